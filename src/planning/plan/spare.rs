//! Proposes spare sets: sets that no slice selects, but that may pay for their place in the table because other sets
//! can be predicted from them.

use std::cmp::Reverse;

use itertools::Itertools;
use rayon::prelude::*;

use crate::{
    hevc::{
        bits::ue_bits,
        rps::{CodedSet, Coding, Entry, MAX_DELTA, Predictor, Rps, Selection, Table, explicit_bits},
    },
    search::{Cost, Usage},
    support::sort::Ordered,
};

use super::{Options, Prediction};

/// Candidates are made from this many of the costliest real sets.
const PARENTS: usize = 64;
/// This many of the most promising candidates join the search.
const CANDIDATES: usize = 32;

/// The real sets, and a first coding of them that spare sets are to improve on.
pub struct FirstCoding<'a> {
    pub sets: &'a [Rps],
    pub usage: &'a [Usage],
    pub copies: u64,
    pub table: &'a Table,
    /// How slices select each of `sets`.
    pub selections: &'a [Selection],
}

/// The most promising spare sets. Each is a smaller set that predicts one real set, or the union of two real sets.
/// None is larger than the largest real set, so the DPB size stays the same.
pub fn candidates(first: &FirstCoding<'_>, options: &Options) -> Vec<Rps> {
    let table = first.table.meanings().collect_vec();
    let bits_of = |set: &CodedSet, index: usize| match (set.coding, first.table.source(set, index)) {
        (Coding::Predicted { predictor, .. }, Some(source)) => predictor.bits(table[source]),
        _ => explicit_bits(&set.rps),
    };
    let members = (0..).zip(&first.table.sets).map(|(index, set)| (&set.rps, bits_of(set, index))).collect_vec();
    let in_slices = options.prediction != Some(Prediction::Sps);
    let inline = first.selections.iter().zip(first.usage).filter_map(|(selection, usage)| match selection {
        Selection::Inline(set) if in_slices => {
            let naming =
                if let Coding::Predicted { distance, .. } = set.coding { ue_bits(distance as u32 - 1) } else { 0 };
            Some((&set.rps, bits_of(set, table.len()) + naming, usage.slices))
        }
        _ => None,
    });
    let inline =
        inline.ordered_by_key(|&(_, bits, slices)| Reverse(Cost::from(bits) * slices)).take(4 * PARENTS).collect_vec();

    let copies = first.copies as Cost;
    let all = members.iter().map(|&(set, bits)| (set, bits, copies)).chain(inline.iter().copied());
    let parents = all
        .ordered_by_key(|&(_, bits, times)| Reverse(Cost::from(bits) * times))
        .take(PARENTS)
        .map(|(set, ..)| set)
        .collect_vec();
    let largest = first.sets.iter().map(Rps::len).max().unwrap_or(0);
    let merges = parents.iter().cartesian_product(&parents).flat_map(|(a, b)| unions(a, b, largest));
    let merges = merges
        .chain(parents.iter().flat_map(|set| steps_to(set)))
        .ordered()
        .dedup()
        .filter(|set| !first.sets.contains(set))
        .collect_vec();

    let from = |source: &Rps, target: &Rps| {
        let predicted = Predictor::best(source, target).map_or(u32::MAX, |predictor| predictor.bits(source));
        Cost::from(predicted.min(explicit_bits(target)))
    };
    let promise = |spare: &Rps| {
        let own = |index: usize| {
            index.checked_sub(1).map_or(explicit_bits(spare).into(), |before| from(table[before], spare))
        };
        let next = |index: usize| members.get(index).map_or(0, |&(set, bits)| from(spare, set) - Cost::from(bits));
        // The spare set's cost in the table, as if the table could be reordered around it.
        let least = |cost: &dyn Fn(usize) -> Cost| (0..=table.len()).map(cost).min().unwrap_or(0);
        let detour = 1 + least(&own) + least(&next);
        // What inline sets would save by prediction from it, as if it stood near the table's end.
        let served =
            inline.iter().map(|&(set, bits, slices)| slices * (Cost::from(bits) - from(spare, set) - 3).max(0));
        served.sum::<Cost>() - copies * detour
    };
    let ranked: Vec<_> = merges.into_par_iter().map(|spare| (Reverse(promise(&spare)), spare)).collect();
    ranked.into_iter().k_smallest(CANDIDATES).map(|(_, spare)| spare).collect()
}

/// `set` shifted to each of its own pictures. Each result predicts `set`, and has one picture less.
fn steps_to(set: &Rps) -> impl Iterator<Item = Rps> {
    set.entries().iter().filter_map(|origin| all_used(set.entries().iter().map(|entry| entry.delta - origin.delta)))
}

/// The set of `deltas` with every entry used, since used entries are the cheapest to predict.
fn all_used(deltas: impl Iterator<Item = i32>) -> Option<Rps> {
    let set = Rps::from_entries(deltas.filter(|&delta| delta != 0).map(|delta| Entry { delta, used: true }))?;
    (set.span() <= MAX_DELTA as usize).then_some(set)
}

/// The smallest few unions of `a` and of `b` shifted so that the two share pictures.
fn unions(a: &Rps, b: &Rps, largest: usize) -> impl Iterator<Item = Rps> {
    let shifts = a.candidates().cartesian_product(b.candidates()).map(|(x, y)| x - y).ordered().dedup();
    let union = |shift: i32| {
        let deltas = a.candidates().chain(b.entries().iter().map(|entry| entry.delta + shift)).ordered().dedup();
        all_used(deltas).filter(|set| set.len() <= largest)
    };
    shifts.filter_map(union).ordered_by_key(Rps::len).take(4)
}
