//! Decides which pictures are long-term, and adds them to each picture's set and lists.

use arrayvec::ArrayVec;
use itertools::Itertools;

use crate::hevc::{
    rps::MAX_PICTURES,
    syntax::{MAX_ACTIVE, MAX_USED, SliceType},
};

use super::{LongTermUse, MAX_SCHEDULED, Picture};

/// The most long-term pictures held at once: all that a set has room for.
pub const MAX_LONG_TERM: usize = MAX_PICTURES;

/// The rules of `[long_term]`. Each random access picture becomes a long-term picture, and later pictures use it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LongTerm {
    /// Every picture that is a multiple of this many frames after the random access picture also becomes long-term.
    pub interval: Option<u64>,
    /// The number of long-term pictures that are held at once.
    pub count: usize,
    /// Every picture that is a multiple of this many frames after the random access picture uses only long-term ones.
    pub recovery_period: Option<u64>,
    pub line: usize,
}

impl LongTerm {
    /// The number of frames until each rule has taken effect, capped at what a schedule has room for.
    pub(super) fn start_up(self) -> u64 {
        let frames = (self.interval.unwrap_or(0) * (self.count as u64 + 1)).max(2 * self.recovery_period.unwrap_or(0));
        frames.min(MAX_SCHEDULED as u64 / 2)
    }

    /// The most long-term pictures that are ever held, with a random access point every `period` frames.
    pub fn most_held(self, period: Option<u64>) -> usize {
        let later = self.interval.map_or(0, |interval| period.map_or(u64::MAX, |period| (period - 1) / interval));
        later.saturating_add(1).min(self.count as u64) as usize
    }
}

/// The long-term pictures of a running sequence, identified by their frame numbers.
#[derive(Clone, Debug, Default)]
pub struct LongTermPictures {
    /// The pictures that are marked as long-term, newest first.
    frames: ArrayVec<u64, { MAX_LONG_TERM + 1 }>,
    /// The next long-term picture, and whether it is a random access point. It stays short-term until the pictures
    /// that are shown before it are coded, because a slice header cannot send the MSBs of a later POC.
    pending: Option<(u64, bool)>,
}

impl LongTermPictures {
    /// The pictures that are marked as long-term now, newest first.
    pub fn marked(&self) -> &[u64] {
        &self.frames
    }

    /// The long-term pictures that the next GOP can use, newest first.
    pub fn available(&self) -> impl Iterator<Item = u64> + '_ {
        let survive = self.pending.is_none_or(|(_, is_random_access)| !is_random_access);
        self.pending.map(|(frame, _)| frame).into_iter().chain(self.frames.iter().copied().filter(move |_| survive))
    }

    /// Makes `frame` the next long-term picture.
    pub fn nominate(&mut self, frame: u64, is_random_access: bool) {
        self.pending = Some((frame, is_random_access));
    }

    /// Takes back the nomination of `frame`, if it has one.
    pub fn withdraw(&mut self, frame: u64) {
        self.pending.take_if(|&mut (pending, _)| pending == frame);
    }

    /// Marks the nominated picture as long-term. Call this before a picture that is shown after all those coded so far.
    ///
    /// At most `count` pictures stay. Those older than the newest `acknowledged` picture go, and that picture stays if
    /// `count` is above 1.
    pub fn promote(&mut self, count: usize, acknowledged: &[u64]) {
        if let Some((frame, is_random_access)) = self.pending.take() {
            self.frames.truncate(if is_random_access { 0 } else { count });
            self.frames.insert(0, frame);
        }
        if let Some(newest) = self.frames.iter().position(|frame| acknowledged.contains(frame)) {
            self.frames.truncate(newest + 1);
        }
        // With room for only one, an acknowledged picture that stayed could never be replaced.
        self.shrink_to(count, if count > 1 { acknowledged } else { &[] });
    }

    /// Gives up the oldest pictures until `count` are left. If the oldest picture is `acknowledged`, it goes last.
    pub fn shrink_to(&mut self, count: usize, acknowledged: &[u64]) {
        while self.frames.len() > count {
            self.frames.remove(self.next_to_go(acknowledged));
        }
    }

    fn next_to_go(&self, acknowledged: &[u64]) -> usize {
        let oldest = self.frames.len() - 1;
        oldest.saturating_sub(acknowledged.contains(&self.frames[oldest]).into())
    }

    /// Whether a new long-term picture would displace one that may still be acknowledged, because it is newer than
    /// `newest_acknowledged`. If that were allowed, no long-term picture would ever be acknowledged when the round trip
    /// is longer than the interval.
    pub fn awaits_acknowledgement(&self, count: usize, acknowledged: &[u64], newest_acknowledged: u64) -> bool {
        count > 1 && self.frames.len() == count && self.frames[self.next_to_go(acknowledged)] > newest_acknowledged
    }

    /// Gives up all pictures but `frame`, which is one of [`Self::available`].
    pub fn keep_only(&mut self, frame: Option<u64>) {
        *self = Self { frames: frame.into_iter().collect(), pending: None };
    }

    /// Gives up the marked pictures from before the frame `oldest`.
    pub fn release_before(&mut self, oldest: u64) {
        self.frames.retain(|frame| *frame >= oldest);
    }
}

