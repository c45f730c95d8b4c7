//! Reads one file, or several files as one stream, and tells each unit's file.
//!
//! Annex B parts and transport stream segments may be cut at any byte, so their bytes are joined before they are
//! parsed. MP4 and Matroska files are read one after the other, and a media segment is read with the last file that had
//! a `moov`.

use std::{cell::RefCell, fs, iter::Peekable};

use crate::support::{
    error::{Error, ErrorKind, Result},
    limits,
    progress::Progress,
};

use super::{
    Kind, Loss, Media, Place, SampleInfo, Seam, Source, Units,
    annexb::{Feed, Scanner},
    media::Bytes,
    mp4, ts,
};

/// What [`Media::read`] meets on its way through a stream.
pub enum ReadEvent<'a> {
    /// A NAL unit, with the reader that stands at its first byte, and what the container says about its sample.
    Unit(Place, &'a mut dyn Units, Option<SampleInfo>),
    /// Data that is lost after the previous unit.
    Loss(Loss),
}

/// What is known about a stream once it has been read.
#[derive(Debug, Default)]
pub struct Extent {
    /// The size of all its files.
    pub bytes: u64,
    /// See [`Units::warnings`].
    pub warnings: Vec<String>,
    /// See [`Units::flaws`].
    pub flaws: Vec<String>,
    /// See [`Units::promises_pictures`].
    pub promises_pictures: bool,
    /// See [`Units::sample_entry`].
    pub sample_entry: Option<[u8; 4]>,
}

/// Numbers the units and the samples of all files, and passes them to the visitor.
struct Delivery<'a, V> {
    visit: V,
    progress: &'a Progress,
    total_bytes: u64,
    /// The index of the file that is being read.
    file: usize,
    units: u64,
    /// The number of the last sample that was delivered, plus 1.
    samples: u64,
    /// The seam to report with the next sample, after a change of file.
    seam: Option<Seam>,
    extent: Extent,
}

impl<V: FnMut(ReadEvent<'_>) -> Result<()>> Delivery<'_, V> {
    /// Passes all of `units` to the visitor. `locate` sets the file of each place; its second argument says whether the
    /// unit has no sample, as in an hvcC record.
    fn deliver(&mut self, units: &mut dyn Units, locate: impl Fn(Place, bool) -> Place) -> Result<Vec<String>> {
        let first_sample = self.samples;
        loop {
            let (place, number) = (units.advance()?, self.units);
            if let Some(loss) = units.take_loss() {
                (self.visit)(ReadEvent::Loss(Loss { place: locate(Place { number, ..loss.place }, false), ..loss }))?;
            }
            let Some(place) = place else { break };
            let (place, mut sample) = (Place { number, ..place }, units.sample().copied());
            let overall = Place { offset: self.extent.bytes.saturating_add(place.offset), ..place };
            overall.report(self.progress, "reading", self.total_bytes)?;
            if let Some(sample) = &mut sample {
                (sample.number, sample.seam) = (first_sample + sample.number, sample.seam.max(self.seam.take()));
                self.samples = sample.number + 1;
            }
            self.units += 1;
            (self.visit)(ReadEvent::Unit(locate(place, sample.is_none()), units, sample))?;
        }
        self.extent.bytes += units.size();
        self.extent.flaws.extend(units.flaws());
        self.extent.flaws.truncate(limits::DIAGNOSTICS);
        self.extent.sample_entry = self.extent.sample_entry.or(units.sample_entry());
        self.extent.promises_pictures |= units.promises_pictures();
        Ok(units.warnings())
    }
}

/// The inputs that have not been opened yet.
type Rest<'a> = Peekable<Box<dyn Iterator<Item = Source<'a>> + 'a>>;

/// The next input, unless it restarts the stream.
fn continuation<'a>(rest: &mut Rest<'a>) -> Option<Source<'a>> {
    rest.next_if(|source| !source.restarts)
}

impl<'a> Media<'a> {
    /// Reads all files in one pass.
    pub fn read(&mut self, progress: &Progress, visit: impl FnMut(ReadEvent<'_>) -> Result<()>) -> Result<Extent> {
        self.expect_track_applies()?;
        let total_bytes = if self.rest.is_some() && self.rest_bytes == 0 { 0 } else { self.size + self.rest_bytes };
        let extent = Extent::default();
        let mut delivery = Delivery { visit, progress, total_bytes, file: 0, units: 0, samples: 0, seam: None, extent };
        let Some(mut rest) = self.rest.take().map(Iterator::peekable) else {
            let warnings = delivery.deliver(&mut *self.units()?, |place, _| place)?;
            return Ok(Extent { warnings, ..delivery.extent });
        };
        let mut warnings = self.read_run(&mut rest, &mut delivery)?;
        while let Some(source) = rest.next() {
            let name = source.name.clone();
            delivery.file += 1;
            delivery.seam = Some(Seam::Restart);
            let read = Media::open(source).and_then(|mut media| media.read_run(&mut rest, &mut delivery));
            warnings.extend(read.map_err(|error| error.in_file(name))?);
            warnings.truncate(limits::DIAGNOSTICS);
        }
        Ok(Extent { warnings, ..delivery.extent })
    }

    /// Reads this file, and those of `rest` up to the next restart.
    fn read_run(
        &mut self,
        rest: &mut Rest<'a>,
        delivery: &mut Delivery<'_, impl FnMut(ReadEvent<'_>) -> Result<()>>,
    ) -> Result<Vec<String>> {
        match self.kind {
            Kind::AnnexB | Kind::Transport { .. } => self.read_joined(rest, delivery),
            _ => self.read_in_turn(rest, delivery),
        }
    }

