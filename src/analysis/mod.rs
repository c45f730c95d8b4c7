//! What a stream's headers say.

mod inspect;
mod template;
mod walker;

pub use inspect::{Inspection, StreamSet, inspect, inspect_sized, no_sps};
pub use template::Template;
#[cfg(test)]
pub use walker::Unit;
pub use walker::{Item, Slice, Walker};
