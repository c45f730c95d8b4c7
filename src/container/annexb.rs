//! Splits a byte stream (H.265 Annex B) into NAL units, using a buffer of fixed size.

use std::io::{self, Read, Write};

use memchr::memmem::Finder;

use crate::{
    hevc::syntax::nal,
    support::{
        error::{Error, ErrorKind, Result},
        limits,
    },
};

use super::{Editor, Place, Units, last_three};

/// `start_code_prefix_one_3bytes`.
pub const START_CODE: [u8; 3] = [0, 0, 1];
/// The buffer is small enough to stay in a core's cache between the read and the search for start codes.
const BUFFER: usize = 4 * limits::HEADER_BYTES;

/// Supplies a [`Scanner`] with bytes, and receives the bytes that lie between the units.
pub trait Feed {
    /// Fills the start of `buffer` and returns the number of bytes, which is 0 only at the end of the input.
    fn more(&mut self, buffer: &mut [u8]) -> Result<usize>;

    /// Receives the start codes, the zeros around them, and all bytes that the scanner skips.
    fn passed(&mut self, _bytes: &[u8]) {}
}

impl<R: Read> Feed for R {
    fn more(&mut self, buffer: &mut [u8]) -> Result<usize> {
        loop {
            match self.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result.map_err(Error::reading),
            }
        }
    }
}

/// Splits a byte stream into units. It reads no further than the start code after the current unit.
pub struct Scanner<F> {
    feed: F,
    finder: Finder<'static>,
    buffer: Vec<u8>,
    /// The file offset of the buffer's first byte.
    base: u64,
    /// The buffer holds consumed bytes up to `start`, bytes of the current unit up to `data`, zeros that may belong to
    /// the next start code up to `searched`, and bytes that are not searched yet up to `end`.
    start: usize,
    data: usize,
    searched: usize,
    end: usize,
    /// Whether a start code stands at `searched`.
    found: bool,
    at_end: bool,
    place: Option<Place>,
    /// The number of bytes before the first start code, not counting its leading zeros.
    skipped: u64,
    /// The size of the original text file, if the stream was decoded from pasted text.
    file_size: Option<u64>,
}

impl<F: Feed> Scanner<F> {
    pub fn new(feed: F) -> Self {
        Self {
            feed,
            finder: Finder::new(&START_CODE),
            buffer: vec![0; BUFFER],
            base: 0,
            start: 0,
            data: 0,
            searched: 0,
            end: 0,
            found: false,
            at_end: false,
            place: None,
            skipped: 0,
            file_size: None,
        }
    }

    pub fn with_file_size(self, size: u64) -> Self {
        Self { file_size: Some(size), ..self }
    }

    fn offset(&self) -> u64 {
        self.base + self.start as u64
    }

    /// Whether the current unit ends inside the buffer.
    fn is_complete(&self) -> bool {
        self.found || self.at_end
    }

    fn search(&mut self) {
        let from = self.searched;
        (self.searched, self.found) = match self.finder.find(&self.buffer[from..self.end]) {
            Some(at) => (from + at, true),
            None if self.at_end => (self.end, false),
            None => (from.max(self.end.saturating_sub(START_CODE.len() - 1)), false),
        };
        if let Some(last) = self.buffer[from..self.searched].iter().rposition(|&byte| byte != 0) {
            self.data = from + last + 1;
        }
    }

    /// Drops the consumed bytes and reads once. The buffer must not be full of unconsumed bytes.
    fn refill(&mut self) -> Result<()> {
        let from = self.place.unwrap_or_default();
        if self.offset() - from.offset > limits::NAL_BYTES {
            let message = format!("it is over the limit of {} MiB", limits::NAL_BYTES >> 20);
            let message = format!("{}: {message}", from.describe("no start code follows"));
            return Err(Error::of(ErrorKind::Limit, message, "check that the file is an Annex B stream"));
        }
        let passed = self.start;
        if passed > 0 {
            self.buffer.copy_within(passed..self.end, 0);
            self.base += passed as u64;
            (self.start, self.data) = (0, self.data - passed);
            (self.searched, self.end) = (self.searched - passed, self.end - passed);
        }
        let count = self.feed.more(&mut self.buffer[self.end..])?;
        (self.end, self.at_end) = (self.end + count, count == 0);
        self.search();
        Ok(())
    }

    /// Reads until the buffer has `wanted` bytes of the unit, or the unit's end. A whole buffer of zeros also ends a
    /// unit.
    fn want(&mut self, wanted: usize) -> Result<()> {
        while !self.is_complete() && self.data - self.start < wanted && self.end - self.start < BUFFER {
            self.refill()?;
        }
        Ok(())
    }

    fn pass_to(&mut self, end: usize) {
        if self.place.is_none() && self.data > self.start {
            self.skipped = self.base + self.data as u64;
        }
        self.feed.passed(&self.buffer[self.start..end]);
        (self.start, self.data, self.searched) = (end, end, end);
    }
}

