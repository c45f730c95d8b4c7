//! The one model of the decoded picture buffer (DPB), shared by the planner, the sequencer and the stream commands.
//!
//! [`Dpb`] holds the reference pictures. It marks them by each picture's set, and gives each one a slot (H.265 8.3.2).
//! The [`Order`] inside it derives POCs, and knows how many bits of them must be sent (8.3.1, 7.4.7.1, C.4). A planner
//! knows its POCs and sets, and drives a `Dpb` itself. For a coded stream, [`Follower`] drives one from the slice
//! headers.
//!
//! A `Dpb` does not hold the pictures that only wait for output. [`Meter`] accounts for those: it takes one
//! [`MeteredPicture`] for each picture, and finds the DPB size, reorder depth and latency that an SPS must declare
//! (C.5.2).

mod follower;
mod marking;
mod meter;
mod order;

pub use follower::{Begun, Follower};
pub use marking::{Dpb, Reference, Stored};
pub use meter::{Buffering, Meter, MeteredPicture};
pub use order::{Order, lsb_bits_for};

/// The most sub-layers in a stream: temporal ids run from 0 to 6.
pub const SUB_LAYERS: usize = 7;
