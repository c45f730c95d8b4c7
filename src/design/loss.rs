//! How many frames one lost picture spoils.

use itertools::Itertools;
use serde::Serialize;

use super::{
    curve::mean,
    trial::{for_frames, gop_of},
};
use crate::{
    planning::input::Input,
    support::{error::Result, limits},
};

/// The longest period over which losses are followed.
const LONGEST_PERIOD: u64 = 1024;

/// How many frames one lost picture spoils: the picture itself, and all that predict from it directly or indirectly.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct LossReach {
    pub worst: usize,
    /// The mean over the loss of each picture in one period.
    pub mean: f64,
}

/// Simulates the loss of each picture in one intra or recovery period. `None` if some loss is not healed within two
/// periods, or if the GOP has no intra or recovery pictures to heal it.
pub fn loss_reach(input: &Input) -> Result<Option<LossReach>> {
    let gop = gop_of(input)?;
    let recovery = gop.long_term.and_then(|rules| rules.recovery_period);
    let period =
        gop.sequence.intra_period.or(recovery).unwrap_or(gop.structure.size() as u64).min(LONGEST_PERIOD) as usize;
    // The second period is typical: unlike the first, it has leading pictures.
    let (losses, healed_by) = (period + 1..=2 * period, 4 * period + limits::GOP_SIZE);
    let frames = healed_by + limits::GOP_SIZE;
    let (_, scheduled) = for_frames(input, frames)?;
    let pictures = scheduled.schedule.expand().collect_vec();
    let reach = |lost: usize| {
        let mut is_spoilt = vec![false; frames];
        for &(frame, picture) in &pictures {
            let inherits = picture.lists.iter().flatten().any(|&delta| is_spoilt[(frame + i64::from(delta)) as usize]);
            is_spoilt[frame as usize] = inherits || frame as usize == lost;
        }
        (!is_spoilt[healed_by..].contains(&true)).then(|| is_spoilt.iter().filter(|&&is_spoilt| is_spoilt).count())
    };
    let reaches: Option<Vec<usize>> = losses.map(reach).collect();
    Ok(reaches.map(|all| LossReach {
        worst: all.iter().copied().max().unwrap_or(0),
        mean: mean(all.iter().map(|&count| count as f64)),
    }))
}
