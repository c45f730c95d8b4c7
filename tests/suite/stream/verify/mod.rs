//! `verify`.

mod decoders;
