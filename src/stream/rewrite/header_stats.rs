//! Counts, in bounded memory, everything that decides how many bytes a stream's headers take under new parameter sets.

use std::{borrow::Borrow, hash::Hash};

use rustc_hash::FxHashMap;

use crate::{
    hevc::{
        bits::{self, Bits},
        pps_defaults::{self, Defaults, SliceValues},
        rps::{Rps, Table},
        syntax::{
            Item, LongTermRef, PPS_IDS, ParameterSet, Pps, SPS_IDS, Slice, SliceHeader, Sps, Unit, nal::NalHeader,
        },
    },
    planning::plan::Prediction,
    support::limits,
};

use super::{long_term::LongTermTracker, policy::Scope};

// Beyond these limits, further tables, parameter sets and headers are not counted and keep their signalling. The output
// is verified all the same.
const TABLES: usize = 64;
const DISTINCT_SPSS: usize = 256;
const DISTINCT_PPSS: usize = 1024;
const LONG_TERM_SETS: usize = 1 << 14;
const HEADER_CLASSES: usize = 1 << 16;
/// The largest parameter set that is remembered. Real ones are far smaller.
const KEY_BYTES: usize = 4096;

/// Gives each distinct key a number in order of first occurrence, and keeps one item per key, up to a limit.
pub struct Numbering<K, V> {
    numbers: FxHashMap<K, u16>,
    pub items: Vec<V>,
    limit: usize,
}

impl<K: Hash + Eq, V> Numbering<K, V> {
    fn new(limit: usize) -> Self {
        Self { numbers: FxHashMap::default(), items: Vec::new(), limit }
    }

    pub fn find<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<u16>
    where
        K: Borrow<Q>,
    {
        self.numbers.get(key).copied()
    }

    fn add<Q: Hash + Eq + ToOwned<Owned = K> + ?Sized>(&mut self, key: &Q, make: impl FnOnce() -> V) -> Option<u16>
    where
        K: Borrow<Q>,
    {
        self.find(key).or_else(|| {
            let number = Some(self.items.len()).filter(|&number| number < self.limit)? as u16;
            self.numbers.insert(key.to_owned(), number);
            self.items.push(make());
            Some(number)
        })
    }
}

impl<K, V> std::ops::Index<u16> for Numbering<K, V> {
    type Output = V;

    fn index(&self, number: u16) -> &V {
        &self.items[usize::from(number)]
    }
}

/// Decides which SPS units get the same new RPS table. Equal SPS units always do, as the standard demands.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum TableKey {
    /// Each distinct SPS gets its own table. The VUI and the level are ignored: the SPS in an hvcC record can differ in
    /// those from the SPS in the samples, and a player that seeks uses one in place of the other.
    Payload(Vec<u8>),
    /// SPS units that shared a table go on sharing one, because some drivers fail when the table changes.
    Table(Table),
}

impl TableKey {
    pub fn new(prediction: Prediction, payload: &[u8], sps: &Sps) -> Self {
        if prediction == Prediction::Everywhere {
            let mut bare = Sps { vui_parameters_present_flag: false, vui: Default::default(), ..sps.clone() };
            bare.profile_tier_level.general_level_idc = 0;
            Self::Payload(bare.to_unit().unwrap_or_else(|_| payload.to_vec()))
        } else {
            Self::Table(sps.table.clone())
        }
    }
}

/// The SPS units that will share one RPS table.
pub struct TableGroup {
    pub table: Table,
    /// The largest set that a slice signals, for each value of `sps_max_dec_pic_buffering_minus1` among the group's SPS
    /// units.
    pub largest_sets: [Option<usize>; 16],
    /// Whether any slice header uses inter-RPS prediction.
    pub predicts_inline: bool,
    /// Whether any slice uses the group. If none does, its slices may be in another file, so the table must stay.
    pub has_slices: bool,
}

