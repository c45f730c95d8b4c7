//! Chooses a surveyed stream's parameter sets, for the fewest bytes.
//!
//! The table, the long-term candidates and the PPS all move the same byte boundaries. So a quick search for the
//! table is run under each promising choice of the others, and the full search under the one that did best. After
//! each, the others are chosen anew.

use std::{cmp::Reverse, collections::BTreeMap};

use itertools::Itertools;

use crate::{
    hevc::{
        bits::{self, Bits},
        pps_defaults::{Class, Defaults, Freedom, PpsProblem},
        rps::{MAX_TABLE, Table},
        syntax::{PPS_IDS, ParameterSet, Sps},
    },
    planning::plan::{Objective, Options, Prediction, TableProblem},
    search::Usage,
    support::error::{Error, ErrorKind, Result},
};

use super::{
    Scope,
    census::{Census, SpsKind, Use},
    choice::{Choice, NewTable, sum_by},
    fit::Fit,
    long_term,
};

/// The most used sets of a table's slices, which the search sees. Any others stay inline.
const SEARCHED_SETS: usize = 512;
/// Choices of defaults that get a quick search.
const STARTS: usize = 4;
/// PPS units that may be added to each. Ids past 6 take 7 bits to name, which is seldom won back.
pub const ADDED_PPS: usize = 6;
/// A rewrite claims no optimum, so it does with an eighth of the work; and with an eighth of that where slices
/// are so large, in bytes, that sets take about a thousandth of the file or less.
const HALVINGS: u32 = 3;
const LARGE_SLICE: u64 = 2000;

pub struct Chooser<'a> {
    census: &'a Census,
    /// The census's own, or a narrower one above [`Scope::References`].
    scope: Scope,
    fit: Option<&'a Fit>,
    /// For each kind of SPS, and of PPS.
    by_sps: Vec<Vec<(Use, u64)>>,
    by_pps: Vec<Vec<(Use, u64)>>,
    /// For each PPS id, those that the units added to it may have.
    free_ids: Vec<Vec<u32>>,
}

impl<'a> Chooser<'a> {
    pub fn new(census: &'a Census, scope: Scope, fit: Option<&'a Fit>) -> Self {
        let (mut by_sps, mut by_pps) =
            (vec![Vec::new(); census.spss.items.len()], vec![Vec::new(); census.ppss.items.len()]);
        for (&key, &count) in census.uses.iter().sorted() {
            by_sps[usize::from(key.sps)].push((key, count));
            by_pps[usize::from(key.pps)].push((key, count));
        }
        let slices = sum_by(census.uses.iter().map(|(key, &count)| (census.ppss[key.pps].pps.id(), count)));
        let (mut free, mut free_ids) =
            (census.free_pps_ids().filter(|_| scope == Scope::All), vec![Vec::new(); PPS_IDS]);
        for (id, _) in slices.into_iter().sorted_by_key(|&(_, slices)| Reverse(slices)) {
            free_ids[id] = free.by_ref().take(ADDED_PPS).collect();
        }
        drop(free);
        Self { census, scope, fit, by_sps, by_pps, free_ids }
    }

    /// `bytes` is the size of the stream.
    pub fn choose(&self, options: &Options, bytes: u64) -> Result<Choice> {
        let options = Options { prediction: Some(self.census.prediction), ..options.clone() };
        let quick = Options { effort: 0, spare_sets: false, ..options.clone() };
        let is_trifle = bytes / self.census.slices.max(1) > LARGE_SLICE;
        let halvings = (HALVINGS << u32::from(is_trifle)) + self.census.groups.items.len().max(1).ilog2();
        // The stream's own table has no say in the starts, so that a second rewrite repeats the first.
        let first = self.by_bits();
        let runners_up = |kind| self.question(&first, kind, false).runners_up(first.ppss[kind].clone(), STARTS);
        let ranked = (0..first.ppss.len()).map(runners_up).collect_vec();
        let start =
            |rank: usize| ranked.iter().map(|choices| choices[rank.min(choices.len() - 1)].clone()).collect_vec();
        let search = |mut choice: Choice, options: &Options, may_keep: bool| {
            for group in 0..choice.tables.len() {
                choice.tables[group] = self.table(&choice, group, options, halvings, may_keep)?;
            }
            self.settle(&mut choice, true);
            Ok::<_, Error>((choice.bytes(self.census).map_err(Error::internal)?, choice))
        };
        let starts = (0..STARTS).map(start).dedup().map(|ppss| Choice { ppss, ..first.clone() });
        let tries: Vec<_> = starts.map(|start| search(start, &quick, false)).try_collect()?;
        let best = tries.into_iter().min_by_key(|found| found.0).ok_or_else(|| Error::internal("nothing to try"))?;
        let full = search(best.1.clone(), &options, true)?;
        Ok(if full.0 <= best.0 { full.1 } else { best.1 })
    }

