//! The H.265 standard, and the proposals that led to it.

pub mod bits;
pub mod dpb;
pub mod pps_defaults;
pub mod proposals;
pub mod rps;
pub mod syntax;
