//! Numbers the lines of several files consecutively, so that one number identifies both a file and a line in it.

use crate::support::error::{Diagnostic, Error, Result};

/// The words with which messages about a GOP mention a second line.
const MENTIONS: [&str; 2] = ["(line ", "on line "];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Lines {
    /// Each file's name, and the number of lines before its first.
    files: Vec<(String, usize)>,
}

impl Lines {
    pub fn new(files: &[(&str, String)]) -> Self {
        let mut before = 0;
        let mut start = |text: &str| {
            let after = before + text.lines().count();
            std::mem::replace(&mut before, after)
        };
        Self { files: files.iter().map(|(name, text)| (name.to_string(), start(text))).collect() }
    }

    /// The index of the file that has `line`.
    pub fn file_of(&self, line: usize) -> usize {
        self.files.partition_point(|&(_, before)| before < line).saturating_sub(1)
    }

    /// The name of the file that has `line`, and the line's number within it. `None` if there is only one file.
    fn find(&self, line: usize) -> Option<(&str, usize)> {
        let (name, before) = self.files.get(self.file_of(line)).filter(|_| self.files.len() > 1)?;
        Some((name, line.checked_sub(*before)?))
    }

    /// The prefix that gives the place of `line` in a warning.
    pub fn place(&self, line: usize) -> String {
        self.find(line).map_or_else(|| format!("line {line}"), |(name, line)| format!("{name}: line {line}"))
    }

    /// Fails with `faults`, each in its own file, if there are any.
    pub fn check(&self, faults: Vec<Diagnostic>) -> Result<()> {
        Error::check(faults.into_iter().map(|fault| self.locate(fault)).collect())
    }

    fn locate(&self, fault: Diagnostic) -> Diagnostic {
        let Some((name, line)) = fault.line.filter(|_| fault.file.is_none()).and_then(|line| self.find(line)) else {
            return fault;
        };
        let [message, help] = [&fault.message, &fault.help].map(|text| self.mend(text));
        Diagnostic { file: Some(name.to_owned()), line: Some(line), message, help, ..fault }
    }

    /// `text`, with each line that it mentions renumbered within its file, and that file named.
    fn mend(&self, text: &str) -> String {
        let (mut mended, mut is_mention) = (String::new(), false);
        for piece in text.split_inclusive("line ") {
            let (number, rest) = piece.split_at(piece.find(|c: char| !c.is_ascii_digit()).unwrap_or(piece.len()));
            match number.parse().ok().filter(|_| is_mention).and_then(|line| self.find(line)) {
                Some((name, line)) => mended += &format!("{line} of {name}{rest}"),
                None => mended += piece,
            }
            is_mention = MENTIONS.iter().any(|words| piece.ends_with(words));
        }
        mended
    }
}
