//! All that an encoder needs to know of one picture.

use rpsopt::{BitString, LongTermEntry, PlannedPicture, ReferencePicture};

use crate::{parameter_sets::rpsopt_short_term_set, rate::rpsopt_rate_picture};

/// The length of the arrays in rpsopt_picture, which holds any set, list or number of slots.
pub const RPSOPT_MAX_PICTURES: usize = 16;

/// Bits to copy into a slice header, without emulation prevention.
#[repr(C)]
pub struct rpsopt_bits {
    /// The bits, starting at the highest bit of the first byte.
    pub data: *const u8,
    /// The length in bits.
    pub length: usize,
}

/// A picture of the current picture's reference picture set.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct rpsopt_reference {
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

/// One long-term entry of a slice header.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct rpsopt_long_term_entry {
    /// Its place among the SPS's candidates, or -1 if it is spelled out.
    pub lt_idx_sps: i32,
    /// The LSBs of its POC. They are filled in for a candidate too.
    pub poc_lsb_lt: u32,
    /// The value as it is coded.
    pub delta_poc_msb_cycle_lt: u32,
    /// Whether delta_poc_msb_cycle_lt is coded.
    pub delta_poc_msb_present_flag: bool,
    /// Whether the picture uses it. This is filled in for a candidate too.
    pub used_by_curr_pic_lt_flag: bool,
}

/// The next picture to code. All its slices have these values.
#[repr(C)]
pub struct rpsopt_picture {
    /// The frame to code: its place in output order, from 0.
    pub frame: u64,
    /// PicOrderCntVal.
    pub poc: i32,
    /// The LSBs of the POC. An IDR picture does not send them.
    pub slice_pic_order_cnt_lsb: u32,
    /// What to add to the sequence's base QP.
    pub qp_offset: i32,
    /// The NAL unit type of its slices, from H.265 Table 7-1.
    pub nal_unit_type: u8,
    /// nuh_temporal_id_plus1 - 1.
    pub temporal_id: u8,
    /// 0 for B, 1 for P, 2 for I.
    pub slice_type: u8,
    /// Whether the parameter sets are to be sent before it.
    pub needs_parameter_sets: bool,
    /// Whether later pictures will hold it as a long-term picture.
    pub becomes_long_term: bool,

    /// Its set's place in the table, or -1 if the set is inline or the picture is an IDR picture.
    pub short_term_ref_pic_set_idx: i32,
    /// How its set is coded, in the table or inline.
    pub short_term_set: rpsopt_short_term_set,
    /// Its long-term entries, with the SPS's candidates first.
    pub long_term: [rpsopt_long_term_entry; RPSOPT_MAX_PICTURES],
    /// The number of entries in long_term.
    pub num_long_term: u8,
    /// Every picture that it uses or keeps: those of the short-term set in its order, then the long-term ones.
    pub references: [rpsopt_reference; RPSOPT_MAX_PICTURES],
    /// The number of entries in references.
    pub num_references: u8,
    /// RefPicList0 and RefPicList1.
    pub lists: [[rpsopt_reference; RPSOPT_MAX_PICTURES]; 2],
    /// The sizes of the lists; 0 for a list that the slices do not have.
    pub num_ref_idx_active: [u8; 2],
    /// Whether the sizes of the lists differ from the PPS's defaults.
    pub num_ref_idx_active_override_flag: bool,
    /// Whether each list is modified.
    pub ref_pic_list_modification_flag: [bool; 2],
    /// list_entry_l0 and list_entry_l1 of a modified list.
    pub list_entry: [[u8; RPSOPT_MAX_PICTURES]; 2],

    /// The DPB slot to reconstruct it into.
    pub slot: u8,
    /// The slots whose pictures are no longer references, from this picture on. Its own can be one of them.
    pub freed_slots: [u8; RPSOPT_MAX_PICTURES],
    /// The number of entries in freed_slots.
    pub num_freed_slots: u8,

    /// The slice header bits from short_term_ref_pic_set_sps_flag on. They follow slice_pic_order_cnt_lsb.
    pub rps_bits: rpsopt_bits,
    /// The counts and entries of long-term pictures. They follow rps_bits.
    pub long_term_bits: rpsopt_bits,
    /// The slice header bits from num_ref_idx_active_override_flag on. They follow the SAO flags.
    pub active_bits: rpsopt_bits,
    /// ref_pic_lists_modification( ). They follow active_bits.
    pub list_modification_bits: rpsopt_bits,

