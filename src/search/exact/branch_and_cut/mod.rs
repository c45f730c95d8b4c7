//! Branch and cut on the [`BandedProgram`] linear program. It is slower to start than [`super::suffixes`], and its
//! bound is much tighter where many sets are inline.
//!
//! A node raises its bound, and rounds its values to a table. If the bound stalls below the best table, it splits.

mod branching;

use std::sync::Arc;

use crate::search::{
    algorithms::{
        best_first::{BestFirst, Expansion, Tree},
        linear::ProgramState,
        random::Random,
    },
    bounds::{
        banded::{BandedProgram, cutting_planes::CuttingPlanes, rounding},
        size_class::SizeClass,
    },
    heuristics::anneal::{self, AnnealingRun},
    model::{Cost, Problem, Solution},
    work,
};

/// The work after which a node goes back in the queue, so that batches stay even.
const TURN: u64 = 1 << 25;
/// How many nodes are expanded in parallel. More keep more threads busy, and fewer keep the work on the lowest bounds.
const BATCH: usize = 4;
/// A node that can neither be pruned nor split after this many steps is given up, with its bound.
const MOST_STEPS: u32 = 200;
/// A rounded table is annealed for the turn's work divided by this, at a heat low enough to keep its overall order.
const POLISHING_DIVISOR: u64 = 4;
const POLISHING_HEAT: f64 = 0.2;

pub struct CutNode {
    /// The index of the node's size class.
    program: usize,
    /// The parent's state, which siblings share until they are expanded.
    state: Arc<ProgramState>,
    /// The columns that this node bans, and `state` does not yet.
    bans: Vec<usize>,
    climb: CuttingPlanes,
}

pub struct BranchAndCut<'a> {
    /// A program for each size class.
    programs: Vec<BandedProgram<'a>>,
}

/// `problem` must be a chain in free order.
pub fn prover<'a>(problem: &'a Problem<'a>, classes: &[SizeClass]) -> BestFirst<BranchAndCut<'a>> {
    let programs: Vec<_> = classes.iter().map(|class| BandedProgram::new(problem, class)).collect();
    let root = |(program, class): (usize, &SizeClass)| {
        let state = Arc::new(programs[program].first_state());
        (class.bound, CutNode { program, state, bans: Vec::new(), climb: CuttingPlanes::new(true) })
    };
    let roots = classes.iter().enumerate().map(root).collect();
    BestFirst::new(BranchAndCut { programs }, roots)
}

/// A good table near `values`. `work` is what the turn has taken so far.
fn table_near(banded: &BandedProgram<'_>, values: &[f32], work: &mut u64) -> Option<Solution> {
    // The work serves as a seed: it differs from node to node, and is the same on every run.
    let mut random = Random(*work);
    let start = rounding::round(banded, values, &mut random, work)?;
    let step_work = work::annealing_step(banded.problem, *banded.sizes.end());
    let steps = *work / POLISHING_DIVISOR / step_work;
    *work += steps * step_work;
    let (sizes, bit_price) = (banded.sizes.clone(), banded.bit_price as Cost);
    let run = AnnealingRun { start, sizes, seed: random.next(), steps, heat: POLISHING_HEAT, bit_price };
    Some(anneal::anneal(banded.problem, run))
}

impl Tree for BranchAndCut<'_> {
    type Node = CutNode;

    fn expand(
        &self,
        CutNode { program, state, bans, mut climb }: CutNode,
        mut bound: Cost,
        mut best: Cost,
    ) -> Expansion<CutNode> {
        let (banded, mut expansion) = (&self.programs[program], Expansion::default());
        let mut state = Arc::unwrap_or_clone(state);
        bans.into_iter().for_each(|column| state.ban(column));
        let has_stalled = climb.run(banded, &mut state, &mut bound, best, &mut expansion.work, TURN);
        if bound >= best {
            return expansion;
        }
        if let Some(table) = table_near(banded, &state.values, &mut expansion.work) {
            expansion.offer(table, &mut best);
        }

        let state = Arc::new(state);
        let child = |bans, climb| (bound, CutNode { program, state: state.clone(), bans, climb });
        match has_stalled.then(|| branching::split(banded, &state.values)).flatten() {
            Some(parts) => expansion.children.extend(parts.map(|bans| child(bans, CuttingPlanes::new(false)))),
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
        open * self.programs.iter().map(|banded| banded.program.state_bytes()).max().unwrap_or(0)
    }
}
