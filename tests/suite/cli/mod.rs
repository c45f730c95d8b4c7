//! The command line.

mod output_files;
mod usage;
