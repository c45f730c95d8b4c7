//! One layer above the base: its sub-DPB, its inter-layer references, and its units that cannot be read.

use crate::{
    container::Place,
    hevc::{
        dpb::Dpb,
        syntax::{LayerFault, RefPic, Slice, nal::NalHeader},
    },
    stream::verify::{
        Current, Known,
        declared::Circumstances,
        findings::{At, Damage, Finding, FindingKind, Findings, Severity},
        layer::LayerChecker,
    },
};

use super::access_unit::AccessUnit;

#[derive(Default)]
pub struct UpperLayer {
    pub(super) checker: LayerChecker,
    /// What the layer is, once a VPS has described it.
    pub description: Option<String>,
    /// The `nuh_layer_id` of each direct reference layer.
    pub depends_on: Vec<u8>,
    /// The number of pictures, including those whose first slice cannot be read.
    pub pictures: u64,
    pub(super) unread_slices: u64,
    /// Whether the layer has had an IRAP picture since the base layer last started a coded video sequence.
    is_initialized: bool,
    /// Whether the current picture comes before that IRAP picture.
    is_waiting: bool,
    /// Whether decoders skip the current picture.
    is_skipped: bool,
    /// Whether decoders skip the current picture because an IRAP picture is lost, in this layer or in one that it uses.
    lacks_irap: bool,
    has_decodable_picture: bool,
    /// Bit `nuh_layer_id` is set for each inter-layer reference in a list of the current picture.
    listed_layers: u64,
    /// The last picture that lacked an inter-layer reference, and the loss that was reported for it.
    last_miss: Option<(u64, Damage)>,
    /// The number of the first base picture whose access unit has no picture of this layer.
    first_gap: Option<u64>,
    /// The reason why the layer is not checked, or is not checked from some picture on.
    unchecked: Option<String>,
    /// Whether a POC reset has occurred, after which the layer's POCs are not known.
    has_lost_pocs: bool,
}

impl UpperLayer {
    /// A layer that the VPS describes, and of which the stream has no unit.
    pub(super) fn absent(description: String) -> Self {
        Self { description: Some(description), ..Self::default() }
    }

    /// The picture of the last slice, and the sub-DPB as it is marked for that picture.
    pub fn current(&self) -> Option<(Current, &Dpb<Known>)> {
        let Self { is_skipped, lacks_irap, .. } = *self;
        self.checker.current().map(|(picture, dpb)| (Current { is_skipped, lacks_irap, ..picture }, dpb))
    }

    /// Makes the layer's next IRAP picture start a coded video sequence (H.265 F.8.1.3).
    pub(super) fn end_sequence(&mut self) {
        self.is_initialized = false;
    }

    /// Whether a list of the current picture has the inter-layer reference from `layer_id`.
    pub(super) fn lists(&self, layer_id: u8) -> bool {
        self.listed_layers >> layer_id & 1 == 1 && !self.is_skipped && !self.has_lost_pocs
    }

    /// Runs `check`. Its findings are dropped where the layer is followed only to count and list its pictures.
    fn check(&mut self, findings: &mut Findings, check: impl FnOnce(&mut LayerChecker, &mut Findings)) {
        let (is_muted, mut dropped) = (self.is_waiting || self.has_lost_pocs, Findings::default());
        check(&mut self.checker, if is_muted { &mut dropped } else { findings });
    }

