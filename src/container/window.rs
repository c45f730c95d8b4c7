//! Random access to a file through a small buffer.

use std::{fs::File, io::Read, ops::Range};

use crate::support::error::{Error, Result};

use super::follow::Cursor;

/// The fewest bytes that one read of the file asks for.
const READ_AHEAD: usize = 16 << 10;
/// The most bytes that [`Window::some`] returns.
const BLOCK: u64 = 128 << 10;

pub struct Window<'a> {
    pub file: &'a File,
    /// The offset at which reading stops, as it does at the end of a file.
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

    /// The `count` bytes at `offset`, or fewer if the end comes first.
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

    /// The first bytes of `range`. There is at least one, unless the range is empty.
    pub fn some(&mut self, range: Range<u64>) -> Result<&[u8]> {
        let count = range.end.saturating_sub(range.start).min(BLOCK) as usize;
        match self.held(range.start).len() {
            0 if count > 0 && range.start >= self.end => Err(Error::internal("a read past the end of the file")),
            0 => self.get(range.start, count),
            held => self.get(range.start, count.min(held)),
        }
    }

    /// The buffered bytes from `offset` on. This never reads the file.
    pub fn held(&self, offset: u64) -> &[u8] {
        let skipped = offset.checked_sub(self.start).and_then(|skipped| usize::try_from(skipped).ok());
        skipped.and_then(|skipped| self.buffer.get(skipped..)).unwrap_or_default()
    }

    /// The end of `range` once its trailing zeros are removed.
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

/// The value of a big-endian integer of up to eight bytes.
pub fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}
