//! The GOPs that x265 makes, by its own rules (`slicetype.cpp` and `dpb.cpp` of versions 3.5 to 4.3).
//!
//! x265 takes no reference picture sets. It takes a few [`Settings`] and, optionally, a type for each frame. From
//! those it cuts the video into mini-GOPs, each a run of B frames and the frame that ends it, and gives every picture
//! the most recently coded reference pictures as its set. The `X265Encoder` in `encoder` does the same.
//!
//! A [`Request`] is what x265 must be told to get a given GOP. The schedule uses it under `rules = "x265"`, where the
//! start-up sets and the shortened GOPs are x265's. [`follow`] checks whether x265's stream is the planned one, picture
//! for picture. [`family`] lists the GOPs that x265 makes by itself, and [`nearest`] picks one of them for a GOP that
//! x265 cannot follow.

mod check;
mod encoder;
mod family;
mod request;
mod settings;

pub use check::{FollowedPlan, check_rules, follow};
pub use encoder::FrameType;
pub use family::{family, nearest};
pub use request::Request;
pub use settings::{MAX_B_FRAMES, MAX_SUB_LAYERS, Settings, X265Version};
