//! What a container knows beyond the NAL units themselves: its claims about each sample, and the data that it has lost.

use super::Place;

/// What a container says about one sample, block or PES packet.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SampleInfo {
    /// A number that identifies the sample in its stream. It rises from each sample to the next.
    pub number: u64,
    /// The presentation time.
    pub seconds: Option<f64>,
    /// The decode time. Matroska has none.
    pub decode_seconds: Option<f64>,
    /// How long the sample lasts, in seconds.
    pub duration: Option<f64>,
    /// The unit to which the container rounds its times, in seconds.
    pub tick: f64,
    /// Whether the sample is marked as a point at which decoding can start.
    pub is_sync: bool,
    /// Whether this is a PES packet, which may hold any part of a stream and need not mark its keyframes. An MP4 or
    /// Matroska sample holds exactly one access unit.
    pub is_pes: bool,
    /// Whether the sample entry is `hvc1` or `dvh1`, which promise that the hvcC record has all parameter sets.
    pub has_fixed_parameter_sets: bool,
    /// Whether this is the first sample of a movie fragment.
    pub opens_fragment: bool,
    /// The discontinuity in the container between the previous sample and this one, if there is one.
    pub seam: Option<Seam>,
}

/// A discontinuity in a container's times or numbering. If several coincide, the later variant takes precedence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Seam {
    /// A fragment does not start at the decoding time at which the previous one ended.
    Retimed,
    /// Fragment sequence numbers and times both jump, or continuity counters jump between whole segments.
    Renumbered,
    /// A second `moov` box with other parameter sets stands before the fragment. Players of files ignore that box.
    SecondMovie,
    /// The times may legally start anew, because a discontinuity is announced or another self-contained file begins.
    Restart,
}

/// Why a reader could not deliver some part of its track.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LossCause {
    LostPackets,
    DamagedPackets,
    /// Encrypted samples or scrambled packets. These are no fault of the file.
    Encrypted,
    /// A sample without a NAL unit: it has no bytes, or only zeros.
    EmptySample,
    /// A sample with a NAL unit length that reaches past the sample's end.
    BadLength,
    /// A sample whose description is missing, is not HEVC, or points to another file.
    BadDescription,
    /// Boxes or elements that cannot be parsed, so that the samples in them cannot be found.
    BadStructure,
    /// The file ends before the end that it declares.
    Truncated,
}

/// Everything that was lost between two NAL units. The place and the cause are those of the first loss.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Loss {
    pub place: Place,
    pub cause: LossCause,
    /// The number of samples, packets or places.
    pub count: u64,
    /// Whether the unit before the loss may lack its end, or the rest of its access unit.
    pub cuts_unit: bool,
}

impl Loss {
    pub fn new(cause: LossCause, offset: u64, seconds: Option<f64>) -> Self {
        Self { place: Place { offset, seconds, ..Place::default() }, cause, count: 1, cuts_unit: false }
    }

    /// Adds this loss to the one that is `pending`, or makes it the pending one.
    pub fn add_to(self, pending: &mut Option<Self>) {
        pending.get_or_insert(Self { count: 0, ..self }).count += self.count;
    }
}
