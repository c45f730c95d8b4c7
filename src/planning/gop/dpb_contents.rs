//! The reference pictures that a running sequence really has, which can differ from those that its GOPs expect.
//!
//! A derived picture, called a pattern here, expects every earlier picture to be there as a short-term picture. In
//! fact some are long-term pictures, some were dropped or skipped, and after a loss only the acknowledged ones count.

use arrayvec::ArrayVec;
use itertools::Itertools;

use crate::hevc::rps::{Entry, MAX_PICTURES, Rps};

use super::{
    Gop, Picture,
    long_term::{self, LongTermPictures, MAX_LONG_TERM},
};

/// Room for the pictures of a full set, the current picture, and one more.
const MAX_SHORT_TERM: usize = MAX_PICTURES + 2;

/// A picture that was not sent, and the reference that later pictures use in its place.
///
/// The stand-in is a picture that the missing one used. So every rule on sub-layers, switch points and random access
/// that allowed the missing picture as a reference also allows its stand-in, and no set grows.
#[derive(Clone, Copy, Debug)]
struct StandIn {
    missing: u64,
    /// The temporal id of the missing picture.
    temporal_id: u8,
    /// `None` if later pictures do without the missing one.
    frame: Option<u64>,
}

/// The limits that a picture's references must stay within.
#[derive(Clone, Copy, Debug)]
pub struct Room {
    pub dpb_size: usize,
    /// The oldest frame that can be a short-term reference, given the width of the POC LSBs.
    pub oldest_short_term: u64,
}

/// The reference pictures in the DPB, identified by their frame numbers.
#[derive(Clone, Debug, Default)]
pub struct DpbContents {
    pub long_term: LongTermPictures,
    short_term: ArrayVec<u64, MAX_SHORT_TERM>,
    /// Those of `short_term` that are in sub-layer 0.
    lowest: ArrayVec<u64, MAX_SHORT_TERM>,
    /// A picture of sub-layer 0 that the next picture holds even if its pattern does not.
    pub pinned: Option<u64>,
    stand_ins: ArrayVec<StandIn, MAX_SHORT_TERM>,
    /// The pictures of sub-layer 0 that the receiver is known to have. Some may no longer be held.
    acknowledged: ArrayVec<u64, { MAX_SHORT_TERM + MAX_LONG_TERM + 1 }>,
    /// The short-term picture that the next picture recovers from.
    recovery_source: Option<u64>,
    /// The current pattern with its stand-ins, and the picture that it becomes. Both are fields so that their
    /// allocations are reused.
    adapted: Picture,
    picture: Picture,
}

impl DpbContents {
    /// Notes that the receiver has `frame`, a picture of sub-layer 0.
    pub fn acknowledge(&mut self, frame: u64) {
        let is_held = |frame: u64| self.short_term.contains(&frame) || self.long_term.available().contains(&frame);
        if is_held(frame) {
            self.acknowledged.retain(|other| *other != frame && is_held(*other));
            self.acknowledged.push(frame);
        }
    }

    /// Takes back the acknowledgement of `frame`, if it has one.
    pub fn distrust(&mut self, frame: u64) {
        self.acknowledged.retain(|other| *other != frame);
    }

    /// Marks the nominated picture as long-term, and keeps at most `count` long-term pictures.
    pub fn promote(&mut self, count: usize) {
        self.long_term.promote(count, &self.acknowledged);
    }

    /// Whether a new long-term picture must wait, because an earlier one may still be acknowledged.
    pub fn awaits_acknowledgement(&self, count: usize, newest_acknowledged: u64) -> bool {
        self.long_term.awaits_acknowledgement(count, &self.acknowledged, newest_acknowledged)
    }

    /// Makes the next picture use only acknowledged pictures, and returns the newest of them. The newest
    /// acknowledged long-term picture stays in any case, since that next picture can be lost too.
    pub fn keep_acknowledged(&mut self, room: Room) -> Option<u64> {
        let long_term = self.long_term.available().find(|frame| self.acknowledged.contains(frame));
        self.long_term.keep_only(long_term);
        let has_room = room.dpb_size >= 2 + usize::from(long_term.is_some());
        let is_better = |frame: &u64| has_room && *frame >= room.oldest_short_term && Some(*frame) > long_term;
        self.recovery_source =
            self.short_term.iter().copied().filter(|frame| self.acknowledged.contains(frame)).filter(is_better).max();
        self.short_term = self.recovery_source.into_iter().collect();
        self.recovery_source.or(long_term)
    }

    /// Forgets the picture of `frame`, which was the last to be applied. Later pictures use `stand_in` instead.
    pub fn remove(&mut self, frame: u64, temporal_id: u8, stand_in: Option<u64>) {
        self.short_term.retain(|other| *other != frame);
        self.long_term.withdraw(frame);
        self.stand_ins.extend(stand_in.map(|stand_in| StandIn { missing: frame, temporal_id, frame: Some(stand_in) }));
    }

