//! Files as people save them, and what is said of files that cannot work.

use std::fs;

use crate::common::{inputs::*, *};
use itertools::Itertools;

#[test]
fn ordinary_ways_of_saving_a_file_change_nothing() {
    for clean in [fs::read_to_string(path("tests/fixtures/everything.toml")).unwrap(), cfg()] {
        let utf_16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect_vec();
        let marked = format!("\u{feff}{clean}");
        let pasted = clean
            .replace(' ', "\u{a0}")
            .replace('-', "\u{2212}")
            .replace("\"cra\"", "\u{201c}CRA\u{201d}")
            .replace("\"P\"", "\u{2018}p\u{2019}");
        let variants = [
            marked.clone().into_bytes(),
            utf_16(&marked, u16::to_le_bytes),
            utf_16(&marked.replace('\n', "\r\n"), u16::to_be_bytes),
            clean.replace('\n', "\r\n").into_bytes(),
            (clean.replace('\n', "\r") + "\u{1a}").into_bytes(),
            [b"# Gr\xf6\xdfe \x85 \x83\x65\x83\x58\x83\x67\n", pasted.as_bytes()].concat(),
            clean.replace("-4, -8]", "-8, -4]").replace(": B", ":\tb").into_bytes(),
        ];
        let expected = outcome("in", clean.as_bytes());
        assert!(expected.is_ok());
        variants
            .iter()
            .enumerate()
            .for_each(|(number, variant)| assert_eq!(outcome("in", variant), expected, "variant {number}"));
    }
    let scratch = Scratch::new();
    assert_eq!(json(&["optimize", &scratch.write("mes données/GOP 4.CFG", cfg())])["frames"], 35);
}

#[test]
fn impossible_structures_are_all_refused_at_once_with_their_lines() {
    let toml = "[sequence]\nframez = 9\n[gop]\npictures = [\n\
                { poc = 4, refs = [-4, -2] },\n\
                { poc = 2, refs = [2], keep = [], temporal_id = 1 },\n\
                { poc = 1, refs = [-1] },\n\
                { poc = 3, refs = [-1] },\n]";
    refused(
        toml,
        &[
            "line 2: unknown key `framez`\n  help: did you mean `frames`?",
            "line 5: POC 4 uses -2 (POC 2), which is not coded yet",
            "line 7: POC 1 uses -1 (POC 0), which was already dropped by POC 2",
            "line 8: POC 3 uses -1 (POC 2), which is in a higher sub-layer",
        ],
    );
    refused("gop.pictures = [{ poc = 1, refs = [-30000] }]", &["the DPB is too large at POC 1"]);
    let backwards = (1..=20).rev().map(|poc| format!("{{ poc = {poc}, refs = [-{poc}] }}")).join(",");
    refused(&format!("gop.pictures = [{backwards}]"), &["the DPB is too large", "wait for output"]);
    refused(
        "video = { width = 15360, height = 8640, fps = 30 }\ngop = { structure = 'hierarchical', size = 64 }",
        &["line 1", "level 7.2 allows 6"],
    );
    let crossing = [2, 4, 1, 3].map(|poc| format!("{{ poc = {poc}, refs = [-{poc}] }}")).join(",");
    refused(
        &format!("sequence = {{ intra_period = 4, refresh = 'idr' }}\ngop.pictures = [{crossing}]"),
        &["POC 2 is coded before the IDR"],
    );
}

