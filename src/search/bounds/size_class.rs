//! The quickest bound: every set is priced as if it had its best source, so the only constraint left is the table's
//! size.

use std::{cmp::Reverse, ops::RangeInclusive};

use itertools::Itertools;

use crate::{
    hevc::{bits::index_bits, rps::Reach},
    search::{
        heuristics::greedy::nearest_neighbour,
        model::{Cost, NEVER, Problem, Solution},
    },
    support::sort::Ordered,
};

/// The tables whose sizes share an index width, with a lower bound on their cost and the best such table so far.
#[derive(Clone, Debug)]
pub struct SizeClass {
    pub sizes: RangeInclusive<usize>,
    /// The bound's dual price for coding each set. The other bounds start from these prices.
    pub cover_prices: Vec<Cost>,
    /// The bound's dual price for a place in the table.
    pub place_price: Cost,
    pub bound: Cost,
    /// The cost of one bit where a bit costs most: in the table's copies, or in the slices of the most used set that
    /// does not fit in the table. It is the unit of temperatures and step sizes.
    pub bit_price: Cost,
    /// The best table of the class so far.
    pub best: Solution,
}

impl SizeClass {
    pub fn new(problem: &Problem<'_>, sizes: RangeInclusive<usize>) -> Self {
        let (low, high, rules) = (*sizes.start(), *sizes.end(), &problem.rules);
        let sets = 0..problem.count();
        let inside = |set: usize| {
            let full = problem.flag(1) + problem.least_bits(set, rules.table_reach);
            let bits = full.min(problem.least_partial_bits(set).unwrap_or(full));
            problem.indexed_price(set, high) + rules.copies * Cost::from(bits)
        };
        let outside = |set: usize| problem.inline_price(set, high, problem.least_bits(set, rules.inline_reach));
        let (inside, outside) = (sets.clone().map(inside).collect_vec(), sets.clone().map(outside).collect_vec());
        let gain = |set: usize| outside[set] - inside[set];
        let ranked = sets.clone().ordered_by_key(|&set| Reverse(gain(set))).collect_vec();

        // The table takes the sets that gain by being members, as far as the class's sizes allow.
        let size = ranked.partition_point(|&set| gain(set) > 0).clamp(low, high);
        let place_price = ranked.get(size).map_or(0, |&set| gain(set).max(0)).min(gain(ranked[size - 1]));
        let cover_prices = sets.map(|set| outside[set].min(inside[set] + place_price)).collect();
        let head = sizes.clone().map(|size| problem.least_head(size)).min().unwrap_or(0) + problem.flag(0);
        let bound = outside.iter().sum::<Cost>() - ranked[..size].iter().map(|&set| gain(set)).sum::<Cost>()
            + rules.copies * (Cost::from(head) - Cost::from(problem.flag(1)));

        let mut best = problem.solution(nearest_neighbour(problem, &ranked[..size]));
        if best.cost == NEVER {
            let others = ranked.iter().copied().filter(|&set| Some(set) != rules.never_first).take(size).collect_vec();
            best.improve((others.len() >= low).then(|| problem.solution(nearest_neighbour(problem, &others))));
        }
        let heaviest_left = problem.usage.iter().map(|usage| usage.slices).sorted_unstable().nth_back(high);
        let bit_price = rules.copies.max(heaviest_left.filter(|_| rules.inline_reach != Reach::None).unwrap_or(0) / 2);
        Self { sizes, cover_prices, place_price, bound, bit_price, best }
    }

    /// Joins the `classes` that differ only in the length of their count field.
    pub fn by_index_width(problem: &Problem<'_>, classes: &[Self]) -> Vec<Self> {
        let sorted = classes.iter().ordered_by_key(|class| class.sizes.start()).collect_vec();
        let join = |parts: &[&Self]| {
            let mut joined = Self::new(problem, *parts[0].sizes.start()..=*parts[parts.len() - 1].sizes.end());
            parts.iter().for_each(|part| joined.best.improve(Some(part.best.clone())));
            joined
        };
        sorted.chunk_by(|a, b| index_bits(*a.sizes.end()) == index_bits(*b.sizes.end())).map(join).collect()
    }

    /// The typical difference in cost between two codings of a set: Exp-Golomb codes grow in steps of two bits.
    pub fn typical_difference(&self) -> Cost {
        2 * self.bit_price
    }
}
