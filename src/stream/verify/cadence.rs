//! Records when a rendition's segments and keyframes start, so that it can be compared with its playlist and with the
//! other renditions.

use super::picture::Current;
use crate::{container::Place, hevc::syntax::Sps, support::limits};

/// When a picture is shown.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Moment {
    /// A place in output order, for a stream without times.
    Frame(u64),
    Seconds(f64),
}

impl Default for Moment {
    fn default() -> Self {
        Self::Frame(0)
    }
}

impl Moment {
    /// The time, if a frame lasts `frame` seconds.
    pub fn seconds(self, frame: f64) -> f64 {
        match self {
            Self::Frame(number) => number as f64 * frame,
            Self::Seconds(seconds) => seconds,
        }
    }
}

/// The pictures of one segment.
#[derive(Clone, Copy, Debug, Default)]
pub struct SegmentPictures {
    pub pictures: u32,
    /// The size of their slices.
    pub bytes: u64,
    /// The times of the first picture in coding order, and of the first and the last in output order.
    pub first: Moment,
    pub earliest: Moment,
    pub latest: Moment,
}

impl SegmentPictures {
    pub fn duration(&self, frame: f64) -> f64 {
        if self.pictures == 0 { 0.0 } else { self.latest.seconds(frame) - self.earliest.seconds(frame) + frame }
    }
}

/// What is recorded of a rendition. The default records nothing, and suits a stream that is verified by itself.
#[derive(Clone, Debug, Default)]
pub struct Cadence {
    /// The number of renditions in the ladder, or 0 outside one.
    pub renditions: usize,
    /// Where each segment starts, as a [`Place::file`] and an offset. It is empty for a plain file, which is one segment.
    starts: Vec<(usize, u64)>,
    current: usize,
    pub segments: Vec<SegmentPictures>,
    /// The segment and the time of each IRAP picture.
    pub keyframes: Vec<(usize, Moment)>,
    /// The first SPS with the highest level.
    pub sps: Option<Box<Sps>>,
    pub fps: Option<f64>,
    pub sample_entry: Option<String>,
}

impl Cadence {
    pub fn of_rendition(starts: Vec<(usize, u64)>, renditions: usize) -> Self {
        Self { segments: vec![SegmentPictures::default(); starts.len().max(1)], starts, renditions, ..Self::default() }
    }

    /// The index of the segment at `place`. Outside a playlist, each file is a segment.
    pub fn segment_of(&self, place: Place) -> usize {
        match self.starts.partition_point(|&start| start <= (place.file, place.offset)) {
            0 if self.starts.is_empty() => place.file,
            later => later.saturating_sub(1),
        }
    }

    pub fn has_too_many(&self) -> bool {
        self.keyframes.len() == limits::LISTED_PICTURES
    }

    pub fn add_picture(&mut self, Current { at, nal, .. }: Current, sps: &Sps) {
        self.current = self.segment_of(at.place);
        let is_full = self.has_too_many();
        let Some(segment) = self.segments.get_mut(self.current) else { return };
        let level = |sps: &Sps| sps.profile_tier_level.general_level_idc;
        if self.sps.as_ref().is_none_or(|known| level(known) < level(sps)) {
            self.sps = Some(Box::new(sps.clone()));
        }
        let time = match (at.place.seconds, segment.first) {
            (Some(seconds), _) => Moment::Seconds(seconds),
            // A transport stream need not give each picture a time.
            (None, Moment::Seconds(_)) => return,
            (None, Moment::Frame(_)) => Moment::Frame(at.number),
        };
        if segment.pictures == 0 {
            (segment.first, segment.earliest, segment.latest) = (time, time, time);
        } else if time < segment.earliest {
            segment.earliest = time;
        } else if time > segment.latest {
            segment.latest = time;
        }
        segment.pictures = segment.pictures.saturating_add(1);
        match self.keyframes.last_mut() {
            // Each leading picture is shown before its keyframe.
            Some((_, Moment::Frame(frame))) if nal.is_leading() => *frame += 1,
            _ if nal.is_irap() && !is_full => self.keyframes.push((self.current, time)),
            _ => {}
        }
    }

    /// Takes the size of each slice segment.
    pub fn add_bytes(&mut self, bytes: u64) {
        if let Some(segment) = self.segments.get_mut(self.current) {
            segment.bytes += bytes;
        }
    }
}
