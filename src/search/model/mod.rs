//! The search's view of a task: sets are numbers, and only their costs are known.
//!
//! A `Problem` holds those costs: each set's explicit bits, the `Links` by which one set is predicted from another,
//! each set's `Usage` in slice headers, and the `Rules` of the dialect. A `Layout` lists the table's members in order.
//! An `Evaluator` computes a layout's exact cost, and a `Solution` is a layout together with that cost.

mod evaluate;
mod links;
mod problem;

pub use evaluate::{Evaluator, cycle_flags};
pub use links::{Links, NO_BITS};
pub use problem::{Cost, Layout, NEVER, Problem, Rules, Solution, Usage};
