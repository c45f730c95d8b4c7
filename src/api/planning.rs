//! The public items for planning.

pub use crate::{
    planning::{
        builder::{
            GopBuilder, InputBuilder, InterLayerPlacement, PictureBuilder, Refresh, WeightBuilder, WeightTableBuilder,
        },
        input::{Input, Requirements},
        plan::{Objective, Options, Plan, PlannedSet, Prediction, SetCoding, optimize},
    },
    stream::Template,
};
