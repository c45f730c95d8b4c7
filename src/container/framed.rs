//! Splits the samples of an MP4 or Matroska track into NAL units, each of which follows a length field.

use std::{fs::File, ops::Range, vec};

use crate::support::{
    error::{Error, ErrorKind, Result},
    limits,
};

use super::{
    Loss, LossCause, Place, SampleInfo, Units,
    hvcc::{self, Listed, Record},
    notes::Faults,
    window::{Window, big_endian},
};

/// Where one access unit is stored in the file.
#[derive(Clone, Debug, Default)]
pub struct StoredSample {
    /// The sample's bytes. In a truncated file they may reach past the end.
    pub bytes: Range<u64>,
    /// `None` for a placeholder, which only delivers the hvcC record of a track that has no readable sample.
    pub info: Option<SampleInfo>,
    /// The bytes of the hvcC record that applies to the sample.
    pub record: Range<u64>,
    /// The bytes of the lhvC record, if the track has upper layers and stores their parameter sets there.
    pub layered_record: Option<Range<u64>>,
}

/// One track's samples in decoding order.
pub trait Samples {
    fn next(&mut self) -> Result<Option<StoredSample>>;

    /// What the reader had to skip. Call it after the last sample.
    fn warnings(&self) -> Vec<String>;

    /// See [`Units::flaws`].
    fn flaws(&self) -> Vec<String> {
        Vec::new()
    }

    /// See [`Units::has_jumps`].
    fn has_jumps(&self) -> bool {
        false
    }

    /// Takes what the last call of [`Self::next`] had to skip.
    fn take_loss(&mut self) -> Option<Loss> {
        None
    }

    /// See [`Units::sample_entry`].
    fn sample_entry(&self) -> Option<[u8; 4]> {
        None
    }

