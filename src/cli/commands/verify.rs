//! `rpsopt verify`.

use std::{path::PathBuf, process::ExitCode};

use clap::{Args, ValueHint};

use crate::{
    Options, Requirements, VerifyOptions,
    cli::{
        Result,
        files::{expect_one_stdin, source, sources},
        options::{PlanSequence, SearchArguments, TrackArgument, searching},
        report::Report,
    },
};

/// Check that a stream will play, without decoding it: references, parameter sets, times and keyframe flags
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rpsopt verify capture.ts\n  rpsopt verify init.mp4 seg1.m4s seg2.m4s\n  rpsopt verify stream.265 --plan gop.toml\n  rpsopt verify master.m3u8\n  rpsopt verify --renditions 720p.mp4 1080p.mp4"
)]
pub struct Arguments {
    /// HEVC in Annex B, MP4, QuickTime, Matroska or a transport stream; or an HLS playlist or a DASH manifest. Several
    /// files are one stream, in the order given
    #[arg(value_name = "STREAM", required = true, value_hint = ValueHint::FilePath)]
    streams: Vec<PathBuf>,
    /// Also hold the stream to this input's GOP or, if it has none, to its `[sequence]` and `[limits]`; repeat it for several HM configurations
    #[arg(long, value_name = "INPUT", value_hint = ValueHint::FilePath)]
    plan: Vec<PathBuf>,
    /// Take each file as one rendition of the same video, and check that their keyframes line up
    #[arg(long, conflicts_with = "number")]
    renditions: bool,
    #[command(flatten)]
    track: TrackArgument,
    /// Report in JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    sequence: PlanSequence,
}

/// The plan or the house rules in the files that `--plan` names.
pub fn rules(paths: &[PathBuf], options: Options) -> crate::Result<VerifyOptions> {
    let mut how = VerifyOptions { progress: options.progress.clone(), ..VerifyOptions::default() };
    if !paths.is_empty() {
        let requirements = Requirements::from_sources(paths.iter().map(|path| source(path, None)))?;
        match requirements.input() {
            // Only the plan's pictures count here, and not how well its sets are coded.
            Some(input) => how.plan = Some(crate::optimize(input, &Options { effort: 0, ..options })?),
            None => how.requirements = Some(requirements),
        }
    }
    Ok(how)
}

pub fn run(args: &Arguments) -> Result {
    expect_one_stdin(args.plan.iter().chain(&args.streams))?;
    let verification = searching(&SearchArguments::default(), &args.sequence.options, |options| {
        let how = rules(&args.plan, options)?;
        match args.renditions {
            true => crate::verify_renditions(&args.streams, &how),
            false => crate::verify(sources(&args.streams, args.track.number), &how),
        }
    })?;
    Report::new(args.json, &verification.warnings).print(&verification, || &verification)?;
    Ok(if verification.passed { ExitCode::SUCCESS } else { ExitCode::from(1) })
}
