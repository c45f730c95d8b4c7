//! Reads HLS playlists and DASH manifests as ladders of renditions.
//!
//! [`hls`] and [`dash`] each give a [`Ladder`]: its [`Rendition`]s with what the playlist declares about them, and words
//! for whatever else it lists. A rendition's [`Segments`] are listed only when its turn comes, and [`files`] then finds
//! them on disk. Nothing is opened but regular files, by paths relative to the playlist.

mod dash;
mod files;
mod hls;

pub use files::FoundSegments;

use std::{
    fs::File,
    io::Read,
    ops::Range,
    path::{Path, PathBuf},
};

use crate::support::{
    error::{Error, ErrorKind, Result},
    limits,
    text::read_text_up_to,
};

use super::Source;

/// How much of a file's start shows whether it is a playlist.
const START_BYTES: u64 = 4096;
/// The sample entries of HEVC, with which an entry of `CODECS` starts.
const HEVC_TAGS: [&str; 4] = ["hvc1", "hev1", "dvh1", "dvhe"];

/// Whether `text` is the start of an HLS playlist or a DASH manifest.
pub fn is_playlist(text: &str) -> bool {
    let text = text.trim_start();
    text.starts_with("#EXTM3U") || text.starts_with('<') && (text.contains("<MPD") || text.contains(":MPD"))
}

/// What a playlist says about a rendition.
#[derive(Clone, Debug, Default)]
pub struct Declared {
    /// The peak rate, in bits a second.
    pub bandwidth: Option<u64>,
    /// The seconds that a player buffers on top of a segment's duration: DASH's `minBufferTime`.
    pub buffer_seconds: f64,
    pub codecs: Option<String>,
    pub resolution: Option<(u64, u64)>,
}

impl Declared {
    /// The entry of `codecs` that names HEVC.
    pub fn hevc_codec(&self) -> Option<&str> {
        let mut entries = self.codecs.as_deref()?.split(',').map(str::trim);
        entries.find(|entry| HEVC_TAGS.iter().any(|tag| entry.starts_with(tag)))
    }
}

/// One segment as a playlist lists it.
#[derive(Clone, Debug, Default)]
pub struct Segment {
    /// Its address, relative to [`Segments::folder`].
    pub address: Box<str>,
    pub range: Option<Range<u64>>,
    /// Whether it is an initialization segment, which serves the media segments after it.
    pub is_initialization: bool,
    pub is_encrypted: bool,
    /// Its declared duration, and how far the real one may be from that. Both are in seconds.
    pub duration: Option<(f32, f32)>,
    /// The number of its period. Times may start anew in each.
    pub period: u32,
}

/// The segments of one rendition.
#[derive(Clone, Debug, Default)]
pub struct Segments {
    pub folder: PathBuf,
    pub list: Vec<Segment>,
    /// Whether segments come and go, so that renditions need not cover the same time.
    pub is_live: bool,
    /// The ways in which the list contradicts itself.
    pub faults: Vec<String>,
}

impl Segments {
    fn add(&mut self, segment: Segment) -> Result<()> {
        if self.list.len() == limits::SEGMENTS {
            let message = format!("a rendition has more than {} segments", limits::SEGMENTS);
            return Err(Error::of(ErrorKind::Limit, message, "check it in parts"));
        }
        self.list.push(segment);
        Ok(())
    }
}

#[derive(Clone, Debug)]
enum Listing {
    /// An HLS media playlist.
    Hls(PathBuf),
    /// The `id` of a `Representation` in the ladder's manifest.
    Dash(String),
}

/// One rendition that may be HEVC.
#[derive(Clone, Debug)]
pub struct Rendition {
    pub name: String,
    pub declared: Declared,
    listing: Listing,
}

/// The content of a playlist or a manifest.
#[derive(Debug, Default)]
pub struct Ladder {
    path: PathBuf,
    /// The text of a DASH manifest.
    manifest: String,
    pub renditions: Vec<Rendition>,
    /// Names each other part of the ladder, with the reason why it cannot be checked.
    pub unchecked: Vec<String>,
    /// The playlists of those parts.
    other_playlists: Vec<PathBuf>,
}

