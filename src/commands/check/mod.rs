//! Regression tracking: today's totals against a baseline's.

mod baseline;
mod find;
mod measure;

use std::{
    collections::BTreeMap,
    path::Path,
    str::FromStr,
    sync::atomic::{AtomicU64, Ordering},
};

use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;

use crate::{
    planning::plan::{Options, Prediction},
    support::{
        audience::term,
        error::{Error, ErrorKind, Result, printable},
        progress::Progress,
    },
};

use baseline::{Baseline, Record};
use find::{InputFile, Origin, find_inputs, nothing_to_check, real_folder};
use measure::{Measurement, came_later, measure};

/// How far a total may grow. It parses from `12` for bits and from `0.5%`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Tolerance {
    /// By this many bits.
    Bits(u64),
    /// By this percentage of the baseline's total.
    Percent(f64),
}

impl Default for Tolerance {
    fn default() -> Self {
        Self::Bits(0)
    }
}

impl FromStr for Tolerance {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let tolerance = match text.strip_suffix('%') {
            Some(percent) => percent
                .trim()
                .parse()
                .ok()
                .filter(|percent: &f64| (0.0..f64::INFINITY).contains(percent))
                .map(Self::Percent),
            None => text.parse().ok().map(Self::Bits),
        };
        tolerance.ok_or_else(|| "give a number of bits, such as 12, or a percentage, such as 0.5%".into())
    }
}

/// How to run [`check`]. Start from [`CheckOptions::default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CheckOptions {
    /// Record today's totals in the baseline, and make the file if there is none.
    pub update: bool,
    /// How far a total may grow.
    pub tolerance: Tolerance,
    /// `None` for those in the baseline. Others than those need `update`.
    pub options: Option<Options>,
    /// Told of each input done.
    pub progress: Progress,
}

/// How an input stands against the baseline.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// Every total is the same.
    Unchanged,
    /// A total fell, and none grew.
    Improved,
    /// A total grew, within the tolerance.
    Tolerated,
    /// A total grew past the tolerance.
    Regressed,
    /// The baseline does not have it.
    New,
    /// The baseline has it, but the file is gone.
    Gone,
    /// The baseline has it and the file exists, but it is not among the paths given.
    Skipped,
}

/// One total, in the baseline and today.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// In the baseline.
    pub before: Option<u64>,
    /// Today.
    pub after: Option<u64>,
    /// Growth, where the input is both tracked and measured.
    pub difference: Option<i64>,
}

/// One input of a check.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CheckedInput {
    /// From the baseline's folder.
    pub path: String,
    /// How it stands.
    pub status: Status,
    /// Its totals by name.
    pub totals: BTreeMap<String, Change>,
}

/// The result of [`check`]. It prints as the text report.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// False if an input regressed or is gone, and the baseline was not updated.
    pub passed: bool,
    /// Whether the baseline was written.
    pub updated: bool,
    /// Sorted by path.
    pub inputs: Vec<CheckedInput>,
    /// The inputs' warnings.
    pub warnings: Vec<String>,
}

