//! `evaluate`, and the model through it.

use std::fs;

use rpsopt::{Cancellation, ErrorKind, Progress};
use serde_json::json;

use super::*;
use crate::common::*;

#[test]
fn the_model_prefers_prediction_and_the_table_has_each_gops_needs() {
    let scratch = Scratch::new();
    let gops = [("low.toml", LOW_DELAY.into()), ("intra.toml", format!("{LOW_DELAY}[sequence]\nintra_period = 1"))];
    let [low, intra] = gops.map(|(name, toml): (_, String)| scratch.write(name, toml));
    let hierarchy = scratch.write("<b>&.toml", format!("{HIERARCHY}[sequence]\nintra_period = 16"));
    let page = scratch.path("page.html");
    let arguments =
        ["evaluate", &low, &intra, &hierarchy, &low, "--clip", "-", "--effort", "0", "--json", "--html", &page];
    let output = rpsopt().args(arguments).write_stdin(y4m(9, drifting)).assert().success().get_output().stdout.clone();
    let report: serde_json::Value = serde_json::from_slice(&output).unwrap();
    let gops = report["gops"].as_array().unwrap();
    let needs = |index: usize| ["delay", "dpb_size", "reorder"].map(|key| gops[index][key].as_u64().unwrap());
    assert_eq!((needs(0), needs(2)), ([0, 2, 0], [7, 5, 3]));
    assert_eq!(gops[2]["rps_bits"], json(&["optimize", &hierarchy, "--effort", "0"])["rps_bits"]);
    assert_eq!((&gops[0]["bd_rate"], &gops[3]["bd_rate"]), (&json!(0.0), &json!(0.0)));
    assert!(gops[1]["bd_rate"].as_f64().unwrap() > 100.0);
    assert!(gops[0]["worst_psnr"].as_f64() < gops[0]["psnr"].as_f64());
    assert_eq!((&gops[0]["loss_reach"], &gops[1]["loss_reach"]["worst"]), (&json!(null), &json!(1)));
    // A lost CRA picture takes its 7 leading pictures, the GOP after it, and the next CRA picture's leading pictures.
    assert_eq!(gops[2]["loss_reach"]["worst"], 1 + 7 + 8 + 7);

    let page = fs::read_to_string(page).unwrap();
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    let document = roxmltree::Document::parse_with_options(&page, options).unwrap();
    let count = |name: &str| document.descendants().filter(|node| node.has_tag_name(name)).count();
    assert_eq!((count("svg"), count("polyline"), count("b"), count("script")), (2 + 4 + 4, 2 * 4, 0, 0));
}

#[test]
fn the_model_gives_the_same_bits_on_every_machine_and_thread_count() {
    let texture =
        |x: usize, y: usize, frame: usize| ((x + frame) * (x + frame) / 9 + y * y / 5 + (x + frame) * y / 7) as u8 / 2;
    let points = |threads: usize| {
        let mut options = MeasureOptions::default();
        options.effort = 0;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let evaluation =
            pool.install(|| rpsopt::evaluate(&[input(HIERARCHY)], clip(y4m(9, texture)), &options)).unwrap();
        serde_json::from_str::<serde_json::Value>(&evaluation.to_json()).unwrap()["gops"][0]["results"][0]["points"]
            .clone()
    };
    let alone = points(1);
    assert_eq!(alone, points(3));
    // These are on record from x86-64, so another processor must match them. A change to the model changes them.
    assert_eq!([0, 1, 2].map(|index| alone[index]["bits"].as_u64().unwrap()), [9871, 14898, 7063]);
}

#[test]
fn a_blank_clip_has_no_bd_rate() {
    let evaluation =
        rpsopt::evaluate(&[input(LOW_DELAY), input(HIERARCHY)], clip(y4m(3, |_, _, _| 128)), &Default::default())
            .unwrap();
    assert_eq!(evaluation.gops()[1].bd_rate, None);
    assert_has(&evaluation.warnings().concat(), &["blank clip"]);
}

#[test]
fn an_encoders_failure_or_nonsense_is_an_error() {
    let error =
        |options: MeasureOptions| rpsopt::evaluate(&[input(LOW_DELAY)], clip(y4m(3, drifting)), &options).unwrap_err();
    assert_has(&error(measured_by(|_| Err("out of licences".into()))).to_string(), &["mock failed: out of licences"]);
    assert_has(&error(measured_by(|_| Ok(Measurement::new(8, vec![f64::NAN; 3])))).to_string(), &["finite PSNR"]);

    let (mut options, cancellation) = (measured_by(|trial| Ok(theory(trial, 5.0))), Cancellation::new());
    let switch = cancellation.clone();
    let cancel_when_encoding = move |stage: &str, _, _| {
        if stage == "Encoding" {
            switch.cancel()
        }
    };
    options.progress = Progress::new(cancel_when_encoding).with_cancellation(cancellation);
    assert_eq!(error(options).kind(), ErrorKind::Cancelled);
}

#[test]
fn bad_usage_is_refused_before_any_work() {
    let scratch = Scratch::new();
    let (gop, video) = (scratch.write("gop.toml", LOW_DELAY), scratch.write("clip.y4m", y4m(2, drifting)));
    assert_has(&refusal(&["evaluate", &scratch.write("sets.toml", "[[set]]\nrefs = [-1]")]), &["sets.toml", "no GOP"]);
    assert_has(&refusal(&["evaluate", "-", "--clip", "-"]), &["only one input"]);
    assert_has(&refusal(&["evaluate", &gop, "--encoder-arg", "--fast"]), &["--encoder hm"]);
    assert_has(&refusal(&["design", "--clip", &video, "-o", &video]), &["would replace this input"]);
    assert_has(&refusal(&["design", "-o", &scratch.path("missing/gop.toml")]), &["folder that exists"]);
}
