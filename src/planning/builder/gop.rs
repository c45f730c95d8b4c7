//! Builds `[gop]` and its pictures.

use crate::{
    hevc::syntax::SliceType,
    planning::{
        gop::StructureKind,
        input::description::{GopKeys, PictureKeys, ShortenedKeys, numbers},
    },
};

fn pictures(pictures: impl IntoIterator<Item = PictureBuilder>) -> Vec<PictureKeys> {
    pictures.into_iter().map(|picture| picture.0).collect()
}

/// A GOP, by name or picture by picture.
#[derive(Clone, Debug)]
#[must_use]
pub struct GopBuilder(pub(super) GopKeys);

impl GopBuilder {
    fn generated(structure: StructureKind, size: impl FnOnce(&mut GopKeys)) -> Self {
        let mut keys = GopKeys::default();
        keys.structure.set(structure);
        size(&mut keys);
        Self(keys)
    }

    /// A hierarchical GOP of `size` pictures. Its last picture is coded first, then each span is split at its middle.
    pub fn hierarchical(size: u8) -> Self {
        Self::generated(StructureKind::Hierarchical, |keys| keys.size.set(size))
    }

    /// A low-delay GOP of `size` pictures, coded in output order. Each uses the picture before it, then the last
    /// pictures of earlier GOPs.
    pub fn low_delay(size: u8) -> Self {
        Self::generated(StructureKind::LowDelay, |keys| keys.size.set(size))
    }

    /// Low delay in `layers` temporal sub-layers, with switch points: 3 is WebRTC's L1T3.
    pub fn temporal_layers(layers: u8) -> Self {
        Self::generated(StructureKind::LowDelay, |keys| keys.temporal_layers.set(layers))
    }

    /// A GOP of exactly these pictures, in coding order.
    pub fn listed(in_coding_order: impl IntoIterator<Item = PictureBuilder>) -> Self {
        let mut keys = GopKeys::default();
        keys.pictures.set(pictures(in_coding_order));
        Self(keys)
    }

    /// For a listed GOP: adds a GOP of fewer pictures, for an intra period that ends after exactly that many.
    pub fn shortened(mut self, in_coding_order: impl IntoIterator<Item = PictureBuilder>) -> Self {
        let mut gop = ShortenedKeys::default();
        gop.pictures.set(pictures(in_coding_order));
        self.0.shortened.edit().push(gop);
        self
    }

    setters! { |builder| builder.0;
        /// For a named GOP: the active references in list 0 and in list 1.
        refs(list0: u8, list1: u8);
        /// For a named GOP: B, the default, or P.
        slice_type(slice_type: SliceType);
        /// What intra pictures add to the sequence's base QP.
        intra_qp_offset(offset: i8);
    }
}

/// One picture of a listed GOP.
#[derive(Clone, Debug)]
#[must_use]
pub struct PictureBuilder(PictureKeys);

impl PictureBuilder {
    /// A picture that is shown `poc` frames after the end of the previous GOP, and uses the delta POCs `refs`.
    pub fn new(poc: u8, refs: &[i32]) -> Self {
        let mut keys = PictureKeys::default();
        keys.poc.set(poc);
        keys.refs.set(numbers(refs));
        Self(keys)
    }

    /// The delta POCs that the picture only keeps for later pictures. By default they are derived.
    pub fn keep(mut self, deltas: &[i32]) -> Self {
        self.0.keep.set(numbers(deltas));
        self
    }

    /// The picture's list 0, as delta POCs that it uses. By default it is the standard's initial list.
    pub fn list0(mut self, deltas: &[i32]) -> Self {
        self.0.list0.set(numbers(deltas));
        self
    }

    /// The picture's list 1, in the same way.
    pub fn list1(mut self, deltas: &[i32]) -> Self {
        self.0.list1.set(numbers(deltas));
        self
    }

    setters! { |builder| builder.0;
        /// The picture's TemporalId, from 0, the default, to 6.
        temporal_id(temporal_id: u8);
        /// The slice type: by default B, or I if the picture uses no other.
        slice_type(slice_type: SliceType);
        /// The sizes of the picture's lists. By default each list has every picture that it uses.
        active(list0: u8, list1: u8);
        /// What to add to the sequence's base QP. By default it follows from the picture's place in the GOP.
        qp_offset(offset: i8);
    }
}
