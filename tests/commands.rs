//! The command line: pipes, files, exit status, and `check`.

mod common;

use std::{
    fs,
    process::{Command, Stdio},
};

use common::*;
use serde_json::json;

fn fixture(name: &str) -> String {
    path(&format!("tests/fixtures/{name}"))
}

#[test]
fn pipes_give_what_files_give() {
    let scratch = Scratch::new();
    for (command, input) in [("optimize", fixture("gop4.cfg")), ("rewrite", fixture("weights-wavefronts.265"))] {
        json(&[command, &input, "-o", &scratch.path("out")]);
        let piped = rpsopt().args([command, "-", "-o", "-", "--json"]).pipe_stdin(&input).unwrap().assert().success();
        assert_eq!(piped.get_output().stdout, fs::read(scratch.path("out")).unwrap());
        assert_has(&text(&piped.get_output().stderr), &["\"schema\": 1"]);
    }
    let piped =
        rpsopt().args(["compare", "-", "--effort", "0"]).pipe_stdin(fixture("cbr-hrd.265")).unwrap().assert().success();
    assert_has(&text(&piped.get_output().stdout), &["as coded", "618", "j0055-2"]);
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let (ra32, stream) = (path("configs/ra32.toml"), fixture("no-timing.265"));
    for args in [
        &["optimize", &ra32, "--effort", "0", "--json"][..],
        &["inspect", &stream],
        &["completions", "bash"],
        &["--help"],
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = Command::new(env!("CARGO_BIN_EXE_rpsopt"))
            .args(args)
            .stdout(writer)
            .stderr(Stdio::piped())
            .output()
            .unwrap();
        assert_eq!((output.status.code(), text(&output.stderr)), (Some(0), String::new()), "{args:?}");
    }
}

#[test]
fn a_rewrite_works_in_place_and_a_second_one_changes_nothing() {
    let (scratch, original) = (Scratch::new(), fs::read(fixture("weights-wavefronts.265")).unwrap());
    let stream = scratch.write("in.265", &original);
    let dry = json(&["rewrite", &stream, "--dry-run", "-o", &scratch.path("never.265")]);
    assert_eq!(fs::read(&stream).unwrap(), original);
    let first = json(&["rewrite", &stream, "-o", &stream]);
    let once = fs::read(&stream).unwrap();
    assert!(once.len() < original.len() && first["bytes_after"] == once.len() && dry["bytes_after"] == once.len());
    let again = rpsopt().args(["rewrite", &stream, "-o", &scratch.path("copy.265")]).assert().success();
    assert_has(&text(&again.get_output().stdout), &["identical copy", "nothing to gain"]);
    assert_eq!(fs::read(scratch.path("copy.265")).unwrap(), once);
    assert_eq!(scratch.names(), ["copy.265", "in.265"]);
}

#[test]
#[cfg(unix)]
fn a_failed_write_loses_nothing_and_links_and_modes_stay() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let (scratch, original) = (Scratch::new(), fs::read(fixture("weights-wavefronts.265")).unwrap());
    let (stream, link) = (scratch.write("in.265", &original), scratch.path("link.265"));
    // A limit on file size stands in for a full disk.
    let script = "trap '' XFSZ; ulimit -f 2; exec \"$0\" rewrite \"$1\" -o \"$1\"";
    let output = Command::new("sh").args(["-c", script, env!("CARGO_BIN_EXE_rpsopt"), &stream]).output().unwrap();
    assert_eq!(
        (output.status.code(), fs::read(&stream).unwrap(), scratch.names()),
        (Some(2), original.clone(), vec!["in.265".into()])
    );
    assert_has(&text(&output.stderr), &["cannot write it"]);

    fs::set_permissions(&stream, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&stream, &link).unwrap();
    json(&["rewrite", &stream, "-o", &link]);
    let after = fs::metadata(&stream).unwrap();
    assert!(fs::symlink_metadata(&link).unwrap().is_symlink() && after.len() < original.len() as u64);
    assert_eq!(after.permissions().mode() & 0o777, 0o640);
}

