
/* The picture that is coded at `index`, from 0, and its place in output order; null past the last frame.
   Its POC is that place less the place of the last IDR picture coded. */
static inline const rpsopt_vulkan_picture *rpsopt_picture_at(uint32_t index, uint32_t *output_index)
{
    const rpsopt_run *period = rpsopt_periods, *gop;
    const rpsopt_vulkan_picture *picture;
    uint32_t rest = index;
    if (index >= RPSOPT_FRAMES)
        return 0;
    for (; rest / period->frames >= period->repeat; period++)
        rest -= period->repeat * period->frames;
    rest %= period->frames;
    for (gop = &rpsopt_gops[period->first]; rest / gop->frames >= gop->repeat; gop++)
        rest -= gop->repeat * gop->frames;
    rest %= gop->frames;
    picture = &rpsopt_pictures[gop->first + rest];
    if (output_index)
        *output_index = index ? index - rest - 1 + picture->poc : 0;
    return picture;
}
