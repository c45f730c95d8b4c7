//! Reads NAL units out of files, pipes and pasted text. No code outside this module knows of start codes, boxes or
//! packets.
//!
//! A caller names an input with a [`Source`] and opens it as [`Media`], which recognizes the input's [`Kind`] from its
//! first bytes. `Media` then gives [`Units`]: the NAL units in decoding order, each with its [`Place`] in the file. For
//! a rewrite, `Media` gives a [`StoredFile`], which passes each unit through an [`Editor`].
//!
//! There are two ways to frame NAL units, and one reader for each. `annexb` splits at start codes, and is fed by a
//! file, by the transport stream demuxer in `ts`, or by the bytes that `paste` finds in a text. `framed` splits at
//! length fields; `mp4` and `matroska` tell it where the samples are, and `hvcc` reads the parameter sets that they
//! store apart.
//!
//! A damaged file is read as far as possible, and the readers report each [`Loss`]. They also pass on what the
//! container claims about each sample, as a [`SampleInfo`]. [`Media::read`] delivers all this, and reads several files
//! as one stream. `playlist` lists those files for each rendition of a [`Ladder`].

mod annexb;
mod detour;
mod facts;
mod follow;
mod framed;
mod hvcc;
mod kind;
mod matroska;
mod media;
mod mp4;
mod notes;
mod paste;
mod playlist;
mod several;
mod sniff;
mod stored;
mod ts;
mod window;

pub use facts::{Loss, LossCause, SampleInfo, Seam};
pub use kind::Kind;
pub use media::Media;
pub use playlist::{Declared, FoundSegments, Ladder, Rendition};
pub use several::ReadEvent;
pub use stored::*;

pub use crate::support::source::Source;

use std::fmt;

use crate::support::{
    error::{Error, ErrorKind, Result},
    progress::Progress,
};

/// The position of a NAL unit in its stream and in its file.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Place {
    /// The number of NAL units before this one.
    pub number: u64,
    /// The file offset of the unit's first byte or, in a transport stream, of the packet that has that byte.
    pub offset: u64,
    /// The presentation time of the unit's picture, if the container gives one.
    pub seconds: Option<f64>,
    /// The index of the unit's file in [`Media::names`]. It is 0 unless several files are read as one stream.
    pub file: usize,
}

impl Place {
    /// Reports progress through a file of `size` bytes, once in 256 units.
    pub fn report(self, progress: &Progress, stage: &str, size: u64) -> Result<()> {
        if self.number.is_multiple_of(256) { progress.report(stage, self.offset, size) } else { Ok(()) }
    }

    /// Names the unit for a message. `kind` is its type in words, such as "SPS".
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
    /// Skips the rest of the current unit, and moves to the first byte of the next. Returns `None` at the end.
    fn advance(&mut self) -> Result<Option<Place>>;

    /// The whole unit, or more than [`crate::support::limits::HEADER_BYTES`] of its start. Valid only right after
    /// [`Self::advance`].
    fn head(&self) -> &[u8];

    /// The next unconsumed bytes of the current unit. Empty at the unit's end.
    fn fill(&mut self) -> Result<&[u8]>;

    /// Consumes `count` bytes of those that [`Self::head`] or [`Self::fill`] returned.
    fn consume(&mut self, count: usize);

    /// The size of the file. For a pipe, it is known only after the last unit.
    fn size(&self) -> u64;

    /// What was skipped and where, and which track was read if there are several. Call it after the last unit.
    fn warnings(&self) -> Vec<String>;

    /// Whether a player jumps between pictures without a reset, as it does at a cut in an edit list.
    fn has_jumps(&self) -> bool {
        false
    }

    /// What the container says about the current unit's sample. `None` for a unit of an hvcC record or a bare stream.
    fn sample(&self) -> Option<&SampleInfo> {
        None
    }

    /// Takes what was lost before the current unit or, after the last unit, at the end of the file.
    fn take_loss(&mut self) -> Option<Loss> {
        None
    }

    /// Describes the flaws that lose nothing of the track here, but that other readers stumble over. Call it after the
    /// last unit.
    fn flaws(&self) -> Vec<String> {
        Vec::new()
    }

    /// Whether the input is a video track, and not just a carrier of parameter sets.
    fn promises_pictures(&self) -> bool {
        false
    }

    /// The type of an MP4 track's first sample entry, such as `hvc1`.
    fn sample_entry(&self) -> Option<[u8; 4]> {
        None
    }

    /// Consumes the rest of the current unit, and returns how many bytes that was.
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
    /// Whole parameter sets to insert before the unit.
    pub before: &'a [Vec<u8>],
    /// The bytes that replace the unit's first `replaces` bytes.
    pub start: &'a [u8],
    pub replaces: usize,
}

/// Changes the units of one stream, in the order that [`Units`] gives them.
pub trait Editor: Send {
    /// Prepares for another pass over the stream, in which each unit must get the same edit as before.
    fn restart(&mut self);

    /// Decides how one unit changes. `head` is the result of [`Units::head`].
    fn edit(&mut self, place: Place, head: &[u8]) -> Result<Edit<'_>>;

    /// Called after each edit with the unit's old size and its last three bytes. Returns bytes to append to the unit.
    fn finish(&mut self, size: u64, last: [u8; 3]) -> &[u8];
}

/// What became of a rewrite.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RewriteOutcome {
    /// The new file has this many bytes.
    Written(u64),
    /// The container cannot be changed safely, for this reason. What was written is to be thrown away.
    Unsafe(String),
}

/// Compares the units of the old file with those of the new.
pub type UnitComparison<'a> = &'a (dyn Fn(&mut dyn Units, &mut dyn Units) -> Result<()> + Sync);

/// The last three bytes of `last` followed by `bytes`.
pub fn last_three(last: [u8; 3], bytes: &[u8]) -> [u8; 3] {
    bytes[bytes.len().saturating_sub(3)..].iter().fold(last, |[_, a, b], &byte| [a, b, byte])
}

#[cfg(test)]
mod tests;
