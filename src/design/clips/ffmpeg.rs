//! Has FFmpeg decode a clip to Y4M, in a way that gives the same frames from version 5.1 to 9.

use std::{
    ffi::OsString,
    fs::{self, File},
    io::{self, BufRead, BufReader, Read},
    path::Path,
    process::{Command, Stdio},
    time::Duration,
};

use itertools::Itertools;

use super::{Footage, MOST_FRAMES, y4m::ClipFormat};
use crate::{
    design::child::{Child, Workspace},
    support::{
        error::{Error, ErrorKind, Result},
        progress::Progress,
    },
};

/// What FFmpeg says of a Matroska and of an MP4 file that is cut short. It may still exit with status 0.
const CUT_FILE_WORDS: [&str; 2] = ["ended prematurely", "partial file"];
/// How many video tracks are tried. A first track of one frame is a cover.
const MOST_TRACKS: usize = 4;
/// How long FFmpeg may take to exit once it has written its last frame.
const EXIT_TIME: Duration = Duration::from_secs(10);

type Sampler<'a> = &'a dyn Fn(&mut dyn BufRead) -> Result<Footage>;

/// Decodes `file`, or `reader` if the clip is no regular file, and hands the Y4M to `sample`.
pub fn decode(
    file: Option<&Path>,
    mut reader: impl Read + Send + 'static,
    is_mp4: bool,
    progress: &Progress,
    sample: Sampler<'_>,
) -> Result<Footage> {
    let workspace = Workspace::new()?;
    let copy = workspace.file("clip.mp4");
    let file = match file {
        Some(file) => file,
        // An MP4 file's index may be at its end, so FFmpeg must be able to seek.
        None if is_mp4 => {
            File::create(&copy).and_then(|mut copy| io::copy(&mut reader, &mut copy)).map_err(Error::reading)?;
            &copy
        }
        None => return decode_track("pipe:0".into(), 0, Some(Box::new(reader)), progress, sample),
    };
    let track = |number| decode_track(url(file), number, None, progress, sample);
    let first = track(0)?;
    if first.frames > 1 {
        return Ok(first);
    }
    Ok((1..MOST_TRACKS).map_while(|number| track(number).ok()).find(|other| other.frames > 1).unwrap_or(first))
}

/// The prefix keeps FFmpeg from taking a file's name for an option or a URL.
fn url(file: &Path) -> OsString {
    ["file:".as_ref(), file.as_os_str()].into_iter().collect()
}

/// The filters that turn a track into the frames to measure.
fn filters() -> String {
    // With a choice of these formats, FFmpeg converts neither the range, nor the depth, nor the chroma.
    let deep = itertools::iproduct!(["yuv420p", "yuv422p", "yuv444p", "gray"], [10, 12, 16]);
    let deep = deep.map(|(layout, depth)| format!("{layout}{depth}le")).join("|");
    let formats = format!("yuv420p|yuv422p|yuv444p|yuvj420p|yuvj422p|yuvj444p|gray|{deep}");
    // Frames before the first keyframe lack their references. Evenly spaced timestamps stop every version of FFmpeg
    // from repeating or dropping frames.
    format!("select='gt(key+selected_n,0)',settb=1/25,setpts=N,format={formats}")
}

fn decode_track(
    input: OsString,
    track: usize,
    piped: Option<Box<dyn Read + Send>>,
    progress: &Progress,
    sample: Sampler<'_>,
) -> Result<Footage> {
    let (workspace, map, mut command) = (Workspace::new()?, format!("0:V:{track}"), Command::new("ffmpeg"));
    command.args(["-nostdin", "-v", "error", "-protocol_whitelist", "file,pipe", "-i"]).arg(input);
    command.args(["-map", &map, "-vf", &filters(), "-r", "25", "-frames:v", &MOST_FRAMES.to_string()]);
    command.args(["-strict", "-1", "-f", "yuv4mpegpipe", "pipe:1"]);
    // That output has lost the frame rate, and Y4M has no colours. So FFmpeg also writes one tiny frame to two files
    // whose headers have them.
    let (with_rate, with_colours) = (workspace.file("first.y4m"), workspace.file("first.mp4"));
    let tiny = ["-map", &map, "-frames:v", "1", "-s", "16x16", "-pix_fmt", "yuv420p"];
    command.args(tiny).arg(url(&with_rate));
    command.args(tiny).args(["-c:v", "mpeg4", "-r", "25", "-movflags", "+write_colr"]).arg(url(&with_colours));
    command.stdin(if piped.is_some() { Stdio::piped() } else { Stdio::null() });
    command.stdout(Stdio::piped()).stderr(workspace.log()?);
    let mut child = Child::start(command, &workspace).map_err(|error| {
        let message = format!("it is not Y4M, and FFmpeg cannot be started to decode it: {error}");
        Error::of(ErrorKind::Unsupported, message, "put ffmpeg on the PATH, or give the clip as Y4M").caused_by(error)
    })?;
    if let Some((mut reader, mut stdin)) = piped.zip(child.stdin.take()) {
        // The thread ends with the clip, or at its next write once FFmpeg has gone.
        std::thread::Builder::new().spawn(move || io::copy(&mut reader, &mut stdin)).map_err(Error::reading)?;
    }
    let stdout = child.stdout.take().ok_or_else(|| Error::internal("FFmpeg's output is not a pipe"))?;
    let sampled = sample(&mut BufReader::new(stdout));
    progress.check_cancelled()?;
    // If FFmpeg failed, its message says more than the broken Y4M does.
    let (status, log) = (child.wait(EXIT_TIME, progress)?, workspace.log_tail());
    if status.is_some_and(|status| !status.success()) || CUT_FILE_WORDS.iter().any(|words| log.contains(words)) {
        let message = format!("FFmpeg cannot decode it: {log}");
        return Err(Error::of(ErrorKind::InvalidStream, message, "give a whole video file, or Y4M"));
    }
    let mut footage = sampled?;
    let header = File::open(with_rate).ok().and_then(|file| ClipFormat::read(&mut BufReader::new(file)).ok());
    footage.set_fps(header.and_then(|header| header.fps));
    footage.format.colours = fs::read(with_colours).ok().and_then(|file| colours(&file));
    Ok(footage)
}

/// The three numbers in the `colr` box of an MP4 file.
fn colours(file: &[u8]) -> Option<[u32; 3]> {
    const BOX_START: &[u8] = b"colrnclx";
    let numbers = file[memchr::memmem::rfind(file, BOX_START)? + BOX_START.len()..].as_chunks().0;
    Some(numbers.first_chunk()?.map(|number| u16::from_be_bytes(number).into()))
}
