//! Annex B streams as lists of NAL units, and the referee's counts of them.

use std::fs;

use serde_json::Value;

use super::*;

pub fn judged(what: &str, stream: &str) -> Value {
    serde_json::from_str(&referee(&[what, stream])).unwrap()
}

pub fn case(name: &str) -> String {
    shared(&format!("cases/streams/{name}"))
}

pub fn size(file: &str) -> u64 {
    fs::metadata(file).unwrap().len()
}

/// Without start codes.
pub fn units(file: &str) -> Vec<Vec<u8>> {
    let bytes = fs::read(file).unwrap();
    let starts: Vec<_> = memchr::memmem::find_iter(&bytes, &[0, 0, 1]).chain([bytes.len()]).collect();
    let unit = |pair: &[usize]| {
        let unit = &bytes[pair[0] + 3..pair[1]];
        unit[..unit.iter().rposition(|&byte| byte != 0).unwrap() + 1].to_vec()
    };
    starts.windows(2).map(unit).collect()
}

pub fn joined(units: &[Vec<u8>]) -> Vec<u8> {
    units.iter().flat_map(|unit| [&[0, 0, 0, 1], &unit[..]].concat()).collect()
}
