//! Tells an MP4 media segment from a file that has its own `moov` box.

use std::fs::File;

use crate::{
    container::{mp4::boxes::Atom, window::Window},
    support::error::{Error, ErrorKind, Result},
};

/// What the top-level boxes of an MP4 file say about its place among others.
pub struct FileOutline {
    /// Whether the file has a `moov` box.
    pub has_movie: bool,
    /// The `sequence_number` of the file's first fragment, if it has a fragment.
    pub sequence_number: Option<u64>,
    /// How many fragments the file has.
    pub fragments: u64,
    /// Whether the file ends where its last box does, so that another file's boxes can follow it.
    is_whole: bool,
}

impl FileOutline {
    pub fn read(file: &File) -> Result<Self> {
        let (mut window, mut has_movie, mut sequence_number, mut is_sized) = (Window::whole(file)?, false, None, true);
        let mut fragments = 0;
        let end = Atom::each_top_level(&mut window, |window, atom| {
            has_movie |= atom.kind == *b"moov";
            is_sized = atom.size_field.is_some();
            fragments += u64::from(atom.kind == *b"moof");
            if atom.kind == *b"moof" && sequence_number.is_none() {
                // `mfhd` is the first box of a fragment.
                let mfhd = Atom::header(window, atom.body.start, atom.body.end)?.filter(|first| first.kind == *b"mfhd");
                sequence_number = Some(mfhd.map_or(Ok(0), |mfhd| mfhd.full(file)?.0.read(4))?);
            }
            Ok(())
        })?;
        Ok(Self { has_movie, sequence_number, fragments, is_whole: is_sized && end == window.end })
    }

    /// Fails unless the file can be joined to the other parts of its stream.
    pub fn expect_whole(&self) -> Result<()> {
        let message = "its last box does not end where the file does, so it cannot be read with the other segments";
        let help = "copy or package it again";
        if self.is_whole { Ok(()) } else { Err(Error::of(ErrorKind::InvalidStream, message, help)) }
    }
}
