//! What `check` tells a reviewer: broken and cut streams, causes, demands, and the formats for pull requests.

use std::fs;

use itertools::Itertools;
use serde_json::{Value, json};

use crate::common::*;

/// A folder of inputs with a baseline beside it, in which `check` runs.
struct Project(Scratch);

impl Project {
    /// Writes the files into the folder `in`, and records their baseline.
    fn recorded(files: &[(&str, &[u8])]) -> Self {
        let project = Self(Scratch::new());
        files.iter().for_each(|(name, content)| project.write(name, content));
        assert_eq!(project.run(&["--update", "--effort", "0"]).1, 0);
        project
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        self.0.write(&format!("in/{name}"), content);
    }

    /// The standard output and the exit status.
    fn run(&self, more: &[&str]) -> (String, i32) {
        let mut command = rpsopt();
        command.current_dir(self.0.path("")).env_remove("GITHUB_WORKSPACE");
        let output = command.args(["check", "in", "--baseline", "bits.json"]).args(more).output().unwrap();
        (text(&output.stdout), output.status.code().unwrap())
    }

    /// The JSON report, after checking the first input's status and the exit status.
    #[track_caller]
    fn expect(&self, more: &[&str], status: &str, exit_status: i32) -> Value {
        let (report, code) = self.run(&[more, &["--json"]].concat());
        let report: Value = serde_json::from_str(&report).unwrap();
        assert_eq!((report["inputs"][0]["status"].as_str().unwrap(), code), (status, exit_status), "{report:#}");
        assert_eq!(report["passed"], exit_status == 0);
        report
    }

    fn baseline(&self) -> Value {
        serde_json::from_slice(&fs::read(self.0.path("bits.json")).unwrap()).unwrap()
    }

    /// Turns the baseline into the one that the first release would have written.
    fn downgrade(&self) {
        let mut baseline = self.baseline();
        baseline["version"] = json!(1);
        for record in baseline["inputs"].as_object_mut().unwrap().values_mut() {
            *record = record["totals"].take();
            record.as_object_mut().unwrap().retain(|name, _| !name.starts_with("layer"));
        }
        self.0.write("bits.json", baseline.to_string());
    }
}

/// A hierarchy of 4, coded as POC 0 4 2 1 3 8 6 5 7 12 and so on.
fn stream(keep: impl Fn(usize) -> bool) -> Vec<u8> {
    probe_with("gop = { structure = 'hierarchical', size = 4 }\nsequence.frames = 41", keep)
}

fn figure<'a>(figures: &'a Value, name: &str) -> &'a Value {
    figures.as_array().unwrap().iter().find(|figure| figure["name"] == name).unwrap()
}

/// The cells of the text report's row for one figure of one input.
fn row<'a>(report: &'a str, input: &str, name: &str) -> Vec<&'a str> {
    let cells = |line: &'a str| line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect_vec();
    let row = report.lines().map(cells).find(|cells| cells.starts_with(&[input, name]));
    row.unwrap_or_else(|| panic!("no row for {input} {name} in:\n{report}"))[2..].to_vec()
}

#[test]
fn a_stream_that_is_cut_short_is_not_improved() {
    let project = Project::recorded(&[("a.265", &stream(|_| true))]);
    project.write("a.265", stream(|number| number < 9));
    let input = &project.expect(&[], "changed", 0)["inputs"][0];
    assert_eq!(input["causes"], json!(["only the length changed from 41 to 9 pictures: each set costs what it did"]));
    let (report, _) = project.run(&[]);
    assert_eq!(row(&report, "in/a.265", "pictures"), ["41", "9", "-32", "-78.0%", "changed"]);
    assert!(!report.lines().any(|line| line.ends_with("improved")));
}

