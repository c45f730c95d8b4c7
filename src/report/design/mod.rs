//! The text, JSON and TOML that `design` writes. [`page`] has its HTML page, and that of `evaluate`.

mod chart;
mod page;

use std::fmt;

use serde::Serialize;

use super::{
    counted,
    evaluate::{encoder_phrase, excerpts_phrase, signed_percent},
    grid::grid,
    json,
};
use crate::{
    design::{BdRates, Design, Evaluation, ExcerptSummary, Outlook},
    export::{
        Output,
        toml::{comment_on_gop, listing_for_any_length},
    },
    planning::plan::{Options, ResolvedInput},
    support::error::{Error, Result},
};

const OUTLOOK_TITLES: [&str; 4] = [">Delay", ">DPB", ">Bits at equal PSNR", "Gives up"];
const OUTLOOK_HEADING: &str = "What wider limits would save beyond this design, by a short search";

fn outlook_row(outlook: &Outlook) -> [String; 4] {
    let limit = |most: Option<usize>, unit: &str| most.map_or("any".into(), |most| counted(most, unit));
    let gives_up = if outlook.gives_up.is_empty() { "nothing else".into() } else { outlook.gives_up.join(", ") };
    [limit(outlook.delay, "frame"), limit(outlook.dpb_size, "picture"), signed_percent(outlook.bd_rate), gives_up]
}

/// Such as "3.0% fewer bits at equal PSNR and 1.2% more at equal SSIM".
fn rates_phrase(rates: BdRates) -> String {
    let amount = |rate: f64| format!("{:.1}% {}", rate.abs(), if rate < 0.0 { "fewer" } else { "more" });
    let ssim = rates.ssim_bd_rate.map_or(String::new(), |rate| format!(" and {} at equal SSIM", amount(rate)));
    rates.bd_rate.map_or("an unknown number of bits, as the curves do not overlap".into(), |rate| {
        format!("{} bits at equal PSNR{ssim}", amount(rate))
    })
}

impl Design {
    /// The JSON report. It has the GOP as `toml`.
    pub fn to_json(&self) -> String {
        json(&self.json_keys(), self.warnings())
    }

    pub(crate) fn json_keys(&self) -> impl Serialize {
        #[derive(Serialize)]
        struct DesignJson<'a> {
            bd_rate: f64,
            is_anchor: bool,
            anchor: &'static str,
            held_out: bool,
            against_defaults: Option<BdRates>,
            searched_with: Option<&'a str>,
            searched_on: &'a [ExcerptSummary],
            #[serde(flatten)]
            evaluation: &'a Evaluation,
            outlook: &'a [Outlook],
            toml: Option<String>,
        }
        DesignJson {
            bd_rate: self.bd_rate(),
            is_anchor: self.is_anchor,
            anchor: if self.has_own_anchor { "input" } else { "generated" },
            held_out: self.held_out,
            against_defaults: self.against_defaults,
            searched_with: self.searched_with.as_deref(),
            searched_on: &self.searched_on,
            evaluation: &self.evaluation,
            outlook: &self.outlook,
            toml: self.toml().ok(),
        }
    }

    /// The GOP as a TOML file that [`Input::read`](crate::Input::read) reads, with the text report as its comment.
    pub fn to_toml(&self) -> Result<Output> {
        self.toml().map(text_output)
    }

    fn toml(&self) -> Result<String> {
        let mut listing = String::new();
        let resolved = ResolvedInput::new(&self.input, &Options::default())?;
        listing_for_any_length(&mut listing, &resolved).map_err(Error::internal)?;
        let states_offsets =
            resolved.gop().is_some_and(|(gop, _)| gop.structure.rows().iter().any(|row| row.qp_offset.is_some()));
        let offsets = if states_offsets { "each qp_offset" } else { "the default QP offsets, which are HM's," };
        let advice = format!("Add {offsets} to the `qp` under [sequence].");
        comment_on_gop(&mut listing, &format!("{advice} The pictures are in coding order."));
        // The TOML starts with a comment that names its input. A design has its text report there instead.
        let tables = listing.split_once('\n').unwrap_or_default().1;
        let report = self.evaluation.short_names().within(&self.to_string());
        let report: String = report.lines().map(|line| format!("# {line}").trim_end().to_owned() + "\n").collect();
        Ok(format!("# Written by rpsopt design\n#\n{report}{tables}"))
    }

    /// The result and how it was reached, as sentences.
    fn summary(&self) -> Vec<String> {
        let (evaluation, chosen, mut sentences) = (&self.evaluation, self.chosen(), Vec::new());
        if let Some(rates) = self.against_defaults {
            let advice = if self.loses_to_x265_defaults() { ", so keep x265's defaults" } else { "" };
            sentences.push(format!("Against x265's own decisions, the design takes {}{advice}.", rates_phrase(rates)));
            if chosen.delay == 0 {
                sentences.push(
                    "A design needs fixed QPs. For a live stream at a bit rate, use the rate control in docs/live.md."
                        .into(),
                );
            }
        }
        let anchor =
            if self.has_own_anchor { "the input's own GOP" } else { "the best generated GOP within the limits" };
        let rates =
            rates_phrase(BdRates { bd_rate: chosen.bd_rate, ssim_bd_rate: chosen.ssim_bd_rate, ..BdRates::default() });
        sentences.push(match (self.is_anchor, &self.searched_with) {
            (true, None) => format!("There was nothing to choose, so no search was run. The result is {anchor}."),
            (true, _) => format!("Nothing that was tried beats the anchor, {anchor}, so the result is that GOP."),
            (false, _) => format!("The design takes an estimated {rates} than its anchor, {anchor}."),
        });
        sentences.push(evaluation.method());
        let searched = match (self.held_out, evaluation.generated_scenes) {
            (true, true) => "other generated scenes".into(),
            (true, false) => format!("{}, and chosen on other frames", excerpts_phrase(&self.searched_on, false)),
            (false, _) => {
                "the same frames, as there are too few to hold any out: expect less gain on other video".into()
            }
        };
        if let Some(searcher) = self.searched_with.as_deref().map(encoder_phrase) {
            sentences.push(format!(
                "Searched with {searcher} on {searched}. {} in all.",
                counted(evaluation.trials, "encode")
            ));
        }
        sentences
    }
}

impl fmt::Display for Design {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", self.summary().join("\n"))?;
        self.evaluation.write_tables(f)?;
        if !self.outlook.is_empty() {
            writeln!(f, "\n{OUTLOOK_HEADING}:")?;
            grid(f, OUTLOOK_TITLES, self.outlook.iter().map(outlook_row))?;
        }
        Ok(())
    }
}

fn text_output(text: String) -> Output {
    Output { bytes: text.into_bytes(), warnings: Vec::new(), hm_rps_bits: None }
}
