//! The commands that take an input of any kind: a TOML file, an HM configuration or a stream.
//!
//! `load` tells the kinds apart by their content. It gives an `Input` for planning, or a `Measured` for the other two
//! modules. `compare` finds the bits of one input in each dialect. `check` measures many inputs, and compares them with
//! a baseline file.

pub mod check;
pub mod compare;
pub mod load;
