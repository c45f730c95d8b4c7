//! Writes the new file: first the samples and the bytes between them, then the new sizes and offsets.

use std::{
    fs::File,
    io::{Read, Write},
    ops::Range,
};

use crate::{
    container::{
        Editor,
        follow::Cursor,
        window::{Window, big_endian},
    },
    support::error::{Error, Result},
};

use super::{file_changes::FileChanges, offset_field::ByteReference, track_edits::TrackEdits};

const BUFFER: usize = 128 << 10;
/// Fields are updated in file order, one block of this many bytes at a time.
const PAGE: u64 = 4 << 10;

/// Buffers consecutive bytes for the part of the file that begins at `start`.
struct OutputBuffer<'a> {
    file: &'a File,
    start: u64,
    pending: Vec<u8>,
}

impl OutputBuffer<'_> {
    fn flush(&mut self) -> Result<()> {
        Cursor::at(self.file, self.start).write_all(&self.pending).map_err(Error::writing)?;
        self.start += self.pending.len() as u64;
        self.pending.clear();
        Ok(())
    }

    fn seek(&mut self, position: u64) -> Result<()> {
        if position != self.start + self.pending.len() as u64 {
            self.flush()?;
            self.start = position;
        }
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.pending.extend_from_slice(bytes);
        if self.pending.len() >= BUFFER { self.flush() } else { Ok(()) }
    }

    fn copy(&mut self, window: &mut Window<'_>, mut bytes: Range<u64>) -> Result<()> {
        while !bytes.is_empty() {
            let block = window.some(bytes.clone())?;
            bytes.start += block.len() as u64;
            self.write(block)?;
        }
        Ok(())
    }

    /// Copies the bytes that are not replaced. The new file starts as zeros, so long runs of zeros stay sparse.
    fn copy_gaps(&mut self, changes: &FileChanges<'_>, window: &mut Window<'_>, bytes: Range<u64>) -> Result<()> {
        static ZEROS: [u8; BUFFER] = [0; BUFFER];
        for (mut gap, mut position) in changes.offsets.gaps(bytes) {
            while !gap.is_empty() {
                let block = window.some(gap.clone())?;
                if block != ZEROS {
                    self.seek(position).and_then(|()| self.write(block))?;
                }
                (gap.start, position) = (gap.start + block.len() as u64, position + block.len() as u64);
            }
        }
        Ok(())
    }

    /// Adds `growth` to the integer already written at `at`, in a file of `size` bytes.
    fn add(&mut self, at: u64, width: usize, growth: i64, size: u64) -> Result<()> {
        if at < self.start || at + width as u64 > self.start + self.pending.len() as u64 {
            self.flush()?;
            self.start = at;
            self.pending.resize(PAGE.min(size - at) as usize, 0);
            Cursor::at(self.file, at).read_exact(&mut self.pending).map_err(Error::writing)?;
        }
        let bytes = &mut self.pending[(at - self.start) as usize..][..width];
        bytes.copy_from_slice(&big_endian(bytes).wrapping_add_signed(growth).to_be_bytes()[8 - width..]);
        Ok(())
    }
}

pub fn write(changes: &FileChanges<'_>, editor: &mut dyn Editor, file: &File) -> Result<()> {
    let position =
        |offset| changes.offsets.position(offset).ok_or_else(|| Error::internal("a field is inside a sample"));
    file.set_len(changes.size).map_err(Error::writing)?;
    let (mut output, mut window) = (OutputBuffer { file, start: 0, pending: Vec::new() }, Window::whole(changes.file)?);
    let (mut edits, mut copied) = (TrackEdits::new(changes.file, changes.wanted, editor)?, 0);
    while edits.advance()? {
        if edits.units.frame.listed.is_some() {
            continue;
        }
        // Samples may be stored in any order. A unit inside a sample has no mapped position, and follows the previous
        // unit.
        if let Some(position) = changes.offsets.position(edits.old.start) {
            output.copy_gaps(changes, &mut window, copied..edits.old.start)?;
            output.seek(position)?;
        }
        copied = copied.max(edits.old.end);
        output.write(&edits.front)?;
        output.copy(&mut edits.units.window, edits.kept.clone())?;
        output.write(&edits.appended)?;
        output.copy(&mut edits.units.window, edits.zeros.clone())?;
    }
    output.copy_gaps(changes, &mut window, copied..changes.old_size)?;
    for splice in &changes.splices {
        output.seek(position(splice.old.end)? - splice.new.len() as u64)?;
        output.write(&splice.new)?;
    }
    output.flush()?;

    changes.walk(&mut |owner, reference| match reference {
        ByteReference::Field(field) => match changes.growth(owner, field)? {
            0 => Ok(()),
            growth => output.add(position(field.at)?, field.width, growth, changes.size),
        },
        _ => Ok(()),
    })?;
    output.flush()
}
