//! The reports of `inspect`.

use std::{cmp::Reverse, fmt};

use itertools::Itertools;

use crate::{
    analysis::{Inspection, StreamSet},
    error::printable,
    plan::SetCoding,
    rps::CodedSet,
};

use super::{counted, grid::grid, json};

/// The most used sets, which the text shows. The JSON report has all.
const SHOWN_SETS: usize = 64;

impl Inspection {
    /// The JSON report.
    pub fn to_json(&self) -> String {
        json(self)
    }
}

impl fmt::Display for Inspection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (units, slices) = (counted(self.sps_units, "SPS unit"), counted(self.slices, "slice segment"));
        writeln!(f, "{}: {}, {units}, {slices}", printable(&self.name), counted(self.bytes, "byte"))?;
        for known in &self.tables {
            let (sets, bits, times) =
                (counted(known.table.sets.len(), "set"), counted(known.bits, "bit"), counted(known.copies, "time"));
            writeln!(f, "\nSPS {}: a table of {sets} in {bits}, sent {times}", known.sps_id)?;
            let row = |(index, set): (usize, &CodedSet)| {
                let coding = SetCoding::describe(known.table.source(set, index), SetCoding::of(set.coding).1);
                [index.to_string(), set.rps.to_string(), coding, known.set_bits[index].to_string()]
            };
            if !known.table.sets.is_empty() {
                grid(
                    f,
                    [">index", "set, with (kept) pictures", "coding", ">bits"],
                    known.table.sets.iter().enumerate().map(row),
                )?;
            }
        }
        let unlisted = self.sps_units - self.tables.iter().map(|known| known.copies).sum::<u64>();
        if unlisted > 0 {
            writeln!(f, "\nand {} with other tables", counted(unlisted, "SPS unit"))?;
        }
        if self.slices == 0 {
            return Ok(());
        }
        writeln!(f, "\nSlices use {}", counted(self.distinct_sets, "distinct set"))?;
        let row = |set: &StreamSet| {
            [set.rps.to_string(), set.slices.to_string(), set.inline_slices.to_string(), set.bits.to_string()]
        };
        let most_used = self.slice_sets.iter().sorted_by_key(|set| Reverse(set.slices)).take(SHOWN_SETS);
        grid(f, ["set, with (kept) pictures", ">slices", ">inline", ">bits"], most_used.map(row))?;
        if self.slice_sets.len() > SHOWN_SETS {
            writeln!(f, "  and {} more; --json lists all", self.slice_sets.len() - SHOWN_SETS)?;
        }
        writeln!(f)?;
        let kinds = [
            ("sets in SPS units", self.sps_rps_bits),
            ("sets in slice headers", self.slice_rps_bits),
            ("sets in all (RPS bits)", self.rps_bits),
            ("active counts", self.active_count_bits),
            ("list modification", self.list_modification_bits),
            ("weight tables", self.weight_table_bits),
        ];
        let share = |bits: u64| format!("{:.2}%", 100.0 * bits as f64 / (8.0 * self.bytes as f64));
        grid(
            f,
            ["signalling", ">bits", ">of the file"],
            kinds.map(|(kind, bits)| [kind.into(), bits.to_string(), share(bits)]),
        )
    }
}
