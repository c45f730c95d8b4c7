//! What the Lagrangian bounds share: the problem in scaled integers, and each member's price under some multipliers.
//!
//! Places count from the table's end, since that is what `delta_idx_minus1` codes. A band is a range of places that a
//! slice header names in the same number of bits.

use std::ops::RangeInclusive;

use itertools::Itertools;

use crate::{
    hevc::rps::{MAX_TABLE, Reach},
    search::{
        model::{Cost, NEVER, Problem},
        work,
    },
};

use super::{
    connectivity::{CLUSTER_SOURCES, Clusters, Penalties},
    multipliers::Multipliers,
};

/// The most arcs into a set. All further sources are priced like the cheapest source that has no arc, which weakens the
/// bound but saves work.
const ARCS: usize = 40;
/// Multipliers are multiples of 1 / `FINEST_SCALE` bits, unless costs are so large that sums would overflow.
const FINEST_SCALE: Cost = 1024;
/// The most that a table may cost once scaled. The rest of an integer's range is for multipliers.
const LARGEST_SCALED: Cost = NEVER >> 10;
/// More bits than any table has.
const TABLE_BITS: Cost = 1 << 16;

/// The last sets of a table, which a branch of the search has fixed.
#[derive(Clone, Debug)]
pub struct Suffix {
    /// The sizes that the whole table may have.
    pub sizes: RangeInclusive<usize>,
    /// The fixed sets, starting with the table's last.
    pub placed: Vec<u16>,
    /// The cost of the fixed sets' slices, and of their table bits. The earliest set's table bits are not known yet.
    pub cost: Cost,
    /// For each set that is not fixed, the cost of its slices if it is inline, explicit or predicted from a fixed set.
    pub inline: Vec<Option<Cost>>,
}

impl Suffix {
    pub fn empty(problem: &Problem<'_>, sizes: RangeInclusive<usize>) -> Self {
        let explicit = |set| Some(problem.inline_price(set, 1, problem.explicit[set]));
        Self { sizes, placed: Vec::new(), cost: 0, inline: (0..problem.count()).map(explicit).collect() }
    }

    pub fn unplaced(&self) -> impl Iterator<Item = usize> {
        self.inline.iter().positions(Option::is_some)
    }
}

/// A problem as the Lagrangian bounds see it. Its costs are multiplied by `scale`, so that multipliers can be fractions
/// of a bit.
pub struct Relaxation<'a> {
    pub problem: &'a Problem<'a>,
    pub scale: Cost,
    /// For each set, its arcs, cheapest first: the predecessors after which it costs less than `from_anywhere`, each
    /// with that cost.
    pub arcs: Vec<Vec<(u16, Cost)>>,
    /// For each set, the least that it costs in the table without one of those arcs.
    pub from_anywhere: Vec<Cost>,
    clusters: Clusters,
    /// For each set, its cost as set 0.
    pub as_first: Vec<Cost>,
    /// The least cost of the count fields, by the table's size.
    pub heads: Vec<Cost>,
    /// For each band, the bits that name a source in that band, in rising order.
    band_bits: Vec<u32>,
    /// For each place, its band; `None` if a slice header cannot name it.
    pub band_of: Vec<Option<usize>>,
}

