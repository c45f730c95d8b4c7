//! The sequencer.

mod control;
mod events;
mod feedback;
mod headers;
mod sessions;
