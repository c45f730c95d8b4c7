//! Finds the samples of a Matroska file (RFC 9559). It reads from start to end without the seek index, so truncated and
//! live files work too.

use std::{collections::VecDeque, fs::File, ops::Range};

use memchr::memmem;

use crate::support::{
    error::{Error, ErrorKind, Result},
    limits,
};

use super::{
    Loss, LossCause, SampleInfo,
    framed::{Samples, StoredSample},
    notes::{self, Faults, TrackListing, codec_name, damaged, default_warning, too_many},
    window::{Window, big_endian},
};

pub const EBML: u32 = 0x1a45_dfa3;
const SEGMENT: u32 = 0x1853_8067;
const INFO: u32 = 0x1549_a966;
const TIMESTAMP_SCALE: u32 = 0x2a_d7b1;
const TRACKS: u32 = 0x1654_ae6b;
const TRACK_ENTRY: u32 = 0xae;
const TRACK_NUMBER: u32 = 0xd7;
const CODEC_ID: u32 = 0x86;
const CODEC_PRIVATE: u32 = 0x63a2;
const DEFAULT_DURATION: u32 = 0x23_e383;
const CONTENT_ENCODINGS: u32 = 0x6d80;
const CLUSTER: u32 = 0x1f43_b675;
const TIMESTAMP: u32 = 0xe7;
const SIMPLE_BLOCK: u32 = 0xa3;
const BLOCK_GROUP: u32 = 0xa0;
const BLOCK: u32 = 0xa1;
const REFERENCE_BLOCK: u32 = 0xfb;
/// The other elements that a segment, a cluster or a block group can hold. They are skipped.
const SKIPPED: [u32; 22] = [
    0x114d_9b74,
    0x1c53_bb6b,
    0x1941_a469,
    0x1043_a770,
    0x1254_c367,
    0xec,
    0xbf,
    0xa7,
    0xab,
    0xaf,
    0x5854,
    0xa2,
    0x75a1,
    0x9b,
    0xfa,
    0xfb,
    0xfd,
    0xa4,
    0x75a2,
    0x8e,
    0xc8,
    0x58d7,
];
const READ: [u32; 9] = [EBML, SEGMENT, INFO, TRACKS, CLUSTER, TIMESTAMP, SIMPLE_BLOCK, BLOCK_GROUP, BLOCK];
/// The most unknown elements in a row that are taken for an extension of the format, and not for damage.
const UNKNOWN_RUN: usize = 8;
/// The flag of a SimpleBlock at which decoding can start.
const KEYFRAME: u8 = 0x80;

const HEVC: &[u8] = b"V_MPEGH/ISO/HEVC";
/// The default TimestampScale, in nanoseconds.
const DEFAULT_SCALE: u64 = 1_000_000;
const SEARCH_BYTES: usize = 16 << 10;

/// Reads a variable-size integer. Returns its value without the length marker, and its size in bytes.
fn vint(bytes: &[u8]) -> Option<(u64, usize)> {
    let length = bytes.first()?.leading_zeros() as usize + 1;
    Some((big_endian(bytes.get(..length).filter(|_| length <= 8)?) & all_ones(length), length))
}

fn is_known(id: u32) -> bool {
    READ.contains(&id) || SKIPPED.contains(&id)
}

fn all_ones(length: usize) -> u64 {
    (1 << (7 * length)) - 1
}

struct Element {
    id: u32,
    /// The element's content. It reaches past the end of the file if the file is truncated or the size is unknown.
    body: Range<u64>,
}

impl Element {
    fn read(window: &mut Window<'_>, at: u64) -> Result<Option<Self>> {
        let bytes = window.get(at, 12)?;
        let Some((_, id_length @ ..=4)) = vint(bytes) else { return Ok(None) };
        Ok(vint(&bytes[id_length..]).map(|(size, length)| {
            let start = at + (id_length + length) as u64;
            let end = if size == all_ones(length) { u64::MAX } else { start + size };
            Self { id: big_endian(&bytes[..id_length]) as u32, body: start..end }
        }))
    }

    fn start<'w>(&self, window: &'w mut Window<'_>, count: u64) -> Result<&'w [u8]> {
        window.get(self.body.start, (self.body.end - self.body.start).min(count) as usize)
    }

