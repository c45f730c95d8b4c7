//! Where an input comes from.

use std::{borrow::Cow, io::Read, path::Path};

/// Where an input comes from. Its format is recognized from its content, never from its name.
pub struct Source<'a> {
    pub(crate) name: String,
    pub(crate) origin: SourceOrigin<'a>,
    pub(crate) track: Option<u64>,
    /// The inputs that continue this one.
    pub(crate) rest: Vec<Source<'a>>,
    /// Whether a playlist lets times and counters start anew with this input.
    pub(crate) restarts: bool,
}

pub(crate) enum SourceOrigin<'a> {
    Path(Cow<'a, Path>),
    Reader(Box<dyn Read + 'a>),
}

impl<'a> Source<'a> {
    /// A file, or a named pipe or device.
    pub fn path(path: &'a (impl AsRef<Path> + ?Sized)) -> Self {
        Self {
            name: path.as_ref().display().to_string(),
            origin: SourceOrigin::Path(path.as_ref().into()),
            restarts: false,
            track: None,
            rest: Vec::new(),
        }
    }

    /// Bytes that can be read once. `name` stands in messages and reports.
    pub fn reader(name: &str, reader: impl Read + 'a) -> Self {
        Self {
            name: name.to_owned(),
            origin: SourceOrigin::Reader(Box::new(reader)),
            track: None,
            rest: Vec::new(),
            restarts: false,
        }
    }

    /// Reads this track of a container, and not its first HEVC track: an MP4 file's track ID, a Matroska file's
    /// track number, a transport stream's PID, or the number of a playlist's rendition.
    #[must_use]
    pub fn track(self, track: u64) -> Self {
        Self { track: Some(track), ..self }
    }

    /// Continues this input with `next`, so that `verify` and `inspect` read them as
    /// one stream: an initialization segment and its media segments, the segments of a transport stream, or the parts
    /// of an Annex B stream. Each file is opened only when its turn comes. The first input's track applies to all.
    #[must_use]
    pub fn then(mut self, mut next: Self) -> Self {
        let rest = std::mem::take(&mut next.rest);
        self.rest.extend([next].into_iter().chain(rest));
        self
    }

    /// The name for messages and reports about the whole input.
    pub(crate) fn title(&self) -> String {
        match self.rest.len() {
            0 => self.name.clone(),
            1 => format!("{} and 1 more file", self.name),
            more => format!("{} and {more} more files", self.name),
        }
    }

    /// The path that the caller gave, if any.
    pub(crate) fn file_path(&self) -> Option<&'a Path> {
        if let SourceOrigin::Path(Cow::Borrowed(path)) = self.origin { Some(path) } else { None }
    }
}
