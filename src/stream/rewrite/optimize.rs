//! Chooses the parameter sets under which a surveyed stream takes the fewest bytes.
//!
//! Slice headers are padded to whole bytes, so the RPS table, the long-term candidates and the PPS defaults cannot be
//! chosen apart. A quick table search runs under each of a few promising PPS choices, and the full search runs under
//! the best of them. After each search, the candidates and the PPS defaults are chosen again.

use std::{cmp::Reverse, collections::BTreeMap};

use itertools::Itertools;

use crate::{
    hevc::{
        bits::{self, Bits},
        pps_defaults::{Class, Defaults, Freedom, PpsProblem},
        rps::{MAX_TABLE, Table},
        syntax::{PPS_IDS, ParameterSet, Sps},
    },
    planning::plan::{LongTermSlices, Objective, Options, Prediction, TableProblem},
    search::Usage,
    support::{
        error::{Error, ErrorKind, Result},
        sort::Ordered,
    },
};

use super::{
    dpb_fit::DpbFit,
    header_stats::{DistinctSps, HeaderClass, HeaderStats},
    long_term,
    new_parameter_sets::{NewParameterSets, NewTable, sum_by},
    policy::Scope,
};

/// How many of the most used sets the table search considers. Rarer sets stay in the slice headers.
const SEARCHED_SETS: usize = 512;
/// How many choices of PPS defaults get a quick table search.
const STARTS: usize = 4;
/// How many PPS units may be added for each PPS of the input. An id above 6 takes 7 bits in every slice header, which
/// is seldom won back.
pub const ADDED_PPS: usize = 6;
/// How often the search's work budget is halved. A rewrite claims no optimum, so an eighth of the budget is enough.
const HALVINGS: u32 = 3;
/// Above this mean slice size in bytes, sets take only about a thousandth of the file, so the work budget is halved
/// `HALVINGS` more times.
const LARGE_SLICE: u64 = 2000;

/// The search for new parameter sets, over the statistics of one stream or of one group of files.
pub struct Optimizer<'a> {
    stats: &'a HeaderStats,
    /// The scope of `stats`, or a narrower one that is still wider than [`Scope::References`].
    scope: Scope,
    fit: Option<&'a DpbFit>,
    /// The header classes and their counts, for each distinct SPS and for each distinct PPS.
    by_sps: Vec<Vec<(HeaderClass, u64)>>,
    by_pps: Vec<Vec<(HeaderClass, u64)>>,
    /// For each PPS id in the input, the unused ids that its added PPS units may take.
    free_ids: Vec<Vec<u32>>,
}

impl<'a> Optimizer<'a> {
    pub fn new(stats: &'a HeaderStats, scope: Scope, fit: Option<&'a DpbFit>) -> Self {
        let (mut by_sps, mut by_pps) =
            (vec![Vec::new(); stats.spss.items.len()], vec![Vec::new(); stats.ppss.items.len()]);
        for (&key, &count) in stats.classes.iter().ordered() {
            by_sps[usize::from(key.sps)].push((key, count));
            by_pps[usize::from(key.pps)].push((key, count));
        }
        let slices = sum_by(stats.classes.iter().map(|(key, &count)| (stats.ppss[key.pps].pps.id(), count)));
        let (mut free, mut free_ids) =
            (stats.free_pps_ids().filter(|_| scope == Scope::All && stats.may_add_units), vec![Vec::new(); PPS_IDS]);
        for (id, _) in slices.into_iter().ordered_by_key(|&(_, slices)| Reverse(slices)) {
            free_ids[id] = free.by_ref().take(ADDED_PPS).collect();
        }
        drop(free);
        Self { stats, scope, fit, by_sps, by_pps, free_ids }
    }

