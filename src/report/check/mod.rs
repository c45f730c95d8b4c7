//! The reports of `check`.
//!
//! This file has the JSON and text reports, and the rows, reasons and verdict that all reports for people share.
//! [`markdown`] lays those out as a comment for a pull request, and [`github`] as annotations of the files.

mod github;
mod markdown;

use std::fmt;

use itertools::Itertools;

use crate::{
    commands::check::{Check, CheckedInput, DRAFT_TOTALS, Figure, LEVEL_IDC, RPS_BITS, Status},
    hevc::syntax::level_name,
    support::{error::printable, sort::Ordered},
};

use super::{counted, grid::grid};

/// The titles of the columns, as [`grid`] takes them.
const TITLES: [&str; 8] = ["input", "figure", ">before", ">after", ">difference", ">percent", ">per picture", "status"];
/// What stands in place of a path in the rows of the grand total.
const ALL_INPUTS: &str = "(all inputs)";

type FigureCells = [String; 8];

/// A figure's cells, after the cell `input`.
fn row(input: &str, figure: &Figure) -> FigureCells {
    let is_level = figure.name == LEVEL_IDC;
    let value = |value: Option<u64>| match value {
        Some(level_idc) if is_level => format!("{:.1}", level_name(level_idc as u32)),
        value => value.map_or("-".into(), |value| value.to_string()),
    };
    let (change, has_moved) = (figure.change, figure.change.has_moved());
    let difference = match change.difference.filter(|_| !is_level) {
        Some(0) => "0".into(),
        difference => difference.map_or("-".into(), |difference| format!("{difference:+}")),
    };
    let percent = figure.percent.filter(|_| has_moved).map(|percent| match percent.abs() {
        ..0.005 => format!("{percent:+.4}%"),
        ..1.0 => format!("{percent:+.2}%"),
        _ => format!("{percent:+.1}%"),
    });
    let per_picture = figure.per_picture.iter().flatten().map(|bits| format!("{bits:.2}")).dedup().join(" to ");
    let name = if is_level { "level".into() } else { printable(&figure.name) };
    let status = figure.status.to_string();
    let (before, after) = (value(change.before), value(change.after));
    [input.into(), name, before, after, difference, percent.unwrap_or_default(), per_picture, status]
}

/// Each fault that makes `input` unreadable: its line number, and a sentence with that number, the message and the
/// help.
fn faults(input: &CheckedInput) -> impl Iterator<Item = (Option<usize>, String)> {
    input.error.iter().flat_map(|error| error.diagnostics()).map(|fault| {
        let line = fault.line.map(|line| format!("line {line}: ")).unwrap_or_default();
        (fault.line, printable(&format!("{line}{} (help: {})", fault.message, fault.help)))
    })
}

impl Check {
    /// The JSON report.
    pub fn to_json(&self) -> String {
        super::json(self, &self.warnings)
    }

    fn hides(&self, figure: &Figure) -> bool {
        !self.show_drafts && DRAFT_TOTALS.contains(&figure.name.as_str())
    }

    /// The figures that get a row: the RPS bits, the drafts' totals if they are asked for, and the others that moved.
    fn shown<'a>(&self, figures: &'a [Figure]) -> impl Iterator<Item = &'a Figure> {
        let is_always_shown = |name: &str| name == RPS_BITS || DRAFT_TOTALS.contains(&name);
        let shown = figures.iter().filter(|it| !self.hides(it) && (it.change.has_moved() || is_always_shown(&it.name)));
        shown.ordered_by_key(|figure| figure.name != RPS_BITS)
    }

    /// The rows of `input`, with `name` in their first cell.
    fn rows(&self, input: &CheckedInput, name: &str) -> Vec<FigureCells> {
        let mut rows = self.shown(&input.figures).map(|figure| row(name, figure)).collect_vec();
        // A status that belongs to no figure, such as `broken`, gets a row of its own.
        let status = input.status.to_string();
        if !rows.iter().any(|[.., own]| *own == status) {
            let mut own = FigureCells::default();
            (own[0], own[1], own[7]) = (name.into(), "(file)".into(), status);
            rows.insert(0, own);
        }
        rows
    }

    /// The rows of the grand total, if it adds up more than one input.
    fn total_rows(&self) -> Vec<FigureCells> {
        let is_compared = |input: &&CheckedInput| input.totals.values().any(|change| change.difference.is_some());
        let is_wanted = self.inputs.iter().filter(is_compared).count() > 1;
        self.shown(&self.grand_total).filter(|_| is_wanted).map(|figure| row(ALL_INPUTS, figure)).collect()
    }

    /// Why `input` has its status. An unreadable input's faults are not among these.
    fn reasons(&self, input: &CheckedInput) -> Vec<String> {
        let mut deciding =
            input.figures.iter().filter(|it| it.status == input.status && it.change.has_moved()).peekable();
        let is_hidden = deciding.peek().is_some() && deciding.all(|figure| self.hides(figure));
        let draft =
            is_hidden.then(|| "its status comes from the total of a draft proposal, which --drafts shows".to_owned());
        input.causes.iter().map(|cause| printable(cause)).chain(draft).collect()
    }

    /// How many inputs have each of `statuses`, as in "2 regressed, 1 gone".
    fn tally(&self, statuses: &[Status]) -> String {
        let count = |&status: &Status| (self.inputs.iter().filter(|input| input.status == status).count(), status);
        statuses
            .iter()
            .map(count)
            .filter(|&(count, _)| count > 0)
            .map(|(count, status)| format!("{count} {status}"))
            .join(", ")
    }

    /// The last line of a report.
    fn verdict(&self) -> String {
        let failed = self.tally(&[Status::Unreadable, Status::Broken, Status::Regressed, Status::Gone]);
        let unrecorded = [Status::Improved, Status::Changed, Status::New];
        let unrecorded = self.inputs.iter().filter(|input| unrecorded.contains(&input.status)).count();
        let verdict = if self.updated {
            "The baseline is updated.".into()
        } else if self.inputs.iter().any(|input| input.error.is_some()) {
            format!("Failed: {failed}. The baseline cannot be updated until every input can be read.")
        } else if self.inputs.iter().any(|input| input.status == Status::Broken) {
            format!(
                "Failed: {failed}. Restore each broken stream, or encode it again. To accept all of this, run with --update."
            )
        } else if !self.passed {
            format!("Failed: {failed}. If that is intended, run with --update.")
        } else if unrecorded > 0 {
            format!("Passed. Run with --update to record {}.", counted(unrecorded, "improved, changed or new input"))
        } else {
            "Passed.".into()
        };
        let is_faulty =
            |input: &&CheckedInput| input.verify_errors > 0 && (self.updated || input.status != Status::Broken);
        match self.inputs.iter().filter(is_faulty).count() {
            0 => verdict,
            faulty => format!("{verdict} Verify errors are tolerated in {}.", counted(faulty, "stream")),
        }
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.inputs.iter().flat_map(|input| self.rows(input, &printable(&input.path)));
        let mut titles = TITLES;
        titles[0] = "input, from the baseline's folder";
        grid(f, titles, rows.chain(self.total_rows()))?;
        for input in &self.inputs {
            let reasons = faults(input).map(|(_, fault)| fault).chain(self.reasons(input)).collect_vec();
            if !reasons.is_empty() {
                writeln!(f, "\n{}: {}", printable(&input.path), input.status)?;
                reasons.iter().try_for_each(|reason| writeln!(f, "  {reason}"))?;
            }
        }
        writeln!(f, "\n{}", self.verdict())
    }
}
