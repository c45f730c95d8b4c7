//! Whole slice segment headers.

use rpsopt::{
    EmulationPrevention, PlannedPicture, PredictionWeight, SliceDeblocking, SliceHeaderWriter, SliceParameters,
};

use crate::{
    boundary::{self, Result, exclusive, give, guard, result, rpsopt_bytes, rpsopt_status, shared, take_back, usage},
    sequencer::rpsopt_sequencer,
};

/// The slice has the PPS's deblocking filter.
pub const RPSOPT_DEBLOCKING_FROM_PPS: u32 = 0;
/// The slice has no deblocking filter.
pub const RPSOPT_DEBLOCKING_OFF: u32 = 1;
/// The slice has a deblocking filter with its own offsets.
pub const RPSOPT_DEBLOCKING_OFFSETS: u32 = 2;

/// What only the encoder knows of a slice segment. Fill it with zeros, then set `size`, `qp` and what else you need.
///
/// Fields with the names of syntax elements mean what H.265 7.4.7.1 says. A field that the slice's type does not have
/// is ignored. One that asks for a tool which the parameter sets do not enable is RPSOPT_ERROR_USAGE.
#[repr(C)]
#[allow(missing_docs, reason = "H.265 7.4.7.1 defines each")]
pub struct rpsopt_slice {
    /// sizeof(rpsopt_slice), by which later releases know which fields your program has.
    pub size: usize,
    /// The segment's first CTB, in raster order. The first segment of a picture has 0.
    pub slice_segment_address: u32,
    /// SliceQpY. A picture's qp_offset is not added to it.
    pub qp: i32,
    /// With tiles or wavefronts, the size of each substream but the last, in bytes and with emulation prevention.
    pub entry_point_sizes: *const u32,
    /// The number of entries in entry_point_sizes, which may be null if this is 0.
    pub num_entry_points: usize,
    /// The weights of the first entries of list 0 and of list 1. The other entries are not weighted.
    pub weights: [*const PredictionWeight; 2],
    /// The number of entries in each of weights, which may be null where this is 0.
    pub num_weights: [usize; 2],
    pub luma_log2_weight_denom: u32,
    pub delta_chroma_log2_weight_denom: i32,
    pub colour_plane_id: u32,
    pub collocated_ref_idx: u32,
    pub five_minus_max_num_merge_cand: u32,
    pub slice_cb_qp_offset: i32,
    pub slice_cr_qp_offset: i32,
    /// One of the RPSOPT_DEBLOCKING constants.
    pub deblocking: u32,
    /// For RPSOPT_DEBLOCKING_OFFSETS.
    pub slice_beta_offset_div2: i32,
    /// For RPSOPT_DEBLOCKING_OFFSETS.
    pub slice_tc_offset_div2: i32,
    /// A dependent segment has only its address and its entry points.
    pub dependent_slice_segment_flag: bool,
    pub slice_sao_luma_flag: bool,
    pub slice_sao_chroma_flag: bool,
    pub slice_temporal_mvp_enabled_flag: bool,
    /// Whether a B slice takes its collocated picture from list 1: the opposite of collocated_from_l0_flag.
    pub collocated_from_l1: bool,
    pub mvd_l1_zero_flag: bool,
    pub cabac_init_flag: bool,
    pub cu_chroma_qp_offset_enabled_flag: bool,
    /// Whether the in-loop filters stop at the slice's edges, even if the PPS lets them cross.
    pub filters_stop_at_slice_edges: bool,
}

