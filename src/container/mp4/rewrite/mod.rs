//! Rewrites one track's samples. All else stays byte for byte, but for the sizes and offsets that follow from them.
//!
//! | Step | Files |
//! |---|---|
//! | What each unit becomes, and so where each byte goes | `plan`, with `edits`, `layout` and `shared_sizes` |
//! | What points at bytes | `references` and `indexes` find each `field` |
//! | What forbids a rewrite | `known`, and `suspects` for the boxes that are not |
//! | The new file | `write`, then `read_back` |

mod edits;
mod field;
mod indexes;
mod known;
mod layout;
mod plan;
mod read_back;
mod references;
mod shared_sizes;
mod suspects;
mod write;

use std::fs::File;

use crate::{
    container::{Editor, Outcome, media::Check, window::Window},
    support::error::{Error, ErrorKind, Result},
};

use super::reader::{self, Reader};
use plan::Plan;

/// Why the file stays as it is. It never leaves this module as an error.
fn refusal(reason: impl Into<String>) -> Error {
    Error::of(ErrorKind::Unsupported, reason, "")
}

/// A refusal is such a reason, and so is damage to a box that reading does not need.
fn reason(error: Error) -> Result<String> {
    match error.kind() {
        ErrorKind::Unsupported | ErrorKind::InvalidStream => Ok(error.diagnostics()[0].message.clone()),
        _ => Err(error),
    }
}

/// Why the track cannot change, where its description alone tells.
pub fn obstacle(file: &File, track: Option<u64>) -> Result<Option<String>> {
    let reader = Reader::new(file, track)?;
    known::expect_free(&Window::whole(file)?, &reader.movie, reader.track()).err().map(reason).transpose()
}

/// For a file with no [`obstacle`]. Without `output`, it only measures.
pub fn rewrite(
    file: &File,
    track: Option<u64>,
    editor: &mut dyn Editor,
    output: Option<(&File, Check<'_>)>,
) -> Result<Outcome> {
    let plan = match Plan::new(file, track, editor) {
        Ok(plan) => plan,
        Err(error) => return reason(error).map(Outcome::Unsafe),
    };
    if let Some((output, check)) = output {
        write::write(&plan, editor, output)?;
        let (rest, units) = rayon::join(
            || read_back::verify(&plan, output),
            || check(&mut reader::units(file, track)?, &mut reader::units(output, track).map_err(Error::internal)?),
        );
        rest.and(units)?;
    }
    Ok(Outcome::Written(plan.size))
}
