//! `rpsopt verify`.

use std::{path::PathBuf, process::ExitCode};

use clap::{Args, ValueHint};
use rpsopt::VerifyOptions;

use crate::cli::{
    Result,
    export::Report,
    files::{expect_one_stdin, plan_of, source},
    options::{PlanSequence, Search, Track, searching},
    terminal::warn,
};

/// Find missing references and broken rules in a stream, without decoding it
#[derive(Args)]
#[command(after_help = "Examples:\n  rpsopt verify capture.ts\n  rpsopt verify stream.265 --plan gop.toml")]
pub struct Arguments {
    /// HEVC in Annex B, MP4, QuickTime, Matroska or a transport stream
    #[arg(value_hint = ValueHint::FilePath)]
    stream: PathBuf,
    /// Also find the first picture that leaves this input's plan
    #[arg(long, value_name = "INPUT", value_hint = ValueHint::FilePath)]
    plan: Vec<PathBuf>,
    #[command(flatten)]
    track: Track,
    /// Report in JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    sequence: PlanSequence,
}

pub fn run(args: &Arguments) -> Result {
    expect_one_stdin(args.plan.iter().chain([&args.stream]))?;
    let verification = searching(&Search::default(), &args.sequence.options, |mut options| {
        // Only the plan's pictures count here, and not how well its sets are coded.
        options.effort = 0;
        let mut how = VerifyOptions::default();
        how.plan = plan_of(&args.plan, &options)?;
        how.progress = options.progress;
        rpsopt::verify(source(&args.stream, args.track.number), &how)
    })?;
    warn(&verification.warnings);
    Report::new(&verification, args.json.then(|| verification.to_json())).print()?;
    Ok(if verification.passed { ExitCode::SUCCESS } else { ExitCode::from(1) })
}
