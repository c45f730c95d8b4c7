//! Every picture of a sequence, as runs of equal GOPs inside runs of equal periods.
//!
//! Sets are relative, so the decoded picture buffer repeats itself once the start-up sets are past.
//! Only the GOPs that differ are worked out, and the work does not grow with the number of frames.

use itertools::Itertools;

use crate::support::{
    error::{Diagnostic, Error, ErrorKind, Result},
    sort::Ordered,
};

use super::{Frames, Gop, Picture, Shortened, Walk};

/// The most pictures that a schedule spells out. Only a sequence with long-term pictures can reach this limit: the
/// distance to a long-term picture grows with each frame, so its GOPs do not repeat.
pub const MAX_SCHEDULED: usize = 1 << 17;

/// `repeat` equal GOPs in a row.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GopRun {
    pub repeat: u64,
    /// The pictures of one GOP, in coding order.
    pub pictures: Vec<Picture>,
}

impl GopRun {
    /// The number of frames by which one GOP advances the POC.
    pub fn span(&self) -> i32 {
        self.pictures.iter().map(|picture| picture.poc).max().unwrap_or(0)
    }
}

/// `repeat` equal periods in a row. A period ends where the intra period and the long-term intervals all end.
#[derive(Clone, Debug)]
pub struct PeriodRun {
    pub repeat: u64,
    pub gops: Vec<GopRun>,
}

impl PeriodRun {
    /// The number of frames by which one period advances the POC.
    pub fn span(&self) -> u64 {
        self.gops.iter().map(|gop| gop.repeat * gop.span() as u64).sum()
    }
}

/// All the pictures of a planned sequence, run-length coded.
#[derive(Clone, Debug)]
pub struct Schedule {
    pub periods: Vec<PeriodRun>,
    /// Whether the sequence's last GOP ends in a restart. Otherwise it is a whole GOP, or one that is cut short.
    pub ends_in_restart: bool,
}

impl Schedule {
    /// Schedules `gop` over its planned frames. With long-term pictures, GOPs are never folded into runs inside a
    /// period, and a repeated period always follows an equal one.
    pub fn new(gop: &Gop) -> Result<Self> {
        if let Some(fault) = gop.period_fault() {
            return Err(fault.into());
        }
        super::x265::check_rules(gop)?;
        let mut walk = Walk::new(gop);
        // Repeated periods are not walked. Their frames are subtracted from the count, which leaves the same ending.
        let mut frames = Frames { count: gop.frames(), are_all: true, event: None };
        let first = GopRun { repeat: 1, pictures: next_gop(&mut walk, frames) };
        let (mut periods, mut room) = (vec![PeriodRun { repeat: 1, gops: vec![first] }], MAX_SCHEDULED);
        loop {
            let (start, number) = (walk.cursor.base, walk.cursor.number);
            let mut period = PeriodRun { repeat: 1, gops: next_period(&mut walk, frames, &mut room)? };
            if period.gops.is_empty() {
                return Ok(Self { periods, ends_in_restart: walk.has_restarted() });
            }
            let is_settled = gop.long_term.is_none() || periods.last().is_some_and(|last| last.gops == period.gops);
            let is_whole = walk.cursor.base == start + period.span() && walk.cursor.ends_period(gop);
            if is_whole && is_settled && walk.cursor.number == number {
                let more = (frames.count - 1 - walk.cursor.base) / period.span();
                frames.count -= more * period.span();
                period.repeat += more;
            }
            periods.push(period);
        }
    }

    pub fn gops(&self) -> impl Iterator<Item = &GopRun> + Clone {
        self.periods.iter().flat_map(|period| &period.gops)
    }

    /// Each picture of each run, with the number of times that it is coded.
    pub fn counted(&self) -> impl Iterator<Item = (&Picture, u64)> + Clone {
        let runs =
            self.periods.iter().flat_map(|period| period.gops.iter().map(|gop| (gop, period.repeat * gop.repeat)));
        runs.flat_map(|(gop, count)| gop.pictures.iter().map(move |picture| (picture, count)))
    }

