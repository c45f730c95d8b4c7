/* Every function of the header, with right and wrong arguments. It is valid C99 and C++. */
#undef NDEBUG
#include <assert.h>
#include <stdio.h>
#include <string.h>

#include <rpsopt.h>

#define OK(call) assert((call) == RPSOPT_OK)
#define IS_NULL(call) assert((call) == RPSOPT_ERROR_NULL && strstr(rpsopt_last_error(), "is null"))

static const char HIERARCHY[] = "gop = { structure = 'hierarchical', size = 4 }\nsequence.frames = 17";
static const char CALL[] = "gop = { structure = 'low-delay', size = 1, refs = 1 }\nlong_term = { interval = 4, count = 2 }";

static rpsopt_plan *plan_of(const char *toml, const rpsopt_options *options)
{
    rpsopt_plan *plan;
    OK(rpsopt_plan_from_memory((const uint8_t *)toml, strlen(toml), options, &plan));
    return plan;
}

static void null_pointers_are_errors(void)
{
    rpsopt_plan *plan = plan_of(HIERARCHY, NULL), *no_plan = plan;
    rpsopt_options *options;
    rpsopt_sequencer *sequencer;
    rpsopt_resignaller *resignaller;
    rpsopt_buffer *buffer;
    const rpsopt_parameter_sets *sets;
    const rpsopt_picture *picture;
    rpsopt_bytes bytes;
    uint64_t number;
    const uint8_t byte = 0;

    IS_NULL(rpsopt_options_new(NULL));
    IS_NULL(rpsopt_options_set(NULL, "effort", "1"));
    IS_NULL(rpsopt_options_set_template(NULL, &byte, 1));
    IS_NULL(rpsopt_plan_from_file(NULL, NULL, &no_plan));
    assert(no_plan == NULL);
    IS_NULL(rpsopt_plan_from_file("gop.toml", NULL, NULL));
    IS_NULL(rpsopt_plan_from_memory(NULL, 0, NULL, &no_plan));
    IS_NULL(rpsopt_plan_bits(NULL, &number, &number));
    IS_NULL(rpsopt_plan_bits(plan, &number, NULL));
    IS_NULL(rpsopt_plan_parameter_sets(NULL, &sets));
    IS_NULL(rpsopt_plan_parameter_sets(plan, NULL));
    IS_NULL(rpsopt_plan_emit(NULL, "json", &buffer));
    IS_NULL(rpsopt_plan_emit(plan, NULL, &buffer));
    IS_NULL(rpsopt_buffer_bytes(NULL, &bytes));
    IS_NULL(rpsopt_sequencer_new(NULL, &sequencer));
    IS_NULL(rpsopt_sequencer_new(plan, NULL));
    IS_NULL(rpsopt_sequencer_parameter_sets(NULL, &sets));
    IS_NULL(rpsopt_sequencer_send_frame(NULL));
    IS_NULL(rpsopt_sequencer_send_idr(NULL));
    IS_NULL(rpsopt_sequencer_send_recovery(NULL, 0));
    IS_NULL(rpsopt_sequencer_long_term_frame(NULL, 0, &number));
    IS_NULL(rpsopt_sequencer_flush(NULL));
    IS_NULL(rpsopt_sequencer_next_picture(NULL, &picture));
    IS_NULL(rpsopt_resignaller_new(NULL, RPSOPT_SCOPE_ALL, &resignaller));
    IS_NULL(rpsopt_resignaller_send(NULL, &byte, 1));
    IS_NULL(rpsopt_resignaller_receive(NULL, &bytes));
    IS_NULL(rpsopt_resignaller_emit_report(NULL, &buffer));
    rpsopt_options_free(NULL);
    rpsopt_plan_free(NULL);
    rpsopt_buffer_free(NULL);
    rpsopt_sequencer_free(NULL);
    rpsopt_resignaller_free(NULL);

    OK(rpsopt_options_new(&options));
    IS_NULL(rpsopt_options_set(options, "effort", NULL));
    assert(rpsopt_options_set(options, "effort", "much") == RPSOPT_ERROR_USAGE);
    assert(rpsopt_options_set(options, "colour", "1") == RPSOPT_ERROR_USAGE);
    assert(rpsopt_options_set_template(options, &byte, 1) == RPSOPT_ERROR_INVALID_STREAM);
    assert(rpsopt_plan_from_file("no/such.toml", options, &no_plan) == RPSOPT_ERROR_IO);
    assert(rpsopt_plan_from_memory((const uint8_t *)"[gop]", 5, options, &no_plan) == RPSOPT_ERROR_INVALID_INPUT);
    assert(strstr(rpsopt_last_error(), "line 1"));
    assert(rpsopt_plan_emit(plan, "mp3", &buffer) == RPSOPT_ERROR_USAGE);
    assert(rpsopt_resignaller_new(plan, 7, &resignaller) == RPSOPT_ERROR_USAGE);
    rpsopt_options_free(options);
    rpsopt_plan_free(plan);
}

