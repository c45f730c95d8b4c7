//! Branch and cut on the [`Layered`] linear program. It is slower to start than [`super::suffixes`], and its bound is
//! much closer where many sets are inline.
//!
//! A node raises its bound, and rounds its values to a table. If the bound stalls below the best table, it splits.

mod branching;

use std::sync::Arc;

use crate::search::{
    algorithms::{
        best_first::{BestFirst, Expansion, Tree},
        linear::State,
        random::Random,
    },
    bounds::{
        layered::{Layered, cutting_planes::Climb, rounding},
        size_class::SizeClass,
    },
    heuristics::anneal::{self, Run},
    model::{Cost, Problem, Solution},
    work,
};

/// The work after which a node goes back in the queue, so that batches stay even.
const TURN: u64 = 1 << 25;
/// More nodes in a batch keep more threads busy, and fewer keep to the lowest bounds.
const BATCH: usize = 4;
/// A node that can neither be pruned nor split after this many steps is given up, with its bound.
const MOST_STEPS: u32 = 200;
/// A rounded table is annealed for this part of the turn's work, at a heat that mends it and does not melt it.
const POLISHING_DIVISOR: u64 = 4;
const POLISHING_HEAT: f64 = 0.2;

pub struct Node {
    program: usize,
    /// Siblings share it until they are expanded.
    state: Arc<State>,
    /// The columns that this node bans, and `state` does not yet.
    bans: Vec<usize>,
    climb: Climb,
}

pub struct BranchAndCut<'a> {
    /// One for each size class.
    programs: Vec<Layered<'a>>,
}

/// `problem` must be a chain in free order.
pub fn prover<'a>(problem: &'a Problem<'a>, classes: &[SizeClass]) -> BestFirst<BranchAndCut<'a>> {
    let programs: Vec<_> = classes.iter().map(|class| Layered::new(problem, class)).collect();
    let root = |(program, class): (usize, &SizeClass)| {
        let state = Arc::new(programs[program].first_state());
        (class.bound, Node { program, state, bans: Vec::new(), climb: Climb::new(true) })
    };
    let roots = classes.iter().enumerate().map(root).collect();
    BestFirst::new(BranchAndCut { programs }, roots)
}

/// A good table near `values`. `work` is what the turn has taken so far.
fn table_near(layered: &Layered<'_>, values: &[f32], work: &mut u64) -> Option<Solution> {
    // The work differs from node to node, and is the same on every run.
    let mut random = Random(*work);
    let start = rounding::round(layered, values, &mut random, work)?;
    let step_work = work::annealing_step(layered.problem, *layered.sizes.end());
    let steps = *work / POLISHING_DIVISOR / step_work;
    *work += steps * step_work;
    let (sizes, bit_price) = (layered.sizes.clone(), layered.bit_price as Cost);
    let run = Run { start, sizes, seed: random.next(), steps, heat: POLISHING_HEAT, bit_price };
    Some(anneal::anneal(layered.problem, run))
}

impl Tree for BranchAndCut<'_> {
    type Node = Node;

    fn expand(
        &self,
        Node { program, state, bans, mut climb }: Node,
        mut bound: Cost,
        mut best: Cost,
    ) -> Expansion<Node> {
        let (layered, mut expansion) = (&self.programs[program], Expansion::default());
        let mut state = Arc::unwrap_or_clone(state);
        bans.into_iter().for_each(|column| state.ban(column));
        let has_stalled = climb.run(layered, &mut state, &mut bound, best, &mut expansion.work, TURN);
        if bound >= best {
            return expansion;
        }
        if let Some(table) = table_near(layered, &state.values, &mut expansion.work) {
            expansion.offer(table, &mut best);
        }

        let state = Arc::new(state);
        let child = |bans, climb| (bound, Node { program, state: state.clone(), bans, climb });
        match has_stalled.then(|| branching::split(layered, &state.values)).flatten() {
            Some(parts) => expansion.children.extend(parts.map(|bans| child(bans, Climb::new(false)))),
            None if climb.steps < MOST_STEPS => expansion.children.push(child(Vec::new(), climb)),
            None => expansion.abandoned = bound,
        }
        expansion
    }

    fn batch(&self) -> usize {
        BATCH
    }

    fn bytes(&self, open: usize) -> usize {
        // Two nodes share a state, and its cuts take about as much again.
        open * self.programs.iter().map(|layered| layered.program.state_bytes()).max().unwrap_or(0)
    }
}
