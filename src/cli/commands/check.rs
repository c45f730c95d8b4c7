//! `rpsopt check`.

use std::{path::PathBuf, process::ExitCode};

use clap::Args;
use rpsopt::{CheckOptions, Tolerance};

use crate::cli::{
    Failure, Result,
    export::Report,
    files::is_dash,
    options::{Search, Sequence, searching},
    terminal::warn,
};

/// Compare signalling bits with a baseline, and fail if they grew
#[derive(Args)]
#[command(after_help = "\
Without search or sequence options, those recorded in the baseline are used.

Examples:
  rpsopt check configs --baseline bits.json --update
  rpsopt check configs --baseline bits.json --tolerance 1%")]
pub struct Arguments {
    /// Configurations, streams, and folders of them
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The recorded totals
    #[arg(long, value_name = "FILE")]
    baseline: PathBuf,
    /// Record today's totals
    #[arg(long)]
    update: bool,
    /// How far a total may grow: bits, as in 12, or a share, as in 0.5%
    #[arg(long, value_name = "AMOUNT", default_value = "0")]
    tolerance: Tolerance,
    /// Report in JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    sequence: Sequence,
}

pub fn run(args: &Arguments) -> Result {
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
