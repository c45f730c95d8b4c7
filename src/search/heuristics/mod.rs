//! Ways to find good tables. They prove nothing.

pub mod anneal;
pub mod greedy;
pub mod interchange;
mod moves;
