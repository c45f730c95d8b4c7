//! One picture after another, without end. The schedule and the sequencer are both loops around this.

use rustc_hash::FxHashMap;

use super::{
    Event, Gop, Picture,
    boundaries::Cursor,
    derive::{Deriver, Restart, Shape},
    long_term::Held,
};

/// What is known of the frames to code.
#[derive(Clone, Copy, Debug, Default)]
pub struct Frames {
    /// How many have come.
    pub count: u64,
    /// No more will.
    pub are_all: bool,
    /// The first event at a frame that is not coded yet.
    pub event: Option<Event>,
}

/// A picture, and its place.
#[derive(Clone, Copy, Debug)]
pub struct Step<'a> {
    /// In output order.
    pub frame: u64,
    /// PicOrderCntVal.
    pub poc: i64,
    pub picture: &'a Picture,
    pub becomes_long_term: bool,
    pub ends_gop: bool,
}

#[derive(Clone, Debug)]
pub struct Walk {
    deriver: Deriver,
    /// Each GOP is derived once. There are no more of them than sizes, times start-up GOPs, times endings.
    patterns: Vec<Vec<Picture>>,
    places: FxHashMap<Shape, usize>,
    pub(super) cursor: Cursor,
    /// The GOP under way, and its place in `patterns`. `None` before the first picture.
    current: Option<(Shape, usize)>,
    /// Its pictures that are coded.
    done: usize,
    held: Held,
    picture: Picture,
}

impl Walk {
    pub fn new(gop: &Gop) -> Self {
        let deriver = Deriver::new(gop);
        Self {
            patterns: vec![vec![deriver.first()]],
            places: FxHashMap::default(),
            deriver,
            cursor: Cursor::new(gop),
            current: None,
            done: 0,
            held: Held::default(),
            picture: Picture::default(),
        }
    }

    /// One that gives up its oldest long-term pictures where they would overfill a DPB of `dpb_size`.
    pub fn within(gop: &Gop, dpb_size: usize) -> Self {
        let mut walk = Self::new(gop);
        walk.held.room = Some(dpb_size);
        walk
    }

    pub fn gop(&self) -> &Gop {
        &self.deriver.gop
    }

    /// The frames that a later one can recover from, newest first.
    pub fn long_term(&self) -> impl Iterator<Item = u64> + '_ {
        self.held.long_term()
    }

    /// Whether the GOP of the last picture ends in a restart.
    pub(super) fn has_restarted(&self) -> bool {
        self.current.is_some_and(|(shape, _)| shape.restart.is_some())
    }

    /// Makes IDR pictures come before the POC gets to `limit`, where a test cannot wait for 2^31.
    #[cfg(test)]
    pub fn limit_poc(&mut self, limit: u64) {
        self.cursor.poc_limit = limit;
    }

    /// The next picture in coding order, unless that depends on frames that have not come.
    pub fn next(&mut self, frames: Frames) -> Option<Step<'_>> {
        let (shape, place) = match self.current {
            None if frames.count == 0 => return None,
            None => (Shape { number: 0, last: 0, restart: Some(Restart::Idr), is_intra: true }, 0),
            // Without reordering, a GOP's first pictures do not depend on its end, so that is decided anew at each.
            Some(current) if self.done > 0 && !self.gop().structure.is_in_output_order() => current,
            Some(_) => self.decide(frames)?,
        };
        self.current = Some((shape, place));
        let (gop, pictures) = (&self.deriver.gop, &self.patterns[place]);
        let (pattern, ends_gop) = (&pictures[self.done], self.done + 1 == pictures.len());
        let (frame, nal) = (self.cursor.base + pattern.poc as u64, pattern.header());
        let idr = if nal.is_idr() || nal.is_radl() { self.cursor.base + shape.last as u64 } else { self.cursor.idr };
        let becomes_long_term = gop.long_term.is_some() && (nal.is_irap() || self.cursor.is_at_interval(gop, frame));
        let picture = match gop.long_term {
            Some(_) => {
                if nal.is_idr() || (nal.is_irap() && ends_gop) {
                    self.held.drop_long_term();
                }
                self.held.apply(pattern, frame, becomes_long_term, &mut self.picture);
                &self.picture
            }
            None => pattern,
        };
        self.done = if ends_gop { 0 } else { self.done + 1 };
        if ends_gop {
            self.cursor.pass(shape);
        }
        Some(Step { frame, poc: frame as i64 - idr as i64, picture, becomes_long_term, ends_gop })
    }

    /// Where the GOP ends, and in what.
    fn decide(&mut self, frames: Frames) -> Option<(Shape, usize)> {
        let (gop, cursor) = (&self.deriver.gop, &self.cursor);
        let (size, next) = (gop.structure.size() as i32, self.done as i32 + 1);
        let needed = if gop.structure.is_in_output_order() { next } else { size };
        let known = (frames.count - 1 - cursor.base).min(needed as u64) as i32;
        // The named picture can have gone since it was named.
        let source = frames.event.and_then(|event| self.long_term().find(|&frame| event.recover_from == Some(frame)));
        let forced = |last: i32| {
            let restart = if source.is_some() { Restart::Recovery } else { Restart::Idr };
            frames.event.filter(|event| event.frame == cursor.base + last as u64).map(|_| restart)
        };
        let shape = match (next..=known).find_map(|last| cursor.ending_at(gop, last, forced(last))) {
            Some(shape) => shape,
            None if known == needed => cursor.plain(size),
            None if known >= next && frames.are_all => cursor.plain(known),
            None => return None,
        };
        match (source, gop.long_term) {
            (Some(source), _) if shape.restart == Some(Restart::Recovery) && forced(shape.last).is_some() => {
                self.held.keep_only(source)
            }
            (_, Some(rules)) => self.held.promote(rules.count),
            _ => {}
        }
        let place = *self.places.entry(shape).or_insert_with(|| {
            self.patterns.push(self.deriver.pictures(shape));
            self.patterns.len() - 1
        });
        Some((shape, place))
    }
}
