//! Reads a track's sample table. Its boxes are read side by side, one sample at a time, and never held in memory.

use std::{fs::File, ops::Range};

use crate::support::error::Result;

use super::boxes::{Atom, Fields};

/// A sample, as a sample table or a fragment describes it.
#[derive(Clone, Debug)]
pub struct Indexed {
    pub bytes: Range<u64>,
    /// The number of the sample's description, counted from 1.
    pub entry: u64,
    /// The sample's composition time and its decode time, in the track's timescale.
    pub time: i64,
    pub decode_time: i64,
    pub duration: u64,
    pub is_sync: bool,
}

/// Reads the sample sizes from `stsz` or `stz2`.
pub struct Sizes<'a> {
    pub fields: Fields<'a>,
    /// The number of samples that have not been read yet.
    pub count: u64,
    /// The width of each entry; 0 if all samples have the same size.
    pub bits: u64,
    /// The size that all samples share or, with 4-bit entries, the byte that holds the current pair.
    pub held: u64,
    is_odd: bool,
}

impl<'a> Sizes<'a> {
    pub fn find(stbl: &Atom) -> Option<&Atom> {
        stbl.find(&[b"stsz"]).or(stbl.find(&[b"stz2"]))
    }

    pub fn new(file: &'a File, atom: &Atom) -> Result<Self> {
        let (mut fields, ..) = atom.full(file)?;
        let (held, count) = (fields.read(4)?, fields.read(4)?);
        let bits = match (&atom.kind, held) {
            (b"stsz", 0) => 32,
            (b"stsz", _) => 0,
            _ if [4, 8, 16].contains(&(held & 0xff)) => held & 0xff,
            _ => return Err(atom.fault("has a field_size other than 4, 8 or 16")),
        };
        Ok(Self { fields, count, bits, held, is_odd: false })
    }

    /// The total size of the next `count` samples. There must be that many left.
    pub fn take(&mut self, count: u64) -> Result<u64> {
        self.count -= count;
        match self.bits {
            0 => Ok(count * self.held),
            4 => (0..count).map(|_| self.half_byte()).sum(),
            bits => (0..count).map(|_| self.fields.read(bits as usize / 8)).sum(),
        }
    }

    fn half_byte(&mut self) -> Result<u64> {
        self.is_odd = !self.is_odd;
        if self.is_odd {
            self.held = self.fields.read(1)?;
        }
        Ok(if self.is_odd { self.held >> 4 } else { self.held & 0xf })
    }
}

#[derive(Clone, Copy, Default)]
pub struct Chunk {
    pub offset: u64,
    pub samples: u64,
    pub entry: u64,
}

/// Reads the chunks from `stco` or `co64`, together with `stsc`.
pub struct Chunks<'a> {
    pub offsets: Fields<'a>,
    pub width: usize,
    count: u64,
    number: u64,
    runs: Fields<'a>,
    runs_left: u64,
    /// The number of the chunk at which the next entry of `stsc` starts to apply.
    next_run: Option<u64>,
    current: Chunk,
}

impl<'a> Chunks<'a> {
    pub fn find(stbl: &Atom) -> Option<&Atom> {
        stbl.find(&[b"stco"]).or(stbl.find(&[b"co64"]))
    }

    pub fn new(file: &'a File, stbl: &Atom) -> Result<Self> {
        let atom = Self::find(stbl).map_or_else(|| stbl.expect(&[b"stco"]), Ok)?;
        let width = if atom.kind == *b"stco" { 4 } else { 8 };
        let (mut offsets, mut runs) = (atom.full(file)?.0, stbl.expect(&[b"stsc"])?.full(file)?.0);
        let (count, runs_left) = (offsets.count(width as u64)?, runs.count(12)?);
        let next_run = runs.read_if(runs_left > 0, 4)?;
        Ok(Self { offsets, width, count, number: 0, runs, runs_left, next_run, current: Chunk::default() })
    }

    pub fn next(&mut self) -> Result<Option<Chunk>> {
        if self.number == self.count {
            return Ok(None);
        }
        self.number += 1;
        while self.next_run.is_some_and(|first| first <= self.number) {
            (self.current.samples, self.current.entry) = (self.runs.read(4)?, self.runs.read(4)?);
            self.runs_left -= 1;
            self.next_run = self.runs.read_if(self.runs_left > 0, 4)?;
        }
        Ok(Some(Chunk { offset: self.offsets.read(self.width)?, ..self.current }))
    }
}

