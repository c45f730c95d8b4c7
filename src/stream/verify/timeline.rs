//! Puts the pictures in output order, and checks the container's presentation times against that order.
//!
//! Times may be rounded, shifted by an edit list, or unevenly spaced. So only their order can be wrong by itself. A gap
//! is an error only where the container's own numbering shows that a segment is missing.

use std::collections::VecDeque;

use crate::container::{SampleInfo, Seam};

use super::{
    findings::{At, Finding, FindingKind, Findings, Severity},
    picture::Current,
    steps::{OutputStep, StepTotal, Steps},
};

const TIMING: FindingKind = FindingKind::Timing;
/// The number of pictures that are held back to be sorted: more than any stream may reorder.
const WINDOW: usize = 17;
/// Two transport streams that were muxed separately have start times within this many seconds of each other.
pub const SAME_START: f64 = 0.15;
/// The unit of Matroska's times, in seconds.
const MILLISECOND: f64 = 1e-3;

#[derive(Clone, Copy)]
struct Timed {
    /// The number of the coded video sequence.
    sequence: u64,
    at: At,
    /// `None` if the picture has no time of its own, or is not output.
    seconds: Option<f64>,
    /// The number of seams before the picture, and how many of them skip a segment.
    seams: [u64; 2],
    opens_fragment: bool,
}

#[derive(Default)]
pub struct Timeline {
    /// The latest pictures, in output order.
    window: VecDeque<Timed>,
    /// The picture that left the window last.
    previous: Option<Timed>,
    sequence: u64,
    seams: [u64; 2],
    time_steps: Steps,
    poc_steps: Steps,
    pub has_wrong_order: bool,
    /// The first sample that has a time.
    first: Option<SampleInfo>,
    /// Whether any picture's time lies at or after the start of the presentation.
    shows_any: bool,
}

impl Timeline {
    /// Ends the current run of pictures. The next picture is not compared with them.
    pub fn interrupt(&mut self, findings: &Findings) {
        while !self.window.is_empty() {
            self.pop(findings);
        }
        self.previous = None;
    }

    /// Takes each picture in coding order, with its sample and the seam before it.
    pub fn add(&mut self, picture: Current, sample: Option<SampleInfo>, seam: Option<Seam>, findings: &mut Findings) {
        if seam == Some(Seam::Restart) {
            self.interrupt(findings);
        }
        self.sequence += u64::from(picture.restarts);
        self.seams[0] += u64::from(seam.is_some());
        self.seams[1] += u64::from(seam == Some(Seam::Renumbered));
        let seconds = sample.and_then(|sample| sample.seconds).filter(|_| picture.is_output);
        self.first = self.first.or(sample.filter(|_| seconds.is_some()));
        self.shows_any |=
            sample.zip(seconds).is_some_and(|(sample, seconds)| seconds + sample.duration.unwrap_or(0.0) >= 0.0);

        let opens_fragment = picture.at.number > 0 && sample.is_some_and(|sample| sample.opens_fragment);
        let mut timed = Timed { sequence: self.sequence, at: picture.at, seconds, seams: self.seams, opens_fragment };
        if let Some((sample, other)) = sample.zip(self.contradiction(timed)) {
            let is_other_part = other.sequence != timed.sequence || other.seams != timed.seams && picture.nal.is_irap();
            // Lost pictures can upset the POCs.
            let is_explained = findings.blamed.is_some() || !picture.damage.is_none();
            if is_other_part && !is_explained {
                self.report_overlap(timed, other, sample, findings);
            } else if !is_explained && (timed.opens_fragment || other.opens_fragment) {
                let opener = if timed.opens_fragment { timed.at } else { other.at };
                let rule = "FFmpeg's DASH and HLS muxers move that time to the end of the previous fragment, which is wrong \
                            in an open GOP or at a variable frame rate";
                findings.remark(TIMING, opener, rule, || "opens a fragment, and its time is out of order".into());
                let mut all = self.window.iter_mut().chain([&mut timed]);
                all.find(|known| known.at.number == opener.number).into_iter().for_each(|known| known.seconds = None);
            } else if !is_explained {
                self.report_order(timed, other, findings);
            }
            if is_other_part || is_explained {
                self.interrupt(findings);
            }
        }
        self.window.insert(self.position_of(timed), timed);
        if self.window.len() > WINDOW {
            self.pop(findings);
        }
    }