/* The pictures' bits add up to the plan's, and every reference is where the encoder would have put it. */
static void a_sequencer_outlives_its_plan_and_keeps_its_slots(void)
{
    rpsopt_plan *plan = plan_of(HIERARCHY, NULL);
    rpsopt_sequencer *sequencer;
    rpsopt_buffer *report;
    rpsopt_bytes json;
    const rpsopt_parameter_sets *sets;
    const rpsopt_picture *picture;
    uint64_t bits, bound, in_slot[RPSOPT_MAX_PICTURES] = {0}, order[17];
    size_t count = 0, slice_bits = 0;
    char expected[40];

    OK(rpsopt_plan_bits(plan, &bits, &bound));
    assert(bits == bound && bits > 0);
    OK(rpsopt_plan_emit(plan, "json", &report));
    OK(rpsopt_sequencer_new(plan, &sequencer));
    rpsopt_plan_free(plan);
    OK(rpsopt_sequencer_parameter_sets(sequencer, &sets));
    assert(sets->num_units == 3 && sets->units[1].data[0] == 0x42 && sets->num_sub_layers == 3);
    for (int frame = 0; frame <= 17; frame++) {
        OK(frame < 17 ? rpsopt_sequencer_send_frame(sequencer) : rpsopt_sequencer_flush(sequencer));
        while (rpsopt_sequencer_next_picture(sequencer, &picture) == RPSOPT_OK) {
            for (int list = 0; list < 2; list++)
                for (int i = 0; i < picture->num_ref_idx_active[list]; i++)
                    assert(in_slot[picture->lists[list][i].slot] == picture->lists[list][i].frame);
            if (picture->short_term_ref_pic_set_idx >= 0)
                assert(picture->num_references == sets->short_term_sets[picture->short_term_ref_pic_set_idx].num_negative_pics +
                                                      picture->short_term_set.num_positive_pics);
            assert(picture->slot < sets->dpb_sizes[2]);
            in_slot[picture->slot] = order[count++] = picture->frame;
            slice_bits += picture->rps_bits.length;
        }
    }
    assert(count == 17 && order[1] == 4 && order[2] == 2 && order[16] == 15);
    assert(rpsopt_sequencer_send_frame(sequencer) == RPSOPT_ERROR_USAGE);
    OK(rpsopt_buffer_bytes(report, &json));
    snprintf(expected, sizeof expected, "\"slice_bits\": %zu,", slice_bits);
    assert(strstr((const char *)json.data, expected));
    rpsopt_buffer_free(report);
    rpsopt_sequencer_free(sequencer);
}

