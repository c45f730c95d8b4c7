/* rpsopt: HEVC reference picture sets for encoders. Generated from capi/src; capi/tests/header.rs says how.
 *
 * Errors. Every function that can fail returns an rpsopt_status, which is negative for an error, and
 * rpsopt_last_error() then has the message. A null pointer is an error unless its function allows it. No panic
 * crosses the boundary: it is RPSOPT_ERROR_INTERNAL, after which the handle should only be freed.
 *
 * Pointers. Any other pointer must be valid during the call: a handle has not been freed, a string ends in a zero
 * byte, data has the stated size, and an output is writable, though it need not be initialised.
 *
 * Ownership. What a function named _new, _from_ or _emit gives is yours, and goes back through its _free function,
 * which accepts null. Everything else that you get points into a handle, and each function says for how long. The
 * library keeps no pointer of yours, and no handle depends on another: a plan may be freed while its sequencers live.
 *
 * Threads. A handle may move between threads. Functions that take it as const may run at the same time; any other
 * needs it alone. Only making a plan starts threads, and they end before the call returns.
 *
 * Features. A library that was built without the feature "streams" lacks the rpsopt_resignaller functions and
 * rpsopt_options_set_template, and makes no plan from a sample stream.
 *
 * Compatibility. Later releases may add constants, and fields at the end of rpsopt_picture, of rpsopt_parameter_sets
 * and of the structures of syntax elements that it points to. Never allocate those yourself. rpsopt_slice and
 * rpsopt_rate_options are yours to allocate, and state their own sizes. The other structures will not change.
 */

#ifndef RPSOPT_H
#define RPSOPT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A header from `rpsopt optimize --format vulkan` uses this name as an alias, unless this header is there too. */
#undef rpsopt_picture

/**
 * The length of the arrays in rpsopt_picture, which holds any set, list or number of slots.
 */
#define RPSOPT_MAX_PICTURES 16

/**
 * The scope that changes only how short-term sets, long-term pictures and active counts are signalled.
 */
#define RPSOPT_SCOPE_REFERENCES 0

/**
 * The scope that also changes values that a PPS can carry for its slices, and fields that are wider than they need be.
 */
#define RPSOPT_SCOPE_DEFAULTS 1

/**
 * The scope that also changes the number of PPS units, which some hardware limits to one.
 */
#define RPSOPT_SCOPE_ALL 2

/**
 * The slice has the PPS's deblocking filter.
 */
#define RPSOPT_DEBLOCKING_FROM_PPS 0

/**
 * The slice has no deblocking filter.
 */
#define RPSOPT_DEBLOCKING_OFF 1

/**
 * The slice has a deblocking filter with its own offsets.
 */
#define RPSOPT_DEBLOCKING_OFFSETS 2

/**
 * The result of a call. Errors are negative.
 */
typedef enum rpsopt_status {
    /**
     * The call succeeded.
     */
    RPSOPT_OK = 0,
    /**
     * There is nothing to hand out until more is sent, or there is no more at all.
     */
    RPSOPT_AGAIN = 1,
    /**
     * A required pointer is null.
     */
    RPSOPT_ERROR_NULL = -1,
    /**
     * An argument, or the order of calls, makes no sense.
     */
    RPSOPT_ERROR_USAGE = -2,
    /**
     * A GOP description has a mistake in it.
     */
    RPSOPT_ERROR_INVALID_INPUT = -3,
    /**
     * A stream is damaged, or is not HEVC.
     */
    RPSOPT_ERROR_INVALID_STREAM = -4,
    /**
     * The input is valid, but this cannot be done with it.
     */
    RPSOPT_ERROR_UNSUPPORTED = -5,
    /**
     * A size is past a limit.
     */
    RPSOPT_ERROR_LIMIT = -6,
    /**
     * Reading a file, or starting a thread, failed.
     */
    RPSOPT_ERROR_IO = -7,
    /**
     * A bug in rpsopt.
     */
    RPSOPT_ERROR_INTERNAL = -8,
    /**
     * The work was stopped through an rpsopt_cancellation.
     */
    RPSOPT_ERROR_CANCELLED = -9,
} rpsopt_status;

/**
 * The content of a file or a report.
 */
typedef struct rpsopt_buffer rpsopt_buffer;

/**
 * A switch that makes long work end with RPSOPT_ERROR_CANCELLED. Once cancelled, it stays so.
 */
typedef struct rpsopt_cancellation rpsopt_cancellation;

/**
 * How a plan is searched for.
 */
typedef struct rpsopt_options rpsopt_options;

/**
 * How every set of an input is signalled.
 */
typedef struct rpsopt_plan rpsopt_plan;

/**
 * Chooses each picture's QP so that a stream keeps to a bit rate and a buffer. It does not allocate once it is made.
 */
typedef struct rpsopt_rate_control rpsopt_rate_control;

/**
 * Gives any encoder's output a plan's table and defaults, NAL unit by NAL unit, in constant memory. A wrong plan
 * costs bits and never pictures. A stream that cannot be rewritten passes through, and the report says why.
 */
typedef struct rpsopt_resignaller rpsopt_resignaller;

/**
 * Takes frames in output order, and gives pictures in coding order, without end and in constant memory. It sees no
 * samples: the encoder keeps each frame until a picture names it.
 */
typedef struct rpsopt_sequencer rpsopt_sequencer;

/**
 * Writes the slice headers of one picture while its sequencer goes on: for encoders that code several pictures, or
 * several slices, at once.
 */
typedef struct rpsopt_slice_writer rpsopt_slice_writer;