/// Gives `picture` its long-term entries, its slice type and its lists. `picture` must already have its short-term set,
/// which is a subset of `pattern`'s. `long_term` has the delta POCs of the long-term pictures, newest first.
///
/// Under a limit of `longest_list_0`, a long-term picture that has no place in list 0 is kept but not used.
pub(super) fn complete_references(
    picture: &mut Picture,
    pattern: &Picture,
    long_term: &[i32],
    longest_list_0: Option<usize>,
) {
    let is_present = |delta: &&i32| picture.rps.find(**delta).is_some() || long_term.contains(delta);
    let spare_entries = longest_list_0
        .map_or(usize::MAX, |longest| longest.saturating_sub(pattern.lists[0].iter().filter(is_present).count()));

    // The pictures that the pattern uses stay used. The others are used, newest first, while there is room.
    let is_wanted = |delta: i32| pattern.rps.refs().contains(&delta);
    let wanted = picture.rps.refs().count() + long_term.iter().filter(|&&delta| is_wanted(delta)).count();
    let mut room = 0..MAX_USED.saturating_sub(wanted).min(spare_entries);
    let mut is_used = |delta| !pattern.header().is_irap() && (is_wanted(delta) || room.next().is_some());
    picture.long_term.clear();
    picture.long_term.extend(long_term.iter().map(|&delta| LongTermUse { delta, used: is_used(delta) }));

    picture.slice_type = if picture.used() == 0 { SliceType::I } else { pattern.wanted_type };
    for list in 0..2 {
        let is_present = list < picture.slice_type.lists();
        let entries = if is_present { entries(pattern, picture, list, spare_entries) } else { ArrayVec::new() };
        picture.lists[list].clear();
        picture.lists[list].extend(entries);
    }
}

/// Builds one reference picture list of `picture`. List 0 gains up to `spare` long-term pictures at its end, and list 1
/// keeps its size. A list that the pattern modifies keeps its order. Any other list stays as near to the default list
/// as it can, since the default list takes no bits.
fn entries(pattern: &Picture, picture: &Picture, list: usize, spare: usize) -> ArrayVec<i32, MAX_ACTIVE> {
    let wanted = pattern.lists[list].iter().copied();
    let mut entries: ArrayVec<i32, MAX_ACTIVE> = match list {
        _ if pattern.modifies(list) => wanted.filter(|delta| picture.pool(list).contains(delta)).collect(),
        0 => picture.rps.list_order(0).filter(|delta| pattern.lists[0].contains(delta)).collect(),
        _ => picture.pool(1).take(wanted.len()).collect(),
    };
    let mut room = 0..spare;
    for delta in picture.used_long_term().filter(|_| list == 0) {
        if !entries.contains(&delta) && (pattern.lists[0].contains(&delta) || room.next().is_some()) {
            entries.try_push(delta).ok();
        }
    }
    if entries.is_empty() {
        entries.extend(picture.pool(list).next());
    }
    entries
}
