//! What a GOP's trials amount to, and how that compares with an anchor.
//!
//! The excerpts of one clip are pooled into one curve, as a whole encode of the clip would pool them. A mean of their
//! percentages would let a still excerpt, whose few bits are easy to halve, count as much as a busy one.

use itertools::{Itertools, izip};
use serde::Serialize;

use super::{
    curve::{Quality, RateCurve, RatePoint, weighted_mean},
    trial::{Measurement, Trial},
};
use crate::hevc::syntax::SliceType;

/// In a mean, a frame's PSNR counts as at most this less the QP, and at least `LEAST_PSNR_CAP`. Above that the frame is
/// as good as lossless, and its PSNR jumps by chance.
const PSNR_CAP_AT_QP_0: f64 = 68.0;
const LEAST_PSNR_CAP: f64 = 55.0;
/// What a blank or frozen frame weighs in a mean of qualities. It matters only if there are no other frames.
const IDLE_WEIGHT: f64 = 1e-9;
/// The least gain, in percent, that counts as one.
const LEAST_GAIN: f64 = 0.1;
/// A GOP that needs this many percent more bits at equal SSIM clearly loses, whatever its PSNR.
const CLEAR_SSIM_LOSS: f64 = 1.0;

/// How one GOP does on one excerpt.
#[derive(Clone, Debug, Serialize)]
pub struct ExcerptResult {
    /// The rate-distortion points. The point at the base QP comes first.
    pub points: Vec<RatePoint>,
    /// Each frame's luma PSNR at the base QP, in output order.
    pub frame_psnr: Vec<f64>,
    #[serde(skip)]
    clip: String,
    /// How much the excerpt weighs in a mean of qualities.
    #[serde(skip)]
    active_frames: f64,
    #[serde(skip)]
    worst_psnr: f64,
    /// The bit rate that its largest inter picture would give if all pictures were like it.
    #[serde(skip)]
    peak_kbps: Option<f64>,
}

impl ExcerptResult {
    pub fn new(trial: &Trial<'_>, measured: Measurement, weights: &[f64]) -> Self {
        let Measurement { bits, psnr, ssim, picture_bits } = measured;
        let (excerpt, qp) = (trial.excerpt(), trial.qp());
        let activity = excerpt.is_idle.iter().map(|&is_idle| if is_idle { IDLE_WEIGHT } else { 1.0 }).collect_vec();
        let quality = |values: &[f64], cap: f64| {
            weighted_mean(izip!(values, weights, &activity).map(|(value, a, b)| (value.min(cap), a * b)))
        };
        let kbps = |bits: f64| bits * excerpt.frames_per_second() / excerpt.share / 1000.0;
        let mean_bits = weighted_mean(picture_bits.iter().map(|&bits| bits as f64).zip(weights.iter().copied()));
        let point = RatePoint {
            qp,
            bits,
            kbps: kbps(mean_bits.unwrap_or(bits as f64 / psnr.len() as f64)),
            psnr: quality(&psnr, LEAST_PSNR_CAP.max(PSNR_CAP_AT_QP_0 - f64::from(qp))).unwrap_or(0.0),
            ssim: quality(&ssim, 1.0),
        };
        let counted = || trial.pictures().iter().filter(|picture| picture.frame == 0 || weights[picture.frame] > 0.0);
        let inter = counted().filter(|picture| picture.slice_type != SliceType::I);
        Self {
            points: vec![point],
            clip: excerpt.clip.clone(),
            active_frames: activity.iter().sum(),
            worst_psnr: counted().map(|picture| psnr[picture.frame]).fold(f64::INFINITY, f64::min),
            peak_kbps: inter.filter_map(|picture| picture_bits.get(picture.frame)).max().map(|&bits| kbps(bits as f64)),
            frame_psnr: psnr,
        }
    }
}

/// The points that a clip has if it consists of `excerpts`.
fn pooled(excerpts: &[ExcerptResult]) -> Vec<RatePoint> {
    let point = |(index, first): (usize, &RatePoint)| {
        let points = || excerpts.iter().map(move |excerpt| (excerpt.points[index], excerpt));
        let kbps = weighted_mean(points().map(|(point, excerpt)| (point.kbps, excerpt.frame_psnr.len() as f64)));
        let psnr = weighted_mean(points().map(|(point, excerpt)| (point.psnr, excerpt.active_frames)));
        let ssim = weighted_mean(points().filter_map(|(point, excerpt)| Some((point.ssim?, excerpt.active_frames))));
        RatePoint { kbps: kbps.unwrap_or(0.0), psnr: psnr.unwrap_or(0.0), ssim, ..*first }
    };
    excerpts[0].points.iter().enumerate().map(point).collect()
}

/// How one GOP does on each excerpt of a test set.
#[derive(Clone, Debug, Serialize)]
pub struct Results(pub Vec<ExcerptResult>);

/// How a GOP compares with the anchor at the base QP.
#[derive(Clone, Copy, Debug)]
pub struct Score {
    /// How many percent more bits it takes than the anchor would at the same PSNR.
    pub excess: f64,
    /// How many QP steps its quality is above the anchor's.
    pub quality: f64,
}

