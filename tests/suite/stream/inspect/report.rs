//! The report of `inspect`.

use crate::common::*;

#[test]
fn a_stream_is_summed_up_on_one_screen_and_is_a_plans_input() {
    let (scratch, stream) = (Scratch::new(), fixture_path("weights-wavefronts.265"));
    let lines = |args: &[&str]| text(&rpsopt().args(args).assert().success().get_output().stdout).lines().count();
    let report = json(&["inspect", &stream, "--pictures"]);
    let summary = lines(&["inspect", &stream]);
    assert!(summary <= 24 && lines(&["inspect", &stream, "--sets"]) > summary + 10);
    assert_eq!(lines(&["inspect", &stream, "--pictures"]), summary + 2 + 48);
    let first_p = report["pictures"].as_array().unwrap().iter().find(|picture| picture["slice_type"] == "P").unwrap();
    assert!(first_p["lists"][0][0] == first_p["refs"][0] && first_p["refs"][0].as_i64() < first_p["poc"].as_i64());
    assert!(json(&["inspect", &stream])["pictures"].is_null());

    let plan = json(&["optimize", &stream, "--effort", "0", "-o", &scratch.path("headers.265")]);
    let counts = |sets: &serde_json::Value| {
        sets.as_array().unwrap().iter().map(|set| (set["refs"].clone(), set["slices"].clone())).collect::<Vec<_>>()
    };
    assert_eq!((counts(&plan["sets"]), &plan["table_copies"]), (counts(&report["slice_sets"]), &report["sps_units"]));
    let svg = rpsopt().args(["inspect", &stream, "--format", "svg"]).assert().success();
    assert_has(
        roxmltree::Document::parse(&text(&svg.get_output().stdout))
            .unwrap()
            .descendants()
            .find_map(|node| node.text().filter(|text| text.contains("GOP")))
            .unwrap(),
        &["no regular GOP"],
    );
}
