//! The work on coded streams: `inspect`, `verify` and `rewrite`. All three read only NAL unit headers, parameter sets
//! and slice headers, and decode no picture.
//!
//! `header_pass` reads a stream once, and parses each unit that [`crate::container`] gives it. It feeds the `Verifier`,
//! which follows the decoded picture buffer and collects findings. `inspect` visits the same pass: it counts bits, and
//! asks the verifier which picture each slice belongs to. `verify` runs its verifier on a `visitor_thread`.
//!
//! `rewrite` makes passes of its own, since it must survey a stream before it writes. It shares [`Skips`], which counts
//! the units that cannot be parsed, and [`Watch`], which notices what makes a stream unsafe to change. A [`Template`]
//! holds a stream's first parameter sets, for a plan to build on.

mod hazards;
mod header_pass;
pub mod inspect;
pub mod ladder;
pub mod rewrite;
mod skips;
mod template;
pub mod verify;
mod visitor_thread;

pub use hazards::{Hazard, Watch};
pub use skips::Skips;
pub use template::{Template, headers_in_force};