/**
 * Bytes that belong to a handle.
 */
typedef struct rpsopt_bytes {
    /**
     * The first byte.
     */
    const uint8_t *data;
    /**
     * The number of bytes.
     */
    size_t size;
} rpsopt_bytes;

/**
 * The syntax elements of one st_ref_pic_set( ), with the fields of Vulkan Video's StdVideoH265ShortTermRefPicSet.
 *
 * Bit i of a mask is the flag with index i. Counts, deltas and their flags are filled in for a predicted set too.
 */
typedef struct rpsopt_short_term_set {
    bool inter_ref_pic_set_prediction_flag;
    bool delta_rps_sign;
    uint32_t delta_idx_minus1;
    uint16_t abs_delta_rps_minus1;
    uint16_t used_by_curr_pic_flag;
    uint16_t use_delta_flag;
    uint8_t num_negative_pics;
    uint8_t num_positive_pics;
    uint16_t delta_poc_s0_minus1[16];
    uint16_t used_by_curr_pic_s0_flag;
    uint16_t delta_poc_s1_minus1[16];
    uint16_t used_by_curr_pic_s1_flag;
} rpsopt_short_term_set;

/**
 * One long-term candidate of the SPS.
 */
typedef struct rpsopt_long_term_candidate {
    uint32_t lt_ref_pic_poc_lsb_sps;
    bool used_by_curr_pic_lt_sps_flag;
} rpsopt_long_term_candidate;

/**
 * The general profile, tier and level of the SPS.
 */
typedef struct rpsopt_profile {
    uint32_t general_profile_space;
    bool general_tier_flag;
    uint32_t general_profile_idc;
    uint32_t general_level_idc;
    /**
     * The 32 flags as they are coded: flag 0 is the highest bit.
     */
    uint32_t general_profile_compatibility_flags;
    /**
     * The 48 bits from `general_progressive_source_flag` on, as they are coded: that flag is bit 47.
     */
    uint64_t general_constraint_flags;
    bool general_progressive_source_flag;
    bool general_interlaced_source_flag;
    bool general_non_packed_constraint_flag;
    bool general_frame_only_constraint_flag;
} rpsopt_profile;

/**
 * The syntax elements of the VPS. Its profile and its DPB sizes are the SPS's, unless a template's differ.
 */
typedef struct rpsopt_vps {
    uint32_t vps_video_parameter_set_id;
    uint32_t vps_max_sub_layers_minus1;
    bool vps_temporal_id_nesting_flag;
    bool vps_timing_info_present_flag;
    bool vps_sub_layer_ordering_info_present_flag;
    uint32_t vps_num_units_in_tick;
    uint32_t vps_time_scale;
} rpsopt_vps;

/**
 * The syntax elements of the SPS. Scaling lists and the tools of its extensions are only in its NAL unit.
 */
typedef struct rpsopt_sps {
    uint32_t sps_video_parameter_set_id;
    uint32_t sps_max_sub_layers_minus1;
    bool sps_temporal_id_nesting_flag;
    uint32_t sps_seq_parameter_set_id;
    uint32_t chroma_format_idc;
    bool separate_colour_plane_flag;
    uint32_t pic_width_in_luma_samples;
    uint32_t pic_height_in_luma_samples;
    bool conformance_window_flag;
    uint32_t conf_win_left_offset;
    uint32_t conf_win_right_offset;
    uint32_t conf_win_top_offset;
    uint32_t conf_win_bottom_offset;
    uint32_t bit_depth_luma_minus8;
    uint32_t bit_depth_chroma_minus8;
    uint32_t log2_max_pic_order_cnt_lsb_minus4;
    bool sps_sub_layer_ordering_info_present_flag;
    /**
     * For each sub-layer, as are the next two. Values that the SPS leaves out are inferred.
     */
    uint32_t sps_max_dec_pic_buffering_minus1[7];
    uint32_t sps_max_num_reorder_pics[7];
    uint32_t sps_max_latency_increase_plus1[7];
    uint32_t log2_min_luma_coding_block_size_minus3;
    uint32_t log2_diff_max_min_luma_coding_block_size;
    uint32_t log2_min_luma_transform_block_size_minus2;
    uint32_t log2_diff_max_min_luma_transform_block_size;
    uint32_t max_transform_hierarchy_depth_inter;
    uint32_t max_transform_hierarchy_depth_intra;
    bool scaling_list_enabled_flag;
    bool sps_scaling_list_data_present_flag;
    bool amp_enabled_flag;
    bool sample_adaptive_offset_enabled_flag;
    bool pcm_enabled_flag;
    uint32_t pcm_sample_bit_depth_luma_minus1;
    uint32_t pcm_sample_bit_depth_chroma_minus1;
    uint32_t log2_min_pcm_luma_coding_block_size_minus3;
    uint32_t log2_diff_max_min_pcm_luma_coding_block_size;
    bool pcm_loop_filter_disabled_flag;
    bool long_term_ref_pics_present_flag;
    bool sps_temporal_mvp_enabled_flag;
    bool strong_intra_smoothing_enabled_flag;
    bool vui_parameters_present_flag;
    bool sps_extension_present_flag;
} rpsopt_sps;

/**
 * The syntax elements of the SPS's VUI that describe the video. HRD parameters and the rest are only in its NAL unit.
 */
