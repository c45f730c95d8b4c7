//! The sizes of the two reference picture lists, and what it costs to signal them.

use crate::hevc::bits::ue_bits;

/// The most entries in a reference picture list.
pub const MAX_ACTIVE: usize = 15;

/// The sizes of list 0 and list 1; 0 for a list that the slice does not have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ActiveCounts(pub [u8; 2]);

impl ActiveCounts {
    /// The cheapest defaults to write in a PPS.
    pub const ONE: Self = Self([1, 1]);

    pub fn of(self, list: usize) -> usize {
        self.0[list].into()
    }

    /// The number of lists: 0 in an I slice, 1 in a P slice, 2 in a B slice.
    pub fn lists(self) -> usize {
        self.0.iter().filter(|&&count| count > 0).count()
    }

    pub fn minus1(self) -> [u32; 2] {
        self.0.map(|count| count.saturating_sub(1).into())
    }

    /// Whether a slice with these counts must override `defaults`.
    pub fn differ_from(self, defaults: Self) -> bool {
        self.0[..self.lists()] != defaults.0[..self.lists()]
    }

    /// The bits that code these counts in a PPS, or in a slice header after the override flag.
    pub fn bits(self) -> u32 {
        self.minus1()[..self.lists()].iter().map(|&minus1| ue_bits(minus1)).sum()
    }

    /// The bits that a slice spends to signal these counts when its PPS has `defaults`.
    pub fn slice_bits(self, defaults: Self) -> u32 {
        u32::from(self.lists() > 0) + if self.differ_from(defaults) { self.bits() } else { 0 }
    }

    /// The PPS defaults worth trying for slices with the counts `seen`. Defaults that match no slice save nothing, so
    /// only the cheapest of those is included.
    pub fn candidates(seen: impl Iterator<Item = Self>) -> Vec<Self> {
        let mut all: Vec<Self> = seen.map(|counts| Self(counts.0.map(|n| n.max(1)))).chain([Self::ONE]).collect();
        all.sort_unstable();
        all.dedup();
        all
    }
}
