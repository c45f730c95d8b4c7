//! Runs a command, prints its report, and picks the exit status.

mod args;
mod starters;
mod terminal;

use std::{
    fmt::Display,
    io::{self, IsTerminal, Write},
    path::{Path, PathBuf},
    process::ExitCode,
};

use clap::{CommandFactory, Parser, ValueEnum};
use rpsopt::{CheckOptions, Destination, Format, Input, Options, Progress, Source, Template};

use args::{Cli, Command, Search, Sequence};
use terminal::{Stdout, tell, warn, with_progress};

const STDIN: &str = "standard input";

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
    let done = match Cli::parse().command {
        Command::Optimize(args) => optimize(&args),
        Command::Compare(args) => compare(&args),
        Command::Inspect(args) => inspect(&args),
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

/// Prints a report: on standard error if standard output carries the result.
fn report(text: &impl Display, json: Option<String>, stdout_is_taken: bool) -> Result {
    let report = json.map_or_else(|| text.to_string(), |json| json + "\n");
    if stdout_is_taken {
        tell(report);
        return Ok(ExitCode::SUCCESS);
    }
    print(report.as_bytes())
}

fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

fn source(path: &Path) -> Source<'_> {
    if is_standard(path) { Source::reader(STDIN, io::stdin()) } else { Source::path(path) }
}

fn refuse_terminal() -> Result<()> {
    match io::stdout().is_terminal() {
        true => Err(Failure::Usage(
            "the output is binary, and standard output is a terminal".into(),
            "give -o FILE, or a pipe",
        )),
        false => Ok(()),
    }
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

/// Where the result goes. A text format with no `-o` goes to standard output, unless JSON does.
fn output_of(args: &args::Optimize, format: Format) -> Result<Option<PathBuf>> {
    let output = match (&args.output, args.format) {
        (None, Some(format)) if format.is_text() && !args.json => Some(PathBuf::from("-")),
        (None, Some(format)) => {
            warn(&[format!("nothing is written: --format {format} needs -o FILE")]);
            None
        }
        (output, _) => output.clone(),
    };
    let Some(path) = &output else { return Ok(None) };
    if is_standard(path) && !format.is_text() {
        refuse_terminal()?;
    }
    let implied = path.extension().and_then(|extension| Format::from_str(extension.to_str()?, true).ok());
    if let Some(implied) = implied.filter(|_| args.format.is_none()).filter(|&implied| implied != format) {
        warn(&[format!("the output is in the {format} format, whatever its name; --format {implied} gives the other")]);
    }
    let is_output =
        |input: &&PathBuf| input.canonicalize().is_ok_and(|input| path.canonicalize().is_ok_and(|path| path == input));
    match [&args.input].into_iter().chain(&args.template).filter(|input| input.is_file()).find(is_output) {
        Some(input) => Err(Failure::Usage(
            format!("{}: the output would replace this input", input.display()),
            "give -o another name",
        )),
        None => Ok(output),
    }
}

fn optimize(args: &args::Optimize) -> Result {
    let dialect = args.search.options(&args.sequence).dialect;
    let format = args.format.unwrap_or(Format::default_for(dialect));
    format.check(dialect)?;
    if args.template.is_some() {
        Format::Annexb.check(dialect).map_err(|_| {
            Failure::Usage(
                format!("no real decoder reads the draft dialect {dialect}, so it takes no --template"),
                "use --dialect hevc",
            )
        })?;
    }
    let output = output_of(args, format)?;
    let input = if is_standard(&args.input) { Input::read(STDIN, io::stdin()) } else { Input::load(&args.input) }?;
    let template = args.template.as_deref().map(source).map(Template::read).transpose()?;
    let plan = searching(&args.search, &args.sequence, |options| match template {
        Some(template) => template.optimize(&input, &options),
        None => rpsopt::optimize(&input, &options),
    })?;
    warn(plan.warnings());
    if let Some(path) = &output {
        let result = plan.emit(format)?;
        warn(&result.warnings);
        if is_standard(path) { print(&result.bytes).map(drop)? } else { result.save(path)? }
    }
    report(&plan, args.json.then(|| plan.to_json()), output.as_deref().is_some_and(is_standard))
}

fn compare(args: &args::Compare) -> Result {
    let comparison = searching(&args.search, &args.sequence, |options| rpsopt::compare(source(&args.input), &options))?;
    warn(comparison.warnings());
    report(&comparison, args.json.then(|| comparison.to_json()), false)
}

fn inspect(args: &args::Inspect) -> Result {
    let source = match &args.stream {
        Some(path) => source(path),
        None => Source::hex(&args.hex.join(" "))?,
    };
    let inspection = with_progress(|progress| rpsopt::inspect(source, &progress))?;
    warn(&inspection.warnings);
    report(&inspection, args.json.then(|| inspection.to_json()), false)
}

fn rewrite(args: &args::Rewrite) -> Result {
    let output = args.output.as_deref().filter(|_| !args.dry_run);
    let mut stdout = Stdout;
    let destination = match output {
        None => Destination::DryRun,
        Some(path) if is_standard(path) => refuse_terminal().map(|()| Destination::Writer(&mut stdout))?,
        Some(path) => Destination::Path(path),
    };
    let done = searching(&args.search, &Sequence::default(), |options| {
        rpsopt::rewrite(source(&args.stream), destination, &options)
    })?;
    warn(&done.warnings);
    report(&done, args.json.then(|| done.to_json()), output.is_some_and(is_standard))
}

fn check(args: &args::Check) -> Result {
    if args.paths.iter().chain([&args.baseline]).any(|path| is_standard(path)) {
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
    report(&check, args.json.then(|| check.to_json()), false)?;
    Ok(if check.passed { ExitCode::SUCCESS } else { ExitCode::from(1) })
}
