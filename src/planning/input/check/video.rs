//! Checks `[video]` and `[tools]` against the rules that H.265 has for parameter sets (7.4.3, A.3, E.3.1).

use itertools::Itertools;

use crate::{
    hevc::syntax::{Demand, level_name, vui::VuiDisplay},
    planning::input::{
        Video,
        description::{Description, KeyTable, ToolKeys, VideoKeys},
        key::{Key, KeyFaults},
        values::{AspectRatio, ChromaFormat, FrameRate, LevelNumber, greatest_common_divisor},
    },
};

/// The least width and height of a tile in every profile that we write, in luma samples.
const LEAST_TILE: [u32; 2] = [256, 64];

pub fn video(faults: &mut KeyFaults, description: &Description) -> Video {
    let video = description.video.get().map_or_else(Video::default, |keys| format(faults, keys));
    let tools = description.tools.get().copied().unwrap_or_default();
    if block_sizes(faults, &tools).is_some() {
        block_tools(faults, &tools, video.bit_depths);
        tiles(faults, &tools, &video);
    }
    filters_and_qps(faults, &tools, video.bit_depths[0]);
    Video { tools, ..video }
}

pub fn level_idc(faults: &mut KeyFaults, key: &Key<LevelNumber>) -> Option<u32> {
    let &LevelNumber(number) = key.get()?;
    Demand::levels().find(|&level| level_name(level) == number).or_else(|| {
        let help = format!("use one of {}, as in `level = \"4.1\"`", Demand::levels().map(level_name).join(", "));
        faults.of(key, format!("cannot be {number:?}"), help)
    })
}

fn format(faults: &mut KeyFaults, keys: &VideoKeys) -> Video {
    let (default, chroma_format) = (Video::default(), keys.chroma_format.or(ChromaFormat::Yuv420));
    let mut side = |key, axis: usize| match faults.number::<u32>(key)? {
        odd if odd % chroma_format.subsampling()[axis] != 0 => faults.of(
            key,
            format!("is {odd}, but {} pictures need an even number", chroma_format.name()),
            format!("use {} or {}", odd - 1, odd + 1),
        ),
        side => Some(side),
    };
    let (width, height) =
        (side(&keys.width, 0).unwrap_or(default.width), side(&keys.height, 1).unwrap_or(default.height));
    let fps = keys.fps.get().and_then(|&FrameRate(frames, seconds)| match frames.min(seconds) {
        0 => faults.of(&keys.fps, "is not a frame rate", FrameRate::HELP),
        _ => Some((frames, seconds)),
    });
    if chroma_format != ChromaFormat::Yuv420 {
        faults.forbid(&keys.chroma_location, "is only for 4:2:0", "remove it");
    }
    let luma_depth = faults.number(&keys.bit_depth).unwrap_or(8);
    let video = Video {
        width,
        height,
        fps: fps.unwrap_or(default.fps),
        chroma_format,
        bit_depths: [luma_depth, faults.number(&keys.chroma_bit_depth).unwrap_or(luma_depth)],
        display: display(faults, keys),
        bit_rate_kbps: faults.number(&keys.bit_rate_kbps),
        least_level_idc: level_idc(faults, &keys.level),
        tier: keys.tier.get().copied(),
        line: Some(keys.line),
        ..default
    };
    if let Some(format) = video.matrix_needs() {
        faults.of::<_, ()>(&keys.matrix, format!("needs {format}"), "change `chroma_format`, or the matrix");
    }
    video
}

fn display(faults: &mut KeyFaults, keys: &VideoKeys) -> VuiDisplay {
    let mut display = VuiDisplay::default();
    if let Some(&AspectRatio(width, height)) = keys.sample_aspect_ratio.get() {
        let divisor = greatest_common_divisor(width.into(), height.into()).max(1) as u32;
        match [width / divisor, height / divisor] {
            terms @ [1..=0xffff, 1..=0xffff] => display.set_sample_aspect_ratio(terms),
            _ => faults.forbid(&keys.sample_aspect_ratio, "is out of range", "use terms from 1 to 65535"),
        }
    }
    let colours = [&keys.colour_primaries, &keys.transfer, &keys.matrix].map(|key| faults.number(key));
    let description =
        colours.iter().any(Option::is_some).then(|| colours.map(|code| code.unwrap_or(VuiDisplay::UNSPECIFIED)));
    if description.is_some() || keys.full_range.is_stated() {
        display.set_signal_type(keys.full_range.or(false), description);
    }
    if let Some(location) = faults.number(&keys.chroma_location) {
        display.chroma_loc_info_present_flag = true;
        display.chroma_sample_loc_type = [location; 2];
    }
    display
}