    /// Every picture in coding order, with its place in output order.
    pub fn expand(&self) -> impl Iterator<Item = (i64, &Picture)> {
        let placed = self.placed(u64::MAX);
        placed.flat_map(|(base, gop)| gop.pictures.iter().map(move |picture| (base + i64::from(picture.poc), picture)))
    }

    /// Each GOP in order, paired with the last frame of the previous GOP. Each run is repeated at most `most` times.
    pub fn placed(&self, most: u64) -> impl Iterator<Item = (i64, &GopRun)> {
        let periods = self.periods.iter().flat_map(move |run| (0..run.repeat.min(most)).flat_map(|_| &run.gops));
        let gops = periods.flat_map(move |gop| (0..gop.repeat.min(most)).map(move |_| gop));
        gops.scan(0, |end: &mut i64, gop| Some((std::mem::replace(end, *end + i64::from(gop.span())), gop)))
    }

    /// The listed or generated shortened GOPs of `gop` that this sequence uses.
    pub fn shortened(&self, gop: &Gop) -> Vec<Shortened> {
        let ends_sequence = usize::from(!self.ends_in_restart);
        let sizes = self.gops().map(|run| run.pictures.len()).skip(1).collect_vec();
        let sizes = sizes.iter().rev().skip(ends_sequence).filter(|&&size| size < gop.structure.size());
        sizes.ordered().dedup().filter_map(|&size| gop.shortened(size)).collect()
    }

    /// The error for more than [`MAX_SCHEDULED`] pictures.
    pub fn too_long(gop: &Gop) -> Error {
        let message = format!(
            "the long-term entries of these {} frames do not repeat within the limit of {MAX_SCHEDULED} pictures",
            gop.frames()
        );
        let help =
            "plan for fewer frames, or refresh with IDR pictures; the library's sequencer runs on past a plan's end";
        let line = gop.long_term.map(|rules| rules.line);
        Diagnostic { kind: ErrorKind::Limit, line, ..Diagnostic::new(message, help) }.into()
    }
}

/// The pictures of the next GOP; none at the end of the sequence.
fn next_gop(walk: &mut Walk, frames: Frames) -> Vec<Picture> {
    let mut pictures = Vec::new();
    while let Some(step) = walk.next(frames) {
        pictures.push(step.picture.clone());
        if step.ends_gop {
            break;
        }
    }
    pictures
}

/// The GOPs up to the end of a period or of the sequence. `room` is the number of pictures that may still be listed.
fn next_period(walk: &mut Walk, frames: Frames, room: &mut usize) -> Result<Vec<GopRun>> {
    let mut runs = Vec::<GopRun>::new();
    let (size, can_repeat) = (walk.gop().structure.size() as u64, walk.gop().long_term.is_none());
    let period_end = walk.gop().sequence.intra_period.map_or(u64::MAX, |period| walk.cursor.intra + period);
    let end = period_end.min(frames.count - 1);
    while walk.cursor.base < frames.count - 1 {
        let (start, is_steady) = (walk.cursor.base, walk.cursor.is_past_start_up());
        let pictures = next_gop(walk, frames);
        if pictures.is_empty() {
            break;
        }
        *room = room.checked_sub(pictures.len()).ok_or_else(|| Schedule::too_long(walk.gop()))?;
        // All whole GOPs from here on are equal, except the one that reaches the end of the period or the sequence.
        let repeat = if can_repeat && is_steady { ((end - start - 1) / size).max(1) } else { 1 };
        walk.cursor.base += (repeat - 1) * size;
        match runs.last_mut().filter(|run| can_repeat && run.pictures == pictures) {
            Some(run) => run.repeat += repeat,
            None => runs.push(GopRun { repeat, pictures }),
        }
        if walk.cursor.base > start && walk.cursor.ends_period(walk.gop()) {
            break;
        }
    }
    Ok(runs)
}
