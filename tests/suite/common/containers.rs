//! The container fixtures, and ways to patch, read and rewrite them.

use std::fs;

use crate::common::*;
use memchr::memmem;
use rpsopt::{Destination, Inspection, Options, Rewrite, RewriteOptions, Scope, Source};

pub const FIXTURES: [&str; 5] = ["plain.mp4", "fragmented.mp4", "two.mov", "plain.mkv", "plain.ts"];
pub const PACKET: usize = 188;

pub fn fixture(name: &str) -> Vec<u8> {
    fs::read(path(&format!("tests/fixtures/containers/{name}.bin"))).unwrap()
}

pub fn stream(name: &str) -> Vec<u8> {
    fs::read(path(&format!("tests/fixtures/{name}.265"))).unwrap()
}

pub fn join(units: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    units.into_iter().flat_map(|unit| [vec![0, 0, 1], unit]).flatten().collect()
}

/// Twelve pictures of two slices each, with one copy of the parameter sets.
pub fn short_stream() -> Vec<u8> {
    join(mp4::pictures(&stream("weights-wavefronts"))[..12].concat())
}

pub fn inspect(bytes: &[u8]) -> rpsopt::Result<Inspection> {
    rpsopt::inspect(Source::reader("in", bytes), &Default::default())
}

pub fn quick() -> Options {
    let mut options = Options::default();
    options.effort = 0;
    options
}

pub fn rewrite(bytes: &[u8], scope: Scope) -> (Vec<u8>, Rewrite) {
    let (mut how, mut output) = (RewriteOptions::default(), Vec::new());
    how.scope = scope;
    how.standalone = true;
    let report = rpsopt::rewrite(Source::reader("in", bytes), Destination::Writer(&mut output), &quick(), &how);
    (output, report.unwrap())
}

pub fn find(bytes: &[u8], part: &[u8]) -> usize {
    memmem::find(bytes, part).unwrap()
}

/// With `new` written over what stands `after` so many bytes from the first `mark`.
pub fn patched(bytes: &[u8], mark: &[u8], after: usize, new: &[u8]) -> Vec<u8> {
    let (mut bytes, at) = (bytes.to_vec(), find(bytes, mark) + after);
    bytes[at..at + new.len()].copy_from_slice(new);
    bytes
}

pub fn atom(kind: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 + 8).to_be_bytes(), kind, body].concat()
}

#[track_caller]
pub fn assert_read(bytes: &[u8], slices: u64, warnings: &[&str]) {
    let found = inspect(bytes).unwrap();
    assert_eq!((found.slices, found.bytes), (slices, bytes.len() as u64), "{:?}", found.warnings);
    assert_eq!(found.warnings.is_empty(), warnings.is_empty(), "{:?}", found.warnings);
    assert_has(&found.warnings.join("\n"), warnings);
}
