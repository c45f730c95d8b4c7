//! What users stored with a release still opens.

use std::fs;

use itertools::Itertools;
use rpsopt::{Input, Options, PlannedSet};
use serde_json::Value;

use crate::common::*;

/// Each release's folder, and the number of inputs in its baseline.
fn releases() -> [(String, usize); 2] {
    [("0.1", 14), ("0.2", 15)].map(|(version, inputs)| (path(&format!("tests/released/{version}")), inputs))
}

fn lines_of(folder: &str, name: &str) -> Vec<(String, String)> {
    let split = |line: &str| line.split_once(' ').map(|(first, rest)| (first.into(), rest.into())).unwrap();
    fs::read_to_string(format!("{folder}/{name}")).unwrap().lines().map(split).collect()
}

#[test]
fn released_inputs_keep_their_sets() {
    let shown = |set: &PlannedSet| {
        let used = set.rps.refs().map(|delta| delta.to_string());
        format!("{{{}}}x{}", used.chain(set.rps.keep().map(|delta| format!("({delta})"))).join(" "), set.slices)
    };
    let mut options = Options::default();
    options.effort = 0;
    for (folder, _) in releases() {
        for (name, sets) in lines_of(&folder, "sets.txt") {
            let plan = rpsopt::optimize(&Input::load(format!("{folder}/{name}")).unwrap(), &options).unwrap();
            assert_eq!(plan.sets().iter().map(shown).join(" "), sets, "{folder}/{name}");
        }
    }
}

#[test]
fn released_baselines_still_pass() {
    for (folder, count) in releases() {
        let report = json(&["check", &folder, "--baseline", &format!("{folder}/baseline.json")]);
        let inputs = report["inputs"].as_array().unwrap();
        let passes = |input: &&Value| input["status"] == "unchanged" || input["status"] == "improved";
        assert_eq!((inputs.len(), inputs.iter().filter(passes).count()), (count, count), "{report}");
    }
}
