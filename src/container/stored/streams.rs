//! The inputs of a rewrite, as streams that can each be read several times.
//!
//! Most files are a stream of their own. An MP4 initialization segment and its media segments are one stream: they
//! are joined in a temporary file, which is rewritten as any fragmented MP4 file is, and then cut apart again.

use std::{
    fs::File,
    io::{self, Read, Take},
    path::{Path, PathBuf},
    vec,
};

use itertools::Itertools;

use crate::{
    container::{Kind, Media, Source, mp4::rewrite::segments::FileOutline},
    support::{
        error::{Error, ErrorKind, Result},
        sort::Ordered,
    },
};

/// One of the files that a stream came in.
#[derive(Clone)]
pub struct StreamFile<'a> {
    pub name: String,
    /// `None` for a reader.
    pub path: Option<&'a Path>,
    pub kind: Kind,
    /// The file's size, or 0 for a pipe.
    pub size: u64,
}

/// One stream of a rewrite, in one file or in several segments.
pub struct StoredStream<'a> {
    /// The stream's files in playing order. There is at least one.
    pub files: Vec<StreamFile<'a>>,
    /// Whether its media segments continue each other's numbers, so that none is missing between them.
    pub is_consecutive: bool,
    track: Option<u64>,
    /// `None` for a file that is opened again for each pass, so that a long list of files needs few descriptors.
    media: Option<Media<'a>>,
}

/// A file of a group, before segments are matched with their initialization segment.
struct OpenedFile<'a> {
    file: StreamFile<'a>,
    track: Option<u64>,
    /// `None` unless it is an MP4 file.
    outline: Option<FileOutline>,
}

impl<'a> OpenedFile<'a> {
    fn open(source: Source<'a>, output: impl Fn(&Path) -> Option<PathBuf>) -> Result<Self> {
        let (name, track) = (source.name.clone(), source.track);
        // A pipe is refused before it is opened, since opening one can wait for ever.
        let Some(path) =
            source.file_path().filter(|path| path.metadata().map_or(true, |found| found.is_file() || found.is_dir()))
        else {
            let message = "only regular files can be rewritten together, since each output takes its input's name";
            return Err(Error::of(ErrorKind::Usage, message, "save it as a file first"));
        };
        let mut media = Media::open(source)?;
        media.expect_rewritable(&name, output(path).as_deref())?;
        let (kind, size) = (media.kind, media.size);
        let outline = (kind == Kind::Mp4).then(|| FileOutline::read(media.stored()?.file)).transpose()?;
        Ok(Self { file: StreamFile { name, path: Some(path), kind, size }, track, outline })
    }

    fn has_movie(&self) -> bool {
        self.outline.as_ref().is_some_and(|outline| outline.has_movie)
    }

    /// The sequence number of a media segment, or `None` for any other file.
    fn segment_number(&self) -> Option<u64> {
        self.outline.as_ref().filter(|outline| !outline.has_movie)?.sequence_number
    }
}

impl<'a> StoredStream<'a> {
    /// One input that is open already, and may be a pipe.
    pub fn single(mut media: Media<'a>, name: String, path: Option<&'a Path>) -> Result<Self> {
        media.keep()?;
        Ok(Self {
            files: vec![StreamFile { name, path, kind: media.kind, size: media.size }],
            is_consecutive: true,
            track: None,
            media: Some(media),
        })
    }

