//! What the two Lagrangian bounds share: the problem in scaled integers, and the sets' earnings as sources.
//!
//! Both drop the rule that every set is coded exactly once, and pay a multiplier for each time it is. Any
//! multipliers give a valid bound, and the sums are exact. Places count from the table's end, since that
//! is what `delta_idx_minus1` pays for.

use std::ops::RangeInclusive;

use itertools::Itertools;

use crate::rps::{MAX_TABLE, Reach};

use super::{
    families::{Families, KIN, Tolls},
    problem::{Cost, NEVER, Problem},
};

/// Sources beyond a set's cheapest few are folded into one step from anywhere.
const STEPS: usize = 40;

/// The end of a table, fixed.
#[derive(Clone, Debug)]
pub struct Tail {
    pub sizes: RangeInclusive<usize>,
    /// The table's last set first.
    pub placed: Vec<u16>,
    /// Their slices, and the table bits of all but the earliest.
    pub cost: Cost,
    /// For each set that is not placed, its slices' cost inline so far.
    pub inline: Vec<Option<Cost>>,
}

impl Tail {
    pub fn free(&self) -> impl Iterator<Item = usize> {
        self.inline.iter().positions(Option::is_some)
    }
}

/// Costs here are scaled, so that multipliers can be fractions of a bit.
pub struct Relaxation<'a> {
    pub problem: &'a Problem<'a>,
    pub scale: Cost,
    /// For each set: after which sets it is cheaper than `from_anywhere`, cheapest first.
    pub steps: Vec<Vec<(u16, Cost)>>,
    pub from_anywhere: Vec<Cost>,
    families: Families,
    pub as_first: Vec<Cost>,
    /// By the table's size.
    pub heads: Vec<Cost>,
    /// The distinct costs of naming a source in a slice header, rising. A band is the places that share one.
    namings: Vec<u32>,
    pub band_of: Vec<Option<usize>>,
}

