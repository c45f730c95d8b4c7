//! Where results go: files that are replaced, descriptors, live pipes, and what is left after a signal.
#![cfg(unix)]

use std::{
    fs,
    io::{Read, Write},
    os::unix::{
        fs::{MetadataExt, PermissionsExt},
        process::ExitStatusExt,
    },
    process::{Child, Command, Stdio},
    sync::mpsc,
    thread,
    time::Duration,
};

use crate::common::*;

/// Only a program that hangs takes this long.
const PATIENCE: Duration = Duration::from_secs(120);

fn stream() -> String {
    path("tests/fixtures/weights-wavefronts.265")
}

fn spawn(args: &[&str]) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_rpsopt"));
    command.args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Reads on a thread, so that a test can fail where it would hang.
fn reader(mut pipe: impl Read + Send + 'static) -> mpsc::Receiver<Vec<u8>> {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(count @ 1..) = pipe.read(&mut buffer) {
            sender.send(buffer[..count].to_vec()).ok();
        }
    });
    receiver
}

#[test]
fn every_name_of_standard_output_is_added_to_and_gets_no_report() {
    let scratch = Scratch::new();
    for (command, input) in [("rewrite", stream()), ("optimize", path("configs/ra8.toml"))] {
        let report = json(&[command, &input, "--effort", "0", "-o", &scratch.path("plain")]);
        let plain = fs::read(scratch.path("plain")).unwrap();
        assert_eq!(
            (&report["output"]["bytes"], &report["output"]["path"]),
            (&plain.len().into(), &scratch.path("plain").into())
        );
        for redirection in ["/dev/stdout >> out", "/dev/stdout | cat >> out", "/dev/fd/1 >> out", "/dev/fd/3 3>> out"] {
            let out = scratch.write("out", "before");
            let script = format!("cd \"$1\"; \"$0\" {command} \"$2\" --effort 0 -o {redirection}");
            let done = run("sh", ["-c", &script, env!("CARGO_BIN_EXE_rpsopt"), &scratch.path(""), &input]);
            assert!(fs::read(out).unwrap() == [b"before", &plain[..]].concat(), "{command} {redirection}");
            assert_has(&(text(&done.stdout) + &text(&done.stderr)), &["Wrote ", &format!("{} bytes", plain.len())]);
        }
    }
}

#[test]
fn a_replaced_file_keeps_its_owner_and_what_it_cannot_keep_is_said() {
    let scratch = Scratch::new();
    let (original, file) = (fs::read(stream()).unwrap(), scratch.path("in.265"));
    fs::write(&file, &original).unwrap();
    fs::hard_link(&file, scratch.path("link.265")).unwrap();
    // Only root can give a file away; anyone else tests that it stays theirs.
    let is_root = std::os::unix::fs::chown(&file, Some(1234), Some(4321)).is_ok();
    let before = fs::metadata(&file).unwrap();
    assert_has(&json(&["rewrite", &file, "-o", &file])["warnings"].to_string(), &["2 hard links"]);
    let after = fs::metadata(&file).unwrap();
    assert!(after.len() < before.len() && (after.uid(), after.gid()) == (before.uid(), before.gid()));
    assert!(fs::read(scratch.path("link.265")).unwrap() == original);

    let file = scratch.write("read-only.265", &original);
    fs::set_permissions(&file, fs::Permissions::from_mode(0o444)).unwrap();
    let done = rpsopt().args(["rewrite", &file, "-o", &file]).assert().code(if is_root { 0 } else { 2 });
    assert_has(&text(&done.get_output().stderr), &["read-only"]);
    assert_eq!((fs::read(&file).unwrap() == original, fs::metadata(&file).unwrap().mode() & 0o777), (!is_root, 0o444));
}

