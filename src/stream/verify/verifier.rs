//! Passes each unit of a stream to the checks that need it, and assembles their result.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::{
    container::{LossCause, Place, Seam},
    hevc::{
        dpb::Dpb,
        syntax::{
            Fault, Item, Slice, Unit,
            nal::{self, ACCESS_UNIT_DELIMITER, NalHeader},
        },
    },
    stream::header_pass::{Notice, Visitor, Walked},
    support::{error::Result, limits},
};

use super::{
    against_plan::{AgainstPlan, Outline},
    cadence::Cadence,
    compatibility::Compatibility,
    constraints,
    declared::Circumstances,
    decode_times::{BufferRule, DecodeTimes},
    findings::{Finding, FindingKind, Findings, Severity},
    house_rules::{HouseRules, declared_breaches},
    joins::{Clues, Joins},
    layer::{Join, LayerChecker},
    layers::UpperLayers,
    meters::DECLARATIONS,
    parameter_sets::ParameterSetChecks,
    picture::{Current, Known, Subject},
    samples::SampleChecks,
    timeline::Timeline,
    unread::{Unread, Unreadable},
    verification::Verification,
};

/// The number of a slice's first bytes by which a repeated picture is recognized. An IRAP picture gets many more,
/// because two different ones start alike where a corner of the scene is still.
const FINGERPRINT_BYTES: usize = 96;
const IRAP_FINGERPRINT_BYTES: usize = limits::HEADER_BYTES;

/// What is known about the unit that is being read.
#[derive(Default)]
struct UnitFacts {
    fingerprint: u32,
    /// `first_slice_segment_in_pic_flag`, which can be read even if the rest of the header cannot.
    is_first_segment: bool,
    /// For a slice segment: its place, and the fewest bytes that its header and its entry points need.
    least_bytes: Option<(Place, u64)>,
    /// Whether the unit is a slice segment of the current picture.
    is_in_picture: bool,
}

/// The visitor of the header pass that runs all checks of `verify`.
#[derive(Default)]
pub struct Verifier<'a> {
    findings: Findings,
    base: LayerChecker,
    pub upper: UpperLayers,
    parameter_sets: ParameterSetChecks,
    joins: Joins,
    unread: Unread,
    samples: SampleChecks,
    timeline: Timeline,
    decode_times: DecodeTimes,
    compatibility: Compatibility,
    pub(super) cadence: Cadence,
    pub(super) buffer: Option<BufferRule>,
    /// The frame rate that the first picture's SPS declares.
    declared_fps: Option<f64>,
    pub(super) plan: Option<AgainstPlan<'a>>,
    pub(super) house_rules: Option<HouseRules<'a>>,
    unit: UnitFacts,
    /// The most significant seam since the last picture, and the number of the last sample whose seam has been read.
    seam: Option<Seam>,
    seam_sample: Option<u64>,
    /// The number of slice segments in the current picture so far.
    segments: u64,
    /// Whether the last SPS came from outside the samples.
    is_sps_stored: bool,
    /// Whether a second `moov` has brought other parameter sets, and no SPS has come since.
    has_ignored_movie: bool,
    /// The type of the last parameter set or access unit delimiter since the last slice segment.
    boundary_unit: Option<u8>,
    skipped_pictures: u64,
    has_upper_layers: bool,
    has_vcl: bool,
}

