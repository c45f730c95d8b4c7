/* Codes Y4M with libx265 at zero latency, under rpsopt's rate control. docs/live.md is its manual.
 *
 *   cc x265_live.c $(pkg-config --cflags --libs rpsopt x265) -o x265_live
 *   ./x265_live --bitrate 1500 --buffer-ms 500 in.y4m out.265
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <rpsopt.h>
#include <x265.h>

static const char USAGE[] =
    "usage: x265_live [--preset NAME] --bitrate KBPS --buffer-ms MS [--keyint N] [--no-encoder-vbv] [--no-frames] "
    "IN.y4m OUT.265";
enum { LINE_BYTES = 4096, MOST_KBPS = 2000000, MOST_NUMBER = 1000000000 };

typedef struct {
    const char *preset, *input, *output;
    int kbps, buffer_ms;
    int keyint; /* With 0, only the first picture is an IDR picture. */
    bool has_encoder_vbv, shows_frames;
} Arguments;

/* What a Y4M header says. */
typedef struct {
    int width, height, depth, chroma_format, sar[2];
    unsigned fps[2];
    bool is_full_range;
} Format;

static void fail(const char *subject, const char *what)
{
    fprintf(stderr, "error: %s: %s\n", subject, what);
    exit(2);
}

static void check(rpsopt_status status)
{
    if (status < 0)
        fail("the rate control", rpsopt_last_error());
}

static int positive(const char *option, const char *text)
{
    char *end;
    long value = strtol(text, &end, 10);
    if (*end || value < 1 || value > MOST_NUMBER)
        fail(option, "give a whole number from 1 up");
    return (int)value;
}

static Arguments parse_arguments(int argc, char **argv)
{
    Arguments arguments = { .preset = "veryfast", .has_encoder_vbv = true, .shows_frames = true };
    for (int i = 1; i < argc; i++) {
        const char *word = argv[i];
        bool has_value = i + 1 < argc, is_file = word[0] != '-' || !word[1];
        if (!strcmp(word, "--preset") && has_value)
            arguments.preset = argv[++i];
        else if (!strcmp(word, "--bitrate") && has_value)
            arguments.kbps = positive(word, argv[++i]);
        else if (!strcmp(word, "--buffer-ms") && has_value)
            arguments.buffer_ms = positive(word, argv[++i]);
        else if (!strcmp(word, "--keyint") && has_value)
            arguments.keyint = positive(word, argv[++i]);
        else if (!strcmp(word, "--no-encoder-vbv"))
            arguments.has_encoder_vbv = false;
        else if (!strcmp(word, "--no-frames"))
            arguments.shows_frames = false;
        else if (is_file && !arguments.output)
            *(arguments.input ? &arguments.output : &arguments.input) = word;
        else
            fail(word, USAGE);
    }
    if (!arguments.output || !arguments.kbps || !arguments.buffer_ms)
        fail("an argument is missing", USAGE);
    if (arguments.kbps > MOST_KBPS)
        fail("--bitrate", "x265 takes at most 2000000 kbit/s");
    if (strcmp(arguments.input, "-") && !strcmp(arguments.input, arguments.output))
        fail(arguments.output, "the output would replace the input; give another name");
    return arguments;
}

static Format read_format(FILE *in, const char *name)
{
    Format format = { .depth = 8, .chroma_format = X265_CSP_I420, .fps = { 25, 1 } };
    char line[LINE_BYTES];
    if (!fgets(line, sizeof line, in) || strncmp(line, "YUV4MPEG2 ", 10))
        fail(name, "it is not Y4M; write that with `ffmpeg -i INPUT -f yuv4mpegpipe -`");
    for (char *field = strtok(line + 10, " \n"); field; field = strtok(NULL, " \n")) {
        sscanf(field, "W%5d", &format.width);
        sscanf(field, "H%5d", &format.height);
        sscanf(field, "F%9u:%9u", &format.fps[0], &format.fps[1]);
        sscanf(field, "A%4d:%4d", &format.sar[0], &format.sar[1]);
        sscanf(field, "C%*3dp%2d", &format.depth);
        format.is_full_range |= !strcmp(field, "XCOLORRANGE=FULL");
        if (!strncmp(field, "C422", 4))
            format.chroma_format = X265_CSP_I422;
        else if (!strncmp(field, "C444", 4) && strcmp(field, "C444alpha"))
            format.chroma_format = X265_CSP_I444;
        else if (field[0] == 'C' && strncmp(field, "C420", 4))
            fail(name, "it is not 4:2:0, 4:2:2 or 4:4:4; convert it with FFmpeg's `-pix_fmt yuv420p`");
    }
    return format;
}

