//! Parses a stream's base layer unit by unit, with the parameter sets in force.

use std::io::Read;

use crate::{
    bits::{self, Io, Reader, SyntaxError},
    container::{Place, Scanner},
    error::Result,
    hevc::{
        ParameterSet, Pps, SliceBits, SliceHeader, Sps, Vps,
        nal::{self, NalHeader},
        sei,
    },
    limits,
};

/// Nearly every slice header is shorter, so no more is unescaped unless it proves not to be.
const SHORT_HEADER: usize = 33;

#[derive(Clone, Copy)]
pub struct Slice<'a> {
    pub header: &'a SliceHeader,
    pub bits: SliceBits,
    pub sps: &'a Sps,
    pub pps: &'a Pps,
}

impl Slice<'_> {
    /// Whether the header carries a short-term set.
    pub fn has_set(&self) -> bool {
        self.bits.rps > 0
    }
}

pub enum Item<'a> {
    Vps(&'a Vps),
    Sps(&'a Sps),
    Pps(&'a Pps),
    Slice(Slice<'a>),
    /// An SEI with parameter sets inside.
    NestedSets,
    /// Not parsed: any other type, or any unit of a higher layer.
    Other,
}

pub struct Unit<'a> {
    pub place: Place,
    pub nal: NalHeader,
    /// The bytes that `item` was parsed from, with the NAL unit header. The scanner has passed them.
    pub bytes: &'a [u8],
    pub item: Item<'a>,
}

impl Unit<'_> {
    /// Why a stream with this unit cannot be rewritten safely, if it cannot.
    pub fn hazard(&self) -> Option<String> {
        let unknown = |flag: &str| format!("an extension that rpsopt does not know ({flag})");
        let what = match self.item {
            Item::Sps(sps) if sps.profile_tier_level.general_profile_space != 0 => unknown("general_profile_space"),
            Item::Sps(sps) => unknown(sps.extensions.unknown?),
            Item::Pps(pps) => unknown(pps.extensions.unknown?),
            Item::NestedSets => "tile extraction information, whose own parameter sets must match the slices".into(),
            Item::Other if self.nal.nuh_layer_id > 0 => {
                format!("layer {}, and layers above the base can depend on its parameter sets", self.nal.nuh_layer_id)
            }
            Item::Other if self.nal.is_vcl() => format!("the reserved slice type {}", self.nal.nal_unit_type),
            _ => return None,
        };
        Some(format!("NAL unit {} has {what}", self.place.number))
    }
}

/// The last parameter set with each id, and the bytes that it came from.
pub struct Store<T>(Vec<Option<(Vec<u8>, T)>>);

impl<T: ParameterSet> Store<T> {
    fn new(ids: usize) -> Self {
        Self(vec![None; ids])
    }

    pub fn all(&self) -> impl Iterator<Item = &T> {
        self.0.iter().flatten().map(|(_, set)| set)
    }

    pub fn get(&self, id: u32) -> Option<&T> {
        self.0.get(id as usize)?.as_ref().map(|(_, set)| set)
    }

    /// Streams repeat their parameter sets, and a repeat is not parsed again.
    fn put(&mut self, bytes: &[u8], id: impl Fn(&T) -> u32) -> bits::Result<&T> {
        let known = self.0.iter().position(|slot| slot.as_ref().is_some_and(|(known, _)| known == bytes));
        let entry = match known.and_then(|index| self.0[index].take()) {
            Some(entry) => entry,
            None => (bytes.to_vec(), T::parse(bytes)?),
        };
        Ok(&self.0[id(&entry.1) as usize].insert(entry).1)
    }
}

pub struct Walker<R> {
    pub scanner: Scanner<R>,
    pub vps: Store<Vps>,
    pub sps: Store<Sps>,
    pub pps: Store<Pps>,
    header: SliceHeader,
    rbsp: Vec<u8>,
}

impl<R: Read> Walker<R> {
    pub fn new(reader: R) -> Result<Self> {
        let (vps, sps, pps) = (Store::new(16), Store::new(16), Store::new(64));
        Ok(Self { scanner: Scanner::new(reader)?, vps, sps, pps, header: SliceHeader::default(), rbsp: Vec::new() })
    }

    /// Skips what is left of the unit before, and parses the next.
    pub fn next(&mut self) -> Result<Option<Unit<'_>>> {
        const DAMAGED: &str = "the stream is damaged there; encode or extract it again";
        let Some(place) = self.scanner.advance()? else { return Ok(None) };
        let (head, whole) = self.scanner.head();
        // Two start codes in a row are harmless, and decoders pass over them. 63 is an unspecified type.
        let nal = if head.is_empty() { Ok(NalHeader::base(63, 0)) } else { NalHeader::parse(head) };
        let nal = nal.map_err(|error| place.fault("header", error, DAMAGED))?;
        let is_set = matches!(nal.nal_unit_type, nal::VPS..=nal::PPS);
        if nal.nuh_layer_id > 0 || !(is_set || nal.is_slice()) {
            let item = if sei::carries_parameter_sets(nal, head) { Item::NestedSets } else { Item::Other };
            return Ok(Some(Unit { place, nal, bytes: &[], item }));
        }
        if is_set && !whole {
            return Err(place.fault(
                nal.kind(),
                format!("it is over the limit of {} KiB", limits::HEADER_BYTES >> 10),
                DAMAGED,
            ));
        }
        let parsed = match nal.nal_unit_type {
            nal::VPS => {
                self.vps.put(head, |vps| vps.vps_video_parameter_set_id).map(|vps| (Item::Vps(vps), head.len()))
            }
            nal::SPS => self.sps.put(head, |sps| sps.sps_seq_parameter_set_id).map(|sps| (Item::Sps(sps), head.len())),
            nal::PPS => self.pps.put(head, |pps| pps.pps_pic_parameter_set_id).map(|pps| (Item::Pps(pps), head.len())),
            _ => read_slice(head, nal, (&self.sps, &self.pps), &mut self.header, &mut self.rbsp),
        };
        let (item, length) = parsed.map_err(|error| {
            let help = if error == NO_PPS || error == NO_SPS {
                "give the stream from its first parameter sets on"
            } else {
                DAMAGED
            };
            place.fault(nal.kind(), error, help)
        })?;
        Ok(Some(Unit { place, nal, bytes: self.scanner.take(length), item }))
    }
}

