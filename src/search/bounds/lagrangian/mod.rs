//! Lagrangian bounds. They drop the rule that every set is coded exactly once, and put a price on it.
//!
//! Any [`multipliers`] give a valid bound, and the sums are exact integers. [`relaxation`] turns multipliers into
//! prices, [`location`], [`forest`] and [`walk`] find the cheapest relaxed table under them, and [`volume`] moves the
//! multipliers so that the bound rises.

mod connectivity;
pub mod forest;
pub mod location;
pub mod multipliers;
pub mod relaxation;
pub mod volume;
pub mod walk;
