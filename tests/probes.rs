//! Probe streams, judged by FFmpeg and libde265.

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

/// Makes a probe stream. Both decoders must give every picture, in mid-grey, and the referee must count the plan's bits.
fn probe(args: &[&str], scratch: &Scratch) -> Value {
    let (stream, yuv) = (scratch.path("probe.265"), scratch.path("ffmpeg.yuv"));
    let plan = json(&[&["optimize", "--effort", "0", "--format", "probe", "-o", &stream], args].concat());
    let (counted, frames) = (count(&stream), plan["frames"].as_u64().unwrap() as usize);
    assert_eq!(
        [&counted["rps_bits"], &counted["active_count_bits"]],
        [&plan["rps_bits"], &plan["active_count_bits"]],
        "{args:?}"
    );

    let decoded = run(
        "ffmpeg",
        [
            "-y",
            "-v",
            "warning",
            "-err_detect",
            "explode",
            "-f",
            "hevc",
            "-i",
            &stream,
            "-fps_mode",
            "passthrough",
            "-f",
            "rawvideo",
            &yuv,
        ],
    );
    // FFmpeg remarks on range extension tools whether or not they are used.
    let log = text(&decoded.stderr);
    assert!(log.lines().all(|line| line.contains("yet") || line.contains("repeated")), "{args:?}: {log}");
    let pictures = fs::read(yuv).unwrap();
    assert!(pictures.iter().all(|&byte| byte == 128) || pictures.chunks(2).all(|sample| sample == [0, 2]), "{args:?}");
    let shown = run(
        "ffprobe",
        ["-v", "error", "-count_frames", "-show_entries", "stream=nb_read_frames", "-of", "csv=p=0", &stream],
    );
    assert_eq!(text(&shown.stdout).trim().trim_end_matches(','), frames.to_string(), "{args:?}");
    assert!(libde265(&stream, scratch) == pictures, "{args:?}");
    plan
}

#[test]
#[ignore = "needs FFmpeg, libde265 and ../shared"]
fn every_configuration_decodes_with_either_refresh_and_a_short_last_gop() {
    let scratch = Scratch::new();
    for config in files(&path("configs"), "toml") {
        for refresh in ["cra", "idr"] {
            let mut toml: toml::Table = fs::read_to_string(&config).unwrap().parse().unwrap();
            let size = toml["gop"].get("size").map_or(8, |size| size.as_integer().unwrap());
            let sequence = format!(
                "frames = {}\nintra_period = {}\nrefresh = '{refresh}'\nrepeat_headers = true",
                5 * size + size * 2 / 3,
                2 * size
            );
            toml.insert("sequence".into(), sequence.parse::<toml::Table>().unwrap().into());
            toml.insert("video".into(), toml::toml!(width = 210 height = 118).into());
            probe(&[&scratch.write("gop.toml", toml.to_string())], &scratch);
        }
        probe(&[&config, "--frames", "11"], &scratch);
    }
}

#[test]
#[ignore = "needs FFmpeg, libde265 and ../shared"]
fn unusual_probes_decode() {
    let scratch = Scratch::new();
    let plan = probe(&[&path("tests/fixtures/everything.toml")], &scratch);
    let modification_bits: usize =
        pictures(&plan).iter().map(|(_, picture)| 2 * picture["list_modification_bits"].as_str().unwrap().len()).sum();
    assert!(modification_bits > 0 && count(&scratch.path("probe.265"))["list_modification_bits"] == modification_bits);
    for (sequence, video, gop) in [
        ("frames = 700", "width = 2, height = 2", "structure = 'hierarchical', size = 64, refs = 4"),
        (
            "frames = 40, intra_period = 7, refresh = 'idr'",
            "width = 64, height = 64",
            "structure = 'hierarchical', size = 7",
        ),
        (
            "frames = 40, intra_period = 8, refresh = 'none'",
            "width = 72, height = 200",
            "structure = 'hierarchical', size = 4, refs = 3",
        ),
        (
            "frames = 9, intra_period = 1, slices_per_picture = 5",
            "width = 200, height = 130",
            "structure = 'low-delay', size = 1",
        ),
        (
            "frames = 300, intra_period = 90",
            "width = 16, height = 16",
            "structure = 'low-delay', size = 32, refs = 8, type = 'P'",
        ),
    ] {
        probe(
            &[&scratch
                .write("gop.toml", format!("sequence = {{ {sequence} }}\nvideo = {{ {video} }}\ngop = {{ {gop} }}"))],
            &scratch,
        );
    }
}

#[test]
#[ignore = "needs FFmpeg, libde265 and ../shared"]
fn probes_decode_under_real_encoders_parameter_sets() {
    let scratch = Scratch::new();
    let theirs = [
        "akiyo-turing",
        "akiyo-x265",
        "akiyo-kvazaar",
        "hm-ra8",
        "hm-tiles-slices",
        "hm-rext444",
        "hm-hrd",
        "svt-default",
    ];
    let ours = ["cbr-hrd", "weights-wavefronts"].map(|name| path(&format!("tests/fixtures/{name}.265")));
    for template in theirs.map(|name| shared(&format!("streams/{name}.265"))).iter().chain(&ours) {
        probe(&[&path("configs/temporal-layers.toml"), "--frames", "7", "--template", template], &scratch);
    }
}