/// Checks that the size `value` of `key` is a power of 2 from `least` to `most`, which other keys set.
fn size_within<K>(faults: &mut KeyFaults, key: &Key<K>, value: i64, [least, most]: [i64; 2]) -> Option<()> {
    let sizes =
        [4, 8, 16, 32, 64].into_iter().filter(|size| key.legal.range.contains(size) && (least..=most).contains(size));
    if sizes.clone().contains(&value) {
        return Some(());
    }
    faults.of(
        key,
        format!("cannot be {value}"),
        format!("with the other block sizes, it can be {}", sizes.format(", ")),
    )
}

/// Checks the block sizes, each against those before it. Most other tools can be checked only if this succeeds.
fn block_sizes(faults: &mut KeyFaults, tools: &ToolKeys) -> Option<()> {
    let ctb_size = tools.ctb_size();
    size_within(faults, &tools.ctb_size, ctb_size, [16, 64])?;
    size_within(faults, &tools.min_cb_size, tools.min_cb_size(), [8, ctb_size])?;
    size_within(faults, &tools.min_tb_size, tools.min_tb_size(), [4, tools.min_cb_size() / 2])?;
    size_within(faults, &tools.max_tb_size, tools.max_tb_size.or(ctb_size.min(32)), [tools.min_tb_size(), ctb_size])
}

/// Checks the tools whose ranges depend on the block sizes.
fn block_tools(faults: &mut KeyFaults, tools: &ToolKeys, bit_depths: [u32; 2]) {
    let (deepest, ctb_size) = (tools.deepest_tb_tree(), tools.ctb_size());
    for (key, most) in [
        (&tools.tb_depth_inter, deepest),
        (&tools.tb_depth_intra, deepest),
        (&tools.merge_level, ctb_size.ilog2().into()),
    ] {
        if faults.number::<i64>(key).is_some_and(|value| value > most) {
            faults.forbid(key, "is too high for the block sizes", &format!("use {most} at most"));
        }
    }
    size_within(faults, &tools.qp_group_size, tools.qp_group_size.or(ctb_size), [tools.min_cb_size(), ctb_size]);
    if !tools.pcm.or(false) {
        return tools.forbid(faults, |name| name.starts_with("pcm_"), "needs PCM", "add `pcm = true`");
    }
    let allowed = tools.pcm_size_range();
    let [smallest, largest] = tools.pcm_sizes.or(allowed);
    if size_within(faults, &tools.pcm_sizes, smallest, allowed).is_some() {
        size_within(faults, &tools.pcm_sizes, largest, [smallest, allowed[1]]);
    }
    if faults
        .pair::<u32>(&tools.pcm_bit_depth)
        .is_some_and(|[luma, chroma]| luma > bit_depths[0] || chroma > bit_depths[1])
    {
        faults.forbid(&tools.pcm_bit_depth, "is above the video's bit depth", &format!("use {bit_depths:?} at most"));
    }
}

fn tiles(faults: &mut KeyFaults, tools: &ToolKeys, video: &Video) {
    if tools.tiles.or([1, 1]) == [1, 1] {
        return faults.forbid(&tools.filter_across_tiles, "needs tiles", "add them, as in `tiles = [2, 2]`");
    }
    let Some(grid) = faults.pair::<u32>(&tools.tiles) else { return };
    if tools.wavefronts.or(false) {
        faults.forbid(&tools.wavefronts, "cannot be used together with tiles", "keep one of them");
    }
    let (Video { width, height, .. }, ctb_size) = (*video, tools.ctb_size() as u32);
    let most = [(width, LEAST_TILE[0]), (height, LEAST_TILE[1])]
        .map(|(side, least)| side.div_ceil(ctb_size) / (least / ctb_size));
    if grid[0] > most[0] || grid[1] > most[1] {
        let help = match most {
            [0, _] | [_, 0] | [1, 1] => format!("remove `tiles`, for which {width}x{height} is too small"),
            _ => format!("use {most:?} at most for {width}x{height}"),
        };
        faults.forbid(&tools.tiles, "makes tiles smaller than the 256x64 that the profiles allow", &help);
    }
}

fn filters_and_qps(faults: &mut KeyFaults, tools: &ToolKeys, luma_depth: u32) {
    faults.pair::<i32>(&tools.chroma_qp_offsets);
    faults.pair::<i32>(&tools.deblocking_offsets);
    if !tools.deblocking.or(true) {
        faults.forbid(&tools.deblocking_offsets, "means nothing without deblocking", "remove it");
    }
    if !tools.cu_qp_delta.or(false) {
        faults.forbid(&tools.qp_group_size, "needs QP deltas", "add `cu_qp_delta = true`");
    }
    let lowest_qp = -6 * (luma_depth as i32 - 8);
    if faults.number::<i32>(&tools.init_qp).is_some_and(|qp| qp < lowest_qp) {
        faults.forbid(&tools.init_qp, "is too low for the bit depth", &format!("use {lowest_qp} to 51"));
    }
}
