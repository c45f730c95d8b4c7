//! Relaxations. Each drops some rule of a table, so its optimum is a cost that no table goes below.
//!
//! From quickest to closest: [`size_class`], the three [`lagrangian`] bounds, and the [`layered`] linear program.

pub mod lagrangian;
pub mod layered;
pub mod size_class;
