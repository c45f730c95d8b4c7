//! Intra periods, sub-layers, and the keys of a GOP.

use itertools::Itertools;
use rpsopt::{Format, PlannedPicture, Prediction};

use crate::common::{plans::*, random::cases, *};

fn listing(plan: &rpsopt::Plan) -> String {
    text(&plan.emit(Format::Toml).unwrap().bytes)
}

#[test]
fn a_period_ends_in_a_hierarchy_of_its_own_size() {
    for (period, size, refresh) in itertools::iproduct!([25, 30, 50, 60], [4, 8, 16], ["idr", "cra"]) {
        let gop = |size| format!("gop = {{ structure = 'hierarchical', size = {size} }}");
        let plan = quick(&format!("sequence = {{ intra_period = {period}, refresh = '{refresh}' }}\n{}", gop(size)));
        let pictures = step(&plan, 4 * period + 1);
        let random_access = frames_where(&pictures, PlannedPicture::is_random_access_point);
        assert_eq!(random_access, [0, period, 2 * period, 3 * period, 4 * period]);
        assert_eq!(frames_where(&pictures, PlannedPicture::is_idr).len(), if refresh == "idr" { 5 } else { 1 });

        let rest = (period - 1) % size + 1;
        let shape = |pictures: &[PlannedPicture], base: u64| {
            let gop = &pictures[base as usize + 1..=(base + rest) as usize];
            gop.iter().map(|picture| (picture.frame - base, picture.temporal_id)).collect_vec()
        };
        assert_eq!(shape(&pictures, 2 * period - rest), shape(&step(&quick(&gop(rest)), rest + 1), 0));
        assert_eq!(plan.warnings(), [""; 0]);
    }
}

#[test]
fn a_listed_gop_is_cut_short_at_the_end_of_a_period() {
    let order = |period: u64, gop: &str| {
        let plan = quick(&format!("sequence = {{ intra_period = {period}, refresh = 'idr' }}\ngop.pictures = [{gop}]"));
        step(&plan, period + 1).iter().map(|picture| format!("{}:{}", picture.frame, picture.nal_unit_type)).join(" ")
    };
    let hierarchy = "{ poc = 4, refs = [-4] }, { poc = 2, refs = [-2, 2] }, { poc = 1, refs = [-1, 1] }, { poc = 3, refs = [-1, 1] }";
    assert_eq!(order(6, hierarchy), "0:20 4:1 2:1 1:1 3:1 6:19 5:7");
    // POC 1 would not hold the IDR picture for the next GOP, so that comes last.
    let forgetful = "{ poc = 3, refs = [-3] }, { poc = 2, refs = [-2, 1] }, { poc = 1, refs = [-1] }";
    assert_eq!(order(5, forgetful), "0:20 3:1 2:1 1:1 4:1 5:20");
}

#[test]
fn temporal_layers_are_those_of_webrtc() {
    let pattern = |toml: &str| {
        let plan = quick(toml);
        let show = |p: &PlannedPicture| format!("T{}/{}/{}", p.temporal_id, p.lists[0][0].frame, p.nal_unit_type);
        (step(&plan, 9)[5..].iter().map(show).join(" "), plan.parameter_sets().unwrap().sps_temporal_id_nesting_flag)
    };
    assert_eq!(pattern(&config("L1T2")), ("T1/4/2 T0/4/1 T1/6/2 T0/6/1".into(), true));
    assert_eq!(pattern(&config("L1T3")), ("T2/4/2 T1/4/3 T2/6/2 T0/4/1".into(), true));
    let plain = ("T2/4/0 T1/4/1 T2/6/0 T0/4/1".into(), false);
    assert_eq!(pattern(&config("L1T3").replace("switch_points = true", "switch_points = false")), plain);
    assert_eq!(pattern(&config("temporal-layers")), plain);
    assert_eq!(pattern("gop = { structure = 'low-delay', temporal_layers = 3 }"), pattern(&config("L1T3")));
}