    /// See [`Units::promises_pictures`].
    fn promises_pictures(&self) -> bool {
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

/// Reads the NAL units of the samples that `S` locates, and those of each hvcC record before its first sample.
pub struct Framed<'a, S> {
    pub samples: S,
    pub window: Window<'a>,
    /// A second window for the last bytes of long units, so that reading those does not evict the unit's head.
    tail: Window<'a>,
    /// While a media segment is read, `window` is on either the segment or its initialization segment. This is a window
    /// on the other of the two files.
    other_file: Option<Window<'a>>,
    /// The current sample, without the units that have been read.
    sample: StoredSample,
    length_size: usize,
    /// The units of the hvcC record that have not been delivered yet.
    listed: vec::IntoIter<Listed>,
    pub frame: Frame,
    position: u64,
    number: u64,
    /// How many more bytes of samples and records may be read before [`limits::SAMPLE_REUSE`] is exceeded.
    allowance: u64,
    cut: Faults,
    damaged: Faults,
    empty: Faults,
    /// What is wrong with the current sample. A sample counts as empty until its first unit has been read.
    fault: Option<Loss>,
    loss: Option<Loss>,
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
            empty: Faults::default(),
            other_file: None,
            fault: None,
            loss: None,
        })
    }

    /// Reads a media segment, whose records are in the file `init`. The units of `current_record` are in force from the
    /// previous segment, so they are not given again.
    pub fn of_segment(init: &'a File, segment: &'a File, samples: S, current_record: Range<u64>) -> Result<Self> {
        let (mut init, mut framed) = (Window::whole(init)?, Self::new(segment, samples)?);
        framed.length_size = Record::read(&mut init, current_record.clone())?.length_size;
        framed.allowance = framed.allowance.saturating_add(init.end.saturating_mul(limits::SAMPLE_REUSE));
        (framed.sample.record, framed.other_file) = (current_record, Some(init));
        Ok(framed)
    }

    /// The bytes of the hvcC record that is in force.
    pub fn current_record(&self) -> Range<u64> {
        self.sample.record.clone()
    }

    /// In a media segment, moves `window` to the initialization segment or back.
    fn swap_files(&mut self) {
        self.other_file.iter_mut().for_each(|other| std::mem::swap(other, &mut self.window));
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
            let window = self.other_file.as_mut().unwrap_or(&mut self.window);
            let mut record = Record::read(window, sample.record.clone())?;
            if let Some(layered) = &sample.layered_record {
                record.units.extend(Record::read_layered(window, layered.clone())?.units);
                self.spend(layered)?;
            }
            (self.length_size, self.listed) = (record.length_size, record.units.into_iter());
        }
        self.spend(&sample.bytes)?;
        self.fault = sample.info.map(|info| Loss::new(LossCause::EmptySample, sample.bytes.start, info.seconds));
        if sample.bytes.end > self.window.end && !sample.bytes.is_empty() {
            self.fault = self.fault.map(|fault| Loss { cause: LossCause::Truncated, ..fault });
            self.cut.add(sample.bytes.start);
            sample.bytes.start = sample.bytes.start.min(self.window.end);
        }
        sample.info.iter_mut().for_each(|info| info.number = self.frame.sample);
        (self.sample, self.frame.sample) = (sample, self.frame.sample + 1);
        Ok(())
    }

    /// Reports what was wrong with the sample that has been read.
    fn leave(&mut self) {
        if let Some(fault) = self.fault.take() {
            if fault.cause == LossCause::EmptySample {
                self.empty.add(fault.place.offset);
            }
            fault.add_to(&mut self.loss);
        }
    }

    fn seconds(&self) -> Option<f64> {
        self.sample.info?.seconds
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
            let cuts_unit = self.fault.is_none_or(|fault| fault.cuts_unit);
            self.fault = Some(Loss { cuts_unit, ..Loss::new(LossCause::BadLength, at, self.seconds()) });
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
        if self.frame.listed.take().is_some() {
            self.swap_files();
        }
        loop {
            let listed = self.listed.next();
            let (bytes, length_size) = match &listed {
                Some(listed) => {
                    self.swap_files();
                    (listed.bytes.clone(), hvcc::COUNT_BYTES)
                }
                None if self.sample.bytes.start < self.sample.bytes.end.min(self.window.end) => {
                    (self.split()?, self.length_size)
                }
                None => {
                    self.leave();
                    let sample = self.samples.next()?;
                    self.samples.take_loss().into_iter().for_each(|loss| loss.add_to(&mut self.loss));
                    let Some(sample) = sample else { return Ok(None) };
                    self.enter(sample)?;
                    continue;
                }
            };
            let length = (bytes.end - bytes.start) as usize;
            let is_held = self.window.get(bytes.start, length.min(limits::HEADER_BYTES + 1))?.len() == length;
            let unit_end = if is_held { &mut self.window } else { &mut self.tail }.trim_zeros(bytes.clone())?;
            if unit_end > bytes.start {
                let place = Place { number: self.number, offset: bytes.start, seconds: self.seconds(), file: 0 };
                if listed.is_none() {
                    let fault = self.fault.filter(|fault| fault.cause != LossCause::EmptySample);
                    self.fault = fault.map(|fault| Loss { cuts_unit: true, ..fault });
                }
                (self.number, self.position) = (self.number + 1, bytes.start);
                self.frame = Frame { length_size, bytes, unit_end, sample: self.frame.sample, listed };
                return Ok(Some(place));
            } else if listed.is_some() {
                self.swap_files();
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
        let empty = self.empty.say("samples without a NAL unit are skipped");
        self.samples.warnings().into_iter().chain(self.damage()).chain(empty).collect()
    }

    fn flaws(&self) -> Vec<String> {
        self.samples.flaws()
    }

    fn sample(&self) -> Option<&SampleInfo> {
        self.sample.info.as_ref().filter(|_| self.frame.listed.is_none())
    }

    fn take_loss(&mut self) -> Option<Loss> {
        self.loss.take()
    }

    fn sample_entry(&self) -> Option<[u8; 4]> {
        self.samples.sample_entry()
    }

    fn promises_pictures(&self) -> bool {
        self.samples.promises_pictures()
    }

    fn has_jumps(&self) -> bool {
        self.samples.has_jumps()
    }

    fn skip(&mut self) -> Result<u64> {
        Ok(self.frame.unit_end - std::mem::replace(&mut self.position, self.frame.unit_end))
    }
}
