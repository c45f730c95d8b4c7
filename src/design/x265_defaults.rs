//! Compares a design with what a user of x265 would otherwise run: a rate factor, with x265's own choice of frame types
//! and QPs.

use itertools::Itertools;

use super::{
    curve::curve_qps,
    programs::X265,
    results::{BdRates, Results},
    search::Space,
    test_set::TestSet,
    trial::{Encoder, EncoderError, Measurement, Trial, clip_qp},
};
use crate::{
    planning::{
        gop::{Gop, Refresh, Sequence, Structure, x265::Settings},
        input::Input,
    },
    support::error::{Error, Result},
};

/// The GOP settings and the lookahead of x265's default preset, and its longest intra period.
const DEFAULTS: Settings = Settings { b_frames: 4, pyramid: true, refs: 3, sub_layers: 1 };
const DEFAULT_LOOKAHEAD: usize = 20;
const DEFAULT_KEYINT: u64 = 250;
/// How far a rate factor lies below the QP that gives about the same quality.
const RATE_FACTOR_LEAD: i32 = 3;

/// x265 under its own decisions. A trial's QP is its rate factor, and the trial's GOP is ignored.
struct OwnDecisions<'a> {
    x265: &'a X265,
    /// The arguments that keep x265 within the design's limits.
    limits: Vec<String>,
}

impl Encoder for OwnDecisions<'_> {
    fn name(&self) -> &str {
        self.x265.name()
    }

    fn encode(&self, trial: &Trial<'_>) -> Result<Measurement, EncoderError> {
        let arguments = self.limits.iter().cloned().chain(["--crf".into(), trial.qp().to_string()]).collect();
        Ok(self.x265.measure(trial, arguments, None)?)
    }
}

/// The arguments that depart from x265's defaults only as far as `space` demands.
fn limit_arguments(space: &Space<'_>) -> Vec<String> {
    let (sequence, delay) = (&space.requirements.sequence, space.requirements.limits.delay);
    let is_within = |other: &Settings| other.b_frames <= DEFAULTS.b_frames && other.refs <= DEFAULTS.refs;
    let allowed = space.x265_family().into_iter().filter(is_within);
    let nearest = allowed.max_by_key(|other| (other.b_frames, other.pyramid, other.refs, other.sub_layers == 1));
    let settings = nearest.unwrap_or(DEFAULTS);
    let mut words = Vec::new();
    // x265's lookahead must be longer than its runs of B frames, unless there are none.
    let lookahead = delay.filter(|&delay| delay < DEFAULT_LOOKAHEAD).map(|delay| delay + delay.min(1));
    if lookahead.is_some() || (settings.b_frames, settings.refs) != (DEFAULTS.b_frames, DEFAULTS.refs) {
        words.push(format!("--bframes {} --ref {}", settings.b_frames, settings.refs));
    }
    words.extend(lookahead.map(|frames| format!("--rc-lookahead {frames}")));
    words.extend((!settings.pyramid).then(|| "--no-b-pyramid".into()));
    words.extend(sequence.intra_period.map(|period| format!("--keyint {period}")));
    words.extend((sequence.refresh == Refresh::Idr).then(|| "--no-open-gop".into()));
    words.iter().flat_map(|words| words.split(' ')).map_into().collect()
}

/// The BD-rates of the design, which has the results `design` in `tests`, against x265's own decisions.
pub fn against_defaults(x265: &X265, space: &Space<'_>, design: &Results, tests: TestSet<'_>) -> Result<BdRates> {
    let encoder = OwnDecisions { x265, limits: limit_arguments(space) };
    // This GOP of one P picture only tells how the frames are to be weighed.
    let rows = Settings { b_frames: 0, pyramid: false, refs: 1, sub_layers: 1 }.rows(1);
    let intra_period = space.requirements.sequence.intra_period.or(Some(DEFAULT_KEYINT));
    let gop = Gop::new(
        Structure::new(rows).map_err(|_| Error::internal("a GOP of one P picture is refused"))?,
        Sequence { intra_period, ..Sequence::default() },
    );
    let input: Input = space.requirements.input_of(gop);

    let guess = clip_qp(i32::from(tests.qps[0]) - RATE_FACTOR_LEAD);
    let first = TestSet { encoder: &encoder, qps: &[guess], ..tests }.curve(&input)?;
    let steps = first.score(design).map_or(0.0, |score| score.quality).round() as i32;
    // The first point stands in for the curve's middle one if that is near.
    let qps = curve_qps(clip_qp(i32::from(guess) + steps));
    let others = qps.into_iter().skip(usize::from(steps.abs() <= 2)).filter(|&qp| qp != guess).collect_vec();
    let rest = TestSet { encoder: &encoder, qps: &others, ..tests }.curve(&input)?;
    Ok(design.against(&first.joined(rest)))
}
