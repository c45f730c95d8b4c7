//! One picture's type and references, with POCs relative to the picture so that equal GOPs compare equal.

use itertools::Itertools;

use crate::hevc::{
    bits::index_bits,
    dpb::{Order, SUB_LAYERS},
    proposals::list_entries,
    rps::Rps,
    syntax::{ActiveCounts, ListModification, LongTermSet, SliceType, nal},
};

/// A long-term picture in a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LongTermUse {
    /// The long-term picture's POC minus the current picture's, which is always negative.
    pub delta: i32,
    pub used: bool,
}

/// One coded picture of a GOP: its type, its reference picture set and its lists.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Picture {
    /// The POC, counted from the last frame of the previous GOP.
    pub poc: i32,
    pub nal_unit_type: u8,
    pub temporal_id: u8,
    pub slice_type: SliceType,
    /// The slice type that the GOP asks for. `slice_type` is I instead where the picture has no reference.
    pub wanted_type: SliceType,
    pub qp_offset: i32,
    /// The short-term set. It is empty in an IDR picture, which signals no set.
    pub rps: Rps,
    /// The number of pictures that are in the DPB only because they wait for output.
    pub waiting: usize,
    /// No picture with a temporal id below this value uses this picture. It is [`SUB_LAYERS`] if no picture does.
    pub unused_below: u8,
    /// The long-term pictures of its set, newest first.
    pub long_term: Vec<LongTermUse>,
    /// How `long_term` is coded. Only a plan's schedule fills this in.
    pub long_term_set: LongTermSet,
    /// RefPicList0 and RefPicList1, as delta POCs.
    pub lists: [Vec<i32>; 2],
}

impl Picture {
    /// Whether an encoder that gives this picture `lists`, as delta POCs, follows the plan. If the picture lacks some
    /// references of its row in `structure`, the input does not say how far its lists shrink, and encoders differ. The
    /// planned and the given list then need only agree up to the length of the shorter.
    pub fn allows_lists(&self, structure: &super::Structure, lists: &[Vec<i32>; 2]) -> bool {
        let is_cut = self.rps != structure.sets()[structure.row_of(self.poc)];
        let agree = |(own, other): (&Vec<i32>, &Vec<i32>)| own.starts_with(other) || other.starts_with(own);
        self.lists == *lists || (is_cut && self.lists.iter().zip(lists).all(agree))
    }

    /// An I picture with an empty set.
    pub(super) fn intra(poc: i32, nal_unit_type: u8, qp_offset: i32) -> Self {
        Self { poc, nal_unit_type, slice_type: SliceType::I, wanted_type: SliceType::I, qp_offset, ..Self::default() }
    }

    /// Makes this picture a copy of `pattern` with the set `rps`. Its lists and long-term entries are left as they are,
    /// so that the caller can refill them without allocating.
    pub(super) fn reset_to(&mut self, pattern: &Self, rps: Rps) {
        let (long_term, lists) = (std::mem::take(&mut self.long_term), std::mem::take(&mut self.lists));
        *self = Self { rps, long_term, lists, long_term_set: LongTermSet::default(), ..*pattern };
    }

    /// Whether a later picture may use this one for reference.
    pub fn is_reference(&self) -> bool {
        usize::from(self.unused_below) < SUB_LAYERS
    }

    /// Whether this picture becomes prevTid0Pic, from which the next picture's POC is derived.
    pub fn is_poc_anchor(&self) -> bool {
        self.temporal_id == 0 && !self.header().is_leading() && !self.header().is_sub_layer_non_reference()
    }

    pub fn header(&self) -> nal::NalHeader {
        nal::NalHeader::base(self.nal_unit_type, self.temporal_id)
    }

    /// The short-term set that its slices signal; `None` for an IDR picture.
    pub fn signalled(&self) -> Option<&Rps> {
        (!self.header().is_idr()).then_some(&self.rps)
    }

    pub fn active(&self) -> ActiveCounts {
        ActiveCounts(self.lists.each_ref().map(|list| list.len() as u8))
    }

    pub fn used_long_term(&self) -> impl Iterator<Item = i32> + Clone + '_ {
        self.long_term.iter().filter(|entry| entry.used).map(|entry| entry.delta)
    }

    /// The fewest POC LSBs with which this picture, at `poc`, can identify the long-term picture at `delta`.
    pub fn naming_bits(&self, order: &Order, poc: i64, delta: i32, reorder: usize) -> u32 {
        // A receiver recovers at a picture that uses only long-term pictures. After a loss, its DPB can hold any
        // picture that was coded since the long-term one, so the LSBs must differ from those of all such pictures.
        let after_loss =
            if self.rps.refs().next().is_none() { index_bits(delta.unsigned_abs() as usize + 1) } else { 0 };
        order.naming_bits(self.header(), poc, poc + i64::from(delta), reorder).max(after_loss)
    }

    /// The delta POCs of the pictures that this picture uses, in the default order of `list`.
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
