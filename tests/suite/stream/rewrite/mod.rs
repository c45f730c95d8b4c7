//! `rewrite`.

mod decoders;
mod files;
pub mod groups;
mod mp4;
mod mp4_in_ffmpeg;
mod partial_use;
