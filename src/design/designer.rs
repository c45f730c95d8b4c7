//! `design`: chooses the anchor, searches for better GOPs, and judges the best of them on held-out excerpts with the
//! chosen encoder.

use std::sync::Arc;

use itertools::Itertools;

use super::{
    clips::{Clip, Excerpt, Footage, scenes},
    evaluation::{EvaluatedGop, Evaluation, ExcerptSummary},
    long_stream::LongStream,
    model::Model,
    options::{DesignOptions, excerpt_frames},
    outlook::{Outlook, outlook, wider_limits},
    results::{BdRates, Results},
    search::{GopSearch, Space},
    test_set::{TestSet, TrialCounter},
    trial::{Encoder, gop_of},
    x265_defaults::against_defaults,
};
use crate::{
    hevc::rps::MAX_PICTURES,
    planning::{
        gop::Limits,
        input::{Input, Requirements, without_line_0},
    },
    support::{
        error::{Error, ErrorKind, Result},
        sort::Ordered,
    },
};

/// The luma samples in one encode of the size that [`Encoder::search_budget`] counts.
const BUDGET_SAMPLES: u64 = 176 * 144 * 65;
/// The least and the most candidates of a search at effort 0. Each step of effort doubles them.
const CANDIDATES: (u64, u64) = (15, 60);
const DEFAULT_EFFORT: u32 = 3;
const MAX_EFFORT: u32 = 10;
/// The search under each wider limit gets an extra budget: the main search's budget divided by this.
const OUTLOOK_DIVISOR: usize = 8;

/// A GOP that was chosen for some video, and how it compares with its anchor.
///
/// It prints as the text report. [`Design::to_toml`] gives the GOP as a file, and [`Design::input`] as an input.
#[derive(Clone, Debug)]
pub struct Design {
    pub(crate) input: Input,
    /// The results of the anchor and the design, at full size where the encoder is fast enough for that.
    pub(crate) evaluation: Evaluation,
    pub(crate) is_anchor: bool,
    /// Whether the anchor is the input's own GOP, and not a generated one.
    pub(crate) has_own_anchor: bool,
    /// The encoder of the search, and its excerpts. There is none if there was nothing to choose.
    pub(crate) searched_with: Option<String>,
    pub(crate) searched_on: Vec<ExcerptSummary>,
    /// Whether the search saw none of the excerpts on which its result was chosen.
    pub(crate) held_out: bool,
    pub(crate) outlook: Vec<Outlook>,
    /// How the result compares with x265's own decisions, if x265 measured it.
    pub(crate) against_defaults: Option<BdRates>,
}

impl Design {
    /// The chosen GOP, ready for [`optimize`](crate::optimize).
    pub fn input(&self) -> &Input {
        &self.input
    }

    /// The design's estimated BD-rate against its anchor, in percent. It is 0 or negative.
    pub fn bd_rate(&self) -> f64 {
        self.chosen().bd_rate.unwrap_or(0.0)
    }

    /// Whether x265 measured the design, and does as well or better by its own decisions.
    pub fn loses_to_x265_defaults(&self) -> bool {
        self.against_defaults.is_some_and(|rates| !rates.is_gain())
    }

    /// Whether nothing beat the anchor, which is therefore the result.
    pub fn is_anchor(&self) -> bool {
        self.is_anchor
    }

    /// The anchor's figures.
    pub fn anchor(&self) -> &EvaluatedGop {
        &self.evaluation.gops[0]
    }

    /// The chosen GOP's figures.
    pub fn chosen(&self) -> &EvaluatedGop {
        &self.evaluation.gops[1]
    }

    /// Warnings about anything that may make the result differ from what the user expects.
    pub fn warnings(&self) -> &[String] {
        self.evaluation.warnings()
    }
}