#[test]
fn a_signal_leaves_the_old_file_and_nothing_else() {
    for (signal, number) in [("TERM", 15), ("INT", 2)] {
        let scratch = Scratch::new();
        let out = scratch.write("out.265", "old");
        let mut child = spawn(&["rewrite", "-", "-o", &out, "--plan", &stream(), "--effort", "0"]);
        // More than a pipe holds, so the program is at work by the time that this returns.
        child.stdin.as_mut().unwrap().write_all(&fs::read(stream()).unwrap().repeat(200)).unwrap();
        assert_eq!(scratch.names().len(), 2);
        // A shell that runs a job in the background has it ignore SIGINT, so this follows up with SIGTERM.
        let stdin = child.stdin.take();
        run("sh", ["-c", &format!("kill -{signal} {0}; kill -TERM {0}", child.id())]);
        assert!([Some(number), Some(15)].contains(&child.wait().unwrap().signal()));
        drop(stdin);
        assert_eq!((scratch.names(), fs::read(out).unwrap()), (vec!["out.265".to_owned()], b"old".to_vec()));
    }
}

#[test]
fn under_a_plan_each_unit_comes_back_before_the_next_but_one_is_sent() {
    let (scratch, input) = (Scratch::new(), fs::read(stream()).unwrap());
    json(&["rewrite", &stream(), "-o", &scratch.path("whole.265"), "--plan", &stream(), "--effort", "0"]);
    let whole = fs::read(scratch.path("whole.265")).unwrap();
    let starts =
        |stream: &[u8]| memchr::memmem::find_iter(stream, &[0, 0, 1]).chain([stream.len()]).collect::<Vec<_>>();
    let (sent, expected) = (starts(&input), starts(&whole));

    let mut child = spawn(&["rewrite", "-", "-o", "-", "--plan", &stream(), "--effort", "0"]);
    let (mut stdin, stdout, mut output) =
        (child.stdin.take().unwrap(), reader(child.stdout.take().unwrap()), Vec::new());
    stdin.write_all(&input[..sent[1]]).unwrap();
    for unit in 1..sent.len() - 1 {
        stdin.write_all(&input[sent[unit]..sent[unit + 1]]).unwrap();
        while output.len() < expected[unit] {
            output.extend(stdout.recv_timeout(PATIENCE).unwrap());
        }
    }
    drop(stdin);
    output.extend(stdout.iter().flatten());
    assert!(output == whole && whole.len() < input.len());
    assert_has(&text(&child.wait_with_output().unwrap().stderr), &["The plan fitted 94 of the 94 slices"]);
}

#[test]
fn a_live_rewrite_ends_when_its_reader_does() {
    let mut child = spawn(&["rewrite", "-", "-o", "-", "--plan", &stream(), "--effort", "0"]);
    drop(child.stdout.take());
    let (mut stdin, input) = (child.stdin.take().unwrap(), fs::read(stream()).unwrap());
    assert!((0..100_000).any(|_| stdin.write_all(&input).is_err()));
    assert_eq!(child.wait().unwrap().code(), Some(2));
}

#[test]
fn nothing_is_called_written_to_a_reader_that_has_gone() {
    let (gop, stream) = (path("configs/ra8.toml"), stream());
    for (args, status) in [
        (&["rewrite", &stream, "-o", "-", "--effort", "0"][..], 2),
        (&["optimize", &gop, "--format", "probe", "-o", "-"], 2),
        (&["optimize", &gop, "--format", "toml"], 0),
        (&["inspect", &stream, "--format", "csv"], 0),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let done = Command::new(env!("CARGO_BIN_EXE_rpsopt")).args(args).stdout(writer).output().unwrap();
        let said = text(&done.stderr);
        assert_eq!((done.status.code(), said.contains("cut short")), (Some(status), status == 2), "{said}");
        assert!(!said.contains("Wrote") && !said.contains("Verified"), "{said}");
    }
}

#[test]
fn without_a_plan_a_pipe_says_at_once_that_it_waits() {
    let mut child = spawn(&["rewrite", "-", "-o", "-"]);
    let said = reader(child.stderr.take().unwrap()).recv_timeout(PATIENCE).unwrap();
    assert_has(&text(&said), &["nothing comes out until the end", "--plan"]);
    child.kill().and_then(|()| child.wait()).unwrap();
}
