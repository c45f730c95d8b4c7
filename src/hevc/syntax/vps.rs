//! video_parameter_set_rbsp( ), H.265 7.3.2.1.

use crate::hevc::bits::{Bits, Io, Reader, Result, element, within};

use super::{ParameterSet, ProfileTierLevel, SubLayerOrdering, Timing, nal, vui::Hrd};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Vps {
    pub vps_video_parameter_set_id: u32,
    pub vps_base_layer_internal_flag: bool,
    pub vps_base_layer_available_flag: bool,
    pub vps_max_layers_minus1: u32,
    pub vps_max_sub_layers_minus1: u32,
    pub vps_temporal_id_nesting_flag: bool,
    pub vps_reserved_0xffff_16bits: u32,
    pub profile_tier_level: ProfileTierLevel,
    pub ordering: SubLayerOrdering,
    pub vps_max_layer_id: u32,
    pub vps_num_layer_sets_minus1: u32,
    pub layer_id_included_flags: Bits,
    pub vps_timing_info_present_flag: bool,
    pub timing: Timing,
    pub vps_num_hrd_parameters: u32,
    pub hrd_bits: Bits,
    /// The values parsed from `hrd_bits`.
    pub hrd: Hrd,
    pub vps_extension_flag: bool,
    pub extension: Bits,
    pub appended: Vec<u8>,
}

impl ParameterSet for Vps {
    const NAL_TYPE: u8 = nal::VPS;

    fn id(&self) -> usize {
        self.vps_video_parameter_set_id as usize
    }

    fn appended(&mut self) -> &mut Vec<u8> {
        &mut self.appended
    }

    fn code(&mut self, io: &mut impl Io) -> Result {
        element!(io.u(self.vps_video_parameter_set_id, 4));
        element!(io.flag(self.vps_base_layer_internal_flag));
        element!(io.flag(self.vps_base_layer_available_flag));
        element!(io.u(self.vps_max_layers_minus1, 6));
        element!(io.u(self.vps_max_sub_layers_minus1, 3));
        let sub_layers = self.vps_max_sub_layers_minus1;
        within("vps_max_sub_layers_minus1", sub_layers, 0..=6)?;
        element!(io.flag(self.vps_temporal_id_nesting_flag));
        element!(io.u(self.vps_reserved_0xffff_16bits, 16));
        self.profile_tier_level.code(io, sub_layers)?;
        self.ordering.code(io, sub_layers)?;
        element!(io.u(self.vps_max_layer_id, 6));
        element!(io.ue(self.vps_num_layer_sets_minus1, 1023));
        let flags = self.vps_num_layer_sets_minus1 * (self.vps_max_layer_id + 1);
        io.verbatim(&mut self.layer_id_included_flags, |r| r.skip("layer_id_included_flag", flags as usize))?;
        element!(io.flag(self.vps_timing_info_present_flag));
        if self.vps_timing_info_present_flag {
            self.timing.code(io)?;
            element!(io.ue(self.vps_num_hrd_parameters, self.vps_num_layer_sets_minus1 + 1));
            let parse = |r: &mut Reader<'_>| {
                (0..self.vps_num_hrd_parameters).try_for_each(|i| {
                    r.read_ue("hrd_layer_set_idx", self.vps_num_layer_sets_minus1)?;
                    let common = i == 0 || r.read_flag("cprms_present_flag")?;
                    self.hrd.parse(r, common, sub_layers)
                })
            };
            io.verbatim(&mut self.hrd_bits, parse)?;
        }
        element!(io.flag(self.vps_extension_flag));
        if self.vps_extension_flag {
            // The extension is byte-aligned (F.7.3.2.1), so its bits stay valid when an earlier field changes length.
            let width = io.to_boundary();
            io.fixed("vps_extension_alignment_bit_equal_to_one", width, (1 << width) - 1)?;
            io.verbatim(&mut self.extension, |r| r.skip_rbsp_data("vps_extension"))?;
        }
        Ok(())
    }
}
