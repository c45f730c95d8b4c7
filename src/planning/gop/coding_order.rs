//! Produces a sequence's pictures one at a time in coding order, without end. The schedule and the sequencer both get
//! their pictures from this `Walk`.

use rustc_hash::FxHashMap;

use crate::hevc::{dpb::SUB_LAYERS, rps::MAX_DELTA};

use super::{
    Event, FrameRequest, Gop, Picture,
    boundaries::GopCursor,
    derive::{Deriver, Restart, Shape},
    dpb_contents::{DpbContents, Room},
};

/// What the walk knows about the input frames so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Frames {
    /// The number of frames that have arrived.
    pub count: u64,
    /// Whether no more frames will come.
    pub are_all: bool,
    /// The earliest request for a frame that is not coded yet.
    pub event: Option<Event>,
}

/// A picture, and its place in the sequence.
#[derive(Clone, Copy, Debug)]
pub struct Step<'a> {
    /// The picture's frame number, in output order.
    pub frame: u64,
    /// PicOrderCntVal.
    pub poc: i64,
    pub picture: &'a Picture,
    pub becomes_long_term: bool,
    /// Whether a later picture may use this one for reference.
    pub is_reference: bool,
    /// Whether it is the last picture of its GOP in coding order.
    pub ends_gop: bool,
    /// The kind of restart, if the sequence restarts at this picture.
    pub restart: Option<Restart>,
    /// Whether the picture answers a request, a reported loss or a drop, as opposed to being planned.
    pub is_requested: bool,
    /// Whether the picture is the recovery picture or IDR picture that answers a reported loss.
    pub repairs_loss: bool,
    /// Whether the picture must not be sent, because its GOP was broken off. If so, call [`Walk::drop_last`].
    pub is_abandoned: bool,
}

/// What a live stream's SPS allows.
#[derive(Clone, Copy, Debug)]
pub struct DecoderBounds {
    /// The DPB size up to each temporal id.
    pub dpb_sizes: [usize; SUB_LAYERS],
    /// The largest difference between the POCs that a decoder holds at once: just under half the range of the LSBs.
    pub poc_span: u64,
}

/// A reason to break off the current GOP and restart at the next frame. `Idr` ranks above `Loss`, because an IDR
/// picture also repairs a loss.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Interruption {
    Loss,
    Idr,
}

/// The decision on how the current GOP ends.
#[derive(Clone, Copy, Debug)]
struct Decision {
    shape: Shape,
    /// The index of the GOP's pictures in `Walk::patterns`.
    index: usize,
    is_requested: bool,
    repairs_loss: bool,
    /// Whether the GOP ends early only because the encoder asked for that, so that the next GOP can use earlier pictures.
    carries_over: bool,
}

/// The sent frames that bound the next picture's POC: prevTid0Pic, and the highest frame so far.
#[derive(Clone, Copy, Debug, Default)]
struct SentFrames {
    /// The frame of prevTid0Pic.
    anchor: u64,
    highest: u64,
}

/// The state needed to undo the last picture if the encoder drops it.
#[derive(Clone, Copy, Debug)]
struct Undo {
    frame: u64,
    temporal_id: u8,
    stand_in: Option<u64>,
    /// The interruption that dropping the picture causes, if it is an IRAP picture or repairs a loss.
    interruption: Option<Interruption>,
    sent_before: SentFrames,
}

/// An iterator over a sequence's pictures in coding order. It holds the sequence's state between two pictures.
#[derive(Clone, Debug)]
pub struct Walk {
    deriver: Deriver,
    /// A cache of the derived pictures for each GOP shape so far. It is bounded by sizes × start-up GOPs × endings.
    patterns: Vec<Vec<Picture>>,
    pattern_indices: FxHashMap<Shape, usize>,
    pub(super) cursor: GopCursor,
    /// The current GOP; `None` before the first picture.
    current: Option<Decision>,
    /// The number of the current GOP's pictures that are coded.
    done: usize,
    contents: DpbContents,
    /// The limits of the stream's SPS; `None` unless the walk is live.
    bounds: Option<DecoderBounds>,
    sent: SentFrames,
    undo: Option<Undo>,
    interruption: Option<Interruption>,
    /// The newest picture of sub-layer 0 that the receiver is known to have.
    newest_acknowledged: Option<u64>,
}

