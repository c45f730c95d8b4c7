//! The public items for sequencing.

pub use crate::planning::sequencer::{
    BitString, Deblocking, DecodeTargetIndication, EmulationPrevention, FrameDependencies, FrameRequest, LongTermEntry,
    ParameterSets, PlannedPicture, PredictionWeight, ReferencePicture, Sequencer, ShortTermSet, SliceHeaderWriter,
    SliceParameters, SliceType,
};
