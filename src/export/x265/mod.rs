//! x265's qpfile, and the arguments that make x265 follow a plan.
//!
//! `planning::gop::x265` decides whether x265 can follow the plan, and with which settings. [`arguments`] spells those
//! settings for the `x265` command and for FFmpeg. [`qp`] gives each picture its QP: through the qpfile for the
//! command, and through ratios and zones for FFmpeg, whose libx265 wrapper cannot read a qpfile.

mod arguments;
mod qp;

use std::{fmt, path::PathBuf};

use itertools::Itertools;
use serde_json::{Map, Value};

use crate::{
    hevc::syntax::MAX_QP,
    planning::{
        gop::{
            Gop, Schedule,
            x265::{self, FollowedPlan, X265Version},
        },
        input::{Content, Input, values::ChromaFormat},
        plan::Plan,
    },
    support::{
        error::{Error, ErrorKind, Result, printable},
        limits,
    },
};

use super::{Format, Output, is_over_limits, needs_gop, unexported_tools};

const SMALLEST_DPB: &str = "raise `dpb_size` under [limits]: x265 declares a DPB of at least 3";

/// What [`Plan::emit_x265`] needs besides the plan. Start from [`X265Options::default`] and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct X265Options {
    /// The base QP, from 0 to 51, to which each picture's QP offset is added. The default is 32.
    pub qp: u8,
    /// Where x265 will find the qpfile. It is only named in the arguments. The default is `qpfile.txt`.
    pub qpfile: PathBuf,
}

impl Default for X265Options {
    fn default() -> Self {
        Self { qp: 32, qpfile: "qpfile.txt".into() }
    }
}

/// The qpfile and the arguments that make x265 follow a plan. It prints as commands for a POSIX shell.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct X265Export {
    /// The qpfile, which has a type and a QP for each planned frame, and the warnings.
    pub qpfile: Output,
    /// The arguments for the `x265` command, with `--qp` and `--qpfile` but without the input and the output.
    pub arguments: Vec<String>,
    /// The value of FFmpeg's `-x265-params`. `None` if the plan's frame types need the qpfile, which FFmpeg cannot
    /// read.
    pub ffmpeg_params: Option<String>,
    /// The versions of x265 that follow the plan with these arguments, oldest first.
    pub versions: Vec<X265Version>,
    /// The number of frames that the qpfile is for.
    pub frames: u64,
}

impl X265Export {
    /// A JSON object with the keys `x265_args`, `x265_params` and `x265_versions` of the command's report.
    pub fn to_json(&self) -> String {
        Value::from(self.json_keys()).to_string()
    }

    pub(crate) fn json_keys(&self) -> Map<String, Value> {
        let versions = self.versions.iter().map(ToString::to_string).collect();
        let values = [self.arguments.clone().into(), self.ffmpeg_params.clone().into(), versions];
        ["x265_args", "x265_params", "x265_versions"].map(String::from).into_iter().zip(values).collect()
    }
}

