//! The reports of `rewrite`.

use std::fmt;

use itertools::Itertools;

use crate::{
    stream::rewrite::{Rewrite, RewrittenFile, Saving},
    support::error::printable,
};

use super::{counted, grid::grid, json, saving};

impl Rewrite {
    /// The JSON report.
    pub fn to_json(&self) -> String {
        json(self, &self.warnings)
    }

    /// Why a stream is larger under a plan.
    fn cause_of_growth(&self) -> &'static str {
        if self.rps_bits_after <= self.rps_bits_before {
            "a plan counts the bits of its own sequence, while headers also carry other fields and are padded to whole bytes"
        } else if self.slices_off_plan > Some(0) {
            "the stream uses sets that the plan lacks; plan from the encoder's configuration, or from a sample of its output"
        } else {
            "the plan's table takes more RPS bits here than the stream's own; plan for this stream's length and its number \
             of SPS copies, with as much prediction as the stream has"
        }
    }

    fn write_files(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let row = |file: &RewrittenFile| {
            let (before, after) = (file.bytes_before, file.bytes_after);
            [printable(&file.input), before.to_string(), after.to_string(), saving(before, after)]
        };
        grid(f, ["file", ">before", ">after", ">saved"], self.files.iter().map(row))
    }

    fn write_notes(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((on, off)) = self.slices_on_plan.zip(self.slices_off_plan).filter(|_| self.unchanged.is_none()) {
            writeln!(
                f,
                "The plan fitted {on} of the {} with a set; {off} carry theirs inline.",
                counted(on + off, "slice")
            )?;
        }
        if let Some(dpb) = self.dpb {
            let change = |before: u64, after: u64| {
                if before == after { format!("stays {after}") } else { format!("{before} becomes {after}") }
            };
            let size = change(dpb.dpb_size_before as u64, dpb.dpb_size_after as u64);
            writeln!(
                f,
                "DPB size {size}; reorder depth {}.",
                change(dpb.reorder_before.into(), dpb.reorder_after.into())
            )?;
        }
        if self.bytes_after < self.bytes_before && self.rps_bits_after > self.rps_bits_before {
            writeln!(
                f,
                "Headers are padded to whole bytes, and bytes are what is minimised: here fewer bytes take more RPS bits."
            )?;
        }
        if self.bytes_after > self.bytes_before && self.slices_on_plan.is_some() {
            writeln!(f, "It grew because {}.", self.cause_of_growth())?;
        }
        let estimate = |options: String, bytes: u64| {
            let share = saving(self.bytes_before, self.bytes_before.saturating_sub(bytes));
            format!("{options} would save about {} ({share})", counted(bytes, "byte"))
        };
        let standalone = self.standalone_saving.map(|bytes| estimate("--standalone".into(), bytes));
        let also = if standalone.is_some() { "--standalone " } else { "" };
        let wider = |&Saving { scope, bytes }: &Saving| estimate(format!("{also}--scope {scope}"), bytes);
        match standalone.into_iter().chain(self.wider_scopes.iter().map(wider)).join(", and ") {
            none if none.is_empty() => Ok(()),
            wider => writeln!(f, "In all, {wider}."),
        }
    }
}

impl fmt::Display for Rewrite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}: {}", printable(&self.name), counted(self.slices, "slice segment"))?;
        if self.files.len() > 1 {
            self.write_files(f)?;
        }
        let rows = [
            ("bytes", self.bytes_before, self.bytes_after),
            ("RPS bits", self.rps_bits_before, self.rps_bits_after),
            ("long-term bits", self.long_term_bits_before, self.long_term_bits_after),
        ];
        let row = |&(name, before, after): &(&str, u64, u64)| {
            [name.into(), before.to_string(), after.to_string(), saving(before, after)]
        };
        let shown = &rows[..if self.long_term_bits_before > 0 { 3 } else { 2 }];
        grid(f, ["", ">before", ">after", ">saved"], shown.iter().map(row))?;
        self.write_notes(f)?;
        self.joining.iter().try_for_each(|joining| writeln!(f, "{joining}"))?;
        match (self.unchanged.as_deref().map(printable), self.dry_run) {
            (Some(reason), false) => writeln!(f, "Left unchanged, as an identical copy: {reason}."),
            (Some(reason), true) => writeln!(f, "Dry run: it would be left unchanged, as an identical copy: {reason}."),
            (None, false) if self.may_differ => {
                writeln!(f, "Failed: some units may not play as before. The warning says which.")
            }
            (None, false) => {
                writeln!(f, "Verified: read back, every slice header decodes to the same values as before.")
            }
            (None, true) => writeln!(f, "Dry run: nothing was written."),
        }
    }
}
