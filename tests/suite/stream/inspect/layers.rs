//! Layered streams, in `inspect`, `compare`, `verify` and `rewrite`.

use std::collections::HashMap;

use serde_json::{Value, json};

use crate::common::{streams::*, *};

fn layer_of(unit: &[u8]) -> u8 {
    unit[1] >> 3
}

fn verification(stream: &str) -> Value {
    serde_json::from_slice(&rpsopt().args(["verify", stream, "--json"]).output().unwrap().stdout).unwrap()
}

#[test]
fn x265s_alpha_layer_is_reported_listed_and_checked() {
    let (scratch, stream) = (Scratch::new(), fixture_path("layers/x265-alpha.265"));
    let report = json(&["inspect", &stream, "--pictures"]);
    let (alpha, pictures) = (&report["layers"][1], report["upper_layer_pictures"].as_array().unwrap());
    assert_eq!(
        [&alpha["description"], &alpha["depends_on"], &alpha["coded_pictures"]],
        [&json!("alpha"), &json!([]), &json!(12)]
    );
    let is_alpha_slice = |unit: &&Vec<u8>| layer_of(unit) == 1 && unit[0] >> 1 < 32;
    assert_eq!(alpha["bytes"], units(&stream).iter().filter(is_alpha_slice).map(Vec::len).sum::<usize>());
    // x265 gives both layers the same structure.
    let structure = |picture: &Value| ["poc", "frame", "refs"].map(|key| picture[key].clone());
    assert!(report["pictures"].as_array().unwrap().iter().map(structure).eq(pictures.iter().map(structure)));
    assert_eq!(report["warnings"], json!([]));
    let shown = text(&rpsopt().args(["inspect", &stream, "--pictures"]).assert().success().get_output().stdout);
    assert_has(&shown, &["alpha", "layer  picture"]);

    assert_eq!(verification(&stream)["passed"], true);
    let mut copied = units(&stream);
    copied.retain(|unit| layer_of(unit) == 0 || is_alpha_slice(&unit));
    let finding = &verification(&scratch.write("copied.265", joined(&copied)))["findings"][0];
    assert_eq!([&finding["kind"], &finding["layer_id"]], [&json!("parameter-sets"), &json!(1)]);
}

#[test]
fn csv_has_a_row_for_each_view_with_the_reference_between_them() {
    let output =
        rpsopt().args(["inspect", &fixture_path("layers/two-views.265"), "--format", "csv"]).assert().success();
    let rows: Vec<HashMap<String, String>> =
        csv::Reader::from_reader(&output.get_output().stdout[..]).deserialize().map(Result::unwrap).collect();
    let cells = |row: usize| {
        ["picture", "layer_id", "poc", "inter_layer_refs", "list0"].map(|column| rows[row][column].as_str())
    };
    assert_eq!((rows.len(), cells(4), cells(5)), (34, ["2", "0", "2", "", "0 4"], ["2", "1", "2", "0", "0 layer0 4"]));
}

/// The figures come from a separate parser, whose POCs and lists equal SHM's.
#[test]
#[ignore = "needs RPSOPT_TEST_FILES"]
fn the_upper_layers_of_apple_x265_and_shm_have_the_known_counts() {
    for (name, description, counts, totals) in [
        ("apple-stereo.mov", "view 1", [5, 3268, 59, 9], [9, 9, 9]),
        ("apple-alpha.mov", "alpha", [40, 4625, 76, 0], [0, 0, 0]),
        ("x265-alpha.mp4", "alpha", [300, 17497, 6439, 0], [0, 0, 0]),
        ("shm-snr-ra8.265", "quality", [49, 3410, 290, 620], [620, 776, 332]),
        ("shm-two-views-ra8.265", "view 1", [49, 3332, 290, 542], [542, 788, 338]),
        ("shm-snr-ld.265", "quality", [33, 2068, 160, 64], [64, 64, 64]),
    ] {
        let stream = shared(&format!("layers/{name}"));
        let (layer, bits) = (
            &json(&["inspect", &stream])["layers"][1],
            &json(&["compare", &stream, "--effort", "0", "--keep-order", "--prediction", "none"])["bits"],
        );
        let keys = ["coded_pictures", "slice_header_bits", "slice_rps_bits", "list_modification_bits"];
        assert_eq!(
            (keys.map(|key| layer[key].as_u64().unwrap()), &layer["description"]),
            (counts, &json!(description)),
            "{name}"
        );
        assert_eq!(["lists-published", "lists", "n0216"].map(|key| bits[key].as_u64().unwrap()), totals, "{name}");
        let verified = verification(&stream);
        assert_eq!([&verified["passed"], &verified["unchecked"]], [&json!(true), &json!([])], "{name}");
    }
    assert_eq!(verification(&shared("streams/unusual/mv-hevc.265"))["findings"][0]["kind"], "parameter-sets");
}

#[test]
#[ignore = "needs FFmpeg and RPSOPT_TEST_FILES"]
fn the_base_layer_of_an_shm_stream_can_be_rewritten() {
    let (scratch, mut base) = (Scratch::new(), units(&shared("layers/shm-snr-ra8.265")));
    base.retain(|unit| layer_of(unit) == 0);
    let (input, output) = (scratch.write("base.265", joined(&base)), scratch.path("out.265"));
    json(&["rewrite", &input, "--scope", "all", "-o", &output]);
    assert!(size(&output) < size(&input));
    let decoded = |stream: &str| run("ffmpeg", ["-v", "error", "-i", stream, "-f", "md5", "-"]).stdout;
    assert_eq!(decoded(&input), decoded(&output));
}
