//! Reads HM's options around the GOP: the picture format, the length, random access and slices.

use itertools::Itertools;

use crate::{
    planning::{
        gop::Refresh,
        input::{
            Video,
            description::{SequenceKeys, VideoKeys},
            values::{ChromaFormat, FrameRate, greatest_common_divisor},
        },
    },
    support::{error::ErrorKind, limits},
};

use super::options::HmOptions;

/// Values of `SliceMode`. Mode 2 cuts slices by bytes, so their number is unknown.
const BY_CTUS: u64 = 1;
const BY_TILES: u64 = 3;
/// The most tiles along a side: one for each of the smallest CTUs.
const TILES: u64 = limits::SIDE as u64 / 16;

/// The options that the number of slices depends on.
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

pub fn video(options: &mut HmOptions<'_>, subsample_ratio: u64) -> VideoKeys {
    let mut keys = VideoKeys::default();
    for (key, name) in [(&mut keys.width, "SourceWidth"), (&mut keys.height, "SourceHeight")] {
        options.count(name, limits::SIDE.into()).into_iter().for_each(|side| key.set(side.next_multiple_of(2) as i64));
    }
    let rate = options.get("FrameRate").filter(|&(_, text)| text != "0").map(|(_, text)| FrameRate::parse(text));
    if matches!(rate, Some(None)) {
        let (message, help) = ("FrameRate is not a frame rate", "use a number such as 60");
        options.refuse(ErrorKind::InvalidInput, "FrameRate", message, help);
    }
    let (frames, seconds) = Video::default().fps;
    match divided(rate.flatten().unwrap_or(FrameRate(frames, seconds)), subsample_ratio) {
        Some(rate) => keys.fps.set(rate),
        None => {
            let message = "TemporalSubsampleRatio leaves no frame rate that HEVC can signal";
            options.refuse(ErrorKind::Limit, "TemporalSubsampleRatio", message, "use a smaller ratio");
        }
    }
    let depth = options.count("InternalBitDepth", 16).or_else(|| options.count("InputBitDepth", 16)).unwrap_or(8);
    let digits = options.count("ChromaFormatIDC", 444).or_else(|| options.count("InputChromaFormat", 444));
    let chroma_format = ChromaFormat::with_digits(&digits.unwrap_or(420).to_string());
    let (written_depth, written_format) = (depth.clamp(8, 12), chroma_format.unwrap_or_default());
    if written_depth != depth || chroma_format.is_none() {
        options.warnings.push(format!("the parameter sets will be {} in {written_depth} bits, unlike this configuration; pass --template to keep its format", written_format.name()));
    }
    keys.bit_depth.set(written_depth as i64);
    keys.chroma_format.set(written_format);
    keys
}

/// The rate of every `ratio`th frame, if its terms fit 32 bits.
fn divided(FrameRate(frames, seconds): FrameRate, ratio: u64) -> Option<FrameRate> {
    let common = greatest_common_divisor(frames.into(), ratio);
    Some(FrameRate(frames / common as u32, (u64::from(seconds) * (ratio / common)).try_into().ok()?))
}

/// The keys of `[sequence]`, and the slicing options as they are written, for an export to repeat.
pub fn sequence(
    options: &mut HmOptions<'_>,
    video: &VideoKeys,
    subsample_ratio: u64,
) -> (SequenceKeys, Vec<(String, String)>) {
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
    let mut sequence = SequenceKeys::default();
    if let Some(frames) = options.count("FramesToBeEncoded", limits::FRAMES) {
        sequence.frames.set(frames.div_ceil(subsample_ratio) as i64);
    }
    if let Some((line, period)) =
        options.line("IntraPeriod").zip(options.integer("IntraPeriod", -1..=limits::FRAMES as i64))
    {
        sequence.intra_period.set_on(line, period);
    }
    sequence.refresh.set(Refresh::NAMES[kind as usize % 3].1);
    sequence.repeat_headers.set(options.integer("ReWriteParamSetsFlag", 0..=1) != Some(0));
    if let Some((line, slices)) = options.line("SliceMode").zip(slices) {
        sequence.slices_per_picture.set_on(line, slices as i64);
    }
    sequence.refill.set(true);
    (sequence, options.as_written(&SLICING[..if mode.is_some() { SLICING.len() } else { 1 }]))
}

/// The number of slices that HM cuts a picture into. `None` if that depends on the content, or on a size that is not
/// given.
fn slices_per_picture(options: &mut HmOptions<'_>, mode: u64, video: &VideoKeys) -> Option<u64> {
    let length = options.count("SliceArgument", limits::FRAMES)?;
    let tiles =
        ["NumTileColumnsMinus1", "NumTileRowsMinus1"].map(|name| options.count(name, TILES - 1).unwrap_or(0) + 1);
    if mode == BY_TILES {
        return Some((tiles[0] * tiles[1]).div_ceil(length));
    }
    let width = *video.width.get().filter(|_| mode == BY_CTUS)? as u64;
    let height = video.height.or(Video::default().height.into()) as u64;
    let ctu = options.count(options.later(["MaxCUSize", "MaxCUWidth"]), 64).unwrap_or(64);
    let widths = tile_sizes(options, "TileColumnWidthArray", width.div_ceil(ctu), tiles[0])?;
    let heights = tile_sizes(options, "TileRowHeightArray", height.div_ceil(ctu), tiles[1])?;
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

/// The sizes in CTUs of the tiles along a side of `ctus` CTUs (H.265 6.5.1).
fn tile_sizes(options: &mut HmOptions<'_>, array: &str, ctus: u64, tiles: u64) -> Option<Vec<u64>> {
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
