//! Parses a stream's base layer unit by unit, with the parameter sets in force.

use std::fmt;

use crate::{
    hevc::bits::{self, Io, Reader, SyntaxError},
    support::limits,
};

use super::{
    ParameterSet, Pps, SliceBits, SliceHeader, Sps, Vps,
    nal::{self, NalHeader},
};

/// How many ids there are for an SPS or a VPS, and for a PPS.
pub const SPS_IDS: usize = 16;
pub const PPS_IDS: usize = 64;
/// An unspecified NAL unit type, for what stands between two start codes in a row. Decoders pass over that.
const NO_UNIT: u8 = 63;

const NO_PPS: SyntaxError = SyntaxError::Invalid("slice_pic_parameter_set_id", "names a PPS that has not been sent");
const NO_SPS: SyntaxError = SyntaxError::Invalid("pps_seq_parameter_set_id", "names an SPS that has not been sent");
const TOO_LONG: SyntaxError = SyntaxError::Invalid("it", "is over the limit of 64 KiB");

#[derive(Clone, Copy)]
pub struct Slice<'a> {
    pub header: &'a SliceHeader,
    pub bits: SliceBits,
    pub sps: &'a Sps,
    pub pps: &'a Pps,
}

impl Slice<'_> {
    /// Whether the header carries a POC and a set.
    pub fn has_set(&self) -> bool {
        self.bits.rps > 0
    }
}

#[derive(Clone, Copy)]
pub enum Item<'a> {
    Vps(&'a Vps),
    Sps(&'a Sps),
    Pps(&'a Pps),
    Slice(Slice<'a>),
    /// Not parsed: any other type, or any unit of a higher layer.
    Other,
}

#[derive(Clone, Copy)]
pub struct Unit<'a> {
    pub nal: NalHeader,
    /// What `item` was parsed from, with the NAL unit header. For [`Item::Other`], all that the parser was given.
    pub bytes: &'a [u8],
    pub item: Item<'a>,
    /// Whether it is a parameter set that says what the last with its id said.
    pub is_repeat: bool,
}

impl<'a> Unit<'a> {
    /// What follows the NAL unit header. A parameter set is known by this: its copies can differ in temporal id.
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
    /// What the unit is, for a message.
    pub fn kind(self) -> &'static str {
        self.nal.map_or("header", NalHeader::kind)
    }

    /// A slice that came before its parameter sets.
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

/// The last parameter set with each id, and the unit that it came from.
#[derive(Clone)]
pub struct Store<T>(Vec<Option<Entry<T>>>);

type Entry<T> = Box<(Vec<u8>, T)>;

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

    /// Also says whether it is a repeat, which is not parsed again.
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
    /// The SPS and PPS units in force, as they were sent.
    pub fn parameter_sets(&self) -> Vec<Vec<u8>> {
        self.sps.units().chain(self.pps.units()).cloned().collect()
    }

    /// `head` is a whole unit, or more of it than any header may take.
    pub fn parse<'a>(&'a mut self, head: &'a [u8]) -> Result<Unit<'a>, Fault> {
        // Some muxers leave a byte stream's trailing zeros in their samples.
        let trimmed = || &head[..head.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)];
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
                self.slice(head, nal).map(|(slice, length)| unit(&head[..length], Item::Slice(slice), false))
            }
            nal::VPS..=nal::PPS if head.len() > limits::HEADER_BYTES => Err(TOO_LONG),
            nal::VPS => self.vps.put(trimmed()).map(|(vps, is_repeat)| unit(trimmed(), Item::Vps(vps), is_repeat)),
            nal::SPS => self.sps.put(trimmed()).map(|(sps, is_repeat)| unit(trimmed(), Item::Sps(sps), is_repeat)),
            nal::PPS => self.pps.put(trimmed()).map(|(pps, is_repeat)| unit(trimmed(), Item::Pps(pps), is_repeat)),
            _ => Ok(unit(head, Item::Other, false)),
        };
        parsed.map_err(|error| Fault { nal: Some(nal), error })
    }

    /// The slice, and the length of its NAL unit up to the slice data.
    fn slice(&mut self, head: &[u8], nal: NalHeader) -> bits::Result<(Slice<'_>, usize)> {
        let Self { sps: spss, pps: ppss, header, rbsp, .. } = self;
        let activate = |id| {
            let pps = ppss.get(id).ok_or(NO_PPS)?;
            Ok((spss.get(pps.pps_seq_parameter_set_id).ok_or(NO_SPS)?, pps))
        };
        let payload = &head[NalHeader::BYTES..];
        let mut read = |rbsp: &[u8]| {
            let mut reader = Reader::new(rbsp);
            header.clear();
            header.code(&mut reader, nal, activate).map(|bits| (bits, reader.position() / 8))
        };
        // Nearly every header has no emulation prevention, and can be read where it stands.
        let (bits, length) = match read(payload) {
            Ok((bits, length)) if !nal::has_two_zeros(&payload[..length]) => (bits, length),
            _ => {
                // A bad pattern matters only if the header reaches it.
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
}
