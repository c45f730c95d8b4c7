//! General algorithms that know nothing of reference picture sets.
//!
//! `best_first` is the branch and bound behind the exact searches: a search implements `Tree`, and `BestFirst` makes a
//! `Prover` of it. `linear` bounds large linear programs, and `min_cut` finds the cuts that tighten them.
//! `arborescence` serves the forest bound, and `random` gives reproducible random numbers.

pub mod arborescence;
pub mod best_first;
pub mod linear;
pub mod min_cut;
pub mod random;
