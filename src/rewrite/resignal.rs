//! Chooses a surveyed stream's tables and default active counts, for the fewest bytes.
//!
//! Both move the same byte boundaries. So a quick search is run under each promising choice of
//! defaults, and the full search under the one that did best.

use std::{cmp::Reverse, collections::BTreeMap};

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::{
    bits::{self, Bits},
    error::{Error, Result},
    hevc::{ActiveCounts, ParameterSet, Sps},
    plan::{Objective, Options, Prediction, Signalling, Task},
    rps::{Coding, MAX_TABLE, Rps, Selection, Table},
    search::Usage,
};

use super::survey::{Group, Survey, Use};

/// The most used sets of a table's slices, which the search sees. Any others stay inline and explicit.
const SEARCHED_SETS: usize = 512;
/// Choices of defaults that get a quick search.
const STARTS: usize = 4;
/// A rewrite claims no optimum, so it does with an eighth of the work; and with an eighth of that where slices
/// are so large, in bytes, that sets take about a thousandth of the file or less.
const HALVINGS: u32 = 3;
const LARGE_SLICE: u64 = 2000;

/// A group's new table.
#[derive(Clone)]
pub struct NewTable {
    pub table: Table,
    /// How slices signal each set, and in how many bits.
    pub selections: FxHashMap<Rps, (Selection, u32)>,
}

#[derive(Clone)]
pub struct Resignalling {
    /// For each group; `None` keeps its table and its slices' choices.
    pub tables: Vec<Option<NewTable>>,
    /// For each kind of PPS.
    pub defaults: Vec<ActiveCounts>,
    /// The bytes that depend on these choices, but for emulation prevention in slice headers.
    bytes: u64,
}

impl Resignalling {
    /// Whether the stream would come out any different.
    pub fn changes(&self, survey: &Survey) -> bool {
        let mut defaults = survey.ppss.items.iter().zip(&self.defaults);
        survey.overrides_in_vain
            || self.tables.iter().any(Option::is_some)
            || defaults.any(|((pps, _), &new)| pps.default_active() != new)
    }
}

struct Chooser<'a> {
    survey: &'a Survey,
    uses: Vec<(Use, u64)>,
}

pub fn choose(survey: &Survey, options: &Options) -> Result<Resignalling> {
    let chooser = Chooser { survey, uses: survey.uses.iter().map(|(&key, &count)| (key, count)).sorted().collect() };
    let options = Options { prediction: Some(survey.prediction), ..options.clone() };
    let quick = Options { effort: 0, spare_sets: false, ..options.clone() };
    let ranked: Vec<_> = (0..survey.ppss.items.len()).map(|kind| chooser.defaults_by_bits(kind)).collect();
    let start = |rank: usize| ranked.iter().map(|choices| choices[rank.min(choices.len() - 1)]).collect_vec();
    // The stream's own table has no say in the starts, so that a second rewrite repeats the first.
    let tries: Vec<_> =
        (0..STARTS).map(start).dedup().map(|defaults| chooser.search(&defaults, &quick, false)).try_collect()?;
    let best =
        tries.into_iter().min_by_key(|found| found.bytes).ok_or_else(|| Error::internal("no defaults to try"))?;
    let full = chooser.search(&best.defaults, &options, true)?;
    Ok(if full.bytes <= best.bytes { full } else { best })
}

