//! The sizes and offsets in the boxes that index a file, beside those that find its samples.

use std::fs::File;

use crate::{
    container::{
        mp4::{boxes::Atom, table::Indexed},
        window::Window,
    },
    support::error::Result,
};

use super::{
    field::{Field, Reference},
    refusal,
};

type Visit<'a> = &'a mut dyn FnMut(Field) -> Result<()>;

/// Of times and offsets, in a box that has wider ones from version 1 on.
fn width(version: u64) -> usize {
    if version == 0 { 4 } else { 8 }
}

/// The segment index. Returns where each subsegment starts.
pub fn sidx(file: &File, atom: &Atom, visit: Visit<'_>) -> Result<Vec<u64>> {
    let (mut fields, version, _) = atom.full(file)?;
    // reference_ID, timescale and earliest_presentation_time
    fields.skip(8 + width(version) as u64)?;
    let first_offset = Field::read(&mut fields, width(version), atom.body.end)?;
    visit(first_offset)?;
    let (mut start, mut starts) = (first_offset.to, Vec::new());
    for _ in 0..fields.read(4)? & 0xffff {
        // The top bit is reference_type.
        let (at, end) = (fields.at, start.saturating_add(fields.read(4)? & 0x7fff_ffff));
        visit(Field { bits: 31, ..Field::new(at, 4, start, end) })?;
        starts.push(std::mem::replace(&mut start, end));
        // subsegment_duration and the SAP
        fields.skip(8)?;
    }
    Ok(starts)
}

/// The subsegment index, which divides those of the `sidx` before it.
pub fn ssix(file: &File, atom: &Atom, subsegments: &[u64], visit: Visit<'_>) -> Result<()> {
    let (mut fields, ..) = atom.full(file)?;
    if fields.read(4)? != subsegments.len() as u64 {
        return Err(atom.fault("does not match the `sidx` box before it"));
    }
    for mut start in subsegments.iter().copied() {
        for _ in 0..fields.read(4)? {
            // level
            fields.skip(1)?;
            let range_size = Field::read(&mut fields, 3, start)?;
            start = range_size.to;
            visit(range_size)?;
        }
    }
    Ok(())
}

/// The random access points of a fragmented track.
pub fn tfra(file: &File, atom: &Atom, visit: Visit<'_>) -> Result<()> {
    let (mut fields, version, _) = atom.full(file)?;
    let (_track_id, lengths) = (fields.read(4)?, fields.read(4)?);
    let numbers: u64 = [4, 2, 0].map(|shift| (lengths >> shift & 3) + 1).iter().sum();
    for _ in 0..fields.read(4)? {
        let _time = fields.read(width(version))?;
        visit(Field::read(&mut fields, width(version), 0)?)?;
        fields.skip(numbers)?;
    }
    Ok(())
}

/// The offsets of auxiliary information, such as an encrypted sound track has.
pub fn saio(file: &File, atom: &Atom, base: u64, visit: Visit<'_>) -> Result<()> {
    let (mut fields, version, flags) = atom.full(file)?;
    let _aux_info_type = fields.read_if(flags & 1 != 0, 8)?;
    (0..fields.read(4)?).try_for_each(|_| visit(Field::read(&mut fields, width(version), base)?))
}

/// The sizes of subsamples. `next` gives the samples that the box counts.
pub fn subs(
    file: &File,
    atom: &Atom,
    next: &mut dyn FnMut() -> Result<Option<Indexed>>,
    visit: Visit<'_>,
) -> Result<()> {
    let (mut fields, version, _) = atom.full(file)?;
    for _ in 0..fields.read(4)? {
        let mut sample = None;
        for _sample_delta in 0..fields.read(4)? {
            sample = Some(next()?.ok_or_else(|| atom.fault("counts more samples than there are"))?);
        }
        let mut start = sample.ok_or_else(|| atom.fault("names a sample twice"))?.bytes.start;
        for _ in 0..fields.read(2)? {
            let size = Field::read(&mut fields, width(version) / 2, start)?;
            start = size.to;
            visit(size)?;
            // subsample_priority, discardable and codec_specific_parameters
            fields.skip(6)?;
        }
    }
    Ok(())
}

/// The locations of items, such as a cover picture or Exif data.
pub fn iloc(window: &Window<'_>, atom: &Atom, visit: &mut dyn FnMut(Reference) -> Result<()>) -> Result<()> {
    let (mut fields, version, _) = atom.full(window.file)?;
    let sizes = fields.read(2)?;
    let [offset_size, length_size, base_size, index_size] = [12, 8, 4, 0].map(|shift| (sizes >> shift & 0xf) as usize);
    let (index_size, id_size) = (if version == 0 { 0 } else { index_size }, if version < 2 { 2 } else { 4 });
    if [offset_size, length_size, base_size, index_size].iter().any(|size| ![0, 4, 8].contains(size)) {
        return Err(atom.fault("has a field size other than 0, 4 or 8"));
    }
    for _ in 0..fields.read(id_size)? {
        fields.skip(id_size as u64)?;
        let construction_method = fields.read_if(version > 0, 2)?.unwrap_or(0) & 0xf;
        let (is_in_file, data_reference_index) = (construction_method == 0, fields.read(2)?);
        if is_in_file && data_reference_index != 0 {
            return Err(refusal(format!("{} finds an item through a data reference", atom.describe())));
        }
        let mut visit = |reference| if is_in_file { visit(reference) } else { Ok(()) };
        let base = Field::read(&mut fields, base_size, 0)?;
        visit(Reference::Field(base))?;
        // Extents without fields are all the same one.
        let most = if index_size + offset_size + length_size == 0 { 1 } else { u64::MAX };
        for _ in 0..fields.read(2)?.min(most) {
            fields.skip(index_size as u64)?;
            let (offset, length) = (Field::read(&mut fields, offset_size, base.to)?, fields.read(length_size)?);
            visit(Reference::Field(offset))?;
            visit(Reference::Foreign(
                offset.to..if length == 0 { window.end } else { offset.to.saturating_add(length) },
            ))?;
        }
    }
    Ok(())
}
