//! Computes the layout of the new file, and whether the rewrite is safe, before anything is written.

use std::{collections::BTreeMap, fs::File};

use crate::{
    container::{
        Editor, hvcc,
        mp4::{boxes::Atom, movie::MovieTrack, reader::TrackReader},
        window::{Window, big_endian},
    },
    support::error::{Error, Result},
};

use super::{
    offset_field::{ByteReference, OffsetField},
    offset_map::OffsetMap,
    references, refusal,
    shared_sizes::{self, Splice},
    track_edits::TrackEdits,
    unknown_boxes::PossibleOffsets,
};

/// Everything that a rewrite changes in one MP4 file.
pub struct FileChanges<'a> {
    pub file: &'a File,
    pub wanted: Option<u64>,
    reader: TrackReader<'a>,
    pub offsets: OffsetMap,
    pub splices: Vec<Splice>,
    pub old_size: u64,
    pub size: u64,
}

impl<'a> FileChanges<'a> {
    pub fn new(file: &'a File, wanted: Option<u64>, editor: &mut dyn Editor) -> Result<Self> {
        let (reader, mut window) = (TrackReader::new(file, wanted)?, Window::whole(file)?);
        let (offsets, splices, old_size) = (OffsetMap::default(), Vec::new(), window.end);
        let mut changes = Self { file, wanted, reader, offsets, splices, old_size, size: 0 };
        let has_subsamples = changes.has_subsamples(&mut window)?;
        changes.edit(editor, has_subsamples)?;
        changes.offsets.seal()?;
        changes.expect_samples_in_mdat(&mut window)?;
        changes.splices.extend(shared_sizes::splices(&mut window, TrackReader::new(file, wanted)?, &changes.offsets)?);
        for splice in &changes.splices {
            changes.offsets.add(splice.old.clone(), splice.new.len() as u64, false)?;
        }
        changes.offsets.seal()?;
        changes.size =
            changes.offsets.position(old_size).ok_or_else(|| Error::internal("a sample is outside the file"))?;
        changes.expect_references_follow(&mut window).map(|()| changes)
    }

    pub fn track(&self) -> &MovieTrack {
        self.reader.track()
    }

    pub fn walk(&self, visit: references::VisitReference<'_>) -> Result<()> {
        references::walk(self.file, &self.reader.movie, self.track(), visit)
    }

    /// Whether the track has a `subs` box. That box points to boundaries inside a sample, so the offset map then needs
    /// a range for each NAL unit and not just for each sample.
    fn has_subsamples(&self, window: &mut Window<'_>) -> Result<bool> {
        fn has_subs(atom: &Atom) -> bool {
            atom.kind == *b"subs" || atom.children.iter().any(has_subs)
        }
        let mut found = has_subs(&self.track().trak);
        Atom::each_top_level(window, |window, mut atom| {
            found = found || atom.kind == *b"moof" && atom.load(window).map(|()| has_subs(&atom))?;
            Ok(())
        })?;
        Ok(found)
    }