typedef struct rpsopt_vui {
    bool aspect_ratio_info_present_flag;
    uint32_t aspect_ratio_idc;
    uint32_t sar_width;
    uint32_t sar_height;
    bool overscan_info_present_flag;
    bool overscan_appropriate_flag;
    bool video_signal_type_present_flag;
    uint32_t video_format;
    bool video_full_range_flag;
    bool colour_description_present_flag;
    uint32_t colour_primaries;
    uint32_t transfer_characteristics;
    uint32_t matrix_coeffs;
    bool chroma_loc_info_present_flag;
    uint32_t chroma_sample_loc_type_top_field;
    uint32_t chroma_sample_loc_type_bottom_field;
    bool field_seq_flag;
    bool vui_timing_info_present_flag;
    uint32_t vui_num_units_in_tick;
    uint32_t vui_time_scale;
    bool vui_hrd_parameters_present_flag;
    bool bitstream_restriction_flag;
} rpsopt_vui;

/**
 * The syntax elements of the PPS. Scaling lists and the tools of its extensions are only in its NAL unit.
 */
typedef struct rpsopt_pps {
    uint32_t pps_pic_parameter_set_id;
    uint32_t pps_seq_parameter_set_id;
    bool dependent_slice_segments_enabled_flag;
    bool output_flag_present_flag;
    uint32_t num_extra_slice_header_bits;
    bool sign_data_hiding_enabled_flag;
    bool cabac_init_present_flag;
    uint32_t num_ref_idx_l0_default_active_minus1;
    uint32_t num_ref_idx_l1_default_active_minus1;
    int32_t init_qp_minus26;
    bool constrained_intra_pred_flag;
    bool transform_skip_enabled_flag;
    bool cu_qp_delta_enabled_flag;
    uint32_t diff_cu_qp_delta_depth;
    int32_t pps_cb_qp_offset;
    int32_t pps_cr_qp_offset;
    bool pps_slice_chroma_qp_offsets_present_flag;
    bool weighted_pred_flag;
    bool weighted_bipred_flag;
    bool transquant_bypass_enabled_flag;
    bool tiles_enabled_flag;
    bool entropy_coding_sync_enabled_flag;
    uint32_t num_tile_columns_minus1;
    uint32_t num_tile_rows_minus1;
    bool uniform_spacing_flag;
    /**
     * Filled in only without uniform spacing, as is the next. No level allows more tiles than these hold.
     */
    uint32_t column_width_minus1[48];
    uint32_t row_height_minus1[48];
    bool loop_filter_across_tiles_enabled_flag;
    bool pps_loop_filter_across_slices_enabled_flag;
    bool deblocking_filter_control_present_flag;
    bool deblocking_filter_override_enabled_flag;
    bool pps_deblocking_filter_disabled_flag;
    int32_t pps_beta_offset_div2;
    int32_t pps_tc_offset_div2;
    bool pps_scaling_list_data_present_flag;
    bool lists_modification_present_flag;
    uint32_t log2_parallel_merge_level_minus2;
    bool slice_segment_header_extension_present_flag;
    bool pps_extension_present_flag;
} rpsopt_pps;

/**
 * The VPS, SPS and PPS, and what they say about references.
 */
typedef struct rpsopt_parameter_sets {
    /**
     * The NAL units in the order to send them: the VPS, the SPS, and each PPS. Pictures use the first PPS. Each unit
     * has its header and its emulation prevention, and no start code.
     */
    const struct rpsopt_bytes *units;
    /**
     * The number of entries in units.
     */
    size_t num_units;
    /**
     * The SPS's short-term sets, in the order of their indices.
     */
    const struct rpsopt_short_term_set *short_term_sets;
    /**
     * The number of entries in short_term_sets.
     */
    size_t num_short_term_ref_pic_sets;
    /**
     * The SPS's long-term candidates.
     */
    const struct rpsopt_long_term_candidate *long_term_candidates;
    /**
     * The number of entries in long_term_candidates.
     */
    size_t num_long_term_ref_pics_sps;
    /**
     * sps_max_dec_pic_buffering_minus1 + 1 for each sub-layer. The last is the number of DPB slots.
     */
    const uint32_t *dpb_sizes;
    /**
     * sps_max_num_reorder_pics for each sub-layer.
     */
    const uint32_t *reorder_depths;
    /**
     * sps_max_sub_layers_minus1 + 1.
     */
    size_t num_sub_layers;
    /**
     * The width of slice_pic_order_cnt_lsb.
     */
    uint32_t log2_max_pic_order_cnt_lsb;
    /**
     * 30 times the level.
     */
    uint32_t general_level_idc;
    /**
     * The first PPS's sizes of list 0 and list 1.
     */
    uint8_t default_active[2];
    /**
     * Whether slice headers have long-term entries.
     */
    bool long_term_ref_pics_present_flag;
    /**
     * Whether a receiver can switch to a higher sub-layer at any picture.
     */
    bool sps_temporal_id_nesting_flag;
    /**
     * Whether the first PPS lets slices modify their lists.
     */
    bool lists_modification_present_flag;
    /**
     * The SPS's general profile, tier and level.
     */
    const struct rpsopt_profile *profile;
    /**
     * The syntax elements of the VPS.
     */
    const struct rpsopt_vps *vps;
    /**
     * The syntax elements of the SPS, beside its sets and its long-term candidates.
     */
    const struct rpsopt_sps *sps;
    /**
     * The syntax elements of the SPS's VUI.
     */
    const struct rpsopt_vui *vui;
    /**
     * The syntax elements of the first PPS.
     */
    const struct rpsopt_pps *pps;
} rpsopt_parameter_sets;

/**
 * The settings of a rate control. Fill it with rpsopt_rate_options_init or rpsopt_plan_rate_options, then set fields.
 */
