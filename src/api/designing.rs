//! The public items for designing.

pub use crate::export::{Format, Output};
pub use crate::{
    export::x265::{X265Export, X265Options},
    planning::gop::x265::X265Version,
};
