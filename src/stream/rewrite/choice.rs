//! The parameter sets chosen for a surveyed stream, and what they make of its headers.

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
    census::{Census, Group, SpsKind, TableKey, Use, sps_bits},
    fit::Fit,
    long_term,
    policy::{Policy, Scope},
};

/// A group's new table.
#[derive(Clone)]
pub struct NewTable {
    pub table: Table,
    /// The bits in which slices signal each set, by its number.
    pub selection_bits: FxHashMap<u16, u32>,
}

#[derive(Clone)]
pub struct Choice {
    /// For each group; `None` keeps its table and its slices' selections.
    pub tables: Vec<Option<NewTable>>,
    /// For each kind of SPS, with its old table.
    pub spss: Vec<Sps>,
    /// For each kind of PPS.
    pub ppss: Vec<Vec<Defaults>>,
}

/// The bits of a header that each choice decides, and the others modulo 8.
#[derive(Clone, Copy)]
pub struct Parts {
    pub rps: u32,
    pub long_term: u32,
    pub pps: u32,
    pub rest: u32,
}

impl Parts {
    pub fn total(self) -> u32 {
        self.rps + self.long_term + self.pps + self.rest
    }
}

impl Census {
    /// What the slice needs of a PPS in this stream.
    pub fn eased(&self, wishes: SliceValues) -> SliceValues {
        if self.has_second_slices { wishes } else { wishes.as_only_slice() }
    }

    /// A header's long-term bits under `sps`. `None` if it cannot be coded.
    pub fn long_term_bits(&self, key: &Use, sps: &Sps) -> Option<u32> {
        if !sps.long_term_ref_pics_present_flag || key.set.is_none() {
            return Some(0);
        }
        let mut refs = key.long_term.map(|(number, _)| self.long_term[number].clone()).unwrap_or_default();
        long_term::narrow(&mut refs, sps.poc_lsb_bits());
        let as_it_is = key.long_term.filter(|_| sps.long_term == self.spss[key.sps].sps.long_term);
        LongTermSet::least_bits(&refs, &sps.long_term, sps.poc_lsb_bits()).or(as_it_is.map(|(_, bits)| bits.into()))
    }
}

impl Choice {
    pub fn parts(&self, census: &Census, key: &Use) -> Parts {
        let (sps, choices) = (&self.spss[usize::from(key.sps)], &self.ppss[usize::from(key.pps)]);
        let table = self.tables[usize::from(census.spss[key.sps].group)].as_ref();
        let rps =
            |(set, own): (u16, u16)| table.and_then(|new| new.selection_bits.get(&set).copied()).unwrap_or(own.into());
        let picked = census.eased(key.leader.unwrap_or(key.wishes)).pick(choices).unwrap_or(0);
        Parts {
            rps: key.set.map_or(0, rps),
            long_term: census.long_term_bits(key, sps).unwrap_or(0),
            pps: key.wishes.bits(choices[picked]),
            rest: u32::from(key.other_bits) + sps_bits(sps, key.set.is_some(), key.is_independent),
        }
    }

    /// The new SPS of a kind.
    pub fn sps(&self, census: &Census, kind: usize) -> Sps {
        let table = self.tables[usize::from(census.spss.items[kind].group)].as_ref();
        let sps = &self.spss[kind];
        Sps { table: table.map_or(&sps.table, |new| &new.table).clone(), ..sps.clone() }
    }

    /// The bytes that the new tables add to the SPS units of `census`.
    pub fn sps_growth(&self, census: &Census) -> bits::Result<i64> {
        let growth = |kind: &SpsKind| {
            let Some(new) = &self.tables[usize::from(kind.group)] else { return Ok(0) };
            Ok(kind.copies as i64 * (new.table.bits()?.len() as i64 - kind.sps.table.bits()?.len() as i64) / 8)
        };
        census.spss.items.iter().map(growth).sum()
    }

