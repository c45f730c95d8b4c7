//! The first picture at which an encoder leaves its plan.

use std::fmt;

use crate::{
    hevc::{rps::Rps, syntax::nal::NalHeader},
    planning::{
        gop::{Frames, Gop, Step, Walk},
        plan::Plan,
    },
    support::limits,
};

use super::findings::{At, Finding, FindingKind, Severity};

/// All that a plan says of a picture, and a stream must agree with.
#[derive(Clone, PartialEq, Eq)]
pub struct Outline {
    pub poc: i64,
    /// "IDR", "CRA or BLA", or nothing. Encoders differ in which of the other types they use.
    kind: &'static str,
    temporal_id: u8,
    rps: Rps,
    /// Each one's POC, and whether it is used.
    long_term: Vec<(i64, bool)>,
}

impl Outline {
    pub fn new(poc: i64, nal: NalHeader, rps: Rps, mut long_term: Vec<(i64, bool)>) -> Self {
        long_term.sort_unstable();
        let kind = if nal.is_idr() {
            "IDR, "
        } else if nal.is_irap() {
            "CRA or BLA, "
        } else {
            ""
        };
        Self { poc, kind, temporal_id: nal.temporal_id, rps, long_term }
    }
}

impl fmt::Display for Outline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}POC {}, temporal id {} and the set {}", self.kind, self.poc, self.temporal_id, self.rps)?;
        self.long_term.iter().try_for_each(|(poc, _)| write!(f, ", with the long-term POC {poc}"))
    }
}

/// The pictures of a sequence of `frames`.
fn outlines(gop: &Gop, frames: u64) -> impl Iterator<Item = Outline> + use<> {
    let (mut walk, mut idr) = (Walk::new(gop), 0);
    std::iter::from_fn(move || {
        let Step { frame, picture, .. } = walk.next(Frames { count: frames, are_all: true, event: None })?;
        idr = if picture.header().is_idr() { frame } else { idr };
        let poc = frame as i64 - idr as i64;
        let long_term = picture.long_term.iter().map(|entry| (poc + i64::from(entry.delta), entry.used));
        Some(Outline::new(poc, picture.header(), picture.rps.clone(), long_term.collect()))
    })
}

pub struct AgainstPlan<'a> {
    plan: &'a Plan,
    /// `None` for bare sets.
    planned: Option<Box<dyn Iterator<Item = Outline> + 'a>>,
    first_difference: Option<(At, String)>,
    /// The pictures from there on, while they could be a last GOP that is cut short.
    rest: Vec<(At, Outline)>,
}

impl<'a> AgainstPlan<'a> {
    /// A stream may be longer or shorter than its plan says, so it is held against a plan without an end.
    pub fn new(plan: &'a Plan) -> Self {
        let planned = plan.resolved.gop().map(|(gop, _)| Box::new(outlines(gop, limits::FRAMES)) as _);
        Self { plan, planned, first_difference: None, rest: Vec::new() }
    }

    pub fn add(&mut self, at: At, picture: Outline) {
        if self.first_difference.is_none() {
            let difference = match &mut self.planned {
                Some(planned) => difference(&picture, planned.next()),
                None => {
                    let is_planned =
                        picture.kind == "IDR, " || self.plan.sets().iter().any(|set| set.rps == picture.rps);
                    (!is_planned).then(|| format!("has the set {}, which the plan does not have", picture.rps))
                }
            };
            self.first_difference = difference.map(|difference| (at, difference));
        }
        if self.first_difference.is_some() && self.rest.len() <= limits::GOP_SIZE {
            self.rest.push((at, picture));
        }
    }

    pub fn finish(mut self, pictures: u64) -> Option<Finding> {
        if let (Some((gop, _)), Some((first, _)), true) =
            (self.plan.resolved.gop(), self.rest.first(), self.rest.len() <= limits::GOP_SIZE)
        {
            let mut planned = outlines(gop, pictures).skip(first.number as usize);
            // A capture can also just stop, so the earlier difference stands unless the rest is a proper end.
            if self.rest.iter().all(|(_, picture)| difference(picture, planned.next()).is_none()) {
                self.first_difference = None;
            }
        }
        let finding = |(at, how)| {
            Finding::new(
                FindingKind::Plan,
                Severity::Error,
                format!("{at} is the first to leave the plan: it {how}"),
                Some(at),
            )
        };
        self.first_difference.map(finding)
    }
}

fn difference(picture: &Outline, planned: Option<Outline>) -> Option<String> {
    planned.filter(|planned| planned != picture).map(|planned| format!("has {picture}, where the plan has {planned}"))
}
