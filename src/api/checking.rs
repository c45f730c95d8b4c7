//! The public items for checking.

pub use crate::commands::check::{Change, Check, CheckOptions, CheckedInput, Status, Tolerance, check};