    fn position_of(&self, timed: Timed) -> usize {
        let is_later = |other: &&Timed| other.sequence == timed.sequence && other.at.poc > timed.at.poc;
        self.window.len() - self.window.iter().rev().take_while(is_later).count()
    }

    /// A neighbour in output order whose time is on the wrong side of this picture's, or equals it.
    fn contradiction(&self, timed: Timed) -> Option<Timed> {
        let (seconds, position) = (Some(timed.seconds?), self.position_of(timed));
        let before = self.window.range(..position).rfind(|other| other.seconds.is_some());
        let after = self.window.range(position..).find(|other| other.seconds.is_some());
        before.filter(|other| other.seconds >= seconds).or(after.filter(|other| other.seconds <= seconds)).copied()
    }

    fn report_order(&mut self, timed: Timed, other: Timed, findings: &mut Findings) {
        self.has_wrong_order = true;
        if timed.seconds == other.seconds {
            let rule = "players drop one of two pictures with the same time";
            findings.breach(TIMING, timed.at, None, rule, || format!("has the time of {:#}", other.at));
        } else {
            let (poc, time) = if timed.at.poc < other.at.poc { ("lower", "later") } else { ("higher", "earlier") };
            let rule = "presentation times must rise with the POC, or the video stutters. A muxer that gets no times, as from \
                        a bare stream, writes decoding times in their place, so mux with the encoder's own times";
            findings.breach(TIMING, timed.at, None, rule, || {
                format!("has a {poc} POC than {:#}, but its time is {time}", other.at)
            });
        }
    }

    /// Reports that the times go back where a coded video sequence or a segment starts.
    fn report_overlap(&self, timed: Timed, other: Timed, sample: SampleInfo, findings: &mut Findings) {
        let (Some(seconds), Some(before)) = (timed.seconds, other.seconds) else { return };
        let frames =
            self.time_steps.usual().map(StepTotal::mean).or(sample.duration).map(|frame| (before - seconds) / frame);
        // Cutting a stream in mid-GOP and joining it to the next leaves an overlap of a few frames.
        let is_slight = frames.is_some_and(|frames| frames < if other.seams == timed.seams { 8.0 } else { 1.5 });
        let starts_again =
            self.first.and_then(|first| first.seconds).is_some_and(|first| (seconds - first).abs() < SAME_START);
        let is_one_file = other.at.place.file == timed.at.place.file;
        let detail = || format!("is shown after {:#}, but its time goes back by {:.3} s", other.at, before - seconds);
        if sample.is_pes && (starts_again || is_one_file && other.seams != timed.seams) {
            findings.remark(TIMING, timed.at, "streams were joined there, and no discontinuity is announced", detail);
        } else if is_slight {
            findings.remark(TIMING, timed.at, "players may drop the pictures that overlap", detail);
        } else {
            let rule = "segments are repeated or out of order there, or were joined without new times";
            findings.breach(TIMING, timed.at, None, rule, detail);
        }
    }