    /// Runs the whole search. `bytes` is the size of the stream.
    pub fn choose(&self, options: &Options, bytes: u64) -> Result<NewParameterSets> {
        let options = Options { prediction: Some(self.stats.prediction), ..options.clone() };
        let quick = Options { effort: 0, spare_sets: false, ..options.clone() };
        let has_large_slices = bytes / self.stats.slices.max(1) > LARGE_SLICE;
        let halvings = (HALVINGS << u32::from(has_large_slices)) + self.stats.groups.items.len().max(1).ilog2();
        // The starting points ignore the stream's own table, so that a second rewrite makes the same choices as the
        // first.
        let first = self.by_bits();
        let runners_up = |kind| self.pps_problem(&first, kind, false).runners_up(first.ppss[kind].clone(), STARTS);
        let ranked = (0..first.ppss.len()).map(runners_up).collect_vec();
        let start =
            |rank: usize| ranked.iter().map(|choices| choices[rank.min(choices.len() - 1)].clone()).collect_vec();
        let search = |mut choice: NewParameterSets, options: &Options, may_keep: bool| {
            for group in 0..choice.tables.len() {
                choice.tables[group] = self.table(&choice, group, options, halvings, may_keep)?;
            }
            self.choose_for_tables(&mut choice, true);
            Ok::<_, Error>((choice.bytes(self.stats).map_err(Error::internal)?, choice))
        };
        let starts = (0..STARTS).map(start).dedup().map(|ppss| NewParameterSets { ppss, ..first.clone() });
        let tries: Vec<_> = starts.map(|start| search(start, &quick, false)).try_collect()?;
        let best = tries.into_iter().min_by_key(|found| found.0).ok_or_else(|| Error::internal("nothing to try"))?;
        let full = search(best.1.clone(), &options, true)?;
        Ok(if full.0 <= best.0 { full.1 } else { best.1 })
    }

    /// Keeps the tables, and chooses everything else for the fewest bits, without regard to byte padding.
    pub fn by_bits(&self) -> NewParameterSets {
        let mut choice = NewParameterSets {
            tables: vec![None; self.stats.groups.items.len()],
            spss: self.stats.spss.items.iter().map(|kind| self.trimmed(kind)).collect(),
            ppss: self.stats.ppss.items.iter().map(|kind| vec![Defaults::of(&kind.pps)]).collect(),
        };
        self.choose_for_tables(&mut choice, false);
        choice
    }

    /// Keeps every parameter set, and lets each slice signal its set in the cheapest way that the table allows.
    pub fn keeping(&self) -> bits::Result<NewParameterSets> {
        let groups = self.stats.groups.items.iter().enumerate();
        Ok(NewParameterSets {
            tables: groups
                .map(|(number, group)| self.with_selection_bits(number, group.table.clone()).map(Some))
                .try_collect()?,
            spss: self.stats.spss.items.iter().map(|kind| kind.sps.clone()).collect(),
            ppss: self.stats.ppss.items.iter().map(|kind| vec![Defaults::of(&kind.pps)]).collect(),
        })
    }

    /// The best parameter sets around `tables`, which were chosen from other statistics of the same stream.
    pub fn under(&self, tables: &[Option<NewTable>]) -> Result<NewParameterSets> {
        let mut choice = self.by_bits();
        for (group, (own, given)) in choice.tables.iter_mut().zip(tables).enumerate() {
            *own = given
                .as_ref()
                .map(|given| self.with_selection_bits(group, given.table.clone()))
                .transpose()
                .map_err(Error::internal)?;
        }
        self.choose_for_tables(&mut choice, true);
        Ok(choice)
    }

    /// The SPS of `kind` with the coding tools turned off that no slice uses. SPS units that can replace each other
    /// lose the same tools, so that they stay interchangeable.
    fn trimmed(&self, kind: &DistinctSps) -> Sps {
        let (mut sps, kinds) = (kind.sps.clone(), self.interchangeable(kind));
        let any = |test: fn(&DistinctSps) -> bool| kinds.clone().any(test);
        if let Some(fit) = self.fit {
            sps.ordering = fit.ordering(&sps);
        }
        if !any(|kind| kind.has_slices) {
            return sps;
        }
        if !any(|kind| kind.uses_long_term) {
            (sps.long_term_ref_pics_present_flag, sps.long_term) = (false, Vec::new());
        }
        if self.scope >= Scope::Defaults {
            sps.sample_adaptive_offset_enabled_flag &= any(|kind| kind.uses_sao);
            sps.sps_temporal_mvp_enabled_flag &= any(|kind| kind.uses_temporal_mvp);
        }
        if self.scope == Scope::All && !any(|kind| kind.has_uncounted_entries) {
            let lsb_bits = kinds.map(|kind| kind.lsb_bits).max().unwrap_or(0);
            sps.log2_max_pic_order_cnt_lsb_minus4 = lsb_bits.clamp(4, sps.poc_lsb_bits()) - 4;
            let lsbs = (1 << sps.poc_lsb_bits()) - 1;
            sps.long_term.iter_mut().for_each(|candidate| candidate.0 &= lsbs);
        }
        sps
    }

