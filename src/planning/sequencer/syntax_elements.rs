//! The syntax elements of the parameter sets as plain structures, for interfaces such as Vulkan Video and VA-API.
//!
//! The C API hands out these same structures, so they have C's layout and may only grow at their ends.

use crate::hevc::syntax::{Pps, ProfileTierLevel, Sps, SubLayerBuffer, Vps, Vui};

/// Builds `Self` from the fields of `$source` that have the same names, and from further fields with their values.
macro_rules! copy_fields {
    ($source:ident: $($same:ident),+; $($field:ident: $value:expr,)*) => {
        Self { $($same: $source.$same,)+ $($field: $value,)* }
    };
}

/// The general profile, tier and level of the SPS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
#[non_exhaustive]
#[allow(missing_docs, reason = "H.265 7.4.4 defines each")]
pub struct ProfileElements {
    pub general_profile_space: u32,
    pub general_tier_flag: bool,
    pub general_profile_idc: u32,
    pub general_level_idc: u32,
    /// The 32 flags as they are coded: flag 0 is the highest bit.
    pub general_profile_compatibility_flags: u32,
    /// The 48 bits from `general_progressive_source_flag` on, as they are coded: that flag is bit 47.
    pub general_constraint_flags: u64,
    pub general_progressive_source_flag: bool,
    pub general_interlaced_source_flag: bool,
    pub general_non_packed_constraint_flag: bool,
    pub general_frame_only_constraint_flag: bool,
}

impl ProfileElements {
    pub(super) fn of(profile: &ProfileTierLevel) -> Self {
        let [high, low] = profile.general_constraint_flags.map(u64::from);
        let constraints = high << 24 | low;
        copy_fields! { profile:
            general_profile_space, general_tier_flag, general_profile_idc, general_level_idc;
            general_profile_compatibility_flags: profile.general_profile_compatibility_flags,
            general_constraint_flags: constraints,
            general_progressive_source_flag: constraints >> 47 & 1 == 1,
            general_interlaced_source_flag: constraints >> 46 & 1 == 1,
            general_non_packed_constraint_flag: constraints >> 45 & 1 == 1,
            general_frame_only_constraint_flag: constraints >> 44 & 1 == 1,
        }
    }
}

/// The syntax elements of the VPS. Its profile and its DPB sizes are the SPS's, unless a template's differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
#[non_exhaustive]
#[allow(missing_docs, reason = "H.265 7.4.3.1 defines each")]
pub struct VpsElements {
    pub vps_video_parameter_set_id: u32,
    pub vps_max_sub_layers_minus1: u32,
    pub vps_temporal_id_nesting_flag: bool,
    pub vps_timing_info_present_flag: bool,
    pub vps_sub_layer_ordering_info_present_flag: bool,
    pub vps_num_units_in_tick: u32,
    pub vps_time_scale: u32,
}

impl VpsElements {
    pub(super) fn of(vps: &Vps) -> Self {
        copy_fields! { vps:
            vps_video_parameter_set_id, vps_max_sub_layers_minus1, vps_temporal_id_nesting_flag,
            vps_timing_info_present_flag;
            vps_sub_layer_ordering_info_present_flag: vps.ordering.sub_layer_ordering_info_present_flag,
            vps_num_units_in_tick: vps.timing.num_units_in_tick,
            vps_time_scale: vps.timing.time_scale,
        }
    }
}

/// The syntax elements of the SPS. Scaling lists and the tools of its extensions are only in its NAL unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
#[non_exhaustive]
#[allow(missing_docs, reason = "H.265 7.4.3.2 defines each")]
pub struct SpsElements {
    pub sps_video_parameter_set_id: u32,
    pub sps_max_sub_layers_minus1: u32,
    pub sps_temporal_id_nesting_flag: bool,
    pub sps_seq_parameter_set_id: u32,
    pub chroma_format_idc: u32,
    pub separate_colour_plane_flag: bool,
    pub pic_width_in_luma_samples: u32,
    pub pic_height_in_luma_samples: u32,
    pub conformance_window_flag: bool,
    pub conf_win_left_offset: u32,
    pub conf_win_right_offset: u32,
    pub conf_win_top_offset: u32,
    pub conf_win_bottom_offset: u32,
    pub bit_depth_luma_minus8: u32,
    pub bit_depth_chroma_minus8: u32,
    pub log2_max_pic_order_cnt_lsb_minus4: u32,
    pub sps_sub_layer_ordering_info_present_flag: bool,
    /// For each sub-layer, as are the next two. Values that the SPS leaves out are inferred.
    pub sps_max_dec_pic_buffering_minus1: [u32; 7],
    pub sps_max_num_reorder_pics: [u32; 7],
    pub sps_max_latency_increase_plus1: [u32; 7],
    pub log2_min_luma_coding_block_size_minus3: u32,
    pub log2_diff_max_min_luma_coding_block_size: u32,
    pub log2_min_luma_transform_block_size_minus2: u32,
    pub log2_diff_max_min_luma_transform_block_size: u32,
    pub max_transform_hierarchy_depth_inter: u32,
    pub max_transform_hierarchy_depth_intra: u32,
    pub scaling_list_enabled_flag: bool,
    pub sps_scaling_list_data_present_flag: bool,
    pub amp_enabled_flag: bool,
    pub sample_adaptive_offset_enabled_flag: bool,
    pub pcm_enabled_flag: bool,
    pub pcm_sample_bit_depth_luma_minus1: u32,
    pub pcm_sample_bit_depth_chroma_minus1: u32,
    pub log2_min_pcm_luma_coding_block_size_minus3: u32,
    pub log2_diff_max_min_pcm_luma_coding_block_size: u32,
    pub pcm_loop_filter_disabled_flag: bool,
    pub long_term_ref_pics_present_flag: bool,
    pub sps_temporal_mvp_enabled_flag: bool,
    pub strong_intra_smoothing_enabled_flag: bool,
    pub vui_parameters_present_flag: bool,
    pub sps_extension_present_flag: bool,
}

