//! The parts of H.265 that concern reference pictures, and the proposals that led to them. Nothing here opens a file or
//! searches for a coding.
//!
//! [`bits`] reads and writes the standard's descriptors. Each syntax table is one function over [`bits::Io`], which
//! parses the table when it is given a reader and writes it when it is given a writer, so the two cannot disagree.
//! [`rps`] has the tables of short-term reference picture sets, and [`syntax`] has the parameter sets and the slice
//! header around them. [`syntax::Parser`] turns NAL units into those structures.
//!
//! [`dpb`] models what a decoder does with the headers: it derives POCs, marks reference pictures and measures the
//! buffer that a stream needs. [`bucket`] is the buffer of coded bits. [`pps_defaults`] chooses the PPS values that make slice headers shortest, and
//! [`proposals`] prices two syntax proposals that were never adopted.

pub mod bits;
pub mod bucket;
pub mod dpb;
pub mod pps_defaults;
pub mod proposals;
pub mod rps;
pub mod syntax;
