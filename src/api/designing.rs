//! The public items for designing.

pub use crate::export::{Format, Output};
