//! The search and the writers against a model of the six syntaxes that shares no code with them.

use std::collections::BTreeMap;

use itertools::Itertools;
use proptest::{
    collection::{btree_map, btree_set},
    prelude::*,
    test_runner::RngSeed,
};
use rpsopt::{Dialect, Dialect::*, Objective, Plan, Prediction};

/// From delta POC to its used flag.
type Set = BTreeMap<i32, bool>;

const DIALECTS: [Dialect; 6] = [Hevc, F493, G198, G198Partial, Wd7, J0185];

fn ue(value: usize) -> u64 {
    2 * u64::from((value + 1).ilog2()) + 1
}

fn halves(set: &Set) -> [Vec<(i32, bool)>; 2] {
    [set.range(..0).rev().map(|(&d, &u)| (d, u)).collect(), set.range(0..).map(|(&d, &u)| (d, u)).collect()]
}

fn explicit(set: &Set) -> u64 {
    let gaps = |half: &[(i32, bool)]| {
        [0].into_iter()
            .chain(half.iter().map(|e| e.0))
            .tuple_windows()
            .map(|(a, b)| ue(a.abs_diff(b) as usize - 1) + 1)
            .sum::<u64>()
    };
    halves(set).iter().map(|half| ue(half.len()) + gaps(half)).sum()
}

/// Tries every DeltaRPS.
fn predicted(source: &Set, target: &Set) -> Option<u64> {
    let bits = |shift: i32| {
        let candidates = source.keys().chain(&[0]).map(|delta| delta + shift).collect_vec();
        let flags: u64 = candidates.iter().map(|delta| if target.get(delta) == Some(&true) { 1 } else { 2 }).sum();
        target.keys().all(|delta| candidates.contains(delta)).then(|| 1 + ue(shift.unsigned_abs() as usize - 1) + flags)
    };
    (-20..=20).filter(|&shift| shift != 0).filter_map(bits).min()
}

/// The fewest bits of `partial` sets, with the cycle standing at `at`.
fn partial_bits(full: &[&Set], partial: &[&Set], at: usize) -> Option<u64> {
    let Some((set, rest)) = partial.split_first() else { return Some(0) };
    let skipping = |skipped: usize| {
        let ([from, from_after], [wanted, wanted_after]) = (halves(full[(at + skipped) % full.len()]), halves(set));
        let fits = from_after == wanted_after && wanted.iter().all(|entry| from.contains(entry));
        fits.then(|| Some((skipped + 1 + from.len()) as u64 + partial_bits(full, rest, at + skipped + 1)?))?
    };
    (0..full.len()).filter_map(skipping).min()
}

#[derive(Clone, Debug)]
struct Case {
    sets: Vec<(Set, u64)>,
    copies: u64,
    dialect: Dialect,
    objective: Objective,
    prediction: Prediction,
    keep_order: bool,
}

impl Case {
    fn plan(&self, effort: u32, spare_sets: bool) -> Plan {
        let list = |set: &Set, used| set.iter().filter(|entry| *entry.1 == used).map(|entry| entry.0).join(",");
        let sets = self.sets.iter().map(|(set, slices)| {
            format!("[[set]]\nrefs=[{}]\nkeep=[{}]\nslices={slices}", list(set, true), list(set, false))
        });
        crate::common::plan(
            &format!("sequence.parameter_set_copies={}\n{}", self.copies, sets.format("\n")),
            |options| {
                (options.dialect, options.objective, options.prediction) =
                    (self.dialect, Some(self.objective), Some(self.prediction));
                (options.keep_order, options.effort, options.spare_sets) = (self.keep_order, effort, spare_sets);
            },
        )
    }