impl Visitor for Verifier<'_> {
    fn notice(&mut self, notice: Notice<'_>) {
        match notice {
            Notice::Start { sample, head } => {
                let is_first_segment = head.get(NalHeader::BYTES).is_some_and(|byte| byte >> 7 == 1);
                let is_irap = NalHeader::parse(head).is_ok_and(|nal| nal.is_irap());
                let length = head.len().min(if is_irap { IRAP_FINGERPRINT_BYTES } else { FINGERPRINT_BYTES });
                let fingerprint = FxBuildHasher.hash_one(&head[..length]) as u32;
                self.unit = UnitFacts { fingerprint, is_first_segment, ..UnitFacts::default() };
                self.samples.of_unit = sample;
                if let Some(buffer) =
                    self.buffer.as_mut().filter(|_| NalHeader::parse(head).is_ok_and(|nal| !nal.is_vcl()))
                {
                    buffer.add_unit(false, head.len() as u64);
                }
                if let Some(sample) =
                    sample.filter(|sample| self.seam_sample.replace(sample.number) != Some(sample.number))
                {
                    self.seam = self.seam.max(sample.seam);
                    self.has_ignored_movie |= sample.seam == Some(Seam::SecondMovie);
                }
            }
            Notice::Fault(place, fault) => self.fault(place, fault),
            Notice::SliceEnd(_, bytes) => {
                self.cadence.add_bytes(bytes);
                if let Some(buffer) = &mut self.buffer {
                    buffer.add_unit(true, bytes);
                }
                if let Some((place, _)) = self.unit.least_bytes.filter(|&(_, least)| bytes < least) {
                    self.unread.add(Unreadable::Short(place), true);
                }
            }
            Notice::Loss(loss) => {
                self.unread.add(Unreadable::Lost(loss), loss.cuts_unit && self.unit.is_in_picture);
                if loss.cause == LossCause::Encrypted {
                    self.timeline.interrupt(&self.findings);
                }
            }
        }
    }

    fn unit(&mut self, place: Place, unit: &Unit<'_>) -> Result<()> {
        let nal = unit.nal;
        self.has_upper_layers |= nal.nuh_layer_id > 0;
        self.has_vcl |= nal.is_vcl();

        if nal.nuh_layer_id == 0 {
            self.compatibility.add_unit(nal, self.samples.of_unit.is_none());
        }
        if nal.nuh_layer_id == 0 && (nal::VPS..=ACCESS_UNIT_DELIMITER).contains(&nal.nal_unit_type) {
            self.boundary_unit = self.boundary_unit.max(Some(nal.nal_unit_type));
        }
        match unit.item {
            Item::Slice(slice) => self.slice(place, unit, slice),
            Item::Other if nal.ends_sequence() => self.base.end_sequence(),
            Item::Other if nal.is_vcl() => {}
            Item::Other => self.samples.add_other(nal, unit.payload()),
            _ => self.parameter_set(place, unit),
        }
        self.upper.unit(place, unit, &self.base, &mut self.findings);
        Ok(())
    }
}

