//! `design`: chooses the anchor, searches for better GOPs, and judges the best of them on held-out excerpts with the
//! chosen encoder.

use std::sync::Arc;

use itertools::Itertools;
use serde::Serialize;

use super::{
    clips::{Clip, Excerpt, scenes},
    evaluation::{EvaluatedGop, Evaluation, ExcerptSummary, bd_rates},
    model::Model,
    options::{DesignOptions, excerpt_frames},
    search::{GopSearch, Scored, Space},
    test_set::{ExcerptResult, TestSet, TrialCounter, mean_over_excerpts, score},
    trial::{Encoder, gop_of},
};
use crate::{
    hevc::rps::MAX_PICTURES,
    planning::{
        gop::Limits,
        input::{Input, Requirements, Video, without_line_0},
    },
    support::error::{Error, ErrorKind, Result},
};

/// The luma samples in one encode of the size that [`Encoder::search_budget`] counts.
const BUDGET_SAMPLES: u64 = 176 * 144 * 65;
/// The least and the most candidates of a search at effort 0. Each step of effort doubles them.
const CANDIDATES: (u64, u64) = (15, 60);
const DEFAULT_EFFORT: u32 = 3;
const MAX_EFFORT: u32 = 10;
/// The search under each wider limit gets an extra budget: the main search's budget divided by this.
const OUTLOOK_DIVISOR: usize = 8;
/// The least gain, in percent, for which a design replaces its anchor.
const LEAST_GAIN: f64 = 0.1;

/// A GOP that was chosen for some video, and how it compares with its anchor.
///
/// It prints as the text report. [`Design::to_toml`] gives the GOP as a file, and [`Design::input`] as an input.
#[derive(Clone, Debug)]
pub struct Design {
    pub(crate) input: Input,
    /// The results of the anchor and the design, on the excerpts that were used for judging.
    pub(crate) evaluation: Evaluation,
    pub(crate) is_anchor: bool,
    /// Whether the anchor is the input's own GOP, and not a generated one.
    pub(crate) has_own_anchor: bool,
    pub(crate) searched_with: String,
    pub(crate) searched_on: Vec<ExcerptSummary>,
    /// Whether the search saw none of the excerpts that judged its result.
    pub(crate) held_out: bool,
    pub(crate) outlook: Vec<Outlook>,
}

/// What wider limits would gain over the design, estimated by a short search on the excerpts of the main search.
#[derive(Clone, Debug, Serialize)]
pub struct Outlook {
    /// The wider limits on the delay and the DPB size. `None` means no limit.
    pub delay: Option<usize>,
    pub dpb_size: Option<usize>,
    /// The change in bits, in percent of the design's bits.
    pub bd_rate: f64,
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
    let (judge, target) = measure.open_encoder()?;
    let searcher: Arc<dyn Encoder> =
        if judge.search_budget().is_some() { judge.clone() } else { Arc::new(Model::default()) };
    let space = Space::new(with_options(requirements, options)?, target, &*judge, measure.qp);
    // Fail before reading any video if no GOP fits the limits. That check must wait if a level is the limit and the
    // picture size will come from the clip, because a level's DPB size depends on the picture size.
    if !(space.requirements.leaves_open("video.width") && space.requirements.limits.level_idc.is_some()) {
        anchors(&space, &mut Vec::new())?;
    }

    let (frames, generated_scenes) = (excerpt_frames(&space.requirements.sequence), clips.is_empty());
    let excerpts = match generated_scenes {
        true => scenes::generate(frames, 0)
            .into_iter()
            .zip(scenes::generate(frames, 1))
            .map(|(one, other)| vec![one, other])
            .collect(),
        false => measure.sample(clips, frames, &mut warnings)?,
    };
    let (searched, judged, held_out) = divide(&excerpts);
    let space = space.with_lengths(excerpts.iter().flatten().map(|excerpt| excerpt.frames().len()));
    let mut space = with_clip_format(space, searched[0]);
    let (anchors, has_own_anchor) = anchors(&space, &mut warnings)?;

