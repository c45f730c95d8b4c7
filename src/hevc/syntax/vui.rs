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
    /// From `aspect_ratio_info_present_flag` to the default display window.
    pub display: Bits,
    /// What `display` says.
    pub field_seq_flag: bool,
    pub vui_timing_info_present_flag: bool,
    pub timing: Timing,
    pub vui_hrd_parameters_present_flag: bool,
    pub hrd_bits: Bits,
    /// What `hrd_bits` say.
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
    /// A VUI that gives only the frame rate.
    pub fn with_timing(timing: Timing) -> Result<Self> {
        let display = Bits::write(|writer| writer.fixed("aspect_ratio_info_present_flag", 8, 0))?;
        Ok(Self { display, vui_timing_info_present_flag: true, timing, ..Self::default() })
    }

    pub fn code(&mut self, io: &mut impl Io, max_sub_layers_minus1: u32) -> Result {
        io.verbatim(&mut self.display, |reader| display(reader, &mut self.field_seq_flag))?;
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

fn display(r: &mut Reader<'_>, field_seq_flag: &mut bool) -> Result {
    const EXTENDED_SAR: u32 = 255;
    if r.read_flag("aspect_ratio_info_present_flag")? && r.read_u("aspect_ratio_idc", 8)? == EXTENDED_SAR {
        r.skip("sar_width", 16)?;
        r.skip("sar_height", 16)?;
    }
    if r.read_flag("overscan_info_present_flag")? {
        r.skip("overscan_appropriate_flag", 1)?;
    }
    if r.read_flag("video_signal_type_present_flag")? {
        r.skip("video_format", 3)?;
        r.skip("video_full_range_flag", 1)?;
        if r.read_flag("colour_description_present_flag")? {
            r.skip("colour_primaries", 8)?;
            r.skip("transfer_characteristics", 8)?;
            r.skip("matrix_coeffs", 8)?;
        }
    }
    if r.read_flag("chroma_loc_info_present_flag")? {
        r.read_ue("chroma_sample_loc_type_top_field", 5)?;
        r.read_ue("chroma_sample_loc_type_bottom_field", 5)?;
    }
    r.skip("neutral_chroma_indication_flag", 1)?;
    r.flag("field_seq_flag", field_seq_flag)?;
    r.skip("frame_field_info_present_flag", 1)?;
    if r.read_flag("default_display_window_flag")? {
        for _ in 0..4 {
            r.read_ue("def_disp_win_offset", UE_MAX)?;
        }
    }
    Ok(())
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

    /// Whether it gives a buffer model, and not only a picture rate.
    pub fn has_buffer(self) -> bool {
        self.nal_hrd_parameters_present_flag || self.vcl_hrd_parameters_present_flag
    }

    /// Without `common`, the common information stays that of the structure parsed before.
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
