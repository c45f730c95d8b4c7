//! Moves the base QP so that the stream meets its rate and the buffer stays nearly full.

use std::array::from_fn;

use libm::log2;

use super::{
    forecast::Forecast,
    ladder::{QpLadder, QpRung},
    options::RateOptions,
    sizes::{HALVING, SizeModel},
};
use crate::hevc::dpb::SUB_LAYERS;

/// The fullness at which the buffer is held, as a share of its size.
const TARGET_FULLNESS: f64 = 0.88;
/// The time in which a deviation from that fullness is made up, as a multiple of the buffer's time. It is long, so that
/// the base QP does not rise just where a key picture has made the quality cheap to keep.
const RESPONSE: f64 = 2.5;
/// That time is at most this many seconds, so that the rate holds over a few seconds also under a large buffer.
const LONGEST_RESPONSE: f64 = 1.6;
/// The range of a mean picture's budget, as a multiple of what the rate brings.
const LEAST_BUDGET: f64 = 0.25;
const MOST_BUDGET: f64 = 1.5;
/// How much of the way to its right value the base QP moves at each picture.
const BASE_LEARNING: f64 = 0.2;
/// How much of a sub-layer's surplus is forgotten at each picture.
const SURPLUS_LEAK: f64 = 0.02;
/// Bits buy least where the video is easier than usual. This many QP steps below the usual base QP, the highest budget
/// has fallen to `THRIFTY_BUDGET`.
const THRIFT_STEPS: f64 = 2.0;
const THRIFTY_BUDGET: f64 = 1.0;
/// How many pictures the usual base QP is averaged over.
const USUAL_MEMORY: f64 = 200.0;
/// How many pictures the time between two pictures is averaged over.
const INTERVAL_MEMORY: f64 = 4.0;
/// The steps in which the first picture's base QP is found.
const FIRST_STEPS: usize = 4;

/// What the steering needs to predict the coming pictures' sizes.
#[derive(Clone, Copy)]
pub struct SizeSources<'a> {
    pub options: &'a RateOptions,
    pub model: &'a SizeModel,
    pub ladder: &'a QpLadder,
    pub forecast: &'a Forecast,
}

#[derive(Clone, Debug)]
pub struct Steering {
    /// The QP of each sub-layer's leaves. They differ only under `sub_layer_shares`.
    pub base_qps: [f64; SUB_LAYERS],
    /// The long-run mean of sub-layer 0's base QP, and the number of pictures so far.
    usual_qp: f64,
    pictures: f64,
    /// The mean time between two pictures, in seconds.
    interval: f64,
    /// Each sub-layer's share of the rate, among those that are coded. All are 0 if the options give none.
    shares: [f64; SUB_LAYERS],
    /// The bits that each sub-layer has lately taken above its share.
    surpluses: [f64; SUB_LAYERS],
}

impl Steering {
    pub fn new(options: &RateOptions) -> Self {
        Self {
            base_qps: [options.max_qp.into(); SUB_LAYERS],
            usual_qp: 0.0,
            pictures: 0.0,
            interval: 1.0 / options.fps,

            shares: [0.0; SUB_LAYERS],
            surpluses: [0.0; SUB_LAYERS],
        }
    }

    /// Jumps to about the base QPs that the `new` options need.
    pub fn configure(&mut self, old: &RateOptions, new: &RateOptions) {
        let bits_per_sample = |options: &RateOptions| options.bits_per_second() / options.fps / options.samples();
        let steps = HALVING * log2(bits_per_sample(old) / bits_per_sample(new));
        for qp in self.base_qps.iter_mut().chain([&mut self.usual_qp]) {
            *qp += steps;
        }
        self.interval *= old.fps / new.fps;
    }

    /// Takes the seconds between the last two pictures.
    pub fn keep_time(&mut self, elapsed: f64, options: &RateOptions) {
        // A pause fills the buffer, but says little about the frames to come.
        let typical = elapsed.clamp(self.interval / 4.0, 4.0 * self.interval);
        self.interval += (typical - self.interval) / INTERVAL_MEMORY;
        self.interval = self.interval.max(0.25 / options.fps);
    }

