//! What the VPS and the SPS share: profile_tier_level( ) (H.265 7.3.3) and the sub-layers' DPB sizes.

use crate::hevc::bits::{Bits, Io, Reader, Result, UE_MAX, element};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ProfileTierLevel {
    pub general_profile_space: u32,
    pub general_tier_flag: bool,
    pub general_profile_idc: u32,
    /// The 32 compatibility flags, with flag 0 in the highest bit.
    pub general_profile_compatibility_flags: u32,
    /// The 48 bits from `general_progressive_source_flag` on, in two halves.
    pub general_constraint_flags: [u32; 2],
    pub general_level_idc: u32,
    /// The profiles and levels of the sub-layers, kept bit for bit.
    pub sub_layers: Bits,
}

/// Values of `general_profile_idc`.
const MAIN: u32 = 1;
const MAIN_10: u32 = 2;
const MAIN_STILL_PICTURE: u32 = 3;
const RANGE_EXTENSIONS: u32 = 4;
/// The profiles that give the constraint flags a meaning: the range extensions and all that came after them.
const WITH_CONSTRAINT_FLAGS: std::ops::RangeInclusive<u32> = RANGE_EXTENSIONS..=11;

/// Flags in the first half of `general_constraint_flags`, named as in the standard without `general_` and `_flag`.
const PROGRESSIVE_SOURCE: u32 = 1 << 23;
const FRAME_ONLY_CONSTRAINT: u32 = 1 << 20;
const MAX_12BIT_CONSTRAINT: u32 = 1 << 19;
const MAX_10BIT_CONSTRAINT: u32 = 1 << 18;
const MAX_8BIT_CONSTRAINT: u32 = 1 << 17;
const MAX_422CHROMA_CONSTRAINT: u32 = 1 << 16;
const MAX_420CHROMA_CONSTRAINT: u32 = 1 << 15;
const MAX_MONOCHROME_CONSTRAINT: u32 = 1 << 14;
const INTRA_CONSTRAINT: u32 = 1 << 13;
const ONE_PICTURE_ONLY_CONSTRAINT: u32 = 1 << 12;
const LOWER_BIT_RATE_CONSTRAINT: u32 = 1 << 11;

/// A profile with inter prediction (H.265 A.3.2, A.3.3, A.3.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Profile {
    pub name: &'static str,
    idc: u32,
    max_chroma_format_idc: u32,
    max_bit_depth: u32,
    /// CpbVclFactor: the profile allows this many bits a second for each unit of a level's MaxBR.
    pub cpb_vcl_factor: u64,
}

const fn profile(
    name: &'static str,
    idc: u32,
    max_chroma_format_idc: u32,
    max_bit_depth: u32,
    cpb_vcl_factor: u64,
) -> Profile {
    Profile { name, idc, max_chroma_format_idc, max_bit_depth, cpb_vcl_factor }
}

/// The profiles that rpsopt writes. Each comes before the profiles that include it.
const PROFILES: [Profile; 10] = [
    profile("Monochrome", RANGE_EXTENSIONS, 0, 8, 667),
    profile("Monochrome 12", RANGE_EXTENSIONS, 0, 12, 1000),
    profile("Main", MAIN, 1, 8, 1000),
    profile("Main 10", MAIN_10, 1, 10, 1000),
    profile("Main 12", RANGE_EXTENSIONS, 1, 12, 1500),
    profile("Main 4:2:2 10", RANGE_EXTENSIONS, 2, 10, 1667),
    profile("Main 4:2:2 12", RANGE_EXTENSIONS, 2, 12, 2000),
    profile("Main 4:4:4", RANGE_EXTENSIONS, 3, 8, 2000),
    profile("Main 4:4:4 10", RANGE_EXTENSIONS, 3, 10, 2500),
    profile("Main 4:4:4 12", RANGE_EXTENSIONS, 3, 12, 3000),
];

impl Profile {
    /// The lowest profile that allows a picture format. Bit depths must not be above 12.
    pub fn lowest(chroma_format_idc: u32, [luma, chroma]: [u32; 2]) -> Self {
        let allows =
            |own: &Self| chroma_format_idc <= own.max_chroma_format_idc && luma.max(chroma) <= own.max_bit_depth;
        PROFILES.into_iter().find(allows).unwrap_or(PROFILES[PROFILES.len() - 1])
    }

    /// The constraint flags that tell the range extensions profiles apart (H.265 Table A.2).
    fn constraint_flags(self) -> u32 {
        let (depth, chroma) = (self.max_bit_depth, self.max_chroma_format_idc);
        let flags = [
            (MAX_12BIT_CONSTRAINT, depth <= 12),
            (MAX_10BIT_CONSTRAINT, depth <= 10),
            (MAX_8BIT_CONSTRAINT, depth <= 8),
            (MAX_422CHROMA_CONSTRAINT, chroma <= 2),
            (MAX_420CHROMA_CONSTRAINT, chroma <= 1),
            (MAX_MONOCHROME_CONSTRAINT, chroma == 0),
            (LOWER_BIT_RATE_CONSTRAINT, true),
        ];
        flags.iter().filter(|&&(_, is_set)| is_set && self.idc == RANGE_EXTENSIONS).map(|(flag, _)| flag).sum()
    }
}

