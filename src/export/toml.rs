//! Writes any input as TOML that lists its pictures or sets, and that reads back to the same plan.

use std::fmt::{Display, Result, Write};

use itertools::Itertools;

use crate::{
    hevc::{
        proposals::n0216::{Enhancement, Placement},
        rps::Rps,
        syntax::{RefPic, SliceType, level_name},
    },
    planning::{
        gop::{Gop, Limits, LongTerm, Row, Schedule},
        input::{
            Targets, Video, Weights,
            description::KeyTable,
            values::{CHROMA_LOCATIONS, ChromaFormat, MATRICES, PRIMARIES, TRANSFERS},
        },
        plan::ResolvedInput,
    },
    support::{error::printable, file_names::short_name},
};

fn list(values: impl IntoIterator<Item = impl Display>) -> String {
    format!("[{}]", values.into_iter().join(", "))
}

fn quoted(name: impl Display) -> String {
    format!("\"{name}\"")
}

fn name_or_number(names: &[(&str, i64)], code: u32) -> String {
    names.iter().find(|&&(_, number)| number == i64::from(code)).map_or(code.to_string(), |(name, _)| quoted(name))
}

/// Inserts `sentence` as a comment above `[gop]` in the TOML text `listing`. The sentence is not escaped, so it must not
/// be users' text.
pub fn comment_on_gop(listing: &mut String, sentence: &str) {
    *listing = listing.replacen("\n[gop]\n", &format!("\n# {sentence}\n[gop]\n"), 1);
}

/// Writes a key if it has a value.
fn optional(out: &mut String, key: &str, value: Option<impl Display>) -> Result {
    value.map_or(Ok(()), |value| writeln!(out, "{key} = {value}"))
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
    writeln!(out, "# Written by rpsopt from {}", printable(&short_name(&input.name)))?;
    video(out, &input.video)?;
    match resolved.gop() {
        Some((listed, schedule)) => gop(out, listed, schedule, frames)?,
        None => sets(out, &resolved.targets)?,
    }
    input.weights.iter().try_for_each(|table| weights(out, table))
}

fn video(out: &mut String, video: &Video) -> Result {
    let (Video { width, height, display, .. }, [luma_depth, chroma_depth]) = (video, video.bit_depths);
    writeln!(out, "\n[video]\nwidth = {width}\nheight = {height}")?;
    match video.fps {
        _ if !video.states_fps => {}
        (frames, 1) => writeln!(out, "fps = {frames}")?,
        (frames, seconds) => writeln!(out, "fps = \"{frames}/{seconds}\"")?,
    }
    writeln!(out, "bit_depth = {luma_depth}")?;
    optional(out, "chroma_bit_depth", (chroma_depth != luma_depth).then_some(chroma_depth))?;
    optional(
        out,
        "chroma_format",
        (video.chroma_format != ChromaFormat::Yuv420).then(|| quoted(video.chroma_format.name())),
    )?;
    let colour_keys = [("colour_primaries", PRIMARIES), ("transfer", TRANSFERS), ("matrix", MATRICES)];
    for ((key, names), code) in colour_keys.into_iter().zip(display.colour_description().into_iter().flatten()) {
        writeln!(out, "{key} = {}", name_or_number(names, code))?;
    }
    optional(out, "full_range", display.video_signal_type_present_flag.then_some(display.video_full_range_flag))?;
    let location = name_or_number(CHROMA_LOCATIONS, display.chroma_sample_loc_type[0]);
    optional(out, "chroma_location", display.chroma_loc_info_present_flag.then_some(location))?;
    optional(out, "sample_aspect_ratio", display.sample_aspect_ratio().map(|terms| quoted(terms.iter().join(":"))))?;
    optional(out, "bit_rate_kbps", video.bit_rate_kbps)?;
    optional(out, "level", video.least_level_idc.map(level_name).map(quoted))?;
    optional(out, "tier", video.tier.map(|tier| quoted(format!("{tier:?}").to_lowercase())))?;
    let tools = video.tools.stated();
    if !tools.is_empty() {
        writeln!(out, "\n[tools]")?;
    }
    tools.iter().try_for_each(|key| optional(out, key.name, key.value.map(|value| format!("{value:?}"))))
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
    optional(out, "frames", frames)?;
    optional(out, "intra_period", sequence.intra_period)?;
    writeln!(out, "refresh = \"{}\"\nrepeat_headers = {}", sequence.refresh.name(), sequence.repeat_headers)?;
    writeln!(out, "slices_per_picture = {}\nrefill = {}", sequence.slices_per_picture, sequence.refill)?;
    optional(out, "switch_points", gop.switch_points.then_some(true))?;
    optional(
        out,
        "leading_pictures",
        (sequence.states_leading_pictures || !sequence.leading_pictures).then_some(sequence.leading_pictures),
    )?;
    optional(out, "rules", sequence.x265_rules.then(|| quoted("x265")))?;
    optional(out, "poc_bits", sequence.poc_bits)?;
    optional(out, "qp", sequence.qp)?;
    optional(out, "extra_keyframes", sequence.extra_keyframes.then_some(true))?;
    writeln!(out, "\n[gop]")?;
    optional(out, "intra_qp_offset", structure.stated_intra_qp_offset)?;
    writeln!(out, "pictures = [")?;
    for (row, set) in structure.rows().iter().zip(structure.sets()) {
        // A CRA picture holds all of a stated `keep`, but only part of a derived one. So a derived `keep` is not
        // written out for a row that can become a CRA picture.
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
    optional(out, "interval", interval)?;
    optional(out, "recovery_period", recovery_period)
}

fn limits(out: &mut String, limits: Limits) -> Result {
    if limits != (Limits { line: limits.line, ..Limits::default() }) {
        writeln!(out, "\n[limits]")?;
    }
    optional(out, "dpb_size", limits.dpb_size)?;
    optional(out, "reorder", limits.reorder)?;
    optional(out, "level", limits.level_idc.map(level_name).map(quoted))?;
    optional(out, "delay", limits.delay)?;
    optional(out, "active_refs", limits.active_refs.map(list))?;
    optional(out, "total_active_refs", limits.total_active_refs)?;
    optional(out, "buffer_ms", limits.buffer_ms)?;
    optional(out, "qp_spread", limits.qp_spread)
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
