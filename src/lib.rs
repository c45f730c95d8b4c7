//! For HEVC encoders: the cheapest reference picture sets, GOP design, a live rate control, and checks of streams.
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
//! [`design()`] chooses the GOP itself for your video, and [`evaluate`] compares GOPs.
//!
//! An encoder describes its GOP with an [`InputBuilder`], and steps through the plan with a [`Sequencer`]. One that
//! cannot be told its sets passes its NAL units through a [`Resignaller`]. A [`RateControl`] chooses the QPs of a live
//! stream.
//!
//! [`compare`], [`inspect`], [`verify`], [`rewrite`] and [`check`] do what the commands of those names do. Each
//! result prints as its text report and has `to_json`. The library itself never prints or exits. Long work reports to
//! a [`Progress`], and a [`Cancellation`] stops it.

// What only a left-out feature uses is not worth a `cfg` on each item.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod commands;
#[cfg(feature = "streams")]
mod container;
#[cfg(feature = "design")]
mod design;
mod export;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod hevc;
mod luma;
mod planning;
mod rate;
mod report;
mod search;
#[cfg(feature = "streams")]
mod stream;
mod support;

#[cfg(feature = "check")]
pub use commands::check::{Check, CheckOptions, Tolerance, check};
#[cfg(feature = "streams")]
pub use commands::compare::{Comparison, compare};
#[cfg(feature = "design")]
pub use design::{
    Clip, Design, DesignOptions, Encoder, EncoderChoice, EncoderError, Evaluation, Excerpt, MeasureOptions,
    Measurement, Program, Trial, TrialPicture, design, evaluate,
};
pub use export::{
    Format, Output,
    x265::{X265Export, X265Options, X265Rate},
};
pub use hevc::rps::{Dialect, Rps};
pub use planning::{
    builder::{
        ChromaFormat, GopBuilder, InputBuilder, InterLayerPlacement, PictureBuilder, Refresh, Tier, ToolsBuilder,
        WeightBuilder, WeightTableBuilder,
    },
    gop::x265::X265Version,
    input::{Input, Requirements},
    plan::{Objective, Options, Plan, PlannedSet, Prediction, SetCoding, optimize},
    sequencer::{
        BitString, DecodeTargetIndication, EmulationPrevention, FrameDependencies, FrameRequest, LongTermEntry,
        ParameterSets, PlannedPicture, PpsElements, PredictionWeight, ProfileElements, ReferencePicture, Sequencer,
        ShortTermSet, SliceDeblocking, SliceHeaderWriter, SliceParameters, SliceType, SpsElements, VpsElements,
        VuiElements,
    },
};
pub use rate::{Fit, Luma, RateControl, RateOptions, RatePicture};
#[cfg(feature = "streams")]
pub use stream::{
    Template,
    inspect::{InspectOptions, Inspection, StreamPicture},
    ladder::{inspect, verify, verify_renditions},
    rewrite::{Destination, Resignaller, Rewrite, RewriteOptions, Scope, rewrite, rewrite_together},
    verify::{Finding, FindingKind, RenditionSummary, Severity, Verification, VerifyOptions},
};
pub use support::{
    error::{Diagnostic, Error, ErrorKind, Result},
    progress::{Cancellation, Progress},
    source::Source,
};

/// Compiles the manual's examples.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/encoders.md")]
#[doc = include_str!("../docs/library.md")]
#[doc = include_str!("../docs/live.md")]
struct Manual;
