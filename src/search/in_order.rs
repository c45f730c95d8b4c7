//! The exact search for few sets that keep their order: every choice of members is priced.

use std::ops::Range;

use super::{
    evaluate::Evaluator,
    frontier::{Expansion, Frontier, Tree},
    problem::{Cost, Layout, Problem, Solution},
};

pub const MAX_SETS: usize = 18;
/// Subsets in one node.
const CHUNK: u32 = 256;

pub struct InOrder<'a>(&'a Problem<'a>);

pub fn prover<'a>(problem: &'a Problem<'a>) -> Frontier<InOrder<'a>> {
    let end = 1 << problem.count();
    let chunks = (0..end).step_by(CHUNK as usize).map(|start| (0, start..end.min(start + CHUNK)));
    Frontier::new(InOrder(problem), chunks.collect())
}

/// `order` with its cheapest division into full and partial sets, if that costs less than `best`.
pub fn best_division(
    problem: &Problem<'_>,
    evaluator: &mut Evaluator<'_>,
    order: Vec<u16>,
    best: Cost,
) -> Option<Solution> {
    let mut layout = Layout::all_full(order);
    let slices = evaluator.slice_cost(&layout);
    if slices >= best {
        return None;
    }
    let partial =
        layout.order.iter().rev().take_while(|&&set| problem.least_partial_bits(set.into()).is_some()).count();
    let divisions = (layout.full - partial..=layout.full).rev().map(|full| {
        layout.full = full;
        (slices + evaluator.table_cost(&layout), full)
    });
    let (cost, full) = divisions.min_by_key(|&(cost, _)| cost)?;
    (cost < best).then_some(Solution { layout: Layout { full, ..layout }, cost })
}

impl Tree for InOrder<'_> {
    type Node = Range<u32>;

    fn expand(&self, masks: Range<u32>, _: Cost, mut best: Cost) -> Expansion<Range<u32>> {
        let mut expansion = Expansion { work: 200 * masks.len() as u64, ..Expansion::default() };
        let mut evaluator = Evaluator::new(self.0);
        for mask in masks {
            let order = (0..self.0.count() as u16).filter(|set| mask >> set & 1 == 1).collect();
            if let Some(solution) = best_division(self.0, &mut evaluator, order, best) {
                best = solution.cost;
                expansion.found = Some(solution);
            }
        }
        expansion
    }

    fn batch(&self) -> usize {
        16
    }

    fn bytes(&self, _: usize) -> usize {
        0
    }
}
