//! Chooses a GOP by coding video with it, and compares GOPs in the same way.
//!
//! [`clips`] reduces any video to a few short excerpts. A [`Trial`] is one GOP on one excerpt at one QP, and an
//! [`Encoder`] answers it with bits and PSNRs: the built-in [`model`], HM or x265 as [`programs`], or a library user's
//! own. A [`test_set`] runs trials on all cores. [`long_stream`] weighs their frames, and [`results`] compares them by
//! their rate-distortion [`curve`]s.
//!
//! [`evaluation`] measures the GOPs that it is given against the first of them, the anchor. [`designer`] first has
//! [`search`] find GOPs on some of the excerpts, and then evaluates the best GOPs on the other excerpts. It confirms
//! the winner at full size, compares it with [`x265_defaults`], and adds an [`outlook`] on wider limits.

mod child;
pub(crate) mod clips;
mod curve;
mod designer;
mod evaluation;
mod long_stream;
mod loss;
mod model;
mod options;
mod outlook;
mod programs;
mod results;
mod search;
mod ssim;
mod test_set;
mod trial;
mod x265_defaults;

pub use clips::{Clip, Excerpt};
pub use designer::{Design, design};
pub use evaluation::{EvaluatedGop, Evaluation, ExcerptSummary, evaluate};
pub use options::{DesignOptions, EncoderChoice, MeasureOptions};
pub use outlook::Outlook;
pub use programs::Program;
pub use results::BdRates;
pub use trial::{Encoder, EncoderError, Measurement, Trial, TrialPicture, gop_of};
