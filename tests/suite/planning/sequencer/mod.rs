//! The sequencer.

mod events;
