//! HM and x265 as child processes. Shell scripts stand in for HM.

use std::{
    fs,
    os::unix::{fs::PermissionsExt, process::ExitStatusExt},
    process::{Command, Stdio},
    time::Duration,
};

use super::*;
use crate::common::*;

/// Copies the source as its decoded frames, and writes its arguments as its stream and to a log.
const LOSSLESS: &str = r#"echo "$@" >> "$LOG"
while [ $# -gt 0 ]; do
  case $1 in -i) source=$2;; -b) stream=$2;; -o) decoded=$2;; -c) cat "$2" >> "$LOG";; esac; shift
done
cp "$source" "$decoded"; echo stream > "$stream""#;
/// Starts a program of its own, which holds a lock for as long as it lives.
const HANGING: &str = r#"flock -s "$LOG.lock" sh -c 'echo started >> "$LOG"; sleep 600' & wait"#;

/// `evaluate --encoder hm`, where `script` is HM, and temporary files go to the folder `tmp`.
fn with_hm(scratch: &Scratch, script: &str) -> Command {
    // A shell writes the file: one that this process had open could not be run while another test starts a child.
    run("sh", ["-c", r#"printf '#!/bin/sh\n%s\n' "$1" > "$0""#, &scratch.path("TAppEncoder"), script]);
    fs::set_permissions(scratch.path("TAppEncoder"), fs::Permissions::from_mode(0o755)).unwrap();
    fs::create_dir_all(scratch.path("tmp")).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_rpsopt"));
    command.args(["evaluate", &scratch.write("gop.toml", HIERARCHY), "--encoder", "hm", "--effort", "0"]);
    command.args(["--clip", &scratch.write("clip.y4m", y4m(9, drifting))]);
    command
        .env("PATH", format!("{}:/usr/bin:/bin", scratch.path("")))
        .env("TMPDIR", scratch.path("tmp"))
        .env("LOG", scratch.path("log"));
    command
}

fn assert_no_files_left(scratch: &Scratch) {
    assert_eq!(fs::read_dir(scratch.path("tmp")).unwrap().count(), 0);
}

#[test]
fn hm_gets_the_rows_each_qp_and_the_users_arguments_last() {
    let scratch = Scratch::new();
    assert!(
        with_hm(&scratch, LOSSLESS).args(["--qp", "30", "--encoder-arg", "--AMP=1"]).output().unwrap().status.success()
    );
    let log = fs::read_to_string(scratch.path("log")).unwrap();
    assert_has(&log, &["Frame8:", "-wdt 64 -hgt 64 -f 9 -q 25", "-q 30", "-q 35", "decoded.yuv --AMP=1\n"]);
    assert_no_files_left(&scratch);
}

#[test]
fn a_missing_failing_or_silent_encoder_is_named() {
    let scratch = Scratch::new();
    let message = |command: &mut Command| {
        let output = command.output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert_no_files_left(&scratch);
        text(&output.stderr)
    };
    assert_has(
        &message(&mut with_hm(&scratch, "echo bad rows >&2; exit 3")),
        &["TAppEncoder", "exit status: 3", "bad rows"],
    );
    assert_has(&message(&mut with_hm(&scratch, "true")), &["did not write a stream"]);
    assert_has(&message(with_hm(&scratch, "").env("PATH", scratch.path("tmp"))), &["TAppEncoder is not on the PATH"]);
    assert_has(&message(with_hm(&scratch, "").args(["--encoder-path", "missing/hm"])), &["missing/hm does not exist"]);
}

#[test]
#[ignore = "needs flock"]
fn neither_the_time_limit_nor_ctrl_c_leaves_a_program_running() {
    for is_interrupted in [false, true] {
        let scratch = Scratch::new();
        let limit = if is_interrupted { "600" } else { "1" };
        let child = with_hm(&scratch, HANGING).args(["--time-limit", limit]).stderr(Stdio::piped()).spawn().unwrap();
        if is_interrupted {
            while !fs::exists(scratch.path("log")).unwrap() {
                std::thread::sleep(Duration::from_millis(20));
            }
            // A test that runs in the background ignores SIGINT, and so would its child.
            run("sh", ["-c", &format!("kill -INT {0}; kill -TERM {0}; true", child.id())]);
        }
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.signal().is_some(), is_interrupted);
        assert_eq!(text(&output.stderr).contains("time limit of 1 s"), !is_interrupted);
        run("flock", ["-w", "30", &scratch.path("log.lock"), "true"]);
        assert_no_files_left(&scratch);
    }
}

#[test]
#[ignore = "needs the x265 command"]
fn x265_searches_and_then_follows_its_design() {
    let scratch = Scratch::new();
    let flat = "[gop]\nintra_qp_offset = 0\npictures = [{ poc = 1, refs = [-1, -2], type = \"P\", qp_offset = 0 }]";
    let (anchor, video) = (scratch.write("anchor.toml", flat), scratch.write("clip.y4m", y4m(33, drifting)));
    let [gop, qpfile, stream] = ["gop.toml", "qpfile.txt", "out.265"].map(|name| scratch.path(name));
    let report = json(&["design", &anchor, "--clip", &video, "--encoder", "x265", "--effort", "0", "-o", &gop]);
    assert!(report["searched_with"] == "x265" && report["bd_rate"].as_f64().unwrap() < -1.0, "{report}");

    let export =
        json(&["optimize", &gop, "--frames", "33", "--effort", "0", "--format", "x265", "--qp", "32", "-o", &qpfile]);
    let arguments = export["x265_args"].as_array().unwrap().iter().map(|word| word.as_str().unwrap());
    run("x265", arguments.chain(["--input", &video, "--output", &stream]));
    assert_eq!(verdict(&[&stream, "--plan", &gop, "--frames", "33"])["passed"], true);
}
