//! HM and x265 as [`Encoder`]s: each trial is one run of the program in a folder of its own.
//!
//! Both write their decoded frames, from which rpsopt computes the qualities, so no version's log has to be parsed.

use std::{
    ffi::OsString,
    fs::{self, File},
    io::Read,
    path::PathBuf,
    process::{Command, Stdio},
    time::Duration,
};

use itertools::Itertools;
use which::which;

use super::{
    child::{Child, Workspace},
    trial::{Encoder, EncoderError, Measurement, Trial},
};
use crate::{
    export::{hm, x265},
    planning::{
        gop::x265::X265Version,
        input::{Input, Video},
    },
    support::{
        error::{Error, ErrorKind, Result},
        progress::Progress,
    },
};

const SOURCE: &str = "source.yuv";
const STREAM: &str = "stream.265";
const DECODED: &str = "decoded.yuv";
const QPFILE: &str = "qpfile.txt";

/// HM's coding tools: those of its common test conditions, with its quick decisions on and its prefilter off.
const HM_TOOLS: &str = "--Profile=main --MaxCUWidth=64 --MaxCUHeight=64 --MaxPartitionDepth=4 \
    --QuadtreeTULog2MaxSize=5 --QuadtreeTULog2MinSize=2 --QuadtreeTUMaxDepthInter=3 --QuadtreeTUMaxDepthIntra=3 \
    --SearchRange=16 --FEN=1 --FDM=1 --ECU=1 --CFM=1 --ESD=1 --AMP=0 --SliceMode=0 --TemporalSubsampleRatio=1 \
    --InputBitDepth=8 --InternalBitDepth=8 --OutputBitDepth=8 --FrameRate=30";
/// x265's fixed options. It runs on one thread because trials run in parallel. Its informational SEI is left out, since
/// those bits do not depend on the GOP.
const X265_TOOLS: &str = "--no-info --frame-threads 1 --pools none --no-wpp --no-progress --recon-depth 8";
/// x265 3.5 hangs once it has refused a parameter. So it first codes one grey frame with this side, in this time.
const PROBE_SIDE: usize = 256;
const PROBE_TIME: Duration = Duration::from_secs(5);

/// How an outside encoder is run. Start from [`Program::default`] and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Program {
    /// The executable. `None` looks on the `PATH` for `TAppEncoderStatic` or `TAppEncoder`, or for `x265`.
    pub path: Option<PathBuf>,
    /// Arguments that follow rpsopt's own, and so override them.
    pub arguments: Vec<OsString>,
    /// The longest that one encode may take. The default is ten minutes.
    pub time_limit: Duration,
}

impl Default for Program {
    fn default() -> Self {
        Self { path: None, arguments: Vec::new(), time_limit: Duration::from_secs(600) }
    }
}

/// A [`Program`] whose executable has been found.
struct FoundProgram {
    path: PathBuf,
    settings: Program,
    /// HM reports some faults on standard output. x265 prints only its help there, which would bury the reason.
    logs_stdout: bool,
}

impl FoundProgram {
    fn new(settings: &Program, names: &[&str], logs_stdout: bool) -> Result<Self> {
        let (found, message) = match &settings.path {
            Some(path) if path.is_file() => (Some(path.clone()), String::new()),
            Some(path) => (which(path).ok(), format!("the encoder {} does not exist", path.display())),
            None => {
                (names.iter().find_map(|name| which(name).ok()), format!("{} is not on the PATH", names.join(" or ")))
            }
        };
        // A bare name would be looked for on the `PATH` again.
        let path = found.and_then(|path| std::path::absolute(path).ok()).ok_or_else(|| {
            let help = "install it, give its file with --encoder-path, or use --encoder model";
            Error::of(ErrorKind::Io, message, help)
        })?;
        Ok(Self { path, settings: settings.clone(), logs_stdout })
    }

    fn failure(&self, what: String, help: &str) -> Error {
        Error::of(ErrorKind::Io, format!("the encoder {what}"), help).in_file(self.path.display())
    }

