//! Where HM's stream will not be what the plan says.

use std::fmt;

use itertools::Itertools;

use crate::{
    hevc::{
        rps::{Coding, Rps, Selection},
        syntax::MAX_USED,
    },
    planning::{
        gop::{Gop, GopRun, Picture, Schedule},
        plan::{Plan, Prediction},
    },
};

use super::{encode::Stream, rows::Rows, table::HmTable};

/// The changed sets that the warning names. The exported file lists all.
const NAMED: usize = 4;

/// A set of the plan, and what HM signals in its place.
pub struct Change<'a> {
    planned: &'a Rps,
    signalled: &'a Rps,
    first_frame: u64,
    pictures: u64,
}

impl fmt::Display for Change<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} becomes {} at frame {}", self.planned, self.signalled, self.first_frame)?;
        if self.pictures > 1 { write!(f, " and {} more", self.pictures - 1) } else { Ok(()) }
    }
}

pub fn changes<'a>(stream: &'a Stream, schedule: &'a Schedule) -> Vec<Change<'a>> {
    let mut changes = Vec::<Change<'a>>::new();
    for picture in &stream.pictures {
        let planned = picture_at(schedule, picture.frame).map(|planned| &planned.rps);
        let Some(planned) = planned.filter(|&planned| *planned != picture.rps) else { continue };
        match changes.iter_mut().find(|change| (change.planned, change.signalled) == (planned, &picture.rps)) {
            Some(change) => change.pictures += picture.count,
            None => changes.push(Change {
                planned,
                signalled: &picture.rps,
                first_frame: picture.frame,
                pictures: picture.count,
            }),
        }
    }
    changes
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

pub fn of_changes(changes: &[Change<'_>]) -> Option<String> {
    let pictures: u64 = changes.iter().map(|change| change.pictures).sum();
    let whose = if pictures == 1 { "set of 1 picture".into() } else { format!("sets of {pictures} pictures") };
    let named = changes.iter().take(NAMED).join("; ");
    let rest = if changes.len() > NAMED {
        format!("; the exported file lists all {} changes", changes.len())
    } else {
        String::new()
    };
    (pictures > 0).then(|| format!("HM will change the {whose}: {named}{rest}"))
}

pub fn of_stream(
    plan: &Plan,
    gop: &Gop,
    rows: &Rows,
    table: &HmTable,
    stream: &Stream,
) -> impl Iterator<Item = String> {
    [
        small_dpb(table, stream),
        over_limits(plan, gop, table, stream),
        too_many_used(plan, stream),
        prediction(plan, table, stream),
        fatal_ends(rows, table, stream.frames),
    ]
    .into_iter()
    .flatten()
}

fn small_dpb(table: &HmTable, stream: &Stream) -> Option<String> {
    let mut layers =
        table.declared.iter().enumerate().rev().map(|(layer, declared)| (layer, declared, stream.meter.needs(layer)));
    let (layer, declared, needs) =
        layers.find(|(_, declared, needs)| needs.dpb_size > declared.dpb_size || needs.reorder > declared.reorder)?;
    let part = if layer + 1 == table.declared.len() { String::new() } else { format!(" up to temporal id {layer}") };
    Some(format!(
        "HM will declare a DPB of {} and a reorder depth of {}{part}, but its stream needs {} and {}, so decoders may lose pictures or show them out of order; mend the stream with `rpsopt rewrite --fit-dpb`",
        declared.dpb_size, declared.reorder, needs.dpb_size, needs.reorder
    ))
}

/// The plan is within its `[limits]`, but HM adds to its sets and declares sizes of its own.
fn over_limits(plan: &Plan, gop: &Gop, table: &HmTable, stream: &Stream) -> Option<String> {
    let sizes = table.declared.last()?.max(stream.meter.needs(table.declared.len() - 1));
    let (limits, demand) = (gop.limits, plan.headers.demand(gop.sequence.slices_per_picture));
    let by_level = limits.level_idc.and_then(|level| demand.max_dpb_size(level));
    let is_over = limits.dpb_size.into_iter().chain(by_level).any(|most| sizes.dpb_size > most)
        || limits.reorder.is_some_and(|most| sizes.reorder > most);
    is_over.then(|| {
        format!(
            "HM's stream will take a DPB of {} and a reorder depth of {}, which is over [limits]; use fewer active references",
            sizes.dpb_size, sizes.reorder
        )
    })
}

/// The plan has a warning of its own for its own sets.
fn too_many_used(plan: &Plan, stream: &Stream) -> Option<String> {
    let is_over = |set: &&Rps| set.refs().count() > MAX_USED;
    let set = stream.pictures.iter().map(|picture| &picture.rps).find(is_over)?;
    (!plan.resolved.targets.sets.iter().any(|set| is_over(&set))).then(|| {
        format!(
            "HM's set {set} uses more than the {MAX_USED} pictures that every HEVC level allows; use fewer references"
        )
    })
}

fn prediction(plan: &Plan, table: &HmTable, stream: &Stream) -> Option<String> {
    let in_slices = stream.pictures.iter().flat_map(|picture| &picture.selection).any(Selection::predicts);
    let in_sps = table.table.sets.iter().any(|set| set.coding != Coding::Explicit);
    let (what, option) = match plan.options.prediction? {
        Prediction::None if in_sps => ("its start-up sets", "none"),
        Prediction::Sps if in_slices => ("sets in slice headers", "sps"),
        _ => return None,
    };
    Some(format!(
        "HM will predict {what} all the same; `rpsopt rewrite --prediction {option}` takes that out of its stream"
    ))
}

/// The clip may well be of another length than the plan's.
fn fatal_ends(rows: &Rows, table: &HmTable, frames: u64) -> Option<String> {
    let size = rows.structure.size() as u64;
    let whole = (frames - 1) / size * size + 1;
    let fatal = (whole + 1..whole + size).find(|&other| Stream::new(rows, table, other).is_err())?;
    Some(format!(
        "HM fails on these rows with some other lengths, such as {fatal} frames; encode a multiple of {size} frames and one more"
    ))
}
