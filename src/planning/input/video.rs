//! The picture format and the coding tools, after their checks.

use crate::{
    hevc::syntax::{Sps, vui::VuiDisplay},
    support::limits,
};

use super::{
    description::ToolKeys,
    values::{ChromaFormat, Tier},
};

/// What `[video]` and `[tools]` say: all that the parameter sets hold apart from references.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Video {
    /// The size that is shown, in luma samples.
    pub width: u32,
    pub height: u32,
    /// A number of frames, and the seconds that they take.
    pub fps: (u32, u32),
    /// Whether the input states the frame rate. If not, `fps` is only a default, and the TOML listing leaves it out.
    pub states_fps: bool,
    pub chroma_format: ChromaFormat,
    /// Luma, then chroma.
    pub bit_depths: [u32; 2],
    /// The aspect ratio, the colour description and the chroma location.
    pub display: VuiDisplay,
    /// The highest bit rate, which bears only on the tier and the level.
    pub bit_rate_kbps: Option<u32>,
    /// The lowest `general_level_idc` to declare.
    pub least_level_idc: Option<u32>,
    /// The tier to declare. With `None`, the High tier is chosen only where it allows a lower level.
    pub tier: Option<Tier>,
    pub tools: ToolKeys,
    /// The input line that describes the video, if there is one.
    pub line: Option<usize>,
}

impl Default for Video {
    fn default() -> Self {
        Self {
            width: 1920,
            height: 1080,
            fps: (60, 1),
            states_fps: true,
            chroma_format: ChromaFormat::Yuv420,
            bit_depths: [8; 2],
            display: VuiDisplay::default(),
            bit_rate_kbps: None,
            least_level_idc: None,
            tier: None,
            tools: ToolKeys::default(),
            line: None,
        }
    }
}

impl Video {
    /// The valid format that is nearest to a size and a frame rate which a stream or a clip gives.
    pub fn nearest((width, height): (u32, u32), fps: Option<(u32, u32)>, chroma_format: ChromaFormat) -> Self {
        let default = Self::default();
        let side =
            |side: u32, axis: usize| side.clamp(2, limits::SIDE).next_multiple_of(chroma_format.subsampling()[axis]);
        // Some encoders count fields, or give a clock that is no frame rate at all.
        let fps = fps.filter(|&(frames, seconds)| (1..=300).contains(&frames.checked_div(seconds).unwrap_or(0)));
        Self {
            width: side(width, 0),
            height: side(height, 1),
            fps: fps.unwrap_or(default.fps),
            states_fps: fps.is_some(),
            chroma_format,
            ..default
        }
    }

    /// The format that `sps` declares, as nearly as `[video]` can say it.
    pub fn of_sps(sps: &Sps) -> Self {
        let chroma_format = ChromaFormat::NAMES[sps.chroma_format_idc as usize % 4].1;
        let fps = (sps.vui.timing.time_scale, sps.vui.timing.num_units_in_tick);
        let mut video = Self {
            bit_depths: sps.bit_depths().map(|depth| depth.min(12)),
            display: sps.vui.display,
            ..Self::nearest(sps.cropped_size(), Some(fps), chroma_format)
        };
        let (is_matrix_wrong, display) = (video.matrix_needs().is_some(), &mut video.display);
        if is_matrix_wrong {
            display.matrix_coeffs = VuiDisplay::UNSPECIFIED;
        }
        for code in [&mut display.colour_primaries, &mut display.transfer_characteristics] {
            *code = if *code == 0 { VuiDisplay::UNSPECIFIED } else { *code };
        }
        display.chroma_loc_info_present_flag &= chroma_format == ChromaFormat::Yuv420;
        video
    }

    pub fn frames_per_second(&self) -> f64 {
        f64::from(self.fps.0) / f64::from(self.fps.1)
    }

    /// The format that the stated matrix needs, if the video does not have it (H.265 E.3.1).
    pub(super) fn matrix_needs(&self) -> Option<&'static str> {
        const GBR: u32 = 0;
        const YCGCO: u32 = 8;
        let ([luma, chroma], is_444) = (self.bit_depths, self.chroma_format == ChromaFormat::Yuv444);
        match self.display.colour_description()?[2] {
            GBR if !is_444 || luma != chroma => Some("4:4:4 with equal bit depths"),
            YCGCO if luma != chroma && !(is_444 && chroma == luma + 1) => {
                Some("equal bit depths, or 4:4:4 with one more bit of chroma")
            }
            _ => None,
        }
    }
}
