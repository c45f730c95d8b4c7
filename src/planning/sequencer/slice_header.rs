//! Writes whole slice segment headers, from a planned picture and the few values that only the encoder knows.

use crate::{
    hevc::{
        bits::{self, Bits, SyntaxError, within},
        syntax::{MAX_ACTIVE, Pps, SliceHeader, SliceType, Sps, WeightEntry, nal},
    },
    planning::gop::MAX_LONG_TERM,
    support::error::{Error, ErrorKind, Result},
};

use super::{BitString, PlannedPicture};

/// More bytes than a header takes without its weights and entry points.
const USUAL_HEADER_BYTES: usize = 256;
/// The most bytes that one entry point takes.
const ENTRY_POINT_BYTES: usize = 4;

/// The deblocking filter of one slice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SliceDeblocking {
    /// As the PPS has it.
    #[default]
    FromPps,
    /// Switched off.
    Off,
    /// Switched on, with `slice_beta_offset_div2` and `slice_tc_offset_div2`.
    Offsets(i32, i32),
}

/// The explicit weights of one list entry, as pred_weight_table( ) codes them. All zeros stand for no weighting.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
#[allow(missing_docs, reason = "H.265 7.4.7.3 defines each")]
pub struct PredictionWeight {
    pub delta_luma_weight: i32,
    pub luma_offset: i32,
    pub delta_chroma_weight: [i32; 2],
    pub delta_chroma_offset: [i32; 2],
}

/// Whether a header gets emulation prevention bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EmulationPrevention {
    /// The header is ready to send. Its last byte is never 0, so the slice data can be escaped on its own.
    Insert,
    /// The header is left as it is, for hardware or code that escapes the whole NAL unit.
    Omit,
}

/// What only the encoder knows of a slice segment. Start from [`SliceParameters::new`].
///
/// Fields with the names of syntax elements mean what H.265 7.4.7.1 says. A field that the slice's type does not have
/// is ignored. One that asks for a tool which the parameter sets do not enable is an error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "H.265 7.4.7.1 defines each")]
pub struct SliceParameters<'a> {
    /// The segment's first CTB, in raster order. The first segment of a picture has 0.
    pub slice_segment_address: u32,
    /// SliceQpY. A picture's `qp_offset` is not added to it.
    pub qp: i32,
    /// A dependent segment has only its address and its entry points.
    pub dependent_slice_segment_flag: bool,
    /// With tiles or wavefronts, the size of each substream but the last, in bytes and with emulation prevention.
    pub entry_point_sizes: &'a [u32],
    pub colour_plane_id: u32,
    pub slice_sao_luma_flag: bool,
    pub slice_sao_chroma_flag: bool,
    pub slice_temporal_mvp_enabled_flag: bool,
    /// Whether a B slice takes its collocated picture from list 1: the opposite of `collocated_from_l0_flag`.
    pub collocated_from_l1: bool,
    pub collocated_ref_idx: u32,
    pub mvd_l1_zero_flag: bool,
    pub cabac_init_flag: bool,
    pub five_minus_max_num_merge_cand: u32,
    pub slice_cb_qp_offset: i32,
    pub slice_cr_qp_offset: i32,
    pub cu_chroma_qp_offset_enabled_flag: bool,
    /// Anything but the PPS's own setting needs a PPS that lets slices override it.
    pub deblocking: SliceDeblocking,
    /// Whether the in-loop filters stop at the slice's edges, even if the PPS lets them cross.
    pub filters_stop_at_slice_edges: bool,
    pub luma_log2_weight_denom: u32,
    pub delta_chroma_log2_weight_denom: i32,
    /// The weights of the first entries of list 0 and of list 1. The other entries are not weighted.
    pub weights: [&'a [PredictionWeight]; 2],
}

impl SliceParameters<'_> {
    /// A slice that starts at the CTB `address`, with five merge candidates, no SAO and no temporal motion vectors.
    pub fn new(address: u32, qp: i32) -> Self {
        Self { slice_segment_address: address, qp, ..Self::default() }
    }
}

