//! Each rule, with a stream that breaks only that rule.

use itertools::Itertools;

use crate::{
    Input, Options, Rps, Source,
    fuzzing::{Part, edited, fixtures::probe, join, split},
    hevc::{
        rps::{CodedSet, Selection},
        syntax::{
            LongTermRef, ParameterSet, Pps, SliceHeader, SliceType, Sps, Vps,
            nal::{self, NalHeader},
        },
    },
    verify,
};

use super::{FindingKind::*, *};

/// A stream from words such as `TRAIL_R/1@4:0,(2),L0`: a picture's type, temporal id, POC and set, as POCs. `EOS`
/// ends a sequence. It declares three sub-layers, a DPB of 8, a reorder depth of 4, and 6 bits of POC.
fn stream(pictures: &str, change: impl FnOnce(&mut Sps)) -> Vec<u8> {
    let units = split(&probe("gop = { structure = 'hierarchical', size = 4 }\nvideo = { width = 128, height = 64 }"));
    let (mut sps, pps) = (Sps::parse(&units[1]).unwrap(), Pps::parse(&units[2]).unwrap());
    (sps.log2_max_pic_order_cnt_lsb_minus4, sps.long_term_ref_pics_present_flag) = (2, true);
    sps.ordering
        .buffers
        .iter_mut()
        .for_each(|buffer| (buffer.max_dec_pic_buffering_minus1, buffer.max_num_reorder_pics) = (7, 4));
    change(&mut sps);
    let vps = Vps { ordering: sps.ordering.clone(), ..Vps::parse(&units[0]).unwrap() };
    let picture = |word: &str| {
        let Some((kind, rest)) = word.split_once('@') else { return vec![nal::END_OF_SEQUENCE << 1, 1] };
        let ((name, layer), (poc, set)) =
            (kind.split_once('/').unwrap_or((kind, "0")), rest.split_once(':').unwrap_or((rest, "")));
        let nal = NalHeader::base((0..).find(|&kind| nal::type_name(kind) == name).unwrap(), layer.parse().unwrap());
        let (poc, lsbs): (i32, i32) = (poc.parse().unwrap(), (1 << sps.poc_lsb_bits()) - 1);
        let (mut refs, mut keep, mut long_term) = (Vec::new(), Vec::new(), Vec::new());
        for entry in set.split(',').filter(|entry| !entry.is_empty()) {
            let target: i32 = entry.trim_matches(['(', ')', 'L']).parse().unwrap();
            match entry.as_bytes()[0] {
                b'L' => long_term.push(LongTermRef { poc_lsb: (target & lsbs) as u32, used: true, msb_cycle: None }),
                b'(' => keep.push(target - poc),
                _ => refs.push(target - poc),
            }
        }
        let slice_type = if refs.len() + long_term.len() > 0 { SliceType::B } else { SliceType::I };
        let mut header = SliceHeader { first_slice_segment_in_pic_flag: true, slice_type, ..SliceHeader::default() };
        header.slice_pic_order_cnt_lsb = (poc & lsbs) as u32;
        header.refs.selection = Selection::Inline(CodedSet::explicit(Rps::new(&refs, &keep).unwrap()));
        header.refs.long_term.set(&long_term, &[], sps.poc_lsb_bits()).unwrap();
        [header.write_unit(nal, &sps, &pps).unwrap().0, vec![0x80]].concat()
    };
    join(
        [vps.to_unit().unwrap(), sps.to_unit().unwrap(), units[2].clone()]
            .into_iter()
            .chain(pictures.split(' ').map(picture)),
    )
}

fn findings(stream: &[u8]) -> Vec<Finding> {
    verify(Source::reader("test", stream), &VerifyOptions::default()).unwrap().findings
}

fn errors(stream: &[u8]) -> Vec<Finding> {
    findings(stream).into_iter().filter(|finding| finding.severity == Severity::Error).collect()
}

#[track_caller]
fn expect_one(stream: &[u8], kind: FindingKind, picture: Option<u64>, words: &str) -> Finding {
    let found = errors(stream);
    assert!(
        matches!(&found[..], [only] if (only.kind, only.picture) == (kind, picture) && only.message.contains(words)),
        "{words}: {found:#?}"
    );
    found[0].clone()
}