    let budget = candidate_budget(&*searcher, &searched, measure.effort);
    let (searched_on, backwards) = (ExcerptSummary::of_all(&searched), backwards(&searched, space.requirements.limits));
    let searched = searched.into_iter().chain(&backwards).collect_vec();
    let (wider, outlook_budget) =
        (wider_limits(space.requirements.limits), (budget / OUTLOOK_DIVISOR).max(CANDIDATES.0 as usize));
    let expected = (budget + wider.len() * outlook_budget + anchors.len() + TestSet::CURVE_TRIALS) * searched.len();
    let search_counter = TrialCounter::new(&measure.progress, "Searching", expected);
    let tests = TestSet { encoder: &*searcher, excerpts: &searched, qp: measure.qp, counter: &search_counter };
    let (anchor, anchor_results) = best_anchor(tests, anchors)?;
    space.suit_hm_like(&anchor);

    let mut search = GopSearch::new(space, tests, gop_of(&anchor)?, &anchor_results, budget);
    let can_gain = score(&anchor_results, &anchor_results).is_some() && !search.space.is_all_intra();
    let shortlist = if can_gain { search.run()? } else { Vec::new() };
    let space = search.space.clone();
    let inputs = shortlist.iter().filter_map(|scored| search.input_of(&scored.candidate)).collect_vec();
    let outlook = match shortlist.first() {
        Some(best) => outlook(&mut search, best, &wider, outlook_budget)?,
        None => Vec::new(),
    };

    let judge_counter =
        TrialCounter::new(&measure.progress, "Judging", (inputs.len() + 2 * TestSet::CURVE_TRIALS - 1) * judged.len());
    let tests = TestSet { encoder: &*judge, excerpts: &judged, qp: measure.qp, counter: &judge_counter };
    let anchor_results = tests.curves(&[&anchor])?.concat();
    if score(&anchor_results, &anchor_results).is_none() {
        warnings.push(
            "the QP makes no difference to this video's quality, as in a blank clip, so no GOP can be chosen by it"
                .into(),
        );
    }
    let winner = decide(tests, &inputs, &anchor_results)?;
    let is_anchor = winner.is_none();
    let (input, results) = winner.unwrap_or_else(|| (anchor.clone(), anchor_results.clone()));
    warnings.extend(space.hm_warnings(&input)?);
    let evaluated = |name: &str, input: &Input, results| {
        let gop = EvaluatedGop::new(input, results, &anchor_results, 0, &measure.progress)?;
        Ok::<_, Error>(EvaluatedGop { input: name.into(), ..gop })
    };
    let evaluation = Evaluation {
        encoder: judge.name().into(),
        qp: measure.qp,
        trials: search_counter.count() + judge_counter.count(),
        generated_scenes,
        excerpts: ExcerptSummary::of_all(&judged),
        gops: vec![evaluated("anchor", &anchor, &anchor_results)?, evaluated("design", &input, &results)?],
        warnings,
    };
    let searched_with = searcher.name().into();
    Ok(Design { input, evaluation, is_anchor, has_own_anchor, searched_with, searched_on, held_out, outlook })
}

fn with_options(requirements: &Requirements, options: &DesignOptions) -> Result<Requirements> {
    if let Some(size) = options.dpb_size.filter(|size| !(1..=MAX_PICTURES + 1).contains(size)) {
        let help = format!("give a size from 1 to {}", MAX_PICTURES + 1);
        return Err(Error::of(ErrorKind::Usage, format!("HEVC has no DPB of {size} pictures"), help));
    }
    let mut requirements = requirements.clone();
    options.measure.override_intra_period(&mut requirements.sequence);
    let limits = &mut requirements.limits;
    (limits.delay, limits.dpb_size) = (options.delay.or(limits.delay), options.dpb_size.or(limits.dpb_size));
    Ok(requirements)
}

/// Gives `space` the size and frame rate of the clip that `excerpt` is from, where the input does not give them.
/// A format that no GOP can be planned for, such as one past the highest level, is not taken.
fn with_clip_format<'a>(space: Space<'a>, excerpt: &Excerpt) -> Space<'a> {
    let Some(format) = excerpt.clip_format else { return space };
    let (mut adapted, mut video) = (space.clone(), space.requirements.video);
    let clip = Video::nearest(format.size, format.fps, video.chroma_format);
    if ["video.width", "video.height"].iter().all(|key| space.requirements.leaves_open(key)) {
        (video.width, video.height) = (clip.width, clip.height);
    }
    if space.requirements.leaves_open("video.fps") {
        (video.fps, video.states_fps) = (clip.fps, clip.states_fps);
    }
    adapted.requirements.set_video(video);
    if anchors(&adapted, &mut Vec::new()).is_ok() { adapted } else { space }
}

