//! Checks a stream against the user's requirements: the `[sequence]` and `[limits]` tables of an input without a GOP.

use crate::{
    hevc::{
        dpb::{Meter, MeteredPicture, SUB_LAYERS},
        syntax::{Slice, Sps, level_name, nal},
    },
    planning::{
        gop::{Limits, Refresh},
        input::Requirements,
    },
};

use super::{
    findings::{At, FindingKind, Findings},
    picture::{Current, Subject},
};

/// An IRAP picture and its position in output order. The position rises as each of its leading pictures arrives.
#[derive(Clone, Copy)]
struct Keyframe {
    at: At,
    frame: u64,
}

pub struct HouseRules<'a> {
    rules: &'a Requirements,
    meter: Meter,
    /// The first picture that shows a longer delay than the limit.
    late: Option<At>,
    /// The last keyframe whose distance has been checked, and the one whose leading pictures may still come.
    settled: Option<Keyframe>,
    open: Option<Keyframe>,
    /// Whether a VPS, an SPS and a PPS have each come since the last picture.
    headers: [bool; 3],
    has_wrong_period: bool,
    /// The current picture, and the number of its independent slices.
    slices: Option<(At, u64)>,
}

/// Reports a broken requirement. `rule` names the input's key, and `detail` gives the values.
fn breach(findings: &mut Findings, at: At, rule: &'static str, detail: String) {
    findings.breach(FindingKind::Plan, at, None, rule, || detail);
}

/// The rule and the detail of each way in which `sps` declares more than `limits` allow, or fewer than `poc_bits`.
pub fn declared_breaches(sps: &Sps, limits: Limits, poc_bits: Option<u32>) -> Vec<(&'static str, String)> {
    let (declared, level, bits) =
        (sps.ordering.highest(), sps.profile_tier_level.general_level_idc, sps.poc_lsb_bits());
    let excess = |what: String, most: String| format!("has an SPS that declares {what}, where {most} is allowed");
    let size = |name: &str, own: usize, most: Option<usize>| {
        most.filter(|&most| own > most).map(|most| excess(format!("a {name} of {own}"), most.to_string()))
    };
    let by_level = |most| excess(format!("level {}", level_name(level)), level_name(most).to_string());
    let narrow = |least| format!("has {bits} bits of POC, where {least} are required");
    let breaches = [
        ("that breaks limits.dpb_size", size("DPB size", declared.dpb_size(), limits.dpb_size)),
        ("that breaks limits.reorder", size("reorder depth", declared.max_num_reorder_pics as usize, limits.reorder)),
        ("that breaks limits.level", limits.level_idc.filter(|&most| level > most).map(by_level)),
        ("that breaks sequence.poc_bits", poc_bits.filter(|&least| bits < least).map(narrow)),
    ];
    breaches.into_iter().filter_map(|(rule, detail)| Some((rule, detail?))).collect()
}

impl<'a> HouseRules<'a> {
    pub fn new(rules: &'a Requirements) -> Self {
        Self {
            rules,
            meter: Meter::default(),
            late: None,
            has_wrong_period: false,
            settled: None,
            open: None,
            headers: [false; 3],
            slices: None,
        }
    }

    /// Takes the type of each parameter set.
    pub fn add_parameter_set(&mut self, nal_unit_type: u8) {
        self.headers[usize::from(nal_unit_type - nal::VPS)] = true;
    }

    pub fn add_picture(&mut self, subject: Subject<'_>, picture: Current, findings: &mut Findings) {
        self.end_picture(findings);
        self.check_sequence(subject, findings);
        let Subject { at, nal, slice: Slice { sps, .. }, dpb, .. } = subject;
        if nal.is_leading() {
            self.open.iter_mut().for_each(|keyframe| keyframe.frame += 1);
        } else {
            self.settle(true, findings);
            self.open = nal.is_irap().then_some(Keyframe { at, frame: at.number });
        }

        if picture.restarts {
            self.meter.restart();
        }
        let mut metered = MeteredPicture::in_dpb(at.poc, nal.temporal_id, dpb, |known| Some(known.nal?.temporal_id));
        metered.is_output = picture.is_output;
        let limits = &self.rules.limits;
        // The delay is measured to the end, so that the finding can give its final value.
        if self.meter.add_picture(&metered) && limits.delay.is_some_and(|most| self.delay() > most) {
            self.late.get_or_insert(at);
        }
        for (rule, detail) in declared_breaches(sps, *limits, self.rules.sequence.poc_bits) {
            breach(findings, at, rule, detail);
        }
    }

    fn delay(&self) -> usize {
        self.meter.needs(SUB_LAYERS).latency
    }

