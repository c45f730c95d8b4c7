//! Finds what makes a stream unsafe to rewrite, and what else in it depends on its bytes, its POCs or its NAL units.

use std::sync::Arc;

use crate::hevc::{
    dpb::SUB_LAYERS,
    syntax::{
        Item, PPS_IDS, ParameterSet, SPS_IDS, Slice, Sps, Unit, nal,
        sei::{self, Dependence, UnknownContent},
        vui::Hrd,
    },
};

const ACCESS_UNIT_DELIMITER: u8 = 35;
const SUFFIX_SEI: u8 = 40;
/// MP4 files use these types for aggregators and extractors, and RTP for aggregation packets and fragments.
const WRAPPER_TYPES: std::ops::RangeInclusive<u8> = 48..=50;
const DOLBY_VISION_METADATA: u8 = 62;
/// A whole second stream, with parameter sets of its own, whose pictures are matched to the base layer's by POC.
const DOLBY_VISION_ENHANCEMENT: u8 = 63;
/// How many kinds of unknown content get a warning of their own.
const UNKNOWN_KINDS: usize = 8;

/// A unit that makes a stream unsafe to rewrite.
#[derive(Clone, Debug)]
pub struct Hazard {
    pub reason: String,
    /// Whether the unit is a parameter set under which rpsopt cannot read slice headers.
    pub hides_slices: bool,
}

impl Hazard {
    /// Whether a slice that parsed may have been misread, because its parameter sets have an unknown extension.
    pub fn may_be_misread(slice: Slice<'_>) -> bool {
        unknown_in(slice.sps).or(slice.pps.extensions.unknown).is_some()
    }
}

/// The name of the syntax element that announces unknown syntax in `sps`, if there is one.
fn unknown_in(sps: &Sps) -> Option<&'static str> {
    (sps.profile_tier_level.general_profile_space != 0).then_some("general_profile_space").or(sps.extensions.unknown)
}

/// The content of one parameter set id in each temporal sub-stream. Sub-stream n has the sub-layers 0 to n.
#[derive(Clone, Default)]
struct SubStreamContents {
    payloads: [Option<Arc<[u8]>>; SUB_LAYERS],
    /// How many of the lowest sub-streams may hold other content than the whole stream does.
    stale: usize,
}

impl SubStreamContents {
    fn send(&mut self, unit: &Unit<'_>) {
        let known = self.payloads[SUB_LAYERS - 1].clone().filter(|_| unit.is_repeat);
        let payload = known.unwrap_or_else(|| unit.payload().into());
        self.payloads[unit.nal.temporal_id.into()..].fill(Some(payload.clone()));
        let differs = |view: &Option<Arc<[u8]>>| view.as_ref().is_some_and(|view| *view != payload);
        self.stale = self.payloads.iter().rposition(differs).map_or(0, |highest| highest + 1);
    }
}

/// The contents of each of `IDS` parameter set ids.
#[derive(Clone)]
struct ById<const IDS: usize>(Vec<SubStreamContents>);

impl<const IDS: usize> Default for ById<IDS> {
    fn default() -> Self {
        Self(vec![SubStreamContents::default(); IDS])
    }
}

/// Watches a stream's units for hazards, and notes what else limits a rewrite.
#[derive(Clone, Default)]
pub struct Watch {
    spss: ById<SPS_IDS>,
    ppss: ById<PPS_IDS>,
    rbsp: Vec<u8>,
    /// Whether an HRD has `cbr_flag` set.
    pub has_cbr: bool,
    /// Whether the stream declares any HRD buffer model.
    pub has_hrd: bool,
    pub has_filler: bool,
    /// Whether some content of the stream may refer to POC values, so that they must not change.
    pub needs_pocs: bool,
    /// Whether something may count the NAL units of an access unit, so that none may be added.
    pub counts_units: bool,
    /// Each kind of unknown content, with the number of the first unit that has it.
    unknown: Vec<(UnknownContent, u64)>,
}

