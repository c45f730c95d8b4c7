//! `rpsopt design`.

use std::path::PathBuf;

use clap::{Args, ValueHint};

use super::evaluate::Measure;
use crate::{
    DesignOptions, Format, InputBuilder, Requirements,
    cli::{Result, files::source, output::format_for, print, report::Report},
};

/// Search for the GOP that needs the fewest bits for your video, within your limits
#[derive(Args)]
#[command(after_help = "\
Examples:
  rpsopt design --delay 4 --dpb-size 4 --clip talk.mp4 -o gop.toml
  rpsopt design encoder.cfg --clip a.y4m --clip b.y4m --encoder hm -o gop.toml
  rpsopt design limits.toml --clip talk.mp4 --encoder x265 -o gop.toml --html page.html")]
pub struct Arguments {
    /// A TOML file, which needs no [gop], or HM configurations of which the later override
    #[arg(value_name = "INPUT", value_hint = ValueHint::FilePath)]
    inputs: Vec<PathBuf>,
    /// The most frames that the encoder may wait for, in place of the input's limit
    #[arg(long, value_name = "N")]
    delay: Option<usize>,
    /// The largest DPB, in place of the input's limit
    #[arg(long, value_name = "N")]
    dpb_size: Option<usize>,
    /// Write the GOP here as TOML [default: standard output, with the report as its comment]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write a page with the curves, the quality by frame and the GOPs here
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Report in JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    measure: Measure,
}

pub fn run(args: &Arguments) -> Result {
    let (mut toml, mut html) = (args.output.as_deref(), args.html.as_deref());
    args.measure.check_files(&args.inputs, &Vec::from_iter(toml.into_iter().chain(html)))?;
    format_for(html, Some(Format::Html), &[], Format::Html)?;
    let offered = if html.is_none() { &[Format::Toml, Format::Html][..] } else { &[Format::Toml] };
    if format_for(toml, None, offered, Format::Toml)? == Format::Html {
        html = toml.take();
    }
    let requirements = match &args.inputs[..] {
        [] => InputBuilder::new("the command line").build_requirements()?,
        paths => Requirements::from_sources(paths.iter().map(|path| source(path, None)))?,
    };
    let design = args.measure.run(requirements.sequence.qp, |clips, measure| {
        let mut options = DesignOptions::default();
        (options.measure, options.delay, options.dpb_size) = (measure, args.delay, args.dpb_size);
        crate::design(&requirements, clips, &options)
    })?;
    let mut report = Report::new(args.json, design.warnings());
    if let Some(path) = html {
        report.export(&design.to_html(), Format::Html, Some(path))?;
    }
    match toml {
        None if args.json || report.stdout_is_taken => {}
        None => return print(&design.to_toml()?.bytes),
        Some(path) => report.export(&design.to_toml()?, Format::Toml, Some(path))?,
    }
    report.print(&design, || design.json_keys())
}
