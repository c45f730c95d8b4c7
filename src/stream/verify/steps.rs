//! Measures the steps between neighbouring pictures in output order, in time or in POC, to find the usual step and the
//! gaps.

use arrayvec::ArrayVec;

use super::findings::At;
use crate::support::sort::Ordered;

/// The most distinct step sizes that are counted. A stream with more has no usual step.
const SIZES: usize = 8;
/// The fraction by which a step may differ from the mean of a size and still count as that size. It allows for times
/// that are rounded to milliseconds.
const JITTER: f64 = 0.25;
/// The most long steps that are remembered.
const LONGEST: usize = 32;
/// A step is a gap if it is more than this many times the usual step.
const GAP: f64 = 1.6;

/// The distance, in seconds or in POC, between two pictures that are neighbours in output order.
#[derive(Clone, Copy, Debug)]
pub struct OutputStep {
    pub size: f64,
    /// The picture after the step.
    pub at: At,
    /// Whether the container has a discontinuity within the step, and whether its numbering shows a lost segment there.
    pub crosses_seam: bool,
    pub skips_segment: bool,
}

/// The sum and the number of some steps.
#[derive(Clone, Copy, Debug, Default)]
pub struct StepTotal {
    pub sum: f64,
    pub count: u64,
}

impl StepTotal {
    fn add(&mut self, size: f64) {
        (self.sum, self.count) = (self.sum + size, self.count + 1);
    }

    pub fn mean(self) -> f64 {
        self.sum / self.count as f64
    }
}

/// Statistics of a stream's steps: the count of each size, and the longest steps.
#[derive(Default)]
pub struct Steps {
    pub all: StepTotal,
    by_size: ArrayVec<StepTotal, SIZES>,
    /// The longest steps that nothing explains, the longest first.
    longest: ArrayVec<OutputStep, LONGEST>,
    /// The longest step that crosses no seam.
    pub longest_inner: f64,
}

impl Steps {
    /// Takes a step. One that `is_explained`, by a loss that has its own finding, is never reported as a gap.
    pub fn add(&mut self, step: OutputStep, is_explained: bool) {
        let size = step.size;
        self.all.add(size);
        let is_near = |total: &&mut StepTotal| (size * total.count as f64 - total.sum).abs() <= JITTER * total.sum;
        match self.by_size.iter_mut().find(is_near) {
            Some(total) => total.add(size),
            None => drop(self.by_size.try_push(StepTotal { sum: size, count: 1 })),
        }
        if is_explained {
            return;
        } else if !step.crosses_seam {
            self.longest_inner = self.longest_inner.max(size);
        }
        if !self.longest.is_full() || self.longest[LONGEST - 1].size < size {
            self.longest.truncate(LONGEST - 1);
            self.longest.insert(self.longest.partition_point(|known| known.size >= size), step);
        }
    }

    /// The steps of the most frequent size.
    pub fn usual(&self) -> Option<StepTotal> {
        self.by_size.iter().copied().max_by_key(|total| total.count)
    }

    /// Whether nearly all steps have the usual size.
    pub fn is_regular(&self) -> bool {
        self.usual().is_some_and(|usual| usual.count >= 3 && self.all.count - usual.count <= 1 + self.all.count / 10)
    }

    /// The longest gaps, in coding order.
    pub fn gaps(&self) -> Vec<OutputStep> {
        let usual = self.usual().map_or(f64::INFINITY, StepTotal::mean);
        let mut gaps = Vec::from_iter(self.longest.iter().copied().filter(|step| step.size > GAP * usual));
        gaps = gaps.ordered_by_key(|gap| gap.at.number).collect();
        gaps
    }
}
