//! One finding of `verify`, and the picture that it is about.

use std::{fmt, ops::Range};

use serde::Serialize;

use crate::container::Place;

/// Which rule a finding is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FindingKind {
    /// A picture uses a reference picture that the decoder does not have.
    MissingReference,
    /// The declared DPB size is not the one that is needed.
    DpbSize,
    /// The declared reorder depth is not the one that is needed.
    Reorder,
    /// The declared latency is not the one that is needed.
    Latency,
    /// The stream exceeds a limit of its level.
    Level,
    /// A rule on sub-layers, switch points or sub-layer non-reference pictures is broken.
    TemporalLayer,
    /// A rule on IRAP, leading and trailing pictures is broken.
    RandomAccess,
    /// POCs are too far apart, occur twice, are ambiguous, or are skipped.
    Poc,
    /// The slices of a picture disagree, are out of order, or do not cover it.
    Slices,
    /// Data is lost or cannot be read.
    Damage,
    /// The stream differs from its plan, or breaks the requirements that it is held to.
    Plan,
    /// A VPS, SPS or PPS is missing, out of order or inconsistent, changes at a picture where it may not, or does not
    /// belong to the slices.
    ParameterSets,
    /// The container's presentation times contradict the pictures' order, repeat, or have a gap.
    Timing,
    /// The container's keyframe flags contradict the picture types.
    SyncSample,
    /// Pictures that decoders are meant to skip, such as the RASL pictures at the start of a stream. This is always a
    /// note.
    Undecodable,
    /// Keyframes or segments start at other times than in another rendition.
    Alignment,
    /// The stream exceeds the buffer of the house rules, or the bandwidth that its playlist declares.
    Buffer,
    /// The stream is sound, but some players refuse it. This is always a note.
    Compatibility,
}

/// Whether a finding fails the stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// The stream breaks a rule, and fails.
    Error,
    /// The stream passes, but is wasteful, or may trouble some players.
    Note,
}

/// One fault, however many pictures it affects.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The kind of rule that is broken.
    pub kind: FindingKind,
    /// Whether it fails the stream.
    pub severity: Severity,
    /// What is wrong, and what to do about it.
    pub message: String,
    /// The `nuh_layer_id` of the layer that has the fault.
    pub layer_id: u8,
    /// The file that `offset` is in, if the stream consists of several files.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// In a ladder, the path of the rendition that has the fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rendition: Option<String>,
    /// The first picture that has the fault, counted in coding order from 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub picture: Option<u64>,
    /// That picture's POC.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub poc: Option<i64>,
    /// The POC of the reference that is at fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference_poc: Option<i64>,
    /// The file offset of the picture, of the NAL unit, or of the loss.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub offset: Option<u64>,
    /// The presentation time at that place, if a container gives one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seconds: Option<f64>,
    /// The number of pictures that break the rule, or that a loss damages.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pictures: Option<u64>,
    /// The number of pictures in upper layers that a loss in the base layer damages.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upper_layer_pictures: Option<u64>,
    /// The picture whose set dropped a missing reference, if that reference was sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dropped_by: Option<u64>,
    #[serde(skip)]
    pub(crate) is_of_decode_times: bool,
    #[serde(skip)]
    pub(crate) file_index: Option<usize>,
    /// The coding order numbers of the pictures in this finding's layer that it damages, or that are skipped. Only a
    /// recording verifier fills this.
    #[serde(skip)]
    pub(crate) damaged: Vec<Range<u64>>,
    /// The POCs of the first few references that are missing because of this finding.
    #[serde(skip)]
    pub(crate) missing_pocs: Vec<i64>,
}

/// Identifies a picture in a finding.
#[derive(Clone, Copy, Debug, Default)]
pub struct At {
    /// The picture's position in its layer's coding order, from 0.
    pub number: u64,
    pub poc: i64,
    pub layer_id: u8,
    /// The place of the picture's first slice.
    pub place: Place,
}

/// The form `{:#}` leaves out the offset. It is for a picture that a message only mentions, which may be in another
/// file.
impl fmt::Display for At {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "picture {}", self.number)?;
        if self.layer_id > 0 {
            write!(f, " of layer {}", self.layer_id)?;
        }
        write!(f, " (POC {}", self.poc)?;
        if !f.alternate() {
            write!(f, ", offset {}", self.place.offset)?;
        }
        write!(f, "{})", time_of(self.place))
    }
}

/// The presentation time of `place` after a comma, or nothing if it has none.
pub fn time_of(place: Place) -> String {
    place.seconds.map(|seconds| format!(", {seconds:.3} s")).unwrap_or_default()
}

impl fmt::Display for FindingKind {
    /// Writes the kind's name in reports, such as `missing-reference`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl Finding {
    pub(crate) fn new(kind: FindingKind, severity: Severity, message: String, at: Option<At>) -> Self {
        Self {
            kind,
            severity,
            message,
            layer_id: at.map_or(0, |at| at.layer_id),
            file: None,
            rendition: None,
            is_of_decode_times: false,
            picture: at.map(|at| at.number),
            poc: at.map(|at| at.poc),
            reference_poc: None,
            offset: at.map(|at| at.place.offset),
            seconds: at.and_then(|at| at.place.seconds),
            pictures: None,
            upper_layer_pictures: None,
            dropped_by: None,
            file_index: at.map(|at| at.place.file),
            damaged: Vec::new(),
            missing_pocs: Vec::new(),
        }
    }

    /// Moves the finding to a unit or a loss, which need not be the first slice of a picture.
    pub(crate) fn placed(self, place: Place) -> Self {
        Self {
            offset: Some(place.offset),
            seconds: place.seconds.or(self.seconds),
            file_index: Some(place.file),
            ..self
        }
    }
}
