//! The `Encoder` trait, with the `Trial` that an encoder is given and the `Measurement` that it returns.

use itertools::Itertools;

use super::clips::Excerpt;
use crate::{
    hevc::{
        bits::{index_bits, se_bits},
        syntax::{MAX_QP, SliceType},
    },
    planning::{
        gop::{Gop, Limits, Picture, Sequence},
        input::{Content, Input},
        plan::ScheduledGop,
    },
    support::{
        error::{Error, ErrorKind, Result},
        progress::Progress,
    },
};

/// Why an [`Encoder`] failed. rpsopt keeps its own [`Error`]s as they are, and quotes any other.
pub type EncoderError = Box<dyn std::error::Error + Send + Sync>;

/// Measures what a GOP costs. Implement it to have [`design`](crate::design()) choose a GOP for your own encoder.
///
/// Trials run on several threads at once. Equal trials should give equal results.
pub trait Encoder: Send + Sync {
    /// The encoder's name in reports.
    fn name(&self) -> &str;

    /// Codes the trial's excerpt with the trial's pictures, each at its fixed QP.
    fn encode(&self, trial: &Trial<'_>) -> Result<Measurement, EncoderError>;

    /// Whether the encoder can code the GOP of `input`. A design never has a GOP for which this is false.
    fn can_follow(&self, _input: &Input) -> bool {
        true
    }

    /// How many encodes of 65 frames at 176x144 a search may spend at the default effort.
    ///
    /// With `None`, the built-in model searches, and this encoder only decides among the few best GOPs.
    fn search_budget(&self) -> Option<u64> {
        None
    }
}

/// The result of one [`Trial`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// The size of the whole stream.
    pub bits: u64,
    /// Each frame's luma PSNR in dB, in output order. [`Excerpt::psnr`] computes it.
    pub psnr: Vec<f64>,
    /// Each frame's luma SSIM, in output order. [`Excerpt::ssim`] computes it. It may be left empty.
    pub ssim: Vec<f64>,
    /// Each frame's part of `bits`, in output order. It may be left empty, but then intra pictures weigh what they do in
    /// the excerpt, and not what their period gives them.
    pub picture_bits: Vec<u64>,
}

impl Measurement {
    /// A stream of `bits`, whose frames have the luma PSNRs `psnr`.
    pub fn new(bits: u64, psnr: Vec<f64>) -> Self {
        Self { bits, psnr, ssim: Vec::new(), picture_bits: Vec::new() }
    }

    pub(crate) fn is_sound(&self, frames: usize) -> bool {
        self.bits > 0
            && self.psnr.len() == frames
            && [self.ssim.len(), self.picture_bits.len()].iter().all(|length| [0, frames].contains(length))
            && self.psnr.iter().chain(&self.ssim).all(|quality| quality.is_finite())
    }
}

/// One picture of a [`Trial`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TrialPicture {
    /// The picture's index in [`Excerpt::frames`].
    pub frame: usize,
    /// The type of its slices.
    pub slice_type: SliceType,
    /// The base QP plus its offset.
    pub qp: u8,
    /// The frames in its reference picture lists 0 and 1.
    pub lists: [Vec<usize>; 2],
}

/// One encode: an excerpt, a GOP and a base QP.
#[derive(Debug)]
pub struct Trial<'a> {
    excerpt: &'a Excerpt,
    qp: u8,
    input: Input,
    pictures: Vec<TrialPicture>,
    pub(crate) scheduled: ScheduledGop,
    pub(crate) needs_ssim: bool,
    pub(crate) progress: &'a Progress,
}

impl<'a> Trial<'a> {
    /// `input` must have a GOP that is already fitted to its limits.
    pub(crate) fn new(
        input: &Input,
        excerpt: &'a Excerpt,
        qp: u8,
        needs_ssim: bool,
        progress: &'a Progress,
    ) -> Result<Self> {
        let (input, scheduled) = for_frames(input, excerpt.frames().len())?;
        let picture = |(frame, picture): (i64, &Picture)| TrialPicture {
            frame: frame as usize,
            slice_type: picture.slice_type,
            qp: clip_qp(i32::from(qp) + picture.qp_offset),
            lists: picture
                .lists
                .each_ref()
                .map(|list| list.iter().map(|&delta| (frame + i64::from(delta)) as usize).collect()),
        };
        let pictures = scheduled.schedule.expand().map(picture).collect();
        Ok(Self { excerpt, qp, input, pictures, scheduled, needs_ssim, progress })
    }

