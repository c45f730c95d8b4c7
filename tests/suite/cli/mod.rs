//! The command line.

mod output_files;
mod safe_defaults;
mod usage;
