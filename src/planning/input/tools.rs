//! Turns `[tools]` into syntax elements of the SPS and the PPS. The defaults are the tools that most encoders use.

use crate::hevc::syntax::{Pps, Sps};

use super::description::ToolKeys;

fn log2(size: i64) -> u32 {
    size.ilog2()
}

/// These methods expect keys that are in their ranges and agree with each other, as `check` leaves them.
impl ToolKeys {
    pub fn ctb_size(&self) -> i64 {
        self.ctb_size.or(64)
    }

    pub fn min_cb_size(&self) -> i64 {
        self.min_cb_size.or(8)
    }

    pub fn min_tb_size(&self) -> i64 {
        self.min_tb_size.or(4)
    }

    /// The smallest and the largest PCM block that the coding block sizes allow.
    pub fn pcm_size_range(&self) -> [i64; 2] {
        [self.min_cb_size(), self.ctb_size()].map(|size| size.min(32))
    }

    /// The deepest transform tree that the block sizes allow.
    pub fn deepest_tb_tree(&self) -> i64 {
        (log2(self.ctb_size()) - log2(self.min_tb_size())).into()
    }

    /// The tile columns and the tile rows.
    pub fn tile_grid(&self) -> [u32; 2] {
        self.tiles.or([1, 1]).map(|count| count as u32)
    }

    /// An SPS with these tools and bit depths, and nothing else.
    pub fn sps(&self, bit_depths: [u32; 2]) -> Sps {
        let [ctb, min_cb, min_tb] = [self.ctb_size(), self.min_cb_size(), self.min_tb_size()].map(log2);
        let usual_depth = self.deepest_tb_tree().min(2);
        let mut sps = Sps {
            bit_depth_luma_minus8: bit_depths[0] - 8,
            bit_depth_chroma_minus8: bit_depths[1] - 8,
            log2_min_luma_coding_block_size_minus3: min_cb - 3,
            log2_diff_max_min_luma_coding_block_size: ctb - min_cb,
            log2_min_luma_transform_block_size_minus2: min_tb - 2,
            log2_diff_max_min_luma_transform_block_size: log2(self.max_tb_size.or(32)).min(ctb) - min_tb,
            max_transform_hierarchy_depth_inter: self.tb_depth_inter.or(usual_depth) as u32,
            max_transform_hierarchy_depth_intra: self.tb_depth_intra.or(usual_depth) as u32,
            scaling_list_enabled_flag: self.scaling_lists.or(false),
            amp_enabled_flag: self.amp.or(true),
            sample_adaptive_offset_enabled_flag: self.sao.or(true),
            pcm_enabled_flag: self.pcm.or(false),
            sps_temporal_mvp_enabled_flag: self.tmvp.or(true),
            strong_intra_smoothing_enabled_flag: self.strong_intra_smoothing.or(true),
            ..Sps::default()
        };
        if sps.pcm_enabled_flag {
            let [smallest, largest] = self.pcm_sizes.or(self.pcm_size_range()).map(log2);
            [sps.pcm_sample_bit_depth_luma_minus1, sps.pcm_sample_bit_depth_chroma_minus1] =
                self.pcm_bit_depth.or(bit_depths.map(i64::from)).map(|depth| depth as u32 - 1);
            sps.log2_min_pcm_luma_coding_block_size_minus3 = smallest - 3;
            sps.log2_diff_max_min_pcm_luma_coding_block_size = largest - smallest;
            sps.pcm_loop_filter_disabled_flag = !self.pcm_loop_filter.or(true);
        }
        sps
    }

    /// A PPS with these tools, and no reference signalling.
    pub fn pps(&self) -> Pps {
        let ([columns, rows], ctb_size) = (self.tile_grid(), self.ctb_size());
        let has_tiles = columns * rows > 1;
        let [cb, cr] = self.chroma_qp_offsets.or([0, 0]).map(|offset| offset as i32);
        let [beta, tc] = self.deblocking_offsets.or([0, 0]).map(|offset| offset as i32);
        let (deblocks, overrides) = (self.deblocking.or(true), self.deblocking_override.or(false));
        Pps {
            dependent_slice_segments_enabled_flag: self.dependent_slices.or(false),
            sign_data_hiding_enabled_flag: self.sign_hiding.or(false),
            cabac_init_present_flag: self.cabac_init.or(false),
            init_qp_minus26: self.init_qp.or(26) as i32 - 26,
            constrained_intra_pred_flag: self.constrained_intra.or(false),
            transform_skip_enabled_flag: self.transform_skip.or(false),
            cu_qp_delta_enabled_flag: self.cu_qp_delta.or(false),
            diff_cu_qp_delta_depth: log2(ctb_size) - log2(self.qp_group_size.or(ctb_size)),
            pps_cb_qp_offset: cb,
            pps_cr_qp_offset: cr,
            pps_slice_chroma_qp_offsets_present_flag: self.slice_chroma_qp_offsets.or(false),
            weighted_pred_flag: self.weighted_pred.or(false),
            weighted_bipred_flag: self.weighted_bipred.or(false),
            transquant_bypass_enabled_flag: self.transquant_bypass.or(false),
            tiles_enabled_flag: has_tiles,
            entropy_coding_sync_enabled_flag: self.wavefronts.or(false),
            num_tile_columns_minus1: columns - 1,
            num_tile_rows_minus1: rows - 1,
            uniform_spacing_flag: has_tiles,
            loop_filter_across_tiles_enabled_flag: has_tiles && self.filter_across_tiles.or(true),
            pps_loop_filter_across_slices_enabled_flag: self.filter_across_slices.or(true),
            deblocking_filter_control_present_flag: !deblocks || overrides || [beta, tc] != [0, 0],
            deblocking_filter_override_enabled_flag: overrides,
            pps_deblocking_filter_disabled_flag: !deblocks,
            pps_beta_offset_div2: beta,
            pps_tc_offset_div2: tc,
            log2_parallel_merge_level_minus2: self.merge_level.or(2) as u32 - 2,
            ..Pps::default()
        }
    }
}
