//! vui_parameters( ) and hrd_parameters( ), H.265 E.2.

use crate::hevc::bits::{Bits, Io, Reader, Result, UE_MAX, element};

/// The clock of a VPS or a VUI.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Timing {
    pub num_units_in_tick: u32,
    pub time_scale: u32,
    pub poc_proportional_to_timing_flag: bool,
    pub num_ticks_poc_diff_one_minus1: u32,
}

impl Timing {
    /// The pictures a second that are declared. Some encoders declare a clock that is no frame rate at all.
    pub fn frame_rate(self) -> Option<f64> {
        let fps = f64::from(self.time_scale) / f64::from(self.num_units_in_tick);
        (fps > 0.0 && fps <= 300.0).then_some(fps)
    }

    pub fn code(&mut self, io: &mut impl Io) -> Result {
        element!(io.u(self.num_units_in_tick, 32));
        element!(io.u(self.time_scale, 32));
        element!(io.flag(self.poc_proportional_to_timing_flag));
        if self.poc_proportional_to_timing_flag {
            element!(io.ue(self.num_ticks_poc_diff_one_minus1, UE_MAX));
        }
        Ok(())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Vui {
    pub display: VuiDisplay,
    pub neutral_chroma_indication_flag: bool,
    pub field_seq_flag: bool,
    pub frame_field_info_present_flag: bool,
    pub default_display_window_flag: bool,
    /// Left, right, top, bottom.
    pub def_disp_win_offsets: [u32; 4],
    pub vui_timing_info_present_flag: bool,
    pub timing: Timing,
    pub vui_hrd_parameters_present_flag: bool,
    /// hrd_parameters( ), kept bit for bit.
    pub hrd_bits: Bits,
    /// The parsed values of `hrd_bits`.
    pub hrd: Hrd,
    pub bitstream_restriction_flag: bool,
    pub tiles_fixed_structure_flag: bool,
    pub motion_vectors_over_pic_boundaries_flag: bool,
    pub restricted_ref_pic_lists_flag: bool,
    pub min_spatial_segmentation_idc: u32,
    pub max_bytes_per_pic_denom: u32,
    pub max_bits_per_min_cu_denom: u32,
    pub log2_max_mv_length_horizontal: u32,
    pub log2_max_mv_length_vertical: u32,
}

impl Vui {
    pub fn code(&mut self, io: &mut impl Io, max_sub_layers_minus1: u32) -> Result {
        self.display.code(io)?;
        element!(io.flag(self.neutral_chroma_indication_flag));
        element!(io.flag(self.field_seq_flag));
        element!(io.flag(self.frame_field_info_present_flag));
        element!(io.flag(self.default_display_window_flag));
        if self.default_display_window_flag {
            self.def_disp_win_offsets.iter_mut().try_for_each(|offset| io.ue("def_disp_win_offset", offset, UE_MAX))?;
        }
        element!(io.flag(self.vui_timing_info_present_flag));
        if self.vui_timing_info_present_flag {
            self.timing.code(io)?;
            element!(io.flag(self.vui_hrd_parameters_present_flag));
            if self.vui_hrd_parameters_present_flag {
                io.verbatim(&mut self.hrd_bits, |reader| self.hrd.parse(reader, true, max_sub_layers_minus1))?;
            }
        }
        element!(io.flag(self.bitstream_restriction_flag));
        if self.bitstream_restriction_flag {
            element!(io.flag(self.tiles_fixed_structure_flag));
            element!(io.flag(self.motion_vectors_over_pic_boundaries_flag));
            element!(io.flag(self.restricted_ref_pic_lists_flag));
            element!(io.ue(self.min_spatial_segmentation_idc, 4095));
            element!(io.ue(self.max_bytes_per_pic_denom, 16));
            element!(io.ue(self.max_bits_per_min_cu_denom, 16));
            element!(io.ue(self.log2_max_mv_length_horizontal, 16));
            element!(io.ue(self.log2_max_mv_length_vertical, 16));
        }
        Ok(())
    }
}

/// The start of a VUI, which tells a player the shape and the colours of the samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct VuiDisplay {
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
    /// For the top field, then for the bottom field.
    pub chroma_sample_loc_type: [u32; 2],
}

/// The sample aspect ratio of each `aspect_ratio_idc` from 1, from H.265 Table E.1.
#[rustfmt::skip]
const ASPECT_RATIOS: [[u32; 2]; 16] = [
    [1, 1], [12, 11], [10, 11], [16, 11], [40, 33], [24, 11], [20, 11], [32, 11],
    [80, 33], [18, 11], [15, 11], [64, 33], [160, 99], [4, 3], [3, 2], [2, 1],
];
/// The `aspect_ratio_idc` after which `sar_width` and `sar_height` give the ratio.
const EXTENDED_SAR: u32 = 255;

impl VuiDisplay {
    /// The code of unspecified colour primaries, transfer characteristics or matrix.
    pub const UNSPECIFIED: u32 = 2;

