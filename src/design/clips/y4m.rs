//! Reads frames of YUV4MPEG2, or of raw YUV.
//!
//! The `y4m` crate is not used because it mistakes a truncated frame for the clip's end, and lacks several sample
//! formats.

use std::io::{BufRead, Read};

use crate::{
    hevc::syntax::vui::VuiDisplay,
    planning::input::{Video, values::ChromaFormat},
    support::{
        error::{Error, ErrorKind, Result},
        limits,
    },
};

pub const MAGIC: &[u8] = b"YUV4MPEG2";
/// The longest header line of a stream or a frame.
const LINE_BYTES: u64 = 4096;
/// The frame rate of a clip that states none.
pub const USUAL_FPS: (u32, u32) = (25, 1);

fn damaged(message: impl Into<String>) -> Error {
    let help = "write the clip again, for example with `ffmpeg -i INPUT -strict -1 clip.y4m`";
    Error::of(ErrorKind::InvalidStream, message, help)
}

/// The chroma format and sample size, from the header's `C` parameter.
#[derive(Clone, Copy, Debug)]
pub struct SampleFormat {
    /// How many luma samples share a chroma sample, across and down. `None` for monochrome.
    pub subsampling: Option<(usize, usize)>,
    has_alpha: bool,
    pub depth: u32,
}

impl SampleFormat {
    pub fn parse(name: &str) -> Option<Self> {
        let layouts = [
            ("420", Some((2, 2))),
            ("422", Some((2, 1))),
            ("444", Some((1, 1))),
            ("411", Some((4, 1))),
            ("mono", None),
        ];
        let (rest, subsampling) =
            layouts.into_iter().find_map(|(prefix, shared)| Some((name.strip_prefix(prefix)?, shared)))?;
        let depth = match rest {
            "" | "jpeg" | "mpeg2" | "paldv" | "alpha" => 8,
            _ => rest.trim_start_matches('p').parse().ok().filter(|depth| (8..=16).contains(depth))?,
        };
        Some(Self { subsampling, has_alpha: rest == "alpha", depth })
    }

    pub fn bytes(self) -> usize {
        self.depth.div_ceil(8) as usize
    }

    /// The smallest of HEVC's chroma formats that holds all the samples.
    fn chroma_format(self) -> ChromaFormat {
        match self.subsampling {
            None => ChromaFormat::NAMES[0].1,
            Some((_, 2)) => ChromaFormat::Yuv420,
            Some((1, _)) => ChromaFormat::Yuv444,
            Some(_) => ChromaFormat::Yuv422,
        }
    }
}

/// The format of a clip as it is stored.
#[derive(Clone, Copy, Debug)]
pub struct ClipFormat {
    pub size: (usize, usize),
    /// A number of frames, and the seconds that they take. `None` if the clip does not give them.
    pub fps: Option<(u32, u32)>,
    pub samples: SampleFormat,
    pub is_full_range: bool,
    /// H.273's numbers for the colour primaries, the transfer and the matrix.
    pub colours: Option<[u32; 3]>,
}

impl ClipFormat {
    /// Reads the header of a Y4M stream.
    pub fn read(reader: &mut impl BufRead) -> Result<Self> {
        let line = read_line(reader)?;
        let header = line.strip_suffix(b"\n").ok_or_else(|| damaged("its Y4M header has no end"))?;
        let header = String::from_utf8_lossy(header);
        let parameter = |tag: &str| header.split_whitespace().skip(1).find_map(|word| word.strip_prefix(tag));
        let side = |tag: &str, name: &str| {
            let value = parameter(tag).and_then(|digits| digits.parse().ok());
            let value = value.filter(|side| (1..=limits::SIDE as usize).contains(side));
            value.ok_or_else(|| damaged(format!("its Y4M header gives no {name} from 1 to {}", limits::SIDE)))
        };
        let (size, name) = ((side("W", "width")?, side("H", "height")?), parameter("C").unwrap_or("420"));
        let samples = SampleFormat::parse(name)
            .ok_or_else(|| damaged(format!("its Y4M header has the unknown sample format C{name}")))?;
        let terms = parameter("F").and_then(|ratio| ratio.split_once(':'));
        let term = |digits: &str| digits.parse().ok().filter(|&term| term > 0);
        let fps = terms.and_then(|(frames, seconds)| term(frames).zip(term(seconds)));
        Ok(Self { size, fps, samples, is_full_range: parameter("XCOLORRANGE=") == Some("FULL"), colours: None })
    }

