//! seq_parameter_set_rbsp( ), H.265 7.3.2.2, with the shorter form that upper layers may use (F.7.3.2.2).

use crate::hevc::{
    bits::{Bits, Io, Result, UE_MAX, element, within},
    rps::Table,
};

use super::{
    Candidate, Demand, LayerDependencies, LongTermSet, MAX_CANDIDATES, ParameterSet, ProfileTierLevel,
    SubLayerOrdering, Vui, WeightFormat, extensions::SpsExtensions, level_lack, nal, scaling::scaling_list_data,
};

/// The largest width or height that is parsed: above every level's limit, and small enough for a count of CTBs to fit
/// in 32 bits.
const MAX_SIDE: u32 = 1 << 16;
/// The value of `sps_ext_or_max_sub_layers_minus1` that sets MultiLayerExtSpsFlag.
const MULTI_LAYER_EXT: u32 = 7;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sps {
    /// The layer of the NAL unit. It must be set before an upper layer's SPS is parsed.
    pub nuh_layer_id: u8,
    /// MultiLayerExtSpsFlag: the SPS leaves its profile, sub-layers, picture format and DPB sizes to the VPS.
    pub multi_layer_ext_sps_flag: bool,
    /// In such an SPS, the index of its format in the VPS, or `None` if `update_rep_format_flag` is 0.
    pub sps_rep_format_idx: Option<u32>,
    /// In such an SPS, the layer whose scaling lists it shares, or `None` if `sps_infer_scaling_list_flag` is 0.
    pub sps_scaling_list_ref_layer_id: Option<u32>,
    /// Not part of the SPS's syntax: what the VPS says about the upper layer that has activated the SPS.
    pub dependencies: LayerDependencies,
    pub sps_video_parameter_set_id: u32,
    pub sps_max_sub_layers_minus1: u32,
    pub sps_temporal_id_nesting_flag: bool,
    pub profile_tier_level: ProfileTierLevel,
    pub sps_seq_parameter_set_id: u32,
    pub chroma_format_idc: u32,
    pub separate_colour_plane_flag: bool,
    pub pic_width_in_luma_samples: u32,
    pub pic_height_in_luma_samples: u32,
    pub conformance_window_flag: bool,
    /// The left, right, top and bottom offsets of the conformance window.
    pub conf_win_offsets: [u32; 4],
    pub bit_depth_luma_minus8: u32,
    pub bit_depth_chroma_minus8: u32,
    pub log2_max_pic_order_cnt_lsb_minus4: u32,
    pub ordering: SubLayerOrdering,
    pub log2_min_luma_coding_block_size_minus3: u32,
    pub log2_diff_max_min_luma_coding_block_size: u32,
    pub log2_min_luma_transform_block_size_minus2: u32,
    pub log2_diff_max_min_luma_transform_block_size: u32,
    pub max_transform_hierarchy_depth_inter: u32,
    pub max_transform_hierarchy_depth_intra: u32,
    pub scaling_list_enabled_flag: bool,
    pub sps_scaling_list_data_present_flag: bool,
    pub scaling_list_data: Bits,
    pub amp_enabled_flag: bool,
    pub sample_adaptive_offset_enabled_flag: bool,
    pub pcm_enabled_flag: bool,
    pub pcm_sample_bit_depth_luma_minus1: u32,
    pub pcm_sample_bit_depth_chroma_minus1: u32,
    pub log2_min_pcm_luma_coding_block_size_minus3: u32,
    pub log2_diff_max_min_pcm_luma_coding_block_size: u32,
    pub pcm_loop_filter_disabled_flag: bool,
    pub table: Table,
    pub long_term_ref_pics_present_flag: bool,
    pub long_term: Vec<Candidate>,
    pub sps_temporal_mvp_enabled_flag: bool,
    pub strong_intra_smoothing_enabled_flag: bool,
    pub vui_parameters_present_flag: bool,
    pub vui: Vui,
    pub sps_extension_present_flag: bool,
    pub extension_bits: Bits,
    /// The values parsed from `extension_bits`.
    pub extensions: SpsExtensions,
    /// A stray 0 bit at the end of the SPS. x265 writes `vui_hrd_parameters_present_flag` even without timing
    /// information, and decoders ignore the extra bit.
    pub surplus: Bits,
    pub appended: Vec<u8>,
}

