//! The text, JSON and TOML that `design` writes. [`page`] has its HTML page, and that of `evaluate`.

mod chart;
mod page;

use std::fmt;

use serde::Serialize;

use super::{
    counted,
    evaluate::{LEGEND, TITLES, encoder_phrase, excerpts_phrase, signed_percent, table_row},
    grid::grid,
    json,
};
use crate::{
    design::{Design, Evaluation, ExcerptSummary, Outlook},
    export::{
        Output,
        toml::{comment_on_gop, listing_for_any_length},
    },
    planning::plan::{Options, ResolvedInput},
    support::error::{Error, Result},
};

const OUTLOOK_TITLES: [&str; 3] = [">Delay", ">DPB", ">Bits"];
const OUTLOOK_HEADING: &str = "What wider limits would save beyond this design, by a short search";

fn outlook_row(outlook: &Outlook) -> [String; 3] {
    let limit = |most: Option<usize>| most.map_or("any".into(), |most| most.to_string());
    [limit(outlook.delay), limit(outlook.dpb_size), signed_percent(Some(outlook.bd_rate))]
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
            searched_with: &'a str,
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
            searched_with: &self.searched_with,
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
        let advice = format!("Add {offsets} to a base QP of about {}.", self.evaluation.qp);
        comment_on_gop(&mut listing, &format!("{advice} The pictures are in coding order."));
        // The TOML starts with a comment that names its input. A design has its text report there instead.
        let tables = listing.split_once('\n').unwrap_or_default().1;
        let report: String =
            self.to_string().lines().map(|line| format!("# {line}").trim_end().to_owned() + "\n").collect();
        Ok(format!("# Written by rpsopt design\n#\n{report}{tables}"))
    }

    /// The result and how it was reached, as sentences. `name` maps a clip's name to the form that is shown.
    fn summary(&self, name: fn(&str) -> &str) -> [String; 3] {
        let evaluation = &self.evaluation;
        let anchor =
            if self.has_own_anchor { "the input's own GOP" } else { "the best generated GOP within the limits" };
        let result = match self.is_anchor {
            true => format!("Nothing that was tried beats the anchor, {anchor}, so the result is that GOP."),
            false => format!(
                "The design takes an estimated {:.1}% fewer bits at equal PSNR than its anchor, {anchor}.",
                -self.bd_rate()
            ),
        };
        let searched = match (self.held_out, evaluation.generated_scenes) {
            (true, true) => "other generated scenes".into(),
            (true, false) => format!("other frames: {}", excerpts_phrase(&self.searched_on, false, name)),
            (false, _) => {
                "the same frames, as there are too few to hold any out: expect less gain on other video".into()
            }
        };
        let (searcher, trials) = (encoder_phrase(&self.searched_with), counted(evaluation.trials, "encode"));
        [result, evaluation.method(name), format!("Searched with {searcher} on {searched}. {trials} in all.")]
    }
}

impl fmt::Display for Design {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", self.summary(|name| name).join("\n"))?;
        grid(f, TITLES, self.evaluation.gops.iter().map(table_row))?;
        writeln!(f, "\n{}", LEGEND.replace(". ", ".\n"))?;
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