    /// The format as nearly as `[video]` can say it.
    pub fn video(&self) -> Video {
        let size = (self.size.0 as u32, self.size.1 as u32);
        let mut video = Video::nearest(size, self.fps, self.samples.chroma_format());
        video.bit_depths = [self.samples.depth.min(12); 2];
        // 0 is reserved for the primaries and the transfer. As a matrix it means RGB, which FFmpeg has converted.
        let known = self.colours.map(|codes| codes.map(|code| if code == 0 { VuiDisplay::UNSPECIFIED } else { code }));
        let (display, known) = (&mut video.display, known.filter(|&codes| codes != [VuiDisplay::UNSPECIFIED; 3]));
        if let Some(codes) = known {
            [display.colour_primaries, display.transfer_characteristics, display.matrix_coeffs] = codes;
        }
        display.colour_description_present_flag = known.is_some();
        display.video_full_range_flag = self.is_full_range;
        display.video_signal_type_present_flag = known.is_some() || self.is_full_range;
        video
    }

    /// The width and height of a plane in which one sample covers `subsampling` luma samples.
    pub fn plane_size(&self, subsampling: (usize, usize)) -> (usize, usize) {
        (self.size.0.div_ceil(subsampling.0), self.size.1.div_ceil(subsampling.1))
    }

    fn frame_bytes(&self) -> usize {
        let (width, height) = self.samples.subsampling.map_or((0, 0), |shared| self.plane_size(shared));
        let whole_planes = 1 + usize::from(self.samples.has_alpha);
        (whole_planes * self.size.0 * self.size.1 + 2 * width * height) * self.samples.bytes()
    }
}

/// The frames that follow a Y4M header, or those of a raw file.
pub struct FrameReader<R> {
    pub reader: R,
    pub format: ClipFormat,
    pub is_raw: bool,
}

impl<R: BufRead> FrameReader<R> {
    /// Reads the planes of the frame with this `number` into `frame`. False at the clip's end.
    pub fn read(&mut self, number: u64, frame: &mut Vec<u8>) -> Result<bool> {
        if self.reader.fill_buf().map_err(Error::reading)?.is_empty() {
            return Ok(false);
        }
        let cut = format!("the clip is cut short in frame {number}");
        if !self.is_raw {
            let line = read_line(&mut self.reader)?;
            if !line.starts_with(b"FRAME") && !b"FRAME".starts_with(&line) {
                let why = "so the header's size or format is wrong";
                return Err(damaged(format!("frame {number} does not start with FRAME, {why}")));
            }
        }
        frame.clear();
        let bytes = self.format.frame_bytes();
        match self.reader.by_ref().take(bytes as u64).read_to_end(frame).map_err(Error::reading)? {
            count if count == bytes => Ok(true),
            _ if self.is_raw => Err(Error::of(ErrorKind::InvalidStream, cut, "check --clip-size and --clip-format")),
            _ => Err(damaged(cut)),
        }
    }
}

/// Reads one header line. The result ends in a line feed, unless the input ends first or the line is too long.
fn read_line(reader: &mut impl BufRead) -> Result<Vec<u8>> {
    let mut line = Vec::new();
    reader.take(LINE_BYTES).read_until(b'\n', &mut line).map_err(Error::reading)?;
    Ok(line)
}
