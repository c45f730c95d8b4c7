//! Regression tracking: today's totals against a baseline's.

mod baseline;

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
    str::FromStr,
    sync::atomic::{AtomicU64, Ordering},
};

use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;
use walkdir::WalkDir;

use crate::{
    container::Source,
    error::{Error, Result},
    load::Measured,
    output::folder_of,
    plan::{Coded, Options, Prediction},
    progress::Progress,
};

use baseline::{Baseline, Record};

/// What is taken from a folder.
const EXTENSIONS: [&str; 5] = ["toml", "cfg", "265", "h265", "hevc"];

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
    let fault = |message: &str, help: &str| Error::new(message, help).in_file(file.display());
    let old = match Baseline::load(file)? {
        Some(old) => old,
        None if how.update => Baseline::new(Options::default(), BTreeMap::new()),
        None => return Err(fault("there is no baseline here", "record one with --update")),
    };
    let options =
        Options { progress: Progress::default(), ..how.options.clone().unwrap_or_else(|| old.options.clone()) };
    let changed = changed_options(&old.options, &options);
    if !how.update && !changed.is_empty() {
        let help = "leave the options out to use its own, or record these with --update";
        return Err(fault(&format!("the baseline was recorded with other options: {changed}"), help));
    }
    let folder = real_folder(file).map_err(|error| Error::writing(&error).in_file(file.display()))?;
    let mut found = find_inputs(paths, &folder, file, &old)?;
    if !changed.is_empty() {
        // Totals from other options must not stay beside these.
        let tracked = old.inputs.keys().map(|key| (key.clone(), folder.join(key))).filter(|(_, path)| path.is_file());
        found = tracked.chain(found).collect();
    }

    let done = AtomicU64::new(0);
    let measure = |(key, path): (&String, &PathBuf)| {
        let result = measure(path, &options).map_err(|error| error.in_file(path.display()));
        how.progress.report("checking", done.fetch_add(1, Ordering::Relaxed) + 1, found.len() as u64);
        result.map(|(record, warnings)| {
            ((key.clone(), record), warnings.iter().map(|warning| format!("{key}: {warning}")).collect_vec())
        })
    };
    let (measured, errors): (Vec<_>, Vec<Error>) =
        found.par_iter().map(measure).collect::<Vec<_>>().into_iter().partition_result();
    Error::check(errors.iter().flat_map(Error::diagnostics).cloned().collect())?;
    let (mut today, mut warnings): (BTreeMap<_, _>, Vec<_>) = measured.into_iter().unzip();

    let keys = old.inputs.keys().merge(today.keys()).dedup();
    let inputs = keys.map(|key| judge(key, old.inputs.get(key), today.get(key), &folder, how.tolerance)).collect_vec();
    if how.update {
        let skipped = inputs.iter().filter(|input| input.status == Status::Skipped);
        today.extend(skipped.map(|input| (input.path.clone(), old.inputs[&input.path].clone())));
        warnings.push(Baseline::new(options, today).save(file)?);
    }
    let passed = how.update || !inputs.iter().any(|input| matches!(input.status, Status::Regressed | Status::Gone));
    let notice =
        (!changed.is_empty() && !old.inputs.is_empty()).then(|| format!("the baseline's options change: {changed}"));
    Ok(Check { passed, updated: how.update, inputs, warnings: notice.into_iter().chain(warnings.concat()).collect() })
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

/// The folder that `file` is in, with no symbolic links.
fn real_folder(file: &Path) -> std::io::Result<PathBuf> {
    fs::canonicalize(folder_of(file))
}

/// Each input by its path from `folder`.
fn find_inputs(
    paths: &[impl AsRef<Path>],
    folder: &Path,
    baseline: &Path,
    old: &Baseline,
) -> Result<BTreeMap<String, PathBuf>> {
    let key = |path: &Path| {
        let absolute = real_folder(path)
            .map(|real| real.join(path.file_name().unwrap_or_default()))
            .or_else(|_| std::path::absolute(path));
        let relative = absolute
            .ok()
            .map(|absolute| pathdiff::diff_paths(&absolute, folder).unwrap_or(absolute))
            .unwrap_or_default();
        let parts: Option<Vec<_>> = relative.iter().map(|part| part.to_str()).collect();
        parts
            .map(|parts| parts.join("/"))
            .ok_or_else(|| Error::new("the path is not Unicode", "rename the file").in_file(path.display()))
    };
    let mut found = BTreeMap::new();
    for root in paths.iter().map(AsRef::as_ref) {
        // A tracked input that is missing is a finding, not a mistake in the command.
        if !root.exists()
            && key(root).is_ok_and(|key| old.inputs.keys().any(|tracked| Path::new(tracked).starts_with(&key)))
        {
            continue;
        }
        let visible =
            |entry: &walkdir::DirEntry| entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".");
        for entry in WalkDir::new(root).follow_links(true).into_iter().filter_entry(visible) {
            let entry = entry.map_err(|error| {
                let path = error.path().unwrap_or(root).display().to_string();
                Error::reading(&error.into_io_error().unwrap_or_else(|| std::io::Error::other("its links form a loop")))
                    .in_file(path)
            })?;
            let known = entry
                .path()
                .extension()
                .is_some_and(|found| EXTENSIONS.iter().any(|known| found.eq_ignore_ascii_case(known)));
            if !entry.file_type().is_dir() {
                let key = key(entry.path())?;
                if entry.depth() == 0 || (entry.file_type().is_file() && (known || old.inputs.contains_key(&key))) {
                    found.insert(key, entry.into_path());
                }
            }
        }
    }
    found.remove(&key(baseline)?);
    if found.is_empty() && old.inputs.is_empty() {
        return Err(Error::new(
            "there is nothing to check",
            format!("name files, or folders with files ending in .{}", EXTENSIONS.join(", .")),
        ));
    }
    Ok(found)
}

fn measure(path: &Path, options: &Options) -> Result<(Record, Vec<String>)> {
    let measured = Measured::read(Source::path(path), options)?;
    let (rps_bits, active_count_bits) = match &measured {
        Measured::Stream(inspection) => (inspection.rps_bits, Some(inspection.active_count_bits)),
        Measured::Described(workload) => {
            (Coded::search(&workload.targets, options)?.rps_bits(), workload.gop().map(|_| workload.default_active().1))
        }
    };
    let totals = [("rps_bits", rps_bits)].into_iter().chain(active_count_bits.map(|bits| ("active_count_bits", bits)));
    Ok((
        totals.chain(measured.other_totals()?).map(|(name, bits)| (name.to_owned(), bits)).collect(),
        measured.warnings().to_vec(),
    ))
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
    let change = |name: &String| {
        let (before, after) = (total(before, name), total(after, name));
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
