//! Reads HM's `FrameN` rows. Their columns changed twice between HM 10 and 18, and a file does not say which layout it
//! has, so each is tried.

use itertools::Itertools;

use crate::{
    hevc::{
        rps::{Entry, MAX_DELTA, MAX_PICTURES, Rps},
        syntax::{MAX_ACTIVE, SliceType},
    },
    planning::gop::{Row, Structure},
    support::{
        error::Diagnostic,
        text::{excerpt, foreign_character},
    },
};

use super::lines::Lines;

/// The columns between the POC and the temporal id, oldest layout first.
const LAYOUTS: [&[&str]; 3] = [
    &["QPoffset", "QPfactor", "tcOffsetDiv2", "betaOffsetDiv2"],
    &["QPoffset", "CbQPoffset", "CrQPoffset", "QPfactor", "tcOffsetDiv2", "betaOffsetDiv2"],
    &[
        "QPoffset",
        "QPOffsetModelOff",
        "QPOffsetModelScale",
        "CbQPoffset",
        "CrQPoffset",
        "QPfactor",
        "tcOffsetDiv2",
        "betaOffsetDiv2",
    ],
];
const NEWEST: &[&str] = LAYOUTS[2];
/// QP offsets are clamped to this magnitude, since a larger offset cannot reach any further QP.
const QP_RANGE: i32 = 51;

/// What a configuration has beside its GOP: the columns that tune the encoder, and all else that an export needs.
#[derive(Clone, Debug, PartialEq)]
pub struct HmColumns {
    pub names: &'static [&'static str],
    /// For each row, as written: the columns of `names`, then any of HTM's at the row's end. All are numbers.
    pub values: Vec<Vec<String>>,
    /// Options to be written back, with their values.
    pub settings: Vec<(String, String)>,
    /// `TemporalSubsampleRatio`.
    pub subsample_ratio: u64,
    pub lines: Lines,
}

impl HmColumns {
    fn new(names: &'static [&'static str], values: Vec<Vec<String>>) -> Self {
        Self { names, values, settings: Vec::new(), subsample_ratio: 1, lines: Lines::default() }
    }

    /// The columns of an all-intra configuration, which needs no rows.
    pub fn without_rows() -> Self {
        Self::new(NEWEST, Vec::new())
    }

    /// Columns in HM 18's layout, with the QP offsets of `structure`.
    pub fn of_ladder(structure: &Structure) -> Self {
        let lines = structure.rungs().into_iter().map(|rung| {
            let ((start, scale), factor) = (rung.model, rung.factor.unwrap_or(1.0));
            format!("{} {start:?} {scale:?} 0 0 {factor:?} 0 0", rung.offset)
        });
        Self::new(NEWEST, lines.map(|line| line.split(' ').map(String::from).collect()).collect())
    }

    pub fn is_newest_layout(&self) -> bool {
        self.names == NEWEST
    }
}

/// One row as written. All its references are in `refs`, whether HM uses them or only keeps them.
pub struct FrameRow {
    pub row: Row,
    tuning: Vec<String>,
    /// `deltaRPS` and the reference idcs, where `predict` is 1.
    prediction: Option<(i32, Vec<i32>)>,
    /// The number of values after the last column, which HM ignores.
    surplus: usize,
}

/// Whether HM could read `row` to its end.
pub fn fits_a_layout(row: &str) -> bool {
    LAYOUTS.iter().any(|names| frame(names, 0, row, false).is_ok_and(|frame| frame.surplus == 0))
}

