//! The commands that read a coded stream: `inspect`, `verify` and `rewrite`.

mod hazards;
mod header_pass;
pub mod inspect;
pub mod rewrite;
mod skips;
mod template;
pub mod verify;

pub use hazards::{Hazard, Watch};
pub use skips::Skips;
pub use template::{Template, headers_in_force};
