//! Where each byte of the old file stands in the new.

use std::ops::Range;

use crate::support::error::{Error, ErrorKind, Result};

use super::refusal;

/// Pieces for each stored sum of the shifts before them.
const BLOCK: usize = 16;

/// Bytes that are replaced as a whole: a sample, or a few bytes of a box.
#[derive(Clone, Copy)]
struct Piece {
    start: u64,
    old: u32,
    new: u32,
}

impl Piece {
    fn end(&self) -> u64 {
        self.start + u64::from(self.old)
    }

    fn growth(&self) -> i64 {
        i64::from(self.new) - i64::from(self.old)
    }
}

/// It answers only after [`Layout::seal`].
#[derive(Default)]
pub struct Layout {
    pieces: Vec<Piece>,
    shifts: Vec<i64>,
}

impl Layout {
    /// With `joins`, it becomes part of the last piece if it follows that directly.
    pub fn add(&mut self, old: Range<u64>, new: u64, joins: bool) -> Result<()> {
        let (start, new) = match self.pieces.pop_if(|last| joins && last.end() == old.start) {
            Some(last) => (last.start, u64::from(last.new) + new),
            None => (old.start, new),
        };
        let (Ok(old), Ok(new)) = (u32::try_from(old.end - start), u32::try_from(new)) else {
            return Err(refusal(format!("the sample at offset {start} would pass 4 GiB")));
        };
        self.pieces.try_reserve(1).map_err(|_| {
            Error::of(ErrorKind::Limit, "there is not enough memory for its index", "allow 32 bytes for each sample")
        })?;
        self.pieces.push(Piece { start, old, new });
        Ok(())
    }

    pub fn seal(&mut self) -> Result<()> {
        self.pieces.sort_unstable_by_key(|piece| (piece.start, piece.old));
        if let Some(pair) = self.pieces.windows(2).find(|pair| pair[0].end() > pair[1].start) {
            return Err(refusal(format!("two of its samples share the bytes at offset {}", pair[1].start)));
        }
        let sums = self.pieces.chunks(BLOCK).scan(0, |shift, block| {
            *shift += block.iter().map(Piece::growth).sum::<i64>();
            Some(*shift)
        });
        self.shifts = [0].into_iter().chain(sums).collect();
        Ok(())
    }

    /// The pieces that end after `offset`, and the growth of all before them.
    fn after(&self, offset: u64) -> (&[Piece], i64) {
        let index = self.pieces.partition_point(|piece| piece.end() <= offset);
        let in_block: i64 = self.pieces[index / BLOCK * BLOCK..index].iter().map(Piece::growth).sum();
        (&self.pieces[index..], self.shifts[index / BLOCK] + in_block)
    }

    /// The new offset. Inside a piece there is none.
    pub fn position(&self, offset: u64) -> Option<u64> {
        let (pieces, shift) = self.after(offset);
        offset.checked_add_signed(shift).filter(|_| pieces.first().is_none_or(|piece| piece.start >= offset))
    }

    /// The new distance from one offset to another.
    pub fn distance(&self, from: u64, to: u64) -> Option<i128> {
        Some(i128::from(self.position(to)?) - i128::from(self.position(from)?))
    }

    pub fn touches(&self, bytes: &Range<u64>) -> bool {
        !bytes.is_empty() && self.after(bytes.start).0.first().is_some_and(|piece| piece.start < bytes.end)
    }

    /// The parts of `bytes` that are in no piece, each with its new offset.
    pub fn gaps(&self, bytes: Range<u64>) -> impl Iterator<Item = (Range<u64>, u64)> {
        let ((mut pieces, mut shift), mut at) = (self.after(bytes.start), bytes.start);
        let gaps = std::iter::from_fn(move || {
            let gap =
                (at < bytes.end).then_some(at)?..pieces.first().map_or(bytes.end, |next| next.start.min(bytes.end));
            let position = at.wrapping_add_signed(shift);
            (at, shift) =
                pieces.split_off_first().map_or((bytes.end, shift), |piece| (piece.end(), shift + piece.growth()));
            Some((gap, position))
        });
        gaps.filter(|(gap, _)| !gap.is_empty())
    }
}
