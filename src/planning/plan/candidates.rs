//! Which long-term entries the SPS should list, for one width of the POC.
//!
//! A slice takes its first entries from the SPS and spells out the rest, so a candidate helps a slice only if those
//! of the entries before it are there too. Crediting each candidate as if they were makes the gains add up. The
//! best few by that credit are the choice, and their credits give the bound. With one long-term picture, the two meet.

use std::{cmp::Reverse, collections::BTreeMap};

use itertools::Itertools;

use crate::hevc::{
    bits::index_bits,
    syntax::{Candidate, LongTermRef, LongTermSet, MAX_CANDIDATES},
};

/// Where the two do not meet, every subset is tried if that takes no more than this many slice headers' codings.
const EXHAUSTIVE_WORK: usize = 1 << 21;
/// A candidate that no entry matches.
const FILLER: Candidate = (u32::MAX, false);

/// The slices, by their long-term entries.
pub struct Slices {
    pub counts: BTreeMap<Vec<LongTermRef>, u64>,
    pub lsb_bits: u32,
    /// Of the SPS.
    pub copies: u64,
}

pub struct Choice {
    pub candidates: Vec<Candidate>,
    pub bits: u64,
    pub lower_bound: u64,
}

fn candidate(entry: &LongTermRef) -> Candidate {
    (entry.poc_lsb, entry.used)
}

impl Slices {
    /// Entries stand newest first, so they always have a coding.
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

    /// With `size` candidates in the SPS: the slices' bits if none is of use, and the most that each can save.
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
        (without, credits.into_iter().sorted_by_key(|&(_, credit)| Reverse(credit)).collect())
    }

    pub fn choose(&self) -> Choice {
        let all = self.counts.keys().flatten().map(candidate).sorted().dedup().collect_vec();
        let bits = self.bits(&[]);
        let mut best = Choice { candidates: Vec::new(), bits, lower_bound: bits };
        let offer = |best: &mut Choice, candidates: Vec<Candidate>| {
            let bits = self.bits(&candidates);
            if bits < best.bits {
                (best.candidates, best.bits) = (candidates, bits);
            }
        };
        for (width, counts) in &(1..=all.len().min(MAX_CANDIDATES)).chunk_by(|&count| index_bits(count)) {
            let (without, credits) = self.credits(1 << width);
            for count in counts {
                let chosen = credits.iter().take(count);
                let bound = self.sps_bits(count) + without - chosen.clone().map(|(_, credit)| credit).sum::<u64>();
                best.lower_bound = best.lower_bound.min(bound);
                if bound < best.bits {
                    offer(&mut best, chosen.map(|&(candidate, _)| candidate).sorted().collect());
                }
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
            let slices = Slices { counts: (0..8).map(|_| entries()).collect(), lsb_bits: 6, copies: 1 + round % 7 };
            let least = (0..6).map(|lsb| (lsb, true)).powerset().map(|subset| slices.bits(&subset)).min();
            let Choice { candidates, bits, lower_bound } = slices.choose();
            assert_eq!([Some(bits), Some(lower_bound), Some(slices.bits(&candidates))], [least; 3]);
        }
    }
}
