//! Runs a plan picture by picture, for encoders. `docs/encoders.md` is its manual.
//!
//! A [`Sequencer`] drives a live [`Walk`], which decides each picture's type and references. `signalling` turns such a
//! picture into a [`PlannedPicture`]: its DPB slots, its syntax elements and their bits under the [`ParameterSets`].
//! A [`SliceHeaderWriter`] adds the encoder's own values to make whole slice headers.
//!
//! The encoder can drop a picture until it asks for the next one, so a picture counts as sent only from then on. It
//! then enters the model of the DPB, the [`FrameDependencies`] of later pictures, and the ancestry by which `feedback`
//! interprets acknowledgements.

mod bit_string;
mod dependencies;
mod feedback;
mod parameter_sets;
mod picture;
mod set_cache;
mod signalling;
mod slice_header;
mod syntax_elements;

pub use bit_string::BitString;
pub use parameter_sets::{ParameterSets, ShortTermSet};
pub use picture::{DecodeTargetIndication, FrameDependencies, LongTermEntry, PlannedPicture, ReferencePicture};
pub use slice_header::{EmulationPrevention, PredictionWeight, SliceDeblocking, SliceHeaderWriter, SliceParameters};
pub use syntax_elements::{PpsElements, ProfileElements, SpsElements, VpsElements, VuiElements};

pub use crate::{hevc::syntax::SliceType, planning::gop::FrameRequest};

use std::collections::VecDeque;

use itertools::Itertools;

use crate::{
    planning::{
        gop::{DecoderBounds, Event, Frames, Gop, Walk},
        plan::{Headers, Plan},
    },
    support::error::{Error, ErrorKind, Result},
};
use feedback::{Ancestry, REMEMBERED_FRAMES};
use set_cache::SetCache;
use signalling::Signaller;

/// Takes frames in output order, and gives pictures in coding order, without end and in constant memory.
///
/// It sees no samples: the encoder keeps each frame until a picture names it.
///
/// ```
/// use rpsopt::{FrameRequest, Input, Options};
///
/// let input = Input::read("gop", &b"gop = { structure = 'hierarchical', size = 4 }"[..])?;
/// let mut sequencer = rpsopt::optimize(&input, &Options::default())?.sequencer()?;
/// let mut order = Vec::new();
/// for frame in 0..8 {
///     sequencer.send_frame(if frame == 7 { FrameRequest::SceneCut } else { FrameRequest::Planned })?;
///     while let Some(picture) = sequencer.next_picture()? {
///         order.push(picture.frame);
///     }
/// }
/// assert_eq!(order, [0, 4, 2, 1, 3, 6, 5, 7]);
/// # Ok::<(), rpsopt::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Sequencer {
    walk: Walk,
    signaller: Signaller,
    parameter_sets: ParameterSets,
    /// The number of frames that the encoder has announced with `send_frame`.
    count: u64,
    is_flushed: bool,
    /// The number of frames that have been coded, dropped or skipped.
    steps: u64,
    /// The requests for frames that are not coded yet, in their order.
    events: VecDeque<Event>,
    /// The number of sub-layers that are switched on.
    active_sub_layers: u8,
    skipped: Vec<u64>,
    /// `Some` while the last picture can still be dropped. The value says whether that picture can be prevTid0Pic.
    droppable: Option<bool>,
    ancestry: Ancestry,
    /// The highest frame that has been handed out.
    highest_frame: Option<u64>,
    /// The loss of any frame before this one has been made good, by an IDR picture or a recovery picture.
    repaired_before: u64,
}

impl Plan {
    /// A sequencer at the first frame. It does not stop at the plan's number of frames.
    ///
    /// Fails for bare sets, for a draft dialect, and if a longer sequence than the planned one would break the limits.
    pub fn sequencer(&self) -> Result<Sequencer> {
        self.require_hevc()?;
        let live = |headers| {
            let sequencer = Sequencer::new(self, headers)?;
            let ParameterSets { dpb_sizes, log2_max_pic_order_cnt_lsb, .. } = &sequencer.parameter_sets;
            let bounds = DecoderBounds {
                dpb_sizes: std::array::from_fn(|id| dpb_sizes[id.min(dpb_sizes.len() - 1)] as usize),
                poc_span: (1 << (log2_max_pic_order_cnt_lsb - 1)) - 1,
            };
            Ok(Sequencer { walk: sequencer.walk.live(bounds), ..sequencer })
        };
        self.headers_for_any_sequence().and_then(live).map_err(|error| error.in_file(self.name()))
    }
}