typedef struct rpsopt_rate_options {
    /**
     * sizeof(rpsopt_rate_options), by which later releases know which fields your program has.
     */
    size_t size;
    /**
     * The picture's width in luma samples.
     */
    uint32_t width;
    /**
     * The picture's height in luma samples.
     */
    uint32_t height;
    /**
     * Frames a second. It gives the time of a picture that has none of its own.
     */
    double fps;
    /**
     * The rate at which the buffer fills, in thousands of bits a second.
     */
    uint32_t bit_rate_kbps;
    /**
     * The buffer's size, as the time that it takes to fill. It starts nine tenths full.
     */
    uint32_t buffer_ms;
    /**
     * The frames from one planned intra picture to the next, or 0 if there are none.
     */
    uint32_t intra_period;
    /**
     * The most bytes of one picture, or 0 for no limit but the buffer.
     */
    uint32_t max_picture_bytes;
    /**
     * Each sub-layer's share of the rate, in any unit. If all are 0, the QP offsets decide.
     */
    uint32_t sub_layer_shares[7];
    /**
     * The lowest QP.
     */
    uint8_t min_qp;
    /**
     * The highest QP.
     */
    uint8_t max_qp;
    /**
     * Whether to start from each picture's qp_offset. Otherwise the rate control makes its own offsets.
     */
    bool use_qp_offsets;
    /**
     * Whether the encoder can code a picture again that was too large.
     */
    bool can_recode;
} rpsopt_rate_options;

/**
 * The picture that is about to be coded. A sequencer's picture has one as `rate`. Otherwise fill it with zeros, and
 * set at least coding_index and is_intra.
 */
typedef struct rpsopt_rate_picture {
    /**
     * The number of frames that were coded, dropped or skipped before it.
     */
    uint64_t coding_index;
    /**
     * Its decode time in microseconds, from any start. It counts only with has_time.
     */
    int64_t time_us;
    /**
     * Its planned offset from a base QP. It counts only with use_qp_offsets.
     */
    int32_t qp_offset;
    /**
     * How many frames away its nearest reference is. 0 counts as 1.
     */
    uint32_t reference_distance;
    /**
     * Its sub-layer.
     */
    uint8_t temporal_id;
    /**
     * Whether it is an intra picture.
     */
    bool is_intra;
    /**
     * Whether time_us is set. Otherwise the time follows from coding_index and the frame rate.
     */
    bool has_time;
} rpsopt_rate_picture;

/**
 * The luma plane of the frame that is about to be coded, at the size that the options give.
 */
typedef struct rpsopt_luma {
    /**
     * The first sample: a uint8_t at 8 bits, and otherwise a uint16_t.
     */
    const void *samples;
    /**
     * The distance between two rows, in bytes.
     */
    size_t stride;
    /**
     * The bits of a sample, from 8 to 16. Give 16 for P010, whose samples are in the highest bits.
     */
    uint8_t bit_depth;
} rpsopt_luma;

/**
 * What to do about a picture, now that its size is known.
 */
typedef struct rpsopt_fit {
    /**
     * Whether it is within the buffer and within max_picture_bytes.
     */
    bool fits;
    /**
     * Whether to code it again at recode_qp, and to report its new size. This is set only with can_recode.
     */
    bool recode;
    /**
     * The QP for that.
     */
    uint8_t recode_qp;
    /**
     * If it neither fits nor is coded again: how many of the next frames to drop, so that the buffer recovers.
     */
    uint32_t drop_next;
} rpsopt_fit;

/**
 * One long-term entry of a slice header.
 */
typedef struct rpsopt_long_term_entry {
    /**
     * Its place among the SPS's candidates, or -1 if it is spelled out.
     */
    int32_t lt_idx_sps;
    /**
     * The LSBs of its POC. They are filled in for a candidate too.
     */
    uint32_t poc_lsb_lt;
    /**
     * The value as it is coded.
     */
    uint32_t delta_poc_msb_cycle_lt;
    /**
     * Whether delta_poc_msb_cycle_lt is coded.
     */
    bool delta_poc_msb_present_flag;
    /**
     * Whether the picture uses it. This is filled in for a candidate too.
     */
    bool used_by_curr_pic_lt_flag;
} rpsopt_long_term_entry;

/**
 * A picture of the current picture's reference picture set.
 */
typedef struct rpsopt_reference {
    /**
     * The number of its frame, in output order.
     */
    uint64_t frame;
    /**
     * PicOrderCntVal.
     */
    int32_t poc;
    /**
     * The DPB slot that holds it.
     */
    uint8_t slot;
    /**
     * Its temporal id.
     */
    uint8_t temporal_id;
    /**
     * Whether it is marked as a long-term picture.
     */
    bool is_long_term;
    /**
     * Whether the current picture uses it. Otherwise the current picture only keeps it for later pictures.
     */
    bool used;
} rpsopt_reference;

/**
 * Bits to copy into a slice header, without emulation prevention.
 */
typedef struct rpsopt_bits {
    /**
     * The bits, starting at the highest bit of the first byte.
     */
    const uint8_t *data;
    /**
     * The length in bits.
     */
    size_t length;
} rpsopt_bits;

/**
 * The next picture to code. All its slices have these values.
 */
