//! The text, JSON and other reports of each command. This module only formats results.
//!
//! Each submodule implements `Display` for a command's result type, which gives the text report, and a `to_json`
//! method. `plan_text` and `plan_json` do so for the `Plan` of `optimize`. `grid` aligns the columns of text tables,
//! and `json` puts the schema's number into each JSON report.

#[cfg(feature = "check")]
mod check;
#[cfg(feature = "streams")]
mod compare;
#[cfg(feature = "design")]
mod design;
#[cfg(feature = "design")]
mod evaluate;
mod grid;
#[cfg(feature = "streams")]
pub mod inspect;
mod plan_json;
mod plan_text;
#[cfg(feature = "streams")]
mod rewrite;
#[cfg(feature = "streams")]
mod verify;

use std::io::{self, BufWriter, Write};

use serde::Serialize;
use serde_json::{Map, Value};

/// Writes a JSON report: the schema's number, the keys of `result`, the warnings, and the keys that the command adds.
pub fn write_json(
    out: &mut dyn Write,
    result: &impl Serialize,
    warnings: &[String],
    added: &Map<String, Value>,
) -> io::Result<()> {
    #[derive(Serialize)]
    struct Versioned<'a, T> {
        schema: u32,
        #[serde(flatten)]
        result: &'a T,
        warnings: &'a [String],
        #[serde(flatten)]
        added: &'a Map<String, Value>,
    }
    let mut out = BufWriter::new(out);
    serde_json::to_writer_pretty(&mut out, &Versioned { schema: 1, result, warnings, added })?;
    out.flush()
}

fn json(result: &impl Serialize, warnings: &[String]) -> String {
    let mut text = Vec::new();
    // Only a map whose keys are not strings could fail, and there is none.
    write_json(&mut text, result, warnings, &Map::new()).ok();
    String::from_utf8(text).unwrap_or_default()
}

/// The saving from `before` to `after`, as a percentage of `before`.
fn saving(before: u64, after: u64) -> String {
    let percent = 100.0 * (before as f64 - after as f64) / before.max(1) as f64;
    match percent.abs() {
        small if small > 0.0 && small < 0.01 => "under 0.01%".into(),
        small if small > 0.0 && small < 1.0 => format!("{percent:.2}%"),
        _ => format!("{percent:.1}%"),
    }
}

/// A count with its noun.
fn counted(count: impl TryInto<u64> + std::fmt::Display + Copy, noun: &str) -> String {
    format!("{count} {noun}{}", if count.try_into().is_ok_and(|count| count == 1) { "" } else { "s" })
}