const NO_PPS: SyntaxError = SyntaxError::Invalid("slice_pic_parameter_set_id", "names a PPS that has not been sent");
const NO_SPS: SyntaxError = SyntaxError::Invalid("pps_seq_parameter_set_id", "names an SPS that has not been sent");

/// The slice, and the length of its NAL unit up to the slice data.
fn read_slice<'a>(
    head: &[u8],
    nal: NalHeader,
    (spss, ppss): (&'a Store<Sps>, &'a Store<Pps>),
    header: &'a mut SliceHeader,
    rbsp: &mut Vec<u8>,
) -> bits::Result<(Item<'a>, usize)> {
    let activate = |id| {
        let pps = ppss.get(id).ok_or(NO_PPS)?;
        Ok((spss.get(pps.pps_seq_parameter_set_id).ok_or(NO_SPS)?, pps))
    };
    let payload = &head[NalHeader::BYTES..];
    let mut length = SHORT_HEADER;
    let (bits, read) = loop {
        // A bad pattern matters only if the header reaches it.
        let unescaped = nal::unescape(&payload[..length.min(payload.len())], rbsp);
        let mut reader = Reader::new(rbsp);
        *header = SliceHeader::default();
        match header.code(&mut reader, nal, activate) {
            Err(SyntaxError::Truncated(_)) if unescaped.is_err() || length < payload.len() => {
                unescaped.map(|()| length *= 8)?
            }
            result => break (result?, reader.position() / 8),
        }
    };
    let length = NalHeader::BYTES + nal::escaped_len(&rbsp[..read]);
    if length >= head.len() {
        return Err(SyntaxError::Truncated("slice_segment_data"));
    }
    let (sps, pps) = activate(header.slice_pic_parameter_set_id)?;
    Ok((Item::Slice(Slice { header, bits, sps, pps }), length))
}
