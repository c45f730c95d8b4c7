//! Updates the size fields that several samples share. If the samples' new sizes differ, each gets a field of its own.

use std::ops::Range;

use crate::{
    container::{
        mp4::{
            boxes::{Atom, VERSION_AND_FLAGS},
            fragment::{self, DURATIONS, Fragment, Run, SIZES},
            movie::SAMPLE_TABLE,
            reader::TrackReader,
            table::{Indexed, SampleTable, Sizes},
        },
        window::Window,
    },
    support::error::Result,
};

use super::{offset_map::OffsetMap, refusal};

/// New bytes for a part of a box.
pub struct Splice {
    pub old: Range<u64>,
    pub new: Vec<u8>,
}

impl Splice {
    fn word(at: u64, value: u32) -> Self {
        Self { old: at..at + 4, new: value.to_be_bytes().into() }
    }
}

fn new_size(offsets: &OffsetMap, sample: &Indexed) -> Result<u32> {
    let size = offsets.distance(sample.bytes.start, sample.bytes.end).and_then(|size| size.try_into().ok());
    size.ok_or_else(|| {
        refusal(format!("the sample at offset {} shares its bytes, or would pass 4 GiB", sample.bytes.start))
    })
}

fn new_sizes(offsets: &OffsetMap, mut next: impl FnMut() -> Result<Option<Indexed>>) -> Result<Vec<u32>> {
    std::iter::from_fn(|| next().transpose()).map(|sample| new_size(offsets, &sample?)).collect()
}

/// The changes to all shared size fields. `reader` must be at the track's first sample.
pub fn splices(window: &mut Window<'_>, mut reader: TrackReader<'_>, offsets: &OffsetMap) -> Result<Vec<Splice>> {
    let (mut splices, id) = (Vec::new(), reader.track().id);
    let stbl = reader.track().trak.expect(&SAMPLE_TABLE)?.clone();
    if let (Some(stsz), Some(mut table)) = (Sizes::find(&stbl), SampleTable::new(window.file, &stbl)?)
        && table.sizes.bits == 0
    {
        let (at, sizes) = (stsz.body.start + VERSION_AND_FLAGS, new_sizes(offsets, || table.next())?);
        splices.push(match sizes.first().filter(|&first| sizes.iter().all(|size| size == first)) {
            Some(&size) => Splice::word(at, size),
            None => {
                let new = [0, sizes.len() as u32].iter().chain(&sizes).flat_map(|word| word.to_be_bytes()).collect();
                Splice { old: at..at + 8, new }
            }
        });
    }
    Atom::each_top_level(window, |window, mut atom| {
        if atom.kind == *b"moof" {
            atom.load(window)?;
            for fragment in fragment::read(window, &reader.movie, &atom)?.iter().filter(|fragment| fragment.track == id)
            {
                default_size(window, fragment, offsets, &mut splices)?;
            }
        }
        Ok(())
    })?;

    // A decoding buffer that held the largest sample must still hold it. The bit rates in `btrt` are bounds, so they
    // stay.
    let entries = stbl.all(b"stsd").flat_map(|stsd| &stsd.children);
    let mut largest = None;
    for btrt in entries.flat_map(|entry| entry.all(b"btrt")) {
        let buffer_size = btrt.fields(window.file).read(4)?;
        while let Some(sample) = if buffer_size > 0 { reader.indexed()? } else { None } {
            let (old, new) = largest.unwrap_or((0, 0));
            largest = Some((old.max(sample.bytes.end - sample.bytes.start), new.max(new_size(offsets, &sample)?)));
        }
        if let Some((_, new)) = largest.filter(|&(old, new)| (old..new.into()).contains(&buffer_size)) {
            splices.push(Splice::word(btrt.body.start, new));
        }
    }
    Ok(splices)
}

/// Updates the runs that take their sample size from `tfhd` or `trex`.
fn default_size(
    window: &mut Window<'_>,
    fragment: &Fragment,
    offsets: &OffsetMap,
    splices: &mut Vec<Splice>,
) -> Result<()> {
    let mut runs = Vec::new();
    for run in fragment.runs.iter().filter(|run| run.flags & SIZES == 0 && run.count > 0) {
        let mut samples = run.samples(window.file, 0);
        runs.push((run, new_sizes(offsets, || samples.next())?));
    }
    let mut sizes = runs.iter().flat_map(|(_, sizes)| sizes);
    if let (Some(at), Some(first)) = (fragment.default_size_at, sizes.next())
        && sizes.all(|size| size == first)
    {
        splices.push(Splice::word(at, *first));
        return Ok(());
    }
    for (run, sizes) in runs.iter().filter(|(run, sizes)| sizes.iter().any(|&size| u64::from(size) != run.default_size))
    {
        splices.extend(with_sizes(window, run, sizes)?);
    }
    Ok(())
}

/// The new flags and entries that make `run` list the size of each sample.
fn with_sizes(window: &mut Window<'_>, run: &Run, sizes: &[u32]) -> Result<[Splice; 2]> {
    let (entry_bytes, mut new) = (run.entry_bytes(), Vec::new());
    for (index, size) in (0..).zip(sizes) {
        let entry = window.get(run.entries_at + index * entry_bytes, entry_bytes as usize)?;
        let (before, after) = entry.split_at(if run.flags & DURATIONS != 0 { 4 } else { 0 });
        new.extend([before, &size.to_be_bytes(), after].into_iter().flatten());
    }
    let version_and_flags = run.trun.fields(window.file).read(4)? | SIZES;
    let entries = Splice { old: run.entries_at..run.entries_at + run.count * entry_bytes, new };
    Ok([Splice::word(run.trun.body.start, version_and_flags as u32), entries])
}
