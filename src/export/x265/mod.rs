//! x265's qpfile, and the arguments that make x265 follow a plan.
//!
//! `planning::gop::x265` decides whether x265 can follow the plan, and with which settings. [`arguments`] spells those
//! settings for the `x265` command and for FFmpeg. [`qp`] gives each picture its QP: through the qpfile for the
//! command, and through ratios and zones for FFmpeg, whose libx265 wrapper cannot read a qpfile.

mod arguments;
mod nearest;
mod qp;

use std::{fmt, path::PathBuf};

use itertools::Itertools;
use serde_json::Value;

use crate::{
    hevc::syntax::MAX_QP,
    planning::{
        gop::{
            Gop, Schedule, Sequence,
            x265::{self, FollowedPlan, X265Version},
        },
        input::{Input, values::ChromaFormat},
        plan::Plan,
    },
    support::{
        error::{Error, ErrorKind, Result, printable},
        limits,
    },
};

use super::{Format, Output, is_over_limits, unexported_tools};

/// The highest of H.273's numbers that x265 takes for the colour primaries, the transfer and the matrix.
const HIGHEST_COLOUR_CODES: [u32; 3] = [12, 18, 14];
/// The side of x265's largest CTU.
const CTU_SIZE: u32 = 64;
const MOST_SLICES: u32 = 15;
const MOST_KBPS: u32 = 2_000_000;

/// Who chooses the QPs in x265.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum X265Rate {
    /// The plan does: each picture gets the base QP plus its offset.
    #[default]
    PlannedQps,
    /// x265 does, under this constant rate factor.
    Crf(f64),
    /// x265 does, under a bit rate and a buffer.
    Bitrate {
        /// The mean and the peak rate, in thousands of bits a second.
        kbps: u32,
        /// The size of the VBV buffer, in milliseconds at the bit rate.
        buffer_ms: u32,
    },
}

/// What [`Plan::emit_x265`] needs besides the plan. Start from [`X265Options::default`] and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct X265Options {
    /// The base QP, from 0 to 51, to which each picture's QP offset is added. The default is the input's `qp`, or 32.
    pub qp: Option<u8>,
    /// Who chooses the QPs.
    pub rate: X265Rate,
    /// The version to spell the arguments for. The default is the oldest that follows the plan.
    pub version: Option<X265Version>,
    /// Where x265 will find the qpfile. It is only named in the arguments. The default is `qpfile.txt`.
    pub qpfile: PathBuf,
}

impl Default for X265Options {
    fn default() -> Self {
        Self { qp: None, rate: X265Rate::PlannedQps, version: None, qpfile: "qpfile.txt".into() }
    }
}

/// The qpfile and the arguments that make x265 follow a plan. It prints as commands for a POSIX shell.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct X265Export {
    /// The qpfile, which has a type and any QP for each planned frame, and the warnings.
    pub qpfile: Output,
    /// The arguments for the `x265` command, without the input and the output.
    pub arguments: Vec<String>,
    /// The value of FFmpeg's `-x265-params`. `None` if the plan's frame types or QPs need the qpfile, which FFmpeg
    /// cannot read.
    pub ffmpeg_params: Option<String>,
    /// All of FFmpeg's output options: those parameters, and what the picture format and the timestamps need.
    pub ffmpeg_arguments: Option<Vec<String>>,
    /// The versions of x265 that follow the plan with these arguments, oldest first.
    pub versions: Vec<X265Version>,
    /// The number of frames that the qpfile is for.
    pub frames: u64,
}

impl X265Export {
    /// A JSON object with the keys `x265_args`, `x265_params`, `ffmpeg_args` and `x265_versions` of the command's report.
    pub fn to_json(&self) -> String {
        // A `Value` would sort the keys.
        format!("{{{}}}", self.json_keys().map(|(key, value)| format!("\"{key}\":{value}")).join(","))
    }

    pub(crate) fn json_keys(&self) -> impl Iterator<Item = (String, Value)> {
        let versions = self.versions.iter().map(ToString::to_string).collect();
        let values = [
            self.arguments.clone().into(),
            self.ffmpeg_params.clone().into(),
            self.ffmpeg_arguments.clone().into(),
            versions,
        ];
        ["x265_args", "x265_params", "ffmpeg_args", "x265_versions"].map(String::from).into_iter().zip(values)
    }
}