    fn check_sequence(&mut self, Subject { at, nal, .. }: Subject<'_>, findings: &mut Findings) {
        let (sequence, is_a) = (&self.rules.sequence, || format!("is of type {}", nal::type_name(nal.nal_unit_type)));
        if nal.is_irap() && self.rules.states("sequence.refresh") {
            match sequence.refresh {
                Refresh::Idr if !nal.is_idr() => breach(findings, at, "sequence.refresh asks for IDR pictures", is_a()),
                // A stream with CRA pictures still starts with an IDR picture.
                Refresh::Cra if !nal.is_cra() && at.number > 0 => {
                    breach(findings, at, "sequence.refresh asks for CRA pictures", is_a());
                }
                _ => {}
            }
        }
        if nal.is_leading() && !sequence.leading_pictures {
            breach(findings, at, "sequence.leading_pictures allows no leading pictures", is_a());
        }
        let has_headers = std::mem::take(&mut self.headers) == [true; 3];
        if nal.is_irap() && sequence.repeat_headers && !has_headers && at.number > 0 {
            let detail = format!("{}, and does not follow a VPS, an SPS and a PPS", is_a());
            breach(findings, at, "that breaks sequence.repeat_headers", detail);
        }
    }

    /// Takes each independent slice, after [`Self::add_picture`] if it is the first.
    pub fn add_slice(&mut self, at: At, slice: Slice<'_>, findings: &mut Findings) {
        self.slices.get_or_insert((at, 0)).1 += 1;
        let [own_0, own_1] = slice.header.refs.active.0;
        if let Some([most_0, most_1]) = self.rules.limits.active_refs.filter(|most| own_0 > most[0] || own_1 > most[1])
        {
            let detail = format!("has lists of {own_0} and {own_1} pictures, where {most_0} and {most_1} are allowed");
            breach(findings, at, "that breaks limits.active_refs", detail);
        }
        if let Some(most) = self.rules.limits.total_active_refs.filter(|&most| own_0 + own_1 > most) {
            let detail = format!("has lists of {own_0} and {own_1} pictures, where {most} are allowed in all");
            breach(findings, at, "that breaks limits.total_active_refs", detail);
        }
    }

    fn end_picture(&mut self, findings: &mut Findings) {
        let wanted = self.rules.sequence.slices_per_picture;
        if let Some((at, count)) = self.slices.take().filter(|&(_, count)| count != wanted)
            && self.rules.states("sequence.slices_per_picture")
        {
            breach(
                findings,
                at,
                "that breaks sequence.slices_per_picture",
                format!("has {count} slices, not {wanted}"),
            );
        }
    }

    /// Checks the distance from the previous keyframe to the open one. Unless `is_complete`, the stream may have ended
    /// among the open keyframe's leading pictures, so a short distance is accepted.
    fn settle(&mut self, is_complete: bool, findings: &mut Findings) {
        let Some(keyframe) = self.open.take() else { return };
        if let Some((previous, period)) = self.settled.replace(keyframe).zip(self.rules.sequence.intra_period) {
            let distance = keyframe.frame - previous.frame;
            if distance < period && self.rules.sequence.extra_keyframes {
                // An extra keyframe does not move those of the period.
                self.settled = Some(previous);
            } else if distance > period || distance < period && is_complete {
                self.has_wrong_period = true;
                let detail = format!("is a keyframe {distance} frames after the previous one, not {period}");
                breach(findings, keyframe.at, "that breaks sequence.intra_period", detail);
            }
        }
    }

    /// Ends a stream of `pictures`, and returns the names of the rules that cannot be checked.
    pub fn finish(mut self, pictures: u64, findings: &mut Findings) -> Vec<String> {
        self.end_picture(findings);
        self.settle(false, findings);
        if let Some((last, period)) = self.settled.zip(self.rules.sequence.intra_period)
            && pictures - last.frame > period
            && !self.has_wrong_period
        {
            let detail = format!("is the last keyframe, but the stream goes on for {} frames", pictures - last.frame);
            breach(
                findings,
                last.at,
                "sequence.intra_period asks for another keyframe",
                format!("{detail}, not {period}"),
            );
        }
        if let Some((at, most)) = self.late.zip(self.rules.limits.delay) {
            let detail = format!(
                "is the first to wait too long: the stream has a delay of {} frames, where {most} is allowed",
                self.delay()
            );
            breach(findings, at, "that breaks limits.delay", detail);
        }
        let unchecked = [
            "sequence.frames",
            "sequence.switch_points",
            "sequence.refill",
            "limits.qp_spread",
            "video.width",
            "video.height",
            "video.bit_depth",
        ];
        let stated = unchecked.into_iter().filter(|key| self.rules.states(key));
        let long_term = self.rules.long_term.map(|_| "[long_term]");
        // The frame rate and the bit rate serve only the buffer.
        let has_buffer = self.rules.limits.buffer_ms.and(self.rules.video.bit_rate_kbps).is_some();
        let of_buffer = ["video.fps", "video.bit_rate_kbps", "limits.buffer_ms"]
            .into_iter()
            .filter(|key| !has_buffer && self.rules.states(key));
        stated.chain(of_buffer).chain(long_term).map(|key| format!("the rule {key}")).collect()
    }
}
