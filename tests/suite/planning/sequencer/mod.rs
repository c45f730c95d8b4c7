//! The sequencer.

mod control;
mod events;
mod feedback;
