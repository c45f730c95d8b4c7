//! The first pass of a rewrite: all that the size of the new signalling depends on, in bounded memory.

use std::{hash::Hash, io::Read};

use rustc_hash::FxHashMap;

use crate::{
    analysis::{Item, Slice, Walker, no_sps},
    error::{Error, Result},
    hevc::{ActiveCounts, Pps, Sps},
    limits,
    plan::Prediction,
    progress::Progress,
    rps::{Rps, Table},
};

// Past these, further things are left as they are or not counted. The result is still checked.
const TABLES: usize = 64;
const PPS_KINDS: usize = 1024;
const USES: usize = 1 << 17;
/// A real parameter set is far smaller.
const KEY_BYTES: usize = 4096;

/// Numbers things as they first occur, up to a limit.
pub struct Numbering<K, V> {
    numbers: FxHashMap<K, usize>,
    pub items: Vec<V>,
    limit: usize,
}

impl<K: Hash + Eq + Clone, V> Numbering<K, V> {
    fn new(limit: usize) -> Self {
        Self { numbers: FxHashMap::default(), items: Vec::new(), limit }
    }

    pub fn find(&self, key: &K) -> Option<usize> {
        self.numbers.get(key).copied()
    }

    fn add(&mut self, key: &K, make: impl FnOnce() -> V) -> Option<usize> {
        self.find(key).or_else(|| {
            let number = Some(self.items.len()).filter(|&number| number < self.limit)?;
            self.numbers.insert(key.clone(), number);
            self.items.push(make());
            Some(number)
        })
    }
}

/// Which SPS units get the same new table. Equal units always do, as the standard demands.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum TableKey {
    /// Each different SPS has its own.
    Unit(Vec<u8>),
    /// Units that had the same table still do, since some drivers fail when it changes.
    Table(Table),
}

impl TableKey {
    pub fn new(prediction: Prediction, bytes: &[u8], sps: &Sps) -> Self {
        if prediction == Prediction::Everywhere { Self::Unit(bytes.to_vec()) } else { Self::Table(sps.table.clone()) }
    }
}

pub struct Group {
    pub first: Sps,
    pub copies: u64,
    /// For each `sps_max_dec_pic_buffering_minus1` among its SPS units: that, or the largest set that a slice
    /// signals under it, if the stream is already past it.
    rooms: [Option<usize>; 16],
    /// Whether a slice predicts its set.
    pub predicts_inline: bool,
    /// Whether any slice refers to it. If none does, its slices may be elsewhere.
    pub has_slices: bool,
}

fn declared_room(sps: &Sps) -> usize {
    sps.ordering.highest().max_dec_pic_buffering_minus1 as usize
}

impl Group {
    /// The most pictures that a set of its table may have. Strict parsers refuse a set larger than the DPB, in a
    /// table or inline alike; so a stream that passes them still must, and one that fails them loses nothing.
    pub fn room(&self) -> usize {
        self.rooms.iter().flatten().copied().min().unwrap_or(0)
    }

    /// Whether one of its SPS units keeps sets out of the table that another's slices could use.
    pub fn is_cramped(&self) -> bool {
        self.rooms.iter().flatten().any(|&room| room > self.room())
    }

    /// Whether slices signal sets larger than their SPS allows.
    pub fn overfills_dpb(&self) -> bool {
        self.rooms.iter().enumerate().any(|(declared, &room)| room > Some(declared))
    }
}

/// Slice headers that any signalling makes equally long, but for whole bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Use {
    /// The group and the set, if the header has one and both are known.
    pub set: Option<(u16, u16)>,
    /// The kind of PPS, if it is known.
    pub pps: Option<u16>,
    pub active: ActiveCounts,
    pub rps_bits: u16,
    /// The bits that no rewrite changes, modulo 8.
    pub other_bits: u8,
}

pub struct Survey {
    pub prediction: Prediction,
    pub groups: Numbering<TableKey, Group>,
    /// Each different PPS, and its copies.
    pub ppss: Numbering<Vec<u8>, (Pps, u64)>,
    pub sets: Numbering<Rps, Rps>,
    pub uses: FxHashMap<Use, u64>,
    pub bytes: u64,
    pub rps_bits: u64,
    pub slices: u64,
    pub cbr: bool,
    /// Whether a slice overrides the default active counts with the same ones.
    pub overrides_in_vain: bool,
    /// Why the stream must stay as it is.
    pub hazard: Option<String>,
}

