//! From a GOP description to a plan, and from a plan to each picture's references.

pub mod builder;
pub mod gop;
pub mod input;
pub mod plan;
pub mod sample_stream;
pub mod sequencer;
