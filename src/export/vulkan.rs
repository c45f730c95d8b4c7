//! A C header with the sets as Vulkan Video takes them, and each picture's selection.

use std::fmt::{Result, Write};

use itertools::Itertools;

use crate::{
    hevc::rps::{CodedSet, Selection},
    planning::{
        gop::{GopRun, Picture, Schedule},
        plan::Plan,
        sequencer::ShortTermSet,
    },
    support::file_names::short_name,
};

pub fn header(out: &mut String, plan: &Plan) -> Result {
    let (sps, pps, table) = (&plan.headers.sps, &plan.headers.ppss[0], &plan.coded.table);
    let inline = plan
        .coded
        .selections
        .iter()
        .filter_map(|selection| if let Selection::Inline(set) = selection { Some(set) } else { None });
    let inline = inline.collect_vec();
    out.push_str(include_str!("vulkan_head.h"));
    writeln!(out, "#define RPSOPT_SOURCE \"{}\"", c_string(&short_name(plan.name())))?;
    for (name, value) in [
        ("NUM_SHORT_TERM_REF_PIC_SETS", table.sets.len() as u32),
        ("NUM_INLINE_SETS", inline.len() as u32),
        ("LOG2_MAX_PIC_ORDER_CNT_LSB_MINUS4", sps.log2_max_pic_order_cnt_lsb_minus4),
        ("SPS_MAX_SUB_LAYERS_MINUS1", sps.sps_max_sub_layers_minus1),
        ("MAX_DEC_PIC_BUFFERING_MINUS1", sps.ordering.highest().max_dec_pic_buffering_minus1),
        ("MAX_NUM_REORDER_PICS", sps.ordering.highest().max_num_reorder_pics),
        ("NUM_REF_IDX_L0_DEFAULT_ACTIVE_MINUS1", pps.num_ref_idx_l0_default_active_minus1),
        ("NUM_REF_IDX_L1_DEFAULT_ACTIVE_MINUS1", pps.num_ref_idx_l1_default_active_minus1),
        ("LISTS_MODIFICATION_PRESENT_FLAG", pps.lists_modification_present_flag.into()),
        ("SPS_TEMPORAL_ID_NESTING_FLAG", sps.sps_temporal_id_nesting_flag.into()),
        ("LONG_TERM_REF_PICS_PRESENT_FLAG", sps.long_term_ref_pics_present_flag.into()),
        ("NUM_LONG_TERM_REF_PICS_SPS", sps.long_term.len() as u32),
    ] {
        writeln!(out, "#define RPSOPT_{name} {value}")?;
    }
    writeln!(out, "\n/* For StdVideoH265SequenceParameterSet::pShortTermRefPicSet. */")?;
    sets(out, "rpsopt_sps_sets", &table.sets.iter().collect_vec())?;
    writeln!(out, "\n/* For StdVideoEncodeH265PictureInfo::pShortTermRefPicSet. */")?;
    sets(out, "rpsopt_inline_sets", &inline)?;
    writeln!(out, "\n/* For StdVideoH265SequenceParameterSet::pLongTermRefPicsSps. */")?;
    let used: u32 = sps.long_term.iter().enumerate().map(|(i, &(_, used))| u32::from(used) << i).sum();
    let lsbs = braces(sps.long_term.iter().map(|(lsb, _)| lsb));
    writeln!(out, "static const StdVideoH265LongTermRefPicsSps rpsopt_sps_long_term = {{{used:#x}, {lsbs}}};")?;

    writeln!(
        out,
        "\n/* How slices signal each distinct set, in the order of the report. The last is for IDR pictures. */"
    )?;
    writeln!(out, "static const rpsopt_selection rpsopt_selections[] = {{")?;
    let mut inline_index = 0..;
    for (selection, set) in plan.coded.selections.iter().zip(plan.sets()) {
        match selection {
            Selection::Indexed(index) => write!(out, "    {{1, {index}, &rpsopt_sps_sets[{index}]}},")?,
            Selection::Inline(_) => {
                write!(out, "    {{0, 0, &rpsopt_inline_sets[{}]}},", inline_index.next().unwrap_or(0))?
            }
        }
        writeln!(out, " /* {} */", set.rps)?;
    }
    writeln!(out, "    {{0, 0, 0}},\n}};")?;
    out.push_str(include_str!("vulkan_sets.h"));
    if let Some((gop, schedule)) = plan.resolved.gop() {
        writeln!(out, "\n#define RPSOPT_FRAMES {}", gop.frames())?;
        pictures(out, plan, schedule)?;
        out.push_str(include_str!("vulkan_pictures.h"));
    }
    writeln!(out, "\n#endif")
}

/// Escapes `text` for a C string literal. Octal escapes are safe: they end after three digits, whatever follows.
fn c_string(text: &str) -> String {
    let escape = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b" ._-/".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("\\{byte:03o}")
        }
    };
    text.bytes().map(escape).collect()
}

fn braces(values: impl Iterator<Item = impl std::fmt::Display>) -> String {
    let list = values.into_iter().join(", ");
    format!("{{{}}}", if list.is_empty() { "0" } else { &list })
}

