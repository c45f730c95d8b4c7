//! Each bound on its own against brute force. A whole search would hide one that is too high, because it
//! never reports a bound above its best table.

mod example;

use itertools::Itertools;
use proptest::{
    prelude::RngExt,
    test_runner::{RngAlgorithm, TestRng},
};

use crate::hevc::{bits::ue_bits, rps::Reach};

use super::{
    algorithms::{best_first::Prover, linear::LARGEST_OPTIMUM},
    bounds::{
        lagrangian::{location, relaxation::Relaxation},
        size_class::SizeClass,
    },
    exact::*,
    model::Solution,
    provers::Provers,
    *,
};

/// Arbitrary costs, which are harder on a bound than those of real sets.
struct Costs {
    explicit: Vec<u32>,
    predicted: Links,
    partial: Option<Links>,
    usage: Vec<Usage>,
    rules: Rules,
}

impl Costs {
    fn random(random: &mut TestRng, count: usize, chain: bool) -> Self {
        let explicit = (0..count).map(|_| random.random_range(12..36)).collect_vec();
        let (density, clusters) = (random.random_range(0.1..1.0), random.random_range(1..4));
        let mut links = |chance: f64, most: &dyn Fn(usize) -> u32| {
            let mut link = |(a, b): (usize, usize)| {
                let chance = if a % clusters == b % clusters { chance } else { chance / 6.0 };
                random.random_bool(chance).then(|| random.random_range(3..most(b)))
            };
            let bits = (0..count).cartesian_product(0..count).map(&mut link).collect_vec();
            Links::new(count, |source, target| bits[source * count + target])
        };
        let (predicted, partial) = (links(density, &|set| explicit[set].min(15)), links(0.4, &|_| 7));
        let keep_order = random.random_ratio(1, 4);
        let pick = |random: &mut TestRng, reaches: &[Reach]| reaches[random.random_range(0..reaches.len())];
        let table_reach = match (chain, keep_order) {
            (true, _) => pick(random, &[Reach::None, Reach::Fixed(1), Reach::Fixed(1), Reach::Fixed(1)]),
            (false, true) => pick(random, &[Reach::Coded, Reach::Fixed(2), Reach::Fixed(3)]),
            (false, false) => Reach::Coded,
        };
        let inline_reach = pick(random, &[Reach::None, table_reach, Reach::Coded, Reach::Coded]);
        let (required, many) = (random.random_ratio(1, 5), [1, 1, 1, 100_000][random.random_range(0..4)]);
        let mut usage = |_| match random.random_range(0..8) {
            0 => Usage::bits(random.random_range(0..2)),
            _ if required => Usage::REQUIRED,
            _ => Usage::bits(many * [1, 1, 2, 3, 5, 9, 40][random.random_range(0..7)]),
        };
        let usage = (0..count).map(&mut usage).collect();
        let rules = Rules {
            head: (0..=64).map(ue_bits).collect(),
            partial_head: (0..64).map(|partial| ue_bits(partial) - 1).collect(),
            flags: [random.random_range(0..2), 1],
            table_reach,
            inline_reach,
            keep_order,
            never_first: None,
            copies: if required { 1 } else { many as Cost * random.random_range(1..4) },
            padded_after: None,
        };
        let has_partial = table_reach == Reach::Coded && random.random();
        Self { explicit, predicted, partial: has_partial.then_some(partial), usage, rules }
    }

    fn problem(&self) -> Problem<'_> {
        let Self { explicit, predicted, partial, usage, rules } = self;
        Problem { explicit, predicted, partial: partial.as_ref(), usage, rules: rules.clone() }
    }
}

/// The least cost for each table size.
fn brute_force(problem: &Problem<'_>) -> Vec<Cost> {
    let (count, mut evaluator) = (problem.count(), Evaluator::new(problem));
    let mut of_size = |size: usize| {
        let orders =
            (0..count as u16).permutations(size).filter(|order| !problem.rules.keep_order || order.is_sorted());
        let fulls = if problem.partial.is_some() { size.min(1) } else { size }..=size;
        orders.cartesian_product(fulls).map(|(order, full)| evaluator.cost(&Layout { order, full })).min().unwrap()
    };
    (0..=count).map(&mut of_size).collect()
}

