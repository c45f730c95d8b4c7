//! MP4 and QuickTime files, plain and fragmented.
//!
//! `boxes` finds the tree of boxes, and `movie` reads each track's description from it. The `reader` then gives one
//! track's samples: first those of its sample `table`, then those of each `fragment`. Tables are read as they are
//! needed and never held, so memory does not grow with the file. `rewrite` writes a new file with edited samples.

mod boxes;
mod fragment;
mod movie;
mod reader;
pub(super) mod rewrite;
mod table;

pub use movie::lacks_movie;
pub use reader::{Bookmark, NO_SAMPLES, segment_units, units};
