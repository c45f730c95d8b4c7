//! Chooses a GOP by coding video with it, and compares GOPs in the same way.
//!
//! [`clips`] reduces any video to a few short excerpts. A [`Trial`] is one GOP on one excerpt at one QP, and an
//! [`Encoder`] answers it with bits and PSNRs: the built-in [`model`], HM or x265 as [`programs`], or a library user's
//! own. A [`test_set`] runs trials on all cores, and compares them by their rate-distortion [`curve`]s.
//!
//! [`evaluation`] measures the GOPs that it is given against the first of them, the anchor. [`designer`] first has
//! [`search`] find GOPs on some of the excerpts, and then evaluates the best GOPs on the other excerpts.

mod child;
pub(crate) mod clips;
mod curve;
mod designer;
mod evaluation;
mod loss;
mod model;
mod options;
mod programs;
mod search;
mod test_set;
mod trial;

pub use clips::{Clip, Excerpt};
pub use designer::{Design, Outlook, design};
pub use evaluation::{EvaluatedGop, Evaluation, ExcerptSummary, evaluate};
pub use options::{DesignOptions, EncoderChoice, MeasureOptions};
pub use programs::Program;
pub use trial::{Encoder, EncoderError, Measurement, Trial, TrialPicture};