impl Sequencer {
    fn new(plan: &Plan, headers: Headers) -> Result<Self> {
        let (gop, parameter_sets) = (gop_of(plan)?, ParameterSets::of(&headers)?);
        let sets = SetCache::new(plan).map_err(Error::internal)?;
        Ok(Self {
            walk: Walk::new(gop),
            signaller: Signaller::new(gop, headers, sets),
            count: 0,
            is_flushed: false,
            steps: 0,
            events: VecDeque::with_capacity(gop.structure.size()),
            active_sub_layers: parameter_sets.dpb_sizes.len() as u8,
            skipped: Vec::with_capacity(2 * gop.structure.size()),
            droppable: None,
            ancestry: Ancestry::new(),
            highest_frame: None,
            repaired_before: 0,
            parameter_sets,
        })
    }

    /// A sequencer that has been sent the plan's frames and flushed, under the plan's own parameter sets, in any
    /// dialect.
    pub(crate) fn planned(plan: &Plan) -> Result<Self> {
        Ok(Self { count: gop_of(plan)?.frames(), is_flushed: true, ..Self::new(plan, plan.headers.clone())? })
    }

    /// The parameter sets that this sequencer's pictures conform to.
    ///
    /// They are the plan's, unless a longer sequence or a request can need a larger DPB, level or POC than the planned
    /// frames do. They never change.
    pub fn parameter_sets(&self) -> &ParameterSets {
        &self.parameter_sets
    }

    /// A writer of whole slice headers for this sequencer's pictures.
    pub fn slice_header_writer(&self) -> SliceHeaderWriter {
        SliceHeaderWriter::new(&self.signaller.headers.sps, &self.signaller.headers.ppss[0])
    }

    /// Announces the next frame, and returns its number. Frames are numbered from 0.
    ///
    /// Fails after [`Sequencer::flush`], and for a recovery from a picture that is not held. The frame is then not
    /// taken.
    pub fn send_frame(&mut self, request: FrameRequest) -> Result<u64> {
        if self.is_flushed {
            let help = "drain the sequencer instead of flushing it, or make a new one";
            return Err(usage("a frame was sent after the sequencer was flushed", help));
        }
        if let FrameRequest::RecoverFrom(source) = request
            && !self.long_term_frames().contains(&source)
        {
            let help = match self.long_term_frames().join(", ") {
                held if held.is_empty() => "none is held; ask for an IDR picture, and plan with [long_term]".into(),
                held => format!("name one of the frames {held}, or ask for an IDR picture"),
            };
            return Err(usage(format!("frame {source} is not a long-term picture"), help));
        }
        let frame = self.count;
        if request != FrameRequest::Planned {
            self.events.push_back(Event { frame, request });
        }
        self.count += 1;
        Ok(frame)
    }

    /// Ends the GOP at the last frame that was sent, so that all frames can be coded now. More frames may follow.
    pub fn drain(&mut self) {
        let Some(frame) = self.count.checked_sub(1).filter(|_| !self.is_flushed) else { return };
        if self.walk.waits_for_frames_after(frame) && self.events.back().is_none_or(|event| event.frame < frame) {
            self.events.push_back(Event { frame, request: FrameRequest::EndGop });
        }
    }

    /// Says that no more frames will come, so that the last GOP is cut short where it stands.
    pub fn flush(&mut self) {
        self.is_flushed = true;
    }

    /// The next picture in coding order. `None` if that needs more frames or, after a flush, if all are coded.
    ///
    /// The sequencer holds back less than one GOP of frames, and none without reordering. An error is a bug in rpsopt.
    pub fn next_picture(&mut self) -> Result<Option<&PlannedPicture>> {
        self.count_as_sent();
        self.skipped.clear();
        loop {
            let event = self.events.front().copied();
            let Some(step) = self.walk.next(Frames { count: self.count, are_all: self.is_flushed, event }) else {
                return Ok(None);
            };
            if event.is_some_and(|event| event.frame == step.frame) {
                self.events.pop_front();
            }
            self.steps += 1;
            if step.is_abandoned || step.picture.temporal_id >= self.active_sub_layers {
                self.skipped.push(step.frame);
                self.walk.drop_last();
                continue;
            }
            if step.repairs_loss || step.picture.header().is_idr() {
                self.repaired_before = step.frame;
            }
            self.highest_frame = self.highest_frame.max(Some(step.frame));
            self.droppable = Some(step.picture.is_poc_anchor());
            self.signaller.signal(step).map_err(Error::internal)?;
            self.signaller.picture.coding_index = self.steps - 1;
            self.signaller.picture.dependencies.active_decode_targets = (1 << self.active_sub_layers) - 1;
            return Ok(Some(&self.signaller.picture));
        }
    }

    /// The picture that [`Sequencer::next_picture`] gave last, if it has given any.
    pub fn last_picture(&self) -> Option<&PlannedPicture> {
        self.highest_frame.map(|_| &self.signaller.picture)
    }

