//! `inspect`.

mod decoders;
mod report;
