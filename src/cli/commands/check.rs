//! `rpsopt check`.

use std::{env, path::PathBuf, process::ExitCode};

use clap::{Args, ValueEnum};
use itertools::Itertools;

use crate::{
    CheckOptions, Dialect, Options, Tolerance,
    cli::{
        Failure, Result,
        files::is_dash,
        options::{SEARCH_HEADING, SearchArguments, SequenceArguments, searching},
        report::Report,
        terminal::tell,
    },
    commands::check::{CheckedInput, Status},
};

/// Compare signalling bits with a baseline, and fail if they grew or a stream broke
#[derive(Args)]
#[command(after_help = "\
Without search or sequence options, those recorded in the baseline are used.

Examples:
  rpsopt check configs --baseline bits.json --update
  rpsopt check configs --baseline bits.json --tolerance 1%
  rpsopt check configs streams --baseline bits.json --format markdown > comment.md")]
pub struct Arguments {
    /// Configurations, streams, playlists, and folders of them
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The JSON file with the recorded figures
    #[arg(long, value_name = "FILE")]
    baseline: PathBuf,
    /// Also hold every stream and ladder to these house rules, or to this GOP
    #[arg(long, value_name = "INPUT")]
    plan: Vec<PathBuf>,
    /// Record today's figures in the baseline
    #[arg(long)]
    update: bool,
    /// How far a total may grow: bits, as in 12, or a share, as in 0.5%
    #[arg(long, value_name = "AMOUNT", default_value = "0")]
    tolerance: Tolerance,
    /// Also show the totals of draft proposals (J0055 and N0216)
    #[arg(long)]
    drafts: bool,
    /// How to lay out the report
    #[arg(long, value_enum, ignore_case = true, default_value = "text", conflicts_with = "json")]
    format: CheckFormat,
    /// Report in JSON
    #[arg(long)]
    json: bool,
    /// The syntax; real decoders read only hevc [default: hevc]
    #[arg(long, ignore_case = true, help_heading = SEARCH_HEADING)]
    dialect: Option<Dialect>,
    #[command(flatten)]
    search: SearchArguments,
    #[command(flatten)]
    sequence: SequenceArguments,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum CheckFormat {
    /// A table for a terminal
    Text,
    /// A summary to post on a pull request
    Markdown,
    /// Annotations for GitHub Actions
    Github,
}

pub fn run(args: &Arguments) -> Result {
    if args.paths.iter().chain([&args.baseline]).any(|path| is_dash(path)) {
        return Err(Failure::Usage(
            "check tracks files by their paths, so it cannot take -".into(),
            "save it to a file first",
        ));
    }
    let check = searching(&args.search, &args.sequence, |mut options| {
        options.dialect = args.dialect.unwrap_or_default();
        let how = CheckOptions {
            update: args.update,
            tolerance: args.tolerance,
            show_drafts: args.drafts,
            rules: super::verify::rules(&args.plan, Options::default())?,
            progress: options.progress.clone(),
            options: (args.dialect.is_some() || args.search.is_given(&args.sequence)).then_some(options),
        };
        crate::check(&args.paths, &args.baseline, &how)
    })?;
    let errors = check.inputs.iter().filter_map(|input| input.error.clone()).collect_vec();
    let report = match args.format {
        // The runner acts on commands in both outputs, so file names may appear only in the escaped annotations.
        CheckFormat::Github => {
            let repository = env::var_os("GITHUB_WORKSPACE").unwrap_or_else(|| ".".into());
            check.to_github_annotations(repository.as_ref())
        }
        CheckFormat::Markdown => check.to_markdown(),
        // With no result to set them beside, the errors below are the whole report.
        CheckFormat::Text if !errors.is_empty() && check.inputs.iter().all(was_not_measured) => String::new(),
        CheckFormat::Text => check.to_string(),
    };
    let is_text = args.format == CheckFormat::Text;
    let printer = Report::new(args.json, if is_text { &check.warnings } else { &[] });
    if is_text {
        errors.iter().for_each(|error| tell(Failure::Input(error.clone())));
    }
    printer.print(&report, || &check)?;
    Ok(ExitCode::from(if errors.is_empty() { u8::from(!check.passed) } else { 2 }))
}

fn was_not_measured(input: &CheckedInput) -> bool {
    matches!(input.status, Status::Unreadable | Status::Skipped)
}
