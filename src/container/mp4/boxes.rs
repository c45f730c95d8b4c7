//! The tree of boxes in an MP4 or QuickTime file (ISO/IEC 14496-12). Only the boxes' offsets are held in memory.

use std::{fs::File, ops::Range};

use crate::{
    container::{
        notes::{damaged, too_many},
        window::{Window, big_endian},
    },
    support::{
        error::{Error, Result},
        limits,
    },
};

pub type Type = [u8; 4];

pub const HEADER: u64 = 8;
/// The size of a full box's version and flags.
pub const VERSION_AND_FLAGS: u64 = 4;
/// The size of a VisualSampleEntry's fields, which come before its child boxes.
const VISUAL_ENTRY: u64 = 78;
pub const HEVC_ENTRIES: [&Type; 6] = [b"hvc1", b"hev1", b"dvh1", b"dvhe", b"hvc2", b"hev2"];
/// Sample entries that stand in for another, whose type is in their `frma`.
pub const WRAPPED_ENTRIES: [&Type; 2] = [b"encv", b"resv"];

/// A box. It has QuickTime's name for one, because `Box` is a Rust type.
#[derive(Clone, Debug)]
pub struct Atom {
    pub kind: Type,
    pub start: u64,
    /// The bytes after the box's header. A top-level box may reach past the end of a truncated file.
    pub body: Range<u64>,
    /// The offset and the width of the box's size field; `None` if the box runs to the end of the file.
    pub size_field: Option<(u64, usize)>,
    pub children: Vec<Atom>,
    /// The bytes after the last child, in a box that has children.
    pub rest: Range<u64>,
}

impl Atom {
    /// Reads the box header at `start`. Returns `None` if there is no valid header before `end`.
    pub fn header(window: &mut Window<'_>, start: u64, end: u64) -> Result<Option<Self>> {
        let bytes = window.get(start, end.saturating_sub(start).min(2 * HEADER) as usize)?;
        let Some((size, &kind)) = bytes.get(..4).zip(bytes.get(4..).and_then(<[u8]>::first_chunk)) else {
            return Ok(None);
        };
        let (size, header, size_field) = match big_endian(size) {
            0 => (end - start, HEADER, None),
            1 if bytes.len() == 16 => (big_endian(&bytes[8..]), 2 * HEADER, Some((start + HEADER, 8))),
            size => (size, HEADER, Some((start, 4))),
        };
        let end = start.checked_add(size).filter(|_| size >= header && kind != [0; 4]);
        Ok(end.map(|end| Self { kind, start, body: start + header..end, size_field, children: Vec::new(), rest: 0..0 }))
    }

    /// Visits the header of each top-level box, and returns where the last ends.
    pub fn each_top_level(
        window: &mut Window<'_>,
        mut visit: impl FnMut(&mut Window<'_>, Self) -> Result<()>,
    ) -> Result<u64> {
        let (mut at, size) = (0, window.end);
        while let Some(atom) = Self::header(window, at, size)? {
            at = atom.body.end;
            visit(window, atom)?;
        }
        Ok(at)
    }

    /// Finds the boxes inside a top-level box.
    pub fn load(&mut self, window: &mut Window<'_>) -> Result<()> {
        if self.body.end > window.end {
            return Err(self.fault("is cut short"));
        }
        self.descend(window, 1, &mut 0)
    }

    fn descend(&mut self, window: &mut Window<'_>, depth: usize, count: &mut usize) -> Result<()> {
        // A box that is not strict may end in a terminator or in private data, because some writers put them there.
        let (before, is_strict) = match &self.kind {
            b"moov" | b"trak" | b"mdia" | b"minf" | b"stbl" | b"mvex" | b"moof" | b"traf" => (0, true),
            b"edts" | b"dinf" | b"mfra" | b"udta" | b"tref" | b"sinf" | b"rinf" => (0, false),
            b"stsd" | b"dref" => (VERSION_AND_FLAGS + 4, false),
            // QuickTime's `meta` has no version and flags.
            b"meta" if window.get(self.body.start + 4, 4)? == b"hdlr" => (0, false),
            b"meta" => (VERSION_AND_FLAGS, false),
            kind if HEVC_ENTRIES.contains(&kind) || WRAPPED_ENTRIES.contains(&kind) => (VISUAL_ENTRY, false),
            _ => return Ok(()),
        };
        let (mut at, end) = ((self.body.start + before).min(self.body.end), self.body.end);
        while let Some(mut child) = Self::header(window, at, end)?.filter(|child| child.body.end <= end) {
            *count += 1;
            if depth == limits::BOX_DEPTH {
                return Err(too_many("boxes inside each other", limits::BOX_DEPTH, at));
            } else if *count > limits::BOXES {
                return Err(too_many("boxes in one top-level box", limits::BOXES, at));
            }
            child.descend(window, depth + 1, count)?;
            at = child.body.end;
            self.children.push(child);
        }
        self.rest = at..end;
        if is_strict && window.trim_zeros(at..end)? >= at + HEADER {
            return Err(self.fault(&format!("has a box of the wrong size in it, at offset {at}")));
        }
        Ok(())
    }

    pub fn all(&self, kind: &Type) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(move |child| child.kind == *kind)
    }

