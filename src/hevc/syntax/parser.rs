//! Parses a stream's base layer one NAL unit at a time, keeping the parameter sets that later slices need.

use std::fmt;

use crate::{
    hevc::bits::{self, Io, Reader, SyntaxError},
    support::limits,
};

use super::{
    ParameterSet, Pps, SliceBits, SliceHeader, Sps, Vps,
    nal::{self, NalHeader},
};

/// The number of SPS ids, which is also the number of VPS ids.
pub const SPS_IDS: usize = 16;
/// The number of PPS ids.
pub const PPS_IDS: usize = 64;
/// The unspecified NAL unit type that is given to the empty unit between two consecutive start codes. Decoders ignore
/// such a unit.
const NO_UNIT: u8 = 63;

pub(super) const NO_PPS: SyntaxError =
    SyntaxError::Invalid("slice_pic_parameter_set_id", "names a PPS that has not been sent");
pub(super) const NO_SPS: SyntaxError =
    SyntaxError::Invalid("pps_seq_parameter_set_id", "names an SPS that has not been sent");
pub(super) const TOO_LONG: SyntaxError = SyntaxError::Invalid("the parameter set", "is over the limit of 64 KiB");

/// A parsed slice segment header, with the parameter sets that it refers to.
#[derive(Clone, Copy)]
pub struct Slice<'a> {
    pub header: &'a SliceHeader,
    pub bits: SliceBits,
    pub sps: &'a Sps,
    pub pps: &'a Pps,
}

impl Slice<'_> {
    /// Whether the header carries a short-term set. IDR slices and dependent slice segments do not.
    pub fn has_set(&self) -> bool {
        self.bits.rps > 0
    }
}

/// The parsed content of a NAL unit.
#[derive(Clone, Copy)]
pub enum Item<'a> {
    Vps(&'a Vps),
    Sps(&'a Sps),
    Pps(&'a Pps),
    Slice(Slice<'a>),
    /// A unit that is not parsed here: one of any other type, or any unit of a layer above the base.
    Other,
}

/// A NAL unit that the parser has accepted.
#[derive(Clone, Copy)]
pub struct Unit<'a> {
    pub nal: NalHeader,
    /// The bytes that `item` was parsed from, starting with the NAL unit header. For [`Item::Other`], all the bytes
    /// that the parser was given.
    pub bytes: &'a [u8],
    pub item: Item<'a>,
    /// Whether the unit is a parameter set with the same content as the previous one with its id.
    pub is_repeat: bool,
}

impl<'a> Unit<'a> {
    /// The bytes after the NAL unit header. Parameter sets are compared by these, because copies of one set can differ
    /// in their temporal id.
    pub fn payload(&self) -> &'a [u8] {
        self.bytes.get(NalHeader::BYTES..).unwrap_or_default()
    }

    /// The bytes after a parameter set's trailing bits.
    pub fn appended(&self) -> &'a [u8] {
        match self.item {
            Item::Vps(vps) => &vps.appended,
            Item::Sps(sps) => &sps.appended,
            Item::Pps(pps) => &pps.appended,
            Item::Slice(_) | Item::Other => &[],
        }
    }
}

/// Why a unit could not be parsed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    pub nal: Option<NalHeader>,
    pub error: SyntaxError,
}

impl Fault {
    /// The kind of unit, as error messages name it.
    pub fn kind(self) -> &'static str {
        self.nal.map_or("header", NalHeader::kind)
    }

    /// Whether the unit is a slice whose PPS or SPS has not been sent.
    pub fn is_orphan(self) -> bool {
        self.error == NO_PPS || self.error == NO_SPS
    }

    pub fn is_truncated(self) -> bool {
        matches!(self.error, SyntaxError::Truncated(_))
    }

    pub fn is_parameter_set(self) -> bool {
        self.nal.is_some_and(NalHeader::is_parameter_set)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}

/// The latest parameter set with each id, together with the NAL unit that it was parsed from.
#[derive(Clone)]
pub struct Store<T>(Vec<Option<Box<StoredSet<T>>>>);

type StoredSet<T> = (Vec<u8>, T);

impl<T: ParameterSet> Store<T> {
    pub fn all(&self) -> impl Iterator<Item = &T> {
        self.0.iter().flatten().map(|entry| &entry.1)
    }

    pub fn get(&self, id: u32) -> Option<&T> {
        self.0.get(id as usize)?.as_ref().map(|entry| &entry.1)
    }

    fn units(&self) -> impl Iterator<Item = &Vec<u8>> {
        self.0.iter().flatten().map(|entry| &entry.0)
    }

    /// Stores the parameter set in `unit`. Returns the set, and whether it repeats a stored one; a repeat is not parsed
    /// again.
    fn put(&mut self, unit: &[u8]) -> bits::Result<(&T, bool)> {
        let repeats = |known: &[u8]| known.get(NalHeader::BYTES..) == unit.get(NalHeader::BYTES..);
        let known = self.0.iter_mut().find_map(|slot| slot.take_if(|entry| repeats(&entry.0)));
        let is_repeat = known.is_some();
        let entry = match known {
            Some(entry) => entry,
            None => Box::new((unit.to_vec(), T::parse(unit)?)),
        };
        Ok((&self.0[entry.1.id()].insert(entry).1, is_repeat))
    }
}