    /// Starts a picture and adds it to `access_unit`. Decoders skip a layer's pictures up to its first IRAP picture.
    /// That is normal in a capture that starts in mid-stream, but it shows a loss if the base layer `starts_at_idr`.
    pub(super) fn begin_picture(
        &mut self,
        place: Place,
        nal: NalHeader,
        slice: Slice<'_>,
        access_unit: &mut AccessUnit,
        starts_at_idr: bool,
        findings: &mut Findings,
    ) {
        self.check(findings, LayerChecker::end_picture);
        let (header, poc_lsb_bits) = (slice.header, slice.sps.poc_lsb_bits());
        if header.resets_poc(slice.pps) && !self.has_lost_pocs {
            self.has_lost_pocs = true;
            self.unchecked =
                Some(format!("its POCs are reset at its picture {}, and rpsopt does not follow that", self.pictures));
        }
        if nal.is_irap() && !std::mem::replace(&mut self.is_initialized, true) {
            self.checker.follower.end_sequence();
        }
        self.is_waiting = !self.is_initialized;
        if self.is_waiting {
            // A skipped picture is never output, so its order must not count towards the layer's needs.
            self.checker.declarations.restart();
        }
        // At an IRAP picture, and where the header extension sends the MSBs, the POC does not follow from the layer's
        // earlier pictures. It is the POC of the access unit.
        let is_absolute = nal.is_irap() || self.is_waiting || !header.slice_segment_header_extension_data.0.is_empty();
        let is_known = is_absolute && access_unit.has_lsb(header.slice_pic_order_cnt_lsb, poc_lsb_bits);
        self.checker.follower.next_poc = is_known.then_some(access_unit.poc);
        self.check(findings, |checker, findings| checker.begin_picture(place, nal, slice, findings, |_, _| None));

        let Some((picture, _)) = self.checker.current() else { return };
        let uses_any = |layers: u64| header.refs.inter_layer.layer_ids().any(|lower| layers >> lower & 1 == 1);
        self.is_skipped = picture.is_skipped || self.is_waiting || uses_any(access_unit.skipped);
        self.lacks_irap = (self.is_waiting && starts_at_idr) || uses_any(access_unit.lacking_irap);
        self.listed_layers = 0;
        self.has_decodable_picture |= !self.is_skipped;
        if self.is_waiting && !self.has_lost_pocs {
            if starts_at_idr {
                let rule = "decoders can show nothing of the layer up to its next IRAP picture";
                let detail =
                    || "follows an IDR picture of the base layer whose IRAP picture in this layer is lost".into();
                findings.breach(FindingKind::MissingReference, picture.at, None, rule, detail);
            } else {
                let rule = "decoders skip the pictures of a layer up to its first IRAP picture";
                findings.remark(FindingKind::Undecodable, picture.at, rule, || {
                    "comes before that layer has started".into()
                });
            }
        }
        if access_unit.layers == 0 {
            (access_unit.poc, access_unit.poc_lsb_bits) = (picture.at.poc, poc_lsb_bits);
        }
        access_unit.layers |= 1 << nal.nuh_layer_id;
        access_unit.skipped |= u64::from(self.is_skipped) << nal.nuh_layer_id;
        access_unit.lacking_irap |= u64::from(self.lacks_irap) << nal.nuh_layer_id;
    }

    pub(super) fn continue_picture(&mut self, place: Place, nal: NalHeader, slice: Slice<'_>, findings: &mut Findings) {
        self.check(findings, |checker, findings| checker.continue_picture(place, nal, slice, findings));
    }

    /// Counts a picture, which shares its access unit with the base picture `base`, if there is one.
    pub(super) fn count_picture(&mut self, base: Option<At>) {
        self.first_gap = self.first_gap.or(base.filter(|base| base.number > self.pictures).map(|_| self.pictures));
        self.pictures += 1;
    }

