//! What a stream's headers say.

mod hazards;
mod inspect;
mod skips;
mod template;

pub use hazards::{Hazard, Watch};
pub use inspect::{Inspection, StreamSet, inspect, inspect_media};
pub use skips::Skips;
pub use template::{Template, headers_in_force};
