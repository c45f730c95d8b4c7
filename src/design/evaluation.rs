//! `evaluate`: the delay and DPB size that each of several GOPs needs, and its BD-rate on the same video.

use itertools::Itertools;
use serde::Serialize;

use super::{
    clips::{Clip, Excerpt, scenes},
    curve::mean,
    loss::{LossReach, loss_reach},
    options::{MeasureOptions, excerpt_frames},
    test_set::{ExcerptResult, TestSet, TrialCounter, mean_over_excerpts},
    trial::{gop_of, with_whole_gops},
};
use crate::{
    planning::{
        gop::{Gop, Limits},
        input::{Content, Input},
        plan::{Options, ScheduledGop, optimize},
    },
    support::{
        error::{Error, ErrorKind, Result},
        progress::Progress,
    },
};

/// Several GOPs, measured on the same video. The first is the anchor.
///
/// It prints as the text report. [`Evaluation::to_json`] gives the JSON report, and [`Evaluation::to_html`] a page.
#[derive(Clone, Debug, Serialize)]
pub struct Evaluation {
    pub(crate) encoder: String,
    pub(crate) qp: u8,
    pub(crate) trials: u64,
    /// Whether the excerpts are generated scenes, because no clip was given.
    pub(crate) generated_scenes: bool,
    pub(crate) excerpts: Vec<ExcerptSummary>,
    pub(crate) gops: Vec<EvaluatedGop>,
    #[serde(skip)]
    pub(crate) warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct ExcerptSummary {
    pub clip: String,
    pub first_frame: u64,
    pub frames: usize,
    pub width: usize,
    pub height: usize,
}

impl ExcerptSummary {
    pub fn of_all(excerpts: &[&Excerpt]) -> Vec<Self> {
        let summary = |excerpt: &&Excerpt| Self {
            clip: excerpt.clip.clone(),
            first_frame: excerpt.first_frame,
            frames: excerpt.frames().len(),
            width: excerpt.width(),
            height: excerpt.height(),
        };
        excerpts.iter().map(summary).collect()
    }
}

/// One GOP of an [`Evaluation`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct EvaluatedGop {
    /// The name of its input.
    pub input: String,
    /// The pictures in the GOP.
    pub size: usize,
    /// The most frames that an encoder must wait for before it can code a frame.
    pub delay: usize,
    /// `sps_max_dec_pic_buffering_minus1` + 1.
    pub dpb_size: usize,
    /// `sps_max_num_reorder_pics`.
    pub reorder: usize,
    pub(crate) loss_reach: Option<LossReach>,
    /// The bits that its reference picture sets take in a sequence of `frames` frames.
    pub rps_bits: u64,
    /// The length of its input's sequence.
    pub frames: u64,
    /// How many percent more bits it takes than the anchor at equal luma PSNR; negative is better.
    ///
    /// `None` if the QP makes no difference to the video, as in a blank clip.
    pub bd_rate: Option<f64>,
    /// The mean luma PSNR of all frames at the base QP, in dB.
    pub psnr: f64,
    /// The lowest luma PSNR of any frame at the base QP, in dB.
    pub worst_psnr: f64,
    /// The BD-rate on each excerpt.
    pub(crate) bd_rates: Vec<Option<f64>>,
    pub(crate) results: Vec<ExcerptResult>,
    #[serde(skip)]
    pub(crate) gop: Gop,
}

impl EvaluatedGop {
    /// `effort` is that of the search for the cheapest signalling.
    pub(super) fn new(
        input: &Input,
        results: &[ExcerptResult],
        anchor: &[ExcerptResult],
        effort: u32,
        progress: &Progress,
    ) -> Result<Self> {
        let gop = ScheduledGop::new(gop_of(input)?.clone(), input.video, None)?.gop;
        // An input with few `frames` may never reach its full delay and DPB size. The trials coded longer excerpts, so
        // the report gives the full values, even if they are past the input's limits.
        let sequence = with_whole_gops(gop_of(input)?).map_or_else(|| gop.sequence.clone(), |longer| longer.sequence);
        let unlimited = Gop { sequence, limits: Limits::default(), ..gop.clone() };
        let ScheduledGop { schedule, dpb, .. } = ScheduledGop::new(unlimited, input.video, None)?;
        let plan = optimize(input, &Options { effort, progress: progress.silent(), ..Options::default() })?;
        let bd_rates = bd_rates(anchor, results);
        let frames = || results.iter().flat_map(|result| result.frame_psnr.iter().copied());
        Ok(Self {
            input: input.name.clone(),
            size: gop.structure.size(),
            delay: schedule.delay(),
            dpb_size: dpb.highest().dpb_size,
            reorder: dpb.highest().reorder,
            loss_reach: loss_reach(input)?,
            rps_bits: plan.rps_bits(),
            frames: gop.frames(),
            bd_rate: mean_over_excerpts(results, |index| bd_rates[index]),
            psnr: mean(frames()),
            worst_psnr: frames().fold(f64::INFINITY, f64::min),
            bd_rates,
            results: results.to_vec(),
            gop,
        })
    }
}

