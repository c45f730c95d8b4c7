//! `rpsopt optimize`.

use std::path::PathBuf;

use clap::{Args, ValueHint, value_parser};

use crate::{
    Dialect, Format, Prediction, Template, X265Options, X265Rate, X265Version,
    cli::{
        Failure, Result,
        files::{expect_one_stdin, is_stdout, load, source},
        options::{SEARCH_HEADING, SearchArguments, SequenceArguments, TrackArgument, searching},
        output::{Wanted, format_for, one_of},
        report::Report,
    },
};

const FORMATS: [Format; 11] = {
    use Format::*;
    [Annexb, Probe, Hvcc, Sdp, Vulkan, Hm, X265, Toml, Svg, Html, Payload]
};
const X265_HEADING: &str = "Options for x265";

/// Derive a GOP's sets, find their cheapest coding, and write it
#[derive(Args)]
#[command(after_help = "\
Examples:
  rpsopt optimize gop.toml -o headers.265
  rpsopt optimize gop.toml --format x265 --qp 30 --frames 600 -o qpfile.txt
  rpsopt optimize gop.toml --format probe -o probe.265
  rpsopt optimize encoder.cfg --frames 600 --format hm -o rows.cfg
  rpsopt optimize gop.toml --template own.265 --json -o headers.265")]
pub struct Arguments {
    /// A TOML file, a sample stream, or HM configurations of which the later override
    #[arg(required = true, value_name = "INPUT", value_hint = ValueHint::FilePath)]
    inputs: Vec<PathBuf>,
    /// Write the result here; with -, the report goes to standard error
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// What to write [default: by the name after -o, or else annexb, or payload for a draft dialect]; without -o, text
    /// goes to standard output
    #[arg(long, ignore_case = true, value_parser = one_of(&FORMATS))]
    format: Option<Format>,
    /// The base QP, to which each picture's offset is added [default: the input's qp, or 32]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(..=51), help_heading = X265_HEADING)]
    qp: Option<u8>,
    /// Let x265 choose the QPs under this rate factor, and keep the GOP's structure
    #[arg(long, value_name = "N", conflicts_with_all = ["qp", "bitrate"], help_heading = X265_HEADING)]
    crf: Option<f64>,
    /// Let x265 choose the QPs for this bit rate, and keep the GOP's structure
    #[arg(long, value_name = "KBPS", conflicts_with = "qp", help_heading = X265_HEADING)]
    bitrate: Option<u32>,
    /// The buffer for --bitrate [default: the input's buffer_ms]
    #[arg(long, value_name = "MS", requires = "bitrate", help_heading = X265_HEADING)]
    buffer_ms: Option<u32>,
    /// Replace the GOP by the nearest one that this version of x265 follows
    #[arg(long, value_name = "VERSION", help_heading = X265_HEADING)]
    nearest_x265: Option<X265Version>,
    /// Spell the arguments for this version [default: that of --nearest-x265, or the oldest that follows the plan]
    #[arg(long, value_name = "VERSION", help_heading = X265_HEADING)]
    x265_version: Option<X265Version>,
    /// Report in JSON
    #[arg(long)]
    json: bool,
    /// Take the parameter sets from this stream, and change only their reference signalling and DPB sizes
    #[arg(long, value_name = "STREAM")]
    template: Option<PathBuf>,
    #[command(flatten)]
    track: TrackArgument,
    #[command(flatten)]
    sequence: SequenceArguments,
    /// The syntax; real decoders read only hevc [default: hevc]
    #[arg(long, ignore_case = true, help_heading = SEARCH_HEADING)]
    dialect: Option<Dialect>,
    #[command(flatten)]
    search: SearchArguments,
}

pub fn run(args: &Arguments) -> Result {
    let dialect = args.dialect.unwrap_or_default();
    let format = format_for(args.output.as_deref(), args.format, &FORMATS, Format::default_for(dialect))?;
    format.check(dialect)?;
    if args.template.is_some() && Format::Annexb.check(dialect).is_err() {
        let message = format!("no real decoder reads the draft dialect {dialect}, so it takes no --template");
        return Err(Failure::Usage(message, "use --dialect hevc"));
    }
    let is_for_x265 = args.qp.is_some() || args.crf.is_some() || args.bitrate.is_some() || args.x265_version.is_some();
    if is_for_x265 && format != Format::X265 {
        let message = format!("the {format} format takes no --qp, --crf, --bitrate or --x265-version");
        return Err(Failure::Usage(message, "give --format x265, or leave those out"));
    }
    let inputs = args.inputs.iter().chain(&args.template);
    expect_one_stdin(inputs.clone())?;
    let wanted =
        Wanted { path: args.output.as_deref(), format, format_is_given: args.format.is_some(), json: args.json };
    let path = wanted.path(inputs)?;
    let input = load(&args.inputs, args.track.number.filter(|_| args.template.is_none()))?;
    let input = args.nearest_x265.map(|version| input.nearest_for_x265(version)).transpose()?.unwrap_or(input);
    let template = args.template.as_deref().map(|path| Template::read(source(path, args.track.number))).transpose()?;
    let plan = searching(&args.search, &args.sequence, |mut options| {
        options.dialect = dialect;
        options.prediction = options.prediction.or((format == Format::Vulkan).then_some(Prediction::Sps));
        match template {
            Some(template) => template.optimize(&input, &options),
            None => crate::optimize(&input, &options),
        }
    })?;
    let mut report = Report::new(args.json, plan.warnings());

    if format == Format::X265 {
        let buffer_ms = args.buffer_ms.or(plan.resolved.gop().and_then(|(gop, _)| gop.limits.buffer_ms));
        let rate = match (args.bitrate, buffer_ms) {
            (Some(kbps), Some(buffer_ms)) => X265Rate::Bitrate { kbps, buffer_ms },
            (Some(_), None) => {
                return Err(Failure::Usage("--bitrate needs a buffer".into(), "give --buffer-ms, such as 1000"));
            }
            (None, _) => args.crf.map_or(X265Rate::PlannedQps, X265Rate::Crf),
        };
        let qpfile = path.clone().filter(|path| !is_stdout(path)).unwrap_or(X265Options::default().qpfile);
        let options = X265Options { qp: args.qp, rate, version: args.x265_version.or(args.nearest_x265), qpfile };
        report.export_x265(&plan.emit_x265(&options)?, path.as_deref())?;
    } else if path.is_some() || matches!(args.format, Some(Format::Hm | Format::Vulkan)) {
        report.export(&plan.emit(format)?, format, path.as_deref())?;
    }
    report.print(&plan, || plan.json_keys())
}