#[test]
fn what_is_not_a_whole_hevc_stream_is_named_and_nothing_is_written() {
    let (scratch, stream) = (Scratch::new(), fs::read(fixture("weights-wavefronts.265")).unwrap());
    let first_slice = stream.windows(4).position(|bytes| bytes == [0, 0, 1, 0x28]).unwrap();
    let packet = [&[0x47, 0x40, 0, 0x10][..], &[0xff; 184]].concat();
    let long_sps = [&[0, 0, 1, 0x42, 1][..], &[0x55; 70_000]].concat();
    for (bytes, parts) in [
        (&b"\0\0\0\x18ftypisom"[..], &["MP4"][..]),
        (b"\x1a\x45\xdf\xa3\x01\0", &["Matroska", "list of tracks"]),
        (&packet.repeat(3), &["transport stream", "no HEVC track"]),
        (b"\0\0\0\x01\x09\xf0\0\0\0\x01\x67\x64\0\x28", &["H.264"]),
        (&[0x85, 0].repeat(3000)[1..], &["no start code"]),
        (&stream[..50], &["NAL unit 1 (SPS) at offset", "ends inside"]),
        (
            &stream[first_slice..first_slice + 40],
            &["NAL unit 0 (slice segment) at offset 3", "slice_pic_parameter_set_id"],
        ),
        (&long_sps, &["limit of 64 KiB"]),
    ] {
        let input = scratch.write("in.265", bytes);
        for message in [refusal(&["rewrite", &input, "-o", &scratch.path("out.265")]), refusal(&["inspect", &input])] {
            assert_has(&message, &[parts, &["in.265: ", "help: "]].concat());
        }
        assert_eq!(scratch.names(), ["in.265"]);
    }
}

#[test]
fn parameter_sets_without_their_slices_are_left_as_they_are() {
    let scratch = Scratch::new();
    let (headers, out) = (scratch.path("headers.265"), scratch.path("out.265"));
    json(&["optimize", &path("configs/ra8.toml"), "-o", &headers]);
    let own = fs::read(&headers).unwrap();
    assert_has(json(&["rewrite", &headers, "-o", &out])["unchanged"].as_str().unwrap(), &["no slices"]);
    assert_eq!(fs::read(&out).unwrap(), own);
    let both = scratch.write("both.265", [fs::read(fixture("weights-wavefronts.265")).unwrap(), own.clone()].concat());
    assert!(json(&["rewrite", &both, "-o", &out])["unchanged"].is_null() && fs::read(&out).unwrap().ends_with(&own));
}

#[test]
fn an_endless_nal_unit_is_refused() {
    use std::io::Read;
    let endless = [0, 0, 1, 0x4e, 1].chain(std::io::repeat(0x55));
    let error = rpsopt::inspect(rpsopt::Source::reader("pipe", endless), &rpsopt::Progress::default()).unwrap_err();
    assert_has(&error.to_string(), &["limit of 256 MiB"]);
}

#[test]
fn usage_that_cannot_work_is_refused() {
    let scratch = Scratch::new();
    let (gop, stream) = (scratch.write("gop.toml", "gop.structure = 'low-delay'"), fixture("cbr-hrd.265"));
    assert_has(&refusal(&["optimize", &gop, "--format", "toml", "-o", &gop]), &["would replace this input"]);
    assert_has(&refusal(&["optimize", &stream, &gop]), &["cannot be merged"]);
    assert_has(&refusal(&["optimize", &gop, "--format", "probe"]), &["needs -o"]);
    assert_has(&refusal(&["optimize", &gop, "-o", &scratch.path("no/folder")]), &["no/folder: cannot write it"]);
    assert_has(
        &refusal(&["optimize", &gop, "--frames", "2000000", "--format", "probe", "-o", "-"]),
        &["limit is 1000000"],
    );
    assert_has(&refusal(&["rewrite", &stream, "-n", "--dialect", "wd7"]), &["no real decoder"]);
    assert_has(&refusal(&["check", &gop, "--baseline", "-", "--update"]), &["cannot take -"]);
    assert_has(&refusal(&["inspect", "--hex", "42 01 zz"]), &["`zz` is not hexadecimal"]);
    assert_has(json(&["rewrite", &stream, "-n"])["warnings"][0].as_str().unwrap(), &["CBR"]);
}

