//! The methods of [`InputBuilder`] for `[video]` and `[tools]`.

use crate::planning::input::{
    description::VideoKeys,
    values::{AspectRatio, ChromaFormat, FrameRate, LevelNumber, Tier},
};

use super::{InputBuilder, ToolsBuilder};

impl InputBuilder {
    fn video(mut self, change: impl FnOnce(&mut VideoKeys)) -> Self {
        self.keys.video.edit(change);
        self
    }

    /// The size that is shown, in luma samples.
    pub fn picture_size(self, width: u32, height: u32) -> Self {
        self.video(|keys| {
            keys.width.set(width);
            keys.height.set(height);
        })
    }

    /// The frame rate as the fraction `frames` / `seconds`, such as 30000 / 1001.
    pub fn frame_rate(self, frames: u32, seconds: u32) -> Self {
        self.video(|keys| keys.fps.set(FrameRate(frames, seconds)))
    }

    /// The chroma format; 4:2:0 by default. The profile follows from it and from the bit depths.
    pub fn chroma_format(self, format: ChromaFormat) -> Self {
        self.video(|keys| keys.chroma_format.set(format))
    }

    /// The bit depth, from 8, the default, to 12.
    pub fn bit_depth(self, bits: u8) -> Self {
        self.video(|keys| keys.bit_depth.set(bits))
    }

    /// The bit depth of chroma, where it differs from that of luma.
    pub fn chroma_bit_depth(self, bits: u8) -> Self {
        self.video(|keys| keys.chroma_bit_depth.set(bits))
    }

    /// The colour primaries, the transfer characteristics and the matrix, by their numbers in H.273: 1, 1 and 1 for
    /// BT.709, or 9, 16 and 9 for HDR10. A 2 leaves one of them unspecified.
    pub fn colour_description(self, primaries: u8, transfer: u8, matrix: u8) -> Self {
        self.video(|keys| {
            keys.colour_primaries.set(primaries);
            keys.transfer.set(transfer);
            keys.matrix.set(matrix);
        })
    }

    /// Whether samples use the full range of their bit depth, and not the limited range of broadcast video.
    pub fn full_range(self, full_range: bool) -> Self {
        self.video(|keys| keys.full_range.set(full_range))
    }

    /// `chroma_sample_loc_type` of 4:2:0 video, from 0 to 5.
    pub fn chroma_location(self, location: u8) -> Self {
        self.video(|keys| keys.chroma_location.set(location))
    }

    /// The shape of one sample, such as 16 to 11.
    pub fn sample_aspect_ratio(self, width: u32, height: u32) -> Self {
        self.video(|keys| keys.sample_aspect_ratio.set(AspectRatio(width, height)))
    }

    /// The highest bit rate, in thousands of bits a second. The tier and the level are chosen to allow it.
    pub fn bit_rate_kbps(self, rate: u32) -> Self {
        self.video(|keys| keys.bit_rate_kbps.set(rate))
    }

    /// The lowest level to declare, as its two digits: `min_level(4, 1)` is level 4.1.
    pub fn min_level(self, major: u8, minor: u8) -> Self {
        self.video(|keys| keys.level.set(LevelNumber::new(major, minor)))
    }

    /// The tier to declare. By default it is the High tier only where that allows a lower level.
    pub fn tier(self, tier: Tier) -> Self {
        self.video(|keys| keys.tier.set(tier))
    }

    /// The encoder's coding tools.
    pub fn tools(mut self, tools: ToolsBuilder) -> Self {
        self.keys.tools.set(tools.0);
        self
    }
}