#[test]
fn a_verify_error_fails_until_the_baseline_records_that_error() {
    let project = Project::recorded(&[("a.265", &stream(|_| true))]);
    project.write("a.265", stream(|number| number != 6));
    let report = project.expect(&["--tolerance", "100%"], "broken", 1);
    assert_has(report["inputs"][0]["causes"][0].as_str().unwrap(), &["verify error [missing-reference POC 6]"]);
    assert_eq!(row(&project.run(&[]).0, "in/a.265", "(file)"), ["broken"]);
    let markdown = project.run(&["--format", "markdown"]).0;
    assert_has(markdown.split_once("| input |").unwrap().0, &["Restore each broken stream", "missing-reference"]);
    project.expect(&["--update"], "broken", 0);
    assert_eq!(project.expect(&[], "unchanged", 0)["inputs"][0]["verify_errors"], 1);
    assert_has(&project.run(&[]).0, &["Passed. Verify errors are tolerated in 1 stream."]);

    // The same kind of error at another place is a new error, and so is any error of an untracked stream.
    project.write("a.265", stream(|number| number != 10));
    project.expect(&[], "broken", 1);
    project.write("a.265", stream(|number| number != 6));
    project.write("0.265", stream(|number| number != 6));
    project.expect(&[], "broken", 1);
    assert_has(&project.expect(&["--update"], "new", 0)["warnings"].to_string(), &["in/0.265: verify error"]);
}

#[test]
fn a_lost_picture_that_no_other_uses_is_named_as_the_cause() {
    let project = Project::recorded(&[("a.265", &stream(|_| true))]);
    project.write("a.265", stream(|number| number != 7));
    let causes = project.expect(&[], "changed", 0)["inputs"][0]["causes"].to_string();
    assert!(causes.contains("verify note [poc]") && !causes.contains("only the length"), "{causes}");
}

#[test]
fn a_baseline_of_version_1_only_warns_of_errors_and_is_migrated() {
    let project = Project::recorded(&[("a.265", &stream(|_| true)), ("b.265", &stream(|_| true))]);
    project.downgrade();
    let old = project.baseline();
    project.expect(&[], "unchanged", 0);
    ["a.265", "b.265", "c.265"].iter().for_each(|name| project.write(name, stream(|number| number != 6)));
    let report = project.expect(&[], "changed", 0);
    assert_eq!(report["warnings"].to_string().matches("verify error").count(), 3);
    assert_eq!(project.baseline(), old);

    // An update of one input leaves the other with its old totals, and as ignorant of errors as it was.
    json(&["check", &project.0.path("in/b.265"), "--baseline", &project.0.path("bits.json"), "--update"]);
    fs::remove_file(project.0.path("in/c.265")).unwrap();
    let new = project.baseline();
    assert_eq!(new["version"], 3);
    assert_eq!(new["inputs"]["in/a.265"], json!({ "totals_only": true, "totals": old["inputs"]["in/a.265"] }));
    assert_eq!(new["inputs"]["in/b.265"]["length"], json!({ "pictures": 40 }));
    assert_eq!(project.expect(&[], "changed", 0)["warnings"].to_string().matches("verify error").count(), 1);
}

