//! `check`, and its baseline.

use crate::common::*;
use serde_json::json;
use std::fs;

/// Runs `check`, and returns each input's path and status, and the exit status.
fn check(args: &[&str]) -> (Vec<String>, i32) {
    let output = rpsopt().arg("check").args(args).arg("--json").output().unwrap();
    let report: serde_json::Value =
        serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{}", text(&output.stderr)));
    let line = |input: &serde_json::Value| {
        format!("{} {}", input["path"].as_str().unwrap(), input["status"].as_str().unwrap())
    };
    (report["inputs"].as_array().unwrap().iter().map(line).collect(), output.status.code().unwrap())
}

#[test]
fn check_follows_a_folder_through_its_changes() {
    let scratch = Scratch::new();
    let gop = |frames: u32| {
        scratch.write("work/in/a.TOML", format!("sequence.frames = {frames}\ngop.structure = 'low-delay'"))
    };
    let (folder, baseline) = (scratch.path("work/in"), scratch.write("work/ci/bits.json", ""));
    let stream = scratch.write("work/in/deep/b.265", fs::read(fixture_path("cbr-hrd.265")).unwrap());
    let expect = |more: &[&str], a: &str, b: &str, status: i32| {
        let lines = [format!("../in/a.TOML {a}"), format!("../in/deep/b.265 {b}")];
        assert_eq!(check(&[&[&folder, "--baseline", &baseline], more].concat()), (lines.to_vec(), status));
    };
    scratch.write("work/in/notes.txt", "not an input");
    gop(100);
    assert_has(&refusal(&["check", &folder, "--baseline", &baseline]), &["no baseline", "--update"]);
    expect(&["--update", "--prediction", "sps"], "new", "new", 0);
    let recorded = fs::read_to_string(&baseline).unwrap();
    assert_has(&recorded, &["\"prediction\": \"sps\"", "\"rps_bits\": 618", "\"j0055-2\""]);
    expect(&["--threads", "1"], "unchanged", "unchanged", 0);
    assert_has(
        &refusal(&["check", &folder, "--baseline", &baseline, "--prediction", "none"]),
        &["prediction from \"sps\" to \"none\""],
    );
    assert_eq!(check(&[&stream, "--baseline", &baseline]).0[0], "../in/a.TOML skipped");

    gop(101);
    expect(&[], "regressed", "unchanged", 1);
    expect(&["--tolerance", "2"], "regressed", "unchanged", 1);
    expect(&["--tolerance", "3"], "tolerated", "unchanged", 0);
    expect(&["--tolerance", "1%"], "tolerated", "unchanged", 0);
    gop(99);
    expect(&[], "changed", "unchanged", 0);
    fs::remove_file(&stream).unwrap();
    expect(&[], "changed", "gone", 1);
    assert_eq!(check(&[&stream, "--baseline", &baseline]).1, 1);
    assert_eq!(fs::read_to_string(&baseline).unwrap(), recorded);
    expect(&["--update"], "changed", "gone", 0);

    fs::rename(scratch.path("work"), scratch.path("moved")).unwrap();
    let moved = check(&[&scratch.path("moved/in"), "--baseline", &scratch.path("moved/ci/bits.json")]);
    assert_eq!(moved, (vec!["../in/a.TOML unchanged".to_owned()], 0));
    let args = ["check", &scratch.path("moved/in"), "--baseline", &scratch.path("moved/ci/bits.json")];
    assert_has(
        json(&[&args[..], &["--update", "--effort", "1"]].concat())["warnings"][0].as_str().unwrap(),
        &["prediction from", "effort from 3 to 1"],
    );
    assert_eq!(json(&[&args[..], &["--effort", "1", "--prediction", "everywhere"]].concat())["passed"], true);
}

#[test]
fn a_baseline_of_version_1_opens_and_a_strange_one_is_left_alone() {
    let report = json(&["check", &fixture_path(""), "--baseline", &fixture_path("baseline-v1.json")]);
    assert_eq!(report["inputs"][0]["totals"]["rps_bits"], json!({ "before": 618, "after": 618, "difference": 0 }));
    let scratch = Scratch::new();
    for (content, message) in [
        ("{ \"version\": 4, \"other\": 1 }", "upgrade rpsopt"),
        ("notes", "not an rpsopt baseline"),
        ("\0\0\x01", "a JSON file"),
    ] {
        let baseline = scratch.write("bits.json", content);
        assert_has(&refusal(&["check", &fixture_path("gop4.cfg"), "--baseline", &baseline, "--update"]), &[message]);
        assert_eq!(fs::read_to_string(baseline).unwrap(), content);
    }
}

#[test]
fn a_configuration_that_gains_long_term_pictures_regresses() {
    let scratch = Scratch::new();
    let gop = scratch.write("gop.toml", "gop = { structure = 'low-delay', refs = 2 }");
    let args = [&gop[..], "--baseline", &scratch.path("bits.json")];
    check(&[&args[..], &["--update"]].concat());
    scratch.write("gop.toml", "gop = { structure = 'low-delay', refs = 1 }\n[long_term]");
    assert_eq!(check(&args), (vec!["gop.toml regressed".into()], 1));
}

#[test]
fn check_passes_over_other_programs_files_unless_they_are_named_or_tracked() {
    let scratch = Scratch::new();
    let (gop, baseline) = (scratch.write("in/gop.toml", "gop.structure = 'low-delay'"), scratch.path("bits.json"));
    let others = [
        scratch.write("in/Cargo.toml", "[package]\nname = 'x'"),
        scratch.write("in/setup.cfg", "[metadata]\nname = x"),
        scratch.write("in/akiyo.cfg", "InputFile : akiyo.yuv\nFrameRate : 30"),
        scratch.write("in/vvc.cfg", "GOPSize : 32\nCTUSize : 128\nMaxMTTHierarchyDepth : 3\nDualITree : 1\nALF : 1"),
        scratch.write("in/avc.265", b"\0\0\0\x01\x09\xf0\0\0\0\x01\x67\x64\0\x28"),
        scratch.write("in/app.ts", "const gop = 8;"),
        scratch.write("in/broken.mp4", b"\0\0\0\x18ftypisom"),
    ];
    let args = ["check", &scratch.path("in"), "--baseline", &baseline];
    let report = json(&[&args[..], &["--update"]].concat());
    assert_eq!(report["inputs"].as_array().unwrap().len(), 1);
    assert_eq!(report["warnings"].to_string().matches("passed over").count(), others.len());
    others.iter().for_each(|other| assert_has(&refusal(&["check", other, "--baseline", &baseline]), &["help: "]));

    scratch.write("in/typo.toml", "[gop]\nstructur = 'low-delay'");
    assert_has(&text(&rpsopt().args(args).assert().code(2).get_output().stderr), &["typo.toml"]);
    fs::remove_file(scratch.path("in/typo.toml")).unwrap();
    fs::write(gop, "[package]").unwrap();
    assert_has(&refusal(&args), &["gop.toml"]);
}
