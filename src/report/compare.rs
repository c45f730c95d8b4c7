//! Every dialect at its best on one input, side by side.

use std::fmt;

use clap::ValueEnum;
use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::{
    error::{Result, printable},
    plan::{Coded, Objective, Options, Progress, Totals},
    rps::Dialect,
    stream::Source,
};

use super::{counted, grid::grid, measured::Measured, plan_text::DRAFT_NOTE, saving};

/// One dialect's RPS bits.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DialectBits {
    /// The dialect.
    pub dialect: Dialect,
    /// With the table in the given order.
    pub given_order: u64,
    /// A proven bound on that.
    pub given_order_lower_bound: u64,
    /// With the best order found.
    pub best_order: u64,
    /// A proven bound on that.
    pub best_order_lower_bound: u64,
}

/// What each syntax costs on one input. It prints as the text report.
#[derive(Clone, Debug)]
pub struct Comparison {
    name: String,
    objective: Objective,
    keep_order: bool,
    sets: usize,
    dialects: Vec<DialectBits>,
    /// A stream's own RPS bits.
    as_coded: Option<u64>,
    other: Totals,
    warnings: Vec<String>,
}

/// Searches every dialect on a TOML file, an HM configuration or a stream. `options.dialect` is not used.
pub fn compare(source: Source<'_>, options: &Options) -> Result<Comparison> {
    let name = source.name.clone();
    let measured = Measured::read(source, options)?;
    let targets = measured.targets();
    // wd7 has the bits of g198.
    let searched = Dialect::value_variants().iter().copied().filter(|&dialect| dialect != Dialect::Wd7);
    let searches = searched.cartesian_product([true, false]).collect_vec();
    let done = std::sync::atomic::AtomicU64::new(0);
    let search = |&(dialect, keep_order): &(Dialect, bool)| {
        let coded =
            Coded::search(&targets, &Options { dialect, keep_order, progress: Progress::default(), ..options.clone() });
        options.progress.report(
            "comparing",
            done.fetch_add(1, std::sync::atomic::Ordering::Relaxed) + 1,
            searches.len() as u64,
        );
        coded.map_err(|error| error.in_file(&name))
    };
    // A search over very many sets takes much memory, so those run one at a time.
    let together = if targets.sets.len() > 1024 { searches.len() } else { 1 };
    let results: Vec<_> = searches.par_iter().with_min_len(together).with_max_len(together).map(search).collect();
    let results: Vec<_> = results.into_iter().try_collect()?;
    let mut dialects = Vec::new();
    for (pair, &(dialect, _)) in results.chunks(2).zip(searches.iter().step_by(2)) {
        let (given, best): (&Coded, &Coded) = (&pair[0], &pair[1]);
        let bits = DialectBits {
            dialect,
            given_order: given.rps_bits(),
            given_order_lower_bound: given.lower_bound,
            best_order: best.rps_bits().min(given.rps_bits()),
            best_order_lower_bound: best.lower_bound.min(given.rps_bits()),
        };
        dialects.extend((dialect == Dialect::G198).then(|| DialectBits { dialect: Dialect::Wd7, ..bits.clone() }));
        dialects.push(bits);
    }
    dialects.sort_by_key(|bits| (bits.dialect == Dialect::Hevc, bits.dialect as u8));
    let mut warnings = measured.warnings().to_vec();
    if options.dialect != Dialect::default() {
        warnings.push("--dialect does nothing here: every dialect is compared".into());
    }
    if matches!(measured, Measured::Stream(_)) && options.frames.or(options.intra_period).is_some() {
        warnings.push("--frames and --intra-period do nothing to a stream".into());
    }
    Ok(Comparison {
        objective: results[0].objective,
        keep_order: options.keep_order,
        sets: targets.sets.len(),
        dialects,
        as_coded: if let Measured::Stream(inspection) = &measured { Some(inspection.rps_bits) } else { None },
        other: measured.other_totals().map_err(|error| error.in_file(&name))?,
        warnings,
        name,
    })
}

impl Comparison {
    /// Each dialect's RPS bits, with `f493` first and `hevc` last.
    pub fn dialects(&self) -> &[DialectBits] {
        &self.dialects
    }

    /// Each total by name: the dialects and, where the input has the data, `lists`, `n0216`, `lists-published`,
    /// `weights`, `j0055-1` and `j0055-2`.
    pub fn bits(&self) -> Vec<(String, u64)> {
        let dialects = self.dialects.iter().map(|bits| (bits.dialect.to_string(), self.total(bits)));
        dialects.chain(self.other.iter().map(|&(name, bits)| (name.to_owned(), bits))).collect()
    }

    /// What is legal, but may not be what the user meant.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The JSON report.
    pub fn to_json(&self) -> String {
        super::json(&json!({
            "input": self.name,
            "objective": self.objective,
            "bits": self.bits().into_iter().map(|(name, bits)| (name, bits.into())).collect::<Map<String, Value>>(),
            "dialects": self.dialects,
            "as_coded": self.as_coded,
            "warnings": self.warnings,
        }))
    }

    fn total(&self, bits: &DialectBits) -> u64 {
        if self.keep_order { bits.given_order } else { bits.best_order }
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let measure = if self.objective == Objective::Table { "bits of one table" } else { "RPS bits of the sequence" };
        writeln!(f, "{}: {}; {measure}\n", printable(&self.name), counted(self.sets, "distinct set"))?;
        let anchor = self.dialects.first().map_or(0, |bits| self.total(bits));
        let shown =
            |bits: u64, bound: u64| if bits == bound { bits.to_string() } else { format!("(>= {bound}) {bits}") };
        let row = |bits: &DialectBits| {
            let (given, best) = (
                shown(bits.given_order, bits.given_order_lower_bound),
                shown(bits.best_order, bits.best_order_lower_bound),
            );
            [bits.dialect.to_string(), given, best, saving(anchor, self.total(bits))]
        };
        let as_coded = self.as_coded.filter(|_| self.objective == Objective::Sequence);
        let as_coded = as_coded.map(|bits| ["as coded".into(), bits.to_string(), String::new(), saving(anchor, bits)]);
        grid(
            f,
            ["dialect", ">given order", ">best order", ">saving against f493"],
            self.dialects.iter().map(row).chain(as_coded),
        )?;
        writeln!(
            f,
            "\nA figure without a bound is proven optimal for these sets. Only hevc is the published standard.\n{DRAFT_NOTE}"
        )?;
        if self.other.is_empty() {
            return Ok(());
        }
        let row = |&(name, bits): &(&str, u64)| {
            let (what, anchor) = match name {
                "lists" => ("list modification, entry by entry", ""),
                "n0216" => ("with N0216's inter-layer positions", "lists"),
                "lists-published" => ("with the published multi-layer list order", "lists"),
                "j0055-1" => ("with J0055's method 1", "weights"),
                "j0055-2" => ("with J0055's method 2", "weights"),
                _ => ("weight tables, as published", ""),
            };
            let anchor = self.other.iter().find(|&&(name, _)| name == anchor);
            [
                name.into(),
                what.into(),
                bits.to_string(),
                anchor.map(|&(_, anchor)| saving(anchor, bits)).unwrap_or_default(),
            ]
        };
        writeln!(f)?;
        grid(f, ["other signalling", "", ">bits", ">saving"], self.other.iter().map(row))
    }
}
