//! Simulated annealing over layouts. It finds good tables fast, and proves nothing.

use std::ops::RangeInclusive;

use crate::{
    hevc::rps::Reach,
    search::{
        algorithms::random::Random,
        model::{Cost, Evaluator, Layout, NEVER, Problem, Solution},
    },
};

use super::moves::{MoveEffect, Mover};

/// The temperature at the end of a run, in bits.
const COLD: f64 = 0.1;
/// A reordering that makes the table itself dearer is seldom paid back by cheaper inline sets. So the slice cost is
/// computed for only one such reordering in this many.
const LONG_SHOTS: usize = 4;

/// One run of annealing: its start, the table sizes that it may visit, and its length.
pub struct AnnealingRun {
    pub start: Solution,
    pub sizes: RangeInclusive<usize>,
    pub seed: u64,
    pub steps: u64,
    /// The temperature at the start, in bits.
    pub heat: f64,
    /// The cost of one bit, which converts the temperature from bits to cost.
    pub bit_price: Cost,
}

pub fn anneal(problem: &Problem<'_>, run: AnnealingRun) -> Solution {
    let mut evaluator = Evaluator::new(problem);
    let mut mover = Mover { problem, sizes: run.sizes, random: Random(run.seed) };
    let (mut current, mut best) = (run.start.clone(), run.start);
    let mut table = evaluator.table_cost(&current.layout);
    let mut next = Layout::default();
    for step in 0..run.steps {
        next.order.clone_from(&current.layout.order);
        next.full = current.layout.full;
        let Some(change) = mover.change(&mut next) else { continue };
        let next_table = evaluator.table_cost(&next);
        if next_table == NEVER {
            continue;
        }
        let temperature = run.heat + (COLD - run.heat) * step as f64 / run.steps as f64;
        let allowed = (temperature * run.bit_price as f64 * mover.random.exponential()) as Cost;
        let order_matters = problem.rules.inline_reach != Reach::None && next.order.len() < problem.count();
        let cost = match change {
            MoveEffect::Order if !order_matters => current.cost - table + next_table,
            MoveEffect::Order if next_table - table > allowed && !mover.random.one_in(LONG_SHOTS) => continue,
            _ => next_table + evaluator.slice_cost(&next),
        };
        if cost - current.cost <= allowed {
            std::mem::swap(&mut current.layout, &mut next);
            (current.cost, table) = (cost, next_table);
            if cost < best.cost {
                best = current.clone();
            }
        }
    }
    best
}
