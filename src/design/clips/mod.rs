//! Turns video of any length and size into a few short excerpts.
//!
//! A [`Clip`] is read once, from start to end, so it may be a pipe. [`y4m`] reads its frames, and [`ffmpeg`] turns any
//! other format into Y4M first. The clip is divided into runs of frames, of which a few, evenly spread, are kept as
//! [`Excerpt`]s. A [`view`] makes their frames small. Where the user has no clip, [`scenes`] generates excerpts.

mod excerpt;
mod ffmpeg;
pub mod scenes;
mod view;
mod y4m;

use std::{
    fmt,
    fs::File,
    io::{BufRead, BufReader, Cursor, Read},
    path::{Path, PathBuf},
};

pub use excerpt::Excerpt;
use view::View;
pub use y4m::ClipFormat;
use y4m::{FrameReader, MAGIC, SampleFormat};

use crate::support::{
    error::{Error, ErrorKind, Result},
    limits,
    progress::Progress,
};

/// The most frames that are read from one clip, since a live pipe may never end. This is ten minutes at 60 frames a
/// second.
pub const MOST_FRAMES: u64 = 36_000;
/// The least and the most frames of a sample at full size.
const SAMPLE_FRAMES: (usize, usize) = (33, 257);

/// Video to measure GOPs on: Y4M, raw YUV, or anything that FFmpeg reads if `ffmpeg` is on the `PATH`.
pub struct Clip {
    name: String,
    origin: ClipOrigin,
    raw_format: Option<ClipFormat>,
}

enum ClipOrigin {
    Path(PathBuf),
    Reader(Box<dyn Read + Send>),
}

/// How excerpts are taken from a clip.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sampling {
    /// The frames in an excerpt, unless the clip is shorter.
    pub frames: usize,
    pub most_excerpts: usize,
    /// The most luma samples in a frame of an excerpt.
    pub most_samples: usize,
    /// The luma samples in all frames of the sample at full size, or 0 if none is wanted.
    pub full_size_samples: usize,
}

/// What is kept of one clip.
pub struct Footage {
    pub name: String,
    pub format: ClipFormat,
    /// The number of frames that were read.
    pub frames: u64,
    pub excerpts: Vec<Excerpt>,
    /// One longer run at full size: the whole of a short clip, and a part from the second half of a long one.
    pub sample: Option<Excerpt>,
}

impl Footage {
    fn all_excerpts(&mut self) -> impl Iterator<Item = &mut Excerpt> {
        self.excerpts.iter_mut().chain(&mut self.sample)
    }

    fn set_fps(&mut self, fps: Option<(u32, u32)>) {
        self.format.fps = fps;
        self.all_excerpts().for_each(|excerpt| excerpt.fps = fps.unwrap_or(y4m::USUAL_FPS));
    }
}

impl Clip {
    /// A file, or a named pipe. It is opened when the work starts.
    pub fn path(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        Self { name: path.display().to_string(), origin: ClipOrigin::Path(path.into()), raw_format: None }
    }

    /// A clip that is read from `reader`. Messages and reports call it `name`.
    pub fn reader(name: &str, reader: impl Read + Send + 'static) -> Self {
        Self { name: name.into(), origin: ClipOrigin::Reader(Box::new(reader)), raw_format: None }
    }

    /// Says that the clip is planar YUV without a header. `format` is spelled as in Y4M, such as `420` or `422p10`.
    /// `fps` is a number of frames and the seconds that they take.
    pub fn raw(self, width: usize, height: usize, format: &str, fps: Option<(u32, u32)>) -> Result<Self> {
        let is_sound = [width, height].iter().all(|side| (1..=limits::SIDE as usize).contains(side))
            && fps.is_none_or(|(frames, seconds)| frames.min(seconds) > 0);
        let samples = SampleFormat::parse(format).filter(|_| is_sound).ok_or_else(|| {
            let help = format!("give sides up to {}, a rate above 0, and a format such as 420 or 422p10", limits::SIDE);
            Error::of(ErrorKind::Usage, format!("{width}x{height} in {format} is no raw format"), help)
        })?;
        let format = ClipFormat { size: (width, height), fps, samples, is_full_range: false, colours: None };
        Ok(Self { raw_format: Some(format), ..self })
    }

    /// Reads the clip. The result has at least one excerpt.
    pub(crate) fn sample(self, sampling: Sampling, progress: &Progress, warnings: &mut Vec<String>) -> Result<Footage> {
        let name = self.name.clone();
        let footage = self.read(sampling, progress).map_err(|error| error.in_file(&name))?;
        let (frames, wanted) = (footage.frames, sampling.frames);
        if frames < 2 {
            let message = if frames == 0 { "the clip has no frames" } else { "the clip has only one frame" };
            let help = format!("a GOP predicts frames from each other; give a clip of {wanted} frames or more");
            return Err(Error::of(ErrorKind::InvalidStream, message, help).in_file(&name));
        } else if frames == MOST_FRAMES {
            warnings.push(format!("{name}: only the first {MOST_FRAMES} frames were read"));
        } else if frames < wanted as u64 {
            warnings.push(format!(
                "{name}: its {frames} frames show little of how a GOP does; {wanted} or more are better"
            ));
        }
        Ok(footage)
    }

