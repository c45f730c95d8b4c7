//! The range, multilayer and screen content extensions of the SPS and the PPS (H.265 7.3.2.2, 7.3.2.3, F.7.3.2).
//!
//! A parameter set keeps its extensions as raw bits. These parsers validate those bits, and extract the few values that
//! the slice header's syntax depends on.

use crate::hevc::bits::{Io, Reader, Result, element};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SpsExtensions {
    pub high_precision_offsets_enabled_flag: bool,
    pub sps_scc_extension_flag: bool,
    pub motion_vector_resolution_control_idc: u32,
    /// The name of the flag that announces an extension which rpsopt does not parse, if there is one.
    pub unknown: Option<&'static str>,
}

impl SpsExtensions {
    /// `depths` are the luma and chroma bit depths; `components` is 1 for monochrome, else 3.
    pub fn parse(&mut self, r: &mut Reader<'_>, depths: [u32; 2], components: usize) -> Result {
        let range = r.read_flag("sps_range_extension_flag")?;
        let multilayer = r.read_flag("sps_multilayer_extension_flag")?;
        let three_d = r.read_flag("sps_3d_extension_flag")?;
        element!(r.flag(self.sps_scc_extension_flag));
        let reserved = r.read_u("sps_extension_4bits", 4)? != 0;
        if range {
            r.skip("transform_skip_rotation_enabled_flag", 1)?;
            r.skip("transform_skip_context_enabled_flag", 1)?;
            r.skip("implicit_rdpcm_enabled_flag", 1)?;
            r.skip("explicit_rdpcm_enabled_flag", 1)?;
            r.skip("extended_precision_processing_flag", 1)?;
            r.skip("intra_smoothing_disabled_flag", 1)?;
            element!(r.flag(self.high_precision_offsets_enabled_flag));
            r.skip("persistent_rice_adaptation_enabled_flag", 1)?;
            r.skip("cabac_bypass_alignment_enabled_flag", 1)?;
        }
        if multilayer {
            r.skip("inter_view_mv_vert_constraint_flag", 1)?;
        }
        if self.sps_scc_extension_flag && !three_d {
            self.parse_scc(r, depths, components)?;
        }
        self.unknown = skip_unknown(r, [(three_d, "sps_3d_extension_flag"), (reserved, "sps_extension_4bits")])?;
        Ok(())
    }