/// Writes the slice segment headers of one sequencer's pictures, reusing its buffers for every header.
///
/// It is independent of the sequencer, so each thread can have one and write headers for cloned pictures.
///
/// ```
/// use rpsopt::{EmulationPrevention, FrameRequest, Input, Options, SliceParameters};
///
/// let input = Input::read("gop", &b"gop.structure = 'low-delay'"[..])?;
/// let mut sequencer = rpsopt::optimize(&input, &Options::default())?.sequencer()?;
/// let mut writer = sequencer.slice_header_writer();
/// sequencer.send_frame(FrameRequest::Planned)?;
/// while let Some(picture) = sequencer.next_picture()? {
///     let slice = SliceParameters::new(0, 30 + picture.qp_offset);
///     let header = writer.write(picture, &slice, EmulationPrevention::Insert)?;
///     assert_eq!(header[0] >> 1, picture.nal_unit_type);
/// }
/// # Ok::<(), rpsopt::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SliceHeaderWriter {
    sps: Sps,
    pps: Pps,
    header: SliceHeader,
    rbsp: Bits,
    unit: Vec<u8>,
}

impl SliceHeaderWriter {
    pub(super) fn new(sps: &Sps, pps: &Pps) -> Self {
        let mut header = SliceHeader {
            slice_pic_parameter_set_id: pps.pps_pic_parameter_set_id,
            pic_output_flag: true,
            ..SliceHeader::default()
        };
        let entry_points = sps.size_in_ctbs().1 * (pps.num_tile_columns_minus1 as usize + 1);
        header.entry_point_offset_minus1.0.reserve(entry_points);
        header.refs.long_term.pics.reserve(MAX_LONG_TERM);
        header.refs.modification.0.iter_mut().for_each(|entries| entries.reserve(MAX_ACTIVE));
        header.weights.lists.iter_mut().for_each(|entries| entries.reserve(MAX_ACTIVE));
        let bytes = USUAL_HEADER_BYTES + ENTRY_POINT_BYTES * entry_points + size_of::<[WeightEntry; 2 * MAX_ACTIVE]>();
        let (rbsp, unit) = (BitString::with_capacity(bytes).0, Vec::with_capacity(2 * bytes));
        Self { sps: sps.clone(), pps: pps.clone(), header, rbsp, unit }
    }

    /// The start of a slice segment's NAL unit: the two bytes of its NAL unit header, and the slice segment header with
    /// its byte_alignment( ). The slice data follows it, and there is no start code.
    ///
    /// Fails with [`ErrorKind::Usage`] for a value that is out of range, or that the parameter sets do not allow.
    pub fn write(
        &mut self,
        picture: &PlannedPicture,
        slice: &SliceParameters<'_>,
        emulation_prevention: EmulationPrevention,
    ) -> Result<&[u8]> {
        self.write_rbsp(picture, slice).map_err(|fault| {
            let message = format!("cannot write a slice header of frame {}: {fault}", picture.frame);
            Error::of(ErrorKind::Usage, message, "correct the slice's values, or plan with the tools that they need")
        })?;
        self.unit.clear();
        self.unit.extend(picture.header().bytes());
        match emulation_prevention {
            EmulationPrevention::Insert => nal::escape(self.rbsp.bytes(), &mut self.unit),
            EmulationPrevention::Omit => self.unit.extend_from_slice(self.rbsp.bytes()),
        }
        Ok(&self.unit)
    }

