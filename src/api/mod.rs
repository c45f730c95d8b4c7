//! The public API, by task.

mod checking;
mod designing;
mod inspecting;
mod planning;
mod rewriting;
mod sequencing;
mod verifying;

pub use checking::*;
pub use designing::*;
pub use inspecting::*;
pub use planning::*;
pub use rewriting::*;
pub use sequencing::*;
pub use verifying::*;