    /// Whether a later picture may use it. If not, no later set holds it, and it needs no reconstruction.
    pub is_reference: bool,
    /// The number of pictures that were sent before this one. This and the next fields are for RTP's dependency
    /// descriptor, in which decode target n is sub-layers 0 to n.
    pub frame_number: u64,
    /// For each picture that this one uses, the difference of their frame_numbers. The descriptor takes up to 4,096.
    pub frame_diffs: [u32; RPSOPT_MAX_PICTURES],
    /// The number of entries in frame_diffs.
    pub num_frame_diffs: u8,
    /// For each decode target: 0 for "not present", 1 for "discardable", 2 for "switch" and 3 for "required".
    pub decode_targets: [u8; RPSOPT_MAX_PICTURES],
    /// The number of entries in decode_targets.
    pub num_decode_targets: u8,
    /// The first of chain_diffs: the difference to the frame_number of the picture before it in chain 0,
    /// or 0 if the chain starts anew here.
    /// A recovery picture continues the chain from its source, unless that is past the descriptor's limit of 255.
    pub chain_diff: u32,
    /// Bit n is set if decode target n is being sent.
    pub active_decode_targets: u32,
    /// That difference for each chain. Chain 0 is sub-layer 0. A sub-layer whose pictures depend on each other without
    /// end adds a chain, which also has the reference pictures up to that sub-layer.
    pub chain_diffs: [u32; RPSOPT_MAX_PICTURES],
    /// The number of entries in chain_diffs.
    pub num_chains: u8,
    /// For each decode target, the chain that protects it.
    pub protected_by: [u8; RPSOPT_MAX_PICTURES],

    /// What a rate control needs to know of it.
    pub rate: rpsopt_rate_picture,
}

fn array<T, U: Default>(items: &[T], convert: impl Fn(&T) -> U) -> [U; RPSOPT_MAX_PICTURES] {
    std::array::from_fn(|i| items.get(i).map(&convert).unwrap_or_default())
}

fn reference(
    &ReferencePicture { frame, poc, slot, temporal_id, is_long_term, used, .. }: &ReferencePicture,
) -> rpsopt_reference {
    rpsopt_reference { frame, poc, slot, temporal_id, is_long_term, used }
}

fn long_term_entry(entry: &LongTermEntry) -> rpsopt_long_term_entry {
    rpsopt_long_term_entry {
        lt_idx_sps: entry.lt_idx_sps.map_or(-1, |index| index as i32),
        poc_lsb_lt: entry.poc_lsb_lt,
        delta_poc_msb_cycle_lt: entry.delta_poc_msb_cycle_lt.unwrap_or(0),
        delta_poc_msb_present_flag: entry.delta_poc_msb_cycle_lt.is_some(),
        used_by_curr_pic_lt_flag: entry.used_by_curr_pic_lt_flag,
    }
}

fn bits(bits: &BitString) -> rpsopt_bits {
    rpsopt_bits { data: bits.bytes().as_ptr(), length: bits.len() }
}

impl From<&PlannedPicture> for rpsopt_picture {
    /// The bit strings of the result point into `picture`.
    fn from(picture: &PlannedPicture) -> Self {
        let dependencies = &picture.dependencies;
        Self {
            frame: picture.frame,
            poc: picture.poc,
            slice_pic_order_cnt_lsb: picture.slice_pic_order_cnt_lsb,
            qp_offset: picture.qp_offset,
            nal_unit_type: picture.nal_unit_type,
            temporal_id: picture.temporal_id,
            slice_type: picture.slice_type as u8,
            needs_parameter_sets: picture.needs_parameter_sets,
            becomes_long_term: picture.becomes_long_term,
            short_term_ref_pic_set_idx: picture.short_term_ref_pic_set_idx.map_or(-1, i32::from),
            short_term_set: (&picture.short_term_set).into(),
            long_term: array(&picture.long_term, long_term_entry),
            num_long_term: picture.long_term.len() as u8,
            references: array(&picture.references, reference),
            num_references: picture.references.len() as u8,
            lists: picture.lists.each_ref().map(|list| array(list, reference)),
            num_ref_idx_active: picture.active(),
            num_ref_idx_active_override_flag: picture.num_ref_idx_active_override_flag,
            ref_pic_list_modification_flag: picture.list_entries.each_ref().map(|entries| !entries.is_empty()),
            list_entry: picture.list_entries.each_ref().map(|entries| array(entries, |&entry| entry as u8)),
            slot: picture.slot,
            freed_slots: array(&picture.freed_slots, |&slot| slot),
            num_freed_slots: picture.freed_slots.len() as u8,
            rps_bits: bits(&picture.rps_bits),
            long_term_bits: bits(&picture.long_term_bits),
            active_bits: bits(&picture.active_bits),
            list_modification_bits: bits(&picture.list_modification_bits),
            is_reference: picture.is_reference,
            frame_number: dependencies.frame_number,
            frame_diffs: array(&dependencies.frame_diffs, |&diff| diff),
            num_frame_diffs: dependencies.frame_diffs.len() as u8,
            decode_targets: array(&dependencies.decode_targets, |&indication| indication as u8),
            num_decode_targets: dependencies.decode_targets.len() as u8,
            chain_diff: dependencies.chain_diff,
            chain_diffs: array(&dependencies.chain_diffs, |&diff| diff),
            num_chains: dependencies.chain_diffs.len() as u8,
            protected_by: array(&dependencies.protected_by, |&chain| chain),
            active_decode_targets: dependencies.active_decode_targets,
            rate: rpsopt::RatePicture::from(picture).into(),
        }
    }
}