/// Searches for the GOP that needs the fewest bits for `clips` at equal luma PSNR, within `requirements`.
///
/// Without a clip, it uses scenes that it generates. If it finds nothing better than the anchor, it returns that.
///
/// ```no_run
/// use rpsopt::{Clip, DesignOptions, Requirements};
///
/// let mut options = DesignOptions::default();
/// options.delay = Some(4);
/// let design = rpsopt::design(&Requirements::load("limits.toml")?, vec![Clip::path("talk.y4m")], &options)?;
/// let plan = rpsopt::optimize(design.input(), &Default::default())?;
/// # Ok::<(), rpsopt::Error>(())
/// ```
pub fn design(requirements: &Requirements, clips: Vec<Clip>, options: &DesignOptions) -> Result<Design> {
    let (measure, mut warnings) = (&options.measure, requirements.warnings.clone());
    let (judge, qps) = (measure.open_encoder()?, measure.qps());
    let searcher: Arc<dyn Encoder> =
        if judge.encoder.search_budget().is_some() { judge.encoder.clone() } else { Arc::new(Model::default()) };
    let mut space = Space::new(with_options(requirements, options)?, judge.target, &*judge.encoder, measure.qp);
    // Fail before reading any video if no GOP fits the limits. That check must wait if a level is the limit, because
    // what a level allows depends on the clip's format.
    if space.requirements.limits.level_idc.is_none() {
        anchors(&space, &mut Vec::new())?;
    }

    let frames = excerpt_frames(&space.requirements.sequence);
    let generated = if clips.is_empty() { scenes::generate(frames, 0) } else { Vec::new() };
    let more_generated = if clips.is_empty() { scenes::generate(frames, 1) } else { Vec::new() };
    let footage = measure.sample(clips, frames, true, &mut warnings)?;
    let (searched, judged, held_out) = match &footage[..] {
        [] => (generated.iter().collect(), more_generated.iter().collect(), true),
        clips => divide(clips),
    };
    let all = footage.iter().flat_map(|clip| &clip.excerpts).chain(generated.iter().interleave(&more_generated));
    let all = all.collect_vec();
    // Excerpts that are already at full size need no confirmation, but x265's own decisions need a longer run.
    let needs_sample = judge.x265.is_some() || all.iter().any(|excerpt| !excerpt.is_whole);
    let samples = footage.iter().flat_map(|clip| &clip.sample).filter(|_| needs_sample).collect_vec();
    space = space.with_lengths(all.iter().chain(&samples).map(|excerpt| excerpt.frames().len()));
    let (anchors, has_own_anchor) = match footage.first() {
        Some(clip) => anchors_for(clip, &mut space, &mut warnings)?,
        None => anchors(&space, &mut warnings)?,
    };

    let budget = candidate_budget(&*searcher, &searched, measure.effort);
    let outlook_budget = (budget / OUTLOOK_DIVISOR).max(2 * CANDIDATES.0 as usize);
    let backwards = backwards(&searched, space.requirements.limits);
    let with_backwards = searched.iter().copied().chain(&backwards).collect_vec();
    let candidates = budget + wider_limits(space.requirements.limits).len() * outlook_budget + 2 * anchors.len();
    let search_counter = TrialCounter::new(&measure.progress, "Searching", candidates * with_backwards.len());
    let searching =
        TestSet { encoder: &*searcher, excerpts: &with_backwards, qps: &qps, stream: None, counter: &search_counter };
    let anchor = best_anchor(TestSet { excerpts: &all, ..searching }, anchors)?;
    space.suit_hm_like(&anchor);
    let yardstick = searching.curve(&anchor)?;
    let mut search = GopSearch::new(space, searching, gop_of(&anchor)?, &yardstick, budget);
    let is_blank = yardstick.score(&yardstick).is_none();
    if is_blank {
        let why = "the QP makes no difference to this video's quality, as in a blank clip";
        warnings.push(format!("{why}, so no GOP can be chosen by it"));
    }
    let is_searched = !is_blank && !search.space.is_all_intra();
    let shortlist = if is_searched { search.run()? } else { Vec::new() };
    let inputs = shortlist.iter().filter_map(|scored| search.input_of(&scored.candidate)).collect_vec();

    let expected = (inputs.len() + 2 * qps.len()) * judged.len() + 3 * qps.len() * samples.len();
    let judge_counter = TrialCounter::new(&measure.progress, "Judging", expected);
    let mut judging = TestSet { encoder: &*judge.encoder, excerpts: &judged, counter: &judge_counter, ..searching };
    let mut verdict = Verdict::new(judging, &anchor, &inputs)?;
    if !samples.is_empty() {
        judging.excerpts = &samples;
        verdict = Verdict::new(judging, &anchor, verdict.winner.map(|(input, _)| input).as_slice())?;
    }
    let is_anchor = verdict.winner.is_none();
    let (input, results) = verdict.winner.unwrap_or_else(|| (anchor.clone(), verdict.anchor.clone()));
    let judging = TestSet { stream: Some(&verdict.stream), ..judging };
    let against_defaults =
        judge.x265.as_ref().map(|x265| against_defaults(x265, &search.space, &results, judging)).transpose()?;
    let outlook = match shortlist.first() {
        Some(best) => outlook(&search, best, outlook_budget, &input, TestSet { excerpts: &all, ..searching })?,
        None => Vec::new(),
    };

    warnings.extend(search.space.hm_warnings(&input)?);
    let evaluated = |name: &str, input: &Input, results| {
        let gop = EvaluatedGop::new(input, input.video, results, &verdict.anchor, 0, &measure.progress)?;
        Ok::<_, Error>(EvaluatedGop { input: name.into(), ..gop })
    };
    let evaluation = Evaluation {
        encoder: judge.encoder.name().into(),
        qp: measure.qp,
        qps: qps.clone(),
        paths: footage.iter().map(|clip| &clip.name).chain([&requirements.name]).cloned().collect(),
        trials: search_counter.count() + judge_counter.count(),
        generated_scenes: footage.is_empty(),
        excerpts: ExcerptSummary::of_all(judging.excerpts),
        gops: vec![evaluated("anchor", &anchor, &verdict.anchor)?, evaluated("design", &input, &results)?],
        warnings,
    };
    let searched_with = is_searched.then(|| searcher.name().into());
    let searched_on = ExcerptSummary::of_all(if is_searched { &searched } else { &[] });
    Ok(Design {
        input,
        evaluation,
        is_anchor,
        has_own_anchor,
        searched_with,
        searched_on,
        held_out,
        outlook,
        against_defaults,
    })
}

