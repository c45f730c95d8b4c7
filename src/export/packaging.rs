//! Packages the parameter sets for a byte stream (Annex B), an MP4 file (hvcC) or RTP (SDP).

use base64::{Engine, engine::general_purpose::STANDARD};
use itertools::Itertools;

use crate::{
    hevc::{
        bits::{self, Bits, Io},
        syntax::nal,
    },
    planning::plan::Headers,
    support::error::{Error, ErrorKind, Result},
};

pub fn annexb(headers: &Headers) -> bits::Result<Vec<u8>> {
    Ok(headers.units()?.iter().flatten().flat_map(|unit| nal::START_CODE.iter().chain(unit)).copied().collect())
}

/// HEVCDecoderConfigurationRecord (ISO/IEC 14496-15, 8.3.3.1), for NAL units with 4-byte lengths.
pub fn hvcc(headers: &Headers) -> Result<Vec<u8>> {
    let (sps, units) = (&headers.sps, headers.units().map_err(Error::internal)?);
    let record = Bits::write(|w| {
        w.fixed("configurationVersion", 8, 1)?;
        sps.profile_tier_level.clone().code_general(w)?;
        // Each field's name, the number of reserved 1 bits before it, its width and its value.
        for (name, ones, width, value) in [
            ("min_spatial_segmentation_idc", 4, 12, sps.vui.min_spatial_segmentation_idc),
            ("parallelismType", 6, 2, 0),
            ("chromaFormat", 6, 2, sps.chroma_format_idc),
            ("bitDepthLumaMinus8", 5, 3, sps.bit_depth_luma_minus8),
            ("bitDepthChromaMinus8", 5, 3, sps.bit_depth_chroma_minus8),
            ("avgFrameRate", 0, 16, 0),
            ("constantFrameRate", 0, 2, 0),
            ("numTemporalLayers", 0, 3, sps.sps_max_sub_layers_minus1 + 1),
            ("temporalIdNested", 0, 1, sps.sps_temporal_id_nesting_flag.into()),
            ("lengthSizeMinusOne", 0, 2, 3),
            ("numOfArrays", 0, 8, 3),
        ] {
            w.fixed("reserved", ones, (1 << ones) - 1)?;
            w.fixed(name, width, value)?;
        }
        for (nal_unit_type, units) in (nal::VPS..).zip(&units) {
            w.fixed("array_completeness", 1, 1)?;
            w.fixed("NAL_unit_type", 7, nal_unit_type.into())?;
            w.fixed("numNalus", 16, units.len() as u32)?;
            for unit in units {
                w.fixed("nalUnitLength", 16, unit.len() as u32)?;
                unit.iter().try_for_each(|&byte| w.fixed("nalUnit", 8, byte.into()))?;
            }
        }
        Ok(())
    });
    let unfit = |error| {
        Error::of(
            ErrorKind::Unsupported,
            format!("the template does not fit the record: {error}"),
            "use --format annexb",
        )
    };
    Ok(record.map_err(unfit)?.bytes().to_vec())
}

/// A whole session description (RFC 8866) around the `fmtp` line of RFC 7798. The user replaces its address and port.
pub fn sdp(headers: &Headers) -> bits::Result<Vec<u8>> {
    let profile = &headers.sps.profile_tier_level;
    let [vps, sps, pps] = headers.units()?.map(|units| units.iter().map(|unit| STANDARD.encode(unit)).join(","));
    let [high, low] = profile.general_constraint_flags;
    let fmtp = format!(
        "a=fmtp:96 profile-space={};profile-id={};tier-flag={};level-id={};interop-constraints={high:06X}{low:06X};\
         profile-compatibility-indicator={:08X};sprop-vps={vps};sprop-sps={sps};sprop-pps={pps}",
        profile.general_profile_space,
        profile.general_profile_idc,
        u8::from(profile.general_tier_flag),
        profile.general_level_idc,
        profile.general_profile_compatibility_flags
    );
    let lines = [
        "v=0",
        "o=- 0 0 IN IP4 127.0.0.1",
        "s=-",
        "c=IN IP4 127.0.0.1",
        "t=0 0",
        "m=video 5004 RTP/AVP 96",
        "a=rtpmap:96 H265/90000",
        &fmtp,
        "",
    ];
    Ok(lines.join("\r\n").into_bytes())
}