fn compatibility_flag(profile_idc: u32) -> u32 {
    1 << (31 - profile_idc)
}

impl ProfileTierLevel {
    /// The name of the declared profile (H.265 Annex A).
    pub fn profile_name(&self) -> String {
        let (idc, flags) = (self.general_profile_idc, self.general_constraint_flags[0]);
        let format = flags & (MAX_12BIT_CONSTRAINT | MAX_10BIT_CONSTRAINT | MAX_8BIT_CONSTRAINT)
            | flags & (MAX_422CHROMA_CONSTRAINT | MAX_420CHROMA_CONSTRAINT | MAX_MONOCHROME_CONSTRAINT);
        let has_format =
            |profile: &&Profile| Profile { idc, ..**profile }.constraint_flags() & !LOWER_BIT_RATE_CONSTRAINT == format;
        match idc {
            MAIN => "Main".into(),
            MAIN_10 => "Main 10".into(),
            MAIN_STILL_PICTURE => "Main Still Picture".into(),
            RANGE_EXTENSIONS => match PROFILES.iter().find(has_format) {
                Some(profile) => {
                    format!("{}{}", profile.name, if flags & INTRA_CONSTRAINT == 0 { "" } else { " Intra" })
                }
                None => "Range Extensions".into(),
            },
            5 | 11 => "High Throughput".into(),
            9 => "Screen Content".into(),
            _ => format!("number {idc}"),
        }
    }

    /// The stream's entry in a playlist's `CODECS` (ISO/IEC 14496-15 E.3).
    pub fn codec_string(&self, sample_entry: &str) -> String {
        let bytes = self.general_constraint_flags.iter().flat_map(|half| half.to_be_bytes().into_iter().skip(1));
        let constraints: String = bytes.map(|byte| format!(".{byte:02X}")).collect();
        let (compatible, tier) =
            (self.general_profile_compatibility_flags.reverse_bits(), if self.general_tier_flag { 'H' } else { 'L' });
        let (profile, level) = (self.general_profile_idc, self.general_level_idc);
        format!("{sample_entry}.{profile}.{compatible:X}.{tier}{level}{}", constraints.trim_end_matches(".00"))
    }

    /// Declares progressive frames, with no profile or level of their own for the sub-layers.
    pub fn new(
        profile: Profile,
        general_tier_flag: bool,
        general_level_idc: u32,
        max_sub_layers_minus1: u32,
    ) -> Result<Self> {
        let absent = if max_sub_layers_minus1 > 0 { 16 } else { 0 };
        // A Main stream also conforms to Main 10.
        let also = if profile.idc == MAIN { compatibility_flag(MAIN_10) } else { 0 };
        Ok(Self {
            general_profile_space: 0,
            general_tier_flag,
            general_profile_idc: profile.idc,
            general_profile_compatibility_flags: compatibility_flag(profile.idc) | also,
            general_constraint_flags: [PROGRESSIVE_SOURCE | FRAME_ONLY_CONSTRAINT | profile.constraint_flags(), 0],
            general_level_idc,
            sub_layers: Bits::write(|writer| writer.fixed("sub_layer_profile_present_flag", absent, 0))?,
        })
    }

    /// The declared profile, if it is one that rpsopt writes itself.
    pub fn profile(&self) -> Option<Profile> {
        let flags = self.general_constraint_flags[0] & (2 * MAX_12BIT_CONSTRAINT - LOWER_BIT_RATE_CONSTRAINT);
        let mut same_idc = PROFILES.into_iter().filter(|profile| profile.idc == self.general_profile_idc);
        same_idc.find(|profile| profile.idc != RANGE_EXTENSIONS || profile.constraint_flags() == flags)
    }

    /// Whether the profile rules out inter prediction. Each constraint flag counts only in the profiles that have it.
    pub fn is_intra_only(&self) -> bool {
        let conforms = |idc| {
            self.general_profile_idc == idc || self.general_profile_compatibility_flags & compatibility_flag(idc) != 0
        };
        let flags = match () {
            () if WITH_CONSTRAINT_FLAGS.into_iter().any(conforms) => INTRA_CONSTRAINT | ONE_PICTURE_ONLY_CONSTRAINT,
            () if conforms(MAIN_10) => ONE_PICTURE_ONLY_CONSTRAINT,
            () => 0,
        };
        self.general_profile_idc == MAIN_STILL_PICTURE || self.general_constraint_flags[0] & flags != 0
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
    /// One for each sub-layer, or only one for the highest sub-layer if the flag is not set.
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
    /// The declared or inferred values of the sub-layer with this TemporalId.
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
