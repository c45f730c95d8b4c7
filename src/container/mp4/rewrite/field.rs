//! What in a file depends on where its bytes stand.
//!
//! Each size and each offset is the distance between two places, and so follows from where those go.

use std::ops::Range;

use crate::{container::mp4::boxes::Fields, support::error::Result};

/// An integer that is `to` less `from`.
#[derive(Clone, Copy)]
pub struct Field {
    pub at: u64,
    pub width: usize,
    pub from: u64,
    pub to: u64,
    /// The low bits that hold it, without a sign.
    pub bits: u32,
    pub is_sample_size: bool,
}

impl Field {
    pub fn new(at: u64, width: usize, from: u64, to: u64) -> Self {
        Self { at, width, from, to, bits: 8 * width as u32, is_sample_size: false }
    }

    /// Reads the distance from `from`.
    pub fn read(fields: &mut Fields<'_>, width: usize, from: u64) -> Result<Self> {
        Ok(Self::new(fields.at, width, from, from.saturating_add(fields.read(width)?)))
    }
}

pub enum Reference {
    Field(Field),
    /// The data of another track, or of an item.
    Foreign(Range<u64>),
    /// Bytes of unknown meaning. Offsets in them would count from 0 or from `base`.
    Unknown {
        bytes: Range<u64>,
        base: u64,
        is_user_data: bool,
    },
}
