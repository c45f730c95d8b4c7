//! `inspect` on real encoders' streams, judged by FFmpeg.

use crate::common::{streams::*, *};

#[test]
#[ignore = "needs FFmpeg and RPSOPT_TEST_FILES"]
fn inspect_counts_what_ffmpeg_counts() {
    let others = [shared("streams/unusual/screen-content.265"), case("LTRPSPS_A_Qualcomm_1.bit")];
    for stream in files(&shared("streams"), "265").into_iter().chain(others) {
        let ours = json(&["inspect", &stream]);
        for theirs in [judged("count", &stream), judged("headers", &stream)] {
            let counts = theirs.as_object().unwrap().iter();
            counts.for_each(|(key, value)| assert_eq!(&ours[key], value, "{stream}: {key}"));
        }
    }
}

#[test]
#[ignore = "needs FFmpeg and RPSOPT_TEST_FILES"]
fn a_recovered_gop_gives_the_streams_sets_picture_for_picture() {
    let scratch = Scratch::new();
    let (toml, probe) = (scratch.path("gop.toml"), scratch.path("probe.265"));
    let sets = |stream: &str| -> Vec<String> {
        referee(&["sets", stream])
            .lines()
            .filter_map(|line| Some(line.strip_prefix("slice")?.split_once('{')?.1.to_owned()))
            .collect()
    };
    for name in
        ["hm-ra16", "hm-ra8", "hm-ld8", "hm-ldb-fade-black", "hm-hrd", "hm-rext444", "kvazaar-gop16", "akiyo-turing"]
    {
        let stream = shared(&format!("streams/{name}.265"));
        assert_eq!(json(&["inspect", &stream, "-o", &toml])["warnings"], serde_json::json!([]));
        json(&["optimize", &toml, "--effort", "0", "--format", "probe", "-o", &probe]);
        assert_eq!(sets(&stream), sets(&probe), "{name}");
    }
    let irregular = json(&["inspect", &shared("streams/akiyo-x265.265"), "-o", &toml]);
    assert_has(&irregular["warnings"].to_string(), &["irregular", "bare sets"]);
    assert_eq!(json(&["optimize", &toml])["rps_bits"], 2434);
}
