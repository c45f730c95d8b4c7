//! `design` keeps to its input, finds what there is to gain, and returns the anchor when there is nothing.

use std::sync::atomic::{AtomicBool, Ordering};

use itertools::Itertools;
use rpsopt::{Design, DesignOptions, Format, Requirements, Source};
use serde_json::Value;

use super::*;
use crate::common::*;

fn designed(toml: &str, frames: usize, measure: MeasureOptions) -> Design {
    let mut options = DesignOptions::default();
    options.measure = measure;
    let requirements = Requirements::from_sources([Source::reader("limits", toml.as_bytes())]).unwrap();
    // Each frame's samples are its number, so that a mock can tell excerpts apart.
    rpsopt::design(&requirements, clip(y4m(frames, |_, _, frame| frame as u8)), &options).unwrap()
}

/// A design that gains in theory, as `optimize` reads it from its TOML, which checks it against its `[limits]`.
fn gaining(toml: &str) -> (String, rpsopt::Plan, Value) {
    let design = designed(toml, 33, measured_by(|trial| Ok(theory(trial, 3.0))));
    assert!(design.bd_rate() < -0.5, "{design}");
    assert!((design.chosen().psnr - design.anchor().psnr).abs() < 0.6, "{design}");
    let written = text(&design.to_toml().unwrap().bytes);
    let plan = plan(&written, |options| options.effort = 0);
    let report = report(&plan);
    (written, plan, report)
}

fn values(report: &Value, key: &str) -> Vec<Value> {
    pictures(report).into_iter().sorted_by_key(|&(frame, _)| frame).map(|(_, picture)| picture[key].clone()).collect()
}

#[test]
fn a_design_has_its_clips_size_and_frame_rate_unless_the_input_gives_them() {
    // Level 1 would not allow the default of 1920x1080.
    let (written, _, report) = gaining("[limits]\nlevel = 1\n");
    assert_has(&written, &["width = 64\nheight = 64\nfps = 25\n"]);
    assert_eq!(report["general_level_idc"], 30);
    assert_has(&gaining("[video]\nwidth = 1920\n").0, &["width = 1920\nheight = 1080\nfps = 25\n"]);
}

#[test]
fn tight_limits_keep_the_sub_layers_and_hold_past_a_short_input() {
    let options = || measured_by(|trial| Ok(theory(trial, 3.0)));
    let planned = |toml: &str| {
        let written = text(&designed(toml, 33, options()).to_toml().unwrap().bytes);
        report(&plan(&written, |options| (options.effort, options.frames) = (0, Some(101))))
    };
    let layered = "gop.pictures = [{ poc = 1, refs = [-1], temporal_id = 1 }, { poc = 2, refs = [-2, -4] }]\n";
    let temporal_ids =
        values(&planned(&format!("{layered}limits.dpb_size = 3\nlimits.active_refs = 1")), "temporal_id");
    assert_eq!(temporal_ids[..4], [0, 1, 0, 1]);
    assert!(planned("sequence.frames = 5\nlimits = { delay = 3, dpb_size = 4 }")["delay"].as_u64() <= Some(3));
    assert!(designed("gop.pictures = [{ poc = 1, refs = [] }]", 33, options()).is_anchor());
}

#[test]
fn a_design_without_a_gop_keeps_to_all_its_limits_and_its_sequence() {
    let limits = "[limits]\ndpb_size = 4\ndelay = 4\nactive_refs = [2, 1]\nqp_spread = 8\n";
    let (written, _, report) = gaining(&format!("[sequence]\nintra_period = 30\nrefresh = \"idr\"\n{limits}"));
    assert_has(&written, &[limits, "intra_period = 30", "refresh = \"idr\"", "intra_qp_offset", "estimated"]);
    assert!(report["delay"].as_u64().unwrap() <= 4 && !written.contains("optimal"));
    let (lowest, highest) = values(&report, "qp_offset").iter().flat_map(Value::as_i64).minmax().into_option().unwrap();
    assert!(highest - lowest <= 8);
}

#[test]
fn a_low_delay_input_keeps_its_delay_its_slice_type_and_its_sub_layers() {
    let toml = "[gop]\nstructure = \"low-delay\"\ntemporal_layers = 3\ntype = \"P\"";
    let (written, _, report) = gaining(toml);
    assert_eq!(report["delay"], 0);
    assert!(!written.contains("type = \"B\"") && written.contains("switch_points = true"));
    assert_eq!(values(&report, "temporal_id"), values(&crate::common::report(&plan(toml, |_| ())), "temporal_id"));
}

#[test]
fn long_term_pictures_and_their_recovery_period_stay() {
    let (written, ..) =
        gaining(&format!("{LOW_DELAY}[long_term]\nrecovery_period = 16\n[limits]\nactive_refs = [2, 0]"));
    assert_has(&written, &["[long_term]", "recovery_period = 16"]);
}

