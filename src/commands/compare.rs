//! `compare`: searches each dialect for its cheapest coding of one input, and sets the results side by side.

use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;

use crate::{
    commands::measured::Measured,
    container::Source,
    hevc::rps::Dialect,
    planning::plan::{CodedTable, Objective, Options, Totals},
    support::{error::Result, sort::Ordered},
};

/// One dialect's RPS bits.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DialectBits {
    /// The dialect.
    pub dialect: Dialect,
    /// The fewest bits found with the table's sets in the order that the input gives.
    pub given_order: u64,
    /// A proven lower bound on `given_order`.
    pub given_order_lower_bound: u64,
    /// The fewest bits found with the sets in any order.
    pub best_order: u64,
    /// A proven lower bound on `best_order`.
    pub best_order_lower_bound: u64,
}

/// What each syntax costs on one input. It prints as the text report.
#[derive(Clone, Debug)]
pub struct Comparison {
    pub(crate) name: String,
    pub(crate) objective: Objective,
    keep_order: bool,
    pub(crate) sets: usize,
    pub(crate) dialects: Vec<DialectBits>,
    /// If the input is a stream, the RPS bits that it spends as it is coded.
    pub(crate) as_coded: Option<u64>,
    /// Whether the input is a stream with upper layers, which `rewrite` only copies.
    pub(crate) is_layered: bool,
    pub(crate) other: Totals,
    pub(crate) warnings: Vec<String>,
}

/// Searches every dialect on a TOML file, an HM configuration or a stream. `options.dialect` is not used.
pub fn compare(source: Source<'_>, options: &Options) -> Result<Comparison> {
    let name = source.name.clone();
    let measured = Measured::read(source, options)?;
    let targets = measured.targets();
    // wd7 codes sets exactly as g198 does, so it shares that search.
    let searched = Dialect::ALL.into_iter().filter(|&dialect| dialect != Dialect::Wd7);
    let searches = searched.cartesian_product([true, false]).collect_vec();
    let done = std::sync::atomic::AtomicU64::new(0);
    let search = |&(dialect, keep_order): &(Dialect, bool)| {
        let coded = CodedTable::search(
            &targets,
            &Options { dialect, keep_order, progress: options.progress.silent(), ..options.clone() },
        );
        options.progress.report(
            "comparing",
            done.fetch_add(1, std::sync::atomic::Ordering::Relaxed) + 1,
            searches.len() as u64,
        )?;
        coded.map_err(|error| error.in_file(&name))
    };
    // A search over very many sets takes much memory, so such searches run one at a time.
    let together = if targets.sets.len() > 1024 { searches.len() } else { 1 };
    let results: Vec<_> = searches.par_iter().with_min_len(together).with_max_len(together).map(search).collect();
    let results: Vec<_> = results.into_iter().try_collect()?;
    let mut dialects = Vec::new();
    for (pair, &(dialect, _)) in results.chunks(2).zip(searches.iter().step_by(2)) {
        let (given, best): (&CodedTable, &CodedTable) = (&pair[0], &pair[1]);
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
    dialects = dialects.ordered_by_key(|bits| (bits.dialect == Dialect::Hevc, bits.dialect as u8)).collect();
    let mut warnings = measured.warnings().to_vec();
    if matches!(measured, Measured::Stream(_)) && options.frames.or(options.intra_period).is_some() {
        warnings.push("--frames and --intra-period do nothing to a stream".to_owned());
    }
    let upper_layers = if let Measured::Stream(stream) = &measured { stream.layers.get(1..) } else { None };
    let upper_layers = upper_layers.unwrap_or_default();
    for layer in upper_layers.iter().filter(|layer| layer.is_unread()) {
        warnings.push(format!("layer {} cannot be read, so no total counts it; `verify` says why", layer.layer_id));
    }
    Ok(Comparison {
        objective: results[0].objective,
        keep_order: options.keep_order,
        sets: targets.sets.len(),
        dialects,
        as_coded: if let Measured::Stream(inspection) = &measured { Some(inspection.rps_bits) } else { None },
        is_layered: !upper_layers.is_empty(),
        other: match &measured {
            Measured::Stream(inspection) => inspection.totals_of_all_layers(),
            Measured::Described(resolved) => resolved.other_totals().map_err(|error| error.in_file(&name))?,
        },
        warnings,
        name,
    })
}

impl Comparison {
    /// Each total by name: the dialects and, where the input has the data, `lists`, `n0216`, `lists-published`,
    /// `weights`, `j0055-1` and `j0055-2`.
    pub fn bits(&self) -> Vec<(String, u64)> {
        let dialects = self.dialects.iter().map(|bits| (bits.dialect.to_string(), self.total(bits)));
        dialects.chain(self.other.iter().map(|&(name, bits)| (name.to_owned(), bits))).collect()
    }

    /// Warnings about the input or the options, which are valid but may not be what the user meant.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(crate) fn total(&self, bits: &DialectBits) -> u64 {
        if self.keep_order { bits.given_order } else { bits.best_order }
    }
}
