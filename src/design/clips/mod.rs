//! Turns video of any length and size into a few short, small excerpts.
//!
//! A [`Clip`] is read once, from start to end, so it may be a pipe. [`y4m`] scales the frames down, and FFmpeg turns
//! any other format into Y4M first. The clip is divided into runs of frames, of which a few, evenly spread, are kept as
//! [`Excerpt`]s. Where the user has no clip, [`scenes`] generates excerpts.

mod excerpt;
pub mod scenes;
mod y4m;

use std::{
    ffi::OsString,
    fmt,
    fs::File,
    io::{self, BufRead, BufReader, Cursor, Read},
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

pub use excerpt::Excerpt;
use y4m::{MAGIC, Y4mReader};

use super::child::{Child, Workspace};
use crate::support::{
    error::{Error, ErrorKind, Result},
    progress::Progress,
};

/// The most frames that are read from one clip, since a live pipe may never end. This is ten minutes at 60 frames a
/// second.
pub const MOST_FRAMES: u64 = 36_000;

/// What FFmpeg says of a Matroska and of an MP4 file that is cut short. It may still exit with status 0.
const CUT_FILE_WORDS: [&str; 2] = ["ended prematurely", "partial file"];

/// Video to measure GOPs on: Y4M, or anything that FFmpeg reads if `ffmpeg` is on the `PATH`.
pub struct Clip {
    name: String,
    origin: ClipOrigin,
}

enum ClipOrigin {
    Path(PathBuf),
    Reader(Box<dyn Read + Send>),
}

/// How excerpts are taken from a clip.
#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    /// The frames in an excerpt, unless the clip is shorter.
    pub frames: usize,
    pub most_excerpts: usize,
    /// The most luma samples in a frame.
    pub most_samples: usize,
}

impl Clip {
    /// A file, or a named pipe. It is opened when the work starts.
    pub fn path(path: impl AsRef<Path>) -> Self {
        Self { name: path.as_ref().display().to_string(), origin: ClipOrigin::Path(path.as_ref().into()) }
    }

    /// A clip that is read from `reader`. Messages and reports call it `name`.
    pub fn reader(name: &str, reader: impl Read + Send + 'static) -> Self {
        Self { name: name.into(), origin: ClipOrigin::Reader(Box::new(reader)) }
    }

    /// The clip's excerpts in order, of which there is at least one.
    pub(crate) fn sample(
        self,
        sampling: Sampling,
        progress: &Progress,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Excerpt>> {
        let name = self.name.clone();
        let (excerpts, frames) = self.read(sampling, progress).map_err(|error| error.in_file(&name))?;
        if frames < 2 {
            let message = if frames == 0 { "the clip has no frames" } else { "the clip has only one frame" };
            let help =
                format!("a GOP predicts frames from each other; give a clip of {} frames or more", sampling.frames);
            return Err(Error::of(ErrorKind::InvalidStream, message, help).in_file(&name));
        } else if frames == MOST_FRAMES {
            warnings.push(format!("{name}: only the first {MOST_FRAMES} frames were read"));
        } else if frames < sampling.frames as u64 {
            warnings.push(format!(
                "{name}: its {frames} frames show little of how a GOP does; {} or more are better",
                sampling.frames
            ));
        }
        Ok(excerpts)
    }

    /// The excerpts, and the number of frames read.
    fn read(self, sampling: Sampling, progress: &Progress) -> Result<(Vec<Excerpt>, u64)> {
        let (mut reader, file): (Box<dyn Read + Send>, _) = match self.origin {
            ClipOrigin::Path(path) => {
                (Box::new(File::open(&path).map_err(Error::reading)?), path.is_file().then_some(path))
            }
            ClipOrigin::Reader(reader) => (reader, None),
        };
        let mut start = Vec::new();
        reader.by_ref().take(MAGIC.len() as u64).read_to_end(&mut start).map_err(Error::reading)?;
        if start.is_empty() {
            return Err(Error::of(
                ErrorKind::InvalidStream,
                "the clip is empty",
                "give a Y4M file, or any video that FFmpeg reads",
            ));
        }
        let (is_y4m, reader) = (MAGIC.starts_with(&start), Cursor::new(start).chain(reader));
        let sample =
            |y4m: &mut dyn Read| sample_y4m(&self.name, BufReader::with_capacity(1 << 16, y4m), sampling, progress);
        if is_y4m { sample(&mut { reader }) } else { through_ffmpeg(file.as_deref(), reader, progress, sample) }
    }
}

impl fmt::Debug for Clip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Clip").field("name", &self.name).finish_non_exhaustive()
    }
}