/// Runs `prover` from an incumbent just above `optimum`. Its bound must not pass `optimum` until it has found that.
fn check(mut prover: impl Prover, optimum: Cost, slack: Cost, exact: bool) {
    let mut best = Solution { layout: Layout::default(), cost: optimum + slack };
    for _ in 0..400 {
        prover.advance(1 << 21, &mut best);
        assert!(
            best.cost >= optimum && prover.bound().min(best.cost) <= optimum,
            "{} {} {optimum}",
            prover.bound(),
            best.cost
        );
        if prover.bound() >= best.cost {
            return;
        }
    }
    assert!(!exact, "no proof");
}

#[test]
fn no_bound_passes_the_optimum_and_the_exact_searches_reach_it() {
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    for case in 0..500 {
        let costs = Costs::random(&mut random, [3, 5, 6, 7][case % 4], case % 5 < 3);
        let problem = costs.problem();
        let by_size = brute_force(&problem);
        let slack = [1, 1, 50 * problem.rules.copies][case % 3];
        for sizes in problem.size_classes() {
            let optimum = *by_size[sizes.clone()].iter().min().unwrap();
            let class = SizeClass::new(&problem, sizes);
            assert!(class.bound <= optimum, "case {case}");
            // A class that must leave a required set out is never searched.
            if optimum < 1 << 24 || problem.rules.copies > 1000 {
                check(suffixes::prover(&Relaxation::new(&problem), &[class]), optimum, slack, problem.is_chain());
            }
        }
        let optimum = *by_size[1..].iter().min().unwrap();
        if problem.rules.keep_order {
            check(given_order::prover(&problem), optimum.min(by_size[0]), slack, true);
        } else if !problem.is_chain() {
            check(subsets::prover(&problem, optimum + slack), optimum, slack, true);
        }
        let whole = solve(&problem, None, Budget { effort: 3, log2_divisor: 0, cutoff: NEVER }, &|_, _| true);
        assert_eq!([whole.best.cost, whole.lower_bound], [optimum.min(by_size[0]); 2], "case {case}");
    }
}

fn wide_classes(problem: &Problem<'_>) -> Vec<SizeClass> {
    let classes = problem.size_classes().into_iter().map(|sizes| SizeClass::new(problem, sizes)).collect_vec();
    SizeClass::by_index_width(problem, &classes)
}

#[test]
fn the_bounds_for_many_sets_never_cut_off_the_optimum() {
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    for case in 0..84 {
        let mut costs = Costs::random(&mut random, [3, 4, 5, 6, 7][case % 5], case % 4 > 0);
        if case % 7 == 0 {
            costs.rules.padded_after = Some(case as u32);
            costs.usage.iter_mut().zip(0..).for_each(|(usage, other_bits)| usage.add_padded(2, other_bits));
        }
        let problem = costs.problem();
        let (by_size, relaxation) = (brute_force(&problem), Relaxation::new(&problem));
        for class in wide_classes(&problem) {
            let optimum = *by_size[class.sizes.clone()].iter().min().unwrap();
            let (class, cutoff) = ([class], optimum + [1, 1, 20][case % 3]);
            if optimum >= LARGEST_OPTIMUM {
                continue;
            }
            assert!(location::prover(&relaxation, &class).first_abandoned(cutoff) <= optimum, "case {case}");
            if problem.is_chain() && !problem.rules.keep_order {
                assert!(
                    branch_and_cut::prover(&problem, &class).first_abandoned(optimum + 1) <= optimum,
                    "case {case}"
                );
                // The linear program leaves padding out, and its floats do not resolve single bits among millions.
                if problem.rules.padded_after.is_none() && problem.rules.copies < 1000 {
                    check(branch_and_cut::prover(&problem, &class), optimum, cutoff - optimum, true);
                }
            }
        }
    }
}

fn hevc_like(random: &mut TestRng, count: usize) -> Costs {
    let mut costs = Costs::random(random, count, true);
    costs.usage = (0..count).map(|_| Usage::bits(random.random_range(1..5))).collect();
    let (table_reach, inline_reach) = (Reach::Fixed(1), Reach::Coded);
    costs.rules =
        Rules { table_reach, inline_reach, keep_order: false, copies: random.random_range(1..4), ..costs.rules };
    costs
}

