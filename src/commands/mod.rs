//! The commands that take an input of any kind: a TOML file, an HM configuration or a stream.
//!
//! `load` tells the kinds apart by their content, and gives an `Input` for planning. `measured` does so for the other
//! two modules. `compare` finds the bits of one input in each dialect. `check` measures many inputs, and compares them
//! with a baseline file.

#[cfg(feature = "check")]
pub mod check;
#[cfg(feature = "streams")]
pub mod compare;
mod load;
#[cfg(feature = "streams")]
mod measured;
