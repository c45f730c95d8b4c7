//! Rate-distortion curves, and Bjøntegaard's delta rate between two of them.

use crate::support::sort::Ordered;
use serde::Serialize;

/// The least gain in PSNR, in dB, between two points of a curve. Closer points would make its slope unreliable.
const LEAST_STEP: f64 = 0.1;

/// One encode of one excerpt.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct RatePoint {
    pub qp: u8,
    pub bits: u64,
    /// The mean over the frames of the luma PSNR, in dB.
    pub psnr: f64,
}

/// The logarithm of the bits as a function of the PSNR: a polynomial through the points, and straight beyond them.
#[derive(Clone, Debug)]
pub struct RateCurve(Vec<(f64, f64)>);

impl RateCurve {
    /// Returns `None` if no two points show more bits giving a higher PSNR, as happens with a blank clip.
    pub fn new(points: &[RatePoint]) -> Option<Self> {
        let mut rising = Vec::<(f64, f64)>::new();
        for point in points.iter().ordered_by_key(|point| std::cmp::Reverse(point.qp)) {
            let (psnr, log_bits) = (point.psnr, libm::log(point.bits as f64));
            if rising.last().is_none_or(|last| psnr >= last.0 + LEAST_STEP && log_bits > last.1) {
                rising.push((psnr, log_bits));
            }
        }
        (rising.len() >= 2).then_some(Self(rising))
    }

    fn range(&self) -> (f64, f64) {
        (self.0[0].0, self.0[self.0.len() - 1].0)
    }

    fn log_bits(&self, psnr: f64) -> f64 {
        let (lowest, highest) = self.range();
        let points = match psnr {
            _ if psnr < lowest => &self.0[..2],
            _ if psnr > highest => &self.0[self.0.len() - 2..],
            _ => &self.0[..],
        };
        // Lagrange's form of the polynomial.
        let weight = |own: f64| -> f64 {
            points.iter().filter(|other| other.0 != own).map(|other| (psnr - other.0) / (own - other.0)).product()
        };
        points.iter().map(|&(own, log_bits)| log_bits * weight(own)).sum()
    }

    /// How many percent more bits `point` takes than this curve does at the same PSNR.
    pub fn excess(&self, point: RatePoint) -> f64 {
        percent(libm::log(point.bits as f64) - self.log_bits(point.psnr))
    }

    /// How many percent more bits `other` takes, on average over the PSNRs that both curves cover.
    pub fn bd_rate(&self, other: &Self) -> f64 {
        let (low, high) = (self.range().0.max(other.range().0), self.range().1.min(other.range().1));
        let gap = |psnr: f64| other.log_bits(psnr) - self.log_bits(psnr);
        // Simpson's rule is exact for curves of up to four points.
        percent((gap(low) + 4.0 * gap(low.midpoint(high)) + gap(high)) / 6.0)
    }
}

fn percent(log_ratio: f64) -> f64 {
    100.0 * libm::expm1(log_ratio)
}

/// The mean of `values`, or 0 if there are none.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / f64::max(count, 1.0)
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;

    fn curve(points: [(f64, f64); 3]) -> Option<RateCurve> {
        let point = |((psnr, bits), qp): ((f64, f64), u8)| RatePoint { qp, bits: bits as u64, psnr };
        RateCurve::new(&points.into_iter().zip([37, 32, 27]).map(point).collect_vec())
    }

    #[test]
    fn a_tenth_fewer_bits_at_other_qualities_is_ten_percent() {
        let bits = |psnr: f64| 1e9 * (0.2 * (psnr - 30.0) + 0.004 * (psnr - 30.0).powi(2)).exp();
        let anchor = curve([30.0, 33.0, 36.5].map(|psnr| (psnr, bits(psnr)))).unwrap();
        let other = curve([31.0, 34.2, 37.0].map(|psnr| (psnr, 0.9 * bits(psnr)))).unwrap();
        assert!((anchor.bd_rate(&other) + 10.0).abs() < 1e-4);
        assert!((other.bd_rate(&anchor) - 100.0 / 9.0).abs() < 1e-4);
    }

    #[test]
    fn crossing_curves_are_averaged_in_the_logarithm() {
        let anchor = curve([(30.0, 1e6), (33.0, 2e6), (36.0, 4e6)]).unwrap();
        let other = curve([(30.0, 0.8e6), (33.0, 2e6), (36.0, 5e6)]).unwrap();
        assert!(anchor.bd_rate(&other).abs() < 1e-9);
    }

    #[test]
    fn a_blank_clip_has_no_curve() {
        assert!(curve([(70.0, 900.0), (70.0, 910.0), (70.0, 920.0)]).is_none());
    }
}
