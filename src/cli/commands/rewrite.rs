//! `rpsopt rewrite`.

use std::{path::PathBuf, process::ExitCode};

use clap::{Args, ValueHint};
use rpsopt::{Destination, Prediction, RewriteOptions, Scope};

use crate::cli::{
    Result,
    export::{Report, refuse_terminal},
    files::{expect_one_stdin, is_pipe, is_stdout, plan_of, protect, source},
    options::{PlanSequence, Search, Track, searching},
    terminal::{StreamOut, tell, warn},
};

/// Re-signal a stream's headers in fewer bytes, without changing its pictures
#[derive(Args)]
#[command(after_help = "\
Examples:
  rpsopt rewrite in.265 -o out.265
  rpsopt rewrite in.265 --dry-run --prediction everywhere
  rpsopt rewrite in.mp4 -o out.mp4 --scope defaults
  encoder | rpsopt rewrite - -o - --plan gop.toml | sender")]
#[command(mut_arg("dialect", |arg| arg.hide(true)))]
pub struct Arguments {
    /// HEVC in Annex B, MP4 or QuickTime
    #[arg(value_hint = ValueHint::FilePath)]
    stream: PathBuf,
    /// Write the new stream here; it may be the input. With -, the report goes to standard error
    #[arg(short, long, value_name = "FILE", required_unless_present = "dry_run")]
    output: Option<PathBuf>,
    /// Report the saving, and write nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Give the stream the table and defaults that optimize finds for this input, live and in one pass
    #[arg(long, value_name = "INPUT", value_hint = ValueHint::FilePath)]
    plan: Vec<PathBuf>,
    /// How much may change
    #[arg(long, ignore_case = true, default_value = "references")]
    scope: Scope,
    /// Declare the DPB size, reorder depth and latency that the stream needs, even if that makes it larger
    #[arg(long)]
    fit_dpb: bool,
    #[command(flatten)]
    track: Track,
    /// Report in JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    sequence: PlanSequence,
}

pub fn run(args: &Arguments) -> Result {
    let (output, mut stdout) = (args.output.as_deref().filter(|_| !args.dry_run), StreamOut::new());
    expect_one_stdin(args.plan.iter().chain([&args.stream]))?;
    let to_stdout = output.is_some_and(is_stdout);
    // A stream may replace itself, and be its own plan; but it may not be added to while it is read.
    let kept = args.plan.iter().filter(|&plan| *plan != args.stream).chain(to_stdout.then_some(&args.stream));
    output.map(|output| protect(kept, output)).transpose()?;
    let destination = match output {
        None => Destination::DryRun,
        Some(_) if to_stdout => refuse_terminal().map(|()| Destination::Writer(&mut stdout))?,
        Some(path) => Destination::Path(path),
    };
    // Not where a program reads the JSON report from standard error.
    if args.plan.is_empty() && is_pipe(&args.stream) && output.is_some() && !(args.json && to_stdout) {
        tell("note: without --plan, nothing comes out until the end of the input; with it, each unit leaves at once\n");
    }
    let done = searching(&args.search, &args.sequence.options, |mut options| {
        options.prediction = options.prediction.or(Some(Prediction::Sps));
        let mut how = RewriteOptions::default();
        (how.scope, how.fit_dpb) = (args.scope, args.fit_dpb);
        how.plan = plan_of(&args.plan, &options)?;
        rpsopt::rewrite_with(source(&args.stream, args.track.number), destination, &options, &how)
    });
    // A reader that has gone wants no more, however long the input would go on.
    let done = match done {
        Err(_) if stdout.is_closed => return Ok(ExitCode::SUCCESS),
        done => done?,
    };
    warn(&done.warnings);
    let mut report = Report::new(&done, args.json.then(|| done.to_json()));
    let is_untouched = |path| done.unchanged.is_some() && protect([&args.stream], path).is_err();
    if let Some(path) = output.filter(|path| !is_untouched(path)) {
        report.wrote(path, "stream", done.bytes_after);
    }
    report.print()
}
