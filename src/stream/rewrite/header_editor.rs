//! Rewrites one NAL unit at a time. Every kind of rewrite, stored or live, is a loop around [`HeaderEditor`].

use std::sync::Arc;

use crate::{
    container::{Edit, Editor, Place},
    hevc::{
        bits::SyntaxError,
        syntax::{Fault, Item, Parser, Unit},
    },
    stream::{Hazard, Skips, Watch},
    support::{
        error::{Error, Result},
        progress::Progress,
    },
};

use super::{
    equivalence::{EquivalenceChecker, SUB_STREAM},
    header_writer::{HeaderWriter, RewriteTotals},
    picture_sizes::PictureSizes,
    policy::Policy,
};

/// How many bytes of slice data are copied after a new header. With them the header parses as a slice when it is
/// checked, and the bit reader stays off its slow path at the end of the data.
const READ_AHEAD: usize = 8;
const NO_SLICE_DATA: SyntaxError = SyntaxError::Truncated("slice_segment_data");

/// Whether a live stream is still being rewritten.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum LiveStage {
    Resignalling,
    /// A hazard has appeared. The stream's own parameter sets will be sent again at the next picture where an SPS may
    /// change.
    Leaving,
    /// Units are copied unchanged.
    Passing,
}

/// The checks that replace the survey and the read-back when there is only one pass.
pub struct LiveState {
    stage: LiveStage,
    hazards: u64,
    /// Whether a parameter set has come that rpsopt cannot read. Decoders ignore such a set until a slice uses it.
    has_unread_set: bool,
    checker: EquivalenceChecker,
    pub watch: Watch,
    pub skips: Skips,
    /// The reason why the stream, or the rest of it, is copied unchanged.
    pub reason: Option<String>,
    /// The number of the first unit that is copied unchanged, if earlier units were rewritten.
    pub passes_from: Option<u64>,
}

/// Parses each unit, has a [`HeaderWriter`] write its new header, and pads the pictures that must keep their size.
pub struct HeaderEditor {
    policy: Arc<dyn Policy>,
    parser: Parser,
    writer: HeaderWriter,
    sizes: PictureSizes,
    /// If the last unit was a slice: how many of its bytes were replaced, and how many replace them.
    lengths: Option<(u64, u64)>,
    pub live: Option<LiveState>,
    /// Where to report progress, and the size of the stream.
    pub progress: (Progress, u64),
}

impl HeaderEditor {
    /// An editor for a stream that a survey has found safe, and whose output is read back afterwards.
    pub fn surveyed(policy: Arc<dyn Policy>) -> Self {
        let (parser, writer) = (Parser::default(), HeaderWriter::new(policy.clone()));
        Self {
            policy,
            parser,
            writer,
            sizes: PictureSizes::default(),
            lengths: None,
            live: None,
            progress: Default::default(),
        }
    }