impl Verifier<'_> {
    /// A verifier whose findings also list the pictures that they damage, at some cost in memory.
    pub fn recording() -> Self {
        Self { findings: Findings::recording(), ..Self::default() }
    }

    /// The base layer's picture of the last slice, and the DPB as it is marked for that picture.
    pub fn current(&self) -> Option<(Current, &Dpb<Known>)> {
        self.base.current()
    }

    /// Whether a VPS or a PPS has been read, which shows that the stream is HEVC even if it has no SPS.
    pub(super) fn has_parameter_sets(&self) -> bool {
        self.parameter_sets.has_any()
    }

    fn parameter_set(&mut self, place: Place, unit: &Unit<'_>) {
        let sample = self.samples.of_unit;
        self.samples.add_other(unit.nal, &[]);
        self.parameter_sets.add(place, unit, sample, &mut self.findings);
        if let Item::Sps(sps) = unit.item {
            if !unit.is_repeat {
                self.base.declarations.add_sps(place, sps);
            }
            (self.is_sps_stored, self.has_ignored_movie) = (sample.is_none(), false);
        }
        self.house_rules.iter_mut().for_each(|rules| rules.add_parameter_set(unit.nal.nal_unit_type));
    }

    fn fault(&mut self, place: Place, fault: Fault) {
        let slice = fault.nal.filter(|nal| nal.is_slice());
        self.has_vcl |= slice.is_some();
        let starts_picture = slice.is_some() && self.unit.is_first_segment;
        if let Some(nal) = slice.filter(|_| starts_picture) {
            self.before_picture(place, nal, !fault.is_orphan());
        }
        if slice.is_some() {
            self.unread.add_slice(starts_picture);
        }
        // A later segment belongs to the current picture only if no other picture has begun in the gap.
        let hits_picture = slice.is_some() && !starts_picture && self.unread.gap().is_none();
        self.unread.has_missed_start |= fault.is_orphan() && !self.parameter_sets.has_vps();
        self.unread.add(Unreadable::Unparsed(place, fault), hits_picture);
    }

    /// Reports the unreadable data since the last good slice. `is_inside` says that the current picture goes on after
    /// it.
    fn report_gap(&mut self, is_inside: bool, is_at_end: bool) {
        let Some(gap) = self.unread.gap() else { return };
        let hits = gap.hits_picture || is_inside || self.base.is_incomplete();
        let hit = self.base.current().map(|(current, _)| current.at).filter(|_| hits);
        let next = Some(self.base.pictures).filter(|_| !is_at_end);
        if let Some(damage) = self.unread.report(hit, next, is_at_end, &mut self.findings).filter(|_| hits) {
            self.base.damage(damage);
        }
    }

    /// Ends the current picture, because another begins at `place`. If that is an IRAP picture and
    /// `has_parameter_sets`, it also starts a new period for `Unread` to judge.
    fn before_picture(&mut self, place: Place, nal: NalHeader, has_parameter_sets: bool) {
        let starts_period = nal.is_irap() && has_parameter_sets;
        if starts_period {
            self.report_gap(false, false);
        }
        if self.unread.gap().is_none() {
            if self.base.is_incomplete() {
                self.unread.add_misfit();
                self.base.lose_slice(&mut self.findings, |at| {
                    format!("{at} has slices that do not end in its last row of CTBs")
                });
            }
            self.upper.inherit_damage(&self.base);
            self.base.end_picture(&mut self.findings);
        }
        if starts_period {
            self.unread.end_period(Some((place, self.base.pictures)), &mut self.findings);
            self.unread.has_stored_sps = self.is_sps_stored && self.samples.of_unit.is_some();
            self.unread.has_ignored_movie = self.has_ignored_movie;
        }
    }

    fn slice(&mut self, place: Place, unit: &Unit<'_>, slice: Slice<'_>) {
        let (nal, header) = (unit.nal, slice.header);
        let starts_picture = self.base.starts_picture(nal, slice);
        self.report_gap(!starts_picture, false);
        if starts_picture {
            self.before_picture(place, nal, true);
            self.begin_picture(place, nal, slice);
        } else {
            self.base.continue_picture(place, nal, slice, &mut self.findings);
        }
        self.unread.add_slice(starts_picture);
        let Some((Current { at, .. }, dpb)) = self.base.current() else { return };
        match self.boundary_unit.take().filter(|_| !starts_picture && self.findings.blamed.is_none()) {
            Some(ACCESS_UNIT_DELIMITER) => {
                let detail = || "has an access unit delimiter between its slices".into();
                self.findings.breach(FindingKind::Slices, at, None, "that may only start an access unit", detail);
            }
            Some(_) => {
                let rule = "the standard allows that, but FFmpeg ends the picture there";
                self.findings
                    .remark(FindingKind::ParameterSets, at, rule, || "has a parameter set between its slices".into());
            }
            None => {}
        }
        if !starts_picture {
            self.parameter_sets.check_slice(at, slice, &mut self.findings);
            self.samples.check_slice(at, &mut self.findings);
        }
        constraints::check_slice(at, self.segments, slice, &mut self.findings);
        if !header.dependent_slice_segment_flag {
            if let Some(plan) = &mut self.plan {
                plan.add(at, Outline::of(at, nal, slice, dpb), slice.header.qp(slice.pps));
            }
            self.house_rules.iter_mut().for_each(|rules| rules.add_slice(at, slice, &mut self.findings));
        }
        (self.segments, self.unit.is_in_picture) = (self.segments + 1, true);
        let offsets = header.entry_point_offset_minus1.0.iter().map(|&offset| u64::from(offset) + 1);
        self.unit.least_bytes = Some((place, unit.bytes.len() as u64 + offsets.sum::<u64>() + 1));
    }

    fn begin_picture(&mut self, place: Place, nal: NalHeader, slice: Slice<'_>) {
        let Self { findings, joins, .. } = self;
        let (sample, seam) = (self.samples.of_picture(), self.seam.take());
        let place = Place { seconds: sample.map_or(place.seconds, |sample| sample.seconds), ..place };
        let changed = self.parameter_sets.activate(slice);
        let clues = Clues { fingerprint: self.unit.fingerprint, sample, seam, changed };
        let (mut join, mut begun) = (None, Default::default());
        self.base.begin_picture(place, nal, slice, findings, |arrival, findings| {
            begun = arrival.subject.begun;
            join = joins.diagnose(&arrival, clues, findings);
            join
        });
        if nal.is_rasl() && !begun.is_skipped {
            self.base.damage(joins.at_irap);
        }
        self.segments = 0;
        let Some((picture, dpb)) = self.base.current() else { return };
        let (at, subject) = (picture.at, Subject { at: picture.at, nal, begun, slice, dpb });

        self.parameter_sets.check_picture(at, nal, slice, findings);
        self.samples.check_picture(subject, findings);
        let in_ladder = self.cadence.renditions > 0;
        self.samples.check_segment_start(picture, self.cadence.segment_of(place), self.cadence.renditions, findings);
        self.cadence.add_picture(picture, slice.sps);
        self.compatibility.add_picture(at, slice.sps, findings);
        self.declared_fps = self.declared_fps.or(slice.sps.vui.timing.frame_rate());
        // A jump at a keyframe or after a loss shows in the presentation times too, and has its finding there.
        self.decode_times.add(at, sample, seam.is_none() && join.is_none() && !nal.is_irap() && findings.losses == 0);
        if let Some(buffer) = &mut self.buffer {
            buffer.add_picture(at, sample, self.declared_fps, findings);
        }
        if !in_ladder {
            self.samples.check_file_start(at, findings);
        }
        if join.is_some() {
            self.timeline.interrupt(findings);
        }
        if join.is_none_or(|join| join == Join::Splice) {
            self.timeline.add(picture, sample, seam, findings);
        }
        self.skipped_pictures += u64::from(begun.is_skipped);
        if begun.is_skipped && !begun.is_stray {
            let rule = "decoders skip it, as the pictures that it uses come before the start. A closed GOP has no such pictures";
            findings.remark(FindingKind::Undecodable, at, rule, || {
                "is a RASL picture of the open GOP at which decoding starts".into()
            });
        }
        if begun.discards
            && slice.header.no_output_of_prior_pics_flag
            && slice.sps.ordering.highest().max_num_reorder_pics > 0
        {
            let rule = "decoders discard the pictures before it that still wait for output";
            findings.remark(FindingKind::RandomAccess, at, rule, || "has no_output_of_prior_pics_flag".into());
        }
        if let Some(gop) = self.plan.as_ref().and_then(AgainstPlan::gop).filter(|_| nal.is_irap()) {
            // The pictures may follow the plan all the same, so these are notes.
            for (rule, detail) in declared_breaches(slice.sps, gop.limits, gop.sequence.poc_bits) {
                findings.remark(FindingKind::Plan, at, rule, || detail);
            }
        }
        self.house_rules.iter_mut().for_each(|rules| rules.add_picture(subject, picture, findings));
    }

    pub fn finish(mut self, walked: &Walked) -> Verification {
        let has_gap = self.unread.gap().is_some();
        self.report_gap(false, true);
        let (mut findings, pictures) = (self.findings, self.base.pictures);
        if let Some((Current { at, .. }, _)) = self.base.current().filter(|_| self.base.is_incomplete() && !has_gap) {
            let message = format!("{at} has slices that do not end in its last row of CTBs. The capture ends there");
            findings.add(Finding::new(FindingKind::Slices, Severity::Note, message, Some(at)));
        }
        self.upper.inherit_damage(&self.base);
        self.base.end_picture(&mut findings);
        let unchecked_layers = self.upper.finish(pictures, &mut findings);
        self.unread.end_period(None, &mut findings);
        let frame_rate = self.timeline.finish(&mut findings);
        self.samples.finish(&mut findings);
        if !self.timeline.has_wrong_order {
            self.decode_times.finish(&mut findings);
        }
        Compatibility::finish(walked.sample_entry.as_deref(), &mut findings);
        if let Some(buffer) = &mut self.buffer {
            buffer.end_picture(&mut findings);
        }
        self.cadence.fps = frame_rate.or(self.declared_fps);
        self.cadence.sample_entry = walked.sample_entry.clone();
        for flaw in &walked.flaws {
            findings.add(Finding::new(FindingKind::Damage, Severity::Note, flaw.clone(), None));
        }
        if pictures == 0
            && (walked.promises_pictures || self.has_vcl)
            && !self.unread.has_encrypted()
            && findings.losses == 0
        {
            let message = "the video has no picture that could be checked, so no player can show it".into();
            findings.add(Finding::new(FindingKind::Damage, Severity::Error, message, None));
        }
        for finding in self.plan.into_iter().flat_map(|plan| plan.finish(pictures)) {
            findings.add(finding);
        }

        let mut unchecked = Vec::from_iter(self.unread.unchecked());
        if unchecked.is_empty() && walked.warnings.iter().any(|warning| warning.contains("skipped")) {
            unchecked.push("the bytes that the warnings name as skipped".into());
        }
        unchecked.extend(walked.unknown_syntax.iter().map(|unit| format!("syntax that rpsopt does not read ({unit})")));
        unchecked.extend_from_slice(&unchecked_layers);
        let layer_warnings = unchecked_layers.iter().map(|part| format!("not checked: {part}"));
        if self.base.declarations.has_too_many() {
            unchecked.push(format!("the DPB sizes of SPS units past {DECLARATIONS} different ones"));
        }
        unchecked.extend(self.house_rules.into_iter().flat_map(|rules| rules.finish(pictures, &mut findings)));
        if self.buffer.is_some_and(|buffer| buffer.lacks_times) {
            unchecked.push("the rule limits.buffer_ms, as the stream has no times; state `fps` under [video]".into());
        }
        let circumstances = Circumstances {
            layer_id: 0,
            is_measurable: findings.losses == 0 && !walked.has_hrd,
            can_fit: !self.has_upper_layers,
            misread_from: self.unread.misread_from,
        };
        let sub_layers = self.base.declarations.finish(circumstances, &mut findings);
        let (findings, unlisted_errors) = findings.finish(pictures, &walked.names);
        Verification {
            passed: unlisted_errors == 0 && findings.iter().all(|finding| finding.severity == Severity::Note),
            findings,
            unlisted_errors,
            coded_pictures: pictures,
            undecodable_pictures: self.skipped_pictures,
            sub_layers,
            unchecked,
            warnings: walked.warnings.iter().cloned().chain(layer_warnings).collect(),
            name: String::new(),
            renditions: Vec::new(),
            cadence: self.cadence,
            frame_rate,
        }
    }
}
