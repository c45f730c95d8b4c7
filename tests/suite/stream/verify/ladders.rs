//! Playlists, manifests and renditions.

use std::fs;

use itertools::Itertools;
use serde_json::Value;

use crate::common::*;

const CLOSED: &str = "keyint=25:min-keyint=25:scenecut=0:open-gop=0";

/// The kinds of the errors in a report of `verify`.
fn errors(report: &Value) -> Vec<&str> {
    let errors = report["findings"].as_array().unwrap().iter().filter(|finding| finding["severity"] == "error");
    errors.map(|finding| finding["kind"].as_str().unwrap()).dedup().collect()
}

fn low_delay(period: u32, frames: u32) -> Vec<u8> {
    let sequence = format!("intra_period = {period}, frames = {frames}, refresh = 'idr', repeat_headers = true");
    probe_with(&format!("gop = {{ structure = 'low-delay', size = 1 }}\nsequence = {{ {sequence} }}"), |_| true)
}

/// Encodes 4 seconds at `fps`, and writes them with FFmpeg's `muxer` options.
fn package(scratch: &Scratch, fps: u32, params: &str, muxer: &str) {
    let encoder = format!("-c:v libx265 -preset ultrafast -tag:v hvc1 -x265-params log-level=none:{params}");
    let script = format!("cd \"$0\"; ffmpeg -v error -y -f lavfi -i testsrc2=s=96x64:r={fps}:d=4 {encoder} {muxer}");
    run("sh", ["-c", &script, &scratch.path("")]);
}

fn master(scratch: &Scratch, variants: &[(&str, &str)]) -> String {
    let variant = |(attributes, address): &(&str, &str)| format!("#EXT-X-STREAM-INF:{attributes}\r\n{address}\r\n");
    scratch.write("master.m3u8", format!("\u{feff}#EXTM3U\r\n{}", variants.iter().map(variant).join("")))
}

#[test]
fn plain_renditions_must_have_their_keyframes_at_the_same_frames() {
    let scratch = Scratch::new();
    let [a, b, c] =
        [("a.265", 8), ("b.265", 8), ("c.265", 9)].map(|(name, period)| scratch.write(name, low_delay(period, 40)));
    assert_eq!(verdict(&["--renditions", &a, &b])["passed"], true);
    let report = verdict(&["--renditions", &a, &b, &c]);
    assert_eq!(errors(&report), ["alignment"]);
    let results =
        report["renditions"].as_array().unwrap().iter().map(|own| (own["path"].clone(), own["passed"].clone()));
    assert_eq!(results.collect_vec(), [(a.into(), true.into()), (b.into(), true.into()), (c.into(), false.into())]);
}

#[test]
fn only_regular_files_at_relative_paths_are_opened() {
    let scratch = Scratch::new();
    let absolute = scratch.write("a.265", low_delay(8, 8));
    for address in [&absolute[..], "https://example.invalid/a.ts", "file:a.265", "%2Fa.265"] {
        let playlist = scratch.write("list.m3u8", format!("#EXTM3U\n#EXTINF:1,\n{address}\n#EXT-X-ENDLIST\n"));
        assert_has(&refusal(&["verify", &playlist]), &["nothing in it can be checked", address]);
    }
    fs::create_dir(scratch.path("folder.ts")).unwrap();
    let playlist = scratch.write("list.m3u8", "#EXTM3U\n#EXTINF:1,\nfolder.ts\n");
    assert_eq!(errors(&verdict(&[&playlist])), ["damage"]);
    let encrypted = scratch.write("list.m3u8", "#EXTM3U\n#EXT-X-KEY:METHOD=AES-128,URI=\"k\"\n#EXTINF:1,\na.265\n");
    assert_has(&refusal(&["verify", &encrypted]), &["is encrypted"]);
    assert_has(
        &refusal(&["verify", &scratch.write("list.m3u8", "#EXTM3U\n#EXTINF:long\na.265\n")]),
        &["line 2", "#EXTINF"],
    );
}

#[test]
fn a_manifest_cannot_list_segments_without_end() {
    let template = "<SegmentTemplate media='$Number$.m4s'><SegmentTimeline><S d='1' r='999999999999'/></SegmentTimeline></SegmentTemplate>";
    let manifest = format!(
        "<MPD><Period><AdaptationSet><Representation id='0'>{template}</Representation></AdaptationSet></Period></MPD>"
    );
    assert_has(&refusal(&["verify", &Scratch::new().write("a.mpd", manifest)]), &["more than 200000 segments"]);
}