    fn number(&self, window: &mut Window<'_>) -> Result<u64> {
        self.start(window, 8).map(big_endian)
    }
}

#[derive(Clone, Default)]
struct TrackEntry {
    number: u64,
    codec: Vec<u8>,
    private: Range<u64>,
    is_encoded: bool,
    /// DefaultDuration, in seconds.
    duration: Option<f64>,
}

/// Reads the list of tracks and the TimestampScale.
fn read_head(window: &mut Window<'_>) -> Result<(Vec<TrackEntry>, u64)> {
    let (mut tracks, mut scale, mut at, mut tracks_end) = (Vec::<TrackEntry>::new(), DEFAULT_SCALE, 0, None);
    while let Some(element) = Element::read(window, at)? {
        let start = std::mem::replace(&mut at, element.body.end);
        match (element.id, tracks.last_mut()) {
            (CLUSTER | EBML, _) if tracks_end.is_some() => break,
            (SEGMENT | INFO, _) => at = element.body.start,
            (TIMESTAMP_SCALE, _) => scale = element.number(window)?,
            (TRACKS, _) if tracks_end.is_none() => (at, tracks_end) = (element.body.start, Some(element.body.end)),
            (TRACK_ENTRY, _) => {
                if tracks.len() == limits::TRACKS {
                    return Err(too_many("tracks", limits::TRACKS, start));
                }
                tracks.push(TrackEntry::default());
                at = element.body.start;
            }
            (TRACK_NUMBER, Some(track)) => track.number = element.number(window)?,
            (CODEC_ID, Some(track)) => {
                track.codec = element.start(window, 64)?.iter().copied().take_while(|&byte| byte != 0).collect();
            }
            (CODEC_PRIVATE, Some(track)) => track.private = element.body,
            (DEFAULT_DURATION, Some(track)) => track.duration = Some(element.number(window)? as f64 / 1e9),
            (CONTENT_ENCODINGS, Some(track)) => track.is_encoded = true,
            _ => {}
        }
    }
    match tracks_end.is_some_and(|end| end <= at.min(window.end)) {
        true => Ok((tracks, scale)),
        false => {
            Err(damaged(format!("this Matroska file has no whole list of tracks by offset {}", at.min(window.end))))
        }
    }
}

pub struct MatroskaReader<'a> {
    window: Window<'a>,
    listings: Vec<TrackListing>,
    wanted: Option<u64>,
    /// The index of the chosen track among all tracks.
    pub index: usize,
    track: TrackEntry,
    scale: u64,
    at: u64,
    cluster_time: u64,
    /// Where the current cluster ends; `u64::MAX` if its size is unknown.
    cluster_end: u64,
    /// Whether the current block group has no ReferenceBlock, which makes its block a keyframe.
    is_key_group: bool,
    frames: VecDeque<StoredSample>,
    has_blocks: bool,
    damaged: Faults,
    /// Why the file ends early.
    broken: Option<String>,
    unknown: Faults,
    loss: Option<Loss>,
    /// The loss to report at the end, if the segment or a cluster reaches past the end of the file.
    truncation: Option<Loss>,
}

impl<'a> MatroskaReader<'a> {
    pub fn new(file: &'a File, wanted: Option<u64>) -> Result<Self> {
        let mut window = Window::whole(file)?;
        let (tracks, scale) = read_head(&mut window)?;
        let codec =
            |track: &TrackEntry| if track.codec == HEVC { notes::HEVC.into() } else { codec_name(&track.codec) };
        let listings =
            Vec::from_iter(tracks.iter().map(|track| TrackListing { number: track.number, codec: codec(track) }));
        let index = notes::choose("a Matroska or WebM file", &listings, wanted)?;
        let track = tracks[index].clone();
        if track.is_encoded || track.private.is_empty() {
            let what = if track.is_encoded { "is compressed or encrypted" } else { "has no hvcC record" };
            let help = "unless it is encrypted, remux it: ffmpeg -i input.mkv -map 0 -c copy output.mkv";
            return Err(Error::of(ErrorKind::Unsupported, format!("track {} {what}", track.number), help));
        }
        let (frames, damaged) = Default::default();
        Ok(Self {
            window,
            listings,
            wanted,
            index,
            track,
            scale,
            at: 0,
            cluster_time: 0,
            cluster_end: u64::MAX,
            frames,
            has_blocks: false,
            damaged,
            broken: None,
            is_key_group: false,
            unknown: Faults::default(),
            loss: None,
            truncation: None,
        })
    }