#[test]
fn conforming_streams_have_no_error() {
    for pictures in [
        "IDR_N_LP@0 TRAIL_R@4:0 TSA_R/1@2:0,4 TSA_N/2@1:0,2,(4) STSA_N/2@3:2,4 TRAIL_R@8:4,(2)",
        "CRA@8:(0),(4) RASL_R@6:4,8,(0) RADL_N@7:8 TRAIL_R@9:8",
        "IDR_N_LP@0 TRAIL_R@1:0 EOS CRA@40:(30) RASL_N@39:30,40 TRAIL_R@41:40",
        "IDR_W_RADL@0 RADL_R@-2:0 RADL_N@-1:-2,0 TRAIL_R@1:0 BLA_W_LP@20 RASL_N@19:18,20 TRAIL_R@21:20",
        "IDR_N_LP@0 TRAIL_R@30:0 TRAIL_R@60:30,L0 TRAIL_R@90:60,L0",
        // A kept picture may be missing, as it is once upper layers are dropped.
        "IDR_N_LP@0 TRAIL_R@4:0 TRAIL_R@8:4,(2)",
    ] {
        assert_eq!(errors(&stream(pictures, |_| {})), [], "{pictures}");
    }
}

#[test]
fn each_rule_on_pictures_is_found_alone() {
    for (pictures, kind, picture, words) in [
        ("IDR_N_LP@0 TRAIL_R/1@1:0 TRAIL_R@2:0,1", TemporalLayer, 2, "higher sub-layer"),
        ("IDR_N_LP@0 TRAIL_N@1:0 TRAIL_R@2:1", TemporalLayer, 2, "non-reference"),
        ("IDR_N_LP@0 TRAIL_R/1@1:0 TSA_R/1@2:0,(1)", TemporalLayer, 2, "a TSA picture may hold no"),
        ("IDR_N_LP@0 TRAIL_R/1@1:0 STSA_R/1@2:0,1", TemporalLayer, 2, "STSA"),
        ("IDR_N_LP@0 TRAIL_R/1@1:0 STSA_R/1@2:0,(1) TRAIL_R/1@3:1", TemporalLayer, 3, "STSA"),
        ("IDR_N_LP@0 TSA_R@1:0", TemporalLayer, 1, "above sub-layer 0"),
        ("IDR_N_LP@0 CRA/1@1", TemporalLayer, 1, "an IRAP picture must be in"),
        ("IDR_N_LP@0 TRAIL_R/3@1:0", TemporalLayer, 1, "sps_max_sub_layers_minus1"),
        ("TRAIL_R@3:2 TRAIL_R@4:3 IDR_N_LP@0", RandomAccess, 0, "2 pictures break"),
        ("IDR_N_LP@0 CRA@1:0", RandomAccess, 1, "may use no other"),
        ("IDR_N_LP@0 RADL_N@-1:0", RandomAccess, 1, "no such leading"),
        ("IDR_W_RADL@0 RASL_N@-1:0", RandomAccess, 1, "no such leading"),
        ("IDR_W_RADL@0 RADL_N@1:0", RandomAccess, 1, "shown before its IRAP"),
        ("IDR_W_RADL@0 TRAIL_R@1:0 RADL_N@-1:0", RandomAccess, 2, "before the trailing"),
        ("IDR_W_RADL@0 TRAIL_R@-1:0", RandomAccess, 1, "shown after its IRAP"),
        ("IDR_N_LP@0 TRAIL_R@4:0 CRA@2", RandomAccess, 2, "an IRAP picture must be shown after"),
        ("IDR_N_LP@0 TRAIL_R@4:0 CRA@8 RADL_N@2:8", RandomAccess, 3, "a RADL picture must be shown after"),
        ("IDR_N_LP@0 CRA@8 RADL_N@2:8 RASL_N@4:8", RandomAccess, 3, "before the RADL"),
        ("IDR_N_LP@0 CRA@8:(0) RADL_N@4:0,8", RandomAccess, 2, "a RADL picture may use no"),
        ("IDR_N_LP@0 CRA@8:(0) RASL_R@2:0,8 RADL_N@4:2,8", RandomAccess, 3, "a RADL picture may use no"),
        ("IDR_N_LP@0 CRA@8:(0) CRA@16:(0)", RandomAccess, 2, "a CRA picture may hold no"),
        ("IDR_N_LP@0 CRA@8:(0) TRAIL_R@9:0,8", RandomAccess, 2, "a trailing picture may hold no"),
        ("IDR_N_LP@0 CRA@8:(0) RASL_R@4:0,8 TRAIL_R@9:(4),8", RandomAccess, 3, "a trailing picture may hold no"),
        ("IDR_N_LP@0 TRAIL_R@16:0 TRAIL_R@32:0,16", Poc, 2, "32 apart, where 6 bits allow 31"),
        ("IDR_N_LP@0 TRAIL_R@1:0 TRAIL_R@1:0", Poc, 2, "the POC of picture 1"),
        ("IDR_N_LP@0 TRAIL_R@30:L0 TRAIL_R@60:L0 TRAIL_R@64:L0 TRAIL_R@65:L0", Poc, 4, "MSBs"),
    ] {
        expect_one(&stream(pictures, |_| {}), kind, Some(picture), words);
    }
    let skips_a_switch = "IDR_N_LP@0 TRAIL_R/1@1:0 TRAIL_R@2:0,(1) TRAIL_R/1@3:1";
    assert_eq!(errors(&stream(skips_a_switch, |_| {})), []);
    let nested = |pictures| stream(pictures, |sps| sps.sps_temporal_id_nesting_flag = true);
    expect_one(&nested("IDR_N_LP@0 TRAIL_N/1@1:0"), TemporalLayer, Some(1), "must be a TSA picture");
    let leading = "IDR_W_RADL@0 RADL_R/1@-4:0 RADL_R@-3:0,(-4) RADL_R/1@-2:-4";
    expect_one(&nested(leading), TemporalLayer, Some(3), "nesting");
}