impl<'a> Relaxation<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        let (sets, rules) = (0..problem.count(), &problem.rules);
        let with_a_byte_more = |set| problem.inline_price(set, 1, problem.explicit[set] + 8);
        let dearest = sets.clone().map(with_a_byte_more).sum::<Cost>() + rules.copies * TABLE_BITS;
        let scale = (LARGEST_SCALED / (dearest + 1)).clamp(1, FINEST_SCALE);
        let price = |bits: u32| scale * rules.copies * Cost::from(bits);
        // The bits that name the neighbour, and the fewest that name any other source.
        let (near, far) = match rules.table_reach {
            Reach::Fixed(2..) => (None, Some(0)),
            reach => (reach.bits(1), reach.bits(2)),
        };
        let arcs_into = |set: usize| {
            let sources = problem.predicted.sources(set).iter().filter(move |from| problem.may_precede(from.set, set));
            let bits = |rank, naming: Option<u32>| Some(u32::from(sources.clone().nth(rank)?.bits) + naming?);
            let full = [bits(0, far), bits(ARCS, near)].into_iter().flatten().fold(problem.explicit[set], u32::min);
            let anywhere = price((problem.flag(1) + full).min(problem.least_partial_bits(set).unwrap_or(u32::MAX)));
            let arcs =
                sources.filter_map(|from| Some((from.set, price(problem.flag(1) + u32::from(from.bits) + near?))));
            (arcs.take_while(|&(_, cost)| cost < anywhere).collect_vec(), anywhere)
        };
        let (arcs, from_anywhere): (Vec<_>, _) = sets.clone().map(arcs_into).unzip();
        let as_first =
            |set| if Some(set) == rules.never_first { NEVER } else { price(problem.flag(0) + problem.explicit[set]) };
        let place_bits = (1..=MAX_TABLE).map(|distance| rules.inline_reach.bits(distance));
        let band_bits = place_bits.clone().flatten().dedup().collect_vec();
        Self {
            problem,
            scale,
            clusters: Clusters::new(problem, &arcs),
            arcs,
            from_anywhere,
            as_first: sets.map(as_first).collect(),
            heads: (0..=MAX_TABLE).map(|size| price(problem.least_head(size))).collect(),
            band_of: place_bits.map(|bits| band_bits.iter().position(|&other| Some(other) == bits)).collect(),
            band_bits,
        }
    }

    /// Turns a scaled bound into bits. It rounds up, since every table costs whole bits.
    pub fn unscaled(&self, bound: Cost) -> Cost {
        if bound == NEVER { NEVER } else { (bound + self.scale - 1).div_euclid(self.scale) }
    }

    /// How many places of a table of `size` are in `band`.
    pub fn places(&self, band: Option<usize>, size: usize) -> usize {
        self.band_of[..size].iter().filter(|&&other| other == band).count()
    }

    /// The least cost of the count fields. Every arc pays for a prediction flag, so one is taken off if set 0 has none.
    pub fn least_head(&self, sizes: &RangeInclusive<usize>) -> Cost {
        let unflagged = self.problem.rules.copies * Cost::from(self.problem.flag(1) - self.problem.flag(0));
        self.heads[sizes.clone()].iter().copied().min().unwrap_or(0) - self.scale * unflagged
    }

    /// The unscaled table cost of the earliest set of `suffix`, if `set` stands before it. `None` if `set` may not.
    pub fn joint(&self, suffix: &Suffix, set: usize) -> Option<Cost> {
        let Some(&after) = suffix.placed.last() else { return Some(0) };
        let (problem, rules) = (self.problem, &self.problem.rules);
        let bits = problem.flag(1) + problem.best_coding(after.into(), &[set as u16], rules.table_reach).0;
        problem.may_precede(set as u16, after.into()).then_some(rules.copies * Cost::from(bits))
    }

    /// Calls `visit` with each inline prediction of `set` that costs less than its cover multiplier, from the band
    /// `nearest` on. Only sources that pass `wanted` are looked into.
    fn inline_uses(
        &self,
        set: usize,
        multipliers: &Multipliers<Cost>,
        nearest: usize,
        wanted: impl Fn(usize) -> bool,
        mut visit: impl FnMut(InlineUse),
    ) {
        let Some(&least) = self.band_bits.get(nearest) else { return };
        let (cover, connectivity) = (multipliers.cover[set], multipliers.connectivity[set]);
        let profit = |bits: u32| cover - self.scale * self.problem.inline_price(set, 1, bits);
        let sources = self.problem.predicted.sources(set).iter();
        let sources = sources.take_while(|source| profit(u32::from(source.bits) + least) > 0);
        for (rank, source) in sources.enumerate().filter(|(_, source)| wanted(source.set.into())) {
            let in_cluster = rank < CLUSTER_SOURCES;
            let penalty = if in_cluster { connectivity } else { 0 };
            let from_band = |band: usize| {
                let profit = profit(u32::from(source.bits) + self.band_bits[band]) - penalty;
                InlineUse { source: source.set.into(), band, in_cluster, profit }
            };
            (nearest..self.band_bits.len()).map(from_band).take_while(|used| used.profit > 0).for_each(&mut visit);
        }
    }

    /// Fills `prices`, and returns the work.
    pub fn fill_prices(&self, suffix: &Suffix, multipliers: &Multipliers<Cost>, prices: &mut Prices) -> u64 {
        let count = self.problem.count();
        let mut work = self.clusters.fill_penalties(&multipliers.connectivity, &mut prices.penalties);
        let indexed = |set| self.scale * self.problem.indexed_price(set, *suffix.sizes.end());
        prices.members.clear();
        prices.members.extend((0..count).map(|set| indexed(set) + prices.penalties.sets[set] - multipliers.cover[set]));
        self.band_bits.iter().for_each(|_| prices.members.extend_from_within(..count));
        if let Some(&nearest) = self.band_of[suffix.placed.len()..].iter().flatten().next() {
            let mut earn = |used: InlineUse| {
                prices.members[(used.band + 1) * count + used.source] -= used.profit;
                work += work::PRICE_INLINE_USE;
            };
            suffix.unplaced().for_each(|set| self.inline_uses(set, multipliers, nearest, |_| true, &mut earn));
        }
        work + work::PRICE_SET * count as u64
    }

    /// The subgradient: how far a relaxed table of `members` violates each cover and connectivity rule.
    pub fn subgradient(
        &self,
        suffix: &Suffix,
        multipliers: &Multipliers<Cost>,
        members: &[Member],
    ) -> Multipliers<f64> {
        let count = self.problem.count();
        let mut cover = suffix.inline.iter().map(|price| f64::from(price.is_some())).collect_vec();
        let mut connectivity = vec![0.0; count];
        // How often each set stands in each band.
        let (mut times, mut present) = (vec![0u8; self.band_bits.len() * count], vec![false; count]);
        for &Member { set, from, band } in members {
            cover[set] -= 1.0;
            self.clusters.add_slopes(set, from, &mut connectivity);
            band.into_iter().for_each(|band| times[band * count + set] += 1);
            present[set] = true;
        }
        for set in suffix.unplaced() {
            let count_use = |used: InlineUse| {
                let times = times[used.band * count + used.source];
                cover[set] -= f64::from(times);
                connectivity[set] += f64::from(u8::from(used.in_cluster) * times);
            };
            self.inline_uses(set, multipliers, 0, |source| present[source], count_use);
        }
        Multipliers { cover, connectivity, ..Multipliers::default() }
    }
}

/// An inline set's prediction from a member.
struct InlineUse {
    source: usize,
    band: usize,
    /// The source is in the inline set's cluster.
    in_cluster: bool,
    /// What the member earns by serving the inline set.
    profit: Cost,
}

/// A set in a relaxed table.
#[derive(Clone, Copy)]
pub struct Member {
    pub set: usize,
    /// The source of the arc that codes it. `None` if it is priced as [`Relaxation::from_anywhere`].
    pub from: Option<usize>,
    pub band: Option<usize>,
}

/// The costs of a relaxed table under some multipliers.
#[derive(Default)]
pub struct Prices {
    pub penalties: Penalties,
    /// Each set's price as a member: first a row for places outside all bands, then a row for each band.
    members: Vec<Cost>,
}

impl Prices {
    /// Each set's price as a member in `band`, less what it earns by serving inline sets. The price does not include
    /// the set's own coding in the table.
    pub fn members(&self, band: Option<usize>) -> &[Cost] {
        let count = self.penalties.sets.len();
        &self.members[band.map_or(0, |band| band + 1) * count..][..count]
    }
}
