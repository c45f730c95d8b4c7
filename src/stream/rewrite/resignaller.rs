//! The one resignaller: a NAL unit in, a NAL unit out. Every kind of rewrite is a loop around it.

use std::sync::Arc;

use crate::{
    container::{Edit, Editor, Place},
    hevc::syntax::{Fault, Item, Parser, Unit},
    stream::{Hazard, Skips, Watch},
    support::{
        error::{Error, Result},
        progress::Progress,
    },
};

use super::{
    checker::{Checker, SUB_STREAM},
    coder::{Coder, Tally},
    policy::Policy,
    sizes::Sizes,
};

/// The slice data that follows a live header when it is read back, so that the bit reader never meets the end, which
/// is its slow path.
const READ_AHEAD: usize = 8;

/// How a live stream stands. One that was surveyed is always re-signalled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Resignalling,
    /// The decoder is to get the stream's own parameter sets back, at the next picture where an SPS may change.
    Leaving,
    Passing,
}

/// What stands in for the survey and the verification when there is only one pass.
pub struct Live {
    stage: Stage,
    hazards: u64,
    /// A parameter set has come under which slices cannot be read. Decoders ignore it until a slice uses it.
    has_unread_set: bool,
    checker: Checker,
    pub watch: Watch,
    pub skips: Skips,
    /// Why the stream, or the rest of it, passes through.
    pub reason: Option<String>,
    /// The number of the unit from which it does, if that is not the start.
    pub passes_from: Option<u64>,
}

pub struct Core {
    policy: Arc<dyn Policy>,
    parser: Parser,
    coder: Coder,
    pub sizes: Sizes,
    /// If the last unit was a slice: the old length of its header, and the new.
    lengths: Option<(u64, u64)>,
    pub live: Option<Live>,
    /// With the size of the stream.
    pub progress: (Progress, u64),
}

impl Core {
    /// For a stream that a survey has found safe, and that is verified afterwards.
    pub fn surveyed(policy: Arc<dyn Policy>) -> Self {
        let (parser, coder) = (Parser::default(), Coder::new(policy.clone()));
        Self { policy, parser, coder, sizes: Sizes::default(), lengths: None, live: None, progress: Default::default() }
    }

    pub fn live(policy: Arc<dyn Policy>) -> Self {
        let (checker, watch, skips) = (Checker::new(policy.scope(), false), Watch::default(), Skips::default());
        let live = Live {
            stage: Stage::Resignalling,
            hazards: 0,
            has_unread_set: false,
            checker,
            watch,
            skips,
            reason: None,
            passes_from: None,
        };
        Self { live: Some(live), ..Self::surveyed(policy) }
    }

    pub fn tally(&self) -> Tally {
        self.coder.tally
    }
}

impl Live {
    /// Moves to the stage for this unit. True if the stream's own parameter sets must be sent before it.
    fn advance(&mut self, place: Place, parsed: &Result<Unit<'_>, Fault>, tally: &Tally) -> Result<bool> {
        self.skips.note(place, parsed)?;
        let hazard = match parsed {
            Ok(unit) => self.watch.check(place.number, unit).or_else(|| declared_layers(unit)),
            // Only a decoder that finds later parameter sets in advance can read it, and FFmpeg does.
            Err(fault) if fault.is_orphan() => Some(Hazard {
                reason: format!("{} comes before its parameter sets", place.describe(fault.kind())),
                hides_slices: false,
            }),
            Err(fault) => Some(Hazard {
                reason: format!("{} cannot be read: {fault}", place.describe(fault.kind())),
                hides_slices: fault.is_parameter_set() && !fault.is_truncated(),
            }),
        };
        if self.stage == Stage::Passing {
            return Ok(false);
        }
        // Another SPS in the middle of a sequence costs a decoder its references, so that is the last resort.
        let is_hidden = match parsed {
            Ok(unit) => matches!(unit.item, Item::Slice(slice) if Hazard::hides(slice)),
            Err(fault) => self.has_unread_set && fault.is_orphan(),
        };
        let must_leave = is_hidden || (hazard.is_some() && tally.slices == 0);
        if let Some(hazard) = hazard {
            self.has_unread_set |= hazard.hides_slices;
            self.reason.get_or_insert(hazard.reason);
            (self.stage, self.hazards) = (Stage::Leaving, self.hazards + 1);
        }
        let starts_sequence = matches!(parsed, Ok(Unit { nal, item: Item::Slice(slice), .. })
            if nal.is_irap() && !nal.is_cra() && slice.header.first_slice_segment_in_pic_flag);
        if self.stage == Stage::Leaving && (must_leave || starts_sequence) {
            self.stage = Stage::Passing;
            self.passes_from = (tally.has_changed || tally.slices > 0).then_some(place.number);
            return Ok(tally.has_changed);
        }
        Ok(false)
    }

