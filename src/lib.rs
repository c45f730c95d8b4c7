//! Finds the cheapest coding of HEVC reference picture sets, proves how good it is, and writes the bits.
//!
//! The main job has three steps: load an [`Input`], [`optimize`] it into a [`Plan`], and [`Plan::emit`] that.
//!
//! ```
//! use rpsopt::{Format, Input, Options};
//!
//! let toml = "[gop]\nstructure = \"hierarchical\"\nsize = 8\nrefs = 2";
//! let input = Input::read("ra8.toml", toml.as_bytes())?;
//! let plan = rpsopt::optimize(&input, &Options::default())?;
//! assert!(plan.is_optimal());
//!
//! let headers = plan.emit(Format::Annexb)?;
//! assert!(headers.bytes.starts_with(&[0, 0, 0, 1, 0x40, 0x01]));
//! # Ok::<(), rpsopt::Error>(())
//! ```
//!
//! An encoder describes its GOP with an [`InputBuilder`], and steps through the plan with a [`Sequencer`]. One that
//! cannot be told its sets passes its NAL units through a [`Resignaller`].
//!
//! [`compare`], [`inspect`], [`verify`], [`rewrite`] and [`check`] do what the commands of those names do. Each
//! result prints as its text report and has `to_json`. The library itself never prints or exits.

mod api;
mod commands;
mod container;
mod design;
mod export;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod hevc;
mod planning;
mod report;
mod search;
mod stream;
mod support;

pub use api::*;
pub use support::{
    audience::use_command_line_terms,
    error::{Diagnostic, Error, ErrorKind, Result},
    output_file::discard_unfinished_files,
    progress::{Cancellation, Progress},
};

/// Compiles the manual's examples.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/encoders.md")]
struct Manual;
