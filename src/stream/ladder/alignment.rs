//! Checks that two renditions have their keyframes and their segment boundaries at the same times.

use std::collections::BTreeMap;

use itertools::{EitherOrBoth, Itertools};

use crate::{
    container::FoundSegments,
    stream::verify::{Cadence, Finding, FindingKind, Severity},
};

/// Muxers delay a rendition's first picture by its reorder depth. Starts that are within this many seconds of each other
/// count as the same, and so do ends.
const START_SLACK: f64 = 0.35;
/// The frame rate of a bare stream that states none. Such streams are thereby compared frame by frame.
const UNSTATED_FPS: f64 = 25.0;

/// The times of one period, in seconds.
#[derive(Default)]
struct PeriodTimes {
    start: f64,
    end: f64,
    keyframes: Vec<f64>,
    /// The time of each segment's first picture in coding order.
    segments: Vec<f64>,
}

/// When a rendition's keyframes and segments start.
pub struct Timetable {
    periods: BTreeMap<u32, PeriodTimes>,
    /// The duration of a frame.
    frame: f64,
    /// Whether the times are a playlist's, which all renditions must share. A plain file's count from its own start.
    is_listed: bool,
    is_live: bool,
}

impl Timetable {
    /// `None` if the rendition has no picture, or too many keyframes to remember.
    pub fn new(cadence: &Cadence, found: Option<&FoundSegments>) -> Option<Self> {
        let frame = 1.0 / cadence.fps.unwrap_or(UNSTATED_FPS);
        let period_of =
            |segment: usize| found.map_or(0, |found| found.listed.list[found.segments[segment].index].period);
        let mut periods = BTreeMap::<u32, PeriodTimes>::new();
        for (index, segment) in cadence.segments.iter().enumerate().filter(|(_, segment)| segment.pictures > 0) {
            let first = PeriodTimes { start: segment.earliest.seconds(frame), ..PeriodTimes::default() };
            let period = periods.entry(period_of(index)).or_insert(first);
            period.end = segment.latest.seconds(frame) + frame;
            period.segments.push(segment.first.seconds(frame));
        }
        for &(segment, time) in &cadence.keyframes {
            periods.get_mut(&period_of(segment))?.keyframes.push(time.seconds(frame));
        }
        let (is_listed, is_live) = (found.is_some(), found.is_some_and(|found| found.listed.is_live));
        (!periods.is_empty() && !cadence.has_too_many()).then_some(Self { periods, frame, is_listed, is_live })
    }

    /// How far two times may differ and still be the same. Where one frame rate is a multiple of the other, frames
    /// coincide. Otherwise each encoder can only take the next frame that it has.
    fn tolerance(&self, other: &Self) -> f64 {
        let (short, long) = (self.frame.min(other.frame), self.frame.max(other.frame));
        let ratio = long / short;
        if (ratio - ratio.round()).abs() < 1e-4 { short / 2.0 } else { long }
    }

    /// The first difference of each kind from `other`, the rendition `name`. If `allows_extra`, keyframes inside
    /// segments may differ.
    pub fn differences(&self, other: &Self, name: &str, allows_extra: bool) -> Vec<Finding> {
        const CURE: &str = "Encode all renditions with the same fixed keyframe interval, and without scene cuts";
        let (tolerance, is_live) = (self.tolerance(other), self.is_live || other.is_live);
        let finding = |is_error: bool, seconds: f64, message: String| {
            let severity = if is_error { Severity::Error } else { Severity::Note };
            Finding { seconds: Some(seconds), ..Finding::new(FindingKind::Alignment, severity, message, None) }
        };
        let mut found: [Option<Finding>; 3] = Default::default();
        for (own, theirs) in self.periods.iter().filter_map(|(number, own)| Some((own, other.periods.get(number)?))) {
            let offset = own.start - theirs.start;
            let shift = if offset.abs() <= START_SLACK || !self.is_listed { offset } else { 0.0 };
            let (start, end) = (theirs.start + shift, theirs.end + shift);
            let (from, to) = (own.start.max(start) - tolerance, own.end.min(end) - tolerance);
            let is_apart = (own.start - start).abs().max((own.end - end).abs()) > START_SLACK + tolerance;
            if from >= to || is_apart && !is_live {
                let message = format!(
                    "it runs from {:.3} s to {:.3} s, and {name} from {start:.3} s to {end:.3} s",
                    own.start, own.end
                );
                found[0].get_or_insert(finding(self.is_listed, own.start, message));
            }
            let lists = [("keyframe", &own.keyframes, &theirs.keyframes), ("segment", &own.segments, &theirs.segments)];
            for ((what, own, theirs), found) in lists.into_iter().zip(&mut found[1..]) {
                let within = |time: &f64| (from..to).contains(time);
                let (own, theirs) = (own.iter().copied(), theirs.iter().map(|time| time + shift));
                let order = |a: &f64, b: &f64| {
                    if (a - b).abs() <= tolerance { std::cmp::Ordering::Equal } else { a.total_cmp(b) }
                };
                let mut odd = own.merge_join_by(theirs, order).filter_map(|pair| match pair {
                    EitherOrBoth::Left(time) if within(&time) => {
                        Some((time, format!("starts a {what} at {time:.3} s, where {name} does not")))
                    }
                    EitherOrBoth::Right(time) if within(&time) => {
                        Some((time, format!("starts no {what} at {time:.3} s, where {name} does")))
                    }
                    _ => None,
                });
                if let Some((time, detail)) = odd.next() {
                    let message = format!(
                        "it {detail}, so a player cannot switch there. They differ in {} such places. {CURE}",
                        1 + odd.count()
                    );
                    found.get_or_insert(finding(what == "segment" || !allows_extra, time, message));
                }
            }
        }
        found.into_iter().flatten().collect()
    }
}
