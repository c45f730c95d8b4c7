//! The one source of NAL units. Nothing above this module knows of start codes, boxes or packets.
//!
//! A [`Source`] is opened as [`Media`], which gives its [`Units`]. To be rewritten, each unit passes an [`Editor`].
//!
//! | Part | Files |
//! |---|---|
//! | What an input is | `source`, `sniff`, `kind`; `media` opens it |
//! | Units after start codes | `annexb`; `ts` and `paste` feed it |
//! | Units after lengths | `framed` and `hvcc`; `mp4` and `matroska` find the samples |
//! | Underneath | `window` and `follow` read files by position, and `notes` words what all containers have to tell |

mod annexb;
mod detour;
mod follow;
mod framed;
mod hvcc;
mod kind;
mod matroska;
mod media;
mod mp4;
mod notes;
mod paste;
mod sniff;
mod source;
mod stored;
mod ts;
mod window;

pub use kind::Kind;
pub use media::Media;
pub use source::Source;
pub use stored::*;

use std::fmt;

use crate::support::{
    error::{Error, ErrorKind, Result},
    progress::Progress,
};

/// Where a unit stands.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Place {
    /// From 0.
    pub number: u64,
    /// In the file: of its first byte, or of the block or packet that has it.
    pub offset: u64,
    /// When its picture is shown, if the container says.
    pub seconds: Option<f64>,
}

impl Place {
    /// Tells of the way through a file of `size` bytes, every so many units.
    pub fn report(self, progress: &Progress, stage: &str, size: u64) -> Result<()> {
        if self.number.is_multiple_of(256) { progress.report(stage, self.offset, size) } else { Ok(()) }
    }

    /// `kind` says what the unit is.
    pub fn describe(self, kind: &str) -> String {
        format!("NAL unit {} ({kind}) at offset {}", self.number, self.offset)
    }

    pub fn fault(self, kind: &str, message: impl fmt::Display, help: &str) -> Error {
        Error::of(ErrorKind::InvalidStream, format!("{}: {message}", self.describe(kind)), help)
    }
}

/// NAL units in decoding order, without their framing. Parameter sets that a container holds apart come before the
/// first unit that needs them.
///
/// Only the head of a unit must be in memory at once, so memory does not depend on the units' size.
pub trait Units {
    /// Skips what is left of the unit before, and stands at the first byte of the next.
    fn advance(&mut self) -> Result<Option<Place>>;

    /// Right after [`Self::advance`]: the whole unit, or else more than [`crate::support::limits::HEADER_BYTES`] of it.
    fn head(&self) -> &[u8];

    /// Some of what is left of the unit. Empty when nothing is.
    fn fill(&mut self) -> Result<&[u8]>;

    /// Passes `count` bytes of [`Self::head`] or [`Self::fill`].
    fn consume(&mut self, count: usize);

    /// After the last unit: the size of the file.
    fn size(&self) -> u64;

    /// After the last unit: what was skipped and where, and which track was read if there are several.
    fn warnings(&self) -> Vec<String>;

    /// Whether a player jumps between pictures without a reset, as it does at a cut in an edit list.
    fn has_jumps(&self) -> bool {
        false
    }

    /// Passes what is left of the unit, and returns how many bytes that was.
    fn skip(&mut self) -> Result<u64> {
        let mut skipped = 0;
        while let count @ 1.. = self.fill()?.len() {
            self.consume(count);
            skipped += count as u64;
        }
        Ok(skipped)
    }
}

/// How the start of a unit changes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Edit<'a> {
    /// Whole parameter sets to put in before it.
    pub before: &'a [Vec<u8>],
    /// What stands in place of its first `replaces` bytes.
    pub start: &'a [u8],
    pub replaces: usize,
}

/// Changes the units of one stream, in the order that [`Units`] gives them.
pub trait Editor: Send {
    /// Forgets all units so far, for another pass. The same units then get the same edits.
    fn restart(&mut self);

    /// `head` is as [`Units::head`] gives it.
    fn edit(&mut self, place: Place, head: &[u8]) -> Result<Edit<'_>>;

    /// After each edit: takes the unit's old size and its last three bytes, and returns bytes to append to it.
    fn finish(&mut self, size: u64, last: [u8; 3]) -> &[u8];
}

/// What became of a rewrite.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// A file of this many bytes.
    Written(u64),
    /// The container cannot be changed safely, for this reason. What was written is to be thrown away.
    Unsafe(String),
}

/// Compares the units of the old file with those of the new.
pub type Check<'a> = &'a (dyn Fn(&mut dyn Units, &mut dyn Units) -> Result<()> + Sync);

/// The last three bytes of `last` followed by `bytes`.
pub fn last_three(last: [u8; 3], bytes: &[u8]) -> [u8; 3] {
    bytes[bytes.len().saturating_sub(3)..].iter().fold(last, |[_, a, b], &byte| [a, b, byte])
}

#[cfg(test)]
mod tests;
