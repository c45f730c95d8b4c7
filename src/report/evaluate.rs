//! The text and JSON reports of `evaluate`, and the table that `design` shares with them.

use std::fmt;

use itertools::Itertools;

use super::{counted, grid::grid, json};
use crate::{
    design::{EvaluatedGop, Evaluation, ExcerptSummary},
    support::error::printable,
};

/// The column titles. A leading `>` aligns a column of numbers to the right.
pub(super) const TITLES: [&str; 10] =
    ["GOP", ">Size", ">Delay", ">DPB", ">Reorder", ">Loss reaches", ">RPS bits", ">PSNR", ">Worst", ">BD-rate"];

pub(super) const LEGEND: &str = "Loss reaches: the frames that one lost picture spoils, at worst (and on average). \
    RPS bits: the bits of the reference picture sets, and the frames that they are counted over. PSNR and Worst: the mean and the lowest of the pictures' luma PSNRs, in dB. \
    BD-rate: an estimate of the bits at equal PSNR, against the first GOP.";

/// A change in percent, with its sign.
pub(super) fn signed_percent(percent: Option<f64>) -> String {
    match percent {
        None => "none".into(),
        Some(percent) if percent.abs() < 0.05 => "0.0%".into(),
        Some(percent) => format!("{percent:+.1}%"),
    }
}

pub(super) fn table_row(gop: &EvaluatedGop) -> [String; TITLES.len()] {
    [
        printable(&gop.input),
        gop.size.to_string(),
        gop.delay.to_string(),
        gop.dpb_size.to_string(),
        gop.reorder.to_string(),
        gop.loss_reach.map_or("the end".into(), |reach| format!("{} ({:.1})", reach.worst, reach.mean)),
        format!("{} in {}", gop.rps_bits, gop.frames),
        format!("{:.2}", gop.psnr),
        format!("{:.2}", gop.worst_psnr),
        signed_percent(gop.bd_rate),
    ]
}

/// The phrase by which a sentence refers to the encoder `name`.
pub(super) fn encoder_phrase(name: &str) -> String {
    match name {
        "model" => "the built-in model".into(),
        "hm" => "HM".into(),
        other => printable(other),
    }
}

/// Describes which frames of each clip `excerpts` cover. `name` maps a clip's name to the form that is shown.
pub(super) fn excerpts_phrase(excerpts: &[ExcerptSummary], are_generated: bool, name: fn(&str) -> &str) -> String {
    if are_generated {
        return format!("{}, as no clip was given", counted(excerpts.len(), "generated scene"));
    }
    let clip = |parts: &[ExcerptSummary]| {
        let mut ranges =
            parts.iter().map(|part| format!("{}-{}", part.first_frame, part.first_frame + part.frames as u64 - 1));
        format!(
            "frames {} of {} at {}x{}",
            ranges.join(", "),
            printable(name(&parts[0].clip)),
            parts[0].width,
            parts[0].height
        )
    };
    excerpts.chunk_by(|a, b| a.clip == b.clip).map(clip).join("; ")
}

impl Evaluation {
    /// The JSON report.
    pub fn to_json(&self) -> String {
        json(self, &self.warnings)
    }

    pub(super) fn method(&self, name: fn(&str) -> &str) -> String {
        let video = excerpts_phrase(&self.excerpts, self.generated_scenes, name);
        format!("Measured by {} around QP {}, on {video}.", encoder_phrase(&self.encoder), self.qp)
    }
}

impl fmt::Display for Evaluation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", self.method(|name| name))?;
        grid(f, TITLES, self.gops.iter().map(table_row))?;
        writeln!(f, "\n{}", LEGEND.replace(". ", ".\n"))
    }
}
