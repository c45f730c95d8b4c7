//! Finds a rendition's segments on disk, and reads those that are there as one stream.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom},
    ops::Range,
    path::{Component, Path, PathBuf},
};

use percent_encoding::percent_decode_str;

use super::{Segment, Segments};
use crate::{
    container::{Media, Source},
    support::{error::Result, source::SourceOrigin},
};

/// The sizes of a transport packet.
const PACKET_SIZES: [u64; 3] = [188, 192, 204];

/// Whether `address` starts with a scheme or a drive, or at the root.
pub(super) fn is_absolute(address: &str) -> bool {
    let scheme = address.split_once(':').map(|(scheme, _)| scheme);
    address.starts_with(['/', '\\'])
        || scheme.is_some_and(|scheme| scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c)))
}

/// The file that `address` names in `folder`. `None` for a remote address, an absolute path or an HLS variable.
pub(super) fn local_path(folder: &Path, address: &str) -> Option<PathBuf> {
    let relative = |name: &str| {
        let is_rooted =
            Path::new(name).components().any(|part| matches!(part, Component::Prefix(_) | Component::RootDir));
        (!is_rooted && !is_absolute(name) && !name.contains("{$")).then(|| folder.join(name))
    };
    // FFmpeg writes file names as they are, and other packagers as URLs.
    let literal = relative(address)?;
    if !address.contains(['%', '?', '#']) || literal.is_file() {
        return Some(literal);
    }
    relative(&percent_decode_str(address.split(['?', '#']).next()?).decode_utf8_lossy())
}

/// A media segment that can be read.
#[derive(Clone, Copy, Debug)]
pub struct FoundSegment {
    /// Its index in [`Segments::list`].
    pub index: usize,
    /// Where it starts in the stream: the index of a part, and the offset in that part.
    pub start: (usize, u64),
    pub bytes: u64,
}

/// Bytes of one file that are read at once: one segment, or several that follow each other.
#[derive(Clone, Debug)]
struct FilePart {
    /// The index of its first segment in [`Segments::list`].
    index: usize,
    range: Range<u64>,
    file_bytes: u64,
    /// Whether times and counters may start anew with it.
    restarts: bool,
}

/// The segments of a rendition, sorted into those that can be read and those that cannot.
#[derive(Debug, Default)]
pub struct FoundSegments {
    pub listed: Segments,
    pub segments: Vec<FoundSegment>,
    parts: Vec<FilePart>,
    /// The file of each segment that is missing or cut short, and what is wrong with it.
    pub damaged: Vec<(String, String)>,
    /// The first segment that may not be opened or is encrypted, and the number of such segments.
    pub skipped: Option<(String, u64)>,
}

impl FoundSegments {
    pub fn new(listed: Segments) -> Self {
        let mut found = Self::default();
        // The initialization segment in force, if there is one, and whether it can be read.
        let mut initialization: Option<Option<FilePart>> = None;
        let (mut period, mut is_continued) = (0, false);
        for (index, segment) in listed.list.iter().enumerate() {
            let part = found.locate(&listed.folder, segment, index);
            if segment.is_initialization {
                (initialization, is_continued) = (Some(part), false);
                continue;
            }
            let Some(mut part) = part.filter(|_| !matches!(initialization, Some(None))) else {
                is_continued = false;
                continue;
            };
            if !is_continued || period != segment.period {
                match initialization.clone().flatten() {
                    Some(first) => found.parts.push(FilePart { restarts: true, ..first }),
                    None => part.restarts = true,
                }
            }
            (period, is_continued) = (segment.period, true);
            let (bytes, count) = (part.range.end - part.range.start, found.parts.len());
            let is_same_file = |last: &FilePart| listed.list[last.index].address == segment.address;
            let start = match found.parts.last_mut() {
                Some(last) if !part.restarts && last.range.end == part.range.start && is_same_file(last) => {
                    last.range.end = part.range.end;
                    (count - 1, part.range.start - last.range.start)
                }
                _ => {
                    found.parts.push(part);
                    (count, 0)
                }
            };
            found.segments.push(FoundSegment { index, start, bytes });
        }
        Self { listed, ..found }
    }

    /// The bytes of `segment`, if they can be read. Otherwise it notes why not.
    fn locate(&mut self, folder: &Path, segment: &Segment, index: usize) -> Option<FilePart> {
        let Some(path) = local_path(folder, &segment.address).filter(|_| !segment.is_encrypted) else {
            let why = if segment.is_encrypted { "is encrypted" } else { "is not at a relative path" };
            self.skipped.get_or_insert_with(|| (format!("{} {why}", segment.address), 0)).1 += 1;
            return None;
        };
        let size = path.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
        let (file_bytes, name) = (size.unwrap_or(0), || path.display().to_string());
        let range = segment.range.clone().unwrap_or(0..file_bytes);
        let fault = match size {
            None => "the segment is missing, or is not a regular file".into(),
            Some(_) if range.is_empty() => "the segment is empty".into(),
            Some(_) if range.end > file_bytes => {
                format!("the segment is cut short: its range ends at {}, and its file at {file_bytes}", range.end)
            }
            Some(_) => {
                let is_transport = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("ts"));
                if is_transport && !PACKET_SIZES.iter().any(|&size| (range.end - range.start).is_multiple_of(size)) {
                    self.damaged.push((name(), "the segment is cut short inside a transport packet".into()));
                }
                return Some(FilePart { index, range, file_bytes, restarts: false });
            }
        };
        self.damaged.push((name(), fault));
        None
    }

    /// The file of the segment with this `index` in [`Segments::list`].
    pub fn path(&self, index: usize) -> PathBuf {
        local_path(&self.listed.folder, &self.listed.list[index].address).unwrap_or_default()
    }

    /// The name of a part's file, and the offset at which the part starts in that file.
    pub fn place_of(&self, part: usize) -> Option<(String, u64)> {
        self.parts.get(part).map(|part| (self.path(part.index).display().to_string(), part.range.start))
    }

    fn source(&self, part: &FilePart) -> Source<'static> {
        let path = self.path(part.index);
        let name = path.display().to_string();
        let origin = match part.range == (0..part.file_bytes) {
            true => SourceOrigin::Path(path.into()),
            false => SourceOrigin::Reader(Box::new(FileRange { path, range: part.range.clone(), file: None })),
        };
        Source { name, origin, track: None, rest: Vec::new(), restarts: part.restarts }
    }

    /// Opens the segments as one stream. `None` if there is none to read.
    pub fn media(&self) -> Option<Result<Media<'_>>> {
        let mut sources = self.parts.iter().map(|part| -> Source<'_> { self.source(part) });
        Some(Media::open(sources.next()?).map(|media| media.continued_by(sources)))
    }
}

/// A range of a file, which is opened at the first read.
struct FileRange {
    path: PathBuf,
    range: Range<u64>,
    file: Option<io::Take<File>>,
}

impl Read for FileRange {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let file = match &mut self.file {
            Some(file) => file,
            None => {
                let mut file = File::open(&self.path)?;
                file.seek(SeekFrom::Start(self.range.start))?;
                self.file.insert(file.take(self.range.end - self.range.start))
            }
        };
        file.read(buffer)
    }
}
