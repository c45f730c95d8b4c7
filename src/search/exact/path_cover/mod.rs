//! The best order of a table that holds every set, where a set is predicted only from the one before it.
//!
//! Such a table is a row of runs, each opened by an explicit set. So the task is to cover the sets with paths that save
//! the most bits: a travelling-salesman problem, solved here by branch and cut. Inside this search, the cost of an
//! order is minus its saving.

mod simplex;

use std::sync::Arc;

use itertools::Itertools;

use crate::{
    search::{
        algorithms::{
            best_first::{BestFirst, Expansion, Prover, Tree},
            min_cut::FlowNetwork,
        },
        model::{Cost, Layout, Problem, Solution},
    },
    support::sort::Ordered,
};
use simplex::{SavingArc, Simplex};

/// The simplex pivots after which the search stops with the bound that it has. Real tables need far fewer.
const PIVOTS: u64 = 100_000;
/// About the memory of an open relaxation.
const NODE_BYTES: usize = 512 << 10;
/// Strong branching tries this many splits at each node. More make the tree smaller, and each node dearer.
const SPLITS: usize = 8;
/// Flows below this count as none.
const TRACE: f64 = 1e-4;
/// A subtour cut that is broken by less than this is not worth a row.
const LEAST_VIOLATION: f32 = 0.01;
/// A split scores the product of its two gains, each raised by this, so that a gain of 0 does not hide the other.
const LEAST_GAIN: f64 = 0.05;

/// The best order found, and a lower bound on the cost of every order.
pub fn solve(problem: &Problem<'_>) -> (Solution, Cost) {
    let count = problem.count();
    let naming = problem.rules.table_reach.bits(1);
    let arcs_into = |to: usize| {
        problem.predicted.sources(to).iter().filter_map(move |source| {
            let saving = problem.explicit[to].checked_sub(u32::from(source.bits) + naming?).filter(|&bits| bits > 0)?;
            Some(SavingArc { from: source.set.into(), to, saving })
        })
    };
    let arcs: Arc<[SavingArc]> = (0..count).flat_map(arcs_into).collect();
    let mut root = Simplex::new(count, arcs.clone());
    // Only an empty set is barred from the first place, and it always opens a run. So the table needs a second run.
    let runs = if problem.rules.never_first.is_some() { 2 } else { 1 };
    if runs == 2 {
        root.add_cut(u64::MAX, count.saturating_sub(runs) as u32);
    }

    let tree = PathCover { count, arcs, runs, never_first: problem.rules.never_first };
    let (mut best, mut first) = (tree.order(&[]), Expansion::default());
    let root = tree.tighten(root, &mut 0, &mut first);
    best.improve(first.found);
    let mut search = BestFirst::new(tree, Vec::from_iter(root.map(Relaxed::queued)));
    search.advance(PIVOTS, &mut best);
    let most_saved = u32::try_from(-search.bound().min(best.cost)).unwrap_or(u32::MAX);

    let explicit: u32 = (0..count).map(|set| problem.flag(set) + problem.explicit[set]).sum();
    let slices: Cost = (0..count).map(|set| problem.indexed_price(set, count)).sum();
    let bound = problem.table_price(problem.head(count, 0) + explicit.saturating_sub(most_saved)) + slices;
    (problem.solution(best.layout), bound)
}

/// A node of the search: a solved relaxation, and its bound on the saving of the covers that it allows.
struct Relaxed {
    lp: Simplex,
    most: f64,
}

impl Relaxed {
    /// Savings are whole bits, so the bound is rounded down.
    fn least_cost(&self) -> Cost {
        -Cost::from(self.most as u32)
    }

    fn queued(self) -> (Cost, Self) {
        (self.least_cost(), self)
    }
}

struct PathCover {
    count: usize,
    arcs: Arc<[SavingArc]>,
    /// The fewest runs that the table must have.
    runs: usize,
    never_first: Option<usize>,
}

impl Tree for PathCover {
    type Node = Relaxed;

    /// Many sets have sources that are nearly alike, so ruling out one arc seldom moves the bound. Several splits are
    /// therefore tried, slacks first, and the one that moves the bound most is kept.
    fn expand(&self, Relaxed { lp, most }: Relaxed, bound: Cost, mut best: Cost) -> Expansion<Relaxed> {
        let (mut expansion, mut chosen) = (Expansion::default(), None::<(f64, Vec<Relaxed>)>);
        let percent_from_half = |value: f64| ((value - 0.5).abs() * 100.0) as u32;
        let rank = |&(column, value): &(usize, f64)| (!lp.is_slack(column), percent_from_half(value));
        for (column, _) in lp.fractional().ordered_by_key(rank).take(SPLITS) {
            let parts = lp.split(column).into_iter().filter_map(|part| self.tighten(part, &mut best, &mut expansion));
            let parts = parts.collect_vec();
            let is_decisive = parts.len() < 2;
            let gain: f64 = parts.iter().map(|part| most - part.most + LEAST_GAIN).product();
            if is_decisive || chosen.as_ref().is_none_or(|(most_gain, _)| gain > *most_gain) {
                chosen = Some((gain, parts));
            }
            if is_decisive || expansion.work >= PIVOTS {
                break;
            }
        }
        match chosen {
            Some((_, parts)) => {
                let child = |part: Relaxed| Relaxed { most: part.most.min(most), ..part }.queued();
                expansion.children.extend(parts.into_iter().map(child));
            }
            None => expansion.abandoned = bound,
        }
        expansion
    }

