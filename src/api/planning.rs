//! The public items for planning.

pub use crate::{
    planning::{
        builder::{
            ChromaFormat, GopBuilder, InputBuilder, InterLayerPlacement, PictureBuilder, Refresh, Tier, ToolsBuilder,
            WeightBuilder, WeightTableBuilder,
        },
        input::{Input, Requirements},
        plan::{Objective, Options, Plan, PlannedSet, Prediction, SetCoding, optimize},
    },
    stream::Template,
};
