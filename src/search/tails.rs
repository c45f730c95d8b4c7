//! Branch and bound that builds the table from its end, under the bound of [`super::relaxation`].

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{
    class::Class,
    frontier::{Expansion, Frontier, Tree},
    problem::{Cost, Layout, NEVER, Problem},
    relaxation::{Relaxation, Tail, Walks},
};

/// The most updates of the multipliers at a root, and at any other node.
const ROOT_UPDATES: u32 = 1500;
const NODE_UPDATES: u32 = 12;
/// The work after which a root goes back in the queue, so that batches stay short.
const SLICE: u64 = 1 << 21;

/// Multipliers on their way up, by the volume algorithm: steps follow an average of subgradients,
/// because single walks are far too lopsided to steer by.
#[derive(Clone)]
struct Ascent {
    multipliers: Vec<Cost>,
    direction: Vec<f64>,
    step: f64,
    failures: u32,
    updates: u32,
}

#[derive(Clone)]
pub struct Branch {
    tail: Tail,
    ascent: Ascent,
}

/// A branch, with one more set placed before it. Siblings share the rest.
pub struct Node(Arc<Branch>, Option<u16>);

pub struct Tails<'a> {
    relaxation: Relaxation<'a>,
    /// Tails met so far, by their sizes, their members and their earliest set.
    seen: FxHashMap<(usize, u64, u16), Vec<Tail>>,
    admitted: usize,
}

pub fn prover<'a>(problem: &'a Problem<'a>, classes: impl Iterator<Item = Class>) -> Frontier<Tails<'a>> {
    let relaxation = Relaxation::new(problem);
    let root = |class: Class| {
        let inline =
            (0..problem.count()).map(|set| Some(problem.inline_price(set, 1, problem.explicit[set]))).collect();
        let tail = Tail { sizes: class.sizes, placed: Vec::new(), cost: 0, inline };
        let multipliers = class.worth.iter().map(|worth| worth * relaxation.scale).collect();
        let ascent = Ascent { multipliers, direction: Vec::new(), step: 0.1, failures: 0, updates: 0 };
        (class.bound, Node(Arc::new(Branch { tail, ascent }), None))
    };
    let roots = classes.map(root).collect();
    Frontier::new(Tails { relaxation, seen: FxHashMap::default(), admitted: 0 }, roots)
}

impl Tails<'_> {
    fn tail(&self, Node(branch, next): &Node) -> Tail {
        let (problem, mut tail) = (self.relaxation.problem, branch.tail.clone());
        let Some(next) = *next else { return tail };
        let set = usize::from(next);
        tail.cost += self.relaxation.link(&tail, set).unwrap_or(0) + problem.indexed_price(set, *tail.sizes.end());
        tail.placed.push(next);
        tail.inline[set] = None;
        if let Some(naming) = problem.rules.inline_reach.bits(tail.placed.len()) {
            for (other, price) in tail.inline.iter_mut().enumerate() {
                if let (Some(price), Some(bits)) = (price, problem.predicted.get(set, other)) {
                    *price = (*price).min(problem.inline_price(other, 1, bits + naming));
                }
            }
        }
        tail
    }

    /// Prices the table made of `walk` and `tail`, if that is one.
    fn try_table(&self, tail: &Tail, walk: &[u16], best: &mut Cost, expansion: &mut Expansion<Node>) {
        let mut order = tail.placed.iter().chain(walk).rev().copied().collect_vec();
        if tail.sizes.contains(&order.len()) && (1..walk.len()).all(|i| !walk[..i].contains(&walk[i])) {
            let solution = self.relaxation.problem.solution(Layout::all_full(std::mem::take(&mut order)));
            if solution.cost < *best {
                *best = solution.cost;
                expansion.found = Some(solution);
            }
        }
    }

    /// Raises the bound. Returns the bound for each set that could be placed next, or `None` if the
    /// root has more climbing to do; and the bound of the node.
    fn climb(&self, branch: &mut Branch, best: &mut Cost, expansion: &mut Expansion<Node>) -> Vec<Cost> {
        let (Branch { tail, ascent }, relaxation) = (branch, &self.relaxation);
        let scale = relaxation.scale;
        let ceilings = tail.inline.iter().map(|price| price.unwrap_or(0) * scale).collect_vec();
        let mut trial =
            ascent.multipliers.iter().zip(&ceilings).map(|(&value, &ceiling)| value.min(ceiling)).collect_vec();
        let (mut walks, mut highest) = (Walks::default(), -NEVER);
        let mut bounds = vec![0; trial.len()];
        for update in 0.. {
            let value = relaxation.solve(tail, &trial, &mut walks);
            for (bound, &next) in bounds.iter_mut().zip(&walks.next) {
                *bound = (*bound).max(if next == NEVER { NEVER } else { (next + scale - 1).div_euclid(scale) });
            }
            if bounds.iter().all(|bound| bound >= best) {
                break;
            }
            let walk = relaxation.walk(tail, &walks);
            self.try_table(tail, &walk, best, expansion);
            let mut gradient = relaxation.subgradient(tail, &trial, &walk);
            walks.work += 2 * (walk.len() * trial.len()) as u64;
            if update > 0 || ascent.direction.is_empty() {
                ascent.steer(&mut gradient, value > highest);
            }
            if value > highest {
                highest = value;
                ascent.multipliers.clone_from(&trial);
            }
            if update > 0 && (ascent.is_done(tail) || walks.work > SLICE) {
                break;
            }
            ascent.step_into(&mut trial, &ceilings, tail, (*best * scale - highest) as f64);
        }
        expansion.work += walks.work;
        bounds
    }
}