typedef struct rpsopt_picture {
    /**
     * The frame to code: its place in output order, from 0.
     */
    uint64_t frame;
    /**
     * PicOrderCntVal.
     */
    int32_t poc;
    /**
     * The LSBs of the POC. An IDR picture does not send them.
     */
    uint32_t slice_pic_order_cnt_lsb;
    /**
     * What to add to the sequence's base QP.
     */
    int32_t qp_offset;
    /**
     * The NAL unit type of its slices, from H.265 Table 7-1.
     */
    uint8_t nal_unit_type;
    /**
     * nuh_temporal_id_plus1 - 1.
     */
    uint8_t temporal_id;
    /**
     * 0 for B, 1 for P, 2 for I.
     */
    uint8_t slice_type;
    /**
     * Whether the parameter sets are to be sent before it.
     */
    bool needs_parameter_sets;
    /**
     * Whether later pictures will hold it as a long-term picture.
     */
    bool becomes_long_term;
    /**
     * Its set's place in the table, or -1 if the set is inline or the picture is an IDR picture.
     */
    int32_t short_term_ref_pic_set_idx;
    /**
     * How its set is coded, in the table or inline.
     */
    struct rpsopt_short_term_set short_term_set;
    /**
     * Its long-term entries, with the SPS's candidates first.
     */
    struct rpsopt_long_term_entry long_term[RPSOPT_MAX_PICTURES];
    /**
     * The number of entries in long_term.
     */
    uint8_t num_long_term;
    /**
     * Every picture that it uses or keeps: those of the short-term set in its order, then the long-term ones.
     */
    struct rpsopt_reference references[RPSOPT_MAX_PICTURES];
    /**
     * The number of entries in references.
     */
    uint8_t num_references;
    /**
     * RefPicList0 and RefPicList1.
     */
    struct rpsopt_reference lists[2][RPSOPT_MAX_PICTURES];
    /**
     * The sizes of the lists; 0 for a list that the slices do not have.
     */
    uint8_t num_ref_idx_active[2];
    /**
     * Whether the sizes of the lists differ from the PPS's defaults.
     */
    bool num_ref_idx_active_override_flag;
    /**
     * Whether each list is modified.
     */
    bool ref_pic_list_modification_flag[2];
    /**
     * list_entry_l0 and list_entry_l1 of a modified list.
     */
    uint8_t list_entry[2][RPSOPT_MAX_PICTURES];
    /**
     * The DPB slot to reconstruct it into.
     */
    uint8_t slot;
    /**
     * The slots whose pictures are no longer references, from this picture on. Its own can be one of them.
     */
    uint8_t freed_slots[RPSOPT_MAX_PICTURES];
    /**
     * The number of entries in freed_slots.
     */
    uint8_t num_freed_slots;
    /**
     * The slice header bits from short_term_ref_pic_set_sps_flag on. They follow slice_pic_order_cnt_lsb.
     */
    struct rpsopt_bits rps_bits;
    /**
     * The counts and entries of long-term pictures. They follow rps_bits.
     */
    struct rpsopt_bits long_term_bits;
    /**
     * The slice header bits from num_ref_idx_active_override_flag on. They follow the SAO flags.
     */
    struct rpsopt_bits active_bits;
    /**
     * ref_pic_lists_modification( ). They follow active_bits.
     */
    struct rpsopt_bits list_modification_bits;
    /**
     * Whether a later picture may use it. If not, no later set holds it, and it needs no reconstruction.
     */
    bool is_reference;
    /**
     * The number of pictures that were sent before this one. This and the next fields are for RTP's dependency
     * descriptor, in which decode target n is sub-layers 0 to n.
     */
    uint64_t frame_number;
    /**
     * For each picture that this one uses, the difference of their frame_numbers. The descriptor takes up to 4,096.
     */
    uint32_t frame_diffs[RPSOPT_MAX_PICTURES];
    /**
     * The number of entries in frame_diffs.
     */
    uint8_t num_frame_diffs;
    /**
     * For each decode target: 0 for "not present", 1 for "discardable", 2 for "switch" and 3 for "required".
     */
    uint8_t decode_targets[RPSOPT_MAX_PICTURES];
    /**
     * The number of entries in decode_targets.
     */
    uint8_t num_decode_targets;
    /**
     * The first of chain_diffs: the difference to the frame_number of the picture before it in chain 0,
     * or 0 if the chain starts anew here.
     * A recovery picture continues the chain from its source, unless that is past the descriptor's limit of 255.
     */
    uint32_t chain_diff;
    /**
     * Bit n is set if decode target n is being sent.
     */
    uint32_t active_decode_targets;
    /**
     * That difference for each chain. Chain 0 is sub-layer 0. A sub-layer whose pictures depend on each other without
     * end adds a chain, which also has the reference pictures up to that sub-layer.
     */
    uint32_t chain_diffs[RPSOPT_MAX_PICTURES];
    /**
     * The number of entries in chain_diffs.
     */
    uint8_t num_chains;
    /**
     * For each decode target, the chain that protects it.
     */
    uint8_t protected_by[RPSOPT_MAX_PICTURES];
    /**
     * What a rate control needs to know of it.
     */
    struct rpsopt_rate_picture rate;
} rpsopt_picture;

/**
 * The explicit weights of one list entry, as pred_weight_table( ) codes them. All zeros stand for no weighting.
 */
typedef struct rpsopt_weight {
    int32_t delta_luma_weight;
    int32_t luma_offset;
    int32_t delta_chroma_weight[2];
    int32_t delta_chroma_offset[2];
} rpsopt_weight;

/**
 * What only the encoder knows of a slice segment. Fill it with zeros, then set `size`, `qp` and what else you need.
 *
 * Fields with the names of syntax elements mean what H.265 7.4.7.1 says. A field that the slice's type does not have
 * is ignored. One that asks for a tool which the parameter sets do not enable is RPSOPT_ERROR_USAGE.
 */
