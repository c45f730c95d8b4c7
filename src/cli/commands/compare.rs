//! `rpsopt compare`.

use std::path::PathBuf;

use clap::{Args, ValueHint};

use crate::cli::{
    Result,
    export::Report,
    files::source,
    options::{SearchArguments, SequenceArguments, TrackArgument, searching},
    terminal::warn,
};

/// Show what one input costs in the standard, and in each of its draft syntaxes
#[derive(Args)]
#[command(after_help = "Examples:\n  rpsopt compare gop.toml --objective table\n  rpsopt compare stream.265")]
#[command(mut_arg("dialect", |arg| arg.hide(true)))]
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
    let comparison = searching(&args.search, &args.sequence, |options| rpsopt::compare(input, &options))?;
    warn(comparison.warnings());
    Report::new(&comparison, args.json.then(|| comparison.to_json())).print()
}
