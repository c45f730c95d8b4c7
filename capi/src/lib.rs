//! The C API of rpsopt. `include/rpsopt.h` is generated from this crate, and states the rules for its pointers.
#![allow(non_camel_case_types, reason = "these are the header's names")]
#![allow(clippy::missing_safety_doc, reason = "the head of rpsopt.h has the rules for all functions")]

mod boundary;
mod cancellation;
mod options;
mod parameter_sets;
mod picture;
mod plan;
mod rate;
#[cfg(feature = "streams")]
mod resignaller;
mod sequencer;
mod slice_header;
