//! Looks up the `Name : value` lines of HM configurations, and collects the faults found in them.

use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;

use crate::support::{
    error::{Diagnostic, ErrorKind, Result, printable},
    text::{excerpt, foreign_character},
};

use super::lines::Lines;

/// A line's option name as written, and its value if a colon follows the name.
pub fn option(line: &str) -> (&str, Option<&str>) {
    let line = line.split('#').next().unwrap_or("").trim();
    let (name, rest) = line.split_at(line.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(line.len()));
    (name, rest.trim_start().strip_prefix(':').map(str::trim))
}

pub struct HmOptions<'a> {
    /// For each name in lower case, the number and the text of the last line that sets it, which is the one that HM
    /// uses.
    values: FxHashMap<String, (usize, &'a str)>,
    /// Whether the files are HTM's, which gives some options one value for each layer, and its rows more columns.
    pub is_multiview: bool,
    pub lines: Lines,
    pub faults: Vec<Diagnostic>,
    pub warnings: Vec<String>,
}

impl<'a> HmOptions<'a> {
    pub fn new(files: &'a [(&str, String)]) -> Self {
        let (mut values, mut faults) = (FxHashMap::default(), Vec::new());
        for (line, text) in (1..).zip(files.iter().flat_map(|(_, text)| text.lines())) {
            let (name, value) = option(text);
            // The line may be an option that we need, with a stray character in its name.
            let before_colon = text.split_once(':').filter(|_| value.is_none()).map(|(before, _)| before);
            if let Some(help) = before_colon.and_then(foreign_character) {
                faults.push(Diagnostic::new("the option's name is not plain text", help).at(line));
            }
            values.insert(name.to_ascii_lowercase(), (line, text));
        }
        let is_multiview = values.contains_key("numberoflayers") || values.contains_key("frame1_l1");
        Self { values, is_multiview, lines: Lines::new(files), faults, warnings: Vec::new() }
    }

    /// The line that sets `name`. SHM adds the layer's number to some names, and then layer 0's line counts.
    fn find(&self, name: &str) -> Option<(usize, &'a str)> {
        let key = name.to_ascii_lowercase();
        let is_row = key.strip_prefix("frame").is_some_and(|number| number.parse::<u8>().is_ok());
        let of_layer = (!is_row).then(|| self.values.get(&(key.clone() + "0")));
        of_layer.flatten().or(self.values.get(&key)).copied()
    }

    pub fn has(&self, name: &str) -> bool {
        self.find(name).is_some()
    }

    /// Of two names for one option, the one that is set later and so takes effect.
    pub fn later<'n>(&self, names: [&'n str; 2]) -> &'n str {
        std::cmp::max_by_key(names[0], names[1], |name| self.find(name).map(|(line, _)| line))
    }

    /// An option's line and value.
    pub fn get(&mut self, name: &str) -> Option<(usize, &'a str)> {
        let (line, text) = self.find(name)?;
        let (_, value) = option(text);
        if value.is_none() {
            let help = foreign_character(text).unwrap_or_else(|| format!("write `{name} : value`"));
            self.faults.push(Diagnostic::new(format!("{name} is not followed by a colon"), help).at(line));
        }
        Some((line, value?))
    }

    pub fn line(&mut self, name: &str) -> Option<usize> {
        self.get(name).map(|(line, _)| line)
    }

    pub fn integer(&mut self, name: &str, range: RangeInclusive<i64>) -> Option<i64> {
        let (line, text) = self.get(name)?;
        let of_layer = text.split_whitespace().next().filter(|_| self.is_multiview);
        let value = of_layer.unwrap_or(text).parse().ok().filter(|value| range.contains(value));
        if value.is_none() {
            let help = foreign_character(text)
                .unwrap_or_else(|| format!("use a whole number from {} to {}", range.start(), range.end()));
            self.faults.push(Diagnostic::new(format!("{name} is `{}`", excerpt(text)), help).at(line));
        }
        value
    }

    /// A count, where HM takes 0 or less as "none".
    pub fn count(&mut self, name: &str, most: u64) -> Option<u64> {
        self.integer(name, -1..=most as i64).filter(|&count| count > 0).map(i64::unsigned_abs)
    }

    /// The name and value of each option in `names` that the files set, in the order of their lines.
    pub fn as_written(&self, names: &[&str]) -> Vec<(String, String)> {
        let mut lines: Vec<_> = names.iter().filter_map(|name| self.find(name)).collect();
        lines.sort_unstable();
        let given = |(name, value): (&str, Option<&str>)| Some((name.to_owned(), value?.to_owned()));
        lines.into_iter().map(|(_, text)| option(text)).filter_map(given).collect()
    }

    pub fn refuse(&mut self, kind: ErrorKind, name: &str, message: &str, help: &str) {
        let line = self.line(name);
        self.faults.push(Diagnostic { line, kind, ..Diagnostic::new(message, help) });
    }

    pub fn warn(&mut self, line: usize, message: &str) {
        self.warnings.push(format!("{}: {message}", printable(&self.lines.place(line))));
    }

    /// Fails with the faults so far.
    pub fn check(&mut self) -> Result<()> {
        self.lines.check(std::mem::take(&mut self.faults))
    }
}
