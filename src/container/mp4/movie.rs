//! Reads the description of each track from the `moov` box.

use std::{fs::File, ops::Range};

use mp4_atom::{Elst, Mdhd, Mvhd, Tkhd, Trex};

use crate::{
    container::{
        notes::{self, TrackListing, codec_name, too_many},
        window::Window,
    },
    support::{
        error::{Error, ErrorKind, Result},
        limits,
    },
};

use super::boxes::{Atom, HEVC_ENTRIES, Type, WRAPPED_ENTRIES};

pub const SAMPLE_TABLE: [&Type; 3] = [b"mdia", b"minf", b"stbl"];
/// The flag of a data reference whose samples are in the same file.
const SELF_CONTAINED: u64 = 1;

/// A sample description.
#[derive(Clone, Debug)]
pub struct SampleEntry {
    /// The entry's type or, for an encrypted or restricted entry, the original type from its `frma`.
    pub format: Type,
    /// The bytes of the entry's hvcC record, if it is HEVC.
    pub record: Option<Range<u64>>,
    /// The bytes of the entry's lhvC record, if it has one.
    pub layered_record: Option<Range<u64>>,
    pub is_encrypted: bool,
    /// Whether its samples are in another file.
    pub is_external: bool,
}

pub struct MovieTrack {
    pub id: u64,
    pub trak: Atom,
    pub entries: Vec<SampleEntry>,
    /// The default values for the samples in the track's fragments.
    pub defaults: Trex,
}

pub struct Movie {
    pub moov: Atom,
    pub tracks: Vec<MovieTrack>,
}

/// Turns a track's composition times into seconds.
#[derive(Clone, Copy)]
pub struct Clock {
    timescale: f64,
    /// The first composition time that the edit list shows, and the seconds of empty edits before it.
    media_time: f64,
    delay: f64,
}

impl Clock {
    /// The unit of the track's times, in seconds.
    pub fn tick(self) -> f64 {
        1.0 / self.timescale
    }

    pub fn seconds(self, time: i64) -> Option<f64> {
        Some((time as f64 - self.media_time) / self.timescale + self.delay).filter(|seconds| seconds.is_finite())
    }
}

/// Whether an MP4 file has no `moov` box, as a media segment has none.
pub fn lacks_movie(file: &File) -> Result<bool> {
    let mut has_movie = false;
    Atom::each_top_level(&mut Window::whole(file)?, |_, atom| {
        has_movie |= atom.kind == *b"moov";
        Ok(())
    })?;
    Ok(!has_movie)
}

impl Movie {
    pub fn read(file: &File) -> Result<Self> {
        let (mut window, mut at, mut seen) = (Window::whole(file)?, 0, Seen::default());
        let size = window.end;
        let mut moov = loop {
            match Atom::header(&mut window, at, size)? {
                Some(atom) if atom.kind == *b"moov" => break atom,
                Some(atom) => {
                    seen.items |= atom.kind == *b"meta";
                    seen.fragments |= [b"moof", b"styp"].contains(&&atom.kind);
                    at = atom.body.end;
                }
                None => return Err(seen.without_movie()),
            }
        };
        moov.load(&mut window)?;
        if moov.find(&[b"cmov"]).is_some() {
            let help = "remux it: ffmpeg -i input.mov -map 0 -c copy output.mov";
            return Err(Error::of(ErrorKind::Unsupported, "its `moov` box is compressed", help));
        }
        if let Some(trak) = moov.all(b"trak").nth(limits::TRACKS) {
            return Err(too_many("tracks", limits::TRACKS, trak.start));
        }
        let defaults = moov.all(b"mvex").flat_map(|mvex| mvex.all(b"trex")).map(|trex| trex.decode(&mut window));
        let defaults: Vec<Trex> = defaults.collect::<Result<_>>()?;
        let tracks =
            moov.all(b"trak").map(|trak| MovieTrack::read(&mut window, trak, &defaults)).collect::<Result<_>>()?;
        Ok(Self { moov, tracks })
    }

    pub fn listings(&self) -> Vec<TrackListing> {
        let codec = |track: &MovieTrack| match track.entries.first() {
            _ if track.entries.iter().any(|entry| entry.record.is_some()) => notes::HEVC.into(),
            Some(entry) if HEVC_ENTRIES.contains(&&entry.format) => "HEVC without its hvcC record".into(),
            Some(entry) => codec_name(&entry.format),
            None => "empty".into(),
        };
        self.tracks.iter().map(|track| TrackListing { number: track.id, codec: codec(track) }).collect()
    }

    /// The duration in seconds that `mehd` declares for a fragmented movie.
    pub fn fragmented_duration(&self, window: &mut Window<'_>) -> Option<f64> {
        let (mut mehd, version, _) = self.moov.find(&[b"mvex", b"mehd"])?.full(window.file).ok()?;
        let ticks = mehd.read(if version == 0 { 4 } else { 8 }).ok()?;
        Some(ticks as f64 / self.timescale(window)?).filter(|seconds| seconds.is_finite())
    }

