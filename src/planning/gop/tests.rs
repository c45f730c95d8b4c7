//! The schedule is worked out in closed form. Here a decoder's buffer is run over it, picture by picture.

use std::collections::BTreeMap;

use itertools::Itertools;
use proptest::{
    prelude::RngExt,
    test_runner::{RngAlgorithm, TestRng},
};

use crate::hevc::{
    dpb::Buffering,
    syntax::{SliceType, nal},
};

use super::*;

/// The output process of H.265 C.5.2, for the sub-layers up to `highest`. False if it overflows or outputs out of order.
fn outputs_in_order(schedule: &Schedule, highest: u8, needs: Buffering) -> bool {
    // By POC: whether it is a reference, and whether it waits for output.
    let (mut buffer, mut output) = (BTreeMap::<i64, (bool, bool)>::new(), Vec::new());
    let mut bump = |buffer: &mut BTreeMap<i64, (bool, bool)>| {
        let next = buffer.iter_mut().find(|(_, state)| state.1).map(|(&poc, state)| (poc, state.1 = false));
        buffer.retain(|_, state| state.0 || state.1);
        output.extend(next.map(|(poc, ())| poc));
        next.is_some()
    };
    for (poc, picture) in schedule.expand().filter(|(_, picture)| picture.temporal_id <= highest) {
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
    let (mut tid0, span) = (0, schedule.dpb_requirements().poc_span as i64);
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
        assert!(picture.header().is_idr() || (poc - tid0).abs() <= span);
        if picture.temporal_id == 0 && poc >= irap {
            tid0 = poc;
        }
        references.retain(|other, _| picture.rps.find((other - poc) as i32).is_some());
        references.insert(poc, picture);
    }
    let buffering = schedule.dpb_requirements().buffering;
    for (layer, &needs) in (0..).zip(&buffering) {
        assert!(needs.reorder < needs.dpb_size && outputs_in_order(&schedule, layer, needs), "{gop:?}");
    }
    let (highest, needs) = (buffering.len() as u8 - 1, buffering[buffering.len() - 1]);
    assert!(!outputs_in_order(&schedule, highest, Buffering { dpb_size: needs.dpb_size - 1, ..needs }), "{gop:?}");
    assert!(
        needs.reorder == 0 || !outputs_in_order(&schedule, highest, Buffering { reorder: needs.reorder - 1, ..needs })
    );
}

fn generated(kind: StructureKind, size: i32, refs: u8) -> Gop {
    let recipe = Recipe::new(kind, size, [refs; 2]);
    Gop { recipe: Some(recipe), ..Gop::new(recipe.structure().unwrap().0, Sequence::default()) }
}

fn under_random_sequences(gop: &Gop, random: &mut TestRng, times: usize) {
    let size = gop.structure.size() as u64;
    for _ in 0..times {
        let period = if random.random() { size * random.random_range(1..5) } else { random.random_range(1..5 * size) };
        let sequence = Sequence {
            frames: Some(random.random_range(1..14 * size)),
            intra_period: random.random_ratio(3, 4).then_some(period),
            refresh: Refresh::NAMES[random.random_range(0..3)].1,
            refill: random.random(),
            ..Sequence::default()
        };
        let gop = Gop { sequence, ..gop.clone() };
        if gop.period_fault().is_none() {
            decode(&gop);
        }
    }
}

#[test]
fn every_generated_structure_decodes() {
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    for (size, refs) in (1..=64).cartesian_product(1..=4) {
        for kind in [StructureKind::Hierarchical, StructureKind::LowDelay] {
            let gop = generated(kind, size, refs);
            assert!(
                gop.structure.sets().iter().all(|set| (refs.into()..=8).contains(&set.refs().count())),
                "{size} {refs}"
            );
            under_random_sequences(&gop, &mut random, 3);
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
            under_random_sequences(&Gop::new(structure, Sequence::default()), &mut random, 4);
        }
    }
    assert!(valid > 700);
}

#[test]
fn the_schedule_does_not_grow_with_the_frames() {
    for (intra_period, refresh) in
        [None, Some(25), Some(64), Some(1 << 20)].into_iter().cartesian_product(Refresh::NAMES)
    {
        let sequence = Sequence {
            frames: Some(crate::support::limits::FRAMES),
            intra_period,
            refresh: refresh.1,
            ..Sequence::default()
        };
        let schedule = Schedule::new(&Gop { sequence, ..generated(StructureKind::Hierarchical, 16, 2) }).unwrap();
        assert!(schedule.gops().count() <= 10);
        assert_eq!(schedule.counted().map(|(_, count)| count).sum::<u64>(), crate::support::limits::FRAMES);
    }
}

#[test]
fn generated_sets_never_use_more_than_8_pictures() {
    for (size, refs) in [1, 5, 16, 32, 47, 64].into_iter().cartesian_product(5..=15) {
        for kind in [StructureKind::Hierarchical, StructureKind::LowDelay] {
            let sequence = Sequence { intra_period: Some(11 * size as u64 - 1), ..Sequence::default() };
            let schedule = Schedule::new(&Gop { sequence, ..generated(kind, size, refs) }).unwrap();
            let most = schedule.counted().map(|(picture, _)| picture.used().max(picture.lists[0].len())).max();
            assert!((usize::from(refs).min(8)..=8).contains(&most.unwrap()), "{kind:?} {size} {refs}");
        }
    }
}

#[test]
fn an_idr_picture_comes_before_the_poc_overflows() {
    let mut walk = Walk::new(&generated(StructureKind::Hierarchical, 8, 2));
    walk.limit_poc(21);
    let steps = std::iter::from_fn(|| {
        let step = walk.next(Frames { count: 65, are_all: true, event: None })?;
        Some((step.frame, step.poc, step.picture.header().is_idr()))
    });
    let steps = steps.collect_vec();
    assert_eq!(steps.iter().filter(|step| step.2).map(|step| step.0).collect_vec(), [0, 21, 42, 63]);
    assert_eq!((steps.len(), steps.iter().map(|step| step.1).max()), (65, Some(16)));
}
