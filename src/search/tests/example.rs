//! The worked example of `src/search/README.md`. Each figure is computed here, and looked up in the page.

use itertools::Itertools;

use crate::{
    hevc::{
        bits::ue_bits,
        rps::{Entry, Predictor, Reach, Rps, explicit_bits},
    },
    search::{
        bounds::{
            banded::{BandedProgram, cutting_planes::CuttingPlanes},
            lagrangian::{
                forest::Forest,
                location,
                multipliers::Multipliers,
                relaxation::{Prices, Relaxation, Suffix},
                walk::{WalkGraph, Walks},
            },
            size_class::SizeClass,
        },
        *,
    },
};

const NAMES: [&str; 4] = ["A", "B", "C", "D"];
const DELTAS: [&[i32]; 4] = [&[-1, -3], &[-2, 2, 6], &[-1, 1], &[-1, -2]];
const SLICES: [u64; 4] = [3, 2, 1, 1];
const COVER: [Cost; 4] = [29, 43, 11, 10];
const PLACE_PRICE: Cost = 16;

fn assert_page_has(start: &str, end: &str) {
    let page = include_str!("../README.md");
    assert!(page.lines().any(|line| line.starts_with(start) && line.ends_with(end)), "{start} ... {end}");
}

#[test]
fn the_worked_example_is_what_the_code_computes() {
    let sets = DELTAS.map(|deltas| Rps::from_entries(deltas.iter().map(|&delta| Entry { delta, used: true })).unwrap());
    let (explicit, usage) = (sets.each_ref().map(explicit_bits), SLICES.map(Usage::bits));
    let predicted = Links::new(sets.len(), |from, to| {
        Some(Predictor::best(&sets[from], &sets[to])?.bits(&sets[from])).filter(|&bits| bits < explicit[to])
    });
    let rules = Rules {
        head: (0..=64).map(ue_bits).collect(),
        partial_head: vec![0],
        flags: [0, 1],
        table_reach: Reach::Fixed(1),
        inline_reach: Reach::Coded,
        keep_order: false,
        never_first: None,
        copies: 1,
        padded_after: None,
    };
    let problem = Problem { explicit: &explicit, predicted: &predicted, partial: None, usage: &usage, rules };
    for (set, name) in NAMES.iter().enumerate() {
        let links = (0..4).map(|from| predicted.get(from, set).map_or("-".into(), |bits| bits.to_string())).join(" | ");
        let deltas = DELTAS[set].iter().join(" ");
        assert_page_has(&format!("| {name} | {deltas} | {} | {} | {links} |", SLICES[set], explicit[set]), "");
    }
    let whole = solve(&problem, None, Budget { effort: 3, log2_divisor: 0, cutoff: NEVER }, &|_, _| true);
    assert_eq!((whole.best.layout.order, whole.best.cost, whole.lower_bound), (vec![1, 0], 62, 62));

    let (class, relaxation) = (SizeClass::new(&problem, 2..=2), Relaxation::new(&problem));
    let (suffix, scale) = (Suffix::empty(&problem, 2..=2), relaxation.scale);
    let multipliers = Multipliers {
        cover: COVER.iter().map(|price| price * scale).collect(),
        connectivity: vec![0; 4],
        successor: vec![0; 4],
        capacity: vec![PLACE_PRICE * scale; 2],
    };
    let mut prices = Prices::default();
    relaxation.fill_prices(&suffix, &multipliers, &mut prices);
    for (set, name) in NAMES.iter().enumerate() {
        let [near, far] = [0, 1].map(|band| prices.members(Some(band))[set] / scale);
        assert_page_has(&format!("| {name} | {} | {near} | {far} |", COVER[set]), "");
    }

    let walk =
        WalkGraph::new(&relaxation).solve(&relaxation, &suffix, &[0, 1, 2, 3], &multipliers, &mut Walks::default());
    let banded = BandedProgram::new(&problem, &class);
    let mut linear = 0;
    CuttingPlanes::new(true).run(&banded, &mut banded.first_state(), &mut linear, 100, &mut 0, u64::MAX);
    for (name, bound) in [
        ("Size class", class.bound),
        ("Location", relaxation.unscaled(location::solve(&relaxation, &suffix, &multipliers, &mut 0).0)),
        ("Forest", relaxation.unscaled(Forest::new(&relaxation, &suffix).solve(&multipliers).bound)),
        ("Walk", relaxation.unscaled(walk)),
        ("Linear program", linear),
    ] {
        assert_page_has(&format!("| {name} | `"), &format!("| {bound} |"));
    }
}
