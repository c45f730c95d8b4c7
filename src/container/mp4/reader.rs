//! The samples of one track: those of its table, and then those of each fragment.

use std::{collections::VecDeque, fs::File, ops::Range};

use mp4_atom::Elst;

use crate::{
    container::{
        Loss, LossCause, SampleInfo, Seam,
        framed::{Framed, Samples, StoredSample},
        hvcc::Record,
        notes::{Faults, default_warning, too_many},
        window::Window,
    },
    hevc::syntax::nal,
    support::{
        error::{Error, ErrorKind, Result},
        limits,
    },
};

use super::{
    boxes::{Atom, HEADER},
    fragment::{self, Run, RunSamples},
    movie::{Clock, Movie, MovieTrack, SAMPLE_TABLE, SampleEntry},
    table::{Indexed, SampleTable},
};

pub const NO_SAMPLES: &str = "the track has no samples, only parameter sets";
/// The most zeros after the last box that count as padding.
const PADDING_BYTES: u64 = 512;

/// Locates the samples of one track, and notes the damage and the discontinuities between them.
pub struct TrackReader<'a> {
    pub movie: Movie,
    /// The index of the chosen track in the movie.
    pub index: usize,
    wanted: Option<u64>,
    window: Window<'a>,
    clock: Option<Clock>,
    table: Option<SampleTable<'a>>,
    run: Option<RunSamples<'a>>,
    /// The remaining runs of the current `moof`, each with its decoding time if a `tfdt` gives one.
    runs: VecDeque<(Run, Option<i64>)>,
    /// The offset of the next top-level box.
    at: u64,
    time: i64,
    /// The number of samples that the sample table and the fragments have declared so far.
    declared: u64,
    has_given: bool,
    unreadable: Faults,
    /// Describes the first damage that hides an unknown number of samples, or a second `moov` box that is skipped.
    broken: Option<String>,
    /// The file that has the `moov` box. For a media segment, that is the initialization segment.
    init: &'a File,
    is_segment: bool,
    /// The sequence number of the last `moof`, and whether a number has been skipped since the last sample.
    sequence_number: Option<u64>,
    skips_number: bool,
    /// Whether a `moof` has come since the last sample.
    opens_fragment: bool,
    /// The duration of the last sample; `None` before the first.
    last_duration: Option<u64>,
    seam: Option<Seam>,
    /// Where the file should end at the earliest, going by the sizes of its boxes and by its `sidx` boxes.
    declared_end: u64,
    has_fragment: bool,
    /// The zeros after the last box, if there are more than padding explains.
    zero_tail: Option<Range<u64>>,
    loss: Option<Loss>,
}

/// How far a track has been read, so that the next media segment can continue it.
#[derive(Clone, Debug, Default)]
pub struct Bookmark {
    record: Range<u64>,
    time: i64,
    sequence_number: Option<u64>,
    last_duration: Option<u64>,
}

impl Framed<'_, TrackReader<'_>> {
    /// Call this after the last unit.
    pub fn bookmark(&self) -> Bookmark {
        let TrackReader { time, sequence_number, last_duration, .. } = self.samples;
        Bookmark { record: self.current_record(), time, sequence_number, last_duration }
    }
}

/// The units of a media segment, whose tracks the file `init` describes.
pub fn segment_units<'a>(
    init: &'a File,
    segment: &'a File,
    wanted: Option<u64>,
    Bookmark { record, time, sequence_number, last_duration }: Bookmark,
) -> Result<Framed<'a, TrackReader<'a>>> {
    let reader = TrackReader {
        window: Window::whole(segment)?,
        table: None,
        declared: 0,
        has_given: true,
        is_segment: true,
        time,
        sequence_number,
        last_duration,
        ..TrackReader::new(init, wanted)?
    };
    Framed::of_segment(init, segment, reader, record)
}

pub fn units(file: &File, wanted: Option<u64>) -> Result<Framed<'_, TrackReader<'_>>> {
    Framed::new(file, TrackReader::new(file, wanted)?)
}