/// Has FFmpeg decode `file`, or `reader` if the clip is no regular file, and hands its Y4M to `sample`.
fn through_ffmpeg(
    file: Option<&Path>,
    mut reader: impl Read + Send + 'static,
    progress: &Progress,
    sample: impl FnOnce(&mut dyn Read) -> Result<(Vec<Excerpt>, u64)>,
) -> Result<(Vec<Excerpt>, u64)> {
    // The prefix keeps FFmpeg from taking a file's name for an option or a URL.
    let mut input = OsString::from(if file.is_some() { "file:" } else { "pipe:0" });
    input.extend(file.map(Path::as_os_str));
    let workspace = Workspace::new()?;
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-v", "error", "-xerror", "-protocol_whitelist", "file,pipe", "-i"]).arg(input);
    // Evenly spaced timestamps stop every version of FFmpeg from repeating or dropping frames.
    command.args(["-map", "0:v:0", "-vf", "settb=1/25,setpts=N", "-r", "25", "-frames:v", &MOST_FRAMES.to_string()]);
    command.args(["-pix_fmt", "yuv420p", "-f", "yuv4mpegpipe", "pipe:1"]);
    // That output has lost the clip's frame rate, so FFmpeg also writes one tiny frame whose header has it.
    let (first_frame, mut output) = (workspace.file("first.y4m"), OsString::from("file:"));
    output.push(&first_frame);
    command.args(["-map", "0:v:0", "-frames:v", "1", "-s", "16x16", "-pix_fmt", "yuv420p"]).arg(output);
    command.stdin(if file.is_some() { Stdio::null() } else { Stdio::piped() }).stdout(Stdio::piped());
    command.stderr(workspace.log()?);
    let mut child = Child::start(command, &workspace).map_err(|error| {
        let message = format!("it is not Y4M, and FFmpeg cannot be started to decode it: {error}");
        Error::of(ErrorKind::Unsupported, message, "put ffmpeg on the PATH, or give the clip as Y4M").caused_by(error)
    })?;
    if let Some(mut stdin) = child.stdin.take() {
        // The thread ends with the clip, or at its next write once FFmpeg has gone.
        std::thread::Builder::new().spawn(move || io::copy(&mut reader, &mut stdin)).map_err(Error::reading)?;
    }
    let sampled = sample(&mut child.stdout.take().ok_or_else(|| Error::internal("FFmpeg's output is not a pipe"))?);
    progress.check_cancelled()?;
    // FFmpeg has no more to write, so it ends at once. If it failed, its message says more than the broken Y4M does.
    let status = child.wait(std::time::Duration::from_secs(10), progress)?;
    let log = workspace.log_tail();
    match status {
        Some(status) if !status.success() || CUT_FILE_WORDS.iter().any(|words| log.contains(words)) => {
            let message = format!("FFmpeg cannot decode it: {log}");
            Err(Error::of(ErrorKind::InvalidStream, message, "give a whole video file, or Y4M"))
        }
        _ => {
            let (mut excerpts, frames) = sampled?;
            let header = File::open(first_frame).ok().and_then(|file| Y4mReader::new(BufReader::new(file), 0).ok());
            let fps = header.and_then(|header| header.clip_format().fps);
            excerpts.iter_mut().flat_map(|excerpt| &mut excerpt.clip_format).for_each(|format| format.fps = fps);
            Ok((excerpts, frames))
        }
    }
}

/// Excerpts that are spread evenly over a Y4M stream of unknown length, and the number of frames read.
pub(crate) fn sample_y4m(
    name: &str,
    reader: impl BufRead,
    sampling: Sampling,
    progress: &Progress,
) -> Result<(Vec<Excerpt>, u64)> {
    let mut clip = Y4mReader::new(reader, sampling.most_samples)?;
    // Every `stride`th run of frames is kept. Once there are too many, every other one is dropped and the stride
    // doubles.
    let (mut kept, mut stride) = (Vec::new(), 1);
    for run in 0u64.. {
        let (first, is_wanted, mut frames) = (clip.frames, run.is_multiple_of(stride), Vec::new());
        while frames.len() < sampling.frames && clip.frames < MOST_FRAMES {
            progress.report("Reading", clip.bytes, 0)?;
            let Some(frame) = clip.next_frame(is_wanted)? else { break };
            frames.push(frame);
        }
        let is_last = frames.len() < sampling.frames;
        if is_last && run > 0 {
            // A short last run is cut to half an excerpt. For most GOP sizes, that length still ends with a whole GOP.
            let half = sampling.frames / 2 + 1;
            frames.truncate(if frames.len() >= half && kept.len() < sampling.most_excerpts { half } else { 0 });
        }
        if is_wanted && !frames.is_empty() {
            let mut excerpt = Excerpt::new(name, first, clip.size(), clip.reduction, frames);
            excerpt.clip_format = Some(clip.clip_format());
            kept.push(excerpt);
        }
        if is_last {
            break;
        } else if kept.len() == 2 * sampling.most_excerpts {
            (kept, stride) = (kept.into_iter().step_by(2).collect(), 2 * stride);
        }
    }
    let (count, wanted) = (kept.len(), sampling.most_excerpts);
    let spread = kept.into_iter().enumerate().filter(|(index, _)| index * wanted % count < wanted);
    Ok((spread.map(|(_, excerpt)| excerpt).collect(), clip.frames))
}
