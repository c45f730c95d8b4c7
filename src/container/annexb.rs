//! Splits a byte stream into NAL units (H.265 B.2) through a buffer of fixed size.
//!
//! Only the head of a unit is held at once. The rest streams past, with the zeros and the start code
//! that follow it, so that copying all that the scanner gives reproduces the file.

use std::io::{ErrorKind, Read};

use memchr::memmem::Finder;

use crate::{
    error::{Error, Result},
    limits,
    progress::Progress,
};

use super::sniff;

const START_CODE: [u8; 3] = [0, 0, 1];
/// Small enough to stay in a core's cache between the read and the search.
const BUFFER: usize = 4 * limits::HEADER_BYTES;

/// Where a unit stands.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place {
    /// From 0.
    pub number: u64,
    /// Of its first byte, after the start code.
    pub offset: u64,
}

impl Place {
    /// Tells of the way through a stream of `size` bytes, every so many units.
    pub fn report(self, progress: &Progress, stage: &str, size: u64) {
        if self.number.is_multiple_of(256) {
            progress.report(stage, self.offset, size);
        }
    }

    pub fn fault(self, kind: &str, message: impl std::fmt::Display, help: &str) -> Error {
        Error::new(format!("NAL unit {} ({kind}) at offset {}: {message}", self.number, self.offset), help)
    }
}

pub struct Scanner<R> {
    reader: R,
    finder: Finder<'static>,
    buffer: Vec<u8>,
    /// The file offset of the buffer's first byte.
    base: u64,
    start: usize,
    end: usize,
    /// Just past the next start code if `found`, or else the first byte that could begin one.
    limit: usize,
    found: bool,
    at_end: bool,
    place: Option<Place>,
}

impl<R: Read> Scanner<R> {
    /// Stands before the first unit: [`Self::rest`] gives the leading zeros and the first start code.
    pub fn new(reader: R) -> Result<Self> {
        let (finder, buffer) = (Finder::new(&START_CODE), vec![0; BUFFER]);
        let mut scanner = Self {
            reader,
            finder,
            buffer,
            base: 0,
            start: 0,
            end: 0,
            limit: 0,
            found: false,
            at_end: false,
            place: None,
        };
        scanner.refill()?;
        sniff::expect_hevc(&scanner.buffer[..scanner.end])?;
        Ok(scanner)
    }

    /// The file offset of the next byte.
    pub fn offset(&self) -> u64 {
        self.base + self.start as u64
    }

    fn search(&mut self) {
        match self.finder.find(&self.buffer[self.limit..self.end]) {
            Some(at) => (self.limit, self.found) = (self.limit + at + START_CODE.len(), true),
            None if self.at_end => self.limit = self.end,
            None => self.limit = self.limit.max(self.end.saturating_sub(START_CODE.len() - 1)),
        }
    }

    fn refill(&mut self) -> Result<()> {
        if let Some(place) = self.place.filter(|place| self.offset() - place.offset > limits::NAL_BYTES) {
            let message = format!("it is over the limit of {} MiB", limits::NAL_BYTES >> 20);
            return Err(place.fault("no start code follows", message, "check that the file is a whole Annex B stream"));
        }
        self.buffer.copy_within(self.start..self.end, 0);
        (self.base, self.limit, self.end, self.start) =
            (self.offset(), self.limit - self.start, self.end - self.start, 0);
        while self.end < BUFFER && !self.at_end {
            match self.reader.read(&mut self.buffer[self.end..]) {
                Ok(count) => (self.end, self.at_end) = (self.end + count, count == 0),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::reading(&error)),
            }
        }
        self.search();
        Ok(())
    }

    /// Some of what is left before the next unit. Empty when nothing is.
    pub fn rest(&mut self) -> Result<&[u8]> {
        if self.start == self.limit && !self.found && !self.at_end {
            self.refill()?;
        }
        Ok(&self.buffer[self.start..self.limit])
    }

    /// Passes `count` bytes of [`Self::rest`] or [`Self::head`], and returns them.
    pub fn take(&mut self, count: usize) -> &[u8] {
        self.start += count;
        &self.buffer[self.start - count..self.start]
    }

    /// Skips to the next unit.
    pub fn advance(&mut self) -> Result<Option<Place>> {
        while !self.rest()?.is_empty() {
            self.start = self.limit;
        }
        if !std::mem::take(&mut self.found) {
            return Ok(None);
        }
        self.place = Some(Place { number: self.place.map_or(0, |place| place.number + 1), offset: self.offset() });
        self.search();
        if !self.found && !self.at_end && self.limit - self.start <= limits::HEADER_BYTES {
            self.refill()?;
        }
        Ok(self.place)
    }

    /// After [`Self::advance`]: the unit without trailing zeros, cut to the limit for headers; and whether it is whole.
    pub fn head(&self) -> (&[u8], bool) {
        let bytes = &self.buffer[self.start..self.limit - if self.found { START_CODE.len() } else { 0 }];
        let unit = &bytes[..bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)];
        (&unit[..unit.len().min(limits::HEADER_BYTES)], unit.len() <= limits::HEADER_BYTES)
    }
}
