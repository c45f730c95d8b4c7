//! The options that are exported beside the rows: those that the plan's bit counts and QP offsets depend on.

use crate::{
    hevc::syntax::level_name,
    planning::{
        gop::{Gop, Refresh},
        input::{Input, Video, values::ChromaFormat},
    },
    support::{
        error::{Error, ErrorKind, Result},
        limits,
    },
};

use super::rows::HmRows;

/// The CTU size of HM's defaults and of its common test conditions.
const CTU_SIZE: u32 = 64;

/// Level 6.2, the highest that every HM 18 build takes.
const HIGHEST_LEVEL_IDC: u32 = 186;

/// An option's name and its value.
pub type HmOption<'a> = (&'a str, String);

/// How HM is told to cut pictures into slices.
pub struct HmSlices {
    /// How many slices HM cuts each picture into with these `settings`.
    pub per_picture: u64,
    settings: Vec<HmOption<'static>>,
}

impl HmSlices {
    /// HM takes no number of slices, only their length in CTUs.
    pub fn new(gop: &Gop, input: &Input, warnings: &mut Vec<String>) -> Self {
        let (wanted, video) = (gop.sequence.slices_per_picture, input.video);
        if input.hm_columns.is_some() {
            return Self { per_picture: wanted, settings: Vec::new() };
        }
        if wanted == 1 {
            return Self { per_picture: 1, settings: vec![("SliceMode", "0".into())] };
        }
        let ctus = u64::from(video.width.div_ceil(CTU_SIZE) * video.height.div_ceil(CTU_SIZE));
        let length = ctus.div_ceil(wanted);
        let (per_picture, size) = (ctus.div_ceil(length), format!("{}x{}", video.width, video.height));
        if per_picture != wanted {
            warnings.push(format!(
                "HM's slices are of one length, so it will cut the {ctus} CTUs of {size} into {per_picture}, not {wanted}"
            ));
        }
        let mut settings = vec![("SliceMode", "1".into()), ("SliceArgument", length.to_string())];
        if video.line.is_some() {
            settings.extend([("SourceWidth", video.width.to_string()), ("SourceHeight", video.height.to_string())]);
        } else {
            warnings.push(format!(
                "SliceArgument gives {per_picture} slices only at {size}; state your size under [video]"
            ));
        }
        Self { per_picture, settings }
    }
}

pub fn all<'a>(gop: &Gop, input: &Input, rows: &'a HmRows, slices: &HmSlices) -> Result<Vec<HmOption<'a>>> {
    let (sequence, columns) = (&gop.sequence, &rows.columns);
    let refresh = Refresh::NAMES.iter().position(|&(_, refresh)| refresh == sequence.refresh).unwrap_or(0);
    let mut settings = vec![
        ("IntraPeriod", sequence.intra_period.map_or(-1, |period| period as i64).to_string()),
        ("DecodingRefreshType", refresh.to_string()),
        ("GOPSize", rows.structure.size().to_string()),
    ];
    // If the input states no length, the clip's own configuration gives it.
    if let Some(frames) = sequence.frames {
        settings.push(("FramesToBeEncoded", source_frames(frames, columns.subsample_ratio)?.to_string()));
    }
    // Older versions of HM refuse this option, so with their layout it is written only where it is needed.
    if columns.is_newest_layout() || !sequence.repeat_headers {
        settings.push(("ReWriteParamSetsFlag", u8::from(sequence.repeat_headers).to_string()));
    }
    settings.extend(sequence.qp.map(|qp| ("QP", qp.to_string())));
    let level = gop.limits.level_idc.map(|level| level.min(HIGHEST_LEVEL_IDC));
    settings.extend(level.map(|level| ("Level", level_name(level).to_string())));
    settings.extend(format(input.video).into_iter().filter(|_| input.hm_columns.is_none()));
    settings.extend(slices.settings.iter().cloned());
    settings.extend(columns.settings.iter().map(|(name, value)| (name.as_str(), value.clone())));
    if input.hm_columns.is_none() && sequence.intra_period != Some(1) {
        let has_no_factors = gop.structure.rungs().iter().all(|rung| rung.factor.is_none());
        settings.push(("LambdaFromQpEnable", u8::from(has_no_factors).to_string()));
    }
    // Where every picture is intra, the default offset would only shift the base QP.
    if input.hm_columns.is_none()
        && (sequence.intra_period != Some(1) || gop.structure.stated_intra_qp_offset.is_some())
    {
        settings.push(("IntraQPOffset", gop.structure.intra_qp_offset().to_string()));
    }
    Ok(settings)
}

/// The options for a picture format other than the Main profile's, which HM's usual configurations have already.
fn format(video: Video) -> Vec<HmOption<'static>> {
    let ([luma, chroma], chroma_format_idc) = (video.bit_depths, video.chroma_format as usize);
    let profile = match (video.chroma_format, luma.max(chroma)) {
        (ChromaFormat::Yuv420, 8) => return Vec::new(),
        (ChromaFormat::Yuv420, ..=10) => "main10",
        _ => "main-RExt",
    };
    vec![
        ("Profile", profile.into()),
        ("ChromaFormatIDC", ["400", "420", "422", "444"][chroma_format_idc].into()),
        ("InternalBitDepth", luma.to_string()),
        ("InternalBitDepthC", chroma.to_string()),
    ]
}

/// The value of `FramesToBeEncoded`, which counts the frames before HM subsamples them.
fn source_frames(frames: u64, ratio: u64) -> Result<u64> {
    Some((frames - 1) * ratio + 1).filter(|&source| source <= limits::FRAMES).ok_or_else(|| {
        let message = format!("{frames} frames at a TemporalSubsampleRatio of {ratio} are more than HM can count");
        Error::of(ErrorKind::Limit, message, "plan for fewer frames")
    })
}