impl Walk {
    /// A walk that follows the plan.
    pub fn new(gop: &Gop) -> Self {
        let deriver = Deriver::new(gop);
        Self {
            patterns: vec![vec![deriver.first()]],
            pattern_indices: FxHashMap::default(),
            deriver,
            cursor: GopCursor::new(gop),
            current: None,
            done: 0,
            contents: DpbContents::default(),
            bounds: None,
            sent: SentFrames::default(),
            undo: None,
            interruption: None,
            newest_acknowledged: None,
        }
    }

    /// Makes a new walk live: it then accepts drops and feedback, and gives up any references that would break
    /// `bounds`.
    pub fn live(self, bounds: DecoderBounds) -> Self {
        Self { bounds: Some(bounds), ..self }
    }

    pub fn gop(&self) -> &Gop {
        &self.deriver.gop
    }

    /// The long-term pictures that a later frame can recover from, newest first.
    pub fn long_term(&self) -> impl Iterator<Item = u64> + '_ {
        self.contents.long_term.available()
    }

    /// Whether the GOP of the last picture ends in a restart.
    pub(super) fn has_restarted(&self) -> bool {
        self.current.is_some_and(|current| current.shape.restart.is_some())
    }

    /// Whether `frame` can only be coded once later frames have come.
    pub fn waits_for_frames_after(&self, frame: u64) -> bool {
        let decided = self.under_way().map_or(0, |current| current.shape.last as u64);
        !self.gop().structure.is_in_output_order() && frame > self.cursor.base + decided
    }

    /// Makes IDR pictures come before the POC gets to `limit`, where a test cannot wait for 2^31.
    #[cfg(test)]
    pub fn limit_poc(&mut self, limit: u64) {
        self.cursor.poc_limit = limit;
    }

    /// Notes that the receiver has `frame`, a picture that can be prevTid0Pic.
    pub fn acknowledge(&mut self, frame: u64) {
        self.newest_acknowledged = self.newest_acknowledged.max(Some(frame));
        self.contents.acknowledge(frame);
    }

    /// Notes that the receiver lacks `frame`, so that the next picture uses only acknowledged pictures.
    pub fn report_loss(&mut self, frame: u64) {
        self.contents.distrust(frame);
        self.interruption = self.interruption.max(Some(Interruption::Loss));
    }

    /// Continues as if the last picture had never been sent. Pictures that its set removed from the DPB stay removed.
    pub fn drop_last(&mut self) {
        if let Some(undo) = self.undo.take() {
            self.contents.remove(undo.frame, undo.temporal_id, undo.stand_in);
            self.interruption = self.interruption.max(undo.interruption);
            self.sent = undo.sent_before;
        }
    }

    /// The next picture in coding order, or `None` if it depends on frames that have not arrived.
    pub fn next(&mut self, frames: Frames) -> Option<Step<'_>> {
        let mut current = self.decision(frames)?;
        if self.would_miscount_poc(current) {
            self.interruption = Some(Interruption::Idr);
            current = self.decision(frames)?;
        }
        let follows_early_end = self.current.replace(current).is_some_and(|last| last.carries_over && self.done == 0);
        let (gop, shape, pictures) = (&self.deriver.gop, current.shape, &self.patterns[current.index]);
        let (pattern, ends_gop) = (&pictures[self.done], self.done + 1 == pictures.len());
        let (frame, nal, is_last) =
            (self.cursor.base + pattern.poc as u64, pattern.header(), pattern.poc == shape.last);
        let idr = if nal.is_idr() || nal.is_radl() { self.cursor.base + shape.last as u64 } else { self.cursor.idr };
        let becomes_long_term = gop.long_term.is_some_and(|rules| {
            let must_wait = |newest| self.contents.awaits_acknowledgement(rules.count, newest);
            nal.is_irap()
                || (self.cursor.is_at_interval(gop, frame) && !self.newest_acknowledged.is_some_and(must_wait))
        });
        if nal.is_idr() || (nal.is_irap() && ends_gop) {
            self.contents.long_term.keep_only(None);
        }
        if becomes_long_term {
            self.contents.long_term.nominate(frame, nal.is_irap());
        }
        if follows_early_end {
            self.contents.carry_over(gop, pattern, self.cursor.base);
        }
        // A shortened hierarchy holds only what it uses itself, but the next GOP may want the key picture before it.
        let held = pattern.rps.len() + pattern.waiting + self.contents.long_term.marked().len();
        let has_room = self.bounds.is_some_and(|bounds| held + 1 < bounds.dpb_sizes[usize::from(pattern.temporal_id)]);
        self.contents.pinned = (current.carries_over && !is_last && has_room && gop.structure.holds_previous_key())
            .then_some(self.cursor.base);
        let room = self.room(frame);
        let is_tracked = gop.long_term.is_some() || self.bounds.is_some();
        let picture = if is_tracked { self.contents.apply(gop, pattern, frame, room) } else { pattern };

        let repairs_loss = is_last && current.repairs_loss;
        let nearest = picture.lists[0].first().copied().or_else(|| picture.pool(0).next());
        self.undo = Some(Undo {
            frame,
            temporal_id: nal.temporal_id,
            stand_in: nearest.map(|delta| frame.wrapping_add_signed(delta.into())),
            interruption: if nal.is_irap() {
                Some(Interruption::Idr)
            } else {
                repairs_loss.then_some(Interruption::Loss)
            },
            sent_before: self.sent,
        });
        let anchor = if picture.is_poc_anchor() { frame } else { self.sent.anchor };
        self.sent = SentFrames { anchor, highest: self.sent.highest.max(frame) };
        self.done = if ends_gop { 0 } else { self.done + 1 };
        if ends_gop {
            self.cursor.pass(gop, shape);
            if current.carries_over {
                self.cursor.skip_start_up(gop);
            }
        }
        let precedes_idr = (ends_gop || gop.structure.is_in_output_order()) && {
            let next_frame = self.cursor.base + self.done as u64 + 1;
            self.cursor.random_access_at(gop, next_frame, FrameRequest::Planned) == Some(Restart::Idr)
        };
        Some(Step {
            frame,
            poc: frame as i64 - idr as i64,
            picture,
            becomes_long_term,
            is_reference: becomes_long_term || (pattern.is_reference() && !precedes_idr),
            ends_gop,
            restart: shape.restart.filter(|_| is_last),
            is_requested: is_last && current.is_requested,
            repairs_loss,
            is_abandoned: self.interruption.is_some(),
        })
    }

    /// The current GOP, if its end is fixed and it has pictures left. Without reordering, a GOP's first pictures do not
    /// depend on its end, so the end is decided anew at each picture.
    fn under_way(&self) -> Option<Decision> {
        self.current.filter(|_| self.done > 0 && !self.gop().structure.is_in_output_order())
    }

    /// The GOP that the next picture belongs to.
    fn decision(&mut self, frames: Frames) -> Option<Decision> {
        if self.current.is_none() {
            let shape = Shape { number: 0, last: 0, restart: Some(Restart::Idr), is_intra: true };
            return (frames.count > 0).then_some(Decision {
                shape,
                index: 0,
                is_requested: true,
                repairs_loss: false,
                carries_over: false,
            });
        }
        self.under_way().or_else(|| self.decide(frames))
    }

    /// Whether so many pictures of sub-layer 0 were dropped that a decoder could not derive the next picture's POC.
    fn would_miscount_poc(&self, current: Decision) -> bool {
        let pattern = &self.patterns[current.index][self.done];
        let oldest = self.room(self.cursor.base + pattern.poc as u64).oldest_short_term;
        !pattern.header().is_idr() && self.sent.anchor < oldest
    }

    fn room(&self, frame: u64) -> Room {
        self.bounds.map_or(Room { dpb_size: usize::MAX, oldest_short_term: 0 }, |bounds| Room {
            dpb_size: bounds.dpb_sizes[SUB_LAYERS - 1],
            oldest_short_term: frame.max(self.sent.highest).saturating_sub(bounds.poc_span),
        })
    }

    /// Decides where the next GOP ends and in what kind of picture. Returns `None` if that depends on frames that have
    /// not arrived.
    fn decide(&mut self, frames: Frames) -> Option<Decision> {
        let (size, next) = (self.gop().structure.size() as i32, self.done as i32 + 1);
        let needed = if self.gop().structure.is_in_output_order() { next } else { size };
        let known = (frames.count - 1 - self.cursor.base).min(needed as u64) as i32;
        if known < next {
            return None;
        }
        if self.bounds.is_some() {
            // The POC difference to any picture in a list must fit 16 bits (H.265 8.3.1).
            self.contents.long_term.release_before((self.cursor.base + needed as u64).saturating_sub(MAX_DELTA as u64));
        }
        let interruption = self.interruption.take();
        let event = match (interruption, frames.event) {
            (Some(reason), event) => Some(self.fresh_start(reason, self.cursor.base + next as u64, event)),
            // The long-term picture to recover from may have left the DPB since the request was made.
            (_, Some(Event { frame, request: FrameRequest::RecoverFrom(source) }))
                if !self.long_term().any(|held| held == source) =>
            {
                Some(Event { frame, request: FrameRequest::Idr })
            }
            (_, event) => event,
        };
        let (gop, cursor) = (&self.deriver.gop, &self.cursor);
        let mut shape = match (next..=known).find_map(|last| cursor.ending_at(gop, last, event)) {
            Some(shape) => shape,
            None if known == needed => cursor.plain(size),
            None if frames.are_all => cursor.plain(known),
            None => return None,
        };
        let request_of = |event: Option<Event>| {
            event.filter(|event| event.frame == cursor.base + shape.last as u64).map(|event| event.request)
        };
        let request = request_of(event);
        shape.is_intra |= request_of(frames.event) == Some(FrameRequest::Intra);
        match (request, gop.long_term) {
            // The receiver may lack the other long-term pictures.
            (Some(FrameRequest::RecoverFrom(source)), _)
                if interruption.is_none() && shape.restart == Some(Restart::Recovery) =>
            {
                self.contents.long_term.keep_only(Some(source))
            }
            (_, Some(rules)) => self.contents.promote(rules.count),
            _ => {}
        }
        let index = *self.pattern_indices.entry(shape).or_insert_with(|| {
            self.patterns.push(self.deriver.pictures(shape));
            self.patterns.len() - 1
        });
        let is_requested = !matches!(request, None | Some(FrameRequest::EndGop | FrameRequest::Intra));
        let carries_over =
            request == Some(FrameRequest::EndGop) && shape.restart == Some(Restart::Key) && !gop.sequence.x265_rules;
        Some(Decision {
            shape,
            index,
            is_requested,
            repairs_loss: interruption == Some(Interruption::Loss),
            carries_over,
        })
    }

    /// Chooses what `frame` becomes after an interruption: a recovery picture if it has an acknowledged picture to
    /// refer to, or else an IDR picture.
    fn fresh_start(&mut self, reason: Interruption, frame: u64, event: Option<Event>) -> Event {
        let (gop, idr) = (&self.deriver.gop, Event { frame, request: FrameRequest::Idr });
        let request = event.filter(|event| event.frame == frame).map_or(FrameRequest::Planned, |event| event.request);
        let Some(bounds) = self.bounds.filter(|_| reason == Interruption::Loss) else { return idr };
        // The receiver derives the POC from the last picture of sub-layer 0 that reached it. With reordering, that
        // picture can be shown up to a GOP before the newest acknowledged one.
        let margin = if gop.structure.is_in_output_order() { 0 } else { gop.structure.size() as u64 };
        let keeps_count = self.newest_acknowledged.is_some_and(|newest| frame + margin - newest <= bounds.poc_span);
        if !keeps_count || self.cursor.random_access_at(gop, frame, request).is_some() {
            return idr;
        }
        let oldest_short_term = self.room(frame).oldest_short_term.max(self.cursor.random_access);
        let source = self.contents.keep_acknowledged(Room { dpb_size: bounds.dpb_sizes[0], oldest_short_term });
        source.map_or(idr, |source| Event { frame, request: FrameRequest::RecoverFrom(source) })
    }
}
