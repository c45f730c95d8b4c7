//! Sizes that stand for many samples. Where those no longer agree, each gets its own.

use std::ops::Range;

use crate::{
    container::{
        mp4::{
            boxes::{Atom, VERSION_AND_FLAGS},
            fragment::{self, DURATIONS, Fragment, Run, SIZES},
            movie::SAMPLE_TABLE,
            reader::Reader,
            table::{Indexed, Sizes, Table},
        },
        window::Window,
    },
    support::error::Result,
};

use super::{layout::Layout, refusal};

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

fn new_size(layout: &Layout, sample: &Indexed) -> Result<u32> {
    let size = layout.distance(sample.bytes.start, sample.bytes.end).and_then(|size| size.try_into().ok());
    size.ok_or_else(|| {
        refusal(format!("the sample at offset {} shares its bytes, or would pass 4 GiB", sample.bytes.start))
    })
}

fn new_sizes(layout: &Layout, mut next: impl FnMut() -> Result<Option<Indexed>>) -> Result<Vec<u32>> {
    std::iter::from_fn(|| next().transpose()).map(|sample| new_size(layout, &sample?)).collect()
}

/// `reader` must not have been read.
pub fn splices(window: &mut Window<'_>, mut reader: Reader<'_>, layout: &Layout) -> Result<Vec<Splice>> {
    let (mut splices, id) = (Vec::new(), reader.track().id);
    let stbl = reader.track().trak.expect(&SAMPLE_TABLE)?.clone();
    if let (Some(stsz), Some(mut table)) = (Sizes::find(&stbl), Table::new(window.file, &stbl)?)
        && table.sizes.bits == 0
    {
        let (at, sizes) = (stsz.body.start + VERSION_AND_FLAGS, new_sizes(layout, || table.next())?);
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
                default_size(window, fragment, layout, &mut splices)?;
            }
        }
        Ok(())
    })?;

    // A decoding buffer that held the largest sample still must. The bit rates in `btrt` stay: they are bounds.
    let entries = stbl.all(b"stsd").flat_map(|stsd| &stsd.children);
    let mut largest = None;
    for btrt in entries.flat_map(|entry| entry.all(b"btrt")) {
        let buffer_size = btrt.fields(window.file).read(4)?;
        while let Some(sample) = if buffer_size > 0 { reader.indexed()? } else { None } {
            let (old, new) = largest.unwrap_or((0, 0));
            largest = Some((old.max(sample.bytes.end - sample.bytes.start), new.max(new_size(layout, &sample)?)));
        }
        if let Some((_, new)) = largest.filter(|&(old, new)| (old..new.into()).contains(&buffer_size)) {
            splices.push(Splice::word(btrt.body.start, new));
        }
    }
    Ok(splices)
}

/// For the runs that take their size from `tfhd` or `trex`.
fn default_size(
    window: &mut Window<'_>,
    fragment: &Fragment,
    layout: &Layout,
    splices: &mut Vec<Splice>,
) -> Result<()> {
    let mut runs = Vec::new();
    for run in fragment.runs.iter().filter(|run| run.flags & SIZES == 0 && run.count > 0) {
        let mut samples = run.samples(window.file, 0);
        runs.push((run, new_sizes(layout, || samples.next())?));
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

/// The flags and the entries of a run that lists its sizes.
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
