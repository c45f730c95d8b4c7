//! The result of `verify`.

use serde::Serialize;

use super::{cadence::Cadence, declared::SubLayer, finding::Finding};

/// What [`verify`](crate::verify) found. It prints as the text report.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Verification {
    /// Whether there is no error.
    pub passed: bool,
    /// The errors in the order of the stream, and then the notes. At most 1000 findings are listed.
    pub findings: Vec<Finding>,
    /// The number of errors that `findings` has no room for.
    pub unlisted_errors: u64,
    /// The number of pictures in the base layer.
    pub coded_pictures: u64,
    /// The number of those that a decoder skips, because the stream starts too late for them.
    pub undecodable_pictures: u64,
    /// What the first SPS declares for each sub-layer, and what its pictures need.
    pub(crate) sub_layers: Vec<SubLayer>,
    /// Names each part of the stream, and each requirement, that was not checked. Slice data is never checked.
    pub unchecked: Vec<String>,
    /// For a ladder, each rendition that was checked. The other fields then cover all of them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub renditions: Vec<RenditionSummary>,
    #[serde(skip)]
    pub(crate) cadence: Cadence,
    /// What had to be skipped, and where.
    #[serde(skip)]
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) name: String,
    /// The frame rate that the container's times show.
    #[serde(skip)]
    pub(crate) frame_rate: Option<f64>,
}

/// How one rendition of a ladder fares.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct RenditionSummary {
    /// Its file or its media playlist. For DASH it is the manifest, `#` and the representation's `id`.
    pub path: String,
    /// Whether it has no error.
    pub passed: bool,
    /// The picture width of its first SPS, after cropping.
    pub width: u32,
    /// The picture height of its first SPS, after cropping.
    pub height: u32,
    /// Pictures a second, if the container or the stream says.
    pub fps: Option<f64>,
    /// The number of pictures in its base layer.
    pub coded_pictures: u64,
    /// The number of its segments that were read. It is 0 for a plain file.
    pub segments: usize,
    /// The bit rate of its largest segment, in thousands of bits a second.
    pub peak_kbps: Option<f64>,
}
