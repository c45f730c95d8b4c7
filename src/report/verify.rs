//! The text and JSON reports of `verify`.

use std::fmt;

use itertools::Itertools;

use crate::{
    stream::verify::{RenditionSummary, Severity, SubLayer, Verification},
    support::error::printable,
};

use super::{counted, grid::grid, json};

/// Writes the declared and the needed DPB sizes and reorder depths on one line.
pub fn sub_layers(f: &mut fmt::Formatter<'_>, layers: &[SubLayer]) -> fmt::Result {
    let size = |declared: fn(&SubLayer) -> usize, needed: fn(&SubLayer) -> Option<usize>| {
        let needed: Option<Vec<_>> = layers.iter().map(needed).collect();
        let needed = needed.map(|needed| format!(", needed {}", needed.iter().join("/")));
        format!("{}{}", layers.iter().map(declared).join("/"), needed.unwrap_or_default())
    };
    let (dpb, reorder) = (
        size(|layer| layer.dpb_size, |layer| layer.needed_dpb_size),
        size(|layer| layer.reorder, |layer| layer.needed_reorder),
    );
    writeln!(f, "DPB size {dpb}; reorder depth {reorder}{}", if layers.len() > 1 { " (by sub-layer)" } else { "" })
}

impl Verification {
    /// The JSON report.
    pub fn to_json(&self) -> String {
        json(self, &self.warnings)
    }
}

impl fmt::Display for Verification {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}: {}", printable(&self.name), counted(self.coded_pictures, "picture"))?;
        if !self.sub_layers.is_empty() {
            sub_layers(f, &self.sub_layers)?;
        }
        if !self.renditions.is_empty() {
            let number =
                |value: Option<f64>, decimals: usize| value.map_or("-".into(), |value| format!("{value:.decimals$}"));
            let row = |own: &RenditionSummary| {
                [
                    printable(&own.path),
                    format!("{}x{}", own.width, own.height),
                    number(own.fps, 2),
                    own.coded_pictures.to_string(),
                    own.segments.to_string(),
                    number(own.peak_kbps, 0),
                    if own.passed { "passed" } else { "failed" }.into(),
                ]
            };
            let titles = ["rendition", ">size", ">fps", ">pictures", ">segments", ">peak kbit/s", "result"];
            grid(f, titles, self.renditions.iter().map(row))?;
        }
        for finding in &self.findings {
            let severity = if finding.severity == Severity::Error { "error" } else { "note" };
            let file = finding.file.as_ref().map(|file| format!("{}: ", printable(file))).unwrap_or_default();
            writeln!(f, "{severity} [{}]: {file}{}.", finding.kind, printable(&finding.message))?;
        }
        let notes = self.findings.iter().filter(|finding| finding.severity == Severity::Note).count();
        let errors = (self.findings.len() - notes) as u64 + self.unlisted_errors;
        match (errors, notes) {
            (0, _) if self.coded_pictures == 0 => write!(f, "Passed, but there was no picture to check."),
            (0, 0) => write!(f, "Passed."),
            (0, _) => write!(f, "Passed, with {}.", counted(notes, "note")),
            _ if self.unlisted_errors > 0 => {
                write!(f, "Failed: {errors} errors, of which {} are not listed.", self.unlisted_errors)
            }
            _ => write!(f, "Failed: {}.", counted(errors, "error")),
        }?;
        if !self.unchecked.is_empty() {
            write!(f, " Not checked: {}.", printable(&self.unchecked.join("; ")))?;
        }
        writeln!(f)
    }
}
