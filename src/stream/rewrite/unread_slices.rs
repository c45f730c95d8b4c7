//! Decides whether a capture can be rewritten although some slices cannot be parsed, because they come before their
//! parameter sets or are cut short.
//!
//! Such slices are copied, and a decoder may still read them: FFmpeg looks ahead for parameter sets, and a container
//! stores parameter sets apart from the samples. So each of these slices must decode to the same values under the new
//! parameter sets as under the old ones, or fail to parse under both.

use std::sync::Arc;

use crate::{
    container::{Editor, Place},
    hevc::syntax::{Fault, Item, Parser, Unit},
    support::error::Result,
};

use super::{equivalence::same_meaning, header_editor::HeaderEditor, policy::Policy};

/// How many bytes of each unread slice are kept. A slice with a longer header counts as unsafe.
const HEAD_BYTES: usize = 256;
/// A stream with more unread slices, or more runs of them, is left unchanged.
const SLICES: usize = 4096;
const RUNS: usize = 16;

/// Consecutive unread slices, with the parameter sets in force at the next slice that parses.
#[derive(Default)]
struct UnreadRun {
    slices: Vec<(Place, Vec<u8>)>,
    parameter_sets: Vec<Vec<u8>>,
}

/// The slices of one stream that did not parse.
#[derive(Default)]
pub struct UnreadSlices {
    runs: Vec<UnreadRun>,
    open: UnreadRun,
    count: usize,
    /// The first unread slice that was past the limits.
    overflow: Option<Place>,
}

impl UnreadSlices {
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

    /// Ends the current run. Call it after each slice that parses, and at the end of the stream.
    pub fn close_run(&mut self, parser: &Parser) {
        if !self.open.slices.is_empty() {
            self.runs.push(UnreadRun { parameter_sets: parser.parameter_sets(), ..std::mem::take(&mut self.open) });
        }
    }

    /// Returns the reason to leave the stream unchanged, if `policy` would change how an unread slice decodes.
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

impl UnreadRun {
    fn first_unsafe(&self, policy: &Arc<dyn Policy>) -> Result<Option<Place>> {
        let (mut old, mut new, mut editor) =
            (Parser::default(), Parser::default(), HeaderEditor::surveyed(policy.clone()));
        for unit in &self.parameter_sets {
            let edit = editor.edit(Place::default(), unit)?;
            // These units have all been parsed or written before, so parsing them cannot fail.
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
