//! The text and JSON reports of `compare`.

use std::fmt;

use serde_json::{Map, Value, json};

use crate::{
    commands::compare::{Comparison, DialectBits},
    planning::plan::Objective,
    support::error::printable,
};

use super::{counted, grid::grid, plan_text::DRAFT_NOTE, saving};

impl Comparison {
    /// The JSON report.
    pub fn to_json(&self) -> String {
        super::json(&self.json_keys(), &self.warnings)
    }

    pub(crate) fn json_keys(&self) -> Value {
        json!({
        "input": self.name,
        "objective": self.objective,
        "bits": self.bits().into_iter().map(|(name, bits)| (name, bits.into())).collect::<Map<String, Value>>(),
        "dialects": self.dialects,
        "as_coded": self.as_coded,
        })
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let measure = if self.objective == Objective::Table { "bits of one table" } else { "RPS bits of the sequence" };
        let hevc = self.dialects.last().filter(|_| self.objective == Objective::Sequence);
        if let Some((as_coded, hevc)) = self.as_coded.zip(hevc) {
            let (best, name) = (self.total(hevc), printable(&self.name));
            let change = if best <= as_coded {
                format!("{} less", saving(as_coded, best))
            } else {
                "more, because the search uses a single table and keeps to the options".into()
            };
            writeln!(
                f,
                "{name}: as coded, its sets take {as_coded} bits; the best found in hevc takes {best}, which is {change}."
            )?;
            let advice = "`rpsopt rewrite` aims for the fewest bytes; with `--plan STREAM --prediction everywhere`, for the fewest bits.";
            writeln!(f, "{}\n", if self.is_layered { "These are the base layer's sets." } else { advice })?;
        }
        writeln!(f, "{}: {}; {measure}\n", printable(&self.name), counted(self.sets, "distinct set"))?;
        let anchor = self.dialects.first().map_or(0, |bits| self.total(bits));
        let shown =
            |bits: u64, bound: u64| if bits == bound { bits.to_string() } else { format!("(>= {bound}) {bits}") };
        let row = |bits: &DialectBits| {
            let (given, best) = (
                shown(bits.given_order, bits.given_order_lower_bound),
                shown(bits.best_order, bits.best_order_lower_bound),
            );
            [bits.dialect.to_string(), given, best, saving(anchor, self.total(bits))]
        };
        let as_coded = self.as_coded.filter(|_| self.objective == Objective::Sequence);
        let as_coded = as_coded.map(|bits| ["as coded".into(), bits.to_string(), String::new(), saving(anchor, bits)]);
        grid(
            f,
            ["dialect", ">given order", ">best order", ">saving against f493"],
            self.dialects.iter().map(row).chain(as_coded),
        )?;
        writeln!(
            f,
            "\nA figure without a bound is proven optimal for these sets. Only hevc is the published standard.\n{DRAFT_NOTE}"
        )?;
        if self.other.is_empty() {
            return Ok(());
        }
        let row = |&(name, bits): &(&str, u64)| {
            let (what, anchor) = match name {
                "lists" => ("list modification, entry by entry", ""),
                "n0216" => ("with N0216's inter-layer positions", "lists"),
                "lists-published" => ("with the published multi-layer list order", "lists"),
                "j0055-1" => ("with J0055's method 1", "weights"),
                "j0055-2" => ("with J0055's method 2", "weights"),
                _ => ("weight tables, as published", ""),
            };
            let anchor = self.other.iter().find(|&&(name, _)| name == anchor);
            [
                name.into(),
                what.into(),
                bits.to_string(),
                anchor.map(|&(_, anchor)| saving(anchor, bits)).unwrap_or_default(),
            ]
        };
        writeln!(f)?;
        grid(f, ["other signalling", "", ">bits", ">saving"], self.other.iter().map(row))
    }
}
