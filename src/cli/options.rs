//! The groups of options that several subcommands share.

use clap::{Args, value_parser};

use super::{Failure, Result, terminal::with_progress};
use crate::{Objective, Options, Prediction, Progress};

pub const SEARCH_HEADING: &str = "Search options";

#[derive(Args)]
pub struct TrackArgument {
    /// The track of a container: an MP4 track ID, a Matroska track number or a PID [default: the first with HEVC]
    #[arg(long = "track", value_name = "N", value_parser = track_number)]
    pub number: Option<u64>,
}

/// PIDs are often given in hexadecimal.
fn track_number(text: &str) -> std::result::Result<u64, std::num::ParseIntError> {
    text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| u64::from_str_radix(digits, 16))
}

/// The sequence options, where they bear on nothing but `--plan`.
#[derive(Args)]
#[command(mut_arg("frames", |arg| arg.requires("plan").help("The number of frames, in place of the plan's")))]
#[command(mut_arg("intra_period", |arg| arg.requires("plan").help("The intra period, in place of the plan's; 0 or -1 for none")))]
pub struct PlanSequence {
    #[command(flatten)]
    pub options: SequenceArguments,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = SEARCH_HEADING)]
pub struct SearchArguments {
    /// What to minimise [default: sequence for a GOP or where sets give slices, else table]
    #[arg(long, ignore_case = true)]
    objective: Option<Objective>,
    /// Keep the table in the given order; for a GOP, full sets in coding order and then start-up sets
    #[arg(long)]
    keep_order: bool,
    /// Where sets may be predicted [default: everywhere, but sps for rewrite and for --format vulkan]
    #[arg(long, ignore_case = true)]
    prediction: Option<Prediction>,
    /// How hard to search, from 0 up, counted in work and not in time [default: 3]
    #[arg(long, value_name = "N")]
    effort: Option<u32>,
    /// Also try sets that no slice selects, as sources for others
    #[arg(long)]
    spare_sets: bool,
    /// Threads to use; the result does not depend on it [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(..=1024))]
    pub threads: Option<u16>,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Sequence options")]
pub struct SequenceArguments {
    /// The number of frames, in place of the input's
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=i32::MAX as u64))]
    frames: Option<u64>,
    /// The intra period, in place of the input's; 0 or -1 for none
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = value_parser!(i32).range(-1..))]
    intra_period: Option<i32>,
}

impl SearchArguments {
    pub fn options(&self, sequence: &SequenceArguments) -> Options {
        let mut options = Options::default();

        options.objective = self.objective;
        options.keep_order = self.keep_order;
        options.prediction = self.prediction;
        options.effort = self.effort.unwrap_or(options.effort);
        options.spare_sets = self.spare_sets;
        options.frames = sequence.frames;
        options.intra_period = sequence.intra_period.map(|period| period.max(0) as u64);
        options
    }

    /// Whether the user gave any option that bears on the result.
    pub fn is_given(&self, sequence: &SequenceArguments) -> bool {
        *self != Self { threads: self.threads, ..Self::default() } || *sequence != SequenceArguments::default()
    }
}

/// Starts the threads, and runs `work` with the options and a progress bar.
pub fn searching<T>(
    search: &SearchArguments,
    sequence: &SequenceArguments,
    work: impl FnOnce(Options) -> crate::Result<T>,
) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(search.threads.unwrap_or(0).into()).use_current_thread();
    pool.build_global()
        .map_err(|error| Failure::Usage(format!("cannot start the threads: {error}"), "pass a lower --threads"))?;
    let run = |progress: Progress| {
        let mut options = search.options(sequence);
        options.progress = progress;
        work(options)
    };
    Ok(with_progress(run)?)
}
