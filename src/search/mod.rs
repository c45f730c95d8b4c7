//! Finds the cheapest layout of a [`Problem`], and proves a lower bound. `docs/search.md` writes out the model and
//! each relaxation. Every part imports only from those below it:
//!
//! | Part | Role |
//! |---|---|
//! | [`rounds`] | The driver: how effort is cut into rounds, and shared between annealing and proof |
//! | [`provers`] | Which exact methods and bounds work on a problem, and from when |
//! | [`exact`] | Branch and bound. It ends with a proof, given the time |
//! | [`bounds`] | Relaxations. Each gives a cost that no table goes below |
//! | [`heuristics`] | They find good tables, and prove nothing |
//! | [`algorithms`] | Textbook parts that know nothing of sets |
//! | [`work`] | The clock: what each inner loop counts for |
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
