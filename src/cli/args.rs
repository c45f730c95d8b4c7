//! The command line.

use std::path::PathBuf;

use clap::{
    Args, Parser, Subcommand, ValueEnum, ValueHint,
    builder::{PossibleValuesParser, TypedValueParser},
    value_parser,
};
use rpsopt::{Dialect, Format, Objective, Options, Prediction, Scope, Tolerance};

use super::starters;

/// Finds the cheapest coding of HEVC reference picture sets, proves how good it is, and writes the bits.
#[derive(Parser)]
#[command(
    version,
    max_term_width = 110,
    after_help = "\
Examples:
  rpsopt init ra16 > gop.toml
  rpsopt optimize gop.toml -o headers.265
  rpsopt verify in.mp4
  rpsopt rewrite in.mp4 -o out.mp4

A file named - is standard input or output.
Exit status: 0 done, 1 verify found an error or check a regression, 2 bad input or usage."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Derive a GOP's sets, find their cheapest coding, and write it
    #[command(after_help = "\
Examples:
  rpsopt optimize gop.toml -o headers.265
  rpsopt optimize gop.toml --format probe -o probe.265
  rpsopt optimize encoder.cfg --frames 600 --format hm -o rows.cfg
  rpsopt optimize gop.toml --template own.265 --json -o headers.265")]
    Optimize(Optimize),
    /// Show what every dialect costs on one input
    #[command(after_help = "Examples:\n  rpsopt compare gop.toml --objective table\n  rpsopt compare stream.265")]
    Compare(Compare),
    /// Show a stream's pictures, its sets, and where its signalling bits go
    #[command(after_help = "\
Examples:
  rpsopt inspect stream.265 --pictures
  rpsopt inspect video.mp4 --format html -o video.html
  rpsopt inspect --hex '42 01 01 01 60 ...'")]
    Inspect(Inspect),
    /// Find missing references and broken rules in a stream, without decoding it
    #[command(after_help = "Examples:\n  rpsopt verify capture.ts\n  rpsopt verify stream.265 --plan gop.toml")]
    Verify(Verify),
    /// Re-signal a stream's headers in fewer bytes, without changing its pictures
    #[command(after_help = "\
Examples:
  rpsopt rewrite in.265 -o out.265
  rpsopt rewrite in.265 --dry-run --prediction everywhere
  rpsopt rewrite in.mp4 -o out.mp4 --scope defaults
  encoder | rpsopt rewrite - -o - --plan gop.toml | sender")]
    Rewrite(Rewrite),
    /// Compare signalling bits with a baseline, and fail if they grew
    #[command(after_help = "\
Without search or sequence options, those recorded in the baseline are used.

