//! What a rewrite must know of SEI messages: those that depend on the signalling (H.265 7.3.5, Annex D).

use super::nal::{self, NalHeader};

const FILLER_PAYLOAD: usize = 3;
const USER_DATA_UNREGISTERED: usize = 5;
const RECOVERY_POINT: usize = 6;
const PROGRESSIVE_REFINEMENT_SEGMENT_START: usize = 16;
const FILM_GRAIN_CHARACTERISTICS: usize = 19;
const STRUCTURE_OF_PICTURES_INFO: usize = 128;
const SCALABLE_NESTING: usize = 133;
const DEPENDENT_RAP_INDICATION: usize = 145;
const MCTS_EXTRACTION_INFO_SETS: usize = 158;

/// The UUIDs under which cameras sign their NAL units: Axis's signed video, and ONVIF's media signing.
const SIGNATURES: [[u8; 16]; 2] = [
    *b"Signed Video...0",
    [0x00, 0x5b, 0xc9, 0x3f, 0x2d, 0x71, 0x5e, 0x95, 0xad, 0xa4, 0x79, 0x6f, 0x90, 0x87, 0x7a, 0x6f],
];

/// How a message depends on the rest of the stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dependence {
    /// It would be wrong after any rewrite. The text says what it is.
    Signalling(&'static str),
    /// It counts in POCs, or is seeded by them.
    Poc,
    /// It fills the stream up to a bit rate.
    Size,
}

/// Gives `found` each dependence of a NAL unit's messages. `rbsp` is room to work in.
pub fn dependences(header: NalHeader, payload: &[u8], rbsp: &mut Vec<u8>, mut found: impl FnMut(Dependence)) {
    if header.nal_unit_type != nal::PREFIX_SEI {
        return;
    }
    // Of a damaged unit, what comes before the damage is still looked at.
    nal::unescape(payload, rbsp).ok();
    let mut rest = &rbsp[..];
    while let (Some(payload_type), Some(size)) = (number(&mut rest), number(&mut rest)) {
        match payload_type {
            MCTS_EXTRACTION_INFO_SETS => {
                found(Dependence::Signalling(
                    "tile extraction information, whose own parameter sets must match the slices",
                ));
            }
            STRUCTURE_OF_PICTURES_INFO => {
                found(Dependence::Signalling(
                    "a structure of pictures SEI, which names sets by their place in the table",
                ));
            }
            USER_DATA_UNREGISTERED if SIGNATURES.iter().any(|uuid| rest.starts_with(uuid)) => {
                found(Dependence::Signalling("a camera's signature, which no changed header would pass"));
            }
            // A nesting message can hold any of the others.
            RECOVERY_POINT
            | PROGRESSIVE_REFINEMENT_SEGMENT_START
            | FILM_GRAIN_CHARACTERISTICS
            | DEPENDENT_RAP_INDICATION
            | SCALABLE_NESTING => found(Dependence::Poc),
            FILLER_PAYLOAD => found(Dependence::Size),
            _ => {}
        }
        rest = rest.get(size..).unwrap_or_default();
    }
}

fn number(rest: &mut &[u8]) -> Option<usize> {
    let (bytes, after) = rest.split_at(rest.iter().position(|&byte| byte != 0xff)? + 1);
    *rest = after;
    Some(bytes.iter().copied().map(usize::from).sum())
}
