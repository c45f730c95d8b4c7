//! Reads YUV4MPEG2 a row at a time, and scales each frame down as it arrives.
//!
//! The `y4m` crate is not used because it holds whole frames, mistakes a truncated frame for the clip's end, and lacks
//! several sample formats.

use std::io::{self, BufRead, Read};

use crate::support::{
    error::{Error, ErrorKind, Result},
    limits,
};

pub const MAGIC: &[u8] = b"YUV4MPEG2";
/// The longest header line of a stream or a frame.
const LINE_BYTES: u64 = 4096;
/// The least side of a scaled frame, since x265 needs one whole CTU. Smaller frames repeat their edges.
const LEAST_SIDE: usize = 64;
/// Scaled frames are cropped to multiples of this.
const ALIGNMENT: usize = 16;

fn damaged(message: impl Into<String>) -> Error {
    Error::of(
        ErrorKind::InvalidStream,
        message,
        "write the clip again, for example with `ffmpeg -i INPUT -strict -1 clip.y4m`",
    )
}

/// The chroma format and sample size, from the header's `C` parameter.
#[derive(Clone, Copy)]
struct SampleFormat {
    /// How many luma samples share a chroma sample, across and down. `None` for monochrome.
    subsampling: Option<(usize, usize)>,
    has_alpha: bool,
    depth: u32,
}

impl SampleFormat {
    fn parse(name: &str) -> Option<Self> {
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

    fn bytes(self) -> usize {
        self.depth.div_ceil(8) as usize
    }
}

/// The size and the frame rate of a clip, before it is scaled.
#[derive(Clone, Copy, Debug)]
pub struct ClipFormat {
    pub size: (u32, u32),
    /// A number of frames, and the seconds that they take. `None` if the header does not give them.
    pub fps: Option<(u32, u32)>,
}

pub struct Y4mReader<R> {
    reader: R,
    fps: Option<(u32, u32)>,
    width: usize,
    height: usize,
    format: SampleFormat,
    /// The frames read so far.
    pub frames: u64,
    /// The bytes of sample data read so far.
    pub bytes: u64,
    /// How many samples, across and down, are averaged for each scaled one.
    pub reduction: usize,
}

impl<R: BufRead> Y4mReader<R> {
    /// Reads the stream's header. Frames will be scaled to about `most_samples` luma samples or fewer.
    pub fn new(mut reader: R, most_samples: usize) -> Result<Self> {
        let line = read_line(&mut reader)?;
        let header = line.strip_suffix(b"\n").ok_or_else(|| damaged("its Y4M header has no end"))?;
        let header = String::from_utf8_lossy(header);
        let parameter = |tag: char| header.split_whitespace().skip(1).find_map(|word| word.strip_prefix(tag));
        let side = |tag: char, name: &str| {
            let value = parameter(tag)
                .and_then(|digits| digits.parse().ok())
                .filter(|side| (1..=limits::SIDE as usize).contains(side));
            value.ok_or_else(|| damaged(format!("its Y4M header gives no {name} from 1 to {}", limits::SIDE)))
        };
        let (width, height, name) = (side('W', "width")?, side('H', "height")?, parameter('C').unwrap_or("420"));
        let format = SampleFormat::parse(name)
            .ok_or_else(|| damaged(format!("its Y4M header has the unknown sample format C{name}")))?;
        let area = |reduction: usize| scaled(width, reduction) * scaled(height, reduction);
        let reduction =
            (1..width.max(height)).find(|&reduction| area(reduction) <= most_samples.max(LEAST_SIDE.pow(2)));
        let terms = parameter('F').and_then(|ratio| ratio.split_once(':'));
        let fps = terms.and_then(|(frames, seconds)| frames.parse().ok().zip(seconds.parse().ok()));
        Ok(Self { reader, fps, width, height, format, frames: 0, bytes: 0, reduction: reduction.unwrap_or(1) })
    }

    pub fn clip_format(&self) -> ClipFormat {
        ClipFormat { size: (self.width as u32, self.height as u32), fps: self.fps }
    }

    /// The width and height of scaled frames.
    pub fn size(&self) -> (usize, usize) {
        (scaled(self.width, self.reduction), scaled(self.height, self.reduction))
    }

