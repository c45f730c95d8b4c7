//! From a GOP description to every picture's set, over a sequence of any length.
//!
//! | Step | Files |
//! |---|---|
//! | One GOP, checked | `structure`, `shortened`; `generate` and `fit` make them by name; `ladder` has their QPs |
//! | Its pictures at the start, in the middle and at the end of a period | `pattern`, `switching` |
//! | One picture after another | `walk`, with `cursor` for where GOPs end, and `long_term` |
//! | A whole sequence, and the buffer that it needs | `schedule`, `buffer` |

mod buffer;
mod cursor;
pub mod description;
pub mod fit;
pub mod generate;
pub mod ladder;
mod long_term;
mod pattern;
mod picture;
mod schedule;
pub mod shortened;
pub mod structure;
mod switching;
mod walk;

pub use buffer::DpbRequirements;
pub use cursor::Event;
pub use description::{Gop, Limits, Refresh, Sequence};
pub use generate::{GivenUp, Kind, Recipe};
pub use long_term::{LongTerm, MAX_LONG_TERM};
pub use picture::{LongTermUse, Picture};
pub use schedule::{GopRun, MAX_SCHEDULED, PeriodRun, Schedule};
pub use shortened::Shortened;
pub use structure::{Row, Structure};
pub use walk::{Frames, Step, Walk};

#[cfg(test)]
mod tests;