#[test]
fn the_rules_that_hm_asserts_are_found_alone() {
    for (pictures, kind, picture, words) in [
        ("IDR_N_LP@0 TRAIL_R@1:0 EOS TRAIL_R@2:1", RandomAccess, 2, "after an end of sequence"),
        ("IDR_N_LP@0 CRA@8 CRA@16 RASL_N@4:16", RandomAccess, 3, "shown before picture 1"),
        ("IDR_N_LP@0 TRAIL_R@1:0 TRAIL_R@2:1,L0,L0", Poc, 2, "only once"),
    ] {
        expect_one(&stream(pictures, |_| {}), kind, Some(picture), words);
    }
    let uses = |count: usize| {
        let words = (1..=count).map(|poc| format!("TRAIL_R@{poc}:{}", (0..poc).join(",")));
        let roomy = |sps: &mut Sps| sps.ordering.buffers.iter_mut().for_each(|b| b.max_dec_pic_buffering_minus1 = 11);
        stream(&format!("IDR_N_LP@0 {}", words.format(" ")), roomy)
    };
    assert_eq!(errors(&uses(8)), []);
    expect_one(&uses(9), Level, Some(9), "uses 9 pictures");

    let sized = |side: u32, dpb_size: u32| {
        stream("IDR_N_LP@0", |sps| {
            (sps.pic_width_in_luma_samples, sps.pic_height_in_luma_samples) = (side, side);
            sps.profile_tier_level.general_level_idc = 30;
            sps.ordering.buffers.iter_mut().for_each(|buffer| buffer.max_dec_pic_buffering_minus1 = dpb_size - 1);
        })
    };
    expect_one(&sized(1024, 6), Level, Some(0), "1024x1024");
    expect_one(&sized(512, 7), Level, Some(0), "512x512");
    assert!(findings(&sized(512, 6)).iter().any(|note| (note.kind, note.severity) == (Level, Severity::Note)));
    expect_one(&sized(127, 6), ParameterSets, Some(0), "multiples of the smallest coding block");
}

#[test]
fn only_pictures_that_are_output_must_precede_an_irap_picture() {
    let hiding = |hidden: u32| {
        edited(&stream("IDR_N_LP@0 TRAIL_R@9:0 CRA@4", |_| {}), |_, part| match part {
            Part::Pps(pps) => pps.output_flag_present_flag = true,
            Part::Slice(_, header) => header.pic_output_flag = header.slice_pic_order_cnt_lsb != hidden,
            _ => {}
        })
    };
    assert_eq!(errors(&hiding(9)), []);
    expect_one(&hiding(0), RandomAccess, Some(2), "picture 1 (POC 9)");
}

