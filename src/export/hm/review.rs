//! Where HM's stream will differ from the plan, as warnings for the user.

use std::fmt;

use itertools::Itertools;

use crate::{
    hevc::{
        rps::{Coding, Rps, Selection},
        syntax::MAX_USED,
    },
    planning::{
        gop::{Gop, GopRun, Picture, Schedule},
        input::Input,
        plan::Prediction,
    },
};

use super::{
    encode::{HmPicture, HmStream, POC_BITS},
    rows::HmRows,
    table::HmTable,
};

/// How many changed sets the warning names. The exported file lists all of them.
const NAMED: usize = 4;

/// A set of the plan, and the set that HM signals in its place.
pub struct SetChange<'a> {
    planned: &'a Rps,
    signalled: &'a Rps,
    first_frame: u64,
    pictures: u64,
}

impl fmt::Display for SetChange<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} becomes {} at frame {}", self.planned, self.signalled, self.first_frame)?;
        if self.pictures > 1 { write!(f, " and {} more", self.pictures - 1) } else { Ok(()) }
    }
}

/// One warning for all `changes`, if there are any.
pub fn summary(changes: &[SetChange<'_>]) -> Option<String> {
    let pictures: u64 = changes.iter().map(|change| change.pictures).sum();
    let whose = if pictures == 1 { "set of 1 picture".into() } else { format!("sets of {pictures} pictures") };
    let named = changes.iter().take(NAMED).join("; ");
    let rest = (changes.len() > NAMED).then(|| format!("; the exported file lists all {} changes", changes.len()));
    (pictures > 0).then(|| format!("HM will change the {whose}: {named}{}", rest.unwrap_or_default()))
}

/// A plan, beside what HM makes of its rows.
#[derive(Clone, Copy)]
pub struct Review<'a> {
    pub input: &'a Input,
    pub gop: &'a Gop,
    pub schedule: &'a Schedule,
    pub rows: &'a HmRows,
    pub table: &'a HmTable,
    pub stream: &'a HmStream,
}

impl<'a> Review<'a> {
    /// Each of HM's pictures, with the planned picture of the same frame.
    fn pairs(self) -> impl Iterator<Item = (&'a HmPicture, &'a Picture)> {
        self.stream.pictures.iter().filter_map(|coded| Some((coded, picture_at(self.schedule, coded.frame)?)))
    }

