//! The one thing that a rewrite must know of SEI messages (H.265 7.3.5).

use super::nal::{self, NalHeader};

const MCTS_EXTRACTION_INFO_SETS: usize = 158;

/// Whether a NAL unit is an SEI that carries parameter sets of its own, for slices to be decoded with.
pub fn carries_parameter_sets(header: NalHeader, unit: &[u8]) -> bool {
    if header.nal_unit_type != nal::PREFIX_SEI || !unit.contains(&(MCTS_EXTRACTION_INFO_SETS as u8)) {
        return false;
    }
    // Of a damaged unit, what comes before the damage is still looked at.
    let mut rbsp = Vec::new();
    nal::unescape(&unit[NalHeader::BYTES..], &mut rbsp).ok();
    let mut rest = &rbsp[..];
    while let (Some(payload_type), Some(size)) = (number(&mut rest), number(&mut rest)) {
        if payload_type == MCTS_EXTRACTION_INFO_SETS {
            return true;
        }
        rest = rest.get(size..).unwrap_or_default();
    }
    false
}

fn number(rest: &mut &[u8]) -> Option<usize> {
    let (bytes, after) = rest.split_at(rest.iter().position(|&byte| byte != 0xff)? + 1);
    *rest = after;
    Some(bytes.iter().copied().map(usize::from).sum())
}
