//! slice_segment_header( ), H.265 7.3.6.1, with the elements of upper layers (F.7.3.6.1).

use std::mem::take;

use arrayvec::ArrayVec;
use serde::Serialize;

use crate::hevc::{
    bits::{Bits, Io, Result, SyntaxError, element},
    rps::Rps,
};

use super::{MAX_ACTIVE, Pps, PredWeightTable, RefPic, References, Sps, nal::NalHeader};

/// The highest QP. The lowest is 0 at 8 bits, and 6 less for each further bit.
pub const MAX_QP: u8 = 51;

/// `slice_type`. Each variant's discriminant is its value in H.265 Table 7-7.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize)]
pub enum SliceType {
    /// A slice with two reference picture lists.
    #[default]
    B,
    /// A slice with one reference picture list.
    P,
    /// An intra slice, with no reference picture list.
    I,
}

impl SliceType {
    /// In the order of their values.
    pub(crate) const ALL: [Self; 3] = [Self::B, Self::P, Self::I];

    /// The number of reference picture lists.
    pub fn lists(self) -> usize {
        2 - self as usize
    }
}

/// A list of syntax elements that is empty in most headers. Lists are compared in a loop, because on some processors
/// `memcmp` of two empty vectors takes longer than parsing the header.
#[derive(Clone, Debug, Default, Eq)]
pub struct Values(pub Vec<u32>);

impl PartialEq for Values {
    fn eq(&self, other: &Self) -> bool {
        self.0.iter().eq(&other.0)
    }
}

/// The number of bits that each part of a slice segment header takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SliceBits {
    pub rps: u32,
    pub long_term: u32,
    pub active: u32,
    pub lists: u32,
    pub weights: u32,
    /// The whole header, without byte_alignment( ).
    pub total: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SliceHeader {
    pub first_slice_segment_in_pic_flag: bool,
    pub no_output_of_prior_pics_flag: bool,
    pub slice_pic_parameter_set_id: u32,
    pub dependent_slice_segment_flag: bool,
    pub slice_segment_address: u32,
    pub slice_reserved_flags: u32,
    pub slice_type: SliceType,
    pub pic_output_flag: bool,
    pub colour_plane_id: u32,
    pub slice_pic_order_cnt_lsb: u32,
    pub refs: References,
    pub slice_temporal_mvp_enabled_flag: bool,
    pub slice_sao_luma_flag: bool,
    pub slice_sao_chroma_flag: bool,
    pub mvd_l1_zero_flag: bool,
    pub cabac_init_flag: bool,
    pub collocated_from_l0_flag: bool,
    pub collocated_ref_idx: u32,
    pub weights: PredWeightTable,
    pub five_minus_max_num_merge_cand: u32,
    pub use_integer_mv_flag: bool,
    pub slice_qp_delta: i32,
    pub slice_cb_qp_offset: i32,
    pub slice_cr_qp_offset: i32,
    pub slice_act_y_qp_offset: i32,
    pub slice_act_cb_qp_offset: i32,
    pub slice_act_cr_qp_offset: i32,
    pub cu_chroma_qp_offset_enabled_flag: bool,
    pub deblocking_filter_override_flag: bool,
    pub slice_deblocking_filter_disabled_flag: bool,
    pub slice_beta_offset_div2: i32,
    pub slice_tc_offset_div2: i32,
    pub slice_loop_filter_across_slices_enabled_flag: bool,
    pub offset_len_minus1: u32,
    pub entry_point_offset_minus1: Values,
    pub slice_segment_header_extension_data: Values,
}

