//! The public items of `check`.

pub use crate::commands::check::{
    Change, Check, CheckOptions, CheckedInput, Figure, FigureKind, Status, Tolerance, check,
};