impl<F: Feed> Units for Scanner<F> {
    fn advance(&mut self) -> Result<Option<Place>> {
        while !self.is_complete() {
            self.pass_to(self.searched);
            self.refill()?;
        }
        if !self.found {
            self.pass_to(self.end);
            let message = "there is no start code in it, so this is not an Annex B stream";
            let none = || Error::of(ErrorKind::InvalidStream, message, "give HEVC video, as in a .265 or .mp4 file");
            return self.place.map(|_| None).ok_or_else(none);
        }
        self.pass_to(self.searched + START_CODE.len());
        let number = self.place.map_or(0, |place| place.number + 1);
        self.place = Some(Place { number, offset: self.offset(), ..Place::default() });
        self.search();
        self.want(limits::HEADER_BYTES + 1)?;
        Ok(self.place)
    }

    fn head(&self) -> &[u8] {
        &self.buffer[self.start..self.data]
    }

    fn fill(&mut self) -> Result<&[u8]> {
        self.want(1).map(|()| self.head())
    }

    fn consume(&mut self, count: usize) {
        self.start += count;
    }

    fn size(&self) -> u64 {
        self.file_size.unwrap_or(self.offset())
    }

    fn warnings(&self) -> Vec<String> {
        let skipped = format!("it starts inside a NAL unit: {} bytes from offset 0 are skipped", self.skipped);
        Vec::from_iter((self.skipped > 0).then_some(skipped))
    }
}

/// A feed that copies to an output, and flushes the output before each read, because a read of a pipe may block.
struct Relay<'a, R> {
    input: R,
    output: &'a mut dyn Write,
    pending: Vec<u8>,
    written: u64,
}

impl<R> Relay<'_, R> {
    fn flush(&mut self) -> Result<()> {
        self.output.write_all(&self.pending).and_then(|()| self.output.flush()).map_err(Error::writing)?;
        self.written += self.pending.len() as u64;
        self.pending.clear();
        Ok(())
    }
}

impl<R: Read> Feed for Relay<'_, R> {
    fn more(&mut self, buffer: &mut [u8]) -> Result<usize> {
        self.flush().and_then(|()| self.input.more(buffer))
    }

    fn passed(&mut self, bytes: &[u8]) {
        self.pending.extend_from_slice(bytes);
    }
}

/// Copies a stream with each unit edited. Returns the warnings, the bytes read and the bytes written.
pub fn rewrite(input: impl Read, editor: &mut dyn Editor, output: &mut dyn Write) -> Result<(Vec<String>, u64, u64)> {
    let mut scanner = Scanner::new(Relay { input, output, pending: Vec::with_capacity(BUFFER), written: 0 });
    editor.restart();
    while let Some(place) = scanner.advance()? {
        let edit = editor.edit(place, scanner.head())?;
        for unit in edit.before {
            scanner.feed.passed(unit);
            scanner.feed.passed(&nal::START_CODE);
        }
        scanner.feed.passed(edit.start);
        let mut last = last_three([0; 3], &scanner.head()[..edit.replaces]);
        scanner.consume(edit.replaces);
        while let count @ 1.. = scanner.fill()?.len() {
            let bytes = &scanner.buffer[scanner.start..scanner.data];
            last = last_three(last, bytes);
            scanner.feed.passed(bytes);
            scanner.consume(count);
        }
        let size = scanner.offset() - place.offset;
        scanner.feed.passed(editor.finish(size, last));
    }
    scanner.feed.flush()?;
    Ok((scanner.warnings(), scanner.size(), scanner.feed.written))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives a few bytes at a time, as a pipe may.
    struct Trickle<'a>(&'a [u8], usize);

    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            let count = buffer.len().min(self.1);
            self.0.read(&mut buffer[..count])
        }
    }

    #[test]
    fn start_codes_are_found_across_the_edges_of_reads_and_of_the_buffer() {
        let long = (BUFFER - 12..BUFFER + 4).chain([65_530, 65_536, 600_000]).map(|length| (length, 4093));
        for (length, step) in long.chain((1..9).map(|step| (7, step))) {
            let tail = [0, 0, 0, 1, 0x46, 0x01, 0, 0, 1, 0x50, 0, 0x01, 0, 0];
            let stream = [&[9, 0, 9, 0, 0, 0, 1][..], &vec![0x4e; length], &tail].concat();
            let (mut scanner, mut units) = (Scanner::new(Trickle(&stream, step)), Vec::new());
            while let Some(place) = scanner.advance().unwrap() {
                let head = scanner.head().len();
                let size = scanner.skip().unwrap() as usize;
                assert!(head == size || head > limits::HEADER_BYTES);
                units.push((place.offset as usize, size));
            }
            assert_eq!(units, [(7, length), (length + 11, 2), (length + 16, 3)]);
            assert_eq!((scanner.size() as usize, scanner.skipped), (stream.len(), 3));
        }
    }
}
