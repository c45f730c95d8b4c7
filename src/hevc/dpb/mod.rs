//! The decoded picture buffer, for planning, for the sequencer and for streams alike.
//!
//! - [`Dpb`] marks pictures, builds lists and gives out slots (H.265 8.3.2, 8.3.4).
//! - [`Order`], inside it, derives POCs and knows how many bits they need (8.3.1, 7.4.7.1, C.4).
//! - [`Follower`] runs both from a stream's slice headers.
//! - [`Meter`] outputs each picture as early as it can be, and so finds the sizes to declare (C.5.2).

mod follower;
mod marking;
mod meter;
mod order;

pub use follower::{Begun, Follower};
pub use marking::{Dpb, Reference, Stored};
pub use meter::{Buffering, Meter, Shown};
pub use order::{Order, lsb_bits_for};

/// Temporal ids run from 0 to 6.
pub const SUB_LAYERS: usize = 7;
