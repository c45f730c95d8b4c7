//! Finds the cheapest coding of HEVC reference picture sets.

mod bits;
mod error;
mod limits;
mod rps;
mod hevc;
mod search;
mod lists;
mod gop;
mod input;
mod plan;
mod output;
mod stream;
