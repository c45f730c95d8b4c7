//! Textbook parts that know nothing of reference picture sets.

pub mod arborescence;
pub mod best_first;
pub mod linear;
pub mod min_cut;
pub mod random;
