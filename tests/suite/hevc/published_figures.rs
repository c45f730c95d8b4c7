//! The figures that the proposals, HM and x265 give to measure against.

use crate::common::*;
use itertools::Itertools;
use serde_json::{Value, json};

#[test]
fn g198s_structures_give_its_sets_and_every_dialects_optimum() {
    let ra = (
        "ra",
        json!([[-8], [-4, 4], [-2, 2, 6], [-2, -4, -6, 2], [-1, 1, 3, 5, 7]]),
        [295, 184, 151, 184, 175, 172],
        [295, 167, 146, 167, 159, 156],
    );
    let start_up =
        json!([[-1], [-1, -2], [-1, -3], [-1, -4], [-1, -5], [-1, -2, -6], [-1, -3, -7], [-1, -4, -8], [-1, -5, -9]]);
    for (name, start_up, given, best) in
        [ra, ("ld", start_up, [221, 135, 114, 135, 126, 123], [221, 116, 110, 116, 106, 103])]
    {
        let config = path(&format!("configs/g198-{name}.toml"));
        let plan = json(&["optimize", &config, "--objective", "table"]);
        let sets = plan["sets"].as_array().unwrap().iter().map(|set| set["refs"].clone()).collect_vec();
        assert_eq!(
            (sets.len(), &sets[13 - start_up.as_array().unwrap().len()..]),
            (13, &start_up.as_array().unwrap()[..])
        );
        assert_eq!(
            [&plan["table_bits"], &plan["optimal"], &plan["slice_bits"]],
            [&json!(best[5]), &json!(true), &json!(0)]
        );

        let comparison = json(&["compare", &config, "--objective", "table"]);
        let column = |key: &str| {
            comparison["dialects"].as_array().unwrap().iter().map(|row| row[key].as_u64().unwrap()).collect_vec()
        };
        assert_eq!([column("given_order"), column("given_order_lower_bound")], [given; 2]);
        assert_eq!([column("best_order"), column("best_order_lower_bound")], [best; 2]);
        assert_eq!(comparison["bits"].as_object().unwrap().keys().join(" "), "f493 g198 g198-partial wd7 j0185 hevc");
        assert_eq!(json(&["compare", &config, "--objective", "table", "--keep-order"])["bits"]["g198"], given[1]);
    }
}

#[test]
fn n0216s_printed_figures() {
    for (period, frames, lists, n0216) in
        [("24", "240", 3832, 1654), ("64", "600", 9952, 4264), ("32", "150", 2396, 1034), ("48", "500", 8220, 3516)]
    {
        let report = json(&[
            "compare",
            &path("configs/shvc-ra8.toml"),
            "--intra-period",
            period,
            "--frames",
            frames,
            "--effort",
            "0",
        ]);
        assert_eq!([&report["bits"]["lists"], &report["bits"]["n0216"]], [lists, n0216]);
    }
}

#[test]
fn every_shipped_configuration_is_proven_optimal() {
    for config in files(&path("configs"), "toml") {
        let plan = json(&["optimize", &config]);
        let is_for_webrtc = |warning: &serde_json::Value| warning.as_str().unwrap().contains("libwebrtc");
        assert!(plan["optimal"] == true && plan["warnings"].as_array().unwrap().iter().all(is_for_webrtc), "{config}");
        assert!(!config.ends_with("ra32.toml") || is_for_webrtc(&plan["warnings"][0]));
    }
}

#[test]
fn a_long_sequence_with_one_table_ends_near_its_bound() {
    let plan = json(&["optimize", &path("configs/ra32.toml"), "--frames", "10000000"]);
    assert!(bits(&plan, "lower_bound") * 1000 >= bits(&plan, "rps_bits") * 999);
}

#[test]
fn a_spare_set_can_be_a_stepping_stone() {
    // A prediction brings in only one new picture, and the second set has two: -1 and -3.
    let toml = "set = [{ refs = [-40, -300, -900, -2000] }, { refs = [-1, -3, -43, -303, -903] }]";
    let (plain, spared) = (plan(toml, |_| {}), plan(toml, |options| options.spare_sets = true));
    assert!(plain.is_optimal() && spared.rps_bits() < plain.rps_bits());
    assert_eq!(
        spared.sets().iter().map(|set| (set.index, set.slices)).collect_vec(),
        [(Some(0), 1), (Some(2), 1), (Some(1), 0)]
    );
}

