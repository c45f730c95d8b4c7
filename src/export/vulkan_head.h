/* Reference picture sets for Vulkan Video, written by rpsopt. C99 or C++20. */
#ifndef RPSOPT_SETS_H
#define RPSOPT_SETS_H

#include <stdint.h>
#include <vk_video/vulkan_video_codecs_common.h>
#include <vk_video/vulkan_video_codec_h265std.h>

typedef struct rpsopt_selection {
    uint8_t short_term_ref_pic_set_sps_flag;
    uint8_t short_term_ref_pic_set_idx;
    const StdVideoH265ShortTermRefPicSet *set; /* null in an IDR picture */
} rpsopt_selection;

/* One long-term entry. The LSBs and the used flag are filled in for a candidate of the SPS too. */
typedef struct rpsopt_long_term {
    int32_t delta_poc; /* from the picture that has the entry */
    uint8_t lt_idx_sps;
    uint16_t poc_lsb_lt;
    uint8_t used_by_curr_pic_lt_flag;
    uint8_t delta_poc_msb_present_flag;
    uint32_t delta_poc_msb_cycle_lt;
} rpsopt_long_term;

typedef struct rpsopt_vulkan_picture {
    uint8_t poc; /* from the end of the GOP before */
    uint8_t nal_unit_type;
    uint8_t temporal_id;
    uint8_t slice_type; /* a StdVideoH265SliceType */
    const rpsopt_selection *selection;
    uint8_t num_ref_idx_active_override_flag;
    uint8_t num_ref_idx_active[2]; /* 0 for a list that the slice does not have */
    uint8_t ref_pic_list_modification_flag[2];
    uint8_t list_entry[2][15];
    int8_t qp_offset; /* from the sequence's base QP */
    uint8_t num_long_term_sps;
    uint8_t num_long_term_pics;
    const rpsopt_long_term *long_term; /* as many as both counts, the SPS's candidates first */
} rpsopt_vulkan_picture;

/* A shorter name for programs that do not include rpsopt.h, whose own rpsopt_picture takes it over. */
#ifndef RPSOPT_H
#define rpsopt_picture rpsopt_vulkan_picture
#endif

/* `repeat` equal GOPs, or equal periods, of `frames` pictures each. `first` is their first picture, or first GOP. */
typedef struct rpsopt_run {
    uint32_t repeat, first, frames;
} rpsopt_run;

