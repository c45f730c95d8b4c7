//! What must not be lost: sub-streams, padded pictures' sizes, and the units of a capture.

use super::*;

/// Two sub-layers, with counts that differ between them.
fn two_sub_layers() -> Vec<u8> {
    inline_sets(&probe("gop = { structure = 'hierarchical', size = 2, refs = 2 }\nsequence.frames = 60"))
}

/// With a copy of the PPS in sub-layer 1, before that sub-layer's first picture.
fn with_pps_in_sub_layer_1(stream: &[u8], change: impl FnOnce(&mut Pps)) -> Vec<u8> {
    let mut units = split(stream);
    let mut pps = Pps::parse(&units[2]).unwrap();
    change(&mut pps);
    units.insert(5, pps.to_unit_with(NalHeader::base(nal::PPS, 1)).unwrap());
    join(units)
}

#[test]
fn copies_of_a_pps_stay_equal_and_verification_sees_it_if_they_do_not() {
    let stream = with_pps_in_sub_layer_1(&two_sub_layers(), |_| {});
    for scope in SCOPES {
        let output = rewritten_in(&stream, scope).0;
        let ppss =
            split(&output).into_iter().filter(|unit| unit[0] >> 1 == nal::PPS).map(|unit| unit[2..].to_vec()).counts();
        assert!(output.len() < stream.len() && ppss.values().all(|&copies| copies == 2), "{scope:?}");
    }
    // Every slice of the whole stream means what it did, but those of sub-layer 0 now need the PPS of sub-layer 1.
    let ruined = edited(&stream, |nal, part| match part {
        Part::Pps(pps) if nal.temporal_id == 1 => pps.set_default_active(ActiveCounts([3, 3])),
        Part::Slice(_, header) => header.refs.num_ref_idx_active_override_flag = true,
        _ => {}
    });
    let error = verified(&stream, &ruined, Scope::References).unwrap_err().to_string();
    assert!(error.contains("copies of one parameter set"), "{error}");

    let conflicting = with_pps_in_sub_layer_1(&two_sub_layers(), |pps| pps.pps_cb_qp_offset = 1);
    let (output, report) = rewritten_in(&conflicting, Scope::References);
    assert!(output == conflicting && report.unchanged.unwrap().contains("higher sub-layer"));
}

#[test]
fn a_padded_picture_keeps_its_size() {
    let mut units = split(&elaborate(40, 0, Extension::None));
    let is_first = |unit: &Vec<u8>| unit[0] >> 1 < nal::VPS && unit[2] >= 0x80;
    let firsts = units.iter().positions(is_first).collect_vec();
    // One is padded in its last slice, and one in its first.
    for unit in [firsts[8] + 1, firsts[9]] {
        units[unit].extend(nal::CABAC_ZERO_WORD.repeat(2));
    }
    let sizes = |stream: &[u8]| {
        let pictures = inspect(
            Source::reader("test", stream),
            &crate::InspectOptions { list_pictures: true, ..Default::default() },
        )
        .unwrap();
        pictures.pictures().skip(7).take(4).map(|picture| picture.bytes).collect_vec()
    };
    let stream = join(&units);
    for (output, report) in [rewritten_in(&stream, Scope::Defaults), planned(&stream, &stream, Scope::Defaults)] {
        let growth = sizes(&output)
            .iter()
            .zip(sizes(&stream))
            .map(|(&after, before)| after as i64 - before as i64)
            .collect_vec();
        assert!(matches!(growth[..], [..0, 0..3, 0..3, ..0]), "{growth:?}");
        assert!(report.warnings.concat().contains("cabac_zero_words"));
    }
    let once = rewritten_in(&stream, Scope::References);
    let twice = rewritten_in(&once.0, Scope::References).1;
    assert!(once.1.wider_scopes.is_empty() && twice.unchanged.is_some() && twice.wider_scopes.is_empty());
    let mut unpadded = split(&rewritten_in(&stream, Scope::Defaults).0);
    let longer = unpadded.iter_mut().find(|unit| unit.ends_with(&nal::CABAC_ZERO_WORD.repeat(3))).unwrap();
    longer.truncate(longer.len() - 3);
    assert!(verified(&stream, &join(unpadded), Scope::Defaults).unwrap_err().to_string().contains("padded picture"));
}

#[test]
fn a_capture_is_rewritten_only_if_its_stray_slices_can_be_copied() {
    let (stream, units) = (two_sub_layers(), split(&two_sub_layers()));
    let outcome = |capture: Vec<u8>, scope| {
        let (output, report) = rewritten_in(&capture, scope);
        assert_eq!(report.unchanged.is_some(), output == capture);
        (output, report.unchanged.unwrap_or_default(), report.warnings.concat())
    };
    let (output, _, warning) = outcome([b"\x85 the end of a slice", &stream[..]].concat(), Scope::References);
    assert!(
        output.starts_with(b"\x85 the end")
            && output.len() < stream.len()
            && warning.contains("20 bytes from offset 0")
    );

    // An IDR slice says nothing of sets, so it reads the same under the new table; but not under a new QP.
    let led_by = |unit: &Vec<u8>| [join([unit]), stream.clone()].concat();
    let (output, reason, warning) = outcome(led_by(&units[3]), Scope::References);
    assert!(
        reason.is_empty() && output.starts_with(&join([&units[3]])) && warning.contains("before their parameter sets")
    );
    assert!(
        outcome(led_by(&units[3]), Scope::Defaults)
            .1
            .contains("NAL unit 0 (slice segment) at offset 4 can only be copied")
    );
    assert!(outcome(led_by(&units[9]), Scope::References).1.contains("can only be copied"));

    let (output, reason, warning) = outcome([stream.clone(), join([&units[9][..3]])].concat(), Scope::References);
    assert!(reason.is_empty() && output.ends_with(&units[9][..3]) && warning.contains("cut short"));

    let mut overlong = units.clone();
    overlong[1].push(0x11);
    let (output, reason, warning) = outcome(join(overlong), Scope::All);
    assert!(reason.is_empty() && split(&output)[1].ends_with(&[0x11]) && warning.contains("after its trailing bits"));

    let damaged = [stream.clone(), join([&units[9][..3]]), stream.clone()].concat();
    let error =
        rewrite(Source::reader("test", &damaged[..]), Destination::DryRun, &Options::default(), &Default::default())
            .unwrap_err();
    assert_eq!(
        (error.kind(), inspected(&damaged).damaged_units, inspected(&damaged).slices),
        (ErrorKind::InvalidStream, 1, 120)
    );
}

#[test]
fn an_sps_that_differs_only_in_its_vui_can_still_stand_in() {
    let units = split(&scopes::wasteful());
    let other = Sps { vui_parameters_present_flag: false, vui: Default::default(), ..Sps::parse(&units[1]).unwrap() }
        .to_unit()
        .unwrap();
    assert_ne!(other, units[1]);
    let stream = join([&units[..1], &[other], &units[1..]].concat());
    for prediction in [Prediction::Sps, Prediction::Everywhere] {
        let how = RewriteOptions { scope: Scope::All, ..RewriteOptions::default() };
        let output = split(&run(&stream, &how, &Options { prediction: Some(prediction), ..quick() }).0);
        let [first, second] = [1, 2].map(|unit| Sps::parse(&output[unit]).unwrap());
        assert!(
            second.poc_lsb_bits() < 16
                && first == Sps { vui_parameters_present_flag: false, vui: Default::default(), ..second }
        );
    }
}