    fn write_rbsp(&mut self, picture: &PlannedPicture, slice: &SliceParameters<'_>) -> bits::Result {
        let deblocking = match slice.deblocking {
            SliceDeblocking::FromPps => self.pps.deblocking(),
            SliceDeblocking::Off => None,
            SliceDeblocking::Offsets(beta, tc) => Some([beta, tc]),
        };
        self.check(picture, slice, deblocking)?;
        self.fill_references(picture, slice);
        let (header, pps) = (&mut self.header, &self.pps);
        header.first_slice_segment_in_pic_flag = slice.slice_segment_address == 0;
        header.slice_segment_address = slice.slice_segment_address;
        header.dependent_slice_segment_flag = slice.dependent_slice_segment_flag;
        header.colour_plane_id = slice.colour_plane_id;
        header.slice_sao_luma_flag = slice.slice_sao_luma_flag;
        header.slice_sao_chroma_flag = slice.slice_sao_chroma_flag;
        header.mvd_l1_zero_flag = slice.mvd_l1_zero_flag;
        header.cabac_init_flag = slice.cabac_init_flag;
        header.five_minus_max_num_merge_cand = slice.five_minus_max_num_merge_cand;
        header.slice_qp_delta = slice.qp - 26 - pps.init_qp_minus26;
        header.slice_cb_qp_offset = slice.slice_cb_qp_offset;
        header.slice_cr_qp_offset = slice.slice_cr_qp_offset;
        header.cu_chroma_qp_offset_enabled_flag = slice.cu_chroma_qp_offset_enabled_flag;
        header.deblocking_filter_override_flag = deblocking != pps.deblocking();
        header.slice_deblocking_filter_disabled_flag = deblocking.is_none();
        [header.slice_beta_offset_div2, header.slice_tc_offset_div2] = deblocking.unwrap_or_default();
        header.slice_loop_filter_across_slices_enabled_flag = !slice.filters_stop_at_slice_edges;
        let offsets = &mut header.entry_point_offset_minus1.0;
        offsets.clear();
        offsets.extend(slice.entry_point_sizes.iter().map(|size| size - 1));
        header.offset_len_minus1 = offsets.iter().fold(1, |all, offset| all | offset).ilog2();
        header.rewrite(&mut self.rbsp, picture.header(), &self.sps, pps).map(drop)
    }

    /// Sets the header's type, POC, sets, lists and weights.
    fn fill_references(&mut self, picture: &PlannedPicture, slice: &SliceParameters<'_>) {
        let (header, refs) = (&mut self.header, &picture.header_references);
        (header.slice_type, header.slice_pic_order_cnt_lsb) = (picture.slice_type, picture.slice_pic_order_cnt_lsb);
        // Field by field, because a clone of the whole would allocate.
        header.refs.selection.clone_from(&refs.selection);
        header.refs.long_term.num_long_term_sps = refs.long_term.num_long_term_sps;
        header.refs.long_term.pics.clone_from(&refs.long_term.pics);
        header.refs.num_ref_idx_active_override_flag = refs.num_ref_idx_active_override_flag;
        header.refs.active = refs.active;
        header.slice_temporal_mvp_enabled_flag = slice.slice_temporal_mvp_enabled_flag;
        header.collocated_from_l0_flag = !slice.collocated_from_l1;
        header.collocated_ref_idx = slice.collocated_ref_idx;
        header.weights.luma_log2_weight_denom = slice.luma_log2_weight_denom;
        header.weights.delta_chroma_log2_weight_denom = slice.delta_chroma_log2_weight_denom;
        for list in 0..2 {
            header.refs.modification.0[list].clone_from(&refs.modification.0[list]);
            header.weights.lists[list].clear();
            header.weights.lists[list].extend(slice.weights[list].iter().take(MAX_ACTIVE).map(PredictionWeight::entry));
        }
    }

