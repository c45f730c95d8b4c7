//! A short run of small frames, on which GOPs are measured.

use std::{
    fmt,
    hash::{Hash, Hasher},
};

use rustc_hash::FxHasher;

use super::y4m::ClipFormat;

/// The PSNR of a frame that is coded without loss, which would otherwise be infinite.
const LOSSLESS_PSNR: f64 = 70.0;

/// Consecutive frames of a clip, scaled down, in 8-bit 4:2:0.
///
/// Both sides of a frame are multiples of 16, and at least 64.
pub struct Excerpt {
    pub(crate) clip: String,
    pub(crate) first_frame: u64,
    /// The format of the clip. `None` for a generated scene.
    pub(crate) clip_format: Option<ClipFormat>,
    /// The downscaling factor: how many samples of the clip, across and down, were averaged for each sample here.
    pub(crate) reduction: usize,
    /// A hash of the frames, by which an encoder can tell excerpts apart.
    pub(crate) id: u64,
    width: usize,
    height: usize,
    frames: Vec<Vec<u8>>,
}

impl Excerpt {
    pub(crate) fn new(
        clip: &str,
        first_frame: u64,
        size: (usize, usize),
        reduction: usize,
        frames: Vec<Vec<u8>>,
    ) -> Self {
        let mut hasher = FxHasher::default();
        (size, &frames).hash(&mut hasher);
        let (id, (width, height)) = (hasher.finish(), size);
        Self { clip: clip.into(), first_frame, clip_format: None, reduction, id, width, height, frames }
    }

    /// The same frames, played backwards.
    pub(crate) fn reversed(&self) -> Self {
        let frames = self.frames.iter().rev().cloned().collect();
        Self::new(&self.clip, self.first_frame, (self.width, self.height), self.reduction, frames)
    }

    /// The luma samples in a row.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The luma rows in a frame.
    pub fn height(&self) -> usize {
        self.height
    }

    /// The frames in output order. Each has its Y, Cb and Cr planes in turn, without padding.
    pub fn frames(&self) -> &[Vec<u8>] {
        &self.frames
    }

    /// The luma PSNR in dB of `decoded`, which starts with a luma plane, against the frame of that number.
    ///
    /// `None` if there is no such frame, or `decoded` is shorter than a luma plane.
    pub fn psnr(&self, frame: usize, decoded: &[u8]) -> Option<f64> {
        let pairs = self.frames.get(frame)?.iter().zip(decoded.get(..self.width * self.height)?);
        Some(self.psnr_of_error(pairs.map(|(&a, &b)| u64::from(a.abs_diff(b)).pow(2)).sum()))
    }

    pub(crate) fn psnr_of_error(&self, squared_error: u64) -> f64 {
        let mean = squared_error as f64 / (self.width * self.height) as f64;
        (10.0 * libm::log10(255.0 * 255.0 / mean)).min(LOSSLESS_PSNR)
    }

    /// The luma samples in all frames, to which the work of coding them is proportional.
    pub(crate) fn samples(&self) -> u64 {
        (self.width * self.height * self.frames.len()) as u64
    }
}

impl fmt::Debug for Excerpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Excerpt")
            .field("clip", &self.clip)
            .field("first_frame", &self.first_frame)
            .finish_non_exhaustive()
    }
}
