//! Compares an input's figures with those in the baseline, one by one, and adds up the totals of all inputs.

use std::{collections::BTreeMap, fmt, str::FromStr};

use itertools::Itertools;
use serde::Serialize;

use super::record::{InputRecord, KEYFRAME_INTERVALS, Numbers, length_name};
use crate::support::sort::Ordered;

/// How far a total of bits may grow. It parses from `12` for bits and from `0.5%`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Tolerance {
    /// By this many bits.
    Bits(u64),
    /// By this percentage of the baseline's total.
    Percent(f64),
}

impl Default for Tolerance {
    fn default() -> Self {
        Self::Bits(0)
    }
}

impl FromStr for Tolerance {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let tolerance = match text.strip_suffix('%') {
            Some(percent) => percent
                .trim()
                .parse()
                .ok()
                .filter(|percent: &f64| (0.0..f64::INFINITY).contains(percent))
                .map(Self::Percent),
            None => text.parse().ok().map(Self::Bits),
        };
        tolerance.ok_or_else(|| "give a number of bits, such as 12, or a percentage, such as 0.5%".into())
    }
}

/// How an input, or one of its figures, compares with the baseline. It prints as in the JSON report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// Every figure is the same.
    Unchanged,
    /// A figure fell and none grew, over the same number of pictures.
    Improved,
    /// A total grew, within the tolerance.
    Tolerated,
    /// A total grew past the tolerance, the DPB size, reorder depth, delay or level grew, the keyframe
    /// interval changed, or the GOPs became open.
    Regressed,
    /// The baseline does not have the input or the figure.
    New,
    /// The baseline has the input, but the file no longer exists.
    Gone,
    /// The baseline has the input and the file exists, but it is not among the paths given.
    Skipped,
    /// Nothing grew, but the number of pictures changed or a stream has errors, so a total that fell is no improvement.
    Changed,
    /// The stream has a `verify` error that the baseline did not record.
    Broken,
    /// The file could not be measured.
    Unreadable,
}

impl Status {
    /// Whether an input with this status fails the check.
    pub fn fails(self) -> bool {
        matches!(self, Self::Regressed | Self::Gone | Self::Broken | Self::Unreadable)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// One number, in the baseline and today.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// The number in the baseline, if that tracks it.
    pub before: Option<u64>,
    /// The number today, if the input was measured.
    pub after: Option<u64>,
    /// `after` less `before`, if both are known.
    pub difference: Option<i64>,
}

impl Change {
    fn new(before: Option<u64>, after: Option<u64>) -> Self {
        let difference = before.zip(after).map(|(before, after)| (after as i64).saturating_sub_unsigned(before));
        Self { before, after, difference }
    }

    /// Whether the number is known on both sides and differs.
    pub(crate) fn has_moved(&self) -> bool {
        self.difference.is_some_and(|difference| difference != 0)
    }
}

/// What a [`Figure`] measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FigureKind {
    /// A total of bits, which may grow by the tolerance.
    Bits,
    /// The number of pictures in a layer.
    Length,
    /// A demand on the decoder, which may not grow at all, or a keyframe interval, which may not change.
    Demand,
}

/// One tracked number of an input, or a total over all inputs: a row of the report.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Figure {
    /// Its name in the baseline, such as `rps_bits` or `dpb_size`.
    pub name: String,
    /// What it measures.
    pub kind: FigureKind,
    /// Its value in the baseline and today.
    #[serde(flatten)]
    pub change: Change,
    /// For bits and lengths, the difference in percent of the baseline's value, unless that is 0.
    pub percent: Option<f64>,
    /// For bits, the mean for each picture in the baseline and today, where the number of pictures is known.
    pub per_picture: [Option<f64>; 2],
    /// How this figure alone compares with the baseline.
    pub status: Status,
}

/// Judges the figures of one input, or the totals of all.
#[derive(Clone, Copy)]
pub struct Judge {
    pub tolerance: Tolerance,
    /// False if the length changed or the stream is broken, so that a figure which fell is no improvement.
    pub is_comparable: bool,
    /// The status of a figure that has no value today: why the input was not measured.
    pub unmeasured: Status,
}

impl Judge {
    fn figure(&self, name: &str, kind: FigureKind, before: Option<u64>, after: Option<u64>) -> Figure {
        let change = Change::new(before, after);
        let allowed = match self.tolerance {
            _ if kind != FigureKind::Bits => 0.0,
            Tolerance::Bits(bits) => bits as f64,
            Tolerance::Percent(percent) => before.unwrap_or(0) as f64 * percent / 100.0,
        };
        let status = match change.difference {
            None if after.is_none() => self.unmeasured,
            None => Status::New,
            Some(0) => Status::Unchanged,
            Some(_) if kind == FigureKind::Length => Status::Changed,
            Some(..0) if self.is_comparable => Status::Improved,
            Some(..0) => Status::Changed,
            Some(growth) if growth as f64 > allowed => Status::Regressed,
            Some(_) => Status::Tolerated,
        };
        let base = before.filter(|&before| before > 0 && kind != FigureKind::Demand);
        let percent = change.difference.zip(base).map(|(difference, base)| 100.0 * difference as f64 / base as f64);
        Figure { name: name.to_owned(), kind, change, percent, per_picture: [None; 2], status }
    }

