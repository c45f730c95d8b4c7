//! An opened input, which knows its kind and chooses the reader for its NAL units.

use std::{
    fs::File,
    io::{self, Read, Seek, Write},
    path::Path,
};

use crate::support::{
    error::{Error, ErrorKind, Result},
    output_file,
    source::SourceOrigin,
    text::read_text,
};

use super::{
    Editor, Kind, Source, StoredFile, Units, annexb,
    follow::Cursor,
    framed::{Framed, StoredSample},
    hvcc, matroska, mp4, paste, playlist, sniff, ts,
    window::Window,
};

pub(super) enum Bytes<'a> {
    File(File),
    /// A pipe, with the temporary file that keeps a copy of it if another pass will follow.
    Pipe(Box<dyn Read + 'a>, Option<File>),
}

impl Read for Bytes<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::File(file) => file.read(buffer),
            Self::Pipe(reader, copy) => {
                let count = reader.read(buffer)?;
                let lost = |error| io::Error::other(format!("its temporary copy under TMPDIR failed: {error}"));
                copy.iter_mut().try_for_each(|copy| copy.write_all(&buffer[..count])).map_err(lost).map(|()| count)
            }
        }
    }
}

/// An opened input: one file or pipe, and any further files that continue its stream.
pub struct Media<'a> {
    pub kind: Kind,
    /// The input's size in bytes, or 0 for a pipe.
    pub size: u64,
    /// The name of each file.
    pub names: Vec<String>,
    pub(super) bytes: Bytes<'a>,
    pub(super) track: Option<u64>,
    pub(super) is_empty: bool,
    /// The inputs that continue this one. They are not open yet.
    pub(super) rest: Option<Box<dyn Iterator<Item = Source<'a>> + 'a>>,
    /// The size of those inputs, or 0 if it is not known.
    pub(super) rest_bytes: u64,
}

impl<'a> Media<'a> {
    /// Opens `source` and recognizes its kind. For a live Annex B pipe, that waits for only the first few bytes.
    pub fn open(source: Source<'a>) -> Result<Self> {
        let reading = Error::reading;
        let size = |source: &Source<'_>| Some(source.file_path()?.metadata().ok()?.len());
        let rest_bytes = source.rest.iter().map(size).sum::<Option<u64>>().unwrap_or(0);
        let names = [&source].into_iter().chain(&source.rest).map(|part| part.name.clone()).collect();
        let (mut bytes, size) = match source.origin {
            SourceOrigin::Reader(reader) => (Bytes::Pipe(reader, None), 0),
            SourceOrigin::Path(path) if path.is_dir() => {
                let help = "give a file in it, such as its playlist or its manifest";
                return Err(Error::of(ErrorKind::Io, "cannot read it: this is a folder", help));
            }
            SourceOrigin::Path(path) => {
                let file = File::open(path).map_err(reading)?;
                match file.metadata().map_err(reading)? {
                    metadata if metadata.is_file() => (Bytes::File(file), metadata.len()),
                    _ => (Bytes::Pipe(Box::new(file), None), 0),
                }
            }
        };
        let start = sniff::read_start(&mut bytes).map_err(reading)?;
        let (kind, is_empty) = (sniff::kind(&start)?, start.is_empty());
        let bytes = match bytes {
            Bytes::File(mut file) => file.rewind().map(|()| Bytes::File(file)).map_err(reading)?,
            Bytes::Pipe(reader, _) => Bytes::Pipe(Box::new(io::Cursor::new(start).chain(reader)), None),
        };
        let media = Self { kind, size, bytes, track: source.track, is_empty, names, rest: None, rest_bytes };
        Ok(if source.rest.is_empty() { media } else { media.continued_by(source.rest.into_iter()) })
    }

    /// Continues the input with `rest`, each of which is made and opened only when its turn comes.
    pub(super) fn continued_by(self, rest: impl Iterator<Item = Source<'a>> + 'a) -> Self {
        Self { rest: Some(Box::new(rest)), ..self }
    }

    /// Whether the input can be read only once, from start to end.
    pub fn is_pipe(&self) -> bool {
        matches!(self.bytes, Bytes::Pipe(..))
    }

    /// Whether [`Self::relay`] can rewrite the input in one pass.
    pub fn is_sequential(&self) -> bool {
        self.kind == Kind::AnnexB
    }

    /// Reads the whole of a [`Kind::Text`] input.
    pub fn text(&mut self) -> Result<String> {
        self.expect_one_file()?;
        let text = read_text(&mut self.bytes, "give a TOML file, an HM configuration or an HEVC stream")?;
        if playlist::is_playlist(&text) {
            let help = "give it alone, as a regular file, to `verify`, `inspect` or `check`";
            return Err(Error::of(ErrorKind::Unsupported, "this is a playlist or a manifest, and not a stream", help));
        }
        Ok(text)
    }

