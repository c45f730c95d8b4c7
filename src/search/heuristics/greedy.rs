//! The nearest-neighbour order: a first table, for the other heuristics to improve.

use itertools::Itertools;

use crate::{
    search::model::{Layout, Problem},
    support::sort::Ordered,
};

/// Orders `members` so that each is followed by the remaining set that saves most by prediction.
pub fn nearest_neighbour(problem: &Problem<'_>, members: &[usize]) -> Layout {
    let mut left = members.iter().map(|&set| set as u16).ordered().collect_vec();
    if problem.rules.keep_order {
        return Layout::all_full(left);
    }
    let mut order: Vec<u16> = Vec::new();
    let loss = |order: &[u16], set: usize| {
        let bits = problem.best_coding(set, order, problem.rules.table_reach).0;
        (order.is_empty() && Some(set) == problem.rules.never_first, bits as i32 - problem.explicit[set] as i32)
    };
    while let Some(next) = left.iter().map(|&set| loss(&order, set.into())).position_min() {
        order.push(left.remove(next));
    }
    Layout::all_full(order)
}