impl<'a> Relaxation<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        let (sets, rules) = (0..problem.count(), &problem.rules);
        let all_inline: Cost = sets.clone().map(|set| problem.inline_price(set, 1, problem.explicit[set] + 8)).sum();
        let scale = ((NEVER >> 10) / (all_inline + (rules.copies << 16) + 1)).clamp(1, 1024);
        let price = |bits: u32| scale * rules.copies * Cost::from(bits);
        let (near, far) = match rules.table_reach {
            Reach::Fixed(2..) => (None, Some(0)),
            reach => (reach.bits(1), reach.bits(2)),
        };
        let steps = |set: usize| {
            let sources = problem.predicted.sources(set).iter().filter(move |source| problem.may_precede(source, set));
            let bits = |rank, naming: Option<u32>| Some(u32::from(sources.clone().nth(rank)?.bits) + naming?);
            let full = [bits(0, far), bits(STEPS, near)].into_iter().flatten().fold(problem.explicit[set], u32::min);
            let anywhere = price((problem.flag(1) + full).min(problem.least_partial_bits(set).unwrap_or(u32::MAX)));
            let steps = sources
                .filter_map(|source| Some((source.set, price(problem.flag(1) + u32::from(source.bits) + near?))));
            (steps.take_while(|&(_, cost)| cost < anywhere).collect_vec(), anywhere)
        };
        let (steps, from_anywhere): (Vec<_>, _) = sets.clone().map(steps).unzip();
        let as_first =
            |set| if Some(set) == rules.never_first { NEVER } else { price(problem.flag(0) + problem.explicit[set]) };
        let naming = (1..=MAX_TABLE).map(|distance| rules.inline_reach.bits(distance));
        let namings = naming.clone().flatten().dedup().collect_vec();
        Self {
            problem,
            scale,
            families: Families::new(problem, &steps),
            steps,
            from_anywhere,
            as_first: sets.map(as_first).collect(),
            heads: (0..=MAX_TABLE).map(|size| price(problem.least_head(size))).collect(),
            band_of: naming.map(|bits| namings.iter().position(|&other| Some(other) == bits)).collect(),
            namings,
        }
    }

    /// A scaled bound in whole bits.
    pub fn unscaled(&self, bound: Cost) -> Cost {
        if bound == NEVER { NEVER } else { (bound + self.scale - 1).div_euclid(self.scale) }
    }

    /// What the earliest set of `tail` costs in the table with `set` before it, if that may stand there. Not scaled.
    pub fn link(&self, tail: &Tail, set: usize) -> Option<Cost> {
        let Some(&after) = tail.placed.last() else { return Some(0) };
        let (problem, rules) = (self.problem, &self.problem.rules);
        let bits = problem.flag(1) + problem.best_coding(after.into(), &[set as u16], rules.table_reach).0;
        (!rules.keep_order || set < after.into()).then_some(rules.copies * Cost::from(bits))
    }

    /// Calls `pay` with each source that `set` would pay to be predicted from inline, whether that is of its
    /// family, a band from `nearest` on, and the amount. Only sources that pass `wanted` are looked into.
    fn offers(
        &self,
        set: usize,
        multipliers: &[Cost],
        nearest: usize,
        wanted: impl Fn(usize) -> bool,
        mut pay: impl FnMut(usize, bool, usize, Cost),
    ) {
        let Some(&least) = self.namings.get(nearest) else { return };
        let margin = |bits: u32| multipliers[set] - self.scale * self.problem.inline_price(set, 1, bits);
        let sources =
            self.problem.predicted.sources(set).iter().take_while(|source| margin(u32::from(source.bits) + least) > 0);
        for (rank, source) in sources.enumerate().filter(|(_, source)| wanted(source.set.into())) {
            let toll = if rank < KIN { multipliers[self.problem.count() + set] } else { 0 };
            let amounts = (nearest..self.namings.len())
                .map(|band| (band, margin(u32::from(source.bits) + self.namings[band]) - toll));
            amounts
                .take_while(|&(_, amount)| amount > 0)
                .for_each(|(band, amount)| pay(source.set.into(), rank < KIN, band, amount));
        }
    }

    /// Fills `prices`, and returns the work. The multipliers start with each set's cover, then each set's family.
    pub fn fill_prices(&self, tail: &Tail, multipliers: &[Cost], prices: &mut Prices) -> u64 {
        let count = self.problem.count();
        let mut work = self.families.fill_tolls(&multipliers[count..], &mut prices.tolls) + 30 * count as u64;
        let indexed = |set| self.scale * self.problem.indexed_price(set, *tail.sizes.end());
        prices.members.clear();
        prices.members.extend((0..count).map(|set| indexed(set) + prices.tolls.sets[set] - multipliers[set]));
        self.namings.iter().for_each(|_| prices.members.extend_from_within(..count));
        if let Some(&nearest) = self.band_of[tail.placed.len()..].iter().flatten().next() {
            let mut pay = |source: usize, _, band: usize, amount: Cost| {
                prices.members[(band + 1) * count + source] -= amount;
                work += 10;
            };
            tail.free().for_each(|set| self.offers(set, multipliers, nearest, |_| true, &mut pay));
        }
        work
    }

    /// The slopes of the cover and family multipliers, if `members` make the table.
    pub fn gradient(&self, tail: &Tail, multipliers: &[Cost], members: &[Member]) -> Vec<f64> {
        let count = self.problem.count();
        let mut gradient =
            tail.inline.iter().map(|price| f64::from(price.is_some())).pad_using(2 * count, |_| 0.0).collect_vec();
        // How often each set stands in each band.
        let (mut times, mut present) = (vec![0u8; self.namings.len() * count], vec![false; count]);
        for &Member { set, from, band } in members {
            gradient[set] -= 1.0;
            self.families.add_slopes(set, from, &mut gradient[count..]);
            band.into_iter().for_each(|band| times[band * count + set] += 1);
            present[set] = true;
        }
        for set in tail.free() {
            self.offers(
                set,
                multipliers,
                0,
                |source| present[source],
                |source, is_kin, band, _| {
                    gradient[set] -= f64::from(times[band * count + source]);
                    gradient[count + set] += f64::from(u8::from(is_kin) * times[band * count + source]);
                },
            );
        }
        gradient
    }
}

/// A set in a relaxed table.
#[derive(Clone, Copy)]
pub struct Member {
    pub set: usize,
    /// The source of its step, unless it comes from anywhere.
    pub from: Option<usize>,
    pub band: Option<usize>,
}

/// The costs of a relaxed table under some multipliers.
#[derive(Default)]
pub struct Prices {
    pub tolls: Tolls,
    /// A row for no band, then one for each.
    members: Vec<Cost>,
}

impl Prices {
    /// What each set costs in `band`, less what it earns there; its coding in the table comes on top.
    pub fn members(&self, band: Option<usize>) -> &[Cost] {
        let count = self.tolls.sets.len();
        &self.members[band.map_or(0, |band| band + 1) * count..][..count]
    }
}
