//! Checks the limits that the syntax alone does not enforce: those that one parameter set puts on another (H.265
//! 7.4.3), those that the parameter sets put on a slice (7.4.7.1), and those of the level (A.4).
//!
//! A constraint that real encoders break and decoders overlook gives a note. The others give errors.

use crate::{
    hevc::syntax::{Demand, MAX_USED, Pps, Slice, Sps, Vps, level_lack, level_name},
    support::sort::Ordered,
};

use super::findings::{At, Finding, FindingKind, Findings, Severity};

/// The lowest `general_level_idc` that allows each number of tile columns and rows (Table A.8), up to level 6.2.
const TILES: [(u32, u32, u32); 6] = [(30, 1, 1), (90, 2, 2), (93, 3, 3), (120, 5, 5), (150, 10, 11), (180, 20, 22)];
const HIGHEST_TILED_LEVEL: u32 = 186;
/// Small videos that understate their level are common, and they play. So exceeding the level is only a note if the
/// pictures fit level 3.1 (720p) and the DPB size is one that every level allows.
const LEVEL_3_1: u32 = 93;
const LEAST_DPB_SIZE: usize = 6;
const LEVEL_5: u32 = 150;
const LEVEL_CURE: &str = "a decoder may refuse a stream that exceeds its level, so declare a higher one";

/// The least that the picture size of `sps` demands of a decoder: one frame a second, with a DPB of one picture.
fn demand(sps: &Sps) -> Demand {
    let (width, height) = (sps.pic_width_in_luma_samples.into(), sps.pic_height_in_luma_samples.into());
    Demand { fps: 1.0, dpb_size: 1, ..Demand::new(width, height) }
}

fn lack(sps: &Sps, demand: Demand) -> Option<String> {
    level_lack(sps.profile_tier_level.general_level_idc, demand)
}

/// Checks the DPB size of any SPS, also of one that no picture uses.
pub fn check_level_dpb_size(sps: &Sps, findings: &mut Findings) {
    let declared = sps.ordering.highest().dpb_size();
    if let Some(allowed) = sps.level_dpb_size().filter(|&allowed| declared > allowed) {
        let (id, level) = (sps.sps_seq_parameter_set_id, level_name(sps.profile_tier_level.general_level_idc));
        let message = format!(
            "SPS {id} declares a DPB size of {declared}, but level {level} allows {allowed} at its picture size"
        );
        findings.add_once(Finding::new(FindingKind::Level, Severity::Error, message, None));
    }
}

/// Checks the parameter sets that the picture `at` is the first to use together.
pub fn check_parameter_sets(at: At, vps: Option<&Vps>, sps: &Sps, pps: &Pps, findings: &mut Findings) {
    let mut report = |kind, severity, message: String| {
        // The message names no picture, so that parameter sets that come again are reported once.
        findings.add_once(Finding::new(kind, severity, message, Some(at)));
    };
    let (sps_id, pps_id) = (sps.sps_seq_parameter_set_id, pps.pps_pic_parameter_set_id);
    for (severity, what) in vps.map(|vps| beyond_vps(vps, sps)).unwrap_or_default() {
        report(FindingKind::ParameterSets, severity, format!("SPS {sps_id} {what}; an SPS must stay within its VPS"));
    }
    for (_, severity, what) in sps_faults(sps).into_iter().filter(|fault| fault.0) {
        report(FindingKind::ParameterSets, severity, format!("in SPS {sps_id}, {what}"));
    }
    for (_, severity, what) in pps_faults(sps, pps).into_iter().filter(|fault| fault.0) {
        report(FindingKind::ParameterSets, severity, format!("in PPS {pps_id}, {what}"));
    }

    let idc = sps.profile_tier_level.general_level_idc;
    let mut exceeds =
        |severity, lack| report(FindingKind::Level, severity, format!("SPS {sps_id}: {lack}; {LEVEL_CURE}"));
    if let Some(lack) = lack(sps, demand(sps)) {
        let is_modest =
            level_lack(LEVEL_3_1, demand(sps)).is_none() && sps.ordering.highest().dpb_size() <= LEAST_DPB_SIZE;
        exceeds(if is_modest { Severity::Note } else { Severity::Error }, lack);
    }
    let tiles = TILES.iter().rfind(|&&(least, ..)| (least..=HIGHEST_TILED_LEVEL).contains(&idc));
    let (columns, rows, level) = (pps.num_tile_columns_minus1 + 1, pps.num_tile_rows_minus1 + 1, level_name(idc));
    if let Some((_, most_columns, most_rows)) = tiles.filter(|tiles| columns > tiles.1 || rows > tiles.2) {
        exceeds(Severity::Note, format!("level {level} allows {most_columns}x{most_rows} tiles, not {columns}x{rows}"));
    }
    if (LEVEL_5..=HIGHEST_TILED_LEVEL).contains(&idc) && sps.ctb_log2() < 5 {
        let message =
            format!("SPS {sps_id} has CTBs of {0}x{0}, but level {level} needs at least 32x32", 1 << sps.ctb_log2());
        report(FindingKind::Level, Severity::Note, message);
    }
}