    /// Runs the program to its end, with its output in the workspace's log.
    fn run(
        &self,
        arguments: Vec<OsString>,
        time_limit: Duration,
        workspace: &Workspace,
        progress: &Progress,
    ) -> Result<()> {
        let mut command = Command::new(&self.path);
        command.args(arguments).stdin(Stdio::null()).stderr(workspace.log()?);
        command.stdout(if self.logs_stdout { workspace.log()?.into() } else { Stdio::null() });
        let child = Child::start(command, workspace).map_err(|error| {
            self.failure(format!("cannot be started: {error}"), "check that it is a program").caused_by(error)
        })?;
        match child.wait(time_limit, progress)? {
            Some(status) if status.success() => Ok(()),
            Some(status) => Err(self.failure(
                format!("failed ({status}): {}", workspace.log_tail()),
                "check its version, and any arguments that you added",
            )),
            None if time_limit < self.settings.time_limit => {
                Err(self.failure(format!("hangs: {}", workspace.log_tail()), "check the arguments that you added"))
            }
            None => {
                let what = format!("was stopped at its time limit of {} s", time_limit.as_secs_f64());
                Err(self.failure(what, "raise --time-limit"))
            }
        }
    }

    /// Codes the trial's excerpt. `file_options` are the program's options for its source, its stream and its decoded
    /// frames.
    fn measure(
        &self,
        trial: &Trial<'_>,
        workspace: &Workspace,
        mut arguments: Vec<OsString>,
        file_options: [&str; 3],
    ) -> Result<Measurement> {
        let excerpt = trial.excerpt();
        workspace.write(SOURCE, excerpt.frames())?;
        for (option, name) in file_options.into_iter().zip([SOURCE, STREAM, DECODED]) {
            arguments.extend([option.into(), workspace.file(name).into()]);
        }
        arguments.extend_from_slice(&self.settings.arguments);
        self.run(arguments, self.settings.time_limit, workspace, trial.progress)?;

        let (frames, mut frame) = (excerpt.frames().len(), vec![0; excerpt.frames()[0].len()]);
        let size = |name: &str| fs::metadata(workspace.file(name)).map_or(0, |file| file.len());
        if size(STREAM) == 0 || size(DECODED) != (frames * frame.len()) as u64 {
            let what = format!("did not write a stream and all {frames} decoded frames: {}", workspace.log_tail());
            return Err(self.failure(what, "add no arguments that change its files, its frames or their format"));
        }
        let mut measurement = Measurement::new(8 * size(STREAM), Vec::new());
        let mut decoded = File::open(workspace.file(DECODED)).map_err(Error::reading)?;
        for number in 0..frames {
            decoded.read_exact(&mut frame).map_err(Error::reading)?;
            measurement.psnr.extend(excerpt.psnr(number, &frame));
            measurement.ssim.extend(trial.needs_ssim.then(|| excerpt.ssim(number, &frame)).flatten());
        }
        let coded = picture_bits(&fs::read(workspace.file(STREAM)).map_err(Error::reading)?);
        if coded.len() == frames {
            measurement.picture_bits = vec![0; frames];
            for (picture, bits) in trial.pictures().iter().zip(coded) {
                measurement.picture_bits[picture.frame] = bits;
            }
        }
        Ok(measurement)
    }
}

/// The bits of each picture of an Annex B stream, in coding order.
fn picture_bits(stream: &[u8]) -> Vec<u64> {
    // A slice's NAL unit type is below 32, and `first_slice_segment_in_pic_flag` follows the NAL unit header.
    let starts_picture = |&at: &usize| matches!(stream[at..], [0, 0, 1, 0..0x40, _, 0x80..=0xff, ..]);
    let later_starts = memchr::memmem::find_iter(stream, &[0, 0, 1]).filter(starts_picture).skip(1);
    let bounds = [0].into_iter().chain(later_starts).chain([stream.len()]);
    bounds.tuple_windows().map(|(start, end)| 8 * (end - start) as u64).collect()
}

fn words(text: &str) -> impl Iterator<Item = OsString> {
    text.split_whitespace().map(OsString::from)
}

pub struct Hm(FoundProgram);

