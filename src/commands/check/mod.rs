//! `check`: compares today's signalling bits with those in a baseline file, to catch regressions in CI.
//!
//! [`find`] expands the given paths into input files, and [`measure`] turns each file into a [`record::InputRecord`]:
//! its totals of bits, its length, its demands on a decoder, its `verify` errors and the cost of each set. A
//! [`Baseline`] is a file of such records from an earlier run.
//!
//! [`input`] then judges each input against its old record. [`figures`] compares the numbers one by one, and [`causes`]
//! explains the differences from the sets. The result is a [`Check`], which `report::check` prints.

mod baseline;
mod causes;
mod figures;
mod find;
mod input;
mod measure;
mod record;

pub use figures::{Figure, Status, Tolerance};
pub use input::CheckedInput;
pub use record::{DRAFT_TOTALS, LEVEL_IDC, RPS_BITS};

use std::{
    collections::BTreeMap,
    path::Path,
    sync::atomic::{AtomicU64, Ordering},
};

use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;

use crate::{
    planning::plan::{Options, Prediction},
    stream::verify::VerifyOptions,
    support::{
        error::{Error, ErrorKind, Result, printable},
        file_names::expect_name_fits,
        progress::Progress,
    },
};

use baseline::Baseline;
use find::{Inclusion, InputFile, find_inputs, nothing_to_check, real_folder};
use input::Criteria;
use measure::{FileResult, MeasuredInput, measure};

/// How to run [`check`]. Start from [`CheckOptions::default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CheckOptions {
    /// Record today's figures in the baseline, and make the file if there is none.
    pub update: bool,
    /// How far a total of bits may grow.
    pub tolerance: Tolerance,
    /// The search options, or `None` for those in the baseline. Options that differ from the baseline's need `update`.
    pub options: Option<Options>,
    /// A plan or house rules to hold every stream to. They are not recorded in the baseline.
    pub rules: VerifyOptions,
    /// Receives a progress report as each input is done.
    pub progress: Progress,
    /// Show the totals of draft proposals in the reports for people. They are tracked either way.
    pub show_drafts: bool,
}

/// The result of [`check`]. It prints as the text report.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// False if an input fails the check, and the baseline was not updated.
    pub passed: bool,
    /// Whether the baseline was written.
    pub updated: bool,
    /// The inputs that were given or are tracked, sorted by path.
    pub(crate) inputs: Vec<CheckedInput>,
    /// Each total of bits, added up over the inputs that are both tracked and measured.
    pub(crate) grand_total: Vec<Figure>,
    /// The inputs' warnings, each after its input's path, and the baseline's.
    #[serde(skip)]
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) show_drafts: bool,
}

/// Measures configurations, streams and folders of them in parallel, and compares them with a baseline.
///
/// A configuration is optimized. A stream is counted as it is coded, and verified. An input that cannot be
/// measured fails the check, and the baseline is then not updated.
pub fn check(paths: &[impl AsRef<Path>], baseline: impl AsRef<Path>, how: &CheckOptions) -> Result<Check> {
    let file = baseline.as_ref();
    let fault = |message: &str, help: String| Error::of(ErrorKind::Usage, message, help).in_file(file.display());
    let old = match Baseline::load(file)? {
        Some(old) => old,
        None if how.update => {
            expect_name_fits(file, "json", true, "")?;
            Baseline::new(Options::default(), BTreeMap::new())
        }
        None => return Err(fault("there is no baseline here", "record one with --update".to_owned())),
    };
    let options =
        Options { progress: how.progress.silent(), ..how.options.clone().unwrap_or_else(|| old.options.clone()) };
    let changed = changed_options(&old.options, &options);
    if !how.update && !changed.is_empty() {
        let help = "give no options to use the baseline's, or record the new ones with --update".to_owned();
        return Err(fault(&format!("the baseline was recorded with other options: {changed}"), help));
    }
    let folder = real_folder(file).map_err(|error| Error::writing(error).in_file(file.display()))?;
    let mut found = find_inputs(paths, &folder, file, &old)?;
    let mut warnings = Vec::new();
    if !changed.is_empty() && !old.inputs.is_empty() {
        // Records from the old options must not stay beside the new ones, so every tracked file is measured again.
        let tracked = old
            .inputs
            .keys()
            .map(|key| (key.clone(), InputFile { path: folder.join(key), inclusion: Inclusion::Wanted }));
        found = tracked.filter(|(_, found)| found.path.is_file()).chain(found).collect();
        warnings.push(format!("the baseline's options change: {changed}"));
    }

    let today = measure_all(&found, &options, how, &mut warnings)?;
    let all_measured = today.values().all(Result::is_ok);
    if today.is_empty() && old.inputs.is_empty() {
        return Err(nothing_to_check());
    }

    let updated = how.update && all_measured;
    let criteria = Criteria { baseline: &old, folder, tolerance: how.tolerance, is_update: updated };
    let mut inputs = Vec::new();
    for path in old.inputs.keys().merge(today.keys()).dedup() {
        let (input, own) = criteria.judge(path, today.get(path));
        warnings.extend(own.iter().map(|warning| printable(&format!("{path}: {warning}"))));
        inputs.push(input);
    }
    if updated {
        let skipped = inputs.iter().filter(|input| input.status == Status::Skipped);
        let kept = skipped.map(|input| (input.path.clone(), old.inputs[&input.path].clone()));
        let measured = today.into_iter().filter_map(|(path, today)| Some((path, today.ok()?.record)));
        warnings.extend(Baseline::new(options, kept.chain(measured).collect()).save(file)?);
    }
    Ok(Check {
        passed: updated || !inputs.iter().any(|input| input.status.fails()),
        updated,
        grand_total: figures::grand_total(inputs.iter().map(|input| &input.figures[..])),
        inputs,
        warnings,
        show_drafts: how.show_drafts,
    })
}

/// Measures the files in parallel. A file that is passed over gets a warning, and is left out of the result.
fn measure_all(
    files: &BTreeMap<String, InputFile>,
    options: &Options,
    how: &CheckOptions,
    warnings: &mut Vec<String>,
) -> Result<BTreeMap<String, Result<MeasuredInput>>> {
    let (done, progress) = (AtomicU64::new(0), &how.progress);
    let rules = VerifyOptions { progress: progress.silent(), ..how.rules.clone() };
    let read = |(path, file): (&String, &InputFile)| {
        let reading = measure(file, options, &rules);
        progress.report("checking", done.fetch_add(1, Ordering::Relaxed) + 1, files.len() as u64)?;
        Ok((path.clone(), reading))
    };
    let mut measured = BTreeMap::new();
    for (path, reading) in files.par_iter().map(read).collect::<Result<Vec<_>>>()? {
        match reading {
            Ok(FileResult::PassedOver(why)) => warnings.push(printable(&format!("{path}: passed over: {why}"))),
            Ok(FileResult::Measured(measurement)) => measured.extend([(path, Ok(*measurement))]),
            Err(error) => measured.extend([(path, Err(error))]),
        }
    }
    Ok(measured)
}

/// Lists each option that has another meaning in `new` than in `old`, with both values. Empty if there is none.
fn changed_options(old: &Options, new: &Options) -> String {
    let values = |options: &Options| {
        let prediction = options.prediction.or(Some(Prediction::Everywhere));
        serde_json::to_value(Options { prediction, ..options.clone() }).unwrap_or_default()
    };
    let (old, new) = (values(old), values(new));
    let differing = old.as_object().into_iter().flatten().filter(|&(name, value)| new[name] != *value);
    differing.map(|(name, value)| format!("{name} from {value} to {}", new[name])).join(", ")
}
