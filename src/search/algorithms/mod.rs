//! Textbook parts that do not look into a problem's sets.

pub mod arborescence;
pub mod best_first;
pub mod linear;
pub mod min_cut;
pub mod random;
