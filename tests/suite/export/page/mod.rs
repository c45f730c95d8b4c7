//! The HTML page, in a browser. Chromium is slow to start, so each test takes one browser through several checks.

mod browser;

use itertools::Itertools;
use rpsopt::{Format, Source};
use serde_json::{Value, json};

use crate::common::*;
use browser::Browser;

const HOSTILE: &str = "<img src=x onerror=document.title='run'><!--<script>{0}&amp;.265";

fn page_of(source: Source<'_>) -> String {
    let inspection = rpsopt::inspect(source, &listing()).unwrap();
    text(&inspection.emit(Format::Html).unwrap().bytes)
}

/// The page of a GOP's probe stream, with only the pictures whose number in coding order `keep` accepts.
fn probe_page(toml: &str, keep: impl Fn(usize) -> bool) -> String {
    page_of(Source::reader(&format!("/home/secret/{HOSTILE}"), &probe_with(toml, keep)[..]))
}

fn plan_page(toml: &str) -> String {
    text(&plan(toml, |options| options.effort = 0).emit(Format::Html).unwrap().bytes)
}

/// Hierarchies of 4, coded as POC 0 4 2 1 3 8 6 5 7 and so on, at 25 frames a second.
fn hierarchy(sequence: &str) -> String {
    format!(
        "gop = {{ structure = 'hierarchical', size = 4 }}\nsequence = {{ {sequence} }}\nvideo = {{ width = 64, height = 64, fps = 25 }}"
    )
}

impl Browser {
    /// The heading of the details, up to its colon, such as `POC 4`.
    fn chosen(&mut self) -> String {
        self.text("#detail h2").split(':').next().unwrap().to_owned()
    }

    /// The text of one row of the details.
    fn detail(&mut self, name: &str) -> String {
        let row = format!("$$('#detail dt').find((dt) => dt.textContent === {name:?})?.nextSibling.textContent ?? ''");
        self.eval(&row).as_str().unwrap().to_owned()
    }

    fn go_to(&mut self, text: &str, button: &str) -> String {
        self.press("g");
        self.call("Input.insertText", json!({ "text": text }));
        if button == "Enter" {
            self.press(button)
        } else {
            self.click_button(button)
        }
        self.chosen()
    }

    fn set_rows(&mut self) -> Value {
        self.eval("$$('#set-rows tr').map((row) => [...row.cells].map((cell) => cell.textContent))")
    }

    /// The labels of the boxes that are drawn, from left to right.
    fn boxes(&mut self) -> Vec<String> {
        let labels = "$$('#drawing :is(.picture, .gap) + text + text').map((label) => label.textContent)";
        serde_json::from_value(self.eval(labels)).unwrap()
    }
}

#[test]
fn the_page_loads_nothing_and_shows_neither_markup_nor_folders_from_a_name() {
    let page = probe_page(&hierarchy("frames = 9"), |number| number != 6);
    for unwanted in ["<img", "<!--", "http://", "https://", "secret"] {
        assert!(!page.contains(unwanted), "{unwanted}");
    }
    assert_eq!(page.matches("</script>").count(), 3);
}

#[test]
#[ignore = "needs Chromium, and FFmpeg with libx265"]
fn the_page_draws_losses_references_sizes_and_sets() {
    let browser = &mut Browser::start();
    a_loss_is_a_gap_and_marks_what_verify_counts(browser);
    a_picture_that_lost_a_packet_is_damaged_too(browser);
    skipped_pictures_are_not_red(browser);
    uses_and_used_by_agree(browser);
    the_sets_table_has_every_set_of_the_sps(browser);
    the_plots_have_scales_and_lead_to_their_peaks(browser);
    the_page_fits_a_phone_and_has_a_dark_theme(browser);
    layers_show_their_references_and_share_a_loss(browser);
}

