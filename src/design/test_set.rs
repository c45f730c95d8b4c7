//! Codes GOPs on a set of excerpts, on all cores, and compares them with an anchor.

use std::sync::atomic::{AtomicU64, Ordering};

use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;

use super::{
    clips::Excerpt,
    curve::{RateCurve, RatePoint, mean},
    trial::{Encoder, Measurement, Trial},
};
use crate::{
    hevc::syntax::MAX_QP,
    planning::input::Input,
    support::{
        error::{Error, ErrorKind, Result},
        progress::Progress,
    },
};

/// The QP distance between a curve's points. A curve has one point at the base QP, and two more.
const QP_STEP: u8 = 5;
const CURVE_POINTS: u8 = 3;

/// Counts encodes, and reports them as progress.
pub struct TrialCounter<'a> {
    progress: &'a Progress,
    stage: &'static str,
    expected: u64,
    done: AtomicU64,
}

impl<'a> TrialCounter<'a> {
    /// A counter for a stage of about `expected` encodes.
    pub fn new(progress: &'a Progress, stage: &'static str, expected: usize) -> Self {
        Self { progress, stage, expected: expected as u64, done: AtomicU64::new(0) }
    }

    pub fn count(&self) -> u64 {
        self.done.load(Ordering::Relaxed)
    }
}

/// An encoder, the excerpts to code, and the base QP.
#[derive(Clone, Copy)]
pub struct TestSet<'a> {
    pub encoder: &'a dyn Encoder,
    pub excerpts: &'a [&'a Excerpt],
    pub qp: u8,
    pub counter: &'a TrialCounter<'a>,
}

/// How one GOP does on one excerpt.
#[derive(Clone, Debug, Serialize)]
pub struct ExcerptResult {
    /// The rate-distortion points. The point at the base QP comes first.
    pub points: Vec<RatePoint>,
    /// Each frame's luma PSNR at the base QP, in output order.
    pub frame_psnr: Vec<f64>,
}

impl ExcerptResult {
    pub fn curve(&self) -> Option<RateCurve> {
        RateCurve::new(&self.points)
    }
}

/// How a GOP compares with the anchor at the base QP.
#[derive(Clone, Copy, Debug)]
pub struct Score {
    /// How many percent more bits it takes than the anchor would at the same PSNR.
    pub excess: f64,
    /// How many QP steps its quality is above the anchor's.
    pub quality: f64,
}

impl TestSet<'_> {
    /// The encodes that one GOP's curves take on each excerpt.
    pub const CURVE_TRIALS: usize = CURVE_POINTS as usize;

    fn encode(&self, input: &Input, excerpt: &Excerpt, qp: u8) -> Result<Measurement> {
        let TrialCounter { progress, stage, expected, done } = self.counter;
        progress.check_cancelled()?;
        let failure = |why: String| {
            Error::of(
                ErrorKind::Io,
                format!("the encoder {} {why}", self.encoder.name()),
                "check that encoder, or measure with the model",
            )
        };
        let measured = self.encoder.encode(&Trial::new(input, excerpt, qp, progress)?).map_err(|error| match error
            .downcast::<Error>()
        {
            Ok(own) if own.kind() == ErrorKind::Unsupported => own.in_file(&input.name),
            Ok(own) => *own,
            Err(other) => failure(format!("failed: {other}")),
        })?;
        if measured.bits == 0
            || measured.psnr.len() != excerpt.frames().len()
            || !measured.psnr.iter().all(|psnr| psnr.is_finite())
        {
            return Err(failure("did not give a size, and a finite PSNR for each frame".into()));
        }
        progress.report(stage, (done.fetch_add(1, Ordering::Relaxed) + 1).min(*expected), *expected)?;
        Ok(measured)
    }

    /// For each input, its results on each excerpt at `qps`.
    fn measure(&self, inputs: &[&Input], qps: &[u8]) -> Result<Vec<Vec<ExcerptResult>>> {
        let trials = itertools::iproduct!(inputs, self.excerpts, qps).collect_vec();
        let encode = |(input, excerpt, &qp): (&&Input, &&Excerpt, &u8)| self.encode(input, excerpt, qp);
        let measured: Vec<Measurement> = trials.into_par_iter().with_max_len(1).map(encode).collect::<Result<_>>()?;
        let result = |measured: &[Measurement]| {
            let point =
                |(one, &qp): (&Measurement, _)| RatePoint { qp, bits: one.bits, psnr: mean(one.psnr.iter().copied()) };
            ExcerptResult {
                points: measured.iter().zip(qps).map(point).collect(),
                frame_psnr: measured[0].psnr.clone(),
            }
        };
        Ok(measured
            .chunks(qps.len() * self.excerpts.len())
            .map(|all| all.chunks(qps.len()).map(result).collect())
            .collect())
    }

    /// For each input, its results on each excerpt at the base QP alone.
    pub fn points(&self, inputs: &[&Input]) -> Result<Vec<Vec<ExcerptResult>>> {
        self.measure(inputs, &[self.qp])
    }

    /// Extends `results`, which [`Self::points`] gave for `input`, to whole curves.
    pub fn complete(&self, input: &Input, mut results: Vec<ExcerptResult>) -> Result<Vec<ExcerptResult>> {
        let in_range = |steps: i8| self.qp.checked_add_signed(steps * QP_STEP as i8).filter(|&qp| qp <= MAX_QP);
        let qps = [-1, 1, -2, 2].into_iter().filter_map(in_range).take(Self::CURVE_TRIALS - 1).collect_vec();
        for (result, more) in results.iter_mut().zip(self.measure(&[input], &qps)?.concat()) {
            result.points.extend(more.points);
        }
        Ok(results)
    }

    /// For each input, its whole curve on each excerpt.
    pub fn curves(&self, inputs: &[&Input]) -> Result<Vec<Vec<ExcerptResult>>> {
        let complete = |(input, results): (&&Input, _)| self.complete(input, results);
        inputs.par_iter().zip(self.points(inputs)?).map(complete).collect()
    }
}

/// The mean of `value` over the excerpts that have one, weighted by their frames. `None` if none has.
pub fn mean_over_excerpts(results: &[ExcerptResult], value: impl Fn(usize) -> Option<f64>) -> Option<f64> {
    let weighted =
        results.iter().enumerate().filter_map(|(index, result)| Some((value(index)?, result.frame_psnr.len() as f64)));
    let (sum, frames) =
        weighted.fold((0.0, 0.0), |(sum, frames), (value, weight)| (sum + value * weight, frames + weight));
    (frames > 0.0).then(|| sum / frames)
}

/// Compares `results` with the anchor's curves. `None` if the anchor has no curve on any excerpt.
pub fn score(anchor: &[ExcerptResult], results: &[ExcerptResult]) -> Option<Score> {
    let over_curves = |value: &dyn Fn(usize, RateCurve) -> f64| {
        mean_over_excerpts(anchor, |index| Some(value(index, anchor[index].curve()?)))
    };
    let decibels_per_step = over_curves(&|index, _| {
        let (finest, coarsest) = anchor[index].points.iter().minmax_by_key(|point| point.qp).into_option().unzip();
        finest.zip(coarsest).map_or(0.0, |(fine, coarse)| (fine.psnr - coarse.psnr) / f64::from(coarse.qp - fine.qp))
    })?;
    Some(Score {
        excess: over_curves(&|index, curve| curve.excess(results[index].points[0]))?,
        quality: over_curves(&|index, _| results[index].points[0].psnr - anchor[index].points[0].psnr)?
            / decibels_per_step.max(0.1),
    })
}
