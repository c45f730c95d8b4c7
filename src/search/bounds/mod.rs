//! Relaxations. Each drops some rule of a table, so its optimum is a cost that no table goes below.

pub mod lagrangian;
pub mod size_class;