#[test]
fn parameter_sets_must_be_there_in_time_and_stay_the_same() {
    const PICTURES: &str = "IDR_N_LP@0 TRAIL_R@1:0 TRAIL_R@2:1 CRA@3 TRAIL_R@4:3";
    let mut units = split(&stream(PICTURES, |_| {}));
    let other_sps = split(&stream(PICTURES, |sps| sps.amp_enabled_flag ^= true)).swap_remove(1);
    let small_vps = split(&stream(PICTURES, |sps| sps.ordering.buffers[2].max_num_reorder_pics = 3)).swap_remove(0);
    let in_sub_layer_1 = |unit: &[u8]| [&[unit[0], 2], &unit[2..]].concat();
    let (high_sps, high_pps) = (in_sub_layer_1(&units[1]), in_sub_layer_1(&units[2]));
    units.extend([other_sps, small_vps, high_sps, high_pps]);
    let arranged = |order: &[usize]| join(order.iter().map(|&index| units[index].clone()));
    for (order, picture, words) in [
        (&[1, 2, 3, 4][..], Some(0), "names VPS 0"),
        (&[0, 2, 3, 4], None, "names an SPS that has not been sent"),
        (&[0, 1, 2, 3, 8, 2, 4, 5], Some(1), "another SPS"),
        (&[0, 1, 2, 3, 4, 5, 8, 2, 6, 7], Some(3), "splice"),
        (&[9, 1, 2, 3], Some(0), "sps_max_num_reorder_pics 4, where VPS 0 has 3"),
        (&[0, 10, 2, 3], None, "must be in sub-layer 0"),
        (&[0, 1, 3, 4, 2, 3], Some(0), "names a PPS that has not been sent"),
        (&[0, 1, 11, 3, 4], Some(0), "sent with temporal id 1"),
    ] {
        expect_one(&arranged(order), ParameterSets, picture, words);
    }
    for (order, notes) in [(&[1, 2, 0, 3][..], 1), (&[0, 2, 1, 3], 1), (&[0, 1, 2, 3, 11, 4, 8, 2, 3], 0)] {
        let found = findings(&arranged(order)).into_iter().filter(|finding| finding.kind == ParameterSets);
        assert_eq!(found.map(|finding| finding.severity).collect_vec(), vec![Severity::Note; notes], "{order:?}");
    }
}

#[test]
fn a_splice_or_a_repeat_is_one_finding() {
    let (first, open) =
        ("IDR_N_LP@0 TRAIL_R@4:0 TRAIL_R@2:0,4", "CRA@8:(2),(4) RASL_R@6:2,4,8 TRAIL_R@12:8 TRAIL_N@10:8,12");
    for (rest, kind, picture, words, damaged) in [
        (
            "CRA@24:(18),(20) RASL_R@22:18,20,24 RASL_N@21:20,22,24 TRAIL_R@28:24".into(),
            MissingReference,
            4,
            "cross a splice",
            2,
        ),
        ("CRA@3:(0) RASL_N@1:0,3 TRAIL_R@4:3 TRAIL_R@5:4".into(), RandomAccess, 3, "splice", 1),
        (format!("{open} {open} CRA@16:(12) RASL_N@14:12,16"), Poc, 7, "POC of picture 3, and the same data", 1),
    ] {
        let finding = expect_one(&stream(&format!("{first} {rest}"), |_| {}), kind, Some(picture), words);
        assert_eq!(finding.pictures, Some(damaged), "{rest}");
    }
    // Without RASL pictures, a CRA picture may keep pictures that were never sent.
    assert_eq!(errors(&stream(&format!("{first} CRA@24:(18),(20) TRAIL_R@28:24"), |_| {})), []);
}

#[test]
fn skipped_rasl_pictures_and_skipped_pocs_are_notes() {
    let note = |pictures: &str, kind| {
        let found = findings(&stream(pictures, |_| {})).into_iter().find(|finding| finding.kind == kind)?;
        Some((found.severity, found.picture?, found.pictures?))
    };
    let open = "CRA@8:(4) RASL_R@6:4,8 RASL_N@5:4,6 RADL_N@7:8 TRAIL_R@9:8";
    assert_eq!(note(open, Undecodable), Some((Severity::Note, 1, 2)));
    assert_eq!(note(&format!("IDR_N_LP@0 TRAIL_R@4:0 {open}"), Undecodable), None);
    let with_pocs = |pocs: [i32; 5]| format!("IDR_N_LP@0 {}", pocs.map(|poc| format!("TRAIL_N@{poc}:0")).join(" "));
    assert_eq!(note(&with_pocs([1, 2, 3, 5, 6]), Poc), Some((Severity::Note, 4, 1)));
    assert_eq!(note(&with_pocs([2, 4, 6, 8, 10]), Poc), None);
}

