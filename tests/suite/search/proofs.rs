//! How close the bound comes on inputs of many sets. Effort is counted, so these hold on any machine.

use std::{collections::BTreeSet, fs};

use itertools::Itertools;
use proptest::{
    prelude::RngExt,
    test_runner::{RngAlgorithm, TestRng},
};

#[test]
fn a_thousand_random_sets_end_near_their_bound() {
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let draw = || {
        let pictures = random.random_range(2..=5);
        let deltas = std::iter::repeat_with(|| random.random_range(-16..=8)).filter(|&delta: &i32| delta != 0);
        deltas.unique().take(pictures).collect::<BTreeSet<_>>()
    };
    let sets = std::iter::repeat_with(draw).unique().zip(1..=1000);
    let toml =
        sets.map(|(refs, rank)| format!("[[set]]\nrefs = [{}]\nslices = {}", refs.iter().join(","), 1000 / rank));
    let plan = crate::common::plan(&{ toml }.join("\n"), |options| options.effort = 2);
    assert!(plan.lower_bound() * 100 >= plan.rps_bits() * 98, "{} {}", plan.lower_bound(), plan.rps_bits());
}

#[test]
#[ignore = "needs RPSOPT_TEST_FILES"]
fn the_107_sets_of_x265_are_proven() {
    let toml = fs::read_to_string(crate::common::shared("inputs/x265-default-sets.toml")).unwrap();
    let plan = crate::common::plan(&toml, |options| options.effort = 20);
    assert_eq!((plan.rps_bits(), plan.lower_bound()), (5264, 5264));
}
