//! Best-first branch and bound, in parallel batches.
//!
//! Every node of a batch sees the same incumbent, and results are merged in the batch's order. So the
//! outcome is the same on any number of threads.

use std::{cmp::Reverse, collections::BTreeMap};

use rayon::prelude::*;

use crate::search::model::{Cost, NEVER, Solution};

/// The memory that open nodes may take. Past that, the search stops, and its bound rises no further.
const MEMORY: usize = 96 << 20;

/// A method that raises a lower bound on the optimum as it is given more work.
pub trait Prover: Send {
    /// Works for about `work`, and improves `best` if it can.
    fn advance(&mut self, work: u64, best: &mut Solution);

    /// A lower bound on every layout that is cheaper than the best one found.
    fn bound(&self) -> Cost;
}

/// The result of expanding one node.
pub struct Expansion<N> {
    /// The new nodes, each with a lower bound on the layouts that it stands for.
    pub children: Vec<(Cost, N)>,
    pub found: Option<Solution>,
    /// The node's bound if it can be neither pruned nor split, and otherwise [`NEVER`].
    pub abandoned: Cost,
    pub work: u64,
}

impl<N> Default for Expansion<N> {
    fn default() -> Self {
        Self { children: Vec::new(), found: None, abandoned: NEVER, work: 0 }
    }
}

impl<N> Expansion<N> {
    /// Keeps `solution` if it costs less than `best`, and then lowers `best` to its cost.
    pub fn offer(&mut self, solution: Solution, best: &mut Cost) {
        if solution.cost < *best {
            *best = solution.cost;
            self.found = Some(solution);
        }
    }
}

/// A branch-and-bound tree: how its nodes are bounded and split.
pub trait Tree: Send + Sync {
    type Node: Send;

    /// Splits `node`, leaving out what cannot beat `best`.
    fn expand(&self, node: Self::Node, bound: Cost, best: Cost) -> Expansion<Self::Node>;

    /// Whether `node` still needs expanding, given those expanded before it.
    fn admit(&mut self, _node: &Self::Node) -> bool {
        true
    }

    /// How many nodes are expanded in parallel.
    fn batch(&self) -> usize;

    /// About the memory in use with `open` open nodes.
    fn bytes(&self, open: usize) -> usize;
}

pub struct BestFirst<T: Tree> {
    tree: T,
    /// The open nodes, lowest bound first. Among equal bounds the newest comes first, so the search dives.
    open: BTreeMap<(Cost, Reverse<u64>), T::Node>,
    pushed: u64,
    abandoned: Cost,
    /// Work allowed and not yet done. A batch can overdraw it.
    credit: i64,
}

impl<T: Tree> BestFirst<T> {
    pub fn new(tree: T, roots: Vec<(Cost, T::Node)>) -> Self {
        let mut search = Self { tree, open: BTreeMap::new(), pushed: 0, abandoned: NEVER, credit: 0 };
        search.push(roots);
        search
    }

    fn push(&mut self, nodes: Vec<(Cost, T::Node)>) {
        for (bound, node) in nodes {
            self.pushed += 1;
            self.open.insert((bound, Reverse(self.pushed)), node);
        }
    }
}

#[cfg(test)]
impl<T: Tree> BestFirst<T> {
    /// The bound of the first node that is given up, in a search for what costs less than `cutoff` that ignores the
    /// solutions it finds. Those would hide a bound that is too high.
    pub fn first_abandoned(mut self, cutoff: Cost) -> Cost {
        while let Some(((bound, _), node)) = self.open.pop_first().filter(|((bound, _), _)| *bound < cutoff) {
            let expansion = self.tree.expand(node, bound, cutoff);
            if expansion.abandoned < cutoff {
                return expansion.abandoned;
            }
            self.push(expansion.children);
        }
        NEVER
    }
}

impl<T: Tree> Prover for BestFirst<T> {
    fn advance(&mut self, work: u64, best: &mut Solution) {
        self.credit += work as i64;
        loop {
            self.open.split_off(&(best.cost, Reverse(u64::MAX)));
            if self.credit <= 0 || self.open.is_empty() || self.tree.bytes(self.open.len()) > MEMORY {
                return;
            }
            let mut batch = Vec::new();
            while batch.len() < self.tree.batch()
                && let Some(((bound, _), node)) = self.open.pop_first()
            {
                batch.extend(self.tree.admit(&node).then_some((bound, node)));
            }
            let (tree, cost) = (&self.tree, best.cost);
            let expansions: Vec<_> =
                batch.into_par_iter().map(|(bound, node)| tree.expand(node, bound, cost)).collect();
            for expansion in expansions.into_iter().rev() {
                self.credit -= expansion.work as i64;
                self.abandoned = self.abandoned.min(expansion.abandoned);
                best.improve(expansion.found);
                self.push(expansion.children);
            }
        }
    }

    fn bound(&self) -> Cost {
        self.open.keys().next().map_or(NEVER, |&(bound, _)| bound).min(self.abandoned)
    }
}
