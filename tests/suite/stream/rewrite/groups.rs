//! Files that are rewritten together, or under one plan, so that they still join.

use std::fs;

use itertools::Itertools;
use memchr::memmem;

use crate::common::{containers::*, streams::*, *};

/// A long part and a very short one, with equal parameter sets. Alone, the short one would gain nothing.
fn parts(scratch: &Scratch) -> [String; 2] {
    let pictures = mp4::pictures(&stream("weights-wavefronts"));
    [("a.265", 22), ("b.265", 1)].map(|(name, count)| scratch.write(name, join(pictures[..count].concat())))
}

fn parameter_sets(file: &str) -> Vec<Vec<u8>> {
    units(file).into_iter().filter(|unit| (32..=34).contains(&(unit[0] >> 1))).collect()
}

fn report_of(args: &[&str]) -> String {
    text(&rpsopt().arg("rewrite").args(args).args(["--effort", "0"]).assert().success().get_output().stdout)
}

#[test]
fn equal_parameter_sets_stay_equal_in_a_group() {
    let scratch = Scratch::new();
    let ([a, b], folder) = (parts(&scratch), scratch.path("new/folder"));
    for scope in ["references", "defaults", "all"] {
        let run = |more: &[&str]| json(&[&["rewrite", &a, &b, "--effort", "0", "--scope", scope], more].concat());
        let (dry, done) = (run(&["-n"]), run(&["--out-dir", &folder]));
        let [new_a, new_b] = ["a", "b"].map(|name| format!("{folder}/{name}.265"));
        assert!(parameter_sets(&new_a) == parameter_sets(&new_b) && parameter_sets(&new_a) != parameter_sets(&a));
        assert!(done["bytes_after"] == size(&new_a) + size(&new_b) && done["bytes_after"] == dry["bytes_after"]);
        assert!(done["files"][1]["output"] == new_b && done["files"][1]["bytes_after"] == size(&new_b));
    }
    assert_has(&report_of(&[&a, "-n"]), &["may no longer join", "--out-dir"]);
    assert_has(&report_of(&["--help"]), &["--standalone", "--out-dir"]);
    assert_has(
        &report_of(&[&a, &b, "--out-dir", &scratch.path("")]),
        &["2 files", "b.265", "were equal here still are"],
    );
    assert!(parameter_sets(&a) == parameter_sets(&b) && scratch.names() == ["a.265", "b.265", "new"]);
}

#[test]
fn a_group_is_written_whole_or_not_at_all() {
    let scratch = Scratch::new();
    let ([a, b], folder) = (parts(&scratch), scratch.path("out"));
    let damaged =
        scratch.write("damaged.265", [fs::read(&b).unwrap(), join([vec![2, 1, 0x80], vec![0x46, 1, 0x50]])].concat());
    let twin = scratch.write("other/a.265", fs::read(&a).unwrap());
    for (input, message) in [
        (&*damaged, "damaged.265: NAL unit"),
        (&twin, "same name"),
        ("-", "regular files"),
        ("none", "none: cannot read"),
    ] {
        assert_has(&refusal(&["rewrite", &a, input, "--out-dir", &folder]), &[message]);
        assert!(!fs::exists(&folder).unwrap());
    }
    assert_has(&refusal(&["rewrite", &a, &b, "-o", &folder]), &["--out-dir"]);

    let old = scratch.write("out/a.265", "old");
    fs::create_dir(scratch.path("out/b.265")).unwrap();
    assert_has(&refusal(&["rewrite", &a, &b, "--out-dir", &folder, "--effort", "0"]), &["b.265: cannot write it"]);
    assert!(fs::read(&old).unwrap() == b"old" && fs::read_dir(&folder).unwrap().count() == 2);

    // If one file must keep its parameter sets, so must the others.
    let signed = scratch.write("signed.265", [fs::read(&b).unwrap(), join([vec![0x4e, 1, 220, 1, 9, 0x80]])].concat());
    assert_has(&report_of(&[&a, &signed, "--out-dir", &folder]), &["identical copy", "signed.265: NAL unit"]);
    assert!(fs::read(&old).unwrap() == fs::read(&a).unwrap() && size(&scratch.path("out/signed.265")) == size(&signed));
}

