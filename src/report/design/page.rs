//! The HTML pages of `design` and `evaluate`: one file each, with no script and nothing to fetch.

use itertools::Itertools;

use super::{
    OUTLOOK_HEADING, OUTLOOK_TITLES,
    chart::{line_chart, line_sample},
    outlook_row, text_output,
};
use crate::{
    design::{Design, EvaluatedGop, Evaluation},
    export::{Output, escape_markup, html::THEME_CSS, svg::gop_diagram},
    report::evaluate::{DETAIL_LEGEND, DETAIL_TITLES, TITLES, detail_row, signed_percent, table_row},
    support::sort::Ordered,
};

/// On a narrow screen, each row of a table becomes a list of its cells, so that none is off the screen.
const STYLE: &str = "
p { margin: 4px 0; overflow-wrap: anywhere; } h2 { overflow-wrap: anywhere; }
.note { color: var(--faint); } .warning { color: var(--warn); }
.wide { overflow-x: auto; margin: 10px 0; } .wide .gop { max-width: none; }
.number { text-align: right; white-space: nowrap; }
.key { display: inline-block; margin-right: 18px; font-weight: 600; }
.chart { width: 480px; max-width: 100%; margin-right: 12px; font-size: 12px; fill: var(--faint); text-anchor: middle; }
.chart .rule { stroke: var(--rule); } .chart circle { fill: currentColor; }
.chart polyline, .sample path { fill: none; stroke: currentColor; stroke-width: 1.5; stroke-linejoin: round; }
@media (max-width: 820px) {
  table, tbody, tr { display: block; } tr:first-child { display: none; }
  tr { border-top: 1px solid var(--rule); padding: 4px 0; max-width: 420px; }
  td { display: flex; justify-content: space-between; gap: 12px; padding: 0; overflow-wrap: anywhere; }
  td:first-child { font-weight: 600; } td::before { content: attr(data-title); color: var(--faint); }
}
";

impl Evaluation {
    /// A page with the tables, the rate-distortion curves, the quality by frame, and each GOP drawn.
    pub fn to_html(&self) -> Output {
        self.page("GOPs compared", &[self.method()], "")
    }

    /// Assembles the page. `more` is markup that follows the first table.
    fn page(&self, title: &str, summary: &[String], more: &str) -> Output {
        let names = self.short_names();
        let shown = |text: &str| escape_markup(&names.within(text)).to_string();
        let paragraph = |class: &str, text: &str| format!(r#"<p class="{class}">{}</p>"#, shown(text));
        let gops =
            self.gops.iter().map(|gop| EvaluatedGop { input: names.within(&gop.input), ..gop.clone() }).collect_vec();
        let mut parts = summary.iter().map(|sentence| paragraph("summary", sentence)).collect_vec();
        parts.extend(self.warnings.iter().map(|warning| paragraph("warning", &format!("Warning: {warning}"))));
        parts.push(table(TITLES, gops.iter().map(table_row)));
        parts.extend(self.notes().map(|note| paragraph("note", &note)));
        parts.extend([more.into(), "<h2>Details</h2>".into(), table(DETAIL_TITLES, gops.iter().map(detail_row))]);
        parts.extend(DETAIL_LEGEND.map(|note| paragraph("note", note)));
        for (index, excerpt) in self.excerpts.iter().enumerate() {
            parts.push(format!("<h2>{}, from frame {}</h2>", shown(&excerpt.clip), excerpt.first_frame));
            parts.push(self.charts(&gops, index));
        }
        for gop in &gops {
            parts.push(format!("<h2>GOP: {}</h2>", escape_markup(&gop.input)));
            parts.push(format!(r#"<div class="wide" tabindex="0">{}</div>"#, gop_diagram(&gop.gop)));
        }
        text_output(format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\"/>\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\"/>\n<title>{title}</title>\n\
             <style>{THEME_CSS}{STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{}\n</body>\n</html>\n",
            parts.join("\n")
        ))
    }

    /// The two charts of one excerpt, under a key that gives each GOP's BD-rate there.
    fn charts(&self, gops: &[EvaluatedGop], index: usize) -> String {
        let key = |(number, gop): (usize, &EvaluatedGop)| {
            let rate = if number == 0 { String::new() } else { signed_percent(gop.bd_rates[index]) };
            format!(r#"<span class="key">{} {} {rate}</span>"#, line_sample(number), escape_markup(&gop.input))
        };
        let curve = |gop: &EvaluatedGop| {
            let points = gop.results.0[index].points.iter().ordered_by_key(|point| point.qp);
            points.map(|point| (point.kbps, point.psnr)).collect()
        };
        let frames = (self.excerpts[index].first_frame..).map(|frame| frame as f64);
        let by_frame = |gop: &EvaluatedGop| frames.clone().zip(gop.results.0[index].frame_psnr.clone()).collect();
        format!(
            "<p>{}</p>\n{}\n{}",
            gops.iter().enumerate().map(key).join(" "),
            line_chart(
                "kbit/s (up and to the left is better)",
                "Mean luma PSNR (dB)",
                &gops.iter().map(curve).collect_vec()
            ),
            line_chart("Frame", &format!("Luma PSNR at QP {} (dB)", self.qp), &gops.iter().map(by_frame).collect_vec()),
        )
    }
}

impl Design {
    /// The page of [`Evaluation::to_html`] for the anchor and the design, and what wider limits would save.
    pub fn to_html(&self) -> Output {
        let outlook =
            format!("<h2>{OUTLOOK_HEADING}</h2>\n{}", table(OUTLOOK_TITLES, self.outlook.iter().map(outlook_row)));
        self.evaluation.page("A designed GOP", &self.summary(), if self.outlook.is_empty() { "" } else { &outlook })
    }
}

fn table<const N: usize>(titles: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let row = |tag: &str, cells: [String; N]| {
        let attributes = |title: &str| match title.strip_prefix('>') {
            Some(title) => format!(r#"class="number" data-title="{title}""#),
            None => format!(r#"data-title="{title}""#),
        };
        let mut cells = titles
            .iter()
            .zip(cells)
            .map(|(title, cell)| format!("<{tag} {}>{}</{tag}>", attributes(title), escape_markup(&cell)));
        format!("<tr>{}</tr>", cells.join(""))
    };
    let head = row("th", titles.map(|title| title.trim_start_matches('>').into()));
    format!("<div class=\"wide\"><table>\n{head}\n{}\n</table></div>", rows.map(|cells| row("td", cells)).join("\n"))
}
