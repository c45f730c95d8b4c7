//! Errors. Each says what went wrong, in which file and at which place, and how to mend it.

use std::{fmt, io, panic::AssertUnwindSafe, sync::Arc};

use itertools::Itertools;

use crate::support::{limits, sort::Ordered};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A GOP description, a configuration, a paste or a baseline has a mistake in it.
    InvalidInput,
    /// A stream or its container is damaged, or is not HEVC.
    InvalidStream,
    /// The input is valid, but rpsopt or the chosen format cannot do this with it.
    Unsupported,
    /// A size is past one of rpsopt's limits, or past the input's own `[limits]`.
    Limit,
    /// The options or the order of calls make no sense.
    Usage,
    /// Reading or writing failed.
    Io,
    /// One of rpsopt's own checks caught a bug in rpsopt.
    Internal,
    /// The caller stopped the work with a [`Cancellation`](crate::Cancellation).
    Cancelled,
}

/// The I/O error behind a diagnostic, if there is one.
///
/// It is shared so that errors can be cloned, and never changes, so a panic cannot leave it half updated.
#[derive(Debug, Default)]
pub(crate) struct Cause(AssertUnwindSafe<Option<Arc<io::Error>>>);

impl Clone for Cause {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(self.0.clone()))
    }
}

/// Causes never make two diagnostics differ, because each diagnostic's message already quotes its cause.
impl PartialEq for Cause {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Cause {}

/// One fault in an input.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// The input's name, if the fault belongs to one.
    pub file: Option<String>,
    /// The line in a text input, from 1.
    pub line: Option<usize>,
    /// What is wrong. For a stream it starts with the NAL unit's number and offset.
    pub message: String,
    /// How to mend the fault.
    pub help: String,
    /// The kind of the fault.
    pub kind: ErrorKind,
    pub(crate) cause: Cause,
    /// Whether the fault lies in writing an output, and not in an input.
    pub(crate) is_in_output: bool,
}

impl Diagnostic {
    pub(crate) fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self {
            file: None,
            line: None,
            message: message.into(),
            help: help.into(),
            kind: ErrorKind::InvalidInput,
            cause: Cause::default(),
            is_in_output: false,
        }
    }

    pub(crate) fn at(self, line: usize) -> Self {
        Self { line: Some(line), ..self }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = &self.file {
            write!(f, "{}: ", printable(file))?;
        }
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        write!(f, "{}\n  help: {}", printable(&self.message), printable(&self.help))
    }
}

/// All the faults found in an input, in the order of their lines.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    diagnostics: Vec<Diagnostic>,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.diagnostics.iter().format("\n"))
    }
}

impl std::error::Error for Error {
    /// The [`io::Error`] behind the first fault that has one.
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(self.diagnostics.iter().find_map(|fault| fault.cause.0.as_deref())?)
    }
}

impl Error {
    /// Each fault on its own. There is always at least one.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// The kind of the first fault.
    pub fn kind(&self) -> ErrorKind {
        self.diagnostics.first().map_or(ErrorKind::Internal, |first| first.kind)
    }

    /// An error of the kind [`ErrorKind::InvalidInput`]: a mistake in a text input.
    pub(crate) fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Diagnostic::new(message, help).into()
    }

    pub(crate) fn of(kind: ErrorKind, message: impl Into<String>, help: impl Into<String>) -> Self {
        Diagnostic { kind, ..Diagnostic::new(message, help) }.into()
    }

    /// A fault in rpsopt itself, caught by one of its own checks.
    pub(crate) fn internal(what: impl fmt::Display) -> Self {
        Self::of(
            ErrorKind::Internal,
            format!("internal check failed: {what}"),
            "this is a bug in rpsopt; please report it with the input",
        )
    }

    pub(crate) fn no_thread(error: io::Error) -> Self {
        Self::of(ErrorKind::Limit, format!("cannot start a thread: {error}"), "use fewer threads")
    }

    pub(crate) fn reading(error: io::Error) -> Self {
        Self::of(ErrorKind::Io, format!("cannot read it: {error}"), "check the path and its permissions")
            .caused_by(error)
    }

    pub(crate) fn writing(error: io::Error) -> Self {
        let help = "check that the folder exists, is writable and has room; nothing was replaced";
        let fault = Diagnostic::new(format!("cannot write it: {error}"), help);
        Self::from(Diagnostic { kind: ErrorKind::Io, is_in_output: true, ..fault }).caused_by(error)
    }

    /// Keeps `error` as the [`source`](std::error::Error::source) of the first fault.
    pub(crate) fn caused_by(mut self, error: io::Error) -> Self {
        if let Some(first) = self.diagnostics.first_mut() {
            first.cause = Cause(AssertUnwindSafe(Some(Arc::new(error))));
        }
        self
    }

    /// Fails with `diagnostics`, sorted by file and line, unless the list is empty.
    pub(crate) fn check(mut diagnostics: Vec<Diagnostic>) -> Result<()> {
        diagnostics = diagnostics.ordered_by(|a, b| (&a.file, a.line).cmp(&(&b.file, b.line))).collect();
        diagnostics.dedup();
        if diagnostics.len() > limits::DIAGNOSTICS {
            let more = diagnostics.split_off(limits::DIAGNOSTICS).len();
            diagnostics.push(Diagnostic::new(format!("{more} more errors"), "mend the ones above first"));
        }
        if diagnostics.is_empty() { Ok(()) } else { Err(Self { diagnostics }) }
    }

    /// Names the file of each fault that came from [`Error::writing`], for work that both reads and writes.
    pub(crate) fn in_output(mut self, file: impl fmt::Display) -> Self {
        for diagnostic in self.diagnostics.iter_mut().filter(|diagnostic| diagnostic.is_in_output) {
            diagnostic.file.get_or_insert_with(|| file.to_string());
        }
        self
    }

    /// Names the file of each fault that has none yet.
    pub(crate) fn in_file(mut self, file: impl fmt::Display) -> Self {
        for diagnostic in &mut self.diagnostics {
            diagnostic.file.get_or_insert_with(|| file.to_string());
        }
        self
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self { diagnostics: vec![diagnostic] }
    }
}

/// Users' text made safe to show on one line: control characters, line separators and the marks that reverse the
/// direction of writing become U+FFFD.
pub(crate) fn printable(text: &str) -> String {
    let acts = |c: char| {
        c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    text.chars().map(|c| if acts(c) { char::REPLACEMENT_CHARACTER } else { c }).collect()
}
