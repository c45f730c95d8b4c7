//! Runs the editor over a track, and turns each edit into the bytes that an MP4 file stores.

use std::{fs::File, ops::Range};

use crate::{
    container::{
        Editor, Units,
        framed::Framed,
        mp4::reader::{self, TrackReader},
    },
    support::error::Result,
};

use super::refusal;

pub struct TrackEdits<'a> {
    pub units: Framed<'a, TrackReader<'a>>,
    editor: &'a mut dyn Editor,
    /// The bytes of the current unit in the old file, including its length field.
    pub old: Range<u64>,
    /// The new file stores `front`, the old bytes `kept`, `appended` and the old trailing `zeros`, in that order.
    pub front: Vec<u8>,
    pub kept: Range<u64>,
    pub appended: Vec<u8>,
    pub zeros: Range<u64>,
    /// The number of added parameter sets at the start of `front`.
    pub added: u64,
}

impl<'a> TrackEdits<'a> {
    pub fn new(file: &'a File, track: Option<u64>, editor: &'a mut dyn Editor) -> Result<Self> {
        editor.restart();
        let (old, front, kept, appended, zeros) = Default::default();
        Ok(Self { units: reader::units(file, track)?, editor, old, front, kept, appended, zeros, added: 0 })
    }

    /// Edits the next unit. Returns false after the last one.
    pub fn advance(&mut self) -> Result<bool> {
        let Some(place) = self.units.advance()? else { return Ok(false) };
        let (frame, last) = (self.units.frame.clone(), self.units.last_three()?);
        let width = frame.length_size;
        let length = |length: u64| match length >> (8 * width) {
            0 => Ok(length.to_be_bytes()),
            _ => Err(refusal(format!("the NAL unit at offset {} would outgrow its {width}-byte length", place.offset))),
        };
        let edit = self.editor.edit(place, self.units.head())?;
        self.front.clear();
        for unit in edit.before {
            if frame
                .listed
                .as_ref()
                .is_some_and(|listed| unit.first().map(|byte| byte >> 1) != Some(listed.nal_unit_type))
            {
                return Err(refusal(format!(
                    "the unit at offset {} is in the wrong array of its hvcC record",
                    place.offset
                )));
            }
            self.front.extend(&length(unit.len() as u64)?[8 - width..]);
            self.front.extend(unit);
        }
        let length_at = self.front.len();
        self.front.resize(length_at + width, 0);
        self.front.extend(edit.start);
        self.added = edit.before.len() as u64;
        self.old = frame.bytes.start - width as u64..frame.bytes.end;
        self.kept = frame.bytes.start + edit.replaces as u64..frame.unit_end;
        self.zeros = frame.unit_end..frame.bytes.end;
        self.editor.finish(frame.unit_end - frame.bytes.start, last).clone_into(&mut self.appended);
        let length = length(self.size() - (length_at + width) as u64)?;
        self.front[length_at..][..width].copy_from_slice(&length[8 - width..]);
        Ok(true)
    }

    /// The number of bytes that replace [`Self::old`].
    pub fn size(&self) -> u64 {
        (self.front.len() + self.appended.len()) as u64 + self.zeros.end - self.kept.start
    }

    /// The bytes that replace [`Self::old`]. They are read into memory, so this is for the small units of an hvcC
    /// record.
    pub fn bytes(&mut self) -> Result<Vec<u8>> {
        let old = self.units.window.get(self.kept.start, (self.zeros.end - self.kept.start) as usize)?;
        let (kept, zeros) = old.split_at((self.kept.end - self.kept.start) as usize);
        Ok([&self.front, kept, &self.appended, zeros].concat())
    }
}
