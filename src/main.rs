//! The `rpsopt` command.

fn main() -> std::process::ExitCode {
    rpsopt::cli::main()
}