    fn read_joined(
        &mut self,
        rest: &mut Rest<'a>,
        delivery: &mut Delivery<'_, impl FnMut(ReadEvent<'_>) -> Result<()>>,
    ) -> Result<Vec<String>> {
        let (kind, first_file, starts) = (self.kind, delivery.file, RefCell::new(vec![0]));
        let feed = Joined { kind, first: &mut self.bytes, later: None, rest, position: 0, starts: &starts };
        let locate = |place: Place, _| {
            let starts = starts.borrow();
            let file = starts.partition_point(|&start| start <= place.offset) - 1;
            Place { file: first_file + file, offset: place.offset - starts[file], ..place }
        };
        let warnings = match kind {
            Kind::Transport { stride } => {
                delivery.deliver(&mut ts::Demuxer::new(feed, stride, self.track)?.units(), locate)?
            }
            _ => delivery.deliver(&mut Scanner::new(feed), locate)?,
        };
        delivery.file += starts.borrow().len() - 1;
        let explain = |warning: String| match warning.contains("offset") && !warning.ends_with(THROUGH_ALL) {
            true => warning + THROUGH_ALL,
            false => warning,
        };
        delivery.extent.flaws = delivery.extent.flaws.drain(..).map(explain).collect();
        Ok(warnings.into_iter().map(explain).collect())
    }

    fn read_in_turn(
        &mut self,
        rest: &mut Rest<'a>,
        delivery: &mut Delivery<'_, impl FnMut(ReadEvent<'_>) -> Result<()>>,
    ) -> Result<Vec<String>> {
        let (track, first_file, mut warnings) = (self.track, delivery.file, Vec::new());
        // The last MP4 file that had a `moov`, its index, and how far its track has been read.
        let mut init: Option<(fs::File, usize, mp4::Bookmark)> = None;
        let mut read_file = |media: &mut Media<'_>, file: usize| -> Result<()> {
            delivery.file = file;
            let own = |place, _| Place { file, ..place };
            let found = match (media.kind, &mut init) {
                (Kind::Mp4, Some((init, init_file, bookmark))) if mp4::lacks_movie(media.whole()?)? => {
                    let mut units = mp4::segment_units(init, media.whole()?, track, bookmark.clone())?;
                    let locate = |place, in_record| Place { file: if in_record { *init_file } else { file }, ..place };
                    let found = delivery.deliver(&mut units, locate)?;
                    *bookmark = units.bookmark();
                    found
                }
                (Kind::Mp4, _) => {
                    let whole = media.whole()?;
                    let mut units = mp4::units(whole, track)?;
                    delivery.seam = Some(Seam::Restart);
                    let mut found = delivery.deliver(&mut units, own)?;
                    found.retain(|warning| warning != mp4::NO_SAMPLES);
                    init = Some((whole.try_clone().map_err(Error::reading)?, file, units.bookmark()));
                    found
                }
                _ => {
                    (media.track, delivery.seam) = (track, Some(Seam::Restart));
                    delivery.deliver(&mut *media.units()?, own)?
                }
            };
            warnings.extend(found.iter().map(|warning| format!("{}: {warning}", media.names[0])));
            warnings.truncate(limits::DIAGNOSTICS);
            Ok(())
        };
        read_file(self, first_file).map_err(|error| error.in_file(&self.names[0]))?;
        for (file, source) in (first_file + 1..).zip(std::iter::from_fn(|| continuation(rest))) {
            let mut media = open_next(source, self.kind)?;
            read_file(&mut media, file).map_err(|error| error.in_file(&media.names[0]))?;
        }
        Ok(warnings)
    }
}

/// Opens an input that continues one of the kind `first`, and fails if it cannot.
fn open_next(source: Source<'_>, first: Kind) -> Result<Media<'_>> {
    let name = source.name.clone();
    let media = Media::open(source).map_err(|error| error.in_file(&name))?;
    let fits = match (first, media.kind) {
        _ if media.is_empty => false,
        // A short part that starts in mid-unit or mid-packet need not show its kind.
        (Kind::AnnexB | Kind::Transport { .. }, Kind::AnnexB | Kind::Text) if media.size < SHORT_PART => true,
        // A record or a paste supplies the parameter sets that a bare stream lacks.
        (Kind::Record | Kind::Text, Kind::AnnexB) => true,
        (first, next) => first == next,
    };
    if fits {
        return Ok(media);
    }
    let what = if media.is_empty { "empty" } else { media.kind.name() };
    let message = format!("this is {what}, so it cannot continue {}", first.name());
    let help = "several files are read as one stream; give only the segments of one stream, in their order";
    Err(Error::of(ErrorKind::InvalidStream, message, help).in_file(name))
}

const THROUGH_ALL: &str = " (offsets count through all the files)";
/// A file of fewer bytes has too few packets to be recognized as a transport stream.
const SHORT_PART: u64 = 6 * 204;

/// The bytes of several files, one file after the other.
struct Joined<'a, 'b> {
    kind: Kind,
    first: &'b mut Bytes<'a>,
    /// The current file, once the first has ended.
    later: Option<Media<'a>>,
    rest: &'b mut Rest<'a>,
    position: u64,
    /// The position at which each file starts, up to the current file.
    starts: &'b RefCell<Vec<u64>>,
}

impl Feed for Joined<'_, '_> {
    fn more(&mut self, buffer: &mut [u8]) -> Result<usize> {
        loop {
            let count = match &mut self.later {
                Some(media) => media.bytes.more(buffer).map_err(|error| error.in_file(&media.names[0]))?,
                None => self.first.more(buffer)?,
            };
            self.position += count as u64;
            let Some(next) = (count == 0).then(|| continuation(self.rest)).flatten() else { return Ok(count) };
            self.later = Some(open_next(next, self.kind)?);
            self.starts.borrow_mut().push(self.position);
        }
    }
}
