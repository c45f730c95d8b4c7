//! The error for a GOP that HM cannot run. These are the reasons:
//!
//! - The intra period is no multiple of the GOP's size, or an IDR period is not larger than that size.
//! - Leading pictures are forbidden, and the GOP's last picture is not coded last.
//! - The last picture is outside sub-layer 0, a chroma QP offset is past 12, or there are long-term pictures.
//! - HM's table would have more than 64 sets, or its start-up sets more pictures than it allocates.
//! - A P or B picture has no reference left, or a garbled start-up set uses a picture which it may not.
//! - Over 128 pictures pass without a random access point, and no picture of sub-layer 0 uses another.

use crate::support::error::{Error, ErrorKind};

/// The error for rows that HM would refuse or crash on, or from which it would write a stream that does not decode or
/// that the input forbids.
pub fn refusal(why: impl std::fmt::Display, help: impl Into<String>) -> Error {
    Error::of(ErrorKind::Unsupported, format!("HM cannot run this GOP: {why}"), help)
}
