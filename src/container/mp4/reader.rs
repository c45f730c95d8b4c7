//! The samples of one track: those of its table, and then those of each fragment.

use std::{collections::VecDeque, fs::File};

use mp4_atom::Elst;

use crate::{
    container::{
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
    boxes::Atom,
    fragment::{self, Run, RunSamples},
    movie::{Clock, Movie, SAMPLE_TABLE, Track},
    table::{Indexed, Table},
};

pub struct Reader<'a> {
    pub movie: Movie,
    /// The index of the chosen track in the movie.
    pub index: usize,
    wanted: Option<u64>,
    window: Window<'a>,
    clock: Option<Clock>,
    table: Option<Table<'a>>,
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
    /// Why the index ends early.
    broken: Option<String>,
}

pub fn units(file: &File, wanted: Option<u64>) -> Result<Framed<'_, Reader<'_>>> {
    Framed::new(file, Reader::new(file, wanted)?)
}

impl<'a> Reader<'a> {
    pub fn new(file: &'a File, wanted: Option<u64>) -> Result<Self> {
        let (movie, mut window) = (Movie::read(file)?, Window::whole(file)?);
        let index = movie.choose(wanted)?;
        let track = &movie.tracks[index];
        expect_readable(&mut window, track)?;
        let stbl = track.trak.expect(&SAMPLE_TABLE)?;
        let (table, clock, offset) = (Table::new(file, stbl)?, movie.clock(&mut window, track), stbl.start);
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
        };
        reader.declare(count, offset).map(|()| reader)
    }

    pub fn track(&self) -> &Track {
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
            if table.sizes.count > 0 {
                self.broken = Some(format!("its last {} samples are in no chunk, and are skipped", table.sizes.count));
            }
            (self.time, self.table) = (table.time, None);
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
            if self.movie.moov.find(&[b"mvex"]).is_some() && at < size && self.window.trim_zeros(at..size)? > at {
                self.broken
                    .get_or_insert(format!("no box stands at offset {at}: the last {} bytes are skipped", size - at));
            }
            self.at = u64::MAX;
            return Ok(false);
        };
        self.at = atom.body.end;
        if atom.kind == *b"moov" && at != self.movie.moov.start {
            self.broken.get_or_insert(format!("{} is a second one, and is skipped", atom.describe()));
        }
        if atom.kind != *b"moof" {
            return Ok(true);
        }
        let id = self.track().id;
        match atom.load(&mut self.window).and_then(|()| fragment::read(&mut self.window, &self.movie, &atom)) {
            Ok(fragments) => {
                for mut fragment in fragments.into_iter().filter(|fragment| fragment.track == id) {
                    self.runs.extend(fragment.runs.into_iter().map(|run| (run, fragment.time.take())));
                }
            }
            Err(error) if error.kind() == ErrorKind::InvalidStream => {
                self.broken.get_or_insert(format!("a fragment is skipped: {}", error.diagnostics()[0].message));
            }
            Err(error) => return Err(error),
        }
        Ok(true)
    }
}

/// Fails if nothing at all of the track can be read.
fn expect_readable(window: &mut Window<'_>, track: &Track) -> Result<()> {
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

impl Samples for Reader<'_> {
    fn next(&mut self) -> Result<Option<StoredSample>> {
        while let Some(Indexed { bytes, entry, time }) = self.indexed()? {
            // Some writers leave the default index at 0.
            let entry = self.movie.tracks[self.index].entries.get(entry.saturating_sub(1) as usize);
            match entry.filter(|entry| !entry.is_encrypted && !entry.is_external).and_then(|entry| entry.record.clone())
            {
                Some(record) => {
                    self.has_given = true;
                    return Ok(Some(StoredSample {
                        bytes,
                        seconds: self.clock.and_then(|clock| clock.seconds(time)),
                        record,
                    }));
                }
                None => self.unreadable.add(bytes.start),
            }
        }
        // An initialization segment, or an encrypted track, still has parameter sets to show.
        let record = self.track().entries.iter().find_map(|entry| entry.record.clone()).filter(|_| !self.has_given);
        self.has_given = true;
        Ok(record.map(|record| StoredSample { record, ..StoredSample::default() }))
    }

    fn has_jumps(&self) -> bool {
        let elst = self.track().trak.find(&[b"edts", b"elst"]);
        let edits = elst.map(|elst| elst.decode::<Elst>(&mut Window::new(self.window.file, self.window.end)));
        let is_cut = |elst: Elst| elst.entries.iter().filter(|edit| edit.media_time.is_some()).count() > 1;
        edits.is_some_and(|edits| edits.map_or(true, is_cut))
    }

    fn warnings(&self) -> Vec<String> {
        let empty = (self.declared == 0).then(|| "the track has no samples, only parameter sets".to_owned());
        default_warning(&self.movie.listings(), self.wanted).into_iter().chain(empty).chain(self.damage()).collect()
    }
}
