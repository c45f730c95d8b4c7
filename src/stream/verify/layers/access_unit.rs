//! Tracks which layers have a picture in the current access unit.

use crate::hevc::syntax::Slice;

/// The pictures of the current access unit that have arrived so far.
#[derive(Clone, Copy, Default)]
pub struct AccessUnit {
    /// The POC of the picture in the access unit's lowest layer.
    pub poc: i64,
    /// The width of that picture's `slice_pic_order_cnt_lsb`.
    pub(super) poc_lsb_bits: u32,
    /// Bit `nuh_layer_id` is set for each layer that has a picture.
    pub(super) layers: u64,
    /// Bit `nuh_layer_id` is set for each layer whose picture decoders skip.
    pub(super) skipped: u64,
    /// Bit `nuh_layer_id` is set for each layer whose picture decoders skip because an IRAP picture is lost.
    pub(super) lacking_irap: u64,
}

impl AccessUnit {
    pub fn has(&self, layer_id: u8) -> bool {
        self.layers >> layer_id & 1 == 1
    }

    /// Whether the access unit has a picture, and its POC agrees with `lsb` in the lowest `bits` bits.
    pub(super) fn has_lsb(&self, lsb: u32, bits: u32) -> bool {
        self.layers != 0 && (self.poc ^ i64::from(lsb)).trailing_zeros() >= bits
    }

    /// Whether the picture that starts with `slice` belongs here. The pictures of an access unit share their POC, and
    /// come in rising order of layers.
    pub(super) fn takes(&self, layer_id: u8, slice: Slice<'_>) -> bool {
        let bits = self.poc_lsb_bits.min(slice.sps.poc_lsb_bits());
        self.layers >> layer_id == 0 && self.has_lsb(slice.header.slice_pic_order_cnt_lsb, bits)
    }
}
