//! Finds the first picture at which a stream differs from its plan.

use std::fmt;

use itertools::Itertools;

use crate::{
    hevc::{
        dpb::Dpb,
        rps::Rps,
        syntax::{MAX_QP, Slice, SliceType, nal::NalHeader},
    },
    planning::{
        gop::{Frames, Gop, Picture, Walk},
        plan::Plan,
    },
    support::limits,
};

use super::findings::{At, Finding, FindingKind, Severity};

/// Everything that a plan says of a picture, and that each of the picture's slices must agree with.
#[derive(Clone, PartialEq, Eq)]
pub struct Outline {
    place: PlaceAndSet,
    slice_type: SliceType,
    /// RefPicList0 and RefPicList1, as delta POCs.
    lists: [Vec<i32>; 2],
}

/// A picture's place in the stream, and the pictures that it holds.
#[derive(Clone, PartialEq, Eq)]
struct PlaceAndSet {
    poc: i64,
    /// Of the NAL unit type only these two properties count, because encoders differ in which other types they use.
    is_idr: bool,
    is_irap: bool,
    temporal_id: u8,
    rps: Rps,
    /// The POC of each long-term picture, and whether it is used.
    long_term: Vec<(i64, bool)>,
}

impl PlaceAndSet {
    fn new(poc: i64, nal: NalHeader, rps: &Rps, long_term: impl Iterator<Item = (i64, bool)>) -> Self {
        let mut long_term: Vec<_> = long_term.collect();
        long_term.sort_unstable();
        Self {
            poc,
            is_idr: nal.is_idr(),
            is_irap: nal.is_irap(),
            temporal_id: nal.temporal_id,
            rps: rps.clone(),
            long_term,
        }
    }
}

impl fmt::Display for PlaceAndSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match (self.is_idr, self.is_irap) {
            (true, _) => "IDR, ",
            (_, true) => "CRA or BLA, ",
            _ => "",
        };
        write!(f, "{kind}POC {}, temporal id {} and the set {}", self.poc, self.temporal_id, self.rps)?;
        self.long_term.iter().try_for_each(|(poc, _)| write!(f, ", with the long-term POC {poc}"))
    }
}

impl Outline {
    /// The outline of one slice of the picture at `at`. `dpb` is marked for that picture.
    pub fn of<T>(at: At, nal: NalHeader, Slice { header, sps, pps, .. }: Slice<'_>, dpb: &Dpb<T>) -> Self {
        let long_term = dpb.references().iter().filter(|entry| entry.is_long_term).map(|entry| (entry.poc, entry.used));
        let delta_of = |entry| dpb.resolve(at.poc, entry).map_or(0, |reference| (reference.poc - at.poc) as i32);
        Self {
            place: PlaceAndSet::new(at.poc, nal, header.rps(sps), long_term),
            slice_type: header.slice_type,
            lists: [0, 1].map(|list| header.list(sps, pps, list).into_iter().map(delta_of).collect()),
        }
    }

    /// The most basic way in which this outline differs from the planned `picture`, whose POC is `poc`, as a phrase
    /// that follows "it".
    fn difference(&self, gop: &Gop, poc: i64, picture: &Picture) -> Option<String> {
        let long_term = picture.long_term.iter().map(|entry| (poc + i64::from(entry.delta), entry.used));
        let place = PlaceAndSet::new(poc, picture.header(), &picture.rps, long_term);
        if self.place != place {
            return Some(format!("has {}, where the plan has {place}", self.place));
        }
        if self.slice_type != picture.slice_type {
            return Some(format!("has slice type {:?}, where the plan has {:?}", self.slice_type, picture.slice_type));
        }
        let is_allowed = picture.allows_lists(&gop.structure, &self.lists);
        let list = (0..2).find(|&list| !is_allowed && self.lists[list] != picture.lists[list])?;
        let [own, planned] = [&self.lists, &picture.lists]
            .map(|lists| lists[list].iter().map(|&delta| poc + i64::from(delta)).join(", "));
        Some(format!("has the POCs [{own}] in list {list}, where the plan has [{planned}]"))
    }
}

/// The planned pictures of a sequence, which can be looked up in coding order.
struct PlannedPictures {
    walk: Walk,
    frames: Frames,
    /// How many pictures have been walked, and the last of them with its POC.
    walked: u64,
    last: Option<(i64, Picture)>,
}

impl PlannedPictures {
    fn new(gop: &Gop, frames: u64) -> Self {
        Self {
            walk: Walk::new(gop),
            frames: Frames { count: frames, are_all: true, event: None },
            walked: 0,
            last: None,
        }
    }

    /// How `outline` differs from the planned picture `number`. `number` must not decrease from call to call.
    fn difference(&mut self, number: u64, outline: &Outline) -> Option<String> {
        while self.walked <= number {
            let step = self.walk.next(self.frames).filter(|_| self.walked == number);
            self.last = step.map(|step| (step.poc, step.picture.clone()));
            self.walked += 1;
        }
        let (poc, picture) = self.last.as_ref()?;
        outline.difference(self.walk.gop(), *poc, picture)
    }
}

