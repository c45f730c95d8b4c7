//! SEI messages and NAL unit types that depend on the headers, or may.

use super::*;

const SUFFIX_SEI: u8 = 40;

fn message(payload_type: u8, payload: &[u8]) -> Vec<u8> {
    [&[payload_type, payload.len() as u8], payload].concat()
}

/// The message in a prefix and a suffix SEI unit, after another message, and inside each kind of nesting.
fn in_every_form(plain: &[u8]) -> Vec<Vec<u8>> {
    let regional = message(157, &[&[0, 7, 1, 1, 0, 2, 0, 2, 0, 2, 0, 2, 1, 0, 144, 1, 9, 1, 0], plain].concat());
    // For all layers; and for one operation point, with 3 as its highest TemporalId.
    let scalable = |start: &[u8], inner: &[u8]| message(133, &[start, inner].concat());
    let forms = [
        (nal::PREFIX_SEI, plain.to_vec()),
        (SUFFIX_SEI, [&message(132, &[2, 1, 1, 1, 1]), plain].concat()),
        (nal::PREFIX_SEI, scalable(&[0x20], plain)),
        (nal::PREFIX_SEI, scalable(&[0xd9], &regional)),
        (nal::PREFIX_SEI, regional),
    ];
    forms.map(|(kind, messages)| NalHeader::base(kind, 0).wrap(&[&messages[..], &[0x80]].concat())).into()
}

/// What the widest scope makes of a stream with each unit: the reason for a copy, the warnings, whether the POC keeps
/// its width, and whether PPS units are added.
fn outcomes(units: impl IntoIterator<Item = Vec<u8>>) -> Vec<(String, String, bool, bool)> {
    static STREAM: std::sync::LazyLock<Vec<Vec<u8>>> =
        std::sync::LazyLock::new(|| split(&scopes::wasteful())[..64].into());
    let outcome = |unit| {
        let stream = join([&STREAM[..4], &[unit], &STREAM[4..]].concat());
        let (output, report) = rewritten_in(&stream, Scope::All);
        assert_eq!(report.unchanged.is_some(), output == stream);
        let (sps, ppss) = scopes::parameter_sets(&output);
        (report.unchanged.unwrap_or_default(), report.warnings.concat(), sps.poc_lsb_bits() == 16, ppss.len() > 1)
    };
    units.into_iter().map(outcome).collect()
}

#[test]
fn what_covers_or_repeats_the_headers_forbids_a_rewrite_in_every_form() {
    let messages = [
        (message(128, b"x"), "structure of pictures"),
        (message(158, b"x"), "tile extraction"),
        (message(159, b"x"), "tile extraction"),
        (message(220, b"x"), "signed content"),
        (message(222, b"x"), "signed content"),
        (message(5, b"Signed Video...0"), "camera's signature"),
    ];
    let units = messages.map(|(message, reason)| (in_every_form(&message), reason));
    for (units, reason) in
        units.into_iter().chain([((48..=50).map(|kind| vec![kind << 1, 1, 9]).collect(), "aggregator")])
    {
        outcomes(units).iter().for_each(|outcome| assert!(outcome.0.contains(reason), "{reason}: {outcome:?}"));
    }
}

#[test]
fn known_messages_limit_only_what_they_depend_on() {
    let expect = |units: Vec<Vec<u8>>, warning: &str, keeps_pocs: bool, adds_units: bool| {
        for outcome in outcomes(units) {
            assert!(
                outcome.0.is_empty() && outcome.1.contains(warning) && outcome.1.is_empty() == warning.is_empty(),
                "{outcome:?}"
            );
            assert_eq!((outcome.2, outcome.3), (keeps_pocs, adds_units));
        }
    };
    let plain = |message: Vec<u8>| in_every_form(&message).swap_remove(0);
    expect(in_every_form(&message(19, b"x")), "", true, true);
    expect(in_every_form(&message(3, b"\xff")), "filler", false, true);
    expect([6, 16, 145].map(|kind| plain(message(kind, b"x"))).into(), "", true, true);
    expect(vec![plain(message(130, b"x"))], "", false, false);
    // The bytes of a payload are not taken for another message.
    let independent = [message(137, &[220, 1, 9]), message(4, b"\xb5\x00\x31GA94"), message(5, b"MISPmicrosectime")];
    expect(
        independent.map(plain).into_iter().chain([vec![62 << 1, 1, 9], vec![0x46, 1, 0x50]]).collect(),
        "",
        false,
        true,
    );
}

#[test]
fn whatever_is_unknown_gets_a_warning_and_keeps_the_pocs_and_the_number_of_units() {
    let plain = |message: &[u8]| vec![in_every_form(message).swap_remove(0)];
    let too_deep = (0..9).fold(message(137, b"x"), |inner, _| message(133, &[&[0x20], &inner[..]].concat()));
    for (units, warning) in [
        (in_every_form(&message(250, b"x")), "an SEI message of type 250"),
        (plain(&message(5, b"0123456789abcdef")), "UUID 30313233343536373839616263646566"),
        (plain(&message(4, b"\xb5\x12\x34")), "T.35 code b5 1234"),
        (plain(&[137, 99, 1]), "damaged"),
        (plain(&message(157, &[1; 8])), "damaged"),
        (plain(&too_deep), "damaged"),
        (vec![vec![41 << 1, 1, 9]], "NAL unit type 41"),
        (vec![vec![55 << 1, 1, 9]], "NAL unit type 55"),
    ] {
        for outcome in outcomes(units) {
            assert!(
                outcome.0.is_empty() && outcome.1.contains(warning) && outcome.2 && !outcome.3,
                "{warning}: {outcome:?}"
            );
        }
    }
}