fn beyond_vps(vps: &Vps, sps: &Sps) -> Vec<(Severity, String)> {
    let top = sps.sps_max_sub_layers_minus1;
    let mut faults = Vec::new();
    let mut compare = |severity, name: &str, own: u32, most: u32| {
        if own > most && faults.iter().all(|(_, known): &(_, String)| !known.contains(name)) {
            faults
                .push((severity, format!("has {name} {own}, where VPS {} has {most}", vps.vps_video_parameter_set_id)));
        }
    };
    compare(Severity::Error, "sps_max_sub_layers_minus1", top, vps.vps_max_sub_layers_minus1);
    // Values that the SPS leaves to be inferred for its lower sub-layers say nothing about the stream.
    let lowest = if sps.ordering.sub_layer_ordering_info_present_flag { 0 } else { top };
    for sub_layer in (lowest..=top).rev() {
        let (own, most) = (sps.ordering.of(sub_layer as usize), vps.ordering.of(sub_layer as usize));
        let (own_size, most_size) = (own.max_dec_pic_buffering_minus1, most.max_dec_pic_buffering_minus1);
        compare(Severity::Error, "sps_max_dec_pic_buffering_minus1", own_size, most_size);
        compare(Severity::Error, "sps_max_num_reorder_pics", own.max_num_reorder_pics, most.max_num_reorder_pics);
        if most.max_latency_increase_plus1 > 0 {
            let (own, most) = (own.max_latency_increase_plus1, most.max_latency_increase_plus1);
            compare(Severity::Note, "sps_max_latency_increase_plus1", own, most);
        }
    }
    // One fault of the encoder often shows in several values.
    faults = faults.ordered_by_key(|&(severity, _)| severity == Severity::Note).collect();
    faults.truncate(1);
    faults
}

