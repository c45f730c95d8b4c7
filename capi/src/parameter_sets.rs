//! The parameter sets, as NAL units and as syntax elements.

use rpsopt::{ParameterSets, PpsElements, ProfileElements, ShortTermSet, SpsElements, VpsElements, VuiElements};

use crate::boundary::rpsopt_bytes;

/// The syntax elements of one st_ref_pic_set( ), with the fields of Vulkan Video's StdVideoH265ShortTermRefPicSet.
///
/// Bit i of a mask is the flag with index i. Counts, deltas and their flags are filled in for a predicted set too.
#[repr(C)]
#[derive(Clone, Copy)]
#[allow(missing_docs, reason = "H.265 7.4.8 defines each")]
pub struct rpsopt_short_term_set {
    pub inter_ref_pic_set_prediction_flag: bool,
    pub delta_rps_sign: bool,
    pub delta_idx_minus1: u32,
    pub abs_delta_rps_minus1: u16,
    pub used_by_curr_pic_flag: u16,
    pub use_delta_flag: u16,
    pub num_negative_pics: u8,
    pub num_positive_pics: u8,
    pub delta_poc_s0_minus1: [u16; 16],
    pub used_by_curr_pic_s0_flag: u16,
    pub delta_poc_s1_minus1: [u16; 16],
    pub used_by_curr_pic_s1_flag: u16,
}

impl From<&ShortTermSet> for rpsopt_short_term_set {
    fn from(set: &ShortTermSet) -> Self {
        Self {
            inter_ref_pic_set_prediction_flag: set.inter_ref_pic_set_prediction_flag,
            delta_rps_sign: set.delta_rps_sign,
            delta_idx_minus1: set.delta_idx_minus1,
            abs_delta_rps_minus1: set.abs_delta_rps_minus1,
            used_by_curr_pic_flag: set.used_by_curr_pic_flag,
            use_delta_flag: set.use_delta_flag,
            num_negative_pics: set.num_negative_pics,
            num_positive_pics: set.num_positive_pics,
            delta_poc_s0_minus1: set.delta_poc_s0_minus1,
            used_by_curr_pic_s0_flag: set.used_by_curr_pic_s0_flag,
            delta_poc_s1_minus1: set.delta_poc_s1_minus1,
            used_by_curr_pic_s1_flag: set.used_by_curr_pic_s1_flag,
        }
    }
}

/// One long-term candidate of the SPS.
#[repr(C)]
#[derive(Clone, Copy)]
#[allow(missing_docs, reason = "H.265 7.4.3.2 defines each")]
pub struct rpsopt_long_term_candidate {
    pub lt_ref_pic_poc_lsb_sps: u32,
    pub used_by_curr_pic_lt_sps_flag: bool,
}

/// The VPS, SPS and PPS, and what they say about references.
#[repr(C)]
pub struct rpsopt_parameter_sets {
    /// The NAL units in the order to send them: the VPS, the SPS, and each PPS. Pictures use the first PPS. Each unit
    /// has its header and its emulation prevention, and no start code.
    pub units: *const rpsopt_bytes,
    /// The number of entries in units.
    pub num_units: usize,
    /// The SPS's short-term sets, in the order of their indices.
    pub short_term_sets: *const rpsopt_short_term_set,
    /// The number of entries in short_term_sets.
    pub num_short_term_ref_pic_sets: usize,
    /// The SPS's long-term candidates.
    pub long_term_candidates: *const rpsopt_long_term_candidate,
    /// The number of entries in long_term_candidates.
    pub num_long_term_ref_pics_sps: usize,
    /// sps_max_dec_pic_buffering_minus1 + 1 for each sub-layer. The last is the number of DPB slots.
    pub dpb_sizes: *const u32,
    /// sps_max_num_reorder_pics for each sub-layer.
    pub reorder_depths: *const u32,
    /// sps_max_sub_layers_minus1 + 1.
    pub num_sub_layers: usize,
    /// The width of slice_pic_order_cnt_lsb.
    pub log2_max_pic_order_cnt_lsb: u32,
    /// 30 times the level.
    pub general_level_idc: u32,
    /// The first PPS's sizes of list 0 and list 1.
    pub default_active: [u8; 2],
    /// Whether slice headers have long-term entries.
    pub long_term_ref_pics_present_flag: bool,
    /// Whether a receiver can switch to a higher sub-layer at any picture.
    pub sps_temporal_id_nesting_flag: bool,
    /// Whether the first PPS lets slices modify their lists.
    pub lists_modification_present_flag: bool,
    /// The SPS's general profile, tier and level.
    pub profile: *const ProfileElements,
    /// The syntax elements of the VPS.
    pub vps: *const VpsElements,
    /// The syntax elements of the SPS, beside its sets and its long-term candidates.
    pub sps: *const SpsElements,
    /// The syntax elements of the SPS's VUI.
    pub vui: *const VuiElements,
    /// The syntax elements of the first PPS.
    pub pps: *const PpsElements,
}

/// The C view of parameter sets, with the memory that it points to. That memory is on the heap, so this value may move.
pub struct HeldParameterSets {
    pub view: rpsopt_parameter_sets,
    _memory: (Vec<ParameterSets>, Vec<rpsopt_bytes>, Vec<rpsopt_short_term_set>, Vec<rpsopt_long_term_candidate>),
}

impl HeldParameterSets {
    pub fn new(sets: ParameterSets) -> Self {
        // Moving a `Box` would invalidate pointers into it, but moving a `Vec` does not.
        let memory = vec![sets];
        let sets = &memory[0];
        let units: Vec<_> = sets.units().map(rpsopt_bytes::of).collect();
        let table: Vec<_> = sets.short_term_sets.iter().map(rpsopt_short_term_set::from).collect();
        let candidate = |&(lsb, used): &(u32, bool)| rpsopt_long_term_candidate {
            lt_ref_pic_poc_lsb_sps: lsb,
            used_by_curr_pic_lt_sps_flag: used,
        };
        let candidates: Vec<_> = sets.long_term_candidates.iter().map(candidate).collect();
        let view = rpsopt_parameter_sets {
            units: units.as_ptr(),
            num_units: units.len(),
            short_term_sets: table.as_ptr(),
            num_short_term_ref_pic_sets: table.len(),
            long_term_candidates: candidates.as_ptr(),
            num_long_term_ref_pics_sps: candidates.len(),
            dpb_sizes: sets.dpb_sizes.as_ptr(),
            reorder_depths: sets.reorder_depths.as_ptr(),
            num_sub_layers: sets.dpb_sizes.len(),
            log2_max_pic_order_cnt_lsb: sets.log2_max_pic_order_cnt_lsb,
            general_level_idc: sets.general_level_idc,
            default_active: sets.default_active,
            long_term_ref_pics_present_flag: sets.long_term_ref_pics_present_flag,
            sps_temporal_id_nesting_flag: sets.sps_temporal_id_nesting_flag,
            lists_modification_present_flag: sets.lists_modification_present_flag,
            profile: &sets.profile_elements,
            vps: &sets.vps_elements,
            sps: &sets.sps_elements,
            vui: &sets.vui_elements,
            pps: &sets.pps_elements,
        };
        Self { view, _memory: (memory, units, table, candidates) }
    }
}