    fn batch(&self) -> usize {
        1
    }

    fn bytes(&self, open: usize) -> usize {
        open * NODE_BYTES
    }
}

impl PathCover {
    /// Solves `lp` and cuts off its cycles. Returns it, unless it allows no cover that costs less than `best`.
    fn tighten(&self, mut lp: Simplex, best: &mut Cost, expansion: &mut Expansion<Relaxed>) -> Option<Relaxed> {
        loop {
            let solved = lp.solve(&mut expansion.work, PIVOTS);
            let relaxed = Relaxed { most: -lp.bound((*best - 1) as f64), lp };
            let flows = relaxed.lp.flows();
            if solved && relaxed.least_cost() < *best {
                expansion.offer(self.order(&self.round(&relaxed.lp, &flows)), best);
            }
            if relaxed.least_cost() >= *best {
                return None;
            }
            let cuts = if solved { self.cycles(&flows) } else { Vec::new() };
            if cuts.is_empty() {
                return Some(relaxed);
            }
            lp = relaxed.lp;
            cuts.into_iter().for_each(|sets| lp.add_cut(sets, sets.count_ones() - 1));
        }
    }

    /// Builds a cover greedily: first from the arcs that the relaxation uses most, then from those nearest to being
    /// used.
    fn round(&self, lp: &Simplex, flows: &[(usize, f64)]) -> Vec<SavingArc> {
        let mut score = (0..self.arcs.len()).map(|arc| (arc, -lp.reduced_cost(arc).abs())).collect_vec();
        flows.iter().for_each(|&(arc, flow)| score[arc].1 = flow);
        let (mut ranked, others): (Vec<_>, Vec<_>) = score.into_iter().partition(|&(_, score)| score > TRACE);
        // For the first and the last set of each path, its other end.
        let mut other_end = (0..self.count).collect_vec();
        let (mut entered, mut left, mut cover) = (0u64, 0u64, Vec::new());
        for _ in 0..2 {
            ranked = ranked.ordered_by(|a, b| b.1.total_cmp(&a.1)).collect();
            for arc in ranked.iter().map(|&(arc, _)| self.arcs[arc]) {
                let free = (entered >> arc.to | left >> arc.from) & 1 == 0 && other_end[arc.from] != arc.to;
                if free && cover.len() + self.runs < self.count {
                    let (first, last) = (other_end[arc.from], other_end[arc.to]);
                    (other_end[first], other_end[last]) = (last, first);
                    (entered, left) = (entered | 1 << arc.to, left | 1 << arc.from);
                    cover.push(arc);
                }
            }
            let free = |&(arc, _): &(usize, f64)| (entered >> self.arcs[arc].to | left >> self.arcs[arc].from) & 1 == 0;
            ranked = others.iter().copied().filter(free).collect();
        }
        cover
    }

    /// The table that has the paths of `cover` one after another.
    fn order(&self, cover: &[SavingArc]) -> Solution {
        let mut next = vec![None; self.count];
        cover.iter().for_each(|arc| next[arc.from] = Some(arc.to));
        let starts = (0..self.count).filter(|&set| !next.contains(&Some(set)));
        let starts = starts.ordered_by_key(|&set| Some(set) == self.never_first);
        let order = starts.flat_map(|start| std::iter::successors(Some(start), |&set| next[set]));
        let cost = -cover.iter().map(|arc| Cost::from(arc.saving)).sum::<Cost>();
        Solution { layout: Layout::all_full(order.map(|set| set as u16).collect()), cost }
    }

    /// The groups of sets, as bit masks, whose inflow is below 1 and which therefore violate a subtour cut. Each set
    /// counts as a supply to the extent that it is coded explicitly.
    fn cycles(&self, flows: &[(usize, f64)]) -> Vec<u64> {
        let mut network = FlowNetwork::new(self.count);
        network.supplies.fill(1.0);
        for &(arc, flow) in flows {
            let SavingArc { from, to, .. } = self.arcs[arc];
            network.supplies[to] -= flow as f32;
            network.add_arc(from, to, flow as f32);
        }
        let mut cuts = Vec::<u64>::new();
        for sink in 0..self.count {
            if cuts.iter().all(|sets| sets >> sink & 1 == 0) {
                let group = network.undersupplied(vec![(sink, 1.0)], LEAST_VIOLATION, &mut 0);
                cuts.extend(group.map(|sets| sets.into_iter().map(|set| 1u64 << set).sum::<u64>()));
            }
        }
        cuts
    }
}