static void a_call_recovers_and_restarts(void)
{
    rpsopt_plan *plan = plan_of(CALL, NULL);
    rpsopt_sequencer *sequencer;
    const rpsopt_picture *picture;
    uint64_t older, none;

    OK(rpsopt_sequencer_new(plan, &sequencer));
    for (int frame = 0; frame < 11; frame++) {
        OK(rpsopt_sequencer_send_frame(sequencer));
        OK(rpsopt_sequencer_next_picture(sequencer, &picture));
    }
    OK(rpsopt_sequencer_long_term_frame(sequencer, 1, &older));
    assert(older == 4 && rpsopt_sequencer_long_term_frame(sequencer, 2, &none) == RPSOPT_AGAIN);
    assert(rpsopt_sequencer_send_recovery(sequencer, 5) == RPSOPT_ERROR_USAGE);
    OK(rpsopt_sequencer_send_recovery(sequencer, older));
    OK(rpsopt_sequencer_next_picture(sequencer, &picture));
    assert(picture->frame == 11 && picture->lists[0][0].frame == 4 && picture->lists[0][0].is_long_term);
    assert(picture->num_long_term > 0 && picture->long_term[0].poc_lsb_lt == 4 && picture->long_term_bits.length > 0);
    OK(rpsopt_sequencer_send_idr(sequencer));
    OK(rpsopt_sequencer_next_picture(sequencer, &picture));
    assert(picture->poc == 0 && picture->slice_type == 2 && picture->num_freed_slots > 0);
    rpsopt_sequencer_free(sequencer);
    rpsopt_plan_free(plan);
}

/* Under its own parameter sets as the template, a plan without prediction gives them its own table. */
static void a_resignaller_gives_an_sps_the_plans_table(void)
{
    rpsopt_plan *first = plan_of(HIERARCHY, NULL), *second;
    rpsopt_options *options;
    rpsopt_buffer *headers;
    rpsopt_resignaller *resignaller;
    const rpsopt_parameter_sets *old_sets, *new_sets;
    rpsopt_bytes bytes;

    OK(rpsopt_plan_emit(first, "annexb", &headers));
    OK(rpsopt_buffer_bytes(headers, &bytes));
    OK(rpsopt_options_new(&options));
    OK(rpsopt_options_set(options, "prediction", "none"));
    OK(rpsopt_options_set(options, "threads", "1"));
    OK(rpsopt_options_set_template(options, bytes.data, bytes.size));
    second = plan_of(HIERARCHY, options);
    OK(rpsopt_plan_parameter_sets(first, &old_sets));
    OK(rpsopt_plan_parameter_sets(second, &new_sets));
    OK(rpsopt_resignaller_new(second, RPSOPT_SCOPE_REFERENCES, &resignaller));
    OK(rpsopt_resignaller_send(resignaller, old_sets->units[1].data, old_sets->units[1].size));
    assert(rpsopt_resignaller_send(resignaller, bytes.data, bytes.size) == RPSOPT_ERROR_USAGE);
    OK(rpsopt_resignaller_receive(resignaller, &bytes));
    assert(bytes.size == new_sets->units[1].size && memcmp(bytes.data, new_sets->units[1].data, bytes.size) == 0);
    assert(bytes.size != old_sets->units[1].size || memcmp(bytes.data, old_sets->units[1].data, bytes.size) != 0);
    assert(rpsopt_resignaller_receive(resignaller, &bytes) == RPSOPT_AGAIN);
    rpsopt_resignaller_free(resignaller);
    rpsopt_buffer_free(headers);
    rpsopt_options_free(options);
    rpsopt_plan_free(first);
    rpsopt_plan_free(second);
}

static const rpsopt_picture *next(rpsopt_sequencer *sequencer)
{
    const rpsopt_picture *picture;
    OK(rpsopt_sequencer_next_picture(sequencer, &picture));
    return picture;
}

