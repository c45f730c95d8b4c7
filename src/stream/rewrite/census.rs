//! All that the size of a stream's new signalling depends on, counted in bounded memory.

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

use super::{Scope, long_term::LongTermTracker};

// Past these, further things are left as they are or not counted. The result is still checked.
const TABLES: usize = 64;
const SPS_KINDS: usize = 256;
const PPS_KINDS: usize = 1024;
const LONG_TERM_SETS: usize = 1 << 14;
const USES: usize = 1 << 16;
/// A real parameter set is far smaller.
const KEY_BYTES: usize = 4096;

/// Numbers things as they first occur, up to a limit.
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

/// Which SPS units get the same new table. Equal units always do, as the standard demands.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum TableKey {
    /// Each different SPS has its own. Their VUI and level do not count: an hvcC record's SPS can differ in those from
    /// the one in the samples, and a player that seeks takes one for the other.
    Payload(Vec<u8>),
    /// Units that had the same table still do, since some drivers fail when it changes.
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

/// The SPS units that share a table.
pub struct Group {
    pub table: Table,
    /// For each `sps_max_dec_pic_buffering_minus1` among its SPS units: the largest set that a slice signals under it.
    pub largest_sets: [Option<usize>; 16],
    /// Whether a slice predicts its set.
    pub predicts_inline: bool,
    /// Whether any slice refers to it. If none does, its slices may be elsewhere.
    pub has_slices: bool,
}

/// SPS units with one content.
pub struct SpsKind {
    pub sps: Sps,
    pub group: u16,
    pub copies: u64,
    pub has_slices: bool,
    pub uses_sao: bool,
    pub uses_temporal_mvp: bool,
    pub uses_long_term: bool,
    /// Whether some slice's long-term entries are not among the uses, so that the candidates must stay.
    pub has_uncounted_entries: bool,
    /// The fewest LSBs that its pictures need.
    pub lsb_bits: u32,
}

/// PPS units with one content.
pub struct PpsKind {
    pub pps: Pps,
    pub copies: u64,
    /// A PPS that serves these serves all its slices.
    pub hardest: Vec<SliceValues>,
}

/// Slice headers that any signalling makes equally long, but for whole bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Use {
    pub sps: u16,
    pub pps: u16,
    /// Its short-term set and its long-term entries, if it has any; each with the bits that it has now.
    pub set: Option<(u16, u16)>,
    pub long_term: Option<(u16, u16)>,
    pub is_independent: bool,
    pub wishes: SliceValues,
    /// Those of its picture's first slice, if it is not that.
    pub leader: Option<SliceValues>,
    /// All its other bits, modulo 8.
    pub other_bits: u8,
}

pub struct Census {
    pub scope: Scope,
    pub prediction: Prediction,
    pub groups: Numbering<TableKey, Group>,
    pub spss: Numbering<Vec<u8>, SpsKind>,
    pub ppss: Numbering<Vec<u8>, PpsKind>,
    pub sets: Numbering<Rps, Rps>,
    pub long_term: Numbering<Vec<LongTermRef>, Vec<LongTermRef>>,
    pub uses: FxHashMap<Use, u64>,
    /// What the counted headers take now, less the whole bytes of their other bits.
    pub bytes: u64,
    pub slices: u64,
    /// A bit for each PPS id that is sent or named.
    pub pps_ids: u64,
    /// Whether any picture has a second slice, and a second slice segment.
    pub has_second_slices: bool,
    pub has_second_segments: bool,
    /// For each id, the group and the kind in force.
    sps_of: [(Option<u16>, Option<u16>); SPS_IDS],
    pps_of: [Option<u16>; PPS_IDS],
    leader: SliceValues,
    header: SliceHeader,
    rbsp: Bits,
    entries: Vec<LongTermRef>,
}

impl Census {
    pub fn new(scope: Scope, prediction: Prediction) -> Self {
        Self {
            scope,
            prediction,
            groups: Numbering::new(TABLES),
            spss: Numbering::new(SPS_KINDS),
            ppss: Numbering::new(PPS_KINDS),
            sets: Numbering::new(limits::STREAM_SETS),
            long_term: Numbering::new(LONG_TERM_SETS),
            uses: FxHashMap::default(),
            bytes: 0,
            slices: 0,
            pps_ids: 0,
            has_second_slices: false,
            has_second_segments: false,
            sps_of: [(None, None); SPS_IDS],
            pps_of: [None; PPS_IDS],
            leader: SliceValues::default(),
            header: SliceHeader::default(),
            rbsp: Bits::default(),
            entries: Vec::new(),
        }
    }

    /// Takes every unit that parses. `namer` has had its picture if it has long-term entries, and `lsb_bits` are what
    /// that picture needs.
    pub fn add(&mut self, unit: &Unit<'_>, namer: &LongTermTracker, lsb_bits: u32) -> bits::Result {
        match unit.item {
            Item::Sps(sps) => self.add_sps(unit, sps),
            Item::Pps(pps) => self.add_pps(unit, pps),
            Item::Slice(slice) => self.add_slice(unit.nal, slice, namer, lsb_bits)?,
            Item::Vps(_) | Item::Other => {}
        }
        Ok(())
    }

