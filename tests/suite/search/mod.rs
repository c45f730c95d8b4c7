//! The search for the cheapest table.

mod brute_force;
mod proofs;
