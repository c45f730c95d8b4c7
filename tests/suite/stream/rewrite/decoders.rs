//! Rewritten streams and our counts, judged by FFmpeg and libde265.

use std::fs;

use crate::common::{streams::*, *};
use proptest::{
    prelude::RngExt,
    test_runner::{RngAlgorithm, TestRng},
};

const SCOPES: [&str; 3] = ["references", "defaults", "all"];

/// Rewrites `stream` with each of `options`, has both decoders judge the results, and returns their sizes.
fn rewritten_alike(stream: &str, options: &[[&str; 2]]) -> Vec<u64> {
    let (scratch, mut seen, mut pictures) = (Scratch::new(), vec![fs::read(stream).unwrap()], None);
    let out = scratch.path("out.265");
    let rewritten = |option: &[&str; 2]| {
        let report = json(&[&["rewrite", stream, "-o", &out], &option[..]].concat());
        let output = fs::read(&out).unwrap();
        assert!(report["bytes_after"] == output.len() && output.len() <= seen[0].len());
        if !seen.contains(&output) {
            seen.push(output);
            referee(&["equal", stream, &out]);
            if option[0] == "--prediction" {
                referee(&["same", stream, &out]);
            }
            assert_eq!(judged("count", &out)["rps_bits"], report["rps_bits_after"]);
            assert!(
                *pictures.get_or_insert_with(|| libde265(stream, &scratch)) == libde265(&out, &scratch),
                "{stream} {option:?}"
            );
        }
        size(&out)
    };
    options.iter().map(rewritten).collect()
}

#[test]
#[ignore = "needs FFmpeg, libde265 and RPSOPT_TEST_FILES"]
fn every_stream_plays_alike_under_every_scope_and_meets_its_sizes() {
    let targets = [
        ("akiyo-x265", [14205, 13747, 13630]),
        ("akiyo-turing", [8991, 8754, 8754]),
        ("akiyo-kvazaar", [21539; 3]),
        ("kvazaar-gop16", [22921, 22728, 22719]),
        ("svt-default", [39359, 39169, 38848]),
        ("x265-default", [99232, 98457, 98127]),
        ("dovi-regular", [67505, 67080, 66949]),
        ("hm-ra16", [17446, 17339, 17331]),
    ];
    let options = [
        ["--prediction", "sps"],
        ["--scope", "defaults"],
        ["--scope", "all"],
        ["--prediction", "everywhere"],
        ["--prediction", "none"],
    ];
    // FFmpeg's header trace, on which the referee counts, refuses no-timing.265 as x265 wrote it.
    let fixtures = ["cbr-hrd", "weights-wavefronts"].map(|name| path(&format!("tests/fixtures/{name}.265")));
    for stream in files(&shared("streams"), "265").into_iter().chain(fixtures) {
        let sizes = rewritten_alike(&stream, &options);
        let most =
            targets.iter().filter(|(name, _)| stream.ends_with(&format!("/{name}.265"))).flat_map(|(_, most)| most);
        assert!(most.zip(&sizes).all(|(most, size)| size <= most), "{stream}: {sizes:?}");
    }
}

#[test]
#[ignore = "needs FFmpeg, libde265 and RPSOPT_TEST_FILES"]
fn long_term_pictures_sub_streams_and_padded_pictures_survive_every_scope() {
    let options = SCOPES.map(|scope| ["--scope", scope]);
    for name in ["LTRPSPS_A_Qualcomm_1.bit", "pps-temporal-id.265"] {
        assert!(rewritten_alike(&case(name), &options).iter().all(|&after| after < size(&case(name))), "{name}");
    }
    let (scratch, padded) = (Scratch::new(), case("cabac-zero-words.265"));
    let out = scratch.path("out.265");
    // Each picture's bytes, and whether it is padded.
    let pictures = |file: &str| {
        let mut pictures = Vec::new();
        for unit in units(file).iter().filter(|unit| unit[0] >> 1 < 32) {
            let before = if unit[2] >= 0x80 { (0, false) } else { pictures.pop().unwrap() };
            pictures.push((before.0 + unit.len(), before.1 || unit.ends_with(&[0, 0, 3])));
        }
        pictures
    };
    for more in [&["--scope", "references"][..], &["--scope", "all"], &["--scope", "defaults", "--plan", &padded]] {
        json(&[&["rewrite", &padded, "-o", &out], more].concat());
        referee(&["equal", &padded, &out]);
        assert!(
            pictures(&padded)
                .iter()
                .zip(pictures(&out))
                .all(|(&(before, is_padded), (after, _))| !is_padded || after >= before)
        );
    }
}

#[test]
#[ignore = "needs FFmpeg and RPSOPT_TEST_FILES"]
fn seeded_rearrangements_of_parameter_sets_play_alike() {
    let (scratch, mut random, mut smaller) = (Scratch::new(), TestRng::deterministic_rng(RngAlgorithm::ChaCha), 0);
    let out = scratch.path("out.265");
    for round in 0..24 {
        let source = [case("pps-temporal-id.265"), shared("streams/hm-ra8.265"), shared("streams/svt-default.265")]
            [round % 3]
            .clone();
        let (original, mut all) = (units(&source), Vec::<Vec<u8>>::new());
        for unit in original.iter().take(150) {
            if unit[0] >> 1 < 32 && unit[2] >= 0x80 && random.random_ratio(1, 8) {
                // Copies before any picture: a PPS in any layer up to the picture's, alone or after the others.
                let mut pps = original[2].clone();
                pps[1] = random.random_range(1..=unit[1] & 7);
                all.extend_from_slice(&original[random.random_range(0..3)..2]);
                all.push(pps);
            }
            all.push(unit.clone());
        }
        if random.random() {
            all.swap(0, 1);
            all.insert(0, original[0].clone());
        }
        let input = scratch.write("in.265", joined(&all));
        let plan = if round % 4 == 3 { &["--plan", &source][..] } else { &[] };
        json(&[&["rewrite", &input, "-o", &out, "--effort", "0", "--scope", SCOPES[round / 3 % 3]], plan].concat());
        referee(&["equal", &input, &out]);
        smaller += usize::from(size(&out) < size(&input));
    }
    assert!(smaller >= 12, "{smaller}");
}

