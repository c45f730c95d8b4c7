//! The public items for designing.

pub use crate::design::{
    Clip, Design, DesignOptions, Encoder, EncoderChoice, EncoderError, EvaluatedGop, Evaluation, Excerpt,
    MeasureOptions, Measurement, Model, Program, Trial, TrialPicture, design, evaluate, stop_programs,
};
pub use crate::export::{Format, Output};
pub use crate::{
    export::x265::{X265Export, X265Options},
    planning::gop::x265::X265Version,
};