    /// All but the tables, chosen by their bits.
    pub fn by_bits(&self) -> Choice {
        let mut choice = Choice {
            tables: vec![None; self.census.groups.items.len()],
            spss: self.census.spss.items.iter().map(|kind| self.trimmed(kind)).collect(),
            ppss: self.census.ppss.items.iter().map(|kind| vec![Defaults::of(&kind.pps)]).collect(),
        };
        self.settle(&mut choice, false);
        choice
    }

    /// The best under tables that were chosen for another census of the same stream.
    pub fn under(&self, tables: &[Option<NewTable>]) -> Result<Choice> {
        let mut choice = self.by_bits();
        for (group, (own, given)) in choice.tables.iter_mut().zip(tables).enumerate() {
            *own = given
                .as_ref()
                .map(|given| self.priced(group, given.table.clone()))
                .transpose()
                .map_err(Error::internal)?;
        }
        self.settle(&mut choice, true);
        Ok(choice)
    }

    /// The SPS without what no slice of its group uses. So two that could stand in for each other still can.
    fn trimmed(&self, kind: &SpsKind) -> Sps {
        let (mut sps, kinds) = (kind.sps.clone(), self.fellows(kind));
        let any = |test: fn(&SpsKind) -> bool| kinds.clone().any(test);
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

    /// The kinds of SPS with the same group and id, itself included.
    fn fellows(&self, kind: &SpsKind) -> impl Iterator<Item = &SpsKind> + Clone {
        let key = (kind.group, kind.sps.id());
        self.census.spss.items.iter().filter(move |other| (other.group, other.sps.id()) == key)
    }

    /// Chooses the long-term candidates and the PPS units anew, under the tables as they are.
    fn settle(&self, choice: &mut Choice, in_bytes: bool) {
        for (number, kind) in self.census.spss.items.iter().enumerate() {
            if kind.uses_long_term && !kind.has_uncounted_entries && self.fellows(kind).all(|other| other.has_slices) {
                choice.spss[number] = self.with_best_candidates(choice, number, in_bytes);
            }
        }
        for kind in 0..choice.ppss.len() {
            choice.ppss[kind] = self.question(choice, kind, in_bytes).answer(Some(&choice.ppss[kind]));
        }
    }

    fn with_best_candidates(&self, choice: &Choice, kind: usize, in_bytes: bool) -> Sps {
        let (census, own, uses) = (self.census, &choice.spss[kind], &self.by_sps[kind]);
        let entries = |&(key, count): &(Use, u64)| {
            let mut refs = census.long_term[key.long_term?.0].clone();
            long_term::narrow(&mut refs, own.poc_lsb_bits());
            Some((refs, count))
        };
        let entries = uses.iter().filter_map(entries).collect_vec();
        let lists = long_term::candidate_lists(entries.iter().map(|(refs, count)| (&refs[..], *count)));
        let others = uses
            .iter()
            .map(|(key, _)| choice.parts(census, key))
            .map(|parts| parts.total() - parts.long_term)
            .collect_vec();
        let cost = |sps: &Sps| {
            let in_slices = uses.iter().zip(&others).map(|((key, count), others)| {
                let bits = census.long_term_bits(key, sps)?;
                Some(count * u64::from(if in_bytes { (others + bits) & !7 } else { bits }))
            });
            let in_sps = census.spss.items[kind].copies * u64::from(sps.long_term_bits());
            in_slices.sum::<Option<u64>>().map_or(u64::MAX, |bits| bits + in_sps)
        };
        let all = lists.into_iter().map(|long_term| Sps { long_term, ..own.clone() });
        [own.clone()].into_iter().chain(all).min_by_key(cost).unwrap_or_else(|| own.clone())
    }

    pub fn question(&self, choice: &Choice, kind: usize, in_bytes: bool) -> PpsProblem<'_> {
        let (census, own) = (self.census, &self.census.ppss.items[kind]);
        let mut classes = BTreeMap::<_, [u64; 8]>::new();
        for (key, count) in &self.by_pps[kind] {
            let (parts, leader) = (choice.parts(census, key), key.leader.unwrap_or(key.wishes));
            let by_residue = classes.entry((census.eased(key.wishes), census.eased(leader))).or_default();
            by_residue[(parts.total() - parts.pps) as usize % 8] += count;
        }
        PpsProblem {
            pps: &own.pps,
            copies: own.copies,
            classes: classes
                .into_iter()
                .map(|((wishes, leader), by_residue)| Class { wishes, leader, by_residue })
                .collect(),
            hardest: own.hardest.iter().map(|&wishes| census.eased(wishes)).collect(),
            freedom: match self.scope {
                Scope::References => Freedom::Counts,
                _ if census.has_second_segments => Freedom::Switches,
                _ => Freedom::SwitchesForEach,
            },
            free_ids: &self.free_ids[own.pps.id()],
            in_bytes,
        }
    }

