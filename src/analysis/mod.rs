//! What a stream's headers say: `inspect`, `verify`, templates, and what makes a stream unsafe to rewrite.

mod hazards;
mod inspect;
mod pictures;
mod recover;
mod skips;
mod template;
mod verify;
mod walk;

pub use hazards::{Hazard, Watch};
pub use inspect::{Inspection, StreamSet, inspect, inspect_media, inspect_pictures};
pub use pictures::{StreamPicture, planned_pictures};
pub use recover::recover;
pub use skips::Skips;
pub use template::{Template, headers_in_force};
pub use verify::{Finding, FindingKind, Severity, SubLayer, Verification, VerifyOptions, verify};
