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

/// A file from its start, with a position of its own.
pub struct Cursor<'a> {
    file: &'a File,
    position: u64,
}

impl<'a> Cursor<'a> {
    pub fn new(file: &'a File) -> Self {
        Self { file, position: 0 }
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
        let Self(Cursor { file, position }, follower) = self;
        #[cfg(unix)]
        let count = file.write_at(bytes, *position)?;
        #[cfg(windows)]
        let count = file.seek_write(bytes, *position)?;
        *position += count as u64;
        // A follower that has gone has its own error to report.
        follower.send(*position).ok();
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
