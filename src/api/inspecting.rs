//! The public items for inspecting.

pub use crate::{
    commands::compare::{Comparison, DialectBits, compare},
    hevc::rps::{Dialect, Rps},
    report::inspect::PictureTable,
    stream::inspect::{Inspection, StreamLayer, StreamPicture, StreamSet, inspect, inspect_packed, inspect_pictures},
};