fn with_options(requirements: &Requirements, options: &DesignOptions) -> Result<Requirements> {
    if let Some(size) = options.dpb_size.filter(|size| !(1..=MAX_PICTURES + 1).contains(size)) {
        let help = format!("give a size from 1 to {}", MAX_PICTURES + 1);
        return Err(Error::of(ErrorKind::Usage, format!("HEVC has no DPB of {size} pictures"), help));
    }
    let mut requirements = requirements.clone();
    options.measure.override_intra_period(&mut requirements.sequence);
    requirements.sequence.qp = Some(options.measure.qp);
    let limits = &mut requirements.limits;
    (limits.delay, limits.dpb_size) = (options.delay.or(limits.delay), options.dpb_size.or(limits.dpb_size));
    Ok(requirements)
}

/// Gives `space` the format of `clip` wherever the input leaves it open, and returns the anchors for that format.
fn anchors_for(clip: &Footage, space: &mut Space<'_>, warnings: &mut Vec<String>) -> Result<(Vec<Input>, bool)> {
    let (before, own) = (space.requirements.video, clip.format.video());
    space.requirements.fill_video(own);
    anchors(space, warnings).map_err(|error| {
        if space.requirements.video == before {
            return error;
        }
        let (width, height, fps) = (own.width, own.height, (100.0 * own.frames_per_second()).round() / 100.0);
        let message =
            format!("no GOP suits this clip of {width}x{height} at {fps} frames a second: {}", reasons(&error));
        let help = "raise or remove the limit, or state the format that you will code under [video]";
        Error::of(error.kind(), message, help).in_file(&clip.name)
    })
}

fn reasons(error: &Error) -> String {
    error.diagnostics().iter().map(|fault| &fault.message).join("; ")
}

/// The excerpts to search on, those to judge on, and whether they differ. Each clip's excerpts alternate between the
/// two.
fn divide(clips: &[Footage]) -> (Vec<&Excerpt>, Vec<&Excerpt>, bool) {
    let every_other =
        |first: usize| clips.iter().flat_map(|clip| clip.excerpts.iter().skip(first).step_by(2)).collect_vec();
    match (every_other(0), every_other(1)) {
        (searched, judged) if judged.is_empty() => (searched.clone(), searched, false),
        (searched, judged) => (searched, judged, true),
    }
}

