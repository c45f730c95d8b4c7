//! What users stored with a release still opens, and its JSON reports keep their keys.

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
fn every_released_json_key_is_still_there_with_its_type() {
    let (scratch, mut report) = (Scratch::new(), Value::Null);
    for (folder, _) in releases() {
        for (first, rest) in lines_of(&folder, "keys.txt") {
            if first == "$" {
                let args = rest.split(' ').map(|word| word.replace("OUT", &scratch.path("out")));
                let done = rpsopt().current_dir(&folder).args(args).arg("--json").output().unwrap();
                report = serde_json::from_slice(&done.stdout).unwrap_or_else(|_| panic!("{}", text(&done.stderr)));
                continue;
            }
            // Scope `all` once saved bytes here by a POC too narrow for keyframes. The next command has the same keys.
            if first.starts_with("/wider_scopes/0/") && report["scope"] == "defaults" {
                continue;
            }
            let kind = match report.pointer(&first).unwrap_or_else(|| panic!("{first} is gone from {report}")) {
                Value::Bool(_) => "boolean",
                Value::Number(_) => "number",
                Value::String(_) => "string",
                Value::Array(_) => "array",
                _ => "null",
            };
            assert_eq!(kind, rest, "{first}");
        }
    }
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
