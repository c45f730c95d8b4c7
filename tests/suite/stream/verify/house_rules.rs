//! `verify --plan` with an input that has no GOP.

use crate::common::*;

#[test]
fn each_rule_passes_at_the_streams_own_value_and_fails_past_it() {
    // x265 made this with a keyframe every 24 frames, an open GOP, and up to 4 B pictures in a row.
    let (scratch, stream) = (Scratch::new(), fixture_path("containers/plain.mp4.bin"));
    let broken = |rules: &str| -> Vec<String> {
        let report = verdict(&[&stream, "--plan", &scratch.write("rules.toml", rules)]);
        let findings = report["findings"].as_array().unwrap().iter().filter(|finding| finding["kind"] == "plan");
        findings.map(|finding| finding["message"].as_str().unwrap().to_owned()).collect()
    };
    let delay = json(&["inspect", &stream])["delay"].as_u64().unwrap();
    let kept = format!(
        "sequence = {{ intra_period = 24, refresh = 'cra', slices_per_picture = 1, poc_bits = 8 }}
         limits = {{ delay = {delay}, dpb_size = 5, reorder = 2, level = 1, active_refs = [3, 2] }}"
    );
    assert_eq!(broken(&kept), [""; 0]);
    for (key, value) in [
        ("sequence.intra_period", "23"),
        ("sequence.intra_period", "25"),
        ("sequence.refresh", "'idr'"),
        ("sequence.leading_pictures", "false"),
        ("sequence.repeat_headers", "true"),
        ("sequence.slices_per_picture", "2"),
        ("sequence.poc_bits", "9"),
        ("limits.delay", &(delay - 1).to_string()),
        ("limits.dpb_size", "4"),
        ("limits.reorder", "1"),
        ("limits.active_refs", "[3, 0]"),
    ] {
        let found = broken(&format!("{key} = {value}"));
        assert!(matches!(&found[..], [only] if only.contains(key)), "{key} = {value}: {found:?}");
    }
    let report = verdict(&[&stream, "--plan", &scratch.write("rules.toml", "limits.qp_spread = 4")]);
    assert_eq!(report["unchecked"][0], "the rule limits.qp_spread");
}

#[test]
fn a_plan_with_a_gop_notes_what_the_sps_declares_past_its_limits() {
    let (scratch, gop) = (Scratch::new(), "gop = { structure = 'hierarchical', size = 4 }\n");
    let stream = scratch.write("a.265", probe_with(&format!("{gop}video.level = 5.1"), |_| true));
    let report = verdict(&[&stream, "--plan", &scratch.write("gop.toml", format!("{gop}limits.level = 5"))]);
    assert_eq!((&report["passed"], &report["findings"][0]["severity"]), (&true.into(), &"note".into()));
    assert_has(&report["findings"].to_string(), &["declares level 5.1", "limits.level"]);
}