#[test]
fn a_second_thread_changes_no_finding() {
    // Enough pictures for many batches, with parameter sets that are sent again, losses and unreadable slices.
    let units = split(&probe(
        "gop = { structure = 'hierarchical', size = 4 }\nvideo = { width = 64, height = 64 }\n\
         sequence = { frames = 3000, intra_period = 32, repeat_headers = true }",
    ));
    let damaged = join(
        units
            .iter()
            .enumerate()
            .filter(|(number, _)| number % 211 != 99)
            .map(|(number, unit)| if number % 307 == 150 { &unit[..3] } else { &unit[..] }),
    );
    let [alone, beside] = [1, 2].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| findings(&damaged))
    });
    assert!(alone.len() > 10, "{alone:?}");
    assert_eq!(format!("{alone:?}"), format!("{beside:?}"));
}

#[test]
fn a_missing_reference_is_one_finding_with_its_cause_and_its_reach() {
    let loss = |pictures: &str, picture, words: &str| {
        let finding = expect_one(&stream(pictures, |_| {}), MissingReference, Some(picture), words);
        (finding.reference_poc.unwrap(), finding.dropped_by, finding.pictures.unwrap())
    };
    let lost = "IDR_N_LP@0 TRAIL_R@2:1,0 TRAIL_R@3:2,1,0 TRAIL_R@4:0 TRAIL_R@5:4,1 IDR_N_LP@0";
    assert_eq!(loss(lost, 1, "never sent before it. That damages 3 pictures, up to picture 4"), (1, None, 3));
    assert_eq!(
        loss("IDR_N_LP@0 TRAIL_R@1:0 TRAIL_R@2:1 TRAIL_R@3:0 TRAIL_R@4:3", 3, "dropped by picture 2 (POC 2)"),
        (0, Some(2), 2)
    );
    assert_eq!(loss("IDR_N_LP@0 TRAIL_R@1:0,2 TRAIL_R@2:0", 1, "comes only as picture 2"), (2, None, 1));
    assert_eq!(loss("IDR_N_LP@0 TRAIL_R@1:L0 TRAIL_R@2:0", 2, "long-term picture by now"), (0, None, 1));
    let camera = "IDR_N_LP@0 TRAIL_R@30:L0 TRAIL_R@60:30 TRAIL_R@90:L0 TRAIL_R@91:L0";
    assert_eq!(loss(camera, 3, "long-term reference POC 0"), (0, Some(2), 2));
    // A lost IDR picture makes POCs repeat, and a lost CRA picture strands its leading pictures.
    let first = "IDR_N_LP@0 TRAIL_R@1:0 TRAIL_R@2:1 TRAIL_R@3:2";
    assert_eq!(loss(&format!("{first} TRAIL_R@1:0 TRAIL_R@2:1 TRAIL_R@3:2"), 4, "never sent"), (0, None, 3));
    for first in [first.into(), first.replace("IDR_N_LP", "CRA")] {
        assert_eq!(loss(&format!("{first} RASL_R@6:3,8 RASL_N@5:3,6,8 TRAIL_R@9:8"), 4, "never sent"), (8, None, 3));
    }
}

#[test]
fn declared_sizes_are_errors_when_too_small_and_notes_when_too_large() {
    // POC 2 waits for POC 1 without being its reference.
    let declaring = |dpb_size: u32, reorder: u32, increase_plus1: u32| {
        stream("IDR_N_LP@0 TRAIL_R@3:0 TRAIL_R@2:0,3 TRAIL_R@1:0", |sps| {
            for buffer in &mut sps.ordering.buffers {
                (buffer.max_dec_pic_buffering_minus1, buffer.max_num_reorder_pics) = (dpb_size - 1, reorder);
                buffer.max_latency_increase_plus1 = increase_plus1;
            }
        })
    };
    assert_eq!(findings(&declaring(4, 2, 1)), []);
    expect_one(&declaring(3, 2, 0), DpbSize, Some(3), "size of 3, but the stream needs 4");
    expect_one(&declaring(4, 1, 0), Reorder, Some(3), "depth of 1, but the stream needs 2");
    let notes = findings(&declaring(5, 3, 9)).iter().map(|finding| (finding.kind, finding.severity)).collect_vec();
    assert_eq!(notes, [DpbSize, Reorder, Latency].map(|kind| (kind, Severity::Note)));

    let late = "IDR_N_LP@0 TRAIL_R@3:0 TRAIL_R@1:0 TRAIL_R@2:0";
    let limit = |sps: &mut Sps| {
        sps.ordering.buffers.iter_mut().for_each(|b| (b.max_num_reorder_pics, b.max_latency_increase_plus1) = (1, 1))
    };
    expect_one(&stream(late, limit), Latency, Some(3), "latency of 1, but the stream needs 2");
    let layered = "IDR_N_LP@0 TRAIL_R@2:0 TRAIL_R/1@1:0,2";
    expect_one(
        &stream(layered, |sps| sps.ordering.buffers[0].max_dec_pic_buffering_minus1 = 0),
        DpbSize,
        Some(1),
        "up to temporal id 0",
    );
    let full_hd = |sps: &mut Sps| {
        (sps.pic_width_in_luma_samples, sps.pic_height_in_luma_samples, sps.profile_tier_level.general_level_idc) =
            (1920, 1080, 123)
    };
    expect_one(&stream(layered, full_hd), Level, None, "size of 8, but level 4.1 allows 6");
}

