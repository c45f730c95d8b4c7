//! The driver. It runs heuristics and provers side by side, in rounds, until the bound meets the best table.
//!
//! A round never depends on how many will follow. So more effort only adds rounds, and cannot give a worse result.

use std::{collections::BTreeMap, ops::RangeInclusive};

use itertools::Itertools;
use rayon::prelude::*;

use crate::{hevc::rps::MAX_TABLE, support::sort::Ordered};

use super::{
    bounds::{lagrangian::relaxation::Relaxation, size_class::SizeClass},
    exact::{given_order, path_cover},
    heuristics::anneal::{self, AnnealingRun},
    model::{Cost, Evaluator, Layout, NEVER, Problem, Solution},
    provers::Provers,
    work,
};

/// The work of the first round. It is short, so that easy tasks end at once; later rounds double up to the longest.
const FIRST_ROUND: u64 = 1 << 18;
const LONGEST_ROUND: u64 = 1 << 29;
/// How many rounds efforts 0, 1 and 2 get. Each higher effort adds one round.
const ROUNDS: [u64; 3] = [5, 9, 11];

/// One of a round's annealing runs.
struct RunPlan {
    /// The run's share of the round's work, out of [`SHARES`]. The work that the runs leave goes to the provers.
    share: u64,
    /// The run's size class, by the rank of that class's best table. With `None` the classes take turns.
    rank: Option<usize>,
    /// The run's first temperature, in bits. Hot runs leave a local optimum, and cool ones polish it.
    heat: f64,
}

const SHARES: u64 = 64;
/// The annealing runs of a round. They are fixed, so that the result does not depend on the threads; and the short ones
/// are last, so that threads finish together.
const RUNS: [RunPlan; 8] = [
    RunPlan { share: 8, rank: Some(0), heat: 0.7 },
    RunPlan { share: 7, rank: Some(1), heat: 1.0 },
    RunPlan { share: 7, rank: Some(0), heat: 1.2 },
    RunPlan { share: 5, rank: Some(2), heat: 1.0 },
    RunPlan { share: 4, rank: None, heat: 0.7 },
    RunPlan { share: 3, rank: Some(0), heat: 0.4 },
    RunPlan { share: 1, rank: Some(1), heat: 0.4 },
    RunPlan { share: 1, rank: Some(0), heat: 0.3 },
];
/// Runs up to this heat measure it in bits of the table. Hotter runs measure it in the size class's `bit_price`, and
/// hardly notice the table's bits where the slices outweigh them.
const POLISHING_HEAT: f64 = 0.5;

/// How long to search.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub effort: u32,
    /// Each round's work is divided by 2 to this power.
    pub log2_divisor: u32,
    /// The search stops once the bound reaches this cost, at which the caller already has a table.
    pub cutoff: Cost,
}

impl Budget {
    fn rounds(self) -> u64 {
        let last = ROUNDS.len() - 1;
        ROUNDS[last.min(self.effort as usize)] + u64::from(self.effort).saturating_sub(last as u64)
    }

    fn work(self, round: u64) -> u64 {
        FIRST_ROUND << round.min(Self::DOUBLINGS) >> self.log2_divisor
    }

    fn total_work(self) -> u64 {
        let doubling: u64 = (0..self.rounds().min(Self::DOUBLINGS)).map(|round| self.work(round)).sum();
        doubling + self.rounds().saturating_sub(Self::DOUBLINGS) * self.work(Self::DOUBLINGS)
    }

    const DOUBLINGS: u64 = (LONGEST_ROUND / FIRST_ROUND).ilog2() as u64;
}

#[derive(Clone, Debug)]
pub struct SearchOutcome {
    pub best: Solution,
    pub lower_bound: Cost,
}