    /// The next frame in 8-bit 4:2:0, which is left empty unless it `is_wanted`. `None` at the clip's end.
    pub fn next_frame(&mut self, is_wanted: bool) -> Result<Option<Vec<u8>>> {
        let (line, number) = (read_line(&mut self.reader)?, self.frames);
        let cut = || damaged(format!("the clip is cut short in frame {number}"));
        match line.last() {
            None => return Ok(None),
            Some(b'\n') if line.starts_with(b"FRAME") => {}
            _ if line.starts_with(b"FRAME") || b"FRAME".starts_with(&line) => return Err(cut()),
            _ => {
                return Err(damaged(format!(
                    "frame {number} does not start with FRAME, so the header's size or format is wrong"
                )));
            }
        }
        let frame = self.read_planes(is_wanted).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => cut(),
            _ => Error::reading(error),
        })?;
        self.frames += 1;
        Ok(Some(frame))
    }

    fn read_planes(&mut self, is_wanted: bool) -> io::Result<Vec<u8>> {
        let (width, height) = self.size();
        let mut frame = Vec::with_capacity(if is_wanted { width * height * 3 / 2 } else { 0 });
        self.read_plane((1, 1), 1, is_wanted.then_some(&mut frame))?;
        for subsampling in [self.format.subsampling; 2].into_iter().flatten() {
            self.read_plane(subsampling, 2, is_wanted.then_some(&mut frame))?;
        }
        if self.format.has_alpha {
            self.read_plane((1, 1), 1, None)?;
        }
        if is_wanted {
            frame.resize(width * height * 3 / 2, 128);
        }
        Ok(frame)
    }

    /// Reads one plane, and appends it to `out` as box averages, at the scaled size divided by `out_subsampling`.
    fn read_plane(
        &mut self,
        subsampling: (usize, usize),
        out_subsampling: usize,
        out: Option<&mut Vec<u8>>,
    ) -> io::Result<()> {
        let (width, height) = (self.width.div_ceil(subsampling.0), self.height.div_ceil(subsampling.1));
        let (bytes, (out_width, out_height)) = (self.format.bytes(), self.size());
        let (mut row, mut rows_read) = (vec![0; width * bytes], 0);
        self.bytes += (row.len() * height) as u64;
        if let Some(out) = out {
            // `covered` gives the source samples that are averaged for the scaled sample at `index`. Past the plane's
            // edge, it gives the last source sample.
            let step = self.reduction * out_subsampling;
            let covered = |index: usize, shared: usize, length: usize| {
                let start = (index * step / shared).min(length - 1);
                start..((index + 1) * step / shared).clamp(start + 1, length)
            };
            let mut sums = vec![0u32; width];
            for y in 0..out_height / out_subsampling {
                let rows = covered(y, subsampling.1, height);
                sums.fill(0);
                for line in rows.clone() {
                    // A row that is needed again is still in `row`.
                    if line >= rows_read {
                        self.reader.read_exact(&mut row)?;
                        rows_read += 1;
                    }
                    add_row(&mut sums, &row);
                }
                out.extend((0..out_width / out_subsampling).map(|x| {
                    let columns = &sums[covered(x, subsampling.0, width)];
                    let count = ((columns.len() * rows.len()) as u64) << (self.format.depth - 8);
                    ((columns.iter().map(|&sum| u64::from(sum)).sum::<u64>() + count / 2) / count).min(255) as u8
                }));
            }
        }
        (rows_read..height).try_for_each(|_| self.reader.read_exact(&mut row))
    }
}

/// Adds a row of samples of one byte or two to `sums`.
fn add_row(sums: &mut [u32], row: &[u8]) {
    if row.len() == sums.len() {
        sums.iter_mut().zip(row).for_each(|(sum, &sample)| *sum += u32::from(sample));
    } else {
        sums.iter_mut().zip(row.as_chunks().0).for_each(|(sum, &sample)| *sum += u32::from(u16::from_le_bytes(sample)));
    }
}

fn scaled(side: usize, reduction: usize) -> usize {
    (side / reduction / ALIGNMENT * ALIGNMENT).max(LEAST_SIDE)
}

/// Reads one header line. The result ends in a line feed, unless the input ends first or the line is too long.
fn read_line(reader: &mut impl BufRead) -> Result<Vec<u8>> {
    let mut line = Vec::new();
    reader.take(LINE_BYTES).read_until(b'\n', &mut line).map_err(Error::reading)?;
    Ok(line)
}
