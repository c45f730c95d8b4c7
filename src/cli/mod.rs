//! The `rpsopt` command.
//!
//! `commands` has one file for each subcommand. A subcommand turns its arguments into the library's options, runs the
//! work with a progress bar from `terminal`, and hands the result to a `report::Report`, which writes the output
//! file and prints the text or JSON report. Whatever fails comes back here as a `Failure`, and exits with status 2.

mod commands;
mod files;
mod options;
mod output;
mod report;
mod signals;
mod starters;
mod terminal;

use std::{
    io::{self, Write},
    process::ExitCode,
};

use clap::Parser;

use commands::Command;
use terminal::{Stdout, tell};

/// Chooses an HEVC GOP, writes its headers in the fewest bits, and checks that streams will play.
#[derive(Parser)]
#[command(
    version,
    max_term_width = 110,
    after_help = "\
Examples:
  rpsopt design --delay 4 --dpb-size 4 --clip talk.mp4 -o gop.toml
  rpsopt optimize gop.toml -o headers.265
  rpsopt verify in.mp4
  rpsopt rewrite in.mp4 -o out.mp4 --standalone

A file named - is standard input or output.
Exit status: 0 done, 1 verify found an error or check a regression, 2 bad input or usage."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("{}", .0.diagnostics().iter().map(|fault| format!("error: {fault}\n")).collect::<String>())]
    Input(#[from] crate::Error),
    #[error("error: {0}\n  help: {1}\n")]
    Usage(String, &'static str),
    #[error("error: cannot write to standard output: {0}\n  help: check that there is room for it\n")]
    Stdout(#[from] io::Error),
    #[error("error: the reader closed standard output early, so its copy is cut short\n  help: check that program\n")]
    Closed,
}

type Result<T = ExitCode> = std::result::Result<T, Failure>;

/// Runs the command with the arguments of the process.
pub fn main() -> ExitCode {
    let command = Cli::parse().command;

    signals::clean_up_on_signals();
    command.run().unwrap_or_else(|failure| {
        tell(failure);
        ExitCode::from(2)
    })
}

fn print(bytes: &[u8]) -> Result {
    Stdout.write_all(bytes).and_then(|()| Stdout.flush())?;
    Ok(ExitCode::SUCCESS)
}
