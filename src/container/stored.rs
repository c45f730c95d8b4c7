//! A file that can be read any number of times, and so can be rewritten and then checked.

mod streams;

pub use streams::{StoredStream, StreamFile, is_segment};

use std::{
    fs::File,
    io::{self, Seek, Write},
};

use crate::support::error::{Error, Result};

use super::{
    Editor, Kind, RewriteOutcome, UnitComparison, annexb,
    follow::{Cursor, follow},
    mp4,
};

/// A file that can be read any number of times.
#[derive(Clone, Copy)]
pub struct StoredFile<'a> {
    pub(super) file: &'a File,
    pub(super) kind: Kind,
    pub(super) track: Option<u64>,
}

impl StoredFile<'_> {
    /// Why the container cannot be changed whatever the edits are, such as that its track is encrypted.
    pub fn obstacle(self) -> Result<Option<String>> {
        if self.kind == Kind::Mp4 { mp4::rewrite::obstacle(self.file, self.track) } else { Ok(None) }
    }

    /// Writes the new file into the empty file of `output`, reads it back, and fails unless the comparison passes.
    /// Without `output`, it only measures the new file.
    ///
    /// `cuts` are the offsets at which the segments of an MP4 file start. Each is updated to its offset in the new
    /// file.
    pub fn rewrite_segments(
        self,
        editor: &mut dyn Editor,
        output: Option<(&File, UnitComparison<'_>)>,
        cuts: &mut [u64],
    ) -> Result<RewriteOutcome> {
        if let Some(reason) = self.obstacle()? {
            return Ok(RewriteOutcome::Unsafe(reason));
        } else if self.kind == Kind::Mp4 {
            return mp4::rewrite::rewrite(self.file, self.track, editor, output, cuts);
        }
        let Some((output, check)) = output else {
            return self.relay(editor, &mut io::sink()).map(|(.., bytes)| RewriteOutcome::Written(bytes));
        };
        let (mut leader, follower) = follow(output);
        // The check waits for the writer's bytes. That cannot deadlock, because Rayon starts the first closure at once.
        let (written, checked) = rayon::join(
            move || self.relay(editor, &mut leader),
            || check(&mut annexb::Scanner::new(Cursor::new(self.file)), &mut annexb::Scanner::new(follower)),
        );
        written.and_then(|(.., bytes)| checked.map(|()| RewriteOutcome::Written(bytes)))
    }

    /// Rewrites an Annex B file without reading the output back. Returns the warnings, the bytes read and the bytes
    /// written.
    pub fn relay(self, editor: &mut dyn Editor, output: &mut dyn Write) -> Result<(Vec<String>, u64, u64)> {
        annexb::rewrite(Cursor::new(self.file), editor, output)
    }

    /// Copies the file unchanged.
    pub fn copy(mut self, output: &mut (impl Write + ?Sized)) -> io::Result<u64> {
        self.file.rewind()?;
        io::copy(&mut self.file, output)
    }

    pub fn size(self) -> Result<u64> {
        self.file.metadata().map(|metadata| metadata.len()).map_err(Error::reading)
    }
}