    /// Enters or skips one element. Returns false if the bytes there are no valid element.
    fn step(&mut self) -> Result<bool> {
        let (start, size) = (self.at, self.window.end);
        let Some(element) = Element::read(&mut self.window, start)? else { return Ok(false) };
        let is_known = is_known(element.id);
        let is_top_level = is_known && element.id >> 24 != 0;
        if is_top_level {
            self.cluster_end = if element.id == CLUSTER { element.body.end } else { u64::MAX };
        } else if start < self.cluster_end && element.body.end > self.cluster_end {
            return Ok(false);
        }
        match element.id {
            EBML if start > 0 => {
                self.broken = Some(format!("another Matroska file starts at offset {start}, and is skipped"));
                Loss::new(LossCause::BadStructure, start, None).add_to(&mut self.loss);
                (self.at, self.truncation) = (size, None);
                return Ok(true);
            }
            SEGMENT | CLUSTER | BLOCK_GROUP => {
                if element.id == BLOCK_GROUP {
                    self.is_key_group = !self.has_reference(&element)?;
                } else if (size + 1..u64::MAX).contains(&element.body.end) {
                    let name = if element.id == CLUSTER { "cluster" } else { "segment" };
                    self.broken = Some(format!("the file is cut short, inside the {name} at offset {start}"));
                    self.truncation = Some(Loss::new(LossCause::Truncated, size, None));
                }
                self.at = element.body.start;
                return Ok(true);
            }
            SIMPLE_BLOCK | BLOCK if element.body.end < u64::MAX => {
                if self.block(&element)?.is_none() {
                    return Ok(false);
                }
            }
            _ if element.body.end > size => return Ok(false),
            TIMESTAMP => self.cluster_time = element.number(&mut self.window)?,
            _ if is_known => {}
            _ if self.leads_to_known(element.body.end)? => self.unknown.add(start),
            _ => return Ok(false),
        }
        self.at = element.body.end;
        Ok(true)
    }

    /// Whether the elements from `at` on soon reach a known one, or the end of the cluster. Damaged bytes seldom do.
    fn leads_to_known(&mut self, mut at: u64) -> Result<bool> {
        for _ in 0..UNKNOWN_RUN {
            if at == self.cluster_end || at == self.window.end {
                return Ok(true);
            }
            match Element::read(&mut self.window, at)? {
                Some(element) if is_known(element.id) => return Ok(true),
                Some(element) => at = element.body.end,
                None => break,
            }
        }
        Ok(false)
    }

    fn has_reference(&mut self, group: &Element) -> Result<bool> {
        let mut at = group.body.start;
        for _ in 0..SKIPPED.len() {
            match Element::read(&mut self.window, at)?.filter(|_| at < group.body.end) {
                Some(element) if element.id == REFERENCE_BLOCK => return Ok(true),
                Some(element) => at = element.body.end,
                None => break,
            }
        }
        Ok(false)
    }

    /// Queues the frames of a block, if it belongs to the chosen track. Returns `None` if the block is damaged.
    fn block(&mut self, block: &Element) -> Result<Option<()>> {
        let bytes = block.start(&mut self.window, 11)?;
        let Some((track, length)) = vint(bytes) else { return Ok(None) };
        let [high, low, flags, ..] = bytes[length..] else { return Ok(None) };
        if track != self.track.number {
            return Ok(Some(()));
        }
        let ticks = self.cluster_time as f64 + f64::from(i16::from_be_bytes([high, low]));
        let mut info = SampleInfo {
            seconds: Some(ticks * self.scale as f64 / 1e9),
            duration: self.track.duration,
            tick: self.scale as f64 / 1e9,
            is_sync: if block.id == SIMPLE_BLOCK { flags & KEYFRAME != 0 } else { self.is_key_group },
            ..SampleInfo::default()
        };
        let data = Element { id: block.id, body: block.body.start + length as u64 + 3..block.body.end };
        let (lacing, size) = (flags >> 1 & 3, data.body.end - data.body.start);
        let laces = match lacing {
            0 => Some((0, Vec::new())),
            _ => laces(lacing, data.start(&mut self.window, limits::HEADER_BYTES as u64)?, size),
        };
        let Some((header, sizes)) = laces.filter(|(header, sizes)| header + sizes.iter().sum::<u64>() <= size) else {
            return Ok(None);
        };
        let mut at = data.body.start + header;
        for size in sizes.into_iter().map(Some).chain([None]) {
            let bytes = at..size.map_or(data.body.end, |size| at + size);
            at = bytes.end;
            let record = self.track.private.clone();
            self.frames.push_back(StoredSample { bytes, info: Some(info), record, layered_record: None });
            // The time and the keyframe flag of a laced block are those of its first frame.
            (info.seconds, info.is_sync) = (None, false);
        }
        self.has_blocks = true;
        Ok(Some(()))
    }