/// By the definitions of H.265 7.4.2.2 and 7.4.3.2.1, which look at all later pictures.
#[test]
fn each_switch_point_and_the_nesting_flag_keep_their_promise() {
    let (mut tsa, mut stsa, mut nested) = (0, 0, 0);
    for case in cases(5, Prediction::None).take(250) {
        let Ok(sequencer) = case.plan.sequencer() else { continue };
        let (pictures, headers) = (step(&case.plan, 70), sequencer.parameter_sets());
        for (at, point) in pictures.iter().enumerate() {
            let is_earlier = |frame| pictures[..at].iter().any(|picture| picture.frame == frame);
            // The layers of a picture from here on, and of an earlier one that it uses.
            let crossing = pictures[at..].iter().flat_map(|picture| {
                let used = picture.references.iter().filter(|held| held.used && is_earlier(held.frame));
                used.map(|held| (picture.temporal_id, held.temporal_id))
            });
            let crossing = crossing.collect_vec();
            let layer = point.temporal_id;
            if matches!(point.nal_unit_type, 2 | 3) {
                assert!(layer > 0 && crossing.iter().all(|&(_, used)| used < layer), "{}", case.toml);
                tsa += 1;
            } else if matches!(point.nal_unit_type, 4 | 5) {
                assert!(layer > 0 && !crossing.contains(&(layer, layer)), "{}", case.toml);
                stsa += 1;
            }
            if headers.sps_temporal_id_nesting_flag && headers.dpb_sizes.len() > 1 {
                assert!(crossing.iter().all(|&(_, used)| used <= layer), "{}", case.toml);
                assert!(layer == 0 || point.nal_unit_type > 1, "{}", case.toml);
                nested += 1;
            }
        }
    }
    assert!(tsa > 1000 && stsa > 30 && nested > 1000, "{tsa} {stsa} {nested}");
}

#[test]
fn a_picture_that_keeps_a_higher_layer_is_only_a_stepwise_switch_point() {
    let plan = quick(
        "sequence.switch_points = true\ngop.pictures = [{ poc = 1, refs = [-1], temporal_id = 2 },\n\
         { poc = 2, refs = [-2], temporal_id = 1 }, { poc = 3, refs = [-1, -2], temporal_id = 2 }, { poc = 4, refs = [-4] }]",
    );
    assert_eq!(step(&plan, 5).iter().map(|picture| picture.nal_unit_type).collect_vec(), [20, 3, 5, 0, 1]);
    assert_has(&plan.to_string(), &["32 TSA and 32 STSA among 96 pictures", "not nested"]);
}

#[test]
fn each_list_has_its_own_count() {
    for (structure, size) in [("hierarchical", 8), ("low-delay", 4)] {
        let plan = quick(&format!("gop = {{ structure = '{structure}', size = {size}, refs = [3, 1] }}"));
        assert!(step(&plan, 49)[33..].iter().all(|picture| picture.active() == [3, 1]));
    }
}

#[test]
fn a_generated_gop_reads_back_from_toml_to_the_same_pictures_and_hm_rows() {
    let mut exported = 0;
    for case in cases(6, Prediction::None).take(120) {
        let (again, mut expected) = (plan_with(&listing(&case.plan), Prediction::None).unwrap(), report(&case.plan));
        expected["given_up"] = serde_json::json!([]);
        assert_eq!(report(&again), expected, "{}", case.toml);
        let [first, second] = [&case.plan, &again].map(|plan| plan.emit(Format::Hm).ok().map(|rows| text(&rows.bytes)));
        assert_eq!(first, second, "{}", case.toml);
        exported += usize::from(first.is_some());
    }
    assert!(exported > 3);
    for name in ["ra8", "ra16", "low-delay-b"] {
        let plan = quick(&config(name));
        assert_eq!(quick(&listing(&plan)).emit(Format::Hm).unwrap().bytes, plan.emit(Format::Hm).unwrap().bytes);
    }
}

