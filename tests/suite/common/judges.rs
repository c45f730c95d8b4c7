//! Streams taken apart by picture, and the programs that judge them.

use itertools::Itertools;
use rpsopt::{Plan, Source, Verification, VerifyOptions};
use serde_json::Value;

use crate::common::*;

const START_CODE: [u8; 4] = [0, 0, 0, 1];
const TSA: [u8; 2] = [2, 3];
const STSA: [u8; 2] = [4, 5];

/// The NAL units of a stream that has only four-byte start codes.
pub fn units(stream: &[u8]) -> Vec<&[u8]> {
    let starts = stream.windows(4).positions(|bytes| bytes == START_CODE).chain([stream.len()]);
    starts.tuple_windows().map(|(start, end)| &stream[start + 4..end]).collect()
}

pub fn join<'a>(units: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    units.into_iter().flat_map(|unit| START_CODE.iter().chain(unit)).copied().collect()
}

pub fn nal_unit_type(unit: &[u8]) -> u8 {
    unit[0] >> 1
}

pub fn temporal_id(unit: &[u8]) -> u8 {
    (unit[1] & 7) - 1
}

pub fn starts_picture(unit: &[u8]) -> bool {
    nal_unit_type(unit) < 32 && unit[2] >= 0x80
}

/// The stream up to each sub-layer below its highest.
pub fn sub_streams(stream: &[u8]) -> Vec<Vec<u8>> {
    let units = units(stream);
    let highest = units.iter().map(|unit| temporal_id(unit)).max().unwrap();
    (0..highest).map(|top| join(units.iter().copied().filter(|unit| temporal_id(unit) <= top))).collect()
}

/// For each switch point, what a receiver gets that has only the sub-layers below it until then.
pub fn switched_streams(stream: &[u8]) -> Vec<Vec<u8>> {
    let units = units(stream);
    let switched = |(at, point): (usize, &&[u8])| {
        let (kind, layer) = (nal_unit_type(point), temporal_id(point));
        let top = if TSA.contains(&kind) { u8::MAX } else { STSA.contains(&kind).then_some(layer)? };
        let is_received =
            |&(index, unit): &(usize, &&[u8])| temporal_id(unit) <= if index < at { layer - 1 } else { top };
        Some(join(units.iter().enumerate().filter(is_received).map(|(_, unit)| *unit)))
    };
    units.iter().enumerate().filter(|(_, unit)| starts_picture(unit)).filter_map(switched).collect()
}

/// The pictures that FFmpeg decodes, which must cause no warning.
pub fn ffmpeg(stream: &str, about: &str) -> Vec<u8> {
    let args = ["-v", "warning", "-err_detect", "explode", "-threads", "1", "-f", "hevc", "-i", stream];
    let decoded = run("ffmpeg", args.into_iter().chain(["-fps_mode", "passthrough", "-f", "rawvideo", "-"]));
    // FFmpeg remarks on range extension tools whether or not they are used.
    let log = text(&decoded.stderr);
    assert!(log.lines().all(|line| line.contains("yet") || line.contains("repeated")), "{about}: {log}");
    decoded.stdout
}

/// Both decoders must give every picture of these streams of 128x48, played one after another.
pub fn assert_decodes(streams: &[Vec<u8>], scratch: &Scratch, about: &str) {
    let all = streams.concat();
    let pictures = units(&all).into_iter().filter(|unit| starts_picture(unit)).count();
    let file = scratch.write("streams.265", all);
    let decoded = [ffmpeg(&file, about), libde265(&file, scratch)];
    assert_eq!(decoded.map(|yuv| yuv.len() / (128 * 48 * 3 / 2)), [pictures; 2], "{about}");
}

/// `verify` must find no error.
pub fn assert_verifies(stream: &[u8], plan: Option<&Plan>, about: &str) -> Verification {
    let mut options = VerifyOptions::default();
    options.plan = plan.cloned();
    let verification = rpsopt::verify(Source::reader("stream", stream), &options).unwrap();
    assert!(verification.passed && verification.warnings.is_empty(), "{about}\n{verification}");
    verification
}

pub fn count(what: &str, stream: &str) -> Value {
    serde_json::from_str(&referee(&[what, stream])).unwrap()
}