#[test]
#[cfg(unix)]
fn a_group_needs_few_descriptors_and_replaces_no_other_input_through_a_link() {
    let scratch = Scratch::new();
    let ([a, b], folder) = (parts(&scratch), scratch.path("out"));
    (0..40).for_each(|number| drop(scratch.write(&format!("many/{number}.265"), fs::read(&b).unwrap())));
    let script = "ulimit -n 24; exec \"$0\" rewrite --effort 0 \"$1\" \"$2\"/* --out-dir \"$3\"";
    run("sh", ["-c", script, env!("CARGO_BIN_EXE_rpsopt"), &a, &scratch.path("many"), &folder]);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 41);
    std::os::unix::fs::symlink(&a, scratch.path("out/b.265")).unwrap();
    assert_has(&refusal(&["rewrite", &a, &b, "--out-dir", &folder]), &["linked to"]);
}

#[test]
fn segments_are_rewritten_as_their_whole_file_is_in_whatever_order_they_are_given() {
    let (scratch, whole) = (Scratch::new(), fixture("fragmented.mp4"));
    let starts = memmem::find_iter(&whole, b"moof").map(|at| at - 4);
    let cuts = [0].into_iter().chain(starts).chain([whole.len()]).collect_vec();
    let write = |(number, cut): (usize, &[usize])| scratch.write(&format!("{number}.m4s"), &whole[cut[0]..cut[1]]);
    let (files, folder) = (cuts.windows(2).enumerate().map(write).collect_vec(), scratch.path("out"));
    assert!(files.len() > 2);
    let args = files.iter().rev().map(String::as_str).chain(["--out-dir", &folder]).collect_vec();
    assert_has(&report_of(&args), &["Verified", "A segment that was not given"]);
    let outputs = (0..files.len()).map(|number| fs::read(format!("{folder}/{number}.m4s")).unwrap()).collect_vec();
    assert!(outputs.concat() == rewrite(&whole, rpsopt::Scope::References).0);
    assert!(outputs[1..].iter().all(|segment| &segment[4..8] == b"moof"));

    assert_has(&refusal(&["rewrite", &files[1], &files[2], "-n"]), &["1.m4s", "initialization segment"]);
    let other = scratch.write("other.mp4", std::fs::read(&files[0]).unwrap());
    assert_has(&refusal(&["rewrite", &files[1], &files[0], &other, "-n"]), &["1.m4s", "unclear which is its own"]);
    scratch.write("2.m4s", &whole[cuts[2]..cuts[3] - 5]);
    assert_has(&refusal(&[&["rewrite"], &args[..]].concat()), &["2.m4s: its last box"]);
}

/// Encodes `frames` frames of an FFmpeg source with x265. `output` has FFmpeg's options and the file's name.
pub fn encode(source: &str, frames: u32, x265: &str, output: &[&str]) {
    let command = format!(
        "300 ffmpeg -v error -y -f lavfi -i {source}=s=64x64:r=25 -frames {frames} -pix_fmt yuv420p -c:v libx265 \
         -preset veryfast -x265-params log-level=none:info=0:{x265}"
    );
    run("timeout", command.split(' ').chain(output.iter().copied()));
}

/// The time and the hash of each frame that FFmpeg decodes, given its options for the input.
pub fn decoded(input: &[&str]) -> Vec<String> {
    let (before, after) = ("-v quiet -nostdin -copyts -max_error_rate 1", "-fps_mode passthrough -f framemd5 -");
    let output = run("ffmpeg", before.split(' ').chain(input.iter().copied()).chain(after.split(' ')));
    text(&output.stdout).lines().filter(|line| !line.starts_with('#')).map(String::from).collect()
}

fn joined_frames(scratch: &Scratch, parts: &[String]) -> Vec<String> {
    let list = scratch.write("list.txt", parts.iter().map(|part| format!("file '{part}'\n")).join(""));
    let joined = scratch.path("joined.mp4");
    run(
        "ffmpeg",
        "-v error -y -f concat -safe 0 -i".split(' ').chain([&*list, "-c", "copy", "-tag:v", "hvc1", &joined]),
    );
    decoded(&["-i", &joined])
}