Examples:
  rpsopt check configs --baseline bits.json --update
  rpsopt check configs --baseline bits.json --tolerance 1%")]
    Check(Check),
    /// Print a commented TOML file to start from
    #[command(after_help = "Examples:\n  rpsopt init --list\n  rpsopt init low-delay-p > gop.toml")]
    Init(Init),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  rpsopt completions bash > ~/.local/share/bash-completion/completions/rpsopt")]
    Completions {
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct Optimize {
    /// A TOML file, a sample stream, or HM configurations of which the later override
    #[arg(required = true, value_name = "INPUT", value_hint = ValueHint::FilePath)]
    pub inputs: Vec<PathBuf>,
    /// Write the result here; with -, the report goes to standard error
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// What to write [default: annexb, or payload for a draft dialect]; without -o, text goes to standard output
    #[arg(long, ignore_case = true)]
    pub format: Option<Format>,
    /// Keep this stream's parameter sets, but for their reference signalling and DPB sizes
    #[arg(long, value_name = "STREAM")]
    pub template: Option<PathBuf>,
    #[command(flatten)]
    pub track: Track,
    /// Report in JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub search: Search,
    #[command(flatten)]
    pub sequence: Sequence,
}

#[derive(Args)]
#[command(mut_arg("dialect", |arg| arg.hide(true)))]
pub struct Compare {
    /// A TOML file, an HM configuration or a stream
    #[arg(value_hint = ValueHint::FilePath)]
    pub input: PathBuf,
    #[command(flatten)]
    pub track: Track,
    /// Report in JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub search: Search,
    #[command(flatten)]
    pub sequence: Sequence,
}

#[derive(Args)]
pub struct Inspect {
    /// HEVC in Annex B, MP4, QuickTime, Matroska or a transport stream; or a text file with a paste
    #[arg(required_unless_present = "hex", value_hint = ValueHint::FilePath)]
    pub stream: Option<PathBuf>,
    /// Parameter sets as they were copied: hexadecimal, decimal, Base64, a dump, or an SDP line
    #[arg(long, value_name = "NAL", num_args = 1.., conflicts_with = "stream")]
    pub hex: Vec<String>,
    /// List every picture, with its references and lists
    #[arg(long)]
    pub pictures: bool,
    /// List every table and every set
    #[arg(long)]
    pub sets: bool,
    /// Recover the GOP, draw it, or make a page to explore [default: by the name after -o]
    #[arg(long, ignore_case = true, value_parser = PossibleValuesParser::new(["toml", "svg", "html"]).try_map(|name| Format::from_str(&name, true)))]
    pub format: Option<Format>,
    /// Write that here, and not to standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub track: Track,
    /// Report in JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Verify {
    /// HEVC in Annex B, MP4, QuickTime, Matroska or a transport stream
    #[arg(value_hint = ValueHint::FilePath)]
    pub stream: PathBuf,
    /// Also find the first picture that leaves this input's plan
    #[arg(long, value_name = "INPUT", value_hint = ValueHint::FilePath)]
    pub plan: Vec<PathBuf>,
    #[command(flatten)]
    pub track: Track,
    /// Report in JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub sequence: PlanSequence,
}

#[derive(Args)]
#[command(mut_arg("dialect", |arg| arg.hide(true)))]
pub struct Rewrite {
    /// HEVC in Annex B, MP4 or QuickTime
    #[arg(value_hint = ValueHint::FilePath)]
    pub stream: PathBuf,
    /// Write the new stream here; it may be the input. With -, the report goes to standard error
    #[arg(short, long, value_name = "FILE", required_unless_present = "dry_run")]
    pub output: Option<PathBuf>,
    /// Report the saving, and write nothing
    #[arg(short = 'n', long)]
    pub dry_run: bool,
    /// Give the stream the table and defaults that optimize finds for this input, live and in one pass
    #[arg(long, value_name = "INPUT", value_hint = ValueHint::FilePath)]
    pub plan: Vec<PathBuf>,
    /// How much may change
    #[arg(long, ignore_case = true, default_value = "references")]
    pub scope: Scope,
    /// Declare the DPB size, reorder depth and latency that the stream needs, even if that makes it larger
    #[arg(long)]
    pub fit_dpb: bool,
    #[command(flatten)]
    pub track: Track,
    /// Report in JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub search: Search,
    #[command(flatten)]
    pub sequence: PlanSequence,
}

#[derive(Args)]
pub struct Check {
    /// Configurations, streams, and folders of them
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// The recorded totals
    #[arg(long, value_name = "FILE")]
    pub baseline: PathBuf,
    /// Record today's totals
    #[arg(long)]
    pub update: bool,
    /// How far a total may grow: bits, as in 12, or a share, as in 0.5%
    #[arg(long, value_name = "AMOUNT", default_value = "0")]
    pub tolerance: Tolerance,
    /// Report in JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub search: Search,
    #[command(flatten)]
    pub sequence: Sequence,
}

#[derive(Args)]
pub struct Init {
    /// The structure to start from
    #[arg(default_value = "ra16", ignore_case = true, value_parser = PossibleValuesParser::new(starters::names()))]
    pub structure: String,
    /// List the structures
    #[arg(long)]
    pub list: bool,
}

#[derive(Args)]
pub struct Track {
    /// The track of a container: an MP4 track ID, a Matroska track number or a PID [default: the first with HEVC]
    #[arg(long = "track", value_name = "N", value_parser = track_number)]
    pub number: Option<u64>,
}

/// PIDs are often given in hexadecimal.
fn track_number(text: &str) -> Result<u64, std::num::ParseIntError> {
    text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| u64::from_str_radix(digits, 16))
}

/// The sequence options, where they bear on nothing but `--plan`.
#[derive(Args)]
#[command(mut_arg("frames", |arg| arg.requires("plan").help("The number of frames, in place of the plan's")))]
#[command(mut_arg("intra_period", |arg| arg.requires("plan").help("The intra period, in place of the plan's; 0 or -1 for none")))]
pub struct PlanSequence {
    #[command(flatten)]
    pub options: Sequence,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Search options")]
pub struct Search {
    /// The syntax; real decoders read only hevc [default: hevc]
    #[arg(long, ignore_case = true)]
    dialect: Option<Dialect>,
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
pub struct Sequence {
    /// The number of frames, in place of the input's
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=i32::MAX as u64))]
    frames: Option<u64>,
    /// The intra period, in place of the input's; 0 or -1 for none
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = value_parser!(i32).range(-1..))]
    intra_period: Option<i32>,
}

impl Search {
    pub fn options(&self, sequence: &Sequence) -> Options {
        let mut options = Options::default();
        options.dialect = self.dialect.unwrap_or_default();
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
    pub fn is_given(&self, sequence: &Sequence) -> bool {
        *self != Self { threads: self.threads, ..Self::default() } || *sequence != Sequence::default()
    }
}
