//! Rate-distortion curves, and Bjøntegaard's delta rate between two of them.

use serde::Serialize;

use crate::{hevc::syntax::MAX_QP, support::sort::Ordered};

/// The QP distance between a curve's points, and their number.
const QP_STEP: i8 = 5;
const CURVE_POINTS: usize = 3;
/// The least gain in quality, in dB, between two points of a curve. Closer points would make its slope unreliable.
const LEAST_STEP: f64 = 0.1;
/// Two curves are compared only if they share this much of the shorter one's range.
const LEAST_OVERLAP: f64 = 0.2;
/// The number of qualities at which two curves are compared.
const COMPARISONS: u32 = 64;

/// The QPs of a curve around `base`, which comes first.
pub fn curve_qps(base: u8) -> Vec<u8> {
    let in_range = |steps: i8| base.checked_add_signed(steps * QP_STEP).filter(|&qp| qp <= MAX_QP);
    [0, -1, 1, -2, 2].into_iter().filter_map(in_range).take(CURVE_POINTS).collect()
}

/// One encode of one excerpt.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct RatePoint {
    pub qp: u8,
    /// The size of the excerpt's stream.
    pub bits: u64,
    /// The bit rate of a long stream at full size.
    pub kbps: f64,
    /// That stream's mean luma PSNR in dB, and its mean luma SSIM.
    pub psnr: f64,
    pub ssim: Option<f64>,
}

#[derive(Clone, Copy)]
pub enum Quality {
    Psnr,
    Ssim,
}

/// The logarithm of the bit rate as a function of a quality in dB. Between two points it is a parabola through them and
/// a neighbour.
#[derive(Clone, Debug)]
pub struct RateCurve(Vec<(f64, f64)>);

impl RateCurve {
    /// Returns `None` if no two points show more bits giving a higher quality, as happens with a blank clip.
    pub fn new(points: &[RatePoint], quality: Quality) -> Option<Self> {
        let mut rising = Vec::<(f64, f64)>::new();
        for point in points.iter().ordered_by_key(|point| std::cmp::Reverse(point.qp)) {
            let decibels = match quality {
                Quality::Psnr => point.psnr,
                Quality::Ssim => -10.0 * libm::log10(1.0 - point.ssim?),
            };
            let log_rate = libm::log(point.kbps);
            if decibels.is_finite()
                && rising.last().is_none_or(|last| decibels >= last.0 + LEAST_STEP && log_rate > last.1)
            {
                rising.push((decibels, log_rate));
            }
        }
        (rising.len() >= 2).then_some(Self(rising))
    }

    fn range(&self) -> (f64, f64) {
        (self.0[0].0, self.0[self.0.len() - 1].0)
    }

    /// Outside its range the curve is taken to be straight. Only a search relies on that.
    fn log_rate(&self, decibels: f64) -> f64 {
        let count = self.0.len();
        let points = match self.0.partition_point(|point| point.0 < decibels) {
            0 => &self.0[..2],
            above if above == count => &self.0[count - 2..],
            above => &self.0[above.saturating_sub(2)..(above + 1).max(3).min(count)],
        };
        // Lagrange's form of the polynomial. A parabola through uneven points can swing past its neighbours.
        let weight = |own: f64| -> f64 {
            points.iter().filter(|other| other.0 != own).map(|other| (decibels - other.0) / (own - other.0)).product()
        };
        let value: f64 = points.iter().map(|&(own, log_rate)| log_rate * weight(own)).sum();
        if let [first, _, last] = points { value.clamp(first.1, last.1) } else { value }
    }

    /// How many percent more bits `point` takes than this curve of PSNRs does at the same PSNR.
    pub fn excess(&self, point: RatePoint) -> f64 {
        percent(libm::log(point.kbps) - self.log_rate(point.psnr))
    }

    /// How many percent more bits `other` takes, on average over the qualities that both curves cover. `None` if they
    /// hardly overlap.
    pub fn bd_rate(&self, other: &Self) -> Option<f64> {
        let (own, others) = (self.range(), other.range());
        let (low, high) = (own.0.max(others.0), own.1.min(others.1));
        let qualities =
            (0..COMPARISONS).map(|step| low + (high - low) * (f64::from(step) + 0.5) / f64::from(COMPARISONS));
        let gap = mean(qualities.map(|decibels| other.log_rate(decibels) - self.log_rate(decibels)));
        (high - low >= LEAST_OVERLAP * (own.1 - own.0).min(others.1 - others.0)).then(|| percent(gap))
    }
}

fn percent(log_ratio: f64) -> f64 {
    100.0 * libm::expm1(log_ratio)
}

/// The mean of `values`, or 0 if there are none.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    weighted_mean(values.into_iter().map(|value| (value, 1.0))).unwrap_or(0.0)
}

/// The mean of values that each have a weight. `None` if nothing weighs anything.
pub fn weighted_mean(values: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    let (sum, total) = values.fold((0.0, 0.0), |(sum, total), (value, weight)| (sum + value * weight, total + weight));
    (total > 0.0).then(|| sum / total)
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;

    fn curve(points: [(f64, f64); 3]) -> Option<RateCurve> {
        let point = |((psnr, kbps), qp): ((f64, f64), u8)| RatePoint { qp, bits: 0, kbps, psnr, ssim: None };
        RateCurve::new(&points.into_iter().zip([37, 32, 27]).map(point).collect_vec(), Quality::Psnr)
    }

    #[test]
    fn a_tenth_fewer_bits_at_other_qualities_is_ten_percent() {
        let bits = |psnr: f64| 1e9 * (0.2 * (psnr - 30.0) + 0.004 * (psnr - 30.0).powi(2)).exp();
        let anchor = curve([30.0, 33.0, 36.5].map(|psnr| (psnr, bits(psnr)))).unwrap();
        let other = curve([31.0, 34.2, 37.0].map(|psnr| (psnr, 0.9 * bits(psnr)))).unwrap();
        assert!((anchor.bd_rate(&other).unwrap() + 10.0).abs() < 1e-4);
        assert!((other.bd_rate(&anchor).unwrap() - 100.0 / 9.0).abs() < 1e-4);
    }

    #[test]
    fn crossing_curves_are_averaged_in_the_logarithm() {
        let anchor = curve([(30.0, 1e6), (33.0, 2e6), (36.0, 4e6)]).unwrap();
        let other = curve([(30.0, 0.8e6), (33.0, 2e6), (36.0, 5e6)]).unwrap();
        assert!(anchor.bd_rate(&other).unwrap().abs() < 1e-9);
    }

    #[test]
    fn curves_that_do_not_overlap_are_not_compared() {
        let anchor = curve([(30.0, 1e6), (33.0, 2e6), (36.0, 4e6)]).unwrap();
        assert_eq!(anchor.bd_rate(&curve([(37.0, 1e6), (40.0, 2e6), (43.0, 4e6)]).unwrap()), None);
    }

    #[test]
    fn a_blank_clip_has_no_curve() {
        assert!(curve([(70.0, 900.0), (70.0, 910.0), (70.0, 920.0)]).is_none());
    }
}