    /// Whether the only reason to leave is that the stream ends inside its last unit.
    pub fn is_only_cut(&self) -> bool {
        self.stage == Stage::Leaving && self.hazards == 1 && self.skips.is_cut()
    }

    pub fn is_unchanged(&self) -> bool {
        self.stage == Stage::Passing && self.passes_from.is_none()
    }
}

/// A live stream cannot wait to see whether the layers come.
fn declared_layers(unit: &Unit<'_>) -> Option<Hazard> {
    let reason = "its VPS declares a layer 1, and layers above the base can depend on the base's parameter sets";
    matches!(unit.item, Item::Vps(vps) if vps.vps_max_layers_minus1 > 0)
        .then(|| Hazard { reason: reason.into(), hides_slices: false })
}

impl Editor for Core {
    fn restart(&mut self) {
        let (policy, progress) = (self.policy.clone(), self.progress.clone());
        *self = Self { progress, ..if self.live.is_some() { Self::live(policy) } else { Self::surveyed(policy) } };
    }

    fn edit(&mut self, place: Place, head: &[u8]) -> Result<Edit<'_>> {
        let coder = &mut self.coder;
        place.report(&self.progress.0, "rewriting", self.progress.1)?;
        coder.before.clear();
        coder.start.clear();
        self.lengths = None;
        let (parsed, mut replaces) = (self.parser.parse(head), 0);
        let restores = self.live.as_mut().map_or(Ok(false), |live| live.advance(place, &parsed, &coder.tally))?;
        match parsed {
            Ok(unit) if self.live.as_ref().is_some_and(|live| live.stage == Stage::Passing) => {
                coder.pass(&unit).map_err(Error::internal)?;
            }
            Ok(unit) => {
                replaces = coder.code(&unit).map_err(Error::internal)?;
                if let Item::Slice(slice) = unit.item {
                    if slice.header.first_slice_segment_in_pic_flag {
                        self.sizes.begin_picture(slice.sps);
                    }
                    // With a byte of its data, the new header parses as a slice.
                    let wanted = if self.live.is_some() { READ_AHEAD } else { 1 };
                    let data = &head[replaces..head.len().min(replaces + wanted)];
                    coder.start.extend_from_slice(data);
                    replaces += data.len();
                    self.lengths = Some((replaces as u64, coder.start.len() as u64));
                }
                if let Some(live) = &mut self.live {
                    let start = if replaces == 0 { head } else { &coder.start };
                    let mut heads = coder.before.iter().map(Vec::as_slice).chain([start]);
                    let checked = heads.try_for_each(|new| live.checker.check(place.number, &unit, new).map(drop));
                    let is_inherited = checked == Err(SUB_STREAM) && live.stage == Stage::Leaving;
                    checked.or_else(|what| if is_inherited { Ok(()) } else { Err(differs(place, what)) })?;
                }
            }
            Err(_) => {}
        }
        if restores {
            coder.before = self.parser.parameter_sets();
        }
        Ok(Edit { before: &coder.before, start: &coder.start, replaces })
    }

    fn finish(&mut self, size: u64, last: [u8; 3]) -> &[u8] {
        match self.lengths {
            Some((old, new)) => self.sizes.add_slice(size, size - old + new, last),
            None => &[],
        }
    }
}

pub fn differs(place: Place, what: &str) -> Error {
    Error::internal(format!("the new stream differs from the old at NAL unit {}, in {what}", place.number))
}
