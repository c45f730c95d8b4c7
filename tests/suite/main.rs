//! The integration tests. They are one binary, so that they link once, and their folders mirror those of `src/`.

mod architecture;
mod cli;
mod commands;
mod common;
mod container;
mod design;
mod export;
mod hevc;
mod manual;
mod planning;
mod rate;
mod search;
mod stored_files;
mod stream;
