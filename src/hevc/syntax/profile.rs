//! What the VPS and the SPS share: profile_tier_level( ) (H.265 7.3.3) and the sub-layers' DPB sizes.

use crate::hevc::bits::{Bits, Io, Reader, Result, UE_MAX, element};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ProfileTierLevel {
    pub general_profile_space: u32,
    pub general_tier_flag: bool,
    pub general_profile_idc: u32,
    /// Flag 0 is the highest bit.
    pub general_profile_compatibility_flags: u32,
    /// The 48 bits from `general_progressive_source_flag` on, in two halves.
    pub general_constraint_flags: [u32; 2],
    pub general_level_idc: u32,
    pub sub_layers: Bits,
}

impl ProfileTierLevel {
    /// Main or Main 10, in the Main tier, for progressive frames.
    pub fn main(ten_bit: bool, general_level_idc: u32, max_sub_layers_minus1: u32) -> Result<Self> {
        let absent = if max_sub_layers_minus1 > 0 { 16 } else { 0 };
        Ok(Self {
            general_profile_idc: if ten_bit { 2 } else { 1 },
            // A Main stream also conforms to Main 10.
            general_profile_compatibility_flags: if ten_bit { 0x2000_0000 } else { 0x6000_0000 },
            general_constraint_flags: [0x90_0000, 0],
            general_level_idc,
            sub_layers: Bits::write(|writer| writer.fixed("sub_layer_profile_present_flag", absent, 0))?,
            ..Self::default()
        })
    }

    /// Main Still Picture, or `general_intra_constraint_flag`, or `general_one_picture_only_constraint_flag`.
    pub fn is_intra_only(&self) -> bool {
        self.general_profile_idc == 3 || self.general_constraint_flags[0] & 0x1800 != 0
    }

    pub fn code(&mut self, io: &mut impl Io, max_sub_layers_minus1: u32) -> Result {
        self.code_general(io)?;
        io.verbatim(&mut self.sub_layers, |reader| sub_layers(reader, max_sub_layers_minus1))
    }

    /// The 12 bytes that also open an HEVCDecoderConfigurationRecord.
    pub fn code_general(&mut self, io: &mut impl Io) -> Result {
        element!(io.u(self.general_profile_space, 2));
        element!(io.flag(self.general_tier_flag));
        element!(io.u(self.general_profile_idc, 5));
        element!(io.u(self.general_profile_compatibility_flags, 32));
        for half in &mut self.general_constraint_flags {
            io.u("general_constraint_flags", 24, half)?;
        }
        element!(io.u(self.general_level_idc, 8));
        Ok(())
    }
}

pub(super) fn sub_layers(r: &mut Reader<'_>, count: u32) -> Result {
    let mut present = Vec::new();
    for _ in 0..count {
        present.push((r.read_flag("sub_layer_profile_present_flag")?, r.read_flag("sub_layer_level_present_flag")?));
    }
    if count > 0 {
        r.read_u("reserved_zero_2bits", 2 * (8 - count))?;
    }
    for (profile, level) in present {
        r.skip("sub_layer_profile_idc", 88 * usize::from(profile))?;
        r.skip("sub_layer_level_idc", 8 * usize::from(level))?;
    }
    Ok(())
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SubLayerBuffer {
    pub max_dec_pic_buffering_minus1: u32,
    pub max_num_reorder_pics: u32,
    pub max_latency_increase_plus1: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SubLayerOrdering {
    pub sub_layer_ordering_info_present_flag: bool,
    /// One for each sub-layer, or only the highest's.
    pub buffers: Vec<SubLayerBuffer>,
}

impl SubLayerBuffer {
    pub fn dpb_size(self) -> usize {
        self.max_dec_pic_buffering_minus1 as usize + 1
    }

    /// SpsMaxLatencyPictures, if there is a limit.
    pub fn latency(self) -> Option<u64> {
        self.max_latency_increase_plus1
            .checked_sub(1)
            .map(|more| u64::from(self.max_num_reorder_pics) + u64::from(more))
    }
}

impl SubLayerOrdering {
    /// What is declared or inferred for a sub-layer.
    pub fn of(&self, temporal_id: usize) -> SubLayerBuffer {
        self.buffers.get(temporal_id).copied().unwrap_or_else(|| self.highest())
    }

    pub fn code(&mut self, io: &mut impl Io, max_sub_layers_minus1: u32) -> Result {
        element!(io.flag(self.sub_layer_ordering_info_present_flag));
        let count = if self.sub_layer_ordering_info_present_flag { max_sub_layers_minus1 + 1 } else { 1 };
        self.buffers.resize(count as usize, SubLayerBuffer::default());
        for buffer in &mut self.buffers {
            element!(io.ue(buffer.max_dec_pic_buffering_minus1, 15));
            // The standard's bound is the DPB size, but encoders exceed it and decoders follow.
            element!(io.ue(buffer.max_num_reorder_pics, 15));
            element!(io.ue(buffer.max_latency_increase_plus1, UE_MAX));
        }
        Ok(())
    }

    pub fn highest(&self) -> SubLayerBuffer {
        self.buffers.last().copied().unwrap_or_default()
    }
}