#[test]
fn house_rules_allow_extra_keyframes_and_find_the_first_late_picture() {
    let scratch = Scratch::new();
    let stream = scratch.write("a.265", low_delay(4, 40));
    let with = |rules: &str| verdict(&[&stream, "--plan", &scratch.write("rules.toml", rules)]);
    assert_eq!(errors(&with("sequence.intra_period = 8")), ["plan"]);
    assert_eq!(with("sequence = { intra_period = 8, extra_keyframes = true }")["passed"], true);
    assert_eq!(errors(&with("sequence = { intra_period = 6, extra_keyframes = true }")), ["plan"]);
    let buffered = |kbps: u32| with(&format!("video = {{ fps = 25, bit_rate_kbps = {kbps} }}\nlimits.buffer_ms = 500"));
    assert_eq!(buffered(10_000)["passed"], true);
    assert_eq!((errors(&buffered(1)), &buffered(1)["findings"][0]["picture"]), (vec!["buffer"], &0.into()));
}

#[test]
fn check_fails_on_another_keyframe_interval_whatever_the_tolerance_and_on_house_rules() {
    let scratch = Scratch::new();
    let (stream, baseline) = (scratch.write("a.265", low_delay(8, 40)), scratch.path("bits.json"));
    scratch.write("notes.txt", "");
    let check = |more: &[&str]| {
        rpsopt().args(["check", &scratch.path(""), "--baseline", &baseline]).args(more).output().unwrap()
    };
    assert_has(&text(&check(&["--update"]).stderr), &["notes.txt: passed over"]);
    let rules = Scratch::new();
    let broken = check(&["--plan", &rules.write("rules.toml", "sequence.intra_period = 10")]);
    assert!(broken.status.code() == Some(1) && text(&broken.stdout).contains("house rule [plan]"));
    fs::write(stream, low_delay(10, 40)).unwrap();
    let changed = check(&["--tolerance", "900%"]);
    assert!(changed.status.code() == Some(1) && text(&changed.stdout).contains("keyframe_interval"));
}

#[test]
#[ignore = "needs FFmpeg with libx265"]
fn every_kind_of_ladder_that_ffmpeg_writes_passes_until_a_segment_is_cut_or_deleted() {
    let hls = "-f hls -hls_time 1 -hls_playlist_type vod";
    let dash = "-f dash -seg_duration 1";
    let kinds = [
        format!("{hls} list.m3u8"),
        format!("{hls} -hls_flags single_file list.m3u8"),
        format!("{hls} -hls_segment_type fmp4 list.m3u8"),
        format!("{hls} -hls_segment_type fmp4 -hls_flags single_file list.m3u8"),
        format!("{dash} list.mpd"),
        format!("{dash} -use_timeline 0 list.mpd"),
        format!("{dash} -use_template 0 list.mpd"),
        format!("{dash} -single_file 1 list.mpd"),
        format!("{dash} -media_seg_name 't$Time$.m4s' list.mpd"),
    ];
    for muxer in kinds {
        let scratch = Scratch::new();
        package(&scratch, 25, CLOSED, &muxer);
        let playlist = scratch.path(muxer.rsplit(' ').next().unwrap());
        let report = verdict(&[&playlist]);
        assert!(report["passed"] == true && report["renditions"][0]["segments"] == 4, "{muxer}: {report}");
        assert_eq!(json(&["inspect", &playlist])["renditions"][0]["coded_pictures"], 100, "{muxer}");
        let baseline = Scratch::new();
        let check = ["check", &scratch.path(""), "--baseline", &baseline.path("bits.json")].map(String::from);
        assert_eq!(
            json(&[&check.each_ref().map(|word| &word[..])[..], &["--update"]].concat())["inputs"]
                .as_array()
                .unwrap()
                .len(),
            1
        );

        let paths = scratch.names().into_iter().map(|name| scratch.path(&name));
        let largest = paths.max_by_key(|path| fs::metadata(path).unwrap().len()).unwrap();
        let whole = fs::read(&largest).unwrap();
        fs::write(&largest, &whole[..whole.len() / 2]).unwrap();
        assert_eq!(verdict(&[&playlist])["passed"], false, "{muxer}");
        fs::remove_file(&largest).unwrap();
        assert!(errors(&verdict(&[&playlist])).contains(&"damage"), "{muxer}");
        rpsopt().args(check).assert().code(1);
    }
}

