//! The methods of [`InputBuilder`] for `[video]` and `[tools]`.

use crate::planning::input::values::{AspectRatio, ChromaFormat, FrameRate, LevelNumber, Tier};

use super::{InputBuilder, ToolsBuilder};

impl InputBuilder {
    /// The size that is shown, in luma samples.
    pub fn picture_size(mut self, width: u32, height: u32) -> Self {
        let keys = self.keys.video.edit();
        keys.width.set(width);
        keys.height.set(height);

        self
    }

    /// The frame rate as the fraction `frames` / `seconds`, such as 30000 / 1001.
    pub fn frame_rate(mut self, frames: u32, seconds: u32) -> Self {
        self.keys.video.edit().fps.set(FrameRate(frames, seconds));
        self
    }

    /// The colour primaries, the transfer characteristics and the matrix, by their numbers in H.273: 1, 1 and 1 for
    /// BT.709, or 9, 16 and 9 for HDR10. A 2 leaves one of them unspecified.
    pub fn colour_description(mut self, primaries: u8, transfer: u8, matrix: u8) -> Self {
        let keys = self.keys.video.edit();
        keys.colour_primaries.set(primaries);
        keys.transfer.set(transfer);
        keys.matrix.set(matrix);

        self
    }

    /// The shape of one sample, such as 16 to 11.
    pub fn sample_aspect_ratio(mut self, width: u32, height: u32) -> Self {
        self.keys.video.edit().sample_aspect_ratio.set(AspectRatio(width, height));
        self
    }

    /// The lowest level to declare, as its two digits: `min_level(4, 1)` is level 4.1.
    pub fn min_level(mut self, major: u8, minor: u8) -> Self {
        self.keys.video.edit().level.set(LevelNumber::new(major, minor));
        self
    }

    /// The encoder's coding tools.
    pub fn tools(mut self, tools: ToolsBuilder) -> Self {
        self.keys.tools.set(tools.0);
        self
    }

    setters! { |builder| builder.keys.video.edit();
        /// The chroma format; 4:2:0 by default. The profile follows from it and from the bit depths.
        chroma_format(format: ChromaFormat);
        /// The bit depth, from 8, the default, to 12.
        bit_depth(bits: u8);
        /// The bit depth of chroma, where it differs from that of luma.
        chroma_bit_depth(bits: u8);
        /// Whether samples use the full range of their bit depth, and not the limited range of broadcast video.
        full_range(full_range: bool);
        /// `chroma_sample_loc_type` of 4:2:0 video, from 0 to 5.
        chroma_location(location: u8);
        /// The highest bit rate, in thousands of bits a second. The tier and the level are chosen to allow it.
        bit_rate_kbps(rate: u32);
        /// The tier to declare. By default it is the High tier only where that allows a lower level.
        tier(tier: Tier);
    }
}
