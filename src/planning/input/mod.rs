//! Reads what users write: TOML, and HM configurations.

mod fields;
mod hm;
mod hm_rows;
mod requirements;
mod toml;
mod toml_gop;
mod toml_rules;
mod toml_weights;

pub use hm_rows::HmColumns;
pub use requirements::Requirements;

use std::sync::Arc;

use itertools::Itertools;

use crate::{
    hevc::{
        proposals::j0055,
        rps::Rps,
        syntax::{PredWeightTable, Sps},
    },
    planning::{gop::Gop, sample_stream::Sample},
    support::{
        error::{Diagnostic, Error, Result},
        limits, text,
    },
};

/// The picture format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Video {
    pub width: u32,
    pub height: u32,
    /// Pictures, and the seconds that they take.
    pub fps: (u32, u32),
    /// If not, `fps` is only a default, and the TOML listing leaves it out.
    pub states_fps: bool,
    pub ten_bit: bool,
    /// Where the input describes it.
    pub line: Option<usize>,
}

impl Default for Video {
    fn default() -> Self {
        Self { width: 1920, height: 1080, fps: (60, 1), states_fps: true, ten_bit: false, line: None }
    }
}

impl Video {
    /// The format that `sps` declares, as nearly as `[video]` can say it.
    pub fn of_sps(sps: &Sps) -> Self {
        let ((width, height), timing, default) = (sps.cropped_size(), sps.vui.timing, Self::default());
        let side = |side: u32| side.clamp(2, limits::SIDE).next_multiple_of(2);
        // Some encoders count fields, or give a clock that is no frame rate at all.
        let states_fps = (1..=300).contains(&timing.time_scale.checked_div(timing.num_units_in_tick).unwrap_or(0));
        let fps = if states_fps { (timing.time_scale, timing.num_units_in_tick) } else { default.fps };
        Self {
            width: side(width),
            height: side(height),
            fps,
            states_fps,
            ten_bit: sps.bit_depth_luma_minus8 > 0,
            line: None,
        }
    }
}

/// Distinct sets, and how often each is used.
#[derive(Clone, Debug)]
pub struct Targets {
    pub sets: Vec<Rps>,
    pub slices: Vec<u64>,
    /// Whether the input gave those counts. If not, each is 1.
    pub counted: bool,
    pub copies: u64,
}

#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "an input has one")]
pub enum Content {
    Gop(Gop),
    Sets(Targets),
}

/// A weight table, and the number of slices that carry it.
#[derive(Clone, Debug)]
pub struct Weights {
    pub context: j0055::Context,
    pub table: PredWeightTable,
    pub slices: u64,
}

/// A checked GOP description or list of sets.
#[derive(Clone, Debug)]
pub struct Input {
    pub(crate) name: String,
    pub(crate) content: Content,
    pub(crate) video: Video,
    pub(crate) weights: Vec<Weights>,
    /// An HM configuration's own columns, to be written back.
    pub(crate) hm_columns: Option<HmColumns>,
    /// What else is known, if the sets come from a stream.
    pub(crate) sample: Option<Arc<Sample>>,
    pub(crate) warnings: Vec<String>,
}

/// What stands in no file is on line 0, which an error does not show.
pub fn without_line_0(error: Error) -> Error {
    let shown = |fault: &Diagnostic| Diagnostic { line: fault.line.filter(|&line| line > 0), ..fault.clone() };
    match error.diagnostics().iter().any(|fault| fault.line == Some(0)) {
        true => Error::check(error.diagnostics().iter().map(shown).collect()).err().unwrap_or(error),
        false => error,
    }
}

impl Requirements {
    /// One TOML file, or HM configurations of which the later override. Each has its name and its decoded text.
    pub(crate) fn from_texts(files: &[(String, String)], needs_content: bool) -> Result<Self> {
        let files = files.iter().map(|(name, text)| (name.as_str(), text::plain(text))).collect_vec();
        let name = files.iter().map(|(name, _)| name).join(" + ");
        let read = match &files[..] {
            [(name, text)] if !hm::is_configuration(name, text) => toml::parse(text, needs_content),
            files => hm::parse(files).map(Self::from),
        };
        Ok(read.map_err(|error| error.in_file(&name))?.named(&name))
    }

    /// The TOML that a builder made.
    pub(crate) fn from_built(name: &str, text: &str, needs_content: bool) -> Result<Self> {
        Ok(toml::parse_built(text, needs_content).map_err(|error| without_line_0(error).in_file(name))?.named(name))
    }

    fn named(self, name: &str) -> Self {
        Self { name: name.into(), input: self.input.map(|input| Input { name: name.into(), ..input }), ..self }
    }

    pub(crate) fn into_input(self) -> Result<Input> {
        self.input.ok_or_else(|| Error::internal("an input without a GOP or sets was accepted"))
    }
}

impl Input {
    pub(crate) fn from_texts(files: &[(String, String)]) -> Result<Self> {
        Requirements::from_texts(files, true)?.into_input()
    }

    pub(crate) fn new(content: Content, video: Video, warnings: Vec<String>) -> Self {
        Self { name: String::new(), content, video, weights: Vec::new(), hm_columns: None, sample: None, warnings }
    }
}

/// Why a text is plainly some other program's file, if it is. A GOP description with mistakes in it is not.
pub fn why_no_gop(name: &str, text: &str) -> Option<&'static str> {
    const TABLES: [&str; 6] = ["gop", "set", "sequence", "enhancement", "weights", "long_term"];
    let text = text::plain(text);
    if hm::is_configuration(name, &text) {
        return hm::why_no_gop(name, &text);
    }
    let is_ours = |line: &str| {
        let mut words =
            line.split(|c: char| !c.is_alphanumeric() && c != '_' && c != '#').filter(|word| !word.is_empty());
        words.next().is_some_and(|word| TABLES.iter().any(|table| word.eq_ignore_ascii_case(table)))
    };
    (!text.lines().any(is_ours)).then_some("it describes no GOP")
}
