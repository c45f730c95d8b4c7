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

    setters! { |builder| builder.0;
        /// The number of slices that carry the table; 1 by default.
        slices(slices: u32);
        /// Whether there is no chroma.
        monochrome(monochrome: bool);
        /// `luma_log2_weight_denom`; 6 by default.
        luma_log2_denom(log2: u8);
        /// ChromaLog2WeightDenom; as for luma by default.
        chroma_log2_denom(log2: u8);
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