/// Searches from `start`, if given.
///
/// After each round, `go_on` gets the work done and the whole budget. The search ends early if it returns `false`.
pub fn solve(
    problem: &Problem<'_>,
    start: Option<Layout>,
    budget: Budget,
    go_on: &dyn Fn(u64, u64) -> bool,
) -> SearchOutcome {
    let mut best = problem.solution(Layout::default());
    best.improve(start.map(|layout| problem.solution(layout)));
    if problem.rules.keep_order && problem.requires_all() {
        let given = (0..problem.count() as u16).collect();
        best.improve(given_order::best_division(problem, &mut Evaluator::new(problem), given, best.cost));
        return SearchOutcome { lower_bound: best.cost, best };
    }

    let mut sizes = problem.size_classes();
    let proven = settle_whole_tables(problem, &mut sizes, &mut best);
    let mut classes = sizes.into_iter().map(|sizes| SizeClass::new(problem, sizes)).collect_vec();
    classes.iter().for_each(|class| best.improve(Some(class.best.clone())));
    classes.retain(|class| class.bound < best.cost);
    if classes.is_empty() {
        return SearchOutcome { lower_bound: best.cost, best };
    }

    let relaxation = Relaxation::new(problem);
    let mut provers = Provers::new(&relaxation, &classes);
    let mut done = 0;
    for round in 0..budget.rounds() {
        let work = budget.work(round);
        if proven.max(provers.bound()) >= best.cost.min(budget.cutoff) {
            break;
        }
        classes.retain(|class| class.bound < best.cost);
        classes = classes.ordered_by_key(|class| class.best.cost).collect();
        provers.enlist(&classes, work, best.cost);
        let with_tables = classes.partition_point(|class| class.best.cost < NEVER);
        let (runs, spent) = plan_runs(problem, &classes[..with_tables], round, work);
        let prove = || provers.advance(work, work.saturating_sub(spent), &best);
        let anneal = || {
            let runs = runs.into_iter().par_bridge();
            runs.map(|run| (run.seed, anneal::anneal(problem, run))).collect::<BTreeMap<_, _>>()
        };
        let (proved, found) = rayon::join(prove, anneal);
        for solution in found.into_values().chain(proved) {
            if let Some(class) = classes.iter_mut().find(|class| class.sizes.contains(&solution.layout.order.len())) {
                class.best.improve(Some(solution.clone()));
            }
            best.improve(Some(solution));
        }
        done += work;
        if !go_on(done, budget.total_work()) {
            break;
        }
    }
    SearchOutcome { lower_bound: proven.max(provers.bound()).min(best.cost), best }
}

/// Solves the tables that hold every set as a path cover, if the problem allows it. If that settles them, their size is
/// removed from `sizes`. Returns the lower bound that this proves for all tables, which is 0 unless every set must be a
/// member.
fn settle_whole_tables(problem: &Problem<'_>, sizes: &mut Vec<RangeInclusive<usize>>, best: &mut Solution) -> Cost {
    let count = problem.count();
    if !problem.is_chain() || problem.rules.keep_order || !(1..=MAX_TABLE).contains(&count) {
        return 0;
    }
    let (solution, bound) = path_cover::solve(problem);
    best.improve(Some(solution));
    if bound >= best.cost
        && let Some(last) = sizes.pop().filter(|last| *last.start() < count)
    {
        sizes.push(*last.start()..=count - 1);
    }
    if problem.requires_all() { bound } else { 0 }
}

/// This round's annealing runs, and their work in all. `classes` are sorted, best first.
fn plan_runs(problem: &Problem<'_>, classes: &[SizeClass], round: u64, work: u64) -> (Vec<AnnealingRun>, u64) {
    // A problem with few sets needs few annealing steps, and the provers can use the time that is saved.
    let most_steps = (problem.count() as u64).pow(3) / 2;
    let mut spent = 0;
    let run = |(seed, RunPlan { share, rank, heat })| {
        let class = classes.get(rank.unwrap_or(1 + round as usize).checked_rem(classes.len())?)?;
        let step_work = work::annealing_step(problem, *class.sizes.end());
        let steps = share * (work / SHARES / step_work).min(most_steps);
        spent += steps * step_work;
        let bit_price = if heat > POLISHING_HEAT { class.bit_price } else { problem.rules.copies };
        Some(AnnealingRun { start: class.best.clone(), sizes: class.sizes.clone(), seed, steps, heat, bit_price })
    };
    ((round * RUNS.len() as u64..).zip(RUNS).filter_map(run).collect(), spent)
}
