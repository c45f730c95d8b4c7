//! The outside cases: small files, each with one kind of fault.

use std::fs;

use itertools::Itertools;
use rpsopt::FindingKind::*;

use super::*;
use crate::common::*;

fn case(name: &str) -> Verification {
    verified(&[fs::read(shared(&format!("cases/verify/{name}"))).unwrap()])
}

#[test]
#[ignore = "needs RPSOPT_TEST_FILES"]
fn each_faulty_case_has_one_error() {
    for (name, kind, picture, words) in [
        ("zeroed-samples.mp4", Damage, None, "40 samples"),
        ("cut-fragmented.mp4", Damage, None, "cut short"),
        ("packet-lost-in-idr.ts", Damage, Some(0), "12 pictures"),
        ("no-vps.265", ParameterSets, Some(0), "VPS"),
        ("pps-never-sent.265", ParameterSets, None, "PPS"),
        ("pps-in-upper-layer.265", ParameterSets, Some(2), "temporal id 1"),
        ("sps-changes-mid-cvs.265", ParameterSets, Some(3), "another SPS"),
        ("sps-over-vps.265", ParameterSets, Some(0), "within its VPS"),
        ("eos-then-trail.265", RandomAccess, Some(3), "end of sequence"),
        ("rasl-before-previous-irap.265", RandomAccess, Some(3), "RASL"),
        ("uses-9-pictures.265", Level, Some(9), "9 pictures"),
        ("level-too-low.265", Level, Some(0), "1024x1024"),
        ("lt-twice.265", Poc, Some(2), "only once"),
        ("lt-2p24.265", Poc, Some(525), "2^24"),
        ("no-ctts.mp4", Timing, Some(2), "POC"),
        ("false-sync.mp4", SyncSample, Some(3), "keyframe"),
        ("segment-repeated.265", Poc, Some(35), "picture 11"),
        ("splice-at-cra.265", MissingReference, Some(14), "RASL pictures cross a splice"),
        ("wrong-hvcc.mp4", ParameterSets, Some(12), "0.480 s"),
        ("second-init.mp4", ParameterSets, Some(12), "second `moov`"),
    ] {
        let finding = only_error(&case(name), kind, words);
        assert!(picture.is_none() || finding.picture == picture, "{name}: {finding:?}");
    }
}

#[test]
#[ignore = "needs RPSOPT_TEST_FILES"]
fn each_legal_case_passes_with_the_right_notes() {
    for (name, pictures, note) in [
        ("sps-before-vps.265", 12, Some(ParameterSets)),
        ("start-at-cra.265", 16, Some(Undecodable)),
        ("hvc1-in-band.mp4", 24, Some(ParameterSets)),
        ("legal-hidden-before-cra.265", 6, None),
        ("unknown-element.mkv", 6, None),
        ("joined.ts", 20, Some(Timing)),
        ("discontinuity.ts", 6, None),
        ("same-notes-twice.265", 8, None),
    ] {
        let report = case(name);
        let mut kinds = report.findings.iter().map(|finding| finding.kind);
        let found = kinds.find(|kind| ![DpbSize, Reorder, Latency].contains(kind));
        assert_eq!((report.passed, report.coded_pictures, found), (true, pictures, note), "{name}: {report}");
        assert!(report.findings.iter().map(|finding| &finding.message).all_unique(), "{name}: {report}");
        assert!(!report.warnings.concat().contains("lost"), "{name}");
        assert_eq!(report.undecodable_pictures, if note == Some(Undecodable) { 3 } else { 0 });
    }
}