impl SpsElements {
    pub(super) fn of(sps: &Sps) -> Self {
        // A template may give the sizes of its highest sub-layer only, and they then hold for all.
        let buffers: [SubLayerBuffer; 7] =
            std::array::from_fn(|id| sps.ordering.buffers.get(id).copied().unwrap_or(sps.ordering.highest()));
        copy_fields! { sps:
            sps_video_parameter_set_id, sps_max_sub_layers_minus1, sps_temporal_id_nesting_flag,
            sps_seq_parameter_set_id, chroma_format_idc, separate_colour_plane_flag, pic_width_in_luma_samples,
            pic_height_in_luma_samples, conformance_window_flag, bit_depth_luma_minus8, bit_depth_chroma_minus8,
            log2_max_pic_order_cnt_lsb_minus4, log2_min_luma_coding_block_size_minus3,
            log2_diff_max_min_luma_coding_block_size, log2_min_luma_transform_block_size_minus2,
            log2_diff_max_min_luma_transform_block_size, max_transform_hierarchy_depth_inter,
            max_transform_hierarchy_depth_intra, scaling_list_enabled_flag, sps_scaling_list_data_present_flag,
            amp_enabled_flag, sample_adaptive_offset_enabled_flag, pcm_enabled_flag, pcm_sample_bit_depth_luma_minus1,
            pcm_sample_bit_depth_chroma_minus1, log2_min_pcm_luma_coding_block_size_minus3,
            log2_diff_max_min_pcm_luma_coding_block_size, pcm_loop_filter_disabled_flag,
            long_term_ref_pics_present_flag, sps_temporal_mvp_enabled_flag, strong_intra_smoothing_enabled_flag,
            vui_parameters_present_flag, sps_extension_present_flag;
            conf_win_left_offset: sps.conf_win_offsets[0],
            conf_win_right_offset: sps.conf_win_offsets[1],
            conf_win_top_offset: sps.conf_win_offsets[2],
            conf_win_bottom_offset: sps.conf_win_offsets[3],
            sps_sub_layer_ordering_info_present_flag: sps.ordering.sub_layer_ordering_info_present_flag,
            sps_max_dec_pic_buffering_minus1: buffers.map(|buffer| buffer.max_dec_pic_buffering_minus1),
            sps_max_num_reorder_pics: buffers.map(|buffer| buffer.max_num_reorder_pics),
            sps_max_latency_increase_plus1: buffers.map(|buffer| buffer.max_latency_increase_plus1),
        }
    }
}

/// The syntax elements of the SPS's VUI that describe the video. HRD parameters and the rest are only in its NAL unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
#[non_exhaustive]
#[allow(missing_docs, reason = "H.265 E.3.1 defines each")]
pub struct VuiElements {
    pub aspect_ratio_info_present_flag: bool,
    pub aspect_ratio_idc: u32,
    pub sar_width: u32,
    pub sar_height: u32,
    pub overscan_info_present_flag: bool,
    pub overscan_appropriate_flag: bool,
    pub video_signal_type_present_flag: bool,
    pub video_format: u32,
    pub video_full_range_flag: bool,
    pub colour_description_present_flag: bool,
    pub colour_primaries: u32,
    pub transfer_characteristics: u32,
    pub matrix_coeffs: u32,
    pub chroma_loc_info_present_flag: bool,
    pub chroma_sample_loc_type_top_field: u32,
    pub chroma_sample_loc_type_bottom_field: u32,
    pub field_seq_flag: bool,
    pub vui_timing_info_present_flag: bool,
    pub vui_num_units_in_tick: u32,
    pub vui_time_scale: u32,
    pub vui_hrd_parameters_present_flag: bool,
    pub bitstream_restriction_flag: bool,
}