impl SliceHeader {
    /// Reads or writes the header and its byte_alignment( ). `activate` looks up the SPS and PPS for a PPS id.
    pub fn code<'a>(
        &mut self,
        io: &mut impl Io,
        nal: NalHeader,
        activate: impl FnOnce(u32) -> Result<(&'a Sps, &'a Pps)>,
    ) -> Result<SliceBits> {
        let (start, mut bits) = (io.position(), SliceBits::default());
        element!(io.flag(self.first_slice_segment_in_pic_flag));
        if nal.is_irap() {
            element!(io.flag(self.no_output_of_prior_pics_flag));
        }
        element!(io.ue(self.slice_pic_parameter_set_id, 63));
        let (sps, pps) = activate(self.slice_pic_parameter_set_id)?;
        if !self.first_slice_segment_in_pic_flag {
            if pps.dependent_slice_segments_enabled_flag {
                element!(io.flag(self.dependent_slice_segment_flag));
            }
            let (columns, rows) = sps.size_in_ctbs();
            element!(io.index(self.slice_segment_address, columns * rows));
        }
        if !self.dependent_slice_segment_flag {
            self.code_picture(io, nal, sps, pps, &mut bits)?;
            if nal.nuh_layer_id > 0 {
                self.refs.inter_layer.code(io, &sps.dependencies, nal.temporal_id)?;
            }
            if sps.sample_adaptive_offset_enabled_flag {
                element!(io.flag(self.slice_sao_luma_flag));
                if sps.chroma_array_type() != 0 {
                    element!(io.flag(self.slice_sao_chroma_flag));
                }
            }
            if self.slice_type != SliceType::I {
                self.code_inter(io, sps, pps, &mut bits)?;
            }
            self.code_qp(io, pps)?;
            self.code_filters(io, pps)?;
        }
        self.code_tail(io, sps, pps)?;
        bits.total = (io.position() - start) as u32;
        io.fixed("alignment_bit_equal_to_one", 1, 1)?;
        io.fixed("alignment_bit_equal_to_zero", io.to_boundary(), 0)?;
        Ok(bits)
    }

    /// Writes the start of a NAL unit, up to the slice data. The last byte holds the alignment bit and is never 0, so
    /// the slice data can follow without any change to its emulation prevention bytes.
    #[cfg(any(test, fuzzing))]
    pub fn write_unit(&mut self, nal: NalHeader, sps: &Sps, pps: &Pps) -> Result<(Vec<u8>, SliceBits)> {
        let mut rbsp = Bits::default();
        self.rewrite(&mut rbsp, nal, sps, pps).map(|counts| (nal.wrap(rbsp.bytes()), counts))
    }

    /// Writes the header into `rbsp`, reusing its allocation.
    pub fn rewrite(&mut self, rbsp: &mut Bits, nal: NalHeader, sps: &Sps, pps: &Pps) -> Result<SliceBits> {
        let mut counts = SliceBits::default();
        rbsp.rewrite(|writer| self.code(writer, nal, |_| Ok((sps, pps))).map(|bits| counts = bits)).map(|()| counts)
    }

    /// Resets every field to its default, but keeps the allocations of the weight and entry point lists.
    pub fn clear(&mut self) {
        let (mut weights, mut offsets) = (take(&mut self.weights.lists), take(&mut self.entry_point_offset_minus1));
        weights.iter_mut().for_each(Vec::clear);
        offsets.0.clear();
        *self = Self::default();
        (self.weights.lists, self.entry_point_offset_minus1) = (weights, offsets);
    }

    /// Makes this header a copy of `other`, reusing the allocations of the weight and entry point lists.
    pub fn copy_from(&mut self, other: &Self) {
        let (mut lists, mut offsets) = (take(&mut self.weights.lists), take(&mut self.entry_point_offset_minus1));
        lists.iter_mut().zip(&other.weights.lists).for_each(|(own, others)| own.clone_from(others));
        offsets.0.clone_from(&other.entry_point_offset_minus1.0);
        *self = Self {
            refs: other.refs.clone(),
            weights: PredWeightTable { lists, ..other.weights },
            entry_point_offset_minus1: offsets,
            slice_segment_header_extension_data: other.slice_segment_header_extension_data.clone(),
            ..*other
        };
    }

    /// PicOutputFlag, except that a skipped RASL picture is never output, whatever this returns.
    pub fn is_output(&self, pps: &Pps) -> bool {
        self.pic_output_flag || !pps.output_flag_present_flag
    }

    /// Whether `poc_reset_idc`, the first element of the header extension, tells a multi-layer decoder to shift its
    /// POCs.
    pub fn resets_poc(&self, pps: &Pps) -> bool {
        let first_byte = self.slice_segment_header_extension_data.0.first();
        pps.extensions.poc_reset_info_present_flag && first_byte.is_some_and(|byte| byte >> 6 != 0)
    }

    /// SliceQpY.
    pub fn qp(&self, pps: &Pps) -> i32 {
        26 + pps.init_qp_minus26 + self.slice_qp_delta
    }

    /// The deblocking filter's beta and tc offsets, or `None` if the filter is off.
    pub fn deblocking(&self, pps: &Pps) -> Option<[i32; 2]> {
        let own = [self.slice_beta_offset_div2, self.slice_tc_offset_div2];
        let own = (!self.slice_deblocking_filter_disabled_flag).then_some(own);
        if self.deblocking_filter_override_flag { own } else { pps.deblocking() }
    }

    /// Whether any in-loop filter is on.
    pub fn is_filtered(&self, pps: &Pps) -> bool {
        self.slice_sao_luma_flag || self.slice_sao_chroma_flag || self.deblocking(pps).is_some()
    }

    /// `slice_loop_filter_across_slices_enabled_flag`, as it is coded or inferred.
    pub fn filters_across_slices(&self, pps: &Pps) -> bool {
        pps.pps_loop_filter_across_slices_enabled_flag
            && (self.slice_loop_filter_across_slices_enabled_flag || !self.is_filtered(pps))
    }

    /// RefPicList0 or RefPicList1.
    pub fn list(&self, sps: &Sps, pps: &Pps, list: usize) -> ArrayVec<RefPic, MAX_ACTIVE> {
        self.refs.list(self.rps(sps), list, pps.extensions.pps_curr_pic_ref_enabled_flag)
    }

    /// The slice's short-term set, which is empty if the header carries none.
    pub fn rps<'a>(&'a self, sps: &'a Sps) -> &'a Rps {
        &sps.table.resolve(&self.refs.selection).rps
    }

    /// The elements from `slice_reserved_flag` to `slice_temporal_mvp_enabled_flag`.
    fn code_picture(&mut self, io: &mut impl Io, nal: NalHeader, sps: &Sps, pps: &Pps, bits: &mut SliceBits) -> Result {
        element!(io.u(self.slice_reserved_flags, pps.num_extra_slice_header_bits));
        let mut slice_type = self.slice_type as u32;
        io.ue("slice_type", &mut slice_type, 2)?;
        self.slice_type = SliceType::ALL[slice_type as usize];
        if pps.output_flag_present_flag {
            element!(io.flag(self.pic_output_flag));
        }
        if sps.separate_colour_plane_flag {
            element!(io.index(self.colour_plane_id, 3));
        }
        if !nal.is_idr() || (nal.nuh_layer_id > 0 && !sps.dependencies.poc_lsb_not_present_flag) {
            element!(io.u(self.slice_pic_order_cnt_lsb, sps.poc_lsb_bits()));
        }
        if nal.is_idr() {
            return Ok(());
        }
        bits.rps = io.measure(|io| sps.table.code_selection(io, &mut self.refs.selection))?;
        if sps.long_term_ref_pics_present_flag {
            bits.long_term = io.measure(|io| self.refs.long_term.code(io, &sps.long_term, sps.poc_lsb_bits()))?;
        }
        if sps.sps_temporal_mvp_enabled_flag {
            element!(io.flag(self.slice_temporal_mvp_enabled_flag));
        }
        Ok(())
    }

    /// The elements that only P and B slices have.
    fn code_inter(&mut self, io: &mut impl Io, sps: &Sps, pps: &Pps, bits: &mut SliceBits) -> Result {
        let (is_b, current) = (self.slice_type == SliceType::B, pps.extensions.pps_curr_pic_ref_enabled_flag);
        bits.active = io.measure(|io| self.refs.code_active(io, self.slice_type.lists(), pps.default_active()))?;
        let (active, total) = (self.refs.active, self.refs.total(self.rps(sps), current));
        if total == 0 {
            return Err(SyntaxError::Invalid("slice_type", "is P or B, but the slice uses no reference picture"));
        }
        if pps.lists_modification_present_flag && total > 1 {
            bits.lists = io.measure(|io| self.refs.modification.code(io, active, total))?;
        }
        if is_b {
            element!(io.flag(self.mvd_l1_zero_flag));
        }
        if pps.cabac_init_present_flag {
            element!(io.flag(self.cabac_init_flag));
        }
        if self.slice_temporal_mvp_enabled_flag {
            if is_b {
                element!(io.flag(self.collocated_from_l0_flag));
            }
            let max = active.minus1()[usize::from(is_b && !self.collocated_from_l0_flag)];
            if max > 0 {
                element!(io.ue(self.collocated_ref_idx, max));
            }
        }
        if if is_b { pps.weighted_bipred_flag } else { pps.weighted_pred_flag } {
            bits.weights = io.measure(|io| self.code_weights(io, sps, current))?;
        }
        element!(io.ue(self.five_minus_max_num_merge_cand, 4));
        if sps.extensions.motion_vector_resolution_control_idc == 2 {
            element!(io.flag(self.use_integer_mv_flag));
        }
        Ok(())
    }

    fn code_weights(&mut self, io: &mut impl Io, sps: &Sps, current: bool) -> Result {
        let format = sps.weight_format();
        self.weights.code_denominators(io, format)?;
        for list in 0..self.slice_type.lists() {
            let absent = if current { RefPic::current_mask(&self.refs.list(self.rps(sps), list, true)) } else { 0 };
            self.weights.code_list(io, format, list, self.refs.active.of(list), absent)?;
        }
        Ok(())
    }

    fn code_qp(&mut self, io: &mut impl Io, pps: &Pps) -> Result {
        let initial = 26 + pps.init_qp_minus26;
        element!(io.se(self.slice_qp_delta, -48 - initial..=51 - initial));
        if pps.pps_slice_chroma_qp_offsets_present_flag {
            element!(io.se(self.slice_cb_qp_offset, -12..=12));
            element!(io.se(self.slice_cr_qp_offset, -12..=12));
        }
        if pps.extensions.pps_slice_act_qp_offsets_present_flag {
            element!(io.se(self.slice_act_y_qp_offset, -24..=24));
            element!(io.se(self.slice_act_cb_qp_offset, -24..=24));
            element!(io.se(self.slice_act_cr_qp_offset, -24..=24));
        }
        if pps.extensions.chroma_qp_offset_list_enabled_flag {
            element!(io.flag(self.cu_chroma_qp_offset_enabled_flag));
        }
        Ok(())
    }

    fn code_filters(&mut self, io: &mut impl Io, pps: &Pps) -> Result {
        if pps.deblocking_filter_override_enabled_flag {
            element!(io.flag(self.deblocking_filter_override_flag));
        }
        if self.deblocking_filter_override_flag {
            element!(io.flag(self.slice_deblocking_filter_disabled_flag));
            if !self.slice_deblocking_filter_disabled_flag {
                element!(io.se(self.slice_beta_offset_div2, -6..=6));
                element!(io.se(self.slice_tc_offset_div2, -6..=6));
            }
        }
        if pps.pps_loop_filter_across_slices_enabled_flag && self.is_filtered(pps) {
            element!(io.flag(self.slice_loop_filter_across_slices_enabled_flag));
        }
        Ok(())
    }

    /// The entry points and the header extension, which dependent slice segments have too.
    fn code_tail(&mut self, io: &mut impl Io, sps: &Sps, pps: &Pps) -> Result {
        if pps.tiles_enabled_flag || pps.entropy_coding_sync_enabled_flag {
            let wavefronts = pps.entropy_coding_sync_enabled_flag;
            let rows = if wavefronts { sps.size_in_ctbs().1 as u32 } else { pps.num_tile_rows_minus1 + 1 };
            let mut count = self.entry_point_offset_minus1.0.len() as u32;
            io.ue("num_entry_point_offsets", &mut count, ((pps.num_tile_columns_minus1 + 1) * rows - 1).min(1 << 16))?;
            self.entry_point_offset_minus1.0.resize(count as usize, 0);
            if count > 0 {
                element!(io.ue(self.offset_len_minus1, 31));
            }
            for offset in &mut self.entry_point_offset_minus1.0 {
                io.u("entry_point_offset_minus1", self.offset_len_minus1 + 1, offset)?;
            }
        }
        if pps.slice_segment_header_extension_present_flag {
            let data = &mut self.slice_segment_header_extension_data.0;
            let mut length = data.len() as u32;
            io.ue("slice_segment_header_extension_length", &mut length, 256)?;
            data.resize(length as usize, 0);
            data.iter_mut().try_for_each(|byte| io.u("slice_segment_header_extension_data_byte", 8, byte))?;
        }
        Ok(())
    }
}
