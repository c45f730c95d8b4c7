//! Several readers and a writer on the same open files, so that a stream is verified while it is written.

use std::{
    fs::File,
    io::{Read, Result, Write},
    sync::mpsc::{Receiver, Sender, channel},
};

#[cfg(unix)]
use std::os::unix::fs::FileExt;
#[cfg(windows)]
use std::os::windows::fs::FileExt;

/// A file, with a position of its own.
pub struct Cursor<'a> {
    file: &'a File,
    position: u64,
}

impl<'a> Cursor<'a> {
    pub fn new(file: &'a File) -> Self {
        Self::at(file, 0)
    }

    pub fn at(file: &'a File, position: u64) -> Self {
        Self { file, position }
    }
}

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        #[cfg(unix)]
        let count = self.file.read_at(buffer, self.position)?;
        #[cfg(windows)]
        let count = self.file.seek_read(buffer, self.position)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Write for Cursor<'_> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        #[cfg(unix)]
        let count = self.file.write_at(bytes, self.position)?;
        #[cfg(windows)]
        let count = self.file.seek_write(bytes, self.position)?;
        self.position += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }
}

/// Writes a file, and tells its follower how far it has come.
pub struct Leader<'a>(Cursor<'a>, Sender<u64>);

/// Reads back what its leader has written, and waits for more until the leader is dropped.
pub struct Follower<'a> {
    cursor: Cursor<'a>,
    written: u64,
    news: Receiver<u64>,
}

pub fn follow(file: &File) -> (Leader<'_>, Follower<'_>) {
    let (sender, news) = channel();
    (Leader(Cursor::new(file), sender), Follower { cursor: Cursor::new(file), written: 0, news })
}

impl Write for Leader<'_> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        let Self(cursor, follower) = self;
        let count = cursor.write(bytes)?;
        // A follower that has gone has its own error to report.
        follower.send(cursor.position).ok();
        Ok(count)
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }
}

impl Read for Follower<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        while self.written == self.cursor.position {
            let Ok(written) = self.news.recv() else { return Ok(0) };
            self.written = written;
        }
        let count = (self.written - self.cursor.position).min(buffer.len() as u64) as usize;
        self.cursor.read(&mut buffer[..count])
    }
}