impl<'a> TrackReader<'a> {
    pub fn new(file: &'a File, wanted: Option<u64>) -> Result<Self> {
        let (movie, mut window) = (Movie::read(file)?, Window::whole(file)?);
        let index = movie.choose(wanted)?;
        let track = &movie.tracks[index];
        expect_readable(&mut window, track)?;
        let stbl = track.trak.expect(&SAMPLE_TABLE)?;
        let (table, clock, offset) = (SampleTable::new(file, stbl)?, movie.clock(&mut window, track), stbl.start);
        let count = table.as_ref().map_or(0, |table| table.sizes.count);
        let mut reader = Self {
            movie,
            index,
            wanted,
            window,
            clock,
            table,
            run: None,
            runs: VecDeque::new(),
            at: 0,
            time: 0,
            declared: 0,
            has_given: false,
            unreadable: Faults::default(),
            broken: None,
            init: file,
            is_segment: false,
            sequence_number: None,
            skips_number: false,
            opens_fragment: false,
            last_duration: None,
            seam: None,
            declared_end: 0,
            has_fragment: false,
            zero_tail: None,
            loss: None,
        };
        reader.declare(count, offset).map(|()| reader)
    }

    pub fn track(&self) -> &MovieTrack {
        &self.movie.tracks[self.index]
    }

    /// Describes what could not be read. Call it after the last sample.
    pub fn damage(&self) -> impl Iterator<Item = String> {
        let what = match self.track().entries.iter().any(|entry| entry.is_encrypted) {
            true => "the track is encrypted: its encrypted samples are skipped",
            false => "samples whose description is missing, not HEVC or in another file are skipped",
        };
        self.unreadable.say(what).into_iter().chain(self.broken.clone())
    }

    fn is_fragmented(&self) -> bool {
        self.movie.moov.find(&[b"mvex"]).is_some()
    }

    /// Whether the file is an initialization segment: it announces fragments, and has none.
    fn is_initialization(&self) -> bool {
        self.declared == 0 && self.is_fragmented() && !self.is_segment && self.sequence_number.is_none()
    }

    /// Records damage that hides an unknown number of samples.
    fn lose(&mut self, cause: LossCause, offset: u64, why: String) {
        Loss { count: 0, ..Loss::new(cause, offset, None) }.add_to(&mut self.loss);
        self.broken.get_or_insert(why);
    }

    /// A warning if the video is much shorter than `mehd` says. That is no proof of a cut, as another track may be
    /// longer.
    fn shortfall(&self) -> Option<String> {
        let declared = self.movie.fragmented_duration(&mut Window::whole(self.init).ok()?)?;
        let end = self.time as f64 * self.clock?.tick();
        (self.declared > 0 && !self.is_segment && end < 0.9 * declared - 0.1).then(|| {
            format!("the file may be cut short: it declares {declared:.3} s, but its video ends at {end:.3} s")
        })
    }

    fn declare(&mut self, count: u64, offset: u64) -> Result<()> {
        self.declared += count;
        match self.declared > limits::TRACK_SAMPLES {
            true => Err(too_many("samples in a track", limits::TRACK_SAMPLES, offset)),
            false => Ok(()),
        }
    }

    pub fn indexed(&mut self) -> Result<Option<Indexed>> {
        if let Some(table) = &mut self.table {
            if let Some(sample) = table.next()? {
                return Ok(Some(sample));
            }
            let (left, offset) = (table.sizes.count, table.sizes.fields.at);
            (self.time, self.table) = (table.time, None);
            if left > 0 {
                let why = format!("its last {left} samples are in no chunk, and are skipped");
                self.lose(LossCause::BadStructure, offset, why);
            }
        }
        loop {
            if let Some(run) = &mut self.run {
                if let Some(sample) = run.next()? {
                    return Ok(Some(sample));
                }
                (self.time, self.run) = (run.time, None);
            }
            if let Some((run, time)) = self.runs.pop_front() {
                self.declare(run.count, run.trun.start)?;
                let jump = time.map_or(0, |time| time.abs_diff(self.time));
                if self.last_duration.is_some_and(|duration| jump > duration / 2) {
                    self.seam = self.seam.max(Some(if self.skips_number { Seam::Renumbered } else { Seam::Retimed }));
                }
                self.run = Some(run.samples(self.window.file, time.unwrap_or(self.time)));
            } else if !self.next_box()? {
                return Ok(None);
            }
        }
    }

