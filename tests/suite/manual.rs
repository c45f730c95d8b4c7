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

/// Runs `script` in a new folder that has the project's `configs`. Returns its output, and the folder's file names.
#[cfg(unix)]
fn shell(script: &str) -> (String, Vec<String>) {
    let scratch = Scratch::new();
    std::os::unix::fs::symlink(path("configs"), scratch.path("configs")).unwrap();
    let folder = Path::new(env!("CARGO_BIN_EXE_rpsopt")).parent().unwrap();
    let output = Command::new("/bin/sh")
        .args(["-exc", script])
        .env("PATH", format!("{}:{}", folder.display(), std::env::var("PATH").unwrap()))
        .env("FIXTURES", fixture_path(""))
        .current_dir(scratch.path(""))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", text(&output.stderr));
    (text(&output.stdout), scratch.names())
}

/// Runs the commands of `page` up to the text `until`, and holds their output to its `text` blocks.
#[cfg(unix)]
fn follow(page: &str, until: &str) -> Vec<String> {
    let page = fs::read_to_string(path(page)).unwrap();
    let part = page.split_once(until).unwrap().0;
    // This run is `cargo test`, and the binary that it built stands for the installed one.
    let script = blocks(part, "sh").concat().replace("cargo run --release --", "rpsopt");
    let (output, names) = shell(&script.lines().filter(|line| !line.starts_with("cargo")).join("\n"));
    // Other versions of x265 give other figures.
    let has_x265 = script.contains("libx265");
    let words = |text: &str| {
        text.split(|c: char| c.is_whitespace() || (has_x265 && c.is_numeric()))
            .filter(|word| !word.is_empty())
            .join(" ")
    };
    blocks(part, "text").iter().for_each(|shown| assert_has(&words(&output), &[&words(shown)]));
    names
}

#[test]
#[cfg(unix)]
fn the_readmes_first_job_works() {
    let made = follow("README.md", "## Three uses");
    assert_eq!(made, ["configs", "gop.toml", "headers.265", "probe.265"]);
}

#[test]
#[cfg(unix)]
#[ignore = "needs FFmpeg with libx265, x265 and jq"]
fn the_readmes_uses_work() {
    let made = follow("README.md", "## Headline");
    assert!(made.contains(&"rows.cfg".into()) && made.contains(&"bits.json".into()));
}

#[test]
#[cfg(unix)]
fn the_tutorial_works() {
    let made = follow("docs/tutorial.md", "Next, take the GOP");
    assert_eq!(made, ["configs", "designed.toml", "fitted.toml", "gop.toml", "headers.265", "probe.265"]);
}

/// Makes the files and programs that the manual's commands expect a reader to have.
#[cfg(unix)]
const READERS_FILES: &str = r#"
    ffmpeg() { command ffmpeg -nostdin -v error "$@"; }
    ffmpeg -f lavfi -i testsrc2=s=176x144:r=25:d=4 -pix_fmt yuv420p in.y4m
    ffmpeg -i in.y4m -vf scale=32:32 -frames:v 9 -c:v mpeg4 talk.mp4
    ffmpeg -i talk.mp4 -vf vflip -c:v mpeg4 sport.mkv
    ffmpeg -i in.y4m -c:v libx265 -crf 45 -x265-params log-level=none:keyint=50:scenecut=0:open-gop=0 in.mp4
    for name in in.mkv in.mov in.265 driver.265 video.mp4 part-1.mp4 part-2.mp4; do ffmpeg -i in.mp4 -c copy $name; done
    ffmpeg -i in.mp4 -c copy -f hls -hls_segment_type fmp4 -start_number 1 -hls_segment_filename seg%d.m4s list.m3u8
    cp "$FIXTURES"/layers/x265-alpha.265 spatial.mov
    mkdir streams && cp in.265 streams
    rpsopt init ra8 > gop.toml
    printf '[limits]\ndelay = 4\n' > rules.toml
    encoder() { cat in.265; }
    sender() { rpsopt verify -; }
"#;

/// The pages that are left out need HM or are benchmarks. The lines that are left out build the Rust and C examples,
/// which have their own tests.
#[test]
#[cfg(unix)]
#[ignore = "needs FFmpeg with libx265, x265 and jq"]
fn the_commands_of_the_other_pages_run() {
    let mut commands = 0;
    for page in files(&path("docs"), "md") {
        let mut scripts = blocks(&fs::read_to_string(&page).unwrap(), "sh");
        scripts.retain(|script| !script.starts_with("cargo") && !script.starts_with("make"));
        if !scripts.is_empty() && !["hm.md", "figures.md", "tutorial.md"].iter().any(|name| page.ends_with(name)) {
            shell(&(READERS_FILES.to_owned() + &scripts.concat()));
            commands += scripts.concat().lines().count();
        }
    }
    assert!(commands >= 30, "{commands}");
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
                let is_dropped = |c: char| !c.is_alphanumeric() && !" -_".contains(c);
                line.trim_start_matches(['#', ' ']).replace(is_dropped, "").replace(' ', "-").to_lowercase()
            };
            assert!(
                anchor.is_empty() || text.lines().any(|line| line.starts_with('#') && slug(line) == anchor),
                "{page}: {link}"
            );
        }
    }
}
