//! What makes a stream unsafe to re-signal, and what else counts its bytes or its POCs.

use std::sync::Arc;

use crate::hevc::{
    dpb::SUB_LAYERS,
    syntax::{
        Item, PPS_IDS, ParameterSet, SPS_IDS, Slice, Sps, Unit, nal,
        sei::{self, Dependence},
    },
};

/// Why a stream with some unit cannot be rewritten.
#[derive(Clone, Debug)]
pub struct Hazard {
    pub reason: String,
    /// Whether it is a parameter set under which slices cannot be read.
    pub hides_slices: bool,
}

impl Hazard {
    /// Whether a slice that parsed may mean something else, under an extension of its parameter sets.
    pub fn hides(slice: Slice<'_>) -> bool {
        unknown_in(slice.sps).or(slice.pps.extensions.unknown).is_some()
    }
}

fn unknown_in(sps: &Sps) -> Option<&'static str> {
    (sps.profile_tier_level.general_profile_space != 0).then_some("general_profile_space").or(sps.extensions.unknown)
}

/// One id of a parameter set, as a decoder has it that drops the sub-layers above each temporal id.
#[derive(Clone, Default)]
struct Views {
    payloads: [Option<Arc<[u8]>>; SUB_LAYERS],
    /// How many of the lowest sub-streams may have another content than the whole stream.
    stale: usize,
}

impl Views {
    fn send(&mut self, unit: &Unit<'_>) {
        let known = self.payloads[SUB_LAYERS - 1].clone().filter(|_| unit.is_repeat);
        let payload = known.unwrap_or_else(|| unit.payload().into());
        self.payloads[unit.nal.temporal_id.into()..].fill(Some(payload.clone()));
        let differs = |view: &Option<Arc<[u8]>>| view.as_ref().is_some_and(|view| *view != payload);
        self.stale = self.payloads.iter().rposition(differs).map_or(0, |highest| highest + 1);
    }
}

#[derive(Clone)]
pub struct Watch {
    spss: Vec<Views>,
    ppss: Vec<Views>,
    rbsp: Vec<u8>,
    /// An HRD with `cbr_flag`.
    pub has_cbr: bool,
    /// Any HRD buffer model.
    pub has_hrd: bool,
    pub has_filler: bool,
    /// Something counts in POCs, so their values must stay.
    pub needs_pocs: bool,
}

impl Default for Watch {
    fn default() -> Self {
        let (spss, ppss) = (vec![Views::default(); SPS_IDS], vec![Views::default(); PPS_IDS]);
        Self { spss, ppss, rbsp: Vec::new(), has_cbr: false, has_hrd: false, has_filler: false, needs_pocs: false }
    }
}

impl Watch {
    /// Takes every unit that parses, with its number.
    pub fn check(&mut self, number: u64, unit: &Unit<'_>) -> Option<Hazard> {
        let unknown = |flag: &str| (format!("an extension that rpsopt does not know ({flag})"), true);
        let (what, hides_slices) = match unit.item {
            Item::Vps(vps) => {
                (self.has_cbr, self.has_hrd) = (self.has_cbr || vps.hrd.cbr, self.has_hrd || vps.hrd.has_buffer());
                return None;
            }
            Item::Sps(sps) => {
                let hrd = sps.vui.hrd;
                (self.has_cbr, self.has_hrd) = (self.has_cbr || hrd.cbr, self.has_hrd || hrd.has_buffer());
                self.spss[sps.id()].send(unit);
                unknown(unknown_in(sps)?)
            }
            Item::Pps(pps) => {
                self.ppss[pps.id()].send(unit);
                unknown(pps.extensions.unknown?)
            }
            Item::Slice(slice) => {
                let stale = self.ppss[slice.pps.id()].stale.max(self.spss[slice.sps.id()].stale);
                let what =
                    "a parameter set from a higher sub-layer, and would get another if that sub-layer were dropped";
                (usize::from(unit.nal.temporal_id) < stale).then(|| (what.into(), false))?
            }
            Item::Other => (self.other(unit)?, false),
        };
        Some(Hazard { reason: format!("NAL unit {number} has {what}"), hides_slices })
    }

    fn other(&mut self, unit: &Unit<'_>) -> Option<String> {
        let nal = unit.nal;
        if nal.nuh_layer_id > 0 {
            return Some(format!(
                "layer {}, and layers above the base can depend on its parameter sets",
                nal.nuh_layer_id
            ));
        }
        if nal.is_vcl() {
            return Some(format!("the reserved slice type {}", nal.nal_unit_type));
        }
        self.has_filler |= nal.nal_unit_type == nal::FILLER_DATA;
        let mut hazard = None;
        sei::dependences(nal, unit.payload(), &mut self.rbsp, |dependence| match dependence {
            Dependence::Signalling(what) => hazard = Some(what.to_owned()),
            Dependence::Poc => self.needs_pocs = true,
            Dependence::Size => self.has_filler = true,
        });
        hazard
    }
}
