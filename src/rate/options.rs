//! What an encoder tells the rate control: its settings, each picture, and optionally each frame.

use crate::{
    hevc::{dpb::SUB_LAYERS, syntax::MAX_QP},
    luma::{
        cost::{CostMeter, FrameCost},
        tile::{LumaSample, LumaView, WINDOW},
    },
    support::{
        error::{Error, ErrorKind, Result},
        limits,
    },
};

/// The settings of a [`RateControl`](crate::RateControl). Start from [`RateOptions::new`] or
/// [`Plan::rate_options`](crate::Plan::rate_options), and set fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RateOptions {
    /// The picture's width in luma samples.
    pub width: u32,
    /// The picture's height in luma samples.
    pub height: u32,
    /// Frames a second. It gives the time of a picture that has none of its own.
    pub fps: f64,
    /// The rate at which the buffer fills, in thousands of bits a second.
    pub bit_rate_kbps: u32,
    /// The buffer's size, as the time that it takes to fill. It starts nine tenths full.
    pub buffer_ms: u32,
    /// The frames from one planned intra picture to the next, or 0 if there are none. The buffer is filled up for them.
    pub intra_period: u32,
    /// The lowest QP. The default is 10.
    pub min_qp: u8,
    /// The highest QP. The default is 51.
    pub max_qp: u8,
    /// The most bytes of one picture, or 0 for no limit but the buffer.
    pub max_picture_bytes: u32,
    /// Each sub-layer's share of the rate, in any unit. Sub-layers that are switched off leave theirs to the others. If
    /// all are 0, the default, the QP offsets decide.
    pub sub_layer_shares: [u32; SUB_LAYERS],
    /// Whether to start from each picture's `qp_offset`. By default the rate control makes its own offsets, which suit
    /// pictures in output order.
    pub use_qp_offsets: bool,
    /// Whether the encoder can code a picture again that was too large. By default it cannot.
    pub can_recode: bool,
}

impl RateOptions {
    /// The settings for video of this size and frame rate, with defaults for all else.
    pub fn new(width: u32, height: u32, fps: f64, bit_rate_kbps: u32, buffer_ms: u32) -> Self {
        Self {
            width,
            height,
            fps,
            bit_rate_kbps,
            buffer_ms,
            intra_period: 0,
            min_qp: 10,
            max_qp: MAX_QP,
            max_picture_bytes: 0,
            sub_layer_shares: [0; SUB_LAYERS],
            use_qp_offsets: false,
            can_recode: false,
        }
    }

    pub(super) fn bits_per_second(&self) -> f64 {
        1000.0 * f64::from(self.bit_rate_kbps)
    }

    pub(super) fn samples(&self) -> f64 {
        f64::from(self.width) * f64::from(self.height)
    }

    pub(super) fn buffer_bits(&self) -> f64 {
        f64::from(self.bit_rate_kbps) * f64::from(self.buffer_ms)
    }

    pub(super) fn check(&self) -> Result<()> {
        let within = |name: &str, value: f64, least: f64, most: f64| match (least..=most).contains(&value) {
            true => Ok(()),
            false => Err(usage(format!("`{name}` is {value}"), format!("give a value from {least} to {most}"))),
        };
        within("width", self.width.into(), 1.0, limits::SIDE.into())?;
        within("height", self.height.into(), 1.0, limits::SIDE.into())?;
        within("fps", self.fps, limits::FPS.0, limits::FPS.1)?;
        within("bit_rate_kbps", self.bit_rate_kbps.into(), 1.0, limits::BIT_RATE_KBPS.into())?;
        within("buffer_ms", self.buffer_ms.into(), 1.0, limits::BUFFER_MS.into())?;
        within("max_qp", self.max_qp.into(), 0.0, MAX_QP.into())?;
        within("min_qp", self.min_qp.into(), 0.0, self.max_qp.into())?;
        let least_kbps = (self.fps * super::sizes::HEADER_BITS / 1000.0).ceil();
        if f64::from(self.bit_rate_kbps) < least_kbps {
            let message =
                format!("{} kbit/s cannot carry the headers of {} frames a second", self.bit_rate_kbps, self.fps);
            return Err(usage(message, format!("give at least {least_kbps} kbit/s, or a lower frame rate")));
        }
        Ok(())
    }
}

/// The picture that is about to be coded. Make it with [`RatePicture::new`], or from a
/// [`PlannedPicture`](crate::PlannedPicture).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RatePicture {
    /// The number of frames that were coded, dropped or skipped before it.
    pub coding_index: u64,
    /// Whether it is an intra picture.
    pub is_intra: bool,
    /// Its sub-layer.
    pub temporal_id: u8,
    /// Its planned offset from a base QP. It counts only with [`RateOptions::use_qp_offsets`].
    pub qp_offset: i32,
    /// How many frames away its nearest reference is. The default is 1.
    pub reference_distance: u32,
    /// Its decode time in microseconds, from any start. Without reordering, that is when its frame was captured. By
    /// default it follows from `coding_index` and the frame rate.
    pub time_us: Option<i64>,
}

impl RatePicture {
    /// A picture of sub-layer 0 that is intra, or is predicted from the one before it.
    pub fn new(coding_index: u64, is_intra: bool) -> Self {
        Self { coding_index, is_intra, temporal_id: 0, qp_offset: 0, reference_distance: 1, time_us: None }
    }
}

/// The luma plane of the frame that is about to be coded. Its size is that of the [`RateOptions`], and its `stride`
/// counts samples.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the type's comment explains the fields")]
pub enum Luma<'a> {
    /// Samples of 8 bits.
    Narrow { samples: &'a [u8], stride: usize },
    /// Samples of 8 to 16 bits, in the lowest bits of each word. Give 16 for P010, whose samples are in the highest.
    Wide { samples: &'a [u16], stride: usize, bit_depth: u8 },
}

impl Luma<'_> {
    /// The frame's cost. `None` if the frame is too small to have one.
    pub(super) fn cost(self, meter: &mut CostMeter, options: &RateOptions) -> Result<Option<FrameCost>> {
        match self {
            Self::Narrow { samples, stride } => cost(samples, stride, 0, meter, options),
            Self::Wide { samples, stride, bit_depth: depth @ 8..=16 } => {
                cost(samples, stride, depth - 8, meter, options)
            }
            Self::Wide { bit_depth, .. } => Err(usage(format!("the bit depth is {bit_depth}"), "give 8 to 16 bits")),
        }
    }
}

fn cost<T: LumaSample>(
    samples: &[T],
    stride: usize,
    extra_bits: u8,
    meter: &mut CostMeter,
    options: &RateOptions,
) -> Result<Option<FrameCost>> {
    let (width, height) = (options.width as usize, options.height as usize);
    if stride < width || samples.len() < stride.saturating_mul(height - 1).saturating_add(width) {
        let message = format!("{} samples with a stride of {stride} are no frame of {width}x{height}", samples.len());
        return Err(usage(message, "give the whole luma plane, and its stride in samples"));
    }
    Ok((width.min(height) >= WINDOW).then(|| meter.measure(LumaView { samples, width, height, stride, extra_bits })))
}

pub(super) fn usage(message: impl Into<String>, help: impl Into<String>) -> Error {
    Error::of(ErrorKind::Usage, message, help)
}
