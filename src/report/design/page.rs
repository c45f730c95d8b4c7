//! The HTML pages of `design` and `evaluate`: one file each, with no script and nothing to fetch.

use itertools::Itertools;

use super::{
    OUTLOOK_HEADING, OUTLOOK_TITLES,
    chart::{COLOURS, line_chart},
    outlook_row, text_output,
};
use crate::{
    design::{Design, EvaluatedGop, Evaluation},
    export::{
        Output, escape_markup,
        html::{THEME_CSS, file_name},
        svg::gop_diagram,
    },
    report::evaluate::{LEGEND, TITLES, signed_percent, table_row},
    support::sort::Ordered,
};

const STYLE: &str = "
p { margin: 4px 0; overflow-wrap: anywhere; } h2 { overflow-wrap: anywhere; }
.note { color: var(--faint); } .warning { color: var(--warn); }
.wide { overflow-x: auto; margin: 10px 0; } .number { text-align: right; white-space: nowrap; }
.key { margin-right: 18px; font-weight: 600; }
.chart { width: 480px; max-width: 100%; margin-right: 12px; font-size: 11px; fill: var(--faint); text-anchor: middle; }
.chart .rule { stroke: var(--rule); } .chart circle { fill: currentColor; }
.chart polyline { fill: none; stroke: currentColor; stroke-width: 1.5; stroke-linejoin: round; }
";

impl Evaluation {
    /// A page with the table, the rate-distortion curves, the quality by frame, and each GOP drawn.
    pub fn to_html(&self) -> Output {
        self.page("GOPs compared", &[self.method(file_name)], "")
    }

    /// Assembles the page. `more` is markup that follows the table.
    fn page(&self, title: &str, summary: &[String], more: &str) -> Output {
        let rows =
            self.gops.iter().map(|gop| table_row(&EvaluatedGop { input: file_name(&gop.input).into(), ..gop.clone() }));
        let mut parts = summary.iter().map(|sentence| format!("<p>{}</p>", escape_markup(sentence))).collect_vec();
        parts.extend(
            self.warnings
                .iter()
                .map(|warning| format!(r#"<p class="warning">Warning: {}</p>"#, escape_markup(warning))),
        );
        parts.extend([table(TITLES, rows), format!(r#"<p class="note">{LEGEND}</p>"#), more.into()]);
        parts.extend((0..self.excerpts.len()).map(|index| self.excerpt_section(index)));
        parts.extend(self.gops.iter().map(|gop| format!("<h2>GOP: {}</h2>\n{}", name(gop), gop_diagram(&gop.gop))));
        text_output(format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\"/>\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\"/>\n<title>{title}</title>\n\
             <style>{THEME_CSS}{STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{}\n</body>\n</html>\n",
            parts.join("\n")
        ))
    }

    /// The two charts of one excerpt, under a key that gives each GOP's BD-rate there.
    fn excerpt_section(&self, index: usize) -> String {
        let excerpt = &self.excerpts[index];
        let key = |(number, gop): (usize, &EvaluatedGop)| {
            let rate = if number == 0 { String::new() } else { signed_percent(gop.bd_rates[index]) };
            format!(
                r#"<span class="key" style="color: var(--series-{})">{} {rate}</span>"#,
                number % COLOURS,
                name(gop)
            )
        };
        let curve = |gop: &EvaluatedGop| {
            let points = gop.results[index].points.iter().ordered_by_key(|point| point.qp);
            points.map(|point| (point.bits as f64 / 1000.0 / excerpt.frames as f64, point.psnr)).collect()
        };
        let by_frame = |gop: &EvaluatedGop| {
            (excerpt.first_frame..).map(|frame| frame as f64).zip(gop.results[index].frame_psnr.clone()).collect()
        };
        format!(
            "<h2>{}, from frame {}</h2>\n<p>{}</p>\n{}\n{}",
            escape_markup(file_name(&excerpt.clip)),
            excerpt.first_frame,
            self.gops.iter().enumerate().map(key).join(" "),
            line_chart("kbit a frame", "Mean luma PSNR (dB)", &self.gops.iter().map(curve).collect_vec()),
            line_chart(
                "Frame",
                &format!("Luma PSNR at QP {} (dB)", self.qp),
                &self.gops.iter().map(by_frame).collect_vec()
            ),
        )
    }
}

impl Design {
    /// The page of [`Evaluation::to_html`] for the anchor and the design, and what wider limits would save.
    pub fn to_html(&self) -> Output {
        let outlook =
            format!("<h2>{OUTLOOK_HEADING}</h2>\n{}", table(OUTLOOK_TITLES, self.outlook.iter().map(outlook_row)));
        self.evaluation.page(
            "A designed GOP",
            &self.summary(file_name),
            if self.outlook.is_empty() { "" } else { &outlook },
        )
    }
}

fn name(gop: &EvaluatedGop) -> String {
    escape_markup(file_name(&gop.input)).to_string()
}

fn table<const N: usize>(titles: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let row = |tag: &str, cells: [String; N]| {
        let class = |title: &str| if title.starts_with('>') { r#" class="number""# } else { "" };
        let mut cells = titles
            .iter()
            .zip(cells)
            .map(|(title, cell)| format!("<{tag}{}>{}</{tag}>", class(title), escape_markup(&cell)));
        format!("<tr>{}</tr>", cells.join(""))
    };
    let head = row("th", titles.map(|title| title.trim_start_matches('>').into()));
    format!("<div class=\"wide\"><table>\n{head}\n{}\n</table></div>", rows.map(|cells| row("td", cells)).join("\n"))
}
