//! `verify` on real encoders' streams, judged by FFmpeg.

use crate::common::{streams::*, *};
use proptest::{
    prelude::RngExt,
    test_runner::{RngAlgorithm, TestRng},
};
use serde_json::Value;
use std::collections::BTreeSet;

#[test]
#[ignore = "needs FFmpeg, libde265 and RPSOPT_TEST_FILES"]
fn verify_finds_the_faults_of_the_shared_streams_and_fitting_mends_their_sizes() {
    let kinds = |report: &Value| -> Vec<String> {
        let findings =
            report["findings"].as_array().unwrap().iter().filter(|finding| finding["kind"] != "compatibility");
        findings.map(|finding| format!("{} {}", finding["severity"], finding["kind"]).replace('"', "")).collect()
    };
    let scratch = Scratch::new();
    let out = scratch.path("out.265");
    for stream in files(&shared("streams"), "265").into_iter().chain([case("LTRPSPS_A_Qualcomm_1.bit")]) {
        let (expected, sizes): (&[&str], _) = match stream.rsplit('/').next().unwrap() {
            "akiyo-kvazaar.265" => (&["error dpb-size"], [1, 2, 0, 0]),
            "kvazaar-gop16.265" => (&["error poc", "note dpb-size", "note reorder"], [16, 6, 15, 4]),
            "svt-default.265" => (&["note dpb-size"], [16, 5, 3, 3]),
            "predicted-sets.265" => (&["note reorder", "note level"], [6, 6, 4, 3]),
            "LTRPSPS_A_Qualcomm_1.bit" => (&["note dpb-size"], [12, 6, 3, 3]),
            _ => (&[], [0; 4]),
        };
        let report = verdict(&[&stream]);
        assert_eq!(kinds(&report), expected, "{stream}");
        if expected.is_empty() {
            // Also from its second random access point, and without its highest layer.
            let all = units(&stream);
            let second =
                all.iter().enumerate().filter(|(_, unit)| unit[0] >> 1 == 32).nth(1).map_or(0, |(place, _)| place);
            let top = all.iter().map(|unit| unit[1] & 7).max().unwrap().max(2);
            let part: Vec<_> = all[second..].iter().filter(|unit| unit[1] & 7 < top).cloned().collect();
            assert_eq!(verdict(&[&scratch.write("part.265", joined(&part))])["passed"], true, "{stream}");
            continue;
        }
        let top = report["sub_layers"].as_array().unwrap().last().unwrap();
        assert_eq!(
            ["dpb_size", "needed_dpb_size", "reorder", "needed_reorder"].map(|key| top[key].as_u64().unwrap()),
            sizes
        );
        json(&["rewrite", &stream, "-o", &out, "--fit-dpb"]);
        assert_eq!(
            kinds(&verdict(&[&out])),
            expected
                .iter()
                .filter(|kind| kind.ends_with("poc") || kind.ends_with("level"))
                .copied()
                .collect::<Vec<_>>()
        );
        referee(&["equal", &stream, &out]);
        assert!(libde265(&stream, &scratch) == libde265(&out, &scratch), "{stream}");
    }
    let finding = &verdict(&[&case("lost-picture.265")])["findings"];
    assert_eq!(finding.as_array().unwrap().len(), 1);
    assert_eq!(["picture", "poc", "reference_poc"].map(|key| finding[0][key].as_u64().unwrap()), [17, 16, 17]);
}

#[test]
#[ignore = "needs FFmpeg and RPSOPT_TEST_FILES"]
fn seeded_losses_are_those_that_ffmpeg_complains_of() {
    let (scratch, mut random, mut found) = (Scratch::new(), TestRng::deterministic_rng(RngAlgorithm::ChaCha), 0);
    for name in ["akiyo-x265", "hm-ld8", "akiyo-turing", "akiyo-kvazaar"].into_iter().cycle().take(24) {
        let mut all = units(&shared(&format!("streams/{name}.265")));
        all.truncate(60);
        for _ in 0..random.random_range(1..4) {
            let inter: Vec<_> = (0..all.len()).filter(|&unit| all[unit][0] >> 1 < 6).collect();
            all.remove(inter[random.random_range(0..inter.len())]);
        }
        let stream = scratch.write("lossy.265", joined(&all));
        let log = text(
            &run("ffmpeg", ["-v", "error", "-threads", "1", "-f", "hevc", "-i", &stream, "-f", "null", "-"]).stderr,
        );
        let theirs: BTreeSet<i64> =
            log.lines().filter_map(|line| line.split_once("Could not find ref with POC ")?.1.parse().ok()).collect();
        let report = verdict(&[&stream]);
        let ours =
            report["findings"].as_array().unwrap().iter().filter(|finding| finding["kind"] == "missing-reference");
        let ours: Vec<_> = ours.map(|finding| finding["reference_poc"].as_i64().unwrap()).collect();
        assert_eq!((BTreeSet::from_iter(ours.clone()), ours.len()), (theirs.clone(), theirs.len()), "{name}");
        found += ours.len();
    }
    assert!(found > 24);
}