/// These problems are too large for brute force, and the two searches share no bound.
#[test]
fn branch_and_cut_proves_what_suffixes_prove() {
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    for count in 12..20 {
        let costs = hevc_like(&mut random, count);
        let problem = costs.problem();
        let (classes, relaxation) = (wide_classes(&problem), Relaxation::new(&problem));
        let prove = |prover: &mut dyn Prover| {
            let mut best = problem.solution(Layout::default());
            prover.advance(1 << 34, &mut best);
            assert!(prover.bound() >= best.cost, "no proof for {count} sets");
            best.cost
        };
        let optimum = prove(&mut suffixes::prover(&relaxation, &classes));
        assert_eq!(prove(&mut branch_and_cut::prover(&problem, &classes)), optimum);
        assert!(branch_and_cut::prover(&problem, &classes).first_abandoned(optimum + 1) <= optimum);
    }
}

#[test]
fn threads_change_nothing_in_the_provers_for_many_sets() {
    let mut costs = hevc_like(&mut TestRng::deterministic_rng(RngAlgorithm::ChaCha), 260);
    costs.predicted = Links::new(260, |from, to| costs.predicted.get(from, to).filter(|_| (from * 7 + to) % 23 == 0));
    let problem = costs.problem();
    let run = || {
        let (classes, relaxation) = (wide_classes(&problem), Relaxation::new(&problem));
        let (mut provers, best) = (Provers::new(&relaxation, &classes), problem.solution(Layout::default()));
        provers.enlist(&classes, u64::MAX, best.cost);
        let found = provers.advance(1 << 28, 1 << 20, &best);
        assert_eq!(found.len(), 3);
        (found.into_iter().map(|solution| solution.layout).collect_vec(), provers.bound())
    };
    let on = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(run);
    assert_eq!(on(1), on(3));
}

/// The textbook dynamic programme: for each subset, the bits of its best order.
fn held_karp(problem: &Problem<'_>) -> Vec<u32> {
    let count = problem.count();
    let mut bits = vec![vec![u32::MAX / 2; count]; 1 << count];
    for (mask, last) in (1..1usize << count).cartesian_product(0..count).filter(|(mask, last)| mask >> last & 1 == 1) {
        let (before, explicit) = (mask ^ 1 << last, problem.explicit[last]);
        let after = |other: usize| bits[before][other] + 1 + problem.predicted.get(other, last).unwrap_or(explicit);
        bits[mask][last] = match before {
            0 if problem.rules.never_first == Some(last) => u32::MAX / 2,
            0 => problem.flag(0) + explicit,
            _ => (0..count).map(after).min().unwrap(),
        };
    }
    bits.iter().map(|ends| *ends.iter().min().unwrap()).collect()
}

#[test]
fn the_exact_searches_agree_with_held_karp_on_larger_tables() {
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    for case in 0..120 {
        let count = 9 + case % 6;
        let mut costs = Costs::random(&mut random, count, true);
        costs.rules =
            Rules { table_reach: Reach::Fixed(1), inline_reach: Reach::None, keep_order: false, ..costs.rules };
        if case % 3 == 0 {
            // Like an empty set, set 0 has no source.
            costs.predicted =
                Links::new(count, |source, target| costs.predicted.get(source, target).filter(|_| target > 0));
            costs.rules.never_first = Some(0);
        }
        let problem = costs.problem();
        let orders = held_karp(&problem);
        let cost = |mask: usize| {
            let size = mask.count_ones() as usize;
            let slices = |set| match mask >> set & 1 {
                1 => problem.indexed_price(set, size),
                _ => problem.inline_price(set, size, problem.explicit[set]),
            };
            problem.table_price(problem.head(size, 0) + orders[mask]) + (0..count).map(slices).sum::<Cost>()
        };
        let (solution, bound) = path_cover::solve(&problem);
        assert_eq!([solution.cost, bound], [cost((1 << count) - 1); 2], "case {case}");
        let classes = problem.size_classes().into_iter().map(|sizes| SizeClass::new(&problem, sizes)).collect_vec();
        let optimum = (1..1 << count).map(cost).min().unwrap();
        check(suffixes::prover(&Relaxation::new(&problem), &classes), optimum, 1, true);
        if optimum <= LARGEST_OPTIMUM && case % 4 == 0 {
            assert!(branch_and_cut::prover(&problem, &classes).first_abandoned(optimum + 1) <= optimum, "case {case}");
        }
    }
}
