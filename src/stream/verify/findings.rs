//! What `verify` finds, and the list that keeps it in bounded memory.

use serde::Serialize;

use crate::container::Place;

/// The findings that are listed. Further errors are only counted.
const FINDINGS: usize = 1000;

/// Which rule a finding is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FindingKind {
    /// A picture uses one that the decoder does not have.
    MissingReference,
    /// The declared DPB size is not the one that is needed.
    DpbSize,
    /// The declared reorder depth is not the one that is needed.
    Reorder,
    /// The declared latency is not the one that is needed.
    Latency,
    /// The DPB is larger than the level allows.
    Level,
    /// Temporal layers, switch points, or sub-layer non-reference pictures.
    TemporalLayer,
    /// IRAP, leading and trailing pictures.
    RandomAccess,
    /// POCs that are too far apart, occur twice, or are ambiguous.
    Poc,
    /// The slices of one picture disagree, or its first is missing.
    Slices,
    /// A header that cannot be read.
    Damage,
    /// The encoder leaves its plan.
    Plan,
}

/// Whether a finding fails the stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// A rule is broken.
    Error,
    /// Legal, but wasteful.
    Note,
}

/// One fault, however many pictures have it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The rule.
    pub kind: FindingKind,
    /// Whether it fails the stream.
    pub severity: Severity,
    /// For people.
    pub message: String,
    /// The first picture that has it, in coding order from 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub picture: Option<u64>,
    /// That picture's POC.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub poc: Option<i64>,
    /// The POC of the reference that is at fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference_poc: Option<i64>,
    /// Where the picture or the unit stands in the file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub offset: Option<u64>,
    /// When the picture is shown, if a container says.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seconds: Option<f64>,
    /// The pictures that break the rule, or that a missing reference damages.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pictures: Option<u64>,
    /// The picture that dropped a missing reference, if it was sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dropped_by: Option<u64>,
}

/// A picture, for a finding.
#[derive(Clone, Copy, Debug, Default)]
pub struct At {
    pub number: u64,
    pub poc: i64,
    pub place: Place,
}

impl std::fmt::Display for At {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "picture {} (POC {}, offset {}", self.number, self.poc, self.place.offset)?;
        self.place.seconds.iter().try_for_each(|seconds| write!(f, ", {seconds:.3} s"))?;
        f.write_str(")")
    }
}

impl Finding {
    pub(super) fn new(kind: FindingKind, severity: Severity, message: String, at: Option<At>) -> Self {
        Self {
            kind,
            severity,
            message,
            picture: at.map(|at| at.number),
            poc: at.map(|at| at.poc),
            reference_poc: None,
            offset: at.map(|at| at.place.offset),
            seconds: at.and_then(|at| at.place.seconds),
            pictures: None,
            dropped_by: None,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub listed: Vec<Finding>,
    pub unlisted: u64,
    /// Each rule that is broken so far: its words, its place in `listed`, and the last picture that broke it.
    broken: Vec<(&'static str, Option<usize>, u64)>,
}

impl Findings {
    /// Returns its place in [`Self::listed`].
    pub fn add(&mut self, finding: Finding) -> Option<usize> {
        if self.listed.len() == FINDINGS {
            self.unlisted += u64::from(finding.severity == Severity::Error);
            return None;
        }
        self.listed.push(finding);
        Some(self.listed.len() - 1)
    }

    /// A rule that an encoder breaks once, it breaks in every GOP. So each is one finding, with a count.
    pub fn breach(
        &mut self,
        kind: FindingKind,
        at: At,
        reference_poc: Option<i64>,
        rule: &'static str,
        detail: impl FnOnce() -> String,
    ) {
        if let Some((_, place, last)) = self.broken.iter_mut().find(|(known, ..)| *known == rule) {
            let count = place.and_then(|place| self.listed[place].pictures.as_mut());
            count.into_iter().for_each(|count| *count += u64::from(*last != at.number));
            *last = at.number;
            return;
        }
        let finding = Finding::new(kind, Severity::Error, format!("{at} {}; {rule}", detail()), Some(at));
        let place = self.add(Finding { reference_poc, pictures: Some(1), ..finding });
        self.broken.push((rule, place, at.number));
    }

    /// Errors first, each in the order of the stream.
    pub fn finish(mut self) -> (Vec<Finding>, u64) {
        for finding in self.broken.iter().filter_map(|&(_, place, _)| place) {
            let finding = &mut self.listed[finding];
            if let Some(count @ 2..) = finding.pictures {
                finding.message += &format!(". {count} pictures break this rule");
            }
        }
        self.listed.sort_by_key(|finding| (finding.severity == Severity::Note, finding.offset));
        (self.listed, self.unlisted)
    }
}