/// Measures configurations, streams and folders of them in parallel, and compares them with a baseline.
///
/// A configuration is optimized. A stream is counted as it is coded.
pub fn check(paths: &[impl AsRef<Path>], baseline: impl AsRef<Path>, how: &CheckOptions) -> Result<Check> {
    let file = baseline.as_ref();
    let fault = |message: &str, help: &str| Error::of(ErrorKind::Usage, message, help).in_file(file.display());
    let old = match Baseline::load(file)? {
        Some(old) => old,
        None if how.update => Baseline::new(Options::default(), BTreeMap::new()),
        None => {
            return Err(fault(
                "there is no baseline here",
                term("record one with --update", "record one with `CheckOptions::update`"),
            ));
        }
    };
    let options =
        Options { progress: how.progress.silent(), ..how.options.clone().unwrap_or_else(|| old.options.clone()) };
    let changed = changed_options(&old.options, &options);
    if !how.update && !changed.is_empty() {
        let help = term(
            "leave the options out to use the baseline's, or record the new ones with --update",
            "leave `CheckOptions::options` as `None`, or record the new options with `CheckOptions::update`",
        );
        return Err(fault(&format!("the baseline was recorded with other options: {changed}"), help));
    }
    let folder = real_folder(file).map_err(|error| Error::writing(error).in_file(file.display()))?;
    let mut found = find_inputs(paths, &folder, file, &old)?;
    if !changed.is_empty() {
        // Totals from other options must not stay beside these.
        let tracked =
            old.inputs.keys().map(|key| (key.clone(), InputFile { path: folder.join(key), origin: Origin::Wanted }));
        found = tracked.filter(|(_, found)| found.path.is_file()).chain(found).collect();
    }

    let done = AtomicU64::new(0);
    let measure = |(key, input): (&String, &InputFile)| {
        let result = measure(input, &options);
        how.progress.report("checking", done.fetch_add(1, Ordering::Relaxed) + 1, found.len() as u64)?;
        result.map(|measurement| (key.clone(), measurement))
    };
    let (measured, errors): (Vec<_>, Vec<Error>) =
        found.par_iter().map(measure).collect::<Vec<_>>().into_iter().partition_result();
    Error::check(errors.iter().flat_map(Error::diagnostics).cloned().collect())?;
    let (mut today, mut warnings) = (BTreeMap::new(), Vec::new());
    for (key, measurement) in measured {
        match measurement {
            Measurement::Totals(record, own) => {
                warnings.extend(own.iter().map(|warning| format!("{}: {warning}", printable(&key))));
                today.insert(key, record);
            }
            Measurement::PassedOver(why) => warnings.push(printable(&format!("{key}: passed over: {why}"))),
        }
    }
    if today.is_empty() && old.inputs.is_empty() {
        return Err(nothing_to_check());
    }

    let keys = old.inputs.keys().merge(today.keys()).dedup();
    let inputs = keys.map(|key| judge(key, old.inputs.get(key), today.get(key), &folder, how.tolerance)).collect_vec();
    if how.update {
        let skipped = inputs.iter().filter(|input| input.status == Status::Skipped);
        today.extend(skipped.map(|input| (input.path.clone(), old.inputs[&input.path].clone())));
        warnings.extend(Baseline::new(options, today).save(file)?);
    }
    let passed = how.update || !inputs.iter().any(|input| matches!(input.status, Status::Regressed | Status::Gone));
    let notice =
        (!changed.is_empty() && !old.inputs.is_empty()).then(|| format!("the baseline's options change: {changed}"));
    Ok(Check { passed, updated: how.update, inputs, warnings: notice.into_iter().chain(warnings).collect() })
}

/// Each option that means something else in `new`, with both values.
fn changed_options(old: &Options, new: &Options) -> String {
    let values = |options: &Options| {
        let prediction = options.prediction.or(Some(Prediction::Everywhere));
        serde_json::to_value(Options { prediction, ..options.clone() }).unwrap_or_default()
    };
    let (old, new) = (values(old), values(new));
    let differing = old.as_object().into_iter().flatten().filter(|&(name, value)| new[name] != *value);
    differing.map(|(name, value)| format!("{name} from {value} to {}", new[name])).join(", ")
}

fn judge(
    key: &str,
    before: Option<&Record>,
    after: Option<&Record>,
    folder: &Path,
    tolerance: Tolerance,
) -> CheckedInput {
    // A total that an input did not have was 0 bits.
    let total = |record: Option<&Record>, name: &String| record.map(|record| record.get(name).copied().unwrap_or(0));
    let is_tracked = |name: &String| {
        before.is_some_and(|record| record.contains_key(name)) || !after.is_some_and(|after| came_later(name, after))
    };
    let change = |name: &String| {
        let (before, after) = (total(before, name).filter(|_| is_tracked(name)), total(after, name));
        let difference = before.zip(after).map(|(before, after)| (after as i64).saturating_sub_unsigned(before));
        (name.clone(), Change { before, after, difference })
    };
    let totals: BTreeMap<_, _> = before.into_iter().chain(after).flat_map(Record::keys).map(change).collect();
    let allowed = |change: &Change| match tolerance {
        Tolerance::Bits(bits) => bits as f64,
        Tolerance::Percent(percent) => change.before.unwrap_or(0) as f64 * percent / 100.0,
    };
    let any = |test: &dyn Fn(f64, f64) -> bool| {
        totals.values().any(|change| test(change.difference.unwrap_or(0) as f64, allowed(change)))
    };
    let status = match (before, after) {
        (None, _) => Status::New,
        (_, None) if folder.join(key).is_file() => Status::Skipped,
        (_, None) => Status::Gone,
        _ if any(&|growth, allowed| growth > allowed) => Status::Regressed,
        _ if any(&|growth, _| growth > 0.0) => Status::Tolerated,
        _ if any(&|growth, _| growth < 0.0) => Status::Improved,
        _ => Status::Unchanged,
    };
    CheckedInput { path: key.to_owned(), status, totals }
}
