//! From a description of a GOP to a plan, and from a plan to each picture's references.
//!
//! `input` reads TOML and HM configurations, and `builder` takes the same settings from code. All three fill one
//! `Description`, and one check turns that into an `Input`: a `Gop` or bare sets, with the video format.
//!
//! `gop` knows what a GOP implies. A `Structure` is one GOP's pictures with the sets that they need, and a `Schedule`
//! has every picture of a sequence, including the different ones around each random access point.
//!
//! `plan` works in two steps. `ScheduledGop` fits or checks the GOP against its limits and schedules it, which is
//! cheap. `Plan` then searches for the table that signals the schedule's sets in the fewest bits, and writes the
//! parameter sets.
//!
//! `sequencer` runs a plan inside an encoder. It derives the same pictures as the schedule, one at a time and without
//! end, and adapts them to scene cuts and losses.

pub mod builder;
pub mod gop;
pub mod input;
pub mod listed_picture;
pub mod plan;
pub mod sample_stream;
pub mod sequencer;
