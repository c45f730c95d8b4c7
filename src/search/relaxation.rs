//! A Lagrangian lower bound on the tables that end in a given run of sets.
//!
//! Drop the rule that every set is coded exactly once, and pay a multiplier for each time it is. The
//! best table is then a shortest walk over (place, set), which may repeat sets but not step straight
//! back. Places count from the table's end, since that is what `delta_idx_minus1` pays for. Any
//! multipliers give a valid bound, and the sums are exact integers.

use std::ops::RangeInclusive;

use itertools::Itertools;

use crate::rps::{MAX_TABLE, Reach};

use super::problem::{Cost, NEVER, Problem};

/// Sources beyond a set's cheapest few are folded into one step from anywhere.
const ARCS: usize = 40;
const NO_SET: u16 = u16::MAX;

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

/// The cheapest way to fill the table from its start up to some set at some place.
#[derive(Clone, Copy, Debug)]
struct Label {
    cost: Cost,
    before: u16,
}

const NO_LABEL: Label = Label { cost: NEVER, before: NO_SET };

/// The two cheapest labels that come from different sets.
#[derive(Clone, Copy, Debug)]
struct Labels([Label; 2]);

impl Labels {
    /// `label` must come from a set that none before it came from.
    fn offer(&mut self, label: Label) {
        let [first, second] = &mut self.0;
        if label.cost < first.cost {
            *second = std::mem::replace(first, label);
        } else if label.cost < second.cost {
            *second = label;
        }
    }

    fn avoiding(&self, set: u16) -> Label {
        self.0[usize::from(self.0[0].before == set)]
    }
}

/// The problem in scaled costs, so that multipliers can be fractions of a bit.
pub struct Relaxation<'a> {
    pub problem: &'a Problem<'a>,
    pub scale: Cost,
    /// For each set: from which sets it is cheaper than `from_anywhere`, cheapest first.
    arcs: Vec<Vec<(u16, Cost)>>,
    from_anywhere: Vec<Cost>,
    as_first: Vec<Cost>,
    heads: Vec<Cost>,
    /// The distinct costs of naming a source in a slice header, rising, and each place's.
    namings: Vec<u32>,
    naming_of: Vec<Option<usize>>,
}