    /// Counts the last picture as sent, after which it can no longer be dropped.
    fn count_as_sent(&mut self) {
        if let Some(is_anchor) = self.droppable.take() {
            self.ancestry.add(&self.signaller.picture, is_anchor);
            self.signaller.store();
        }
    }

    /// The frames that the last call of [`Sequencer::next_picture`] passed over, even if it gave no picture. They will
    /// never be coded, so the encoder can release them.
    ///
    /// There are none unless sub-layers are switched off, or a drop or a loss breaks off a reordered GOP.
    pub fn skipped_frames(&self) -> &[u64] {
        &self.skipped
    }

    /// Says that the picture which [`Sequencer::next_picture`] has just given will not be sent.
    ///
    /// Later pictures use the dropped picture's first reference in its place. The slots that the dropped picture freed
    /// stay free, and the next picture frees the dropped picture's own slot. If an IDR or CRA picture is dropped, its
    /// leading pictures are skipped and the next frame becomes an IDR picture. A frame also becomes an IDR picture if
    /// so many were dropped that a decoder could not derive its POC.
    ///
    /// Fails if there is no such picture, or if it has been dropped or acknowledged already.
    pub fn drop_picture(&mut self) -> Result<()> {
        if self.droppable.take().is_none() {
            let help = "drop a picture before asking for the next; report the loss of an earlier one";
            return Err(usage("there is no picture that can still be dropped", help));
        }
        self.walk.drop_last();
        self.signaller.discard();
        Ok(())
    }

    /// Codes only the lowest `count` sub-layers from the next picture on. The frames of the others are skipped.
    ///
    /// The count can change to any value at any picture. A count above the SPS's number of sub-layers switches all of
    /// them on. Fails for 0.
    pub fn set_active_sub_layers(&mut self, count: u8) -> Result<()> {
        if count == 0 {
            return Err(usage("sub-layer 0 cannot be switched off", "keep at least 1 sub-layer, and send no frames"));
        }
        self.active_sub_layers = count.min(self.parameter_sets.dpb_sizes.len() as u8);
        Ok(())
    }

    /// Says that the receiver has decoded the picture of `frame`, with all the pictures in its lists.
    ///
    /// That also vouches for the pictures that it was predicted from, so not every frame needs a call. From the first
    /// call on, and with a `count` of at least 2 under `[long_term]`, an acknowledged long-term picture is held until a
    /// newer one is acknowledged. Fails for a frame that has not been handed out, or that was dropped or skipped.
    pub fn acknowledge(&mut self, frame: u64) -> Result<()> {
        if frame == self.signaller.picture.frame {
            self.count_as_sent();
        }
        let is_forgotten = self.highest_frame >= Some(frame.saturating_add(REMEMBERED_FRAMES));
        if self.ancestry.knows(frame) || self.long_term_frames().contains(&frame) {
            self.ancestry.acknowledge(frame, |proven| self.walk.acknowledge(proven));
        } else if !is_forgotten {
            return Err(never_sent(frame));
        }
        Ok(())
    }

    /// Says that the receiver lacks the picture of `frame`, or could not decode it. If several pictures are lost, name
    /// the newest.
    ///
    /// The next picture then uses only acknowledged pictures, the newest first. It is an IDR picture if none is held,
    /// or if the receiver could not derive its POC. The rest of a reordered GOP is skipped.
    ///
    /// Returns false, and does nothing, if an IDR picture or a recovery since that frame has made the loss good. Fails
    /// for a frame that is later than all that have been handed out.
    pub fn report_loss(&mut self, frame: u64) -> Result<bool> {
        if Some(frame) > self.highest_frame {
            return Err(never_sent(frame));
        }
        let is_news = frame >= self.repaired_before;
        if is_news {
            self.walk.report_loss(frame);
        }
        Ok(is_news)
    }

    /// The frames that [`FrameRequest::RecoverFrom`] can name now, newest first.
    pub fn long_term_frames(&self) -> impl Iterator<Item = u64> + '_ {
        self.walk.long_term()
    }
}

fn usage(message: impl Into<String>, help: impl Into<String>) -> Error {
    Error::of(ErrorKind::Usage, message.into(), help.into())
}

fn never_sent(frame: u64) -> Error {
    usage(
        format!("no picture of frame {frame} has been sent"),
        "name the `frame` of a picture that went to the receiver",
    )
}

fn gop_of(plan: &Plan) -> Result<&Gop> {
    plan.resolved.gop().map(|(gop, _)| gop).ok_or_else(|| {
        Error::of(ErrorKind::Unsupported, "bare sets have no pictures to step through", "describe the GOP under [gop]")
    })
}
