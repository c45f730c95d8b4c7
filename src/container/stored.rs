//! A file that can be read any number of times, and so can be rewritten and then checked.

use std::{
    fs::File,
    io::{self, Seek, Write},
};

use crate::support::error::{Error, Result};

use super::{
    Check, Editor, Kind, Outcome, annexb,
    follow::{Cursor, follow},
    mp4,
};

/// A file that can be read any number of times.
#[derive(Clone, Copy)]
pub struct Stored<'a> {
    pub(super) file: &'a File,
    pub(super) kind: Kind,
    pub(super) track: Option<u64>,
}

impl Stored<'_> {
    /// Why the container cannot be changed whatever the edits are, such as that its track is encrypted.
    pub fn obstacle(self) -> Result<Option<String>> {
        if self.kind == Kind::Mp4 { mp4::rewrite::obstacle(self.file, self.track) } else { Ok(None) }
    }

    /// The size of the new file, without writing it.
    pub fn measure(self, editor: &mut dyn Editor) -> Result<Outcome> {
        if let Some(reason) = self.obstacle()? {
            return Ok(Outcome::Unsafe(reason));
        } else if self.kind == Kind::Mp4 {
            return mp4::rewrite::rewrite(self.file, self.track, editor, None);
        }
        annexb::rewrite(Cursor::new(self.file), editor, &mut io::sink()).map(|(.., bytes)| Outcome::Written(bytes))
    }

    /// Writes the new file into the empty `output`, reads it back, and fails unless `check` passes.
    pub fn rewrite(self, editor: &mut dyn Editor, output: &File, check: Check<'_>) -> Result<Outcome> {
        if let Some(reason) = self.obstacle()? {
            return Ok(Outcome::Unsafe(reason));
        } else if self.kind == Kind::Mp4 {
            return mp4::rewrite::rewrite(self.file, self.track, editor, Some((output, check)));
        }
        let (mut leader, follower) = follow(output);
        // The first of the two always starts at once, so the second cannot wait for it in vain.
        let (written, checked) = rayon::join(
            move || annexb::rewrite(Cursor::new(self.file), editor, &mut leader),
            || check(&mut annexb::Scanner::new(Cursor::new(self.file)), &mut annexb::Scanner::new(follower)),
        );
        written.and_then(|(.., bytes)| checked.map(|()| Outcome::Written(bytes)))
    }

    /// The file as it is.
    pub fn copy(mut self, output: &mut (impl Write + ?Sized)) -> io::Result<u64> {
        self.file.rewind()?;
        io::copy(&mut self.file, output)
    }

    pub fn size(self) -> Result<u64> {
        self.file.metadata().map(|metadata| metadata.len()).map_err(Error::reading)
    }
}
