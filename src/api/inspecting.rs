//! The public items for inspecting.

pub use crate::{
    commands::compare::{Comparison, DialectBits, compare},
    hevc::rps::{Dialect, Rps},
    stream::inspect::{Inspection, StreamPicture, StreamSet, inspect, inspect_pictures},
};