/// One distinct SPS: how often it is sent, and which coding tools its slices use.
pub struct DistinctSps {
    pub sps: Sps,
    pub group: u16,
    pub copies: u64,
    pub has_slices: bool,
    pub uses_sao: bool,
    pub uses_temporal_mvp: bool,
    pub uses_long_term: bool,
    /// Whether a limit kept some slice's long-term entries from being counted. The SPS's candidates must then stay.
    pub has_uncounted_entries: bool,
    /// The narrowest `slice_pic_order_cnt_lsb` that serves the pictures under this SPS.
    pub lsb_bits: u32,
}

/// One distinct PPS: how often it is sent, and what its slices need from it.
pub struct DistinctPps {
    pub pps: Pps,
    pub copies: u64,
    /// The most demanding slices: a PPS that can code these can code all the others.
    pub most_demanding: Vec<SliceValues>,
}

/// A class of slice headers whose lengths change alike under any new parameter sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HeaderClass {
    pub sps: u16,
    pub pps: u16,
    /// The numbers of the short-term set and of the long-term entries, if present, each with its bits in the input.
    pub set: Option<(u16, u16)>,
    pub long_term: Option<(u16, u16)>,
    pub is_independent: bool,
    pub values: SliceValues,
    /// The PPS-dependent values of the picture's first slice; `None` for that slice itself.
    pub first_slice: Option<SliceValues>,
    /// The length, modulo 8, of the header fields that no parameter set can change.
    pub other_bits: u8,
}

/// The distinct parameter sets and reference picture sets of a stream, and how many slice headers of each class it has.
pub struct HeaderStats {
    pub scope: Scope,
    pub prediction: Prediction,
    pub groups: Numbering<TableKey, TableGroup>,
    pub spss: Numbering<Vec<u8>, DistinctSps>,
    pub ppss: Numbering<Vec<u8>, DistinctPps>,
    pub sets: Numbering<Rps, Rps>,
    pub long_term: Numbering<Vec<LongTermRef>, Vec<LongTermRef>>,
    pub classes: FxHashMap<HeaderClass, u64>,
    /// The input's bytes in the counted parameter sets and slice headers, minus the whole bytes that no parameter set
    /// can change.
    pub bytes: u64,
    pub slices: u64,
    /// Bit `n` is set if the input sends a PPS with id `n`.
    pub pps_ids: u64,
    /// Bit `n` is set if an IRAP picture uses PPS `n` after its content has changed, and without a new copy. A player
    /// that seeks there, or that shows only keyframes, may hold another PPS with that id.
    pub uncertain_pps_ids: u64,
    /// Whether PPS units may be added. They may not if some content of the stream counts NAL units.
    pub may_add_units: bool,
    /// Whether any picture has more than one slice, and whether any has more than one slice segment.
    pub has_second_slices: bool,
    pub has_second_segments: bool,
    /// For each SPS id, the numbers of the table group and of the distinct SPS that are in force.
    sps_of: [(Option<u16>, Option<u16>); SPS_IDS],
    pps_of: [Option<u16>; PPS_IDS],
    /// Bit masks of the PPS ids whose content has changed in the current stream, and of those sent since the last
    /// slice.
    changed_pps_ids: u64,
    fresh_pps_ids: u64,
    first_slice: SliceValues,
    header: SliceHeader,
    rbsp: Bits,
    entries: Vec<LongTermRef>,
}

impl HeaderStats {
    pub fn new(scope: Scope, prediction: Prediction) -> Self {
        Self {
            scope,
            prediction,
            groups: Numbering::new(TABLES),
            spss: Numbering::new(DISTINCT_SPSS),
            ppss: Numbering::new(DISTINCT_PPSS),
            sets: Numbering::new(limits::STREAM_SETS),
            long_term: Numbering::new(LONG_TERM_SETS),
            classes: FxHashMap::default(),
            bytes: 0,
            slices: 0,
            pps_ids: 0,
            uncertain_pps_ids: 0,
            may_add_units: true,
            changed_pps_ids: 0,
            fresh_pps_ids: 0,
            has_second_slices: false,
            has_second_segments: false,
            sps_of: [(None, None); SPS_IDS],
            pps_of: [None; PPS_IDS],
            first_slice: SliceValues::default(),
            header: SliceHeader::default(),
            rbsp: Bits::default(),
            entries: Vec::new(),
        }
    }

