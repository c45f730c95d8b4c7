//! The GOP with which `inspect` starts, on streams whose structure is known.

use serde_json::json;

use super::probe;
use crate::common::{streams::*, *};

#[test]
fn the_gop_is_measured_in_output_order() {
    let scratch = Scratch::new();
    for (gop, sequence, interval, closed, b_run, delay) in [
        ("structure = 'hierarchical', size = 8", "frames = 50, intra_period = 16", json!([16, 16]), false, 15, 7),
        (
            "structure = 'hierarchical', size = 4",
            "frames = 30, intra_period = 12, refresh = 'idr'",
            json!([12, 12]),
            true,
            11,
            3,
        ),
        ("pictures = [{ poc = 1, refs = [-1], type = 'P' }]", "frames = 9", json!(null), true, 0, 0),
        (
            "pictures = [{ poc = 3, refs = [-3], type = 'P' }, { poc = 1, refs = [-1, 2] }, { poc = 2, refs = [-2, 1] }]",
            "frames = 10",
            json!(null),
            true,
            2,
            2,
        ),
    ] {
        let report = json(&["inspect", &scratch.write("in.265", probe(gop, sequence))]);
        let measured = ["keyframe_interval", "closed_gop", "longest_b_run", "delay"].map(|key| report[key].clone());
        assert_eq!(measured, [interval, json!(closed), json!(b_run), json!(delay)], "{gop}");
        assert_eq!((&report["width"], &report["height"], &report["fps"]), (&json!(64), &json!(48), &json!(25.0)));
    }
}

#[test]
fn joined_streams_give_a_range_of_keyframe_intervals() {
    let (scratch, gop) = (Scratch::new(), "structure = 'hierarchical', size = 8");
    let stream =
        scratch.write("in.265", [probe(gop, "frames = 41, intra_period = 16"), probe(gop, "frames = 3")].concat());
    assert_eq!(json(&["inspect", &stream])["keyframe_interval"], json!([9, 16]));
    let report = text(&rpsopt().args(["inspect", &stream]).assert().success().get_output().stdout);
    assert_has(
        &report,
        &["25 frames a second", "every 9 to 16 frames (0.36 to 0.64 s); open GOP", "7 frames (280 ms)"],
    );
}

#[test]
fn a_start_at_a_cra_picture_leaves_its_leading_pictures_undecodable() {
    let scratch = Scratch::new();
    let whole =
        scratch.write("whole.265", probe("structure = 'hierarchical', size = 8", "frames = 40, intra_period = 16"));
    let mut cut = units(&whole);
    let cra = cut.iter().position(|unit| unit[0] >> 1 == 21).unwrap();
    cut.drain(3..cra);
    let undecodable = |stream: &str| json(&["inspect", stream])["undecodable_pictures"].clone();
    assert_eq!([undecodable(&whole), undecodable(&scratch.write("cut.265", joined(&cut)))], [0, 7]);
}

#[test]
fn a_frame_rate_is_reported_and_written_only_where_the_input_has_one() {
    let toml = |stream: &str| {
        text(&rpsopt().args(["inspect", stream, "--format", "toml"]).assert().success().get_output().stdout)
    };
    let without = fixture_path("no-timing.265");
    assert!(json(&["inspect", &without])["fps"].is_null() && !toml(&without).contains("fps"));
    let scratch = Scratch::new();
    assert_has(&toml(&scratch.write("in.265", probe("structure = 'low-delay'", "frames = 20"))), &["fps = 25\n"]);
}
