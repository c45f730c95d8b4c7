//! MP4 and QuickTime, plain and fragmented.

mod boxes;
mod fragment;
mod movie;
mod reader;
pub(super) mod rewrite;
mod table;

pub use reader::units;