impl Survey {
    pub fn read(reader: impl Read, size: u64, prediction: Prediction, progress: &Progress) -> Result<Self> {
        let mut survey = Self {
            prediction,
            groups: Numbering::new(TABLES),
            ppss: Numbering::new(PPS_KINDS),
            sets: Numbering::new(limits::STREAM_SETS),
            uses: FxHashMap::default(),
            bytes: 0,
            rps_bits: 0,
            slices: 0,
            cbr: false,
            overrides_in_vain: false,
            hazard: None,
        };
        let mut walker = Walker::new(reader)?;
        let (mut group_of, mut kind_of) = ([None; 16], [None; 64]);
        while let Some(unit) = walker.next()? {
            unit.place.report(progress, "reading", size);
            survey.hazard = survey.hazard.or_else(|| unit.hazard());
            match unit.item {
                Item::Vps(vps) => survey.cbr |= vps.hrd.cbr,
                Item::Sps(sps) => group_of[sps.sps_seq_parameter_set_id as usize] = survey.add_sps(unit.bytes, sps)?,
                Item::Pps(pps) => kind_of[pps.pps_pic_parameter_set_id as usize] = survey.add_pps(unit.bytes, pps),
                Item::Slice(slice) => {
                    let group = group_of[slice.sps.sps_seq_parameter_set_id as usize];
                    survey.add_slice(slice, group, kind_of[slice.pps.pps_pic_parameter_set_id as usize]);
                }
                Item::NestedSets | Item::Other => {}
            }
        }
        survey.bytes = walker.scanner.offset();
        if survey.slices == 0 {
            survey.hazard.get_or_insert_with(|| {
                "it has no slices, and those that use its parameter sets may need them as they are".into()
            });
        }
        if survey.groups.items.is_empty() { Err(no_sps()) } else { Ok(survey) }
    }

    fn add_sps(&mut self, bytes: &[u8], sps: &Sps) -> Result<Option<usize>> {
        self.cbr |= sps.vui.hrd.cbr;
        self.rps_bits += sps.table.bits().map_err(Error::internal)?.len() as u64;
        let key = TableKey::new(self.prediction, bytes, sps);
        let number = self.groups.add(&key, || Group {
            first: sps.clone(),
            copies: 0,
            rooms: [None; 16],
            predicts_inline: false,
            has_slices: false,
        });
        Ok(number.inspect(|&number| {
            let group = &mut self.groups.items[number];
            group.copies += 1;
            group.rooms[declared_room(sps)].get_or_insert(declared_room(sps));
        }))
    }

    fn add_pps(&mut self, bytes: &[u8], pps: &Pps) -> Option<usize> {
        let number = (bytes.len() <= KEY_BYTES).then(|| self.ppss.add(&bytes.to_vec(), || (pps.clone(), 0)))??;
        self.ppss.items[number].1 += 1;
        Some(number)
    }

    fn add_slice(&mut self, slice: Slice<'_>, group: Option<usize>, pps: Option<usize>) {
        let (header, bits, rps) = (slice.header, slice.bits, slice.header.rps(slice.sps));
        self.slices += 1;
        self.overrides_in_vain |= bits.active > header.refs.active.slice_bits(slice.pps.default_active());
        self.rps_bits += u64::from(bits.rps);
        group.into_iter().for_each(|group| self.groups.items[group].has_slices = true);
        let group = group.filter(|_| slice.has_set());
        if let Some(group) = group {
            let group = &mut self.groups.items[group];
            group.predicts_inline |= header.refs.selection.predicts();
            let room = &mut group.rooms[declared_room(slice.sps)];
            *room = Some(rps.len()).max(*room);
        }
        let set = group.and_then(|group| Some((group as u16, self.sets.add(rps, || rps.clone())? as u16)));
        // Under an unknown PPS the active counts stay as they are.
        let (active, active_bits) =
            if pps.is_some() { (header.refs.active, bits.active) } else { (ActiveCounts::default(), 0) };
        let other_bits = ((bits.total - bits.rps - active_bits) % 8) as u8;
        let key = Use { set, pps: pps.map(|pps| pps as u16), active, rps_bits: bits.rps as u16, other_bits };
        if self.uses.len() < USES || self.uses.contains_key(&key) {
            *self.uses.entry(key).or_default() += 1;
        }
    }
}
