//! Finds the NAL units in pasted bytes.

use memchr::memmem;

use crate::{
    container::{
        hvcc::{self, Record},
        window::big_endian,
    },
    hevc::syntax::{ParameterSet, Pps, Sps, Vps, nal},
    support::error::{Error, Result},
};

/// The most positions that are tried as the end of a parameter set. Each try costs a parse.
const BOUNDARIES: usize = 256;
/// The payload header of an RTP aggregation packet (RFC 7798, 4.4.2), whose units have two-byte lengths.
const AGGREGATION_PACKET: [u8; 2] = [0x60, 0x01];

pub fn join(units: &[impl AsRef<[u8]>]) -> Vec<u8> {
    units.iter().flat_map(|unit| nal::START_CODE.iter().chain(unit.as_ref())).copied().collect()
}

/// Makes an Annex B stream of `bytes`, whose units may follow start codes or lengths, be in an hvcC record, or be bare.
pub fn annexb(bytes: &[u8]) -> Result<Vec<u8>> {
    if bytes.is_empty() {
        return Err(Error::new("there are no bytes in it", super::HELP));
    }
    let boxed = || memmem::find(bytes, b"hvcC\x01").map(|at| at + 4);
    if let Some(start) = hvcc::start(bytes).or_else(boxed) {
        let units = Record::parse(&bytes[start..], start as u64)?.units;
        return Ok(join(&Vec::from_iter(
            units.iter().map(|unit| &bytes[unit.bytes.start as usize..unit.bytes.end as usize]),
        )));
    }
    let aggregated = || after_lengths(bytes.strip_prefix(&AGGREGATION_PACKET)?, 2);
    if let Some(units) = after_lengths(bytes, 4).or_else(|| after_lengths(bytes, 2)).or_else(aggregated) {
        return Ok(join(&units));
    }
    let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
    Ok(if zeros >= 2 && bytes.get(zeros) == Some(&1) { bytes.to_vec() } else { join(&bare(bytes)) })
}

/// Splits `bytes` at length fields of `width` bytes. Returns `None` unless that accounts for every byte.
fn after_lengths(mut bytes: &[u8], width: usize) -> Option<Vec<&[u8]>> {
    let mut units = Vec::new();
    while !bytes.is_empty() {
        let (length, rest) = bytes.split_at_checked(width)?;
        let (unit, rest) = rest.split_at_checked(big_endian(length) as usize)?;
        // Without this check of the NAL unit header, 00 00 01 42 01 could be read as a length of 322.
        units.push(Some(unit).filter(|unit| matches!(unit, [_, 1..=7, ..]))?);
        bytes = rest;
    }
    Some(units)
}

/// Splits parameter sets that have nothing between them. One ends where it parses completely and another NAL unit
/// header follows.
fn bare(bytes: &[u8]) -> Vec<&[u8]> {
    fn is_whole<T: ParameterSet>(unit: &[u8]) -> bool {
        T::parse(unit).is_ok_and(|mut set| set.appended().is_empty())
    }
    let is_header = |&at: &usize| matches!(bytes[at..], [0x40 | 0x42 | 0x44 | 0x4e, 1, ..]);
    let (mut units, mut start) = (Vec::new(), 0);
    for at in (1..bytes.len()).filter(is_header).take(BOUNDARIES) {
        let unit = &bytes[start..at];
        let ends = match unit[0] >> 1 {
            nal::VPS => is_whole::<Vps>(unit),
            nal::SPS => is_whole::<Sps>(unit),
            nal::PPS => is_whole::<Pps>(unit),
            _ => false,
        };
        if ends {
            units.push(unit);
            start = at;
        }
    }
    units.push(&bytes[start..]);
    units
}
