//! `rpsopt compare`.

use std::path::PathBuf;

use clap::{Args, ValueHint};

use crate::cli::{
    Result,
    files::source,
    options::{SearchArguments, SequenceArguments, TrackArgument, searching},
    report::Report,
};

/// Show what one input costs in the standard, and in each of its draft syntaxes
#[derive(Args)]
#[command(after_help = "Examples:\n  rpsopt compare gop.toml --objective table\n  rpsopt compare stream.265")]
pub struct Arguments {
    /// A TOML file, an HM configuration or a stream
    #[arg(value_hint = ValueHint::FilePath)]
    input: PathBuf,
    #[command(flatten)]
    track: TrackArgument,
    /// Report in JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    search: SearchArguments,
    #[command(flatten)]
    sequence: SequenceArguments,
}

pub fn run(args: &Arguments) -> Result {
    let input = source(&args.input, args.track.number);
    let comparison = searching(&args.search, &args.sequence, |options| crate::compare(input, &options))?;
    Report::new(args.json, comparison.warnings()).print(&comparison, || comparison.json_keys())
}
