/* Codes an 8-bit 4:2:0 Y4M file with libx265, and passes each NAL unit through rpsopt as it comes.
 *
 *   cc x265_encode.c $(pkg-config --cflags --libs rpsopt x265) -o x265_encode
 *   ./x265_encode sample.y4m sample.265             # plain x265
 *   ./x265_encode in.y4m out.265 sample.265         # with the sets and defaults that suit that sample
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <rpsopt.h>
#include <x265.h>

static void fail(const char *what)
{
    fprintf(stderr, "error: %s\n", what);
    exit(2);
}

/* True for RPSOPT_OK, and false for RPSOPT_AGAIN. */
static bool check(rpsopt_status status)
{
    if (status < 0)
        fail(rpsopt_last_error());
    return status == RPSOPT_OK;
}

static rpsopt_resignaller *open_resignaller(const char *plan_path)
{
    rpsopt_options *options;
    rpsopt_plan *plan;
    rpsopt_resignaller *resignaller;
    check(rpsopt_options_new(&options));
    /* Some decoders misread a set that is predicted in a slice header. */
    check(rpsopt_options_set(options, "prediction", "sps"));
    check(rpsopt_plan_from_file(plan_path, options, &plan));
    check(rpsopt_resignaller_new(plan, RPSOPT_SCOPE_DEFAULTS, &resignaller));
    rpsopt_plan_free(plan);
    rpsopt_options_free(options);
    return resignaller;
}

static void close_resignaller(rpsopt_resignaller *resignaller)
{
    rpsopt_buffer *report;
    rpsopt_bytes json;
    check(rpsopt_resignaller_emit_report(resignaller, &report));
    check(rpsopt_buffer_bytes(report, &json));
    puts((const char *)json.data);
    rpsopt_buffer_free(report);
    rpsopt_resignaller_free(resignaller);
}

static void put(FILE *out, const uint8_t *data, size_t size)
{
    if (fwrite(data, 1, size, out) != size)
        fail("cannot write the output");
}

static void write_units(FILE *out, rpsopt_resignaller *resignaller, const x265_nal *units, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++) {
        rpsopt_bytes unit;
        if (!resignaller) {
            put(out, units[i].payload, units[i].sizeBytes);
            continue;
        }
        check(rpsopt_resignaller_send(resignaller, units[i].payload, units[i].sizeBytes));
        while (check(rpsopt_resignaller_receive(resignaller, &unit)))
            put(out, unit.data, unit.size);
    }
}

static void read_y4m_header(FILE *in, x265_param *param)
{
    char line[256];
    if (!fgets(line, sizeof line, in) || strncmp(line, "YUV4MPEG2 ", 10) != 0)
        fail("the input is not a Y4M file");
    for (char *field = strtok(line + 10, " \n"); field; field = strtok(NULL, " \n")) {
        sscanf(field, "W%5d", &param->sourceWidth);
        sscanf(field, "H%5d", &param->sourceHeight);
        sscanf(field, "F%9u:%9u", &param->fpsNum, &param->fpsDenom);
        if (field[0] == 'C' && (strncmp(field, "C420", 4) != 0 || strncmp(field, "C420p1", 6) == 0))
            fail("the input is not 4:2:0 in 8 bits");
    }
}

int main(int argc, char **argv)
{
    if (argc < 3 || argc > 4)
        fail("usage: x265_encode INPUT.y4m OUTPUT.265 [PLAN]");
    rpsopt_resignaller *resignaller = argc == 4 ? open_resignaller(argv[3]) : NULL;
    FILE *in = fopen(argv[1], "rb");
    x265_param *param = x265_param_alloc();
    if (!in || !param || x265_param_default_preset(param, "medium", NULL) < 0)
        fail("cannot open the input");
    read_y4m_header(in, param);
    param->logLevel = X265_LOG_ERROR;
    x265_encoder *encoder = x265_encoder_open(param);
    if (!encoder)
        fail("x265 refuses this video");

    size_t luma = (size_t)param->sourceWidth * (size_t)param->sourceHeight, size = luma + luma / 2;
    uint8_t *samples = malloc(size);
    x265_picture *picture = x265_picture_alloc();
    FILE *out = fopen(argv[2], "wb");
    if (!samples || !picture || !out)
        fail("cannot open the output");
    x265_picture_init(param, picture);
    picture->planes[0] = samples;
    picture->planes[1] = samples + luma;
    picture->planes[2] = samples + luma + luma / 4;
    picture->stride[0] = param->sourceWidth;
    picture->stride[1] = picture->stride[2] = param->sourceWidth / 2;

    x265_nal *units;
    uint32_t count;
    if (x265_encoder_headers(encoder, &units, &count) < 0)
        fail("x265 gives no headers");
    write_units(out, resignaller, units, count);
    for (bool has_more = true; has_more; picture->pts++) {
        char marker[256];
        bool has_frame = fgets(marker, sizeof marker, in) && fread(samples, 1, size, in) == size;
        int pictures = x265_encoder_encode(encoder, &units, &count, has_frame ? picture : NULL, NULL);
        if (pictures < 0)
            fail("x265 cannot code a frame");
        write_units(out, resignaller, units, count);
        has_more = has_frame || pictures > 0;
    }

    if (fclose(out) != 0)
        fail("cannot write the output");
    if (resignaller)
        close_resignaller(resignaller);
    fclose(in);
    free(samples);
    x265_picture_free(picture);
    x265_encoder_close(encoder);
    x265_param_free(param);
    x265_cleanup();
    return 0;
}
