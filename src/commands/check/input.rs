//! Judges one input: its status, its figures, and the reasons for both.

use std::{collections::BTreeMap, path::PathBuf};

use itertools::Itertools;
use serde::{Serialize, Serializer};

use crate::support::error::{Error, Result};

use super::{
    baseline::Baseline,
    causes::causes,
    figures::{Change, Figure, FigureKind, Judge, Status, Tolerance, gravest},
    measure::MeasuredInput,
    record::{DECODE_TIMES, InputRecord, OPEN_GOP},
};

/// How many of a stream's errors a report quotes. `verify` lists them all.
const QUOTED_ERRORS: usize = 3;

/// One input of a check.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CheckedInput {
    /// The path of the file, relative to the baseline's folder.
    pub path: String,
    /// How the input as a whole compares with the baseline.
    pub status: Status,
    /// The input's totals of bits, by name.
    pub totals: BTreeMap<String, Change>,
    /// Every tracked figure, each with its own status: the totals of bits, the picture counts, and the DPB size,
    /// reorder depth, delay and level.
    pub figures: Vec<Figure>,
    /// Why the input differs from the baseline, in sentences for people.
    pub causes: Vec<String>,
    /// How many `verify` errors the stream has today, whether the baseline records them or not.
    pub verify_errors: usize,
    /// The error that made the input [`Status::Unreadable`].
    #[serde(serialize_with = "serialize_error")]
    pub error: Option<Error>,
    /// The absolute path of the file.
    #[serde(skip)]
    pub(crate) file: PathBuf,
}

/// An error in JSON is a list with the `line`, `message` and `help` of each fault.
fn serialize_error<S: Serializer>(error: &Option<Error>, serializer: S) -> Result<S::Ok, S::Error> {
    let faults = error.as_ref().map(|error| {
        let faults = error.diagnostics().iter();
        faults.map(|it| serde_json::json!({ "line": it.line, "message": it.message, "help": it.help })).collect_vec()
    });
    faults.serialize(serializer)
}

/// The baseline and the options by which all inputs of a check are judged.
pub struct Criteria<'a> {
    pub baseline: &'a Baseline,
    /// The baseline's folder, as an absolute path.
    pub folder: PathBuf,
    pub tolerance: Tolerance,
    /// Whether today's figures and errors are about to be recorded in the baseline.
    pub is_update: bool,
}

impl Criteria<'_> {
    /// Judges one input, and also returns its warnings. `today` is `None` for a tracked input that is not among the
    /// paths given.
    pub fn judge(&self, path: &str, today: Option<&Result<MeasuredInput>>) -> (CheckedInput, Vec<String>) {
        let (file, before) = (self.folder.join(path), self.baseline.inputs.get(path));
        let measurement = today.and_then(|today| today.as_ref().ok());
        let after = measurement.map(|measurement| &measurement.record);
        let mut warnings = measurement.map(|measurement| measurement.warnings.clone()).unwrap_or_default();

        let mut new_errors = measurement.map(|today| unrecorded_errors(before, today)).unwrap_or_default();
        let is_ladder = measurement.is_some_and(|today| today.is_ladder);
        let knows_kind = if is_ladder { self.baseline.records_ladders() } else { self.baseline.records_errors() };
        let could_know = before.map_or(knows_kind && !self.is_update, |record| !record.totals_only);
        let has_new_errors = !new_errors.is_empty();
        if !could_know {
            let advice = match self.is_update {
                true => "it is recorded as known, and will not fail a check".into(),
                false => "the baseline is too old to know it, and --update records it".to_owned(),
            };
            warnings.extend(new_errors.drain(..).map(|error| format!("{error}; {advice}")));
        }

        // House rules are no part of the baseline, so recording a stream does not excuse it from them.
        let breaches = measurement.iter().flat_map(|today| &today.breaches).take(QUOTED_ERRORS).cloned();
        if self.is_update {
            warnings.extend(breaches)
        } else {
            new_errors.extend(breaches)
        }

        let lengths = before.filter(|record| !record.totals_only).zip(after);
        let judge = Judge {
            tolerance: self.tolerance,
            is_comparable: !has_new_errors && lengths.is_none_or(|(before, after)| before.length == after.length),
            unmeasured: match today {
                Some(_) => Status::Unreadable,
                None if file.is_file() => Status::Skipped,
                None => Status::Gone,
            },
        };
        let figures = judge.figures(before, after);
        let status = match (before, after) {
            (_, None) => judge.unmeasured,
            _ if !new_errors.is_empty() => Status::Broken,
            (None, _) => Status::New,
            _ => gravest(&figures),
        };
        let totals = figures.iter().filter(|figure| figure.kind == FigureKind::Bits);
        let is_shorter = lengths.is_some_and(|(before, after)| after.pictures() < before.pictures());
        let gap = measurement.and_then(|today| today.poc_gap.as_ref()).filter(|_| is_shorter && !has_new_errors);
        let is_damaged = has_new_errors || gap.is_some();
        let gap = gap.map(|message| format!("verify note [poc]: {message}"));
        let explained =
            before.zip(after).into_iter().flat_map(|(before, after)| causes(before, after, &figures, is_damaged));
        let recorded = before.into_iter().flat_map(|record| record.errors.keys());
        let mended = recorded.filter(|&name| after.is_some_and(|after| !after.errors.contains_key(name)));
        let mended = mended.take(QUOTED_ERRORS).map(|name| format!("the recorded verify error [{name}] is gone"));
        let input = CheckedInput {
            path: path.to_owned(),
            status,
            totals: totals.map(|figure| (figure.name.clone(), figure.change)).collect(),
            causes: new_errors.into_iter().chain(gap).chain(mended).chain(explained).collect(),
            verify_errors: measurement.map_or(0, |today| today.errors.len()),
            figures,
            error: today.and_then(|today| today.as_ref().err()).cloned(),
            file,
        };
        (input, warnings)
    }
}

/// Quotes the first few of the stream's `verify` errors that `before` does not record.
fn unrecorded_errors(before: Option<&InputRecord>, today: &MeasuredInput) -> Vec<String> {
    let is_new = |name: &String| {
        if name == DECODE_TIMES && before.is_some_and(|record| !record.demands.contains_key(OPEN_GOP)) {
            return false;
        }
        let Some((before, known)) = before.and_then(|record| Some((record, record.errors.get(name)?))) else {
            return true;
        };
        // A recorded error counts as new if it occurs more often, or affects more pictures although the stream is no
        // longer.
        let (count, is_longer) = (today.record.errors[name], today.record.pictures() > before.pictures());
        count.findings > known.findings || (count.pictures > known.pictures && !is_longer)
    };
    let errors = today.errors.iter().filter(|(name, _)| is_new(name)).collect_vec();
    let more = errors.len().checked_sub(QUOTED_ERRORS).filter(|&more| more > 0);
    let quoted = errors.iter().take(QUOTED_ERRORS).map(|(name, message)| format!("verify error [{name}]: {message}"));
    quoted.chain(more.map(|more| format!("further verify errors: {more}"))).collect()
}
