//! The options around the GOP: the picture format, the length, random access and slices.

use itertools::Itertools;

use crate::{
    planning::{
        gop::{Refresh, Sequence},
        input::{Video, toml::frame_rate},
    },
    support::{error::ErrorKind, limits},
};

use super::options::Options;

/// Values of `SliceMode`. The other, 2, cuts by bytes.
const BY_CTUS: u64 = 1;
const BY_TILES: u64 = 3;
/// The most tiles along a side: one for each of the smallest CTUs.
const TILES: u64 = limits::SIDE as u64 / 16;

/// All that the number of slices depends on.
const SLICING: [&str; 14] = [
    "SliceMode",
    "SliceArgument",
    "SourceWidth",
    "SourceHeight",
    "MaxCUSize",
    "MaxCUWidth",
    "MaxCUHeight",
    "WaveFrontSynchro",
    "TileUniformSpacing",
    "UniformSpacingIdc",
    "NumTileColumnsMinus1",
    "NumTileRowsMinus1",
    "TileColumnWidthArray",
    "TileRowHeightArray",
];

pub fn video(options: &mut Options<'_>, subsample_ratio: u64) -> Video {
    let default = Video::default();
    let mut side = |name| options.count(name, limits::SIDE.into()).map(|side| side.next_multiple_of(2) as u32);
    let (width, height) =
        (side("SourceWidth").unwrap_or(default.width), side("SourceHeight").unwrap_or(default.height));
    let rate = options.get("FrameRate").filter(|&(_, text)| text != "0").map(|(_, text)| frame_rate(text));
    if rate == Some(None) {
        options.refuse(
            ErrorKind::InvalidInput,
            "FrameRate",
            "FrameRate is not a frame rate",
            "use a number such as 60",
        );
    }
    let fps = divided(rate.flatten().unwrap_or(default.fps), subsample_ratio);
    if fps.is_none() {
        let message = "TemporalSubsampleRatio leaves no frame rate that HEVC can signal";
        options.refuse(ErrorKind::Limit, "TemporalSubsampleRatio", message, "use a smaller ratio");
    }
    let depth = options.count("InternalBitDepth", 16).or_else(|| options.count("InputBitDepth", 16)).unwrap_or(8);
    let chroma = options.count("ChromaFormatIDC", 444).or_else(|| options.count("InputChromaFormat", 444));
    if !matches!((depth, chroma), (8 | 10, None | Some(420))) {
        let warning = "the parameter sets will be 4:2:0 in 8 or 10 bits, unlike this configuration; pass --template to keep its format";
        options.warnings.push(warning.into());
    }
    Video {
        width,
        height,
        fps: fps.unwrap_or(default.fps),
        states_fps: true,
        ten_bit: depth > 8,
        line: options.line("SourceWidth"),
    }
}

/// The rate of every `ratio`th picture.
fn divided((pictures, seconds): (u32, u32), ratio: u64) -> Option<(u32, u32)> {
    let (mut common, mut rest) = (u64::from(pictures), ratio);
    while rest != 0 {
        (common, rest) = (rest, common % rest);
    }
    Some((pictures / common as u32, (u64::from(seconds) * (ratio / common)).try_into().ok()?))
}

/// With the options that give its slices, as they are written.
pub fn sequence(options: &mut Options<'_>, video: Video, subsample_ratio: u64) -> (Sequence, Vec<(String, String)>) {
    let kind = options.integer("DecodingRefreshType", 0..=3).unwrap_or(0);
    if kind == 3 {
        let (message, help) =
            ("recovery point refresh (type 3) is not supported", "use 1 for CRA, 2 for IDR or 0 for none");
        options.refuse(ErrorKind::Unsupported, "DecodingRefreshType", message, help);
    }
    let mode = options.count("SliceMode", BY_TILES);
    let slices = mode.map_or(Some(1), |mode| slices_per_picture(options, mode, video));
    if let Some(line) = options.line("SliceMode").filter(|_| slices.is_none()) {
        options.warn(
            line,
            "the configuration does not fix how many slices SliceMode makes; counting one for each picture",
        );
    }
    let sequence = Sequence {
        frames: options.count("FramesToBeEncoded", limits::FRAMES).map(|frames| frames.div_ceil(subsample_ratio)),
        intra_period: options.count("IntraPeriod", limits::FRAMES),
        intra_period_line: options.line("IntraPeriod"),
        refresh: Refresh::NAMES[kind as usize % 3].1,
        repeat_headers: options.integer("ReWriteParamSetsFlag", 0..=1) != Some(0),
        slices_per_picture: slices.unwrap_or(1),
        refill: true,
        ..Sequence::default()
    };
    (sequence, options.as_written(&SLICING[..if mode.is_some() { SLICING.len() } else { 1 }]))
}

/// `None` if that depends on the pictures, or on a size that is not given.
fn slices_per_picture(options: &mut Options<'_>, mode: u64, video: Video) -> Option<u64> {
    let length = options.count("SliceArgument", limits::FRAMES)?;
    let tiles =
        ["NumTileColumnsMinus1", "NumTileRowsMinus1"].map(|name| options.count(name, TILES - 1).unwrap_or(0) + 1);
    if mode == BY_TILES {
        return Some((tiles[0] * tiles[1]).div_ceil(length));
    }
    video.line.filter(|_| mode == BY_CTUS)?;
    let ctu = options.count(options.later(["MaxCUSize", "MaxCUWidth"]), 64).unwrap_or(64);
    let widths = tile_sizes(options, "TileColumnWidthArray", u64::from(video.width).div_ceil(ctu), tiles[0])?;
    let heights = tile_sizes(options, "TileRowHeightArray", u64::from(video.height).div_ceil(ctu), tiles[1])?;
    // A slice ends with its tile. With wavefronts, one that starts inside a row ends with that row.
    let has_wavefronts = options.count("WaveFrontSynchro", TILES).is_some();
    let in_tile = |(&width, &height): (&u64, &u64)| {
        if !has_wavefronts {
            return (width * height).div_ceil(length);
        }
        // Slices come in runs that start and end with a row; the last run can be cut short.
        let (rows, slices) = if length < width {
            (1, width.div_ceil(length))
        } else {
            (length.div_ceil(width), 1 + u64::from(length % width != 0))
        };
        height / rows * slices + u64::from(height % rows != 0)
    };
    Some(widths.iter().cartesian_product(&heights).map(in_tile).sum())
}

/// In CTUs, along a side of `ctus` (H.265 6.5.1).
fn tile_sizes(options: &mut Options<'_>, array: &str, ctus: u64, tiles: u64) -> Option<Vec<u64>> {
    let mut sizes = Vec::new();
    if tiles == 1 || options.count(options.later(["TileUniformSpacing", "UniformSpacingIdc"]), 1).is_some() {
        sizes.extend((1..tiles).map(|tile| tile * ctus / tiles - (tile - 1) * ctus / tiles));
    } else {
        let mut words = options.get(array)?.1.split([' ', ',']).filter(|word| !word.is_empty());
        for _ in 1..tiles {
            sizes.push(words.next()?.parse::<u16>().ok()?.into());
        }
    }
    sizes.push(ctus.checked_sub(sizes.iter().sum())?);
    (!sizes.contains(&0)).then_some(sizes)
}
