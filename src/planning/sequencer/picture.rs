//! All that an encoder needs to know of one picture.

use crate::hevc::{
    rps::Rps,
    syntax::{References, SliceType, nal::NalHeader},
};

use super::{BitString, ShortTermSet};

/// A picture of the current picture's reference picture set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReferencePicture {
    /// The number of its frame, in output order.
    pub frame: u64,
    /// PicOrderCntVal.
    pub poc: i32,
    /// The DPB slot that holds it.
    pub slot: u8,
    /// Its temporal id.
    pub temporal_id: u8,
    /// Whether it is marked as a long-term picture.
    pub is_long_term: bool,
    /// Whether the current picture uses it. Otherwise the current picture only keeps it for later pictures.
    pub used: bool,
}

/// The syntax elements of one long-term entry in a slice header.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LongTermEntry {
    /// Its place among the SPS's candidates, or `None` if it is spelled out. Candidates come first, and their number
    /// is `num_long_term_sps`.
    pub lt_idx_sps: Option<u32>,
    /// The LSBs of its POC. They are filled in for a candidate too.
    pub poc_lsb_lt: u32,
    /// Whether the picture uses it. It is filled in for a candidate too.
    pub used_by_curr_pic_lt_flag: bool,
    /// The value as it is coded, or `None` if `delta_poc_msb_present_flag` is 0.
    pub delta_poc_msb_cycle_lt: Option<u32>,
}

/// How a picture relates to one decode target. As a number, each has its value in the dependency descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecodeTargetIndication {
    /// The picture is not part of the decode target.
    NotPresent = 0,
    /// No later picture of the decode target uses it.
    Discardable = 1,
    /// A receiver that can decode it can decode all later pictures of the decode target.
    Switch = 2,
    /// It is part of the decode target, and neither of the above.
    Required = 3,
}

/// What RTP's dependency descriptor says of a picture.
///
/// Decode target *n* is sub-layers 0 to *n*. Chain 0 is the pictures of sub-layer 0. In most GOPs it is the only
/// chain. A sub-layer whose pictures depend on each other without end adds a chain, which also has the reference
/// pictures up to that sub-layer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FrameDependencies {
    /// The number of pictures that were sent before this one. The descriptor carries its low 16 bits.
    pub frame_number: u64,
    /// For each picture that this one uses, the difference of their `frame_number`s. The descriptor takes up to 4,096.
    pub frame_diffs: Vec<u32>,
    /// The indication for each decode target.
    pub decode_targets: Vec<DecodeTargetIndication>,
    /// For each chain, the `frame_number` difference to its previous picture, or 0 if the chain starts anew here. A
    /// recovery picture continues the chains from its reference, unless the difference exceeds the descriptor's limit of
    /// 255.
    pub chain_diffs: Vec<u32>,
    /// The first of `chain_diffs`.
    pub chain_diff: u32,
    /// For each decode target, the chain that protects it. This is the same for every picture.
    pub protected_by: Vec<u8>,
    /// Bit *n* is set if decode target *n* is being sent: its sub-layers are switched on.
    pub active_decode_targets: u32,
}

/// The next picture to code. All its slices have these values.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PlannedPicture {
    /// The frame to code: its place in output order, from 0.
    pub frame: u64,
    /// Its place in coding order, from 0. Frames that were dropped or skipped count too.
    pub coding_index: u64,
    /// PicOrderCntVal.
    pub poc: i32,
    /// The LSBs of the POC. An IDR picture does not send them.
    pub slice_pic_order_cnt_lsb: u32,
    /// The NAL unit type of its slices, from H.265 Table 7-1.
    pub nal_unit_type: u8,
    /// `nuh_temporal_id_plus1` - 1.
    pub temporal_id: u8,
    /// The type of all its slices.
    pub slice_type: SliceType,
    /// What to add to the sequence's base QP.
    pub qp_offset: i32,
    /// Whether the parameter sets are to be sent before it.
    pub needs_parameter_sets: bool,
    /// Whether later pictures will hold it as a long-term picture.
    pub becomes_long_term: bool,
    /// Whether a later picture may use it. If not, no later set holds it, and it needs no reconstruction.
    pub is_reference: bool,
    /// What RTP's dependency descriptor says of it.
    pub dependencies: FrameDependencies,

    /// Its short-term set. Empty in an IDR picture.
    pub rps: Rps,
    /// `short_term_ref_pic_set_idx`, or `None` if the set is inline or the picture is an IDR picture.
    pub short_term_ref_pic_set_idx: Option<u8>,
    /// How `rps` is coded, in the table or inline.
    pub short_term_set: ShortTermSet,
    /// Its long-term entries, newest picture first.
    pub long_term: Vec<LongTermEntry>,

    /// Every picture that it uses or keeps: those of `rps`, negative deltas first and nearest first, then those
    /// of `long_term`.
    pub references: Vec<ReferencePicture>,
    /// RefPicList0 and RefPicList1. Their lengths are the active counts.
    pub lists: [Vec<ReferencePicture>; 2],
    /// Whether the active counts differ from the PPS's.
    pub num_ref_idx_active_override_flag: bool,
    /// `list_entry_l0` and `list_entry_l1`. Empty where the list is not modified.
    pub list_entries: [Vec<u32>; 2],

    /// The DPB slot to reconstruct it into.
    pub slot: u8,
    /// The slots whose pictures are no longer references, from this picture on. `slot` can be one of them.
    pub freed_slots: Vec<u8>,

    /// The slice header bits from `short_term_ref_pic_set_sps_flag` on. They follow `slice_pic_order_cnt_lsb`.
    pub rps_bits: BitString,
    /// The bits of the counts and entries of long-term pictures. They follow `rps_bits`.
    pub long_term_bits: BitString,
    /// The slice header bits from `num_ref_idx_active_override_flag` on. They follow the SAO flags.
    pub active_bits: BitString,
    /// The bits of ref_pic_lists_modification( ). They follow `active_bits`.
    pub list_modification_bits: BitString,

    /// The picture's sets and lists, as the syntax elements of a slice header.
    pub(super) header_references: References,
}

impl PlannedPicture {
    /// Whether it is an IDR picture, which has no POC and no set in its slice headers.
    pub fn is_idr(&self) -> bool {
        self.header().is_idr()
    }

    /// Whether it is an IDR or a CRA picture.
    pub fn is_random_access_point(&self) -> bool {
        self.header().is_irap()
    }

    /// The sizes of list 0 and list 1; 0 for a list that its slices do not have.
    pub fn active(&self) -> [u8; 2] {
        self.lists.each_ref().map(|list| list.len() as u8)
    }

    pub(crate) fn header(&self) -> NalHeader {
        NalHeader::base(self.nal_unit_type, self.temporal_id)
    }
}
