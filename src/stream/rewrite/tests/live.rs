//! Rewrites in one pass under a plan.

use super::*;

const GOP: &str =
    "gop = { structure = 'hierarchical', size = 8 }\nsequence = { frames = 65, intra_period = 32, refresh = 'idr' }";

fn plan_of(input: &[u8], prediction: Prediction) -> Plan {
    crate::optimize(&Input::read("plan", input).unwrap(), &Options { prediction: Some(prediction), ..quick() }).unwrap()
}

fn under(plan: Plan, stream: &[u8]) -> (Vec<u8>, Rewrite) {
    run(stream, &RewriteOptions { plan: Some(plan), ..RewriteOptions::default() }, &quick())
}

#[test]
fn the_right_plan_gives_its_bits_and_a_wrong_one_costs_only_bits() {
    let (stream, plan) = (inline_sets(&probe(GOP)), plan_of(GOP.as_bytes(), Prediction::Everywhere));
    let (output, report) = under(plan.clone(), &stream);
    assert_eq!(
        (inspected(&output).rps_bits, report.slices_on_plan, report.slices_off_plan),
        (plan.rps_bits(), Some(62), Some(0))
    );

    let other = inline_sets(&probe("gop = { structure = 'low-delay', refs = 2 }\nsequence.frames = 30"));
    for prediction in [Prediction::Sps, Prediction::Everywhere] {
        let (output, report) = under(plan_of(GOP.as_bytes(), prediction), &other);
        verified(&other, &output, Scope::References).unwrap();
        assert!(report.slices_off_plan > Some(20));
        // Its DPB has room for two references.
        assert_eq!(inspected(&output).sps_sets.iter().map(Rps::len).max(), Some(2));
        let mut predicts = false;
        edited(&output, |_, part| {
            predicts |= matches!(part, Part::Slice(_, header) if header.refs.selection.predicts())
        });
        assert_eq!(predicts, prediction == Prediction::Everywhere);
    }
}

#[test]
fn units_pushed_one_by_one_give_what_a_pipe_gives() {
    let stream = scopes::wasteful();
    for scope in SCOPES {
        let mut resignaller = Resignaller::new(&plan_of(&stream, Prediction::Sps), scope).unwrap();
        let mut output = Vec::new();
        for (number, unit) in split(&stream).into_iter().enumerate() {
            match number % 2 {
                0 => output.extend(join(resignaller.push(&unit).unwrap())),
                _ => resignaller.push(&join([unit])).unwrap().for_each(|unit| output.extend(unit)),
            }
        }
        assert!(output == planned(&stream, &stream, scope).0);
        verified(&stream, &output, scope).unwrap();
        assert_eq!(
            (split(&output).len() > split(&stream).len(), resignaller.report().slices),
            (scope == Scope::All, 200)
        );
    }
}

#[test]
fn a_stream_that_turns_out_unsafe_gets_its_own_parameter_sets_back_at_an_idr_picture() {
    let (units, layer_1) = (split(&inline_sets(&probe(GOP))), vec![0x02, 0x09, 0xaa]);
    let with_at = |unit: &Vec<u8>, place: usize| {
        let input = [&units[..place], std::slice::from_ref(unit), &units[place..]].concat();
        let (output, report) = under(plan_of(GOP.as_bytes(), Prediction::Sps), &join(&input));
        (input, split(&output), report)
    };
    let (input, output, report) = with_at(&layer_1, 0);
    assert!(input == output && report.unchanged.unwrap().contains("layer 1"));

    // Before any slice, it can go back at once.
    let (input, output, report) = with_at(&layer_1, 3);
    assert!(output[3..] == input[1..] && report.warnings[0].contains("again before NAL unit 3"));

    let (input, output, report) = with_at(&layer_1, 10);
    let idr = input.iter().position(|unit| unit[0] >> 1 == nal::IDR_W_RADL).unwrap();
    assert!(output[idr..idr + 2] == input[1..3] && output[idr + 2..] == input[idr..] && output[11] != input[11]);
    assert!(report.warnings[0].contains(&format!("again before NAL unit {idr}")));
    let sets = |units: &[Vec<u8>]| {
        inspected(&join(units)).slice_sets.iter().map(|set| (set.rps.clone(), set.slices)).collect_vec()
    };
    assert_eq!(sets(&output), sets(&input));

    // A slice before the parameter sets is already out, and a decoder may read it under the first that come.
    let (input, output, report) = with_at(&units[9], 0);
    assert!(input == output && report.unchanged.unwrap().contains("before its parameter sets"));
}