#[test]
fn entries_that_name_no_picture_count_in_a_set_but_take_no_buffer() {
    let of_size = |size: u32| {
        stream("IDR_N_LP@0 TRAIL_R@2:0 TRAIL_R@1:0,(5)", |sps| {
            sps.ordering
                .buffers
                .iter_mut()
                .for_each(|b| (b.max_dec_pic_buffering_minus1, b.max_num_reorder_pics) = (size - 1, 1))
        })
    };
    assert_eq!(errors(&of_size(3)), []);
    expect_one(&of_size(2), DpbSize, Some(2), "needs 3");
}

const SLICED: &str = "gop.structure = 'low-delay'\nsequence = { frames = 6, slices_per_picture = 2 }";

#[test]
fn slices_must_agree_and_headers_must_parse() {
    let sliced = probe(SLICED);
    type Change = fn(&mut NalHeader, &mut SliceHeader);
    let changes: [(Change, &str); 4] = [
        (|nal, _| nal.nal_unit_type = nal::TRAIL_N, "NAL unit type"),
        (|_, header| header.slice_pic_order_cnt_lsb = 9, "slice_pic_order_cnt_lsb"),
        (
            |_, header| header.refs.selection = Selection::Inline(CodedSet::explicit(Rps::new(&[-1], &[]).unwrap())),
            "short-term set",
        ),
        (|_, header| header.slice_temporal_mvp_enabled_flag = true, "slice_temporal_mvp_enabled_flag"),
    ];
    for (change, words) in changes {
        let stream = edited(&sliced, |nal, part| match part {
            Part::Slice(3, header) if !header.first_slice_segment_in_pic_flag => change(nal, header),
            _ => {}
        });
        expect_one(&stream, Slices, Some(3), words);
    }
    let mut units = split(&sliced);
    units.remove(3 + 2 * 3);
    expect_one(&join(&units), Slices, Some(3), "lacks its first slice");
    units = split(&sliced);
    let between = |unit: Vec<u8>| join([&units[..4], &[unit], &units[4..]].concat());
    expect_one(&between(vec![0x46, 1, 0x50]), Slices, Some(0), "delimiter between its slices");
    assert!(findings(&between(units[2].clone())).iter().any(|note| note.kind == ParameterSets));
    expect_one(&join([&units[..5], &units[4..]].concat()), Slices, Some(1), "lacks its first slice");
    expect_one(&join([&units[..2], &units[3..]].concat()), ParameterSets, None, "NAL unit 2");
    units.insert(5, vec![0x82, 0x01, 0xff]);
    expect_one(&join(&units), FindingKind::Damage, Some(1), "NAL unit 5 (header)");
}

#[test]
fn the_first_picture_off_the_plan_is_named_whatever_the_streams_length() {
    let toml = |more: &str| format!("gop = {{ structure = 'hierarchical', size = 8 }}\nsequence = {{ {more} }}");
    let input = Input::read("plan", toml("intra_period = 32").as_bytes()).unwrap();
    let plan = Some(crate::optimize(&input, &Options { effort: 0, ..Options::default() }).unwrap());
    let leaves_at = |more: &str| {
        let options = VerifyOptions { plan: plan.clone(), ..VerifyOptions::default() };
        let found = verify(Source::reader("test", &probe(&toml(more))[..]), &options).unwrap().findings;
        found.iter().find(|finding| finding.kind == FindingKind::Plan).map(|finding| finding.picture.unwrap())
    };
    assert_eq!([13, 129, 300].map(|frames| leaves_at(&format!("intra_period = 32, frames = {frames}"))), [None; 3]);
    assert_eq!(leaves_at("intra_period = 16, frames = 40"), Some(9));
    assert_eq!(leaves_at("intra_period = 32, refresh = 'idr', frames = 300"), Some(25));
}