/// Reads the rows, each with its line, in the one layout that they fit.
pub fn parse(rows: &[(usize, &str)], is_multiview: bool) -> Result<(Vec<FrameRow>, HmColumns), Vec<Diagnostic>> {
    let read = |names| rows.iter().map(|&(line, text)| frame(names, line, text, is_multiview)).collect_vec();
    let readings = LAYOUTS.map(|names| (names, read(names)));
    let score = |frames: &[Result<FrameRow, RowFault>]| {
        let exact = frames.iter().flatten().filter(|frame| frame.surplus == 0).count();
        let reached: usize = frames.iter().filter_map(|frame| frame.as_ref().err()).map(|fault| fault.columns).sum();
        (exact, frames.iter().flatten().count(), reached)
    };
    let mut best = readings.into_iter().max_set_by_key(|(_, frames)| score(frames));
    let rivals = best.iter().map(|(names, _)| names.len().to_string()).join(" or ");
    let is_ambiguous = best.len() > 1;
    let (names, frames) = best.swap_remove(0);
    let (frames, faults): (Vec<_>, Vec<_>) = frames.into_iter().partition_result();
    if !faults.is_empty() {
        let layout = if frames.is_empty() {
            "give another encoder's GOP in TOML; the rows fit no column layout of HM 10 to 18, and the nearest has"
        } else {
            "the other rows have"
        };
        let help = format!(
            "{layout} the columns Type POC {} temporal_id #ref_pics_active #ref_pics reference_pictures predict deltaRPS #ref_idcs reference_idcs",
            names.join(" ")
        );
        let diagnostic = |fault: RowFault| {
            let is_foreign = frames.is_empty() && fault.help.is_none();
            let message =
                if is_foreign { format!("these rows are not HM's: {}", fault.message) } else { fault.message };
            Diagnostic::new(message, fault.help.unwrap_or_else(|| help.clone())).at(fault.line)
        };
        return Err(faults.into_iter().map(diagnostic).collect());
    }
    if is_ambiguous {
        let message = format!(
            "the column layout is ambiguous: the rows can be read with {rivals} columns between POC and temporal_id"
        );
        return Err(vec![
            Diagnostic::new(message, "write QPfactor with a decimal point, or give the GOP in TOML").at(rows[0].0),
        ]);
    }
    // Surplus values could be the columns of another layout, so they are accepted only if some row has none.
    if let Some(first) = frames.first().filter(|_| frames.iter().all(|frame| frame.surplus > 0)) {
        let message = format!("the rows fit no column layout of HM 10 to 18: {}", first.surplus());
        return Err(vec![Diagnostic::new(message, "remove them, or put `#` before them").at(first.row.line)]);
    }
    let values = frames.iter().map(|frame| frame.tuning.clone()).collect();
    Ok((frames, HmColumns::new(names, values)))
}

struct RowFault {
    line: usize,
    /// How many columns were read before the fault.
    columns: usize,
    message: String,
    help: Option<String>,
}

struct ColumnReader<'a> {
    line: usize,
    text: &'a str,
    rest: std::str::SplitAsciiWhitespace<'a>,
    read: usize,
}

impl<'a> ColumnReader<'a> {
    fn fault(&self, message: String) -> RowFault {
        RowFault { line: self.line, columns: self.read, message, help: foreign_character(self.text) }
    }

