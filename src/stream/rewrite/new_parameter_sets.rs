//! The parameter sets chosen for a surveyed stream, and the size of its headers under them.

use std::{collections::BTreeMap, sync::Arc};

use rustc_hash::FxHashMap;

use crate::{
    hevc::{
        bits,
        pps_defaults::{Defaults, SliceValues},
        rps::{Coding, Rps, Table},
        syntax::{LongTermSet, ParameterSet, Pps, Sps, Vps},
    },
    planning::plan::Prediction,
};

use super::{
    dpb_fit::DpbFit,
    header_stats::{DistinctSps, HeaderClass, HeaderStats, TableGroup, TableKey, sps_bits},
    long_term,
    policy::{Policy, Scope},
};

/// The new RPS table of a [`TableGroup`].
#[derive(Clone)]
pub struct NewTable {
    pub table: Table,
    /// For each set's number, the bits that a slice header takes to signal that set.
    pub selection_bits: FxHashMap<u16, u32>,
}

/// What replaces each table, SPS and PPS that [`HeaderStats`] has numbered.
#[derive(Clone)]
pub struct NewParameterSets {
    /// One for each table group. `None` keeps the group's table, and the way in which its slices signal their sets.
    pub tables: Vec<Option<NewTable>>,
    /// One for each distinct SPS. These still hold their old tables.
    pub spss: Vec<Sps>,
    /// For each distinct PPS, the defaults of the units that replace it. The first keeps its id.
    pub ppss: Vec<Vec<Defaults>>,
}

/// A slice header's bits, split by the choice that decides them. `rest` is known only modulo 8, which is enough to find
/// the byte padding.
#[derive(Clone, Copy)]
pub struct HeaderBitParts {
    pub rps: u32,
    pub long_term: u32,
    pub pps: u32,
    pub rest: u32,
}

impl HeaderBitParts {
    pub fn total(self) -> u32 {
        self.rps + self.long_term + self.pps + self.rest
    }
}

impl HeaderStats {
    /// Drops the need to filter across slices from `values`, if every picture of the stream has one slice.
    pub fn needed_values(&self, values: SliceValues) -> SliceValues {
        if self.has_second_slices { values } else { values.as_only_slice() }
    }

    /// The long-term bits of a header class under `sps`, or `None` if `sps` cannot code its entries.
    pub fn long_term_bits(&self, key: &HeaderClass, sps: &Sps) -> Option<u32> {
        if !sps.long_term_ref_pics_present_flag || key.set.is_none() {
            return Some(0);
        }
        let mut refs = key.long_term.map(|(number, _)| self.long_term[number].clone()).unwrap_or_default();
        long_term::narrow(&mut refs, sps.poc_lsb_bits());
        let as_it_is = key.long_term.filter(|_| sps.long_term == self.spss[key.sps].sps.long_term);
        LongTermSet::least_bits(&refs, &sps.long_term, sps.poc_lsb_bits()).or(as_it_is.map(|(_, bits)| bits.into()))
    }
}

impl NewParameterSets {
    pub fn parts(&self, stats: &HeaderStats, key: &HeaderClass) -> HeaderBitParts {
        let (sps, choices) = (&self.spss[usize::from(key.sps)], &self.ppss[usize::from(key.pps)]);
        let table = self.tables[usize::from(stats.spss[key.sps].group)].as_ref();
        let rps =
            |(set, own): (u16, u16)| table.and_then(|new| new.selection_bits.get(&set).copied()).unwrap_or(own.into());
        let picked = stats.needed_values(key.first_slice.unwrap_or(key.values)).pick(choices).unwrap_or(0);
        HeaderBitParts {
            rps: key.set.map_or(0, rps),
            long_term: stats.long_term_bits(key, sps).unwrap_or(0),
            pps: key.values.bits(choices[picked]),
            rest: u32::from(key.other_bits) + sps_bits(sps, key.set.is_some(), key.is_independent),
        }
    }

    /// The new form of distinct SPS number `kind`, with its new table.
    pub fn sps(&self, stats: &HeaderStats, kind: usize) -> Sps {
        let table = self.tables[usize::from(stats.spss.items[kind].group)].as_ref();
        let sps = &self.spss[kind];
        Sps { table: table.map_or(&sps.table, |new| &new.table).clone(), ..sps.clone() }
    }

    /// The bytes that the new tables add to all SPS units that `stats` counted.
    pub fn sps_growth(&self, stats: &HeaderStats) -> bits::Result<i64> {
        let growth = |kind: &DistinctSps| {
            let Some(new) = &self.tables[usize::from(kind.group)] else { return Ok(0) };
            Ok(kind.copies as i64 * (new.table.bits()?.len() as i64 - kind.sps.table.bits()?.len() as i64) / 8)
        };
        stats.spss.items.iter().map(growth).sum()
    }

