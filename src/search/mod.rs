//! Finds the cheapest table of sets, and proves a lower bound on the cost of every table.
//!
//! A [`Problem`] knows each set only by what it costs: explicitly, predicted from each other set, and in the slices
//! that use it. A [`Layout`] says which sets are the table's members, and in which order. [`solve`] returns the
//! cheapest layout that it finds within a [`Budget`], and the bound. Where the two meet, the layout is proven optimal.
//!
//! `src/search/README.md` writes out the model and each relaxation, and defines the terms that the code uses: link, place,
//! band, size class, suffix and climb. Each part imports only from the parts below it:
//!
//! | Part | Role |
//! |---|---|
//! | [`rounds`] | The driver: how effort is cut into rounds, and shared between annealing and proof |
//! | [`provers`] | Which exact methods and bounds work on a problem, and from when |
//! | [`exact`] | Branch and bound. Given enough work, it ends with a proof |
//! | [`bounds`] | Relaxations. Each gives a cost that no table goes below |
//! | [`heuristics`] | Ways to find good tables, without proof |
//! | [`algorithms`] | Textbook parts that know nothing of sets |
//! | [`work`] | How much work each inner loop counts for |
//! | [`model`] | The costs, and the exact price of one table |

mod algorithms;
mod bounds;
mod exact;
mod heuristics;
mod model;
mod provers;
mod rounds;
mod work;

pub use algorithms::random::Random;
pub use model::{Cost, Evaluator, Layout, Links, NEVER, Problem, Rules, Usage, cycle_flags};
pub use rounds::{Budget, solve};

#[cfg(test)]
mod tests;
