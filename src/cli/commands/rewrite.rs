//! `rpsopt rewrite`.

use std::{path::PathBuf, process::ExitCode};

use clap::{Args, ValueHint};

use crate::{
    Destination, Options, Prediction, Rewrite, RewriteOptions, Scope,
    cli::{
        Failure, Result,
        files::{expect_one_stdin, is_pipe, is_stdout, plan_of, protect, source},
        options::{PlanSequence, SearchArguments, TrackArgument, searching},
        output::refuse_terminal,
        report::Report,
        terminal::{StreamOut, tell},
    },
};

/// Re-signal a stream's headers in fewer bytes, without changing its pictures
#[derive(Args)]
#[command(after_help = "\
Examples:
  rpsopt rewrite in.265 -o out.265
  rpsopt rewrite in.265 --dry-run --prediction everywhere
  rpsopt rewrite in.mp4 -o out.mp4 --standalone --scope defaults
  rpsopt rewrite part-*.mp4 --out-dir small
  rpsopt rewrite init.mp4 *.m4s --out-dir small
  encoder | rpsopt rewrite - -o - --plan gop.toml | sender

A lone MP4 file keeps its parameter sets, so that it still joins with its siblings, and then saves little. Rewrite the \
siblings in one run with --out-dir, or give --standalone.")]
pub struct Arguments {
    /// HEVC in Annex B, MP4 or QuickTime. Several files, or an initialization segment and its segments, need --out-dir
    #[arg(value_name = "STREAM", required = true, value_hint = ValueHint::FilePath)]
    streams: Vec<PathBuf>,
    /// Write the new stream here; it may be the input. With -, the report goes to standard error
    #[arg(short, long, value_name = "FILE", required_unless_present_any = ["dry_run", "out_dir"])]
    output: Option<PathBuf>,
    /// Write all the files here under their own names, or none; parameter sets that were equal stay equal
    #[arg(long, value_name = "FOLDER", conflicts_with = "output", value_hint = ValueHint::DirPath)]
    out_dir: Option<PathBuf>,
    /// Report the saving, and write nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Give the stream the table and defaults that optimize finds for this input; a pipe is then rewritten live
    #[arg(long, value_name = "INPUT", value_hint = ValueHint::FilePath)]
    plan: Vec<PathBuf>,
    /// How much may change
    #[arg(long, ignore_case = true, default_value = "references")]
    scope: Scope,
    /// The file will never be joined with others, so its parameter sets may change
    #[arg(long)]
    standalone: bool,
    /// Declare the DPB size, reorder depth and latency that the stream needs, even if that makes it larger
    #[arg(long)]
    fit_dpb: bool,
    #[command(flatten)]
    track: TrackArgument,
    /// Report in JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    search: SearchArguments,
    #[command(flatten)]
    sequence: PlanSequence,
}

pub fn run(args: &Arguments) -> Result {
    expect_one_stdin(args.plan.iter().chain(&args.streams))?;
    match (&args.streams[..], &args.output) {
        ([stream], _) if args.out_dir.is_none() => rewrite_one(args, stream),
        (_, None) => rewrite_together(args),
        (_, Some(_)) => {
            Err(Failure::Usage("-o takes one stream, and several are given".into(), "give --out-dir FOLDER"))
        }
    }
}

/// Runs `rewrite` with the options and the plan that the arguments ask for.
fn with_options(
    args: &Arguments,
    rewrite: impl FnOnce(&Options, &RewriteOptions) -> crate::Result<Rewrite>,
) -> Result<Rewrite> {
    searching(&args.search, &args.sequence.options, |mut options| {
        options.prediction = options.prediction.or(Some(Prediction::Sps));
        let plan = plan_of(&args.plan, &options)?;
        let how = RewriteOptions { scope: args.scope, fit_dpb: args.fit_dpb, standalone: args.standalone, plan };
        rewrite(&options, &how)
    })
}

fn rewrite_one(args: &Arguments, stream: &PathBuf) -> Result {
    let (output, mut stdout) = (args.output.as_deref().filter(|_| !args.dry_run), StreamOut::new());
    let to_stdout = output.is_some_and(is_stdout);
    // A stream may replace itself and be its own plan, but standard output must not append to it while it is read.
    let kept = args.plan.iter().filter(|&plan| plan != stream).chain(to_stdout.then_some(stream));
    output.map(|output| protect(kept, output)).transpose()?;
    let destination = match output {
        None => Destination::DryRun,
        Some(_) if to_stdout => refuse_terminal().map(|()| Destination::Writer(&mut stdout))?,
        Some(path) => Destination::Path(path),
    };
    // The note would spoil a JSON report on standard error.
    if args.plan.is_empty() && is_pipe(stream) && output.is_some() && !(args.json && to_stdout) {
        tell("note: without --plan, nothing comes out until the end of the input; with it, each unit leaves at once\n");
    }
    let source = source(stream, args.track.number);
    let done = match with_options(args, |options, how| crate::rewrite(source, destination, options, how)) {
        Err(_) if stdout.is_closed => return Err(Failure::Closed),
        done => done?,
    };
    let mut report = Report::new(args.json, &done.warnings);
    let is_untouched = |path| done.unchanged.is_some() && protect([stream], path).is_err();
    if let Some(path) = output.filter(|path| !is_untouched(path)) {
        report.wrote(path, "stream", done.bytes_after);
    }
    report.print(&done, || &done)?;
    Ok(if done.may_differ { ExitCode::from(2) } else { ExitCode::SUCCESS })
}

fn rewrite_together(args: &Arguments) -> Result {
    let folder = args.out_dir.as_deref().filter(|_| !args.dry_run);
    for stream in &args.streams {
        let output = folder.zip(stream.file_name()).map(|(folder, name)| folder.join(name));
        output.map(|output| protect(args.plan.iter().filter(|&plan| plan != stream), &output)).transpose()?;
    }
    let sources = args.streams.iter().map(|stream| source(stream, args.track.number));
    let done = with_options(args, |options, how| crate::rewrite_together(sources, folder, options, how))?;
    let mut report = Report::new(args.json, &done.warnings);
    if let Some(folder) = folder {
        report.wrote(folder, if done.files.len() == 1 { "stream" } else { "streams" }, done.bytes_after);
    }
    report.print(&done, || &done)
}
