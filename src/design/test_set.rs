//! Codes GOPs on a set of excerpts, on all cores.

use std::sync::atomic::{AtomicU64, Ordering};

use itertools::Itertools;
use rayon::prelude::*;

use super::{
    clips::Excerpt,
    long_stream::{LongStream, frame_weights},
    results::{ExcerptResult, Results},
    trial::{Encoder, Trial},
};
use crate::{
    planning::input::Input,
    support::{
        error::{Error, ErrorKind, Result},
        progress::Progress,
    },
};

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

/// An encoder, the excerpts to code, and the QPs.
#[derive(Clone, Copy)]
pub struct TestSet<'a> {
    pub encoder: &'a dyn Encoder,
    pub excerpts: &'a [&'a Excerpt],
    /// The QPs of a curve, with the base QP first.
    pub qps: &'a [u8],
    /// What an estimate needs in order to stand for a long stream. A search has none, and measures no SSIM.
    pub stream: Option<&'a LongStream>,
    pub counter: &'a TrialCounter<'a>,
}

impl TestSet<'_> {
    fn encode(&self, input: &Input, excerpt: &Excerpt, qp: u8) -> Result<ExcerptResult> {
        let TrialCounter { progress, stage, expected, done } = self.counter;
        progress.check_cancelled()?;
        let failure = |why: String| {
            let message = format!("the encoder {} {why}", self.encoder.name());
            Error::of(ErrorKind::Io, message, "check that encoder, or measure with the model")
        };
        let trial = Trial::new(input, excerpt, qp, self.stream.is_some(), progress)?;
        let measured = self.encoder.encode(&trial).map_err(|error| match error.downcast::<Error>() {
            Ok(own) if own.kind() == ErrorKind::Unsupported => own.in_file(&input.name),
            Ok(own) => *own,
            Err(other) => failure(format!("failed: {other}")),
        })?;
        if !measured.is_sound(excerpt.frames().len()) {
            return Err(failure(
                "did not give a size and a finite PSNR for each frame, or gave only some SSIMs or sizes".into(),
            ));
        }
        progress.report(stage, (done.fetch_add(1, Ordering::Relaxed) + 1).min(*expected), *expected)?;
        // Qualities may be weighed only if the bits can be weighed alike.
        let weights = match measured.picture_bits.is_empty() {
            true => vec![1.0; measured.psnr.len()],
            false => frame_weights(&trial, self.stream),
        };
        Ok(ExcerptResult::new(&trial, measured, &weights))
    }

    /// For each input, its results on each excerpt at `qps`.
    fn measure(&self, inputs: &[&Input], qps: &[u8]) -> Result<Vec<Results>> {
        let trials = itertools::iproduct!(inputs, qps, self.excerpts).collect_vec();
        let encode = |(input, &qp, excerpt): (&&Input, &u8, &&Excerpt)| self.encode(input, excerpt, qp);
        let measured: Vec<_> = trials.into_par_iter().with_max_len(1).map(encode).collect::<Result<_>>()?;
        let at_each_qp = measured.chunks(self.excerpts.len()).map(|results| Results(results.to_vec())).collect_vec();
        Ok(at_each_qp.chunks(qps.len()).filter_map(|all| all.iter().cloned().reduce(Results::joined)).collect())
    }

    /// For each input, its results on each excerpt at the base QP alone.
    pub fn points(&self, inputs: &[&Input]) -> Result<Vec<Results>> {
        self.measure(inputs, &self.qps[..1])
    }

    /// Extends `results`, which [`Self::points`] gave for `input`, to whole curves.
    pub fn complete(&self, input: &Input, results: Results) -> Result<Results> {
        Ok(self.measure(&[input], &self.qps[1..])?.into_iter().fold(results, Results::joined))
    }

    /// For each input, its whole curve on each excerpt.
    pub fn curves(&self, inputs: &[&Input]) -> Result<Vec<Results>> {
        self.measure(inputs, self.qps)
    }

    /// The whole curves of one input.
    pub fn curve(&self, input: &Input) -> Result<Results> {
        self.curves(&[input]).map(|mut curves| curves.swap_remove(0))
    }
}
