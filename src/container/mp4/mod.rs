//! MP4 and QuickTime, plain and fragmented.

mod boxes;
mod fragment;
mod movie;
mod reader;
mod rewrite;
mod table;

pub use reader::units;
pub use rewrite::{obstacle, rewrite};
