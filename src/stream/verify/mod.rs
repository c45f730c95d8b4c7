//! `verify`: checks from the headers alone that a stream will play, in memory that does not grow with the stream.
//!
//! The [`Verifier`] takes every unit of the header pass. It gives each slice to a `LayerChecker`, which follows the
//! DPB. There `losses` finds the missing references, `rules` and `slices` check the order of pictures and of slices,
//! and `declared` compares the declared buffer sizes with the needed ones. Beside that, `parameter_sets` and
//! `constraints` check the parameter sets, `compatibility` notes what some players refuse, `samples`,
//! `timeline` and `decode_times` compare the container with the stream, and
//! `against_plan` or `house_rules` compare the stream with what the user asked for.
//!
//! All of them report to one `Findings` list, and one fault should be one finding. A broken rule is listed once, with a
//! count. A loss gets a `Damage`, which spreads through the reference lists and so measures the loss's reach. And when
//! `unread` or `joins` can name a cause, such as a lost packet or a splice, the list blames that cause for the
//! references that go missing after it.

mod against_plan;
mod cadence;
mod compatibility;
mod constraints;
pub mod declared;
mod decode_times;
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

pub use cadence::Cadence;
pub use declared::SubLayer;
pub use finding::{Finding, FindingKind, Severity};
pub use picture::{Current, Known};
pub use verification::{RenditionSummary, Verification};
pub use verifier::Verifier;

use crate::{
    container::Media,
    planning::{input::Requirements, plan::Plan},
    support::{error::Result, progress::Progress},
};

use super::{header_pass::walk_any, visitor_thread::walk_beside};
use against_plan::AgainstPlan;
use decode_times::BufferRule;
use house_rules::HouseRules;

/// How to run [`verify`](crate::verify()). Start from [`VerifyOptions::default`] and set fields.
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

/// Verifies one stream. `cadence` records it if it is a rendition.
pub fn verify_media(mut media: Media<'_>, options: &VerifyOptions, cadence: Cadence) -> Result<Verification> {
    let (is_alone, mut verifier) = (cadence.renditions < 2, Verifier::default());
    verifier.cadence = cadence;
    verifier.plan = options.plan.as_ref().map(AgainstPlan::new);
    verifier.house_rules = options.requirements.as_ref().map(HouseRules::new);
    verifier.buffer = buffer_rule(options);
    // Several renditions already keep the cores busy.
    let walked = match is_alone {
        true => walk_beside(&mut media, &options.progress, &mut verifier)?,
        false => walk_any(&mut media, &options.progress.silent(), &mut verifier)?,
    };
    // A stream that is plainly HEVC and lacks its SPS has a fault to report. Anything else without one is refused.
    if !(walked.skips.lacks_only_sps() && verifier.has_parameter_sets()) {
        walked.skips.expect_sps()?;
    }
    Ok(verifier.finish(&walked))
}

/// The buffer that the house rules or the plan state, if they state a rate too.
fn buffer_rule(options: &VerifyOptions) -> Option<BufferRule> {
    let planned =
        options.plan.as_ref().and_then(|plan| Some((plan.resolved.input.video, plan.resolved.gop()?.0.limits)));
    let (video, limits) = options.requirements.as_ref().map(|rules| (rules.video, rules.limits)).or(planned)?;
    let states_fps = options.requirements.as_ref().is_some_and(|rules| rules.states("video.fps"));
    Some(BufferRule::new(video.bit_rate_kbps?, limits.buffer_ms?, states_fps.then(|| video.frames_per_second())))
}

#[cfg(test)]
mod tests;