    /// Moves past one top-level box, and queues its runs if it is a `moof`. Returns false at the end of the file.
    fn next_box(&mut self) -> Result<bool> {
        let (at, size) = (self.at, self.window.end);
        let Some(mut atom) = Atom::header(&mut self.window, at, size)? else {
            // Zeros after the last box are not content: an interrupted download leaves them in a preallocated file.
            let end = at.min(size);
            if self.is_fragmented() && at < size && self.window.trim_zeros(at..size)? > at {
                let why = format!("no box stands at offset {at}: the last {} bytes are skipped", size - at);
                self.lose(if size - at < HEADER { LossCause::Truncated } else { LossCause::BadStructure }, at, why);
            } else if self.is_fragmented() && self.declared_end > end && !self.is_initialization() {
                let why = format!("the file is cut short: it has {end} of at least {} bytes", self.declared_end);
                self.lose(LossCause::Truncated, end, why);
            } else if self.is_segment && !self.has_fragment && at != u64::MAX {
                self.lose(LossCause::Truncated, end, "the segment ends before its first fragment".into());
            } else if self.is_fragmented() && size - end > PADDING_BYTES {
                self.zero_tail = Some(end..size);
            }
            (self.at, self.declared_end) = (u64::MAX, 0);
            return Ok(false);
        };
        (self.at, self.declared_end) = (atom.body.end, self.declared_end.max(atom.body.end));
        if atom.kind == *b"moov" && at != self.movie.moov.start {
            self.broken.get_or_insert(format!("{} is a second one, and is skipped", atom.describe()));
            let first = parameter_sets(&mut Window::whole(self.init)?, &self.movie.moov);
            if atom.load(&mut self.window).is_ok() && parameter_sets(&mut self.window, &atom) != first {
                self.seam = Some(Seam::SecondMovie);
            }
        } else if atom.kind == *b"sidx" && !self.is_segment {
            // The index of a media segment may go on to list the segments in other files.
            self.declared_end = self.declared_end.max(fragment::indexed_end(self.window.file, &atom).unwrap_or(0));
        }
        if atom.kind != *b"moof" {
            return Ok(true);
        }
        let id = self.track().id;
        self.has_fragment = true;
        match atom.load(&mut self.window).and_then(|()| fragment::read(&mut self.window, &self.movie, &atom)) {
            Ok(fragments) => {
                let number = fragment::sequence_number(self.window.file, &atom);
                self.skips_number |= number.zip(self.sequence_number).is_some_and(|(new, old)| new.abs_diff(old) > 1);
                (self.sequence_number, self.opens_fragment) = (number, true);
                for mut fragment in fragments.into_iter().filter(|fragment| fragment.track == id) {
                    self.runs.extend(fragment.runs.into_iter().map(|run| (run, fragment.time.take())));
                }
            }
            Err(error) if error.kind() == ErrorKind::InvalidStream => {
                let cause = if atom.body.end > size { LossCause::Truncated } else { LossCause::BadStructure };
                self.lose(cause, at, format!("a fragment is skipped: {}", error.diagnostics()[0].message));
            }
            Err(error) => return Err(error),
        }
        Ok(true)
    }
}

/// Fails if nothing at all of the track can be read.
fn expect_readable(window: &mut Window<'_>, track: &MovieTrack) -> Result<()> {
    let unsupported = |what, help| Error::of(ErrorKind::Unsupported, format!("track {} {what}", track.id), help);
    if track.entries.iter().all(|entry| entry.is_external) {
        return Err(unsupported("has its samples in another file", "give that file, or a self-contained copy"));
    }
    if let [entry] = &track.entries[..]
        && let Some(record) = entry.record.clone().filter(|_| entry.is_encrypted)
        && !Record::read(window, record)?.units.iter().any(|unit| unit.nal_unit_type == nal::SPS)
    {
        return Err(unsupported("is encrypted", "give the file from before it was encrypted"));
    }
    Ok(())
}

