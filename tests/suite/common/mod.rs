//! What the integration tests share.

pub mod containers;
pub mod inputs;
pub mod judges;
pub mod mp4;
pub mod plans;
pub mod random;
pub mod streams;

use std::{
    ffi::OsStr,
    fs,
    path::{Path, PathBuf},
    process::{Command, Output},
};

use rpsopt::{Input, Options, Plan};
use serde_json::Value;

pub fn path(relative: &str) -> String {
    format!("{}/{relative}", env!("CARGO_MANIFEST_DIR"))
}

/// The value of an environment variable that an ignored test needs. CONTRIBUTING.md lists these variables.
pub fn setting(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("this test needs {name} to be set; see CONTRIBUTING.md"))
}

/// One of other people's files, which the project does not contain.
pub fn shared(relative: &str) -> String {
    let path = format!("{}/{relative}", setting("RPSOPT_TEST_FILES"));
    assert!(Path::new(&path).exists(), "{path} is missing");
    path
}

/// The files in `folder` with `extension`, sorted. There must be some.
pub fn files(folder: &str, extension: &str) -> Vec<String> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut found: Vec<_> = paths
        .filter(|path| path.extension() == Some(extension.as_ref()))
        .map(|path| path.display().to_string())
        .collect();
    assert!(!found.is_empty(), "{folder} has no .{extension} file");
    found.sort();
    found
}

pub fn rpsopt() -> assert_cmd::Command {
    assert_cmd::Command::new(env!("CARGO_BIN_EXE_rpsopt"))
}

/// Runs a command that must succeed, with `--json`.
pub fn json(args: &[&str]) -> Value {
    let report: Value =
        serde_json::from_slice(&rpsopt().args(args).arg("--json").assert().success().get_output().stdout).unwrap();
    assert_eq!(report["schema"], 1);
    report
}

/// Runs a command that must be refused, and returns its message.
pub fn refusal(args: &[&str]) -> String {
    text(&rpsopt().args(args).assert().code(2).stdout("").get_output().stderr)
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "`{part}` is not in:\n{text}"));
}

pub fn plan(toml: &str, change: impl FnOnce(&mut Options)) -> Plan {
    let mut options = Options::default();
    change(&mut options);
    rpsopt::optimize(&Input::read("test.toml", toml.as_bytes()).unwrap(), &options).unwrap()
}

pub fn report(plan: &Plan) -> Value {
    serde_json::from_str(&plan.to_json()).unwrap()
}

pub fn numbers(value: &Value) -> Vec<i64> {
    value.as_array().unwrap().iter().map(|number| number.as_i64().unwrap()).collect()
}

/// A report's pictures in coding order, each with its place in output order, as `docs/optimize.md` says to walk them.
pub fn pictures(report: &Value) -> Vec<(i64, &Value)> {
    fn repeated(runs: &Value) -> impl Iterator<Item = &Value> {
        runs.as_array().unwrap().iter().flat_map(|run| (0..run["repeat"].as_u64().unwrap()).map(move |_| run))
    }
    let (mut base, mut pictures) = (0, Vec::new());
    for gop in repeated(&report["schedule"]).flat_map(|period| repeated(&period["gops"])) {
        pictures.extend(
            gop["pictures"]
                .as_array()
                .unwrap()
                .iter()
                .map(|picture| (base + picture["poc"].as_i64().unwrap(), picture)),
        );
        base += gop["span"].as_i64().unwrap();
    }
    pictures
}

/// Runs an outside program that must succeed.
pub fn run(program: &str, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Output {
    let output = Command::new(program).args(args).output().unwrap_or_else(|error| panic!("{program}: {error}"));
    assert!(output.status.success(), "{program}: {}{}", text(&output.stdout), text(&output.stderr));
    output
}

/// Runs `tools/referee.py`, which judges streams with FFmpeg. Its verdict must be good.
pub fn referee(args: &[&str]) -> String {
    text(&run(&path("tools/referee.py"), args).stdout)
}

/// The report of `verify`, whose exit status must say the same.
pub fn verdict(args: &[&str]) -> Value {
    let output = rpsopt().arg("verify").args(args).arg("--json").output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{}", text(&output.stderr)));
    assert_eq!(output.status.code(), Some(i32::from(report["passed"] == false)));
    report
}

/// The pictures that libde265 decodes, which must cause no warning.
pub fn libde265(stream: &str, scratch: &Scratch) -> Vec<u8> {
    let yuv = scratch.write("decoded.yuv", "");
    // Debian's libde265 1.0.11 compares a repeated SPS with the old one through uninitialised memory, and drops
    // references when that differs. glibc can fill such memory.
    let output = run("env", ["MALLOC_PERTURB_=85", "libde265-dec265", "-q", stream, "-o", &yuv]);
    assert!(!text(&output.stderr).contains("WARNING"), "{stream}: {}", text(&output.stderr));
    fs::read(yuv).unwrap()
}

/// A folder that goes when the test ends.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        let path = PathBuf::from(self.path(name));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        self.path(name)
    }

    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<_> = fs::read_dir(self.0.path())
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }
}

pub fn fixture_path(name: &str) -> String {
    path(&format!("tests/fixtures/{name}"))
}

/// The probe stream of a GOP, with only the pictures whose number in coding order `keep` accepts.
pub fn probe_with(toml: &str, keep: impl Fn(usize) -> bool) -> Vec<u8> {
    let scratch = Scratch::new();
    let probe = plan(toml, |options| options.effort = 0).emit(rpsopt::Format::Probe).unwrap();
    let (mut units, mut numbers) = (streams::units(&scratch.write("probe.265", probe.bytes)), 0..);
    units.retain(|unit| unit[0] >> 1 >= 32 || keep(numbers.next().unwrap()));
    streams::joined(&units)
}

/// The options with which `inspect` lists the pictures.
pub fn listing() -> rpsopt::InspectOptions {
    let mut options = rpsopt::InspectOptions::default();
    options.list_pictures = true;
    options
}
