//! Builds `[[weights]]`: weight tables, which are only measured. `docs/dialects.md` describes them.

use crate::planning::input::description::{WeightKeys, WeightTableKeys, numbers};

fn weights(entries: impl IntoIterator<Item = WeightBuilder>) -> Vec<WeightKeys> {
    entries.into_iter().map(|entry| entry.0).collect()
}

/// A pred_weight_table( ), by its weights and offsets.
#[derive(Clone, Debug)]
#[must_use]
pub struct WeightTableBuilder(pub(super) WeightTableKeys);

impl WeightTableBuilder {
    /// A table with an entry for each picture of list 0.
    pub fn new(list0: impl IntoIterator<Item = WeightBuilder>) -> Self {
        let mut keys = WeightTableKeys::default();
        keys.list0.set(weights(list0));
        Self(keys)
    }

    /// An entry for each picture of list 1.
    pub fn list1(mut self, entries: impl IntoIterator<Item = WeightBuilder>) -> Self {
        self.0.list1.set(weights(entries));
        self
    }

    /// The number of slices that carry the table; 1 by default.
    pub fn slices(mut self, slices: u32) -> Self {
        self.0.slices.set(slices);
        self
    }

    /// Whether there is no chroma.
    pub fn monochrome(mut self, monochrome: bool) -> Self {
        self.0.monochrome.set(monochrome);
        self
    }

    /// `luma_log2_weight_denom`; 6 by default.
    pub fn luma_log2_denom(mut self, log2: u8) -> Self {
        self.0.luma_log2_denom.set(log2);
        self
    }

    /// ChromaLog2WeightDenom; as for luma by default.
    pub fn chroma_log2_denom(mut self, log2: u8) -> Self {
        self.0.chroma_log2_denom.set(log2);
        self
    }
}

/// One picture of a weight table. A component that is left out is not weighted.
#[derive(Clone, Debug)]
#[must_use]
pub struct WeightBuilder(WeightKeys);

impl WeightBuilder {
    /// The entry for the picture at this delta POC.
    pub fn new(delta: i32) -> Self {
        let mut keys = WeightKeys::default();
        keys.delta.set(delta);
        Self(keys)
    }

    /// The weight and offset of luma.
    pub fn luma(mut self, weight: i32, offset: i32) -> Self {
        self.0.luma.set(numbers(&[weight, offset]));
        self
    }

    /// The weight and offset of Cb.
    pub fn cb(mut self, weight: i32, offset: i32) -> Self {
        self.0.cb.set(numbers(&[weight, offset]));
        self
    }

    /// The weight and offset of Cr.
    pub fn cr(mut self, weight: i32, offset: i32) -> Self {
        self.0.cr.set(numbers(&[weight, offset]));
        self
    }
}
