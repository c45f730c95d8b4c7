//! The ways in which players use part of a stream. In each, FFmpeg must show the same frames at the same times.

use std::fs;

use itertools::Itertools;

use super::groups::{decoded, encode};
use crate::common::{streams::*, *};

/// Open GOPs whose keyframes are further apart than a picture and its references; open GOPs so long that the POC has
/// wrapped between keyframes; and closed GOPs with a second sub-layer.
const ENCODES: [(u32, &str); 3] = [
    (100, "keyint=20:min-keyint=20:scenecut=0"),
    (520, "keyint=254:min-keyint=254:scenecut=0"),
    (75, "keyint=25:no-open-gop=1:temporal-layers=1"),
];

/// Encodes each of [`ENCODES`] to a file with `extension`, rewrites it in the widest scope, and compares what `uses`
/// decodes from the two. Each use has a name.
fn assert_same_in_each_use(extension: &str, uses: impl Fn(&str, &Scratch) -> Vec<(String, Vec<String>)>) {
    let scratch = Scratch::new();
    let [old, new] = ["old", "new"].map(|name| scratch.path(&format!("{name}.{extension}")));
    for (frames, x265) in ENCODES {
        encode("testsrc2", frames, x265, &[&old]);
        assert!(json(&["rewrite", &old, "-o", &new, "--scope", "all", "--effort", "0"])["unchanged"].is_null());
        for ((name, before), (_, after)) in uses(&old, &scratch).into_iter().zip_eq(uses(&new, &scratch)) {
            assert!(!before.is_empty(), "{x265}, {name}");
            assert_eq!(before, after, "{x265}, {name}");
        }
    }
}

#[test]
#[ignore = "needs FFmpeg"]
fn seeking_skipping_and_keyframes_alone_show_the_same_frames() {
    assert_same_in_each_use("mp4", |file, _| {
        let options = [
            "-discard nokey",
            "-discard nokey -ss 1.1",
            "-skip_frame nokey",
            "-skip_frame nointra",
            "-skip_frame bidir",
            "-skip_frame noref",
            "-ss 1.7",
            "-noaccurate_seek -ss 2.5",
            "-stream_loop 1",
        ];
        let frames = |options: &str| decoded(&options.split(' ').chain(["-i", file]).collect_vec());
        options.map(|options| (options.to_owned(), frames(options))).into()
    });
}

#[test]
#[ignore = "needs FFmpeg"]
fn cuts_dropped_pictures_and_trick_play_show_the_same_frames() {
    assert_same_in_each_use("hevc", |file, scratch| {
        let (headers, pictures): (Vec<_>, Vec<_>) = units(file).into_iter().partition(|unit| unit[0] >> 1 >= 32);
        let kind = |picture: usize| pictures[picture][0] >> 1;
        let all = || 0..pictures.len();
        let keys = all().filter(|&picture| kind(picture) >= 16).collect_vec();
        let mut uses = vec![
            ("sub-layer 0".to_owned(), all().filter(|&picture| pictures[picture][1] == 1).collect_vec()),
            (
                "reference pictures".into(),
                all().filter(|&picture| kind(picture) >= 16 || kind(picture) % 2 == 1).collect(),
            ),
            ("no leading pictures".into(), all().filter(|&picture| !(6..=9).contains(&kind(picture))).collect()),
            ("keyframes".into(), keys.clone()),
            ("every second keyframe".into(), keys.iter().copied().step_by(2).collect()),
            ("keyframes backwards".into(), keys.iter().copied().rev().collect()),
            ("a lost GOP".into(), (0..keys[1]).chain(keys[2]..pictures.len()).collect()),
        ];
        uses.extend(keys[1..].iter().map(|&key| (format!("from picture {key}"), (key..pictures.len()).collect())));
        let frames = |(name, chosen): (String, Vec<usize>)| {
            let chosen = chosen.into_iter().map(|picture| pictures[picture].clone());
            let part = scratch.write("part.265", joined(&headers.iter().cloned().chain(chosen).collect_vec()));
            (name, decoded(&["-f", "hevc", "-i", &part]))
        };
        uses.into_iter().map(frames).collect()
    });
}

#[test]
#[ignore = "needs FFmpeg"]
fn each_segment_plays_alone_and_so_does_the_playlist() {
    let scratch = Scratch::new();
    let [old, new] = ["old", "new"].map(|name| scratch.path(name));
    let playlist = scratch.write("old/list.m3u8", "");
    for (tag, x265) in [
        ("hvc1", "keyint=10:min-keyint=10:scenecut=0"),
        ("hev1", "keyint=10:min-keyint=10:scenecut=0:no-open-gop=1:repeat-headers=1"),
    ] {
        let options = format!("-tag:v {tag} -f hls -hls_segment_type fmp4 -hls_time 0.3 -hls_list_size 0");
        encode("testsrc2", 110, x265, &options.split(' ').chain([&*playlist]).collect_vec());
        let (init, segments) = (format!("{old}/init.mp4"), files(&old, "m4s"));
        let inputs = [&init].into_iter().chain(&segments).map(String::as_str);
        let args = ["rewrite", "--out-dir", &new, "--scope", "all", "--effort", "0"].into_iter().chain(inputs);
        assert!(json(&args.collect_vec())["unchanged"].is_null() && segments.len() == 11);
        fs::copy(&playlist, format!("{new}/list.m3u8")).unwrap();
        let uses = |folder: &str| {
            let read = |name: String| fs::read(format!("{folder}/{name}")).unwrap();
            let played = |numbers: &[u32]| {
                let names = ["init.mp4".into()].into_iter().chain(numbers.iter().map(|n| format!("list{n}.m4s")));
                decoded(&["-i", &scratch.write("part.mp4", names.flat_map(read).collect_vec())])
            };
            [decoded(&["-i", &format!("{folder}/list.m3u8")]), played(&[2]), played(&[10]), played(&[1, 5, 6])]
        };
        let before = uses(&old);
        assert!(before[0].len() == 110 && before.iter().all(|frames| !frames.is_empty()));
        assert_eq!(before, uses(&new), "{tag}");
    }
}