fn read_playlist(path: &Path) -> Result<String> {
    // Opening a named pipe or a device could wait for ever.
    if !path.metadata().map_err(Error::reading)?.is_file() {
        return Err(Error::of(ErrorKind::Io, "it is not a regular file", "put the playlist there"));
    }
    read_text_up_to(File::open(path).map_err(Error::reading)?, limits::PLAYLIST_BYTES, "give a playlist")
}

impl Ladder {
    /// The ladder that `source` describes, if it is one playlist or manifest in a regular file. The source's track
    /// chooses one rendition, counted from 1.
    pub fn open(source: &Source<'_>) -> Result<Option<Self>> {
        let Some(path) = source.file_path().filter(|path| source.rest.is_empty() && path.is_file()) else {
            return Ok(None);
        };
        let start =
            File::open(path).ok().and_then(|file| read_text_up_to(file.take(START_BYTES), usize::MAX >> 1, "").ok());
        if !start.is_some_and(|start| is_playlist(&start)) {
            return Ok(None);
        }
        let (text, mut ladder) = (read_playlist(path)?, Self { path: path.into(), ..Self::default() });
        if text.trim_start().starts_with('#') {
            hls::list_renditions(&text, &mut ladder)?;
        } else {
            dash::list_renditions(&text, &mut ladder)?;
            ladder.manifest = text;
        }
        let count = ladder.renditions.len();
        if count > limits::RENDITIONS {
            let message = format!("it has {count} renditions, and the limit is {}", limits::RENDITIONS);
            return Err(Error::of(ErrorKind::Limit, message, "check it in parts"));
        }
        if let Some(number) = source.track {
            let chosen = ladder.renditions.drain(..).zip(1..).find(|&(_, own)| own == number).ok_or_else(|| {
                Error::of(ErrorKind::Usage, format!("it has no rendition {number}"), format!("give 1 to {count}"))
            })?;
            ladder.renditions = vec![chosen.0];
        }
        Ok(Some(ladder))
    }

    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    /// Whether the ladder's own file lists the segments of `rendition`.
    pub fn lists_segments_of(&self, rendition: &Rendition) -> bool {
        !matches!(&rendition.listing, Listing::Hls(path) if *path != self.path)
    }

    /// The paths by which messages name the ladder and its playlists.
    pub fn names(&self) -> impl Iterator<Item = String> {
        let playlists = self.other_playlists.iter().chain([&self.path]).map(|path| path.display().to_string());
        playlists.chain(self.renditions.iter().map(|rendition| rendition.name.clone()))
    }

    pub fn segments(&self, rendition: &Rendition) -> Result<Segments> {
        match &rendition.listing {
            Listing::Hls(path) => hls::segments(path),
            Listing::Dash(id) => dash::segments(&self.manifest, id, self.folder()),
        }
    }

    /// The other files that the ladder consists of, as far as they can be listed.
    pub fn files(&self) -> Vec<PathBuf> {
        let own = self.renditions.iter().map(|rendition| rendition.listing.clone());
        let others = self.other_playlists.iter().cloned().map(Listing::Hls);
        let ids = dash::all_ids(&self.manifest).into_iter().map(Listing::Dash);
        let mut files = Vec::new();
        for listing in own.filter(|listing| matches!(listing, Listing::Hls(_))).chain(others).chain(ids) {
            if let Listing::Hls(path) = &listing {
                files.push(path.clone());
            }
            let rendition = Rendition { name: String::new(), declared: Declared::default(), listing };
            let Segments { folder, list, .. } = self.segments(&rendition).unwrap_or_default();
            files.extend(list.iter().filter_map(|segment| files::local_path(&folder, &segment.address)));
        }
        files.retain(|file| *file != self.path);
        files
    }
}
