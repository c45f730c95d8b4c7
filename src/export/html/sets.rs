//! The rows of the page's table of sets.

use std::cmp::Reverse;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::{
    hevc::rps::Rps,
    planning::plan::{Plan, SetCoding},
    stream::inspect::{Inspection, StreamSet},
};

/// A set's cells, in the order of the titles in `page.html`.
pub type SetCells = [String; 7];

/// The sets of the plan's table in index order, then the sets that slice headers carry inline.
pub fn of_plan(plan: &Plan) -> Vec<SetCells> {
    let cells = |set: usize| {
        let set = &plan.sets()[set];
        [
            set.index.map_or("inline".into(), |index| index.to_string()),
            set.rps.to_string(),
            SetCoding::describe(set.source, set.delta_rps),
            set.index.map(|_| set.bits.to_string()).unwrap_or_default(),
            set.slices.to_string(),
            if set.index.is_some() { 0 } else { set.slices }.to_string(),
            set.slice_header_bits.len().to_string(),
        ]
    };
    plan.coded.table_first().into_iter().map(cells).collect()
}

/// Every set of the stream's SPS tables, whether a slice uses it or not, then the other sets from the most used down.
/// A set that stands in several places of the tables has its slices counted in the first of those rows.
pub fn of_stream(stream: &Inspection) -> Vec<SetCells> {
    let mut uncounted: FxHashMap<&Rps, &StreamSet> = stream.slice_sets.iter().map(|set| (&set.rps, set)).collect();
    let mut rows = Vec::new();
    for (number, known) in stream.tables.iter().enumerate() {
        let table = if stream.tables.len() > 1 { format!(" in table {}", number + 1) } else { String::new() };
        for ((index, set), bits) in known.table.sets.iter().enumerate().zip(&known.set_bits) {
            let [slices, inline, mean] = match uncounted.remove(&set.rps) {
                None if stream.slice_sets.iter().any(|used| used.rps == set.rps) => ["above", "", ""].map(String::from),
                used => usage(used),
            };
            let coding = SetCoding::describe(known.table.source(set, index), SetCoding::of(set.coding).1);
            rows.push([format!("{index}{table}"), set.rps.to_string(), coding, bits.to_string(), slices, inline, mean]);
        }
    }
    let others = stream.slice_sets.iter().filter(|set| uncounted.contains_key(&set.rps));
    rows.extend(others.sorted_by_key(|set| Reverse(set.slices)).map(|set| {
        // Only the first few tables of a stream are kept.
        let place = if set.inline_slices == set.slices { "inline" } else { "in a later table" };
        let [slices, inline, mean] = usage(Some(set));
        [place.into(), set.rps.to_string(), String::new(), String::new(), slices, inline, mean]
    }));
    rows
}

/// The number of slices that use a set, the number that carry it inline, and their mean bits.
fn usage(set: Option<&StreamSet>) -> [String; 3] {
    let Some(set) = set else { return ["0", "0", ""].map(String::from) };
    let mean = (10.0 * set.bits as f64 / set.slices as f64).round() / 10.0;
    [set.slices.to_string(), set.inline_slices.to_string(), mean.to_string()]
}