impl VuiElements {
    pub(super) fn of(vui: &Vui) -> Self {
        let display = &vui.display;
        copy_fields! { display:
            aspect_ratio_info_present_flag, aspect_ratio_idc, sar_width, sar_height, overscan_info_present_flag,
            overscan_appropriate_flag, video_signal_type_present_flag, video_format, video_full_range_flag,
            colour_description_present_flag, colour_primaries, transfer_characteristics, matrix_coeffs,
            chroma_loc_info_present_flag;
            chroma_sample_loc_type_top_field: display.chroma_sample_loc_type[0],
            chroma_sample_loc_type_bottom_field: display.chroma_sample_loc_type[1],
            field_seq_flag: vui.field_seq_flag,
            vui_timing_info_present_flag: vui.vui_timing_info_present_flag,
            vui_num_units_in_tick: vui.timing.num_units_in_tick,
            vui_time_scale: vui.timing.time_scale,
            vui_hrd_parameters_present_flag: vui.vui_hrd_parameters_present_flag,
            bitstream_restriction_flag: vui.bitstream_restriction_flag,
        }
    }
}

/// The syntax elements of the PPS. Scaling lists and the tools of its extensions are only in its NAL unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
#[non_exhaustive]
#[allow(missing_docs, reason = "H.265 7.4.3.3 defines each")]
pub struct PpsElements {
    pub pps_pic_parameter_set_id: u32,
    pub pps_seq_parameter_set_id: u32,
    pub dependent_slice_segments_enabled_flag: bool,
    pub output_flag_present_flag: bool,
    pub num_extra_slice_header_bits: u32,
    pub sign_data_hiding_enabled_flag: bool,
    pub cabac_init_present_flag: bool,
    pub num_ref_idx_l0_default_active_minus1: u32,
    pub num_ref_idx_l1_default_active_minus1: u32,
    pub init_qp_minus26: i32,
    pub constrained_intra_pred_flag: bool,
    pub transform_skip_enabled_flag: bool,
    pub cu_qp_delta_enabled_flag: bool,
    pub diff_cu_qp_delta_depth: u32,
    pub pps_cb_qp_offset: i32,
    pub pps_cr_qp_offset: i32,
    pub pps_slice_chroma_qp_offsets_present_flag: bool,
    pub weighted_pred_flag: bool,
    pub weighted_bipred_flag: bool,
    pub transquant_bypass_enabled_flag: bool,
    pub tiles_enabled_flag: bool,
    pub entropy_coding_sync_enabled_flag: bool,
    pub num_tile_columns_minus1: u32,
    pub num_tile_rows_minus1: u32,
    pub uniform_spacing_flag: bool,
    /// Filled in only without uniform spacing, as is the next. No level allows more tiles than these hold.
    pub column_width_minus1: [u32; 48],
    pub row_height_minus1: [u32; 48],
    pub loop_filter_across_tiles_enabled_flag: bool,
    pub pps_loop_filter_across_slices_enabled_flag: bool,
    pub deblocking_filter_control_present_flag: bool,
    pub deblocking_filter_override_enabled_flag: bool,
    pub pps_deblocking_filter_disabled_flag: bool,
    pub pps_beta_offset_div2: i32,
    pub pps_tc_offset_div2: i32,
    pub pps_scaling_list_data_present_flag: bool,
    pub lists_modification_present_flag: bool,
    pub log2_parallel_merge_level_minus2: u32,
    pub slice_segment_header_extension_present_flag: bool,
    pub pps_extension_present_flag: bool,
}

impl PpsElements {
    pub(super) fn of(pps: &Pps) -> Self {
        let sizes = |coded: &[u32]| std::array::from_fn(|i| coded.get(i).copied().unwrap_or(0));
        copy_fields! { pps:
            pps_pic_parameter_set_id, pps_seq_parameter_set_id, dependent_slice_segments_enabled_flag,
            output_flag_present_flag, num_extra_slice_header_bits, sign_data_hiding_enabled_flag,
            cabac_init_present_flag, num_ref_idx_l0_default_active_minus1, num_ref_idx_l1_default_active_minus1,
            init_qp_minus26, constrained_intra_pred_flag, transform_skip_enabled_flag, cu_qp_delta_enabled_flag,
            diff_cu_qp_delta_depth, pps_cb_qp_offset, pps_cr_qp_offset, pps_slice_chroma_qp_offsets_present_flag,
            weighted_pred_flag, weighted_bipred_flag, transquant_bypass_enabled_flag, tiles_enabled_flag,
            entropy_coding_sync_enabled_flag, num_tile_columns_minus1, num_tile_rows_minus1, uniform_spacing_flag,
            loop_filter_across_tiles_enabled_flag, pps_loop_filter_across_slices_enabled_flag,
            deblocking_filter_control_present_flag, deblocking_filter_override_enabled_flag,
            pps_deblocking_filter_disabled_flag, pps_beta_offset_div2, pps_tc_offset_div2,
            pps_scaling_list_data_present_flag, lists_modification_present_flag, log2_parallel_merge_level_minus2,
            slice_segment_header_extension_present_flag, pps_extension_present_flag;
            column_width_minus1: sizes(&pps.column_width_minus1),
            row_height_minus1: sizes(&pps.row_height_minus1),
        }
    }
}