fn a_loss_is_a_gap_and_marks_what_verify_counts(browser: &mut Browser) {
    let toml = hierarchy("frames = 25, intra_period = 12, refresh = 'idr'");
    for (lost, poc) in [(1, 4), (6, 6)] {
        let stream = probe_with(&toml, |number| number != lost);
        let findings = rpsopt::verify(Source::reader("a", &stream[..]), &Default::default()).unwrap().findings;
        let damaged = findings[0].pictures.unwrap();
        browser.open(&probe_page(&toml, |number| number != lost), "");
        assert_eq!(browser.text("h1"), HOSTILE);
        assert_eq!(browser.text("#detail h2"), format!("POC {poc}: a lost picture"));
        assert_eq!(browser.boxes()[poc], poc.to_string());
        assert_eq!(
            [".gap", ".picture.damaged", "rect.dependant"].map(|query| browser.count(query)),
            [1, damaged, damaged]
        );
        assert_has(&browser.detail("Damages"), &[&format!("{damaged} pictures")]);
        assert_eq!(["#overview .damaged", "#overview .error"].map(|query| browser.count(query)), [1, 1]);

        // The damage stays marked whichever picture is chosen, and a damaged picture leads back to the loss.
        browser.press("ArrowLeft");
        assert_eq!(browser.count(".picture.damaged"), damaged);
        browser.click_button(&format!("POC {poc} (lost)"));
        browser.reload();
        assert_eq!(browser.chosen(), format!("POC {poc}"));
        browser.press("End n");
        assert_eq!(browser.chosen(), format!("POC {poc}"));
    }
}

fn a_picture_that_lost_a_packet_is_damaged_too(browser: &mut Browser) {
    let scratch = Scratch::new();
    let file = scratch.path("a.ts");
    let encode =
        "-v error -f lavfi -i testsrc2=s=128x96 -frames:v 8 -c:v libx265 -x265-params bframes=0:info=0:log-level=none";
    run("ffmpeg", encode.split(' ').chain([file.as_str()]));
    // Three packets of tables come first, so the sixth packet is inside the IDR picture.
    let mut packets = std::fs::read(&file).unwrap();
    packets.drain(5 * 188..6 * 188);
    browser.open(&page_of(Source::reader("a.ts", &packets[..])), "");
    assert_eq!([browser.count(".picture.damaged"), browser.count(".gap")], [8, 0]);
}

fn skipped_pictures_are_not_red(browser: &mut Browser) {
    // The stream starts at the CRA picture with POC 8, which has three RASL pictures.
    browser.open(&probe_page(&hierarchy("frames = 17, intra_period = 8"), |number| number >= 5), "");
    assert_eq!(browser.count(".picture.skipped"), 3);
    for picture in ["0", "1", "2", "3", "4"] {
        browser.go_to(picture, "picture");
        assert_eq!(browser.count(":is(svg, #detail, #findings) :is(.missing, .error, .damaged, .gap, .lost)"), 0);
        assert_eq!(browser.detail("Skipped").is_empty(), ["0", "4"].contains(&picture));
    }
    // No decoder skips by right where the first IDR picture is lost.
    browser.open(&probe_page(&hierarchy("frames = 5"), |number| number > 0), "");
    assert_eq!([".picture.skipped", ".picture.damaged", ".gap"].map(|class| browser.count(class)), [0, 4, 1]);
}

fn uses_and_used_by_agree(browser: &mut Browser) {
    // Each picture uses two others, but its list has room for only one.
    let toml = "sequence.frames = 6\ngop.pictures = [{ poc = 1, type = 'P', refs = [-1, -2], active = 1 }]";
    browser.open(&probe_page(toml, |_| true), "#poc=4");
    assert_eq!(browser.detail("Uses"), "POC 3POC 2 (in no list)");
    browser.click_button("POC 2 (in no list)");
    assert_eq!(browser.detail("Used by"), "POC 3POC 4 (in no list)");
    assert_has(&browser.detail("Reach"), &["3 pictures"]);
}

fn layers_show_their_references_and_share_a_loss(browser: &mut Browser) {
    let stream = fixture_path("layers/two-views.265");
    browser.open(&page_of(Source::path(&stream)), "#picture=0&layer=1");
    assert_eq!([browser.count("rect.picture"), browser.count(".shape.inter-layer")], [34, 17]);
    assert_has(&browser.text("#labels"), &["layer 0 (base)", "layer 1 (view 1)"]);
    assert_eq!(browser.detail("Uses"), "POC 0 (layer 0)");
    browser.press("l");
    assert_eq!(browser.chosen(), "POC 0, layer 0 (base)");
    assert_has(&browser.detail("Used by"), &["POC 0 (layer 1)"]);
    // All other pictures of both layers depend on it, up to the CRA picture with POC 8.
    assert_eq!(browser.count("rect.dependant"), 7 + 8);
    browser.click("$$('.picture')[3]");
    assert_eq!(browser.chosen(), "POC 1, layer 1 (view 1)");

    // A loss damages the pictures that depended on the lost one: in both layers, or only in the upper one.
    let units = streams::units(&stream);
    let base_slices = units.iter().positions(|unit| unit[0] >> 1 < 32 && unit[1] >> 3 == 0).collect_vec();
    for number in [1, base_slices.len() - 1] {
        browser.open(&page_of(Source::path(&stream)), &format!("#picture={number}"));
        let dependants = browser.count("rect.dependant");
        let mut lossy = units.clone();
        lossy.remove(base_slices[number]);
        browser.open(&page_of(Source::reader("a", &streams::joined(&lossy)[..])), "");
        assert_eq!([browser.count(".gap"), browser.count(".picture.damaged")], [1, dependants]);
        browser.click("$('.gap')");
        browser.reload();
        assert!(dependants > 0 && browser.count("rect.dependant") == dependants);
    }
}

