//! The output formats.

mod formats;
mod hm;
mod page;
mod probes;
mod x265;
