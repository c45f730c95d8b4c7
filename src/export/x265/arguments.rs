//! x265's options for a plan, spelled for the `x265` command and for FFmpeg.

use itertools::Itertools;

use super::X265Rate;
use crate::planning::{
    gop::{
        Gop, Refresh,
        x265::{FollowedPlan, Settings, X265Version},
    },
    input::{Video, values::ChromaFormat},
};

/// The reorder depth that x265's decode times allow for, whatever its GOP has.
const TIMED_REORDER: usize = 2;

/// The value of one of x265's options.
#[derive(Clone, Debug)]
pub enum OptionValue {
    /// The command takes `--name` or `--no-name`.
    Switch(bool),
    Text(String),
}

use OptionValue::{Switch, Text};

pub type Argument = (&'static str, OptionValue);

pub fn valued(name: &'static str, value: impl ToString) -> Argument {
    (name, Text(value.to_string()))
}

/// The options besides the QPs. Those that decide the GOP are given even at their defaults, so that no preset changes
/// them.
pub struct PlanArguments {
    options: Vec<Argument>,
    settings: Settings,
    video: Video,
    /// Whether x265 would choose other frame types without the qpfile.
    pub needs_qpfile: bool,
}

impl PlanArguments {
    pub fn new(gop: &Gop, video: Video, followed: &FollowedPlan, rate: X265Rate) -> Self {
        let (settings, sequence) = (followed.request.settings, &gop.sequence);
        let period = sequence.random_access_period();
        let is_open = period.is_some() && sequence.refresh == Refresh::Cra;
        // With `--keyint 1` every picture is an IDR picture, so a CRA picture at every frame must come from the qpfile.
        let keyint = period.filter(|&period| period > 1 || !is_open);
        let mut options = vec![
            valued("keyint", keyint.map_or(-1, |period| period as i64)),
            // A qpfile's I frame becomes a random access point if the last one is at least this far away.
            valued("min-keyint", period.unwrap_or(i32::MAX as u64)),
            ("open-gop", Switch(is_open)),
            valued("scenecut", 0),
            valued("bframes", settings.b_frames),
            valued("b-adapt", 0),
            ("b-pyramid", Switch(settings.pyramid)),
            valued("ref", settings.refs),
            // This is the shortest lookahead that x265 takes. It waits for its lookahead even without B frames.
            valued("rc-lookahead", if settings.b_frames > 0 { settings.size() } else { 0 }),
        ];
        if settings.b_frames == 0 || gop.limits.delay.is_some() {
            // Each further frame thread holds a picture back.
            options.push(valued("frame-threads", 1));
        }
        if followed.has_leading && !is_open {
            options.push(valued("radl", settings.b_frames));
        }
        options.extend(sequence.repeat_headers.then_some(("repeat-headers", Switch(true))));
        options.extend((sequence.slices_per_picture > 1).then(|| valued("slices", sequence.slices_per_picture)));
        options.extend(sequence.poc_bits.map(|bits| valued("log2-max-poc-lsb", bits)));
        let colours = video.display.colour_description().into_iter().flatten();
        options.extend(
            ["colorprim", "transfer", "colormatrix"].into_iter().zip(colours).map(|(name, code)| valued(name, code)),
        );
        options.extend(video.display.video_full_range_flag.then(|| valued("range", "full")));
        match rate {
            X265Rate::PlannedQps => {}
            X265Rate::Crf(factor) => options.push(valued("crf", factor)),
            X265Rate::Bitrate { kbps, buffer_ms } => {
                let buffer = (u64::from(kbps) * u64::from(buffer_ms)).div_ceil(1000);
                options.extend([valued("bitrate", kbps), valued("vbv-maxrate", kbps), valued("vbv-bufsize", buffer)]);
            }
        }
        // The analysis for cutree or for a buffer chooses frame types too, unless a qpfile states them.
        options.extend((rate != X265Rate::PlannedQps).then_some(("cutree", Switch(false))));
        let is_analysed = matches!(rate, X265Rate::Bitrate { .. }) && settings.b_frames > 0;
        let needs_qpfile = is_analysed || !followed.request.is_default || keyint != sequence.intra_period;
        Self { options, settings, video, needs_qpfile }
    }

    /// Whether `a` and `b` take the same options. `temporal-layers` is a switch in x265 3.5, and a number from 3.6 on.
    pub fn are_alike(&self, a: X265Version, b: X265Version) -> bool {
        a == b || self.settings.sub_layers == 1
    }

    fn all(&self, version: X265Version, more: &[Argument]) -> Vec<Argument> {
        let sub_layers = match (self.settings.sub_layers, version) {
            (1, _) => None,
            (_, X265Version::V3_5) => Some(("temporal-layers", Switch(true))),
            (count, _) => Some(valued("temporal-layers", count)),
        };
        self.options.iter().cloned().chain(sub_layers).chain(more.iter().cloned()).collect()
    }

    /// The arguments of the `x265` command. `qps` are the options that set the QPs.
    pub fn command(&self, version: X265Version, qps: &[Argument]) -> Vec<String> {
        let words = |(name, value): Argument| match value {
            Switch(is_on) => vec![format!("--{}{name}", if is_on { "" } else { "no-" })],
            Text(text) => vec![format!("--{name}"), text],
        };
        let depth = (self.depth() > 8).then(|| valued("output-depth", self.depth()));
        depth.into_iter().chain(self.all(version, qps)).flat_map(words).collect()
    }

    /// The value of FFmpeg's `-x265-params`. No value holds users' text, so none needs FFmpeg's escapes.
    pub fn ffmpeg_params(&self, version: X265Version, qps: &[Argument]) -> String {
        let pair = |(name, value): Argument| match value {
            Switch(is_on) => format!("{name}={}", u8::from(is_on)),
            Text(text) => format!("{name}={text}"),
        };
        self.all(version, qps).into_iter().map(pair).join(":")
    }

    /// FFmpeg's output options, which set the picture format and the timestamps beside `params`.
    pub fn ffmpeg_arguments(&self, params: &str) -> Vec<String> {
        let mut arguments = vec!["-c:v".into(), "libx265".into(), "-x265-params".into(), params.into()];
        if (self.video.chroma_format, self.depth()) != (ChromaFormat::Yuv420, 8) {
            let layout = ["gray", "yuv420p", "yuv422p", "yuv444p"][self.video.chroma_format as usize];
            let depth = if self.depth() > 8 { format!("{}le", self.depth()) } else { String::new() };
            arguments.extend(["-pix_fmt".into(), format!("{layout}{depth}")]);
        }
        if let shift @ 1.. = self.settings.declared().reorder.saturating_sub(TIMED_REORDER) {
            arguments.extend(["-bsf:v".into(), format!("setts=pts=PTS:dts=DTS-{shift}*DURATION")]);
        }
        arguments
    }

    /// x265 codes 8, 10 or 12 bits, in luma and chroma alike.
    fn depth(&self) -> u32 {
        self.video.bit_depths[0].max(self.video.bit_depths[1]).next_multiple_of(2)
    }
}
