//! The search's view of a task: sets are numbers, and only their costs are known.

mod evaluate;
mod links;
mod problem;

pub use evaluate::{Evaluator, cycle_flags};
pub use links::{Links, NO_BITS};
pub use problem::{Cost, Layout, NEVER, Problem, Rules, Solution, Usage};
