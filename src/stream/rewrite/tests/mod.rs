mod dependences;
mod live;
mod safety;
mod scopes;

use std::process::Command;

use itertools::Itertools;
use serde_json::Value;

use crate::{
    Input, Options, Plan, Prediction, Progress, Rps,
    fuzzing::{
        Part, edited,
        fixtures::{Extension, elaborate, probe},
        join, split,
    },
    hevc::{
        rps::{CodedSet, Selection},
        syntax::{
            ActiveCounts, LongTermRef, ParameterSet, Pps, SliceHeader, Sps, SubLayerOrdering, Vps, WeightEntry,
            nal::{self, NalHeader},
        },
    },
    inspect,
    stream::inspect::Inspection,
};

use super::*;

const SCOPES: [Scope; 3] = [Scope::References, Scope::Defaults, Scope::All];
const X265: &[u8] = include_bytes!("../../../../tests/fixtures/weights-wavefronts.265");

fn quick() -> Options {
    Options { effort: 0, ..Options::default() }
}

fn run(stream: &[u8], how: &RewriteOptions, options: &Options) -> (Vec<u8>, Rewrite) {
    let mut output = Vec::new();
    let report = rewrite(Source::reader("test", stream), Destination::Writer(&mut output), options, how).unwrap();
    (output, report)
}

fn rewritten(stream: &[u8], prediction: Prediction) -> (Vec<u8>, Rewrite) {
    run(stream, &RewriteOptions::default(), &Options { prediction: Some(prediction), ..quick() })
}

fn rewritten_in(stream: &[u8], scope: Scope) -> (Vec<u8>, Rewrite) {
    run(stream, &RewriteOptions { scope, ..RewriteOptions::default() }, &quick())
}

fn planned(stream: &[u8], sample: &[u8], scope: Scope) -> (Vec<u8>, Rewrite) {
    let options = Options { prediction: Some(Prediction::Sps), ..quick() };
    let plan = crate::optimize(&Input::read("sample", sample).unwrap(), &options).unwrap();
    run(stream, &RewriteOptions { standalone: true, plan: Some(plan), scope, fit_dpb: false }, &options)
}

/// Moves every set into its slice header, as x265 and most other encoders signal them.
fn inline_sets(stream: &[u8]) -> Vec<u8> {
    let mut table = crate::hevc::rps::Table::default();
    edited(stream, |_, part| match part {
        Part::Sps(sps) => table = std::mem::take(&mut sps.table),
        Part::Slice(_, header) => {
            header.refs.selection =
                Selection::Inline(CodedSet::explicit(table.resolve(&header.refs.selection).rps.clone()));
            header.slice_qp_delta = 9;
        }
        Part::Pps(_) => {}
    })
}

fn inspected(stream: &[u8]) -> Inspection {
    inspect(Source::reader("test", stream), &Default::default()).unwrap()
}

fn verified(old: &[u8], new: &[u8], scope: Scope) -> Result<()> {
    let (mut old, mut new) = (Media::open(Source::reader("old", old))?, Media::open(Source::reader("new", new))?);
    let checker = equivalence::EquivalenceChecker::new(scope, false);
    read_back::verify(&mut *old.units()?, &mut *new.units()?, checker, (&Progress::default(), 0))
}

/// Three coded video sequences: the second has another SPS id, and the third replaces the first's SPS.
fn changing() -> Vec<u8> {
    [elaborate(40, 0, Extension::None), elaborate(30, 3, Extension::None), elaborate(21, 0, Extension::Range)].concat()
}

#[test]
fn long_term_pictures_and_changing_parameter_sets_are_rewritten() {
    let stream = changing();
    let before = inspected(&stream);
    assert!(before.list_modification_bits > 0 && before.weight_table_bits > 0);
    for prediction in [Prediction::Everywhere, Prediction::Sps, Prediction::None] {
        let (output, report) = rewritten(&stream, prediction);
        let after = inspected(&output);
        assert!(output.len() < stream.len() && after.active_count_bits < before.active_count_bits);
        assert_eq!((report.rps_bits_before, report.rps_bits_after), (before.rps_bits, after.rps_bits));
        assert_eq!((report.bytes_before, report.bytes_after), (before.bytes, after.bytes));
        let tables = after.tables.iter().map(|known| &known.table).unique().count();
        assert_eq!(tables == 1, prediction != Prediction::Everywhere, "a table that did not change must not start to");
    }
}

