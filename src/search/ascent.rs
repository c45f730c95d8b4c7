//! Raises a Lagrangian bound by the volume algorithm: steps from the best multipliers so far follow an
//! average of subgradients, because single ones are too lopsided to steer by.

use std::ops::RangeInclusive;

use super::{
    problem::{Cost, NEVER},
    random::Random,
};

/// No multiplier goes past this, so that their sums cannot overflow.
pub const LIMIT: Cost = NEVER >> 12;
/// Updates without a gain, after which steps shrink and the average grows longer.
const PATIENCE: u32 = 12;

#[derive(Clone)]
pub struct Ascent {
    pub multipliers: Vec<Cost>,
    /// Their bound.
    pub value: Cost,
    pub updates: u32,
    direction: Vec<f64>,
    /// As a share of the way to the target.
    step: f64,
    /// The weight of a new subgradient in the average.
    share: f64,
    failures: u32,
    /// The bound and the multipliers before a shake.
    unshaken: Option<(Cost, Vec<Cost>)>,
}

impl Ascent {
    pub fn new(multipliers: Vec<Cost>) -> Self {
        Self {
            multipliers,
            value: -NEVER,
            updates: 0,
            direction: Vec::new(),
            step: 0.1,
            share: 0.05,
            failures: 0,
            unshaken: None,
        }
    }

    /// Starts again from the best multipliers, on a problem that has changed a little; or, if `hardly`, goes
    /// on at the same pace.
    pub fn resumed(&self, hardly: bool) -> Self {
        let best =
            self.unshaken.as_ref().filter(|(value, _)| *value > self.value).map_or(&self.multipliers, |(_, best)| best);
        let fresh = Self { direction: self.direction.clone(), ..Self::new(best.clone()) };
        if hardly { Self { step: self.step, share: self.share, ..fresh } } else { fresh }
    }

    pub fn has_stalled(&self) -> bool {
        self.step < 2e-3
    }

    /// Where many relaxed tables tie, no small step helps. So a stalled climb starts once more, with its
    /// first `count` multipliers lowered at random by up to `depth`.
    pub fn shake(&mut self, count: usize, depth: Cost) {
        if self.unshaken.is_none() {
            let (mut random, mut multipliers) = (Random(self.updates.into()), self.multipliers.clone());
            multipliers[..count].iter_mut().for_each(|value| *value -= depth / 256 * random.below(256) as Cost);
            let unshaken = Some((self.value, std::mem::take(&mut self.multipliers)));
            *self = Self { unshaken, updates: self.updates, ..Self::new(multipliers) };
        }
    }

    /// The multipliers to try next, aimed at a bound of `target`.
    pub fn trial(&self, target: Cost, range: impl Fn(usize) -> RangeInclusive<Cost>) -> Vec<Cost> {
        let slope = |index: usize| {
            let (slope, value, range) =
                (*self.direction.get(index).unwrap_or(&0.0), self.multipliers[index], range(index));
            if (slope > 0.0 && value >= *range.end()) || (slope < 0.0 && value <= *range.start()) { 0.0 } else { slope }
        };
        let slopes: Vec<_> = (0..self.multipliers.len()).map(slope).collect();
        let gap = if self.value == -NEVER { 0.0 } else { (target - self.value) as f64 };
        let length = self.step * gap / slopes.iter().map(|slope| slope * slope).sum::<f64>().max(0.01);
        let moved = |(index, slope): (usize, &f64)| {
            let (least, most) = range(index).into_inner();
            self.multipliers[index].saturating_add((length * slope) as Cost).clamp(least, most)
        };
        slopes.iter().enumerate().map(moved).collect()
    }

    /// Takes in what `trial` gave. A gain that is tiny beside `unit` is kept, but does not count as progress.
    pub fn update(&mut self, trial: Vec<Cost>, value: Cost, gradient: Vec<f64>, unit: Cost) {
        let improved = value > self.value + unit / 128;
        if value > self.value {
            (self.multipliers, self.value) = (trial, value);
        }
        self.updates += 1;
        if self.direction.is_empty() {
            self.direction = gradient;
            return;
        }
        let agreement: f64 = gradient.iter().zip(&self.direction).map(|(a, b)| a * b).sum();
        self.direction.iter_mut().zip(gradient).for_each(|(average, new)| *average += self.share * (new - *average));
        self.failures = if improved { 0 } else { self.failures + 1 };
        if improved && agreement >= 0.0 {
            self.step = (self.step * 1.1).min(2.0);
        } else if self.failures >= PATIENCE {
            (self.step, self.share, self.failures) = (self.step * 0.66, (self.share * 0.66).max(0.005), 0);
        }
    }
}