typedef struct rpsopt_slice {
    /**
     * sizeof(rpsopt_slice), by which later releases know which fields your program has.
     */
    size_t size;
    /**
     * The segment's first CTB, in raster order. The first segment of a picture has 0.
     */
    uint32_t slice_segment_address;
    /**
     * SliceQpY. A picture's qp_offset is not added to it.
     */
    int32_t qp;
    /**
     * With tiles or wavefronts, the size of each substream but the last, in bytes and with emulation prevention.
     */
    const uint32_t *entry_point_sizes;
    /**
     * The number of entries in entry_point_sizes, which may be null if this is 0.
     */
    size_t num_entry_points;
    /**
     * The weights of the first entries of list 0 and of list 1. The other entries are not weighted.
     */
    const struct rpsopt_weight *weights[2];
    /**
     * The number of entries in each of weights, which may be null where this is 0.
     */
    size_t num_weights[2];
    uint32_t luma_log2_weight_denom;
    int32_t delta_chroma_log2_weight_denom;
    uint32_t colour_plane_id;
    uint32_t collocated_ref_idx;
    uint32_t five_minus_max_num_merge_cand;
    int32_t slice_cb_qp_offset;
    int32_t slice_cr_qp_offset;
    /**
     * One of the RPSOPT_DEBLOCKING constants.
     */
    uint32_t deblocking;
    /**
     * For RPSOPT_DEBLOCKING_OFFSETS.
     */
    int32_t slice_beta_offset_div2;
    /**
     * For RPSOPT_DEBLOCKING_OFFSETS.
     */
    int32_t slice_tc_offset_div2;
    /**
     * A dependent segment has only its address and its entry points.
     */
    bool dependent_slice_segment_flag;
    bool slice_sao_luma_flag;
    bool slice_sao_chroma_flag;
    bool slice_temporal_mvp_enabled_flag;
    /**
     * Whether a B slice takes its collocated picture from list 1: the opposite of collocated_from_l0_flag.
     */
    bool collocated_from_l1;
    bool mvd_l1_zero_flag;
    bool cabac_init_flag;
    bool cu_chroma_qp_offset_enabled_flag;
    /**
     * Whether the in-loop filters stop at the slice's edges, even if the PPS lets them cross.
     */
    bool filters_stop_at_slice_edges;
} rpsopt_slice;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * The message of this thread's last error, with its cure. It is never null, and lasts until the thread's next error.
 */
const char *rpsopt_last_error(void);

/**
 * The library's version, such as "0.2.0".
 */
const char *rpsopt_version(void);

/**
 * A buffer's bytes, until it is freed. A zero byte follows them, so text can be read as a string.
 */
enum rpsopt_status rpsopt_buffer_bytes(const struct rpsopt_buffer *buffer, struct rpsopt_bytes *bytes);

/**
 * Frees a buffer.
 */
void rpsopt_buffer_free(struct rpsopt_buffer *buffer);

/**
 * Makes a switch that is not cancelled yet.
 */
enum rpsopt_status rpsopt_cancellation_new(struct rpsopt_cancellation **cancellation);

/**
 * Lets the switch stop the search for any plan that is made with these options, and that plan's probe streams.
 */
enum rpsopt_status rpsopt_options_set_cancellation(struct rpsopt_options *options,
                                                   const struct rpsopt_cancellation *cancellation);

/**
 * Cancels the work at its next step. Any thread may call this at any time.
 */
enum rpsopt_status rpsopt_cancellation_cancel(const struct rpsopt_cancellation *cancellation);

/**
 * Frees a switch. Options that were given it are not harmed.
 */
void rpsopt_cancellation_free(struct rpsopt_cancellation *cancellation);

/**
 * Makes options with the defaults of `rpsopt optimize`.
 */
enum rpsopt_status rpsopt_options_new(struct rpsopt_options **options);

/**
 * Sets one option as the command line does, without its dashes.
 *
 * The keys are "prediction" ("everywhere", "sps" or "none"), "objective" ("table" or "sequence"), "keep-order" and
 * "spare-sets" ("true" or "false"), "nearest-x265" ("3.5" or "4.x"), and "effort", "frames", "intra-period" and
 * "threads" (a whole number).
 */
enum rpsopt_status rpsopt_options_set(struct rpsopt_options *options, const char *key, const char *value);

/**
 * Makes plans keep the VPS, SPS and PPS at the start of this Annex B stream, but for their reference signalling
 * and DPB sizes.
 */
enum rpsopt_status rpsopt_options_set_template(struct rpsopt_options *options, const uint8_t *data, size_t size);

/**
 * Frees options.
 */
void rpsopt_options_free(struct rpsopt_options *options);

/**
 * Plans a TOML file, an HM configuration or a sample stream. `path` is UTF-8, and `options` may be null.
 */
enum rpsopt_status rpsopt_plan_from_file(const char *path,
                                         const struct rpsopt_options *options,
                                         struct rpsopt_plan **plan);

/**
 * Plans the content of such a file. `options` may be null.
 */
enum rpsopt_status rpsopt_plan_from_memory(const uint8_t *data,
                                           size_t size,
                                           const struct rpsopt_options *options,
                                           struct rpsopt_plan **plan);

/**
 * The plan's RPS bits, and a proven bound on them. It is optimal if the two are equal.
 */
enum rpsopt_status rpsopt_plan_bits(const struct rpsopt_plan *plan, uint64_t *rps_bits, uint64_t *lower_bound);

/**
 * The parameter sets for the planned frames, until the plan is freed. With a sequencer, take its own.
 */