    /// The value of [`HeaderStats::bytes`] after the rewrite, apart from emulation prevention bytes in slice headers.
    pub fn bytes(&self, stats: &HeaderStats) -> bits::Result<u64> {
        let mut bytes: u64 =
            stats.classes.iter().map(|(key, count)| count * u64::from(self.parts(stats, key).total() / 8)).sum();
        for (number, kind) in stats.spss.items.iter().enumerate() {
            bytes += kind.copies * self.sps(stats, number).to_unit()?.len() as u64;
        }
        for (kind, choices) in stats.ppss.items.iter().zip(&self.ppss) {
            bytes += kind.copies * Defaults::unit_bytes(choices, &kind.pps)?;
        }
        Ok(bytes)
    }
}

impl TableGroup {
    /// For each DPB size that the group declares: the largest set that the size allows, and the largest that slices
    /// use.
    fn sizes(&self) -> impl Iterator<Item = (usize, usize)> {
        self.largest_sets.iter().enumerate().filter_map(|(allowed, largest)| Some((allowed, (*largest)?)))
    }

    /// The most pictures that a set in the new table may have. Strict parsers refuse a set larger than the DPB, whether
    /// it is in the table or in a slice header. So the table stays within the DPB size, unless the stream's slices
    /// already signal larger sets, in which case those parsers refuse the stream anyway.
    pub fn max_set_size(&self, fit: Option<&DpbFit>) -> usize {
        let max_set_size = |(allowed, largest): (usize, usize)| {
            fit.and_then(|fit| fit.needed_dpb_size(allowed + 1)).map_or(allowed, |size| size - 1).max(largest)
        };
        self.sizes().map(max_set_size).min().unwrap_or(0)
    }

    /// Whether the DPB size of one SPS keeps sets out of the table that the slices of another SPS could use.
    pub fn is_limited_by_smaller_dpb(&self) -> bool {
        self.sizes().any(|(allowed, largest)| allowed.max(largest) > self.max_set_size(None))
    }

    /// Whether slices signal sets larger than their SPS allows.
    pub fn overfills_dpb(&self) -> bool {
        self.sizes().any(|(allowed, largest)| largest > allowed)
    }

    /// Whether the input's table and slice headers already keep to `prediction`.
    pub fn obeys(&self, prediction: Prediction) -> bool {
        let cautious = !self.predicts_inline && !self.table.meanings().next().is_some_and(Rps::is_empty);
        match prediction {
            Prediction::Everywhere => true,
            Prediction::Sps => cautious,
            Prediction::None => cautious && self.table.sets.iter().all(|set| set.coding == Coding::Explicit),
        }
    }
}

/// The [`Policy`] for a surveyed stream. It looks each parameter set up in `stats`, and takes its new form from
/// `choice`.
pub struct SurveyedPolicy {
    pub stats: Arc<HeaderStats>,
    pub choice: NewParameterSets,
    pub fit: Option<DpbFit>,
}

impl Policy for SurveyedPolicy {
    fn scope(&self) -> Scope {
        self.stats.scope
    }

    fn prediction(&self) -> Prediction {
        self.stats.prediction
    }

    fn vps(&self, vps: &Vps) -> Vps {
        self.fit.as_ref().map_or_else(|| vps.clone(), |fit| fit.vps(vps))
    }

    fn sps(&self, payload: &[u8], own: &Sps) -> (Sps, bool) {
        let group = self.stats.groups.find(&TableKey::new(self.prediction(), payload, own));
        let table = group.and_then(|group| self.choice.tables[usize::from(group)].as_ref());
        let sps = self.stats.spss.find(payload).map_or(own, |kind| &self.choice.spss[usize::from(kind)]);
        (Sps { table: table.map_or(&own.table, |new| &new.table).clone(), ..sps.clone() }, table.is_none())
    }

    fn pps(&self, payload: &[u8], pps: &Pps) -> Vec<Defaults> {
        let kind = self.stats.ppss.find(payload);
        kind.map_or_else(|| vec![Defaults::of(pps)], |kind| self.choice.ppss[usize::from(kind)].clone())
    }

    fn has_single_slices(&self) -> bool {
        !self.stats.has_second_slices
    }
}

/// Sums counts by key, in the keys' order, so that nothing depends on the order of a hash table.
pub fn sum_by<K: Ord>(counts: impl Iterator<Item = (K, u64)>) -> BTreeMap<K, u64> {
    let mut sums = BTreeMap::new();
    counts.for_each(|(key, count)| *sums.entry(key).or_default() += count);
    sums
}
