//! Chooses the long-term candidates that an SPS lists, for one width of the POC. Plans and rewrites both use this.
//!
//! A slice takes its first entries from the SPS and spells out the rest, so a candidate helps a slice only if the SPS
//! also lists the entries before it. Each candidate is credited with what it would save if the SPS did. Credits add up,
//! so the candidates with the highest credits make a good list, and the sum of their credits gives a lower bound. With
//! one long-term picture in each slice, the list meets the bound.

use std::{cmp::Reverse, collections::BTreeMap};

use itertools::Itertools;

use crate::{
    hevc::{
        bits::index_bits,
        syntax::{Candidate, LongTermRef, LongTermSet, MAX_CANDIDATES},
    },
    support::sort::Ordered,
};

/// The work limit of the exhaustive search, as subsets times distinct entry lists. Within it, every subset of the
/// candidates is tried if the best list misses the bound.
const EXHAUSTIVE_WORK: usize = 1 << 21;
/// A candidate that no entry matches.
const FILLER: Candidate = (u32::MAX, false);

/// The long-term entries of all the slices that use one SPS.
pub struct LongTermSlices {
    /// The number of slices that have each list of entries.
    pub counts: BTreeMap<Vec<LongTermRef>, u64>,
    pub lsb_bits: u32,
    /// How often the SPS is sent.
    pub copies: u64,
}

/// The best list found, its bits in the SPS and the slices together, and a lower bound on the bits of any list.
pub struct CandidateChoice {
    pub candidates: Vec<Candidate>,
    pub bits: u64,
    pub lower_bound: u64,
}

fn candidate(entry: &LongTermRef) -> Candidate {
    (entry.poc_lsb, entry.used)
}

impl LongTermSlices {
    /// The bits of one slice's `entries` under `candidates`. Entries that cannot be coded count as very costly; a
    /// plan's entries are ordered newest first, so they always can be.
    fn slice_bits(&self, entries: &[LongTermRef], candidates: &[Candidate]) -> u64 {
        LongTermSet::least_bits(entries, candidates, self.lsb_bits).unwrap_or(u16::MAX.into()).into()
    }

    fn sps_bits(&self, count: usize) -> u64 {
        self.copies * u64::from(LongTermSet::sps_bits(count, self.lsb_bits))
    }

    fn bits(&self, candidates: &[Candidate]) -> u64 {
        let in_slices = self.counts.iter().map(|(entries, count)| count * self.slice_bits(entries, candidates));
        self.sps_bits(candidates.len()) + in_slices.sum::<u64>()
    }

    /// For an SPS with `size` candidates: the slices' bits if no candidate is of use, and each candidate's credit,
    /// highest first.
    fn credits(&self, size: usize) -> (u64, Vec<(Candidate, u64)>) {
        let (mut without, mut credits) = (0, BTreeMap::<Candidate, u64>::new());
        for (entries, count) in &self.counts {
            let mut known = vec![FILLER; size];
            let mut bits = self.slice_bits(entries, &known);
            without += count * bits;
            for (place, entry) in entries.iter().enumerate().take(size) {
                known[place] = candidate(entry);
                let fewer = self.slice_bits(entries, &known);
                *credits.entry(known[place]).or_default() += count * (bits - fewer);
                bits = fewer;
            }
        }
        (without, credits.into_iter().ordered_by_key(|&(_, credit)| Reverse(credit)).collect())
    }

    fn all_candidates(&self) -> Vec<Candidate> {
        self.counts.keys().flatten().map(candidate).ordered().dedup().collect()
    }

    /// For each length from 0 up, the list of candidates with the highest credits, and a lower bound on the bits of any
    /// list of that length.
    pub fn best_lists(&self) -> Vec<(Vec<Candidate>, u64)> {
        let mut lists = vec![(Vec::new(), self.bits(&[]))];
        let lengths = 1..=self.all_candidates().len().min(MAX_CANDIDATES);
        for (index_width, lengths) in &lengths.chunk_by(|&length| index_bits(length)) {
            let (without, credits) = self.credits(1 << index_width);
            lists.extend(lengths.map(|length| {
                let (list, saved): (Vec<_>, Vec<u64>) = credits.iter().copied().take(length).ordered().unzip();
                (list, self.sps_bits(length) + without - saved.iter().sum::<u64>())
            }));
        }
        lists
    }

    /// The list that takes the fewest bits.
    pub fn choose(&self) -> CandidateChoice {
        let (all, bits) = (self.all_candidates(), self.bits(&[]));
        let mut best = CandidateChoice { candidates: Vec::new(), bits, lower_bound: bits };
        let offer = |best: &mut CandidateChoice, candidates: Vec<Candidate>| {
            let bits = self.bits(&candidates);
            if bits < best.bits {
                (best.candidates, best.bits) = (candidates, bits);
            }
        };
        for (list, bound) in self.best_lists() {
            best.lower_bound = best.lower_bound.min(bound);
            if bound < best.bits {
                offer(&mut best, list);
            }
        }
        let work = 1usize.checked_shl(all.len() as u32).and_then(|subsets| subsets.checked_mul(self.counts.len()));
        if best.lower_bound < best.bits && work.is_some_and(|work| work <= EXHAUSTIVE_WORK) {
            all.into_iter().powerset().for_each(|candidates| offer(&mut best, candidates));
            best.lower_bound = best.bits;
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use proptest::{
        prelude::RngExt,
        test_runner::{RngAlgorithm, TestRng},
    };

    use super::*;

    #[test]
    fn the_choice_is_the_best_of_all_subsets_and_the_bound_is_a_bound() {
        let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
        for round in 0..120 {
            let mut entries = || {
                let mut cycle = 0;
                let length = random.random_range(0..=1 + round % 3);
                let mut entry = |_| {
                    cycle += random.random_range(0..3);
                    let msb_cycle = random.random_ratio(1, 3).then_some(cycle);
                    LongTermRef { poc_lsb: random.random_range(0..6), used: true, msb_cycle }
                };
                ((0..length).map(&mut entry).collect(), random.random_range(1..40))
            };
            let slices =
                LongTermSlices { counts: (0..8).map(|_| entries()).collect(), lsb_bits: 6, copies: 1 + round % 7 };
            let least = (0..6).map(|lsb| (lsb, true)).powerset().map(|subset| slices.bits(&subset)).min();
            let CandidateChoice { candidates, bits, lower_bound } = slices.choose();
            assert_eq!([Some(bits), Some(lower_bound), Some(slices.bits(&candidates))], [least; 3]);
        }
    }
}