    pub fn changes(self) -> Vec<SetChange<'a>> {
        let mut changes = Vec::<SetChange<'a>>::new();
        for (coded, planned) in self.pairs().filter(|(coded, planned)| coded.rps != planned.rps) {
            let (planned, signalled) = (&planned.rps, &coded.rps);
            match changes.iter_mut().find(|change| (change.planned, change.signalled) == (planned, signalled)) {
                Some(change) => change.pictures += coded.count,
                None => changes.push(SetChange { planned, signalled, first_frame: coded.frame, pictures: coded.count }),
            }
        }
        changes
    }

    /// The ways in which HM's stream will break the standard or the plan's `[limits]`.
    pub fn faults(self) -> impl Iterator<Item = String> {
        [self.small_dpb(), self.over_limits(), self.long_lists(), self.too_many_used()].into_iter().flatten()
    }

    /// Warnings about the other ways in which HM's stream differs from the plan.
    pub fn cautions(self, prediction: Option<Prediction>) -> impl Iterator<Item = String> {
        let poc_bits = self.gop.sequence.poc_bits.filter(|&bits| bits > POC_BITS);
        let narrow_poc =
            poc_bits.map(|bits| format!("HM's POC always has {POC_BITS} bits, not the {bits} of `poc_bits`"));
        [self.other_lists(), narrow_poc, self.unwanted_prediction(prediction), self.fatal_ends()].into_iter().flatten()
    }

    fn small_dpb(self) -> Option<String> {
        let sub_layers = self.table.declared.iter().enumerate().rev();
        let mut sizes = sub_layers.map(|(id, declared)| (id, declared, self.stream.meter.needs(id)));
        let (id, declared, needs) = sizes
            .find(|(_, declared, needs)| needs.dpb_size > declared.dpb_size || needs.reorder > declared.reorder)?;
        let part = if id + 1 == self.table.declared.len() { String::new() } else { format!(" up to temporal id {id}") };
        Some(format!(
            "HM will declare a DPB of {} and a reorder depth of {}{part}, but its stream needs {} and {}, so decoders may lose pictures or show them out of order; mend the stream with `rpsopt rewrite --fit-dpb`",
            declared.dpb_size, declared.reorder, needs.dpb_size, needs.reorder
        ))
    }

    /// Warns if HM's stream is over the `[limits]`. The plan is within them, but HM adds pictures to its sets and
    /// declares its own DPB sizes.
    fn over_limits(self) -> Option<String> {
        let sizes = self.table.declared.last()?.max(self.stream.meter.needs(self.table.declared.len() - 1));
        crate::export::is_over_limits(self.input, self.gop, sizes).then(|| {
            format!(
                "HM's stream will take a DPB of {} and a reorder depth of {}, which is over [limits]; use fewer active references",
                sizes.dpb_size, sizes.reorder
            )
        })
    }

    fn long_lists(self) -> Option<String> {
        let most = self.gop.limits.active_refs?;
        let mut lists = self.stream.pictures.iter().flat_map(|picture| picture.lists.iter().enumerate());
        let (number, list) = lists.find(|(number, list)| list.len() > most[*number].into())?;
        Some(format!(
            "HM gives both lists one size, so list {number} will have {} pictures, which is over `active_refs` in [limits]",
            list.len()
        ))
    }

    /// Warns if the pictures that HM adds make a set use too many. A planned set that uses too many has its own
    /// warning.
    fn too_many_used(self) -> Option<String> {
        let is_over = |set: &&Rps| set.refs().count() > MAX_USED;
        let set = self.stream.pictures.iter().map(|picture| &picture.rps).find(is_over)?;
        (!self.schedule.counted().any(|(picture, _)| is_over(&&picture.rps))).then(|| {
            format!("HM's set {set} uses more than the {MAX_USED} pictures that every HEVC level allows; use fewer references")
        })
    }

    /// Warns if HM's reference picture lists differ from the plan's although the set is the same.
    fn other_lists(self) -> Option<String> {
        let (coded, planned) = self.pairs().find(|(coded, planned)| {
            coded.rps == planned.rps && !planned.allows_lists(&self.gop.structure, &coded.lists)
        })?;
        Some(format!(
            "HM's rows cannot state lists, or a different size for each: frame {} is the first to get {:?} in place of {:?}",
            coded.frame, coded.lists, planned.lists
        ))
    }

    fn unwanted_prediction(self, wanted: Option<Prediction>) -> Option<String> {
        let in_slices = self.stream.pictures.iter().flat_map(|picture| &picture.selection).any(Selection::predicts);
        let in_sps = self.table.table.sets.iter().any(|set| set.coding != Coding::Explicit);
        let (what, option) = match wanted? {
            Prediction::None if in_sps => ("its start-up sets", "--prediction none"),
            Prediction::Sps if in_slices => ("sets in slice headers", "--prediction sps"),
            _ => return None,
        };
        Some(format!("HM will predict {what} all the same; a rewrite with {option} takes that out of its stream"))
    }

    /// Warns if HM fails when the last GOP is cut short, since the clip may well have another length than the plan.
    fn fatal_ends(self) -> Option<String> {
        let size = self.rows.structure.size() as u64;
        let whole = (self.stream.frames - 1) / size * size + 1;
        let fatal = (whole + 1..whole + size).find(|&other| HmStream::new(self.rows, self.table, other).is_err())?;
        Some(format!(
            "HM fails on these rows with some other lengths, such as {fatal} frames; encode a multiple of {size} frames and one more"
        ))
    }
}

/// The picture that is shown at `frame`, which is not the first.
fn picture_at(schedule: &Schedule, frame: u64) -> Option<&Picture> {
    /// The run that has `frame`, and that frame's place from 1 in one of its repeats.
    fn find<T>(runs: &[T], mut frame: u64, shape: impl Fn(&T) -> (u64, u64)) -> Option<(&T, u64)> {
        for run in runs {
            let (repeat, span) = shape(run);
            if frame <= repeat * span {
                return Some((run, (frame - 1) % span + 1));
            }
            frame -= repeat * span;
        }
        None
    }
    let shape = |gop: &GopRun| (gop.repeat, gop.span() as u64);
    let (period, frame) = find(&schedule.periods, frame, |period| (period.repeat, period.span()))?;
    let (gop, poc) = find(&period.gops, frame, shape)?;
    gop.pictures.iter().find(|picture| picture.poc as u64 == poc)
}
