//! Relaxations. Each drops some rule of a table, so its optimum is a cost that no table goes below.
//!
//! From the quickest to the tightest: [`size_class`], the three [`lagrangian`] bounds, and the [`banded`] linear program.

pub mod banded;
pub mod lagrangian;
pub mod size_class;