/// Rewrites two MP4 files together and under one plan, in every scope. FFmpeg must join them to the same frames.
fn assert_they_join(scratch: &Scratch, parts: [String; 2], frames: usize) {
    let (expected, folder) = (joined_frames(scratch, &parts), scratch.path("out"));
    let outputs = ["part-0.mp4", "part-1.mp4"].map(|name| format!("{folder}/{name}"));
    assert_eq!(expected.len(), frames);
    for scope in ["references", "defaults", "all"] {
        assert_has(&report_of(&[&parts[0], &parts[1], "--out-dir", &folder, "--scope", scope]), &["Verified"]);
        assert_eq!(joined_frames(scratch, &outputs), expected, "{scope}");
        for (part, output) in parts.iter().zip(&outputs) {
            assert_has(&report_of(&[part, "-o", output, "--plan", &parts[0], "--scope", scope]), &["Verified"]);
        }
        assert_eq!(joined_frames(scratch, &outputs), expected, "{scope} under a plan");
    }
}

#[test]
#[ignore = "needs FFmpeg"]
fn ffmpeg_joins_rewritten_parts_to_the_same_frames() {
    let scratch = Scratch::new();
    let parts = [(0, "testsrc2", 60), (1, "mandelbrot", 3)].map(|(number, source, frames)| {
        let part = scratch.path(&format!("part-{number}.mp4"));
        encode(source, frames, "keyint=24", &["-tag:v", "hvc1", &part]);
        part
    });
    assert_they_join(&scratch, parts, 63);
}

#[test]
#[ignore = "needs FFmpeg and RPSOPT_TEST_FILES"]
fn the_shared_cases_give_their_right_results() {
    let (scratch, case) = (Scratch::new(), |name: &str| shared(&format!("cases/rewrite/{name}")));
    assert_they_join(&scratch, ["part-0.mp4", "part-1.mp4"].map(case), 50);
    let out = scratch.path("rewritten");
    let all = |name: &str, more: &[&str]| {
        json(&[&["rewrite", &case(name), "-o", &out, "--scope", "all", "--standalone"], more].concat())
    };

    all("keyframes-open-gop.mp4", &[]);
    let keyframes = |file: &str| decoded(&["-discard", "nokey", "-i", file]);
    assert!(keyframes(&out).len() == 7 && keyframes(&out) == keyframes(&case("keyframes-open-gop.mp4")));

    let empty = case("empty-slices.265");
    assert_has(&refusal(&["rewrite", &empty, "-o", &out, "--plan", &empty]), &["slice_segment_data"]);
    rpsopt().args(["rewrite", "-", "-o", &out, "--plan", &empty]).pipe_stdin(&empty).unwrap().assert().code(2);
    // What FFmpeg makes of a slice without data is arbitrary, so only the frames are counted.
    assert_eq!(decoded(&["-f", "hevc", "-i", &out]).len(), 12);

    for (name, reason) in [("signed.265", "signed content"), ("aggregator.mp4", "aggregator")] {
        for plan in [&[][..], &["--plan", &case(name)]] {
            assert_has(&all(name, plan)["unchanged"].to_string(), &[reason]);
            assert!(fs::read(&out).unwrap() == fs::read(case(name)).unwrap());
        }
    }
    for plan in [&[][..], &["--plan", &case("decoding-units.265")]] {
        assert!(all("decoding-units.265", plan)["unchanged"].is_null());
        assert_eq!(units(&out).len(), units(&case("decoding-units.265")).len());
    }
    assert_has(&all("filler-suffix.265", &[])["warnings"].to_string(), &["filler"]);

    let traced = |file: &str, element: &str| {
        let trace =
            run("ffmpeg", ["-f", "hevc", "-i", file, "-c", "copy", "-bsf:v", "trace_headers", "-f", "null", "-"]);
        let value = |line: &str| line.rsplit(' ').next().unwrap().parse::<u32>().unwrap();
        text(&trace.stderr).lines().filter(|line| line.contains(element)).map(value).collect_vec()
    };
    all("regional-grain.265", &[]);
    assert_eq!(traced(&out, "log2_max_pic_order")[0], traced(&case("regional-grain.265"), "log2_max_pic_order")[0]);
    all("splice-latency.265", &["--fit-dpb"]);
    assert!(
        traced(&out, "sps_max_latency").iter().zip_eq(&traced(&out, "vps_max_latency")).all(|(sps, vps)| sps <= vps)
    );
}