    /// Takes the first picture in output order out of the window, and measures the step to it.
    fn pop(&mut self, findings: &Findings) {
        let Some(next) = self.window.pop_front() else { return };
        let Some(previous) = self.previous.replace(next) else { return };
        let earliest = previous.at.number.min(next.at.number);
        let is_explained = findings.latest_loss.is_some_and(|picture| picture + WINDOW as u64 >= earliest);
        let (crosses_seam, skips_segment) = (previous.seams[0] != next.seams[0], previous.seams[1] != next.seams[1]);
        let step = |size| OutputStep { size, at: next.at, crosses_seam, skips_segment };
        if previous.sequence == next.sequence && previous.at.poc < next.at.poc {
            self.poc_steps.add(step((next.at.poc - previous.at.poc) as f64), is_explained);
        }
        if let Some(size) = next.seconds.zip(previous.seconds).map(|(to, from)| to - from).filter(|&size| size > 0.0) {
            // Muxers stretch the first picture to cover the delay of the sound.
            self.time_steps.add(step(size), is_explained || previous.at.number == 0 && !crosses_seam);
        }
    }

    /// Reports the gaps. Returns the frame rate, if the container has times.
    pub fn finish(&mut self, findings: &mut Findings) -> Option<f64> {
        self.interrupt(findings);
        if self.first.is_some() && !self.shows_any {
            let message =
                "the edit list starts after the last picture, so players show none. Remux the file without it";
            findings.add(Finding::new(TIMING, Severity::Error, message.into(), None));
        }
        let mut poc_gaps = if self.poc_steps.is_regular() { self.poc_steps.gaps() } else { Vec::new() };
        let frame = self.time_steps.usual().map_or(0.0, StepTotal::mean);
        for gap in self.time_steps.gaps().into_iter().filter(|_| !self.has_wrong_order) {
            let detail =
                || format!("follows a gap in time of {:.3} s, where a picture lasts {frame:.3} s", gap.size - frame);
            // At a variable frame rate, a segment may end in a pause.
            if gap.skips_segment
                && self.time_steps.is_regular()
                && gap.size > 1.5 * self.time_steps.longest_inner.max(2.0 * frame)
            {
                let message =
                    format!("{} {}, and the container's numbering jumps: a segment is missing there", gap.at, detail());
                findings.add(Finding::new(TIMING, Severity::Error, message, Some(gap.at)));
            } else if gap.crosses_seam || self.time_steps.is_regular() {
                findings.remark(TIMING, gap.at, "frames were dropped there, or the video pauses", detail);
            } else {
                continue;
            }
            poc_gaps.retain(|other| other.at.number != gap.at.number);
        }
        for gap in poc_gaps {
            let rule = "that is legal, but pictures that no other uses may be lost or cut off there";
            findings.remark(FindingKind::Poc, gap.at, rule, || {
                format!("is shown right after POC {}", gap.at.poc - gap.size as i64)
            });
        }
        self.frame_rate()
    }

    /// The usual rate or, if that varies, the mean rate. It is a whole or an NTSC rate if the rounded times allow one.
    fn frame_rate(&self) -> Option<f64> {
        let SampleInfo { duration, tick, .. } = self.first?;
        let duration = duration.filter(|&duration| duration > 0.0);
        let steps = if self.time_steps.is_regular() { self.time_steps.usual()? } else { self.time_steps.all };
        let (frame, error) = match duration {
            _ if steps.count == 0 || self.has_wrong_order => (duration?, 0.0),
            // Matroska declares the duration more exactly than it stores the times.
            Some(duration)
                if tick == MILLISECOND && duration % tick > 1e-6 && (duration - steps.mean()).abs() < tick =>
            {
                (duration, 0.0)
            }
            // Times that have passed through Matroska keep its rounding in any later container.
            _ => (
                steps.mean(),
                tick.max(MILLISECOND) * (1 + self.time_steps.all.count - steps.count) as f64 / steps.count as f64,
            ),
        };
        let distance = |rate: &f64| (1.0 / rate - frame).abs();
        let common = [(1.0 / frame).round(), (1.001 / frame).round() * 1000.0 / 1001.0];
        let nearest = common.into_iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        Some(nearest.filter(|rate| distance(rate) <= error + 1e-8).unwrap_or(1.0 / frame))
            .filter(|rate| rate.is_finite())
    }
}
