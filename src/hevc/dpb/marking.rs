//! The DPB's reference pictures: their marking, their slots, and the lookup of list entries among them.

use crate::hevc::{
    rps::Rps,
    syntax::{LongTermRef, RefPic, nal::NalHeader},
};

use super::Order;

/// The capacity that any conforming stream fits in, so that a running buffer never allocates.
const CAPACITY: usize = 17;

/// A reference picture, with whatever the buffer's user wants to know of it.
#[derive(Clone, Copy, Debug)]
pub struct Stored<T> {
    pub poc: i64,
    pub is_long_term: bool,
    /// The lowest slot number that was free when the picture was stored.
    pub slot: u8,
    pub data: T,
}

/// One entry of the current picture's set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reference {
    /// PicOrderCntVal; or only its LSBs, for a missing long-term picture whose entry has no MSBs.
    pub poc: i64,
    pub used: bool,
    pub is_long_term: bool,
    /// `None` for "no reference picture".
    pub slot: Option<u8>,
}

/// A model of the decoded picture buffer.
///
/// For each picture, call [`Dpb::restart`] if it starts a coded video sequence, then [`Dpb::mark`], then
/// [`Dpb::store`].
#[derive(Clone, Debug)]
pub struct Dpb<T> {
    order: Order,
    pictures: Vec<Stored<T>>,
    /// The current picture's short-term entries, then its long-term ones.
    references: Vec<Reference>,
    /// The number of short-term entries in `references`.
    short_term: usize,
    /// The slots that `references` names, as a bit mask.
    held: u128,
}

impl<T> Default for Dpb<T> {
    fn default() -> Self {
        let (pictures, references) = (Vec::with_capacity(CAPACITY), Vec::with_capacity(CAPACITY));
        Self { order: Order::default(), pictures, references, short_term: 0, held: 0 }
    }
}

impl<T> Dpb<T> {
    pub fn order(&self) -> &Order {
        &self.order
    }

    pub fn get(&self, slot: u8) -> Option<&Stored<T>> {
        self.pictures.iter().find(|picture| picture.slot == slot)
    }

    /// The current picture's set: the short-term entries in their order, then the long-term ones.
    pub fn references(&self) -> &[Reference] {
        &self.references
    }

    /// The pictures that the current picture's set names.
    pub fn held(&self) -> impl Iterator<Item = &Stored<T>> + Clone {
        self.pictures.iter().filter(|picture| self.held >> picture.slot & 1 == 1)
    }

    /// Empties the buffer for an IRAP picture with NoRaslOutputFlag.
    pub fn restart(&mut self, dropped: impl FnMut(Stored<T>)) {
        self.order.restart();
        self.pictures.drain(..).for_each(dropped);
    }

    /// Looks up the set of the picture `poc`, and gives `dropped` each picture that is not in it (H.265 8.3.2).
    pub fn mark(
        &mut self,
        poc: i64,
        rps: &Rps,
        long_term: impl Iterator<Item = LongTermRef>,
        lsb_bits: u32,
        dropped: impl FnMut(Stored<T>),
    ) {
        self.references.clear();
        self.references.extend(rps.entries().iter().map(|entry| Reference {
            poc: poc + i64::from(entry.delta),
            used: entry.used,
            is_long_term: false,
            slot: None,
        }));
        self.short_term = rps.len();
        // Long-term entries are looked up first, since a long-term picture can no longer be a short-term reference.
        for LongTermRef { poc_lsb, used, msb_cycle } in long_term {
            let msb = msb_cycle.map(|cycle| ((poc >> lsb_bits) - i64::from(cycle)) << lsb_bits);
            let (wanted, mask) = (msb.unwrap_or(0) + i64::from(poc_lsb), msb.map_or((1 << lsb_bits) - 1, |_| -1));
            let mut reference = Reference { poc: wanted, used, is_long_term: true, slot: None };
            if let Some(found) = self.pictures.iter_mut().find(|picture| picture.poc & mask == wanted) {
                (found.is_long_term, reference.poc, reference.slot) = (true, found.poc, Some(found.slot));
            }
            self.references.push(reference);
        }
        for reference in &mut self.references[..self.short_term] {
            let found = self.pictures.iter().find(|picture| picture.poc == reference.poc && !picture.is_long_term);
            reference.slot = found.map(|picture| picture.slot);
        }
        self.held = slots(self.references.iter().filter_map(|reference| reference.slot));
        self.pictures.extract_if(.., |picture| self.held >> picture.slot & 1 == 0).for_each(dropped);
    }

    /// Generates a picture for the missing entry `index` of [`Self::references`], as decoders do (H.265 8.3.3).
    pub fn stand_in(&mut self, index: usize, poc: i64, data: T) {
        let slot = self.insert(poc, self.references[index].is_long_term, data);
        self.references[index] = Reference { poc, slot: Some(slot), ..self.references[index] };
        self.held |= 1 << slot;
    }

    /// Adds the current picture, and returns its slot.
    pub fn store(&mut self, poc: i64, nal: NalHeader, data: T) -> u8 {
        self.order.add(poc, nal, self.pictures.iter().map(|picture| picture.poc));
        self.insert(poc, false, data)
    }

    /// The slot that [`Self::store`] would give the current picture.
    pub fn free_slot(&self) -> u8 {
        slots(self.pictures.iter().map(|picture| picture.slot)).trailing_ones() as u8
    }

    fn insert(&mut self, poc: i64, is_long_term: bool, data: T) -> u8 {
        let slot = self.free_slot();
        self.pictures.push(Stored { poc, is_long_term, slot, data });
        slot
    }

    /// The reference that `entry` names in a list of the picture `poc`. `None` if the entry is the current picture or
    /// an inter-layer picture.
    pub fn resolve(&self, poc: i64, entry: RefPic) -> Option<&Reference> {
        let (short_term, long_term) = self.references.split_at(self.short_term);
        match entry {
            RefPic::ShortTerm(delta) => short_term.iter().find(|reference| reference.poc == poc + i64::from(delta)),
            RefPic::LongTerm(index) => long_term.get(index),
            RefPic::Current | RefPic::InterLayer(_) => None,
        }
    }
}

/// The `taken` slots as a bit mask. The syntax allows a set 64 entries at most, so there are never more than 65 slots.
fn slots(taken: impl Iterator<Item = u8>) -> u128 {
    taken.fold(0, |mask, slot| mask | 1 << slot)
}
