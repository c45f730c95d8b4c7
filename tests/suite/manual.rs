//! The README and the docs say what is so.

use std::{fs, path::Path, process::Command};

use crate::common::*;
use itertools::Itertools;

fn blocks(text: &str, language: &str) -> Vec<String> {
    text.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .map(String::from)
        .collect()
}

fn pages() -> Vec<String> {
    [files(&path("docs"), "md"), vec![path("README.md"), path("CONTRIBUTING.md")]].concat()
}

/// Runs the README's commands up to the section `until`, and holds their output to its `text` blocks.
#[cfg(unix)]
fn follow_readme(until: &str) -> Vec<String> {
    let scratch = Scratch::new();
    std::os::unix::fs::symlink(path("configs"), scratch.path("configs")).unwrap();
    let readme = fs::read_to_string(path("README.md")).unwrap();
    let part = readme.split_once(until).unwrap().0;
    // This run is `cargo test`, and the binary that it built stands for the installed one.
    let script = blocks(part, "sh").concat().replace("cargo run --release --", "rpsopt");
    let folder = Path::new(env!("CARGO_BIN_EXE_rpsopt")).parent().unwrap();
    let output = Command::new("/bin/sh")
        .args(["-ec", &script.lines().filter(|line| !line.starts_with("cargo")).join("\n")])
        .env("PATH", format!("{}:{}", folder.display(), std::env::var("PATH").unwrap()))
        .current_dir(scratch.path(""))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", text(&output.stderr));
    // Other versions of x265 give other figures.
    let has_x265 = script.contains("libx265");
    let words = |text: &str| {
        text.split(|c: char| c.is_whitespace() || (has_x265 && c.is_numeric()))
            .filter(|word| !word.is_empty())
            .join(" ")
    };
    blocks(part, "text").iter().for_each(|shown| assert_has(&words(&text(&output.stdout)), &[&words(shown)]));
    scratch.names()
}

#[test]
#[cfg(unix)]
fn the_readmes_first_job_works() {
    assert_eq!(follow_readme("## From your video"), ["bits.json", "configs", "gop.toml", "headers.265", "probe.265"]);
}

#[test]
#[cfg(unix)]
#[ignore = "needs FFmpeg with libx265, x265 and jq"]
fn the_readmes_path_from_a_clip_to_a_checked_stream_works() {
    let made = follow_readme("## Headline");
    assert!(made.contains(&"out.html".into()) && made.contains(&"streams.json".into()));
}

#[test]
fn the_diagram_in_the_docs_is_current() {
    let svg = fs::read(path("docs/ra8.svg")).unwrap();
    rpsopt()
        .current_dir(path(""))
        .args(["optimize", "configs/ra8.toml", "--format", "svg"])
        .assert()
        .success()
        .stdout(svg);
}

#[test]
fn the_toml_in_the_docs_works() {
    let examples = pages().iter().flat_map(|page| blocks(&fs::read_to_string(page).unwrap(), "toml")).collect_vec();
    assert!(examples.len() >= 5);
    for toml in examples {
        if toml.contains("[gop]") || toml.contains("[[set]]") {
            assert_eq!(plan(&toml, |options| options.effort = 0).warnings(), [""; 0], "{toml}");
        } else {
            rpsopt::Requirements::load(Scratch::new().write("rules.toml", &toml)).unwrap();
        }
    }
}

#[test]
fn every_link_leads_somewhere() {
    for page in pages() {
        for link in fs::read_to_string(&page).unwrap().split("](").skip(1).map(|rest| rest.split(')').next().unwrap()) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone().into() } else { Path::new(&page).with_file_name(file) };
            let bytes = fs::read(&target).unwrap_or_else(|_| panic!("{page}: {link}"));
            let text = String::from_utf8_lossy(&bytes);
            let slug = |line: &str| {
                line.trim_start_matches(['#', ' ']).replace(['`', ','], "").replace(' ', "-").to_lowercase()
            };
            assert!(
                anchor.is_empty() || text.lines().any(|line| line.starts_with('#') && slug(line) == anchor),
                "{page}: {link}"
            );
        }
    }
}