#[test]
#[ignore = "needs FFmpeg with libx265"]
fn renditions_line_up_across_frame_rates_and_agree_with_their_playlist() {
    let scratch = Scratch::new();
    let hls = |name: &str, more: &str| format!("-f hls -hls_time 1 -hls_playlist_type vod {more} {name}.m3u8");
    package(&scratch, 25, CLOSED, &hls("a", ""));
    package(&scratch, 50, &CLOSED.replace("25", "50"), &hls("b", ""));
    package(&scratch, 25, &CLOSED.replace("25", "26"), &hls("c", ""));
    package(&scratch, 25, &CLOSED.replace("25", "50"), &hls("d", "-hls_flags split_by_time"));
    let enough = "BANDWIDTH=900000";
    let with =
        |attributes: &str, other: &str| verdict(&[&master(&scratch, &[(attributes, "a.m3u8"), (enough, other)])]);
    let right = "BANDWIDTH=900000,RESOLUTION=96x64,CODECS=\"hvc1.1.6.L30.90,mp4a.40.2\"";
    assert_eq!(with(right, "b.m3u8")["findings"], serde_json::json!([]));
    assert_eq!(errors(&with(enough, "c.m3u8")), ["alignment"]);
    assert!(errors(&with(enough, "d.m3u8")).contains(&"random-access"));
    assert_eq!(errors(&with(enough, "gone.m3u8")), ["damage"]);
    for (old, new, kind) in [
        ("96x64", "128x64", "parameter-sets"),
        ("hvc1.1", "hvc1.2", "parameter-sets"),
        ("hvc1.1.6.L30.90", "avc1.42c01e", "parameter-sets"),
        ("900000", "2000", "buffer"),
    ] {
        assert_eq!(errors(&with(&right.replace(old, new), "b.m3u8")), [kind], "{new}");
    }
    let other_codec =
        verdict(&[&master(&scratch, &[(enough, "a.m3u8"), ("BANDWIDTH=1,CODECS=\"avc1.42c01e\"", "gone.m3u8")])]);
    assert!(other_codec["passed"] == true && other_codec["unchecked"][0].as_str().unwrap().contains("avc1"));

    let listed = fs::read_to_string(scratch.path("a.m3u8")).unwrap();
    assert_eq!(errors(&verdict(&[&scratch.write("e.m3u8", listed.replacen("1.000000", "0.6", 1))])), ["timing"]);
    let again = |tag: &str| listed.replace("#EXT-X-ENDLIST", &format!("{tag}#EXTINF:1.0,\na1.ts\n"));
    assert_eq!(
        verdict(&[&scratch.write("e.m3u8", again("#EXT-X-DISCONTINUITY\n"))])["findings"],
        serde_json::json!([])
    );
    assert_eq!(verdict(&[&scratch.write("e.m3u8", again(""))])["passed"], false);
}

#[test]
#[ignore = "needs RPSOPT_TEST_FILES"]
fn the_reported_faults_of_delivery_are_found() {
    let case = |name: &str| shared(&format!("cases/delivery/{name}"));
    let messages = |args: &[&str], kind: &str, severity: &str| {
        let findings = verdict(args)["findings"].as_array().unwrap().clone();
        let wanted = findings.iter().filter(|finding| finding["kind"] == kind && finding["severity"] == severity);
        wanted.map(|finding| finding["message"].as_str().unwrap()).join("\n")
    };
    assert_has(&messages(&[&case("qp-no-qpfile.265"), "--plan", &case("pyramid.toml")], "plan", "note"), &["QP"]);
    assert_eq!(messages(&[&case("qp-followed.265"), "--plan", &case("pyramid.toml")], "plan", "note"), "");
    assert_has(&messages(&[&case("dts-late.ts")], "timing", "error"), &["after it should be shown"]);
    let (a, b) = (case("ladder-a.mp4"), case("ladder-b.mp4"));
    assert_has(&messages(&["--renditions", &a, &b], "alignment", "error"), &["0.400 s"]);
    assert_has(&messages(&[&a, &b], "timing", "note"), &["--renditions"]);
    for (name, words) in [("hev1.mp4", "hvc1"), ("level62.265", "level 6.2"), ("aud-after-sets.265", "delimiter")] {
        assert_has(&messages(&[&case(name)], "compatibility", "note"), &[words]);
    }
    assert_has(&messages(&[&case("kvazaar-gop8.265")], "poc", "error"), &["No POC is in fact derived wrongly"]);
    assert_eq!(json(&["inspect", &case("keyframes-stop.mp4")])["keyframe_interval"], serde_json::json!([25, 150]));
    let shown = json(&["inspect", &case("hev1.mp4")]);
    assert_eq!((&shown["profile"], &shown["sample_entry"]), (&"Main".into(), &"hev1".into()));
    let burst = json(&["inspect", &case("burst-loss.265"), "--pictures"]);
    let last = burst["pictures"].as_array().unwrap().iter().max_by_key(|picture| picture["poc"].as_i64()).unwrap();
    assert_eq!(last["time"].as_f64(), Some(last["poc"].as_f64().unwrap() / burst["fps"].as_f64().unwrap()));
}