impl ParameterSet for Sps {
    const NAL_TYPE: u8 = nal::SPS;

    fn id(&self) -> usize {
        self.sps_seq_parameter_set_id as usize
    }

    fn appended(&mut self) -> &mut Vec<u8> {
        &mut self.appended
    }

    fn code(&mut self, io: &mut impl Io) -> Result {
        element!(io.u(self.sps_video_parameter_set_id, 4));
        let mut coded = if self.multi_layer_ext_sps_flag { MULTI_LAYER_EXT } else { self.sps_max_sub_layers_minus1 };
        io.u("sps_max_sub_layers_minus1", 3, &mut coded)?;
        self.multi_layer_ext_sps_flag = self.nuh_layer_id > 0 && coded == MULTI_LAYER_EXT;
        if !self.multi_layer_ext_sps_flag {
            within("sps_max_sub_layers_minus1", coded, 0..=6)?;
            self.sps_max_sub_layers_minus1 = coded;
            element!(io.flag(self.sps_temporal_id_nesting_flag));
            self.profile_tier_level.code(io, coded)?;
        }
        let sub_layers = self.sps_max_sub_layers_minus1;
        element!(io.ue(self.sps_seq_parameter_set_id, 15));
        if self.multi_layer_ext_sps_flag {
            code_optional(io, ["update_rep_format_flag", "sps_rep_format_idx"], 8, &mut self.sps_rep_format_idx)?;
        } else {
            self.code_format(io)?;
        }
        element!(io.ue(self.log2_max_pic_order_cnt_lsb_minus4, 12));
        if !self.multi_layer_ext_sps_flag {
            self.ordering.code(io, sub_layers)?;
        }
        self.code_tools(io)?;
        self.table.code(io)?;
        element!(io.flag(self.long_term_ref_pics_present_flag));
        if self.long_term_ref_pics_present_flag {
            let (mut count, lsb_bits) = (self.long_term.len() as u32, self.poc_lsb_bits());
            io.ue("num_long_term_ref_pics_sps", &mut count, MAX_CANDIDATES as u32)?;
            self.long_term.resize(count as usize, (0, false));
            for (lsb, used) in &mut self.long_term {
                io.u("lt_ref_pic_poc_lsb_sps", lsb_bits, lsb)?;
                io.flag("used_by_curr_pic_lt_sps_flag", used)?;
            }
        }
        element!(io.flag(self.sps_temporal_mvp_enabled_flag));
        element!(io.flag(self.strong_intra_smoothing_enabled_flag));
        element!(io.flag(self.vui_parameters_present_flag));
        if self.vui_parameters_present_flag {
            self.vui.code(io, sub_layers)?;
        }
        element!(io.flag(self.sps_extension_present_flag));
        if self.sps_extension_present_flag {
            let (depths, components) = (self.bit_depths(), if self.chroma_format_idc == 0 { 1 } else { 3 });
            io.verbatim(&mut self.extension_bits, |reader| self.extensions.parse(reader, depths, components))?;
        } else if self.vui_parameters_present_flag && !self.vui.vui_timing_info_present_flag {
            io.verbatim(&mut self.surplus, |r| r.fixed("rbsp_trailing_bits", (!r.next_bit()).into(), 0))?;
        }
        Ok(())
    }
}

