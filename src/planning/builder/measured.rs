//! `[enhancement]` and `[[weights]]`, which are only measured. `docs/lists-and-weights.md` describes them.

use toml::{Table, Value};

use super::{list, with};

/// Where inter-layer pictures stand in a list.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InterLayerPlacement {
    /// After all others.
    Last,
    /// One after another, from this index on.
    From(u8),
    /// Each at its own index, in rising order.
    At(Vec<u8>),
}

impl InterLayerPlacement {
    pub(super) fn value(self) -> Value {
        match self {
            Self::Last => "last".into(),
            Self::From(index) => index.into(),
            Self::At(indices) => list(indices),
        }
    }
}

/// A pred_weight_table( ), by its weights and offsets.
#[derive(Clone, Debug)]
#[must_use]
pub struct WeightTableBuilder(pub(super) Table);

impl WeightTableBuilder {
    /// With an entry for each picture of list 0.
    pub fn new(list0: impl IntoIterator<Item = WeightBuilder>) -> Self {
        Self(with(Table::new(), "list0", list(list0.into_iter().map(|entry| entry.0))))
    }

    /// An entry for each picture of list 1.
    pub fn list1(self, entries: impl IntoIterator<Item = WeightBuilder>) -> Self {
        Self(with(self.0, "list1", list(entries.into_iter().map(|entry| entry.0))))
    }

    /// The slices that carry it; 1 by default.
    pub fn slices(self, slices: u32) -> Self {
        Self(with(self.0, "slices", slices))
    }

    /// Whether there is no chroma.
    pub fn monochrome(self, monochrome: bool) -> Self {
        Self(with(self.0, "monochrome", monochrome))
    }

    /// `luma_log2_weight_denom`; 6 by default.
    pub fn luma_log2_denom(self, log2: u8) -> Self {
        Self(with(self.0, "luma_log2_denom", log2))
    }

    /// ChromaLog2WeightDenom; as for luma by default.
    pub fn chroma_log2_denom(self, log2: u8) -> Self {
        Self(with(self.0, "chroma_log2_denom", log2))
    }
}

/// One picture of a weight table. A component that is left out is not weighted.
#[derive(Clone, Debug)]
#[must_use]
pub struct WeightBuilder(Table);

impl WeightBuilder {
    /// For the picture at this delta POC.
    pub fn new(delta: i32) -> Self {
        Self(with(Table::new(), "ref", delta))
    }

    /// The weight and offset of luma.
    pub fn luma(self, weight: i32, offset: i32) -> Self {
        Self(with(self.0, "luma", list([weight, offset])))
    }

    /// The weight and offset of Cb.
    pub fn cb(self, weight: i32, offset: i32) -> Self {
        Self(with(self.0, "cb", list([weight, offset])))
    }

    /// The weight and offset of Cr.
    pub fn cr(self, weight: i32, offset: i32) -> Self {
        Self(with(self.0, "cr", list([weight, offset])))
    }
}