    fn read(self, sampling: Sampling, progress: &Progress) -> Result<Footage> {
        let (mut reader, file): (Box<dyn Read + Send>, _) = match self.origin {
            ClipOrigin::Path(path) => {
                (Box::new(File::open(&path).map_err(Error::reading)?), path.is_file().then_some(path))
            }
            ClipOrigin::Reader(reader) => (reader, None),
        };
        let mut start = Vec::new();
        reader.by_ref().take(MAGIC.len() as u64).read_to_end(&mut start).map_err(Error::reading)?;
        if start.is_empty() {
            let help = "give a Y4M file, or any video that FFmpeg reads";
            return Err(Error::of(ErrorKind::InvalidStream, "the clip is empty", help));
        }
        let (is_y4m, is_mp4) = (MAGIC.starts_with(&start), start.get(4..8) == Some(b"ftyp"));
        let mut reader = BufReader::new(Cursor::new(start).chain(reader));
        let sample = |y4m: &mut dyn BufRead| sample_y4m(&self.name, y4m, sampling, progress);
        match self.raw_format {
            _ if is_y4m => sample(&mut reader),
            Some(format) => {
                sample_frames(&self.name, FrameReader { reader: &mut reader, format, is_raw: true }, sampling, progress)
            }
            None => ffmpeg::decode(file.as_deref(), reader, is_mp4, progress, &sample),
        }
    }
}

impl fmt::Debug for Clip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Clip").field("name", &self.name).finish_non_exhaustive()
    }
}

pub(crate) fn sample_y4m(
    name: &str,
    mut reader: &mut dyn BufRead,
    sampling: Sampling,
    progress: &Progress,
) -> Result<Footage> {
    let format = ClipFormat::read(&mut reader)?;
    sample_frames(name, FrameReader { reader, format, is_raw: false }, sampling, progress)
}

fn sample_frames(
    name: &str,
    mut clip: FrameReader<&mut dyn BufRead>,
    sampling: Sampling,
    progress: &Progress,
) -> Result<Footage> {
    let (format, mut frame, mut frames) = (clip.format, Vec::new(), 0);
    let mut small = Runs::new(View::new(format.size, sampling.most_samples), sampling.frames, sampling.most_excerpts);
    let mut large = (sampling.full_size_samples > 0).then(|| {
        let view = View::new(format.size, sampling.full_size_samples / SAMPLE_FRAMES.0 * 2);
        let affordable = sampling.full_size_samples / (view.size.0 * view.size.1);
        Runs::new(view, affordable.clamp(SAMPLE_FRAMES.0, SAMPLE_FRAMES.1), 1)
    });
    while frames < MOST_FRAMES && clip.read(frames, &mut frame)? {
        progress.report("Reading", frames * frame.len() as u64, 0)?;
        for runs in [&mut small].into_iter().chain(&mut large) {
            runs.add(frames, &frame, &format);
        }
        frames += 1;
    }
    let sample = large.and_then(|runs| runs.finish(name, frames).pop());
    let mut footage = Footage { name: name.into(), format, frames, excerpts: small.finish(name, frames), sample };
    footage.set_fps(format.fps);
    Ok(footage)
}

/// Keeps a few runs of frames that are spread over a stream of unknown length.
///
/// Every `stride`th run is kept. Once there are too many, every other one is dropped and the stride doubles.
struct Runs {
    view: View,
    length: usize,
    wanted: usize,
    stride: u64,
    /// Each run's first frame number and its frames. The last run may be incomplete.
    kept: Vec<(u64, Vec<Vec<u8>>)>,
}

impl Runs {
    fn new(view: View, length: usize, wanted: usize) -> Self {
        Self { view, length, wanted, stride: 1, kept: Vec::new() }
    }

    fn add(&mut self, number: u64, frame: &[u8], format: &ClipFormat) {
        if !(number / self.length as u64).is_multiple_of(self.stride) {
            return;
        } else if number.is_multiple_of(self.length as u64) {
            self.kept.push((number, Vec::new()));
        }
        let count = self.kept.len();
        let Some((_, run)) = self.kept.last_mut() else { return };
        run.push(self.view.of(frame, format));
        if run.len() == self.length && count == 2 * self.wanted {
            // A lone run should not be the first, since a clip often opens with titles.
            self.kept = self.kept.drain(..).skip(usize::from(self.wanted == 1)).step_by(2).collect();
            self.stride *= 2;
        }
    }

    fn finish(mut self, name: &str, clip_frames: u64) -> Vec<Excerpt> {
        // An incomplete run after others counts with half the length, if it has that.
        let half = self.length / 2 + 1;
        if let [_, .., (_, last)] = &mut self.kept[..]
            && last.len() < self.length
        {
            last.truncate(half);
            if last.len() < half || self.wanted == 1 {
                self.kept.pop();
            }
        }
        let (count, wanted) = (self.kept.len(), self.wanted);
        let spread = self.kept.into_iter().enumerate().filter(|(index, _)| index * wanted % count < wanted);
        let excerpt = |(_, (first_frame, frames))| {
            let mut excerpt = Excerpt::new(name, self.view.size, frames);
            excerpt.first_frame = first_frame;
            excerpt.clip_frames = clip_frames;
            excerpt.share = self.view.share();
            excerpt.is_whole = self.view.is_whole();
            excerpt
        };
        spread.map(excerpt).collect()
    }
}