fn the_sets_table_has_every_set_of_the_sps(browser: &mut Browser) {
    let toml = hierarchy("frames = 41, slices_per_picture = 1");
    let plan = plan(&toml, |options| options.effort = 0);
    let tabled = plan.sets().iter().filter(|set| set.index.is_some()).count();
    browser.open(&probe_page(&toml, |number| number < 2), "");
    let rows = browser.set_rows();
    let in_sps = rows.as_array().unwrap().iter().filter(|row| row[0] != "inline");
    assert!(in_sps.clone().count() == tabled && in_sps.filter(|row| row[4] == "0").count() >= tabled - 1);

    // A whole probe stream has the table of its plan, cell for cell, but for how inline sets are coded.
    let [planned, coded] = [plan_page(&toml), probe_page(&toml, |_| true)].map(|page| {
        browser.open(&page, "");
        browser.set_rows().as_array().unwrap()[..tabled].to_vec()
    });
    assert_eq!(planned, coded);

    let sps = "42010101600000030000030000030000030099a00280802d168d52bb22baad92a977350101010080";
    browser.open(&page_of(Source::hex(sps).unwrap()), "");
    let sets = "$('#sets').open && $$('#set-rows td:nth-child(2)').map((cell) => cell.textContent).join(' ')";
    assert_eq!(browser.eval(sets), "{-2 -4} {-1 1} {-2} {-1}");
}

fn the_plots_have_scales_and_lead_to_their_peaks(browser: &mut Browser) {
    let stream = fixture_path("weights-wavefronts.265");
    let report = json(&["inspect", &stream, "--pictures"]);
    let most =
        |key: &str| report["pictures"].as_array().unwrap().iter().map(|it| it[key].as_u64().unwrap()).max().unwrap();
    browser.open(&page_of(Source::path(&stream)), "");
    assert_eq!(browser.count(".bar.size"), browser.count("rect.picture"));
    browser.click_button("largest picture");
    assert!(browser.detail("Size").starts_with(&format!("{} bytes", most("bytes"))));
    let scale = browser.eval("$$('.scale').map((label) => Number(label.textContent))");
    let tallest = browser.eval("Math.max(...$$('.bar.size').map((bar) => bar.height.baseVal.value))").as_f64().unwrap();
    assert!((tallest / 60.0 * scale[2].as_f64().unwrap() - most("bytes") as f64).abs() < 1.0);
    browser.click_button("DPB peak");
    assert!(browser.detail("DPB").starts_with(&format!("holds {} of", most("dpb_fullness"))));
    assert_has(&browser.text("#labels"), &["long-term", "to be shown"]);

    browser.open(&plan_page("gop = { structure = 'low-delay', size = 1, refs = 1 }\nlong_term.interval = 10"), "");
    browser.press("t");
    assert_eq!((browser.chosen(), browser.count(".chosen.long-term")), ("POC 10".into(), 1));
    assert!(browser.count(".bar.long-term") > 0);
}

