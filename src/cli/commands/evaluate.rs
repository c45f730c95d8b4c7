//! `rpsopt evaluate`, and the options that `rpsopt design` shares with it.

use std::{
    ffi::OsString,
    io,
    path::{Path, PathBuf},
    time::Duration,
};

use clap::{Args, ValueEnum, ValueHint, value_parser};

use crate::{
    Clip, EncoderChoice, Format, MeasureOptions, Program,
    cli::{
        Failure, Result,
        files::{expect_one_stdin, is_dash, is_stdout, load, protect},
        options::SEARCH_HEADING,
        output::{Wanted, format_for, one_of},
        report::Report,
        terminal::with_progress,
    },
    design::gop_of,
    support::sort::Ordered,
};

const FORMATS: [Format; 2] = [Format::Html, Format::Csv];

/// Compare GOPs: what each needs, and its bits at equal quality
#[derive(Args)]
#[command(after_help = "\
Examples:
  rpsopt evaluate ra8.toml ra16.toml encoder.cfg --clip talk.mp4
  rpsopt evaluate old.toml new.toml --clip talk.y4m --encoder hm --html page.html
  rpsopt evaluate ra8.toml ra16.toml --clip a.yuv --clip-size 416x240 --qp 22,27,32,37 --format csv")]
pub struct Arguments {
    /// TOML files or HM configurations; the first is the anchor
    #[arg(required = true, value_name = "GOP", value_hint = ValueHint::FilePath)]
    inputs: Vec<PathBuf>,
    /// Write a page with the curves, the quality by frame and the GOPs here
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write the page, or a row for each GOP, excerpt and QP [default: by the name after -o]
    #[arg(long, ignore_case = true, value_parser = one_of(&FORMATS))]
    format: Option<Format>,
    /// Write the page or the rows to this file, and not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Report in JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    measure: Measure,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum EncoderName {
    /// Built in, and needs nothing installed
    Model,
    /// TAppEncoderStatic or TAppEncoder
    Hm,
    /// The x265 command
    X265,
}

const ENCODER_HEADING: &str = "Options for HM and x265";

#[derive(Args)]
pub struct Measure {
    /// Video to measure on: Y4M, raw YUV, or anything that FFmpeg reads; can be repeated [default: generated scenes]
    #[arg(long = "clip", value_name = "FILE", value_hint = ValueHint::FilePath)]
    clips: Vec<PathBuf>,
    /// The frame size of the clips that are raw YUV: those named .yuv, and standard input
    #[arg(long, value_name = "WxH", value_parser = size)]
    clip_size: Option<(usize, usize)>,
    /// Their sample format, such as 420p10, 422 or mono
    #[arg(long, value_name = "FORMAT", default_value = "420", requires = "clip_size")]
    clip_format: String,
    /// Their frame rate [default: 25]
    #[arg(long, value_name = "N[/D]", value_parser = rate, requires = "clip_size")]
    clip_fps: Option<(u32, u32)>,
    /// The base QP, to which each qp_offset is added; or all QPs of a curve, of which the middle one is the base QP
    /// [default: the input's qp, or 32]
    #[arg(long, value_name = "N,...", value_delimiter = ',', value_parser = value_parser!(u8).range(..=51))]
    qp: Vec<u8>,
    /// The encoder that measures each GOP
    #[arg(long, value_name = "NAME", ignore_case = true, default_value = "model")]
    encoder: EncoderName,
    /// The file of HM or x265 [default: found on the PATH]
    #[arg(long, value_name = "FILE", value_hint = ValueHint::ExecutablePath, help_heading = ENCODER_HEADING)]
    encoder_path: Option<PathBuf>,
    /// One more argument for HM or x265, after rpsopt's own; can be repeated
    #[arg(long = "encoder-arg", value_name = "ARG", allow_hyphen_values = true, help_heading = ENCODER_HEADING)]
    encoder_args: Vec<OsString>,
    /// The longest that one encode by HM or x265 may take [default: 600]
    #[arg(long, value_name = "SECONDS", value_parser = value_parser!(u32).range(1..), help_heading = ENCODER_HEADING)]
    time_limit: Option<u32>,
    /// Measure larger frames on tiles of about this area in all [default: 280x157; 640x360 when the model or x265 evaluates]
    #[arg(long, value_name = "WxH", value_parser = size, help_heading = SEARCH_HEADING)]
    frame_size: Option<(usize, usize)>,
    /// The intra period, in place of the input's; 0 or -1 for none
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = value_parser!(i32).range(-1..))]
    intra_period: Option<i32>,
    /// How hard to search, from 0 up, counted in work and not in time
    #[arg(long, value_name = "N", default_value_t = MeasureOptions::default().effort, help_heading = SEARCH_HEADING)]
    effort: u32,
    /// Threads to use; the result does not depend on it [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(..=1024), help_heading = SEARCH_HEADING)]
    threads: Option<u16>,
}

fn size(text: &str) -> std::result::Result<(usize, usize), &'static str> {
    let side = |digits: &str| digits.parse::<u16>().ok().filter(|&side| side > 0).map(usize::from);
    text.split_once(['x', 'X'])
        .and_then(|(width, height)| side(width).zip(side(height)))
        .ok_or("give a size such as 640x360")
}

