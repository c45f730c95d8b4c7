//! Verifies all of the new file but its HEVC units, from what is on disk.
//!
//! Every byte outside the track's samples, its hvcC units and the followed fields must be the old one. Each of those
//! fields, parsed anew, must lead to where its bytes went. So other tracks have the same samples, at the same times.

use std::{
    fs::File,
    hash::{DefaultHasher, Hash, Hasher},
    ops::Range,
};

use crate::{
    container::{mp4::reader::Reader, window::Window},
    support::error::{Error, Result},
};

use super::{field::Reference, plan::Plan, references};

fn differs(what: &str) -> Error {
    Error::internal(format!("the new MP4 file differs from the old in {what}"))
}

pub fn verify(plan: &Plan<'_>, output: &File) -> Result<()> {
    let (mut old, mut new) = (Window::whole(plan.file)?, Window::whole(output)?);
    if new.end != plan.size {
        return Err(differs("its size"));
    }
    let mut compare = |bytes: Range<u64>| {
        for (mut gap, mut position) in plan.layout.gaps(bytes) {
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
    plan.walk(&mut |_, reference| match reference {
        Reference::Field(field) => compare(std::mem::replace(&mut compared, field.at + field.width as u64)..field.at),
        _ => Ok(()),
    })?;
    compare(compared..plan.old_size)?;

    let found = index_hash(output, plan.wanted, Some).map_err(Error::internal)?;
    match found == index_hash(plan.file, plan.wanted, |offset| plan.layout.position(offset))? {
        true => Ok(()),
        false => Err(differs("what its index points at")),
    }
}

/// Of all places that the file's index names, each taken through `position`, and of the track's times.
fn index_hash(file: &File, wanted: Option<u64>, position: impl Fn(u64) -> Option<u64>) -> Result<u64> {
    let (mut reader, mut hasher) = (Reader::new(file, wanted)?, DefaultHasher::new());
    references::walk(file, &reader.movie, reader.track(), &mut |owner, reference| {
        let (from, to) = match reference {
            // Those can stand in another box than they did.
            Reference::Field(field) if !field.is_sample_size => (field.from, field.to),
            Reference::Foreign(bytes) if !bytes.is_empty() => (bytes.start, bytes.end),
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
