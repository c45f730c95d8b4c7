//! The public items for sequencing.

pub use crate::planning::sequencer::{
    BitString, DecodeTargetIndication, EmulationPrevention, FrameDependencies, FrameRequest, LongTermEntry,
    ParameterSets, PlannedPicture, PpsElements, PredictionWeight, ProfileElements, ReferencePicture, Sequencer,
    ShortTermSet, SliceDeblocking, SliceHeaderWriter, SliceParameters, SliceType, SpsElements, VpsElements,
    VuiElements,
};
