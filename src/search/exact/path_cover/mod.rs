//! The best order of a table that holds every set, where a set is predicted only from the one before.
//!
//! Such a table is a row of runs, each opened by an explicit set. So the task is to cover the sets with
//! paths of the greatest saving: a travelling-salesman problem, solved here by branch and cut.

mod simplex;

use std::rc::Rc;

use itertools::Itertools;

use crate::search::model::{Cost, Layout, Problem, Solution};
use simplex::{Arc, Simplex};

/// Far more than any table that we have met needs. It only makes sure that the search ends.
const PIVOTS: u64 = 100_000;
/// The most open relaxations, each of which takes a few hundred kilobytes.
const OPEN: usize = 128;
/// Strong branching tries this many splits at each node. More make a smaller tree, of dearer nodes.
const SPLITS: usize = 8;
/// Flows below this count as none.
const TRACE: f64 = 1e-4;
/// A subtour cut that is broken by less than this is not worth a row.
const LEAST_VIOLATION: f64 = 100.0 * TRACE;
/// What rounding may leave of a capacity that is used up.
const USED_UP: f64 = 1e-9;
/// A split scores the product of its two gains, each raised by this, so that a gain of 0 does not hide the other.
const LEAST_GAIN: f64 = 0.05;

/// The best order found, and a lower bound on every order.
pub fn solve(problem: &Problem<'_>) -> (Solution, Cost) {
    let count = problem.count();
    let naming = problem.rules.table_reach.bits(1);
    let arcs_into = |to: usize| {
        problem.predicted.sources(to).iter().filter_map(move |source| {
            let saving = problem.explicit[to].checked_sub(u32::from(source.bits) + naming?).filter(|&bits| bits > 0)?;
            Some(Arc { from: source.set.into(), to, saving })
        })
    };
    let arcs: Rc<[Arc]> = (0..count).flat_map(arcs_into).collect();
    let mut root = Simplex::new(count, arcs.clone());
    // Only an empty set is kept from the first place, and it always opens a run. So there must be a second run.
    let runs = if problem.rules.never_first.is_some() { 2 } else { 1 };
    if runs == 2 {
        root.add_cut(u64::MAX, count.saturating_sub(runs) as u32);
    }
    let mut search = Search { count, arcs, runs, best: Vec::new(), saving: 0, pivots: PIVOTS };
    let most = search.branch_and_cut(root);

    let mut next = vec![None; count];
    search.best.iter().for_each(|arc| next[arc.from] = Some(arc.to));
    let starts = (0..count).filter(|&set| !next.contains(&Some(set)));
    let starts = starts.sorted_by_key(|&set| Some(set) == problem.rules.never_first);
    let order = starts.flat_map(|start| std::iter::successors(Some(start), |&set| next[set]));
    let solution = problem.solution(Layout::all_full(order.map(|set| set as u16).collect()));

    let explicit: u32 = (0..count).map(|set| problem.flag(set) + problem.explicit[set]).sum();
    let slices: Cost = (0..count).map(|set| problem.indexed_price(set, count)).sum();
    (solution, problem.table_price(problem.head(count, 0) + explicit.saturating_sub(most)) + slices)
}

struct Search {
    count: usize,
    arcs: Rc<[Arc]>,
    runs: usize,
    best: Vec<Arc>,
    saving: u32,
    pivots: u64,
}

impl Search {
    /// Best first. Returns a bound on the saving of any cover.
    fn branch_and_cut(&mut self, root: Simplex) -> u32 {
        let (mut open, mut unsettled) = (Vec::from_iter(self.tighten(root)), 0.0f64);
        while let Some(next) = open.iter().position_max_by_key(|(most, _)| *most as u32) {
            let (most, lp) = open.remove(next);
            if (most as u32) <= self.saving {
                break;
            }
            // Many sets have sources that are nearly alike, so ruling out one arc seldom moves the bound.
            // Several splits are therefore tried, slacks first, and the one that moves it most is kept.
            let percent_from_half = |value: f64| ((value - 0.5).abs() * 100.0) as u32;
            let rank = |&(column, value): &(usize, f64)| (!lp.is_slack(column), percent_from_half(value));
            let mut best: Option<(f64, Vec<_>)> = None;
            for (column, _) in lp.fractional().sorted_by_key(rank).take(SPLITS) {
                if self.pivots == 0 || open.len() > OPEN || best.as_ref().is_some_and(|(_, parts)| parts.len() < 2) {
                    break;
                }
                let parts = lp.split(column).into_iter().filter_map(|part| self.tighten(part)).collect_vec();
                let gain = if parts.len() < 2 {
                    f64::MAX
                } else {
                    parts.iter().map(|part| most - part.0 + LEAST_GAIN).product()
                };
                if best.as_ref().is_none_or(|best| gain > best.0) {
                    best = Some((gain, parts));
                }
            }
            match best {
                Some((_, parts)) => open.extend(parts.into_iter().map(|(bound, part)| (bound.min(most), part))),
                None => unsettled = unsettled.max(most),
            }
        }
        self.saving.max(unsettled as u32)
    }