#[test]
fn a_parameter_set_that_cannot_be_read_changes_no_sps_until_a_slice_uses_it() {
    let units = split(&inline_sets(&probe(GOP)));
    let idr = units.iter().position(|unit| unit[0] >> 1 == nal::IDR_W_RADL).unwrap();
    // pps_extension_4bits, with no other change.
    let mut extended = units[2].clone();
    let rbsp = extended[2..].iter().map(|byte| format!("{byte:08b}")).join("");
    let bits = format!("{}1000000011", &rbsp[..rbsp.rfind('1').unwrap() - 1]);
    extended.truncate(2);
    extended.extend(
        bits.as_bytes()
            .chunks(8)
            .map(|byte| u8::from_str_radix(&format!("{:0<8}", str::from_utf8(byte).unwrap()), 2).unwrap()),
    );
    let damaged = |kind: u8| vec![kind << 1, 1, 0, 0, 3, 0, 0, 3, 0, 0, 3, 0, 0xff];
    for (unit, leaves_at) in [(damaged(nal::VPS), idr + 1), (damaged(nal::PPS), idr + 1), (extended, 11)] {
        let input = [&units[..10], &[unit], &units[10..]].concat();
        let output = split(&under(plan_of(GOP.as_bytes(), Prediction::Sps), &join(&input)).0);
        let spss = output.iter().positions(|unit| unit[0] >> 1 == nal::SPS).collect_vec();
        assert!(spss == [1, leaves_at] && output.ends_with(&input[leaves_at..]), "{spss:?}");
    }
}

/// Cuts the data off the second slice of each picture, as x265 does when it has more slices than rows of CTUs.
fn with_empty_slices(stream: &[u8]) -> Vec<u8> {
    let mut parser = crate::hevc::syntax::Parser::default();
    join(split(stream).into_iter().map(|unit| {
        let header = parser.parse(&unit).unwrap().bytes.to_vec();
        if unit[0] >> 1 < nal::VPS && unit[2] < 0x80 { header } else { unit }
    }))
}

#[test]
fn a_pipe_has_the_headers_of_its_empty_slices_recoded_and_is_not_called_verified() {
    let stream = elaborate(9, 0, Extension::None);
    let (output, report) = planned(&with_empty_slices(&stream), &stream, Scope::References);
    assert!(output == with_empty_slices(&planned(&stream, &stream, Scope::References).0));
    assert!(!report.to_string().contains("Verified") && report.warnings.concat().contains("slice_segment_data"));
}

#[test]
fn a_stored_file_with_a_late_fault_is_copied_or_refused_as_without_a_plan() {
    let (folder, units) = (tempfile::tempdir().unwrap(), split(&inline_sets(&probe(GOP))));
    let (path, plan) = (folder.path().join("in.265"), plan_of(GOP.as_bytes(), Prediction::Sps));
    let how = RewriteOptions { plan: Some(plan), ..RewriteOptions::default() };
    for (unit, is_refused) in
        [(vec![0x02, 0x09, 0xaa], false), (vec![0x4e, 1, 221, 1, 9, 0x80], false), (units[9][..3].into(), true)]
    {
        let (stream, mut output) = (join([&units[..20], &[unit], &units[20..]].concat()), Vec::new());
        std::fs::write(&path, &stream).unwrap();
        for destination in [Destination::Path(&path), Destination::Writer(&mut output), Destination::DryRun] {
            let done = rewrite(Source::path(&path), destination, &quick(), &how);
            let done =
                done.map(|report| report.unchanged.is_some() && report.joining.is_some()).map_err(|error| error.kind());
            assert_eq!(done, if is_refused { Err(ErrorKind::InvalidStream) } else { Ok(true) });
        }
        assert!(
            std::fs::read(&path).unwrap() == stream && output == stream[..if is_refused { 0 } else { stream.len() }]
        );
    }
}

#[test]
fn growth_is_blamed_on_the_sets_that_the_plan_lacks() {
    let stream = probe("gop = { structure = 'hierarchical', size = 16 }\nsequence.frames = 65");
    let report = under(plan_of(b"gop.structure = 'low-delay'", Prediction::Sps), &stream).1.to_string();
    assert!(report.contains("It grew because the stream uses sets that the plan lacks"), "{report}");
}

#[test]
fn a_file_on_any_number_of_threads_gives_what_a_pipe_gives() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("in.265");
    let mut padded = split(&scopes::wasteful());
    padded[150].extend(nal::CABAC_ZERO_WORD);
    for stream in [join(padded), changing(), scopes::camera(), X265.to_vec()] {
        std::fs::write(&path, &stream).unwrap();
        let how = RewriteOptions {
            standalone: true,
            plan: Some(plan_of(&stream, Prediction::Sps)),
            scope: Scope::All,
            fit_dpb: false,
        };
        let (expected, expected_report) = run(&stream, &how, &quick());
        for threads in 1..=3 {
            let on_threads = || {
                let mut output = Vec::new();
                let report = rewrite(Source::path(&path), Destination::Writer(&mut output), &quick(), &how);
                (output, report.unwrap().to_json())
            };
            let (output, report) =
                rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(on_threads);
            assert_eq!(report, expected_report.to_json());
            assert!(output == expected, "{threads} threads");
        }
    }
}
