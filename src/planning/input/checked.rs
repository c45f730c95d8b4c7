//! An input after its checks: [`Input`] has a GOP or sets to plan, and [`Requirements`] need not.

use std::{collections::BTreeSet, sync::Arc};

use crate::{
    hevc::{proposals::j0055, rps::Rps, syntax::PredWeightTable},
    planning::{
        gop::{Gop, Limits, LongTerm, Sequence, Structure},
        sample_stream::Sample,
    },
    support::error::{Diagnostic, Error, Result},
};

use super::{HmColumns, video::Video};

/// The distinct sets that a table search must code, and how often each is used.
#[derive(Clone, Debug)]
pub struct Targets {
    pub sets: Vec<Rps>,
    /// For each set, the slice headers that use it.
    pub slices: Vec<u64>,
    /// Whether the input gave the counts in `slices`. If not, each is 1.
    pub counted: bool,
    /// How often the parameter sets are sent.
    pub copies: u64,
}

#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "an input has only one")]
pub enum Content {
    Gop(Gop),
    Sets(Targets),
}

/// A weight table, and the number of slices that carry it.
#[derive(Clone, Debug)]
pub struct Weights {
    pub context: j0055::WeightedSlice,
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
    /// The tuning columns of an HM configuration, which an HM export writes back.
    pub(crate) hm_columns: Option<HmColumns>,
    /// The parameter sets and slice statistics of the stream that the sets come from, if they do.
    pub(crate) sample: Option<Arc<Sample>>,
    pub(crate) warnings: Vec<String>,
}

impl Input {
    pub(crate) fn new(content: Content, video: Video, warnings: Vec<String>) -> Self {
        Self { name: String::new(), content, video, weights: Vec::new(), hm_columns: None, sample: None, warnings }
    }

    /// Names the file of each fault in `error`. Of several HM configurations, that is the one with the fault's line.
    pub(crate) fn locate(&self, error: Error) -> Error {
        let lines = self.hm_columns.as_ref().map(|columns| &columns.lines);
        let located = lines.and_then(|lines| lines.check(error.diagnostics().to_vec()).err());
        located.unwrap_or(error).in_file(&self.name)
    }
}

/// Removes the line number from faults on line 0, which is the line given to settings that do not come from a file.
pub fn without_line_0(error: Error) -> Error {
    let shown = |fault: &Diagnostic| Diagnostic { line: fault.line.filter(|&line| line > 0), ..fault.clone() };
    match error.diagnostics().iter().any(|fault| fault.line == Some(0)) {
        true => Error::check(error.diagnostics().iter().map(shown).collect()).err().unwrap_or(error),
        false => error,
    }
}

/// An input's `[sequence]`, `[video]`, `[limits]` and `[long_term]` tables, and its GOP or sets if it has any.
///
/// Unlike an [`Input`], it can be read from TOML that has neither `[gop]` nor `[[set]]`.
#[derive(Clone, Debug)]
pub struct Requirements {
    pub(crate) name: String,
    pub(crate) sequence: Sequence,
    /// The `switch_points` key; `None` if the input leaves the choice to the GOP.
    pub(crate) switch_points: Option<bool>,
    pub(crate) video: Video,
    pub(crate) limits: Limits,
    pub(crate) long_term: Option<LongTerm>,
    pub(crate) warnings: Vec<String>,
    /// Each stated key as `table.key`.
    pub(super) stated_keys: BTreeSet<String>,
    /// The line for faults of the input as a whole: 1 for a TOML file, and otherwise 0.
    pub(super) first_line: usize,
    pub(super) input: Option<Input>,
}

impl Requirements {
    /// The whole input, if it has a GOP or sets.
    pub fn input(&self) -> Option<&Input> {
        self.input.as_ref()
    }

    /// Whether a TOML file or a builder states `key`, such as `"sequence.refresh"`, and does not leave it at its
    /// default.
    pub fn states(&self, key: &str) -> bool {
        self.stated_keys.contains(key)
    }

    /// Takes from `other` each part of the video's format that the input leaves open. An HM configuration or a stream
    /// records no stated keys, so for those the whole of `[video]` must be the default.
    pub(crate) fn fill_video(&mut self, other: Video) {
        let mut video = self.video;
        let are_open = |keys: &[&str]| match self.stated_keys.is_empty() {
            true => self.video == Video::default(),
            false => !keys.iter().any(|key| self.states(&format!("video.{key}"))),
        };
        if are_open(&["width", "height"]) {
            let [across, down] = video.chroma_format.subsampling();
            let is_clips = are_open(&["chroma_format"]);
            video.width = other.width.next_multiple_of(if is_clips { 1 } else { across });
            video.height = other.height.next_multiple_of(if is_clips { 1 } else { down });
        }
        if are_open(&["fps"]) {
            (video.fps, video.states_fps) = (other.fps, other.states_fps);
        }
        if are_open(&["bit_depth", "chroma_bit_depth"]) {
            video.bit_depths = other.bit_depths;
        }
        if are_open(&["chroma_format", "chroma_location"]) {
            video.chroma_format = other.chroma_format;
        }
        if are_open(&["colour_primaries", "transfer", "matrix", "full_range"]) {
            let (own, other) = (&mut video.display, other.display);
            own.video_signal_type_present_flag = other.video_signal_type_present_flag;
            own.video_full_range_flag = other.video_full_range_flag;
            own.colour_description_present_flag = other.colour_description_present_flag;
            own.colour_primaries = other.colour_primaries;
            own.transfer_characteristics = other.transfer_characteristics;
            own.matrix_coeffs = other.matrix_coeffs;
        }
        self.video = video;
        if let Some(input) = &mut self.input {
            input.video = video;
        }
    }

    /// Fails if there is neither a GOP nor sets.
    pub(crate) fn into_input(self) -> Result<Input> {
        let help = "add one of them; `rpsopt init` prints a file to start from";
        let fault = Diagnostic::new("the file has neither [gop] nor [[set]]", help).at(self.first_line);
        self.input.ok_or_else(|| without_line_0(fault.into()).in_file(&self.name))
    }

    /// The GOP that repeats `structure` under these requirements. Its limits are checked when it is scheduled.
    pub(crate) fn gop_of(&self, structure: Structure) -> Gop {
        Gop {
            switch_points: self.switch_points.unwrap_or(false),
            long_term: self.long_term,
            limits: self.limits,
            ..Gop::new(structure, self.sequence.clone())
        }
    }

    /// An input with `gop`, and with the name and the video format of these requirements.
    pub(crate) fn input_of(&self, gop: Gop) -> Input {
        Input { name: self.name.clone(), ..Input::new(Content::Gop(gop), self.video, Vec::new()) }
    }
}

impl From<Input> for Requirements {
    fn from(input: Input) -> Self {
        let gop = match &input.content {
            Content::Gop(gop) => Some(gop),
            Content::Sets(_) => None,
        };
        Self {
            name: input.name.clone(),
            sequence: gop.map(|gop| gop.sequence.clone()).unwrap_or_default(),
            switch_points: gop.map(|gop| gop.switch_points),
            video: input.video,
            limits: gop.map(|gop| gop.limits).unwrap_or_default(),
            long_term: gop.and_then(|gop| gop.long_term),
            warnings: input.warnings.clone(),
            stated_keys: BTreeSet::new(),
            first_line: 0,
            input: Some(input),
        }
    }
}
