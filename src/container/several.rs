//! Reads one file, or several files as one stream, and tells each unit's file.
//!
//! Annex B parts and transport stream segments may be cut at any byte, so their bytes are joined before they are
//! parsed. MP4 and Matroska files are read one after the other, and a media segment is read with the last file that had
//! a `moov`.

use std::{cell::RefCell, fs, vec};

use crate::support::{
    error::{Error, ErrorKind, Result},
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
}

/// Numbers the units and the samples of all files, and passes them to the visitor.
struct Delivery<'a, V> {
    visit: V,
    progress: &'a Progress,
    total_bytes: u64,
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
        self.extent.promises_pictures |= units.promises_pictures();
        Ok(units.warnings())
    }
}

impl<'a> Media<'a> {
    /// Reads all files in one pass.
    pub fn read(&mut self, progress: &Progress, visit: impl FnMut(ReadEvent<'_>) -> Result<()>) -> Result<Extent> {
        self.expect_track_applies()?;
        let rest = std::mem::take(&mut self.rest);
        let size = |source: &Source<'_>| Some(fs::metadata(source.file_path()?).ok()?.len());
        let total_bytes = rest.iter().map(size).sum::<Option<u64>>().map_or(0, |bytes| bytes + self.size);
        let extent = Extent::default();
        let mut delivery = Delivery { visit, progress, total_bytes, units: 0, samples: 0, seam: None, extent };
        let warnings = match self.kind {
            _ if rest.is_empty() => delivery.deliver(&mut *self.units()?, |place, _| place)?,
            Kind::AnnexB | Kind::Transport { .. } => self.read_joined(rest, &mut delivery)?,
            _ => self.read_in_turn(rest, &mut delivery)?,
        };
        Ok(Extent { warnings, ..delivery.extent })
    }

    fn read_joined(
        &mut self,
        rest: Vec<Source<'a>>,
        delivery: &mut Delivery<'_, impl FnMut(ReadEvent<'_>) -> Result<()>>,
    ) -> Result<Vec<String>> {
        let (kind, starts) = (self.kind, RefCell::new(vec![0]));
        let feed =
            Joined { kind, first: &mut self.bytes, later: None, rest: rest.into_iter(), position: 0, starts: &starts };
        let locate = |place: Place, _| {
            let starts = starts.borrow();
            let file = starts.partition_point(|&start| start <= place.offset) - 1;
            Place { file, offset: place.offset - starts[file], ..place }
        };
        let warnings = match kind {
            Kind::Transport { stride } => {
                delivery.deliver(&mut ts::Demuxer::new(feed, stride, self.track)?.units(), locate)?
            }
            _ => delivery.deliver(&mut Scanner::new(feed), locate)?,
        };
        let explain = |warning: String| match warning.contains("offset") {
            true => warning + " (offsets count through all the files)",
            false => warning,
        };
        delivery.extent.flaws = delivery.extent.flaws.drain(..).map(explain).collect();
        Ok(warnings.into_iter().map(explain).collect())
    }

    fn read_in_turn(
        &mut self,
        rest: Vec<Source<'a>>,
        delivery: &mut Delivery<'_, impl FnMut(ReadEvent<'_>) -> Result<()>>,
    ) -> Result<Vec<String>> {
        let (track, names, mut warnings) = (self.track, self.names.clone(), Vec::new());
        // The last MP4 file that had a `moov`, its index, and how far its track has been read.
        let mut init: Option<(fs::File, usize, mp4::Bookmark)> = None;
        let mut read_file = |media: &mut Media<'_>, file: usize| -> Result<()> {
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
            warnings.extend(found.iter().map(|warning| format!("{}: {warning}", names[file])));
            Ok(())
        };
        read_file(self, 0).map_err(|error| error.in_file(&names[0]))?;
        for (file, source) in (1..).zip(rest) {
            read_file(&mut open_next(source, self.kind)?, file).map_err(|error| error.in_file(&names[file]))?;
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

/// A file of fewer bytes has too few packets to be recognized as a transport stream.
const SHORT_PART: u64 = 6 * 204;

/// The bytes of several files, one file after the other.
struct Joined<'a, 'b> {
    kind: Kind,
    first: &'b mut Bytes<'a>,
    /// The current file, once the first has ended.
    later: Option<Media<'a>>,
    rest: vec::IntoIter<Source<'a>>,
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
            let Some(next) = (count == 0).then(|| self.rest.next()).flatten() else { return Ok(count) };
            self.later = Some(open_next(next, self.kind)?);
            self.starts.borrow_mut().push(self.position);
        }
    }
}
