//! The source keeps to the rules of `docs/architecture.md`.

use std::fs;

use itertools::Itertools;

use crate::common::*;

/// Each source file that is not a test: its path below `src/`, and its code without comments.
fn sources() -> Vec<(String, String)> {
    let entries = walkdir::WalkDir::new(path("src")).sort_by_file_name().into_iter().map(Result::unwrap);
    let source = |entry: walkdir::DirEntry| {
        let name = entry.path().strip_prefix(path("src")).unwrap().iter().map(|part| part.to_str().unwrap()).join("/");
        (name.ends_with(".rs") && !name.ends_with("tests.rs") && !name.contains("/tests/")).then(|| {
            let text = fs::read_to_string(entry.path()).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            (name, code.lines().filter(|line| !line.trim_start().starts_with("//")).join("\n"))
        })
    };
    entries.filter_map(source).collect()
}

#[test]
fn each_group_imports_only_the_groups_before_it() {
    let order = [
        "support",
        "hevc",
        "search",
        "planning",
        "luma",
        "rate",
        "container",
        "stream",
        "export",
        "design",
        "commands",
        "report",
        "fuzzing",
        "cli",
    ];
    for (name, code) in sources() {
        let Some((group, _)) = name.split_once('/') else { continue };
        let rank = order.iter().position(|other| *other == group).unwrap_or_else(|| panic!("{group} is no group"));
        for import in code.split("crate::").skip(1).map(|rest| rest.split([';', '(']).next().unwrap()) {
            // Only a name at the start of a path can be a group.
            let paths = import.split(|c: char| c == ',' || c.is_whitespace()).map(|path| path.trim_start_matches('{'));
            let mut groups = paths.filter_map(|path| Some(path.split_once("::")?.0));
            assert_eq!(groups.find(|word| order[rank + 1..].contains(word)), None, "{name}");
        }
    }
}

#[test]
fn no_type_name_is_defined_twice() {
    // Each subcommand has its `Arguments`, and a module may have its own `Result`.
    let conventional = ["Arguments", "Result"];
    let defined = |line: &str| {
        let line = line.strip_prefix("pub").map_or(line, |rest| rest.split_once(' ').map_or("", |(_, rest)| rest));
        let rest = ["struct ", "enum ", "trait ", "type "].iter().find_map(|keyword| line.strip_prefix(keyword))?;
        rest.split(|c: char| !c.is_alphanumeric()).next().map(String::from)
    };
    let names = sources().iter().flat_map(|(_, code)| code.lines().filter_map(defined)).collect_vec();
    assert!(names.contains(&"Plan".into()));
    assert_eq!(names.iter().duplicates().filter(|name| !conventional.contains(&name.as_str())).join(" "), "");
}