/// Whether a constraint is broken, how much that matters, and the constraint.
type Constraint = (bool, Severity, &'static str);

fn sps_faults(sps: &Sps) -> [Constraint; 9] {
    use Severity::{Error, Note};
    let (ctb_log2, min_tb_log2, buffers) = (sps.ctb_log2(), sps.min_tb_log2(), &sps.ordering.buffers);
    let sides = [sps.pic_width_in_luma_samples, sps.pic_height_in_luma_samples];
    let depth = sps.max_transform_hierarchy_depth_inter.max(sps.max_transform_hierarchy_depth_intra);
    let pcm_depths = [sps.pcm_sample_bit_depth_luma_minus1 + 1, sps.pcm_sample_bit_depth_chroma_minus1 + 1];
    let (width, height) = sps.cropped_size();
    [
        (
            sides.iter().any(|side| !side.is_multiple_of(1 << sps.min_cb_log2())),
            Error,
            "the width and the height must be multiples of the smallest coding block",
        ),
        (width == 0 || height == 0, Error, "the conformance window must leave some of the picture"),
        (ctb_log2 < 4, Error, "a CTB must be at least 16x16"),
        (
            min_tb_log2 + sps.log2_diff_max_min_luma_transform_block_size > ctb_log2,
            Error,
            "a transform block must not be larger than a CTB",
        ),
        (min_tb_log2 + depth > ctb_log2, Error, "the transform hierarchy must not be deeper than a CTB allows"),
        (
            sps.pcm_enabled_flag && pcm_depths.into_iter().zip(sps.bit_depths()).any(|(pcm, coded)| pcm > coded),
            Error,
            "PCM samples must not have more bits than the picture",
        ),
        (
            buffers.iter().any(|buffer| buffer.max_num_reorder_pics > buffer.max_dec_pic_buffering_minus1),
            Note,
            "sps_max_num_reorder_pics must not be above sps_max_dec_pic_buffering_minus1",
        ),
        (
            !buffers.is_sorted_by_key(|buffer| buffer.max_dec_pic_buffering_minus1)
                || !buffers.is_sorted_by_key(|buffer| buffer.max_num_reorder_pics),
            Note,
            "no sub-layer may declare a smaller DPB or reorder depth than the one below it",
        ),
        (
            sps.sps_max_sub_layers_minus1 == 0 && !sps.sps_temporal_id_nesting_flag,
            Note,
            "sps_temporal_id_nesting_flag must be 1 with a single sub-layer, and HM's decoder stops otherwise",
        ),
    ]
}

fn pps_faults(sps: &Sps, pps: &Pps) -> [Constraint; 4] {
    use Severity::{Error, Note};
    let (columns, rows) = sps.size_in_ctbs();
    // The last column or row takes what the others leave, and that must be at least one CTB.
    let overflows = |count_minus1: u32, sizes_minus1: &[u32], ctbs: usize| {
        count_minus1 as usize + sizes_minus1.iter().map(|&size| size as usize).sum::<usize>() >= ctbs
    };
    [
        (
            overflows(pps.num_tile_columns_minus1, &pps.column_width_minus1, columns)
                || overflows(pps.num_tile_rows_minus1, &pps.row_height_minus1, rows),
            Error,
            "the tiles must fit the picture of the SPS",
        ),
        (
            pps.diff_cu_qp_delta_depth > sps.log2_diff_max_min_luma_coding_block_size,
            Error,
            "diff_cu_qp_delta_depth must not be above the SPS's log2_diff_max_min_luma_coding_block_size",
        ),
        (
            pps.log2_parallel_merge_level_minus2 + 2 > sps.ctb_log2(),
            Error,
            "the parallel merge level must not be larger than a CTB of the SPS",
        ),
        (
            pps.tiles_enabled_flag && pps.num_tile_columns_minus1 + pps.num_tile_rows_minus1 == 0,
            Note,
            "tiles_enabled_flag needs more than one tile, and HM's decoder stops otherwise",
        ),
    ]
}

/// Checks the slice segment with the index `segment` in the picture `at`.
pub fn check_slice(at: At, segment: u64, Slice { header, sps, pps, .. }: Slice<'_>, findings: &mut Findings) {
    // Every level allows this many slice segments, so the level need not be looked up for fewer.
    const FEWEST_SEGMENTS: u64 = 16;
    let too_many = || lack(sps, demand(sps)).xor(lack(sps, Demand { slices_per_picture: segment + 1, ..demand(sps) }));
    if let Some(lack) = (segment >= FEWEST_SEGMENTS).then(too_many).flatten() {
        findings.breach(FindingKind::Level, at, None, LEVEL_CURE, || format!("has too many slice segments: {lack}"));
    }
    if header.dependent_slice_segment_flag {
        return;
    }
    let (rps, uses_itself) = (header.rps(sps), pps.extensions.pps_curr_pic_ref_enabled_flag);
    if segment == 0 && rps.len() + header.refs.long_term.pics.len() >= MAX_USED {
        let used = header.refs.total(rps, uses_itself);
        if used > MAX_USED {
            let rule = "every level allows at most 8 (NumPicTotalCurr)";
            findings.breach(FindingKind::Level, at, None, rule, || format!("uses {used} pictures"));
        }
    }
    let (qp, lowest_qp) = (header.qp(pps), -6 * sps.bit_depth_luma_minus8 as i32);
    if qp < lowest_qp {
        let detail = || format!("has a slice with QP {qp}");
        findings.breach(FindingKind::Slices, at, None, "that is too low for its bit depth", detail);
    }
    let offsets = [pps.pps_cb_qp_offset + header.slice_cb_qp_offset, pps.pps_cr_qp_offset + header.slice_cr_qp_offset];
    if offsets.iter().any(|offset| offset.abs() > 12) {
        let detail = || format!("has a slice whose chroma QP offsets come to {} and {}", offsets[0], offsets[1]);
        findings.breach(
            FindingKind::Slices,
            at,
            None,
            "with those of the PPS, they must stay within -12 to 12",
            detail,
        );
    }
}