impl fmt::Display for X265Export {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = |words: &[String]| shlex::try_join(words.iter().map(String::as_str)).map_err(|_| fmt::Error);
        let name =
            |version: &X265Version| if *version == X265Version::V4 { "3.6 or 4.x".into() } else { version.to_string() };
        writeln!(
            f,
            "x265 {} follows this plan of {} frames:",
            self.versions.iter().map(name).join(" or "),
            self.frames
        )?;
        writeln!(f, "  x265 {} --input in.y4m --output out.265", line(&self.arguments)?)?;
        let Some(arguments) = &self.ffmpeg_arguments else {
            return writeln!(f, "FFmpeg cannot: the plan needs the qpfile, which only the x265 command reads.");
        };
        writeln!(f, "  ffmpeg -i in.y4m {} out.mp4", line(arguments)?)?;
        if self.arguments.iter().any(|word| word == "--qp") {
            writeln!(
                f,
                "These QPs override FFmpeg's -b:v and -crf. For rate control, export with --crf or --bitrate."
            )?;
        }
        Ok(())
    }
}

impl Plan {
    /// The qpfile and the arguments with which x265 codes exactly the planned pictures.
    ///
    /// If x265 cannot, the error says why, and describes the GOPs that [`Input::nearest_for_x265`] would give.
    pub fn emit_x265(&self, options: &X265Options) -> Result<X265Export> {
        Format::X265.check(self.options.dialect)?;
        let export = self
            .require_gop(Format::X265)
            .and_then(|(gop, schedule)| export(&self.resolved.input, gop, schedule, options));
        export.map_err(|error| error.in_file(self.name()))
    }
}

/// The export for `gop`, which takes the place of any GOP that `input` has. It needs no table search.
pub fn export(input: &Input, gop: &Gop, schedule: &Schedule, options: &X265Options) -> Result<X265Export> {
    let path = check_options(gop, options)?;
    // Two repeats from each run of equal GOPs are enough to cover every pair of consecutive GOPs.
    let planned = schedule.placed(2).skip(1).map(|(_, run)| &run.pictures[..]).collect_vec();
    let followed = x265::follow(gop, planned.into_iter()).map_err(|why| nearest::refusal(gop, &why))?;
    let version = options.version.unwrap_or(followed.versions[0]);
    if let Some(why) = followed.request.settings.obstacle(version, followed.has_leading) {
        return Err(nearest::refusal(gop, &why));
    }
    check_video(input, gop)?;
    let mut warnings = review(input, gop, &followed);
    let arguments = arguments::PlanArguments::new(gop, input.video, &followed, options.rate);
    let base =
        (options.rate == X265Rate::PlannedQps).then(|| options.qp.or(gop.sequence.qp).unwrap_or(Sequence::DEFAULT_QP));
    let qpfile = qp::qpfile(schedule, &followed, base, &mut warnings);
    let by_type = base.map(|base| qp::QpOptions::new(schedule, &followed, base));

    // Past the qpfile's end, x265 goes on with one QP for each frame type.
    let is_open_ended = gop.sequence.frames.is_none();
    let mut for_command = match (&by_type, base) {
        (Some(by_type), _) if is_open_ended => by_type.ratios(),
        (_, base) => Vec::from_iter(base.map(|base| arguments::valued("qp", base))),
    };
    for_command.extend((base.is_some() || arguments.needs_qpfile).then(|| arguments::valued("qpfile", path)));
    if is_open_ended && (arguments.needs_qpfile || by_type.as_ref().is_some_and(|by_type| !by_type.is_enough())) {
        warnings
            .push(format!("x265 leaves the plan after {} frames; give the video's length with --frames", gop.frames()));
    }
    let for_ffmpeg = by_type.map_or(Some(Vec::new()), qp::QpOptions::with_zones).filter(|_| !arguments.needs_qpfile);
    let ffmpeg_params = for_ffmpeg.map(|qps| arguments.ffmpeg_params(version, &qps));
    let (versions, others): (Vec<_>, Vec<_>) =
        followed.versions.iter().partition(|&&other| arguments.are_alike(version, other));
    if let (Some(other), None) = (others.first(), options.version) {
        warnings
            .push(format!("x265 {other} follows this plan too, under other arguments: give --x265-version {other}"));
    }
    Ok(X265Export {
        arguments: arguments.command(version, &for_command),
        ffmpeg_arguments: ffmpeg_params.as_deref().map(|params| arguments.ffmpeg_arguments(params)),
        ffmpeg_params,
        versions,
        frames: gop.frames(),
        qpfile: Output { bytes: qpfile.into_bytes(), warnings, hm_rps_bits: None },
    })
}

