//! The public items for sequencing.

pub use crate::planning::sequencer::{
    BitString, FrameRequest, LongTermEntry, ParameterSets, PlannedPicture, ReferencePicture, Sequencer, ShortTermSet,
    SliceType,
};
