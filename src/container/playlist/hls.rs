//! HLS playlists (RFC 8216).

use std::path::Path;

use quick_m3u8::{
    HlsLine, Reader,
    config::ParsingOptions,
    tag::{KnownTag, hls::Tag},
};

use super::{Declared, Ladder, Listing, Rendition, Segment, Segments, files::local_path, read_playlist};
use crate::support::error::{Diagnostic, Error, Result};

/// The tags without which a playlist would be misread. Any other tag may be malformed or unknown.
const NEEDED_TAGS: [&str; 5] = ["#EXTINF", "#EXT-X-STREAM-INF", "#EXT-X-BYTERANGE", "#EXT-X-MAP", "#EXT-X-KEY"];
/// In a playlist whose EXT-X-VERSION is lower than this, EXTINF durations are whole seconds.
const FIRST_VERSION_WITH_FRACTIONS: u64 = 3;
const ROUNDING_TO_SECONDS: f32 = 0.5;

#[allow(clippy::large_enum_variant, reason = "only one line exists at a time")]
enum Line<'a> {
    Tag(Tag<'a>),
    Address(&'a str),
}

/// Passes each tag and each address of a playlist to `visit`.
fn each_line<'a>(text: &'a str, mut visit: impl FnMut(Line<'a>) -> Result<()>) -> Result<()> {
    let options = ParsingOptions::default();
    for (line, number) in text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty()) {
        if !line.starts_with('#') {
            visit(Line::Address(line))?;
        } else if let Ok(Some(HlsLine::KnownTag(KnownTag::Hls(tag)))) =
            Reader::from_str(line, options.clone()).read_line()
        {
            visit(Line::Tag(tag))?;
        } else if let Some(name) = NEEDED_TAGS.iter().find(|&&name| line.split(':').next() == Some(name)) {
            let fault =
                Diagnostic::new(format!("this {name} tag cannot be read"), "mend it, or package the video again");
            return Err(fault.at(number).into());
        }
    }
    Ok(())
}

/// Adds the renditions of a multivariant playlist to `ladder`. A media playlist is a ladder of one.
pub fn list_renditions(text: &str, ladder: &mut Ladder) -> Result<()> {
    let (mut variant, mut is_multivariant) = (None, false);
    each_line(text, |line| {
        let (address, declared) = match &line {
            Line::Tag(Tag::StreamInf(tag)) => {
                let resolution = tag.resolution().map(|size| (size.width, size.height));
                let (bandwidth, codecs) = (Some(tag.bandwidth()), tag.codecs().map(String::from));
                variant = Some(Declared { bandwidth, codecs, resolution, ..Declared::default() });
                (None, Err(""))
            }
            Line::Address(address) if variant.is_some() => (Some(*address), variant.take().ok_or("")),
            Line::Tag(Tag::Media(tag)) if tag.media_type().to_string() == "VIDEO" => {
                (tag.uri(), Ok(Declared::default()))
            }
            Line::Tag(Tag::Media(tag)) => (tag.uri(), Err("is not video")),
            Line::Tag(Tag::IFrameStreamInf(tag)) => (Some(tag.uri()), Err("lists only intra pictures")),
            _ => return Ok(()),
        };
        is_multivariant = true;
        if let Some(address) = address {
            add(ladder, address, declared);
        }
        Ok(())
    })?;
    if !is_multivariant {
        let (name, listing) = (ladder.path.display().to_string(), Listing::Hls(ladder.path.clone()));
        ladder.renditions.push(Rendition { name, declared: Declared::default(), listing });
    }
    Ok(())
}

/// Adds the playlist at `address` as a rendition, or else with the reason why it is none.
fn add(ladder: &mut Ladder, address: &str, declared: Result<Declared, &str>) {
    let Some(path) = local_path(ladder.folder(), address) else {
        return ladder.unchecked.push(format!("{address}, which is not at a relative path"));
    };
    let name = path.display().to_string();
    match (declared, ladder.renditions.iter_mut().find(|known| known.name == name)) {
        (Err(why), _) => {
            ladder.unchecked.push(format!("{name}, which {why}"));
            ladder.other_playlists.push(path);
        }
        // One video is often listed with each of several sounds. The lowest bandwidth is the one that it must keep to.
        (Ok(declared), Some(known)) => {
            if declared.bandwidth.is_some_and(|own| known.declared.bandwidth.is_none_or(|other| own < other)) {
                known.declared = declared;
            }
        }
        (Ok(declared), None) => ladder.renditions.push(Rendition { name, declared, listing: Listing::Hls(path) }),
    }
}

/// The segments of the media playlist at `path`.
pub fn segments(path: &Path) -> Result<Segments> {
    let text = read_playlist(path)?;
    if !text.trim_start().starts_with("#EXTM3U") || text.contains("#EXT-X-STREAM-INF") {
        return Err(Error::new("this is not a media playlist", "name a playlist of segments in its place"));
    }
    let folder = path.parent().unwrap_or(Path::new("")).into();
    let mut segments = Segments { folder, is_live: true, ..Segments::default() };
    // `next` collects the tags of the next segment, and keeps those that apply until they are changed.
    let (mut next, mut range_end, mut is_gap) = (Segment::default(), 0, false);
    let (mut version, mut target) = (1, None);
    each_line(&text, |line| {
        match line {
            Line::Tag(Tag::Version(tag)) => version = tag.version(),
            Line::Tag(Tag::Targetduration(tag)) => target = Some(tag.target_duration()),
            Line::Tag(Tag::Endlist(_)) => segments.is_live = false,
            Line::Tag(Tag::DiscontinuitySequence(tag)) => next.period = tag.discontinuity_sequence() as u32,
            Line::Tag(Tag::Discontinuity(_)) => next.period = next.period.wrapping_add(1),
            Line::Tag(Tag::Gap(_)) => is_gap = true,
            Line::Tag(Tag::Key(tag)) => next.is_encrypted = tag.method().to_string() != "NONE",
            Line::Tag(Tag::Inf(tag)) => {
                let is_rounded = version < FIRST_VERSION_WITH_FRACTIONS && tag.duration().fract() == 0.0;
                next.duration = Some((tag.duration() as f32, if is_rounded { ROUNDING_TO_SECONDS } else { 0.0 }));
            }
            Line::Tag(Tag::Byterange(tag)) => {
                let start = tag.offset().unwrap_or(range_end);
                range_end = start.saturating_add(tag.length());
                next.range = Some(start..range_end);
            }
            Line::Tag(Tag::Map(tag)) => {
                let range = tag.byterange().map(|range| range.offset..range.offset.saturating_add(range.length));
                let address = tag.uri().into();
                segments.add(Segment { address, range, is_initialization: true, duration: None, ..next })?;
            }
            Line::Tag(_) => {}
            Line::Address(address) => {
                let segment = Segment {
                    address: address.into(),
                    range: next.range.take(),
                    duration: next.duration.take(),
                    ..next
                };
                if std::mem::take(&mut is_gap) {
                    // The segment is announced as absent, so the times jump there.
                    next.period = next.period.wrapping_add(1);
                } else {
                    segments.add(segment)?;
                }
            }
        }
        Ok(())
    })?;
    let longest = segments.list.iter().filter_map(|segment| Some(segment.duration?.0)).fold(0.0, f32::max);
    if let Some(target) = target.filter(|&target| (longest - ROUNDING_TO_SECONDS) > target as f32) {
        segments.faults.push(format!("a segment lasts {longest} s, but EXT-X-TARGETDURATION allows {target} s"));
    }
    Ok(segments)
}