/// The shortest walks under some multipliers.
#[derive(Default)]
pub struct Walks {
    labels: Vec<Labels>,
    profits: Vec<Cost>,
    /// For each set, the bound if it is placed next. Scaled.
    pub next: Vec<Cost>,
    pub work: u64,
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
            let full = [bits(0, far), bits(ARCS, near)].into_iter().flatten().fold(problem.explicit[set], u32::min);
            let anywhere = price((problem.flag(1) + full).min(problem.least_partial_bits(set).unwrap_or(u32::MAX)));
            let arcs = sources
                .filter_map(|source| Some((source.set, price(problem.flag(1) + u32::from(source.bits) + near?))));
            (arcs.take_while(|&(_, cost)| cost < anywhere).collect_vec(), anywhere)
        };
        let (arcs, from_anywhere) = sets.clone().map(steps).unzip();
        let as_first =
            |set| if Some(set) == rules.never_first { NEVER } else { price(problem.flag(0) + problem.explicit[set]) };
        let naming = (1..=MAX_TABLE).map(|distance| rules.inline_reach.bits(distance));
        let namings = naming.clone().flatten().dedup().collect_vec();
        Self {
            problem,
            scale,
            arcs,
            from_anywhere,
            as_first: sets.map(as_first).collect(),
            heads: (0..=MAX_TABLE).map(|size| price(problem.least_head(size))).collect(),
            naming_of: naming.map(|bits| namings.iter().position(|&other| Some(other) == bits)).collect(),
            namings,
        }
    }

    /// Fills `walks`. Returns the scaled bound on all tables that have at least one set before `tail`.
    pub fn solve(&self, tail: &Tail, multipliers: &[Cost], walks: &mut Walks) -> Cost {
        let (count, depth, high) = (self.problem.count(), tail.placed.len(), *tail.sizes.end());
        let free = (0..count).filter(|&set| tail.inline[set].is_some()).collect_vec();
        self.fill_profits(tail, multipliers, &free, walks);
        walks.labels.clear();
        walks.labels.resize((high + 1 - depth) * count, Labels([NO_LABEL; 2]));
        let mut steps = 0;
        for place in (depth..high).rev() {
            let (row, earlier) = walks.labels[(place - depth) * count..].split_at_mut(count);
            let profits = self.naming_of[place].map(|naming| &walks.profits[naming * count..]);
            let cheapest = |among: &mut Labels, set: usize| {
                among.offer(Label { cost: earlier[set].0[0].cost, before: set as u16 })
            };
            let mut any = Labels([NO_LABEL; 2]);
            if !self.problem.rules.keep_order {
                free.iter().for_each(|&set| cheapest(&mut any, set));
            }
            for &set in &free {
                let opening =
                    if place + 1 >= *tail.sizes.start() { self.heads[place + 1] + self.as_first[set] } else { NEVER };
                // A step from anywhere stands for steps from many sets, so no later step is kept from undoing it.
                let cost = opening.min(any.avoiding(set as u16).cost + self.from_anywhere[set]);
                let mut labels = Labels([Label { cost, before: NO_SET }; 2]);
                for &(before, cost) in &self.arcs[set] {
                    if any.0[0].cost + cost >= labels.0[1].cost {
                        break;
                    }
                    steps += 1;
                    labels.offer(Label { cost: earlier[usize::from(before)].avoiding(set as u16).cost + cost, before });
                }
                let own = self.scale * self.problem.indexed_price(set, high)
                    - multipliers[set]
                    - profits.map_or(0, |p| p[set]);
                row[set] = Labels(labels.0.map(|label| {
                    if label.cost >= NEVER { NO_LABEL } else { Label { cost: label.cost + own, ..label } }
                }));
                if self.problem.rules.keep_order {
                    cheapest(&mut any, set);
                }
            }
        }
        walks.work += (3 * steps + 12 * (high - depth + 8) * free.len()) as u64;
        let fixed = self.scale * tail.cost + free.iter().map(|&set| multipliers[set]).sum::<Cost>();
        let total = |set: usize| match (walks.labels[set].0[0].cost, self.link(tail, set)) {
            (NEVER, _) | (_, None) => NEVER,
            (cost, Some(link)) => fixed + cost + self.scale * link,
        };
        walks.next = (0..count).map(total).collect();
        walks.next.iter().copied().min().unwrap_or(NEVER)
    }

    /// What the earliest set of `tail` costs in the table with `set` before it, if that may stand there.
    pub fn link(&self, tail: &Tail, set: usize) -> Option<Cost> {
        let Some(&after) = tail.placed.last() else { return Some(0) };
        let (problem, rules) = (self.problem, &self.problem.rules);
        let bits = problem.flag(1) + problem.best_coding(after.into(), &[set as u16], rules.table_reach).0;
        (!rules.keep_order || set < after.into()).then_some(rules.copies * Cost::from(bits))
    }

    /// What each set earns at each naming cost, by serving as a source for inline sets.
    fn fill_profits(&self, tail: &Tail, multipliers: &[Cost], free: &[usize], walks: &mut Walks) {
        let count = self.problem.count();
        walks.profits.clear();
        walks.profits.resize(self.namings.len() * count, 0);
        let nearest = self.naming_of[tail.placed.len()..].iter().flatten().next();
        let Some(&nearest) = nearest else { return };
        for &set in free {
            for source in self.problem.predicted.sources(set) {
                let profit = |naming: usize| {
                    multipliers[set] - self.inline_price(set, u32::from(source.bits) + self.namings[naming])
                };
                let mut gains = (nearest..self.namings.len())
                    .map(|naming| (naming, profit(naming)))
                    .take_while(|gain| gain.1 > 0)
                    .peekable();
                if gains.peek().is_none() {
                    break;
                }
                for (naming, profit) in gains {
                    walks.profits[naming * count + usize::from(source.set)] += profit;
                    walks.work += 4;
                }
            }
        }
    }

    fn inline_price(&self, set: usize, bits: u32) -> Cost {
        self.scale * self.problem.inline_price(set, 1, bits)
    }

    /// The shortest walk after [`Self::solve`], from the set next to `tail` back to the table's first.
    pub fn walk(&self, tail: &Tail, walks: &Walks) -> Vec<u16> {
        let (count, depth) = (self.problem.count(), tail.placed.len());
        let mut walk: Vec<u16> = walks.next.iter().position_min().map(|set| set as u16).into_iter().collect();
        let mut after = None;
        while let Some(&set) = walk.last() {
            let labels = walks.labels[(walk.len() - 1) * count + usize::from(set)];
            let before = after.map_or(labels.0[0], |after| labels.avoiding(after)).before;
            if before != NO_SET {
                after = Some(set);
                walk.push(before);
                continue;
            }
            let (index, size) = (usize::from(set), depth + walk.len());
            let earlier =
                &walks.labels[walk.len() * count..][..if self.problem.rules.keep_order { index } else { count }];
            let other =
                (0..earlier.len()).filter(|&other| other != index).min_by_key(|&other| earlier[other].0[0].cost);
            let ending = if size >= *tail.sizes.start() { self.heads[size] + self.as_first[index] } else { NEVER };
            match other.filter(|&other| earlier[other].0[0].cost + self.from_anywhere[index] < ending.min(NEVER)) {
                Some(other) => walk.push(other as u16),
                None => break,
            }
            after = None;
        }
        walk
    }

    /// For each set, 1 less the times that `walk` codes it.
    pub fn subgradient(&self, tail: &Tail, multipliers: &[Cost], walk: &[u16]) -> Vec<f64> {
        let mut gradient = tail.inline.iter().map(|price| f64::from(price.is_some())).collect_vec();
        for (place, &source) in (tail.placed.len()..).zip(walk) {
            gradient[usize::from(source)] -= 1.0;
            let Some(naming) = self.naming_of[place] else { continue };
            for set in (0..gradient.len()).filter(|&set| tail.inline[set].is_some()) {
                let price = self
                    .problem
                    .predicted
                    .get(source.into(), set)
                    .map(|bits| self.inline_price(set, bits + self.namings[naming]));
                gradient[set] -= f64::from(price.is_some_and(|price| price < multipliers[set]));
            }
        }
        gradient
    }
}
