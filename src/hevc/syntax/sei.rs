//! Classifies SEI messages by what they depend on, so that a rewrite knows which it would invalidate (H.265 7.3.5,
//! Annex D).
//!
//! A message counts as independent of the headers only if it is listed here. Any other is [`Dependence::Unknown`].

use std::fmt;

use crate::hevc::bits::{self, Io, Reader};

use super::nal;

const FILLER_PAYLOAD: usize = 3;
const USER_DATA_REGISTERED: usize = 4;
const USER_DATA_UNREGISTERED: usize = 5;
const RECOVERY_POINT: usize = 6;
const PROGRESSIVE_REFINEMENT_SEGMENT_START: usize = 16;
const FILM_GRAIN_CHARACTERISTICS: usize = 19;
const STRUCTURE_OF_PICTURES_INFO: usize = 128;
const DECODING_UNIT_INFO: usize = 130;
const SCALABLE_NESTING: usize = 133;
const DEPENDENT_RAP_INDICATION: usize = 145;
const REGIONAL_NESTING: usize = 157;
const MCTS_EXTRACTION_INFO_SETS: usize = 158;
const MCTS_EXTRACTION_INFO_NESTING: usize = 159;
const SIGNED_CONTENT_INITIALIZATION: usize = 220;
const SIGNED_CONTENT_VERIFICATION: usize = 222;

/// Whether messages of this type describe only the decoded pictures, their display or their timing.
fn is_independent(payload_type: usize) -> bool {
    matches!(
        payload_type,
        // Buffering period and picture timing. The HRD that they belong to is declared in the VPS or the SPS.
        0 | 1
        // Pan-scan, scene, snapshot, end of refinement, post-filter, tone mapping, packing, orientation, green
        // metadata.
        | 2 | 9 | 15 | 17 | 22 | 23 | 45 | 47 | 56
        // Active VPS and SPS ids, which never change; sub-layer zero index; decoded picture hash.
        | 129 | 131 | 132
        // From region refresh to omnidirectional viewport: display, colour, tile sets and projections.
        | 134..=144 | 146..=152 | 154..=156
        // Alpha, depth and views, which remain when a base layer is extracted.
        | 165 | 176..=180
        // SEI manifest, SEI prefix indication, annotated regions, shutter interval.
        | 200..=202 | 205
    )
}

/// The first bytes of the ITU-T T.35 messages that are independent: a country code, then a provider code.
const INDEPENDENT_PROVIDERS: [[u8; 3]; 8] = [
    [0xb5, 0x00, 0x31], // ATSC: captions, bar data, active format
    [0xb5, 0x00, 0x2f], // DirecTV captions
    [0xb5, 0x00, 0x3a], // ETSI SL-HDR
    [0xb5, 0x00, 0x3b], // Dolby
    [0xb5, 0x00, 0x3c], // HDR10+
    [0xb5, 0x58, 0x90], // AOM film grain, which carries its own seeds
    [0x26, 0x00, 0x04], // HDR Vivid
    [0xb4, 0x00, 0x50], // LCEVC
];

/// The UUIDs of unregistered user data that is independent: encoders' names and settings, and time stamps.
const INDEPENDENT_UUIDS: [u128; 5] = [
    0x2ca2de09_b517_47db_bb55_a4fe7fc2fc4e, // x265
    0x32fe466c_9841_4269_ae35_6a91549ef3f1, // Kvazaar
    0xac9e584e_2d48_4bdd_8ccb_f3ff9a878e69, // Turing
    0x47564adc_5c4c_433f_94ef_c5113cd143a8, // Apple VideoToolbox
    u128::from_be_bytes(*b"MISPmicrosectime"),
];

/// The UUIDs under which cameras sign their NAL units: Axis's signed video, and ONVIF's media signing.
const SIGNATURE_UUIDS: [u128; 2] = [u128::from_be_bytes(*b"Signed Video...0"), 0x005bc93f_2d71_5e95_ada4_796f90877a6f];

/// How many nesting messages may be inside each other. The standard allows a regional one inside a scalable one.
const NESTING_DEPTH: usize = 4;

/// How an SEI message or a NAL unit depends on the headers of its stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dependence {
    /// The message would be wrong after any rewrite. The text names the message and gives the reason.
    Signalling(&'static str),
    /// The message counts in POCs, or uses them as a random seed.
    Poc,
    /// The message or unit pads the stream to a bit rate.
    Size,
    /// The message divides an access unit into decoding units, which are counted in NAL units.
    UnitCount,
    /// rpsopt does not know what the content depends on.
    Unknown(UnknownContent),
}

/// Something in a stream that rpsopt copies without knowing what it says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnknownContent {
    NalUnitType(u8),
    PayloadType(usize),
    /// Registered user data, by its first three bytes.
    Provider([u8; 3]),
    Uuid(u128),
    /// An SEI message that is damaged, or that ends beyond the part of its NAL unit that is read.
    Unreadable,
}

impl fmt::Display for UnknownContent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NalUnitType(nal_unit_type) => write!(f, "the NAL unit type {nal_unit_type}"),
            Self::PayloadType(payload_type) => write!(f, "an SEI message of type {payload_type}"),
            Self::Provider([country, high, low]) => {
                write!(f, "SEI user data with the T.35 code {country:02x} {high:02x}{low:02x}")
            }
            Self::Uuid(uuid) => write!(f, "SEI user data with the UUID {uuid:032x}"),
            Self::Unreadable => write!(f, "an SEI message that is damaged, or too long to read"),
        }
    }
}

type Found<'a> = &'a mut dyn FnMut(Dependence);

const UNREADABLE: Dependence = Dependence::Unknown(UnknownContent::Unreadable);

