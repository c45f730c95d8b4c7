//! The choice of a track, and the wording of the warnings and errors that all container readers share.

use itertools::Itertools;

use crate::support::{
    error::{Error, ErrorKind, Result},
    text::excerpt,
};

/// Counts the places that have one kind of fault, and remembers the first.
#[derive(Clone, Copy, Debug, Default)]
pub struct Faults {
    count: u64,
    first: u64,
}

impl Faults {
    pub fn add(&mut self, offset: u64) {
        if self.count == 0 {
            self.first = offset;
        }
        self.count += 1;
    }

    pub fn say(self, what: &str) -> Option<String> {
        (self.count > 0).then(|| format!("{what}, {} in all; the first is at offset {}", self.count, self.first))
    }
}

/// A track's number, as [`super::Source::track`] takes it, and its codec.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TrackListing {
    pub number: u64,
    pub codec: String,
}

pub const HEVC: &str = "HEVC";
/// The most tracks that a message lists.
const SHOWN: usize = 12;

/// A codec by its common name. `tag` is an MP4 sample entry's type or a Matroska CodecID.
pub fn codec_name(tag: &[u8]) -> String {
    let name = match tag {
        b"avc1" | b"avc2" | b"avc3" | b"avc4" | b"dva1" | b"dvav" | b"V_MPEG4/ISO/AVC" => "H.264",
        b"vvc1" | b"vvi1" | b"V_MPEGI/ISO/VVC" => "H.266",
        b"av01" | b"dav1" | b"V_AV1" => "AV1",
        b"vp09" | b"V_VP9" => "VP9",
        b"vp08" | b"V_VP8" => "VP8",
        b"mp4v" | b"V_MPEG4/ISO/ASP" | b"V_MPEG4/ISO/SP" => "MPEG-4 Visual",
        b"m2v1" | b"V_MPEG2" => "MPEG-2 video",
        b"apch" | b"apcn" | b"apcs" | b"apco" | b"ap4h" | b"ap4x" | b"V_PRORES" => "ProRes",
        b"jpeg" | b"V_MJPEG" => "JPEG",
        b"mp4a" | b"A_AAC" => "MPEG audio",
        b"Opus" | b"A_OPUS" => "Opus",
        _ => return format!("`{}`", excerpt(&tag.escape_ascii().to_string())),
    };
    match tag.len() {
        4 => format!("{name}, `{}`", tag.escape_ascii()),
        _ => name.to_owned(),
    }
}

fn list(tracks: impl Iterator<Item = String>) -> String {
    tracks.take(SHOWN + 1).enumerate().map(|(i, track)| if i == SHOWN { "...".into() } else { track }).join(", ")
}

/// The index of the track to read. `container` names the kind of file, with its article.
pub fn choose(container: &str, tracks: &[TrackListing], wanted: Option<u64>) -> Result<usize> {
    let is_chosen = |track: &TrackListing| track.codec == HEVC && wanted.is_none_or(|number| number == track.number);
    tracks.iter().position(is_chosen).ok_or_else(|| {
        let all = list(tracks.iter().map(|track| format!("{} ({})", track.number, track.codec)));
        let all = if all.is_empty() { "it has no tracks".into() } else { format!("its tracks are {all}") };
        match (wanted, tracks.iter().find(|track| track.codec == HEVC)) {
            (Some(wanted), Some(first)) => Error::of(
                ErrorKind::Usage,
                format!("it has no HEVC track {wanted}; {all}"),
                format!("give --track {}, or leave it out", first.number),
            ),
            _ => Error::of(
                ErrorKind::Unsupported,
                format!("this is {container} with no HEVC track; {all}"),
                "give HEVC (H.265) video",
            ),
        }
    })
}

/// A warning that names the track that is read, if there are several HEVC tracks and the user chose none.
pub fn default_warning(tracks: &[TrackListing], wanted: Option<u64>) -> Option<String> {
    let numbers = tracks.iter().filter(|track| track.codec == HEVC).map(|track| track.number).collect_vec();
    (wanted.is_none() && numbers.len() > 1).then(|| {
        let all = list(numbers.iter().map(u64::to_string));
        format!(
            "it has {} HEVC tracks ({all}); track {} is read, and --track chooses another",
            numbers.len(),
            numbers[0]
        )
    })
}

/// The error for a container that cannot be read at all.
pub fn damaged(message: impl Into<String>) -> Error {
    Error::of(ErrorKind::InvalidStream, message, "the file is damaged or cut short; copy or remux it again")
}

/// The error for a container with more than `limit` of something. `what` names that thing in the plural.
pub fn too_many(what: &str, limit: impl std::fmt::Display, offset: u64) -> Error {
    let message = format!("at offset {offset}, it is over the limit of {limit} {what}");
    Error::of(ErrorKind::Limit, message, "check that the file is not damaged; if it is not, split or remux it")
}