impl Hm {
    pub fn find(settings: &Program) -> Result<Self> {
        FoundProgram::new(settings, &["TAppEncoderStatic", "TAppEncoder"], true).map(Self)
    }
}

impl Encoder for Hm {
    fn name(&self) -> &str {
        "hm"
    }

    fn encode(&self, trial: &Trial<'_>) -> Result<Measurement, EncoderError> {
        let (workspace, excerpt) = (Workspace::new()?, trial.excerpt());
        let rows = hm::export(trial.input(), &trial.scheduled.gop, &trial.scheduled.schedule, None)?;
        let mut arguments = vec!["-c".into(), workspace.write("gop.cfg", &[rows.bytes])?.into()];
        let clip = format!(
            "-wdt {} -hgt {} -f {} -q {}",
            excerpt.width(),
            excerpt.height(),
            excerpt.frames().len(),
            trial.qp()
        );
        arguments.extend(words(HM_TOOLS).chain(words(&clip)));
        Ok(self.0.measure(trial, &workspace, arguments, ["-i", "-b", "-o"])?)
    }
}

pub struct X265 {
    program: FoundProgram,
    pub version: X265Version,
}

impl X265 {
    pub fn find(settings: &Program, progress: &Progress) -> Result<Self> {
        let (program, workspace) = (FoundProgram::new(settings, &["x265"], false)?, Workspace::new()?);
        let grey = workspace.write(SOURCE, &[vec![128; PROBE_SIDE * PROBE_SIDE * 3 / 2]])?;
        let mut arguments =
            words(&format!("--input-res {PROBE_SIDE}x{PROBE_SIDE} --fps 25 --no-progress")).collect_vec();
        arguments.extend(["--input".into(), grey.into(), "--output".into(), workspace.file(STREAM).into()]);
        arguments.extend_from_slice(&settings.arguments);
        program.run(arguments, PROBE_TIME.min(settings.time_limit), &workspace, progress)?;

        let workspace = Workspace::new()?;
        program.run(vec!["--version".into()], settings.time_limit, &workspace, progress)?;
        let log = workspace.log_tail();
        let numbers = log.split_once("version ").unwrap_or_default().1.split(|digit: char| !digit.is_ascii_digit());
        let release: Option<(u32, u32)> = numbers.map_while(|number| number.parse().ok()).next_tuple();
        Ok(Self { program, version: if release >= Some((3, 6)) { X265Version::V4 } else { X265Version::V3_5 } })
    }

    /// Codes the trial's excerpt under `arguments`, and under `qpfile` if there is one.
    pub fn measure(&self, trial: &Trial<'_>, arguments: Vec<String>, qpfile: Option<&[u8]>) -> Result<Measurement> {
        let (workspace, excerpt) = (Workspace::new()?, trial.excerpt());
        let qpfile = qpfile.map(|bytes| workspace.write(QPFILE, &[bytes])).transpose()?;
        let located = |word: String| qpfile.clone().filter(|_| word == QPFILE).map_or(word.into(), OsString::from);
        let (width, height, (frames, seconds)) = (excerpt.width(), excerpt.height(), excerpt.fps);
        let clip = format!("--input-res {width}x{height} --fps {frames}/{seconds}");
        let arguments = arguments.into_iter().map(located).chain(words(X265_TOOLS)).chain(words(&clip)).collect();
        self.program.measure(trial, &workspace, arguments, ["--input", "--output", "--recon"])
    }
}

impl Encoder for X265 {
    fn name(&self) -> &str {
        "x265"
    }

    fn search_budget(&self) -> Option<u64> {
        Some(240)
    }

    fn encode(&self, trial: &Trial<'_>) -> Result<Measurement, EncoderError> {
        let (qp, version) = (Some(trial.qp()), Some(self.version));
        let options = x265::X265Options { qp, version, qpfile: QPFILE.into(), ..Default::default() };
        // Excerpts are in 8-bit 4:2:0, whatever the input's format.
        let input = Input { video: Video::default(), ..trial.input().clone() };
        let export = x265::export(&input, &trial.scheduled.gop, &trial.scheduled.schedule, &options)?;
        Ok(self.measure(trial, export.arguments, Some(&export.qpfile.bytes))?)
    }
}
