//! What wider limits would save beyond a design, and what they would cost.

use itertools::Itertools;
use serde::Serialize;

use super::{
    long_stream::LongStream,
    search::{GopSearch, Scored},
    test_set::TestSet,
};
use crate::{
    hevc::rps::MAX_PICTURES,
    planning::{gop::Limits, input::Input},
    support::error::Result,
};

/// The longest delay of any GOP that is searched.
const LONGEST_DELAY: usize = 31;

/// What one set of wider limits would gain over the design.
#[derive(Clone, Debug, Serialize)]
pub struct Outlook {
    /// The wider limits on the delay and the DPB size. `None` means no limit.
    pub delay: Option<usize>,
    pub dpb_size: Option<usize>,
    /// The change in bits, in percent of the design's bits. `None` if the curves do not overlap.
    pub bd_rate: Option<f64>,
    /// What else of the input the better GOP gives up.
    pub gives_up: Vec<&'static str>,
}

/// The wider limits to try: a little more delay, a little more DPB, and no limits. Only limits that `limits` has are
/// widened.
pub fn wider_limits(limits: Limits) -> Vec<Limits> {
    // The next delay is that of the next hierarchy whose size is a power of 2.
    let delay = limits.delay.filter(|&delay| delay < LONGEST_DELAY).map(|delay| (delay + 2).next_power_of_two() - 1);
    let dpb_size = limits.dpb_size.filter(|&size| size <= MAX_PICTURES).map(|size| size + 1);
    let longer = delay.map(|_| Limits { delay, ..limits });
    let larger = dpb_size.map(|_| Limits { dpb_size, ..limits });
    let free = longer.or(larger).map(|_| Limits { qp_spread: limits.qp_spread, ..Limits::default() });
    [longer, larger, free].into_iter().flatten().collect()
}

/// Searches briefly under each of the wider limits, and measures what it finds against `design` in `tests`. `best` is
/// the best candidate of `search`.
pub fn outlook(
    search: &GopSearch<'_>,
    best: &Scored,
    budget: usize,
    design: &Input,
    tests: TestSet<'_>,
) -> Result<Vec<Outlook>> {
    let (wider, mut found) = (wider_limits(search.space.requirements.limits), Vec::new());
    if wider.is_empty() {
        return Ok(Vec::new());
    }
    for &limits in &wider {
        found.push(search.widen(limits, best, budget)?.unwrap_or_else(|| design.clone()));
    }
    let inputs = [design].into_iter().chain(&found).collect_vec();
    let stream = LongStream::new(&inputs, tests.excerpts)?;
    let curves = TestSet { stream: Some(&stream), ..tests }.curves(&inputs)?;
    let mut rows = Vec::<Outlook>::new();
    for (limits, input, results) in itertools::izip!(wider, &found, &curves[1..]) {
        // Wider limits still allow the design itself.
        let (mut bd_rate, mut gives_up) = match results.against(&curves[0]).bd_rate {
            Some(0.0..) => (Some(0.0), Vec::new()),
            rate => (rate, search.space.given_up_by(input)),
        };
        if limits.delay.or(limits.dpb_size).is_none() {
            // Having no limits also allows every GOP that the narrower searches found.
            for narrower in rows.iter().filter(|narrower| narrower.bd_rate.is_some()) {
                if narrower.bd_rate < bd_rate {
                    (bd_rate, gives_up) = (narrower.bd_rate, narrower.gives_up.clone());
                }
            }
        }
        rows.push(Outlook { delay: limits.delay, dpb_size: limits.dpb_size, bd_rate, gives_up });
    }
    Ok(rows)
}
