//! Rewritten streams and our counts, judged by FFmpeg and libde265.

mod common;

use std::{collections::BTreeSet, fs};

use common::*;
use proptest::{
    prelude::RngExt,
    test_runner::{RngAlgorithm, TestRng},
};
use serde_json::Value;

const SCOPES: [&str; 3] = ["references", "defaults", "all"];

fn judged(what: &str, stream: &str) -> Value {
    serde_json::from_str(&referee(&[what, stream])).unwrap()
}

fn case(name: &str) -> String {
    shared(&format!("cases/streams/{name}"))
}

fn size(file: &str) -> u64 {
    fs::metadata(file).unwrap().len()
}

/// Without start codes.
fn units(file: &str) -> Vec<Vec<u8>> {
    let bytes = fs::read(file).unwrap();
    let starts: Vec<_> = memchr::memmem::find_iter(&bytes, &[0, 0, 1]).chain([bytes.len()]).collect();
    let unit = |pair: &[usize]| {
        let unit = &bytes[pair[0] + 3..pair[1]];
        unit[..unit.iter().rposition(|&byte| byte != 0).unwrap() + 1].to_vec()
    };
    starts.windows(2).map(unit).collect()
}

fn joined(units: &[Vec<u8>]) -> Vec<u8> {
    units.iter().flat_map(|unit| [&[0, 0, 0, 1], &unit[..]].concat()).collect()
}

#[test]
#[ignore = "needs FFmpeg and ../shared"]
fn inspect_counts_what_ffmpeg_counts() {
    let others = [shared("streams/unusual/screen-content.265"), case("LTRPSPS_A_Qualcomm_1.bit")];
    for stream in files(&shared("streams"), "265").into_iter().chain(others) {
        let ours = json(&["inspect", &stream]);
        for theirs in [judged("count", &stream), judged("headers", &stream)] {
            let counts = theirs.as_object().unwrap().iter().skip(1);
            counts.for_each(|(key, value)| assert_eq!(&ours[key], value, "{stream}: {key}"));
        }
    }
}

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
#[ignore = "needs FFmpeg, libde265 and ../shared"]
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
#[ignore = "needs FFmpeg, libde265 and ../shared"]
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
#[ignore = "needs FFmpeg and ../shared"]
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
#[ignore = "needs FFmpeg and ../shared"]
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
#[ignore = "needs FFmpeg and ../shared"]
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
            let report = json(&["rewrite", &case(name), "-o", &out, "--scope", scope]);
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
#[ignore = "needs FFmpeg, libde265 and ../shared"]
fn verify_finds_the_faults_of_the_shared_streams_and_fitting_mends_their_sizes() {
    let kinds = |report: &Value| -> Vec<String> {
        let findings = report["findings"].as_array().unwrap().iter();
        findings.map(|finding| format!("{} {}", finding["severity"], finding["kind"]).replace('"', "")).collect()
    };
    let scratch = Scratch::new();
    let out = scratch.path("out.265");
    for stream in files(&shared("streams"), "265").into_iter().chain([case("LTRPSPS_A_Qualcomm_1.bit")]) {
        let (expected, sizes): (&[&str], _) = match stream.rsplit('/').next().unwrap() {
            "akiyo-kvazaar.265" => (&["error dpb-size"], [1, 2, 0, 0]),
            "kvazaar-gop16.265" => (&["error poc", "note dpb-size", "note reorder"], [16, 6, 15, 4]),
            "svt-default.265" => (&["note dpb-size"], [16, 5, 3, 3]),
            "predicted-sets.265" => (&["note reorder"], [6, 6, 4, 3]),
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
            expected.iter().filter(|kind| kind.ends_with("poc")).copied().collect::<Vec<_>>()
        );
        referee(&["equal", &stream, &out]);
        assert!(libde265(&stream, &scratch) == libde265(&out, &scratch), "{stream}");
    }
    let finding = &verdict(&[&case("lost-picture.265")])["findings"];
    assert_eq!(finding.as_array().unwrap().len(), 1);
    assert_eq!(["picture", "poc", "reference_poc"].map(|key| finding[0][key].as_u64().unwrap()), [17, 16, 17]);
}

#[test]
#[ignore = "needs FFmpeg and ../shared"]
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

#[test]
#[ignore = "needs FFmpeg and ../shared"]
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

#[test]
#[ignore = "needs ../shared"]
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
