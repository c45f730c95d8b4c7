//! Weighs the frames of an excerpt so that it stands for a long stream.
//!
//! An excerpt differs from a stream in three ways. It starts with an intra picture whatever the intra period, so its first
//! frame weighs only what the period leaves for it. Its frames are all near that picture and profit from it, so under a
//! longer period the second half stands for the rest of the period. It may end inside a GOP, so the frames after the last
//! whole GOP weigh nothing.
//!
//! All GOPs that are compared must weigh each part of the video equally, or a busy part would count against one of them
//! only. So the last two rules follow the shortest period and the earliest end among them.

use itertools::Itertools;

use super::{
    clips::Excerpt,
    curve::mean,
    trial::{Trial, for_frames, gop_of},
};
use crate::{
    planning::{gop::Schedule, input::Input},
    support::{error::Result, limits},
};

/// A stream without an intra period is taken to be as long as its clip, and at least this long.
const LEAST_STREAM_FRAMES: u64 = 250;

/// What the GOPs that are compared have in common.
pub struct LongStream {
    /// For each GOP, the frames at which it ends in a long stream.
    ends: Vec<Vec<usize>>,
    periods: Vec<Option<u64>>,
}

fn gop_ends(schedule: &Schedule) -> impl Iterator<Item = usize> {
    schedule.placed(u64::MAX).map(|(before, run)| (before + i64::from(run.span())) as usize)
}

impl LongStream {
    pub fn new(inputs: &[&Input], excerpts: &[&Excerpt]) -> Result<Self> {
        let frames = excerpts.iter().map(|excerpt| excerpt.frames().len()).max().unwrap_or(0) + limits::GOP_SIZE + 1;
        let ends = |input: &&Input| for_frames(input, frames).map(|(_, long)| gop_ends(&long.schedule).collect());
        let periods = inputs.iter().map(|input| gop_of(input).map(|gop| gop.sequence.intra_period));
        Ok(Self { ends: inputs.iter().map(ends).try_collect()?, periods: periods.try_collect()? })
    }

    /// The length of a stream that has no intra period. It is no shorter than any other GOP's period.
    fn stream_frames(&self, excerpt: &Excerpt) -> u64 {
        self.periods.iter().flatten().copied().fold(excerpt.clip_frames.max(LEAST_STREAM_FRAMES), u64::max)
    }

    /// How much each frame of `excerpt` after the first weighs, in every GOP.
    fn content_weights(&self, excerpt: &Excerpt) -> Vec<f64> {
        let last = excerpt.frames().len() - 1;
        let own_ends = self.ends.iter().map(|ends| ends.iter().copied().rfind(|&end| end <= last).unwrap_or(0));
        let end = own_ends.min().filter(|&end| 2 * end >= last).unwrap_or(last);
        let period = self.periods.iter().flatten().copied().fold(self.stream_frames(excerpt), u64::min);
        let first_half = end / 2;
        let later_weight = (period as f64 - 1.0 - first_half as f64) / (end - first_half) as f64;
        let weight = |frame: usize| match frame {
            _ if frame > end => 0.0,
            _ if frame > first_half => later_weight.max(1.0),
            _ => 1.0,
        };
        (0..=last).map(weight).collect()
    }
}

/// The weight of each frame of `trial`. Without a `stream`, the excerpt stands for itself unless the intra period is
/// shorter: a search needs that, since it sees what an intra picture gains only within the excerpt.
pub fn frame_weights(trial: &Trial<'_>, stream: Option<&LongStream>) -> Vec<f64> {
    let (excerpt, period) = (trial.excerpt(), trial.scheduled.gop.sequence.intra_period);
    let frames = excerpt.frames().len();
    let (mut weights, period) = match stream {
        Some(stream) => (stream.content_weights(excerpt), period.unwrap_or(stream.stream_frames(excerpt))),
        None => (vec![1.0; frames], period.unwrap_or(u64::MAX).min(frames as u64)),
    };
    // A GOP's pictures pay for each other, so they weigh the same.
    for (before, end) in gop_ends(&trial.scheduled.schedule).tuple_windows() {
        let gop = &mut weights[before + 1..=end];
        gop.fill(mean(gop.iter().copied()));
    }
    let all: f64 = weights[1..].iter().sum();
    let intra: f64 = weights.iter().step_by(period as usize).skip(1).sum();
    weights[0] = if period == 1 { 1.0 } else { ((all - intra) / (period - 1) as f64 - intra).max(0.0) };
    weights
}