    fn optimum(&self) -> u64 {
        let (count, is_table) = (self.sets.len(), self.objective == Objective::Table);
        let from =
            self.sets.iter().map(|a| self.sets.iter().map(|b| predicted(&a.0, &b.0)).collect_vec()).collect_vec();
        // J0185's settings, as the bits of its flags, whether it predicts, and its unified distance.
        let unified = (1..=count).map(|distance| (2 + ue(distance - 1), true, Some(distance)));
        let controls = if self.dialect == J0185 {
            unified.chain([(1, false, None), (2, true, None)]).collect()
        } else {
            vec![(0, self.dialect != F493, None)]
        };
        let orders = (if is_table { count } else { 0 }..=count).flat_map(|size| (0..count).permutations(size));
        let cost = |(order, &(control_bits, flagged, unified)): (Vec<usize>, &(u64, bool, Option<usize>))| {
            let coded = |set: usize, index: usize, in_slice: bool| {
                let allowed = flagged
                    && (self.prediction == Prediction::Everywhere || (self.prediction == Prediction::Sps && !in_slice));
                let naming = |distance: usize| match unified.or((self.dialect == Hevc && !in_slice).then_some(1)) {
                    Some(only) => (distance == only).then_some(0),
                    None => Some(ue(distance - 1)),
                };
                let options = (1..=index)
                    .filter(|_| allowed)
                    .filter_map(|distance| Some(naming(distance)? + from[order[index - distance]][set]?));
                u64::from(flagged && (index > 0 || ![Hevc, J0185].contains(&self.dialect)))
                    + options.fold(explicit(&self.sets[set].0), u64::min)
            };
            let (size, sets) = (order.len(), order.iter().map(|&set| &self.sets[set].0).collect_vec());
            let table = |full: usize| {
                let counts = ue(full) + if self.dialect == G198Partial { ue(size - full) } else { 0 };
                Some(
                    counts
                        + control_bits
                        + (0..full).map(|i| coded(order[i], i, false)).sum::<u64>()
                        + partial_bits(&sets[..full], &sets[full..], 0)?,
                )
            };
            let least_full = if self.dialect == G198Partial && self.prediction != Prediction::None { 0 } else { size };
            let table = (least_full..=size).filter_map(table).min().unwrap();
            let slice = |set: usize| {
                1 + if order.contains(&set) { size.next_power_of_two().ilog2().into() } else { coded(set, size, true) }
            };
            let bits = if is_table {
                table
            } else {
                table * self.copies + (0..count).map(|set| self.sets[set].1 * slice(set)).sum::<u64>()
            };
            // An empty set 0 is the last resort of the cautious modes.
            (
                self.dialect == Hevc
                    && self.prediction != Prediction::Everywhere
                    && sets.first().is_some_and(|set| set.is_empty()),
                bits,
            )
        };
        orders
            .filter(|order| !self.keep_order || order.is_sorted())
            .cartesian_product(&controls)
            .map(cost)
            .min()
            .unwrap()
            .1
    }
}

/// Reads a payload, straight from the proposals' syntax tables.
struct Decoder<'a> {
    bits: std::str::Chars<'a>,
    dialect: Dialect,
    disabled: bool,
    unified: Option<usize>,
    table: Vec<Set>,
}

impl<'a> Decoder<'a> {
    fn u(&mut self, width: u32) -> usize {
        (0..width).fold(0, |value, _| value * 2 + usize::from(self.bits.next().unwrap() == '1'))
    }

    fn flag(&mut self) -> bool {
        self.u(1) == 1
    }

    fn ue(&mut self) -> usize {
        let zeros = (0..).find(|_| self.flag()).unwrap();
        (1 << zeros) - 1 + self.u(zeros)
    }

    fn set(&mut self, in_slice: bool) -> Set {
        let mut set = Set::new();
        if !self.disabled && (!self.table.is_empty() || ![Hevc, J0185].contains(&self.dialect)) && self.flag() {
            let distance =
                self.unified.or((self.dialect == Hevc && !in_slice).then_some(1)).unwrap_or_else(|| self.ue() + 1);
            let shift = (1 - 2 * self.u(1) as i32) * (self.ue() as i32 + 1);
            for delta in
                halves(&self.table[self.table.len() - distance]).concat().into_iter().map(|entry| entry.0).chain([0])
            {
                let used = self.flag();
                if used || self.flag() {
                    set.insert(delta + shift, used);
                }
            }
            return set;
        }
        for (sign, count) in [(-1, self.ue()), (1, self.ue())] {
            let mut delta = 0;
            for _ in 0..count {
                delta += sign * (self.ue() as i32 + 1);
                set.insert(delta, self.flag());
            }
        }
        set
    }

