//! The HTML page, in a browser.

use std::fs;

use crate::common::*;
use serde_json::{Value, json};

const HOSTILE: &str = "<img src=x onerror=document.title='run'></script>{0}&amp;.265";

/// What a script of `steps` sees, in headless Chromium. It has `key`, `$` and `seen`.
fn browse(page: &str, steps: &str, scratch: &Scratch) -> Value {
    let script = format!(
        "<script>const seen = [], $ = (query) => document.querySelector(query);
        const key = (key) => document.body.dispatchEvent(new KeyboardEvent('keydown', {{ key, bubbles: true }}));
        try {{ {steps} }} catch (error) {{ seen.push(String(error)); }}
        document.body.textContent = 'SEEN' + encodeURIComponent(JSON.stringify(seen)) + 'SEEN';</script></body>"
    );
    let url = format!("file://{}", scratch.write("driven.html", page.replace("</body>", &script)));
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                 --disable-component-update --disable-sync --window-size=1200,800 --dump-dom";
    // Chromium does not start as root with its sandbox.
    let sandbox = if text(&run("id", ["-u"]).stdout).trim() == "0" { "--no-sandbox" } else { "" };
    let command = format!("timeout 200 chromium {flags} {sandbox} --user-data-dir=\"$0\" \"$1\"");
    let dom = text(&run("sh", ["-c", &command, &scratch.path("profile"), &url]).stdout);
    let mut parts = dom.split("SEEN").nth(1).unwrap().split('%');
    let first = parts.next().unwrap().bytes();
    let bytes = first.chain(
        parts.flat_map(|part| [u8::from_str_radix(&part[..2], 16).unwrap()].into_iter().chain(part[2..].bytes())),
    );
    serde_json::from_slice(&bytes.collect::<Vec<_>>()).unwrap()
}

/// A hierarchy of 4 that has lost POC 6.
fn lossy_page() -> String {
    let probe =
        plan("gop = { structure = 'hierarchical', size = 4 }\nsequence.frames = 17", |options| options.effort = 0);
    let mut stream = probe.emit(rpsopt::Format::Probe).unwrap().bytes;
    let starts: Vec<_> = memchr::memmem::find_iter(&stream, &[0, 0, 0, 1]).collect();
    stream.drain(starts[3 + 6]..starts[3 + 7]);
    let inspection =
        rpsopt::inspect_pictures(rpsopt::Source::reader(HOSTILE, &stream[..]), &Default::default()).unwrap();
    text(&inspection.emit(rpsopt::Format::Html).unwrap().bytes)
}

#[test]
fn the_page_loads_nothing_and_a_name_is_no_markup() {
    let page = lossy_page();
    assert!(!page.contains("<img") && !page.contains("http://") && !page.contains("https://"));
    assert_eq!(page.matches("</script>").count(), 3);
}

#[test]
#[ignore = "needs Chromium"]
fn a_streams_page_works_by_keyboard_and_marks_its_findings() {
    let steps = "
        const title = () => seen.push($('#detail h2').textContent.split(',')[0]);
        seen.push($('h1').textContent, document.images.length, document.querySelectorAll('#timeline .mark').length);
        title(); seen.push($('#detail .missing').textContent);
        key('Home'); key('ArrowRight'); title();
        key('o'); key('Home'); key('ArrowRight'); title();
        seen.push([...document.querySelectorAll('#detail dd')].at(-1).textContent, document.querySelectorAll('.dependant').length);
        $('#detail button').click(); title();
        key('End'); title(); key('n'); title();
        seen.push(document.querySelectorAll('.fullness').length, document.querySelectorAll('.declared').length);";
    let seen = browse(&lossy_page(), steps, &Scratch::new());
    let expected = json!([
        HOSTILE,
        0,
        1,
        "Picture 6: POC 5",
        "POC 6 is missing",
        "Picture 3: POC 1",
        "Picture 1: POC 4",
        "POC 2POC 1POC 3POC 8POC 5POC 7POC 12POC 10in all, 14 depend on it",
        14,
        "Picture 0: POC 0",
        "Picture 15: POC 15",
        "Picture 6: POC 5",
        16,
        1,
    ]);
    assert_eq!(seen, expected);
}

#[test]
#[ignore = "needs Chromium"]
fn a_plans_page_of_100_000_pictures_draws_only_those_in_view() {
    let scratch = Scratch::new();
    json(&[
        "optimize",
        &path("configs/ra8.toml"),
        "--frames",
        "100001",
        "--effort",
        "0",
        "--format",
        "html",
        "-o",
        &scratch.path("plan.html"),
    ]);
    let steps = "key('End'); seen.push($('#detail h2').textContent.split(',')[0], document.querySelectorAll('*').length < 2000);";
    let page = fs::read_to_string(scratch.path("plan.html")).unwrap();
    assert_eq!(browse(&page, steps, &scratch), json!(["Picture 99993: POC 100000", true]));
}
