/* rpsopt: HEVC reference picture sets for encoders. Generated from capi/src; capi/tests/header.rs says how.
 *
 * Errors. Every function that can fail returns an rpsopt_status, which is negative for an error, and
 * rpsopt_last_error() then has the message. A null pointer is an error unless its function allows it. No panic
 * crosses the boundary: it is RPSOPT_ERROR_INTERNAL, after which the handle should only be freed.
 *
 * Ownership. What a function named _new, _from_ or _emit gives is yours, and goes back through its _free function,
 * which accepts null. Everything else that you get points into a handle, and each function says for how long. The
 * library keeps no pointer of yours, and no handle depends on another: a plan may be freed while its sequencers live.
 *
 * Threads. A handle may move between threads. Functions that take it as const may run at the same time; any other
 * needs it alone. Only making a plan starts threads, and they end before the call returns.
 *
 * Compatibility. Later releases may add fields at the end of rpsopt_parameter_sets and rpsopt_picture, and new
 * constants. Never allocate those two yourself.
 */

#ifndef RPSOPT_H
#define RPSOPT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/**
 * Room for any set, list or number of slots.
 */
#define RPSOPT_MAX_PICTURES 16

/**
 * A scope: how short-term sets, long-term pictures and active counts are signalled.
 */
#define RPSOPT_SCOPE_REFERENCES 0

/**
 * A scope: also values that a PPS can carry for its slices, and fields that are wider than they need be.
 */
#define RPSOPT_SCOPE_DEFAULTS 1

/**
 * A scope: also the number of PPS units, which some hardware limits to one.
 */
#define RPSOPT_SCOPE_ALL 2

/**
 * How a call went. Errors are negative.
 */
