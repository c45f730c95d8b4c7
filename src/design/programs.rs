//! HM and x265 as [`Encoder`]s: each trial is one run of the program in a folder of its own.
//!
//! Both write their decoded frames, from which rpsopt computes the PSNR, so no version's log has to be parsed.

use std::{
    ffi::OsString,
    fs,
    path::PathBuf,
    process::{Command, Stdio},
    time::Duration,
};

use which::which;

use super::{
    child::{Child, Workspace},
    trial::{Encoder, EncoderError, Measurement, Trial},
};
use crate::{
    export::{hm, x265},
    planning::gop::x265::X265Version,
    support::{
        error::{Error, ErrorKind, Result},
        progress::Progress,
    },
};

const SOURCE: &str = "source.yuv";
const STREAM: &str = "stream.265";
const DECODED: &str = "decoded.yuv";

/// HM's coding tools: those of its common test conditions, with its quick decisions on and its prefilter off.
const HM_TOOLS: &str = "--Profile=main --MaxCUWidth=64 --MaxCUHeight=64 --MaxPartitionDepth=4 \
    --QuadtreeTULog2MaxSize=5 --QuadtreeTULog2MinSize=2 --QuadtreeTUMaxDepthInter=3 --QuadtreeTUMaxDepthIntra=3 \
    --SearchRange=16 --FEN=1 --FDM=1 --ECU=1 --CFM=1 --ESD=1 --AMP=0 --SliceMode=0 --TemporalSubsampleRatio=1 \
    --InputBitDepth=8 --InternalBitDepth=8 --OutputBitDepth=8 --FrameRate=30";
/// x265's fixed options. It runs on one thread because trials run in parallel, and is tuned for PSNR because that is
/// what is measured. Its informational SEI is left out, since those bits do not depend on the GOP.
const X265_TOOLS: &str =
    "--tune psnr --no-info --frame-threads 1 --pools none --no-wpp --no-progress --fps 30 --recon-depth 8";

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
}

impl FoundProgram {
    fn new(settings: &Program, names: &[&str]) -> Result<Self> {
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
        Ok(Self { path, settings: settings.clone() })
    }

    fn failure(&self, what: String, help: &str) -> Error {
        Error::of(ErrorKind::Io, format!("the encoder {what}"), help).in_file(self.path.display())
    }

    /// Runs the program to its end, with its output in the workspace's log.
    fn run(&self, arguments: Vec<OsString>, workspace: &Workspace, progress: &Progress) -> Result<()> {
        let mut command = Command::new(&self.path);
        command.args(arguments).stdin(Stdio::null()).stdout(workspace.log()?).stderr(workspace.log()?);
        let child = Child::start(command, workspace).map_err(|error| {
            self.failure(format!("cannot be started: {error}"), "check that it is a program").caused_by(error)
        })?;
        match child.wait(self.settings.time_limit, progress)? {
            Some(status) if status.success() => Ok(()),
            Some(status) => Err(self.failure(
                format!("failed ({status}): {}", workspace.log_tail()),
                "check its version, and any arguments that you added",
            )),
            None => {
                let what = format!("was stopped at its time limit of {} s", self.settings.time_limit.as_secs_f64());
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
        let source = excerpt.frames().concat();
        workspace.write(SOURCE, &source)?;
        for (option, name) in file_options.into_iter().zip([SOURCE, STREAM, DECODED]) {
            arguments.extend([option.into(), workspace.file(name).into()]);
        }
        arguments.extend_from_slice(&self.settings.arguments);
        self.run(arguments, workspace, trial.progress)?;

        let size = |name: &str| fs::metadata(workspace.file(name)).map_or(0, |file| file.len());
        if size(STREAM) == 0 || size(DECODED) != source.len() as u64 {
            let what = format!(
                "did not write a stream and all {} decoded frames: {}",
                excerpt.frames().len(),
                workspace.log_tail()
            );
            return Err(self.failure(what, "add no arguments that change its files, its frames or their format"));
        }
        let decoded = fs::read(workspace.file(DECODED)).map_err(Error::reading)?;
        let frames = decoded.chunks(source.len() / excerpt.frames().len()).enumerate();
        Ok(Measurement::new(
            8 * size(STREAM),
            frames.filter_map(|(number, frame)| excerpt.psnr(number, frame)).collect(),
        ))
    }
}

fn words(text: &str) -> impl Iterator<Item = OsString> {
    text.split_whitespace().map(OsString::from)
}

pub struct Hm(FoundProgram);

impl Hm {
    pub fn find(settings: &Program) -> Result<Self> {
        FoundProgram::new(settings, &["TAppEncoderStatic", "TAppEncoder"]).map(Self)
    }
}

impl Encoder for Hm {
    fn name(&self) -> &str {
        "hm"
    }

    fn encode(&self, trial: &Trial<'_>) -> Result<Measurement, EncoderError> {
        let (workspace, excerpt) = (Workspace::new()?, trial.excerpt());
        let rows = hm::export(trial.input(), &trial.scheduled.gop, &trial.scheduled.schedule, None)?;
        let mut arguments = vec!["-c".into(), workspace.write("gop.cfg", &rows.bytes)?.into()];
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
        let (program, workspace) = (FoundProgram::new(settings, &["x265"])?, Workspace::new()?);
        program.run(vec!["--version".into()], &workspace, progress)?;
        let log = workspace.log_tail();
        let major = log.split_once("version ").and_then(|(_, rest)| rest.split('.').next()?.parse::<u32>().ok());
        Ok(Self { program, version: if major >= Some(4) { X265Version::V4 } else { X265Version::V3_5 } })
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
        let (workspace, excerpt) = (Workspace::new()?, trial.excerpt());
        let options = x265::X265Options { qp: trial.qp(), qpfile: workspace.file("qpfile.txt") };
        let export = x265::export(trial.input(), &trial.scheduled.gop, &trial.scheduled.schedule, &options)?;
        if !export.versions.contains(&self.version) {
            let message = format!("x265 {} cannot follow this GOP", self.version);
            return Err(
                Error::of(ErrorKind::Unsupported, message, "use another version of x265, or another GOP").into()
            );
        }
        workspace.write("qpfile.txt", &export.qpfile.bytes)?;
        let mut arguments: Vec<OsString> = export.arguments.iter().map(OsString::from).collect();
        arguments.extend(words(X265_TOOLS).chain(words(&format!(
            "--input-res {}x{}",
            excerpt.width(),
            excerpt.height()
        ))));
        Ok(self.program.measure(trial, &workspace, arguments, ["--input", "--output", "--recon"])?)
    }
}
