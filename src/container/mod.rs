//! Where NAL units come from.

mod annexb;
mod follow;
mod hex;
mod sniff;

pub use annexb::{Place, Scanner};
pub use follow::{Cursor, follow};

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use crate::error::{Error, Result};

/// Where an input comes from.
pub struct Source<'a> {
    pub(crate) name: String,
    pub(crate) origin: Origin<'a>,
}

pub enum Origin<'a> {
    Path(&'a Path),
    Reader(Box<dyn Read + 'a>),
}

impl<'a> Source<'a> {
    /// A file, or anything else that has a path.
    pub fn path(path: &'a (impl AsRef<Path> + ?Sized)) -> Self {
        Self { name: path.as_ref().display().to_string(), origin: Origin::Path(path.as_ref()) }
    }

    /// Bytes that can be read once. `name` stands in messages and reports.
    pub fn reader(name: &str, reader: impl Read + 'a) -> Self {
        Self { name: name.to_owned(), origin: Origin::Reader(Box::new(reader)) }
    }

    /// NAL units in hexadecimal, as people paste them: with or without spaces, commas, `0x` and start codes.
    pub fn hex(text: &str) -> Result<Self> {
        Ok(Self::reader("--hex", io::Cursor::new(hex::parse(text).map_err(|error| error.in_file("--hex"))?)))
    }

    /// The reader, and the number of bytes that it has, or 0 if that is not known.
    pub(crate) fn open(self) -> Result<(Box<dyn Read + 'a>, u64)> {
        match self.origin {
            Origin::Reader(reader) => Ok((reader, 0)),
            Origin::Path(path) => {
                let file = File::open(path).map_err(|error| Error::reading(&error).in_file(&self.name))?;
                let size = file.metadata().map_or(0, |metadata| metadata.len());
                Ok((Box::new(file), size))
            }
        }
    }
}