    fn code(&mut self, io: &mut impl Io) -> Result {
        element!(io.flag(self.aspect_ratio_info_present_flag));
        if self.aspect_ratio_info_present_flag {
            element!(io.u(self.aspect_ratio_idc, 8));
            if self.aspect_ratio_idc == EXTENDED_SAR {
                element!(io.u(self.sar_width, 16));
                element!(io.u(self.sar_height, 16));
            }
        }
        element!(io.flag(self.overscan_info_present_flag));
        if self.overscan_info_present_flag {
            element!(io.flag(self.overscan_appropriate_flag));
        }
        element!(io.flag(self.video_signal_type_present_flag));
        if self.video_signal_type_present_flag {
            element!(io.u(self.video_format, 3));
            element!(io.flag(self.video_full_range_flag));
            element!(io.flag(self.colour_description_present_flag));
            if self.colour_description_present_flag {
                element!(io.u(self.colour_primaries, 8));
                element!(io.u(self.transfer_characteristics, 8));
                element!(io.u(self.matrix_coeffs, 8));
            }
        }
        element!(io.flag(self.chroma_loc_info_present_flag));
        if self.chroma_loc_info_present_flag {
            io.ue("chroma_sample_loc_type_top_field", &mut self.chroma_sample_loc_type[0], 5)?;
            io.ue("chroma_sample_loc_type_bottom_field", &mut self.chroma_sample_loc_type[1], 5)?;
        }
        Ok(())
    }

    /// The width and the height of a sample, if they are specified.
    pub fn sample_aspect_ratio(&self) -> Option<[u32; 2]> {
        match self.aspect_ratio_idc {
            EXTENDED_SAR => Some([self.sar_width, self.sar_height]).filter(|terms| !terms.contains(&0)),
            idc => ASPECT_RATIOS.get(idc.checked_sub(1)? as usize).copied(),
        }
    }

    /// Sets the sample aspect ratio. `terms` must have no common divisor, and fit 16 bits each.
    pub fn set_sample_aspect_ratio(&mut self, terms: [u32; 2]) {
        let idc = (1..).zip(ASPECT_RATIOS).find(|&(_, known)| known == terms).map(|(idc, _)| idc);
        (self.aspect_ratio_info_present_flag, self.aspect_ratio_idc) = (true, idc.unwrap_or(EXTENDED_SAR));
        [self.sar_width, self.sar_height] = if idc.is_some() { [0, 0] } else { terms };
    }

    /// The colour primaries, the transfer characteristics and the matrix, if they are signalled.
    pub fn colour_description(&self) -> Option<[u32; 3]> {
        let codes = [self.colour_primaries, self.transfer_characteristics, self.matrix_coeffs];
        self.colour_description_present_flag.then_some(codes)
    }