    fn new(dialect: Dialect, payload: &'a str) -> Self {
        let mut this =
            Self { bits: payload.chars(), dialect, disabled: dialect == F493, unified: None, table: Vec::new() };
        let (full, partial) = (this.ue(), if dialect == G198Partial { this.ue() } else { 0 });
        if dialect == J0185 {
            this.disabled = this.flag();
            this.unified = (!this.disabled && this.flag()).then(|| this.ue() + 1);
        }
        for _ in 0..full {
            let set = this.set(false);
            this.table.push(set);
        }
        let mut cycle = (0..full).cycle();
        for _ in 0..partial {
            let source = cycle.find(|_| this.flag()).unwrap();
            let [before, after] = halves(&this.table[source]);
            let set = before.into_iter().filter(|_| this.flag()).chain(after).collect();
            this.table.push(set);
        }
        assert_eq!(this.bits.next(), None);
        this
    }

    fn select(&mut self, bits: &'a str) -> Set {
        self.bits = bits.chars();
        let index = self.flag().then(|| self.u(self.table.len().next_power_of_two().ilog2()));
        let set = index.map(|index| self.table[index].clone()).unwrap_or_else(|| self.set(true));
        assert_eq!(self.bits.next(), None);
        set
    }
}

/// The plan decodes to its targets, and its counts are those of its bits.
fn assert_decodes(case: &Case, plan: &Plan) {
    let payload = plan.payload();
    let mut decoder = Decoder::new(case.dialect, &payload);
    let mut slice_bits = 0;
    for ((set, slices), planned) in case.sets.iter().zip(plan.sets()) {
        assert_eq!(decoder.select(&planned.slice_header_bits), *set);
        slice_bits += slices * planned.slice_header_bits.len() as u64;
    }
    let expected = if case.objective == Objective::Table {
        payload.len() as u64
    } else {
        payload.len() as u64 * case.copies + slice_bits
    };
    assert!(plan.rps_bits() == expected && plan.lower_bound() <= expected);
}

fn case(sets: std::ops::Range<usize>) -> impl Strategy<Value = Case> {
    let set = btree_map(prop::sample::select(vec![-8, -4, -3, -2, -1, -1, -2, 1, 2]), prop::bool::weighted(0.85), 0..5);
    let sets = btree_set((set, 0..50u64), sets)
        .prop_map(|sets| sets.into_iter().unique_by(|set| set.0.clone()).collect_vec())
        .prop_shuffle();
    let predictions = [Prediction::Everywhere, Prediction::Everywhere, Prediction::Sps, Prediction::None];
    (sets, 1..4u64, 0..6usize, any::<bool>(), 0..4usize, prop::bool::weighted(0.3)).prop_map(
        move |(sets, copies, dialect, table, prediction, keep_order)| Case {
            sets: sets.into_iter().map(|(set, slices)| (set, if slices > 44 { slices } else { slices % 5 })).collect(),
            copies,
            dialect: DIALECTS[dialect],
            objective: if table { Objective::Table } else { Objective::Sequence },
            prediction: predictions[prediction],
            keep_order,
        },
    )
}

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(198), failure_persistence: None, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(config(1200))]

    #[test]
    fn the_search_proves_what_brute_force_finds(case in case(1..7)) {
        let (plan, quick, optimum) = (case.plan(3, false), case.plan(0, false), case.optimum());
        prop_assert_eq!((plan.rps_bits(), plan.lower_bound()), (optimum, optimum));
        prop_assert!(quick.lower_bound() <= optimum);
        assert_decodes(&case, &plan);
    }
}

proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn large_plans_decode_and_more_effort_is_never_worse(case in case(14..64), spare: bool) {
        let (quick, longer) = (case.plan(0, spare), case.plan(1, spare));
        prop_assert!(longer.rps_bits() <= quick.rps_bits() && quick.lower_bound() <= longer.rps_bits());
        assert_decodes(&case, &quick);
        assert_decodes(&case, &longer);
    }

    #[test]
    fn threads_change_nothing(case in case(20..50)) {
        let on = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| case.plan(0, false).to_json());
        prop_assert_eq!(on(1), on(3));
    }
}
