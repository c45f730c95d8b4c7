//! Where each GOP ends, and in what.

use crate::support::limits;

use super::{
    Gop, Refresh,
    derive::{Restart, Shape},
};

/// What an encoder asks of one frame, whatever the schedule says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    pub frame: u64,
    /// The frame of the only long-term picture that it may use. `None` for an IDR picture.
    pub recover_from: Option<u64>,
}

/// A place between two GOPs. All but `number` are frames in output order.
#[derive(Clone, Debug)]
pub struct Cursor {
    /// The end of the GOP before.
    pub base: u64,
    /// GOPs since the last restart, counted until the start-up sets are past.
    pub number: usize,
    pub intra: u64,
    pub random_access: u64,
    pub idr: u64,
    /// An IDR picture comes before PicOrderCntVal would get here.
    pub poc_limit: u64,
    start_up_gops: usize,
}

impl Cursor {
    /// After the first picture.
    pub fn new(gop: &Gop) -> Self {
        let start_up_gops = gop.structure.start_up_gops();
        Self { base: 0, number: 0, intra: 0, random_access: 0, idr: 0, poc_limit: limits::FRAMES, start_up_gops }
    }

    pub fn is_past_start_up(&self) -> bool {
        self.number == self.start_up_gops
    }

    /// The next GOP with nothing special at its end.
    pub fn plain(&self, last: i32) -> Shape {
        Shape { number: self.number, last, restart: None, is_intra: false }
    }

    /// Whether `[long_term]` makes `frame` a long-term picture for its place after the last random access point.
    pub fn is_at_interval(&self, gop: &Gop, frame: u64) -> bool {
        is_due(gop.long_term.and_then(|rules| rules.interval), frame - self.random_access)
    }

    /// The next GOP, if it must end at its POC `last`. `forced` is what an event asks there.
    pub fn ending_at(&self, gop: &Gop, last: i32, forced: Option<Restart>) -> Option<Shape> {
        let (structure, frame) = (&gop.structure, self.base + last as u64);
        let is_whole = last as usize == structure.size();
        let is_intra = is_due(gop.sequence.intra_period, frame - self.intra);
        let recovery_period = gop.long_term.and_then(|rules| rules.recovery_period);
        // All later pictures must be able to use a long-term picture, and it must still be there for them.
        let can_be_long_term = || {
            structure.layer_of(last) == 0 && (structure.is_in_output_order() || (is_whole && structure.holds_last()))
        };
        let restart = match gop.sequence.refresh {
            _ if forced == Some(Restart::Idr) || frame - self.idr >= self.poc_limit => Some(Restart::Idr),
            Refresh::Idr if is_intra => Some(Restart::Idr),
            Refresh::Cra if is_intra => Some(Restart::Cra),
            _ if forced.is_some() || is_due(recovery_period, frame - self.random_access) => Some(Restart::Recovery),
            _ if is_intra && !is_whole => Some(Restart::Key),
            _ if self.is_at_interval(gop, frame) && !can_be_long_term() => Some(Restart::Key),
            _ => None,
        };
        let is_intra = is_intra || restart.is_some_and(Restart::is_random_access);
        (is_intra || restart.is_some()).then_some(Shape { number: self.number, last, restart, is_intra })
    }

    pub fn pass(&mut self, shape: Shape) {
        self.base += shape.last as u64;
        self.number = if shape.restart.is_some() { 0 } else { (self.number + 1).min(self.start_up_gops) };
        if shape.is_intra {
            self.intra = self.base;
        }
        if shape.restart.is_some_and(Restart::is_random_access) {
            self.random_access = self.base;
        }
        if shape.restart == Some(Restart::Idr) {
            self.idr = self.base;
        }
    }

    /// Whether everything that recurs is due here at once.
    pub fn ends_period(&self, gop: &Gop) -> bool {
        if gop.sequence.random_access_period().is_some() {
            return self.base == self.random_access;
        }
        let long_term = gop.long_term.iter().flat_map(|rules| [rules.interval, rules.recovery_period]);
        let mut periods = long_term.chain([gop.sequence.intra_period]).flatten().peekable();
        periods.peek().is_some() && periods.all(|period| self.base.is_multiple_of(period))
    }
}

fn is_due(period: Option<u64>, frames: u64) -> bool {
    period.is_some_and(|period| frames.is_multiple_of(period))
}