impl Watch {
    /// Looks at one unit, whose number is `number`. Call it for every unit that parses.
    pub fn check(&mut self, number: u64, unit: &Unit<'_>) -> Option<Hazard> {
        let unknown = |flag: &str| (format!("an extension that rpsopt does not know ({flag})"), true);
        let (what, hides_slices) = match unit.item {
            Item::Vps(vps) => {
                self.note_hrd(vps.hrd);
                return None;
            }
            Item::Sps(sps) => {
                self.note_hrd(sps.vui.hrd);
                self.spss.0[sps.id()].send(unit);
                unknown(unknown_in(sps)?)
            }
            Item::Pps(pps) => {
                self.ppss.0[pps.id()].send(unit);
                // The slice header extension can then carry POC values.
                self.needs_pocs |= pps.extensions.poc_reset_info_present_flag;
                unknown(pps.extensions.unknown?)
            }
            Item::Slice(slice) => {
                let stale = self.ppss.0[slice.pps.id()].stale.max(self.spss.0[slice.sps.id()].stale);
                let what =
                    "a parameter set from a higher sub-layer, and would get another if that sub-layer were dropped";
                (usize::from(unit.nal.temporal_id) < stale).then(|| (what.into(), false))?
            }
            Item::Other => (self.check_other(number, unit)?, false),
        };
        Some(Hazard { reason: format!("NAL unit {number} has {what}"), hides_slices })
    }

    /// A warning for each kind of content that may depend on the headers, for a stream that was changed.
    pub fn unknown_content(&self) -> impl Iterator<Item = String> {
        self.unknown.iter().map(|(content, number)| {
            format!(
                "NAL unit {number} has {content}, which rpsopt does not know; it is copied, and is now wrong if it \
                 signs or counts the bytes of the headers"
            )
        })
    }

    fn note_hrd(&mut self, hrd: Hrd) {
        self.has_cbr |= hrd.cbr;
        self.has_hrd |= hrd.has_buffer();
        self.counts_units |= hrd.has_decoding_units();
    }

    /// Looks at a unit that is neither a parameter set nor a slice of the base layer. Returns its hazard, if any.
    fn check_other(&mut self, number: u64, unit: &Unit<'_>) -> Option<String> {
        let (layer, nal_unit_type) = (unit.nal.nuh_layer_id, unit.nal.nal_unit_type);
        if layer > 0 {
            return Some(format!("layer {layer}, and layers above the base can depend on its parameter sets"));
        } else if unit.nal.is_vcl() {
            return Some(format!("the reserved slice type {nal_unit_type}"));
        } else if WRAPPER_TYPES.contains(&nal_unit_type) {
            return Some(format!(
                "the type {nal_unit_type}: an aggregator, an extractor or an RTP packet, which hides or counts other NAL units"
            ));
        }
        let mut hazard = None;
        let mut found = |dependence| match dependence {
            Dependence::Signalling(what) => hazard = Some(what.to_owned()),
            Dependence::Poc => self.needs_pocs = true,
            Dependence::Size => self.has_filler = true,
            Dependence::UnitCount => self.counts_units = true,
            Dependence::Unknown(content) => {
                (self.needs_pocs, self.counts_units) = (true, true);
                if self.unknown.len() < UNKNOWN_KINDS && self.unknown.iter().all(|&(known, _)| known != content) {
                    self.unknown.push((content, number));
                }
            }
        };
        match nal_unit_type {
            nal::PREFIX_SEI | SUFFIX_SEI => sei::dependences(unit.payload(), &mut self.rbsp, &mut found),
            nal::FILLER_DATA => found(Dependence::Size),
            ACCESS_UNIT_DELIMITER | nal::END_OF_SEQUENCE | nal::END_OF_BITSTREAM | DOLBY_VISION_METADATA => {}
            // The parser gives two start codes in a row this type too, with no bytes.
            DOLBY_VISION_ENHANCEMENT if unit.payload().is_empty() => {}
            DOLBY_VISION_ENHANCEMENT => found(Dependence::Poc),
            _ => found(Dependence::Unknown(UnknownContent::NalUnitType(nal_unit_type))),
        }
        hazard
    }
}