impl Chooser<'_> {
    fn under_pps(&self, kind: usize) -> impl Iterator<Item = &(Use, u64)> + Clone {
        self.uses.iter().filter(move |(key, _)| key.pps == Some(kind as u16))
    }

    /// The PPS's own defaults, then all others that can be best. One that no slice here uses stays as it is.
    fn candidates<'a>(
        &self,
        kind: usize,
        uses: impl Iterator<Item = &'a (Use, u64)>,
    ) -> impl Iterator<Item = ActiveCounts> {
        let own = self.survey.ppss.items[kind].0.default_active();
        let mut counts = uses.map(|(key, _)| key.active).peekable();
        let others = counts.peek().is_some().then(|| ActiveCounts::candidates(counts));
        [own].into_iter().chain(others.unwrap_or_default()).unique()
    }

    fn defaults_by_bits(&self, kind: usize) -> Vec<ActiveCounts> {
        let uses = self.under_pps(kind).collect_vec();
        let bits = |&defaults: &ActiveCounts| {
            uses.iter().map(|(key, count)| count * u64::from(key.active.slice_bits(defaults))).sum::<u64>()
        };
        self.candidates(kind, uses.iter().copied())
            .sorted_by_cached_key(|defaults| (bits(defaults), *defaults))
            .collect()
    }

    /// The best tables under `defaults`, and then the best defaults for those.
    fn search(&self, defaults: &[ActiveCounts], options: &Options, may_keep: bool) -> Result<Resignalling> {
        let groups = self.survey.groups.items.iter().enumerate();
        let tables: Vec<_> =
            groups.map(|(number, group)| self.table(number, group, defaults, options, may_keep)).try_collect()?;
        let rps_bits =
            |key: &Use| self.rps_bits(key, key.set.and_then(|(group, _)| tables[usize::from(group)].as_ref()));
        let mut bytes: u64 = self
            .uses
            .iter()
            .filter(|(key, _)| key.pps.is_none())
            .map(|(key, count)| count * length(key, rps_bits(key), ActiveCounts::ONE))
            .sum();
        for (group, new) in self.survey.groups.items.iter().zip(&tables) {
            bytes += sps_bytes(group, new.as_ref()).map_err(Error::internal)?;
        }
        let mut defaults = Vec::new();
        for (kind, (pps, copies)) in self.survey.ppss.items.iter().enumerate() {
            let uses = self.under_pps(kind).map(|(key, count)| (key, count, rps_bits(key))).collect_vec();
            let mut best = (u64::MAX, pps.default_active());
            for counts in self.candidates(kind, self.under_pps(kind)) {
                let mut pps = pps.clone();
                pps.set_default_active(counts);
                let in_slices: u64 = uses.iter().map(|&(key, count, bits)| count * length(key, bits, counts)).sum();
                let total = in_slices + copies * pps.to_unit().map_err(Error::internal)?.len() as u64;
                best = if total < best.0 { (total, counts) } else { best };
            }
            bytes += best.0;
            defaults.push(best.1);
        }
        Ok(Resignalling { tables, defaults, bytes })
    }

    fn rps_bits(&self, key: &Use, new: Option<&NewTable>) -> u32 {
        let selection =
            new.zip(key.set).and_then(|(new, (_, set))| new.selections.get(&self.survey.sets.items[usize::from(set)]));
        selection.map_or(key.rps_bits.into(), |&(_, bits)| bits)
    }

    /// A new table for the group, unless `may_keep`, and its own is allowed and as good.
    fn table(
        &self,
        number: usize,
        group: &Group,
        defaults: &[ActiveCounts],
        options: &Options,
        may_keep: bool,
    ) -> Result<Option<NewTable>> {
        if !group.has_slices {
            return Ok(None);
        }
        let defaults_of = |key: &Use| key.pps.map_or(ActiveCounts::ONE, |kind| defaults[usize::from(kind)]);
        let uses = self
            .uses
            .iter()
            .filter_map(|(key, count)| Some((key, *count, key.set.filter(|set| usize::from(set.0) == number)?.1)));
        let mut usage = BTreeMap::<u16, Usage>::new();
        for (key, count, set) in uses.clone() {
            usage
                .entry(set)
                .or_default()
                .add_padded(count, u32::from(key.other_bits) + key.active.slice_bits(defaults_of(key)));
        }
        let own = &group.first.table;
        let sets = usage.into_iter().map(|(set, usage)| (set, self.survey.sets.items[usize::from(set)].clone(), usage));
        let searched = sets
            .filter(|(_, rps, _)| rps.len() <= group.room())
            .k_smallest_by_key(SEARCHED_SETS, |(set, _, usage)| (Reverse(usage.slices), *set));
        let given_order = searched.sorted_by_cached_key(|(set, rps, _)| {
            (own.meanings().position(|other| options.keep_order && other == rps).unwrap_or(usize::MAX), *set)
        });
        let (sets, usage): (Vec<_>, Vec<_>) = given_order.map(|(_, rps, usage)| (rps, usage)).unzip();

        let whole = Bits::write(|writer| group.first.clone().code(writer)).map_err(Error::internal)?;
        let other_bits = (whole.len() - own.bits().map_err(Error::internal)?.len()) as u32;
        let is_trifle = self.survey.bytes / self.survey.slices.max(1) > LARGE_SLICE;
        let halvings = (HALVINGS << u32::from(is_trifle)) + self.survey.groups.items.len().ilog2();
        let mut task = Task { sets, usage, copies: group.copies, padded_after: Some(other_bits), halvings };
        if options.objective == Some(Objective::Table) {
            if task.sets.len() > MAX_TABLE {
                return Err(Error::new(
                    format!("the stream has more sets than the {MAX_TABLE} of a table"),
                    "leave out --objective table",
                ));
            }
            task = Task { usage: vec![Usage::REQUIRED; task.sets.len()], copies: 1, padded_after: None, ..task };
        }
        let Signalling { table, selections, .. } = task.solve(options)?;
        let entry = |(rps, selection): (Rps, Selection)| {
            table.selection_bits(&selection).map(|bits| (rps, (selection, bits.len() as u32)))
        };
        let selections = task.sets.into_iter().zip(selections).map(entry).try_collect().map_err(Error::internal)?;
        let new = NewTable { table, selections };

        let bytes = |new: Option<&NewTable>| {
            let in_slices: u64 = uses
                .clone()
                .map(|(key, count, _)| count * length(key, self.rps_bits(key, new), defaults_of(key)))
                .sum();
            sps_bytes(group, new).map(|bytes| bytes + in_slices).map_err(Error::internal)
        };
        let keep = may_keep && obeys(group, self.survey.prediction) && bytes(None)? <= bytes(Some(&new))?;
        Ok((!keep).then_some(new))
    }
}

/// Whether the group's own signalling keeps to `prediction`.
pub fn obeys(group: &Group, prediction: Prediction) -> bool {
    let table = &group.first.table;
    let cautious = !group.predicts_inline && !table.meanings().next().is_some_and(Rps::is_empty);
    match prediction {
        Prediction::Everywhere => true,
        Prediction::Sps => cautious,
        Prediction::None => cautious && table.sets.iter().all(|set| set.coding == Coding::Explicit),
    }
}

/// The bytes of a header, less those that are the same under any signalling.
fn length(key: &Use, rps_bits: u32, defaults: ActiveCounts) -> u64 {
    ((u32::from(key.other_bits) + rps_bits + key.active.slice_bits(defaults)) / 8).into()
}

fn sps_bytes(group: &Group, new: Option<&NewTable>) -> bits::Result<u64> {
    let table = new.map_or(&group.first.table, |new| &new.table).clone();
    Ok(group.copies * Sps { table, ..group.first.clone() }.to_unit()?.len() as u64)
}
