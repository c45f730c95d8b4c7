//! The rows of the page's table of sets.

use crate::planning::plan::{Plan, SetCoding};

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