/// How many percent more bits a GOP takes than another at equal quality.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct BdRates {
    /// At equal PSNR.
    pub bd_rate: Option<f64>,
    pub ssim_bd_rate: Option<f64>,
    /// Whether the SSIM is so much lower that the curves do not overlap.
    #[serde(skip)]
    pub(crate) is_far_below_in_ssim: bool,
}

impl BdRates {
    /// Whether the GOP gains in PSNR, and does not clearly lose in SSIM.
    pub fn is_gain(self) -> bool {
        self.bd_rate.is_some_and(|rate| rate < -LEAST_GAIN)
            && !self.is_far_below_in_ssim
            && self.ssim_bd_rate.is_none_or(|rate| rate < CLEAR_SSIM_LOSS)
    }
}

impl Results {
    /// Adds the points of `more`, which are at other QPs.
    pub fn joined(mut self, more: Self) -> Self {
        for (result, more) in self.0.iter_mut().zip(more.0) {
            result.points.extend(more.points);
        }
        self
    }

    fn clips(&self) -> impl Iterator<Item = &[ExcerptResult]> {
        self.0.chunk_by(|a, b| a.clip == b.clip)
    }

    /// The mean over the clips of `value`, which gets the clip's points here and in `other`. `None` if no clip has one.
    fn over_clips(&self, other: &Self, value: impl Fn(&[RatePoint], &[RatePoint]) -> Option<f64>) -> Option<f64> {
        weighted_mean(self.clips().zip(other.clips()).filter_map(|(own, other)| {
            let weight = own.iter().map(|excerpt| excerpt.active_frames).sum();
            Some((value(&pooled(own), &pooled(other))?, weight))
        }))
    }

    /// The mean over the clips of a value of the point at the base QP.
    pub fn at_base_qp(&self, value: impl Fn(RatePoint) -> Option<f64>) -> Option<f64> {
        self.over_clips(self, |points, _| value(points[0]))
    }

    pub fn worst_psnr(&self) -> f64 {
        self.0.iter().map(|result| result.worst_psnr).fold(f64::INFINITY, f64::min)
    }

    /// The largest inter picture, in mean pictures of its clip.
    pub fn peak_ratio(&self) -> Option<f64> {
        let ratio = |clip: &[ExcerptResult]| {
            Some(clip.iter().filter_map(|excerpt| excerpt.peak_kbps).reduce(f64::max)? / pooled(clip)[0].kbps)
        };
        self.clips().filter_map(ratio).reduce(f64::max)
    }

    /// The BD-rates against `anchor`. Each is `None` if the curves of some clip do not overlap, or if no clip has curves.
    pub fn against(&self, anchor: &Self) -> BdRates {
        let in_terms_of = |quality: Quality| {
            self.over_clips(anchor, |own, anchor| {
                let (own, anchor) = (RateCurve::new(own, quality)?, RateCurve::new(anchor, quality)?);
                Some(anchor.bd_rate(&own).unwrap_or(f64::NAN))
            })
        };
        let (in_psnr, in_ssim) = (in_terms_of(Quality::Psnr), in_terms_of(Quality::Ssim));
        let ssim = |results: &Self| results.at_base_qp(|point| point.ssim);
        BdRates {
            bd_rate: in_psnr.filter(|rate| rate.is_finite()),
            ssim_bd_rate: in_ssim.filter(|rate| rate.is_finite()),
            is_far_below_in_ssim: in_ssim.is_some_and(f64::is_nan) && ssim(self) < ssim(anchor),
        }
    }

    /// The BD-rate against `anchor` on each excerpt.
    pub fn on_each_excerpt(&self, anchor: &Self) -> Vec<Option<f64>> {
        let curve = |result: &ExcerptResult| RateCurve::new(&result.points, Quality::Psnr);
        self.0.iter().zip(&anchor.0).map(|(own, anchor)| curve(anchor)?.bd_rate(&curve(own)?)).collect()
    }

    /// Compares the point at the base QP with the anchor's curves. `None` if the anchor has no curve on any clip.
    pub fn score(&self, anchor: &Self) -> Option<Score> {
        let over_curves = |value: &dyn Fn(RatePoint, &[RatePoint], RateCurve) -> f64| {
            self.over_clips(anchor, |own, anchor| Some(value(own[0], anchor, RateCurve::new(anchor, Quality::Psnr)?)))
        };
        let decibels_per_step = over_curves(&|_, anchor, _| {
            let ends = anchor.iter().minmax_by_key(|point| point.qp).into_option();
            ends.map_or(0.0, |(fine, coarse)| (fine.psnr - coarse.psnr) / f64::from(coarse.qp - fine.qp))
        })?;
        Some(Score {
            excess: over_curves(&|own, _, curve| curve.excess(own))?,
            quality: over_curves(&|own, anchor, _| own.psnr - anchor[0].psnr)? / decibels_per_step.max(0.1),
        })
    }
}
