//! Splits the samples of an MP4 or Matroska track into NAL units, each of which follows a length field.

use std::{fs::File, ops::Range, vec};

use crate::support::{
    error::{Error, ErrorKind, Result},
    limits,
};

use super::{
    Place, Units,
    hvcc::{self, Listed, Record},
    notes::Faults,
    window::{Window, big_endian},
};

/// Where one access unit is stored in the file.
#[derive(Clone, Debug, Default)]
pub struct StoredSample {
    /// The sample's bytes. In a truncated file they may reach past the end.
    pub bytes: Range<u64>,
    pub seconds: Option<f64>,
    /// The bytes of the hvcC record that applies to the sample.
    pub record: Range<u64>,
}

/// One track's samples in decoding order.
pub trait Samples {
    fn next(&mut self) -> Result<Option<StoredSample>>;

    /// What the reader had to skip. Call it after the last sample.
    fn warnings(&self) -> Vec<String>;

    /// See [`Units::has_jumps`].
    fn has_jumps(&self) -> bool {
        false
    }
}

/// An hvcC record without a container is a track of one empty sample.
impl Samples for Option<StoredSample> {
    fn next(&mut self) -> Result<Option<StoredSample>> {
        Ok(self.take())
    }

    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

/// How the current NAL unit is stored.
#[derive(Clone, Debug, Default)]
pub struct Frame {
    pub length_size: usize,
    /// The bytes that the unit's length field counts.
    pub bytes: Range<u64>,
    /// Where the unit itself ends. Some muxers include trailing zeros in the length.
    pub unit_end: u64,
    /// The number of the unit's sample, counted from 1.
    pub sample: u64,
    /// The unit's entry in an hvcC record; `None` for a unit in a sample.
    pub listed: Option<Listed>,
}

pub struct Framed<'a, S> {
    pub samples: S,
    pub window: Window<'a>,
    /// A second window for the last bytes of long units, so that reading those does not evict the unit's head.
    tail: Window<'a>,
    /// The current sample, without the units that have been read.
    sample: StoredSample,
    length_size: usize,
    /// The record's units that are still to come.
    listed: vec::IntoIter<Listed>,
    pub frame: Frame,
    position: u64,
    number: u64,
    /// How many more bytes of samples and records may be read before [`limits::SAMPLE_REUSE`] is exceeded.
    allowance: u64,
    cut: Faults,
    damaged: Faults,
}

impl<'a, S: Samples> Framed<'a, S> {
    pub fn new(file: &'a File, samples: S) -> Result<Self> {
        let window = Window::whole(file)?;
        Ok(Self {
            samples,
            tail: Window::new(file, window.end),
            allowance: window.end.saturating_mul(limits::SAMPLE_REUSE),
            window,
            sample: StoredSample::default(),
            length_size: 0,
            listed: Vec::new().into_iter(),
            frame: Frame::default(),
            position: 0,
            number: 0,
            cut: Faults::default(),
            damaged: Faults::default(),
        })
    }

    /// Describes the samples that could not be read whole.
    pub fn damage(&self) -> impl Iterator<Item = String> {
        let cut =
            self.cut.say("the file is cut short: samples that it lacks in part or whole are read as far as it goes");
        let damaged = self.damaged.say("samples with a NAL unit length past their end are skipped from there on");
        cut.into_iter().chain(damaged)
    }

    fn spend(&mut self, bytes: &Range<u64>) -> Result<()> {
        let spent = bytes.end.min(self.window.end).saturating_sub(bytes.start);
        self.allowance = self.allowance.checked_sub(spent).ok_or_else(|| {
            let (offset, times) = (bytes.start, limits::SAMPLE_REUSE);
            let message = format!("at offset {offset}, the track is over the limit of {times} times the file's size");
            Error::of(ErrorKind::Limit, message, "its index names the same bytes many times; remux the file")
        })?;
        Ok(())
    }

