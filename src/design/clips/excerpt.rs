//! A run of frames, on which GOPs are measured.

use std::{
    fmt,
    hash::{Hash, Hasher},
};

use rustc_hash::FxHasher;

use super::y4m::USUAL_FPS;
use crate::design::ssim::ssim;

/// The PSNR of a frame that is coded without loss, which would otherwise be infinite.
const LOSSLESS_PSNR: f64 = 70.0;
/// A frame is blank if its luma's variance is below this.
const BLANK_VARIANCE: f64 = 4.0;
/// A frame repeats the one before if their mean squared difference is below this.
const REPEAT_ERROR: f64 = 0.1;

/// Consecutive frames of a clip in 8-bit 4:2:0. Large frames are represented by a mosaic of tiles.
///
/// Both sides of a frame are multiples of 16, and at least 64.
pub struct Excerpt {
    pub(crate) clip: String,
    pub(crate) first_frame: u64,
    /// The length and the frame rate of the clip.
    pub(crate) clip_frames: u64,
    pub(crate) fps: (u32, u32),
    /// Whether the frames are the clip's own, and not a mosaic or scaled down.
    pub(crate) is_whole: bool,
    /// About which share of the bits of the clip's own frames these take.
    pub(crate) share: f64,
    /// For each frame, whether it is blank or part of a freeze. Its quality then says nothing about a GOP.
    pub(crate) is_idle: Vec<bool>,
    /// A hash of the frames, by which an encoder can tell excerpts apart.
    pub(crate) id: u64,
    width: usize,
    height: usize,
    frames: Vec<Vec<u8>>,
}

fn squared_error(a: &[u8], b: &[u8]) -> u64 {
    // The sum over 4,096 samples fits in 32 bits, in which the compiler vectorises it well.
    let part = |(a, b): (&[u8], &[u8])| a.iter().zip(b).map(|(&a, &b)| u32::from(a.abs_diff(b)).pow(2)).sum::<u32>();
    a.chunks(4096).zip(b.chunks(4096)).map(|pair| u64::from(part(pair))).sum()
}

/// Whether each frame is blank, or repeats a frame that was itself a repeat. A single repeat is only a low frame rate.
fn idle_frames<'a>(frames: &'a [Vec<u8>], samples: usize) -> Vec<bool> {
    let (mut before, mut repeats) = (None, 0);
    let is_idle = |luma: &'a [u8]| {
        let error = |other: &[u8]| squared_error(luma, other) as f64 / samples as f64;
        repeats = if before.replace(luma).is_some_and(|before| error(before) < REPEAT_ERROR) { repeats + 1 } else { 0 };
        let mean = luma.iter().map(|&sample| u64::from(sample)).sum::<u64>() / samples as u64;
        repeats > 1 || error(&vec![mean as u8; samples]) < BLANK_VARIANCE
    };
    frames.iter().map(|frame| &frame[..samples]).map(is_idle).collect()
}

impl Excerpt {
    /// An excerpt that is the whole of its clip.
    pub(crate) fn new(clip: &str, (width, height): (usize, usize), frames: Vec<Vec<u8>>) -> Self {
        let mut hasher = FxHasher::default();
        (width, height, &frames).hash(&mut hasher);
        Self {
            clip: clip.into(),
            first_frame: 0,
            clip_frames: frames.len() as u64,
            fps: USUAL_FPS,
            is_whole: true,
            share: 1.0,
            is_idle: idle_frames(&frames, width * height),
            id: hasher.finish(),
            width,
            height,
            frames,
        }
    }

    /// The same frames, played backwards.
    pub(crate) fn reversed(&self) -> Self {
        let frames = self.frames.iter().rev().cloned().collect();
        Self { fps: self.fps, share: self.share, ..Self::new(&self.clip, (self.width, self.height), frames) }
    }

    pub(crate) fn frames_per_second(&self) -> f64 {
        f64::from(self.fps.0) / f64::from(self.fps.1)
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
        Some(self.psnr_of_error(squared_error(self.frames.get(frame)?, decoded.get(..self.width * self.height)?)))
    }

    /// The luma SSIM of `decoded`, which is given as for [`Self::psnr`].
    pub fn ssim(&self, frame: usize, decoded: &[u8]) -> Option<f64> {
        let decoded = decoded.get(..self.width * self.height)?;
        Some(ssim(self.width, self.frames.get(frame)?.chunks(self.width), decoded.chunks(self.width)))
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