    /// After damage, searches for the next cluster and continues there.
    fn recover(&mut self) -> Result<()> {
        let (start, id) = (self.at, CLUSTER.to_be_bytes());
        self.at += 1;
        loop {
            let bytes = self.window.get(self.at, id.len())?;
            if bytes.len() < id.len() {
                let skipped = self.window.end - start;
                let why = format!("it is damaged or cut at offset {start}: the last {skipped} bytes are skipped");
                self.broken.get_or_insert(why);
                self.truncation.get_or_insert(Loss::new(LossCause::BadStructure, start, None));
                self.at = self.window.end;
                return Ok(());
            }
            let held = self.window.held(self.at);
            let bytes = &held[..held.len().min(SEARCH_BYTES)];
            if let Some(found) = memmem::find(bytes, &id) {
                self.damaged.add(start);
                Loss::new(LossCause::BadStructure, start, None).add_to(&mut self.loss);
                self.at += found as u64;
                return Ok(());
            }
            self.at += (bytes.len() + 1 - id.len()) as u64;
        }
    }
}

/// Reads the lacing header of a block whose data has `size` bytes and starts with `bytes`. Returns the size of that
/// header, and the size of each frame except the last.
fn laces(lacing: u8, bytes: &[u8], size: u64) -> Option<(u64, Vec<u64>)> {
    const XIPH: u8 = 1;
    const FIXED: u8 = 2;
    let (&count, mut rest) = bytes.split_first()?;
    let mut sizes = Vec::<u64>::new();
    for _ in 0..count {
        let (lace, length) = match (lacing, sizes.last()) {
            (XIPH, _) => {
                let full = rest.iter().position(|&byte| byte != u8::MAX)?;
                (255 * full as u64 + u64::from(rest[full]), full + 1)
            }
            (FIXED, _) => ((size - 1) / (u64::from(count) + 1), 0),
            (_, None) => vint(rest)?,
            (_, Some(before)) => {
                let (difference, length) = vint(rest)?;
                ((before + difference).checked_sub(all_ones(length) / 2)?, length)
            }
        };
        sizes.push(Some(lace).filter(|&lace| lace <= size)?);
        rest = &rest[length..];
    }
    Some(((bytes.len() - rest.len()) as u64, sizes))
}

impl Samples for MatroskaReader<'_> {
    fn next(&mut self) -> Result<Option<StoredSample>> {
        while self.frames.is_empty() && self.at < self.window.end {
            if !self.step()? {
                self.recover()?;
            }
        }
        if !std::mem::replace(&mut self.has_blocks, true) {
            return Ok(Some(StoredSample { record: self.track.private.clone(), ..StoredSample::default() }));
        }
        if let Some(truncation) = self.truncation.take_if(|_| self.frames.is_empty()) {
            Loss { count: 0, ..truncation }.add_to(&mut self.loss);
        }
        Ok(self.frames.pop_front())
    }

    fn take_loss(&mut self) -> Option<Loss> {
        self.loss.take()
    }

    fn promises_pictures(&self) -> bool {
        true
    }

    fn warnings(&self) -> Vec<String> {
        let damaged = self.damaged.say("damaged elements are skipped with the rest of their cluster");
        let unknown = self.unknown.say("unknown elements are skipped");
        [default_warning(&self.listings, self.wanted), unknown, damaged, self.broken.clone()]
            .into_iter()
            .flatten()
            .collect()
    }
}