    /// The first descendant at this path of box types.
    pub fn find(&self, path: &[&Type]) -> Option<&Self> {
        path.iter().try_fold(self, |parent, kind| parent.children.iter().find(|child| child.kind == **kind))
    }

    pub fn expect(&self, path: &[&Type]) -> Result<&Self> {
        path.iter().try_fold(self, |parent, kind| {
            parent.find(&[kind]).ok_or_else(|| parent.fault(&format!("has no `{}` box", kind.escape_ascii())))
        })
    }

    pub fn describe(&self) -> String {
        describe(self.kind, self.start)
    }

    pub fn fault(&self, what: &str) -> Error {
        damaged(format!("{} {what}", self.describe()))
    }

    /// The size of the box's body. Fails if that is too large to decode whole.
    pub fn expect_small(&self) -> Result<u64> {
        let too_large = || too_many(&format!("bytes in {}", self.describe()), limits::RECORD_BYTES, self.start);
        Some(self.body.end - self.body.start).filter(|&size| size <= limits::RECORD_BYTES).ok_or_else(too_large)
    }

    /// Decodes a small box whole. The result has no offsets, so this suits only boxes that a rewrite never changes.
    pub fn decode<T: mp4_atom::Atom>(&self, window: &mut Window<'_>) -> Result<T> {
        let size = self.expect_small()?;
        T::decode_body(&mut window.get(self.body.start, size as usize)?).map_err(|_| self.fault("is damaged"))
    }

    pub fn fields<'a>(&self, file: &'a File) -> Fields<'a> {
        Fields { window: Window::new(file, self.body.end), at: self.body.start, owner: (self.kind, self.start) }
    }

    /// The fields of a full box, with its version and its flags.
    pub fn full<'a>(&self, file: &'a File) -> Result<(Fields<'a>, u64, u64)> {
        let mut fields = self.fields(file);
        let (version, flags) = (fields.read(1)?, fields.read(3)?);
        Ok((fields, version, flags))
    }
}

fn describe(kind: Type, start: u64) -> String {
    format!("the `{}` box at offset {start}", kind.escape_ascii())
}

/// Reads the integers of one box in turn.
pub struct Fields<'a> {
    window: Window<'a>,
    /// The file offset of the next field.
    pub at: u64,
    owner: (Type, u64),
}

impl Fields<'_> {
    fn too_short(&self) -> Error {
        damaged(format!("{} is too short for what it declares", describe(self.owner.0, self.owner.1)))
    }

    /// Reads an integer of `width` bytes, at most eight.
    pub fn read(&mut self, width: usize) -> Result<u64> {
        let bytes = self.window.get(self.at, width)?;
        if bytes.len() < width {
            return Err(self.too_short());
        }
        self.at += width as u64;
        Ok(big_endian(bytes))
    }

    pub fn read_if(&mut self, is_present: bool, width: usize) -> Result<Option<u64>> {
        is_present.then(|| self.read(width)).transpose()
    }

    /// Fails unless the box has `bytes` more bytes.
    pub fn expect(&self, bytes: u64) -> Result<()> {
        if bytes <= self.window.end.saturating_sub(self.at) { Ok(()) } else { Err(self.too_short()) }
    }

    pub fn skip(&mut self, bytes: u64) -> Result<()> {
        self.expect(bytes).map(|()| self.at += bytes)
    }

    /// Reads a 32-bit count of entries, and fails unless the box has room for all of them.
    pub fn count(&mut self, entry_bytes: u64) -> Result<u64> {
        let count = self.read(4)?;
        self.expect(count * entry_bytes).map(|()| count)
    }
}
