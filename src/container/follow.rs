//! Lets several readers and a writer share one open file, so that a stream can be verified while it is written.

use std::{
    fs::File,
    io::{Read, Result, Write},
    sync::mpsc::{Receiver, Sender, channel},
};

#[cfg(unix)]
use std::os::unix::fs::FileExt;
#[cfg(windows)]
use std::os::windows::fs::FileExt;

/// Reads or writes a shared file at a position of its own.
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
pub struct FileLeader<'a>(Cursor<'a>, Sender<u64>);

/// Reads back what its leader has written, and waits for more until the leader is dropped.
pub struct FileFollower<'a> {
    cursor: Cursor<'a>,
    written: u64,
    news: Receiver<u64>,
}

pub fn follow(file: &File) -> (FileLeader<'_>, FileFollower<'_>) {
    let (sender, news) = channel();
    (FileLeader(Cursor::new(file), sender), FileFollower { cursor: Cursor::new(file), written: 0, news })
}

impl Write for FileLeader<'_> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        let Self(cursor, follower) = self;
        let count = cursor.write(bytes)?;
        // If the follower has stopped, it reports its own error.
        follower.send(cursor.position).ok();
        Ok(count)
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }
}

impl Read for FileFollower<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        while self.written == self.cursor.position {
            let Ok(written) = self.news.recv() else { return Ok(0) };
            self.written = written;
        }
        let count = (self.written - self.cursor.position).min(buffer.len() as u64) as usize;
        self.cursor.read(&mut buffer[..count])
    }
}