/// The state that parsing carries from one NAL unit to the next: parameter sets, and buffers that are reused.
#[derive(Clone)]
pub struct Parser {
    pub vps: Store<Vps>,
    pub sps: Store<Sps>,
    pub pps: Store<Pps>,
    header: SliceHeader,
    rbsp: Vec<u8>,
}

impl Default for Parser {
    fn default() -> Self {
        let (vps, sps, pps) = (Store(vec![None; SPS_IDS]), Store(vec![None; SPS_IDS]), Store(vec![None; PPS_IDS]));
        Self { vps, sps, pps, header: SliceHeader::default(), rbsp: Vec::new() }
    }
}

impl Parser {
    /// The latest SPS and PPS unit with each id, as they were sent.
    pub fn parameter_sets(&self) -> Vec<Vec<u8>> {
        self.sps.units().chain(self.pps.units()).cloned().collect()
    }

    /// Parses one NAL unit. `head` is the whole unit, or a prefix that is longer than [`limits::HEADER_BYTES`].
    pub fn parse<'a>(&'a mut self, head: &'a [u8]) -> Result<Unit<'a>, Fault> {
        let trimmed = || without_trailing_zeros(head);
        let nal = match NalHeader::parse(head) {
            Ok(nal) => nal,
            Err(_) if trimmed().is_empty() => NalHeader::base(NO_UNIT, 0),
            Err(error) => return Err(Fault { nal: None, error }),
        };
        let unit = |bytes, item, is_repeat| Unit { nal, bytes, item, is_repeat };
        let parsed = match nal.nal_unit_type {
            _ if nal.nuh_layer_id > 0 => Ok(unit(head, Item::Other, false)),
            _ if nal.is_slice() => {
                let head = &head[..head.len().min(limits::HEADER_BYTES)];
                let activate = |id| {
                    let pps = self.pps.get(id).ok_or(NO_PPS)?;
                    Ok((self.sps.get(pps.pps_seq_parameter_set_id).ok_or(NO_SPS)?, pps))
                };
                parse_slice(&mut self.header, &mut self.rbsp, head, nal, activate)
                    .map(|(slice, length)| unit(&head[..length], Item::Slice(slice), false))
            }
            nal::VPS..=nal::PPS if head.len() > limits::HEADER_BYTES => Err(TOO_LONG),
            nal::VPS => self.vps.put(trimmed()).map(|(vps, is_repeat)| unit(trimmed(), Item::Vps(vps), is_repeat)),
            nal::SPS => self.sps.put(trimmed()).map(|(sps, is_repeat)| unit(trimmed(), Item::Sps(sps), is_repeat)),
            nal::PPS => self.pps.put(trimmed()).map(|(pps, is_repeat)| unit(trimmed(), Item::Pps(pps), is_repeat)),
            _ => Ok(unit(head, Item::Other, false)),
        };
        parsed.map_err(|error| Fault { nal: Some(nal), error })
    }
}

/// Strips trailing zero bytes, which some muxers carry over from a byte stream into their samples.
pub(super) fn without_trailing_zeros(unit: &[u8]) -> &[u8] {
    &unit[..unit.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
}

/// Parses a slice segment header into `header`. Also returns the number of bytes of the NAL unit before the slice data.
/// `rbsp` is scratch space, and `activate` looks up the SPS and PPS for a PPS id.
#[inline]
pub(super) fn parse_slice<'a>(
    header: &'a mut SliceHeader,
    rbsp: &mut Vec<u8>,
    head: &[u8],
    nal: NalHeader,
    activate: impl Fn(u32) -> bits::Result<(&'a Sps, &'a Pps)> + Copy,
) -> bits::Result<(Slice<'a>, usize)> {
    let payload = &head[NalHeader::BYTES..];
    let mut read = |rbsp: &[u8]| {
        let mut reader = Reader::new(rbsp);
        header.clear();
        header.code(&mut reader, nal, activate).map(|bits| (bits, reader.position() / 8))
    };
    // Nearly every header is free of emulation prevention bytes, and can be parsed without a copy.
    let (bits, length) = match read(payload) {
        Ok((bits, length)) if !nal::has_two_zeros(&payload[..length]) => (bits, length),
        _ => {
            // An invalid byte pattern is reported only if the header extends as far as that pattern.
            let unescaped = nal::unescape(payload, rbsp);
            let (bits, length) = read(rbsp).map_err(|error| match error {
                SyntaxError::Truncated(_) => unescaped.err().unwrap_or(error),
                _ => error,
            })?;
            (bits, nal::escaped_len(&rbsp[..length]))
        }
    };
    let length = NalHeader::BYTES + length;
    if length >= head.len() {
        return Err(SyntaxError::Truncated("slice_segment_data"));
    }
    let (sps, pps) = activate(header.slice_pic_parameter_set_id)?;
    Ok((Slice { header, bits, sps, pps }, length))
}