    /// Forgets the parameter sets in force, before the first unit of a stream.
    pub fn begin_stream(&mut self) {
        (self.sps_of, self.pps_of, self.changed_pps_ids) = ([(None, None); SPS_IDS], [None; PPS_IDS], 0);
    }

    /// Counts one parsed unit. For a slice with long-term entries, `tracker` must have begun the slice's picture.
    /// `lsb_bits` is the POC width that the picture needs.
    pub fn add(&mut self, unit: &Unit<'_>, tracker: &LongTermTracker, lsb_bits: u32) -> bits::Result {
        match unit.item {
            Item::Sps(sps) => self.add_sps(unit, sps),
            Item::Pps(pps) => self.add_pps(unit, pps),
            Item::Slice(slice) => self.add_slice(unit.nal, slice, tracker, lsb_bits)?,
            Item::Vps(_) | Item::Other => {}
        }
        Ok(())
    }

    fn add_sps(&mut self, unit: &Unit<'_>, sps: &Sps) {
        if !unit.is_repeat {
            let new_group = || TableGroup {
                table: sps.table.clone(),
                largest_sets: [None; 16],
                predicts_inline: false,
                has_slices: false,
            };
            let group = self.groups.add(&TableKey::new(self.prediction, unit.payload(), sps), new_group);
            let kind = group.filter(|_| unit.bytes.len() <= KEY_BYTES).and_then(|group| {
                self.spss.add(unit.payload(), || DistinctSps {
                    sps: sps.clone(),
                    group,
                    copies: 0,
                    has_slices: false,
                    uses_sao: false,
                    uses_temporal_mvp: false,
                    uses_long_term: false,
                    has_uncounted_entries: false,
                    lsb_bits: 0,
                })
            });
            self.sps_of[sps.id()] = (group, kind);
            if let Some(group) = group {
                self.groups.items[usize::from(group)].largest_sets[sps.ordering.highest().dpb_size() - 1]
                    .get_or_insert(0);
            }
        }
        if let Some(kind) = self.sps_of[sps.id()].1 {
            self.spss.items[usize::from(kind)].copies += 1;
            self.bytes += unit.bytes.len() as u64;
        }
    }

    fn add_pps(&mut self, unit: &Unit<'_>, pps: &Pps) {
        let new_kind = || DistinctPps { pps: pps.clone(), copies: 0, most_demanding: Vec::new() };
        let kind = (unit.bytes.len() <= KEY_BYTES).then(|| self.ppss.add(unit.payload(), new_kind)).flatten();
        self.pps_ids |= 1 << pps.id();
        self.fresh_pps_ids |= 1 << pps.id();
        self.changed_pps_ids |= u64::from(self.pps_of[pps.id()].is_some() && !unit.is_repeat) << pps.id();
        self.pps_of[pps.id()] = kind;
        if let Some(kind) = kind {
            self.ppss.items[usize::from(kind)].copies += 1;
            self.bytes += unit.bytes.len() as u64;
        }
    }