    /// The distinct SPSs that have the table group and the id of `kind`, which is one of them.
    fn interchangeable(&self, kind: &DistinctSps) -> impl Iterator<Item = &DistinctSps> + Clone {
        let key = (kind.group, kind.sps.id());
        self.stats.spss.items.iter().filter(move |other| (other.group, other.sps.id()) == key)
    }

    /// Chooses the long-term candidates and the PPS units again, for the tables that `choice` has.
    fn choose_for_tables(&self, choice: &mut NewParameterSets, in_bytes: bool) {
        for (number, kind) in self.stats.spss.items.iter().enumerate() {
            if kind.uses_long_term
                && !kind.has_uncounted_entries
                && self.interchangeable(kind).all(|other| other.has_slices)
            {
                choice.spss[number] = self.with_best_candidates(choice, number, in_bytes);
            }
        }
        for kind in 0..choice.ppss.len() {
            choice.ppss[kind] = self.pps_problem(choice, kind, in_bytes).solve(Some(&choice.ppss[kind]));
        }
    }

    /// Distinct SPS number `kind` with the cheapest list of long-term candidates. The lists that are tried are the
    /// current one and the best one of each length.
    fn with_best_candidates(&self, choice: &NewParameterSets, kind: usize, in_bytes: bool) -> Sps {
        let (stats, own, classes) = (self.stats, &choice.spss[kind], &self.by_sps[kind]);
        let entries = |&(key, count): &(HeaderClass, u64)| {
            let mut refs = stats.long_term[key.long_term?.0].clone();
            long_term::narrow(&mut refs, own.poc_lsb_bits());
            Some((refs, count))
        };
        let (counts, copies) = (sum_by(classes.iter().filter_map(entries)), stats.spss.items[kind].copies);
        let lists = LongTermSlices { counts, lsb_bits: own.poc_lsb_bits(), copies }.best_lists();
        let others = classes
            .iter()
            .map(|(key, _)| choice.parts(stats, key))
            .map(|parts| parts.total() - parts.long_term)
            .collect_vec();
        let cost = |sps: &Sps| {
            let in_slices = classes.iter().zip(&others).map(|((key, count), others)| {
                let bits = stats.long_term_bits(key, sps)?;
                Some(count * u64::from(if in_bytes { (others + bits) & !7 } else { bits }))
            });
            let in_sps = copies * u64::from(sps.long_term_bits());
            in_slices.sum::<Option<u64>>().map_or(u64::MAX, |bits| bits + in_sps)
        };
        let all = lists.into_iter().map(|(long_term, _)| Sps { long_term, ..own.clone() });
        [own.clone()].into_iter().chain(all).min_by_key(cost).unwrap_or_else(|| own.clone())
    }

