//! Our streams, judged by FFmpeg and libde265.

mod common;

use std::fs;

use common::*;
use serde_json::Value;

/// The pictures that libde265 decodes, which must cause no warning.
fn libde265(stream: &str, scratch: &Scratch) -> Vec<u8> {
    let yuv = scratch.write("decoded.yuv", "");
    // Debian's libde265 1.0.11 compares a repeated SPS with the old one through uninitialised memory, and drops
    // references when that differs. glibc can fill such memory.
    let output = run("env", ["MALLOC_PERTURB_=85", "libde265-dec265", "-q", stream, "-o", &yuv]);
    assert!(!text(&output.stderr).contains("WARNING"), "{stream}: {}", text(&output.stderr));
    fs::read(yuv).unwrap()
}

fn count(stream: &str) -> Value {
    serde_json::from_str(&referee(&["count", stream])).unwrap()
}

#[test]
#[ignore = "needs FFmpeg and ../shared"]
fn inspect_counts_what_ffmpeg_counts() {
    for stream in files(&shared("streams"), "265").into_iter().chain([shared("streams/unusual/screen-content.265")]) {
        let (ours, theirs) = (json(&["inspect", &stream]), count(&stream));
        theirs
            .as_object()
            .unwrap()
            .iter()
            .skip(1)
            .for_each(|(key, value)| assert_eq!(&ours[key], value, "{stream}: {key}"));
    }
}

#[test]
#[ignore = "needs FFmpeg, libde265 and ../shared"]
fn rewritten_streams_mean_the_same_and_meet_their_sizes() {
    let sizes = [
        ("akiyo-turing", 8991),
        ("akiyo-x265", 14333),
        ("akiyo-kvazaar", 21539),
        ("kvazaar-gop16", 22955),
        ("svt-default", 39359),
        ("x265-default", 99571),
        ("dovi-regular", 67588),
        ("hm-ra16", 17446),
    ];
    let scratch = Scratch::new();
    let out = scratch.path("out.265");
    for stream in files(&shared("streams"), "265") {
        let (input, mut pictures) = (fs::read(&stream).unwrap(), None);
        for prediction in ["sps", "everywhere", "none"] {
            let report = json(&["rewrite", &stream, "-o", &out, "--prediction", prediction]);
            let output = fs::read(&out).unwrap();
            assert_eq!(report["bytes_after"], output.len());
            let most = sizes.iter().find(|(name, _)| prediction == "sps" && stream.ends_with(&format!("/{name}.265")));
            assert!(output.len() <= most.map_or(input.len(), |&(_, most)| most), "{stream}: {}", output.len());
            if output != input {
                assert_has(&referee(&["same", &stream, &out]), &["same"]);
                assert_eq!(count(&out)["rps_bits"], report["rps_bits_after"]);
                assert!(
                    *pictures.get_or_insert_with(|| libde265(&stream, &scratch)) == libde265(&out, &scratch),
                    "{stream}"
                );
            }
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn unusual_streams_are_copied_or_refused() {
    let scratch = Scratch::new();
    let (unusual, out) = (|name: &str| shared(&format!("streams/unusual/{name}")), scratch.path("out.265"));
    assert_has(&refusal(&["rewrite", &unusual("container.mp4"), "-o", &out]), &["MP4", "ffmpeg -i"]);
    assert_has(
        &refusal(&["rewrite", &unusual("x265-damaged-sps.265"), "-o", &out]),
        &["NAL unit 1 (SPS) at offset 32", "delta_poc_s0_minus1"],
    );
    assert_eq!(scratch.names(), [""; 0]);
    for (name, reason) in
        [("mv-hevc.265", "layer 1"), ("shvc-two-layers.265", "layer 1"), ("screen-content.265", "nothing to gain")]
    {
        assert_has(json(&["rewrite", &unusual(name), "-o", &out])["unchanged"].as_str().unwrap(), &[reason]);
        assert!(fs::read(&out).unwrap() == fs::read(unusual(name)).unwrap());
    }
}
