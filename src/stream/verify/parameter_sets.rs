//! Checks that each picture's VPS, SPS and PPS were sent, in a usable order and sub-layer, and follows their changes
//! (H.265 7.4.2.2, 7.4.2.4.2).

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::{
    container::{Place, SampleInfo},
    hevc::syntax::{Item, PPS_IDS, ParameterSet, SPS_IDS, Slice, Unit, Vps, nal::NalHeader},
};

use super::{
    constraints,
    finding::time_of,
    findings::{At, Finding, FindingKind, Findings, Severity},
};

/// The history of one id of a parameter set.
#[derive(Clone, Copy, Default)]
struct Sent {
    /// A hash of the current content.
    content: u64,
    /// The numbers of the NAL units that sent the current content first and last.
    first: u64,
    last: u64,
    /// The lowest temporal id with which the current content was sent.
    temporal_id: u8,
}

pub struct ParameterSetChecks {
    vpss: Vec<Option<(Sent, Vps)>>,
    spss: [Option<Sent>; SPS_IDS],
    ppss: [Option<Sent>; PPS_IDS],
    /// The content of the previous picture's VPS, SPS and PPS.
    active: [Option<u64>; 3],
    /// Bit i says that PPS i has been checked against its SPS and VPS since any parameter set last changed.
    checked: u64,
    has_noted_sub_layer: bool,
    has_noted_in_band: bool,
}

impl Default for ParameterSetChecks {
    fn default() -> Self {
        Self {
            vpss: vec![None; SPS_IDS],
            spss: [None; SPS_IDS],
            ppss: [None; PPS_IDS],
            active: [None; 3],
            checked: 0,
            has_noted_sub_layer: false,
            has_noted_in_band: false,
        }
    }
}

impl ParameterSetChecks {
    /// Whether a VPS or a PPS has been parsed, which shows that the stream is HEVC.
    pub fn has_any(&self) -> bool {
        self.has_vps() || self.ppss.iter().any(Option::is_some)
    }

    pub fn has_vps(&self) -> bool {
        self.vpss.iter().any(Option::is_some)
    }

    /// Takes each parameter set of the base layer.
    pub fn add(&mut self, place: Place, unit: &Unit<'_>, sample: Option<SampleInfo>, findings: &mut Findings) {
        let (last, temporal_id) = (place.number, unit.nal.temporal_id);
        let update = |known: Option<Sent>| match known.filter(|_| unit.is_repeat) {
            Some(known) => Sent { last, temporal_id: temporal_id.min(known.temporal_id), ..known },
            None => Sent { content: FxBuildHasher.hash_one(unit.payload()), first: last, last, temporal_id },
        };
        match unit.item {
            Item::Vps(vps) => match &mut self.vpss[vps.id()] {
                Some((sent, _)) if unit.is_repeat => *sent = update(Some(*sent)),
                slot => *slot = Some((update(None), vps.clone())),
            },
            Item::Sps(sps) => self.spss[sps.id()] = Some(update(self.spss[sps.id()])),
            Item::Pps(pps) => self.ppss[pps.id()] = Some(update(self.ppss[pps.id()])),
            _ => return,
        }
        let mut report = |severity, what: &str| {
            let message = format!("{}{} {what}", place.describe(unit.nal.kind()), time_of(place));
            findings.add(Finding::new(FindingKind::ParameterSets, severity, message, None).placed(place));
        };
        if temporal_id > 0 && !matches!(unit.item, Item::Pps(_)) && !self.has_noted_sub_layer {
            self.has_noted_sub_layer = true;
            report(Severity::Error, &format!("has temporal id {temporal_id}; a VPS or an SPS must be in sub-layer 0"));
        }
        if unit.is_repeat {
            return;
        }
        self.checked = 0;
        if sample.is_some_and(|sample| sample.has_fixed_parameter_sets) && !self.has_noted_in_band {
            self.has_noted_in_band = true;
            let what = "is in a sample, and differs from the hvcC record. Under `hvc1` or `dvh1`, players may use only \
                        the record. Tag the track `hev1` or `dvhe`, or give the new parameter sets a sample description";
            report(Severity::Note, what);
        }
        if let Item::Sps(sps) = unit.item {
            constraints::check_level_dpb_size(sps, findings);
        }
    }

    fn contents(&self, Slice { sps, pps, .. }: Slice<'_>) -> [Option<u64>; 3] {
        let vps = self.vpss[sps.sps_video_parameter_set_id as usize].as_ref().map(|&(sent, _)| sent);
        [vps, self.spss[sps.id()], self.ppss[pps.id()]].map(|sent| sent.map(|sent| sent.content))
    }

    /// Takes a picture's first slice. Returns the name of its SPS or VPS if that differs from the previous picture's.
    pub fn activate(&mut self, slice: Slice<'_>) -> Option<&'static str> {
        let contents = self.contents(slice);
        let before = std::mem::replace(&mut self.active, contents);
        let differs = |set: usize| before[set].zip(contents[set]).is_some_and(|(before, now)| before != now);
        [(1, "SPS"), (0, "VPS")].into_iter().find(|&(set, _)| differs(set)).map(|(_, name)| name)
    }

    /// Checks the parameter sets of a picture's first slice.
    pub fn check_picture(&mut self, at: At, nal: NalHeader, slice: Slice<'_>, findings: &mut Findings) {
        const KIND: FindingKind = FindingKind::ParameterSets;
        let Slice { sps, pps, .. } = slice;
        let (vps_id, sps_id, pps_id) = (sps.sps_video_parameter_set_id as usize, sps.id(), pps.id());
        let (Some(sent_sps), Some(sent_pps)) = (self.spss[sps_id], self.ppss[pps_id]) else { return };
        if sent_pps.temporal_id > nal.temporal_id {
            let (own, its) = (nal.temporal_id, sent_pps.temporal_id);
            let detail =
                || format!("has temporal id {own}, and uses PPS {pps_id}, which was sent with temporal id {its}");
            let rule = "a decoder that drops that sub-layer will lack the PPS, so send it in sub-layer 0";
            findings.breach(KIND, at, None, rule, detail);
        }
        let vps = self.vpss[vps_id].as_ref();
        if vps.is_none() {
            let detail = || format!("uses SPS {sps_id}, which names VPS {vps_id}, and that has not been sent");
            findings.breach(KIND, at, None, "FFmpeg decodes no picture without its VPS", detail);
        }
        let order = "the standard allows that, but FFmpeg then discards the first, and the pictures that use it. \
                     Send the VPS, the SPS and the PPS in this order";
        if vps.is_some_and(|(sent_vps, _)| sent_sps.last < sent_vps.first) {
            findings.remark(KIND, at, order, || format!("uses SPS {sps_id}, which was sent before its VPS"));
        } else if sent_pps.last < sent_sps.first {
            findings.remark(KIND, at, order, || format!("uses PPS {pps_id}, which was sent before its SPS"));
        }
        if self.checked >> pps_id & 1 == 0 {
            self.checked |= 1 << pps_id;
            constraints::check_parameter_sets(at, vps.map(|(_, vps)| vps), sps, pps, findings);
        }
    }

    /// Checks that a later slice of a picture has the same parameter sets as the first.
    pub fn check_slice(&self, at: At, slice: Slice<'_>, findings: &mut Findings) {
        if self.checked == 0 && self.contents(slice) != self.active {
            let detail = || "has a parameter set that changes between two of its slices".into();
            findings.breach(FindingKind::ParameterSets, at, None, "it may change only between pictures", detail);
        }
    }
}
