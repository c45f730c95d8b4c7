//! Lists the sizes and offsets in the boxes that index a file, other than the sample tables and track runs.

use std::fs::File;

use crate::{
    container::{
        mp4::{boxes::Atom, table::Indexed},
        window::Window,
    },
    support::error::Result,
};

use super::{
    offset_field::{ByteReference, OffsetField},
    refusal,
};

type VisitField<'a> = &'a mut dyn FnMut(OffsetField) -> Result<()>;

/// The bytes of a time or an offset, in a box whose version 1 widens them.
fn width(version: u64) -> usize {
    if version == 0 { 4 } else { 8 }
}

/// Lists the fields of a segment index, and returns the offset of each subsegment.
pub fn sidx(file: &File, atom: &Atom, visit: VisitField<'_>) -> Result<Vec<u64>> {
    let (mut fields, version, _) = atom.full(file)?;
    // reference_ID, timescale and earliest_presentation_time
    fields.skip(8 + width(version) as u64)?;
    let first_offset = OffsetField::read(&mut fields, width(version), atom.body.end)?;
    visit(first_offset)?;
    let (mut start, mut starts) = (first_offset.to, Vec::new());
    for _ in 0..fields.read(4)? & 0xffff {
        // The top bit is reference_type.
        let (at, end) = (fields.at, start.saturating_add(fields.read(4)? & 0x7fff_ffff));
        visit(OffsetField { bits: 31, ..OffsetField::new(at, 4, start, end) })?;
        starts.push(std::mem::replace(&mut start, end));
        // subsegment_duration and the SAP
        fields.skip(8)?;
    }
    Ok(starts)
}

/// Lists the fields of a subsegment index, which divides the `subsegments` of the `sidx` box before it.
pub fn ssix(file: &File, atom: &Atom, subsegments: &[u64], visit: VisitField<'_>) -> Result<()> {
    let (mut fields, ..) = atom.full(file)?;
    if fields.read(4)? != subsegments.len() as u64 {
        return Err(atom.fault("does not match the `sidx` box before it"));
    }
    for mut start in subsegments.iter().copied() {
        for _ in 0..fields.read(4)? {
            // level
            fields.skip(1)?;
            let range_size = OffsetField::read(&mut fields, 3, start)?;
            start = range_size.to;
            visit(range_size)?;
        }
    }
    Ok(())
}

/// Lists the offsets of a fragmented track's random access points.
pub fn tfra(file: &File, atom: &Atom, visit: VisitField<'_>) -> Result<()> {
    let (mut fields, version, _) = atom.full(file)?;
    let (_track_id, lengths) = (fields.read(4)?, fields.read(4)?);
    let numbers: u64 = [4, 2, 0].map(|shift| (lengths >> shift & 3) + 1).iter().sum();
    for _ in 0..fields.read(4)? {
        let _time = fields.read(width(version))?;
        visit(OffsetField::read(&mut fields, width(version), 0)?)?;
        fields.skip(numbers)?;
    }
    Ok(())
}

/// Lists the offsets of auxiliary information, such as an encrypted audio track has.
pub fn saio(file: &File, atom: &Atom, base: u64, visit: VisitField<'_>) -> Result<()> {
    let (mut fields, version, flags) = atom.full(file)?;
    let _aux_info_type = fields.read_if(flags & 1 != 0, 8)?;
    (0..fields.read(4)?).try_for_each(|_| visit(OffsetField::read(&mut fields, width(version), base)?))
}

/// Lists the sizes of subsamples. `next` gives the samples that the box describes, in order.
pub fn subs(
    file: &File,
    atom: &Atom,
    next: &mut dyn FnMut() -> Result<Option<Indexed>>,
    visit: VisitField<'_>,
) -> Result<()> {
    let (mut fields, version, _) = atom.full(file)?;
    for _ in 0..fields.read(4)? {
        let mut sample = None;
        for _sample_delta in 0..fields.read(4)? {
            sample = Some(next()?.ok_or_else(|| atom.fault("counts more samples than there are"))?);
        }
        let mut start = sample.ok_or_else(|| atom.fault("names a sample twice"))?.bytes.start;
        for _ in 0..fields.read(2)? {
            let size = OffsetField::read(&mut fields, width(version) / 2, start)?;
            start = size.to;
            visit(size)?;
            // subsample_priority, discardable and codec_specific_parameters
            fields.skip(6)?;
        }
    }
    Ok(())
}

/// Lists the locations of items, such as a cover picture or Exif data.
pub fn iloc(window: &Window<'_>, atom: &Atom, visit: &mut dyn FnMut(ByteReference) -> Result<()>) -> Result<()> {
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
        let base = OffsetField::read(&mut fields, base_size, 0)?;
        visit(ByteReference::Field(base))?;
        // Extents that have no fields are all equal, so one is enough.
        let most = if index_size + offset_size + length_size == 0 { 1 } else { u64::MAX };
        for _ in 0..fields.read(2)?.min(most) {
            fields.skip(index_size as u64)?;
            let (offset, length) = (OffsetField::read(&mut fields, offset_size, base.to)?, fields.read(length_size)?);
            visit(ByteReference::Field(offset))?;
            visit(ByteReference::Foreign(
                offset.to..if length == 0 { window.end } else { offset.to.saturating_add(length) },
            ))?;
        }
    }
    Ok(())
}
