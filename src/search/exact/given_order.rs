//! The exact search for few sets that keep their order: every choice of members is priced.

use std::ops::Range;

use crate::search::{
    algorithms::best_first::{BestFirst, Expansion, Tree},
    model::{Cost, Evaluator, Layout, Problem, Solution},
    work,
};

/// The most sets that this search takes. Each further set doubles the work.
pub const MAX_SETS: usize = 18;
/// How many subsets one node prices.
const CHUNK: u32 = 256;
const BATCH: usize = 16;

pub struct GivenOrder<'a>(&'a Problem<'a>);

pub fn prover<'a>(problem: &'a Problem<'a>) -> BestFirst<GivenOrder<'a>> {
    let end = 1 << problem.count();
    let chunks = (0..end).step_by(CHUNK as usize).map(|start| (0, start..end.min(start + CHUNK)));
    BestFirst::new(GivenOrder(problem), chunks.collect())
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

impl Tree for GivenOrder<'_> {
    type Node = Range<u32>;

    fn expand(&self, masks: Range<u32>, _: Cost, mut best: Cost) -> Expansion<Range<u32>> {
        let mut expansion = Expansion { work: work::GIVEN_ORDER_SUBSET * masks.len() as u64, ..Expansion::default() };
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
        BATCH
    }

    fn bytes(&self, _: usize) -> usize {
        0
    }
}
