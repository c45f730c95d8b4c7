//! `rpsopt inspect`.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use itertools::Itertools;
use serde::Serialize;

use crate::{
    Format, InspectOptions, Inspection, Source,
    cli::{
        Failure, Result,
        files::sources,
        options::TrackArgument,
        output::{Wanted, format_for, one_of},
        report::Report,
        terminal::with_progress,
    },
    support::file_names::content_named,
};

const FORMATS: [Format; 4] = [Format::Toml, Format::Svg, Format::Html, Format::Csv];

/// Show a stream's GOP, its layers and pictures, and where its signalling bits go
#[derive(Args)]
#[command(after_help = "\
Examples:
  rpsopt inspect stream.265 --pictures
  rpsopt inspect video.mp4 --format html -o video.html
  rpsopt inspect video.mp4 -o pictures.csv
  rpsopt inspect init.mp4 1.m4s 2.m4s
  rpsopt inspect --hex '42 01 01 01 60 ...'")]
pub struct Arguments {
    /// HEVC in Annex B, MP4, QuickTime, Matroska or a transport stream; an HLS playlist or a DASH manifest; or a text
    /// file with a paste. Several files are one stream, in the order given
    #[arg(value_name = "STREAM", required_unless_present = "hex", value_hint = ValueHint::FilePath)]
    streams: Vec<PathBuf>,
    /// Parameter sets as they were copied: hexadecimal, decimal, Base64, a dump, or an SDP line
    #[arg(long, value_name = "NAL", num_args = 1.., conflicts_with = "streams")]
    hex: Vec<String>,
    /// List every picture, with its references and lists
    #[arg(long)]
    pictures: bool,
    /// List every table and every set
    #[arg(long)]
    sets: bool,
    /// Write the GOP as TOML, a drawing, a page to explore, or a row for each picture [default: by the name after -o]
    #[arg(long, ignore_case = true, value_parser = one_of(&FORMATS))]
    format: Option<Format>,
    /// Write the TOML, SVG, HTML or CSV to this file, and not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    track: TrackArgument,
    /// Report in JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Arguments) -> Result {
    let source = if args.streams.is_empty() {
        Source::hex(&args.hex.join(" "))?
    } else {
        sources(&args.streams, args.track.number)
    };
    let is_named = args.output.as_deref().and_then(content_named).is_some_and(|content| content != "text");
    if args.output.is_some() && args.format.is_none() && !is_named {
        return Err(Failure::Usage("-o needs to know what to write".into(), "give --format toml, svg, html or csv"));
    }
    let format = format_for(args.output.as_deref(), args.format, &FORMATS, Format::Toml)?;
    let wanted = (args.format.is_some() || args.output.is_some()).then_some(Wanted {
        path: args.output.as_deref(),
        format,
        format_is_given: true,
        json: args.json,
    });
    let path = wanted.as_ref().map(|wanted| wanted.path(&args.streams)).transpose()?.flatten();
    let list_pictures = args.pictures || path.is_some();
    let inspection = with_progress(|progress| crate::inspect(source, &InspectOptions { list_pictures, progress }))?;
    let mut report = Report::new(args.json, &inspection.warnings);
    if let Some((wanted, path)) = wanted.zip(path.as_deref()) {
        match wanted.format {
            Format::Csv => report.export_csv(&inspection, path)?,
            format => report.export(&inspection.emit(format)?, format, Some(path))?,
        }
    }
    let summary = if args.sets { format!("{inspection:#}") } else { inspection.to_string() };
    let pictures = inspection.picture_table().filter(|_| args.pictures);
    report
        .print(&format_args!("{summary}{}", pictures.iter().format("")), || Keys { inspection: &inspection, pictures })
}

/// The keys of the JSON report.
#[derive(Serialize)]
struct Keys<'a, T> {
    #[serde(flatten)]
    inspection: &'a Inspection,
    #[serde(flatten)]
    pictures: Option<T>,
}