#[test]
fn each_row_has_its_own_status_and_the_sets_explain_the_change() {
    let gop = |refs: u32| format!("gop = {{ structure = 'low-delay', size = 1, refs = {refs} }}\nsequence.frames = 50");
    let project = Project::recorded(&[("a.toml", gop(1).as_bytes()), ("b.toml", gop(2).as_bytes())]);
    project.write("a.toml", gop(2));
    project.write("b.toml", gop(1));
    let report = project.expect(&[], "regressed", 1);
    let [one, two] = [1, 2].map(|refs| plan(&gop(refs), |options| options.effort = 0).rps_bits() as f64);
    let rps_bits = figure(&report["inputs"][0]["figures"], "rps_bits");
    assert!((rps_bits["percent"].as_f64().unwrap() - 100.0 * (two - one) / one).abs() < 1e-9);
    assert_eq!(rps_bits["per_picture"], json!([one / 50.0, two / 50.0]));
    let total = figure(&report["grand_total"], "rps_bits");
    assert_eq!([&total["before"], &total["after"]], [(one + two) as u64; 2]);
    assert_has(
        &report["inputs"][0]["causes"].to_string(),
        &["1 set came (+48 bits): {-1 -2} at 48 x 1 bits", "1 set got dearer (+7 bits): {-1} from 1 to 8 bits"],
    );
    assert_has(&report["inputs"][1]["causes"].to_string(), &["1 set went (-48 bits)", "1 set got cheaper"]);

    let (text, _) = project.run(&[]);
    assert_eq!(row(&text, "in/a.toml", "dpb_size"), ["2", "3", "+1", "regressed"]);
    assert_eq!(row(&text, "in/b.toml", "rps_bits").last(), Some(&"improved"));
    assert_eq!(row(&text, "(all inputs)", "rps_bits").last(), Some(&"unchanged"));

    // Within one input, a total that fell does not take the status of one that grew.
    let mut baseline = project.baseline();
    baseline["inputs"]["in/a.toml"]["totals"]["active_count_bits"] = json!(10_000);
    project.0.write("bits.json", baseline.to_string());
    assert_eq!(row(&project.run(&[]).0, "in/a.toml", "active_count_bits").last(), Some(&"improved"));
}

#[test]
fn greater_demands_regress_whatever_the_tolerance() {
    let gop = |size: u32, width: u32| {
        format!(
            "gop = {{ structure = 'hierarchical', size = {size} }}\nvideo = {{ width = {width}, height = 64, fps = 30 }}"
        )
    };
    for name in ["a.toml", "a.265"] {
        let content = |toml: String| if name == "a.toml" { toml.into_bytes() } else { probe_with(&toml, |_| true) };
        let project = Project::recorded(&[(name, &content(gop(4, 64)))]);
        project.write(name, content(gop(8, 640)));
        let report = project.expect(&["--tolerance", "1000%"], "regressed", 1);
        for (name, before, after) in [("delay", 3, 7), ("reorder", 2, 3), ("level_idc", 30, 60)] {
            let figure = figure(&report["inputs"][0]["figures"], name);
            assert_eq!(
                json!([figure["before"], figure["after"], figure["status"]]),
                json!([before, after, "regressed"])
            );
        }
        assert_eq!(row(&project.run(&[]).0, &format!("in/{name}"), "level"), ["1.0", "2.0", "-", "regressed"]);
    }
}

#[test]
fn an_unreadable_input_hides_no_other_result_and_blocks_an_update() {
    let gop = b"gop.structure = 'low-delay'";
    let project = Project::recorded(&[("a.toml", gop), ("b.toml", gop)]);
    let recorded = project.baseline();
    project.write("a.toml", "[gop]\nstructur = 'low-delay'");
    for more in [&[][..], &["--update"]] {
        let report = project.expect(more, "unreadable", 2);
        assert_eq!((&report["inputs"][1]["status"], &report["updated"]), (&json!("unchanged"), &json!(false)));
        assert!(report["inputs"][0]["error"].as_array().unwrap().iter().any(|fault| fault["line"] == 2));
    }
    assert_eq!(project.baseline(), recorded);
    assert_eq!(row(&project.run(&[]).0, "in/b.toml", "rps_bits").last(), Some(&"unchanged"));
    assert_has(&project.run(&["--format", "github"]).0, &["::error file=in/a.toml,line=2,title="]);
    assert_has(&project.run(&["--format", "markdown"]).0, &["`in/a.toml`: **unreadable**", "line 2"]);

    assert!(!rpsopt::check(&[project.0.path("in")], project.0.path("bits.json"), &Default::default()).unwrap().passed);

    #[cfg(unix)]
    {
        fs::remove_file(project.0.path("in/a.toml")).unwrap();
        std::os::unix::fs::symlink("nowhere", project.0.path("in/a.toml")).unwrap();
        assert_eq!(project.expect(&[], "unreadable", 2)["inputs"][1]["status"], "unchanged");
    }
}