/// Reads the run-length coded values of `stts` or `ctts`. If the runs end early, the last value is repeated.
#[derive(Default)]
struct Times<'a> {
    fields: Option<Fields<'a>>,
    runs_left: u64,
    repeats: u64,
    value: u32,
}

impl<'a> Times<'a> {
    fn new(file: &'a File, atom: Option<&Atom>) -> Result<Self> {
        let Some(atom) = atom else { return Ok(Self::default()) };
        let (mut fields, ..) = atom.full(file)?;
        Ok(Self { runs_left: fields.count(8)?, fields: Some(fields), ..Self::default() })
    }

    fn next(&mut self) -> Result<u32> {
        while let Some(fields) = self.fields.as_mut().filter(|_| self.repeats == 0 && self.runs_left > 0) {
            (self.repeats, self.value, self.runs_left) = (fields.read(4)?, fields.read(4)? as u32, self.runs_left - 1);
        }
        self.repeats = self.repeats.saturating_sub(1);
        Ok(self.value)
    }
}

/// Reads the numbers of the sync samples from `stss`.
struct SyncSamples<'a> {
    fields: Fields<'a>,
    left: u64,
    /// The entry that was read last.
    listed: u64,
}

impl<'a> SyncSamples<'a> {
    fn new(file: &'a File, stss: &Atom) -> Result<Self> {
        let (mut fields, ..) = stss.full(file)?;
        Ok(Self { left: fields.count(4)?, fields, listed: 0 })
    }

    /// `number` counts from 1, and must rise from call to call.
    fn contains(&mut self, number: u64) -> Result<bool> {
        while self.listed < number && self.left > 0 {
            (self.listed, self.left) = (self.fields.read(4)?, self.left - 1);
        }
        Ok(self.listed == number)
    }
}

/// The samples of one `stbl`.
pub struct SampleTable<'a> {
    pub sizes: Sizes<'a>,
    chunks: Chunks<'a>,
    /// The samples of the current chunk that have not been read yet.
    chunk: Chunk,
    durations: Times<'a>,
    composition_offsets: Times<'a>,
    /// `None` if there is no `stss`, which makes every sample a sync sample.
    sync_samples: Option<SyncSamples<'a>>,
    samples_read: u64,
    /// The next sample's decoding time.
    pub time: i64,
}

impl<'a> SampleTable<'a> {
    /// Returns `None` if the table lists no samples, as in a fragmented file.
    pub fn new(file: &'a File, stbl: &Atom) -> Result<Option<Self>> {
        let sizes = Sizes::find(stbl).map(|atom| Sizes::new(file, atom)).transpose()?;
        let Some(sizes) = sizes.filter(|sizes| sizes.count > 0) else { return Ok(None) };
        Ok(Some(Self {
            sizes,
            chunks: Chunks::new(file, stbl)?,
            chunk: Chunk::default(),
            durations: Times::new(file, stbl.find(&[b"stts"]))?,
            composition_offsets: Times::new(file, stbl.find(&[b"ctts"]))?,
            sync_samples: stbl.find(&[b"stss"]).map(|stss| SyncSamples::new(file, stss)).transpose()?,
            samples_read: 0,
            time: 0,
        }))
    }

    /// The next sample. The table ends when either the sizes or the chunks run out.
    pub fn next(&mut self) -> Result<Option<Indexed>> {
        while self.chunk.samples == 0 || self.sizes.count == 0 {
            let Some(chunk) = self.chunks.next()?.filter(|_| self.sizes.count > 0) else { return Ok(None) };
            self.chunk = chunk;
        }
        let bytes = self.chunk.offset..self.chunk.offset.saturating_add(self.sizes.take(1)?);
        (self.chunk.offset, self.chunk.samples) = (bytes.end, self.chunk.samples - 1);
        // Version 0 of `ctts` is unsigned, but writers put negative offsets there too.
        let time = self.time.wrapping_add((self.composition_offsets.next()? as i32).into());
        let (decode_time, duration) = (self.time, self.durations.next()?);
        (self.time, self.samples_read) = (self.time.wrapping_add(duration.into()), self.samples_read + 1);
        let is_sync = self.sync_samples.as_mut().map_or(Ok(true), |listed| listed.contains(self.samples_read))?;
        Ok(Some(Indexed { bytes, entry: self.chunk.entry, time, decode_time, duration: duration.into(), is_sync }))
    }
}
