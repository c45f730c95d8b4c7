//! Keeps to the rules of H.265 that limit a picture's size in bytes, which includes its slice headers.

use crate::hevc::syntax::{Sps, nal::CABAC_ZERO_WORD};

/// Follows the total size of each picture's VCL NAL units, in the input and in the output.
#[derive(Clone, Debug, Default)]
pub struct PictureSizes {
    before: u64,
    after: u64,
    /// Whether the picture has `cabac_zero_words`, which show that its bins allow no smaller size (H.265 9.3.2.5).
    is_padded: bool,
    /// The most bytes that `max_bytes_per_pic_denom` allows the picture.
    most: u64,
    padding: Vec<u8>,
    pub padded_pictures: u64,
    /// Pictures that were within `max_bytes_per_pic_denom`, and now are not.
    pub oversize_pictures: u64,
    pub has_grown: bool,
}

impl PictureSizes {
    pub fn begin_picture(&mut self, sps: &Sps) {
        self.end_picture();
        self.most =
            sps.raw_picture_bits().checked_div(8 * u64::from(sps.vui.max_bytes_per_pic_denom)).unwrap_or(u64::MAX);
    }

    pub fn end_picture(&mut self) {
        self.padded_pictures += u64::from(self.is_padded);
        self.oversize_pictures += u64::from((self.before..self.after).contains(&self.most));
        self.has_grown |= self.after > self.before;
        (self.before, self.after, self.is_padded) = (0, 0, false);
    }

    /// Adds what `other` has found in other pictures.
    pub fn add_counts_of(&mut self, other: &Self) {
        let mut other = other.clone();
        other.end_picture();
        self.padded_pictures += other.padded_pictures;
        self.oversize_pictures += other.oversize_pictures;
        self.has_grown |= other.has_grown;
    }

    /// Takes a slice's old size, new size and last three bytes. Returns the `cabac_zero_words` to append so that a
    /// padded picture does not shrink.
    pub fn add_slice(&mut self, before: u64, after: u64, last: [u8; 3]) -> &[u8] {
        (self.before, self.after) = (self.before + before, self.after + after);
        self.is_padded |= last == CABAC_ZERO_WORD;
        self.padding.clear();
        while self.is_padded && self.after < self.before {
            self.padding.extend(CABAC_ZERO_WORD);
            self.after += CABAC_ZERO_WORD.len() as u64;
        }
        &self.padding
    }
}
