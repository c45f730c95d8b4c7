//! Which layers have a picture at the current instant.

use crate::hevc::syntax::Slice;

/// The pictures that have arrived of the current access unit.
#[derive(Clone, Copy, Default)]
pub struct AccessUnit {
    /// The POC of its lowest picture.
    pub poc: i64,
    /// The number of POC bits that this picture has sent.
    pub(super) poc_lsb_bits: u32,
    /// Bit `nuh_layer_id` is set for each layer that has a picture.
    pub(super) layers: u64,
    /// The same for the pictures that decoders skip.
    pub(super) skipped: u64,
}

impl AccessUnit {
    pub fn has(&self, layer_id: u8) -> bool {
        self.layers >> layer_id & 1 == 1
    }

    /// Whether the LSBs of the access unit's POC are `lsb`, as far as `bits` bits of both go.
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
