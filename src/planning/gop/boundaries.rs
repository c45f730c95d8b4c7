//! Decides where each GOP ends, and in what kind of picture, from the sequence's periods and the encoder's requests.

use crate::support::limits;

use super::{
    Gop, Refresh,
    derive::{Restart, Shape},
};

/// What an encoder wants a frame to become.
///
/// Every request but `Planned` makes the frame the last of its GOP, which is shortened if need be. A requested IDR or
/// CRA picture comes with parameter sets, and the intra period and the long-term intervals count from it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FrameRequest {
    /// No request: the frame is coded as the plan says.
    #[default]
    Planned,
    /// An IDR picture. Frames that are still waiting become its leading pictures, and are predicted from it, unless
    /// the sequence has `leading_pictures = false`.
    Idr,
    /// A recovery picture, whose only reference is the long-term picture with the given frame number, one of
    /// [`Sequencer::long_term_frames`](crate::Sequencer::long_term_frames). Pictures that follow the recovery picture
    /// in both coding and output order need no other picture from before it.
    ///
    /// If the long-term picture is gone by the time the frame is coded, the frame becomes an IDR picture.
    RecoverFrom(u64),
    /// The first frame of a new scene. The GOP is closed on the frame before, and this frame becomes an IDR picture
    /// without leading pictures.
    SceneCut,
    /// A CRA picture, with leading pictures unless the sequence has `leading_pictures = false`.
    Cra,
    /// An I picture that is not a random access point. The intra period does not restart from it.
    Intra,
    /// The last frame of its GOP. If that ends the GOP early, the frame is coded in sub-layer 0, and the next GOP uses
    /// the pictures of sub-layer 0 that are still held in place of those of whole GOPs.
    EndGop,
}

/// A request for one frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    pub frame: u64,
    pub request: FrameRequest,
}

/// A position in the sequence, between two GOPs. Frames are numbered in output order.
#[derive(Clone, Debug)]
pub struct GopCursor {
    /// The last frame of the previous GOP, from which the next GOP's POCs count.
    pub base: u64,
    /// The number of GOPs since the last restart. The count stops once no set reaches back before that restart.
    pub number: usize,
    /// The frame that the intra period counts from.
    pub intra: u64,
    /// The frame of the last IDR or CRA picture.
    pub random_access: u64,
    /// The frame of the last IDR picture.
    pub idr: u64,
    /// An IDR picture comes before PicOrderCntVal would reach this value.
    pub poc_limit: u64,
    start_up_gops: usize,
}

impl GopCursor {
    /// The position just after the sequence's first picture.
    pub fn new(gop: &Gop) -> Self {
        let start_up_gops = gop.structure.start_up_gops();
        Self { base: 0, number: 0, intra: 0, random_access: 0, idr: 0, poc_limit: limits::FRAMES, start_up_gops }
    }

    pub fn is_past_start_up(&self) -> bool {
        self.number == self.start_up_gops
    }

    /// Gives the next GOP its whole sets, although a restart has just been passed. The declared DPB sizes cover only the
    /// sets that a random access period reaches, so in a short period the GOP gets those of its place in the period.
    pub fn skip_start_up(&mut self, gop: &Gop) {
        let size = gop.structure.size();
        self.number = match gop.sequence.random_access_period() {
            Some(period) if period as usize <= (self.start_up_gops + 1) * size => {
                self.start_up_gops.min((self.base - self.intra) as usize / size)
            }
            _ => self.start_up_gops,
        };
    }

    /// The shape of the next GOP, if it has `last` pictures and ends in neither a restart nor an intra picture.
    pub fn plain(&self, last: i32) -> Shape {
        Shape { number: self.number, last, restart: None, is_intra: false }
    }

    /// Whether the `interval` of `[long_term]` makes `frame` a long-term picture.
    pub fn is_at_interval(&self, gop: &Gop, frame: u64) -> bool {
        is_due(gop.long_term.and_then(|rules| rules.interval), frame - self.random_access)
    }

    /// The kind of random access point that `frame` becomes under `request`, if it becomes one.
    pub fn random_access_at(&self, gop: &Gop, frame: u64, request: FrameRequest) -> Option<Restart> {
        let refresh = is_due(gop.sequence.intra_period, frame - self.intra).then_some(gop.sequence.refresh);
        match (request, refresh) {
            (FrameRequest::Idr | FrameRequest::SceneCut, _) | (_, Some(Refresh::Idr)) => Some(Restart::Idr),
            _ if frame - self.idr >= self.poc_limit => Some(Restart::Idr),
            (FrameRequest::Cra, _) | (_, Some(Refresh::Cra)) => Some(Restart::Cra),
            _ => None,
        }
    }

    /// The shape of the next GOP, if a period or a request makes it end at its POC `last`. `event` is the encoder's
    /// next request.
    pub fn ending_at(&self, gop: &Gop, last: i32, event: Option<Event>) -> Option<Shape> {
        let (structure, frame) = (&gop.structure, self.base + last as u64);
        let request_at = |at| event.filter(|event| event.frame == at).map_or(FrameRequest::Planned, |e| e.request);
        let request = request_at(frame);
        if let Some(restart) = self.random_access_at(gop, frame, request) {
            return Some(Shape { restart: Some(restart), is_intra: true, ..self.plain(last) });
        }
        let is_whole = last as usize == structure.size();
        let is_intra = request == FrameRequest::Intra || is_due(gop.sequence.intra_period, frame - self.intra);
        let recovers = matches!(request, FrameRequest::RecoverFrom(_))
            || is_due(gop.long_term.and_then(|rules| rules.recovery_period), frame - self.random_access);
        // Without reordering, the frames before a random access point are coded before it anyway.
        let precedes_closed_point = || match request_at(frame + 1) {
            _ if structure.is_in_output_order() => false,
            FrameRequest::SceneCut => true,
            next => !gop.sequence.leading_pictures && self.random_access_at(gop, frame + 1, next).is_some(),
        };
        // All later pictures must be able to use a long-term picture, and it must still be in the DPB for them.
        let can_be_long_term = || {
            structure.temporal_id_of(last) == 0
                && (structure.is_in_output_order() || (is_whole && structure.holds_last()))
        };
        let restart = match () {
            () if recovers => Some(Restart::Recovery),
            () if !is_whole && (is_intra || request == FrameRequest::EndGop || precedes_closed_point()) => {
                Some(Restart::Key)
            }
            () if self.is_at_interval(gop, frame) && !can_be_long_term() => Some(Restart::Key),
            () => None,
        };
        (is_intra || restart.is_some()).then_some(Shape { restart, is_intra, ..self.plain(last) })
    }

    /// Moves past a GOP of this shape.
    pub fn pass(&mut self, gop: &Gop, shape: Shape) {
        self.base += shape.last as u64;
        self.number = if shape.restart.is_some() { 0 } else { (self.number + 1).min(self.start_up_gops) };
        let is_random_access = shape.restart.is_some_and(Restart::is_random_access);
        if is_random_access || is_due(gop.sequence.intra_period, self.base - self.intra) {
            self.intra = self.base;
        }
        if is_random_access {
            self.random_access = self.base;
        }
        if shape.restart == Some(Restart::Idr) {
            self.idr = self.base;
        }
    }

    /// Whether the intra period and the long-term intervals all end here, so that the sequence can repeat from here.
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
