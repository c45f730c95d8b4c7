//! The list of pictures: as CSV, in the library, and at its limit.

use std::{collections::HashMap, process::Command};

use itertools::Itertools;
use rpsopt::Source;

use super::probe;
use crate::common::{streams::*, *};

#[test]
fn csv_has_a_row_for_each_picture_with_the_values_of_the_json_report() {
    let (scratch, stream) = (Scratch::new(), fixture_path("weights-wavefronts.265"));
    let report = json(&["inspect", &stream, "--pictures", "-o", &scratch.path("rows.csv")]);
    assert_eq!(report["output"]["content"], "csv");
    let rows: Vec<HashMap<String, String>> =
        csv::Reader::from_path(scratch.path("rows.csv")).unwrap().deserialize().try_collect().unwrap();
    assert_eq!(rows.len(), 48);
    for (row, picture) in rows.iter().zip_eq(report["pictures"].as_array().unwrap()) {
        for key in ["poc", "frame", "qp", "bytes", "offset", "temporal_id", "dpb_fullness", "rps_bits"] {
            assert_eq!(row[key], picture[key].to_string(), "{key}");
        }
        let spaced = |pocs| numbers(pocs).iter().join(" ");
        assert_eq!([&row["refs"], &row["list1"]], [&spaced(&picture["refs"]), &spaced(&picture["lists"][1])]);
        let seconds = picture["frame"].as_f64().unwrap() / report["fps"].as_f64().unwrap();
        assert!((row["seconds"].parse::<f64>().unwrap() - seconds).abs() < 1e-6 && picture["seconds"].is_null());
    }
    // The fixture was encoded at QP 51, which x265 gives to its P pictures unchanged.
    assert!(rows.iter().filter(|row| row["slice_type"] == "P").map(|row| &row["qp"]).dedup().eq(["51"]));
    let slice_bytes: usize = units(&stream).iter().filter(|unit| unit[0] >> 1 < 32).map(Vec::len).sum();
    assert_eq!(rows.iter().map(|row| row["bytes"].parse::<usize>().unwrap()).sum::<usize>(), slice_bytes);
}

#[test]
fn the_list_has_each_pictures_frame_and_dpb_fullness() {
    let stream = probe("structure = 'hierarchical', size = 8", "frames = 300, intra_period = 32");
    let plain = Vec::from_iter(rpsopt::inspect(Source::reader("test", &stream[..]), &listing()).unwrap().pictures());
    assert!(
        plain.iter().all(|picture| picture.frame as i64 == picture.poc && picture.dpb_fullness > picture.refs.len())
    );
    assert_eq!(plain.len(), 300);
}

#[test]
#[ignore = "needs half a minute"]
fn every_output_of_a_million_pictures_fits_in_256_mib() {
    let scratch = Scratch::new();
    let stream = scratch.write("in.265", probe("structure = 'hierarchical', size = 8", "frames = 1000").repeat(1000));
    for options in ["-o x.toml", "-o x.svg", "-o x.html", "-o x.csv", "--pictures --json"] {
        let script = format!("ulimit -v 262144 && exec \"$0\" inspect \"$1\" {options} > /dev/null");
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_rpsopt"), &stream]).current_dir(scratch.path(""));
        let output = shell.output().unwrap();
        assert!(output.status.success(), "{options}: {}", text(&output.stderr));
    }
    assert_eq!(csv::Reader::from_path(scratch.path("x.csv")).unwrap().records().count(), 1_000_000);
}