#[test]
fn hm_follows_the_design_for_its_configuration() {
    let rows = plan(&format!("{HIERARCHY}[sequence]\nintra_period = 16"), |options| options.effort = 0)
        .emit(Format::Hm)
        .unwrap();
    let (_, plan, _) = gaining(&text(&rows.bytes));
    assert_has(&text(&plan.emit(Format::Hm).unwrap().bytes), &[": 16\nDecodingRefreshType", "IntraQPOffset"]);
}

#[test]
fn a_gain_that_other_frames_do_not_confirm_gives_the_anchor() {
    // In the frames that judge, every GOP but the anchor, whose pictures have two QPs in all, costs double.
    let measure = measured_by(|trial| {
        let mut measured = theory(trial, 3.0);
        let offsets =
            trial.pictures().iter().map(|picture| i32::from(picture.qp) - i32::from(trial.qp())).dedup().collect_vec();
        measured.bits *= if trial.excerpt().frames()[0][0] > 0 && offsets != [-1, 1] { 2 } else { 1 };
        Ok(measured)
    });
    assert!(!designed(LOW_DELAY, 65, measure.clone()).is_anchor());
    let design = designed(LOW_DELAY, 130, measure);
    assert!(design.is_anchor() && design.bd_rate() == 0.0);
    assert_has(&design.to_string(), &["Nothing that was tried beats the anchor", "frames 65-129", "on frames 0-64"]);
}

#[test]
fn a_lone_excerpt_is_also_searched_backwards_unless_the_delay_is_0() {
    for (delay, frames, expected) in [(3, 33, true), (0, 33, false), (3, 390, false)] {
        let seen = Arc::new(AtomicBool::new(false));
        let saw_backwards = seen.clone();
        let measure = measured_by(move |trial| {
            let frames = trial.excerpt().frames();
            seen.fetch_or(frames[0][0] > frames[1][0], Ordering::Relaxed);
            Ok(theory(trial, 3.0))
        });
        designed(&format!("limits.delay = {delay}"), frames, measure);
        assert_eq!(saw_backwards.load(Ordering::Relaxed), expected, "delay {delay}, {frames} frames");
    }
}

#[test]
fn the_result_does_not_depend_on_the_threads_and_shows_what_wider_limits_save() {
    let run = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        // Coding any frame ahead of its turn halves the bits.
        let measure = measured_by(|trial| {
            let mut measured = theory(trial, 3.0);
            measured.bits /= if trial.pictures().is_sorted_by_key(|picture| picture.frame) { 1 } else { 2 };
            Ok(measured)
        });
        pool.install(|| designed("[limits]\ndelay = 0\ndpb_size = 3", 17, measure)).to_json()
    };
    let alone = run(1);
    assert_eq!(alone, run(3));
    let outlook = serde_json::from_str::<Value>(&alone).unwrap()["outlook"].as_array().unwrap().clone();
    let limits = outlook.iter().map(|row| (row["delay"].as_u64(), row["dpb_size"].as_u64())).collect_vec();
    assert_eq!(limits, [(Some(1), Some(3)), (Some(0), Some(4)), (None, None)]);
    let halves = outlook.iter().map(|row| row["bd_rate"].as_f64().unwrap() < -30.0).collect_vec();
    assert_eq!(halves, [true, false, true], "{outlook:?}");
}

#[test]
fn without_a_clip_the_scenes_are_generated_and_the_report_says_so() {
    let mut options = DesignOptions::default();
    (options.measure, options.delay) = (measured_by(|trial| Ok(theory(trial, 3.0))), Some(0));
    let requirements = rpsopt::InputBuilder::new("none").build_requirements().unwrap();
    let design = rpsopt::design(&requirements, Vec::new(), &options).unwrap();
    assert_has(&design.to_string(), &["3 generated scenes, as no clip was given", "the best generated GOP"]);
}

#[test]
fn the_command_gains_with_the_model_what_evaluate_then_measures() {
    let scratch = Scratch::new();
    let (anchor, video) = (scratch.write("anchor.toml", LOW_DELAY), scratch.write("clip.y4m", y4m(9, drifting)));
    let (gop, page) = (scratch.path("gop.toml"), scratch.path("page.html"));
    let report = json(&["design", &anchor, "--clip", &video, "--effort", "0", "-o", &gop, "--html", &page]);
    assert!(report["bd_rate"].as_f64().unwrap() < -1.0 && report["trials"].as_u64().unwrap() > 10);
    assert_eq!((&report["encoder"], &report["held_out"]), (&"model".into(), &false.into()));
    assert_eq!(
        json(&["evaluate", &anchor, &gop, "--clip", &video, "--effort", "0"])["gops"][1]["bd_rate"],
        report["bd_rate"]
    );
    assert_has(&std::fs::read_to_string(page).unwrap(), &["What wider limits would save", "GOP: design"]);
}

#[test]
fn limits_that_nothing_fits_are_an_error() {
    assert_has(&refusal(&["design", "--dpb-size", "1"]), &["`dpb_size` is 1", "raise `dpb_size` to 2"]);
    assert_has(&refusal(&["design", "--dpb-size", "17"]), &["from 1 to 16"]);
}