#[test]
fn the_totals_of_drafts_are_shown_only_on_request() {
    let whole = fixture_path("weights-wavefronts.265");
    let project = Project::recorded(&[("a.265", &fs::read(&whole).unwrap())]);
    let mut baseline = project.baseline();
    baseline["inputs"]["in/a.265"]["totals"]["j0055-1"] = json!(1);
    project.0.write("bits.json", baseline.to_string());
    for format in ["text", "markdown", "github"] {
        let (report, status) = project.run(&["--format", format]);
        assert!(!report.contains("j0055") && report.contains("drafts") && status == 1, "{report}");
        assert_has(&project.run(&["--format", format, "--drafts"]).0, &["j0055-1", "j0055-2"]);
    }
}

#[test]
#[cfg(unix)]
fn file_names_stay_text_in_markdown_and_in_annotations() {
    const NAME: &str = "``a\\|<b>@c,%0A:\n::error::d.toml";
    let project = Project::recorded(&[(NAME, b"gop = { structure = 'low-delay', refs = 1 }")]);
    project.write(NAME, "gop = { structure = 'low-delay', refs = 2 }");

    let (markdown, status) = project.run(&["--format", "markdown"]);
    let name = "```in/``a\\```&#124;`<b>@c,%0A:\u{fffd}::error::d.toml`";
    assert_has(&markdown, &[&format!("| {name} | `rps_bits` |"), &format!("{name}: **regressed**")]);
    let table = markdown.lines().filter(|line| line.starts_with('|'));
    assert_eq!((table.map(|line| line.matches('|').count()).all_equal_value(), status), (Ok(9), 1));

    let (annotations, status) = project.run(&["--format", "github"]);
    let [annotation, verdict] = annotations.lines().collect_array().unwrap();
    let file = "in/``a\\|<b>@c%2C%250A%3A%0A%3A%3Aerror%3A%3Ad.toml";
    assert!(annotation.starts_with(&format!("::error file={file},title=rpsopt check%3A regressed::")), "{annotation}");
    assert!(verdict.starts_with("Failed: 1 regressed") && status == 1);
}

#[test]
fn annotations_name_files_from_the_root_of_the_checkout() {
    let scratch = Scratch::new();
    scratch.write("video/gops/a.toml", "gop.structure = 'low-delay'");
    scratch.write("video/ci/bits.json", "");
    let mut command = rpsopt();
    command.current_dir(scratch.path("video")).env("GITHUB_WORKSPACE", scratch.path(""));
    command.args(["check", "gops", "--baseline", "ci/bits.json", "--update", "--effort", "0", "--format", "github"]);
    assert_has(&text(&command.output().unwrap().stdout), &["::notice file=video/gops/a.toml,"]);
}

#[test]
fn the_markdown_of_many_inputs_fits_in_a_comment_and_lists_failures_first() {
    let project = Project::recorded(&[("z.265", &stream(|_| true))]);
    project.write("z.265", stream(|number| number != 6));
    let short = stream(|number| number < 2);
    (0..300).for_each(|number| project.write(&format!("{number:0200}.265"), &short));
    let (markdown, _) = project.run(&["--format", "markdown"]);
    assert!(markdown.len() < 65_536);
    assert_has(&markdown, &["`in/z.265`: **broken**", "inputs for which there is no room"]);
}

#[test]
#[cfg(unix)]
fn the_commands_of_the_manuals_workflow_run() {
    let manual = fs::read_to_string(path("docs/ci.md")).unwrap();
    let commands = manual.lines().filter_map(|line| line.find("rpsopt check configs").map(|start| &line[start..]));
    let (scratch, commands) = (Scratch::new(), commands.collect_vec());
    scratch.write("configs/a.toml", "gop = { structure = 'low-delay', size = 1 }");
    scratch.write("streams/a.265", stream(|_| true));
    let script = format!("cd \"$0\"; rpsopt() {{ \"$RPSOPT\" \"$@\"; }}\n{}", commands.join("\n"));
    let binary = format!("RPSOPT={}", env!("CARGO_BIN_EXE_rpsopt"));
    run("env", [&binary, "bash", "-ec", &script, &scratch.path("")]);
    assert_has(&fs::read_to_string(scratch.path("bits.md")).unwrap(), &["Passed."]);
}