    /// The video to code.
    pub fn excerpt(&self) -> &Excerpt {
        self.excerpt
    }

    /// The base QP.
    pub fn qp(&self) -> u8 {
        self.qp
    }

    /// The GOP, for as many frames as the excerpt has. [`optimize`](crate::optimize) turns it into a plan.
    pub fn input(&self) -> &Input {
        &self.input
    }

    /// Every picture, in coding order.
    pub fn pictures(&self) -> &[TrialPicture] {
        &self.pictures
    }

    /// Estimates the bits outside slice data, for an encoder that has every reference picture set in its SPS.
    pub(crate) fn header_bits(&self) -> u64 {
        /// The bits of the parameter sets without the RPS table, and the bits of each picture's start code, NAL unit
        /// header and fixed slice header syntax.
        const FIXED: (u32, u32) = (600, 88);
        const ACTIVE_OVERRIDE: u32 = 4;
        const LONG_TERM_ENTRY: u32 = 6;
        let pictures = || self.scheduled.schedule.expand().map(|(_, picture)| picture);
        let sets = pictures().map(|picture| &picture.rps).unique().collect_vec();
        let table: u32 = sets.iter().map(|set| 6 + 2 * set.len() as u32).sum();
        let usual = pictures().map(Picture::active).counts().into_iter().max_by_key(|&(active, count)| (count, active));
        let slice = |(picture, coded): (&Picture, &TrialPicture)| {
            let overrides = usual.is_some_and(|(active, _)| active != picture.active());
            FIXED.1
                + index_bits(sets.len())
                + se_bits(i32::from(coded.qp) - 26)
                + ACTIVE_OVERRIDE * u32::from(overrides)
                + LONG_TERM_ENTRY * picture.long_term.len() as u32
        };
        u64::from(FIXED.0 + table + pictures().zip(&self.pictures).map(slice).sum::<u32>())
    }
}

pub fn clip_qp(qp: i32) -> u8 {
    qp.clamp(0, MAX_QP.into()) as u8
}

/// The GOP of `input`, or an error if it only has sets.
pub fn gop_of(input: &Input) -> Result<&Gop> {
    match &input.content {
        Content::Gop(gop) => Ok(gop),
        Content::Sets(_) => {
            let help =
                "give TOML with a [gop], or an HM configuration; `rpsopt inspect -o gop.toml` recovers a stream's GOP";
            Err(Error::of(ErrorKind::Unsupported, "it has sets but no GOP, so no video can be coded with it", help)
                .in_file(&input.name))
        }
    }
}

/// `gop` at the default length, if its `frames` are too few to show its full DPB size and delay. Otherwise `None`.
pub fn with_whole_gops(gop: &Gop) -> Option<Gop> {
    /// The GOPs after which the start-up of any design has ended.
    const START_UP_GOPS: u64 = 8;
    gop.sequence.frames.filter(|&frames| frames <= START_UP_GOPS * gop.structure.size() as u64)?;
    Some(Gop { sequence: Sequence { frames: None, ..gop.sequence.clone() }, ..gop.clone() })
}

/// `input` as it applies to an excerpt of `frames` frames, and its schedule.
///
/// Slices and repeated parameter sets are left out: they say nothing about a GOP, and would outweigh small pictures.
pub fn for_frames(input: &Input, frames: usize) -> Result<(Input, ScheduledGop)> {
    let gop = gop_of(input)?;
    let sequence =
        Sequence { frames: Some(frames as u64), repeat_headers: false, slices_per_picture: 1, ..gop.sequence.clone() };
    let gop = Gop { sequence, limits: Limits::default(), enhancement: None, ..gop.clone() };
    let scheduled = ScheduledGop::new(gop.clone(), input.video, None)?;
    Ok((Input { content: Content::Gop(gop), ..input.clone() }, scheduled))
}