fn rate(text: &str) -> std::result::Result<(u32, u32), &'static str> {
    let (frames, seconds) = text.split_once('/').unwrap_or((text, "1"));
    frames.parse().ok().zip(seconds.parse().ok()).ok_or("give a whole number, or a fraction such as 30000/1001")
}

impl Measure {
    /// Fails if standard input is named twice, or if one of `outputs` could not be written after all the work.
    pub fn check_files(&self, inputs: &[PathBuf], outputs: &[&Path]) -> Result<()> {
        let inputs = inputs.iter().chain(&self.clips);
        expect_one_stdin(inputs.clone())?;
        for (index, &output) in outputs.iter().enumerate() {
            protect(inputs.clone(), output)?;
            let has_folder = output.parent().is_some_and(|folder| folder.as_os_str().is_empty() || folder.is_dir());
            if !is_dash(output) && (!has_folder || output.is_dir()) {
                return Err(Failure::Usage(
                    format!("{}: cannot write it", output.display()),
                    "name a file in a folder that exists",
                ));
            }
            if outputs[..index].iter().any(|&other| other == output || (is_stdout(other) && is_stdout(output))) {
                return Err(Failure::Usage(
                    format!("{}: two outputs would go there", output.display()),
                    "give each its own file",
                ));
            }
        }
        Ok(())
    }

    fn encoder(&self) -> Result<EncoderChoice> {
        let mut program = Program::default();
        (program.path, program.arguments) = (self.encoder_path.clone(), self.encoder_args.clone());
        program.time_limit = self.time_limit.map_or(program.time_limit, |seconds| Duration::from_secs(seconds.into()));
        match self.encoder {
            EncoderName::Hm => Ok(EncoderChoice::Hm(program)),
            EncoderName::X265 => Ok(EncoderChoice::X265(program)),
            EncoderName::Model if program.path.is_none() && program.arguments.is_empty() => Ok(EncoderChoice::Model),
            EncoderName::Model => Err(Failure::Usage(
                "the model takes no --encoder-path or --encoder-arg".into(),
                "add --encoder hm or --encoder x265",
            )),
        }
    }

    fn clip(&self, path: &PathBuf) -> Result<Clip> {
        let clip = if is_dash(path) { Clip::reader("standard input", io::stdin()) } else { Clip::path(path) };
        let is_yuv = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("yuv"));
        match self.clip_size {
            Some((width, height)) if is_yuv || !path.is_file() => {
                Ok(clip.raw(width, height, &self.clip_format, self.clip_fps)?)
            }
            None if is_yuv => Err(Failure::Usage(
                format!("{}: raw YUV does not state its frame size", path.display()),
                "give --clip-size",
            )),
            _ => Ok(clip),
        }
    }

    /// Runs `work` with the clips and the options, on its threads and with a progress bar. `stated_qp` is the input's.
    pub fn run<T: Send>(
        &self,
        stated_qp: Option<u8>,
        work: impl FnOnce(Vec<Clip>, MeasureOptions) -> crate::Result<T> + Send,
    ) -> Result<T> {
        let mut options = MeasureOptions { effort: self.effort, encoder: self.encoder()?, ..MeasureOptions::default() };
        options.other_qps = self.qp.iter().copied().ordered().collect();
        options.qp = options.other_qps.get(self.qp.len() / 2).copied().or(stated_qp).unwrap_or(options.qp);
        options.frame_samples = self.frame_size.map_or(0, |(width, height)| width * height);
        options.intra_period = self.intra_period.map(|period| period.max(0) as u64);
        let clips = self.clips.iter().map(|path| self.clip(path)).collect::<Result<_>>()?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0).into()).build();
        let pool = pool
            .map_err(|error| Failure::Usage(format!("cannot start the threads: {error}"), "pass a lower --threads"))?;
        Ok(with_progress(|progress| {
            options.progress = progress;
            pool.install(|| work(clips, options))
        })?)
    }
}

pub fn run(args: &Arguments) -> Result {
    let (html, path) = (args.html.as_deref(), args.output.as_deref());
    format_for(html, Some(Format::Html), &[], Format::Html)?;
    let format = format_for(path, args.format, &FORMATS, Format::Html)?;
    let output = Wanted { path, format, format_is_given: args.format.is_some(), json: args.json }.path(&args.inputs)?;
    args.measure.check_files(&args.inputs, &Vec::from_iter(output.as_deref().into_iter().chain(html)))?;
    let inputs: Vec<_> = args.inputs.chunks(1).map(|path| load(path, None)).collect::<crate::Result<_>>()?;
    let stated_qp = inputs.iter().find_map(|input| gop_of(input).ok()?.sequence.qp);
    let evaluation = args.measure.run(stated_qp, |clips, options| crate::evaluate(&inputs, clips, &options))?;
    let mut report = Report::new(args.json, evaluation.warnings());
    for (path, format) in
        [(html, Format::Html), (output.as_deref(), format)].into_iter().filter(|(path, _)| path.is_some())
    {
        report.export(&if format == Format::Csv { evaluation.to_csv() } else { evaluation.to_html() }, format, path)?;
    }
    report.print(&evaluation, || &evaluation)
}