/// The excerpts to search on, those to judge on, and whether they differ. Each clip's excerpts alternate between the
/// two.
fn divide(clips: &[Vec<Excerpt>]) -> (Vec<&Excerpt>, Vec<&Excerpt>, bool) {
    let every_other = |first: usize| clips.iter().flat_map(|clip| clip.iter().skip(first).step_by(2)).collect_vec();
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
            let why = error.diagnostics().iter().map(|fault| &fault.message).join("; ");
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

/// The best of `anchors`, which is not empty, and its curves.
fn best_anchor(tests: TestSet<'_>, mut anchors: Vec<Input>) -> Result<(Input, Vec<ExcerptResult>)> {
    let mut points = tests.points(&anchors.iter().collect_vec())?;
    let last = anchors.len() - 1;
    let yardstick = tests.complete(&anchors[last], points[last].clone())?;
    let best = least_excess(&yardstick, &points).unwrap_or(last);
    let results = if best == last { yardstick } else { tests.complete(&anchors[best], points.swap_remove(best))? };
    Ok((anchors.swap_remove(best), results))
}

/// The index in `all` of the results that take the fewest bits for their quality.
fn least_excess(anchor: &[ExcerptResult], all: &[Vec<ExcerptResult>]) -> Option<usize> {
    let excesses: Vec<f64> = all.iter().map(|results| Some(score(anchor, results)?.excess)).collect::<Option<_>>()?;
    excesses.iter().position_min_by(|a, b| a.total_cmp(b))
}

/// The best of `shortlist` with its curves. `None` if that does not beat the anchor.
fn decide(
    tests: TestSet<'_>,
    shortlist: &[Input],
    anchor: &[ExcerptResult],
) -> Result<Option<(Input, Vec<ExcerptResult>)>> {
    let mut points = tests.points(&shortlist.iter().collect_vec())?;
    let Some(best) = least_excess(anchor, &points) else { return Ok(None) };
    let results = tests.complete(&shortlist[best], points.swap_remove(best))?;
    let rates = bd_rates(anchor, &results);
    let gains = mean_over_excerpts(&results, |index| rates[index]).is_some_and(|rate| rate < -LEAST_GAIN);
    Ok(gains.then(|| (shortlist[best].clone(), results)))
}

/// How many candidates a search may measure.
fn candidate_budget(encoder: &dyn Encoder, excerpts: &[&Excerpt], effort: u32) -> usize {
    let (samples, effort) = (excerpts.iter().map(|excerpt| excerpt.samples()).sum::<u64>(), effort.min(MAX_EFFORT));
    let at_default = encoder.search_budget().unwrap_or(0).saturating_mul(BUDGET_SAMPLES) / samples;
    ((at_default >> DEFAULT_EFFORT).clamp(CANDIDATES.0, CANDIDATES.1) << effort) as usize
}

/// The wider limits to try: a little more delay, a little more DPB, and no limit on either. Only limits that `limits`
/// has are widened.
fn wider_limits(limits: Limits) -> Vec<Limits> {
    // The next delay is that of the next hierarchy whose size is a power of 2.
    let delay = limits.delay.filter(|&delay| delay < 31).map(|delay| (delay + 2).next_power_of_two() - 1);
    let dpb_size = limits.dpb_size.filter(|&size| size <= MAX_PICTURES).map(|size| size + 1);
    let longer = delay.map(|_| Limits { delay, ..limits });
    let larger = dpb_size.map(|_| Limits { dpb_size, ..limits });
    let free = longer.or(larger).map(|_| Limits { delay: None, dpb_size: None, ..limits });
    [longer, larger, free].into_iter().flatten().collect()
}

fn outlook(search: &mut GopSearch<'_>, best: &Scored, wider: &[Limits], budget: usize) -> Result<Vec<Outlook>> {
    let mut outlook = Vec::<Outlook>::new();
    for &limits in wider {
        (search.space.requirements.limits, search.budget) = (limits, budget);
        let mut bd_rate = 100.0 * (search.widen(best)?.excess - best.excess) / (100.0 + best.excess);
        if limits.delay.or(limits.dpb_size).is_none() {
            // The search without limits also allows every GOP that the narrower searches found.
            bd_rate = outlook.iter().map(|narrower| narrower.bd_rate).fold(bd_rate, f64::min);
        }
        outlook.push(Outlook { delay: limits.delay, dpb_size: limits.dpb_size, bd_rate });
    }
    Ok(outlook)
}
