//! `[gop]` and its pictures.

use toml::{Table, Value};

use crate::hevc::syntax::SliceType;

use super::{list, with};

fn pictures(pictures: impl IntoIterator<Item = PictureBuilder>) -> Table {
    with(Table::new(), "pictures", list(pictures.into_iter().map(|picture| picture.0)))
}

/// A GOP, by name or picture by picture.
#[derive(Clone, Debug)]
#[must_use]
pub struct GopBuilder(pub(super) Table);

impl GopBuilder {
    fn named(structure: &str, key: &str, value: u8) -> Self {
        Self(with(with(Table::new(), "structure", structure), key, value))
    }

    /// The last of `size` pictures first, then each span split at its middle.
    pub fn hierarchical(size: u8) -> Self {
        Self::named("hierarchical", "size", size)
    }

    /// `size` pictures in output order. Each uses the one before it, then the last pictures of earlier GOPs.
    pub fn low_delay(size: u8) -> Self {
        Self::named("low-delay", "size", size)
    }

    /// Low delay in `layers` temporal layers, with switch points: 3 is WebRTC's L1T3.
    pub fn temporal_layers(layers: u8) -> Self {
        Self::named("low-delay", "temporal_layers", layers)
    }

    /// These pictures, in coding order.
    pub fn listed(in_coding_order: impl IntoIterator<Item = PictureBuilder>) -> Self {
        Self(pictures(in_coding_order))
    }

    /// For a named GOP: the active references in list 0 and in list 1.
    pub fn refs(self, list0: u8, list1: u8) -> Self {
        Self(with(self.0, "refs", list([list0, list1])))
    }

    /// For a named GOP: B, the default, or P.
    pub fn slice_type(self, slice_type: SliceType) -> Self {
        Self(with(self.0, "type", format!("{slice_type:?}")))
    }

    /// What intra pictures add to the sequence's base QP.
    pub fn intra_qp_offset(self, offset: i8) -> Self {
        Self(with(self.0, "intra_qp_offset", offset))
    }

    /// For a listed GOP: adds a GOP of fewer pictures, for a period that ends after just so many.
    pub fn shortened(mut self, in_coding_order: impl IntoIterator<Item = PictureBuilder>) -> Self {
        if let Value::Array(gops) = self.0.entry("shortened").or_insert(Value::Array(Vec::new())) {
            gops.push(pictures(in_coding_order).into());
        }
        self
    }
}

/// One picture of a listed GOP.
#[derive(Clone, Debug)]
#[must_use]
pub struct PictureBuilder(Table);

impl PictureBuilder {
    /// The picture `poc` frames after the end of the GOP before, which uses the delta POCs `refs`.
    pub fn new(poc: u8, refs: &[i32]) -> Self {
        Self(with(with(Table::new(), "poc", poc), "refs", refs.to_vec()))
    }

    /// The delta POCs that it only holds for later pictures. By default they are derived.
    pub fn keep(self, deltas: &[i32]) -> Self {
        Self(with(self.0, "keep", deltas.to_vec()))
    }

    /// From 0, the default, to 6.
    pub fn temporal_id(self, temporal_id: u8) -> Self {
        Self(with(self.0, "temporal_id", temporal_id))
    }

    /// By default B, or I if it uses nothing.
    pub fn slice_type(self, slice_type: SliceType) -> Self {
        Self(with(self.0, "type", format!("{slice_type:?}")))
    }

    /// The sizes of its lists. By default each has all that it uses.
    pub fn active(self, list0: u8, list1: u8) -> Self {
        Self(with(self.0, "active", list([list0, list1])))
    }

    /// The list 0 that it wants, as delta POCs that it uses.
    pub fn list0(self, deltas: &[i32]) -> Self {
        Self(with(self.0, "list0", deltas.to_vec()))
    }

    /// The list 1 that it wants.
    pub fn list1(self, deltas: &[i32]) -> Self {
        Self(with(self.0, "list1", deltas.to_vec()))
    }

    /// What to add to the sequence's base QP. By default it follows from the picture's place in the GOP.
    pub fn qp_offset(self, offset: i8) -> Self {
        Self(with(self.0, "qp_offset", offset))
    }
}
