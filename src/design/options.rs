//! What a caller can choose about how GOPs are measured and designed.

use std::{fmt, sync::Arc};

use itertools::Itertools;

use super::{
    clips::{Clip, Footage, Sampling},
    curve::curve_qps,
    model::Model,
    programs::{Hm, Program, X265},
    trial::Encoder,
};
use crate::{
    hevc::syntax::MAX_QP,
    planning::gop::{Sequence, x265::X265Version},
    support::{
        error::{Error, ErrorKind, Result},
        progress::Progress,
    },
};

/// How many frames follow an excerpt's first frame, unless the intra period calls for more.
const EXCERPT_SPAN: u64 = 64;
/// The longest intra period that an excerpt covers whole.
const LONGEST_PERIOD: u64 = 128;
/// How many excerpts are taken in all. Several clips share this number, but each gives at least two if it can.
const EXCERPTS: usize = 6;
const MOST_CLIPS: usize = 12;
/// The luma samples in a frame of a search and of a slow encoder, and in one of an evaluation by the model or x265.
const SMALL_FRAME: usize = 44_000;
const LARGE_FRAME: usize = 640 * 360;
/// The luma samples in all frames that confirm a design at full size: 61 frames of 1080p, or 257 of 800x600.
const FULL_SIZE_SAMPLES: usize = 128_000_000;

/// The encoder that measures the GOPs.
#[derive(Clone, Default)]
#[non_exhaustive]
pub enum EncoderChoice {
    /// The built-in model.
    #[default]
    Model,
    /// HM. In a design, the model searches and HM decides among the few best GOPs.
    Hm(Program),
    /// x265. In a design it also runs the search, which then keeps to the GOPs that x265 can code.
    X265(Program),
    /// An encoder of your own.
    Custom(Arc<dyn Encoder>),
}

impl fmt::Debug for EncoderChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Model => f.write_str("Model"),
            Self::Hm(program) => f.debug_tuple("Hm").field(program).finish(),
            Self::X265(program) => f.debug_tuple("X265").field(program).finish(),
            Self::Custom(encoder) => f.debug_tuple("Custom").field(&encoder.name()).finish(),
        }
    }
}

/// The encoder whose rules a design must keep to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TargetEncoder {
    Any,
    Hm,
    X265(X265Version),
}

/// How [`design`](crate::design()) and [`evaluate`](crate::evaluate()) measure. Start from the default and set fields.
///
/// Trials run on the current rayon thread pool, and the result never depends on the pool's size.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MeasureOptions {
    /// The base QP, from 0 to 51, to which each picture's offset is added. The default is 32.
    pub qp: u8,
    /// The other QPs of each curve. By default they lie 5 either side of the base QP.
    pub other_qps: Vec<u8>,
    /// The encoder that measures the GOPs.
    pub encoder: EncoderChoice,
    /// Larger frames are represented by tiles of at most this many luma samples in all. Time and memory grow with it.
    /// The default, 0, stands for 44,000, and in an evaluation by the model or x265 for 230,400.
    pub frame_samples: usize,
    /// How hard to search, from 0 up: each step doubles the trials. It counts work, not time. The default is 3.
    pub effort: u32,
    /// Overrides each input's intra period. 0 makes only the first picture intra.
    pub intra_period: Option<u64>,
    /// Receives progress reports, and can cancel the work.
    pub progress: Progress,
}

impl Default for MeasureOptions {
    fn default() -> Self {
        Self {
            qp: Sequence::DEFAULT_QP,
            other_qps: Vec::new(),
            encoder: EncoderChoice::Model,
            frame_samples: 0,
            effort: 3,
            intra_period: None,
            progress: Progress::default(),
        }
    }
}

/// What [`design`](crate::design()) takes besides its input and its clips. Start from the default and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DesignOptions {
    /// How GOPs are measured.
    pub measure: MeasureOptions,
    /// Overrides `delay` under `[limits]`.
    pub delay: Option<usize>,
    /// Overrides `dpb_size` under `[limits]`.
    pub dpb_size: Option<usize>,
}

/// The encoder that the options name, ready to run.
pub(super) struct OpenEncoder {
    pub encoder: Arc<dyn Encoder>,
    pub target: TargetEncoder,
    pub x265: Option<Arc<X265>>,
}

impl MeasureOptions {
    /// Checks the options, and finds the encoder.
    pub(super) fn open_encoder(&self) -> Result<OpenEncoder> {
        if let Some(qp) = self.other_qps.iter().chain([&self.qp]).find(|&&qp| qp > MAX_QP) {
            return Err(Error::of(
                ErrorKind::Usage,
                format!("the QP is {qp}"),
                format!("give a QP from 0 to {MAX_QP}"),
            ));
        }
        let other = |encoder: Arc<dyn Encoder>, target| OpenEncoder { encoder, target, x265: None };
        Ok(match &self.encoder {
            EncoderChoice::Model => other(Arc::new(Model::default()), TargetEncoder::Any),
            EncoderChoice::Custom(encoder) => other(encoder.clone(), TargetEncoder::Any),
            EncoderChoice::Hm(program) => other(Arc::new(Hm::find(program)?), TargetEncoder::Hm),
            EncoderChoice::X265(program) => {
                let x265 = Arc::new(X265::find(program, &self.progress)?);
                OpenEncoder { encoder: x265.clone(), target: TargetEncoder::X265(x265.version), x265: Some(x265) }
            }
        })
    }

    /// The QPs of a curve, with the base QP first.
    pub(super) fn qps(&self) -> Vec<u8> {
        let given = [self.qp].into_iter().chain(self.other_qps.iter().copied()).unique().collect_vec();
        if given.len() > 1 { given } else { curve_qps(self.qp) }
    }

    pub(super) fn override_intra_period(&self, sequence: &mut Sequence) {
        if let Some(period) = self.intra_period {
            (sequence.intra_period, sequence.intra_period_line) = (Some(period).filter(|&period| period > 0), None);
        }
    }

    /// Reads the clips. An excerpt has `frames` frames where its clip has that many.
    pub(super) fn sample(
        &self,
        clips: Vec<Clip>,
        frames: usize,
        is_design: bool,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Footage>> {
        if clips.len() > MOST_CLIPS {
            let help = "join some of them into one file, from all parts of which excerpts are taken";
            return Err(Error::of(
                ErrorKind::Limit,
                format!("there are {} clips, and the limit is {MOST_CLIPS}", clips.len()),
                help,
            ));
        }
        let (is_fast, count) =
            (matches!(self.encoder, EncoderChoice::Model | EncoderChoice::X265(_)), clips.len().max(1));
        let most_samples = match self.frame_samples {
            0 if is_fast && !is_design => LARGE_FRAME,
            0 => SMALL_FRAME,
            stated => stated,
        };
        let full_size_samples = if is_fast && is_design { FULL_SIZE_SAMPLES / count } else { 0 };
        let sampling = Sampling { frames, most_excerpts: (EXCERPTS / count).max(2), most_samples, full_size_samples };
        clips.into_iter().map(|clip| clip.sample(sampling, &self.progress, warnings)).collect()
    }
}

/// The length of an excerpt: whole intra periods where those are short, so that intra pictures get their true share.
pub fn excerpt_frames(sequence: &Sequence) -> usize {
    let period = sequence.intra_period.filter(|&period| period <= LONGEST_PERIOD).unwrap_or(EXCERPT_SPAN);
    ((EXCERPT_SPAN + period / 2) / period * period).max(period) as usize + 1
}