    fn enter(&mut self, mut sample: StoredSample) -> Result<()> {
        if sample.record != self.sample.record || self.length_size == 0 {
            self.spend(&sample.record)?;
            let record = Record::read(&mut self.window, sample.record.clone())?;
            (self.length_size, self.listed) = (record.length_size, record.units.into_iter());
        }
        self.spend(&sample.bytes)?;
        if sample.bytes.end > self.window.end && !sample.bytes.is_empty() {
            self.cut.add(sample.bytes.start);
            sample.bytes.start = sample.bytes.start.min(self.window.end);
        }
        (self.sample, self.frame.sample) = (sample, self.frame.sample + 1);
        Ok(())
    }

    /// Takes the next unit off the current sample. The range is empty if only padding or damage is left.
    fn split(&mut self) -> Result<Range<u64>> {
        let Range { start: at, end } = self.sample.bytes;
        let stored_end = end.min(self.window.end);
        let start = at + self.length_size as u64;
        let length = big_endian(self.window.get(at, self.length_size)?);
        let is_padding = length == 0 && self.tail.trim_zeros(at..stored_end.min(at + 64))? == at;
        if is_padding && self.tail.trim_zeros(at..stored_end)? == at || start > stored_end && stored_end < end {
            self.sample.bytes.start = end;
        } else if start + length > end {
            self.damaged.add(at);
            self.sample.bytes.start = end;
        } else if length > limits::NAL_BYTES {
            let message =
                format!("the NAL unit at offset {start} is over the limit of {} MiB", limits::NAL_BYTES >> 20);
            return Err(Error::of(ErrorKind::Limit, message, "check that the file is not damaged"));
        } else {
            self.sample.bytes.start = start + length;
            return Ok(start..stored_end.min(start + length));
        }
        Ok(0..0)
    }

    /// The last three bytes of the current unit. A shorter unit is padded with zeros in front.
    pub fn last_three(&mut self) -> Result<[u8; 3]> {
        let from = self.frame.unit_end.saturating_sub(3).max(self.frame.bytes.start);
        let count = (self.frame.unit_end - from) as usize;
        let window = if self.window.held(from).len() >= count { &mut self.window } else { &mut self.tail };
        Ok(super::last_three([0; 3], window.get(from, count)?))
    }
}

impl<S: Samples> Units for Framed<'_, S> {
    fn advance(&mut self) -> Result<Option<Place>> {
        loop {
            let listed = self.listed.next();
            let (bytes, length_size) = match &listed {
                Some(listed) => (listed.bytes.clone(), hvcc::COUNT_BYTES),
                None if self.sample.bytes.start < self.sample.bytes.end.min(self.window.end) => {
                    (self.split()?, self.length_size)
                }
                None => {
                    let Some(sample) = self.samples.next()? else { return Ok(None) };
                    self.enter(sample)?;
                    continue;
                }
            };
            let length = (bytes.end - bytes.start) as usize;
            let is_held = self.window.get(bytes.start, length.min(limits::HEADER_BYTES + 1))?.len() == length;
            let unit_end = if is_held { &mut self.window } else { &mut self.tail }.trim_zeros(bytes.clone())?;
            if unit_end > bytes.start {
                let place = Place { number: self.number, offset: bytes.start, seconds: self.sample.seconds };
                (self.number, self.position) = (self.number + 1, bytes.start);
                self.frame = Frame { length_size, bytes, unit_end, sample: self.frame.sample, listed };
                return Ok(Some(place));
            }
        }
    }

    fn head(&self) -> &[u8] {
        let held = self.window.held(self.position);
        &held[..held.len().min((self.frame.unit_end - self.position) as usize)]
    }

    fn fill(&mut self) -> Result<&[u8]> {
        self.window.some(self.position..self.frame.unit_end)
    }

    fn consume(&mut self, count: usize) {
        self.position += count as u64;
    }

    fn size(&self) -> u64 {
        self.window.end
    }

    fn warnings(&self) -> Vec<String> {
        self.samples.warnings().into_iter().chain(self.damage()).collect()
    }

    fn has_jumps(&self) -> bool {
        self.samples.has_jumps()
    }

    fn skip(&mut self) -> Result<u64> {
        Ok(self.frame.unit_end - std::mem::replace(&mut self.position, self.frame.unit_end))
    }
}