    pub fn live(policy: Arc<dyn Policy>) -> Self {
        let (checker, watch, skips) =
            (EquivalenceChecker::new(policy.scope(), false), Watch::default(), Skips::default());
        let live = LiveState {
            stage: LiveStage::Resignalling,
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

    pub fn totals(&self) -> RewriteTotals {
        self.writer.totals
    }

    pub fn set_totals(&mut self, totals: RewriteTotals) {
        self.writer.totals = totals;
    }

    /// Adds what `other` has counted in other pictures of the same stream.
    pub fn add_counts_of(&mut self, other: &Self) {
        self.writer.totals += other.totals();
        self.sizes.add_counts_of(&other.sizes);
    }

    /// Whether any SPS in force allows long-term pictures.
    pub fn has_long_term(&self) -> bool {
        self.parser.sps.all().any(|sps| sps.long_term_ref_pics_present_flag)
    }

    /// After the last unit: a warning for each thing in the stream that counts, or may count, the bytes that changed.
    pub fn size_warnings(&self, watch: &Watch) -> Vec<String> {
        let mut sizes = self.sizes.clone();
        sizes.end_picture();
        let warnings = [
            (
                watch.has_cbr,
                "the stream declares a CBR HRD (cbr_flag); with smaller units its buffer can overflow, so check conformance again",
            ),
            (
                watch.has_hrd && (sizes.has_grown || self.totals().sps_has_grown),
                "the stream declares an HRD, and some access units have grown by a few bytes; its buffer can underflow if it had no margin",
            ),
            (
                watch.has_filler && !watch.has_cbr,
                "the stream has filler data to hold a bit rate; the filler is copied, so the rate falls by what is saved",
            ),
            (
                sizes.padded_pictures > 0,
                "pictures that are padded with cabac_zero_words keep their size; only a decoder can tell whether an unpadded picture is now smaller than its bins require",
            ),
            (sizes.oversize_pictures > 0, "a picture has grown past the size that max_bytes_per_pic_denom declares"),
        ];
        let warnings = warnings.into_iter().filter(|(applies, _)| *applies).map(|(_, warning)| warning.to_owned());
        warnings.chain(watch.unknown_content()).collect()
    }
}

impl LiveState {
    /// Updates the stage for the next unit. Returns whether the stream's own parameter sets must be sent before that
    /// unit.
    fn advance(&mut self, place: Place, parsed: &Result<Unit<'_>, Fault>, totals: &RewriteTotals) -> Result<bool> {
        self.skips.note(place, parsed)?;
        let hazard = match parsed {
            Ok(unit) => self.watch.check(place.number, unit).or_else(|| declared_layers(unit)),
            // A decoder that looks ahead for parameter sets, as FFmpeg does, can still read a slice that comes before
            // them.
            Err(fault) if fault.is_orphan() => Some(Hazard {
                reason: format!("{} comes before its parameter sets", place.describe(fault.kind())),
                hides_slices: false,
            }),
            Err(fault) => Some(Hazard {
                reason: format!("{} cannot be read: {fault}", place.describe(fault.kind())),
                hides_slices: fault.is_parameter_set() && !fault.is_truncated(),
            }),
        };
        if self.stage == LiveStage::Passing {
            return Ok(false);
        }
        // Sending the original SPS in the middle of a sequence makes a decoder lose its references. So wait for the
        // next IDR or BLA picture, unless this slice may be misread or no slice has been rewritten yet.
        let is_hidden = match parsed {
            Ok(unit) => matches!(unit.item, Item::Slice(slice) if Hazard::may_be_misread(slice)),
            Err(fault) => self.has_unread_set && fault.is_orphan(),
        };
        let must_leave = is_hidden || (hazard.is_some() && totals.slices == 0);
        if let Some(hazard) = hazard {
            self.has_unread_set |= hazard.hides_slices;
            self.reason.get_or_insert(hazard.reason);
            (self.stage, self.hazards) = (LiveStage::Leaving, self.hazards + 1);
        }
        let starts_sequence = matches!(parsed, Ok(Unit { nal, item: Item::Slice(slice), .. })
            if nal.is_irap() && !nal.is_cra() && slice.header.first_slice_segment_in_pic_flag);
        if self.stage == LiveStage::Leaving && (must_leave || starts_sequence) {
            self.stage = LiveStage::Passing;
            self.passes_from = (totals.has_changed || totals.slices > 0).then_some(place.number);
            return Ok(totals.has_changed);
        }
        Ok(false)
    }

    /// Checks the new units that replace `old`: the added parameter sets, then the unit that begins with `start`.
    fn check(&mut self, place: Place, old: &Unit<'_>, added: &[Vec<u8>], start: &[u8]) -> Result<()> {
        let mut heads = added.iter().map(Vec::as_slice).chain([start]);
        match heads.try_for_each(|new| self.checker.check(place.number, old, new).map(drop)) {
            // The input has this fault too, and it has been reported as a hazard.
            Err(SUB_STREAM) if self.stage == LiveStage::Leaving => Ok(()),
            checked => checked.map_err(|what| differs(place, what)),
        }
    }

    /// Whether the only hazard is that the stream ends inside its last unit.
    pub fn is_only_cut(&self) -> bool {
        self.stage == LiveStage::Leaving && self.hazards == 1 && self.skips.is_cut()
    }

    /// Whether all units so far are those of an HEVC stream with no hazard and no damage.
    pub fn is_sound(&self) -> bool {
        self.reason.is_none() && self.skips.expect_sps().is_ok()
    }

    /// Whether the whole stream has been copied unchanged, from its first unit on.
    pub fn is_unchanged(&self) -> bool {
        self.stage == LiveStage::Passing && self.passes_from.is_none()
    }
}

/// A VPS that declares several layers is a hazard in a live stream, which cannot wait to see whether the layers come.
fn declared_layers(unit: &Unit<'_>) -> Option<Hazard> {
    let reason = "its VPS declares a layer 1, and layers above the base can depend on the base's parameter sets";
    matches!(unit.item, Item::Vps(vps) if vps.vps_max_layers_minus1 > 0)
        .then(|| Hazard { reason: reason.into(), hides_slices: false })
}

impl Editor for HeaderEditor {
    fn restart(&mut self) {
        let (policy, progress) = (self.policy.clone(), self.progress.clone());
        *self = Self { progress, ..if self.live.is_some() { Self::live(policy) } else { Self::surveyed(policy) } };
    }

    fn edit(&mut self, place: Place, head: &[u8]) -> Result<Edit<'_>> {
        place.report(&self.progress.0, "rewriting", self.progress.1)?;
        let Self { parser, writer, sizes, live, .. } = self;
        writer.before.clear();
        writer.start.clear();
        let mut parsed = parser.parse(head);
        let restores = live.as_mut().map_or(Ok(false), |live| live.advance(place, &parsed, &writer.totals))?;
        // x265 can write slices with a header and no data. Decoders read those headers, and a live stream cannot go
        // back to its own parameter sets at once, so the headers are recoded too, with a made-up byte of data.
        let (mut padded, mut whole) = (Vec::new(), head);
        if live.is_some() && parsed.is_err_and(|fault| fault.error == NO_SLICE_DATA) {
            padded.extend(head.iter().chain([&0x80]));
            (parsed, whole) = (parser.parse(&padded), &padded);
        }
        let (mut replaces, mut is_slice) = (0, false);
        match parsed {
            Ok(unit) if live.as_ref().is_some_and(|live| live.stage == LiveStage::Passing) => {
                writer.pass(&unit).map_err(Error::internal)?;
            }
            Ok(unit) => {
                replaces = writer.code(&unit).map_err(Error::internal)?;
                if let Item::Slice(slice) = unit.item {
                    if slice.header.first_slice_segment_in_pic_flag {
                        sizes.begin_picture(slice.sps);
                    }
                    let data = &whole[replaces..whole.len().min(replaces + READ_AHEAD)];
                    writer.start.extend_from_slice(data);
                    (replaces, is_slice) = (replaces + data.len(), true);
                }
                if let Some(live) = live {
                    live.check(place, &unit, &writer.before, if replaces == 0 { head } else { &writer.start })?;
                }
                if replaces > head.len() {
                    writer.start.pop();
                    replaces -= 1;
                }
            }
            Err(_) => {}
        }
        self.lengths = is_slice.then_some((replaces as u64, writer.start.len() as u64));
        if restores {
            writer.before = parser.parameter_sets();
        }
        Ok(Edit { before: &writer.before, start: &writer.start, replaces })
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