/// Compares each slice of a stream with the plan, and remembers the first difference.
pub struct AgainstPlan<'a> {
    plan: &'a Plan,
    /// `None` if the plan is a list of sets.
    planned: Option<PlannedPictures>,
    first_difference: Option<(At, String)>,
    /// The slices from the first difference on, without repeats. They are kept only up to the largest GOP size, to test
    /// whether they are a shortened last GOP.
    rest: Vec<(u64, Outline)>,
    /// Whether the plan states its QP offsets exactly. HM adds to those of its rows by a model of its own.
    has_qps: bool,
    /// The base QP that the first picture shows, and the first picture with another, with its QP and the planned one.
    base_qp: Option<i32>,
    other_qp: Option<(At, i32, i32)>,
}

impl<'a> AgainstPlan<'a> {
    /// A stream may be longer or shorter than its plan says, so it is compared with the plan continued without end.
    pub fn new(plan: &'a Plan) -> Self {
        let planned = plan.resolved.gop().map(|(gop, _)| PlannedPictures::new(gop, limits::FRAMES));
        let states_offsets = |gop: &Gop| gop.structure.rows().iter().any(|row| row.qp_offset.is_some());
        let has_qps =
            plan.resolved.input.hm_columns.is_none() && plan.resolved.gop().is_some_and(|(gop, _)| states_offsets(gop));
        Self { plan, planned, first_difference: None, rest: Vec::new(), has_qps, base_qp: None, other_qp: None }
    }

    /// `None` if the plan is a list of sets.
    pub fn gop(&self) -> Option<&'a Gop> {
        self.plan.resolved.gop().map(|(gop, _)| gop)
    }

    /// Takes each independent slice of the base layer.
    pub fn add(&mut self, at: At, outline: Outline, qp: i32) {
        if self.first_difference.is_none() {
            let difference = match &mut self.planned {
                Some(planned) => planned.difference(at.number, &outline),
                None => {
                    let PlaceAndSet { is_idr, rps, .. } = &outline.place;
                    let is_planned = *is_idr || self.plan.sets().iter().any(|set| set.rps == *rps);
                    (!is_planned).then(|| format!("has the set {rps}, which the plan does not have"))
                }
            };
            self.first_difference = difference.map(|difference| (at, difference));
            self.check_qp(at, qp);
        }
        let slice = (at.number, outline);
        if self.first_difference.is_some() && self.rest.len() <= limits::GOP_SIZE && self.rest.last() != Some(&slice) {
            self.rest.push(slice);
        }
    }

    fn check_qp(&mut self, at: At, qp: i32) {
        let planned = self.planned.as_ref().and_then(|planned| planned.last.as_ref());
        // At either end of the range, a QP may have been clipped.
        let is_telling = self.has_qps && self.first_difference.is_none() && (1..MAX_QP.into()).contains(&qp);
        let Some((_, picture)) = planned.filter(|_| is_telling) else { return };
        let planned = *self.base_qp.get_or_insert(qp - picture.qp_offset) + picture.qp_offset;
        if qp != planned {
            self.other_qp.get_or_insert((at, qp, planned));
        }
    }

    /// The findings for the first difference in structure, and in QPs. `pictures` is the length of the stream.
    pub fn finish(self, pictures: u64) -> impl Iterator<Item = Finding> {
        // A shortened last GOP has other offsets.
        let size = self.gop().map_or(0, |gop| gop.structure.size() as u64);
        let other_qp = self.other_qp.filter(|(at, ..)| at.number <= size || at.number + size < pictures);
        let note = other_qp.map(|(at, qp, planned)| {
let cause = "that is right under a rate control; otherwise the encoder lacked the plan's QPs, as without its qpfile";
let message = format!("{at} has the QP {qp}, where the plan's offsets give {planned}; {cause}");
Finding::new(FindingKind::Plan, Severity::Note, message, Some(at))
});
        self.departure(pictures).into_iter().chain(note)
    }

    fn departure(self, pictures: u64) -> Option<Finding> {
        let (at, how) = self.first_difference?;
        if let Some((gop, _)) = self.plan.resolved.gop().filter(|_| self.rest.len() <= limits::GOP_SIZE) {
            // An encoder shortens its last GOP. So the difference is no fault if the remaining slices match the plan
            // for a sequence of exactly this length.
            let mut planned = PlannedPictures::new(gop, pictures);
            if self.rest.iter().all(|(number, outline)| planned.difference(*number, outline).is_none()) {
                return None;
            }
        }
        let message = format!("{at} is the first to leave the plan: it {how}");
        Some(Finding::new(FindingKind::Plan, Severity::Error, message, Some(at)))
    }
}