#[test]
fn the_upper_layers_are_tracked_and_an_old_baseline_still_passes() {
    let stream = fixture_path("layers/x265-alpha.265");
    let (whole, upper) = (fs::read(&stream).unwrap(), json(&["inspect", &stream])["layers"][1].take());
    let mut base_only = streams::units(&stream);
    base_only.retain(|unit| unit[1] >> 3 == 0);
    let base_only = streams::joined(&base_only);

    let project = Project::recorded(&[("a.265", &base_only)]);
    project.write("a.265", &whole);
    let totals = project.expect(&[], "regressed", 1)["inputs"][0]["totals"].take();
    assert_eq!(totals["layer1_slice_header_bits"]["difference"], upper["slice_header_bits"]);
    assert_eq!(totals["rps_bits"]["difference"], 0);
    project.downgrade();
    assert_eq!(project.expect(&[], "unchanged", 0)["inputs"][0]["totals"]["layer1_rps_bits"]["before"], Value::Null);

    // To lose a whole layer is no improvement.
    project.expect(&["--update"], "unchanged", 0);
    project.write("a.265", &base_only);
    let causes = project.expect(&[], "changed", 0)["inputs"][0]["causes"].take();
    assert_eq!(causes, json!(["layer 1 is gone"]));
}

#[test]
fn an_upper_layer_has_its_own_length_and_its_repair_is_no_regression() {
    let stream = fixture_path("layers/x265-alpha.265");
    let without = |is_dropped: &dyn Fn(u8, usize) -> bool| {
        let mut units = streams::units(&stream);
        let last = units.len() - 1;
        let mut from_end = (0..=last).rev();
        units.retain(|unit| !(is_dropped(unit[0] >> 1, from_end.next().unwrap()) && unit[1] >> 3 == 1));
        streams::joined(&units)
    };
    let project = Project::recorded(&[("a.265", &without(&|nal_unit_type, _| nal_unit_type >= 32))]);
    project.write("a.265", fs::read(&stream).unwrap());
    let input = project.expect(&[], "unchanged", 0)["inputs"][0].take();
    assert_eq!(figure(&input["figures"], "layer1_slice_header_bits")["status"], "new");
    assert_has(&input["causes"].to_string(), &["[parameter-sets in layer 1] is gone"]);

    project.expect(&["--update"], "unchanged", 0);
    project.write("a.265", without(&|_, from_end| from_end == 0));
    let input = project.expect(&[], "changed", 0)["inputs"][0].take();
    let [bits, pictures] = ["layer1_slice_header_bits", "layer1_pictures"].map(|name| figure(&input["figures"], name));
    assert_eq!(bits["per_picture"][1], bits["after"].as_f64().unwrap() / pictures["after"].as_f64().unwrap());
    assert_eq!(
        input["causes"][0],
        format!("layer 1 went from {} to {} pictures", pictures["before"], pictures["after"])
    );
}

#[test]
#[cfg(target_os = "linux")]
fn names_that_are_no_unicode_are_tracked_apart() {
    use std::{ffi::OsStr, os::unix::ffi::OsStrExt, path::Path};
    let scratch = Scratch::new();
    for name in [b"\xfe.265", b"\xff.265"] {
        fs::write(Path::new(&scratch.path("")).join(OsStr::from_bytes(name)), stream(|_| true)).unwrap();
    }
    let report = json(&["check", &scratch.path(""), "--baseline", &scratch.path("bits.json"), "--update"]);
    assert_eq!([&report["inputs"][0]["path"], &report["inputs"][1]["path"]], [r"\xfe.265", r"\xff.265"]);
}
