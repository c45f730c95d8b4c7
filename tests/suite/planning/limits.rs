//! `[limits]`, and the level's own.

use itertools::Itertools;
use rpsopt::{ErrorKind, Format, Plan, Prediction};

use crate::common::{plans::*, *};

fn sizes(plan: &Plan) -> (u32, u32) {
    let headers = plan.parameter_sets().unwrap();
    (*headers.dpb_sizes.last().unwrap(), *headers.reorder_depths.last().unwrap())
}

/// The number after `words` in a message.
fn number_after(message: &str, words: &str) -> Option<u32> {
    message.split_once(words)?.1.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}

#[test]
fn a_generated_gop_fits_every_limit_from_the_smallest_that_the_error_gives() {
    let kinds = [("hierarchical", 16), ("hierarchical", 6), ("low-delay", 4)];
    for ((structure, size), long_term) in kinds.into_iter().cartesian_product(["", "long_term.interval = 48"]) {
        let toml = |size: u32, limits: &str| {
            format!(
                "sequence.intra_period = 107\ngop = {{ structure = '{structure}', size = {size}, refs = 4 }}\n\
                 limits = {{ {limits} }}\n{long_term}"
            )
        };
        let (free, _) = sizes(&quick(&toml(size, "")));
        let message = refused(&toml(size, "dpb_size = 1"), &["line 3", "`dpb_size` is 1"]).to_string();
        let least = number_after(&message, "raise `dpb_size` to ").unwrap();
        assert!(least < free);
        for limit in least..=free {
            let plan = quick(&toml(size, &format!("dpb_size = {limit}")));
            assert_eq!(sizes(&plan).0, limit);
            assert_eq!(plan.sequencer().unwrap().parameter_sets().dpb_sizes.last(), Some(&limit));
            assert_eq!(plan.to_string().contains("gives up these references"), limit < free);
        }
        let limit = format!("dpb_size = {}", least - 1);
        let error = refused(&toml(size, &limit), &[]);
        assert_eq!(error.kind(), ErrorKind::Limit);
        let largest = (1..size).rev().find(|&size| try_plan(&toml(size, &limit)).is_ok());
        assert_eq!(number_after(&error.to_string(), "use `size = "), largest);
        assert_eq!(largest.is_some(), structure == "hierarchical");
    }
}

#[test]
fn the_farthest_references_go_first_and_the_report_names_them() {
    let plan = quick("gop = { structure = 'low-delay', size = 2, refs = 4 }\nlimits.dpb_size = 3");
    assert_eq!(plan.sets()[..2].iter().map(|set| set.rps.to_string()).join(" "), "{-1 -3} {-1 -2}");
    let given_up = [(1, [-5, -7]), (2, [-4, -6])]
        .map(|(poc, refs)| serde_json::json!({ "gop_size": 2, "poc": poc, "refs": refs }));
    assert_eq!(report(&plan)["given_up"], serde_json::json!(given_up));
    assert_has(&plan.to_string(), &["    1  -5 -7\n", "    2  -4 -6\n"]);
    assert!(step(&plan, 20)[4..].iter().all(|picture| picture.active() == [2, 2]));
    assert_eq!(sizes(&quick(&config("hardware"))), (4, 2));
}

#[test]
fn reorder_depth_and_level_are_limits_too() {
    let toml =
        |limits: &str| format!("gop = {{ structure = 'hierarchical', size = 16, refs = 4 }}\nlimits = {{ {limits} }}");
    refused(&toml("reorder = 2"), &["raise `reorder` to 4", "use `size = 7`"]);
    assert_eq!(report(&quick(&toml("")))["general_level_idc"], 150);
    for level in ["'4.1'", "4.1", "'L4.1'", "'Level 4.1'"] {
        let plan = quick(&toml(&format!("level = {level}")));
        assert_eq!((sizes(&plan).0, plan.parameter_sets().unwrap().general_level_idc), (6, 123));
    }
    refused(&toml("level = 4"), &["level 4 allows 32 fps at 1920x1080, not 60", "raise `level` to \"4.1\""]);
    let deep = toml("level = '4.1'").replace("16", "32");
    refused(&deep, &["level 4.1 allows a DPB of 6", "raise `level` to \"5\"", "use `size = 31`"]);
    let layers = "gop = { structure = 'low-delay', temporal_layers = 4 }\nlimits.dpb_size = 2";
    refused(layers, &["raise `dpb_size` to 3", "use `temporal_layers = 2`"]);
}

#[test]
fn a_listed_gop_is_refused_at_its_fullest_picture() {
    let toml = |limits: &str| {
        format!(
            "gop.pictures = [\n{{ poc = 4, refs = [-4] }},\n{{ poc = 3, refs = [-3] }},\n{{ poc = 2, refs = [-2] }},\n\
             {{ poc = 1, refs = [-1] }}]\nlimits = {{ {limits} }}"
        )
    };
    let fullest =
        "line 5: the DPB is fullest at POC 1, with 5 pictures (its set {-1 (3)}, 2 waiting for output and itself)";
    assert_eq!(refused(&toml("dpb_size = 4"), &[fullest, "raise `dpb_size` to 5"]).kind(), ErrorKind::Limit);
    refused(&toml("reorder = 1"), &["line 5: POC 1 has a reorder depth of 3", "raise `reorder` to 3"]);
    assert_eq!(sizes(&quick(&toml("dpb_size = 5, reorder = 3"))), (5, 3));
}

