//! The subcommands. Each has one file, with its arguments and the function that runs it.

mod check;
mod compare;
mod design;
mod evaluate;
mod init;
mod inspect;
mod optimize;
mod rewrite;
mod verify;

use clap::{CommandFactory, Subcommand};

use super::{Cli, Result, print};

#[derive(Subcommand)]
pub enum Command {
    Design(design::Arguments),
    Evaluate(evaluate::Arguments),
    Init(init::Arguments),
    Optimize(optimize::Arguments),
    Verify(verify::Arguments),
    Inspect(inspect::Arguments),
    Rewrite(rewrite::Arguments),
    Check(check::Arguments),
    Compare(compare::Arguments),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  rpsopt completions bash > ~/.local/share/bash-completion/completions/rpsopt")]
    Completions {
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
}

impl Command {
    pub fn run(self) -> Result {
        match self {
            Self::Optimize(args) => optimize::run(&args),
            Self::Design(args) => design::run(&args),
            Self::Evaluate(args) => evaluate::run(&args),
            Self::Compare(args) => compare::run(&args),
            Self::Inspect(args) => inspect::run(&args),
            Self::Verify(args) => verify::run(&args),
            Self::Rewrite(args) => rewrite::run(&args),
            Self::Check(args) => check::run(&args),
            Self::Init(args) => init::run(&args),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "rpsopt", &mut script);
                print(&script)
            }
        }
    }
}
