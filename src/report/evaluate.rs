//! The text, JSON and CSV reports of `evaluate`, and the tables that `design` shares with them.

use std::fmt;

use itertools::Itertools;

use super::{counted, grid::grid, json};
use crate::{
    design::{EvaluatedGop, Evaluation, ExcerptSummary},
    export::Output,
    support::{error::printable, file_names::ShortNames, sort::Ordered},
};

/// The column titles of the table that decides, and of the one with the details. A leading `>` aligns a column of numbers
/// to the right.
pub(super) const TITLES: [&str; 7] =
    ["GOP", ">Bits at equal PSNR", ">At equal SSIM", ">Delay", ">DPB", ">Intra period", ">Largest picture"];
pub(super) const DETAIL_TITLES: [&str; 9] =
    ["GOP", ">kbit/s", ">PSNR", ">Worst", ">SSIM", ">Size", ">Reorder", ">Loss reaches", ">RPS bits"];

pub(super) const LEGEND: [&str; 2] = [
    "Bits: the BD-rate of a long stream against the first GOP; negative is better.",
    "Largest picture: the largest inter picture, in mean pictures.",
];
pub(super) const DETAIL_LEGEND: [&str; 3] = [
    "kbit/s, the mean and the lowest luma PSNR in dB, and the mean luma SSIM are those at the base QP.",
    "Loss reaches: the frames that one lost picture spoils, at worst (and on average).",
    "RPS bits: the bits of the reference picture sets, and the frames that they are counted over.",
];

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
        signed_percent(gop.bd_rate),
        signed_percent(gop.ssim_bd_rate),
        format!("{}, {:.0} ms", counted(gop.delay, "frame"), gop.delay_ms),
        format!("{}, {:.1} MB", counted(gop.dpb_size, "picture"), gop.dpb_megabytes),
        gop.intra_period.map_or("none".into(), |period| counted(period, "frame")),
        gop.peak_ratio.map_or("none".into(), |ratio| format!("{ratio:.1}x")),
    ]
}

pub(super) fn detail_row(gop: &EvaluatedGop) -> [String; DETAIL_TITLES.len()] {
    [
        printable(&gop.input),
        format!("{:.1}", gop.kbps),
        format!("{:.2}", gop.psnr),
        format!("{:.2}", gop.worst_psnr),
        gop.ssim.map_or("none".into(), |ssim| format!("{ssim:.4}")),
        gop.size.to_string(),
        gop.reorder.to_string(),
        gop.loss_reach.map_or("the end".into(), |reach| format!("{} ({:.1})", reach.worst, reach.mean)),
        format!("{} in {}", gop.rps_bits, gop.frames),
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

/// Describes which frames of each clip `excerpts` cover.
pub(super) fn excerpts_phrase(excerpts: &[ExcerptSummary], are_generated: bool) -> String {
    if are_generated {
        return format!("{}, as no clip was given", counted(excerpts.len(), "generated scene"));
    }
    let clip = |parts: &[ExcerptSummary]| {
        let mut ranges =
            parts.iter().map(|part| format!("{}-{}", part.first_frame, part.first_frame + part.frames as u64 - 1));
        let (ExcerptSummary { clip, width, height, .. }, ranges) = (&parts[0], ranges.join(", "));
        let view =
            if parts[0].full_size { "at full size".into() } else { format!("in tiles of {width}x{height} in all") };
        format!("frames {ranges} of {} {view}", printable(clip))
    };
    excerpts.chunk_by(|a, b| a.clip == b.clip).map(clip).join("; ")
}

impl Evaluation {
    /// The JSON report.
    pub fn to_json(&self) -> String {
        json(self, &self.warnings)
    }

    /// A row for each GOP, excerpt and QP, for a spreadsheet.
    pub fn to_csv(&self) -> Output {
        const COLUMNS: &str =
            "gop,clip,first_frame,frames,qp,kbps,psnr,ssim,bd_rate,ssim_bd_rate,intra_period,peak_ratio";
        let names = self.short_names();
        // A spreadsheet would run a name that starts like a formula.
        let text = |name: &str| match printable(&names.within(name)) {
            name if name.starts_with(['=', '+', '-', '@']) => format!("'{name}"),
            name => name,
        };
        let mut rows = csv::Writer::from_writer(format!("{COLUMNS}\n").into_bytes());
        for gop in &self.gops {
            for (excerpt, result) in self.excerpts.iter().zip(&gop.results.0) {
                for point in result.points.iter().ordered_by_key(|point| point.qp) {
                    let place = (text(&gop.input), text(&excerpt.clip), excerpt.first_frame, excerpt.frames);
                    let overall = (gop.bd_rate, gop.ssim_bd_rate, gop.intra_period, gop.peak_ratio);
                    // Writing to a vector cannot fail.
                    let _ = rows.serialize((place, (point.qp, point.kbps, point.psnr, point.ssim), overall));
                }
            }
        }
        Output { bytes: rows.into_inner().unwrap_or_default(), warnings: Vec::new(), hm_rps_bits: None }
    }

    /// The names of the inputs and the clips, as a file that is passed on shows them.
    pub(super) fn short_names(&self) -> ShortNames<'_> {
        ShortNames::new(self.paths.iter().map(String::as_str))
    }

    pub(super) fn method(&self) -> String {
        let (video, qps) =
            (excerpts_phrase(&self.excerpts, self.generated_scenes), self.qps.iter().ordered().join(", "));
        format!("Measured by {} at QP {qps}, on {video}. The base QP is {}.", encoder_phrase(&self.encoder), self.qp)
    }

    /// The sentences that follow the first table.
    pub(super) fn notes(&self) -> impl Iterator<Item = String> {
        let alike = |gop: &EvaluatedGop| {
            let rate = signed_percent(Some(gop.equal_period_bd_rate?));
            Some(format!("With the first GOP's intra period, {} would be at {rate}.", printable(&gop.input)))
        };
        self.gops.iter().filter_map(alike).chain(LEGEND.map(String::from))
    }

    pub(super) fn write_tables(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        grid(f, TITLES, self.gops.iter().map(table_row))?;
        writeln!(f, "\n{}\n", self.notes().join("\n"))?;
        grid(f, DETAIL_TITLES, self.gops.iter().map(detail_row))?;
        writeln!(f, "\n{}", DETAIL_LEGEND.join("\n"))
    }
}

impl fmt::Display for Evaluation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", self.method())?;
        self.write_tables(f)
    }
}
