//! Any part of a file, through a small buffer.

use std::{fs::File, io::Read, ops::Range};

use crate::support::error::{Error, Result};

use super::follow::Cursor;

/// The least that one read takes.
const READ_AHEAD: usize = 16 << 10;
/// The most that [`Window::some`] gives.
const BLOCK: u64 = 128 << 10;

pub struct Window<'a> {
    pub file: &'a File,
    /// Nothing is read from here on.
    pub end: u64,
    start: u64,
    buffer: Vec<u8>,
}

impl<'a> Window<'a> {
    pub fn new(file: &'a File, end: u64) -> Self {
        Self { file, end, start: 0, buffer: Vec::new() }
    }

    pub fn whole(file: &'a File) -> Result<Self> {
        Ok(Self::new(file, file.metadata().map_err(Error::reading)?.len()))
    }

    /// `count` bytes, or as many as there are before the end.
    pub fn get(&mut self, offset: u64, count: usize) -> Result<&[u8]> {
        let left = usize::try_from(self.end.saturating_sub(offset)).unwrap_or(usize::MAX);
        let count = count.min(left);
        if self.held(offset).len() < count {
            self.start = offset;
            self.buffer.resize(count.max(READ_AHEAD).min(left), 0);
            if let Err(error) = Cursor::at(self.file, offset).read_exact(&mut self.buffer) {
                self.buffer.clear();
                return Err(Error::reading(error));
            }
        }
        Ok(&self.held(offset)[..count])
    }

    /// The first bytes of `range`: at least one, unless it is empty.
    pub fn some(&mut self, range: Range<u64>) -> Result<&[u8]> {
        let count = range.end.saturating_sub(range.start).min(BLOCK) as usize;
        match self.held(range.start).len() {
            0 if count > 0 && range.start >= self.end => Err(Error::internal("a read past the end of the file")),
            0 => self.get(range.start, count),
            held => self.get(range.start, count.min(held)),
        }
    }

    /// What the buffer has from `offset` on.
    pub fn held(&self, offset: u64) -> &[u8] {
        let skipped = offset.checked_sub(self.start).and_then(|skipped| usize::try_from(skipped).ok());
        skipped.and_then(|skipped| self.buffer.get(skipped..)).unwrap_or_default()
    }

    /// Where `range` ends without the zeros at its end.
    pub fn trim_zeros(&mut self, range: Range<u64>) -> Result<u64> {
        let (mut end, mut step) = (range.end, 1);
        while end > range.start {
            let from = end.saturating_sub(step).max(range.start);
            if let Some(last) = self.get(from, (end - from) as usize)?.iter().rposition(|&byte| byte != 0) {
                return Ok(from + last as u64 + 1);
            }
            (end, step) = (from, (step * 16).min(BLOCK));
        }
        Ok(end)
    }
}

/// Of up to eight bytes.
pub fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}