enum rpsopt_status rpsopt_plan_parameter_sets(const struct rpsopt_plan *plan,
                                              const struct rpsopt_parameter_sets **sets);

/**
 * The plan as a file. `format` is one of the command's, such as "annexb", "hvcc" or "sdp"; or "json" or "text" for
 * its report, with the warnings in the first.
 */
enum rpsopt_status rpsopt_plan_emit(const struct rpsopt_plan *plan, const char *format, struct rpsopt_buffer **buffer);

/**
 * Makes x265 follow the plan at the base QP `qp`. `part` is "qpfile" for that file's content, which the arguments
 * expect at `qpfile_path`; or "json" for an object with `x265_args`, `x265_params`, `ffmpeg_args` and `x265_versions`.
 */
enum rpsopt_status rpsopt_plan_emit_x265(const struct rpsopt_plan *plan,
                                         uint8_t qp,
                                         const char *qpfile_path,
                                         const char *part,
                                         struct rpsopt_buffer **buffer);

/**
 * Frees a plan.
 */
void rpsopt_plan_free(struct rpsopt_plan *plan);

/**
 * Fills `options`, of `size` bytes, with the defaults. Then set width, height, fps, bit_rate_kbps and buffer_ms.
 */
enum rpsopt_status rpsopt_rate_options_init(struct rpsopt_rate_options *options, size_t size);

/**
 * Fills `options`, of `size` bytes, for a plan that states bit_rate_kbps under [video] and buffer_ms under [limits].
 */
enum rpsopt_status rpsopt_plan_rate_options(const struct rpsopt_plan *plan,
                                            struct rpsopt_rate_options *options,
                                            size_t size);

/**
 * Makes a rate control.
 */
enum rpsopt_status rpsopt_rate_control_new(const struct rpsopt_rate_options *options,
                                           struct rpsopt_rate_control **control);

/**
 * Changes any of the settings, from the next picture on. After an error the old ones stay.
 */
enum rpsopt_status rpsopt_rate_control_configure(struct rpsopt_rate_control *control,
                                                 const struct rpsopt_rate_options *options);

/**
 * The QP of the next picture in coding order. `luma` may be null. With it, a cut or a burst of motion is seen before
 * it costs bits.
 *
 * Up to 64 pictures may await their reports. A further one is an error, which gives up on the oldest report, so that
 * the same call then succeeds.
 */
enum rpsopt_status rpsopt_rate_control_qp(struct rpsopt_rate_control *control,
                                          const struct rpsopt_rate_picture *picture,
                                          const struct rpsopt_luma *luma,
                                          uint8_t *qp);

/**
 * Takes the size of a picture, with all its NAL units. Sizes may come late and in any order, but each only once.
 * Report 0 bytes for a picture that was given a QP and then dropped.
 */
enum rpsopt_status rpsopt_rate_control_report(struct rpsopt_rate_control *control,
                                              uint64_t coding_index,
                                              uint64_t bytes,
                                              struct rpsopt_fit *fit);

/**
 * Frees a rate control.
 */
void rpsopt_rate_control_free(struct rpsopt_rate_control *control);

/**
 * Makes a resignaller for one stream. `scope` is one of the RPSOPT_SCOPE constants.
 */
enum rpsopt_status rpsopt_resignaller_new(const struct rpsopt_plan *plan,
                                          uint32_t scope,
                                          struct rpsopt_resignaller **resignaller);

/**
 * Takes the next NAL unit, with or without a start code. The output for the unit before must have been received.
 */
enum rpsopt_status rpsopt_resignaller_send(struct rpsopt_resignaller *resignaller, const uint8_t *data, size_t size);

/**
 * The next unit to write, until the next send; or RPSOPT_AGAIN. Nothing is held back: each send gives one unit, after
 * any parameter sets that must go before it. They have start codes if the unit that was sent had one.
 */
enum rpsopt_status rpsopt_resignaller_receive(struct rpsopt_resignaller *resignaller, struct rpsopt_bytes *unit);

/**
 * What the resignaller has done so far, as the JSON report of `rpsopt rewrite`.
 */
enum rpsopt_status rpsopt_resignaller_emit_report(const struct rpsopt_resignaller *resignaller,
                                                  struct rpsopt_buffer **buffer);

/**
 * Frees a resignaller.
 */
void rpsopt_resignaller_free(struct rpsopt_resignaller *resignaller);

/**
 * Makes a sequencer at the first frame. The plan must have a GOP.
 */
enum rpsopt_status rpsopt_sequencer_new(const struct rpsopt_plan *plan, struct rpsopt_sequencer **sequencer);

/**
 * The parameter sets that its pictures conform to, until it is freed. They never change.
 */
enum rpsopt_status rpsopt_sequencer_parameter_sets(const struct rpsopt_sequencer *sequencer,
                                                   const struct rpsopt_parameter_sets **sets);

/**
 * Announces the next frame, which becomes whatever the GOP makes of it. Frames are numbered from 0.
 */
enum rpsopt_status rpsopt_sequencer_send_frame(struct rpsopt_sequencer *sequencer);

/**
 * Announces the next frame, which becomes an IDR picture. Frames that are still waiting become its leading pictures,
 * unless the sequence has leading_pictures = false. Every requested IDR or CRA picture needs parameter sets.
 */
enum rpsopt_status rpsopt_sequencer_send_idr(struct rpsopt_sequencer *sequencer);

/**
 * Announces the first frame of a new scene. The GOP is closed on the frame before, and this frame becomes an IDR
 * picture without leading pictures.
 */