/// Checks the options, and returns the qpfile's path as text.
fn check_options<'a>(gop: &Gop, options: &'a X265Options) -> Result<&'a str> {
    let usage = |message: String, help: String| Err(Error::of(ErrorKind::Usage, message, help));
    match (options.qp, options.rate) {
        (Some(qp), _) if qp > MAX_QP => {
            return usage(format!("the QP is {qp}"), format!("give a QP from 0 to {MAX_QP}"));
        }
        (_, X265Rate::Crf(factor)) if !(0.0..=MAX_QP.into()).contains(&factor) => {
            return usage(format!("the rate factor is {factor}"), format!("give one from 0 to {MAX_QP}"));
        }
        (_, X265Rate::Bitrate { kbps, buffer_ms })
            if !(1..=MOST_KBPS).contains(&kbps) || !(1..=limits::BUFFER_MS).contains(&buffer_ms) =>
        {
            let help = format!("give 1 to {MOST_KBPS} kbit/s, and 1 to {} ms", limits::BUFFER_MS);
            return usage(format!("the rate is {kbps} kbit/s, and the buffer {buffer_ms} ms"), help);
        }
        _ => {}
    }
    if gop.frames() > limits::QPFILE_FRAMES {
        let message = format!("a qpfile has a line for each frame, and {} frames are too many", gop.frames());
        return Err(Error::of(ErrorKind::Limit, message, format!("the limit is {} frames", limits::QPFILE_FRAMES)));
    }
    options.qpfile.to_str().filter(|&path| printable(path) == path).ok_or_else(|| {
        let message = "the qpfile's name cannot be written in a command line";
        Error::of(ErrorKind::Usage, message, "choose a name in UTF-8, without control characters")
    })
}

/// Fails if x265 would refuse the video's settings, or write a damaged stream under them.
fn check_video(input: &Input, gop: &Gop) -> Result<()> {
    let video = input.video;
    let codes = video.display.colour_description().into_iter().flatten();
    for (key, code, highest) in
        itertools::izip!(["colour_primaries", "transfer", "matrix"], codes, HIGHEST_COLOUR_CODES)
    {
        if code > highest || code == 3 {
            let help = "leave the key out, and set it in the stream with FFmpeg's hevc_metadata filter";
            return Err(Error::of(ErrorKind::Unsupported, format!("x265 refuses the `{key}` {code}"), help));
        }
    }
    // x265's slices are whole rows of CTUs. They need wavefronts, which it turns off for fewer than three columns.
    let (columns, rows) = (video.width.div_ceil(CTU_SIZE), video.height.div_ceil(CTU_SIZE));
    let most = if columns < 3 { 1 } else { rows.min(MOST_SLICES) };
    if gop.sequence.slices_per_picture > most.into() {
        let message =
            format!("x265 cannot cut {}x{} into {} slices", video.width, video.height, gop.sequence.slices_per_picture);
        return Err(Error::of(ErrorKind::Unsupported, message, format!("lower `slices_per_picture` to {most}")));
    }
    Ok(())
}

/// The warnings for a plan that x265 can follow.
fn review(input: &Input, gop: &Gop, followed: &FollowedPlan) -> Vec<String> {
    let (settings, sequence) = (followed.request.settings, &gop.sequence);
    let mut warnings = Vec::from_iter(unexported_tools(input));
    if followed.has_leading && sequence.has_unasked_radl() {
        warnings.push(
            "the IDR pictures have leading pictures, so HLS and DASH segments will be uneven; state `leading_pictures = false` under [sequence] for even ones".into(),
        );
    }
    if !sequence.x265_rules && settings.b_frames > 0 {
        warnings.push(
            "x265 will leave this plan if the video ends inside a GOP; `rules = \"x265\"` under [sequence] plans for any length"
                .into(),
        );
    }
    if is_over_limits(input, gop, settings.declared()) {
        let declared = settings.declared();
        warnings.push(format!("x265 will declare a DPB of {} and a reorder depth of {}, which is over [limits]; `rpsopt rewrite --fit-dpb` lowers them to what the stream needs", declared.dpb_size, declared.reorder));
    }
    if input.video.chroma_format != ChromaFormat::Yuv420 {
        warnings.push("the x265 command converts no chroma format, so give it video in that of [video]".into());
    }
    if gop.switch_points && settings.sub_layers > 1 {
        warnings.push("x265 gives TSA and STSA types by its own rules, whatever `switch_points` says".into());
    }
    warnings
}