/// A search on one excerpt would fit the GOP to the places of its scene cuts and movements. Played backwards, the
/// excerpt is the same kind of video with those in other places, so the search gets that too.
///
/// This does not hold at a delay of 0. Such a GOP predicts in one direction only, and its designs measured worse for it.
fn backwards(searched: &[&Excerpt], limits: Limits) -> Option<Excerpt> {
    match searched {
        [only] if limits.delay != Some(0) => Some(only.reversed()),
        _ => None,
    }
}

/// The GOPs from which the anchor is chosen, and whether they are just the input's own GOP.
fn anchors(space: &Space<'_>, warnings: &mut Vec<String>) -> Result<(Vec<Input>, bool)> {
    match space.own_input() {
        Some(Ok(own)) => return Ok((vec![own], true)),
        Some(Err(error)) => {
            let why = reasons(&error);
            warnings.push(format!("the anchor is a generated GOP, because the input's own is ruled out: {why}"));
        }
        None if space.requirements.input().is_some() => {
            let help = "`rpsopt inspect -o gop.toml` recovers a stream's GOP";
            warnings.push(format!("the anchor is a generated GOP, because the input has only sets; {help}"));
        }
        None => {}
    }
    let generated =
        space.generated_inputs().map_err(|error| without_line_0(error).in_file(&space.requirements.name))?;
    Ok((generated, false))
}

/// The best of `anchors`, which is not empty.
fn best_anchor(tests: TestSet<'_>, mut anchors: Vec<Input>) -> Result<Input> {
    let (inputs, last) = (anchors.iter().collect_vec(), anchors.len() - 1);
    if last == 0 {
        return Ok(anchors.swap_remove(0));
    }
    let stream = LongStream::new(&inputs, tests.excerpts)?;
    let tests = TestSet { stream: Some(&stream), ..tests };
    let points = tests.points(&inputs)?;
    let yardstick = tests.complete(inputs[last], points[last].clone())?;
    Ok(anchors.swap_remove(ranking(&yardstick, &points).first().copied().unwrap_or(last)))
}

/// The indices of `all`, starting with the results that take the fewest bits for their quality.
fn ranking(anchor: &Results, all: &[Results]) -> Vec<usize> {
    let excesses = all.iter().enumerate().filter_map(|(index, results)| Some((index, results.score(anchor)?.excess)));
    excesses.ordered_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index).collect()
}

/// The outcome of comparing a few GOPs with the anchor, as long streams.
struct Verdict {
    stream: LongStream,
    anchor: Results,
    /// The best GOP that gains in PSNR and does not clearly lose in SSIM, with its curves.
    winner: Option<(Input, Results)>,
}

impl Verdict {
    fn new(tests: TestSet<'_>, anchor: &Input, shortlist: &[Input]) -> Result<Self> {
        let inputs = shortlist.iter().chain([anchor]).collect_vec();
        let stream = LongStream::new(&inputs, tests.excerpts)?;
        let (tests, mut winner) = (TestSet { stream: Some(&stream), ..tests }, None);
        let mut points = tests.points(&inputs)?;
        let anchor = tests.complete(anchor, points.swap_remove(shortlist.len()))?;
        for index in ranking(&anchor, &points) {
            let results = tests.complete(inputs[index], points[index].clone())?;
            if results.against(&anchor).is_gain() {
                winner = Some((inputs[index].clone(), results));
                break;
            }
        }
        Ok(Self { stream, anchor, winner })
    }
}

/// How many candidates a search may measure.
fn candidate_budget(encoder: &dyn Encoder, excerpts: &[&Excerpt], effort: u32) -> usize {
    let (samples, effort) = (excerpts.iter().map(|excerpt| excerpt.samples()).sum::<u64>(), effort.min(MAX_EFFORT));
    let at_default = encoder.search_budget().unwrap_or(0).saturating_mul(BUDGET_SAMPLES) / samples;
    ((at_default >> DEFAULT_EFFORT).clamp(CANDIDATES.0, CANDIDATES.1) << effort) as usize
}