enum rpsopt_status rpsopt_sequencer_send_scene_cut(struct rpsopt_sequencer *sequencer);

/**
 * Announces the next frame, which becomes a CRA picture.
 */
enum rpsopt_status rpsopt_sequencer_send_cra(struct rpsopt_sequencer *sequencer);

/**
 * Announces the next frame, which becomes an I picture that is no random access point, and ends its GOP.
 */
enum rpsopt_status rpsopt_sequencer_send_intra(struct rpsopt_sequencer *sequencer);

/**
 * Announces the next frame, which is the last of its GOP.
 */
enum rpsopt_status rpsopt_sequencer_send_gop_end(struct rpsopt_sequencer *sequencer);

/**
 * Announces the next frame, which uses only the long-term picture of the frame `from`. If that is not held, no frame
 * is taken and the status is RPSOPT_ERROR_USAGE; if it is gone by the time the frame is coded, that is an IDR picture.
 */
enum rpsopt_status rpsopt_sequencer_send_recovery(struct rpsopt_sequencer *sequencer, uint64_t from);

/**
 * A frame that can be recovered from now: the newest for `index` 0, and so on. RPSOPT_AGAIN past the oldest.
 */
enum rpsopt_status rpsopt_sequencer_long_term_frame(const struct rpsopt_sequencer *sequencer,
                                                    size_t index,
                                                    uint64_t *frame);

/**
 * Ends the GOP at the last frame that was sent, so that all frames can be coded now. More frames may follow.
 */
enum rpsopt_status rpsopt_sequencer_drain(struct rpsopt_sequencer *sequencer);

/**
 * Says that no more frames will come, so that the last GOP is cut short where it stands.
 */
enum rpsopt_status rpsopt_sequencer_flush(struct rpsopt_sequencer *sequencer);

/**
 * The next picture in coding order, until this is called again. RPSOPT_AGAIN if that needs more frames or, after a
 * flush, if all are coded.
 */
enum rpsopt_status rpsopt_sequencer_next_picture(struct rpsopt_sequencer *sequencer,
                                                 const struct rpsopt_picture **picture);

/**
 * The frames that the last call of rpsopt_sequencer_next_picture passed over, even if it gave no picture, until it is
 * called again. They will never be coded. There are none unless sub-layers are switched off, or a drop or a loss
 * breaks off a reordered GOP.
 */
enum rpsopt_status rpsopt_sequencer_skipped_frames(const struct rpsopt_sequencer *sequencer,
                                                   const uint64_t **frames,
                                                   size_t *count);

/**
 * Says that the picture which rpsopt_sequencer_next_picture has just given will not be sent.
 *
 * Later pictures use its first reference in its place, and the next picture frees its slot. If it is an IDR or CRA
 * picture, its leading pictures are skipped and the next frame becomes an IDR picture.
 */
enum rpsopt_status rpsopt_sequencer_drop_picture(struct rpsopt_sequencer *sequencer);

/**
 * Codes only the lowest `count` sub-layers from the next picture on, and skips the frames of the others. `count` is at
 * least 1, and one above the SPS's number of sub-layers stands for all.
 */
enum rpsopt_status rpsopt_sequencer_set_active_sub_layers(struct rpsopt_sequencer *sequencer, uint32_t count);

/**
 * Says that the receiver has decoded the picture of `frame`, which also vouches for those that it was predicted from.
 * From the first call on, and with a `count` of at least 2 under [long_term], an acknowledged long-term picture is held
 * until a newer one is acknowledged.
 */
enum rpsopt_status rpsopt_sequencer_acknowledge(struct rpsopt_sequencer *sequencer, uint64_t frame);

/**
 * Says that the receiver lacks the picture of `frame`, or could not decode it. Of several, name the newest.
 *
 * The next picture then uses only acknowledged pictures, or is an IDR picture, and the rest of a reordered GOP is
 * skipped. Nothing happens if a picture since that frame has made the loss good. `will_recover` says which, and may
 * be null.
 */
enum rpsopt_status rpsopt_sequencer_report_loss(struct rpsopt_sequencer *sequencer, uint64_t frame, bool *will_recover);

/**
 * Frees a sequencer.
 */
void rpsopt_sequencer_free(struct rpsopt_sequencer *sequencer);

/**
 * The start of a slice segment's NAL unit in the picture that was given last: the two bytes of its NAL unit header,
 * and the slice segment header with its byte_alignment( ). The slice data follows it, and there is no start code.
 * The last byte is never 0, so the data can be escaped on its own.
 *
 * The bytes last until this is called again. Nothing is allocated.
 */
enum rpsopt_status rpsopt_sequencer_slice_header(struct rpsopt_sequencer *sequencer,
                                                 const struct rpsopt_slice *slice,
                                                 bool emulation_prevention,
                                                 struct rpsopt_bytes *header);

/**
 * Makes a writer for the picture that the sequencer gave last.
 */
enum rpsopt_status rpsopt_slice_writer_new(const struct rpsopt_sequencer *sequencer,
                                           struct rpsopt_slice_writer **writer);

/**
 * As rpsopt_sequencer_slice_header, for the writer's picture.
 */
enum rpsopt_status rpsopt_slice_writer_header(struct rpsopt_slice_writer *writer,
                                              const struct rpsopt_slice *slice,
                                              bool emulation_prevention,
                                              struct rpsopt_bytes *header);

/**
 * Frees a writer.
 */
void rpsopt_slice_writer_free(struct rpsopt_slice_writer *writer);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* RPSOPT_H */
