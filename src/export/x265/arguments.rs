//! x265's options for a plan, spelled for the `x265` command and for FFmpeg.

use itertools::Itertools;

use crate::planning::{
    gop::{
        Gop, Refresh,
        x265::{FollowedPlan, X265Version},
    },
    input::Video,
};

/// The value of one of x265's options.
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
    /// The versions that take this spelling, and follow the plan with it.
    pub versions: Vec<X265Version>,
    /// Whether x265 would choose other frame types without the qpfile.
    pub needs_qpfile: bool,
}

impl PlanArguments {
    pub fn new(gop: &Gop, video: Video, followed: &FollowedPlan) -> Self {
        let (settings, sequence, mut versions) = (followed.request.settings, &gop.sequence, followed.versions.clone());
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
        ];
        if settings.b_frames > 0 {
            // x265 refuses a lookahead that is not longer than a run of B frames, as the fast presets have.
            options.push(valued("rc-lookahead", settings.size()));
        }
        if followed.has_leading && !is_open {
            options.push(valued("radl", settings.b_frames));
        }
        if settings.sub_layers > 1 {
            // `temporal-layers` is a switch in x265 3.5 and a number in later versions, so no spelling serves both.
            versions.truncate(1);
            let is_switch = versions == [X265Version::V3_5];
            options.push((
                "temporal-layers",
                if is_switch { Switch(true) } else { Text(settings.sub_layers.to_string()) },
            ));
        }
        options.extend(sequence.repeat_headers.then_some(("repeat-headers", Switch(true))));
        options.extend((sequence.slices_per_picture > 1).then(|| valued("slices", sequence.slices_per_picture)));
        options.extend(sequence.poc_bits.map(|bits| valued("log2-max-poc-lsb", bits)));
        let colours = video.display.colour_description().into_iter().flatten();
        options.extend(
            ["colorprim", "transfer", "colormatrix"].into_iter().zip(colours).map(|(name, code)| valued(name, code)),
        );
        options.extend(video.display.video_full_range_flag.then(|| valued("range", "full")));
        Self { options, versions, needs_qpfile: !followed.request.is_default || keyint != sequence.intra_period }
    }

    pub fn command(&self, qp: u8, qpfile: &str) -> Vec<String> {
        let rate = [valued("qp", qp), valued("qpfile", qpfile)];
        let words = |(name, value): &Argument| match value {
            Switch(is_on) => vec![format!("--{}{name}", if *is_on { "" } else { "no-" })],
            Text(text) => vec![format!("--{name}"), text.clone()],
        };
        self.options.iter().chain(&rate).flat_map(words).collect()
    }

    /// The value of FFmpeg's `-x265-params`. `qps` are the options that set the QPs. No value holds users' text, so
    /// none needs FFmpeg's escapes.
    pub fn ffmpeg_params(&self, qps: &[Argument]) -> String {
        let pair = |(name, value): &Argument| match value {
            Switch(is_on) => format!("{name}={}", u8::from(*is_on)),
            Text(text) => format!("{name}={text}"),
        };
        self.options.iter().chain(qps).map(pair).join(":")
    }
}