    pub fn set_signal_type(&mut self, full_range: bool, colour_description: Option<[u32; 3]>) {
        const UNSPECIFIED_VIDEO_FORMAT: u32 = 5;
        (self.video_signal_type_present_flag, self.video_format) = (true, UNSPECIFIED_VIDEO_FORMAT);
        (self.video_full_range_flag, self.colour_description_present_flag) = (full_range, colour_description.is_some());
        [self.colour_primaries, self.transfer_characteristics, self.matrix_coeffs] =
            colour_description.unwrap_or_default();
    }
}

/// The part of hrd_parameters( ) that later syntax, or a warning, depends on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Hrd {
    nal_hrd_parameters_present_flag: bool,
    vcl_hrd_parameters_present_flag: bool,
    sub_pic_hrd_params_present_flag: bool,
    /// Whether any schedule has `cbr_flag` set.
    pub cbr: bool,
}

impl Hrd {
    /// Whether picture timing SEI can divide an access unit into decoding units, and count their NAL units.
    pub fn has_decoding_units(self) -> bool {
        self.sub_pic_hrd_params_present_flag
    }

    /// Whether the parameters give a buffer model, and not only a picture rate.
    pub fn has_buffer(self) -> bool {
        self.nal_hrd_parameters_present_flag || self.vcl_hrd_parameters_present_flag
    }

    /// `common` is `commonInfPresentFlag`. Without it, the flags keep their values from the structure parsed before.
    pub fn parse(&mut self, r: &mut Reader<'_>, common: bool, max_sub_layers_minus1: u32) -> Result {
        if common {
            self.parse_common(r)?;
        }
        for _ in 0..=max_sub_layers_minus1 {
            let mut low_delay = false;
            if r.read_flag("fixed_pic_rate_general_flag")? || r.read_flag("fixed_pic_rate_within_cvs_flag")? {
                r.read_ue("elemental_duration_in_tc_minus1", 2047)?;
            } else {
                low_delay = r.read_flag("low_delay_hrd_flag")?;
            }
            let schedules = if low_delay { 1 } else { r.read_ue("cpb_cnt_minus1", 31)? + 1 };
            let kinds =
                u32::from(self.nal_hrd_parameters_present_flag) + u32::from(self.vcl_hrd_parameters_present_flag);
            for _ in 0..schedules * kinds {
                r.read_ue("bit_rate_value_minus1", UE_MAX)?;
                r.read_ue("cpb_size_value_minus1", UE_MAX)?;
                if self.sub_pic_hrd_params_present_flag {
                    r.read_ue("cpb_size_du_value_minus1", UE_MAX)?;
                    r.read_ue("bit_rate_du_value_minus1", UE_MAX)?;
                }
                self.cbr |= r.read_flag("cbr_flag")?;
            }
        }
        Ok(())
    }

    fn parse_common(&mut self, r: &mut Reader<'_>) -> Result {
        element!(r.flag(self.nal_hrd_parameters_present_flag));
        element!(r.flag(self.vcl_hrd_parameters_present_flag));
        if !self.nal_hrd_parameters_present_flag && !self.vcl_hrd_parameters_present_flag {
            return Ok(());
        }
        element!(r.flag(self.sub_pic_hrd_params_present_flag));
        if self.sub_pic_hrd_params_present_flag {
            r.skip("tick_divisor_minus2", 8)?;
            r.skip("du_cpb_removal_delay_increment_length_minus1", 5)?;
            r.skip("sub_pic_cpb_params_in_pic_timing_sei_flag", 1)?;
            r.skip("dpb_output_delay_du_length_minus1", 5)?;
        }
        r.skip("bit_rate_scale", 4)?;
        r.skip("cpb_size_scale", 4)?;
        if self.sub_pic_hrd_params_present_flag {
            r.skip("cpb_size_du_scale", 4)?;
        }
        r.skip("initial_cpb_removal_delay_length_minus1", 5)?;
        r.skip("au_cpb_removal_delay_length_minus1", 5)?;
        r.skip("dpb_output_delay_length_minus1", 5)
    }
}
