//! A plan picture by picture, for encoders. `docs/encoders.md` is its manual.

mod bit_string;
mod parameter_sets;
mod picture;
mod set_cache;
mod signalling;

pub use bit_string::BitString;
pub use parameter_sets::{ParameterSets, ShortTermSet};
pub use picture::{LongTermEntry, PlannedPicture, ReferencePicture};

pub use crate::hevc::syntax::SliceType;

use std::collections::VecDeque;

use itertools::Itertools;

use crate::{
    hevc::syntax::References,
    planning::{
        gop::{Event, Frames, Gop, Walk},
        plan::{Headers, Plan},
    },
    support::error::{Error, ErrorKind, Result},
};
use set_cache::SetCache;
use signalling::Signaller;

/// What an encoder wants a frame to become.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FrameRequest {
    /// Whatever the GOP makes of it.
    #[default]
    Planned,
    /// An IDR picture. The intra period and the long-term intervals count from it.
    Idr,
    /// A picture that uses only the long-term picture of this frame, one of [`Sequencer::long_term_frames`].
    /// No picture coded after it needs any other from before it, but for those that are also shown before it.
    ///
    /// If that picture is gone by the time the frame is coded, the frame becomes an IDR picture.
    RecoverFrom(u64),
}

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
///     sequencer.send_frame(if frame == 7 { FrameRequest::Idr } else { FrameRequest::Planned })?;
///     while let Some(picture) = sequencer.next_picture()? {
///         order.push(picture.frame);
///     }
/// }
/// assert_eq!(order, [0, 4, 2, 1, 3, 7, 5, 6]);
/// # Ok::<(), rpsopt::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Sequencer {
    walk: Walk,
    signaller: Signaller,
    parameter_sets: ParameterSets,
    /// The frames that were sent.
    count: u64,
    is_flushed: bool,
    /// At frames that are not coded yet, in their order.
    events: VecDeque<Event>,
}

impl Plan {
    /// A sequencer at the first frame. It does not stop at the plan's number of frames.
    ///
    /// Fails for bare sets, for a draft dialect, and if a longer sequence than the planned one would break the limits.
    pub fn sequencer(&self) -> Result<Sequencer> {
        self.require_hevc()?;
        let sequencer = self.headers_for_any_sequence().and_then(|headers| Sequencer::new(self, headers));
        sequencer.map_err(|error| error.in_file(self.name()))
    }
}

impl Sequencer {
    fn new(plan: &Plan, headers: Headers) -> Result<Self> {
        let gop = gop_of(plan)?;
        Ok(Self {
            walk: Walk::within(gop, headers.sps.ordering.highest().max_dec_pic_buffering_minus1 as usize + 1),
            parameter_sets: ParameterSets::of(&headers)?,
            signaller: Signaller::new(
                headers,
                SetCache::new(plan).map_err(Error::internal)?,
                gop.sequence.repeat_headers,
            ),
            count: 0,
            is_flushed: false,
            events: VecDeque::with_capacity(gop.structure.size()),
        })
    }

    /// One that has been sent the plan's frames and flushed, under the plan's own parameter sets, in any dialect.
    pub(crate) fn planned(plan: &Plan) -> Result<Self> {
        Ok(Self { count: gop_of(plan)?.frames(), is_flushed: true, ..Self::new(plan, plan.headers.clone())? })
    }

    /// The parameter sets that its pictures conform to.
    ///
    /// They are the plan's, unless a longer sequence or an event can need a larger DPB, level or POC than the planned
    /// frames do. They never change.
    pub fn parameter_sets(&self) -> &ParameterSets {
        &self.parameter_sets
    }

    /// Announces the next frame in output order, and returns its number.
    ///
    /// Fails, and takes no frame, after [`Sequencer::flush`] or if the picture to recover from is not held.
    pub fn send_frame(&mut self, request: FrameRequest) -> Result<u64> {
        if self.is_flushed {
            let help = "make a new sequencer for a new stream";
            return Err(Error::of(ErrorKind::Usage, "a frame was sent after the sequencer was flushed", help));
        }
        let frame = self.count;
        match request {
            FrameRequest::Planned => {}
            FrameRequest::Idr => self.events.push_back(Event { frame, recover_from: None }),
            FrameRequest::RecoverFrom(source) if self.long_term_frames().contains(&source) => {
                self.events.push_back(Event { frame, recover_from: Some(source) })
            }
            FrameRequest::RecoverFrom(source) => {
                let help = match self.long_term_frames().join(", ") {
                    held if held.is_empty() => "none is held; ask for an IDR picture, and plan with [long_term]".into(),
                    held => format!("name one of the frames {held}, or ask for an IDR picture"),
                };
                return Err(Error::of(ErrorKind::Usage, format!("frame {source} is not a long-term picture"), help));
            }
        }
        self.count += 1;
        Ok(frame)
    }

    /// Says that no more frames will come, so that the last GOP is cut short where it stands.
    pub fn flush(&mut self) {
        self.is_flushed = true;
    }

    /// The next picture in coding order. `None` if that needs more frames or, after a flush, if all are coded.
    ///
    /// It holds back less than one GOP, and nothing without reordering. An error is a bug in rpsopt.
    pub fn next_picture(&mut self) -> Result<Option<&PlannedPicture>> {
        let event = self.events.front().copied();
        let Some(step) = self.walk.next(Frames { count: self.count, are_all: self.is_flushed, event }) else {
            return Ok(None);
        };
        if event.is_some_and(|event| event.frame == step.frame) {
            self.events.pop_front();
        }
        self.signaller.code(step).map_err(Error::internal)?;
        Ok(Some(&self.signaller.picture))
    }

    /// The frames that [`FrameRequest::RecoverFrom`] can name now, newest first.
    pub fn long_term_frames(&self) -> impl Iterator<Item = u64> + '_ {
        self.walk.long_term()
    }

    /// The last picture, with its references as a slice header has them.
    pub(crate) fn current(&self) -> (&PlannedPicture, &References) {
        (&self.signaller.picture, &self.signaller.refs)
    }

    pub(crate) fn headers(&self) -> &Headers {
        &self.signaller.headers
    }
}

fn gop_of(plan: &Plan) -> Result<&Gop> {
    plan.resolved.gop().map(|(gop, _)| gop).ok_or_else(|| {
        Error::of(ErrorKind::Unsupported, "bare sets have no pictures to step through", "describe the GOP under [gop]")
    })
}
