//! The text, JSON and other reports of each command. This module only formats results.
//!
//! Each submodule implements `Display` for a command's result type, which gives the text report, and a `to_json`
//! method. `plan_text` and `plan_json` do so for the `Plan` of `optimize`. `grid` aligns the columns of text tables,
//! and `json` puts the schema's number into each JSON report.

mod check;
mod compare;
mod design;
mod evaluate;
mod grid;
pub mod inspect;
mod plan_json;
mod plan_text;
mod rewrite;
mod verify;

use serde::Serialize;

/// A JSON report: the schema's number, then the fields of `report`.
fn json(report: &impl Serialize) -> String {
    #[derive(Serialize)]
    struct Versioned<'a, T> {
        schema: u32,
        #[serde(flatten)]
        report: &'a T,
    }
    // Only a map whose keys are not strings could fail, and there is none.
    serde_json::to_string_pretty(&Versioned { schema: 1, report }).unwrap_or_default()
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
