//! A first look at the tables of one run of sizes, with every set priced as if it had its best source.

use std::{cmp::Reverse, ops::RangeInclusive};

use itertools::Itertools;

use crate::rps::Reach;

use super::problem::{Cost, Layout, NEVER, Problem, Solution, Source};

/// Tables whose sizes share an index width and a count field.
#[derive(Clone, Debug)]
pub struct Class {
    pub sizes: RangeInclusive<usize>,
    /// What covering each set is worth: multipliers that already give a fair bound.
    pub worth: Vec<Cost>,
    /// What a place in the table is worth.
    pub margin: Cost,
    pub bound: Cost,
    /// What a bit is worth where it matters most: in the table's copies, or in the slices of the heaviest set
    /// that cannot fit in it.
    pub grain: Cost,
    /// The best table of the class so far.
    pub best: Solution,
}

impl Problem<'_> {
    /// The fewest bits, after the flag, that `set` can take under `reach`.
    pub fn least_bits(&self, set: usize, reach: Reach) -> u32 {
        let naming = match reach {
            Reach::None => return self.explicit[set],
            Reach::Fixed(_) => 0,
            Reach::Coded => 1,
        };
        let cheapest = self.predicted.sources(set).first();
        cheapest.map_or(u32::MAX, |source| u32::from(source.bits) + naming).min(self.explicit[set])
    }

    /// Whether `source` can stand before `set` in the table.
    pub fn may_precede(&self, source: &Source, set: usize) -> bool {
        !self.rules.keep_order || usize::from(source.set) < set
    }

    /// The fewest bits that `set` can take as a partial set.
    pub fn least_partial_bits(&self, set: usize) -> Option<u32> {
        let parent = self.partial?.sources(set).iter().find(|source| self.may_precede(source, set))?;
        Some(1 + u32::from(parent.bits))
    }

    /// The fewest bits in the count fields of a table of `size`.
    pub fn least_head(&self, size: usize) -> u32 {
        let partial = if self.partial.is_some() { 0..size.max(1) } else { 0..1 };
        partial.map(|partial| self.head(size - partial, partial)).min().unwrap_or(0)
    }
}

impl Class {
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
        let ranked = sets.clone().sorted_by_key(|&set| Reverse(gain(set))).collect_vec();

        // The gain at which the table is full, or at which it must be filled.
        let size = ranked.partition_point(|&set| gain(set) > 0).clamp(low, high);
        let margin = ranked.get(size).map_or(0, |&set| gain(set).max(0)).min(gain(ranked[size - 1]));
        let worth = sets.map(|set| outside[set].min(inside[set] + margin)).collect();
        let head = sizes.clone().map(|size| problem.least_head(size)).min().unwrap_or(0) + problem.flag(0);
        let bound = outside.iter().sum::<Cost>() - ranked[..size].iter().map(|&set| gain(set)).sum::<Cost>()
            + rules.copies * (Cost::from(head) - Cost::from(problem.flag(1)));

        let mut best = problem.solution(chain(problem, &ranked[..size]));
        if best.cost == NEVER {
            let others = ranked.iter().copied().filter(|&set| Some(set) != rules.never_first).take(size).collect_vec();
            best.improve((others.len() >= low).then(|| problem.solution(chain(problem, &others))));
        }
        let heaviest_left = problem.usage.iter().map(|usage| usage.slices).sorted_unstable().nth_back(high);
        let grain = rules.copies.max(heaviest_left.filter(|_| rules.inline_reach != Reach::None).unwrap_or(0) / 2);
        Self { sizes, worth, margin, bound, grain, best }
    }
}

/// `members` in order, each followed by the one that gains most from it.
fn chain(problem: &Problem<'_>, members: &[usize]) -> Layout {
    let mut left = members.iter().map(|&set| set as u16).sorted().collect_vec();
    if problem.rules.keep_order {
        return Layout::all_full(left);
    }
    let mut order: Vec<u16> = Vec::new();
    let loss = |order: &[u16], set: usize| {
        let bits = problem.best_coding(set, order, problem.rules.table_reach).0;
        (order.is_empty() && Some(set) == problem.rules.never_first, bits as i32 - problem.explicit[set] as i32)
    };
    while let Some(next) = left.iter().map(|&set| loss(&order, set.into())).position_min() {
        order.push(left.remove(next));
    }
    Layout::all_full(order)
}