    /// Moves the base QPs towards the values at which a mean picture meets its budget. `available` is what the buffer
    /// holds.
    pub fn steer(&mut self, predictor: SizeSources<'_>, available: f64, is_cut: bool) {
        let SizeSources { options, model, ladder, forecast } = predictor;
        let (budget, correction) = (self.budget(options, available), self.correction(options));
        let period = if options.intra_period == 0 { f64::INFINITY } else { options.intra_period.into() };
        let intra_share = (self.interval * options.fps / period).min(1.0);
        let offset = |rung| ladder.offset(rung, period - 1.0, options);
        let speed = if is_cut { 1.0 } else { BASE_LEARNING.max(1.0 / f64::from(model.reports[1].max(1))) };
        for _ in 0..if self.pictures == 0.0 { FIRST_STEPS } else { 1 } {
            let qp = |rung, temporal_id: u8| self.base_qps[usize::from(temporal_id)] + offset(rung);
            let mut bits = forecast.bits(model, qp).map(|bits| bits * (1.0 - intra_share));
            if intra_share > 0.0 {
                bits[0] += intra_share * model.typical(None).bits(qp(QpRung::Intra, 0), 0.0);
            }
            let given: [f64; SUB_LAYERS] =
                from_fn(|layer| if bits[layer] > 0.0 { options.sub_layer_shares[layer].into() } else { 0.0 });
            let given_total = given.iter().sum::<f64>().max(1.0);
            self.shares = given.map(|share| share / given_total);
            let common_excess = log2(bits.iter().sum::<f64>() / budget);
            let highest = f64::from(options.max_qp) - offset(QpRung::Intra);
            for (layer, qp) in self.base_qps.iter_mut().enumerate() {
                let own = self.shares[layer] * budget;
                let excess = match own {
                    0.0 => common_excess,
                    _ => log2(bits[layer] / (own - self.surpluses[layer] * correction).max(own / 2.0)),
                };
                *qp = (*qp + speed * HALVING * excess).min(highest).max(options.min_qp.into());
            }
        }
        self.pictures += 1.0;
        self.usual_qp += (self.base_qps[0] - self.usual_qp) / self.pictures.min(USUAL_MEMORY);
    }

    /// The bits that the rate brings for a mean picture.
    fn income(&self, options: &RateOptions) -> f64 {
        options.bits_per_second() * self.interval
    }

    /// The share of a deviation that is made up at each picture.
    fn correction(&self, options: &RateOptions) -> f64 {
        let seconds = (RESPONSE * f64::from(options.buffer_ms) / 1000.0).min(LONGEST_RESPONSE);
        (self.interval / seconds).min(0.5)
    }

    /// The bits that a mean picture should take now.
    fn budget(&self, options: &RateOptions, available: f64) -> f64 {
        let savings = available - TARGET_FULLNESS * options.buffer_bits();
        let thrift = ((self.usual_qp - self.base_qps[0]) / THRIFT_STEPS).clamp(0.0, 1.0);
        let (income, most) = (self.income(options), MOST_BUDGET + thrift * (THRIFTY_BUDGET - MOST_BUDGET));
        (income + savings * self.correction(options)).clamp(LEAST_BUDGET * income, most * income)
    }

    /// Counts a picture's real `bits` against the shares of the sub-layers.
    pub fn share_out(&mut self, temporal_id: u8, bits: f64) {
        for (layer, (surplus, share)) in self.surpluses.iter_mut().zip(self.shares).enumerate() {
            let own = if layer == usize::from(temporal_id) { bits } else { 0.0 };
            *surplus = if share > 0.0 { *surplus * (1.0 - SURPLUS_LEAK) + own - share * bits } else { 0.0 };
        }
    }
}
