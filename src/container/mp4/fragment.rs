//! Reads movie fragments: each track fragment (`traf`), and its runs of samples (`trun`).

use std::{fs::File, ops::Range};

use mp4_atom::Tfdt;

use crate::{container::window::Window, support::error::Result};

use super::{
    boxes::{Atom, Fields},
    movie::Movie,
    table::Indexed,
};

// The flags of `tfhd`.
const BASE_DATA_OFFSET: u64 = 0x1;
const SAMPLE_DESCRIPTION_INDEX: u64 = 0x2;
const DEFAULT_DURATION: u64 = 0x8;
const DEFAULT_SIZE: u64 = 0x10;
const DEFAULT_FLAGS: u64 = 0x20;
const BASE_IS_MOOF: u64 = 0x2_0000;
// The flags of `trun`.
const DATA_OFFSET: u64 = 0x1;
const FIRST_SAMPLE_FLAGS: u64 = 0x4;
pub const DURATIONS: u64 = 0x100;
pub const SIZES: u64 = 0x200;
const SAMPLE_FLAGS: u64 = 0x400;
const COMPOSITION_OFFSETS: u64 = 0x800;
/// `sample_is_non_sync_sample`, among the flags of a sample.
const NON_SYNC_SAMPLE: u64 = 0x1_0000;

/// One `traf`.
pub struct Fragment {
    pub track: u64,
    /// The file offset that the fragment's data offsets are relative to.
    pub base: u64,
    /// The file offsets of `base_data_offset` and `default_sample_size` in `tfhd`, if they are present.
    pub base_at: Option<u64>,
    pub default_size_at: Option<u64>,
    /// The decoding time of the first sample, if there is a `tfdt`.
    pub time: Option<i64>,
    pub runs: Vec<Run>,
}

/// One `trun`.
#[derive(Clone)]
pub struct Run {
    pub trun: Atom,
    pub flags: u64,
    pub count: u64,
    pub data_offset_at: Option<u64>,
    /// The file offset of the first sample's entry.
    pub entries_at: u64,
    /// The bytes of all the run's samples.
    pub bytes: Range<u64>,
    entry: u64,
    default_duration: u64,
    pub default_size: u64,
    default_flags: u64,
    first_sample_flags: Option<u64>,
}

/// Reads each `traf` of a `moof`, in order.
pub fn read(window: &mut Window<'_>, movie: &Movie, moof: &Atom) -> Result<Vec<Fragment>> {
    let (mut fragments, mut data_end) = (Vec::new(), moof.start);
    for traf in moof.all(b"traf") {
        let (mut tfhd, _, flags) = traf.expect(&[b"tfhd"])?.full(window.file)?;
        let track = tfhd.read(4)?;
        let trex = movie.tracks.iter().find(|other| other.id == track).map(|track| track.defaults.clone());
        let (trex, has) = (trex.unwrap_or_default(), |flag: u64| flags & flag != 0);
        let base_at = has(BASE_DATA_OFFSET).then_some(tfhd.at);
        let base = tfhd.read_if(has(BASE_DATA_OFFSET), 8)?;
        let base = base.unwrap_or(if has(BASE_IS_MOOF) { moof.start } else { data_end });
        let entry = tfhd.read_if(has(SAMPLE_DESCRIPTION_INDEX), 4)?;
        let entry = entry.unwrap_or(trex.default_sample_description_index.into());
        let default_duration = tfhd.read_if(has(DEFAULT_DURATION), 4)?.unwrap_or(trex.default_sample_duration.into());
        let default_size_at = has(DEFAULT_SIZE).then_some(tfhd.at);
        let default_size = tfhd.read_if(has(DEFAULT_SIZE), 4)?.unwrap_or(trex.default_sample_size.into());
        let default_flags = tfhd.read_if(has(DEFAULT_FLAGS), 4)?.unwrap_or(trex.default_sample_flags.into());
        let time = traf.find(&[b"tfdt"]).map(|tfdt| tfdt.decode::<Tfdt>(window)).transpose()?;

        let mut runs = Vec::new();
        data_end = base;
        for trun in traf.all(b"trun") {
            let (mut fields, _, flags) = trun.full(window.file)?;
            let count = fields.read(4)?;
            let data_offset_at = (flags & DATA_OFFSET != 0).then_some(fields.at);
            let start = match fields.read_if(data_offset_at.is_some(), 4)? {
                Some(offset) => base.checked_add_signed((offset as i32).into()),
                None => Some(data_end),
            };
            let start = start.ok_or_else(|| trun.fault("points outside the file"))?;
            let first_sample_flags = fields.read_if(flags & FIRST_SAMPLE_FLAGS != 0, 4)?;
            let (trun, entries_at, bytes) = (trun.clone(), fields.at, start..start);
            let mut run = Run {
                trun,
                flags,
                count,
                data_offset_at,
                entries_at,
                bytes,
                entry,
                default_duration,
                default_size,
                default_flags,
                first_sample_flags,
            };
            fields.expect(count * run.entry_bytes())?;
            let size = match flags & SIZES {
                0 => count * default_size,
                _ => (0..count).map(|_| run.read_entry(&mut fields).map(|entry| entry.size)).sum::<Result<u64>>()?,
            };
            data_end = start.saturating_add(size);
            run.bytes.end = data_end;
            runs.push(run);
        }
        let time = time.map(|tfdt| tfdt.base_media_decode_time as i64);
        fragments.push(Fragment { track, base, base_at, default_size_at, time, runs });
    }
    Ok(fragments)
}

