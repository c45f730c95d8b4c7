//! The parts of an MP4 file that depend on where its bytes are.
//!
//! Each size and each offset is the distance between two places, so its new value follows from where those places move.

use std::ops::Range;

use crate::{container::mp4::boxes::Fields, support::error::Result};

/// An integer of `width` bytes at offset `at`, whose value is the distance between the offsets `from` and `to`.
#[derive(Clone, Copy)]
pub struct OffsetField {
    pub at: u64,
    pub width: usize,
    pub from: u64,
    pub to: u64,
    /// How many low bits of the integer hold the distance, not counting a sign bit.
    pub bits: u32,
    pub is_sample_size: bool,
}

impl OffsetField {
    pub fn new(at: u64, width: usize, from: u64, to: u64) -> Self {
        Self { at, width, from, to, bits: 8 * width as u32, is_sample_size: false }
    }

    /// Reads the next field, whose value is a distance from the offset `from`.
    pub fn read(fields: &mut Fields<'_>, width: usize, from: u64) -> Result<Self> {
        Ok(Self::new(fields.at, width, from, from.saturating_add(fields.read(width)?)))
    }
}

/// Something in a box that refers, or may refer, to other bytes of the file.
pub enum ByteReference {
    Field(OffsetField),
    /// The data of another track, or of an item.
    Foreign(Range<u64>),
    /// Bytes of unknown meaning. Offsets in them would count from 0 or from `base`.
    Unknown {
        bytes: Range<u64>,
        base: u64,
        is_user_data: bool,
    },
}
