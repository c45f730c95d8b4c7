//! Lower bounds from relaxations. Each relaxation drops some rule that a table must keep, so no real table costs less
//! than its optimum.
//!
//! From the quickest to the tightest, they are [`size_class`], the three [`lagrangian`] bounds, and the [`banded`]
//! linear program. `size_class` divides the table sizes into `SizeClass` ranges. The other bounds work on one class at
//! a time, and start from its dual prices.

pub mod banded;
pub mod lagrangian;
pub mod size_class;
