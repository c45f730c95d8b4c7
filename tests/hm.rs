//! Reading HM configurations, and writing rows for HM.

mod common;

use std::fs;

use common::*;
use itertools::Itertools;
use rpsopt::{Format, Input, Options, Plan};

fn outcome(name: &str, bytes: &[u8]) -> Result<String, String> {
    let plan = Input::read(name, bytes).and_then(|input| rpsopt::optimize(&input, &Options::default()));
    plan.map(|plan| plan.to_json()).map_err(|error| error.to_string())
}

#[track_caller]
fn refused(text: &str, parts: &[&str]) {
    let message = outcome("in", text.as_bytes()).unwrap_err();
    assert_has(&message, parts);
    assert_has(&message, &["in: ", "help: "]);
}

fn cfg() -> String {
    fs::read_to_string(path("tests/fixtures/gop4.cfg")).unwrap()
}

fn inputs() -> Vec<String> {
    [files(&path("configs"), "toml"), files(&path("tests/fixtures"), "toml"), files(&path("tests/fixtures"), "cfg")]
        .concat()
}

fn quick(file: &str) -> Plan {
    plan(&fs::read_to_string(file).unwrap(), |options| options.effort = 0)
}

fn emit(plan: &Plan, format: Format) -> Vec<u8> {
    plan.emit(format).unwrap().bytes
}

#[test]
fn hm_rows_have_idcs_that_give_their_references() {
    let rows = text(&emit(&quick(&path("tests/fixtures/gop4.cfg")), Format::Hm));
    let rows =
        rows.lines().filter(|line| !line.starts_with('#')).map(|line| line.split_whitespace().join(" ")).collect_vec();
    assert_eq!(
        rows,
        [
            "IntraPeriod : 16",
            "DecodingRefreshType : 1",
            "GOPSize : 4",
            "Frame1: B 4 1 0.0 0.0 0 0 0.5 0 0 0 2 3 -4 -6 -8 0",
            "Frame2: B 2 2 -4.5 0.2 0 0 0.5 0 0 1 2 3 -2 -4 2 1 2 4 1 1 0 1",
            "Frame3: B 1 3 -6.0 0.3 0 0 0.5 0 0 2 2 3 -1 1 3 1 1 4 1 0 1 1",
            "Frame4: B 3 3 -6.0 0.3 0 0 0.5 0 0 2 2 3 -1 -3 1 1 -2 4 1 1 1 0",
        ]
    );
    // The reader warns of idcs that disagree.
    for file in inputs() {
        assert_eq!(
            plan(&text(&emit(&quick(&file), Format::Hm)), |options| options.effort = 0).warnings(),
            [""; 0],
            "{file}"
        );
    }
    let hm = |toml: &str| plan(toml, |options| options.effort = 0).emit(Format::Hm);
    assert_has(&hm("gop = { structure = 'hierarchical', size = 3 }").unwrap().warnings[0], &["written twice"]);
    assert_has(
        &hm("gop.pictures = [{ poc = 1, refs = [-1], keep = [-2] }]").unwrap().warnings[0],
        &["only kept at POC 1"],
    );
    assert_has(&hm("gop = { structure = 'hierarchical', size = 64 }").unwrap_err().to_string(), &["over 64 sets"]);
}

#[test]
fn the_three_column_layouts_of_hm_give_one_plan() {
    let without = |columns: &[usize]| {
        let cut = |line: &str| {
            line.split_whitespace()
                .enumerate()
                .filter(|(i, _)| !(line.starts_with("Frame") && line.len() > 40 && columns.contains(i)))
                .map(|(_, word)| word)
                .join(" ")
        };
        outcome("in", cfg().lines().map(cut).join("\n").as_bytes()).unwrap()
    };
    assert_eq!([without(&[4, 5]), without(&[4, 5, 6, 7])], [without(&[]), without(&[])]);
    let sets = plan(&cfg(), |_| {}).sets().iter().take(3).map(|set| set.rps.to_string()).join(" ");
    assert_eq!(sets, "{-4 (-6) -8} {-2 -4 2} {-1 1 3}");
}

#[test]
fn what_hm_would_misread_is_named() {
    let changed = |from: &str, to: &str| cfg().replace(from, to);
    refused(&changed("QP     ", "FieldCoding : 1 #"), &["line 9: field coding"]);
    refused(&changed("Type : 1", "Type : 3"), &["recovery point"]);
    refused(&changed("Frame3", "#Frame3"), &["no Frame3"]);
    refused(&changed("IntraPeriod         :", "IntraPeriod ="), &["line 6: IntraPeriod is not followed by a colon"]);
    refused(&changed("-4.5", "-4,5"), &["line 11", "not a comma"]);
    refused(&changed("1 1 0 1", "1 1"), &["line 11: the row ends before"]);
    refused(&changed("0.5 0 0", "0.5 0 0 0 0 0"), &["no column layout"]);
    refused("GOPSize: 1\nFrame1: B 1 1 0 0 0 0 1 3 2 1 -1 0", &["line 2: the column layout is ambiguous"]);
    assert_has(
        &plan(&changed("1 1 0 1", "1 1 1 1"), |_| {}).warnings()[0],
        &["line 11", "do not give the row's references"],
    );
}

#[test]
fn generated_gops_get_the_ladder_of_the_common_test_conditions() {
    let offsets = |name: &str| {
        let rows = text(&emit(&quick(&path(&format!("configs/{name}.toml"))), Format::Hm));
        rows.lines()
            .filter(|line| line.starts_with("Frame"))
            .filter_map(|line| line.split_whitespace().nth(3))
            .join(" ")
    };
    assert_eq!(offsets("ra16"), "1 1 4 5 6 6 5 6 6 4 5 6 6 5 6 6");
    assert_eq!(offsets("low-delay-b"), "5 4 5 4 5 4 5 1");
}