/// The parameter sets in the first hvcC record of a `moov` box.
fn parameter_sets(window: &mut Window<'_>, moov: &Atom) -> Option<Vec<Vec<u8>>> {
    let mut entries = moov.all(b"trak").filter_map(|trak| trak.find(&SAMPLE_TABLE)?.find(&[b"stsd"])?.children.first());
    let record = Record::read(window, entries.find_map(|entry| entry.find(&[b"hvcC"]))?.body.clone()).ok()?;
    let sets = record.units.into_iter().filter(|unit| unit.nal_unit_type <= nal::PPS).map(|unit| unit.bytes);
    sets.map(|bytes| Some(window.get(bytes.start, (bytes.end - bytes.start) as usize).ok()?.to_vec())).collect()
}

/// A sample without bytes that has the records of `entry`, if that is HEVC.
fn records(entry: &SampleEntry) -> Option<StoredSample> {
    let (record, layered_record) = (entry.record.clone()?, entry.layered_record.clone());
    Some(StoredSample { record, layered_record, ..StoredSample::default() })
}

impl Samples for TrackReader<'_> {
    fn next(&mut self) -> Result<Option<StoredSample>> {
        while let Some(Indexed { bytes, entry, time, decode_time, duration, is_sync }) = self.indexed()? {
            (self.last_duration, self.skips_number) = (Some(duration), false);
            let seconds = self.clock.and_then(|clock| clock.seconds(time));
            // Some writers leave the default index at 0.
            let entry = self.movie.tracks[self.index].entries.get(entry.saturating_sub(1) as usize);
            let readable = entry.filter(|entry| !entry.is_encrypted && !entry.is_external);
            if let Some((entry, sample)) = readable.zip(readable.and_then(records)) {
                let tick = self.clock.map(Clock::tick).filter(|_| seconds.is_some());
                let info = SampleInfo {
                    seconds,
                    decode_seconds: self.clock.and_then(|clock| clock.seconds(decode_time)),
                    duration: tick.map(|tick| duration as f64 * tick),
                    tick: tick.unwrap_or(0.0),
                    is_sync,
                    has_fixed_parameter_sets: [b"hvc1", b"dvh1"].contains(&&entry.format),
                    opens_fragment: std::mem::take(&mut self.opens_fragment),
                    seam: self.seam.take(),
                    ..SampleInfo::default()
                };
                self.has_given = true;
                return Ok(Some(StoredSample { bytes, info: Some(info), ..sample }));
            }
            let is_encrypted = entry.is_some_and(|entry| entry.is_encrypted);
            let cause = if is_encrypted { LossCause::Encrypted } else { LossCause::BadDescription };
            Loss::new(cause, bytes.start, seconds).add_to(&mut self.loss);
            self.unreadable.add(bytes.start);
        }
        // An initialization segment, or an encrypted track, still has parameter sets to show.
        let sample = self.track().entries.iter().find_map(records).filter(|_| !self.has_given);
        self.has_given = true;
        Ok(sample)
    }

    fn has_jumps(&self) -> bool {
        let elst = self.track().trak.find(&[b"edts", b"elst"]);
        let edits = elst.map(|elst| elst.decode::<Elst>(&mut Window::new(self.init, self.movie.moov.body.end)));
        let is_cut = |elst: Elst| elst.entries.iter().filter(|edit| edit.media_time.is_some()).count() > 1;
        edits.is_some_and(|edits| edits.map_or(true, is_cut))
    }

    fn warnings(&self) -> Vec<String> {
        let empty = (self.declared == 0).then(|| match self.is_segment {
            true => format!("the segment has no samples of track {}", self.track().id),
            false => NO_SAMPLES.to_owned(),
        });
        let choice = default_warning(&self.movie.listings(), self.wanted).filter(|_| !self.is_segment);
        [choice, empty, self.shortfall()].into_iter().flatten().chain(self.damage()).collect()
    }

    fn flaws(&self) -> Vec<String> {
        let describe = |zeros: &Range<u64>| {
            let (count, offset) = (zeros.end - zeros.start, zeros.start);
            format!("the file ends in {count} zeros from offset {offset}, so it may be an incomplete download")
        };
        self.zero_tail.iter().map(describe).collect()
    }

    fn take_loss(&mut self) -> Option<Loss> {
        self.loss.take()
    }

    fn sample_entry(&self) -> Option<[u8; 4]> {
        self.track().entries.iter().find(|entry| entry.record.is_some()).map(|entry| entry.format)
    }

    fn promises_pictures(&self) -> bool {
        !self.is_initialization()
    }
}
