//! Clips of every format, length and size become the right excerpts, and bad ones get a clear error.

use std::sync::{Arc, Mutex};

use itertools::Itertools;
use rpsopt::Clip;
use serde_json::Value;

use super::*;
use crate::common::*;

/// The JSON report's excerpts, and the first frame that an encoder is given.
fn sampled(clips: Vec<Clip>) -> (Vec<Value>, Vec<u8>) {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let frames = seen.clone();
    let options = measured_by(move |trial| {
        frames.lock().unwrap().push(trial.excerpt().frames()[0].clone());
        Ok(theory(trial, 5.0))
    });
    let report: Value =
        serde_json::from_str(&rpsopt::evaluate(&[input(LOW_DELAY)], clips, &options).unwrap().to_json()).unwrap();
    let first = seen.lock().unwrap()[0].clone();
    (report["excerpts"].as_array().unwrap().clone(), first)
}

#[test]
fn every_sample_format_gives_the_same_frames() {
    let formats =
        [("420mpeg2", 8, 2, 2), ("420p10", 10, 2, 2), ("422p12", 12, 2, 1), ("444p9", 9, 1, 1), ("411", 8, 4, 1)];
    let others = [("444alpha", 8, 1, 1), ("mono", 8, 0, 0), ("mono10", 10, 0, 0)];
    let luma = (0..64 * 64).map(|index| drifting(index % 64, index / 64, 0)).collect_vec();
    for (name, depth, across, down) in formats.into_iter().chain(others) {
        let chroma = (64usize * 64).checked_div(across * down).unwrap_or(0);
        let alpha = if name == "444alpha" { 64 * 64 } else { 0 };
        let samples = [luma.clone(), vec![90; chroma], vec![170; chroma], vec![255; alpha]].concat();
        let widened = samples.iter().flat_map(|&sample| (u16::from(sample) << (depth - 8)).to_le_bytes()).collect();
        let frame = [b"FRAME Ip\n".to_vec(), if depth == 8 { samples } else { widened }].concat();
        let bytes = [format!("YUV4MPEG2 W64 H64 C{name} XCOMMENT\n").into_bytes(), frame.repeat(2)].concat();
        let (cb, cr) = if chroma == 0 { (128, 128) } else { (90, 170) };
        assert!(sampled(clip(bytes)).1 == [luma.clone(), vec![cb; 32 * 32], vec![cr; 32 * 32]].concat(), "{name}");
    }
}

#[test]
fn large_frames_give_tiles_at_their_own_resolution_and_small_ones_repeat_their_edges() {
    let mono = |width: usize, height: usize, luma: fn(usize, usize) -> u8| {
        let frame =
            b"FRAME\n".iter().copied().chain((0..width * height).map(|index| luma(index % width, index / width)));
        clip([format!("YUV4MPEG2 W{width} H{height} Cmono\n").into_bytes(), frame.collect_vec().repeat(2)].concat())
    };
    let (excerpts, frame) =
        sampled(mono(353, 289, |x, y| (100 * (x / 176) + 50 * (y / 144) + x % 2 + 2 * (y % 2)) as u8));
    assert_eq!((&excerpts[0]["width"], &excerpts[0]["height"]), (&224.into(), &192.into()));
    // Each quarter of the mosaic comes from that quarter of the frame, with its finest detail.
    let expected = |x: usize, y: usize| 100 * (x / 112) + 50 * (y / 96) + x % 2 + 2 * (y % 2);
    assert!((0..224 * 192).all(|index| usize::from(frame[index]) == expected(index % 224, index / 224)));

    let (_, frame) = sampled(mono(3, 2, |x, y| (10 * y + x) as u8));
    assert_eq!([frame[0], frame[1], frame[63], frame[64], frame[64 * 64 - 1]], [0, 1, 2, 10, 12]);
}