struct RunEntry {
    duration: u64,
    size: u64,
    flags: u64,
    composition_offset: i32,
}

impl Run {
    pub fn entry_bytes(&self) -> u64 {
        4 * u64::from((self.flags & (DURATIONS | SIZES | SAMPLE_FLAGS | COMPOSITION_OFFSETS)).count_ones())
    }

    fn read_entry(&self, fields: &mut Fields<'_>) -> Result<RunEntry> {
        let mut read = |flag: u64| fields.read_if(self.flags & flag != 0, 4);
        let (duration, size, flags) = (read(DURATIONS)?, read(SIZES)?, read(SAMPLE_FLAGS)?);
        Ok(RunEntry {
            duration: duration.unwrap_or(self.default_duration),
            size: size.unwrap_or(self.default_size),
            flags: flags.unwrap_or(self.default_flags),
            composition_offset: read(COMPOSITION_OFFSETS)?.unwrap_or(0) as i32,
        })
    }

    /// Starts to read the run's samples. `time` is the decoding time of the first.
    pub fn samples<'a>(&self, file: &'a File, time: i64) -> RunSamples<'a> {
        let mut fields = self.trun.fields(file);
        fields.at = self.entries_at;
        RunSamples { left: self.clone(), fields, time }
    }
}

pub struct RunSamples<'a> {
    left: Run,
    fields: Fields<'a>,
    /// The next sample's decoding time.
    pub time: i64,
}

impl RunSamples<'_> {
    pub fn next(&mut self) -> Result<Option<Indexed>> {
        let run = &mut self.left;
        if run.count == 0 {
            return Ok(None);
        }
        let entry = run.read_entry(&mut self.fields)?;
        let bytes = run.bytes.start..run.bytes.start.saturating_add(entry.size);
        (run.bytes.start, run.count) = (bytes.end, run.count - 1);
        let (decode_time, time) = (self.time, self.time.wrapping_add(entry.composition_offset.into()));
        self.time = self.time.wrapping_add(entry.duration as i64);
        let is_sync = run.first_sample_flags.take().unwrap_or(entry.flags) & NON_SYNC_SAMPLE == 0;
        Ok(Some(Indexed { bytes, entry: run.entry, time, decode_time, duration: entry.duration, is_sync }))
    }
}

/// The sequence number of a `moof`, if it has one.
pub fn sequence_number(file: &File, moof: &Atom) -> Option<u64> {
    moof.find(&[b"mfhd"])?.full(file).and_then(|(mut fields, ..)| fields.read(4)).ok()
}

/// The offset at which the fragments that a `sidx` box lists end.
pub fn indexed_end(file: &File, sidx: &Atom) -> Result<u64> {
    const REFERENCED_SIZE: u64 = 0x7fff_ffff;
    let (mut fields, version, _) = sidx.full(file)?;
    let width = if version == 0 { 4 } else { 8 };
    // reference_ID, timescale and earliest_presentation_time.
    fields.skip(8 + width as u64)?;
    let mut end = sidx.body.end.saturating_add(fields.read(width)?);
    for _ in 0..fields.read(4)? as u16 {
        end = end.saturating_add(fields.read(4)? & REFERENCED_SIZE);
        fields.skip(8)?;
    }
    Ok(end)
}