#[test]
fn mistakes_in_toml_are_named() {
    for (toml, message) in [
        ("", "neither [gop] nor [[set]]"),
        ("gop.structure = 'low-delay'\nset = [{ refs = [] }]", "both [gop] and [[set]]"),
        ("[gop]\nframes = 3", "move it under [sequence]"),
        ("[gop]\nstructure = 'hierarchical'", "`size` is missing"),
        ("[gop]\nstructure = 'pyramid'", "\"hierarchical\" or \"low-delay\""),
        ("[gop]\nstructure = 'hierarchical'\nsize = 65", "line 3: `size` is out of range: 65"),
        ("[gop]\nstructure = 'hierarchical'\nsize = '8'", "without quotes"),
        ("gop.pictures = [{ poc = 1, refs = [-1] }, { poc = 1, refs = [-1] }]", "POC 1 is listed twice"),
        ("gop.pictures = [{ poc = 2, refs = [-2] }]", "missing: 1"),
        ("gop.pictures = [{ poc = 1, refs = [-1], list0 = [-2] }]", "has -2, which it does not use"),
        ("gop.pictures = [{ poc = 1, refs = [-1], type = 'P', list1 = [-1] }]", "has no `list1`"),
        ("[set]\nrefs = [-1]", "[[set]]"),
        ("[[set]]\nrefs = [0]", "cannot refer to itself"),
        ("[[set]]\nrefs = [-1]\nkeep = [-1]", "-1 stands twice"),
        ("[[set]]\nrefs = [-1]\n[sequence]\nframes = 9", "needs a GOP"),
        ("[[set]]\nrefs = [-1]\n[video]\nwidth = 99", "use 98 or 100"),
        ("[[set]]\nrefs = [\u{b1}1]", "U+00B1"),
        ("[[set]]\nrefs = [-1]\n[[weights]]\nlist0 = [{ ref = -1, luma = [200, 0] }]", "from -64 to 191"),
    ] {
        refused(toml, &[message]);
    }
}

#[test]
fn limits_are_refused() {
    let sets = |count: i32| (1..=count).map(|delta| format!("[[set]]\nrefs = [-{delta}]\n")).join("");
    refused(&sets(65), &["65 distinct sets", "--objective sequence"]);
    refused(&sets(4097), &["limit is 1 to 4096"]);
    refused(&"# filler\n".repeat(120_000), &["limit of 1 MiB"]);
    refused(&format!("a = {}", "[".repeat(20_000)), &["not valid TOML"]);
    refused(&format!("{} = 1", vec!["a"; 20_000].join(".")), &["not valid TOML"]);
    refused(&format!("a = [{}]", "{a=1},".repeat(70_000)), &["too many tables"]);
    refused("sequence.frames = 2147483648\ngop.structure = 'low-delay'", &["1 to 2147483647"]);
    refused(&format!("[[set]]\nrefs = [{}]", (1..=16).join(",")), &["16 pictures"]);
    let largest =
        plan("sequence = { frames = 2147483647, slices_per_picture = 600 }\ngop.structure = 'low-delay'", |_| {});
    assert!(largest.is_optimal() && largest.rps_bits() > 1 << 41);
}

#[test]
fn refill_adds_the_pictures_that_hm_adds() {
    let sets = |refill: bool| {
        let plan = plan(
            &format!("sequence = {{ frames = 6, refill = {refill} }}\ngop = {{ structure = 'low-delay', size = 8 }}"),
            |_| {},
        );
        plan.sets().iter().map(|set| set.rps.to_string()).join(" ")
    };
    assert_eq!(sets(false), "{-1} {-1 -2} {-1 -3} {-1 -4} {-1 -5}");
    assert_eq!(sets(true), "{-1} {-1 -2} {-1 -2 -3} {-1 -2 -3 -4} {-1 -2 -3 -5}");
}

#[test]
fn keep_is_derived_and_a_cra_picture_holds_what_its_leading_pictures_need() {
    let toml = "sequence = { frames = 9, intra_period = 8 }\n\
                gop.pictures = [{ poc = 2, refs = [-2, -6] }, { poc = 1, refs = [-1, 1] }]";
    let plan = plan(toml, |_| {});
    let report = report(&plan);
    let set = |(_, picture): &(i64, &serde_json::Value)| {
        plan.sets()[picture["set"].as_u64().unwrap() as usize].rps.to_string()
    };
    let expected = "{-2} {-1 1} {-2 (-4)} {-1 (-3) 1} {-2 (-4) -6} {-1 (-3) 1} {(-2) (-4)} {-1 (-3) 1}";
    assert_eq!(pictures(&report)[1..].iter().map(set).join(" "), expected);
}

#[test]
fn the_default_active_counts_are_the_cheapest() {
    let toml = "sequence.frames = 41\ngop.pictures = [{ poc = 1, refs = [-1], active = [3, 2] }, { poc = 2, refs = [-1], active = 3, type = 'P' },\n\
                { poc = 3, refs = [-1], active = 1 }, { poc = 4, refs = [], type = 'I' }]";
    let report = report(&plan(toml, |_| {}));
    // Thirty flags, ten overrides of 2 bits, and 6 bits in the PPS.
    assert_eq!((numbers(&report["default_active"]), &report["active_count_bits"]), (vec![3, 2], &56.into()));
}