/// Calls `found` with each dependence of the messages in a prefix or suffix SEI unit. `rbsp` is a buffer to reuse.
pub fn dependences(payload: &[u8], rbsp: &mut Vec<u8>, found: Found<'_>) {
    // In a damaged unit, the messages before the damage are still looked at.
    let is_intact = nal::unescape(payload, rbsp).is_ok();
    if messages(rbsp, 0, found).is_none() || !is_intact {
        found(UNREADABLE);
    }
}

/// Looks at all messages in `rest`, up to the trailing bits. `None` if the last message is not whole.
fn messages(mut rest: &[u8], depth: usize, found: Found<'_>) -> Option<()> {
    while !matches!(rest, [] | [0x80]) {
        rest = message(rest, depth, found)?;
    }
    Some(())
}

/// Looks at the sei_message( ) at the start of `rest`. Returns what follows it, or `None` if it is not whole.
fn message<'a>(mut rest: &'a [u8], depth: usize, found: Found<'_>) -> Option<&'a [u8]> {
    let (payload_type, size) = (number(&mut rest)?, number(&mut rest)?);
    let payload = &rest[..size.min(rest.len())];
    let read_nested = |found: Found<'_>| match payload_type {
        _ if depth == NESTING_DEPTH => None,
        SCALABLE_NESTING => messages(&payload[scalable_nesting_bytes(payload).ok()?..], depth + 1, found),
        _ => regional_nesting(payload, depth + 1, found),
    };
    match payload_type {
        SCALABLE_NESTING | REGIONAL_NESTING => read_nested(found).unwrap_or_else(|| found(UNREADABLE)),
        _ => dependence(payload_type, payload).into_iter().for_each(found),
    }
    rest.get(size..)
}

/// The dependence of a message that nests no others, or `None` if it is independent.
fn dependence(payload_type: usize, payload: &[u8]) -> Option<Dependence> {
    Some(match payload_type {
        MCTS_EXTRACTION_INFO_SETS | MCTS_EXTRACTION_INFO_NESTING => {
            Dependence::Signalling("tile extraction information, whose own parameter sets must match the slices")
        }
        STRUCTURE_OF_PICTURES_INFO => {
            Dependence::Signalling("a structure of pictures SEI, which names sets by their place in the table")
        }
        SIGNED_CONTENT_INITIALIZATION..=SIGNED_CONTENT_VERIFICATION => {
            Dependence::Signalling("digitally signed content SEI, whose signature covers the bytes of the NAL units")
        }
        USER_DATA_UNREGISTERED => match payload.first_chunk().copied().map(u128::from_be_bytes) {
            Some(uuid) if INDEPENDENT_UUIDS.contains(&uuid) => return None,
            Some(uuid) if SIGNATURE_UUIDS.contains(&uuid) => {
                Dependence::Signalling("a camera's signature, which covers the bytes of the NAL units")
            }
            uuid => uuid.map_or(UNREADABLE, |uuid| Dependence::Unknown(UnknownContent::Uuid(uuid))),
        },
        USER_DATA_REGISTERED => match payload.first_chunk() {
            Some(code) if INDEPENDENT_PROVIDERS.contains(code) => return None,
            code => code.map_or(UNREADABLE, |&code| Dependence::Unknown(UnknownContent::Provider(code))),
        },
        RECOVERY_POINT
        | PROGRESSIVE_REFINEMENT_SEGMENT_START
        | FILM_GRAIN_CHARACTERISTICS
        | DEPENDENT_RAP_INDICATION => Dependence::Poc,
        FILLER_PAYLOAD => Dependence::Size,
        DECODING_UNIT_INFO => Dependence::UnitCount,
        _ if is_independent(payload_type) => return None,
        _ => Dependence::Unknown(UnknownContent::PayloadType(payload_type)),
    })
}

/// The bytes of scalable_nesting( ) before its first nested message.
fn scalable_nesting_bytes(payload: &[u8]) -> bits::Result<usize> {
    let mut r = Reader::new(payload);
    r.skip("bitstream_subset_flag", 1)?;
    if r.read_flag("nesting_op_flag")? {
        for _ in r.read_u("default_op_flag", 1)?..=r.read_ue("nesting_num_ops_minus1", 1023)? {
            r.skip("nesting_max_temporal_id_plus1", 3)?;
            r.read_ue("nesting_op_idx", 1023)?;
        }
    } else if !r.read_flag("all_layers_flag")? {
        r.skip("nesting_no_op_max_temporal_id_plus1", 3)?;
        for _ in 0..=r.read_ue("nesting_num_layers_minus1", 63)? {
            r.skip("nesting_layer_id", 6)?;
        }
    }
    Ok(r.position().div_ceil(8))
}

/// Looks at the messages inside regional_nesting( ). `None` if they are not whole.
fn regional_nesting(payload: &[u8], depth: usize, found: Found<'_>) -> Option<()> {
    /// An id and four offsets.
    const REGION_BYTES: usize = 9;
    let [_, _, regions, rest @ ..] = payload else { return None };
    let (&messages_minus1, mut rest) = rest.get(usize::from(*regions) * REGION_BYTES..)?.split_first()?;
    for _ in 0..=messages_minus1 {
        let (&region_indices, after) = rest.split_first()?;
        rest = message(after.get(region_indices.into()..)?, depth, found)?;
    }
    Some(())
}

/// Reads a `payloadType` or a `payloadSize`.
fn number(rest: &mut &[u8]) -> Option<usize> {
    let (bytes, after) = rest.split_at(rest.iter().position(|&byte| byte != 0xff)? + 1);
    *rest = after;
    Some(bytes.iter().copied().map(usize::from).sum())
}
