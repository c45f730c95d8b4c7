//! Builds `[tools]`.

use crate::planning::input::description::ToolKeys;

/// The coding tools that the parameter sets enable. Sizes are in luma samples, and a tool is off unless its method
/// says otherwise.
///
/// ```
/// use rpsopt::{GopBuilder, InputBuilder, ToolsBuilder};
///
/// let tools = ToolsBuilder::new().ctb_size(32).sao(false).cu_qp_delta(true).tiles(2, 2);
/// InputBuilder::new("camera").gop(GopBuilder::low_delay(1)).tools(tools).build()?;
/// # Ok::<(), rpsopt::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ToolsBuilder(pub(super) ToolKeys);

impl ToolsBuilder {
    /// The default tools.
    pub fn new() -> Self {
        Self::default()
    }

    setters! { |builder| builder.0;
        /// The size of a coding tree block: 16, 32, or 64 by default.
        ctb_size(size: u8);
        /// The smallest coding block; 8 by default. The coded picture size is a multiple of it.
        min_cb_size(size: u8);
        /// The smallest transform block; 4 by default.
        min_tb_size(size: u8);
        /// The largest transform block; by default 32, or the CTB size if that is less.
        max_tb_size(size: u8);
        /// `max_transform_hierarchy_depth_inter`; 2 by default.
        tb_depth_inter(depth: u8);
        /// `max_transform_hierarchy_depth_intra`; 2 by default.
        tb_depth_intra(depth: u8);
        /// Asymmetric motion partitions; on by default.
        amp(on: bool);
        /// Sample adaptive offset; on by default.
        sao(on: bool);
        /// Temporal motion vector prediction; on by default.
        tmvp(on: bool);
        /// Strong intra smoothing; on by default.
        strong_intra_smoothing(on: bool);
        /// The standard's default scaling lists.
        scaling_lists(on: bool);
        /// PCM blocks.
        pcm(on: bool);
        /// The sizes of PCM blocks; by default all that the coding blocks allow.
        pcm_sizes(smallest: u8, largest: u8);
        /// The bit depths of PCM samples; by default the video's.
        pcm_bit_depth(luma: u8, chroma: u8);
        /// Whether the loop filters change PCM blocks; on by default.
        pcm_loop_filter(on: bool);
        /// A grid of evenly spaced tiles.
        tiles(columns: u8, rows: u8);
        /// Loop filters across the edges of tiles; on by default.
        filter_across_tiles(on: bool);
        /// Loop filters across the edges of slices; on by default.
        filter_across_slices(on: bool);
        /// Wavefront parallel processing.
        wavefronts(on: bool);
        /// Dependent slice segments.
        dependent_slices(on: bool);
        /// The QP from which slice headers code their own as a difference; 26 by default.
        init_qp(qp: i8);
        /// QP deltas in coding units.
        cu_qp_delta(on: bool);
        /// The size of the blocks that share one QP delta; by default the CTB size.
        qp_group_size(size: u8);
        /// The PPS's chroma QP offsets.
        chroma_qp_offsets(cb: i8, cr: i8);
        /// Chroma QP offsets in slice headers.
        slice_chroma_qp_offsets(on: bool);
        /// The deblocking filter; on by default.
        deblocking(on: bool);
        /// `pps_beta_offset_div2` and `pps_tc_offset_div2`.
        deblocking_offsets(beta: i8, tc: i8);
        /// Whether slice headers may override the PPS's deblocking.
        deblocking_override(on: bool);
        /// Sign data hiding.
        sign_hiding(on: bool);
        /// Transform skip.
        transform_skip(on: bool);
        /// Lossless coding units.
        transquant_bypass(on: bool);
        /// Constrained intra prediction.
        constrained_intra(on: bool);
        /// Whether slice headers have `cabac_init_flag`.
        cabac_init(on: bool);
        /// Weighted prediction in P slices.
        weighted_pred(on: bool);
        /// Weighted prediction in B slices.
        weighted_bipred(on: bool);
        /// Log2ParMrgLevel; 2 by default.
        merge_level(log2_size: u8);
    }
}
