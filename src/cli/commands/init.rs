//! `rpsopt init`.

use clap::{Args, builder::PossibleValuesParser};

use crate::cli::{Result, print, starters};

/// Print a commented TOML file to start from
#[derive(Args)]
#[command(after_help = "Examples:\n  rpsopt init --list\n  rpsopt init low-delay-p > gop.toml")]
pub struct Arguments {
    /// The structure to start from
    #[arg(default_value = "ra16", ignore_case = true, value_parser = PossibleValuesParser::new(starters::names()))]
    structure: String,
    /// List the structures
    #[arg(long)]
    list: bool,
}

pub fn run(args: &Arguments) -> Result {
    if args.list { print(starters::list().as_bytes()) } else { print(starters::text(&args.structure).as_bytes()) }
}
