//! Turns the description of a GOP into every picture's references, over a sequence of any length.
//!
//! A [`Gop`] is the checked description. Its [`Structure`] has the rows of one whole GOP, and a [`Shortened`] has
//! those of a GOP that ends early.
//!
//! A [`Walk`] produces one [`Picture`] after another in coding order. For each GOP it asks `boundaries` where the GOP
//! ends and in what kind of picture, and `derive` for the pictures of a GOP of that shape. `dpb_contents` then fits
//! each to the history of the sequence: to its long-term pictures, and to what was dropped, lost or acknowledged.
//!
//! A [`Schedule`] is a whole planned sequence: a walk, folded into runs of equal GOPs. A model of the decoded picture
//! buffer (DPB) runs over it to find its [`DpbRequirements`]. The sequencer runs the same walk live.
//!
//! Some terms recur in this folder. A *row* is one picture of the GOP as the input describes it. A picture *holds*
//! every picture in its reference picture set: it *uses* those that its lists may draw on, and *keeps* the others for
//! later pictures. A *restart* is a GOP's last picture, such as an IDR picture, where later GOPs hold no short-term
//! picture from before it. The *start-up* GOPs follow a restart so closely that their sets lack some references.

mod boundaries;
mod buffer;
mod coding_order;
mod derive;
pub mod description;
mod dpb_contents;
mod dpb_requirements;
pub mod fit;
pub mod generate;
mod long_term;
mod picture;
pub mod qp_offsets;
mod schedule;
pub mod shortened;
pub mod structure;
mod switching;
pub mod x265;

pub use boundaries::{Event, FrameRequest};
pub use coding_order::{DecoderBounds, Frames, Step, Walk};
pub use derive::Restart;
pub use description::{Gop, Limits, Refresh, Sequence};
pub use dpb_requirements::DpbRequirements;
pub use fit::GivenUp;
pub use generate::{Recipe, StructureKind};
pub use long_term::{LongTerm, MAX_LONG_TERM};
pub use picture::{LongTermUse, Picture};
pub use schedule::{GopRun, MAX_SCHEDULED, PeriodRun, Schedule};
pub use shortened::Shortened;
pub use structure::{Row, Structure};

#[cfg(test)]
mod tests;
