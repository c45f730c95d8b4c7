//! The public items for verifying.

pub use crate::{
    container::Source,
    stream::verify::{Finding, FindingKind, Severity, SubLayer, Verification, VerifyOptions, verify},
};
