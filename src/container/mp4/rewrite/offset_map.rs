//! Maps the offsets of the old file to those of the new file.

use std::ops::Range;

use crate::support::error::{Error, ErrorKind, Result};

use super::refusal;

/// A running total of the growth is stored once for this many ranges.
const BLOCK: usize = 16;

/// Bytes that are replaced as a whole, with their old and new length: a sample, or a few bytes of a box.
#[derive(Clone, Copy)]
struct ReplacedRange {
    start: u64,
    old: u32,
    new: u32,
}

impl ReplacedRange {
    fn end(&self) -> u64 {
        self.start + u64::from(self.old)
    }

    fn growth(&self) -> i64 {
        i64::from(self.new) - i64::from(self.old)
    }
}

/// The replaced ranges of a file. Call [`OffsetMap::seal`] after adding ranges and before looking up an offset.
#[derive(Default)]
pub struct OffsetMap {
    ranges: Vec<ReplacedRange>,
    shifts: Vec<i64>,
}

impl OffsetMap {
    /// Records that `new` bytes replace `old`. With `joins`, the range is merged with the previous one if they touch.
    pub fn add(&mut self, old: Range<u64>, new: u64, joins: bool) -> Result<()> {
        let (start, new) = match self.ranges.pop_if(|last| joins && last.end() == old.start) {
            Some(last) => (last.start, u64::from(last.new) + new),
            None => (old.start, new),
        };
        let (Ok(old), Ok(new)) = (u32::try_from(old.end - start), u32::try_from(new)) else {
            return Err(refusal(format!("the sample at offset {start} would pass 4 GiB")));
        };
        self.ranges.try_reserve(1).map_err(|_| {
            Error::of(ErrorKind::Limit, "there is not enough memory for its index", "allow 32 bytes for each sample")
        })?;
        self.ranges.push(ReplacedRange { start, old, new });
        Ok(())
    }

    pub fn seal(&mut self) -> Result<()> {
        self.ranges.sort_unstable_by_key(|range| (range.start, range.old));
        if let Some(pair) = self.ranges.windows(2).find(|pair| pair[0].end() > pair[1].start) {
            return Err(refusal(format!("two of its samples share the bytes at offset {}", pair[1].start)));
        }
        let sums = self.ranges.chunks(BLOCK).scan(0, |shift, block| {
            *shift += block.iter().map(ReplacedRange::growth).sum::<i64>();
            Some(*shift)
        });
        self.shifts = [0].into_iter().chain(sums).collect();
        Ok(())
    }

    /// The ranges that end after `offset`, and the total growth of all earlier ranges.
    fn after(&self, offset: u64) -> (&[ReplacedRange], i64) {
        let index = self.ranges.partition_point(|range| range.end() <= offset);
        let in_block: i64 = self.ranges[index / BLOCK * BLOCK..index].iter().map(ReplacedRange::growth).sum();
        (&self.ranges[index..], self.shifts[index / BLOCK] + in_block)
    }

    /// The new offset of the byte at `offset`, or `None` if that byte is inside a replaced range.
    pub fn position(&self, offset: u64) -> Option<u64> {
        let (ranges, shift) = self.after(offset);
        offset.checked_add_signed(shift).filter(|_| ranges.first().is_none_or(|range| range.start >= offset))
    }

    /// The new distance from one offset to another.
    pub fn distance(&self, from: u64, to: u64) -> Option<i128> {
        Some(i128::from(self.position(to)?) - i128::from(self.position(from)?))
    }

    pub fn touches(&self, bytes: &Range<u64>) -> bool {
        !bytes.is_empty() && self.after(bytes.start).0.first().is_some_and(|range| range.start < bytes.end)
    }

    /// The parts of `bytes` that are not replaced, each with its new offset.
    pub fn gaps(&self, bytes: Range<u64>) -> impl Iterator<Item = (Range<u64>, u64)> {
        let ((mut ranges, mut shift), mut at) = (self.after(bytes.start), bytes.start);
        let gaps = std::iter::from_fn(move || {
            let gap =
                (at < bytes.end).then_some(at)?..ranges.first().map_or(bytes.end, |next| next.start.min(bytes.end));
            let position = at.wrapping_add_signed(shift);
            (at, shift) =
                ranges.split_off_first().map_or((bytes.end, shift), |range| (range.end(), shift + range.growth()));
            Some((gap, position))
        });
        gaps.filter(|(gap, _)| !gap.is_empty())
    }
}
