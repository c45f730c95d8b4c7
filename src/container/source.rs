//! Where an input comes from.

use std::{
    io::{self, Read},
    path::Path,
};

use crate::support::{audience::term, error::Result};

use super::paste;

/// Where an input comes from. Its format is recognized from its content, never from its name.
pub struct Source<'a> {
    pub(crate) name: String,
    pub(super) origin: Origin<'a>,
    pub(super) track: Option<u64>,
}

pub(super) enum Origin<'a> {
    Path(&'a Path),
    Reader(Box<dyn Read + 'a>),
}

impl<'a> Source<'a> {
    /// A file, or a named pipe or device.
    pub fn path(path: &'a (impl AsRef<Path> + ?Sized)) -> Self {
        Self { name: path.as_ref().display().to_string(), origin: Origin::Path(path.as_ref()), track: None }
    }

    /// Bytes that can be read once. `name` stands in messages and reports.
    pub fn reader(name: &str, reader: impl Read + 'a) -> Self {
        Self { name: name.to_owned(), origin: Origin::Reader(Box::new(reader)), track: None }
    }

    /// NAL units as people paste them: in hexadecimal, decimal or Base64, as a dump, or in an SDP description.
    pub fn hex(text: &str) -> Result<Self> {
        let name = term("--hex", "pasted text");
        Ok(Self::reader(name, io::Cursor::new(paste::parse(text).map_err(|error| error.in_file(name))?)))
    }

    /// Reads this track of a container, and not its first HEVC track: an MP4 file's track ID, a Matroska file's
    /// track number, or a transport stream's PID.
    #[must_use]
    pub fn track(self, track: u64) -> Self {
        Self { track: Some(track), ..self }
    }

    pub(crate) fn file_path(&self) -> Option<&'a Path> {
        if let Origin::Path(path) = self.origin { Some(path) } else { None }
    }
}
