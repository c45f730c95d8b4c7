//! Parses the HEVCDecoderConfigurationRecord (`hvcC`; ISO/IEC 14496-15, 8.3.3.1), in which MP4 and Matroska files store
//! parameter sets outside the samples.

use std::ops::Range;

use crate::{
    hevc::syntax::nal,
    support::{
        error::{Error, ErrorKind, Result},
        limits,
        sort::Ordered,
    },
};

use super::window::{Window, big_endian};

/// The size of the record's fixed fields, including `numOfArrays`.
const FIXED_BYTES: usize = 23;
/// The size of the fixed fields of an LHEVCDecoderConfigurationRecord (`lhvC`), which has the parameter sets of upper
/// layers.
const LAYERED_FIXED_BYTES: usize = 6;
/// The size of `numNalus`, and of `nalUnitLength`.
pub const COUNT_BYTES: usize = 2;

/// One of a record's NAL units, by its place in the file.
#[derive(Clone, Debug)]
pub struct Listed {
    pub bytes: Range<u64>,
    /// The type that the unit's array declares.
    pub nal_unit_type: u8,
    /// The file offset of `numNalus` in the unit's array.
    pub count_at: u64,
}

#[derive(Clone, Debug, Default)]
pub struct Record {
    /// The size of the length field before each NAL unit in a sample.
    pub length_size: usize,
    /// The units in the order that a decoder needs: VPS, SPS, PPS, and then the rest.
    pub units: Vec<Listed>,
}

impl Record {
    /// Parses the record `bytes`, which starts at the file offset `offset`.
    pub fn parse(bytes: &[u8], offset: u64) -> Result<Self> {
        Self::parse_arrays(bytes, offset, FIXED_BYTES).ok_or_else(|| damaged("hvcC", offset))
    }

    /// Both kinds of record end their fixed fields with `lengthSizeMinusOne` and `numOfArrays`.
    fn parse_arrays(bytes: &[u8], offset: u64, fixed_bytes: usize) -> Option<Self> {
        let &[.., length_size_minus_one, arrays] = bytes.get(..fixed_bytes)? else { return None };
        let count = |at: usize| bytes.get(at..at + COUNT_BYTES).map(|field| big_endian(field) as usize);
        let (mut at, mut units) = (fixed_bytes, Vec::new());
        for _ in 0..arrays {
            let (nal_unit_type, count_at) = (bytes.get(at)? & 0x3f, at + 1);
            at = count_at + COUNT_BYTES;
            for _ in 0..count(count_at)? {
                let start = at + COUNT_BYTES;
                at = Some(start + count(at)?).filter(|&end| end <= bytes.len())?;
                let bytes = offset + start as u64..offset + at as u64;
                units.push(Listed { bytes, nal_unit_type, count_at: offset + count_at as u64 });
            }
        }
        units = units.ordered_by_key(|unit| unit.nal_unit_type).collect();
        Some(Self { length_size: usize::from(length_size_minus_one & 3) + 1, units })
    }

    pub fn read(window: &mut Window<'_>, range: Range<u64>) -> Result<Self> {
        Self::parse(contents(window, "hvcC", &range)?, range.start)
    }

    /// Reads an `lhvC` record.
    pub fn read_layered(window: &mut Window<'_>, range: Range<u64>) -> Result<Self> {
        let bytes = contents(window, "lhvC", &range)?;
        Self::parse_arrays(bytes, range.start, LAYERED_FIXED_BYTES).ok_or_else(|| damaged("lhvC", range.start))
    }
}

fn contents<'w>(window: &'w mut Window<'_>, name: &str, range: &Range<u64>) -> Result<&'w [u8]> {
    if range.end - range.start > limits::RECORD_BYTES {
        let (offset, limit) = (range.start, limits::RECORD_BYTES >> 20);
        let message = format!("the {name} record at offset {offset} is over the limit of {limit} MiB");
        return Err(Error::of(ErrorKind::Limit, message, "check that the file is not damaged"));
    }
    window.get(range.start, (range.end - range.start) as usize)
}

fn damaged(name: &str, offset: u64) -> Error {
    let message = format!("the {name} record at offset {offset} is damaged or cut short");
    Error::of(ErrorKind::InvalidStream, message, "copy or extract it again")
}

/// Recognizes a record with parameter sets, and returns where it starts in `bytes`. The record may be bare, or follow
/// its box's type or whole header.
pub fn start(bytes: &[u8]) -> Option<usize> {
    if let Some(at) = [0, 4].into_iter().find(|&at| bytes.get(at..at + 5) == Some(b"hvcC\x01")) {
        return Some(at + 4);
    }
    let (&[1, ..], &[1..=8, array, 0, 1..=64, _, _, header, 1, ..]) = (bytes, bytes.get(FIXED_BYTES - 1..)?) else {
        return None;
    };
    (array & 0x3f == header >> 1 && (nal::VPS..=nal::PREFIX_SEI).contains(&(header >> 1))).then_some(0)
}
