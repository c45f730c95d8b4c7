//! The rate control, against an encoder whose sizes follow a law that the rate control does not know.

use std::collections::VecDeque;

use itertools::Itertools;
use rpsopt::{ErrorKind, Fit, FrameRequest, Luma, RateControl, RateOptions, RatePicture};

use crate::common::*;

/// 400 kbit/s at 25 frames a second.
const MEAN_BYTES: f64 = 2000.0;

fn options() -> RateOptions {
    RateOptions::new(320, 192, 25.0, 400, 500)
}

fn size(picture: &RatePicture, qp: u8) -> u64 {
    let noise = 0.8 + 0.4 * (picture.coding_index * 7919 % 11) as f64 / 10.0;
    (noise * if picture.is_intra { 6.0 } else { 1.0 } * 3000.0 * ((30.0 - f64::from(qp)) / 6.0).exp2()) as u64 + 10
}

/// Each picture's QP, size and fit, if sizes are reported `lag` pictures late.
fn encode(options: &RateOptions, pictures: impl Iterator<Item = RatePicture>, lag: usize) -> Vec<(u8, u64, Fit)> {
    let (mut control, mut waiting, mut coded) = (RateControl::new(options).unwrap(), VecDeque::new(), Vec::new());
    for picture in pictures {
        let qp = control.qp(&picture, None).unwrap();
        waiting.push_back((picture.coding_index, qp, size(&picture, qp)));
        if waiting.len() > lag {
            let (index, qp, bytes) = waiting.pop_front().unwrap();
            coded.push((qp, bytes, control.report(index, bytes).unwrap()));
        }
    }
    coded
}

fn plain(count: u64) -> impl Iterator<Item = RatePicture> {
    (0..count).map(|index| RatePicture::new(index, index == 0))
}

fn mean_bytes(coded: &[(u8, u64, Fit)]) -> f64 {
    coded.iter().map(|picture| picture.1 as f64).sum::<f64>() / coded.len() as f64
}

#[test]
fn the_rate_and_the_buffer_hold_also_when_sizes_come_late() {
    for lag in [0, 1, 4] {
        let coded = encode(&options(), plain(600), lag);
        assert!((mean_bytes(&coded) / MEAN_BYTES - 1.0).abs() < 0.05, "lag {lag}: {}", mean_bytes(&coded));
        // This video is far dearer than usual, which only the first size shows. A second makes up for that.
        assert!(coded[25..].iter().all(|picture| picture.2 == Fit::Fits), "lag {lag}");
    }
}

#[test]
fn real_times_decide_how_many_bits_a_picture_gets() {
    let at_half_rate = plain(600).update(|picture| picture.time_us = Some(80_000 * picture.coding_index as i64));
    assert!((mean_bytes(&encode(&options(), at_half_rate, 0)) / MEAN_BYTES - 2.0).abs() < 0.15);
}

#[test]
fn the_bounds_on_the_qp_and_the_cap_on_a_picture_hold() {
    let mut bounded = options();
    (bounded.min_qp, bounded.max_qp) = (33, 35);
    let qps = encode(&bounded, plain(200), 0).iter().map(|picture| picture.0).minmax();
    assert_eq!(qps.into_option(), Some((33, 35)));
    let mut capped = options();
    capped.max_picture_bytes = 6000;
    assert!(encode(&options(), plain(200), 0).iter().any(|picture| picture.1 > 6000));
    assert!(encode(&capped, plain(200), 0)[1..].iter().all(|picture| picture.1 <= 6000));
}

#[test]
fn a_picture_that_does_not_fit_is_coded_again_or_drops_the_next() {
    // The buffer holds 22,500 bytes at first, and gains 2,000 with each frame.
    let mut control = RateControl::new(&options()).unwrap();
    control.qp(&RatePicture::new(0, true), None).unwrap();
    assert_eq!(control.report(0, 27_500).unwrap(), Fit::DropNext(3));

    let mut again = options();
    again.can_recode = true;
    let mut control = RateControl::new(&again).unwrap();
    let qp = control.qp(&RatePicture::new(0, true), None).unwrap();
    assert!(matches!(control.report(0, 45_000).unwrap(), Fit::Recode(higher) if higher >= qp + 6));
    assert_eq!(control.report(0, 20_000).unwrap(), Fit::Fits);
}

#[test]
fn a_cut_is_seen_before_it_costs_bits_at_any_bit_depth() {
    let calm = (0..320 * 192).map(|index| (index % 320 / 4 + index / 320 % 3) as u8).collect_vec();
    let busy = (0..320 * 192u32)
        .map(|index| (index.wrapping_mul(index).wrapping_mul(2_654_435_761) >> 26) as u8)
        .collect_vec();
    let qps = |bit_depth: u8| {
        let mut control = RateControl::new(&options()).unwrap();
        let qp = |picture: RatePicture| {
            let frame = if picture.coding_index < 21 { &calm } else { &busy };
            let rows = frame.chunks(320).flat_map(|row| row.iter().chain(&[0; 7]));
            let wide = rows.map(|&sample| u16::from(sample) << (bit_depth - 8)).collect_vec();
            let luma = match bit_depth {
                8 => Luma::Narrow { samples: frame, stride: 320 },
                _ => Luma::Wide { samples: &wide, stride: 327, bit_depth },
            };
            let qp = control.qp(&picture, Some(luma)).unwrap();
            control.report(picture.coding_index, size(&picture, qp) / 4).unwrap();
            qp
        };
        plain(22).map(qp).collect_vec()
    };
    assert!(qps(8)[21] > qps(8)[20] + 6, "{:?}", qps(8));
    assert!(qps(10) == qps(8) && qps(12) == qps(8));
}