/// Writes an array of sets. Counts and deltas are filled in for predicted sets too, because drivers read them.
fn sets(out: &mut String, name: &str, sets: &[&CodedSet]) -> Result {
    writeln!(out, "static const StdVideoH265ShortTermRefPicSet {name}[] = {{")?;
    // C has no empty arrays.
    let filler = CodedSet::default();
    for (index, set) in sets.iter().copied().chain(sets.is_empty().then_some(&filler)).enumerate() {
        let own = ShortTermSet::of(set);
        let gaps = |gaps: &[u16], count: u8| braces(gaps.iter().take(count.into()));
        writeln!(
            out,
            "    {{ /* {} */",
            if sets.is_empty() { "unused".into() } else { format!("{index}: {}", set.rps) }
        )?;
        for (field, value) in [
            (
                "flags",
                format!(
                    "{{.inter_ref_pic_set_prediction_flag = {}, .delta_rps_sign = {}}}",
                    u8::from(own.inter_ref_pic_set_prediction_flag),
                    u8::from(own.delta_rps_sign)
                ),
            ),
            ("delta_idx_minus1", own.delta_idx_minus1.to_string()),
            ("use_delta_flag", format!("{:#x}", own.use_delta_flag)),
            ("abs_delta_rps_minus1", own.abs_delta_rps_minus1.to_string()),
            ("used_by_curr_pic_flag", format!("{:#x}", own.used_by_curr_pic_flag)),
            ("used_by_curr_pic_s0_flag", format!("{:#x}", own.used_by_curr_pic_s0_flag)),
            ("used_by_curr_pic_s1_flag", format!("{:#x}", own.used_by_curr_pic_s1_flag)),
            ("num_negative_pics", own.num_negative_pics.to_string()),
            ("num_positive_pics", own.num_positive_pics.to_string()),
            ("delta_poc_s0_minus1", gaps(&own.delta_poc_s0_minus1, own.num_negative_pics)),
            ("delta_poc_s1_minus1", gaps(&own.delta_poc_s1_minus1, own.num_positive_pics)),
        ] {
            writeln!(out, "        .{field} = {value},")?;
        }
        writeln!(out, "    }},")?;
    }
    writeln!(out, "}};")
}

fn pictures(out: &mut String, plan: &Plan, schedule: &Schedule) -> Result {
    let mut entries = Vec::new();
    let row = |picture: &Picture| {
        let (modification, active, coded) = (picture.modification(), picture.active(), &picture.long_term_set);
        let long_term =
            if coded.pics.is_empty() { "0".into() } else { format!("&rpsopt_long_terms[{}]", entries.len()) };
        entries.extend(picture.long_term.iter().zip(&coded.pics).map(|(entry, pic)| {
            let (used, has_msb) = (u8::from(pic.used_by_curr_pic_lt_flag), u8::from(pic.delta_poc_msb_present_flag));
            let (index, lsb, cycle) = (pic.lt_idx_sps, pic.poc_lsb_lt, pic.delta_poc_msb_cycle_lt);
            format!("    {{{}, {index}, {lsb}, {used}, {has_msb}, {cycle}}},", entry.delta)
        }));
        format!(
            "    {{{}, {}, {}, {}, &rpsopt_selections[{}], {}, {}, {}, {}, {}, {}, {}, {long_term}}},",
            picture.poc,
            picture.nal_unit_type,
            picture.temporal_id,
            picture.slice_type as u8,
            plan.set_of(picture).unwrap_or(plan.sets().len()),
            u8::from(active.differ_from(plan.headers.ppss[0].default_active())),
            braces(active.0.iter()),
            braces(modification.0.iter().map(|entries| u8::from(!entries.is_empty()))),
            braces(modification.0.iter().map(|entries| braces(entries.iter()))),
            picture.qp_offset,
            coded.num_long_term_sps,
            coded.pics.len() as u32 - coded.num_long_term_sps,
        )
    };
    let rows = schedule.gops().flat_map(|gop| &gop.pictures).map(row).join("\n");
    if !entries.is_empty() {
        writeln!(out, "\nstatic const rpsopt_long_term rpsopt_long_terms[] = {{\n{}\n}};", entries.join("\n"))?;
    }
    writeln!(out, "\nstatic const rpsopt_vulkan_picture rpsopt_pictures[] = {{\n{rows}\n}};")?;
    let gops = schedule.gops().map(|gop| (gop.repeat, gop.pictures.len(), gop.pictures.len() as u64));
    runs(out, "rpsopt_gops", gops)?;
    let frames = |gops: &[GopRun]| gops.iter().map(|gop| gop.repeat * gop.pictures.len() as u64).sum();
    runs(
        out,
        "rpsopt_periods",
        schedule.periods.iter().map(|period| (period.repeat, period.gops.len(), frames(&period.gops))),
    )
}

/// Writes an array of runs. Each is given as its repeat count, its number of items, and its number of pictures.
fn runs(out: &mut String, name: &str, runs: impl Iterator<Item = (u64, usize, u64)>) -> Result {
    writeln!(out, "\nstatic const rpsopt_run {name}[] = {{")?;
    let mut first = 0;
    for (repeat, items, frames) in runs {
        writeln!(out, "    {{{repeat}, {first}, {frames}}},")?;
        first += items;
    }
    writeln!(out, "}};")
}
