//! Branch and bound that builds the table from its end.
//!
//! Each class of sizes is bounded by a forest first, then by walks. If that does not settle it, it splits
//! on its last set, each part on the set before that, and so on.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{
    ascent::{Ascent, LIMIT},
    class::Class,
    forest::Forest,
    frontier::{Expansion, Frontier, Tree},
    problem::{Cost, Layout, NEVER, Problem},
    relaxation::{Relaxation, Tail},
    walks::{Network, Walks},
};

/// The most updates of the multipliers in one climb.
const UPDATES: u32 = 2000;
/// The work after which a branch goes back in the queue, so that batches stay short.
const SLICE: u64 = 1 << 21;

#[derive(Clone)]
pub struct Branch {
    tail: Tail,
    ascent: Ascent,
    in_forest: bool,
    /// For each set, the forest's bound on the tables that have it.
    bounds_with: Arc<[Cost]>,
    /// It is all that is left of its class, and so is worth more updates.
    whole: bool,
    /// Two bits of its class's grain, scaled: the usual difference between two codings of a set.
    unit: Cost,
}

/// A branch, with one more set placed before it. Siblings share the rest.
pub struct Node(Arc<Branch>, Option<u16>);

pub struct Tails<'a> {
    relaxation: Relaxation<'a>,
    network: Network,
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
        let mut multipliers = class.worth.iter().map(|worth| worth * relaxation.scale).collect_vec();
        multipliers.resize(3 * problem.count(), 0);
        multipliers.resize(Forest::new(&relaxation, &tail).len(), class.margin * relaxation.scale);
        (
            class.bound,
            Node(
                Arc::new(Branch {
                    tail,
                    ascent: Ascent::new(multipliers),
                    in_forest: true,
                    bounds_with: Arc::default(),
                    whole: true,
                    unit: 2 * class.grain * relaxation.scale,
                }),
                None,
            ),
        )
    };
    let roots = classes.map(root).collect();
    Frontier::new(
        Tails { network: Network::new(&relaxation), relaxation, seen: FxHashMap::default(), admitted: 0 },
        roots,
    )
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
        if tail.sizes.contains(&(tail.placed.len() + walk.len()))
            && (1..walk.len()).all(|i| !walk[..i].contains(&walk[i]))
        {
            let order = tail.placed.iter().chain(walk).rev().copied().collect();
            let solution = self.relaxation.problem.solution(Layout::all_full(order));
            if solution.cost < *best {
                *best = solution.cost;
                expansion.found = Some(solution);
            }
        }
    }

    /// The next multipliers. A set's cover is never worth more than sending it inline as things stand. If the
    /// set is in no better table, its multipliers need not leave the range of its inline prices.
    fn trial(&self, Branch { tail, ascent, bounds_with, unit, .. }: &Branch, best: Cost) -> Vec<Cost> {
        let (scale, count) = (self.relaxation.scale, tail.inline.len());
        let range = |index: usize| {
            let (part, set) = (index / count, index % count);
            let is_out = bounds_with.get(set).is_some_and(|&bound| bound >= best);
            match (part, tail.inline[set].map(|price| price * scale)) {
                (0 | 1, None) => 0..=0,
                (0 | 1, Some(most)) if is_out => 0..=most,
                (0, Some(most)) => -LIMIT..=most,
                (1 | 2, _) => 0..=LIMIT,
                _ => -LIMIT..=LIMIT,
            }
        };
        // Aiming past the incumbent keeps the steps from dying away as the bound nears it.
        ascent.trial(best * scale + unit, range)
    }

    /// Raises the forest's bound, and returns it. Once it has risen all it can, the branch goes on to walks.
    fn grow(&self, branch: &mut Branch, best: Cost, expansion: &mut Expansion<Node>) -> Cost {
        let tail = branch.tail.clone();
        let mut forest = Forest::new(&self.relaxation, &tail);
        loop {
            let trial = self.trial(branch, best);
            let grown = forest.grow(&trial);
            branch.ascent.update(trial, grown.bound, grown.gradient, branch.unit);
            let (bound, ascent) = (self.relaxation.unscaled(branch.ascent.value), &mut branch.ascent);
            branch.in_forest = ascent.updates < UPDATES && !ascent.has_stalled();
            if !branch.in_forest {
                let grown = forest.grow(&ascent.multipliers);
                let bounds = forest.bounds_with(&ascent.multipliers, grown.bound);
                branch.bounds_with = bounds.map(|bound| self.relaxation.unscaled(bound)).collect();
                *ascent = Ascent::new(grown.for_walks);
            }
            if !branch.in_forest || bound >= best || forest.work > SLICE {
                expansion.work += forest.work;
                return bound;
            }
        }
    }

    /// Whether to climb no further. Either at most one set can come next, and can simply be placed; or what is left
    /// is far less than a bit of the table, which branching settles sooner.
    fn is_narrowed(&self, bounds: &[Cost], best: Cost) -> bool {
        let (problem, open) = (self.relaxation.problem, bounds.iter().filter(|&&bound| bound < best));
        let can_branch = problem.is_chain();
        open.clone().count() <= usize::from(can_branch)
            || (can_branch && open.min() >= Some(&(best - problem.rules.copies / 16)))
    }

    /// Raises the walks' bound. Returns it for each set that could be placed next.
    fn walk(&self, branch: &mut Branch, best: &mut Cost, expansion: &mut Expansion<Node>) -> Vec<Cost> {
        let (relaxation, mut walks) = (&self.relaxation, Walks::default());
        let mut bounds = branch.bounds_with.to_vec();
        let free = branch.tail.free().filter(|&set| bounds[set] < *best).collect_vec();
        loop {
            let (trial, tail) = (self.trial(branch, *best), &branch.tail);
            let value = self.network.solve(relaxation, tail, &free, &trial, &mut walks);
            bounds
                .iter_mut()
                .zip(&walks.next)
                .for_each(|(bound, &next)| *bound = relaxation.unscaled(next).max(*bound));
            if self.is_narrowed(&bounds, *best) {
                break;
            }
            let walk = walks.shortest(&relaxation.band_of[tail.placed.len()..]);
            self.try_table(tail, &walk.iter().map(|member| member.set as u16).collect_vec(), best, expansion);
            let gradient = relaxation.gradient(tail, &trial, &walk);
            branch.ascent.update(trial, value, gradient, branch.unit);
            if branch.ascent.has_stalled() {
                branch.ascent.shake(bounds.len(), branch.unit);
            }
            if branch.has_walked(&bounds, *best, relaxation.problem.is_chain()) || walks.work > SLICE {
                break;
            }
        }
        expansion.work += walks.work;
        bounds
    }
}

