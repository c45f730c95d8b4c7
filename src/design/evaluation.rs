//! `evaluate`: the delay and DPB size that each of several GOPs needs, and its BD-rate on the same video.

use itertools::Itertools;
use serde::Serialize;

use super::{
    clips::{Clip, Excerpt, scenes},
    long_stream::LongStream,
    loss::{LossReach, loss_reach},
    options::{MeasureOptions, excerpt_frames},
    results::Results,
    test_set::{TestSet, TrialCounter},
    trial::{gop_of, with_whole_gops},
};
use crate::{
    planning::{
        gop::{Gop, Limits},
        input::{Content, Input, Video},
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
    /// The QPs of each curve, with the base QP first.
    pub(crate) qps: Vec<u8>,
    pub(crate) trials: u64,
    /// Whether the excerpts are generated scenes, because no clip was given.
    pub(crate) generated_scenes: bool,
    pub(crate) excerpts: Vec<ExcerptSummary>,
    pub(crate) gops: Vec<EvaluatedGop>,
    #[serde(skip)]
    pub(crate) warnings: Vec<String>,
    /// The names of the inputs and the clips, as they were given.
    #[serde(skip)]
    pub(crate) paths: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct ExcerptSummary {
    pub clip: String,
    pub first_frame: u64,
    pub frames: usize,
    pub width: usize,
    pub height: usize,
    /// Whether the frames are the clip's own, and not tiles of them.
    pub full_size: bool,
}

impl ExcerptSummary {
    pub fn of_all(excerpts: &[&Excerpt]) -> Vec<Self> {
        let summary = |excerpt: &&Excerpt| Self {
            clip: excerpt.clip.clone(),
            first_frame: excerpt.first_frame,
            frames: excerpt.frames().len(),
            width: excerpt.width(),
            height: excerpt.height(),
            full_size: excerpt.is_whole,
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
    /// That delay at the video's frame rate.
    pub delay_ms: f64,
    /// `sps_max_dec_pic_buffering_minus1` + 1.
    pub dpb_size: usize,
    /// The memory of that many pictures of the video's format, in millions of bytes.
    pub dpb_megabytes: f64,
    /// The frames from one intra picture to the next. `None` if only the first is one.
    pub intra_period: Option<u64>,
    /// `sps_max_num_reorder_pics`.
    pub reorder: usize,
    pub(crate) loss_reach: Option<LossReach>,
    /// The bits that its reference picture sets take in a sequence of `frames` frames.
    pub rps_bits: u64,
    /// The length of its input's sequence.
    pub frames: u64,
    /// How many percent more bits it takes than the anchor at equal luma PSNR; negative is better.
    ///
    /// `None` if the curves do not overlap, or if the QP makes no difference to the video, as in a blank clip.
    pub bd_rate: Option<f64>,
    /// The same at equal luma SSIM. `None` also if the encoder gives no SSIM.
    pub ssim_bd_rate: Option<f64>,
    /// `bd_rate` if the GOP had the anchor's intra period. `None` if it has that period, or cannot have it.
    pub equal_period_bd_rate: Option<f64>,
    /// The bit rate at the base QP, in thousands of bits a second.
    pub kbps: f64,
    /// The largest inter picture at the base QP, in mean pictures.
    pub peak_ratio: Option<f64>,
    /// The mean luma SSIM at the base QP.
    pub ssim: Option<f64>,
    /// The mean luma PSNR at the base QP, in dB.
    pub psnr: f64,
    /// The lowest luma PSNR of any frame at the base QP, in dB.
    pub worst_psnr: f64,
    /// The BD-rate on each excerpt.
    pub(crate) bd_rates: Vec<Option<f64>>,
    pub(crate) results: Results,
    #[serde(skip)]
    pub(crate) gop: Gop,
}

impl EvaluatedGop {
    /// `video` is the format of the clips. `effort` is that of the search for the cheapest signalling.
    pub(super) fn new(
        input: &Input,
        video: Video,
        results: &Results,
        anchor: &Results,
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
        let rates = results.against(anchor);
        Ok(Self {
            input: input.name.clone(),
            size: gop.structure.size(),
            delay: schedule.delay(),
            delay_ms: 1000.0 * schedule.delay() as f64 / video.frames_per_second(),
            dpb_size: dpb.highest().dpb_size,
            dpb_megabytes: dpb.highest().dpb_size as f64 * picture_bytes(video) / 1e6,
            intra_period: gop.sequence.intra_period,
            reorder: dpb.highest().reorder,
            loss_reach: loss_reach(input)?,
            rps_bits: plan.rps_bits(),
            frames: gop.frames(),
            bd_rate: rates.bd_rate,
            ssim_bd_rate: rates.ssim_bd_rate,
            equal_period_bd_rate: None,
            kbps: results.at_base_qp(|point| Some(point.kbps)).unwrap_or(0.0),
            peak_ratio: results.peak_ratio(),
            ssim: results.at_base_qp(|point| point.ssim),
            psnr: results.at_base_qp(|point| Some(point.psnr)).unwrap_or(0.0),
            worst_psnr: results.worst_psnr(),
            bd_rates: results.on_each_excerpt(anchor),
            results: results.clone(),
            gop,
        })
    }
}

/// The bytes of one decoded picture.
fn picture_bytes(video: Video) -> f64 {
    let samples_per_pixel = [1.0, 1.5, 2.0, 3.0][video.chroma_format as usize];
    f64::from(video.width) * f64::from(video.height) * samples_per_pixel * f64::from(video.bit_depths[0].div_ceil(8))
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
    let (encoder, mut warnings) = (options.open_encoder()?.encoder, Vec::new());
    // The input with its GOP fitted to its limits, and the warnings about that.
    let fit = |input: &Input, gop: Gop| {
        let scheduled = ScheduledGop::new(gop, input.video, None).map_err(|error| input.locate(error))?;
        let fitted = Input { content: Content::Gop(scheduled.gop), ..input.clone() };
        if !encoder.can_follow(&fitted) {
            let message = format!("the encoder {} cannot follow this GOP", encoder.name());
            let help = "leave it out, or measure with the model";
            return Err(Error::of(ErrorKind::Unsupported, message, help).in_file(&input.name));
        }
        Ok((fitted, scheduled.warnings))
    };
    let (mut fitted, mut sequences) = (Vec::new(), Vec::new());
    for input in inputs {
        let mut gop = gop_of(input)?.clone();
        options.override_intra_period(&mut gop.sequence);
        sequences.push(gop.sequence.clone());
        let (input, more) = fit(input, gop)?;
        warnings.extend(input.warnings.iter().chain(&more).map(|warning| format!("{}: {warning}", input.name)));
        fitted.push(input);
    }
    let inputs = fitted.iter().collect_vec();
    let frames = sequences.iter().map(excerpt_frames).max();
    let frames =
        frames.ok_or_else(|| Error::of(ErrorKind::Usage, "there is no GOP to evaluate", "give at least one"))?;
    let generated = if clips.is_empty() { scenes::generate(frames, 0) } else { Vec::new() };
    let footage = options.sample(clips, frames, false, &mut warnings)?;
    let excerpts = footage.iter().flat_map(|clip| &clip.excerpts).chain(&generated).collect_vec();

    let (qps, anchor_period) = (options.qps(), sequences[0].intra_period);
    let others = sequences.iter().positions(|sequence| sequence.intra_period != anchor_period).collect_vec();
    let curves = inputs.len() + others.len() + usize::from(!others.is_empty());
    let counter = TrialCounter::new(&options.progress, "Encoding", curves * excerpts.len() * qps.len());
    let measure = |inputs: &[&Input]| {
        let stream = LongStream::new(inputs, &excerpts)?;
        TestSet { encoder: &*encoder, excerpts: &excerpts, qps: &qps, stream: Some(&stream), counter: &counter }
            .curves(inputs)
    };
    let results = measure(&inputs)?;
    let evaluated = |(input, own): (&&Input, &Results)| {
        let video = footage.first().map_or(input.video, |clip| clip.format.video());
        EvaluatedGop::new(input, video, own, &results[0], options.effort, &options.progress)
    };
    let mut gops: Vec<_> = inputs.iter().zip(&results).map(evaluated).try_collect()?;
    for index in others {
        let mut gop = gop_of(inputs[index])?.clone();
        gop.sequence.intra_period = anchor_period;
        // A GOP's limits or its encoder may rule the anchor's period out.
        match fit(inputs[index], gop).and_then(|(alike, _)| measure(&[inputs[0], &alike])) {
            Ok(pair) => gops[index].equal_period_bd_rate = pair[1].against(&pair[0]).bd_rate,
            Err(_) => options.progress.check_cancelled()?,
        }
    }
    if gops.iter().any(|gop| gop.bd_rate.is_none()) {
        warnings.push(
            "there is no BD-rate where the curves do not overlap, which a wider list of QPs mends, or where the QP \
             makes no difference to the quality, as in a blank clip"
                .into(),
        );
    }
    Ok(Evaluation {
        encoder: encoder.name().into(),
        qp: options.qp,
        trials: counter.count(),
        generated_scenes: footage.is_empty(),
        excerpts: ExcerptSummary::of_all(&excerpts),
        paths: inputs.iter().map(|input| &input.name).chain(footage.iter().map(|clip| &clip.name)).cloned().collect(),
        qps,
        gops,
        warnings,
    })
}
