//! Rewrites the samples of one MP4 track. Every other byte stays, except the sizes and offsets that depend on the
//! samples.
//!
//! [`FileChanges`] first runs the editor over the track without writing, and builds an `OffsetMap` from old file
//! offsets to new ones. Every size or offset in a box is an `OffsetField`, the distance between two places, so its new
//! value follows from that map; `references` and `indexes` list these fields.
//!
//! The file is left unchanged if a box forbids the rewrite (`known_boxes`), or if an unknown box may hold an offset
//! (`unknown_boxes`). Otherwise `write` makes the new file, and `read_back` checks it against the old one.

mod file_changes;
mod indexes;
mod known_boxes;
mod offset_field;
mod offset_map;
mod read_back;
mod references;
pub mod segments;
mod shared_sizes;
mod track_edits;
mod unknown_boxes;
mod write;

use std::fs::File;

use crate::{
    container::{Editor, RewriteOutcome, UnitComparison, window::Window},
    support::error::{Error, ErrorKind, Result},
};

use super::reader::{self, TrackReader};
use file_changes::FileChanges;

/// Wraps a reason to leave the file unchanged in an error, so that `?` can pass it up. [`reason`] unwraps it.
fn refusal(reason: impl Into<String>) -> Error {
    Error::of(ErrorKind::Unsupported, reason, "")
}

/// Turns a [`refusal`], or damage to a box that only a rewrite needs, into a reason to leave the file unchanged. Other
/// errors stay errors.
fn reason(error: Error) -> Result<String> {
    match error.kind() {
        ErrorKind::Unsupported | ErrorKind::InvalidStream => Ok(error.diagnostics()[0].message.clone()),
        _ => Err(error),
    }
}

/// The reason why the track cannot be rewritten, if the `moov` box alone shows one.
pub fn obstacle(file: &File, track: Option<u64>) -> Result<Option<String>> {
    let reader = TrackReader::new(file, track)?;
    known_boxes::expect_free(&Window::whole(file)?, &reader.movie, reader.track()).err().map(reason).transpose()
}

/// Rewrites a file that has no [`obstacle`]. Without `output`, it only computes the new size. `cuts` are
/// offsets between top-level boxes, and are moved to where those places are in the new file.
pub fn rewrite(
    file: &File,
    track: Option<u64>,
    editor: &mut dyn Editor,
    output: Option<(&File, UnitComparison<'_>)>,
    cuts: &mut [u64],
) -> Result<RewriteOutcome> {
    let changes = match FileChanges::new(file, track, editor) {
        Ok(changes) => changes,
        Err(error) => return reason(error).map(RewriteOutcome::Unsafe),
    };
    if let Some((output, check)) = output {
        write::write(&changes, editor, output)?;
        let (rest, units) = rayon::join(
            || read_back::verify(&changes, output),
            || check(&mut reader::units(file, track)?, &mut reader::units(output, track).map_err(Error::internal)?),
        );
        rest.and(units)?;
    }
    for cut in cuts {
        *cut = changes.offsets.position(*cut).ok_or_else(|| Error::internal("a segment ends inside a sample"))?;
    }
    Ok(RewriteOutcome::Written(changes.size))
}
