//! The schedule is worked out in closed form. Here a decoder's buffer is run over it, picture by picture.

use std::collections::BTreeMap;

use itertools::Itertools;
use proptest::{
    prelude::RngExt,
    test_runner::{RngAlgorithm, TestRng},
};

use crate::{
    dpb::Buffering,
    hevc::{SliceType, nal},
};

use super::*;

/// The output process of H.265 C.5.2, for the sub-layers up to `layer`. False if it overflows or outputs out of order.
fn outputs_in_order(schedule: &Schedule, layer: u8, needs: Buffering) -> bool {
    // By POC: whether it is a reference, and whether it waits for output.
    let (mut buffer, mut output) = (BTreeMap::<i64, (bool, bool)>::new(), Vec::new());
    let mut bump = |buffer: &mut BTreeMap<i64, (bool, bool)>| {
        let next = buffer.iter_mut().find(|(_, state)| state.1).map(|(&poc, state)| (poc, state.1 = false));
        buffer.retain(|_, state| state.0 || state.1);
        output.extend(next.map(|(poc, ())| poc));
        next.is_some()
    };
    for (poc, picture) in schedule.expand().filter(|(_, picture)| picture.temporal_id <= layer) {
        buffer.iter_mut().for_each(|(other, state)| state.0 &= picture.rps.find((other - poc) as i32).is_some());
        buffer.retain(|_, state| state.0 || state.1);
        while buffer.len() >= needs.dpb_size {
            if !bump(&mut buffer) {
                return false;
            }
        }
        buffer.insert(poc, (true, true));
        while buffer.values().filter(|state| state.1).count() > needs.reorder {
            bump(&mut buffer);
        }
    }
    while bump(&mut buffer) {}
    output.is_sorted()
}

fn decode(gop: &Gop) {
    let schedule = Schedule::new(gop).unwrap();
    assert!(schedule.expand().map(|(poc, _)| poc).sorted().eq(0..gop.frames() as i64), "{gop:?}");
    assert_eq!(schedule.counted().map(|(_, count)| count).sum::<u64>(), gop.frames());
    let (mut references, mut irap, mut irap_before) = (BTreeMap::<i64, &Picture>::new(), 0, 0);
    let (mut tid0, span) = (0, schedule.poc_span() as i64);
    for (poc, picture) in schedule.expand() {
        let is_due = gop.sequence.intra_period.is_some_and(|period| (poc as u64).is_multiple_of(period));
        assert_eq!(picture.header().is_irap(), poc == 0 || (is_due && gop.sequence.refresh != Refresh::None));
        if picture.header().is_irap() {
            (irap_before, irap) = (irap, poc);
            assert!(picture.temporal_id == 0 && picture.rps.refs().next().is_none());
        }
        assert_eq!(picture.slice_type == SliceType::I, picture.lists[0].is_empty());
        assert!(!is_due || picture.slice_type == SliceType::I);
        assert_eq!(poc < irap, (nal::RADL_N..=nal::RASL_N + 1).contains(&picture.nal_unit_type), "leading pictures");
        assert!(picture.lists.iter().flatten().all(|delta| picture.rps.refs().contains(delta)));
        for entry in picture.rps.entries() {
            let target = poc + i64::from(entry.delta);
            let reference = references.get(&target).unwrap_or_else(|| panic!("POC {poc} misses {target} in {gop:?}"));
            assert!(!entry.used || reference.temporal_id <= picture.temporal_id);
            assert!(
                reference.header().is_irap() || reference.nal_unit_type % 2 == 1,
                "a held picture is marked as such"
            );
            assert!(target >= if poc > irap { irap } else { irap_before }, "POC {poc} reaches {target} in {gop:?}");
        }
        assert!((poc - tid0).abs() <= span);
        if picture.temporal_id == 0 && poc >= irap {
            tid0 = poc;
        }
        references.retain(|other, _| picture.rps.find((other - poc) as i32).is_some());
        references.insert(poc, picture);
    }
    let buffering = schedule.buffering();
    for (layer, &needs) in (0..).zip(&buffering) {
        assert!(needs.reorder < needs.dpb_size && outputs_in_order(&schedule, layer, needs), "{gop:?}");
    }
    let (highest, needs) = (buffering.len() as u8 - 1, buffering[buffering.len() - 1]);
    assert!(!outputs_in_order(&schedule, highest, Buffering { dpb_size: needs.dpb_size - 1, ..needs }), "{gop:?}");
    assert!(
        needs.reorder == 0 || !outputs_in_order(&schedule, highest, Buffering { reorder: needs.reorder - 1, ..needs })
    );
}

fn under_random_sequences(structure: &Structure, random: &mut TestRng, times: usize) {
    let size = structure.size() as u64;
    for _ in 0..times {
        let period = size * random.random_range(1..5)
            + if structure.is_in_output_order() { random.random_range(0..size) } else { 0 };
        let sequence = Sequence {
            frames: Some(random.random_range(1..14 * size)),
            intra_period: random.random_ratio(3, 4).then_some(period),
            refresh: Refresh::NAMES[random.random_range(0..3)].1,
            refill: random.random(),
            ..Sequence::default()
        };
        let gop = Gop { structure: structure.clone(), sequence, enhancement: None };
        if gop.period_fault().is_none() {
            decode(&gop);
        }
    }
}

#[test]
fn every_generated_structure_decodes() {
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    for (size, refs) in (1..=64).cartesian_product(1..=4) {
        for generate in [hierarchical, low_delay] {
            let structure = Structure::new(generate(size, refs, SliceType::B, 1)).unwrap();
            assert!(
                structure.sets().iter().all(|set| (refs.into()..=8).contains(&set.refs().count())),
                "{size} {refs}"
            );
            under_random_sequences(&structure, &mut random, 3);
        }
    }
}

#[test]
fn random_listed_structures_decode() {
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let mut valid = 0;
    for _ in 0..1500 {
        let size = random.random_range(1..8);
        let order = (1..=size).sorted_by_cached_key(|_| random.random::<u32>()).collect_vec();
        let layers = (0..size).map(|_| random.random_range(0..3)).collect_vec();
        let layer = |poc: i32| layers[poc.rem_euclid(size) as usize];
        let mut row = |index: usize| {
            let poc = order[index];
            let usable =
                (-2 * size..=0).chain(order[..index].iter().copied()).filter(|&other| layer(other) <= layer(poc));
            let refs = usable.filter(|_| random.random_ratio(1, 4)).map(|other| other - poc).collect();
            Row { poc, refs, temporal_id: layer(poc), ..Row::default() }
        };
        if let Ok(structure) = Structure::new((0..order.len()).map(&mut row).collect()) {
            valid += 1;
            under_random_sequences(&structure, &mut random, 4);
        }
    }
    assert!(valid > 700);
}

#[test]
fn the_schedule_does_not_grow_with_the_frames() {
    let structure = Structure::new(hierarchical(16, 2, SliceType::B, 1)).unwrap();
    for (intra_period, refresh) in [None, Some(64), Some(1 << 20)].into_iter().cartesian_product(Refresh::NAMES) {
        let sequence =
            Sequence { frames: Some(crate::limits::FRAMES), intra_period, refresh: refresh.1, ..Sequence::default() };
        let schedule = Schedule::new(&Gop { structure: structure.clone(), sequence, enhancement: None }).unwrap();
        assert!(schedule.gops().count() <= 10);
        assert_eq!(schedule.counted().map(|(_, count)| count).sum::<u64>(), crate::limits::FRAMES);
    }
}
