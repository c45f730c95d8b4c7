//! The second and third passes of a rewrite: write the new stream, then read it back beside the old.

use std::io::{Read, Write};

use crate::{
    analysis::{Item, Slice, Walker},
    container::Scanner,
    error::{Error, Result},
    hevc::{ParameterSet, Pps, References, SliceHeader, Sps},
    progress::Progress,
    rps::{CodedSet, Selection, Table},
};

use super::{
    resignal::Resignalling,
    survey::{Survey, TableKey},
};

#[derive(Clone, Copy, Debug, Default)]
pub struct Written {
    pub bytes: u64,
    pub rps_bits: u64,
}

pub fn write(
    input: impl Read,
    mut output: impl Write,
    survey: &Survey,
    plan: &Resignalling,
    progress: &Progress,
) -> Result<Written> {
    let (mut walker, mut rps_bits, mut bytes) = (Walker::new(input)?, 0, 0);
    let mut put = |data: &[u8]| {
        bytes += data.len() as u64;
        output.write_all(data).map_err(|error| Error::writing(&error))
    };
    // The new parameter sets in force, by id.
    let (mut spss, mut ppss) = (vec![(Sps::default(), None); 16], vec![Pps::default(); 64]);
    loop {
        while let length @ 1.. = walker.scanner.rest()?.len() {
            put(walker.scanner.take(length))?;
        }
        let Some(unit) = walker.next()? else { break };
        unit.place.report(progress, "measuring", survey.bytes);
        let coded = match unit.item {
            Item::Sps(sps) => {
                let group = survey.groups.find(&TableKey::new(survey.prediction, unit.bytes, sps));
                let new = group.and_then(|group| plan.tables[group].as_ref());
                let sps = Sps { table: new.map_or(&sps.table, |new| &new.table).clone(), ..sps.clone() };
                rps_bits += sps.table.bits().map_err(Error::internal)?.len() as u64;
                let slot = &mut spss[sps.sps_seq_parameter_set_id as usize];
                *slot = (sps, new);
                slot.0.to_unit_with(unit.nal)
            }
            Item::Pps(pps) => {
                let slot = &mut ppss[pps.pps_pic_parameter_set_id as usize];
                slot.clone_from(pps);
                if let Some(kind) = survey.ppss.find(&unit.bytes.to_vec()) {
                    slot.set_default_active(plan.defaults[kind]);
                }
                slot.to_unit_with(unit.nal)
            }
            Item::Slice(slice) => {
                let (sps, new) = &spss[slice.sps.sps_seq_parameter_set_id as usize];
                let pps = &ppss[slice.pps.pps_pic_parameter_set_id as usize];
                let (mut header, rps) = (slice.header.clone(), slice.header.rps(slice.sps));
                if let Some(new) = new.filter(|_| slice.has_set()) {
                    let chosen = new.selections.get(rps).map(|(selection, _)| selection.clone());
                    header.refs.selection =
                        chosen.unwrap_or_else(|| Selection::Inline(CodedSet::explicit(rps.clone())));
                }
                header.refs.num_ref_idx_active_override_flag = header.refs.active.differ_from(pps.default_active());
                header.write_unit(unit.nal, sps, pps).map(|(bytes, bits)| {
                    rps_bits += u64::from(bits.rps);
                    bytes
                })
            }
            Item::Vps(_) | Item::NestedSets | Item::Other => Ok(unit.bytes.to_vec()),
        };
        put(&coded.map_err(Error::internal)?)?;
    }
    output.flush().map_err(|error| Error::writing(&error))?;
    Ok(Written { bytes, rps_bits })
}

/// Fails unless the two streams differ only in how they signal the same references.
pub fn verify(before: impl Read, after: impl Read, size: u64, progress: &Progress) -> Result<()> {
    let (mut before, mut after) = (Walker::new(before)?, Walker::new(after).map_err(Error::internal)?);
    let mut number = 0;
    while same_rest(&mut before.scanner, &mut after.scanner)? {
        match (before.next()?, after.next().map_err(Error::internal)?) {
            (None, None) => return Ok(()),
            (Some(old), Some(new)) => {
                number = old.place.number;
                old.place.report(progress, "rewriting", size);
                let same = match (old.item, new.item) {
                    (Item::Sps(a), Item::Sps(b)) => {
                        Sps { table: Table::default(), ..a.clone() } == Sps { table: Table::default(), ..b.clone() }
                    }
                    (Item::Pps(a), Item::Pps(b)) => {
                        let mut b = b.clone();
                        b.set_default_active(a.default_active());
                        *a == b
                    }
                    (Item::Slice(a), Item::Slice(b)) => same_meaning(a, b),
                    _ => old.bytes == new.bytes,
                };
                if !same || old.nal != new.nal {
                    break;
                }
            }
            _ => break,
        }
    }
    Err(Error::internal(format!("the new stream differs from the old at NAL unit {number}, so it was not kept")))
}

fn same_meaning(a: Slice<'_>, b: Slice<'_>) -> bool {
    let References { selection, num_ref_idx_active_override_flag, .. } = &a.header.refs;
    let mut signalled_as_a: SliceHeader = b.header.clone();
    signalled_as_a.refs.selection.clone_from(selection);
    signalled_as_a.refs.num_ref_idx_active_override_flag = *num_ref_idx_active_override_flag;
    a.header.rps(a.sps) == b.header.rps(b.sps) && *a.header == signalled_as_a
}

/// Compares and passes what is left of both units.
fn same_rest(a: &mut Scanner<impl Read>, b: &mut Scanner<impl Read>) -> Result<bool> {
    loop {
        let lengths = (a.rest()?.len(), b.rest()?.len());
        match lengths.0.min(lengths.1) {
            0 => return Ok(lengths == (0, 0)),
            length if a.take(length) != b.take(length) => return Ok(false),
            _ => {}
        }
    }
}