#[test]
fn init_prints_every_shipped_configuration() {
    let list = text(&rpsopt().args(["init", "--list"]).assert().success().get_output().stdout);
    let configs = files(&path("configs"), "toml");
    assert_eq!(list.lines().count(), configs.len());
    for config in configs {
        let name = config.rsplit(['/', '\\']).next().unwrap().trim_end_matches(".toml");
        rpsopt().args(["init", name]).assert().success().stdout(fs::read(&config).unwrap());
    }
}

/// Each input's status, and the exit status.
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
    let stream = scratch.write("work/in/deep/b.265", fs::read(fixture("cbr-hrd.265")).unwrap());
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
    expect(&[], "improved", "unchanged", 0);
    fs::remove_file(&stream).unwrap();
    expect(&[], "improved", "gone", 1);
    assert_eq!(check(&[&stream, "--baseline", &baseline]).1, 1);
    assert_eq!(fs::read_to_string(&baseline).unwrap(), recorded);
    expect(&["--update"], "improved", "gone", 0);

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
    let report = json(&["check", &fixture(""), "--baseline", &fixture("baseline-v1.json")]);
    assert_eq!(report["inputs"][0]["totals"]["rps_bits"], json!({ "before": 618, "after": 618, "difference": 0 }));
    let scratch = Scratch::new();
    for (content, message) in [
        ("{ \"version\": 2, \"other\": 1 }", "upgrade rpsopt"),
        ("notes", "not an rpsopt baseline"),
        ("\0\0\x01", "a JSON file"),
    ] {
        let baseline = scratch.write("bits.json", content);
        assert_has(&refusal(&["check", &fixture("gop4.cfg"), "--baseline", &baseline, "--update"]), &[message]);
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
    assert_has(&refusal(&args), &["typo.toml"]);
    fs::remove_file(scratch.path("in/typo.toml")).unwrap();
    fs::write(gop, "[package]").unwrap();
    assert_has(&refusal(&args), &["gop.toml"]);
}

#[test]
fn reports_say_what_was_written_and_carry_an_exports_warnings() {
    let scratch = Scratch::new();
    let (gop, out) = (path("configs/low-delay-b.toml"), scratch.path("sets.h"));
    let vulkan =
        |more: &[&str]| json(&[&["optimize", &gop, "--effort", "0", "--format", "vulkan", "-o", &out], more].concat());
    let (cautious, bold) = (vulkan(&[]), vulkan(&["--prediction", "everywhere"]));
    assert_has(cautious["bound_covers"].as_str().unwrap(), &["without prediction in slice headers"]);
    assert_eq!((&cautious["warnings"], &cautious["output"]["content"]), (&json!([]), &json!("vulkan")));
    assert_has(bold["warnings"][0].as_str().unwrap(), &["Mesa"]);
    assert!(json(&["optimize", &gop, "--effort", "0", "--format", "hm"])["hm_rps_bits"].as_u64() > Some(0));
    let misnamed = json(&["rewrite", &fixture("no-timing.265"), "-o", &scratch.path("out.mp4")]);
    assert_has(misnamed["warnings"][0].as_str().unwrap(), &["Annex B", ".mp4"]);
}

#[test]
fn a_stream_is_summed_up_on_one_screen_and_is_a_plans_input() {
    let (scratch, stream) = (Scratch::new(), fixture("weights-wavefronts.265"));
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