    /// The streams in `sources`. A media segment belongs to the last file before it that has a `moov` box, or else to
    /// the first such file. `output` gives the path to which a file would be written, for advice.
    pub fn group(sources: Vec<Source<'a>>, output: impl Fn(&Path) -> Option<PathBuf>) -> Result<Vec<Self>> {
        let open = |source: Source<'a>| {
            let name = source.name.clone();
            OpenedFile::open(source, &output).map_err(|error| error.in_file(name))
        };
        let opened: Vec<_> = sources.into_iter().map(open).try_collect()?;
        let mut movie = opened.iter().position(OpenedFile::has_movie);
        if let Some(first) = opened.first().filter(|first| first.segment_number().is_some())
            && opened.iter().filter(|file| file.has_movie()).count() > 1
        {
            let message = "it comes before several initialization segments, so it is unclear which is its own";
            let help = "give each initialization segment, followed by its own segments";
            return Err(Error::of(ErrorKind::Usage, message, help).in_file(&first.file.name));
        }
        let mut streams: Vec<Vec<_>> = opened.iter().map(|_| Vec::new()).collect();
        for (index, file) in opened.into_iter().enumerate() {
            movie = file.has_movie().then_some(index).or(movie);
            streams[movie.filter(|_| file.segment_number().is_some()).unwrap_or(index)].push(file);
        }
        streams.into_iter().filter(|files| !files.is_empty()).map(Self::of_files).collect()
    }

    fn of_files(mut opened: Vec<OpenedFile<'a>>) -> Result<Self> {
        // A shell sorts `seg10.m4s` before `seg2.m4s`, so the segments' own numbers decide, if they can.
        let is_numbered = opened.iter().map(OpenedFile::segment_number).all_unique();
        opened = opened
            .ordered_by_key(|file| file.segment_number().map(|number| if is_numbered { number } else { 0 }))
            .collect();
        let (track, files) = (opened[0].track, opened.iter().map(|opened| opened.file.clone()).collect_vec());
        // Packagers number either the fragments or the segments.
        let numbers = opened.iter().filter_map(|file| Some((file.segment_number()?, file.outline.as_ref()?.fragments)));
        let is_consecutive = numbers
            .tuple_windows()
            .all(|((number, fragments), (next, _))| next == number + 1 || next == number + fragments);
        if files.len() == 1 {
            return Ok(Self { files, is_consecutive, track, media: None });
        }
        for OpenedFile { file, outline, .. } in &opened {
            outline.iter().try_for_each(FileOutline::expect_whole).map_err(|error| error.in_file(&file.name))?;
        }
        let joined = Source::reader(&files[0].name, JoinedFiles { current: None, rest: files.clone().into_iter() });
        let mut media = Media::open(track.into_iter().fold(joined, Source::track))?;
        media.keep()?;
        Ok(Self { files, is_consecutive, track, media: Some(media) })
    }

    /// The stream's name in a message about the byte at `offset`, or about the whole stream.
    pub fn name(&self, offset: Option<u64>) -> String {
        let first = &self.files[0].name;
        match offset.map(|offset| self.cuts().partition_point(|&cut| cut <= offset)) {
            _ if self.files.len() == 1 => first.clone(),
            Some(index @ 1..) => {
                format!("{} (offsets count from the start of {first}, through the segments)", self.files[index].name)
            }
            _ => format!("{first} with its segments"),
        }
    }

    /// The offset in the stream at which each file but the first starts.
    pub fn cuts(&self) -> Vec<u64> {
        let ends = self.files.iter().scan(0, |end, file| {
            *end += file.size;
            Some(*end)
        });
        ends.take(self.files.len() - 1).collect()
    }

    /// Runs one pass over the stream. Only the first pass may ask for [`Media::units`].
    pub fn with_media<T>(&mut self, pass: impl FnOnce(&mut Media<'a>) -> Result<T>) -> Result<T> {
        match (&mut self.media, self.files[0].path) {
            (Some(media), _) => pass(media),
            (None, Some(path)) => {
                pass(&mut Media::open(self.track.into_iter().fold(Source::path(path), Source::track))?)
            }
            (None, None) => Err(Error::internal("a stream has no file")),
        }
    }
}

/// Whether `path` is an MP4 initialization segment or media segment, and not a file that plays by itself.
pub fn is_segment(path: &Path) -> bool {
    let outline = || {
        let mut media = Media::open(Source::path(path)).ok().filter(|media| media.kind == Kind::Mp4)?;
        let is_empty = media.units().is_ok_and(|units| !units.promises_pictures());
        Some((FileOutline::read(media.stored().ok()?.file).ok()?, is_empty))
    };
    path.is_file() && outline().is_some_and(|(outline, is_empty)| !outline.has_movie || is_empty)
}

/// Reads files one after another, with one open at a time.
struct JoinedFiles<'a> {
    current: Option<Take<File>>,
    rest: vec::IntoIter<StreamFile<'a>>,
}

impl Read for JoinedFiles<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.as_ref().is_none_or(|file| file.limit() == 0) {
            let Some(StreamFile { path: Some(path), size, .. }) = self.rest.next() else { return Ok(0) };
            self.current = Some(File::open(path)?.take(size));
        }
        match self.current.as_mut().map_or(Ok(0), |file| file.read(buffer))? {
            0 if !buffer.is_empty() => Err(io::Error::other("a segment became shorter while it was read")),
            count => Ok(count),
        }
    }
}
