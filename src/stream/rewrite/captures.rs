//! Whether the slices that a capture has without their parameter sets, or without their end, can be copied.
//!
//! A decoder may still read them: FFmpeg looks ahead for parameter sets, and a container holds them apart. So each
//! must mean the same under the new sets as under the old, or mean nothing under both.

use std::sync::Arc;

use crate::{
    container::{Editor, Place},
    hevc::syntax::{Fault, Item, Parser, Unit},
    support::error::Result,
};

use super::{checker::same_meaning, policy::Policy, resignaller::Core};

/// The bytes that are kept of each. A longer header counts as unsafe.
const HEAD_BYTES: usize = 256;
/// Past these, the stream stays as it is.
const SLICES: usize = 4096;
const RUNS: usize = 16;

/// Slices that could not be read, and the parameter sets in force at the next that could.
#[derive(Default)]
struct Run {
    slices: Vec<(Place, Vec<u8>)>,
    parameter_sets: Vec<Vec<u8>>,
}

#[derive(Default)]
pub struct Unread {
    runs: Vec<Run>,
    open: Run,
    count: usize,
    /// The first that was not kept.
    overflow: Option<Place>,
}

impl Unread {
    pub fn add(&mut self, place: Place, fault: Fault, head: &[u8]) {
        if !fault.nal.is_some_and(|nal| nal.is_slice()) {
            return;
        }
        self.count += 1;
        match self.count > SLICES || self.runs.len() == RUNS {
            true => self.overflow = self.overflow.or(Some(place)),
            false => self.open.slices.push((place, head[..head.len().min(HEAD_BYTES)].to_vec())),
        }
    }

    /// After a slice that could be read, and at the end.
    pub fn close_run(&mut self, parser: &Parser) {
        if !self.open.slices.is_empty() {
            self.runs.push(Run { parameter_sets: parser.parameter_sets(), ..std::mem::take(&mut self.open) });
        }
    }

    /// Why the stream must stay as it is under `policy`, if it must.
    pub fn objection(&self, policy: &Arc<dyn Policy>) -> Result<Option<String>> {
        let mut first = None;
        for run in &self.runs {
            first = first.or(run.first_unsafe(policy)?);
        }
        Ok(first.or(self.overflow).map(|place| {
            format!(
                "{} can only be copied, and a decoder could read it in another way under new parameter sets; \
                 cut the stream to whole units, from its first VPS on",
                place.describe("slice segment")
            )
        }))
    }
}

impl Run {
    fn first_unsafe(&self, policy: &Arc<dyn Policy>) -> Result<Option<Place>> {
        let (mut old, mut new, mut core) = (Parser::default(), Parser::default(), Core::surveyed(policy.clone()));
        for unit in &self.parameter_sets {
            let edit = core.edit(Place::default(), unit)?;
            // They have all been parsed or written before.
            old.parse(unit).ok();
            edit.before.iter().map(Vec::as_slice).chain([edit.start]).for_each(|unit| _ = new.parse(unit));
        }
        let mut is_safe = |head: &[u8]| match (old.parse(head), new.parse(head)) {
            (Ok(Unit { item: Item::Slice(a), bytes, .. }), Ok(Unit { item: Item::Slice(b), bytes: new_bytes, .. })) => {
                bytes == new_bytes
                    && same_meaning(a, b).is_ok()
                    && a.header.filters_across_slices(a.pps) == b.header.filters_across_slices(b.pps)
            }
            (Err(a), Err(b)) if a.is_orphan() => b.is_orphan(),
            (Err(a), Err(b)) => a.is_truncated() && b.is_truncated() && head.len() < HEAD_BYTES,
            _ => false,
        };
        Ok(self.slices.iter().find(|(_, head)| !is_safe(head)).map(|&(place, _)| place))
    }
}