static void each_request_ends_its_gop(void)
{
    rpsopt_status (*const requests[])(rpsopt_sequencer *) = {rpsopt_sequencer_send_cra, rpsopt_sequencer_send_intra,
                                                             rpsopt_sequencer_send_gop_end, rpsopt_sequencer_send_scene_cut};
    /* The frame, the NAL unit type and the slice type of the picture after the first. */
    const unsigned expected[][3] = {{2, 21, 2}, {2, 1, 2}, {2, 1, 0}, {1, 1, 0}};
    rpsopt_plan *plan = plan_of(HIERARCHY, NULL);

    for (int i = 0; i < 4; i++) {
        rpsopt_sequencer *sequencer;
        const rpsopt_picture *picture;
        OK(rpsopt_sequencer_new(plan, &sequencer));
        IS_NULL(requests[i](NULL));
        OK(rpsopt_sequencer_send_frame(sequencer));
        OK(rpsopt_sequencer_send_frame(sequencer));
        OK(requests[i](sequencer));
        next(sequencer);
        picture = next(sequencer);
        assert(picture->frame == expected[i][0] && picture->nal_unit_type == expected[i][1]);
        assert(picture->slice_type == expected[i][2]);
        next(sequencer);
        OK(rpsopt_sequencer_send_frame(sequencer));
        assert(rpsopt_sequencer_next_picture(sequencer, &picture) == RPSOPT_AGAIN);
        OK(rpsopt_sequencer_drain(sequencer));
        assert(next(sequencer)->frame == 3);
        rpsopt_sequencer_free(sequencer);
    }
    rpsopt_plan_free(plan);
}

static void a_call_drops_skips_and_repairs_a_loss(void)
{
    rpsopt_plan *plan = plan_of("gop = { structure = 'low-delay', temporal_layers = 2, refs = 1 }\n[long_term]", NULL);
    rpsopt_sequencer *sequencer;
    const rpsopt_picture *picture;
    const uint64_t *skipped;
    size_t count;
    bool will_recover;

    OK(rpsopt_sequencer_new(plan, &sequencer));
    for (int frame = 0; frame < 9; frame++)
        OK(rpsopt_sequencer_send_frame(sequencer));
    assert(rpsopt_sequencer_drop_picture(sequencer) == RPSOPT_ERROR_USAGE);
    assert(next(sequencer)->is_reference);
    OK(rpsopt_sequencer_acknowledge(sequencer, 0));
    picture = next(sequencer);
    assert(!picture->is_reference && picture->num_decode_targets == 2 && picture->active_decode_targets == 3);
    assert(picture->decode_targets[0] == 0 && picture->decode_targets[1] == 1 && picture->chain_diff == 1);
    assert(next(sequencer)->frame == 2);
    OK(rpsopt_sequencer_drop_picture(sequencer));
    assert(rpsopt_sequencer_set_active_sub_layers(sequencer, 0) == RPSOPT_ERROR_USAGE);
    OK(rpsopt_sequencer_set_active_sub_layers(sequencer, 1));
    picture = next(sequencer);
    OK(rpsopt_sequencer_skipped_frames(sequencer, &skipped, &count));
    assert(count == 1 && skipped[0] == 3 && picture->frame == 4 && picture->lists[0][0].frame == 0);
    assert(picture->frame_number == 2 && picture->num_frame_diffs == 1 && picture->frame_diffs[0] == 2);
    assert(rpsopt_sequencer_acknowledge(sequencer, 2) == RPSOPT_ERROR_USAGE);
    OK(rpsopt_sequencer_report_loss(sequencer, 4, NULL));
    picture = next(sequencer);
    assert(picture->frame == 5 && picture->num_references == 1 && picture->lists[0][0].frame == 0);
    OK(rpsopt_sequencer_report_loss(sequencer, 4, &will_recover));
    assert(!will_recover);
    rpsopt_sequencer_free(sequencer);
    rpsopt_plan_free(plan);
}

