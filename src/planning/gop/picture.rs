//! One picture's references, relative to its own place.

use itertools::Itertools;

use crate::hevc::{
    bits::index_bits,
    dpb::Order,
    proposals::list_entries,
    rps::Rps,
    syntax::{ActiveCounts, ListModification, LongTermSet, SliceType, nal},
};

/// A long-term picture in a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LongTermUse {
    /// Always negative.
    pub delta: i32,
    pub used: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Picture {
    /// From the end of the GOP before.
    pub poc: i32,
    pub nal_unit_type: u8,
    pub temporal_id: u8,
    pub slice_type: SliceType,
    /// Its type if it has anything to refer to.
    pub wanted_type: SliceType,
    pub qp_offset: i32,
    /// Empty in an IDR picture, which signals no set.
    pub rps: Rps,
    /// The pictures that are in the DPB only because they wait for output.
    pub waiting: usize,
    /// Newest first.
    pub long_term: Vec<LongTermUse>,
    /// How `long_term` is coded. Only a plan's schedule has it.
    pub long_term_set: LongTermSet,
    /// As delta POCs.
    pub lists: [Vec<i32>; 2],
}

impl Picture {
    /// A random access picture that holds nothing.
    pub(super) fn intra(poc: i32, nal_unit_type: u8, qp_offset: i32) -> Self {
        Self { poc, nal_unit_type, slice_type: SliceType::I, wanted_type: SliceType::I, qp_offset, ..Self::default() }
    }

    pub fn header(&self) -> nal::NalHeader {
        nal::NalHeader::base(self.nal_unit_type, self.temporal_id)
    }

    /// The set that its slices signal.
    pub fn signalled(&self) -> Option<&Rps> {
        (!self.header().is_idr()).then_some(&self.rps)
    }

    pub fn active(&self) -> ActiveCounts {
        ActiveCounts(self.lists.each_ref().map(|list| list.len() as u8))
    }

    pub fn used_long_term(&self) -> impl Iterator<Item = i32> + Clone + '_ {
        self.long_term.iter().filter(|entry| entry.used).map(|entry| entry.delta)
    }

    /// The fewest LSBs by which it can name the long-term picture `delta` away, if its own POC is `poc`.
    pub fn naming_bits(&self, order: &Order, poc: i64, delta: i32, reorder: usize) -> u32 {
        // A receiver recovers at a picture that uses only long-term ones. After its loss it holds other pictures than
        // we do, and any since the long-term one may have those LSBs.
        let after_loss =
            if self.rps.refs().next().is_none() { index_bits(delta.unsigned_abs() as usize + 1) } else { 0 };
        order.naming_bits(self.header(), poc, poc + i64::from(delta), reorder).max(after_loss)
    }

    /// The pictures that it uses, in the default order of `list`.
    pub fn pool(&self, list: usize) -> impl Iterator<Item = i32> + Clone + '_ {
        self.rps.list_order(list).chain(self.used_long_term())
    }

    /// NumPicTotalCurr.
    pub fn used(&self) -> usize {
        self.pool(0).count()
    }

    /// Whether `list` differs from the default list of its size.
    pub fn modifies(&self, list: usize) -> bool {
        self.lists[list].iter().zip(self.pool(list).cycle()).any(|(&wanted, default)| wanted != default)
    }

    pub fn modification(&self) -> ListModification {
        ListModification([0, 1].map(|list| list_entries(&self.pool(list).collect_vec(), &self.lists[list])))
    }

    /// Whether its slices carry ref_pic_lists_modification( ) when the PPS allows it.
    pub fn can_modify(&self) -> bool {
        self.slice_type != SliceType::I && self.used() > 1
    }
}