static rpsopt_rate_control *open_rate_control(const Arguments *arguments, const Format *format)
{
    rpsopt_rate_options options;
    rpsopt_rate_control *control;
    check(rpsopt_rate_options_init(&options, sizeof options));
    options.width = (uint32_t)format->width;
    options.height = (uint32_t)format->height;
    options.fps = (double)format->fps[0] / format->fps[1];
    options.bit_rate_kbps = (uint32_t)arguments->kbps;
    options.buffer_ms = (uint32_t)arguments->buffer_ms;
    options.intra_period = (uint32_t)arguments->keyint;
    check(rpsopt_rate_control_new(&options, &control));
    return control;
}

/* x265 stays in its default mode of a rate factor, since a constant QP would turn its adaptive quantisation off. Each
 * picture's forced QP then replaces the one that x265 would choose. */
static x265_param *make_parameters(const x265_api *x265, const Arguments *arguments, const Format *format)
{
    x265_param *param = x265->param_alloc();
    if (!param || x265->param_default_preset(param, arguments->preset, "zerolatency") < 0)
        fail(arguments->preset, "x265 has no such preset; give one from ultrafast to placebo");
    param->logLevel = X265_LOG_ERROR;
    param->sourceWidth = format->width;
    param->sourceHeight = format->height;
    param->internalCsp = format->chroma_format;
    param->fpsNum = format->fps[0];
    param->fpsDenom = format->fps[1];
    param->keyframeMax = arguments->keyint ? arguments->keyint : -1;
    param->bOpenGOP = 0;
    param->bRepeatHeaders = 1;
    param->bEmitInfoSEI = 0;
    param->vui.bEnableVideoSignalTypePresentFlag = format->is_full_range;
    param->vui.bEnableVideoFullRangeFlag = format->is_full_range;
    if (format->sar[0] > 0 && format->sar[1] > 0 && format->sar[0] != format->sar[1]) {
        param->vui.aspectRatioIdc = X265_EXTENDED_SAR;
        param->vui.sarWidth = format->sar[0];
        param->vui.sarHeight = format->sar[1];
    }
    if (arguments->has_encoder_vbv) {
        /* x265 may still change a row's QP to save the buffer. Smaller steps keep it from undoing key pictures. */
        param->rc.qpStep = 2;
        param->rc.vbvMaxBitrate = arguments->kbps;
        param->rc.vbvBufferSize = (int)(((int64_t)arguments->kbps * arguments->buffer_ms + 999) / 1000);
    }
    return param;
}

/* Gives `picture` the memory for one frame, and returns that frame's size in bytes. */
static size_t allocate_frame(x265_picture *picture, const Format *format)
{
    int sample_bytes = format->depth > 8 ? 2 : 1;
    int chroma_width = format->chroma_format == X265_CSP_I444 ? format->width : format->width / 2;
    int chroma_height = format->chroma_format == X265_CSP_I420 ? format->height / 2 : format->height;
    picture->bitDepth = format->depth;
    picture->stride[0] = format->width * sample_bytes;
    picture->stride[1] = picture->stride[2] = chroma_width * sample_bytes;
    size_t luma = (size_t)picture->stride[0] * (size_t)format->height;
    size_t chroma = (size_t)picture->stride[1] * (size_t)chroma_height;
    uint8_t *samples = malloc(luma + 2 * chroma);
    if (!samples)
        fail("the frame", "there is too little memory");
    picture->planes[0] = samples;
    picture->planes[1] = samples + luma;
    picture->planes[2] = samples + luma + chroma;
    return luma + 2 * chroma;
}