#[test]
fn the_first_picture_has_a_limit_of_its_own_on_slices() {
    let toml = |slices: u32| {
        format!(
            "video = {{ width = 1280, height = 720 }}\nsequence.slices_per_picture = {slices}\ngop.structure = 'low-delay'\n"
        )
    };
    assert_eq!(quick(&toml(31)).warnings(), [""; 0]);
    let lack = "level 4 allows 31 slices in the first picture at 1280x720, not 32";
    assert_has(&quick(&toml(32)).warnings()[0], &[lack]);
    refused(&(toml(32) + "limits.level = 5"), &[lack]);
}

/// One value of every picture in the JSON report.
fn each_picture<T>(plan: &Plan, value: impl Fn(&serde_json::Value) -> T) -> Vec<T> {
    pictures(&report(plan)).iter().map(|(_, picture)| value(picture)).collect()
}

#[test]
fn the_delay_is_reported_in_frames_and_milliseconds() {
    let plan = quick("video.fps = 25\nsequence.frames = 9\ngop = { structure = 'hierarchical', size = 8 }");
    assert_eq!((&report(&plan)["delay"], &report(&plan)["delay_ms"]), (&7.into(), &280.0.into()));
    assert_has(&plan.to_string(), &["Delay: 7 frames, or 280 ms at 25 fps"]);
    let pairs = [2, 1, 4, 3].map(|poc| format!("{{ poc = {poc}, refs = [-{poc}] }}")).join(",\n");
    assert_eq!(quick(&format!("gop.pictures = [{pairs}]\nlimits.delay = 1")).delay(), Some(1));
    refused(&format!("gop.pictures = [{pairs}]\nlimits.delay = 0"), &["line 4: POC 3 is coded after POC 4", "to 1"]);
    assert_eq!([quick("gop.structure = 'low-delay'").delay(), quick("set = [{ refs = [] }]").delay()], [Some(0), None]);
}

#[test]
fn a_generated_gop_is_fitted_to_delay_lists_and_qp_spread() {
    let toml = |more: &str| {
        format!(
            "sequence = {{ frames = 23, intra_period = 11 }}\ngop = {{ structure = 'hierarchical', size = 8, refs = 3 }}\n{more}"
        )
    };
    for (limit, delay) in [(0, 0), (2, 2), (4, 3), (7, 7)] {
        let plan = quick(&toml(&format!("limits.delay = {limit}")));
        assert_eq!((plan.delay(), plan.warnings().len()), (Some(delay), usize::from(limit < 7)));
    }
    for most in [[2, 1], [1, 2], [2, 0]] {
        let active = each_picture(&quick(&toml(&format!("limits.active_refs = {most:?}"))), |p| numbers(&p["active"]));
        assert_eq!([0, 1].map(|list| active.iter().map(|counts| counts[list]).max().unwrap()), most);
    }
    for (intra, most, range) in
        [("", 9, (-3, 6)), ("", 6, (-2, 4)), ("", 0, (0, 0)), (", intra_qp_offset = -8", 7, (-8, -1))]
    {
        let plan = quick(&toml(&format!("limits.qp_spread = {most}")).replace("refs = 3", &format!("refs = 3{intra}")));
        let offsets = |plan: &Plan| each_picture(plan, |picture| picture["qp_offset"].as_i64().unwrap());
        assert_eq!(offsets(&plan).into_iter().minmax().into_option(), Some(range));
        assert_eq!(offsets(&quick(&text(&plan.emit(Format::Toml).unwrap().bytes))), offsets(&plan));
    }
}

#[test]
fn a_listed_gop_is_checked_against_its_lists_and_qp_spread() {
    let toml = |frames: u32, limits: &str| {
        format!(
            "sequence.frames = {frames}\ngop.intra_qp_offset = -5\n\
             gop.pictures = [{{ poc = 1, refs = [-1, -2, -3], qp_offset = 2 }}]\nlimits = {{ {limits} }}"
        )
    };
    let error = refused(&toml(9, "active_refs = [3, 2], qp_spread = 6"), &["line 3: list 1 of POC 1", "to [3, 3]"]);
    assert_has(&error.to_string(), &["from -5 to 2", "raise `qp_spread` to 7"]);
    let plan = quick(&toml(9, "active_refs = 3, qp_spread = 7"));
    assert_eq!(step(&plan, 2).iter().map(|picture| picture.qp_offset).collect_vec(), [-5, 2]);
    // Three frames never have three references, but a sequencer runs on past them.
    assert_eq!(quick(&toml(3, "active_refs = 2")).sequencer().err().map(|error| error.kind()), Some(ErrorKind::Limit));
}

#[test]
fn poc_bits_is_the_least_width_of_the_poc() {
    for (more, bits) in [("poc_bits = 11", 11), ("poc_bits = 4", 8), ("poc_bits = 11\n[long_term]", 11)] {
        let plan = quick(&format!("gop.structure = 'low-delay'\n[sequence]\nframes = 9\n{more}"));
        assert_eq!(report(&plan)["log2_max_pic_order_cnt_lsb"], bits);
    }
}

#[test]
fn refill_never_makes_a_picture_use_more_than_the_levels_allow() {
    let plan = quick(
        "video = { width = 64, height = 64 }\nsequence = { refill = true, frames = 65 }\n\
         gop = { structure = 'hierarchical', size = 64, refs = 4 }",
    );
    assert_eq!(plan.sets().iter().map(|set| set.rps.refs().count()).max(), Some(8));
}

#[test]
fn the_claim_of_optimality_names_the_rule_against_an_empty_set_0() {
    let plan = plan("set = [{ refs = [] }, { refs = [-3] }]", |options| options.prediction = Some(Prediction::Sps));
    assert_has(&plan.to_string(), &["without an empty set 0", "this plan takes 1 bit more"]);
    assert_has(report(&plan)["bound_covers"].as_str().unwrap(), &["without an empty set 0"]);
}