/* Each slice of a probe stream starts with the header that the same values give. */
static void whole_headers_are_those_of_the_probe_stream(void)
{
    rpsopt_plan *plan = plan_of(HIERARCHY, NULL);
    rpsopt_sequencer *sequencer;
    rpsopt_slice_writer *writer;
    rpsopt_buffer *buffer;
    const rpsopt_parameter_sets *sets;
    rpsopt_bytes probe, header, later;
    rpsopt_slice slice;
    size_t at = 0;

    OK(rpsopt_plan_emit(plan, "probe", &buffer));
    OK(rpsopt_buffer_bytes(buffer, &probe));
    OK(rpsopt_sequencer_new(plan, &sequencer));
    OK(rpsopt_sequencer_parameter_sets(sequencer, &sets));
    assert(sets->profile->general_profile_idc == 1 && sets->vps->vps_max_sub_layers_minus1 == 2);
    assert(sets->sps->chroma_format_idc == 1 && sets->vui->vui_timing_info_present_flag);
    memset(&slice, 0, sizeof slice);
    slice.size = sizeof slice;
    slice.qp = 26 + sets->pps->init_qp_minus26;
    slice.five_minus_max_num_merge_cand = 4;
    slice.filters_stop_at_slice_edges = true;
    assert(rpsopt_sequencer_slice_header(sequencer, &slice, true, &header) == RPSOPT_ERROR_USAGE);
    for (int frame = 0; frame < 17; frame++)
        OK(rpsopt_sequencer_send_frame(sequencer));
    for (int index = 0; index < 17; index++) {
        next(sequencer);
        OK(rpsopt_sequencer_slice_header(sequencer, &slice, true, &header));
        while (memcmp(probe.data + at, "\0\0\1", 3) != 0 || probe.data[at + 3] >> 1 >= 32)
            at++;
        at += 3;
        assert(memcmp(probe.data + at, header.data, header.size) == 0);
    }
    OK(rpsopt_slice_writer_new(sequencer, &writer));
    OK(rpsopt_sequencer_send_idr(sequencer));
    next(sequencer);
    OK(rpsopt_slice_writer_header(writer, &slice, true, &later));
    assert(later.size == header.size && memcmp(probe.data + at, later.data, later.size) == 0);

    IS_NULL(rpsopt_sequencer_slice_header(sequencer, NULL, true, &header));
    slice.num_entry_points = 1;
    IS_NULL(rpsopt_slice_writer_header(writer, &slice, false, &header));
    slice.num_entry_points = 0;
    slice.qp = 52;
    assert(rpsopt_slice_writer_header(writer, &slice, false, &header) == RPSOPT_ERROR_USAGE);
    slice.size = 0;
    assert(rpsopt_slice_writer_header(writer, &slice, false, &header) == RPSOPT_ERROR_USAGE);
    assert(strstr(rpsopt_last_error(), "sizeof(rpsopt_slice)"));
    rpsopt_slice_writer_free(writer);
    rpsopt_sequencer_free(sequencer);
    rpsopt_buffer_free(buffer);
    rpsopt_plan_free(plan);
}

static void x265_gets_a_qpfile_and_arguments(void)
{
    rpsopt_options *options;
    rpsopt_plan *plan;
    rpsopt_buffer *buffer;
    rpsopt_bytes bytes;
    const char start[] = "{\"x265_args\":[";

    OK(rpsopt_options_new(&options));
    OK(rpsopt_options_set(options, "nearest-x265", "3.5"));
    plan = plan_of(HIERARCHY, options);
    OK(rpsopt_plan_emit_x265(plan, 20, "qp.txt", "qpfile", &buffer));
    OK(rpsopt_buffer_bytes(buffer, &bytes));
    assert(bytes.size > 7 && memcmp(bytes.data, "0 I 17\n", 7) == 0);
    rpsopt_buffer_free(buffer);
    OK(rpsopt_plan_emit_x265(plan, 20, "qp.txt", "json", &buffer));
    OK(rpsopt_buffer_bytes(buffer, &bytes));
    assert(bytes.size > sizeof start && memcmp(bytes.data, start, sizeof start - 1) == 0);
    rpsopt_buffer_free(buffer);
    assert(rpsopt_plan_emit_x265(plan, 52, "qp.txt", "json", &buffer) == RPSOPT_ERROR_USAGE);
    IS_NULL(rpsopt_plan_emit_x265(plan, 20, NULL, "json", &buffer));
    rpsopt_plan_free(plan);
    rpsopt_options_free(options);
}