    /// The problem of choosing the defaults of distinct PPS number `kind`, with the rest of `choice` fixed.
    pub fn pps_problem(&self, choice: &NewParameterSets, kind: usize, in_bytes: bool) -> PpsProblem<'_> {
        let (stats, own) = (self.stats, &self.stats.ppss.items[kind]);
        let mut classes = BTreeMap::<_, [u64; 8]>::new();
        for (key, count) in &self.by_pps[kind] {
            let (parts, first_slice) = (choice.parts(stats, key), key.first_slice.unwrap_or(key.values));
            let by_residue =
                classes.entry((stats.needed_values(key.values), stats.needed_values(first_slice))).or_default();
            by_residue[(parts.total() - parts.pps) as usize % 8] += count;
        }
        // Keyframes must decode alike under every PPS that a player may hold, and I slices ignore the active counts.
        let is_uncertain = stats.uncertain_pps_ids >> own.pps.id() & 1 == 1;
        PpsProblem {
            pps: &own.pps,
            copies: own.copies,
            classes: classes
                .into_iter()
                .map(|((values, first_slice), by_residue)| Class { values, first_slice, by_residue })
                .collect(),
            most_demanding: own.most_demanding.iter().map(|&values| stats.needed_values(values)).collect(),
            freedom: match self.scope {
                Scope::References => Freedom::Counts,
                _ if is_uncertain => Freedom::Counts,
                _ if stats.has_second_segments => Freedom::Switches,
                _ => Freedom::SwitchesForEach,
            },
            free_ids: if is_uncertain { &[] } else { &self.free_ids[own.pps.id()] },
            in_bytes,
        }
    }

    /// The numbers of the distinct SPSs in a table group.
    fn sps_numbers(&self, group: usize) -> impl Iterator<Item = usize> + Clone {
        self.stats.spss.items.iter().positions(move |kind| usize::from(kind.group) == group)
    }

    /// The header classes that signal a set under a group's table, each with its count and the set's number.
    fn signalling(&self, group: usize) -> impl Iterator<Item = (&HeaderClass, u64, u16)> + Clone {
        let classes = self.sps_numbers(group).flat_map(|kind| &self.by_sps[kind]);
        classes.filter_map(|(key, count)| Some((key, *count, key.set?.0)))
    }

    fn with_selection_bits(&self, group: usize, table: Table) -> bits::Result<NewTable> {
        let predicts = self.stats.prediction == Prediction::Everywhere;
        let bits = |set: u16| {
            let selection = table.cheapest_selection(&self.stats.sets[set], predicts);
            table.selection_bits(&selection).map(|bits| (set, bits.len() as u32))
        };
        let selection_bits = self.signalling(group).map(|(.., set)| set).unique().map(bits).try_collect()?;
        Ok(NewTable { table, selection_bits })
    }

    /// Searches for a group's new table. With `may_keep`, returns `None` if the input's table is allowed and as good.
    fn table(
        &self,
        choice: &NewParameterSets,
        number: usize,
        options: &Options,
        halvings: u32,
        may_keep: bool,
    ) -> Result<Option<NewTable>> {
        let (stats, group) = (self.stats, &self.stats.groups.items[number]);
        let Some(first) = self.sps_numbers(number).next().filter(|_| group.has_slices) else { return Ok(None) };
        let mut usage = BTreeMap::<u16, Usage>::new();
        for (key, count, set) in self.signalling(number) {
            let parts = choice.parts(stats, key);
            usage.entry(set).or_default().add_padded(count, parts.total() - parts.rps);
        }
        let max_set_size = group.max_set_size(self.fit);
        let sets = usage.into_iter().map(|(set, usage)| (set, stats.sets[set].clone(), usage));
        let searched = sets
            .filter(|(_, rps, _)| rps.len() <= max_set_size)
            .k_smallest_by_key(SEARCHED_SETS, |(set, _, usage)| (Reverse(usage.slices), *set));
        let given_order = searched.ordered_by_key(|(set, rps, _)| {
            (group.table.meanings().position(|other| options.keep_order && other == rps).unwrap_or(usize::MAX), *set)
        });
        let (sets, usage): (Vec<_>, Vec<_>) = given_order.map(|(_, rps, usage)| (rps, usage)).unzip();

        let whole = Bits::write(|writer| choice.spss[first].clone().code(writer)).map_err(Error::internal)?;
        let other_bits = (whole.len() - group.table.bits().map_err(Error::internal)?.len()) as u32;
        let copies = self.sps_numbers(number).map(|kind| stats.spss.items[kind].copies).sum();
        let mut task = TableProblem { sets, usage, copies, padded_after: Some(other_bits), halvings };
        if options.objective == Some(Objective::Table) {
            if task.sets.len() > MAX_TABLE {
                let message = format!("the stream has more sets than the {MAX_TABLE} of a table");
                return Err(Error::of(ErrorKind::Limit, message, "leave out --objective table"));
            }
            task =
                TableProblem { usage: vec![Usage::REQUIRED; task.sets.len()], copies: 1, padded_after: None, ..task };
        }
        let new = Some(self.with_selection_bits(number, task.solve(options)?.table).map_err(Error::internal)?);
        let still_fits = self.fit.is_none() || group.table.meanings().all(|set| set.len() <= max_set_size);
        if !(may_keep && still_fits && group.obeys(stats.prediction)) {
            return Ok(new);
        }
        let bytes = |table: &Option<NewTable>| {
            let mut choice = choice.clone();
            choice.tables[number].clone_from(table);
            choice.bytes(stats).map_err(Error::internal)
        };
        Ok(if bytes(&None)? <= bytes(&new)? { None } else { new })
    }
}

impl HeaderStats {
    /// The PPS ids that the input never sends, lowest first.
    pub fn free_pps_ids(&self) -> impl Iterator<Item = u32> + '_ {
        (0..PPS_IDS as u32).filter(|id| self.pps_ids >> id & 1 == 0)
    }
}
