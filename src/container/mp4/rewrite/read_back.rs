//! Reads the new file from disk, and verifies everything except its HEVC units.
//!
//! Every byte outside the track's samples, its hvcC units and the updated fields must equal the old byte. Each updated
//! field is parsed again, and must point to where its bytes moved. So other tracks keep their samples and their times.

use std::{
    fs::File,
    hash::{DefaultHasher, Hash, Hasher},
    ops::Range,
};

use crate::{
    container::{mp4::reader::TrackReader, window::Window},
    support::error::{Error, Result},
};

use super::{file_changes::FileChanges, offset_field::ByteReference, references};

fn differs(what: &str) -> Error {
    Error::internal(format!("the new MP4 file differs from the old in {what}"))
}

pub fn verify(changes: &FileChanges<'_>, output: &File) -> Result<()> {
    let (mut old, mut new) = (Window::whole(changes.file)?, Window::whole(output)?);
    if new.end != changes.size {
        return Err(differs("its size"));
    }
    let mut compare = |bytes: Range<u64>| {
        for (mut gap, mut position) in changes.offsets.gaps(bytes) {
            while !gap.is_empty() {
                let block = old.some(gap.clone())?;
                if new.get(position, block.len())? != block {
                    return Err(differs(&format!("the bytes from offset {} on", gap.start)));
                }
                (gap.start, position) = (gap.start + block.len() as u64, position + block.len() as u64);
            }
        }
        Ok(())
    };
    let mut compared = 0;
    changes.walk(&mut |_, reference| match reference {
        ByteReference::Field(field) => {
            compare(std::mem::replace(&mut compared, field.at + field.width as u64)..field.at)
        }
        _ => Ok(()),
    })?;
    compare(compared..changes.old_size)?;

    let found = index_hash(output, changes.wanted, Some).map_err(Error::internal)?;
    match found == index_hash(changes.file, changes.wanted, |offset| changes.offsets.position(offset))? {
        true => Ok(()),
        false => Err(differs("what its index points at")),
    }
}

/// Hashes the track's sample times, and every offset that the file's boxes name, after mapping it with `position`.
fn index_hash(file: &File, wanted: Option<u64>, position: impl Fn(u64) -> Option<u64>) -> Result<u64> {
    let (mut reader, mut hasher) = (TrackReader::new(file, wanted)?, DefaultHasher::new());
    references::walk(file, &reader.movie, reader.track(), &mut |owner, reference| {
        let (from, to) = match reference {
            // Sample sizes are hashed below, because they can move to another box.
            ByteReference::Field(field) if !field.is_sample_size => (field.from, field.to),
            ByteReference::Foreign(bytes) if !bytes.is_empty() => (bytes.start, bytes.end),
            _ => return Ok(()),
        };
        (owner.kind, position(from), position(to)).hash(&mut hasher);
        Ok(())
    })?;
    while let Some(sample) = reader.indexed()? {
        let bytes = (!sample.bytes.is_empty()).then(|| (position(sample.bytes.start), position(sample.bytes.end)));
        (bytes, sample.entry, sample.time).hash(&mut hasher);
    }
    Ok(hasher.finish())
}