    fn add_sps(&mut self, unit: &Unit<'_>, sps: &Sps) {
        if !unit.is_repeat {
            let new_group = || Group {
                table: sps.table.clone(),
                largest_sets: [None; 16],
                predicts_inline: false,
                has_slices: false,
            };
            let group = self.groups.add(&TableKey::new(self.prediction, unit.payload(), sps), new_group);
            let kind = group.filter(|_| unit.bytes.len() <= KEY_BYTES).and_then(|group| {
                self.spss.add(unit.payload(), || SpsKind {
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
        let new_kind = || PpsKind { pps: pps.clone(), copies: 0, hardest: Vec::new() };
        let kind = (unit.bytes.len() <= KEY_BYTES).then(|| self.ppss.add(unit.payload(), new_kind)).flatten();
        self.pps_ids |= 1 << pps.id();
        self.pps_of[pps.id()] = kind;
        if let Some(kind) = kind {
            self.ppss.items[usize::from(kind)].copies += 1;
            self.bytes += unit.bytes.len() as u64;
        }
    }

    fn add_slice(&mut self, nal: NalHeader, slice: Slice<'_>, namer: &LongTermTracker, lsb_bits: u32) -> bits::Result {
        let (header, rps, (group, sps)) = (slice.header, slice.header.rps(slice.sps), self.sps_of[slice.sps.id()]);
        let (is_first, is_independent) = (header.first_slice_segment_in_pic_flag, !header.dependent_slice_segment_flag);
        self.slices += 1;
        self.has_second_segments |= !is_first;
        self.has_second_slices |= !is_first && is_independent;
        if let Some(group) = group.map(|group| &mut self.groups.items[usize::from(group)]) {
            group.has_slices = true;
            group.predicts_inline |= header.refs.selection.predicts();
            let largest = &mut group.largest_sets[slice.sps.ordering.highest().dpb_size() - 1];
            *largest = Some(rps.len()).max(*largest);
        }
        let (wishes, other_bits) = self.wishes(nal, slice)?;
        if is_first {
            self.leader = wishes;
        }
        let pps = self.pps_of[slice.pps.id()];
        if let Some(hardest) = pps.map(|pps| &mut self.ppss.items[usize::from(pps)].hardest)
            && self.scope > Scope::References
            && wishes.asks_more_than(hardest)
        {
            hardest.push(wishes);
        }
        let Some(sps) = sps else { return Ok(()) };
        let has_entries = !header.refs.long_term.pics.is_empty();
        if has_entries {
            namer.name(slice, &mut self.entries);
        }
        let mut count = || {
            let set =
                if slice.has_set() { Some((self.sets.add(rps, || rps.clone())?, slice.bits.rps as u16)) } else { None };
            let entries = || self.entries.clone();
            let long_term = if has_entries { Some(self.long_term.add(&self.entries[..], entries)?) } else { None };
            let long_term = long_term.map(|entries| (entries, slice.bits.long_term as u16));
            let leader = (!is_first && self.scope == Scope::All).then_some(self.leader);
            let key = Use {
                sps,
                pps: pps?,
                set,
                long_term,
                is_independent,
                wishes,
                leader,
                other_bits: (other_bits % 8) as u8,
            };
            match self.uses.get_mut(&key) {
                Some(count) => *count += 1,
                None => drop((self.uses.len() < USES).then(|| self.uses.insert(key, 1))?),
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

    /// What the header asks of its PPS, and its bits that no choice changes.
    fn wishes(&mut self, nal: NalHeader, slice: Slice<'_>) -> bits::Result<(SliceValues, u32)> {
        let (wishes, total, of_pps) = if self.scope == Scope::References {
            let of_pps = bits::ue_bits(slice.pps.pps_pic_parameter_set_id) + slice.bits.active;
            (SliceValues::of_counts(slice.header.refs.active), slice.bits.total, of_pps)
        } else {
            self.header.copy_from(slice.header);
            pps_defaults::tidy(&mut self.header, slice.sps, slice.pps);
            pps_defaults::restate(&mut self.header, slice.pps, slice.pps);
            let bits = self.header.rewrite(&mut self.rbsp, nal, slice.sps, slice.pps)?;
            let wishes = SliceValues::of(&self.header, bits, slice.pps);
            (wishes, bits.total, wishes.bits(Defaults::of(slice.pps)))
        };
        let of_sps = sps_bits(slice.sps, slice.has_set(), !slice.header.dependent_slice_segment_flag);
        Ok((wishes, total - of_pps - of_sps - slice.bits.rps - slice.bits.long_term))
    }
}

/// A header's bits for the POC, and for the flags that the SPS can turn off.
pub fn sps_bits(sps: &Sps, has_set: bool, is_independent: bool) -> u32 {
    let sao = u32::from(sps.sample_adaptive_offset_enabled_flag) * (1 + u32::from(sps.chroma_array_type() != 0));
    u32::from(has_set) * (sps.poc_lsb_bits() + u32::from(sps.sps_temporal_mvp_enabled_flag))
        + u32::from(is_independent) * sao
}
