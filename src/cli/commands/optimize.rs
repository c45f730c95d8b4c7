//! `rpsopt optimize`.

use std::path::PathBuf;

use clap::{Args, ValueHint, value_parser};

use crate::{
    Dialect, Format, Prediction, Template, X265Options, X265Version,
    cli::{
        Failure, Result,
        files::{expect_one_stdin, is_stdout, load, source},
        options::{SEARCH_HEADING, SearchArguments, SequenceArguments, TrackArgument, searching},
        report::{Report, Wanted},
    },
};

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
    /// What to write [default: annexb, or payload for a draft dialect]; without -o, text goes to standard output
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// With --format x265: the base QP, to which each picture's offset is added [default: 32]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(..=51))]
    qp: Option<u8>,
    /// Replace the GOP by the nearest one that this version of x265 follows
    #[arg(long, value_name = "VERSION")]
    nearest_x265: Option<X265Version>,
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
    let format = args.format.unwrap_or(Format::default_for(dialect));
    format.check(dialect)?;
    if args.template.is_some() && Format::Annexb.check(dialect).is_err() {
        let message = format!("no real decoder reads the draft dialect {dialect}, so it takes no --template");
        return Err(Failure::Usage(message, "use --dialect hevc"));
    }
    if args.qp.is_some() && format != Format::X265 {
        return Err(Failure::Usage(
            format!("the {format} format has no base QP"),
            "give --format x265, or remove --qp",
        ));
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
    report.warn(wanted.name_warning().as_slice());
    if format == Format::X265 {
        let mut options = X265Options::default();
        options.qp = args.qp.unwrap_or(options.qp);
        options.qpfile = path.clone().filter(|path| !is_stdout(path)).unwrap_or(options.qpfile);
        report.export_x265(&plan.emit_x265(&options)?, path.as_deref())?;
    } else if path.is_some() || matches!(args.format, Some(Format::Hm | Format::Vulkan)) {
        report.export(&plan.emit(format)?, format, path.as_deref())?;
    }
    report.print(&plan, || plan.json_keys())
}