    fn add_slice(
        &mut self,
        nal: NalHeader,
        slice: Slice<'_>,
        tracker: &LongTermTracker,
        lsb_bits: u32,
    ) -> bits::Result {
        let (header, rps, (group, sps)) = (slice.header, slice.header.rps(slice.sps), self.sps_of[slice.sps.id()]);
        let (is_first, is_independent) = (header.first_slice_segment_in_pic_flag, !header.dependent_slice_segment_flag);
        self.slices += 1;
        let fresh_pps_ids = std::mem::take(&mut self.fresh_pps_ids);
        if is_first && nal.is_irap() {
            self.uncertain_pps_ids |= self.changed_pps_ids & !fresh_pps_ids & 1 << slice.pps.id();
        }
        self.has_second_segments |= !is_first;
        self.has_second_slices |= !is_first && is_independent;
        if let Some(group) = group.map(|group| &mut self.groups.items[usize::from(group)]) {
            group.has_slices = true;
            group.predicts_inline |= header.refs.selection.predicts();
            let largest = &mut group.largest_sets[slice.sps.ordering.highest().dpb_size() - 1];
            *largest = Some(rps.len()).max(*largest);
        }
        let (values, other_bits) = self.values(nal, slice)?;
        if is_first {
            self.first_slice = values;
        }
        let pps = self.pps_of[slice.pps.id()];
        if let Some(most_demanding) = pps.map(|pps| &mut self.ppss.items[usize::from(pps)].most_demanding)
            && self.scope > Scope::References
            && values.asks_more_than(most_demanding)
        {
            most_demanding.push(values);
        }
        let Some(sps) = sps else { return Ok(()) };
        let has_entries = !header.refs.long_term.pics.is_empty();
        if has_entries {
            tracker.name(slice, &mut self.entries);
        }
        let mut count = || {
            let set =
                if slice.has_set() { Some((self.sets.add(rps, || rps.clone())?, slice.bits.rps as u16)) } else { None };
            let entries = || self.entries.clone();
            let long_term = if has_entries { Some(self.long_term.add(&self.entries[..], entries)?) } else { None };
            let long_term = long_term.map(|entries| (entries, slice.bits.long_term as u16));
            let first_slice = (!is_first && self.scope == Scope::All).then_some(self.first_slice);
            let key = HeaderClass {
                sps,
                pps: pps?,
                set,
                long_term,
                is_independent,
                values,
                first_slice,
                other_bits: (other_bits % 8) as u8,
            };
            match self.classes.get_mut(&key) {
                Some(count) => *count += 1,
                None => drop((self.classes.len() < HEADER_CLASSES).then(|| self.classes.insert(key, 1))?),
            }
            Some(u64::from(slice.bits.total / 8 - other_bits / 8))
        };
        let bytes = count();
        self.bytes += bytes.unwrap_or(0);
        let kind = &mut self.spss.items[usize::from(sps)];
        kind.has_slices = true;
        kind.uses_sao |= header.slice_sao_luma_flag || header.slice_sao_chroma_flag;
        kind.uses_temporal_mvp |= header.slice_temporal_mvp_enabled_flag;
        kind.uses_long_term |= has_entries;
        kind.has_uncounted_entries |= has_entries && bytes.is_none();
        kind.lsb_bits = kind.lsb_bits.max(lsb_bits);
        Ok(())
    }

    /// Returns the header's PPS-dependent values, and the number of its bits that no parameter set can change.
    fn values(&mut self, nal: NalHeader, slice: Slice<'_>) -> bits::Result<(SliceValues, u32)> {
        let (values, total, of_pps) = if self.scope == Scope::References {
            let of_pps = bits::ue_bits(slice.pps.pps_pic_parameter_set_id) + slice.bits.active;
            (SliceValues::of_counts(slice.header.refs.active), slice.bits.total, of_pps)
        } else {
            self.header.copy_from(slice.header);
            pps_defaults::tidy(&mut self.header, slice.sps, slice.pps);
            pps_defaults::restate(&mut self.header, slice.pps, slice.pps);
            let bits = self.header.rewrite(&mut self.rbsp, nal, slice.sps, slice.pps)?;
            let values = SliceValues::of(&self.header, bits, slice.pps);
            (values, bits.total, values.bits(Defaults::of(slice.pps)))
        };
        let of_sps = sps_bits(slice.sps, slice.has_set(), !slice.header.dependent_slice_segment_flag);
        Ok((values, total - of_pps - of_sps - slice.bits.rps - slice.bits.long_term))
    }
}

/// The bits that a slice header spends on the POC and on the flags that `sps` could turn off.
pub fn sps_bits(sps: &Sps, has_set: bool, is_independent: bool) -> u32 {
    let sao = u32::from(sps.sample_adaptive_offset_enabled_flag) * (1 + u32::from(sps.chroma_array_type() != 0));
    u32::from(has_set) * (sps.poc_lsb_bits() + u32::from(sps.sps_temporal_mvp_enabled_flag))
        + u32::from(is_independent) * sao
}
