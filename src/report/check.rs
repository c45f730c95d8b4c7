//! The reports of `check`.

use std::fmt;

use crate::{
    commands::check::{Check, Status},
    support::error::printable,
};

use super::{counted, grid::grid};

impl Check {
    /// The JSON report.
    pub fn to_json(&self) -> String {
        super::json(self)
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = |value: Option<u64>| value.map_or("-".into(), |value| value.to_string());
        let rows = self.inputs.iter().flat_map(|input| {
            // The RPS bits always, and the other totals where they moved.
            let shown = input
                .totals
                .iter()
                .filter(|(name, change)| *name == "rps_bits" || change.difference.is_some_and(|bits| bits != 0));
            shown.map(move |(name, change)| {
                let difference = change
                    .difference
                    .map_or("-".into(), |bits| if bits == 0 { "0".into() } else { format!("{bits:+}") });
                let status = format!("{:?}", input.status).to_lowercase();
                [
                    printable(&input.path),
                    printable(name),
                    number(change.before),
                    number(change.after),
                    difference,
                    status,
                ]
            })
        });
        grid(f, ["input, from the baseline's folder", "total", ">before", ">after", ">difference", ""], rows)?;
        let count = |status| self.inputs.iter().filter(|input| input.status == status).count();
        match (self.updated, self.passed, count(Status::Improved) + count(Status::New)) {
            (true, ..) => writeln!(f, "\nThe baseline is updated."),
            (_, false, _) => writeln!(
                f,
                "\nFailed: {} regressed, {} gone. If that is intended, run with --update.",
                count(Status::Regressed),
                count(Status::Gone)
            ),
            (_, _, 0) => writeln!(f, "\nPassed."),
            (_, _, news) => {
                writeln!(f, "\nPassed. Run with --update to record {}.", counted(news, "improved or new input"))
            }
        }
    }
}