    fn timescale(&self, window: &mut Window<'_>) -> Option<f64> {
        Some(self.moov.find(&[b"mvhd"])?.decode::<Mvhd>(window).ok()?.timescale.into())
    }

    /// The index of the track to read.
    pub fn choose(&self, wanted: Option<u64>) -> Result<usize> {
        notes::choose("an MP4 or QuickTime file", &self.listings(), wanted)
    }

    /// The track's clock, or `None` if its timing boxes are damaged. That is no error, because times only label
    /// pictures.
    pub fn clock(&self, window: &mut Window<'_>, track: &MovieTrack) -> Option<Clock> {
        let timescale = track.trak.find(&[b"mdia", b"mdhd"])?.decode::<Mdhd>(window).ok()?.timescale.into();
        let mut clock = Clock { timescale, media_time: 0.0, delay: 0.0 };
        if let Some(elst) = track.trak.find(&[b"edts", b"elst"]) {
            let movie_timescale = self.timescale(window)?;
            for edit in elst.decode::<Elst>(window).ok()?.entries {
                match edit.media_time {
                    Some(time) => return Some(Clock { media_time: time as f64, ..clock }),
                    None => clock.delay += edit.segment_duration as f64 / movie_timescale,
                }
            }
        }
        Some(clock)
    }
}

impl MovieTrack {
    fn read(window: &mut Window<'_>, trak: &Atom, defaults: &[Trex]) -> Result<Self> {
        let id = trak.expect(&[b"tkhd"])?.decode::<Tkhd>(window)?.track_id;
        if let Some(elst) = trak.find(&[b"edts", b"elst"]) {
            elst.expect_small()?;
        }
        let references = trak.find(&[b"mdia", b"minf", b"dinf", b"dref"]).map_or(&[][..], |dref| &dref.children);
        let stsd = trak.find(&SAMPLE_TABLE).and_then(|stbl| stbl.find(&[b"stsd"]));
        let entries =
            stsd.iter().flat_map(|stsd| &stsd.children).map(|entry| SampleEntry::read(window, entry, references));
        let defaults = defaults.iter().find(|trex| trex.track_id == id).cloned().unwrap_or_default();
        Ok(Self { id: id.into(), trak: trak.clone(), entries: entries.collect::<Result<_>>()?, defaults })
    }
}

impl SampleEntry {
    fn read(window: &mut Window<'_>, entry: &Atom, references: &[Atom]) -> Result<Self> {
        let original = entry.children.iter().find_map(|child| child.find(&[b"frma"]));
        let format = match original.filter(|_| WRAPPED_ENTRIES.contains(&&entry.kind)) {
            Some(frma) => (frma.fields(window.file).read(4)? as u32).to_be_bytes(),
            None => entry.kind,
        };
        // Six reserved bytes come before data_reference_index.
        let index = entry.fields(window.file).read(8).map_or(0, |fields| fields as u16);
        let is_external = match references.get(usize::from(index).wrapping_sub(1)) {
            Some(reference) => {
                let (location, _, flags) = reference.full(window.file)?;
                flags & SELF_CONTAINED == 0 && window.trim_zeros(location.at..reference.body.end)? > location.at
            }
            None => false,
        };
        let record = entry.find(&[b"hvcC"]).filter(|_| HEVC_ENTRIES.contains(&&format)).map(|hvcc| hvcc.body.clone());
        let is_encrypted = entry.kind == *b"encv" || entry.find(&[b"sinf"]).is_some();
        let layered_record = entry.find(&[b"lhvC"]).map(|lhvc| lhvc.body.clone());
        Ok(Self { format, record, layered_record, is_encrypted, is_external })
    }
}

/// Which top-level boxes have been seen in a file without a `moov`. They show what kind of file it is.
#[derive(Default)]
struct Seen {
    items: bool,
    fragments: bool,
}

impl Seen {
    fn without_movie(&self) -> Error {
        let (kind, message, help) = if self.fragments {
            (
                ErrorKind::Unsupported,
                "this is an MP4 media segment (.m4s) without its initialization segment",
                "give that first, as in: rpsopt verify init.mp4 segment1.m4s segment2.m4s",
            )
        } else if self.items {
            (
                ErrorKind::Unsupported,
                "this is a HEIF still image (HEIC or AVIF), and a still refers to no other picture",
                "give HEVC video",
            )
        } else {
            (
                ErrorKind::InvalidStream,
                "this MP4 or QuickTime file has no `moov` box, which is its index",
                "the recording or the copy was cut short; give the whole file",
            )
        };
        Error::of(kind, message, help)
    }
}