    /// Solves `lp` and cuts off its cycles. Returns it with a bound on its saving, if that beats the best.
    fn tighten(&mut self, mut lp: Simplex) -> Option<(f64, Simplex)> {
        loop {
            let solved = lp.solve(&mut self.pivots);
            let most = -lp.bound(-f64::from(self.saving + 1));
            let flows = lp.flows();
            if solved && most as u32 > self.saving {
                self.round(&lp, &flows);
            }
            if most as u32 <= self.saving {
                return None;
            }
            let cuts = if solved { self.cycles(&flows) } else { Vec::new() };
            if cuts.is_empty() {
                return Some((most, lp));
            }
            cuts.into_iter().for_each(|sets| lp.add_cut(sets, sets.count_ones() - 1));
        }
    }

    /// Builds a cover greedily, from the arcs that the relaxation uses most.
    fn round(&mut self, lp: &Simplex, flows: &[(usize, f64)]) {
        let mut score = (0..self.arcs.len()).map(|arc| (arc, -lp.reduced_cost(arc).abs())).collect_vec();
        flows.iter().for_each(|&(arc, flow)| score[arc].1 = flow);
        let (mut ranked, others): (Vec<_>, Vec<_>) = score.into_iter().partition(|&(_, score)| score > TRACE);
        // For the first and the last set of each path, its other end.
        let mut other_end = (0..self.count).collect_vec();
        let (mut entered, mut left, mut cover) = (0u64, 0u64, Vec::new());
        for _ in 0..2 {
            ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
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
        let saving = cover.iter().map(|arc| arc.saving).sum();
        if saving > self.saving {
            (self.best, self.saving) = (cover, saving);
        }
    }

    /// Groups of sets that less than one path enters, found by a maximum flow from the explicit starts.
    fn cycles(&self, flows: &[(usize, f64)]) -> Vec<u64> {
        let mut starts = vec![1.0; self.count];
        // Edge 2e runs with arc e, and edge 2e + 1 against it.
        let (mut capacities, mut edges_into) = (Vec::new(), vec![Vec::new(); self.count]);
        for &(arc, flow) in flows {
            let Arc { from, to, .. } = self.arcs[arc];
            starts[to] -= flow;
            edges_into[to].push((from, capacities.len()));
            edges_into[from].push((to, capacities.len() + 1));
            capacities.extend([flow, 0.0]);
        }
        let (mut cuts, mut covered) = (Vec::new(), 0u64);
        for sink in 0..self.count {
            if covered >> sink & 1 == 0
                && let Some(sets) = violated_subtour(sink, &edges_into, starts.clone(), capacities.clone())
            {
                covered |= sets;
                cuts.push(sets);
            }
        }
        cuts
    }
}

/// If a whole unit cannot flow to `sink`, the sets on its side of the smallest cut.
fn violated_subtour(
    sink: usize,
    edges_into: &[Vec<(usize, usize)>],
    mut starts: Vec<f64>,
    mut capacities: Vec<f64>,
) -> Option<u64> {
    let (mut missing, mut onward) = (1.0, vec![(0, 0); starts.len()]);
    while missing > LEAST_VIOLATION {
        let (mut seen, mut queue, mut head) = (1u64 << sink, vec![sink], 0);
        let start = loop {
            let Some(&set) = queue.get(head) else { return Some(seen) };
            if starts[set] > USED_UP {
                break set;
            }
            for &(from, edge) in &edges_into[set] {
                if capacities[edge] > USED_UP && seen >> from & 1 == 0 {
                    (seen, onward[from]) = (seen | 1 << from, (set, edge));
                    queue.push(from);
                }
            }
            head += 1;
        };
        let path = std::iter::successors(Some(start), |&set| Some(onward[set].0)).take_while(|&set| set != sink);
        let edges = path.map(|set| onward[set].1).collect_vec();
        let amount = edges.iter().map(|&edge| capacities[edge]).fold(starts[start], f64::min);
        for edge in edges {
            capacities[edge] -= amount;
            capacities[edge ^ 1] += amount;
        }
        starts[start] -= amount;
        missing -= amount;
    }
    None
}
