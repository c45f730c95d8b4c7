//! Checks `[[set]]`, and the delta POCs that bare sets and listed pictures both have.

use std::{collections::hash_map::Entry, ops::RangeInclusive};

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::{
    hevc::rps::{MAX_PICTURES, Rps},
    planning::input::{
        Targets,
        description::{Description, KeyTable, SequenceKeys},
        key::{Key, KeyFaults},
    },
    support::limits,
};

/// Checks `value`, one of the delta POCs of `key`.
pub fn delta<K>(faults: &mut KeyFaults, key: &Key<K>, value: i64) -> Option<i32> {
    match faults.in_range(key, value)? {
        0 => faults.of(key, "has 0, but a picture cannot refer to itself", "give POC differences, such as -1"),
        delta => Some(delta),
    }
}

pub fn deltas(faults: &mut KeyFaults, key: &Key<Vec<i64>>, lengths: RangeInclusive<usize>) -> Option<Vec<i32>> {
    faults.list(key, lengths, |faults, &value| delta(faults, key, value))
}

/// The used and the kept pictures of one set, checked together. An absent key gives no pictures.
pub fn refs_and_keep(faults: &mut KeyFaults, refs: &Key<Vec<i64>>, keep: &Key<Vec<i64>>) -> Option<[Vec<i32>; 2]> {
    let line = if refs.is_stated() { refs.line } else { keep.line };
    let [refs, keep] =
        [refs, keep].map(|key| if key.is_stated() { deltas(faults, key, 0..=usize::MAX) } else { Some(Vec::new()) });
    let halves = [refs?, keep?];
    if let Some(twice) = halves.iter().flatten().duplicates().next() {
        let help = "give each delta once, in `refs` or in `keep`";
        return faults.at(line, format!("{twice} stands twice in the set"), help);
    }
    match halves.iter().flatten().count() {
        count if count > MAX_PICTURES => faults.at(
            line,
            format!("the DPB is too large: the set has {count} pictures, but HEVC allows {MAX_PICTURES}"),
            "use fewer references",
        ),
        _ => Some(halves),
    }
}

pub fn targets(
    faults: &mut KeyFaults,
    description: &Description,
    sequence: &SequenceKeys,
    warnings: &mut Vec<String>,
) -> Option<Targets> {
    let needs_gop = |name: &str| ["enhancement", "limits", "long_term"].contains(&name);
    description.forbid(faults, needs_gop, "needs a GOP", "describe one under [gop], in place of [[set]]");
    let help = "remove it; bare sets take `parameter_set_copies`, and `slices` in each set";
    sequence.forbid(faults, |name| name != "parameter_set_copies", "needs a GOP", help);
    let copies = faults.number(&sequence.parameter_set_copies).unwrap_or(1);
    let sets = faults.list(&description.set, 1..=limits::SETS, |faults, keys| {
        let slices = faults.number::<u64>(&keys.slices);
        if !keys.keep.is_stated() {
            faults.require(&keys.refs, keys.line, "[-1]")?;
        }
        let [refs, keep] = refs_and_keep(faults, &keys.refs, &keys.keep)?;
        Some((Rps::new(&refs, &keep)?, slices, keys.line))
    })?;
    let counted = sets.iter().any(|(_, slices, _)| slices.is_some());
    let mut targets = Targets { sets: Vec::new(), slices: Vec::new(), counted, copies };
    let mut first = FxHashMap::default();
    for (set, slices, line) in sets {
        match first.entry(set) {
            Entry::Occupied(entry) => {
                let (index, earlier): (usize, usize) = *entry.get();
                warnings.push(match line {
                    0 => format!("the set {} stands twice; they count as one", entry.key()),
                    _ => format!("line {line}: the set {} repeats line {earlier}; they count as one", entry.key()),
                });
                targets.slices[index] += slices.unwrap_or(1);
            }
            Entry::Vacant(entry) => {
                targets.sets.push(entry.key().clone());
                entry.insert((targets.slices.len(), line));
                targets.slices.push(slices.unwrap_or(1));
            }
        }
    }
    Some(targets)
}
