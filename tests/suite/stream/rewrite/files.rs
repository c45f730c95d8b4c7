//! What `rewrite` does to its input and output files.

use crate::common::*;
use std::{fs, process::Command};

#[test]
fn a_rewrite_works_in_place_and_a_second_one_changes_nothing() {
    let (scratch, original) = (Scratch::new(), fs::read(fixture_path("weights-wavefronts.265")).unwrap());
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
    let (scratch, original) = (Scratch::new(), fs::read(fixture_path("weights-wavefronts.265")).unwrap());
    let (stream, link) = (scratch.write("in.265", &original), scratch.path("link.265"));
    // A limit on file size stands in for a full disk.
    let script = "ulimit -f 2; exec \"$0\" rewrite \"$1\" -o \"$1\"";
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
fn parameter_sets_without_their_slices_are_left_as_they_are() {
    let scratch = Scratch::new();
    let (headers, out) = (scratch.path("headers.265"), scratch.path("out.265"));
    json(&["optimize", &path("configs/ra8.toml"), "-o", &headers]);
    let own = fs::read(&headers).unwrap();
    assert_has(json(&["rewrite", &headers, "-o", &out])["unchanged"].as_str().unwrap(), &["no slices"]);
    assert_eq!(fs::read(&out).unwrap(), own);
    let both =
        scratch.write("both.265", [fs::read(fixture_path("weights-wavefronts.265")).unwrap(), own.clone()].concat());
    assert!(json(&["rewrite", &both, "-o", &out])["unchanged"].is_null() && fs::read(&out).unwrap().ends_with(&own));
}

#[test]
#[cfg(target_os = "linux")]
fn an_output_that_takes_no_more_is_named_and_nothing_is_called_written() {
    let (scratch, fixture) = (Scratch::new(), fixture_path("weights-wavefronts.265"));
    // More than a pipe holds.
    let stream = scratch.write("in.265", fs::read(&fixture).unwrap().repeat(30));
    for (script, output) in [
        ("rewrite \"$1\" -o /dev/full", "/dev/full"),
        ("rewrite \"$1\" -o /dev/full --plan \"$2\"", "/dev/full"),
        ("cat \"$1\" | rewrite - -o /dev/full --plan \"$2\"", "/dev/full"),
        ("cat \"$1\" | rewrite - -o - --plan \"$2\" > /dev/full", "the output"),
        ("mkfifo pipe; head -c 1 pipe > /dev/null & rewrite \"$1\" -o pipe", "pipe"),
    ] {
        let script = format!("rewrite() {{ \"$0\" rewrite --effort 0 \"$@\"; }}; {script}");
        let mut shell = Command::new("sh");
        shell.current_dir(scratch.path("")).args(["-c", &script, env!("CARGO_BIN_EXE_rpsopt"), &stream, &fixture]);
        let done = shell.output().unwrap();
        assert_eq!((done.status.code(), text(&done.stdout)), (Some(2), String::new()), "{script}");
        assert_has(&text(&done.stderr), &[&format!("error: {output}: cannot write it")]);
    }
}
