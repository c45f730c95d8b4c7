//! Finds the cheapest layout of a [`Problem`], and proves a lower bound. `docs/search.md` has the method.
//!
//! The search runs in rounds, and a round never depends on how many will follow. So more effort only
//! adds rounds, and cannot give a worse result.

mod anneal;
mod ascent;
mod class;
mod evaluate;
mod families;
mod forest;
mod frontier;
mod in_order;
mod paths;
mod problem;
mod random;
mod relaxation;
mod simplex;
mod subsets;
mod tails;
mod walks;

pub use evaluate::{Evaluator, cycle_flags};
pub use problem::{Cost, Layout, Links, NEVER, Problem, Rules, Usage};

use std::collections::BTreeMap;

use itertools::Itertools;
use rayon::prelude::*;

use crate::rps::{MAX_TABLE, Reach};
use anneal::Run;
use class::Class;
use frontier::Prover;
use problem::Solution;

/// The annealing runs of a round: their 64ths of its work, the rank of their class, and their heat. They are
/// fixed, so that the result does not depend on the threads; and the short ones are last, so that threads
/// finish together.
const RUNS: [(u64, Option<usize>, f64); 8] = [
    (8, Some(0), 0.7),
    (7, Some(1), 1.0),
    (7, Some(0), 1.2),
    (5, Some(2), 1.0),
    (4, None, 0.7),
    (3, Some(0), 0.4),
    (1, Some(1), 0.4),
    (1, Some(0), 0.3),
];
/// Log2 of the work in the first round and in the longest. A unit of work is roughly a nanosecond.
const FIRST_ROUND: u64 = 18;
const LONGEST_ROUND: u64 = 29;

/// How long to search.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub effort: u32,
    /// Each round's work is halved this many times.
    pub halvings: u32,
    /// Stop once the bound reaches this: the caller has something as good.
    pub enough: Cost,
}

impl Budget {
    /// The work of each round: doubling at first, so that easy tasks end at once.
    fn rounds(self) -> impl Iterator<Item = u64> + Clone {
        let count = match self.effort {
            0 => 5,
            1 => 9,
            effort => u64::from(effort) + 9,
        };
        (0..count).map(move |round| 1 << (FIRST_ROUND + round).min(LONGEST_ROUND) >> self.halvings)
    }

    fn total(self) -> u64 {
        let doubling: u64 = Self { effort: self.effort.min(3), ..self }.rounds().sum();
        doubling + (u64::from(self.effort.saturating_sub(3)) << LONGEST_ROUND >> self.halvings)
    }
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub best: Solution,
    pub lower_bound: Cost,
}

/// Searches from `start`, if given, and reports the work done and the most that may be.
pub fn solve(problem: &Problem<'_>, start: Option<Layout>, budget: Budget, progress: &dyn Fn(u64, u64)) -> Outcome {
    let (count, keep_order) = (problem.count(), problem.rules.keep_order);
    let mut best = problem.solution(Layout::default());
    best.improve(start.map(|layout| problem.solution(layout)));
    let all_required = problem.usage.iter().all(|usage| usage.required);
    if keep_order && all_required {
        let given = (0..count as u16).collect();
        best.improve(in_order::best_division(problem, &mut Evaluator::new(problem), given, best.cost));
        return Outcome { lower_bound: best.cost, best };
    }

    let mut sizes = problem.size_classes();
    let mut proven = 0;
    if problem.is_chain() && !keep_order && (1..=MAX_TABLE).contains(&count) {
        let (solution, bound) = paths::solve(problem);
        best.improve(Some(solution));
        if all_required {
            proven = bound;
        }
        if bound >= best.cost {
            // The tables that hold every set are settled.
            if let Some(last) = sizes.pop().filter(|last| *last.start() < count) {
                sizes.push(*last.start()..=count - 1);
            }
        }
    }
    let mut classes = sizes.into_iter().map(|sizes| Class::new(problem, sizes)).collect_vec();
    classes.iter().for_each(|class| best.improve(Some(class.best.clone())));
    classes.retain(|class| class.bound < best.cost);
    if classes.is_empty() {
        return Outcome { lower_bound: best.cost, best };
    }

    let mut provers: Vec<Box<dyn Prover>> = vec![Box::new(tails::prover(problem, classes.iter().cloned()))];
    let mut done = 0;
    for (round, work) in (0..).zip(budget.rounds()) {
        proven = provers.iter().map(|prover| prover.bound()).fold(proven, Cost::max);
        if proven >= best.cost.min(budget.enough) {
            break;
        }
        if provers.len() == 1 {
            provers.extend(exhaustive_prover(problem, work, best.cost));
        }
        classes.retain(|class| class.bound < best.cost && class.best.cost < NEVER);
        classes.sort_by_key(|class| class.best.cost);
        let (runs, spent) = plan_runs(problem, &classes, round, work);
        let mut proved = best.clone();
        let prove = || provers.iter_mut().for_each(|prover| prover.advance(work.saturating_sub(spent), &mut proved));
        let anneal = || {
            runs.into_iter()
                .par_bridge()
                .map(|run| (run.seed, anneal::anneal(problem, run)))
                .collect::<BTreeMap<_, _>>()
        };
        let ((), found) = rayon::join(prove, anneal);
        for solution in found.into_values().chain([proved]) {
            if let Some(class) = classes.iter_mut().find(|class| class.sizes.contains(&solution.layout.order.len())) {
                class.best.improve(Some(solution.clone()));
            }
            best.improve(Some(solution));
        }
        done += work;
        progress(done, budget.total());
    }
    proven = provers.iter().map(|prover| prover.bound()).fold(proven, Cost::max);
    Outcome { lower_bound: proven.min(best.cost), best }
}

/// An exact search for the dialects that [`tails`] only bounds, once a round is long enough to set it up.
fn exhaustive_prover<'a>(problem: &'a Problem<'a>, work: u64, best: Cost) -> Option<Box<dyn Prover + 'a>> {
    let (count, rules) = (problem.count(), &problem.rules);
    if problem.is_chain() {
        None
    } else if rules.keep_order {
        (count <= in_order::MAX_SETS).then(|| Box::new(in_order::prover(problem)) as _)
    } else {
        let fits =
            rules.table_reach == Reach::Coded && count <= subsets::MAX_SETS && subsets::setup_work(count) <= work;
        fits.then(|| Box::new(subsets::prover(problem, best)) as _)
    }
}

/// This round's annealing, and its work. Most goes to the classes that have done best, and the others take turns.
fn plan_runs(problem: &Problem<'_>, classes: &[Class], round: u64, work: u64) -> (Vec<Run>, u64) {
    let mut spent = 0;
    let run = |(seed, (share, rank, heat)): (u64, (u64, Option<usize>, f64))| {
        let class = classes.get(rank.unwrap_or(1 + round as usize).checked_rem(classes.len())?)?;
        let step_work = anneal::step_work(problem, *class.sizes.end());
        // Few sets need few steps, and the proof can use the time.
        let steps = share * (work / 64 / step_work).min((problem.count() as u64).pow(3) / 2);
        spent += steps * step_work;
        // The cool runs polish the table itself, which the others hardly feel if slices outweigh it.
        let grain = if heat > 0.5 { class.grain } else { problem.rules.copies };
        Some(Run { grain, start: class.best.clone(), sizes: class.sizes.clone(), seed, steps, heat })
    };
    ((round * RUNS.len() as u64..).zip(RUNS).filter_map(run).collect(), spent)
}

#[cfg(test)]
mod tests;