    /// Refuses values that the header cannot carry. Omitting them silently would make decoders misread the slice data.
    fn check(
        &self,
        picture: &PlannedPicture,
        slice: &SliceParameters<'_>,
        deblocking: Option<[i32; 2]>,
    ) -> bits::Result {
        let (sps, pps, is_b) = (&self.sps, &self.pps, picture.slice_type == SliceType::B);
        let (has_sao, has_chroma) = (sps.sample_adaptive_offset_enabled_flag, sps.chroma_array_type() != 0);
        let weights =
            || slice.weights[..picture.slice_type.lists()].iter().copied().flatten().map(PredictionWeight::entry);
        let tools = [
            (
                "dependent_slice_segment_flag",
                slice.dependent_slice_segment_flag,
                pps.dependent_slice_segments_enabled_flag,
            ),
            (
                "entry_point_sizes",
                !slice.entry_point_sizes.is_empty(),
                pps.tiles_enabled_flag || pps.entropy_coding_sync_enabled_flag,
            ),
            ("colour_plane_id", slice.colour_plane_id != 0, sps.separate_colour_plane_flag),
            ("slice_sao_luma_flag", slice.slice_sao_luma_flag, has_sao),
            ("slice_sao_chroma_flag", slice.slice_sao_chroma_flag, has_sao && has_chroma),
            (
                "slice_temporal_mvp_enabled_flag",
                slice.slice_temporal_mvp_enabled_flag,
                sps.sps_temporal_mvp_enabled_flag,
            ),
            ("cabac_init_flag", slice.cabac_init_flag, pps.cabac_init_present_flag),
            ("slice_cb_qp_offset", slice.slice_cb_qp_offset != 0, pps.pps_slice_chroma_qp_offsets_present_flag),
            ("slice_cr_qp_offset", slice.slice_cr_qp_offset != 0, pps.pps_slice_chroma_qp_offsets_present_flag),
            (
                "cu_chroma_qp_offset_enabled_flag",
                slice.cu_chroma_qp_offset_enabled_flag,
                pps.extensions.chroma_qp_offset_list_enabled_flag,
            ),
            ("deblocking", deblocking != pps.deblocking(), pps.deblocking_filter_override_enabled_flag),
            (
                "weights",
                weights().any(|entry| entry.luma_weight_flag || entry.chroma_weight_flag),
                if is_b { pps.weighted_bipred_flag } else { pps.weighted_pred_flag },
            ),
            ("a chroma weight", weights().any(|entry| entry.chroma_weight_flag), has_chroma),
        ];
        if let Some(&(name, ..)) = tools.iter().find(|&&(_, is_wanted, is_enabled)| is_wanted && !is_enabled) {
            return Err(SyntaxError::Invalid(name, "is set, but the parameter sets do not enable that tool"));
        }
        if slice.dependent_slice_segment_flag && slice.slice_segment_address == 0 {
            return Err(SyntaxError::Invalid("dependent_slice_segment_flag", "is set in a picture's first segment"));
        }
        within("qp", slice.qp, -6 * sps.bit_depth_luma_minus8 as i32..=51)?;
        within(
            "pps_cb_qp_offset + slice_cb_qp_offset",
            pps.pps_cb_qp_offset.saturating_add(slice.slice_cb_qp_offset),
            -12..=12,
        )?;
        within(
            "pps_cr_qp_offset + slice_cr_qp_offset",
            pps.pps_cr_qp_offset.saturating_add(slice.slice_cr_qp_offset),
            -12..=12,
        )?;
        slice.entry_point_sizes.iter().try_for_each(|&size| within("an entry point's size", size, 1..=u32::MAX))?;
        for (weights, list) in slice.weights.iter().zip(&picture.lists).filter(|(_, list)| !list.is_empty()) {
            within("the number of a list's weights", weights.len() as i64, 0..=list.len() as i64)?;
        }
        match picture.lists[usize::from(is_b && slice.collocated_from_l1)].len() as u32 {
            entries @ 1.. if slice.slice_temporal_mvp_enabled_flag => {
                within("collocated_ref_idx", slice.collocated_ref_idx, 0..=entries - 1)
            }
            _ => Ok(()),
        }
    }
}

impl PredictionWeight {
    fn entry(&self) -> WeightEntry {
        let Self { delta_luma_weight, luma_offset, delta_chroma_weight, delta_chroma_offset } = *self;
        WeightEntry {
            luma_weight_flag: (delta_luma_weight, luma_offset) != (0, 0),
            chroma_weight_flag: [delta_chroma_weight, delta_chroma_offset] != [[0; 2]; 2],
            delta_luma_weight,
            luma_offset,
            delta_chroma_weight,
            delta_chroma_offset,
        }
    }
}
