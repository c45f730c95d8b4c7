//! `rewrite`.

mod decoders;
mod files;
mod mp4;
mod mp4_in_ffmpeg;
