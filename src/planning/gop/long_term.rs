//! Which pictures are long-term, and what that makes of each picture's set and lists.

use arrayvec::ArrayVec;
use itertools::Itertools;

use crate::hevc::{
    rps::MAX_PICTURES,
    syntax::{MAX_ACTIVE, MAX_USED, SliceType},
};

use super::{LongTermUse, MAX_SCHEDULED, Picture};

/// The most long-term pictures held at once: all that a set has room for.
pub const MAX_LONG_TERM: usize = MAX_PICTURES;

/// Each random access picture becomes a long-term picture, and later pictures use it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LongTerm {
    /// So does every picture this far after it.
    pub interval: Option<u64>,
    /// How many are held at once.
    pub count: usize,
    /// Every picture this far after it uses only long-term pictures.
    pub recovery_period: Option<u64>,
    pub line: usize,
}

impl LongTerm {
    /// The frames until all of this has happened once, as far as a schedule has room for them.
    pub(super) fn start_up(self) -> u64 {
        let frames = (self.interval.unwrap_or(0) * (self.count as u64 + 1)).max(2 * self.recovery_period.unwrap_or(0));
        frames.min(MAX_SCHEDULED as u64 / 2)
    }

    /// The most that are ever held, with a random access point every `period` frames.
    pub fn most_held(self, period: Option<u64>) -> usize {
        let later = self.interval.map_or(0, |interval| period.map_or(u64::MAX, |period| (period - 1) / interval));
        later.saturating_add(1).min(self.count as u64) as usize
    }
}

/// The reference pictures, by their frames.
#[derive(Clone, Debug, Default)]
pub struct Held {
    /// Newest first.
    long_term: ArrayVec<u64, MAX_LONG_TERM>,
    short_term: ArrayVec<u64, { MAX_PICTURES + 2 }>,
    /// The next long-term picture, and whether it is a random access point. It stays short-term until the
    /// pictures that are shown before it are coded: the MSBs of a later POC cannot be sent.
    pending: Option<(u64, bool)>,
    /// The DPB size that long-term pictures must not overfill.
    pub room: Option<usize>,
}

impl Held {
    /// The pictures that a picture after all those coded so far can recover from, newest first.
    pub fn long_term(&self) -> impl Iterator<Item = u64> + '_ {
        let survive = self.pending.is_none_or(|(_, is_random_access)| !is_random_access);
        self.pending.map(|(frame, _)| frame).into_iter().chain(self.long_term.iter().copied().filter(move |_| survive))
    }

    /// Before a picture that is shown after all those coded so far.
    pub fn promote(&mut self, count: usize) {
        if let Some((frame, is_random_access)) = self.pending.take() {
            self.long_term.truncate(if is_random_access { 0 } else { count - 1 });
            self.long_term.insert(0, frame);
        }
    }

    /// Gives up all long-term pictures but one of [`Self::long_term`], since the receiver may lack the others.
    pub fn keep_only(&mut self, frame: u64) {
        self.pending = None;
        self.long_term.clear();
        self.long_term.push(frame);
    }

    /// Before a random access picture that has no RASL pictures.
    pub fn drop_long_term(&mut self) {
        self.long_term.clear();
    }

    /// Makes `picture` what `pattern` becomes at `frame`, without allocating once its vectors have grown.
    pub fn apply(&mut self, pattern: &Picture, frame: u64, becomes_long_term: bool, picture: &mut Picture) {
        let (nal, frame_at) = (pattern.header(), |delta: i32| frame.wrapping_add_signed(delta.into()));
        let Picture { poc, nal_unit_type, temporal_id, wanted_type, qp_offset, waiting, .. } = *pattern;
        (picture.poc, picture.nal_unit_type, picture.temporal_id) = (poc, nal_unit_type, temporal_id);
        (picture.wanted_type, picture.qp_offset, picture.waiting) = (wanted_type, qp_offset, waiting);
        picture.rps = pattern.rps.remark(|entry| {
            let target = frame_at(entry.delta);
            (self.short_term.contains(&target) && !self.long_term.contains(&target)).then_some(entry.used)
        });
        if let Some(room) = self.room {
            self.long_term.truncate(room.saturating_sub(1 + picture.rps.len() + waiting));
        }

        // Those that the pattern uses stay used. The others are, newest first, while the level allows it.
        let deltas = self.long_term.iter().map(|&target| -((frame - target) as i32));
        let is_wanted = |delta: i32| pattern.rps.refs().contains(&delta);
        let mut room = picture.rps.refs().count() + deltas.clone().filter(|&delta| is_wanted(delta)).count()..MAX_USED;
        let mut is_used = |delta| !nal.is_irap() && (is_wanted(delta) || room.next().is_some());
        picture.long_term.clear();
        picture.long_term.extend(deltas.map(|delta| LongTermUse { delta, used: is_used(delta) }));

        picture.slice_type = if picture.used() == 0 { SliceType::I } else { wanted_type };
        for list in 0..2 {
            let entries =
                if list < picture.slice_type.lists() { entries(pattern, picture, list) } else { ArrayVec::new() };
            picture.lists[list].clear();
            picture.lists[list].extend(entries);
        }

        self.short_term = picture.rps.candidates().map(frame_at).collect();
        if becomes_long_term {
            self.pending = Some((frame, nal.is_irap()));
        }
    }
}

/// List 0 gains the long-term pictures at its end, and list 1 keeps its size. A list that the pattern states keeps
/// its order; any other is as near to the default list as it can be, since that takes no bits.
fn entries(pattern: &Picture, picture: &Picture, list: usize) -> ArrayVec<i32, MAX_ACTIVE> {
    let wanted = pattern.lists[list].iter().copied();
    let mut entries: ArrayVec<i32, MAX_ACTIVE> = match list {
        _ if pattern.modifies(list) => wanted.filter(|delta| picture.pool(list).contains(delta)).collect(),
        0 => picture.rps.list_order(0).filter(|delta| pattern.lists[0].contains(delta)).collect(),
        _ => picture.pool(1).take(wanted.len()).collect(),
    };
    for delta in picture.used_long_term().filter(|_| list == 0) {
        if !entries.contains(&delta) && !entries.is_full() {
            entries.push(delta);
        }
    }
    if entries.is_empty() {
        entries.extend(picture.pool(list).next());
    }
    entries
}
