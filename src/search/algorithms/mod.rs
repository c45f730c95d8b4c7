//! Textbook parts that know nothing of sets or tables.

pub mod arborescence;
pub mod best_first;
pub mod random;