impl Ascent {
    fn is_done(&self, tail: &Tail) -> bool {
        if tail.placed.is_empty() {
            self.updates >= ROOT_UPDATES || self.step < 1e-4
        } else {
            self.updates >= NODE_UPDATES
        }
    }

    fn steer(&mut self, gradient: &mut Vec<f64>, improved: bool) {
        self.updates += 1;
        if self.direction.is_empty() {
            self.direction = std::mem::take(gradient);
            return;
        }
        let agreement: f64 = gradient.iter().zip(&self.direction).map(|(a, b)| a * b).sum();
        let share = if self.updates < 100 && self.step > 0.05 { 0.1 } else { 0.03 };
        self.direction.iter_mut().zip(gradient).for_each(|(average, new)| *average += share * (*new - *average));
        self.failures = if improved { 0 } else { self.failures + 1 };
        if improved && agreement >= 0.0 {
            self.step = (self.step * 1.1).min(2.0);
        } else if self.failures >= 20 {
            (self.step, self.failures) = (self.step * 0.66, 0);
        }
    }

    /// A step from the best multipliers, sized by the `gap` that is left.
    fn step_into(&self, trial: &mut [Cost], ceilings: &[Cost], tail: &Tail, gap: f64) {
        let slope = |set: usize| {
            let held = self.direction[set] > 0.0 && self.multipliers[set] >= ceilings[set];
            if held || tail.inline[set].is_none() { 0.0 } else { self.direction[set] }
        };
        let norm: f64 = (0..trial.len()).map(|set| slope(set) * slope(set)).sum();
        let length = self.step * gap / norm.max(0.01);
        for (set, trial) in trial.iter_mut().enumerate() {
            *trial = self.multipliers[set]
                .saturating_add((length * slope(set)) as Cost)
                .clamp(-(NEVER >> 14), ceilings[set]);
        }
    }
}

impl Tree for Tails<'_> {
    type Node = Node;

    fn expand(&self, node: Node, bound: Cost, mut best: Cost) -> Expansion<Node> {
        let mut expansion = Expansion { work: 2000, ..Expansion::default() };
        let mut branch = Branch { tail: self.tail(&node), ascent: node.0.ascent.clone() };
        let is_root = node.1.is_none();
        if !is_root {
            (branch.ascent.updates, branch.ascent.step) = (0, 0.1);
            self.try_table(&branch.tail, &[], &mut best, &mut expansion);
        }
        if branch.tail.placed.len() == *branch.tail.sizes.end() {
            return expansion;
        }
        let bounds = self.climb(&mut branch, &mut best, &mut expansion);
        let least = bounds.iter().copied().min().unwrap_or(NEVER).max(bound);
        let (climbing, branch) = (is_root && !branch.ascent.is_done(&branch.tail), Arc::new(branch));
        if climbing {
            expansion.children.push((least, Node(branch, None)));
        } else if self.relaxation.problem.is_chain() {
            let open = (0..).zip(bounds).filter(|&(_, next)| next < best).sorted_by_key(|&(_, next)| -next);
            expansion.children.extend(open.map(|(set, next)| (next.max(bound), Node(branch.clone(), Some(set)))));
        } else {
            // Elsewhere a tail's cost depends on more than its neighbours, so only the root's bound holds.
            expansion.abandoned = least;
        }
        expansion
    }

    /// Drops a tail if another with the same members is at least as good, whatever comes before them.
    fn admit(&mut self, node: &Node) -> bool {
        let Some(earliest) = node.1.filter(|_| self.relaxation.problem.count() <= 64) else {
            self.admitted += 1;
            return true;
        };
        let tail = self.tail(node);
        let members = tail.placed.iter().map(|&set| 1u64 << set).sum();
        let rivals = self.seen.entry((*tail.sizes.end(), members, earliest)).or_default();
        let at_worst = |rival: &Tail| {
            let losses = rival.inline.iter().flatten().zip(tail.inline.iter().flatten()).map(|(a, b)| (a - b).max(0));
            rival.cost + losses.sum::<Cost>()
        };
        if rivals.iter().any(|rival| at_worst(rival) <= tail.cost) {
            return false;
        }
        rivals.push(tail);
        self.admitted += 1;
        true
    }

    fn batch(&self) -> usize {
        (4096 / self.relaxation.problem.count()).clamp(4, 64)
    }

    fn bytes(&self, open: usize) -> usize {
        64 * open + self.admitted * (300 + 40 * self.relaxation.problem.count())
    }
}
