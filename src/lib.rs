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

mod analysis;
mod bits;
mod builder;
mod check;
mod compare;
mod container;
mod defaults;
mod dpb;
mod emit;
mod error;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod gop;
mod hevc;
mod input;
mod limits;
mod lists;
mod load;
mod output;
mod plan;
mod progress;
mod report;
mod rewrite;
mod rps;
mod sample;
mod search;
mod sequence;

pub use analysis::{
    Finding, FindingKind, Inspection, Severity, StreamPicture, StreamSet, SubLayer, Template, Verification,
    VerifyOptions, inspect, inspect_pictures, verify,
};
pub use builder::{
    GopBuilder, InputBuilder, InterLayerPlacement, PictureBuilder, Refresh, WeightBuilder, WeightTableBuilder,
};
pub use check::{Change, Check, CheckOptions, CheckedInput, Status, Tolerance, check};
pub use compare::{Comparison, DialectBits, compare};
pub use container::Source;
pub use emit::{Format, Output};
pub use error::{Diagnostic, Error, ErrorKind, Result};
pub use input::Input;
pub use output::discard_unfinished_files;
pub use plan::{Objective, Options, Plan, PlannedSet, Prediction, SetCoding, optimize};
pub use progress::Progress;
pub use rewrite::{Destination, FittedDpb, Resignaller, Rewrite, RewriteOptions, Saving, Scope, rewrite, rewrite_with};
pub use rps::{Dialect, Rps};
pub use sequence::{
    BitString, FrameRequest, LongTermEntry, ParameterSets, PlannedPicture, ReferencePicture, Sequencer, ShortTermSet,
    SliceType,
};

/// Compiles the manual's examples.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/encoders.md")]
struct Manual;