    fn take<T>(&mut self, name: &str, wanted: &str, convert: impl FnOnce(&'a str) -> Option<T>) -> Result<T, RowFault> {
        let text = self.rest.next().ok_or_else(|| self.fault(format!("the row ends before {name}")))?;
        let value =
            convert(text).ok_or_else(|| self.fault(format!("{name} is `{}`, but must be {wanted}", excerpt(text))))?;
        self.read += 1;
        Ok(value)
    }

    fn integer(&mut self, name: &str, least: i32, most: i32) -> Result<i32, RowFault> {
        let convert = |text: &str| text.parse().ok().filter(|value| (least..=most).contains(value));
        self.take(name, &format!("a whole number from {least} to {most}"), convert)
    }
}

fn frame(names: &[&str], line: usize, text: &str, is_multiview: bool) -> Result<FrameRow, RowFault> {
    let mut columns = ColumnReader { line, text, rest: text.split_ascii_whitespace(), read: 0 };
    let slice_type = columns.take("Type", "B, P or I", |text| match text {
        "B" | "b" => Some(SliceType::B),
        "P" | "p" => Some(SliceType::P),
        "I" | "i" => Some(SliceType::I),
        _ => None,
    })?;
    let poc = columns.integer("POC", 1, i32::from(i16::MAX))?;
    let tuning = names.iter().map(|&name| match name.contains("Model") || name == "QPfactor" {
        true => columns.take(name, "a number with a decimal point, not a comma", |text| {
            text.parse::<f64>().is_ok_and(f64::is_finite).then(|| text.to_owned())
        }),
        false => columns.integer(name, -128, 127).map(|value| value.to_string()),
    });
    let mut tuning: Vec<String> = tuning.try_collect()?;
    let qp_offset = tuning[0].parse().ok().map(|offset: i32| offset.clamp(-QP_RANGE, QP_RANGE));
    let temporal_id = columns.integer("temporal_id", 0, 6)? as u8;
    let active = columns.integer("#ref_pics_active", i32::from(slice_type != SliceType::I), MAX_ACTIVE as i32 + 1)?;
    let mut refs = Vec::new();
    for _ in 0..columns.integer("#ref_pics", 0, MAX_PICTURES as i32)? {
        let is_new = |delta: &i32| *delta != 0 && delta.unsigned_abs() <= MAX_DELTA as u32 && !refs.contains(delta);
        refs.push(columns.take("a reference picture", "a POC difference that is not 0 and not repeated", |text| {
            text.parse().ok().filter(is_new)
        })?);
    }
    let prediction = match columns.integer("predict", 0, 2)? {
        1 => {
            let delta_rps = columns.integer("deltaRPS", -MAX_DELTA, MAX_DELTA)?;
            let count = columns.integer("#ref_idcs", 0, MAX_PICTURES as i32 + 2)?;
            Some((delta_rps, (0..count).map(|_| columns.integer("a reference idc", 0, 2)).try_collect()?))
        }
        // HM works out the prediction itself, and reads one more value without using it.
        2 => columns.rest.next().and(None),
        _ => None,
    };
    let active = Some([active.clamp(1, MAX_ACTIVE as i32) as u8; 2]);
    // HTM's rows go on with inter-layer references, of which layer 0 has none.
    if is_multiview && columns.rest.clone().all(|value| value == "0") {
        tuning.extend(columns.rest.by_ref().map(String::from));
    }
    let row = Row { poc, refs, temporal_id, slice_type, active, qp_offset, line, ..Row::default() };
    Ok(FrameRow { row, tuning, prediction, surplus: columns.rest.count() })
}

impl FrameRow {
    /// The row of an all-intra configuration that lists none.
    pub fn without_columns(row: Row) -> Self {
        Self { row, tuning: Vec::new(), prediction: None, surplus: 0 }
    }

    fn surplus(&self) -> String {
        format!("the row has {} values after its last column", self.surplus)
    }

    /// Warnings about places where HM reads the row differently than its author may expect. `set` is the row's set, and
    /// `previous` is the set of the row before.
    pub fn doubts(&self, set: &Rps, previous: Option<&Rps>) -> Vec<String> {
        let mut doubts = Vec::new();
        if self.surplus > 0 {
            doubts.push(format!("{}; they are ignored, as in HM", self.surplus()));
        }
        if self.predicted_set(previous).is_some_and(|predicted| predicted.as_ref() != Some(set)) {
            doubts.push(format!(
                "deltaRPS and the reference idcs do not give the row's references {set}. rpsopt follows the references, HM the idcs; --format hm writes idcs that agree"
            ));
        }
        let sorted = set.entries().iter().map(|entry| entry.delta);
        if !sorted.clone().eq(self.row.refs.iter().copied()) {
            doubts.push(format!(
                "the references are unsorted, and from such a row HM can write an invalid SPS. Give them in the order {}, as --format hm does",
                sorted.format(" ")
            ));
        }
        doubts
    }

    /// The set that the row's `deltaRPS` and idcs give, if it has those. `Some(None)` if they give no valid set.
    fn predicted_set(&self, previous: Option<&Rps>) -> Option<Option<Rps>> {
        let (delta_rps, idcs) = self.prediction.as_ref()?;
        let entry =
            |(delta, &idc): (i32, &i32)| (idc > 0).then_some(Entry { delta: delta + delta_rps, used: idc == 1 });
        let previous = previous.filter(|previous| previous.len() + 1 == idcs.len());
        Some(previous.and_then(|previous| Rps::from_entries(previous.candidates().zip(idcs).filter_map(entry))))
    }
}