#[test]
#[ignore = "needs FFmpeg and RPSOPT_TEST_FILES"]
fn a_plan_reaches_its_bits_in_real_encoders_streams() {
    let scratch = Scratch::new();
    let out = scratch.path("out.265");
    for (name, bits) in [("ra16", 1729), ("ra8", 1198), ("ld8", 805)] {
        let (stream, config) =
            (shared(&format!("streams/hm-{name}.265")), shared(&format!("encoder-configs/hm18-{name}.cfg")));
        let report = json(&["rewrite", &stream, "-o", &out, "--plan", &config, "--prediction", "everywhere"]);
        assert_eq!(
            [&judged("count", &out)["rps_bits"], &report["rps_bits_after"], &report["slices_off_plan"]],
            [bits, bits, 0]
        );
        referee(&["equal", &stream, &out]);
        assert_eq!(json(&["verify", &out, "--plan", &config])["findings"], serde_json::json!([]));
    }
    let clip = scratch.path("clip.265");
    let encode = "-v error -f lavfi -i mandelbrot=s=176x144 -frames 500 -pix_fmt yuv420p -c:v libx265 -x265-params log-level=none";
    run("timeout", ["300", "ffmpeg"].into_iter().chain(encode.split(' ')).chain([&*clip]));
    for (stream, scope) in
        [clip, shared("streams/dovi-regular.265"), shared("streams/akiyo-x265.265")].into_iter().zip(SCOPES)
    {
        json(&["rewrite", &stream, "-o", &out, "--plan", &shared("streams/x265-default.265"), "--scope", scope]);
        let [before, after] = [&stream, &out].map(|file| judged("count", file)["rps_bits"].as_u64().unwrap());
        assert!(scope != "references" || 100 * after <= 60 * before, "{after} of {before}");
        assert!(size(&out) < size(&stream));
        referee(&["equal", &stream, &out]);
    }
}

#[test]
#[ignore = "needs FFmpeg and RPSOPT_TEST_FILES"]
fn captures_are_read_with_a_warning_and_play_as_they_did() {
    let scratch = Scratch::new();
    let out = scratch.path("out.265");
    for (name, warning, shrinks) in [
        ("starts-before-headers.h265", "before their parameter sets", true),
        ("cut-at-both-ends.265", "starts inside a NAL unit", false),
        ("sps-extra-byte.265", "after its trailing bits", true),
    ] {
        assert_has(&json(&["inspect", &case(name)])["warnings"].to_string(), &[warning, "offset"]);
        for scope in SCOPES {
            let report = json(&["rewrite", &case(name), "-o", &out, "--scope", scope, "--standalone"]);
            assert!(scope != "references" || report["unchanged"].is_null() == shrinks, "{name}");
            let frames = |file: &str| {
                run("ffmpeg", ["-v", "quiet", "-max_error_rate", "1", "-f", "hevc", "-i", file, "-f", "framemd5", "-"])
                    .stdout
            };
            assert!(frames(&case(name)) == frames(&out), "{name}, {scope}");
        }
    }
}

#[test]
#[ignore = "needs RPSOPT_TEST_FILES"]
fn unusual_streams_are_copied_or_refused() {
    let scratch = Scratch::new();
    let (unusual, out) = (|name: &str| shared(&format!("streams/unusual/{name}")), scratch.path("out.265"));
    assert_eq!(json(&["rewrite", &unusual("container.mp4"), "-n"])["slices"], 30);
    assert_has(
        &refusal(&["rewrite", &unusual("x265-damaged-sps.265"), "-o", &out]),
        &["NAL unit 1 (SPS) at offset 32", "delta_poc_s0_minus1"],
    );
    assert_eq!(scratch.names(), [""; 0]);
    for (name, reason) in
        [("mv-hevc.265", "layer 1"), ("shvc-two-layers.265", "layer 1"), ("screen-content.265", "nothing to gain")]
    {
        assert_has(json(&["rewrite", &unusual(name), "-o", &out])["unchanged"].as_str().unwrap(), &[reason]);
        assert!(fs::read(&out).unwrap() == fs::read(unusual(name)).unwrap());
    }
}

#[test]
#[ignore = "needs FFmpeg and RPSOPT_TEST_FILES"]
fn a_base_layer_whose_pps_has_an_empty_multilayer_extension_is_rewritten() {
    let scratch = Scratch::new();
    let mut base = units(&shared("layers/shm-snr-ra8.265"));
    base.retain(|unit| unit[0] & 1 == 0 && unit[1] >> 3 == 0);
    let (input, out) = (scratch.write("base.265", joined(&base)), scratch.path("out.265"));
    for scope in SCOPES {
        let report = json(&["rewrite", &input, "-o", &out, "--scope", scope, "--effort", "0"]);
        assert!(size(&out) < size(&input), "{report}");
        assert_eq!(super::groups::decoded(&["-i", &out]), super::groups::decoded(&["-i", &input]));
    }
}
