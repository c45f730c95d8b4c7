//! What an input asks of a stream apart from its GOP, for inputs that need not have one.

use std::collections::BTreeSet;

use crate::planning::gop::{Gop, Limits, LongTerm, Sequence, Structure};

use super::{Content, Input, Video};

/// An input's `[sequence]`, `[video]`, `[limits]` and `[long_term]` tables, and its GOP or sets if it has any.
///
/// Unlike an [`Input`], it can be read from TOML that has neither `[gop]` nor `[[set]]`.
#[derive(Clone, Debug)]
pub struct Requirements {
    pub(crate) name: String,
    pub(crate) sequence: Sequence,
    /// `None` if the input leaves it to the GOP.
    pub(crate) switch_points: Option<bool>,
    pub(crate) video: Video,
    pub(crate) limits: Limits,
    pub(crate) long_term: Option<LongTerm>,
    pub(crate) warnings: Vec<String>,
    pub(super) stated_keys: BTreeSet<String>,
    pub(super) input: Option<Input>,
}

impl Requirements {
    /// The whole input, if it has a GOP or sets.
    pub fn input(&self) -> Option<&Input> {
        self.input.as_ref()
    }

    /// Whether a TOML file or a builder states `key`, such as `"sequence.refresh"`, and does not leave it at its default.
    pub fn states(&self, key: &str) -> bool {
        self.stated_keys.contains(key)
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
            input: Some(input),
        }
    }
}
