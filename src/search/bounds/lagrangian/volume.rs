//! Raises a Lagrangian bound by the volume algorithm: each step starts from the best multipliers so far and follows
//! an average of subgradients, because a single subgradient is too erratic to steer by.

use std::ops::RangeInclusive;

use crate::search::{
    algorithms::random::Random,
    model::{Cost, NEVER},
};

use super::multipliers::{Multipliers, Rule};

/// No multiplier goes past this, so that their sums cannot overflow.
pub const LIMIT: Cost = NEVER >> 12;

/// A step's length is a share of the length that would reach the target if the bound were linear. Long steps raise the
/// bound fast, and short steps end nearer its maximum.
const FIRST_STEP: f64 = 0.1;
const LONGEST_STEP: f64 = 2.0;
const STALLED_STEP: f64 = 2e-3;
const GROWTH: f64 = 1.1;
const DECAY: f64 = 0.66;
/// The weight of a new subgradient in the average. A higher weight reacts sooner, and a lower one zigzags less.
const FIRST_WEIGHT: f64 = 0.05;
const LEAST_WEIGHT: f64 = 0.005;
/// Updates without progress, after which the step and the weight decay.
const PATIENCE: u32 = 12;
/// A gain counts as progress if it is more than the typical difference divided by this.
const PROGRESS_DIVISOR: Cost = 128;
/// Keeps a step finite where the direction is almost 0.
const LEAST_SQUARED_NORM: f64 = 0.01;
/// How many different amounts a random perturbation can have.
const LEVELS: usize = 256;

/// A climb: a series of updates to the multipliers, each of which tries to raise the bound.
#[derive(Clone)]
pub struct Climb {
    /// The multipliers with the highest bound so far.
    pub multipliers: Multipliers<Cost>,
    /// The bound that `multipliers` give.
    pub value: Cost,
    pub updates: u32,
    /// The typical difference in cost between two codings of a set, in the units of `value`.
    typical: Cost,
    /// The average subgradient, once there is one.
    direction: Option<Multipliers<f64>>,
    step: f64,
    weight: f64,
    failures: u32,
    /// The bound and the multipliers before [`Climb::perturb`].
    unperturbed: Option<(Cost, Multipliers<Cost>)>,
}

impl Climb {
    pub fn new(multipliers: Multipliers<Cost>, typical: Cost) -> Self {
        Self {
            multipliers,
            value: -NEVER,
            updates: 0,
            typical,
            direction: None,
            step: FIRST_STEP,
            weight: FIRST_WEIGHT,
            failures: 0,
            unperturbed: None,
        }
    }

    /// A new climb from `multipliers`.
    pub fn restarted(&self, multipliers: Multipliers<Cost>) -> Self {
        Self::new(multipliers, self.typical)
    }

    /// Starts again from the best multipliers, on a problem that has changed a little.
    pub fn resumed(&self, keep_step: bool) -> Self {
        let earlier = self.unperturbed.as_ref().filter(|(value, _)| *value > self.value);
        let best = earlier.map_or(&self.multipliers, |(_, best)| best);
        let fresh = Self { direction: self.direction.clone(), ..self.restarted(best.clone()) };
        if keep_step { Self { step: self.step, weight: self.weight, ..fresh } } else { fresh }
    }

    pub fn has_stalled(&self) -> bool {
        self.step < STALLED_STEP
    }

    /// Restarts a stalled climb with its cover multipliers lowered at random, by up to the typical difference. This
    /// breaks ties: where many relaxed tables cost the same, no small step raises the bound.
    pub fn perturb(&mut self) {
        if self.unperturbed.is_none() {
            let (mut random, mut multipliers) = (Random(self.updates.into()), self.multipliers.clone());
            let level = self.typical / LEVELS as Cost;
            multipliers.cover.iter_mut().for_each(|value| *value -= level * random.below(LEVELS) as Cost);
            let unperturbed = Some((self.value, std::mem::take(&mut self.multipliers)));
            *self = Self { unperturbed, updates: self.updates, ..self.restarted(multipliers) };
        }
    }

    /// The multipliers to try next, each within its `range`, when the best table costs `incumbent`.
    pub fn trial(&self, incumbent: Cost, range: impl Fn(Rule) -> RangeInclusive<Cost>) -> Multipliers<Cost> {
        let slopes = self.multipliers.map(|rule, value| {
            let (slope, range) = (self.direction.as_ref().map_or(0.0, |direction| direction[rule]), range(rule));
            if (slope > 0.0 && value >= *range.end()) || (slope < 0.0 && value <= *range.start()) { 0.0 } else { slope }
        });
        // Aiming past the incumbent keeps the steps from dying away as the bound nears it.
        let gap = if self.value == -NEVER { 0.0 } else { (incumbent + self.typical - self.value) as f64 };
        let length = self.step * gap / slopes.values().map(|slope| slope * slope).sum::<f64>().max(LEAST_SQUARED_NORM);
        self.multipliers.map(|rule, value| {
            let (least, most) = range(rule).into_inner();
            value.saturating_add((length * slopes[rule]) as Cost).clamp(least, most)
        })
    }

    /// Updates the climb with the bound and the subgradient that `trial` gave.
    pub fn update(&mut self, trial: Multipliers<Cost>, value: Cost, subgradient: Multipliers<f64>) {
        let progressed = value > self.value + self.typical / PROGRESS_DIVISOR;
        if value > self.value {
            (self.multipliers, self.value) = (trial, value);
        }
        self.updates += 1;
        let Some(direction) = &mut self.direction else {
            self.direction = Some(subgradient);
            return;
        };
        let mut agreement = 0.0;
        *direction = direction.map(|rule, average| {
            agreement += subgradient[rule] * average;
            average + self.weight * (subgradient[rule] - average)
        });
        self.failures = if progressed { 0 } else { self.failures + 1 };
        if progressed && agreement >= 0.0 {
            self.step = (self.step * GROWTH).min(LONGEST_STEP);
        } else if self.failures >= PATIENCE {
            (self.step, self.weight, self.failures) = (self.step * DECAY, (self.weight * DECAY).max(LEAST_WEIGHT), 0);
        }
    }
}
