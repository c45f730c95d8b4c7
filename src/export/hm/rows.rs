//! Fits a GOP to HM's rules: its size must be even and divide the intra period, and temporal ids decide which
//! entries of a set are used.

use itertools::Itertools;

use crate::{
    hevc::syntax::SliceType,
    planning::{
        gop::{Gop, Refresh, Row, Structure},
        input::HmColumns,
    },
    support::error::{Diagnostic, Error, Result},
};

use super::refusal::refusal;

/// The widest chroma QP offset that HM takes.
const CHROMA_QP_OFFSET: i32 = 12;

/// A sequence as HM reads it.
pub struct HmRows {
    pub structure: Structure,
    pub columns: HmColumns,
    pub intra_period: Option<u64>,
    pub refresh: Refresh,
}

/// Fits `gop` to HM's rules. `own` has the tuning columns of the HM configuration that the GOP came from, if any.
pub fn fit(gop: &Gop, own: Option<&HmColumns>, warnings: &mut Vec<String>) -> Result<HmRows> {
    if let Some(rules) = gop.long_term {
        let help = "remove [long_term], or drive your encoder with the Vulkan export or the library's sequencer";
        let fault = refusal("its rows have no long-term pictures", help).diagnostics()[0].clone();
        return Err(Diagnostic { line: Some(rules.line).filter(|&line| line > 0), ..fault }.into());
    }
    let (intra_period, refresh) = (gop.sequence.intra_period, gop.sequence.refresh);
    // Where every picture is intra, the GOP's size means nothing, and HM takes none but 1.
    let all_intra = (intra_period == Some(1) && gop.structure.size() > 1).then(intra_gop).transpose()?;
    let planned = all_intra.as_ref().unwrap_or(&gop.structure);
    let size = planned.size();
    let temporal_id_of = |poc: i32| planned.temporal_id_of(poc);
    if temporal_id_of(0) != 0 {
        return Err(refusal(format!("it needs POC {size} in sub-layer 0"), "change that picture's temporal id"));
    }
    let repeats = if size > 1 && size % 2 == 1 { 2 } else { 1 };
    intra_period.iter().try_for_each(|&period| check_period(period, refresh, size as u64, repeats))?;
    let has_leading = gop.sequence.random_access_period().is_some() && planned.row_of(0) + 1 < size;
    if has_leading && !gop.sequence.leading_pictures {
        let help = "remove `leading_pictures = false`, or code the GOP's last picture last";
        return Err(refusal("it never shortens a GOP, so its random access points would have leading pictures", help));
    }
    if repeats == 2 {
        warnings.push(format!("HM needs an even GOP size, so the GOP of {size} is written twice"));
    }

    let mut rows = Vec::new();
    for (base, (row, set)) in (0..repeats as i32).cartesian_product(planned.rows().iter().zip(planned.sets())) {
        let row = Row {
            refs: set.entries().iter().map(|entry| entry.delta).collect(),
            active: Some([row.longest_list().max(1) as u8; 2]),
            slice_type: if row.refs.is_empty() { SliceType::I } else { row.slice_type },
            lists: Default::default(),
            ..row.clone()
        };
        rows.push(Row { poc: base * size as i32 + row.poc, ..row.keeping_higher_sub_layers(temporal_id_of) });
    }
    let structure = Structure::new(rows).map_err(|_| Error::internal("the rows for HM are not a valid GOP"))?;
    warnings.extend(uses_kept_pictures(planned, &structure));
    if gop.switch_points && structure.rows().iter().any(|row| row.temporal_id > 0) {
        warnings.push(
            "HM's rows cannot ask for switch points; it gives TSA and STSA types by its own rules, and leaves the nesting flag off"
                .into(),
        );
    }
    let mut columns = own.cloned().unwrap_or_else(|| HmColumns::of_ladder(planned));
    if columns.values.is_empty() && intra_period != Some(1) {
        columns.values = HmColumns::of_ladder(planned).values;
    }
    check_chroma_offsets(&columns)?;
    Ok(HmRows { structure, columns, intra_period, refresh })
}

fn intra_gop() -> Result<Structure> {
    Structure::new(vec![Row { poc: 1, slice_type: SliceType::I, ..Row::default() }])
        .map_err(|_| Error::internal("one intra picture is not a valid GOP"))
}

fn check_period(period: u64, refresh: Refresh, size: u64, repeats: u64) -> Result<()> {
    let written = size * repeats;
    let gop = if repeats == 1 { format!("its size, {size}") } else { format!("twice its odd size, {written}") };
    let least = if refresh == Refresh::Idr { 2 * written } else { written };
    if !period.is_multiple_of(written) {
        let near = [period / written * written, period.next_multiple_of(written)].map(|near| near.max(least));
        return Err(refusal(
            format!("the intra period, {period}, must be a multiple of {gop}"),
            format!("use a period of {}, or another GOP size", near.iter().dedup().join(" or ")),
        ));
    }
    if period < least {
        return Err(refusal(
            format!("the period of its IDR pictures, {period}, must be larger than {gop}"),
            format!("use an intra period of {least} or more, or refresh with CRA pictures"),
        ));
    }
    Ok(())
}

fn check_chroma_offsets(columns: &HmColumns) -> Result<()> {
    for (number, values) in (1..).zip(&columns.values) {
        for (name, value) in columns.names.iter().zip(values).filter(|(name, _)| name.starts_with('C')) {
            if value.parse().is_ok_and(|offset: i32| offset.abs() > CHROMA_QP_OFFSET) {
                let help = format!("use -{CHROMA_QP_OFFSET} to {CHROMA_QP_OFFSET}");
                return Err(refusal(format!("{name} is {value} in Frame{number}"), help));
            }
        }
    }
    Ok(())
}

/// A warning if HM, reading its rows as `read`, uses pictures that `planned` only keeps.
fn uses_kept_pictures(planned: &Structure, read: &Structure) -> Option<String> {
    let pairs = planned.rows().iter().zip(planned.sets().iter().zip(read.sets()));
    let now_used = pairs.filter(|(_, (ours, theirs))| ours != theirs).map(|(row, _)| row.poc).join(", ");
    let why = "HM uses every picture that it holds, unless that is in a higher sub-layer";
    (!now_used.is_empty()).then(|| format!("{why}, so it will use what is only kept at POC {now_used}"))
}