/* False at the end of the input. */
static bool read_frame(FILE *in, const char *name, void *samples, size_t size)
{
    char marker[LINE_BYTES];
    if (!fgets(marker, sizeof marker, in) && !ferror(in))
        return false;
    if (ferror(in) || strncmp(marker, "FRAME", 5) || fread(samples, 1, size, in) != size)
        fail(name, "a frame is damaged or cut short; the frames before it have been written");
    return true;
}

/* Codes one frame and writes it out. Returns its size in bytes. */
static uint64_t code_frame(const x265_api *x265, x265_encoder *encoder, x265_picture *picture, FILE *out)
{
    x265_nal *units;
    uint32_t count;
    uint64_t bytes = 0;
    if (x265->encoder_encode(encoder, &units, &count, picture, NULL) != 1)
        fail("x265", "it did not code the frame at once");
    for (uint32_t i = 0; i < count; i++)
        bytes += fwrite(units[i].payload, 1, units[i].sizeBytes, out);
    if (fflush(out) || ferror(out))
        fail("the output", "it cannot be written");
    return bytes;
}

int main(int argc, char **argv)
{
    Arguments arguments = parse_arguments(argc, argv);
    FILE *in = strcmp(arguments.input, "-") ? fopen(arguments.input, "rb") : stdin;
    if (!in)
        fail(arguments.input, "it cannot be read");
    Format format = read_format(in, arguments.input);
    rpsopt_rate_control *control = open_rate_control(&arguments, &format);
    const x265_api *x265 = x265_api_get(format.depth);
    if (!x265)
        fail(arguments.input, "this libx265 lacks its bit depth; convert it with FFmpeg's `-pix_fmt yuv420p`");
    x265_param *param = make_parameters(x265, &arguments, &format);
    x265_encoder *encoder = x265->encoder_open(param);
    x265_picture *picture = x265->picture_alloc();
    if (!encoder || !picture)
        fail(arguments.input, "x265 refuses this video, for the reason above");
    x265->picture_init(param, picture);
    size_t frame_bytes = allocate_frame(picture, &format);
    FILE *out = strcmp(arguments.output, "-") ? fopen(arguments.output, "wb") : stdout;
    if (!out)
        fail(arguments.output, "it cannot be written");

    rpsopt_luma luma = { picture->planes[0], (size_t)picture->stride[0], (uint8_t)format.depth };
    unsigned long long frames = 0, bytes = 0, late = 0;
    for (; read_frame(in, arguments.input, picture->planes[0], frame_bytes); frames++) {
        bool is_intra = arguments.keyint ? frames % (unsigned)arguments.keyint == 0 : frames == 0;
        rpsopt_rate_picture next = { .coding_index = frames, .is_intra = is_intra };
        uint8_t qp;
        check(rpsopt_rate_control_qp(control, &next, arguments.shows_frames ? &luma : NULL, &qp));
        picture->pts = (int64_t)frames;
        picture->forceqp = qp + 1;
        uint64_t size = code_frame(x265, encoder, picture, out);
        /* Annex B has no timestamps, so a dropped frame would shift all later ones. A sender with timestamps would
         * drop fit.drop_next frames here. */
        rpsopt_fit fit;
        check(rpsopt_rate_control_report(control, frames, size, &fit));
        bytes += size;
        late += !fit.fits;
    }
    if (fclose(out))
        fail(arguments.output, "it cannot be written");
    double kbps = frames ? 8e-3 * (double)bytes * format.fps[0] / format.fps[1] / (double)frames : 0;
    fprintf(stderr, "%llu frames at %.1f kbit/s, of which %llu were late\n", frames, kbps, late);

    fclose(in);
    free(picture->planes[0]);
    x265->picture_free(picture);
    x265->encoder_close(encoder);
    x265->param_free(param);
    x265->cleanup();
    rpsopt_rate_control_free(control);
    return 0;
}