/// A flag, and a value of `width` bits if the flag is set. `names` are those of the flag and the value.
fn code_optional(io: &mut impl Io, names: [&'static str; 2], width: u32, value: &mut Option<u32>) -> Result {
    let mut is_present = value.is_some();
    io.flag(names[0], &mut is_present)?;
    if is_present { io.u(names[1], width, value.get_or_insert(0)) } else { Ok(()) }
}

impl Sps {
    fn code_format(&mut self, io: &mut impl Io) -> Result {
        element!(io.ue(self.chroma_format_idc, 3));
        if self.chroma_format_idc == 3 {
            element!(io.flag(self.separate_colour_plane_flag));
        }
        element!(io.ue(self.pic_width_in_luma_samples, UE_MAX));
        within("pic_width_in_luma_samples", self.pic_width_in_luma_samples, 1..=MAX_SIDE)?;
        element!(io.ue(self.pic_height_in_luma_samples, UE_MAX));
        within("pic_height_in_luma_samples", self.pic_height_in_luma_samples, 1..=MAX_SIDE)?;
        element!(io.flag(self.conformance_window_flag));
        if self.conformance_window_flag {
            for offset in &mut self.conf_win_offsets {
                io.ue("conf_win_offset", offset, MAX_SIDE)?;
            }
        }
        element!(io.ue(self.bit_depth_luma_minus8, 8));
        element!(io.ue(self.bit_depth_chroma_minus8, 8));
        Ok(())
    }

    fn code_tools(&mut self, io: &mut impl Io) -> Result {
        element!(io.ue(self.log2_min_luma_coding_block_size_minus3, 3));
        element!(io.ue(self.log2_diff_max_min_luma_coding_block_size, 6 - self.min_cb_log2()));
        element!(io.ue(self.log2_min_luma_transform_block_size_minus2, self.min_cb_log2() - 3));
        element!(io.ue(self.log2_diff_max_min_luma_transform_block_size, 5 - self.min_tb_log2()));
        element!(io.ue(self.max_transform_hierarchy_depth_inter, 4));
        element!(io.ue(self.max_transform_hierarchy_depth_intra, 4));
        element!(io.flag(self.scaling_list_enabled_flag));
        if self.scaling_list_enabled_flag && self.multi_layer_ext_sps_flag {
            let names = ["sps_infer_scaling_list_flag", "sps_scaling_list_ref_layer_id"];
            code_optional(io, names, 6, &mut self.sps_scaling_list_ref_layer_id)?;
        }
        if self.scaling_list_enabled_flag && self.sps_scaling_list_ref_layer_id.is_none() {
            element!(io.flag(self.sps_scaling_list_data_present_flag));
            if self.sps_scaling_list_data_present_flag {
                io.verbatim(&mut self.scaling_list_data, scaling_list_data)?;
            }
        }
        element!(io.flag(self.amp_enabled_flag));
        element!(io.flag(self.sample_adaptive_offset_enabled_flag));
        element!(io.flag(self.pcm_enabled_flag));
        if self.pcm_enabled_flag {
            element!(io.u(self.pcm_sample_bit_depth_luma_minus1, 4));
            element!(io.u(self.pcm_sample_bit_depth_chroma_minus1, 4));
            element!(io.ue(self.log2_min_pcm_luma_coding_block_size_minus3, 2));
            element!(io.ue(self.log2_diff_max_min_pcm_luma_coding_block_size, 2));
            element!(io.flag(self.pcm_loop_filter_disabled_flag));
        }
        Ok(())
    }

    pub fn poc_lsb_bits(&self) -> u32 {
        self.log2_max_pic_order_cnt_lsb_minus4 + 4
    }

    /// The bits of the long-term candidates, including `num_long_term_ref_pics_sps`.
    pub fn long_term_bits(&self) -> u32 {
        let bits = LongTermSet::sps_bits(self.long_term.len(), self.poc_lsb_bits());
        if self.long_term_ref_pics_present_flag { bits } else { 0 }
    }

    /// The bit depths of luma and chroma.
    pub fn bit_depths(&self) -> [u32; 2] {
        [self.bit_depth_luma_minus8 + 8, self.bit_depth_chroma_minus8 + 8]
    }

    pub fn chroma_array_type(&self) -> u32 {
        if self.separate_colour_plane_flag { 0 } else { self.chroma_format_idc }
    }

    pub fn min_cb_log2(&self) -> u32 {
        self.log2_min_luma_coding_block_size_minus3 + 3
    }

    pub fn min_tb_log2(&self) -> u32 {
        self.log2_min_luma_transform_block_size_minus2 + 2
    }

    pub fn ctb_log2(&self) -> u32 {
        self.min_cb_log2() + self.log2_diff_max_min_luma_coding_block_size
    }

    /// PicWidthInCtbsY and PicHeightInCtbsY.
    pub fn size_in_ctbs(&self) -> (usize, usize) {
        let ctbs = |samples: u32| samples.div_ceil(1 << self.ctb_log2()) as usize;
        (ctbs(self.pic_width_in_luma_samples), ctbs(self.pic_height_in_luma_samples))
    }

    /// The size in bits of an uncompressed picture: PicSizeInMinCbsY × RawMinCuBits.
    pub fn raw_picture_bits(&self) -> u64 {
        let [luma, chroma] = self.bit_depths().map(u64::from);
        let chroma_halves = [0, 1, 2, 4][self.chroma_format_idc as usize % 4];
        self.luma_samples() * (2 * luma + chroma_halves * chroma) / 2
    }

    /// The width and height after cropping to the conformance window.
    pub fn cropped_size(&self) -> (u32, u32) {
        let [left, right, top, bottom] = self.conf_win_offsets;
        let (across, down) = [(1, 1), (2, 2), (2, 1), (1, 1)][self.chroma_array_type() as usize % 4];
        let width = self.pic_width_in_luma_samples.saturating_sub(across * (left + right));
        (width, self.pic_height_in_luma_samples.saturating_sub(down * (top + bottom)))
    }

    /// A line for reports, with the picture format, the level and the POC width.
    pub fn summary(&self) -> String {
        let ((width, height), level) =
            (self.cropped_size(), f64::from(self.profile_tier_level.general_level_idc) / 30.0);
        let chroma = ["monochrome", "4:2:0", "4:2:2", "4:4:4"][self.chroma_format_idc as usize % 4];
        format!(
            "{width}x{height}, {chroma} in {} bits, level {level:.1}, {} bits of POC",
            self.bit_depths()[0],
            self.poc_lsb_bits()
        )
    }

    /// PicSizeInSamplesY.
    pub fn luma_samples(&self) -> u64 {
        u64::from(self.pic_width_in_luma_samples) * u64::from(self.pic_height_in_luma_samples)
    }

    /// MaxDpbSize (H.265 A.4.2), or `None` if the level is unknown or too low for the picture size.
    pub fn level_dpb_size(&self) -> Option<usize> {
        let (width, height) = (self.pic_width_in_luma_samples.into(), self.pic_height_in_luma_samples.into());
        let allows = |dpb_size| {
            let demand = Demand { dpb_size, ..Demand::new(width, height) };
            level_lack(self.profile_tier_level.general_level_idc, demand).is_none()
        };
        // The screen content profiles have a larger DPB, to hold a picture that refers to itself.
        let more = |size: usize| if self.extensions.sps_scc_extension_flag { (size * 7 / 6).min(16) } else { size };
        (1..=16).rev().find(|&size| allows(size)).filter(|_| !allows(17)).map(more)
    }

    pub fn weight_format(&self) -> WeightFormat {
        let precise = self.extensions.high_precision_offsets_enabled_flag;
        let half_ranges = self.bit_depths().map(|depth| 1 << if precise { depth - 1 } else { 7 });
        WeightFormat { chroma: self.chroma_array_type() != 0, half_ranges }
    }
}