    /// Looks up a slice's inter-layer references. A reference into one of the `unread_layers` (a bit for each
    /// `nuh_layer_id`) is not reported as missing, because its picture may be present and unparsed.
    pub(super) fn check_inter_layer(
        &mut self,
        slice: Slice<'_>,
        access_unit: AccessUnit,
        unread_layers: u64,
        findings: &mut Findings,
    ) {
        let Some((Current { at, .. }, _)) = self.checker.current().filter(|_| !self.is_skipped && !self.has_lost_pocs)
        else {
            return;
        };
        for entry in (0..2).flat_map(|list| slice.header.list(slice.sps, slice.pps, list)) {
            if let RefPic::InterLayer(lower) = entry {
                self.listed_layers |= 1 << lower;
            }
        }
        let is_missing = |&lower: &u8| !access_unit.has(lower) && unread_layers >> lower & 1 == 0;
        let Some(lower) = slice.header.refs.inter_layer.layer_ids().find(is_missing) else { return };
        let finding = || {
            let message = format!("{at} uses the picture of layer {lower} with the same POC, which was never sent");
            Finding {
                reference_poc: Some(at.poc),
                ..Finding::new(FindingKind::MissingReference, Severity::Error, message, Some(at))
            }
        };
        // Consecutive pictures that lack their reference are one loss.
        let known = self.last_miss.filter(|&(number, _)| number + 1 >= at.number).map(|(_, loss)| loss);
        let loss = known.or(findings.blamed).unwrap_or_else(|| findings.add_loss(finding()));
        self.last_miss = Some((at.number, loss));
        if self.lists(lower) {
            self.checker.damage(loss);
        }
    }

    /// Reports a unit that cannot be parsed, in the access unit with `poc`.
    pub(super) fn report(
        &mut self,
        place: Place,
        nal: NalHeader,
        poc: i64,
        fault: LayerFault,
        findings: &mut Findings,
    ) {
        let (kind, rule) = match fault {
            LayerFault::VpsExtension(_) | LayerFault::Unsupported(_) => {
                self.unchecked.get_or_insert_with(|| fault.to_string());
                return;
            }
            LayerFault::Damaged(_) => (FindingKind::Damage, "the stream is damaged there"),
            LayerFault::ParameterSets(_) => (
                FindingKind::ParameterSets,
                "no decoder can show that layer without its parameter sets. Tools that know only the base layer drop \
                 them when they copy a file, so take the stream from the original again",
            ),
        };
        let at = At { number: self.pictures.saturating_sub(1), poc, layer_id: nal.nuh_layer_id, place };
        if nal.is_slice() {
            findings.breach(kind, at, None, rule, || format!("has a slice that cannot be read: {fault}"));
        } else {
            let message = format!("{} of layer {} cannot be read: {fault}", place.describe(nal.kind()), at.layer_id);
            findings.add(
                Finding { layer_id: at.layer_id, ..Finding::new(kind, Severity::Error, message, None) }.placed(place),
            );
        }
    }

    /// Makes the findings that need the whole stream. Returns what was not checked of the layer, if anything.
    pub(super) fn finish(&mut self, layer_id: u8, base_pictures: u64, findings: &mut Findings) -> Option<String> {
        self.check(findings, LayerChecker::end_picture);
        if !self.has_lost_pocs {
            self.checker.declarations.finish(Circumstances { layer_id, ..Circumstances::default() }, findings);
        }
        let mut add =
            |kind, severity, message| findings.add(Finding { layer_id, ..Finding::new(kind, severity, message, None) });
        if self.is_waiting && !self.has_decodable_picture {
            add(
                FindingKind::RandomAccess,
                Severity::Error,
                format!("layer {layer_id} has no IRAP picture, so no decoder can show it"),
            );
        }
        // The standard lets any layer skip access units, but players expect a view or an alpha plane for every frame.
        let is_paired = |what: &&String| what.starts_with("view") || *what == "alpha";
        if let Some(what) = self.description.as_ref().filter(is_paired).filter(|_| self.pictures < base_pictures) {
            let message = match (self.pictures, self.first_gap.unwrap_or(self.pictures)) {
                (0, _) => format!(
                    "the VPS declares layer {layer_id} ({what}), but the stream has no picture of it. If it should, \
                     take the stream from the original again"
                ),
                (pictures, gap) => format!(
                    "layer {layer_id} ({what}) has pictures for only {pictures} of the {base_pictures} base pictures; \
                     base picture {gap} is the first without one"
                ),
            };
            add(FindingKind::Slices, Severity::Note, message);
        }
        self.unchecked.as_ref().map(|reason| format!("layer {layer_id}, as {reason}"))
    }
}