    /// After a GOP that ended early at `base`: lets the held pictures of sub-layer 0, newest first, stand in for those
    /// from before `base` that `pattern` expects. `pattern` is the first picture of the next GOP.
    pub fn carry_over(&mut self, gop: &Gop, pattern: &Picture, base: u64) {
        self.stand_ins.retain(|stand_in| stand_in.missing == base);
        self.lowest.sort_unstable();
        let taken = self.stand_ins.first().and_then(|stand_in| stand_in.frame).unwrap_or(base).min(base);
        let mut held = self.lowest.iter().rev().copied().filter(|&frame| frame < taken);
        for poc in pattern.rps.entries().iter().map(|entry| pattern.poc + entry.delta).filter(|&poc| poc < 0) {
            let frame = if gop.structure.temporal_id_of(poc) == 0 { held.next() } else { None };
            self.stand_ins.push(StandIn { missing: base.wrapping_add_signed(poc.into()), temporal_id: 0, frame });
        }
    }

    /// Fits `pattern` to the pictures that the DPB really holds at `frame`, updates the DPB, and returns the fitted
    /// picture. It allocates nothing once its vectors have grown.
    pub fn apply<'a>(&'a mut self, gop: &Gop, pattern: &'a Picture, frame: u64, room: Room) -> &'a Picture {
        let frame_at = |delta: i32| frame.wrapping_add_signed(delta.into());
        self.stand_ins.retain(|stand_in| pattern.rps.find(delta_to(stand_in.missing, frame)).is_some());
        let is_adapted = !self.stand_ins.is_empty() || self.recovery_source.is_some() || self.pinned.is_some();
        if is_adapted {
            self.adapt(pattern, frame, room);
        }
        let pattern = if is_adapted { &self.adapted } else { pattern };
        let rps = pattern.rps.remark(|entry| {
            let target = frame_at(entry.delta);
            (self.short_term.contains(&target) && !self.long_term.marked().contains(&target)).then_some(entry.used)
        });
        self.short_term = rps.entries().iter().map(|entry| frame_at(entry.delta)).collect();
        self.short_term.extend(pattern.is_reference().then_some(frame));
        self.lowest.retain(|frame| self.short_term.contains(frame));
        self.lowest.extend((pattern.is_reference() && pattern.temporal_id == 0).then_some(frame));
        if gop.long_term.is_none() && !is_adapted && rps.len() == pattern.rps.len() {
            return pattern;
        }

        self.long_term.shrink_to(room.dpb_size.saturating_sub(1 + rps.len() + pattern.waiting), &self.acknowledged);
        let long_term: ArrayVec<i32, MAX_LONG_TERM> =
            self.long_term.marked().iter().map(|&target| delta_to(target, frame)).collect();
        self.picture.reset_to(pattern, rps);
        let beside_list_1 =
            gop.limits.total_active_refs.map(|total| usize::from(total).saturating_sub(pattern.lists[1].len()));
        let longest_list_0 =
            gop.limits.active_refs.map(|counts| counts[0].into()).into_iter().chain(beside_list_1).min();
        long_term::complete_references(&mut self.picture, pattern, &long_term, longest_list_0);
        &self.picture
    }

    /// Makes `self.adapted` a copy of `pattern` that has stand-ins for the missing pictures, and the recovery source.
    fn adapt(&mut self, pattern: &Picture, frame: u64, room: Room) {
        let resolve = |delta: i32| {
            let Some(stand_in) = self.stand_ins.iter().find(|other| delta_to(other.missing, frame) == delta) else {
                return Some(delta);
            };
            // A sub-stream without the missing picture's sub-layer has no DPB slot for its stand-in.
            let has_slot = stand_in.temporal_id <= pattern.temporal_id;
            let target = stand_in.frame?;
            let is_in_reach = target >= room.oldest_short_term;
            (has_slot && (is_in_reach || self.long_term.marked().contains(&target))).then(|| delta_to(target, frame))
        };
        let source = self.recovery_source.take().filter(|_| !pattern.header().is_irap());
        let source = source.map(|source| Entry { delta: delta_to(source, frame), used: true });
        let resolved = pattern.rps.entries().iter().filter_map(|e| Some(Entry { delta: resolve(e.delta)?, ..*e }));
        let mut entries = ArrayVec::<Entry, MAX_SHORT_TERM>::new();

        let pinned = self.pinned.filter(|pinned| self.lowest.contains(pinned) && *pinned >= room.oldest_short_term);
        let pinned = pinned.map(|pinned| Entry { delta: delta_to(pinned, frame), used: false });
        for entry in resolved.chain(source).chain(pinned) {
            match entries.iter_mut().find(|other| other.delta == entry.delta) {
                Some(other) => other.used |= entry.used,
                None => entries.push(entry),
            }
        }
        self.adapted.reset_to(pattern, Rps::from_entries(entries).unwrap_or_default());
        for (adapted, list) in self.adapted.lists.iter_mut().zip(&pattern.lists) {
            adapted.clear();
            for delta in list.iter().filter_map(|&delta| resolve(delta)).chain(source.map(|entry| entry.delta)) {
                if !adapted.contains(&delta) {
                    adapted.push(delta);
                }
            }
        }
    }
}

/// The delta POC of the frame `target`, relative to `frame`.
fn delta_to(target: u64, frame: u64) -> i32 {
    target.wrapping_sub(frame) as i32
}