impl Branch {
    /// Whether to stop climbing. The more sets could come next, the more a further climb can save.
    fn has_walked(&self, bounds: &[Cost], best: Cost, can_branch: bool) -> bool {
        let open = bounds.iter().filter(|&&bound| bound < best).count() as u32;
        let most = 3 * open * open + if self.whole { 20 * open } else { 4 + 2 * open };
        self.ascent.updates >= if can_branch { most.min(UPDATES) } else { UPDATES } || self.ascent.has_stalled()
    }
}

impl Tree for Tails<'_> {
    type Node = Node;

    fn expand(&self, node: Node, bound: Cost, mut best: Cost) -> Expansion<Node> {
        let mut expansion = Expansion { work: 2000, ..Expansion::default() };
        let (requeued, ascent) = (node.1.is_none(), &node.0.ascent);
        let ascent = if requeued { ascent.clone() } else { ascent.resumed(node.0.whole) };
        let mut branch = Branch { tail: self.tail(&node), ascent, bounds_with: node.0.bounds_with.clone(), ..*node.0 };
        if branch.in_forest {
            let bound = self.grow(&mut branch, best, &mut expansion).max(bound);
            expansion.children.push((bound, Node(Arc::new(branch), None)));
            return expansion;
        }
        self.try_table(&branch.tail, &[], &mut best, &mut expansion);
        if branch.tail.placed.len() == *branch.tail.sizes.end() {
            return expansion;
        }
        let bounds = self.walk(&mut branch, &mut best, &mut expansion);
        let least = bounds.iter().copied().min().unwrap_or(NEVER).max(bound);
        let narrowed = self.is_narrowed(&bounds, best);
        let can_branch = self.relaxation.problem.is_chain();
        let climbing = !narrowed && !branch.has_walked(&bounds, best, can_branch);
        branch.whole &= climbing || narrowed;
        let branch = Arc::new(branch);
        if climbing {
            expansion.children.push((least, Node(branch, None)));
        } else if can_branch {
            let open = (0..).zip(bounds).filter(|&(_, next)| next < best).sorted_by_key(|&(_, next)| -next);
            expansion.children.extend(open.map(|(set, next)| (next.max(bound), Node(branch.clone(), Some(set)))));
        } else {
            // Elsewhere a tail's cost depends on more than its neighbours, so only the class's bound holds.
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
