//! The error for a GOP that HM cannot run.

use crate::support::error::{Error, ErrorKind};

/// The error for rows that HM would refuse or crash on, or from which it would write a stream that does not decode or
/// that the input forbids.
pub fn refusal(why: impl std::fmt::Display, help: impl Into<String>) -> Error {
    Error::of(ErrorKind::Unsupported, format!("HM cannot run this GOP: {why}"), help)
}