fn the_page_fits_a_phone_and_has_a_dark_theme(browser: &mut Browser) {
    browser.open(&probe_page(&hierarchy("frames = 41"), |number| number != 6), "");
    browser.resize(360, 700);
    browser.until("$$('rect.picture').length < 10 && $('.chosen')");
    assert_eq!(browser.eval("$('#sets').open = true; document.documentElement.scrollWidth <= innerWidth"), true);
    for (theme, is_dark) in [("light", false), ("dark", true)] {
        let features = json!({ "features": [{ "name": "prefers-color-scheme", "value": theme }] });
        browser.call("Emulation.setEmulatedMedia", features);
        let mut red = |colour: &str| browser.eval(&format!("Number({colour}.match(/\\d+/)[0])")).as_u64().unwrap();
        let (paper, ink) =
            (red("getComputedStyle(document.body).backgroundColor"), red("getComputedStyle($('#drawing text')).fill"));
        assert_eq!((paper < 64, ink > 192), (is_dark, is_dark));
    }
    browser.resize(1200, 700);
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_follows_the_address_the_keys_and_the_mouse() {
    let browser = &mut Browser::start();
    let page = probe_page(&hierarchy("frames = 2001, intra_period = 1000, refresh = 'idr'"), |_| true);
    the_address_and_the_history_keep_the_view(browser, &page);
    each_number_leads_to_its_picture(browser, &page);
    the_keys_and_a_plain_mouse_work(browser, &page);

    browser.open(&plan_page("gop.structure = 'low-delay'\nsequence.frames = 100001"), "");
    browser.press("End");
    assert_eq!(browser.chosen(), "POC 100000");
    assert!(browser.count("*") < 2000);
}

fn the_address_and_the_history_keep_the_view(browser: &mut Browser, page: &str) {
    // The chosen picture, the pressed order button, the first boxes' POCs, and the boxes' width.
    let state = |browser: &mut Browser| {
        let width = browser.eval("$('.picture').width.baseVal.value");
        json!([browser.chosen(), browser.text("[aria-pressed=true]"), browser.boxes()[..3].join(" "), width])
    };
    browser.open(page, "");
    let start = state(browser);
    assert_eq!(start, json!(["POC 2", "output", "0 1 2", 30]));
    browser.click_button("coding");
    browser.press("ArrowRight ArrowRight +");
    browser.until("location.hash === '#picture=4&order=coding&zoom=5'");
    let end = json!(["POC 3", "coding", "0 4 2", 40]);
    assert_eq!(state(browser), end);
    browser.reload();
    assert_eq!(state(browser), end);
    // The two steps with the arrow key are one entry of the history.
    for (steps, expected) in [(-2, json!(["POC 2", "coding", "0 4 2", 30])), (-1, start.clone()), (3, end.clone())] {
        browser.travel(steps);
        assert_eq!(state(browser), expected);
    }
    browser.open(page, "#picture=4&order=coding&zoom=5");
    assert_eq!(state(browser), end);
    browser.open(page, "#picture=1e9&order=__proto__&zoom=length&layer=7&sequence=x");
    assert_eq!(state(browser), start);
}

fn each_number_leads_to_its_picture(browser: &mut Browser, page: &str) {
    browser.open(page, "");
    assert_eq!(browser.go_to("5", "picture"), "POC 8");
    assert_eq!(browser.detail("Place"), "picture 5 in coding order, frame 8 in output order, shown at 0.320 s");
    assert_eq!(browser.go_to("1005", "frame"), "POC 5");
    assert_eq!(browser.go_to("1:00.01", "Enter"), "POC 500");
    assert_eq!(browser.go_to("2", "time"), "POC 50");

    // Each IDR period has a POC 17.
    for (frame, status) in [(1017, "POC 17: 2 of 2"), (17, "POC 17: 1 of 2")] {
        browser.go_to("17", "Enter");
        assert_has(&browser.detail("Place"), &[&format!("frame {frame} ")]);
        assert_eq!(browser.text("#status"), status);
    }
    assert_eq!(browser.go_to("5000", "POC"), "POC 17");
    assert_eq!(browser.text("#status"), "There is no POC 5000.");
}

fn the_keys_and_a_plain_mouse_work(browser: &mut Browser, page: &str) {
    browser.open(page, "#poc=0");
    for (button, poc) in ["coding", "output", "−", "+"].into_iter().zip([4, 5, 6, 7]) {
        browser.click_button(button);
        browser.press("ArrowRight");
        assert_eq!(browser.chosen(), format!("POC {poc}"));
    }
    browser.go_to("3", "Enter");
    browser.press("Home ArrowRight");
    assert_eq!(browser.chosen(), "POC 1");

    let [x, y] = browser.centre("$('#timeline')");
    browser.drag([x, y], -340.0);
    assert_eq!((browser.boxes()[0].as_str(), browser.chosen()), ("10", "POC 1".into()));
    let wheel = json!({ "type": "mouseWheel", "x": x, "y": y, "deltaX": 0, "deltaY": 170 });
    browser.call("Input.dispatchMouseEvent", wheel);
    browser.until("$('.picture + text + text').textContent === '15'");
    browser.click("$$('.picture')[3]");
    assert_eq!(browser.chosen(), "POC 18");
    browser.click("$('#overview')");
    assert_has(&browser.detail("Place"), &["frame 1000 "]);

    browser.press("- - -");
    let layouts = browser.layouts();
    browser.press("ArrowRight");
    assert!(browser.count(".picture") > 250 && browser.layouts() - layouts <= 3.0);

    browser.press("PageDown");
    browser.until("scrollY > 0");
}