    /// The figure of a total of `bits` in a layer of `pictures`, each in the baseline and today.
    fn total(&self, name: &str, bits: [Option<u64>; 2], pictures: [Option<u64>; 2]) -> Figure {
        let mean = |side: usize| Some(bits[side]? as f64 / pictures[side].filter(|&pictures| pictures > 0)? as f64);
        Figure { per_picture: [0, 1].map(mean), ..self.figure(name, FigureKind::Bits, bits[0], bits[1]) }
    }

    /// Every figure that either record has: the totals, then the lengths, then the demands.
    pub fn figures(&self, before: Option<&InputRecord>, after: Option<&InputRecord>) -> Vec<Figure> {
        let names = |part: fn(&InputRecord) -> &Numbers| {
            before.into_iter().chain(after).flat_map(move |record| part(record).keys()).ordered().dedup()
        };
        let totals = names(|record| &record.totals).filter_map(|name| {
            let (old, new) = (before.and_then(|it| it.total(name, after)), after.and_then(|it| it.total(name, None)));
            let pictures = [before, after].map(|record| record?.length.get(&length_name(name)).copied());
            // A layer that can no longer be read has no totals.
            (after.is_none() || new.is_some()).then(|| self.total(name, [old, new], pictures))
        });
        let lengths = names(|record| &record.length).map(|name| {
            // A layer that one side lacks has no pictures there.
            let length =
                |record: &InputRecord| (!record.totals_only).then(|| record.length.get(name).copied().unwrap_or(0));
            self.figure(name, FigureKind::Length, before.and_then(length), after.and_then(length))
        });
        let demands = names(|record| &record.demands).filter_map(|name| {
            let [old, new] = [before, after].map(|record| record?.demands.get(name).copied());
            // A GOP that has become bare sets no longer has demands.
            let mut figure =
                (after.is_none() || new.is_some()).then(|| self.figure(name, FigureKind::Demand, old, new))?;
            if KEYFRAME_INTERVALS.contains(&name.as_str()) && figure.change.has_moved() {
                // A stream that is shorter than the interval shows none, though its encoder may be set as before.
                let is_short = |record: Option<&InputRecord>, own, other| {
                    own == Some(0) && record.is_some_and(|record| record.is_stream() && record.pictures() <= other)
                };
                let is_hidden = is_short(before, old, new) || is_short(after, new, old);
                figure.status = if is_hidden { Status::Changed } else { Status::Regressed };
            }
            Some(figure)
        });
        totals.chain(lengths).chain(demands).collect()
    }
}

/// The status of an input that is both tracked and measured: the gravest among its figures.
pub fn gravest(figures: &[Figure]) -> Status {
    let order = [Status::Regressed, Status::Tolerated, Status::Changed, Status::Improved];
    order.into_iter().find(|&status| figures.iter().any(|figure| figure.status == status)).unwrap_or(Status::Unchanged)
}

/// Adds up each total over the inputs that have it both in the baseline and today. The totals are not added to each
/// other, because some contain others. A sum's status says which way the sum moved, and fails no check.
pub fn grand_total<'a>(inputs: impl Iterator<Item = &'a [Figure]>) -> Vec<Figure> {
    struct Sum {
        bits: [u64; 2],
        /// `None` as soon as the length of one input is unknown.
        pictures: [Option<u64>; 2],
        statuses: Vec<Status>,
    }
    let mut sums = BTreeMap::new();
    for figures in inputs {
        for figure in figures.iter().filter(|figure| figure.kind == FigureKind::Bits) {
            let Change { before: Some(before), after: Some(after), .. } = figure.change else { continue };
            let length_name = length_name(&figure.name);
            let length = figures.iter().find(|other| other.name == length_name);
            let pictures = length.map_or([None; 2], |length| [length.change.before, length.change.after]);
            let sum =
                sums.entry(&figure.name).or_insert(Sum { bits: [0; 2], pictures: [Some(0); 2], statuses: vec![] });
            sum.bits = [sum.bits[0].saturating_add(before), sum.bits[1].saturating_add(after)];
            sum.pictures = [0, 1].map(|side| sum.pictures[side]?.checked_add(pictures[side]?));
            sum.statuses.push(figure.status);
        }
    }
    let figure = |(name, sum): (&String, Sum)| {
        let judge = Judge {
            // A sum that grew has regressed only if one of its parts has.
            tolerance: Tolerance::Bits(if sum.statuses.contains(&Status::Regressed) { 0 } else { u64::MAX }),
            is_comparable: !sum.statuses.contains(&Status::Changed),
            unmeasured: Status::Skipped,
        };
        judge.total(name, sum.bits.map(Some), sum.pictures)
    };
    sums.into_iter().map(figure).collect()
}
