//! Any input as TOML that lists its pictures or sets, and reads back to the same plan.

use std::fmt::{Result, Write};

use itertools::Itertools;

use crate::{
    hevc::{
        proposals::n0216::{Enhancement, Placement},
        rps::Rps,
        syntax::{RefPic, SliceType, level_name},
    },
    planning::{
        gop::{Gop, Limits, LongTerm, Row, Schedule},
        input::{Targets, Video, Weights},
        plan::ResolvedInput,
    },
    support::error::printable,
};

fn list(values: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    format!("[{}]", values.into_iter().join(", "))
}

/// Lists `resolved` with its number of frames, stated or not, so that the listing gives the same counts.
pub fn listing(out: &mut String, resolved: &ResolvedInput) -> Result {
    write_tables(out, resolved, resolved.gop().map(|(gop, _)| gop.frames()))
}

/// Lists `resolved` without `frames`, unless its input states them.
pub fn listing_for_any_length(out: &mut String, resolved: &ResolvedInput) -> Result {
    write_tables(out, resolved, resolved.gop().and_then(|(gop, _)| gop.sequence.frames))
}

fn write_tables(out: &mut String, resolved: &ResolvedInput, frames: Option<u64>) -> Result {
    let input = &resolved.input;
    writeln!(out, "# Written by rpsopt from {}", printable(&input.name))?;
    video(out, input.video)?;
    match resolved.gop() {
        Some((listed, schedule)) => gop(out, listed, schedule, frames)?,
        None => sets(out, &resolved.targets)?,
    }
    input.weights.iter().try_for_each(|table| weights(out, table))
}

fn video(out: &mut String, Video { width, height, fps, states_fps, ten_bit, .. }: Video) -> Result {
    writeln!(out, "\n[video]\nwidth = {width}\nheight = {height}")?;
    match fps {
        _ if !states_fps => {}
        (frames, 1) => writeln!(out, "fps = {frames}")?,
        (frames, seconds) => writeln!(out, "fps = \"{frames}/{seconds}\"")?,
    }
    writeln!(out, "bit_depth = {}", if ten_bit { 10 } else { 8 })
}

fn sets(out: &mut String, targets: &Targets) -> Result {
    writeln!(out, "\n[sequence]\nparameter_set_copies = {}", targets.copies)?;
    for (set, slices) in targets.sets.iter().zip(&targets.slices) {
        writeln!(out, "\n[[set]]\nrefs = {}", list(set.refs()))?;
        if set.keep().next().is_some() {
            writeln!(out, "keep = {}", list(set.keep()))?;
        }
        if targets.counted {
            writeln!(out, "slices = {slices}")?;
        }
    }
    Ok(())
}

fn gop(out: &mut String, gop: &Gop, schedule: &Schedule, frames: Option<u64>) -> Result {
    let (sequence, structure) = (&gop.sequence, &gop.structure);
    writeln!(out, "\n[sequence]")?;
    frames.iter().try_for_each(|frames| writeln!(out, "frames = {frames}"))?;
    if let Some(period) = sequence.intra_period {
        writeln!(out, "intra_period = {period}")?;
    }
    writeln!(out, "refresh = \"{}\"\nrepeat_headers = {}", sequence.refresh.name(), sequence.repeat_headers)?;
    writeln!(out, "slices_per_picture = {}\nrefill = {}", sequence.slices_per_picture, sequence.refill)?;
    if gop.switch_points {
        writeln!(out, "switch_points = true")?;
    }
    if !sequence.leading_pictures {
        writeln!(out, "leading_pictures = false")?;
    }
    if sequence.x265_rules {
        writeln!(out, "rules = \"x265\"")?;
    }
    sequence.poc_bits.iter().try_for_each(|bits| writeln!(out, "poc_bits = {bits}"))?;
    writeln!(out, "\n[gop]")?;
    if structure.stated_intra_qp_offset.is_some() {
        writeln!(out, "intra_qp_offset = {}", structure.intra_qp_offset())?;
    }
    writeln!(out, "pictures = [")?;
    for (row, set) in structure.rows().iter().zip(structure.sets()) {
        // A CRA picture drops more of a derived `keep` than of a stated one, so there it stays derived.
        let ends_inside = |period: u64| !period.is_multiple_of(structure.size() as u64);
        let can_be_cra = row.poc as usize == structure.size()
            || structure.is_in_output_order()
            || sequence.intra_period.is_some_and(ends_inside)
            || gop.long_term.is_some();
        let state_keep = row.keep.is_some() || (!can_be_cra && set.keep().next().is_some());
        writeln!(out, "  {{ {} }},", picture(row, set, state_keep).join(", "))?;
    }
    writeln!(out, "]")?;
    let shortened = if gop.recipe.is_some() { schedule.shortened(gop) } else { gop.shortened.clone() };
    for shortened in shortened {
        writeln!(out, "\n[[gop.shortened]]\npictures = [")?;
        for row in shortened.rows() {
            writeln!(
                out,
                "  {{ {} }},",
                picture(row, &Rps::new(&row.refs, &[]).unwrap_or_default(), false).join(", ")
            )?;
        }
        writeln!(out, "]")?;
    }
    gop.long_term.into_iter().try_for_each(|rules| long_term(out, rules))?;
    limits(out, gop.limits)?;
    gop.enhancement.iter().try_for_each(|layer| enhancement(out, layer))
}

