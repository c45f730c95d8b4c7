//! pic_parameter_set_rbsp( ), H.265 7.3.2.3.

use crate::hevc::bits::{Bits, Io, Result, element};

use super::{ActiveCounts, ParameterSet, extensions::PpsExtensions, nal, scaling::scaling_list_data};

/// The most tile columns or rows that are parsed. Level 6.2 allows 22; this bound only stops a damaged count from
/// taking much memory.
const MAX_TILES: u32 = 1024;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Pps {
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
    pub column_width_minus1: Vec<u32>,
    pub row_height_minus1: Vec<u32>,
    pub loop_filter_across_tiles_enabled_flag: bool,
    pub pps_loop_filter_across_slices_enabled_flag: bool,
    pub deblocking_filter_control_present_flag: bool,
    pub deblocking_filter_override_enabled_flag: bool,
    pub pps_deblocking_filter_disabled_flag: bool,
    pub pps_beta_offset_div2: i32,
    pub pps_tc_offset_div2: i32,
    pub pps_scaling_list_data_present_flag: bool,
    pub scaling_list_data: Bits,
    pub lists_modification_present_flag: bool,
    pub log2_parallel_merge_level_minus2: u32,
    pub slice_segment_header_extension_present_flag: bool,
    pub pps_extension_present_flag: bool,
    pub extension_bits: Bits,
    /// The values parsed from `extension_bits`.
    pub extensions: PpsExtensions,
    pub appended: Vec<u8>,
}

impl ParameterSet for Pps {
    const NAL_TYPE: u8 = nal::PPS;

    fn id(&self) -> usize {
        self.pps_pic_parameter_set_id as usize
    }

    fn appended(&mut self) -> &mut Vec<u8> {
        &mut self.appended
    }

    fn code(&mut self, io: &mut impl Io) -> Result {
        element!(io.ue(self.pps_pic_parameter_set_id, 63));
        element!(io.ue(self.pps_seq_parameter_set_id, 15));
        element!(io.flag(self.dependent_slice_segments_enabled_flag));
        element!(io.flag(self.output_flag_present_flag));
        element!(io.u(self.num_extra_slice_header_bits, 3));
        element!(io.flag(self.sign_data_hiding_enabled_flag));
        element!(io.flag(self.cabac_init_present_flag));
        element!(io.ue(self.num_ref_idx_l0_default_active_minus1, 14));
        element!(io.ue(self.num_ref_idx_l1_default_active_minus1, 14));
        element!(io.se(self.init_qp_minus26, -(26 + 48)..=25));
        element!(io.flag(self.constrained_intra_pred_flag));
        element!(io.flag(self.transform_skip_enabled_flag));
        element!(io.flag(self.cu_qp_delta_enabled_flag));
        if self.cu_qp_delta_enabled_flag {
            element!(io.ue(self.diff_cu_qp_delta_depth, 3));
        }
        element!(io.se(self.pps_cb_qp_offset, -12..=12));
        element!(io.se(self.pps_cr_qp_offset, -12..=12));
        element!(io.flag(self.pps_slice_chroma_qp_offsets_present_flag));
        element!(io.flag(self.weighted_pred_flag));
        element!(io.flag(self.weighted_bipred_flag));
        element!(io.flag(self.transquant_bypass_enabled_flag));
        element!(io.flag(self.tiles_enabled_flag));
        element!(io.flag(self.entropy_coding_sync_enabled_flag));
        if self.tiles_enabled_flag {
            self.code_tiles(io)?;
        }
        element!(io.flag(self.pps_loop_filter_across_slices_enabled_flag));
        element!(io.flag(self.deblocking_filter_control_present_flag));
        if self.deblocking_filter_control_present_flag {
            element!(io.flag(self.deblocking_filter_override_enabled_flag));
            element!(io.flag(self.pps_deblocking_filter_disabled_flag));
            if !self.pps_deblocking_filter_disabled_flag {
                element!(io.se(self.pps_beta_offset_div2, -6..=6));
                element!(io.se(self.pps_tc_offset_div2, -6..=6));
            }
        }
        element!(io.flag(self.pps_scaling_list_data_present_flag));
        if self.pps_scaling_list_data_present_flag {
            io.verbatim(&mut self.scaling_list_data, scaling_list_data)?;
        }
        element!(io.flag(self.lists_modification_present_flag));
        element!(io.ue(self.log2_parallel_merge_level_minus2, 4));
        element!(io.flag(self.slice_segment_header_extension_present_flag));
        element!(io.flag(self.pps_extension_present_flag));
        if self.pps_extension_present_flag {
            let transform_skip = self.transform_skip_enabled_flag;
            io.verbatim(&mut self.extension_bits, |reader| self.extensions.parse(reader, transform_skip))?;
        }
        Ok(())
    }
}

impl Pps {
    fn code_tiles(&mut self, io: &mut impl Io) -> Result {
        element!(io.ue(self.num_tile_columns_minus1, MAX_TILES - 1));
        element!(io.ue(self.num_tile_rows_minus1, MAX_TILES - 1));
        element!(io.flag(self.uniform_spacing_flag));
        if !self.uniform_spacing_flag {
            for (name, sizes, count) in [
                ("column_width_minus1", &mut self.column_width_minus1, self.num_tile_columns_minus1),
                ("row_height_minus1", &mut self.row_height_minus1, self.num_tile_rows_minus1),
            ] {
                sizes.resize(count as usize, 0);
                sizes.iter_mut().try_for_each(|size| io.ue(name, size, u16::MAX.into()))?;
            }
        }
        element!(io.flag(self.loop_filter_across_tiles_enabled_flag));
        Ok(())
    }

    /// The deblocking filter's beta and tc offsets, or `None` if the filter is off.
    pub fn deblocking(&self) -> Option<[i32; 2]> {
        (!self.pps_deblocking_filter_disabled_flag).then_some([self.pps_beta_offset_div2, self.pps_tc_offset_div2])
    }

    pub fn default_active(&self) -> ActiveCounts {
        ActiveCounts(
            [self.num_ref_idx_l0_default_active_minus1, self.num_ref_idx_l1_default_active_minus1].map(|n| n as u8 + 1),
        )
    }

    pub fn set_default_active(&mut self, counts: ActiveCounts) {
        [self.num_ref_idx_l0_default_active_minus1, self.num_ref_idx_l1_default_active_minus1] = counts.minus1();
    }
}
