//! The best order of a table that holds every set, where a set is predicted only from the one before.
//!
//! Such a table is a row of runs, each opened by an explicit set. So the task is to cover the sets with
//! paths of the greatest saving: a travelling-salesman problem, solved here by branch and cut.

use std::rc::Rc;

use itertools::Itertools;

use super::{
    problem::{Cost, Layout, Problem, Solution},
    simplex::{Arc, Simplex},
};

/// Far more than any table that we have met needs. It only makes sure that the search ends.
const PIVOTS: u64 = 100_000;
/// Flows below this count as none.
const TRACE: f64 = 1e-4;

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
    /// Depth first. Returns a bound on the saving of any cover.
    fn branch_and_cut(&mut self, root: Simplex) -> u32 {
        let (mut open, mut unsettled) = (vec![root], 0);
        while let Some(mut lp) = open.pop() {
            loop {
                let solved = lp.solve(&mut self.pivots);
                let flows = lp.flows();
                if solved {
                    self.round(&lp, &flows);
                }
                let most = (-lp.bound(-f64::from(self.saving + 1))) as u32;
                if most <= self.saving {
                    break;
                }
                let cuts = if solved { self.cycles(&flows) } else { Vec::new() };
                if !cuts.is_empty() {
                    cuts.into_iter().for_each(|sets| lp.add_cut(sets, sets.count_ones() - 1));
                    continue;
                }
                let doubt = |&(arc, flow): &(usize, f64)| flow.min(1.0 - flow) * f64::from(self.arcs[arc].saving);
                let fractional = flows.iter().filter(|&&(_, flow)| solved && flow > TRACE && flow < 1.0 - TRACE);
                let Some(&(arc, _)) = fractional.max_by(|a, b| doubt(a).total_cmp(&doubt(b))) else {
                    unsettled = unsettled.max(most);
                    break;
                };
                let mut without = lp.clone();
                without.ban(arc);
                open.push(without);
                lp.force(arc);
            }
        }
        unsettled.max(self.saving)
    }

    /// Builds a cover greedily, from the arcs that the relaxation likes best.
    fn round(&mut self, lp: &Simplex, flows: &[(usize, f64)]) {
        let mut liking = (0..self.arcs.len()).map(|arc| (arc, -lp.reduced_cost(arc))).collect_vec();
        flows.iter().for_each(|&(arc, flow)| liking[arc].1 = flow);
        let (mut liked, others): (Vec<_>, Vec<_>) = liking.into_iter().partition(|&(_, liking)| liking > TRACE);
        // For the first and the last set of each path, its other end.
        let mut other_end = (0..self.count).collect_vec();
        let (mut entered, mut left, mut cover) = (0u64, 0u64, Vec::new());
        for _ in 0..2 {
            liked.sort_by(|a, b| b.1.total_cmp(&a.1));
            for arc in liked.iter().map(|&(arc, _)| self.arcs[arc]) {
                let free = (entered >> arc.to | left >> arc.from) & 1 == 0 && other_end[arc.from] != arc.to;
                if free && cover.len() + self.runs < self.count {
                    let (first, last) = (other_end[arc.from], other_end[arc.to]);
                    (other_end[first], other_end[last]) = (last, first);
                    (entered, left) = (entered | 1 << arc.to, left | 1 << arc.from);
                    cover.push(arc);
                }
            }
            let free = |&(arc, _): &(usize, f64)| (entered >> self.arcs[arc].to | left >> self.arcs[arc].from) & 1 == 0;
            liked = others.iter().copied().filter(free).collect();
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
                && let Some(sets) = starved(sink, &edges_into, starts.clone(), capacities.clone())
            {
                covered |= sets;
                cuts.push(sets);
            }
        }
        cuts
    }
}

/// If a whole unit cannot flow to `sink`, the sets on its side of the smallest cut.
fn starved(
    sink: usize,
    edges_into: &[Vec<(usize, usize)>],
    mut starts: Vec<f64>,
    mut capacities: Vec<f64>,
) -> Option<u64> {
    let (mut missing, mut onward) = (1.0, vec![(0, 0); starts.len()]);
    while missing > 100.0 * TRACE {
        let (mut seen, mut queue, mut head) = (1u64 << sink, vec![sink], 0);
        let start = loop {
            let Some(&set) = queue.get(head) else { return Some(seen) };
            if starts[set] > 1e-9 {
                break set;
            }
            for &(from, edge) in &edges_into[set] {
                if capacities[edge] > 1e-9 && seen >> from & 1 == 0 {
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
