//! What a short-term reference picture set means, however it is coded.

use std::fmt;

use arrayvec::ArrayVec;
use itertools::Itertools;
use serde::{Serialize, Serializer, ser::SerializeStruct};

/// The most pictures in a set that rpsopt writes: the DPB holds 16, and one of them is the current picture.
pub const MAX_PICTURES: usize = 15;
/// The largest POC distance between a picture and its reference (H.265 8.3.1).
pub const MAX_DELTA: i32 = (1 << 15) - 1;
/// The most pictures in a set that rpsopt reads. Decoders accept one more than the standard allows.
pub(super) const CAPACITY: usize = MAX_PICTURES + 1;

/// One picture of a set: its POC minus the current picture's, and whether the current picture may use it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Entry {
    pub delta: i32,
    pub used: bool,
}

/// A short-term reference picture set: the pictures that a picture uses or keeps, as POC differences.
///
/// It prints as `{-8 (-12) 4}`, where an entry in parentheses is kept but not used.
#[derive(Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rps {
    /// In the standard's order: negative deltas nearest first, then positive ones nearest first.
    entries: ArrayVec<Entry, CAPACITY>,
}

impl Clone for Rps {
    /// Copies the entries at once. A derived clone copies them one by one, and `rewrite` clones several sets for each
    /// slice.
    fn clone(&self) -> Self {
        Self { entries: ArrayVec::try_from(&self.entries[..]).unwrap_or_default() }
    }
}

impl Rps {
    /// Builds a set from entries that are already in the standard's order, with no delta twice.
    pub(super) fn from_ordered(entries: ArrayVec<Entry, CAPACITY>) -> Self {
        Self { entries }
    }

    /// The delta POCs that the picture uses: negative ones nearest first, then positive ones.
    pub fn refs(&self) -> impl Iterator<Item = i32> + Clone + '_ {
        self.entries.iter().filter(|entry| entry.used).map(|entry| entry.delta)
    }

    /// The delta POCs that the picture only holds for later pictures, in the same order.
    pub fn keep(&self) -> impl Iterator<Item = i32> + Clone + '_ {
        self.entries.iter().filter(|entry| !entry.used).map(|entry| entry.delta)
    }

    /// Sorts `entries` into a set. Returns `None` if there are too many, or if a delta is 0 or occurs twice.
    pub(crate) fn from_entries(entries: impl IntoIterator<Item = Entry>) -> Option<Self> {
        let mut set = Self::default();
        for entry in entries {
            set.entries.try_push(entry).ok().filter(|()| entry.delta != 0)?;
        }
        set.entries.sort_unstable_by_key(|entry| (entry.delta > 0, entry.delta.unsigned_abs()));
        set.entries.windows(2).all(|pair| pair[0].delta != pair[1].delta).then_some(set)
    }

    pub(crate) fn new(refs: &[i32], keep: &[i32]) -> Option<Self> {
        let entry = |used| move |&delta| Entry { delta, used };
        Self::from_entries(refs.iter().map(entry(true)).chain(keep.iter().map(entry(false))))
    }

    pub(crate) fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// S0 and S1: the entries that precede the current picture in output order, and those that follow it.
    pub(crate) fn halves(&self) -> (&[Entry], &[Entry]) {
        self.entries.split_at(self.entries.partition_point(|entry| entry.delta < 0))
    }

    /// The used pictures in the default order of list 0 or list 1 (H.265 8.3.4).
    pub(crate) fn list_order(&self, list: usize) -> impl Iterator<Item = i32> + Clone + '_ {
        let (before, after) = self.halves();
        let (first, second) = if list == 0 { (before, after) } else { (after, before) };
        first.iter().chain(second).filter(|entry| entry.used).map(|entry| entry.delta)
    }

    /// The deltas that prediction from this set shifts by DeltaRps: those of its entries, then 0 for its own picture.
    pub(crate) fn candidates(&self) -> impl Iterator<Item = i32> + Clone + '_ {
        self.entries.iter().map(|entry| entry.delta).chain([0])
    }

    /// The distance from the lowest POC to the highest, counting the current picture's too.
    pub(crate) fn span(&self) -> usize {
        self.candidates().minmax().into_option().map_or(0, |(low, high)| high.abs_diff(low) as usize)
    }

    pub(crate) fn find(&self, delta: i32) -> Option<Entry> {
        self.entries.iter().find(|entry| entry.delta == delta).copied()
    }

    /// The set of the entries for which `mark` returns a used flag, each with that flag.
    pub(crate) fn remark(&self, mut mark: impl FnMut(Entry) -> Option<bool>) -> Self {
        let entries = self.entries.iter().filter_map(|&entry| Some(Entry { used: mark(entry)?, ..entry }));
        Self { entries: entries.collect() }
    }
}

impl fmt::Display for Rps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let show = |entry: &Entry| if entry.used { entry.delta.to_string() } else { format!("({})", entry.delta) };
        f.pad(&format!("{{{}}}", self.entries.iter().map(show).join(" ")))
    }
}

impl Serialize for Rps {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut set = serializer.serialize_struct("Rps", 2)?;
        set.serialize_field("refs", &self.refs().collect_vec())?;
        set.serialize_field("keep", &self.keep().collect_vec())?;
        set.end()
    }
}