#[test]
fn real_sps_units_are_read_however_they_are_pasted() {
    let set = |refs: &[i32], keep: &[i32]| json!({ "refs": refs, "keep": keep });
    for (hex, sets, bits) in [
        (
            "42010101600000030000030000030000030099a00280802d168d52bb22baad92a977350101010080",
            vec![set(&[-2, -4], &[]), set(&[-1, 1], &[]), set(&[-2], &[]), set(&[-1], &[])],
            40,
        ),
        (
            "42010101400000030090000003000003007ba003c0801107cbb11ee46c0a9fa6b99792cf602d404040450000030001000003003c6035ef7e0002625800261720",
            vec![set(&[-1, 1], &[3]), set(&[-1, -3, 1], &[]), set(&[-4, -6, -8], &[]), set(&[-2, -4, 2], &[])],
            51,
        ),
        (
            "420101016000000300000300000300000300baa00120200511fe5aee44888bf2dcd404040402",
            vec![set(&[-1], &[]), set(&[-1], &[]), set(&[], &[])],
            20,
        ),
    ] {
        let pairs = || (0..hex.len() / 2).map(|i| &hex[2 * i..2 * i + 2]);
        let pasted = [
            format!("00 00 00 01 {}\n", pairs().join(" ")).to_uppercase(),
            format!("{{0x{}}}", pairs().join(", 0x")),
            format!("0x000001{hex}"),
            format!("{:04x}{hex}", hex.len() / 2),
        ];
        for text in pasted.iter().map(String::as_str).chain([hex]) {
            let report = json(&["inspect", "--hex", text]);
            assert_eq!([&report["sps_sets"], &report["sps_rps_bits"]], [&json!(sets), &json!(bits)], "{text}");
        }
    }
}

fn bits(report: &Value, key: &str) -> u64 {
    report[key].as_u64().unwrap()
}

#[test]
#[ignore = "needs RPSOPT_TEST_FILES"]
fn the_sets_of_real_encoders() {
    for (name, most) in [("hm-ra16", 1729), ("akiyo-x265", 2434), ("x265-default", 5341)] {
        let plan = json(&["optimize", &shared(&format!("inputs/{name}-sets.toml"))]);
        assert!(
            bits(&plan, "rps_bits") <= most && bits(&plan, "lower_bound") * 100 >= bits(&plan, "rps_bits") * 95,
            "{name}"
        );
    }
    for name in ["ra", "ld"] {
        let sets = |kind| {
            json(&[
                "optimize",
                &shared(&format!("inputs/g198-{name}-{kind}.toml")),
                "--objective",
                "table",
                "--keep-order",
            ])["payload"]
                .clone()
        };
        assert_eq!(sets("gop"), sets("sets"));
    }
}

#[test]
#[ignore = "needs RPSOPT_TEST_FILES"]
fn the_most_used_sets_of_each_stream_make_a_proven_table() {
    let scratch = Scratch::new();
    for stream in files(&shared("streams"), "265") {
        let report = json(&["inspect", &stream]);
        let sets = report["slice_sets"]
            .as_array()
            .unwrap()
            .iter()
            .sorted_by_key(|set| u64::MAX - bits(set, "slices"))
            .take(64);
        let toml = sets.map(|set| format!("[[set]]\nrefs = {}\nkeep = {}\n", set["refs"], set["keep"])).join("");
        assert_eq!(
            json(&["optimize", &scratch.write("sets.toml", toml), "--effort", "0"])["optimal"],
            true,
            "{stream}"
        );
    }
}

#[test]
#[ignore = "needs FFmpeg and RPSOPT_TEST_FILES"]
fn hm_configurations_give_hms_own_sets_in_fewer_bits() {
    let scratch = Scratch::new();
    for (name, most) in [("ra16", 1729), ("ra8", 1198), ("ld8", 805)] {
        let (config, probe) = (shared(&format!("encoder-configs/hm18-{name}.cfg")), scratch.path("probe.265"));
        let plan = json(&["optimize", &config, "--frames", "129", "--format", "probe", "-o", &probe]);
        assert!(bits(&plan, "rps_bits") <= most && plan["optimal"] == true);
        let slices = |stream: &str| {
            referee(&["sets", stream]).lines().filter(|line| line.starts_with("slice")).map(String::from).collect_vec()
        };
        assert_eq!(slices(&probe), slices(&shared(&format!("streams/hm-{name}.265"))));
        assert_eq!(slices(&probe).len(), 128);
    }
}

#[test]
#[ignore = "needs RPSOPT_TEST_FILES"]
fn every_layout_of_hm_configuration_is_read_or_named() {
    for config in files(&shared("encoder-configs"), "cfg") {
        if config.contains("field") {
            assert_has(&refusal(&["optimize", &config]), &["line 2: field coding"]);
        } else {
            assert_eq!(json(&["optimize", &config])["warnings"], json!([]), "{config}");
        }
    }
    let payload = |name| json(&["optimize", &shared(&format!("encoder-configs/{name}-ra8.cfg"))])["payload"].clone();
    assert_eq!(payload("hm16.8"), payload("hm18"));
}

#[test]
#[ignore = "needs RPSOPT_TEST_FILES"]
fn j0055_on_hms_fades() {
    for (name, expected) in [("ldb", [21002, 10814, 10814]), ("ra8", [8066, 7650, 6714])] {
        let report = json(&["compare", &shared(&format!("streams/hm-{name}-fade-black.265")), "--effort", "0"]);
        assert_eq!(["weights", "j0055-1", "j0055-2"].map(|key| bits(&report["bits"], key)), expected);
    }
}
