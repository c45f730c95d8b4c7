//! `verify`: checks from the headers alone that a stream will play, in memory that does not grow with the stream.
//!
//! The [`Verifier`] takes every unit of the header pass. It gives each slice to a `LayerChecker`, which follows the
//! DPB. There `losses` finds the missing references, `rules` and `slices` check the order of pictures and of slices,
//! and `declared` compares the declared buffer sizes with the needed ones. Beside that, `parameter_sets` and
//! `constraints` check the parameter sets, `samples` and `timeline` compare the container with the stream, and
//! `against_plan` or `house_rules` compare the stream with what the user asked for.
//!
//! All of them report to one `Findings` list, and one fault should be one finding. A broken rule is listed once, with a
//! count. A loss gets a `Damage`, which spreads through the reference lists and so measures the loss's reach. And when
//! `unread` or `joins` can name a cause, such as a lost packet or a splice, the list blames that cause for the
//! references that go missing after it.

mod against_plan;
mod constraints;
pub mod declared;
mod finding;
mod findings;
mod house_rules;
mod joins;
mod layer;
pub mod layers;
mod losses;
pub mod meters;
mod parameter_sets;
pub mod picture;
mod rules;
mod samples;
mod slices;
mod steps;
mod timeline;
mod unread;
mod verification;
mod verifier;

pub use declared::SubLayer;
pub use finding::{Finding, FindingKind, Severity};
pub use picture::{Current, Known};
pub use verification::Verification;
pub use verifier::Verifier;

use crate::{
    container::{Media, Source},
    planning::{input::Requirements, plan::Plan},
    support::{error::Result, progress::Progress},
};

use super::visitor_thread::walk_beside;
use against_plan::AgainstPlan;
use house_rules::HouseRules;

/// How to run [`verify`]. Start from [`VerifyOptions::default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct VerifyOptions {
    /// Also find the first picture at which the stream differs from this plan.
    pub plan: Option<Plan>,
    /// Also check the stream against the `[sequence]` and `[limits]` tables of these requirements.
    pub requirements: Option<Requirements>,
    /// Receives the progress through the stream, and can cancel the work.
    pub progress: Progress,
}

/// Checks a stream's headers and its container, without decoding it. Memory does not grow with the stream.
///
/// To check a stream that consists of several files, join their sources with [`Source::then`].
pub fn verify(source: Source<'_>, options: &VerifyOptions) -> Result<Verification> {
    let (name, title) = (source.name.clone(), source.title());
    let run = |mut media: Media<'_>| {
        let mut verifier = Verifier::default();
        verifier.plan = options.plan.as_ref().map(AgainstPlan::new);
        verifier.house_rules = options.requirements.as_ref().map(HouseRules::new);
        let walked = walk_beside(&mut media, &options.progress, &mut verifier)?;
        // A stream that is plainly HEVC and lacks its SPS has a fault to report. Anything else without one is refused.
        if !(walked.skips.lacks_only_sps() && verifier.has_parameter_sets()) {
            walked.skips.expect_sps()?;
        }
        Ok(verifier.finish(&walked))
    };
    let verification = Media::open(source).and_then(run).map_err(|error| error.in_file(&name))?;
    Ok(Verification { name: title, ..verification })
}

#[cfg(test)]
mod tests;