impl fmt::Display for X265Export {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quoted = |word: &str| shlex::try_quote(word).map(String::from).map_err(|_| fmt::Error);
        let arguments: Vec<_> = self.arguments.iter().map(|word| quoted(word)).try_collect()?;
        writeln!(f, "x265 {} follows this plan of {} frames:", self.versions.iter().join(" or "), self.frames)?;
        writeln!(f, "  x265 {} --input in.y4m --output out.265", arguments.join(" "))?;
        match &self.ffmpeg_params {
            Some(params) => writeln!(f, "  ffmpeg -i in.y4m -c:v libx265 -x265-params {} out.265", quoted(params)?),
            None => {
                writeln!(f, "FFmpeg cannot: the plan's frame types need the qpfile, which only the x265 command reads.")
            }
        }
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

impl Input {
    /// This input with the GOP that is most like its own among those that `version` of x265 follows, at any length.
    ///
    /// The delay does not grow, and `[limits]` still holds. Long-term pictures are dropped. A warning names the new
    /// GOP.
    pub fn nearest_for_x265(&self, version: X265Version) -> Result<Self> {
        let Content::Gop(gop) = &self.content else { return Err(needs_gop(Format::X265).in_file(&self.name)) };
        let Some((nearest, settings)) = x265::nearest(gop, version) else {
            let message = format!("x265 {version} makes no GOP within [limits]");
            return Err(Error::of(ErrorKind::Limit, message, SMALLEST_DPB).in_file(&self.name));
        };
        let mut warnings = vec![format!("the GOP is now the nearest that x265 {version} follows: {settings}")];
        if nearest.sequence.refresh != gop.sequence.refresh {
            let refresh = nearest.sequence.refresh.name();
            warnings.push(format!("`refresh` is now \"{refresh}\", since x265 cannot end a period as the input asks"));
        }
        let dropped = [(gop.long_term.is_some(), "long-term pictures"), (gop.switch_points, "switch points")];
        let dropped = dropped.into_iter().filter(|&(is_given, _)| is_given);
        warnings.extend(dropped.map(|(_, what)| format!("the input's {what} are dropped, since x265 has none")));
        Ok(Self { content: Content::Gop(nearest), hm_columns: None, warnings, ..self.clone() })
    }
}

/// The export for `gop`, which takes the place of any GOP that `input` has. It needs no table search.
pub fn export(input: &Input, gop: &Gop, schedule: &Schedule, options: &X265Options) -> Result<X265Export> {
    let path = check_options(gop, options)?;
    // Two repeats from each run of equal GOPs are enough to cover every pair of consecutive GOPs.
    let planned = schedule.placed(2).skip(1).map(|(_, run)| &run.pictures[..]).collect_vec();
    let followed = x265::follow(gop, planned.into_iter()).map_err(|why| refusal(gop, &why))?;
    let mut warnings = review(input, gop, &followed);
    let arguments = arguments::PlanArguments::new(gop, input.video, &followed);
    let qpfile = qp::qpfile(schedule, &followed, options.qp, &mut warnings);
    let ffmpeg_params = (!arguments.needs_qpfile)
        .then(|| arguments.ffmpeg_params(&qp::without_qpfile(schedule, &followed, options.qp, &mut warnings)));
    Ok(X265Export {
        arguments: arguments.command(options.qp, path),
        ffmpeg_params,
        versions: arguments.versions,
        frames: gop.frames(),
        qpfile: Output { bytes: qpfile.into_bytes(), warnings, hm_rps_bits: None },
    })
}

/// Checks the options, and returns the qpfile's path as text.
fn check_options<'a>(gop: &Gop, options: &'a X265Options) -> Result<&'a str> {
    if options.qp > MAX_QP {
        return Err(Error::of(ErrorKind::Usage, format!("the QP is {}", options.qp), "give a QP from 0 to 51"));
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

/// Says why x265 cannot follow `gop`, and what it can follow instead.
fn refusal(gop: &Gop, why: &str) -> Error {
    let nearest = X265Version::ALL.into_iter().filter_map(|version| Some((version, x265::nearest(gop, version)?.1)));
    let offers = nearest
        .dedup_by(|older, newer| older.1 == newer.1)
        .map(|(version, settings)| format!("--nearest-x265 {version} gives {settings}"));
    let help = match offers.collect_vec().join("; ") {
        offers if offers.is_empty() => SMALLEST_DPB.into(),
        offers => {
            format!(
                "take the nearest GOP that x265 follows, which has `rules = \"x265\"` under [sequence]: {offers}. Save it with --format toml, or start from `rpsopt init --list`"
            )
        }
    };
    Error::of(ErrorKind::Unsupported, format!("x265 cannot follow this GOP: {why}"), help)
}

/// The warnings for a plan that x265 can follow.
fn review(input: &Input, gop: &Gop, followed: &FollowedPlan) -> Vec<String> {
    let (settings, sequence) = (followed.request.settings, &gop.sequence);
    let mut warnings = Vec::from_iter(unexported_tools(input));
    if sequence.frames.is_none() {
        warnings.push(format!(
            "the QPs are for {} frames, and x265 chooses its own after those; give the video's length with --frames",
            gop.frames()
        ));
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
    if settings.sub_layers == 2 && followed.versions.len() > 1 {
        warnings.push(
            "x265 4.x follows this plan too, but takes the number of sub-layers: give it `--temporal-layers 2`".into(),
        );
    }
    if (input.video.chroma_format, input.video.bit_depths) != (ChromaFormat::Yuv420, [8; 2]) {
        warnings.push(
            "the arguments do not set the picture format of [video]; give x265 video in that chroma format, and its `--output-depth`, or give FFmpeg its `-pix_fmt`".into(),
        );
    }
    if gop.switch_points && settings.sub_layers > 1 {
        warnings.push("x265 gives TSA and STSA types by its own rules, whatever `switch_points` says".into());
    }
    warnings
}