    fn edit(&mut self, editor: &mut dyn Editor, by_unit: bool) -> Result<()> {
        let mut edits = TrackEdits::new(self.file, self.wanted, editor)?;
        // The new hvcC units by their old offset, and the number of units added to each hvcC array.
        let (mut listed, mut added, mut sample) = (BTreeMap::<u64, Splice>::new(), BTreeMap::new(), None);
        while edits.advance()? {
            let (frame, old) = (edits.units.frame.clone(), edits.old.clone());
            let Some(unit) = frame.listed else {
                let joins = sample.replace(frame.sample) == Some(frame.sample) && !by_unit;
                self.offsets.add(old, edits.size(), joins)?;
                continue;
            };
            let new = edits.bytes()?;
            match listed.get(&old.start) {
                Some(first) if first.new == new => {}
                Some(_) => {
                    return Err(refusal(format!(
                        "the parameter set at offset {} would have to differ each time that its sample description is used",
                        frame.bytes.start
                    )));
                }
                None => {
                    *added.entry(unit.count_at).or_insert(0) += edits.added;
                    listed.insert(old.start, Splice { old, new });
                }
            }
        }
        if let Some(damage) = edits.units.damage().chain(edits.units.samples.damage()).next() {
            return Err(refusal(format!("not all of the track can be read: {damage}")));
        } else if sample.is_none() {
            return Err(refusal(
                "the track has no samples, and its media segments need its parameter sets; give those segments too, with --out-dir",
            ));
        }
        self.splices.extend(listed.into_values());
        for (at, added) in added.into_iter().filter(|&(_, added)| added > 0) {
            let count = u16::try_from(big_endian(edits.units.window.get(at, hvcc::COUNT_BYTES)?) + added);
            let count = count.map_err(|_| refusal(format!("the hvcC array at offset {at} is full")))?;
            self.splices.push(Splice { old: at..at + hvcc::COUNT_BYTES as u64, new: count.to_be_bytes().into() });
        }
        Ok(())
    }

    /// Fails if a sample lies outside `mdat`. Call it while the offset map holds nothing but samples.
    fn expect_samples_in_mdat(&self, window: &mut Window<'_>) -> Result<()> {
        let end = Atom::each_top_level(window, |_, atom| {
            let closed = atom.start..if atom.kind == *b"mdat" { atom.body.start } else { atom.body.end };
            match self.offsets.touches(&closed) {
                true => Err(refusal(format!("a sample lies in {}", atom.describe()))),
                false => Ok(()),
            }
        })?;
        match self.offsets.touches(&(end..self.old_size)) {
            true => Err(refusal("a sample lies after the last box")),
            false => Ok(()),
        }
    }

    /// By how much a field's value changes.
    pub fn growth(&self, owner: &Atom, field: OffsetField) -> Result<i64> {
        let stop = |what| refusal(format!("{} {what}", owner.describe()));
        if field.from.max(field.to) > self.old_size {
            return Err(stop("points past the end of the file"));
        }
        let new =
            self.offsets.distance(field.from, field.to).ok_or_else(|| stop("points into a sample of the track"))?;
        match new.unsigned_abs() >> field.bits {
            0 => Ok((new - i128::from(field.to) + i128::from(field.from)) as i64),
            _ => Err(stop("has a size or an offset that would outgrow its field")),
        }
    }

    fn expect_references_follow(&self, window: &mut Window<'_>) -> Result<()> {
        let mut suspects = PossibleOffsets::default();
        self.walk(&mut |owner, reference| match reference {
            ByteReference::Field(field) => self.growth(owner, field).map(drop),
            ByteReference::Foreign(bytes) if !bytes.is_empty() && bytes.end > self.old_size => {
                Err(refusal(format!("the file is cut short: {} points past its end", owner.describe())))
            }
            ByteReference::Foreign(bytes) if self.offsets.touches(&bytes) => {
                Err(refusal(format!("{} shares bytes with the samples of track {}", owner.describe(), self.track().id)))
            }
            ByteReference::Foreign(_) => Ok(()),
            ByteReference::Unknown { bytes, .. } if bytes.is_empty() => Ok(()),
            ByteReference::Unknown { bytes, base, is_user_data } => {
                suspects.search(window, &self.offsets, owner, (bytes, base, is_user_data))
            }
        })?;
        if suspects.is_empty() {
            return Ok(());
        }
        self.walk(&mut |_, reference| {
            if let ByteReference::Foreign(bytes) = reference {
                suspects.clear(bytes);
            }
            Ok(())
        })?;
        Atom::each_top_level(window, |_, atom| {
            if [b"moov", b"moof", b"sidx", b"mfra"].contains(&&atom.kind) {
                suspects.clear(atom.start..atom.body.end);
            }
            Ok(())
        })?;
        suspects.expect_none()
    }
}
