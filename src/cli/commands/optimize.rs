//! `rpsopt optimize`.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use rpsopt::{Format, Prediction, Template};

use crate::cli::{
    Failure, Result,
    export::{Report, Wanted},
    files::{expect_one_stdin, load, source},
    options::{Search, Sequence, Track, searching},
    terminal::warn,
};

/// Derive a GOP's sets, find their cheapest coding, and write it
#[derive(Args)]
#[command(after_help = "\
Examples:
  rpsopt optimize gop.toml -o headers.265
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
    /// What to write [default: annexb, or payload for a draft dialect]; without -o, text goes to standard output
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// Keep this stream's parameter sets, but for their reference signalling and DPB sizes
    #[arg(long, value_name = "STREAM")]
    template: Option<PathBuf>,
    #[command(flatten)]
    track: Track,
    /// Report in JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    sequence: Sequence,
}

pub fn run(args: &Arguments) -> Result {
    let dialect = args.search.options(&args.sequence).dialect;
    let format = args.format.unwrap_or(Format::default_for(dialect));
    format.check(dialect)?;
    if args.template.is_some() && Format::Annexb.check(dialect).is_err() {
        let message = format!("no real decoder reads the draft dialect {dialect}, so it takes no --template");
        return Err(Failure::Usage(message, "use --dialect hevc"));
    }
    let inputs = args.inputs.iter().chain(&args.template);
    expect_one_stdin(inputs.clone())?;
    let wanted =
        Wanted { path: args.output.as_deref(), format, format_is_given: args.format.is_some(), json: args.json };
    let path = wanted.path(inputs)?;
    let input = load(&args.inputs, args.track.number.filter(|_| args.template.is_none()))?;
    let template = args.template.as_deref().map(|path| Template::read(source(path, args.track.number))).transpose()?;
    let plan = searching(&args.search, &args.sequence, |mut options| {
        options.prediction = options.prediction.or((format == Format::Vulkan).then_some(Prediction::Sps));
        match template {
            Some(template) => template.optimize(&input, &options),
            None => rpsopt::optimize(&input, &options),
        }
    })?;
    warn(plan.warnings());
    let mut report = Report::new(&plan, args.json.then(|| plan.to_json()));
    if path.is_some() || matches!(args.format, Some(Format::Hm | Format::Vulkan)) {
        report.warn(wanted.name_warning().as_slice());
        report.export(&plan.emit(format)?, format, path.as_deref())?;
    }
    report.print()
}