static void a_search_can_be_cancelled(void)
{
    rpsopt_options *options;
    rpsopt_cancellation *cancellation;
    rpsopt_plan *plan;

    OK(rpsopt_options_new(&options));
    OK(rpsopt_cancellation_new(&cancellation));
    OK(rpsopt_options_set_cancellation(options, cancellation));
    rpsopt_plan_free(plan_of(HIERARCHY, options));
    IS_NULL(rpsopt_cancellation_cancel(NULL));
    OK(rpsopt_cancellation_cancel(cancellation));
    rpsopt_cancellation_free(cancellation);
    assert(rpsopt_plan_from_memory((const uint8_t *)HIERARCHY, strlen(HIERARCHY), options, &plan) == RPSOPT_ERROR_CANCELLED);
    rpsopt_options_free(options);
}

static void a_rate_control_runs_beside_a_sequencer(void)
{
    static uint16_t samples[64 * 70];
    rpsopt_plan *plan = plan_of("gop = { structure = 'low-delay', size = 1 }\nlimits.buffer_ms = 500\n"
                                "video = { width = 64, height = 64, fps = 25, bit_rate_kbps = 100 }", NULL);
    rpsopt_sequencer *sequencer;
    rpsopt_rate_control *control;
    rpsopt_rate_options options;
    rpsopt_luma luma = { samples, 2 * 70, 10 };
    rpsopt_fit fit;
    const rpsopt_picture *picture;
    uint64_t bytes = 0;
    uint8_t qp;

    IS_NULL(rpsopt_rate_options_init(NULL, sizeof options));
    assert(rpsopt_rate_options_init(&options, 1) == RPSOPT_ERROR_USAGE);
    OK(rpsopt_rate_options_init(&options, sizeof options));
    assert(rpsopt_rate_control_new(&options, &control) == RPSOPT_ERROR_USAGE && !control);
    OK(rpsopt_plan_rate_options(plan, &options, sizeof options));
    OK(rpsopt_rate_control_new(&options, &control));
    OK(rpsopt_sequencer_new(plan, &sequencer));
    for (int frame = 0; frame < 200; frame++) {
        OK(rpsopt_sequencer_send_frame(sequencer));
        OK(rpsopt_sequencer_next_picture(sequencer, &picture));
        OK(rpsopt_rate_control_qp(control, &picture->rate, &luma, &qp));
        OK(rpsopt_rate_control_report(control, picture->rate.coding_index, 16000 >> qp / 6, &fit));
        bytes += 16000 >> qp / 6;
    }
    assert(fit.fits && bytes > 85000 && bytes < 110000);
    assert(rpsopt_rate_control_report(control, 199, 1, &fit) == RPSOPT_ERROR_USAGE);
    IS_NULL(rpsopt_rate_control_qp(control, NULL, NULL, &qp));
    options.bit_rate_kbps = 0;
    assert(rpsopt_rate_control_configure(control, &options) == RPSOPT_ERROR_USAGE);
    rpsopt_rate_control_free(control);
    rpsopt_sequencer_free(sequencer);
    rpsopt_plan_free(plan);
}

int main(void)
{
    null_pointers_are_errors();
    a_sequencer_outlives_its_plan_and_keeps_its_slots();
    a_call_recovers_and_restarts();
    a_resignaller_gives_an_sps_the_plans_table();
    each_request_ends_its_gop();
    a_call_drops_skips_and_repairs_a_loss();
    whole_headers_are_those_of_the_probe_stream();
    x265_gets_a_qpfile_and_arguments();
    a_search_can_be_cancelled();
    a_rate_control_runs_beside_a_sequencer();
    printf("rpsopt %s\n", rpsopt_version());
    return 0;
}
