//! The command line: pipes, files, exit status, and `check`.

use std::{
    fs,
    process::{Command, Stdio},
};

use crate::common::*;
use serde_json::json;

#[test]
fn pipes_give_what_files_give() {
    let scratch = Scratch::new();
    for (command, input) in
        [("optimize", fixture_path("gop4.cfg")), ("rewrite", fixture_path("weights-wavefronts.265"))]
    {
        json(&[command, &input, "-o", &scratch.path("out")]);
        let piped = rpsopt().args([command, "-", "-o", "-", "--json"]).pipe_stdin(&input).unwrap().assert().success();
        assert_eq!(piped.get_output().stdout, fs::read(scratch.path("out")).unwrap());
        assert_has(&text(&piped.get_output().stderr), &["\"schema\": 1"]);
    }
    let piped = rpsopt()
        .args(["compare", "-", "--effort", "0"])
        .pipe_stdin(fixture_path("cbr-hrd.265"))
        .unwrap()
        .assert()
        .success();
    assert_has(&text(&piped.get_output().stdout), &["as coded", "618", "j0055-2"]);
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let (ra16, stream) = (path("configs/ra16.toml"), fixture_path("no-timing.265"));
    for args in [
        &["optimize", &ra16, "--effort", "0", "--json"][..],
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
fn what_is_not_a_whole_hevc_stream_is_named_and_nothing_is_written() {
    let (scratch, stream) = (Scratch::new(), fs::read(fixture_path("weights-wavefronts.265")).unwrap());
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
        for message in [refusal(&["rewrite", &input, "-o", &scratch.path("out")]), refusal(&["inspect", &input])] {
            assert_has(&message, &[parts, &["in.265: ", "help: "]].concat());
        }
        assert_eq!(scratch.names(), ["in.265"]);
    }
}

#[test]
fn an_endless_nal_unit_is_refused() {
    use std::io::Read;
    let endless = [0, 0, 1, 0x4e, 1].chain(std::io::repeat(0x55));
    let error = rpsopt::inspect(rpsopt::Source::reader("pipe", endless), &Default::default()).unwrap_err();
    assert_has(&error.to_string(), &["limit of 256 MiB"]);
}

#[test]
fn usage_that_cannot_work_is_refused() {
    let scratch = Scratch::new();
    let (gop, stream) = (scratch.write("gop.toml", "gop.structure = 'low-delay'"), fixture_path("cbr-hrd.265"));
    assert_has(&refusal(&["optimize", &gop, "--format", "toml", "-o", &gop]), &["would replace this input"]);
    assert_has(&refusal(&["optimize", &stream, &gop]), &["cannot be merged"]);
    assert_has(&refusal(&["optimize", &gop, "--format", "probe"]), &["needs -o"]);
    assert_has(&refusal(&["optimize", &gop, "-o", &scratch.path("no/folder")]), &["no/folder: cannot write it"]);
    assert_has(
        &refusal(&["optimize", &gop, "--frames", "2000000", "--format", "probe", "-o", "-"]),
        &["limit is 1000000"],
    );
    assert_has(&refusal(&["rewrite", &stream, "-n", "--dialect", "wd7"]), &["unexpected argument"]);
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
}
