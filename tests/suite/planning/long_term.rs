//! `[long_term]`.

use itertools::Itertools;
use rpsopt::{ErrorKind, Format, Input, Options, PlannedPicture, Source, Template};

use crate::common::{judges::*, plans::*, *};

fn long_term(picture: &PlannedPicture) -> Vec<u64> {
    picture.references.iter().filter(|held| held.is_long_term && held.used).map(|held| held.frame).collect()
}

fn recovers(picture: &PlannedPicture) -> bool {
    !picture.is_random_access_point() && picture.rps.refs().next().is_none()
}

#[test]
fn a_camera_uses_its_idr_picture_throughout_in_at_most_6_bits_a_slice() {
    let pictures = step(&quick(&config("camera")), 400);
    for picture in pictures.iter().filter(|picture| !picture.is_idr()) {
        let idr = picture.frame / 300 * 300;
        assert_eq!((long_term(picture), picture.lists[0].last().unwrap().frame), (vec![idr], idr));
    }
    let expected = (1..400).filter(|frame| frame % 300 == 1 || (frame % 30 == 0 && frame % 300 != 0)).collect_vec();
    assert_eq!(frames_where(&pictures, recovers), expected);

    for (period, recovery, refs) in itertools::iproduct!([0, 50, 250, 1000], ["", "recovery_period = 5"], [1, 2]) {
        let plan = quick(&format!(
            "sequence = {{ frames = 1001, intra_period = {period}, refresh = 'idr' }}\n\
             gop = {{ structure = 'low-delay', size = 1, refs = {refs}, type = 'P' }}\n[long_term]\n{recovery}"
        ));
        // The MSBs grow with the picture's age, and frequent recovery pictures must send them.
        let most = if [0, 1000].contains(&period) && !recovery.is_empty() { 6400 } else { 6 * 1001 };
        assert!(plan.long_term_bits() <= most, "{period} {recovery} {refs}: {}", plan.long_term_bits());
        assert_has(&plan.to_string(), &["Their sum is proven optimal over POCs of 6 to 16 bits"]);
    }
}

#[test]
fn intervals_and_recovery_pictures_are_exact_in_any_gop() {
    for gop in ["structure = 'low-delay', temporal_layers = 3, refs = [2, 1]", "structure = 'hierarchical', size = 8"] {
        let plan =
            quick(&format!("gop = {{ {gop} }}\nlong_term = {{ interval = 50, count = 2, recovery_period = 30 }}"));
        let pictures = step(&plan, 170);
        assert_eq!(frames_where(&pictures, |picture| picture.becomes_long_term), [0, 50, 100, 150]);
        for picture in &pictures[1..] {
            let held = (0..picture.frame).filter(|frame| frame % 50 == 0).rev().take(2).collect_vec();
            assert_eq!(long_term(picture), held, "{gop}");
            assert!(picture.frame % 30 > 0 || (recovers(picture) && picture.temporal_id == 0));
            let recovery = (picture.frame - 1) / 30 * 30;
            assert!(picture.references.iter().all(|held| held.is_long_term || held.frame >= recovery));
        }
    }
}

#[test]
fn no_width_of_the_poc_that_a_template_can_fix_is_cheaper() {
    let toml = "sequence = { frames = 700, repeat_headers = true, intra_period = 210 }\n\
                gop = { structure = 'low-delay', size = 1, refs = 2 }\nlong_term = { interval = 45, count = 2 }";
    let total = |plan: &rpsopt::Plan| plan.long_term_bits() + report(plan)["long_term"]["poc_bits"].as_u64().unwrap();
    let mut options = Options::default();
    options.effort = 0;
    let under_width = |bits: u32| {
        let wide = format!(
            "sequence.frames = 2\ngop.structure = 'low-delay'\nlong_term.recovery_period = {}",
            1 << (bits - 2)
        );
        let headers = quick(&wide).emit(Format::Annexb).unwrap().bytes;
        let template = Template::read(Source::reader("template", &headers[..])).unwrap();
        let plan = template.optimize(&Input::read("gop", toml.as_bytes()).unwrap(), &options).unwrap();
        assert_eq!(plan.parameter_sets().unwrap().log2_max_pic_order_cnt_lsb, bits);
        total(&plan)
    };
    assert_eq!(Some(total(&quick(toml))), (6..=16).map(under_width).min());
}

#[test]
fn the_schedule_stops_growing_once_the_entries_repeat() {
    let plan = |frames: u32, sequence: &str, long_term: &str| {
        format!(
            "sequence = {{ frames = {frames}, {sequence} }}\ngop.structure = 'low-delay'\nlong_term = {{ {long_term} }}"
        )
    };
    for (sequence, long_term) in [
        ("intra_period = 50, refresh = 'idr'", "recovery_period = 20"),
        ("intra_period = 48, refresh = 'cra'", ""),
        ("refill = false", "interval = 40, count = 2, recovery_period = 20"),
    ] {
        let [short, long] = [9601, 2_000_006_401].map(|frames| quick(&plan(frames, sequence, long_term)));
        assert!(long.to_json().len() < short.to_json().len() + 1000, "{sequence}");
        assert!(long.long_term_bits() > 200_000 * short.long_term_bits() * 9 / 10);
    }
    let endless =
        refused(&plan(2_000_000_000, "refill = false", ""), &["line 3", "131072 pictures", "plan for fewer frames"]);
    assert_eq!(endless.kind(), ErrorKind::Limit);
}

#[test]
#[ignore = "needs FFmpeg and libde265"]
fn a_receiver_that_lost_everything_since_the_last_recovery_picture_goes_on_from_the_next() {
    let small = config("camera").replace("1920", "128").replace("1080", "48").replace("901", "300");
    let stream = quick(&small).emit(Format::Probe).unwrap().bytes;
    let (units, scratch) = (units(&stream), Scratch::new());
    // Three parameter sets come before frame 0.
    let lossy = |lost: usize| join([&units[..3 + lost + 1], &units[3 + lost + 30..]].concat());
    assert_decodes(&(0..9).map(|second| lossy(30 * second)).collect_vec(), &scratch, "camera");
}

#[test]
fn a_recovery_picture_cannot_be_misled_by_what_a_receiver_held_before_its_loss() {
    let toml = "gop = { structure = 'low-delay', size = 1, refs = 1 }\nsequence.frames = 220\nvideo = { width = 64, height = 64 }\nlong_term = { interval = 120, recovery_period = 30 }";
    let stream = quick(toml).emit(Format::Probe).unwrap().bytes;
    let units = units(&stream);
    // Frame 184 has the six LSBs of the long-term frame 120.
    for first_lost in 181..190 {
        let lossy = join([&units[..3 + first_lost], &units[3 + 210..]].concat());
        let found = rpsopt::verify(rpsopt::Source::reader("lossy", &lossy[..]), &Default::default()).unwrap();
        assert!(found.passed, "{found}");
    }
}

#[test]
fn a_long_term_picture_that_gets_too_old_has_a_warning() {
    let warnings = |frames: u32| {
        let toml =
            format!("gop = {{ structure = 'low-delay', size = 1, refs = 1 }}\nsequence.frames = {frames}\n[long_term]");
        quick(&toml).warnings().concat()
    };
    assert!(warnings(32768).is_empty() && warnings(32769).contains("from 32768 POCs away"));
}
