//! Runs a command, prints its report, and picks the exit status.

mod args;
mod export;
mod files;
mod signals;
mod starters;
mod terminal;

use std::{
    io::{self, Write},
    path::PathBuf,
    process::ExitCode,
};

use clap::{CommandFactory, Parser};
use rpsopt::{
    CheckOptions, Destination, Format, Input, Options, Plan, Prediction, Progress, RewriteOptions, Source, Template,
    VerifyOptions,
};

use args::{Cli, Command, Search, Sequence};
use export::{Report, Wanted, format_named, refuse_terminal};
use files::{expect_one_stdin, is_dash, is_pipe, is_stdout, protect, source};
use terminal::{Stdout, StreamOut, tell, warn, with_progress};

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("{}", .0.diagnostics().iter().map(|fault| format!("error: {fault}\n")).collect::<String>())]
    Input(#[from] rpsopt::Error),
    #[error("error: {0}\n  help: {1}\n")]
    Usage(String, &'static str),
    #[error("error: cannot write to standard output: {0}\n  help: check that there is room for it\n")]
    Stdout(#[from] io::Error),
}

type Result<T = ExitCode> = std::result::Result<T, Failure>;

pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    signals::clean_up_on_signals();
    let done = match command {
        Command::Optimize(args) => optimize(&args),
        Command::Compare(args) => compare(&args),
        Command::Inspect(args) => inspect(&args),
        Command::Verify(args) => verify(&args),
        Command::Rewrite(args) => rewrite(&args),
        Command::Check(args) => check(&args),
        Command::Init(args) if args.list => print(starters::list().as_bytes()),
        Command::Init(args) => print(starters::text(&args.structure).as_bytes()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "rpsopt", &mut script);
            print(&script)
        }
    };
    done.unwrap_or_else(|failure| {
        tell(failure);
        ExitCode::from(2)
    })
}

fn print(bytes: &[u8]) -> Result {
    Stdout.write_all(bytes).and_then(|()| Stdout.flush())?;
    Ok(ExitCode::SUCCESS)
}

/// Starts the threads, and runs `work` with the options and a progress bar.
fn searching<T>(search: &Search, sequence: &Sequence, work: impl FnOnce(Options) -> rpsopt::Result<T>) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(search.threads.unwrap_or(0).into()).use_current_thread();
    pool.build_global()
        .map_err(|error| Failure::Usage(format!("cannot start the threads: {error}"), "pass a lower --threads"))?;
    let run = |progress: Progress| {
        let mut options = search.options(sequence);
        options.progress = progress;
        work(options)
    };
    Ok(with_progress(run)?)
}

fn load(paths: &[PathBuf], track: Option<u64>) -> rpsopt::Result<Input> {
    Input::from_sources(paths.iter().map(|path| source(path, track)))
}

fn optimize(args: &args::Optimize) -> Result {
    let dialect = args.search.options(&args.sequence).dialect;
    let format = args.format.unwrap_or(Format::default_for(dialect));
    format.check(dialect)?;
    if args.template.is_some() && Format::Annexb.check(dialect).is_err() {
        let message = format!("no real decoder reads the draft dialect {dialect}, so it takes no --template");
        return Err(Failure::Usage(message, "use --dialect hevc"));
    }
    let inputs = args.inputs.iter().chain(&args.template);
    expect_one_stdin(inputs.clone())?;
    let wanted =
        Wanted { path: args.output.as_deref(), format, format_is_given: args.format.is_some(), json: args.json };
    let path = wanted.path(inputs)?;
    let input = load(&args.inputs, args.track.number.filter(|_| args.template.is_none()))?;
    let template = args.template.as_deref().map(|path| Template::read(source(path, args.track.number))).transpose()?;
    let plan = searching(&args.search, &args.sequence, |mut options| {
        options.prediction = options.prediction.or((format == Format::Vulkan).then_some(Prediction::Sps));
        match template {
            Some(template) => template.optimize(&input, &options),
            None => rpsopt::optimize(&input, &options),
        }
    })?;
    warn(plan.warnings());
    let mut report = Report::new(&plan, args.json.then(|| plan.to_json()));
    if path.is_some() || matches!(args.format, Some(Format::Hm | Format::Vulkan)) {
        report.warn(wanted.name_warning().as_slice());
        report.export(&plan.emit(format)?, format, path.as_deref())?;
    }
    report.print()
}

fn compare(args: &args::Compare) -> Result {
    let input = source(&args.input, args.track.number);
    let comparison = searching(&args.search, &args.sequence, |options| rpsopt::compare(input, &options))?;
    warn(comparison.warnings());
    Report::new(&comparison, args.json.then(|| comparison.to_json())).print()
}

fn inspect(args: &args::Inspect) -> Result {
    let source = match &args.stream {
        Some(path) => source(path, args.track.number),
        None => Source::hex(&args.hex.join(" "))?,
    };
    let format = args.format.or_else(|| format_named(args.output.as_deref()?));
    let wanted =
        format.map(|format| Wanted { path: args.output.as_deref(), format, format_is_given: true, json: args.json });
    if wanted.is_none() && args.output.is_some() {
        return Err(Failure::Usage("-o needs to know what to write".into(), "give --format toml, svg or html"));
    }
    let path = wanted.as_ref().map(|wanted| wanted.path(&args.stream)).transpose()?.flatten();
    let read = if args.pictures || path.is_some() { rpsopt::inspect_pictures } else { rpsopt::inspect };
    let mut inspection = with_progress(|progress| read(source, &progress))?;
    warn(&inspection.warnings);
    let output = format.filter(|_| path.is_some()).map(|format| inspection.emit(format)).transpose()?;
    inspection.pictures.take_if(|_| !args.pictures);
    let text = if args.json {
        String::new()
    } else if args.sets {
        format!("{inspection:#}")
    } else {
        inspection.to_string()
    };
    let mut report = Report::new(&text, args.json.then(|| inspection.to_json()));
    if let Some((wanted, output)) = wanted.zip(output) {
        report.warn(wanted.name_warning().as_slice());
        report.export(&output, wanted.format, path.as_deref())?;
    }
    report.print()
}

fn verify(args: &args::Verify) -> Result {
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

/// What `--plan` stands for, if it is given.
fn plan_of(paths: &[PathBuf], options: &Options) -> rpsopt::Result<Option<Plan>> {
    (!paths.is_empty()).then(|| rpsopt::optimize(&load(paths, None)?, options)).transpose()
}

fn rewrite(args: &args::Rewrite) -> Result {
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

fn check(args: &args::Check) -> Result {
    if args.paths.iter().chain([&args.baseline]).any(|path| is_dash(path)) {
        return Err(Failure::Usage(
            "check tracks files by their paths, so it cannot take -".into(),
            "save it to a file first",
        ));
    }
    let check = searching(&args.search, &args.sequence, |options| {
        let mut how = CheckOptions::default();
        how.update = args.update;
        how.tolerance = args.tolerance;
        how.progress = options.progress.clone();
        how.options = args.search.is_given(&args.sequence).then_some(options);
        rpsopt::check(&args.paths, &args.baseline, &how)
    })?;
    warn(&check.warnings);
    Report::new(&check, args.json.then(|| check.to_json())).print()?;
    Ok(if check.passed { ExitCode::SUCCESS } else { ExitCode::from(1) })
}
