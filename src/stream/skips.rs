//! Counts the NAL units that cannot be parsed, and words the warnings and errors about them.

use crate::{
    container::Place,
    hevc::syntax::{Fault, Item, Unit},
    support::{
        error::{Error, ErrorKind, Result},
        limits,
    },
};

const DAMAGED: &str = "the stream is damaged there; encode or extract it again";

/// The number of units with one kind of fault, and the first of them.
#[derive(Clone, Copy, Debug, Default)]
struct FaultTally {
    count: u64,
    first: Option<(Place, Fault)>,
}

impl FaultTally {
    fn add(&mut self, place: Place, fault: Fault) {
        self.count += 1;
        self.first.get_or_insert((place, fault));
    }
}

#[derive(Clone, Debug, Default)]
pub struct Skips {
    first_offset: Option<u64>,
    has_sps: bool,
    /// Slices that came before their parameter sets.
    orphans: FaultTally,
    damaged: FaultTally,
    /// The previous unit, if it ended inside its header. It counts as damaged once another unit follows; until then it
    /// may just be the end of a capture.
    cut: Option<(Place, Fault)>,
    /// Names the first parameter set that has bytes after its trailing bits.
    overlong: Option<String>,
}

impl Skips {
    /// Takes the result of parsing each unit. Fails once so many bytes have come without an SPS that the input cannot
    /// be HEVC.
    pub fn note(&mut self, place: Place, parsed: &Result<Unit<'_>, Fault>) -> Result<()> {
        if let Some((place, fault)) = self.cut.take() {
            self.damaged.add(place, fault);
        }
        match *parsed {
            Ok(ref unit) => {
                self.has_sps |= matches!(unit.item, Item::Sps(_));
                if !unit.appended().is_empty() && self.overlong.is_none() {
                    self.overlong = Some(place.describe(unit.nal.kind()));
                }
            }
            Err(fault) if fault.is_orphan() => self.orphans.add(place, fault),
            Err(fault) if fault.is_truncated() => self.cut = Some((place, fault)),
            Err(fault) => self.damaged.add(place, fault),
        }
        if self.has_sps || place.offset.abs_diff(*self.first_offset.get_or_insert(place.offset)) <= limits::NAL_BYTES {
            return Ok(());
        }
        self.expect_sps()
    }

    /// The number of units with a damaged header. A last unit that is cut short does not count.
    pub fn damaged(&self) -> u64 {
        self.damaged.count
    }

    /// The number of slices that came before their parameter sets, plus a last unit that is cut short.
    pub fn skipped(&self) -> u64 {
        self.orphans.count + u64::from(self.cut.is_some())
    }

    /// Whether the latest unit ended inside its header.
    pub fn is_cut(&self) -> bool {
        self.cut.is_some()
    }

    /// The first damaged unit, as an error.
    pub fn damage(&self) -> Option<Error> {
        self.damaged.first.map(|(place, fault)| place.fault(fault.kind(), fault, DAMAGED))
    }

    /// Whether the stream has slices, but no SPS was sent, not even a damaged one.
    pub fn lacks_only_sps(&self) -> bool {
        !self.has_sps
            && self.orphans.count > self.damaged.count
            && self.damaged.first.is_none_or(|(_, fault)| !fault.is_parameter_set())
    }

    /// Fails unless an SPS could be read.
    pub fn expect_sps(&self) -> Result<()> {
        if self.has_sps {
            return Ok(());
        }
        let is_telling = |(_, fault): &(Place, Fault)| fault.is_parameter_set() || fault.is_orphan();
        Err(match [self.damaged.first, self.cut, self.orphans.first].into_iter().flatten().find(is_telling) {
            Some((place, fault)) if fault.is_orphan() => {
                place.fault(fault.kind(), fault, "give the stream from its first parameter sets on")
            }
            Some((place, fault)) => place.fault(fault.kind(), fault, DAMAGED),
            None => Error::of(
                ErrorKind::InvalidStream,
                "there is no HEVC SPS in it",
                "give a stream with its parameter sets; an SPS starts with the bytes 42 01",
            ),
        })
    }

    /// Describes the skipped units. Call it after the last unit.
    pub fn warnings(&self) -> Vec<String> {
        let at = |(place, fault): (Place, Fault)| format!("{}: {fault}", place.describe(fault.kind()));
        let (orphans, damaged) = (self.orphans.count, self.damaged.count);
        let warnings = [
            self.orphans.first.map(|first| {
                format!(
                    "slices that come before their parameter sets are skipped, {orphans} in all; the first is {}",
                    at(first)
                )
            }),
            self.damaged.first.map(|first| {
                format!("units with a damaged header are skipped, {damaged} in all; the first is {}", at(first))
            }),
            self.cut.map(|cut| format!("the last unit is cut short, and is skipped: {}", at(cut))),
            self.overlong.as_ref().map(|unit| {
                format!("{unit} has bytes after its trailing bits, which are skipped as decoders do, and kept")
            }),
        ];
        warnings.into_iter().flatten().collect()
    }
}