/// Reads the caller's slice, whose arrays must be valid for `'a`.
unsafe fn parameters<'a>(slice: *const rpsopt_slice) -> Result<SliceParameters<'a>> {
    // SAFETY: Null is refused. `size` is the first field in every release, so it is there whatever its value.
    if *unsafe { shared(slice.cast::<usize>(), "slice") }? != size_of::<rpsopt_slice>() {
        return Err(usage("slice->size is not sizeof(rpsopt_slice); set it, and use a library as new as your header"));
    }
    // SAFETY: The caller has just vouched for the size of the structure.
    let slice = unsafe { shared(slice, "slice") }?;
    let mut own = SliceParameters::new(slice.slice_segment_address, slice.qp);
    // SAFETY: By rpsopt.h's rules, each array has its stated number of entries.
    unsafe {
        own.entry_point_sizes = boundary::array(slice.entry_point_sizes, slice.num_entry_points, "entry_point_sizes")?;
        for list in 0..2 {
            own.weights[list] = boundary::array(slice.weights[list], slice.num_weights[list], "weights")?;
        }
    }
    own.deblocking = match slice.deblocking {
        RPSOPT_DEBLOCKING_FROM_PPS => SliceDeblocking::FromPps,
        RPSOPT_DEBLOCKING_OFF => SliceDeblocking::Off,
        RPSOPT_DEBLOCKING_OFFSETS => SliceDeblocking::Offsets(slice.slice_beta_offset_div2, slice.slice_tc_offset_div2),
        other => return Err(usage(format!("deblocking is {other}; use one of the RPSOPT_DEBLOCKING constants"))),
    };
    own.luma_log2_weight_denom = slice.luma_log2_weight_denom;
    own.delta_chroma_log2_weight_denom = slice.delta_chroma_log2_weight_denom;
    own.colour_plane_id = slice.colour_plane_id;
    own.collocated_ref_idx = slice.collocated_ref_idx;
    own.five_minus_max_num_merge_cand = slice.five_minus_max_num_merge_cand;
    own.slice_cb_qp_offset = slice.slice_cb_qp_offset;
    own.slice_cr_qp_offset = slice.slice_cr_qp_offset;
    own.dependent_slice_segment_flag = slice.dependent_slice_segment_flag;
    own.slice_sao_luma_flag = slice.slice_sao_luma_flag;
    own.slice_sao_chroma_flag = slice.slice_sao_chroma_flag;
    own.slice_temporal_mvp_enabled_flag = slice.slice_temporal_mvp_enabled_flag;
    own.collocated_from_l1 = slice.collocated_from_l1;
    own.mvd_l1_zero_flag = slice.mvd_l1_zero_flag;
    own.cabac_init_flag = slice.cabac_init_flag;
    own.cu_chroma_qp_offset_enabled_flag = slice.cu_chroma_qp_offset_enabled_flag;
    own.filters_stop_at_slice_edges = slice.filters_stop_at_slice_edges;
    Ok(own)
}

fn write(
    writer: &mut SliceHeaderWriter,
    picture: &PlannedPicture,
    slice: &SliceParameters<'_>,
    emulation_prevention: bool,
) -> Result<rpsopt_bytes> {
    let choice = if emulation_prevention { EmulationPrevention::Insert } else { EmulationPrevention::Omit };
    Ok(rpsopt_bytes::of(writer.write(picture, slice, choice)?))
}

fn last_picture(sequencer: &rpsopt::Sequencer) -> Result<&PlannedPicture> {
    sequencer.last_picture().ok_or_else(|| usage("there is no picture yet; call rpsopt_sequencer_next_picture first"))
}

/// The start of a slice segment's NAL unit in the picture that was given last: the two bytes of its NAL unit header,
/// and the slice segment header with its byte_alignment( ). The slice data follows it, and there is no start code.
/// The last byte is never 0, so the data can be escaped on its own.
///
/// The bytes last until this is called again. Nothing is allocated.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_slice_header(
    sequencer: *mut rpsopt_sequencer,
    slice: *const rpsopt_slice,
    emulation_prevention: bool,
    header: *mut rpsopt_bytes,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere, the slice is readable
    // and the output is writable.
    guard(|| unsafe {
        let (header, own) = (result(header, "header", rpsopt_bytes::of(&[]))?, exclusive(sequencer, "sequencer")?);
        *header = write(&mut own.writer, last_picture(&own.sequencer)?, &parameters(slice)?, emulation_prevention)?;
        Ok(rpsopt_status::RPSOPT_OK)
    })
}

/// Writes the slice headers of one picture while its sequencer goes on: for encoders that code several pictures, or
/// several slices, at once.
pub struct rpsopt_slice_writer {
    writer: SliceHeaderWriter,
    picture: PlannedPicture,
}

/// Makes a writer for the picture that the sequencer gave last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_slice_writer_new(
    sequencer: *const rpsopt_sequencer,
    writer: *mut *mut rpsopt_slice_writer,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and the output is writable.
    unsafe {
        give(writer, "writer", || {
            let sequencer = &shared(sequencer, "sequencer")?.sequencer;
            Ok(rpsopt_slice_writer {
                picture: last_picture(sequencer)?.clone(),
                writer: sequencer.slice_header_writer(),
            })
        })
    }
}

/// As rpsopt_sequencer_slice_header, for the writer's picture.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_slice_writer_header(
    writer: *mut rpsopt_slice_writer,
    slice: *const rpsopt_slice,
    emulation_prevention: bool,
    header: *mut rpsopt_bytes,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere, the slice is readable
    // and the output is writable.
    guard(|| unsafe {
        let (header, own) = (result(header, "header", rpsopt_bytes::of(&[]))?, exclusive(writer, "writer")?);
        *header = write(&mut own.writer, &own.picture, &parameters(slice)?, emulation_prevention)?;
        Ok(rpsopt_status::RPSOPT_OK)
    })
}

/// Frees a writer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_slice_writer_free(writer: *mut rpsopt_slice_writer) {
    // SAFETY: The caller gives up a handle that this library made, or passes null.
    unsafe { take_back(writer) }
}
