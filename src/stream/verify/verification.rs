//! The result of `verify`.

use serde::Serialize;

use super::{declared::SubLayer, finding::Finding};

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
    /// What had to be skipped, and where.
    #[serde(skip)]
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) name: String,
    /// The frame rate that the container's times show.
    #[serde(skip)]
    pub(crate) frame_rate: Option<f64>,
}