    /// What stands in the place of [`Census::bytes`], but for emulation prevention in slice headers.
    pub fn bytes(&self, census: &Census) -> bits::Result<u64> {
        let mut bytes: u64 =
            census.uses.iter().map(|(key, count)| count * u64::from(self.parts(census, key).total() / 8)).sum();
        for (number, kind) in census.spss.items.iter().enumerate() {
            bytes += kind.copies * self.sps(census, number).to_unit()?.len() as u64;
        }
        for (kind, choices) in census.ppss.items.iter().zip(&self.ppss) {
            bytes += kind.copies * Defaults::unit_bytes(choices, &kind.pps)?;
        }
        Ok(bytes)
    }
}

impl Group {
    /// For each DPB size among its SPS units: the largest set that it allows, and the largest that slices have.
    fn sizes(&self) -> impl Iterator<Item = (usize, usize)> {
        self.largest_sets.iter().enumerate().filter_map(|(allowed, largest)| Some((allowed, (*largest)?)))
    }

    /// The most pictures that a set of its table may have. Strict parsers refuse a set larger than the DPB, in a
    /// table or inline alike; so a stream that passes them still must, and one that fails them loses nothing.
    pub fn room(&self, fit: Option<&Fit>) -> usize {
        let room = |(allowed, largest): (usize, usize)| {
            fit.and_then(|fit| fit.needed_dpb_size(allowed + 1)).map_or(allowed, |size| size - 1).max(largest)
        };
        self.sizes().map(room).min().unwrap_or(0)
    }

    /// Whether one of its SPS units keeps sets out of the table that another's slices could use.
    pub fn is_cramped(&self) -> bool {
        self.sizes().any(|(allowed, largest)| allowed.max(largest) > self.room(None))
    }

    /// Whether slices signal sets larger than their SPS allows.
    pub fn overfills_dpb(&self) -> bool {
        self.sizes().any(|(allowed, largest)| largest > allowed)
    }

    /// Whether its own signalling keeps to `prediction`.
    pub fn obeys(&self, prediction: Prediction) -> bool {
        let cautious = !self.predicts_inline && !self.table.meanings().next().is_some_and(Rps::is_empty);
        match prediction {
            Prediction::Everywhere => true,
            Prediction::Sps => cautious,
            Prediction::None => cautious && self.table.sets.iter().all(|set| set.coding == Coding::Explicit),
        }
    }
}

/// A choice, with the census that says which parameter set is of which kind.
pub struct Chosen {
    pub census: Arc<Census>,
    pub choice: Choice,
    pub fit: Option<Fit>,
}

impl Policy for Chosen {
    fn scope(&self) -> Scope {
        self.census.scope
    }

    fn prediction(&self) -> Prediction {
        self.census.prediction
    }

    fn vps(&self, vps: &Vps) -> Vps {
        self.fit.as_ref().map_or_else(|| vps.clone(), |fit| fit.vps(vps))
    }

    fn sps(&self, payload: &[u8], own: &Sps) -> (Sps, bool) {
        let group = self.census.groups.find(&TableKey::new(self.prediction(), payload, own));
        let table = group.and_then(|group| self.choice.tables[usize::from(group)].as_ref());
        let sps = self.census.spss.find(payload).map_or(own, |kind| &self.choice.spss[usize::from(kind)]);
        (Sps { table: table.map_or(&own.table, |new| &new.table).clone(), ..sps.clone() }, table.is_none())
    }

    fn pps(&self, payload: &[u8], pps: &Pps) -> Vec<Defaults> {
        let kind = self.census.ppss.find(payload);
        kind.map_or_else(|| vec![Defaults::of(pps)], |kind| self.choice.ppss[usize::from(kind)].clone())
    }

    fn has_single_slices(&self) -> bool {
        !self.census.has_second_slices
    }
}

/// Sums counts by key, in the keys' order, so that nothing depends on the order of a hash table.
pub fn sum_by<K: Ord>(counts: impl Iterator<Item = (K, u64)>) -> BTreeMap<K, u64> {
    let mut sums = BTreeMap::new();
    counts.for_each(|(key, count)| *sums.entry(key).or_default() += count);
    sums
}
