//! The search's clock. Effort is counted and not timed, so that a result is the same on every machine.
//!
//! A unit of work is roughly a nanosecond, and each figure here is what a profile showed for one pass of an inner
//! loop. A wrong figure shifts effort between methods. It cannot make a bound wrong.

use crate::hevc::rps::Reach;

use super::model::Problem;

/// Taking a node from the queue and setting it up.
pub const SUFFIX_NODE: u64 = 2000;
pub const SUBSET_NODE: u64 = 500;
/// Pricing one choice of members in the given order.
pub const GIVEN_ORDER_SUBSET: u64 = 200;

/// Turning multipliers into prices: for each set, and for each inline use that pays.
pub const PRICE_SET: u64 = 30;
pub const PRICE_INLINE_USE: u64 = 10;
/// Turning the connectivity multipliers into penalties: for each set, and for each arc.
pub const PENALTY_SET: u64 = 20;
pub const PENALTY_ARC: u64 = 8;
/// Looking at an arc, in the forest or the walk.
pub const ARC: u64 = 4;
pub const FOREST_SET: u64 = 80;
/// A node or an edge in one contraction of Edmonds' algorithm.
pub const ARBORESCENCE_ITEM: u64 = 10;
/// One (place, set) of the walk, and one label offered to it.
pub const WALK_STATE: u64 = 20;
pub const WALK_LABEL: u64 = 25;

/// One step of annealing on a table of `size`: the move, the table's bits, and the inline sets' sources.
pub fn annealing_step(problem: &Problem<'_>, size: usize) -> u64 {
    let (count, rules) = (problem.count(), &problem.rules);
    let table = if rules.table_reach == Reach::Coded { size * (size + 40) / 5 } else { size * 4 };
    let inline = if rules.inline_reach == Reach::Coded { size * (count + 128) / 32 } else { 0 };
    (60 + table + inline + count) as u64
}

/// Filling the tables over all subsets of `count` sets.
pub fn subset_tables(count: usize) -> u64 {
    (count as u64 * count as u64) << count >> 1
}

/// Bounding one state of the search over subsets.
pub fn subset_bound(count: usize) -> u64 {
    40 + 8 * count as u64
}

/// Weighing the sets for one place, in the interchange heuristic: for each set, and for each link that saves bits.
pub const INTERCHANGE_SET: u64 = 30;
pub const INTERCHANGE_LINK: u64 = 2;
/// Ranking one set for one band.
pub const LOCATION_SET: u64 = 5;

/// A term or a column of the linear program. Pricing and sifting pass over the whole program, and a sweep over the
/// sifted part.
pub const LP_PRICE_TERM: u64 = 1;
pub const LP_PRICE_COLUMN: u64 = 8;
pub const LP_SIFT_TERM: u64 = 3;
pub const LP_SWEEP_TERM: u64 = 1;
pub const LP_SWEEP_COLUMN: u64 = 6;
/// An edge in one phase of a maximum flow, and a term of a new cut.
pub const FLOW_EDGE: u64 = 5;
pub const CUT_TERM: u64 = 15;
/// One set's chance at one place of a rounded table.
pub const ROUNDING_WEIGHT: u64 = 3;