fn long_term(out: &mut String, LongTerm { interval, count, recovery_period, .. }: LongTerm) -> Result {
    writeln!(out, "\n[long_term]\ncount = {count}")?;
    interval.iter().try_for_each(|frames| writeln!(out, "interval = {frames}"))?;
    recovery_period.iter().try_for_each(|frames| writeln!(out, "recovery_period = {frames}"))
}

fn limits(
    out: &mut String,
    Limits { dpb_size, reorder, level_idc, delay, active_refs, qp_spread, .. }: Limits,
) -> Result {
    let keys = [
        dpb_size.map(|size| format!("dpb_size = {size}\n")),
        reorder.map(|depth| format!("reorder = {depth}\n")),
        level_idc.map(|level| format!("level = \"{}\"\n", level_name(level))),
        delay.map(|frames| format!("delay = {frames}\n")),
        active_refs.map(|counts| format!("active_refs = {}\n", list(counts))),
        qp_spread.map(|spread| format!("qp_spread = {spread}\n")),
    ];
    let keys: String = keys.into_iter().flatten().collect();
    if keys.is_empty() { Ok(()) } else { write!(out, "\n[limits]\n{keys}") }
}

fn picture(row: &Row, set: &Rps, state_keep: bool) -> Vec<String> {
    let mut keys = vec![format!("poc = {}", row.poc), format!("refs = {}", list(set.refs()))];
    keys.extend(state_keep.then(|| format!("keep = {}", list(set.keep()))));
    let slice_type = if row.refs.is_empty() { SliceType::I } else { row.slice_type };
    keys.extend([format!("temporal_id = {}", row.temporal_id), format!("type = \"{slice_type:?}\"")]);
    keys.extend(
        row.active.map(|[l0, l1]| format!("active = {}", if l0 == l1 { l0.to_string() } else { list([l0, l1]) })),
    );
    let stated = row.lists.iter().enumerate().filter(|(_, pictures)| !pictures.is_empty());
    keys.extend(stated.map(|(number, pictures)| format!("list{number} = {}", list(pictures))));
    keys.extend(row.qp_offset.map(|offset| format!("qp_offset = {offset}")));
    keys
}

fn enhancement(out: &mut String, layer: &Enhancement) -> Result {
    writeln!(out, "\n[enhancement]\ninter_layer_refs = {}", layer.inter_layer_refs)?;
    layer.placements.iter().enumerate().try_for_each(|(number, placement)| match placement {
        Placement::Last => writeln!(out, "list{number} = \"last\""),
        Placement::At(indices) => writeln!(out, "list{number} = {}", list(indices)),
    })
}

fn weights(out: &mut String, Weights { context, table, slices }: &Weights) -> Result {
    let luma = table.luma_log2_weight_denom as i32;
    let chroma = luma + table.delta_chroma_log2_weight_denom;
    writeln!(out, "\n[[weights]]\nslices = {slices}\nluma_log2_denom = {luma}")?;
    if context.format.chroma {
        writeln!(out, "chroma_log2_denom = {chroma}")?
    } else {
        writeln!(out, "monochrome = true")?
    }
    for (number, pictures) in context.pictures.iter().enumerate().filter(|(_, pictures)| !pictures.is_empty()) {
        writeln!(out, "list{number} = [")?;
        for (picture, entry) in pictures.iter().zip(&table.lists[number]) {
            let RefPic::ShortTerm(delta) = picture else { continue };
            let components =
                [("luma", luma), ("cb", chroma), ("cr", chroma)].into_iter().zip(table.meaning(context.format, entry));
            let stated = components.filter(|&(_, values)| values != (0, 0));
            let keys = stated.map(|((key, log2_denom), (weight, offset))| {
                format!(", {key} = [{}, {offset}]", (1 << log2_denom) + weight)
            });
            writeln!(out, "  {{ ref = {delta}{} }},", keys.collect::<String>())?;
        }
        writeln!(out, "]")?;
    }
    Ok(())
}