    /// The kinds of SPS in a group.
    fn kinds(&self, group: usize) -> impl Iterator<Item = usize> + Clone {
        self.census.spss.items.iter().positions(move |kind| usize::from(kind.group) == group)
    }

    /// The headers that signal a set under a group's table, each with that set's number.
    fn signalling(&self, group: usize) -> impl Iterator<Item = (&Use, u64, u16)> + Clone {
        let uses = self.kinds(group).flat_map(|kind| &self.by_sps[kind]);
        uses.filter_map(|(key, count)| Some((key, *count, key.set?.0)))
    }

    fn priced(&self, group: usize, table: Table) -> bits::Result<NewTable> {
        let predicts = self.census.prediction == Prediction::Everywhere;
        let bits = |set: u16| {
            let selection = table.cheapest_selection(&self.census.sets[set], predicts);
            table.selection_bits(&selection).map(|bits| (set, bits.len() as u32))
        };
        let selection_bits = self.signalling(group).map(|(.., set)| set).unique().map(bits).try_collect()?;
        Ok(NewTable { table, selection_bits })
    }

    /// A new table for the group, unless `may_keep`, and its own is allowed and as good.
    fn table(
        &self,
        choice: &Choice,
        number: usize,
        options: &Options,
        halvings: u32,
        may_keep: bool,
    ) -> Result<Option<NewTable>> {
        let (census, group) = (self.census, &self.census.groups.items[number]);
        let Some(first) = self.kinds(number).next().filter(|_| group.has_slices) else { return Ok(None) };
        let mut usage = BTreeMap::<u16, Usage>::new();
        for (key, count, set) in self.signalling(number) {
            let parts = choice.parts(census, key);
            usage.entry(set).or_default().add_padded(count, parts.total() - parts.rps);
        }
        let room = group.room(self.fit);
        let sets = usage.into_iter().map(|(set, usage)| (set, census.sets[set].clone(), usage));
        let searched = sets
            .filter(|(_, rps, _)| rps.len() <= room)
            .k_smallest_by_key(SEARCHED_SETS, |(set, _, usage)| (Reverse(usage.slices), *set));
        let given_order = searched.sorted_by_cached_key(|(set, rps, _)| {
            (group.table.meanings().position(|other| options.keep_order && other == rps).unwrap_or(usize::MAX), *set)
        });
        let (sets, usage): (Vec<_>, Vec<_>) = given_order.map(|(_, rps, usage)| (rps, usage)).unzip();

        let whole = Bits::write(|writer| choice.spss[first].clone().code(writer)).map_err(Error::internal)?;
        let other_bits = (whole.len() - group.table.bits().map_err(Error::internal)?.len()) as u32;
        let copies = self.kinds(number).map(|kind| census.spss.items[kind].copies).sum();
        let mut task = TableProblem { sets, usage, copies, padded_after: Some(other_bits), halvings };
        if options.objective == Some(Objective::Table) {
            if task.sets.len() > MAX_TABLE {
                let message = format!("the stream has more sets than the {MAX_TABLE} of a table");
                return Err(Error::of(ErrorKind::Limit, message, "leave out --objective table"));
            }
            task =
                TableProblem { usage: vec![Usage::REQUIRED; task.sets.len()], copies: 1, padded_after: None, ..task };
        }
        let new = Some(self.priced(number, task.solve(options)?.table).map_err(Error::internal)?);
        let still_fits = self.fit.is_none() || group.table.meanings().all(|set| set.len() <= room);
        if !(may_keep && still_fits && group.obeys(census.prediction)) {
            return Ok(new);
        }
        let bytes = |table: &Option<NewTable>| {
            let mut choice = choice.clone();
            choice.tables[number].clone_from(table);
            choice.bytes(census).map_err(Error::internal)
        };
        Ok(if bytes(&None)? <= bytes(&new)? { None } else { new })
    }
}

impl Census {
    /// Lowest first.
    pub fn free_pps_ids(&self) -> impl Iterator<Item = u32> + '_ {
        (0..PPS_IDS as u32).filter(|id| self.pps_ids >> id & 1 == 0)
    }
}