    fn parse_scc(&mut self, r: &mut Reader<'_>, depths: [u32; 2], components: usize) -> Result {
        r.skip("sps_curr_pic_ref_enabled_flag", 1)?;
        if r.read_flag("palette_mode_enabled_flag")? {
            r.read_ue("palette_max_size", 64)?;
            r.read_ue("delta_palette_max_predictor_size", 128)?;
            if r.read_flag("sps_palette_predictor_initializers_present_flag")? {
                let count = r.read_ue("sps_num_palette_predictor_initializers_minus1", 127)? + 1;
                for component in 0..components {
                    r.skip("sps_palette_predictor_initializer", (count * depths[component.min(1)]) as usize)?;
                }
            }
        }
        r.index("motion_vector_resolution_control_idc", &mut self.motion_vector_resolution_control_idc, 3)?;
        r.skip("intra_boundary_filtering_disabled_flag", 1)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PpsExtensions {
    pub chroma_qp_offset_list_enabled_flag: bool,
    /// If this is set, slice header extensions carry POC values for multi-layer decoders.
    pub poc_reset_info_present_flag: bool,
    pub pps_curr_pic_ref_enabled_flag: bool,
    pub pps_slice_act_qp_offsets_present_flag: bool,
    /// The name of the flag that announces an extension which rpsopt does not parse, if there is one.
    pub unknown: Option<&'static str>,
}

impl PpsExtensions {
    pub fn parse(&mut self, r: &mut Reader<'_>, transform_skip_enabled_flag: bool) -> Result {
        let range = r.read_flag("pps_range_extension_flag")?;
        let multilayer = r.read_flag("pps_multilayer_extension_flag")?;
        let three_d = r.read_flag("pps_3d_extension_flag")?;
        let scc = r.read_flag("pps_scc_extension_flag")?;
        let reserved = r.read_u("pps_extension_4bits", 4)? != 0;
        if range {
            self.parse_range(r, transform_skip_enabled_flag)?;
        }
        // Streams older than the multilayer extension can have any data after its flag. So bits that do not parse as
        // that extension count as an unknown extension, and not as an error.
        let (mut after, is_last) = (r.clone(), !three_d && !scc && !reserved);
        let is_read = multilayer && self.parse_multilayer(&mut after, is_last) == Ok(true);
        if is_read {
            *r = after;
        }
        let multilayer = multilayer && !is_read;
        if scc && !multilayer && !three_d {
            self.parse_scc(r)?;
        }
        let unread = [
            (multilayer, "pps_multilayer_extension_flag"),
            (three_d, "pps_3d_extension_flag"),
            (reserved, "pps_extension_4bits"),
        ];
        self.unknown = skip_unknown(r, unread)?;
        Ok(())
    }

    fn parse_range(&mut self, r: &mut Reader<'_>, transform_skip_enabled_flag: bool) -> Result {
        if transform_skip_enabled_flag {
            r.read_ue("log2_max_transform_skip_block_size_minus2", 3)?;
        }
        r.skip("cross_component_prediction_enabled_flag", 1)?;
        element!(r.flag(self.chroma_qp_offset_list_enabled_flag));
        if self.chroma_qp_offset_list_enabled_flag {
            r.read_ue("diff_cu_chroma_qp_offset_depth", 3)?;
            for _ in 0..=r.read_ue("chroma_qp_offset_list_len_minus1", 5)? {
                r.read_se("cb_qp_offset_list", -12..=12)?;
                r.read_se("cr_qp_offset_list", -12..=12)?;
            }
        }
        r.read_ue("log2_sao_offset_scale_luma", 6)?;
        r.read_ue("log2_sao_offset_scale_chroma", 6).map(drop)
    }

    /// pps_multilayer_extension( ). Returns whether the reader now stands at what must follow that extension: another
    /// extension or, if it `is_last`, the trailing bits.
    fn parse_multilayer(&mut self, r: &mut Reader<'_>, is_last: bool) -> Result<bool> {
        const OFFSETS: std::ops::RangeInclusive<i32> = -(1 << 14)..=(1 << 14) - 1;
        element!(r.flag(self.poc_reset_info_present_flag));
        if r.read_flag("pps_infer_scaling_list_flag")? {
            r.skip("pps_scaling_list_ref_layer_id", 6)?;
        }
        for _ in 0..r.read_ue("num_ref_loc_offsets", 62)? {
            r.skip("ref_loc_offset_layer_id", 6)?;
            for [flag, offset] in [
                ["scaled_ref_layer_offset_present_flag", "scaled_ref_layer_offset"],
                ["ref_region_offset_present_flag", "ref_region_offset"],
            ] {
                if r.read_flag(flag)? {
                    (0..4).try_for_each(|_| r.read_se(offset, OFFSETS).map(drop))?;
                }
            }
            if r.read_flag("resample_phase_set_present_flag")? {
                for (name, max) in [
                    ("phase_hor_luma", 31),
                    ("phase_ver_luma", 31),
                    ("phase_hor_chroma_plus8", 63),
                    ("phase_ver_chroma_plus8", 63),
                ] {
                    r.read_ue(name, max)?;
                }
            }
        }
        // No slice header depends on the colour mapping table, so it is skipped if nothing follows it.
        let has_table = r.read_flag("colour_mapping_enabled_flag")?;
        if !is_last {
            return Ok(!has_table);
        }
        let end = r.position();
        r.skip_rbsp_data("colour_mapping_table")?;
        Ok(has_table || r.position() == end)
    }

    fn parse_scc(&mut self, r: &mut Reader<'_>) -> Result {
        element!(r.flag(self.pps_curr_pic_ref_enabled_flag));
        if r.read_flag("residual_adaptive_colour_transform_enabled_flag")? {
            element!(r.flag(self.pps_slice_act_qp_offsets_present_flag));
            r.read_se("pps_act_y_qp_offset_plus5", -7..=17)?;
            r.read_se("pps_act_cb_qp_offset_plus5", -7..=17)?;
            r.read_se("pps_act_cr_qp_offset_plus3", -9..=15)?;
        }
        if !r.read_flag("pps_palette_predictor_initializers_present_flag")? {
            return Ok(());
        }
        let count = r.read_ue("pps_num_palette_predictor_initializers", 128)?;
        if count > 0 {
            let monochrome = r.read_flag("monochrome_palette_entry_flag")?;
            let luma = r.read_ue("luma_bit_depth_entry_minus8", 8)? + 8;
            let chroma = if monochrome { 0 } else { r.read_ue("chroma_bit_depth_entry_minus8", 8)? + 8 };
            r.skip("pps_palette_predictor_initializer", (count * (luma + 2 * chroma)) as usize)?;
        }
        Ok(())
    }
}

/// If any of `flags` is set, skips the rest of the parameter set and returns the name of the first such flag.
fn skip_unknown<const N: usize>(r: &mut Reader<'_>, flags: [(bool, &'static str); N]) -> Result<Option<&'static str>> {
    let first = flags.into_iter().find_map(|(set, name)| set.then_some(name));
    first.map(|name| r.skip_rbsp_data(name).map(|()| name)).transpose()
}