#[test]
fn misuse_is_an_error_that_leaves_the_rate_control_usable() {
    let mut control = RateControl::new(&options()).unwrap();
    type Change = fn(&mut RateOptions);
    let changes: [(Change, &str); 5] = [
        (|options| options.bit_rate_kbps = 0, "`bit_rate_kbps` is 0"),
        (|options| options.bit_rate_kbps = u32::MAX, "`bit_rate_kbps` is 4294967295"),
        (|options| options.fps = f64::NAN, "`fps` is NaN"),
        (|options| options.buffer_ms = 0, "`buffer_ms` is 0"),
        (|options| options.min_qp = 60, "`min_qp` is 60"),
    ];
    for (change, message) in changes {
        let mut wrong = options();
        change(&mut wrong);
        assert_has(&control.configure(&wrong).unwrap_err().to_string(), &[message]);
    }
    assert_eq!(control.options(), &options());
    let short = Luma::Narrow { samples: &[0; 100], stride: 320 };
    assert_eq!(control.qp(&RatePicture::new(0, true), Some(short)).unwrap_err().kind(), ErrorKind::Usage);
    for picture in plain(64) {
        control.qp(&picture, None).unwrap();
    }
    let next = RatePicture::new(64, false);
    assert_has(&control.qp(&next, None).unwrap_err().to_string(), &["picture 0 has not been reported"]);
    control.qp(&next, None).unwrap();
    assert_has(&control.qp(&next, None).unwrap_err().to_string(), &["cannot follow picture 64"]);
    control.report(64, u64::MAX).unwrap();
    assert_has(&control.report(64, 100).unwrap_err().to_string(), &["reported already"]);
    assert!((1..64).all(|index| control.report(index, 100).is_ok()));
    assert!(control.qp(&RatePicture::new(65, false), None).is_ok_and(|qp| qp <= 51));
}

#[test]
fn it_follows_the_sequencers_events_without_allocating() {
    let toml = "gop = { structure = 'low-delay', temporal_layers = 3, refs = 1 }\nlong_term = { interval = 8, count = 2 }\n\
                video = { width = 320, height = 192, fps = 25, bit_rate_kbps = 400 }\nlimits.buffer_ms = 500";
    let plan = plan(toml, |options| options.effort = 0);
    // The flat frame promises a far smaller first picture than the encoder makes, so the first second does not count.
    let (mut sequencer, frame) = (plan.sequencer().unwrap(), vec![100; 320 * 192]);
    let (mut control, mut bytes, mut late) = (RateControl::new(&plan.rate_options().unwrap()).unwrap(), 0, 0);
    for number in 0..1000 {
        sequencer.set_active_sub_layers(if (400..600).contains(&number) { 1 } else { 3 }).unwrap();
        sequencer.send_frame(if number % 170 == 169 { FrameRequest::Idr } else { FrameRequest::Planned }).unwrap();
        while let Some(picture) = sequencer.next_picture().unwrap().map(RatePicture::from) {
            let is_dropped = number % 50 == 33;
            let allocations = allocation_counter::measure(|| {
                let qp = control.qp(&picture, Some(Luma::Narrow { samples: &frame, stride: 320 })).unwrap();
                let sent = if is_dropped { 0 } else { size(&picture, qp) };
                late += u32::from(control.report(picture.coding_index, sent).unwrap() != Fit::Fits && number >= 25);
                bytes += sent;
            });
            assert_eq!(allocations.count_total, 0);
            if is_dropped {
                sequencer.drop_picture().unwrap();
            } else if number % 90 == 45 {
                sequencer.report_loss(number).unwrap();
            }
        }
    }
    assert!((0.85..1.02).contains(&(bytes as f64 / 1000.0 / MEAN_BYTES)) && late <= 5, "{bytes} bytes, {late} late");
}

#[test]
fn a_plans_offsets_are_where_it_starts() {
    let limits = "video = { width = 320, height = 192, fps = 25, bit_rate_kbps = 400 }\nlimits.buffer_ms = 2000";
    let toml = format!(
        "gop.pictures = [{{ poc = 1, refs = [-1], qp_offset = 0 }}, {{ poc = 2, refs = [-1], qp_offset = 6 }}]\n{limits}"
    );
    let options = plan(&toml, |options| options.effort = 0).rate_options().unwrap();
    let pictures = plain(200).update(|picture| picture.qp_offset = if picture.coding_index % 2 == 1 { 0 } else { 6 });
    let coded = encode(&options, pictures, 0);
    assert!(coded[101..199].chunks(2).all(|pair| pair[0].0 + 2 <= pair[1].0));
    let without_rate = plan("gop = { structure = 'low-delay' }", |options| options.effort = 0);
    assert_has(&without_rate.rate_options().unwrap_err().to_string(), &["`buffer_ms` under [limits]"]);
}
