//! Heuristics that find cheap tables, but prove no bound.
//!
//! `greedy` builds a first table. `anneal` improves a table by simulated annealing, with the random changes in `moves`.
//! `interchange` weighs every set for each place in the table, which works better than random moves when there are
//! thousands of sets.

pub mod anneal;
pub mod greedy;
pub mod interchange;
mod moves;