#[test]
fn verification_catches_any_change_of_meaning() {
    let stream = elaborate(9, 0, Extension::None);
    let output = rewritten(&stream, Prediction::Sps).0;
    let verify = |output: &[u8]| verified(&stream, output, Scope::References);
    assert!(verify(&output).is_ok());
    // Every bit of the slices means something. A table can have bits that do not.
    let first_slice = output.windows(5).position(|bytes| bytes == [0, 0, 1, nal::IDR_N_LP << 1, 1]).unwrap();
    let passed = (first_slice * 8..output.len() * 8).filter(|bit| {
        let mut damaged = output.clone();
        damaged[bit / 8] ^= 0x80 >> (bit % 8);
        verify(&damaged).is_ok()
    });
    assert_eq!(passed.collect_vec(), [0; 0]);
    assert!(
        verify(&output[..output.len() - 1]).is_err() && verify(&[&output[..], &[0, 0, 1, 0x48, 1]].concat()).is_err()
    );
}

#[test]
fn what_cannot_be_proved_safe_is_copied_with_the_reason() {
    let with = |unit: &[u8]| [&elaborate(30, 0, Extension::None)[..], &nal::START_CODE, unit].concat();
    for (stream, reason) in [
        (elaborate(30, 0, Extension::Reserved), "sps_extension_4bits"),
        (with(&[0x02, 0x09, 0xaa]), "layer 1"),
        (with(&[22 << 1, 0x01, 0xaa]), "reserved slice type 22"),
    ] {
        let (output, report) = rewritten(&stream, Prediction::Sps);
        assert!(output == stream && report.unchanged.unwrap().contains(reason));
    }
}

/// A stream whose sets have up to three pictures, but whose SPS declares room for one.
fn with_small_dpb(frames: u32) -> Vec<u8> {
    let stream = elaborate(frames, 0, Extension::None);
    let mut units = split(&stream);
    let mut small = Sps::parse(&units[1]).unwrap();
    small.ordering.buffers[0].max_dec_pic_buffering_minus1 = 1;
    units[1] = small.to_unit().unwrap();
    join(units)
}

#[test]
fn no_sps_gets_a_set_larger_than_its_dpb_unless_its_slices_have_one_already() {
    let largest = |stream: &[u8]| {
        let (output, report) = rewritten(stream, Prediction::Sps);
        (
            inspected(&output).sps_sets.iter().map(|set| set.len()).max(),
            ["share one table", "strict decoders"].map(|part| report.warnings.concat().contains(part)),
        )
    };
    // Three frames stay within that room, and the table is shared with the longer sequence after them.
    let (size, warned) = largest(&[with_small_dpb(3), elaborate(60, 0, Extension::None)].concat());
    assert!(size <= Some(1) && warned == [true, false]);
    assert_eq!(largest(&with_small_dpb(60)), (Some(3), [false, true]));
}

#[test]
#[ignore = "needs FFmpeg"]
fn ffmpeg_agrees_on_the_rare_syntax() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, bytes: &[u8]| {
        std::fs::write(folder.path().join(name), bytes).unwrap();
        folder.path().join(name)
    };
    let referee = || Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tools/referee.py"));
    for (stream, decodable) in [(changing(), true), (elaborate(30, 0, Extension::ScreenContent), false)] {
        let (input, output) = (file("in.265", &stream), rewritten(&stream, Prediction::Everywhere).0);
        assert!(output.len() < stream.len());
        for (path, stream) in [(input.clone(), &stream), (file("out.265", &output), &output)] {
            let counted = referee().arg("count").arg(path).output().unwrap();
            let theirs: Value = serde_json::from_slice(&counted.stdout).unwrap_or_else(|_| panic!("{counted:?}"));
            let ours = serde_json::to_value(inspected(stream)).unwrap();
            theirs.as_object().unwrap().iter().skip(1).for_each(|(key, value)| assert_eq!(&ours[key], value, "{key}"));
        }
        if decodable {
            for scope in SCOPES {
                let equal = referee()
                    .arg("equal")
                    .arg(&input)
                    .arg(file("out.265", &rewritten_in(&stream, scope).0))
                    .output()
                    .unwrap();
                assert!(equal.status.success(), "{scope:?}: {equal:?}");
            }
        }
    }
}