#[test]
fn a_few_excerpts_are_spread_over_a_clip_of_any_length() {
    let spans = |frames: usize| {
        let bytes = [b"YUV4MPEG2 W1 H1 Cmono\n".to_vec(), b"FRAME\n\x80".repeat(frames)].concat();
        let span = |excerpt: &Value| (excerpt["first_frame"].as_u64().unwrap(), excerpt["frames"].as_u64().unwrap());
        sampled(clip(bytes)).0.iter().map(span).collect_vec()
    };
    assert_eq!(spans(20), [(0, 20)]);
    assert_eq!(spans(80), [(0, 65)]);
    assert_eq!(spans(120), [(0, 65), (65, 33)]);
    let long = spans(1500);
    assert!(long.len() == 6 && long[0].0 == 0 && long[5].0 > 1200, "{long:?}");
}

#[test]
fn bad_clips_are_named_with_their_fault() {
    let (scratch, whole) = (Scratch::new(), y4m(3, drifting));
    let gop = scratch.write("gop.toml", LOW_DELAY);
    let cases: [(&[u8], &str); 8] = [
        (b"", "is empty"),
        (&whole[..5], "header has no end"),
        (&y4m(0, drifting), "no frames"),
        (&y4m(1, drifting), "only one frame"),
        (&whole[..whole.len() - 1], "cut short in frame 2"),
        (b"YUV4MPEG2 W0 H64\n", "no width"),
        (b"YUV4MPEG2 W64 H64 C420p33\n", "C420p33"),
        (b"YUV4MPEG2 W2 H1 Cmono\nFRAME\n1234FRAME\n", "frame 1 does not start with FRAME"),
    ];
    for (bytes, fault) in cases {
        assert_has(
            &refusal(&["evaluate", &gop, "--clip", &scratch.write("bad.y4m", bytes)]),
            &["bad.y4m", fault, "help:"],
        );
    }
    assert_has(&refusal(&["design", "--clip", &scratch.path("missing.y4m")]), &["missing.y4m", "cannot read"]);
    let without_ffmpeg = rpsopt().args(["design", "--clip", &gop]).env("PATH", scratch.path("")).output().unwrap();
    assert_has(&text(&without_ffmpeg.stderr), &["not Y4M", "put ffmpeg on the PATH"]);
}

#[test]
#[ignore = "needs FFmpeg"]
fn other_formats_come_through_ffmpeg_from_a_file_or_a_pipe() {
    let scratch = Scratch::new();
    let (source, video) = (scratch.write("source.y4m", y4m(5, drifting)), scratch.path("a:b c.mkv"));
    run("ffmpeg", ["-nostdin", "-i", &source, "-c:v", "ffv1", &video]);
    let (excerpts, expected) = sampled(vec![Clip::path(&source)]);
    for clips in [vec![Clip::path(&video)], clip(std::fs::read(&video).unwrap())] {
        let (other, frame) = sampled(clips);
        assert!(frame == expected && other[0]["frames"] == excerpts[0]["frames"]);
    }
    let whole = std::fs::read(&video).unwrap();
    let cut = scratch.write("cut.mkv", &whole[..whole.len() * 3 / 4]);
    assert_has(&refusal(&["design", "--clip", &cut]), &["cut.mkv", "prematurely"]);
    let (ntsc, gop) = (scratch.path("ntsc.mp4"), scratch.path("gop.toml"));
    run("ffmpeg", ["-nostdin", "-f", "lavfi", "-i", "testsrc2=s=96x64:r=30000/1001:d=0.3", "-c:v", "mpeg4", &ntsc]);
    rpsopt().args(["design", "--clip", &ntsc, "--effort", "0", "-o", &gop]).assert().success();
    assert_has(&std::fs::read_to_string(gop).unwrap(), &["width = 96\nheight = 64\nfps = \"30000/1001\"\n"]);
    assert_has(
        &refusal(&["design", "--clip", &scratch.write("junk.mp4", "no video")]),
        &["junk.mp4", "FFmpeg cannot decode it"],
    );
}