typedef enum rpsopt_status {
    /**
     * Done.
     */
    RPSOPT_OK = 0,
    /**
     * There is nothing to hand out until more is sent, or there is no more at all.
     */
    RPSOPT_AGAIN = 1,
    /**
     * A pointer that must not be null is.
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
} rpsopt_status;

/**
 * The content of a file or a report.
 */
typedef struct rpsopt_buffer rpsopt_buffer;

/**
 * How a plan is searched for.
 */
typedef struct rpsopt_options rpsopt_options;

/**
 * How every set of an input is signalled.
 */
typedef struct rpsopt_plan rpsopt_plan;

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
 * Bytes that belong to a handle.
 */
typedef struct rpsopt_bytes {
    /**
     * The first of them.
     */
    const uint8_t *data;
    /**
     * How many there are.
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
 * The VPS, SPS and PPS, and what they say about references.
 */
typedef struct rpsopt_parameter_sets {
    /**
     * The NAL units in the order to send them: the VPS, the SPS, and each PPS. Pictures use the first PPS. Each unit
     * has its header and its emulation prevention, and no start code.
     */
    const struct rpsopt_bytes *units;
    /**
     * How many there are.
     */
    size_t num_units;
    /**
     * The SPS's table.
     */
    const struct rpsopt_short_term_set *short_term_sets;
    /**
     * Its size.
     */
    size_t num_short_term_ref_pic_sets;
    /**
     * The SPS's long-term candidates.
     */
    const struct rpsopt_long_term_candidate *long_term_candidates;
    /**
     * How many there are.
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
     * As in the SPS.
     */
    bool long_term_ref_pics_present_flag;
    /**
     * As in the SPS.
     */
    bool sps_temporal_id_nesting_flag;
    /**
     * As in the first PPS.
     */
    bool lists_modification_present_flag;
} rpsopt_parameter_sets;

/**
 * One long-term entry of a slice header.
 */
typedef struct rpsopt_long_term_entry {
    /**
     * Its place among the SPS's candidates, or -1 if it is spelled out.
     */
    int32_t lt_idx_sps;
    /**
     * Filled in for a candidate too.
     */
    uint32_t poc_lsb_lt;
    /**
     * As it is coded.
     */
    uint32_t delta_poc_msb_cycle_lt;
    /**
     * Whether that is coded.
     */
    bool delta_poc_msb_present_flag;
    /**
     * Filled in for a candidate too.
     */
    bool used_by_curr_pic_lt_flag;
} rpsopt_long_term_entry;

/**
 * A picture in the DPB, as the current one sees it.
 */
typedef struct rpsopt_reference {
    /**
     * Its place in output order.
     */
    uint64_t frame;
    /**
     * PicOrderCntVal.
     */
    int32_t poc;
    /**
     * Where it was stored.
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
     * If not, the current picture only holds it for later ones.
     */
    bool used;
} rpsopt_reference;

/**
 * Bits to copy into a slice header, without emulation prevention.
 */
typedef struct rpsopt_bits {
    /**
     * The first bit is the highest of the first byte.
     */
    const uint8_t *data;
    /**
     * In bits.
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
     * Its LSBs. An IDR picture does not send them.
     */
    uint32_t slice_pic_order_cnt_lsb;
    /**
     * What to add to the sequence's base QP.
     */
    int32_t qp_offset;
    /**
     * As in H.265 table 7-1.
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
     * How many there are.
     */
    uint8_t num_long_term;
    /**
     * Every picture that it uses or keeps: those of the short-term set in its order, then the long-term ones.
     */
    struct rpsopt_reference references[RPSOPT_MAX_PICTURES];
    /**
     * How many there are.
     */
    uint8_t num_references;
    /**
     * RefPicList0 and RefPicList1.
     */
    struct rpsopt_reference lists[2][RPSOPT_MAX_PICTURES];
    /**
     * Their sizes; 0 for a list that it does not have.
     */
    uint8_t num_ref_idx_active[2];
    /**
     * Whether those differ from the PPS's.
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
     * How many there are.
     */
    uint8_t num_freed_slots;
    /**
     * From short_term_ref_pic_set_sps_flag on. They follow slice_pic_order_cnt_lsb.
     */
    struct rpsopt_bits rps_bits;
    /**
     * The counts and entries of long-term pictures. They follow rps_bits.
     */
    struct rpsopt_bits long_term_bits;
    /**
     * From num_ref_idx_active_override_flag on. They follow the SAO flags.
     */
    struct rpsopt_bits active_bits;
    /**
     * ref_pic_lists_modification( ). They follow active_bits.
     */
    struct rpsopt_bits list_modification_bits;
} rpsopt_picture;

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
 * Makes options with the defaults of `rpsopt optimize`.
 */
enum rpsopt_status rpsopt_options_new(struct rpsopt_options **options);

/**
 * Sets one option as the command line does, without its dashes.
 *
 * The keys are "prediction" ("everywhere", "sps" or "none"), "objective" ("table" or "sequence"), "keep-order" and
 * "spare-sets" ("true" or "false"), and "effort", "frames", "intra-period" and "threads" (a whole number).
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
 * Frees a plan.
 */
void rpsopt_plan_free(struct rpsopt_plan *plan);

/**
 * Makes a resignaller for one stream. `scope` is one of the RPSOPT_SCOPE constants.
 */
enum rpsopt_status rpsopt_resignaller_new(const struct rpsopt_plan *plan,
                                          uint32_t scope,
                                          struct rpsopt_resignaller **resignaller);

/**
 * Takes the next NAL unit, with or without a start code. All that the last one became must have been received.
 */
enum rpsopt_status rpsopt_resignaller_send(struct rpsopt_resignaller *resignaller, const uint8_t *data, size_t size);

/**
 * The next unit to write, until the next send; or RPSOPT_AGAIN. Nothing is held back: each send gives one unit, after
 * any parameter sets that must go before it. They have start codes if the unit that was sent had one.
 */
enum rpsopt_status rpsopt_resignaller_receive(struct rpsopt_resignaller *resignaller, struct rpsopt_bytes *unit);

/**
 * What it has done so far, as the JSON report of `rpsopt rewrite`.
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
 * Announces the next frame, which becomes an IDR picture.
 */
enum rpsopt_status rpsopt_sequencer_send_idr(struct rpsopt_sequencer *sequencer);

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
 * Frees a sequencer.
 */
void rpsopt_sequencer_free(struct rpsopt_sequencer *sequencer);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* RPSOPT_H */