#[test]
fn a_stated_qp_offset_reaches_the_sequencer_and_the_listing() {
    let plan = quick("gop.pictures = [{ poc = 2, refs = [-2], qp_offset = -2 }, { poc = 1, refs = [-1, 1] }]");
    assert_eq!(step(&plan, 3).iter().map(|picture| picture.qp_offset).collect_vec(), [-3, -2, 6]);
    assert_eq!(listing(&plan).matches("qp_offset").count(), 1);
    assert_has(&listing(&plan), &["qp_offset = -2"]);
}

#[test]
fn advice_on_a_dropped_reference_is_the_whole_cure() {
    let gop = |keep: &str| format!("gop.pictures = [{{ poc = 1, refs = [-1, -5], keep = [{keep}] }}]");
    assert_eq!(refused(&gop(""), &["make POC 1 (line 1) keep -2, -3 and -4,"]).diagnostics().len(), 1);
    assert_eq!(quick(&gop("-2, -3, -4")).sets()[0].rps.to_string(), "{-1 (-2) (-3) (-4) -5}");
    let two = "gop.pictures = [\n{ poc = 1, refs = [-1], keep = [] },\n{ poc = 2, refs = [-5], keep = [] }]";
    refused(two, &["make POC 1 (line 2) keep -2 and -4; POC 2 (line 3) keep -1 and -3,"]);
    refused("gop.pictures = [{ poc = 1, refs = [-30], keep = [] }]", &["remove -30: keeping it"]);
}

#[test]
fn mistakes_in_these_keys_are_named() {
    let (named, listed) =
        ("[gop]\nstructure = 'low-delay'\n", "[gop]\npictures = [{ poc = 2, refs = [-2] }, { poc = 1, refs = [1] }]\n");
    for (start, rest, message) in [
        (named, "temporal_layers = 8", "from 1 to 7"),
        (named, "temporal_layers = 3\nsize = 8", "line 4: `size` is 8, but `temporal_layers = 3` makes a GOP of 4"),
        (named, "refs = [2, 1, 1]", "`refs` has 3 entries"),
        (named, "refs = [2, 0]", "type = \"P\""),
        (named, "switch_points = true", "move it under [sequence]"),
        (named, "dpb_size = 4", "move it under [limits]"),
        (named, "shortened = []", "needs `pictures`"),
        (named, "[limits]\nlevel = '4.2'", "line 4: `level` cannot be 4.2"),
        (named, "[limits]\ndpb_size = 17", "from 1 to 16"),
        (named, "[long_term]\ninterval = 0", "`interval` is out of range"),
        (named, "[long_term]\n[enhancement]", "only for short-term"),
        (listed, "temporal_layers = 2", "cannot stand beside `pictures`"),
        (listed, "shortened = [{ pictures = [{ poc = 1, refs = [1] }] }]", "is not coded yet"),
        (listed, "shortened = [{ pictures = [{ poc = 1, refs = [-1], keep = [] }] }]", "always derived"),
        ("", "gop.pictures = [{ poc = 1, refs = [-1], qp_offset = 52 }]", "from -51 to 51"),
        ("set = [{ refs = [-1] }]\n", "[long_term]", "`long_term` needs a GOP"),
    ] {
        refused(&format!("{start}{rest}"), &[message]);
    }
    assert_has(&quick(&format!("{named}refs = 9")).warnings()[0], &["no level allows over 8"]);
    assert_has(&quick(&format!("{named}[long_term]\ncount = 2")).warnings()[0], &["without `interval`"]);
}

#[test]
#[ignore = "needs RPSOPT_TEST_FILES"]
fn the_shared_cases_give_their_right_results() {
    let case = |name: &str| std::fs::read_to_string(shared(&format!("cases/gops/{name}.toml"))).unwrap();
    let plan = quick(&case("too-many-used"));
    assert!(
        plan.warnings().iter().all(|warning| warning.contains("libwebrtc"))
            && plan.sets().iter().all(|set| set.rps.refs().count() <= 8)
    );
    refused(&case("keep-advice"), &["keep -2, -3 and -4"]);
    assert_eq!(
        frames_where(&step(&quick(&case("second-segments")), 101), PlannedPicture::is_idr),
        [0, 25, 50, 75, 100]
    );
}