/// The BD-rate of `results` on each excerpt.
pub fn bd_rates(anchor: &[ExcerptResult], results: &[ExcerptResult]) -> Vec<Option<f64>> {
    anchor.iter().zip(results).map(|(anchor, other)| Some(anchor.curve()?.bd_rate(&other.curve()?))).collect()
}

impl Evaluation {
    /// The GOPs in the order given.
    pub fn gops(&self) -> &[EvaluatedGop] {
        &self.gops
    }

    /// Warnings about anything that may make the result differ from what the user expects.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// Codes excerpts of `clips` with the GOP of each input, and compares each with the first.
///
/// Without a clip, it uses scenes that it generates.
pub fn evaluate(inputs: &[Input], clips: Vec<Clip>, options: &MeasureOptions) -> Result<Evaluation> {
    let (encoder, _) = options.open_encoder()?;
    let mut warnings = Vec::new();
    let mut fit = |input: &Input| {
        let mut gop = gop_of(input)?.clone();
        options.override_intra_period(&mut gop.sequence);
        let fitted = ScheduledGop::new(gop, input.video, None).map_err(|error| input.locate(error))?;
        warnings
            .extend(input.warnings.iter().chain(&fitted.warnings).map(|warning| format!("{}: {warning}", input.name)));
        let fitted = Input { content: Content::Gop(fitted.gop), ..input.clone() };
        if !encoder.can_follow(&fitted) {
            let message = format!("the encoder {} cannot follow this GOP", encoder.name());
            return Err(Error::of(ErrorKind::Unsupported, message, "leave it out, or measure with the model")
                .in_file(&input.name));
        }
        Ok(fitted)
    };
    let inputs: Vec<Input> = inputs.iter().map(&mut fit).try_collect()?;
    let anchor = inputs
        .first()
        .ok_or_else(|| Error::of(ErrorKind::Usage, "there is no GOP to evaluate", "give at least one"))?;
    if !inputs.iter().flat_map(gop_of).map(|gop| gop.sequence.intra_period).all_equal() {
        warnings.push("the intra periods differ, so the BD-rates compare those as well as the GOPs".into());
    }
    let (frames, generated_scenes) = (excerpt_frames(&gop_of(anchor)?.sequence), clips.is_empty());
    let excerpts = if generated_scenes {
        vec![scenes::generate(frames, 0)]
    } else {
        options.sample(clips, frames, &mut warnings)?
    };
    let excerpts = excerpts.iter().flatten().collect_vec();
    let counter =
        TrialCounter::new(&options.progress, "Encoding", inputs.len() * excerpts.len() * TestSet::CURVE_TRIALS);
    let results = TestSet { encoder: &*encoder, excerpts: &excerpts, qp: options.qp, counter: &counter }
        .curves(&inputs.iter().collect_vec())?;
    let evaluated =
        |(input, own): (&Input, &Vec<_>)| EvaluatedGop::new(input, own, &results[0], options.effort, &options.progress);
    let gops: Vec<_> = inputs.iter().zip(&results).map(evaluated).try_collect()?;
    if gops.iter().any(|gop| gop.bd_rate.is_none()) {
        warnings.push("there is no BD-rate where the QP makes no difference to the quality, as in a blank clip".into());
    }
    let excerpts = ExcerptSummary::of_all(&excerpts);
    Ok(Evaluation {
        encoder: encoder.name().into(),
        qp: options.qp,
        trials: counter.count(),
        generated_scenes,
        excerpts,
        gops,
        warnings,
    })
}