    fn expect_one_file(&self) -> Result<()> {
        let message = "only verify and inspect read several files as one stream";
        if self.rest.is_none() { Ok(()) } else { Err(Error::of(ErrorKind::Usage, message, "give one file")) }
    }

    /// Fails if a track is chosen in an input that has none.
    pub(super) fn expect_track_applies(&self) -> Result<()> {
        if self.track.is_some() && matches!(self.kind, Kind::AnnexB | Kind::Record | Kind::Text) {
            let help = "leave out --track".to_owned();
            return Err(Error::of(ErrorKind::Usage, "only a container has tracks", help));
        }
        Ok(())
    }

    /// Starts the first pass over the NAL units of a single file. [`Self::read`] also takes several.
    pub fn units(&mut self) -> Result<Box<dyn Units + '_>> {
        self.expect_one_file().and(self.expect_track_applies())?;
        let track = self.track;
        Ok(match self.kind {
            Kind::AnnexB => Box::new(annexb::Scanner::new(&mut self.bytes)),
            Kind::Transport { stride } => Box::new(ts::Demuxer::new(&mut self.bytes, stride, track)?.units()),
            Kind::Mp4 => Box::new(mp4::units(self.whole()?, track)?),
            Kind::Matroska => {
                let file = self.whole()?;
                Box::new(Framed::new(file, matroska::MatroskaReader::new(file, track)?)?)
            }
            Kind::Record => {
                let mut window = Window::whole(self.whole()?)?;
                let record = hvcc::start(window.get(0, 64)?).unwrap_or(0) as u64..window.end;
                Box::new(Framed::new(window.file, Some(StoredSample { record, ..StoredSample::default() }))?)
            }
            Kind::Text => {
                let text = self.text()?;

                let size = if self.is_pipe() { text.len() as u64 } else { self.size };
                Box::new(annexb::Scanner::new(io::Cursor::new(paste::parse(&text)?)).with_file_size(size))
            }
        })
    }

    /// The input as a file, for the kinds that need random access. A pipe is copied to a temporary file first.
    pub(super) fn whole(&mut self) -> Result<&File> {
        self.keep()?;
        Ok(self.stored()?.file)
    }

    /// Fails unless this kind of input can be rewritten; the error says what to do instead. `input` and `output` are
    /// the file names that the user gave.
    pub fn expect_rewritable(&self, input: &str, output: Option<&Path>) -> Result<()> {
        self.expect_one_file()?;
        let (file, track) = (if let Bytes::File(file) = &self.bytes { Some(file) } else { None }, self.track);
        let stream = match (self.kind, file) {
            (Kind::AnnexB | Kind::Mp4, _) => return Ok(()),
            (Kind::Matroska, Some(file)) => matroska::MatroskaReader::new(file, track)?.index.to_string(),
            (Kind::Transport { stride }, Some(file)) => {
                format!("i:{}", ts::Demuxer::new(Cursor::new(file), stride, track)?.pid)
            }
            (Kind::Transport { .. }, None) => track.map_or("v:0".into(), |pid| format!("i:{pid}")),
            // FFmpeg counts streams from 0, and muxers number Matroska tracks from 1 in the same order.
            (Kind::Matroska, None) => track.map_or("v:0".into(), |number| number.saturating_sub(1).to_string()),
            (Kind::Text | Kind::Record, _) => {
                let message = match self.kind {
                    Kind::Record => "this is an hvcC record, which has no pictures",
                    _ if self.is_empty => "it is empty",
                    _ => "this is text, with no start code",
                };
                let help = "give HEVC video; `rpsopt inspect` reads parameter sets alone";
                return Err(Error::of(ErrorKind::InvalidStream, message, help));
            }
        };
        Err(self.kind.detour(file.map(|_| input), output, &stream))
    }

    /// Makes a pipe copy itself to a temporary file as it is read, so that [`Self::stored`] works. Call it before the
    /// first pass.
    pub fn keep(&mut self) -> Result<()> {
        if let Bytes::Pipe(_, copy @ None) = &mut self.bytes {
            *copy = Some(output_file::temporary()?);
        }
        Ok(())
    }

    /// The input as a file that allows further passes. A pipe needs [`Self::keep`] first.
    pub fn stored(&mut self) -> Result<StoredFile<'_>> {
        if self.is_pipe() {
            io::copy(&mut self.bytes, &mut io::sink()).map_err(Error::reading)?;
        }
        match &self.bytes {
            Bytes::File(file) | Bytes::Pipe(_, Some(file)) => {
                Ok(StoredFile { file, kind: self.kind, track: self.track })
            }
            Bytes::Pipe(_, None) => Err(Error::internal("a pipe was not kept")),
        }
    }

    /// Rewrites an Annex B input in one pass, and flushes the output before each wait for input.
    /// Returns the warnings, the bytes read and the bytes written.
    pub fn relay(&mut self, editor: &mut dyn Editor, output: &mut dyn Write) -> Result<(Vec<String>, u64, u64)> {
        annexb::rewrite(&mut self.bytes, editor, output)
    }
}
