//! GOP descriptions, their plans, and the sequencer.

mod builders;
mod headers;
mod inputs;
mod limits;
mod long_term;
mod sequencer;
mod structures;
