//! The GOP as codec papers draw it, above a table of its sets.

use std::fmt::{Result, Write};

use itertools::Itertools;

use crate::{
    error::printable,
    gop::Structure,
    plan::{Plan, SetCoding},
    rps::Dialect,
};

const MARGIN: f64 = 24.0;
/// From one picture to the next, and from one layer to the next.
const STEP: (f64, f64) = (54.0, 78.0);
const BOX: (f64, f64) = (34.0, 38.0);
const LINE: f64 = 18.0;
/// The advance of the table's font.
const CHARACTER: f64 = 7.3;
const FILLS: [&str; 7] = ["#9cc3e6", "#a9d8b8", "#f6d58e", "#f3b5a5", "#cdbbe8", "#b5dfe3", "#e3c6d5"];

fn escape(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn picture(out: &mut String, plan: &Plan) -> Result {
    let mut body = String::new();
    let proof = if plan.is_optimal() { "proven optimal".into() } else { format!("lower bound {}", plan.lower_bound()) };
    let draft = if plan.options.dialect == Dialect::Hevc { "" } else { " (a draft that no real decoder reads)" };
    let title = format!("{}: {} bits in {}{draft}, {proof}", plan.name(), plan.rps_bits(), plan.options.dialect);
    writeln!(body, r#"<text x="{MARGIN}" y="30" font-size="15" font-weight="bold">{}</text>"#, escape(&title))?;
    let (diagram_width, top) = match plan.workload.gop() {
        Some((gop, _)) => Diagram::new(&gop.structure).draw(&mut body, plan)?,
        None => (0.0, 44.0),
    };
    let (table_width, bottom) = table(&mut body, plan, top, diagram_width)?;
    let title_width = title.chars().count() as f64 * 9.5 + MARGIN;
    let (width, height) = ((diagram_width.max(table_width).max(title_width) + MARGIN).ceil(), (bottom + MARGIN).ceil());
    writeln!(
        out,
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12" fill="#222">
<title>{}</title>
<defs><marker id="head" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="7" markerHeight="7" orient="auto"><path d="M0 1L8 4L0 7z" fill="#444"/></marker></defs>
<rect width="100%" height="100%" fill="#fff"/>
{body}</svg>"##,
        escape(&title)
    )
}

struct Diagram<'a> {
    structure: &'a Structure,
    /// The POCs drawn: the GOP's, and the earlier ones that it holds.
    pocs: Vec<i32>,
    highest: u8,
    /// The centre of the highest layer.
    top: f64,
}

impl<'a> Diagram<'a> {
    fn new(structure: &'a Structure) -> Self {
        let pairs = structure.rows().iter().zip(structure.sets());
        let pocs = pairs
            .flat_map(|(row, set)| set.candidates().map(|delta| row.poc + delta))
            .chain([0])
            .sorted()
            .dedup()
            .collect();
        let highest = structure.rows().iter().map(|row| row.temporal_id).max().unwrap_or(0);
        let mut diagram = Self { structure, pocs, highest, top: 0.0 };
        diagram.top = 70.0 + diagram.headroom(highest);
        diagram
    }

    fn layer(&self, poc: i32) -> u8 {
        self.structure.rows()[self.structure.row_of(poc)].temporal_id
    }

    fn centre(&self, poc: i32) -> (f64, f64) {
        let column = self.pocs.partition_point(|&other| other < poc) as f64;
        (MARGIN + 80.0 + column * STEP.0, self.top + f64::from(self.highest - self.layer(poc)) * STEP.1)
    }

    /// Each reference: its POC, the POC of the picture that has it, and whether it is used.
    fn references(&self) -> impl Iterator<Item = (i32, i32, bool)> {
        let pairs = self.structure.rows().iter().zip(self.structure.sets());
        pairs.flat_map(|(row, set)| set.entries().iter().map(|entry| (row.poc + entry.delta, row.poc, entry.used)))
    }

    /// How far an arc within a layer bends away from it.
    fn bend(&self, from: i32, to: i32) -> f64 {
        let slope = if self.highest == 0 { 4.5 } else { 2.2 };
        slope * (self.centre(from).0 - self.centre(to).0).abs().sqrt()
    }

    /// The room that the arcs within `layer` take.
    fn headroom(&self, layer: u8) -> f64 {
        let within = self.references().filter(|&(from, to, _)| self.layer(from) == layer && self.layer(to) == layer);
        within.map(|(from, to, _)| 0.75 * self.bend(from, to)).fold(0.0, f64::max)
    }

    fn arrow(&self, out: &mut String, (from, to, used): (i32, i32, bool)) -> Result {
        let ((x0, y0), (x1, y1)) = (self.centre(from), self.centre(to));
        let (side, lean) =
            (BOX.1 / 2.0, ((x1 - x0) / STEP.0).signum() * (4.0 + ((x1 - x0).abs() / STEP.0).sqrt() * 2.5).min(14.0));
        let (x0, x1) = (x0 + lean, x1 - lean);
        let path = if self.layer(from) == self.layer(to) {
            // Under the lowest layer of several, there is nothing in the way.
            let away = if self.layer(to) == 0 && self.highest > 0 { 1.0 } else { -1.0 };
            let (y, control) = (y0 + away * side, y0 + away * (side + self.bend(from, to)));
            format!("M{x0:.1} {y:.1}C{x0:.1} {control:.1} {x1:.1} {control:.1} {x1:.1} {y:.1}")
        } else {
            let up = (y1 - y0).signum();
            format!("M{x0:.1} {:.1}L{x1:.1} {:.1}", y0 + up * side, y1 - up * side)
        };
        let dashes = if used { "" } else { r#" stroke-dasharray="4 3""# };
        // The nearest picture on each side shows the shape of the GOP, and the others would hide it.
        let between = self.structure.sets()[self.structure.row_of(to)]
            .refs()
            .any(|delta| (from - to - delta) * delta.signum() > 0);
        let opacity = if used && !between {
            1.0
        } else if used {
            0.25
        } else {
            0.45
        };
        writeln!(
            out,
            r##"<path d="{path}" fill="none" stroke="#333" opacity="{opacity}" marker-end="url(#head)"{dashes}/>"##
        )
    }

    /// Returns the right and the bottom edge.
    fn draw(&self, out: &mut String, plan: &Plan) -> std::result::Result<(f64, f64), std::fmt::Error> {
        let (right, lowest) =
            (self.centre(self.structure.size() as i32).0 + BOX.0, self.top + f64::from(self.highest) * STEP.1);
        for layer in 0..=self.highest {
            let y = lowest - f64::from(layer) * STEP.1;
            writeln!(out, r##"<path d="M{:.1} {y:.1}H{right:.1}" stroke="#e4e4e4"/>"##, MARGIN + 52.0)?;
            writeln!(out, r##"<text x="{MARGIN}" y="{:.1}" fill="#666">layer {layer}</text>"##, y + 4.0)?;
        }
        self.references().try_for_each(|reference| self.arrow(out, reference))?;
        let base = lowest + BOX.1 / 2.0 + 22.0 + if self.highest > 0 { self.headroom(0) } else { 0.0 };
        for (line, label) in ["coded", "set", "bits"].into_iter().enumerate() {
            writeln!(out, r##"<text x="{MARGIN}" y="{:.1}" fill="#666">{label}</text>"##, base + line as f64 * LINE)?;
        }
        for &poc in &self.pocs {
            let ((x, y), index) = (self.centre(poc), self.structure.row_of(poc));
            let (row, rps) = (&self.structure.rows()[index], &self.structure.sets()[index]);
            let fill = if poc > 0 { FILLS[usize::from(row.temporal_id)] } else { "#eee" };
            let (left, top, width, height) = (x - BOX.0 / 2.0, y - BOX.1 / 2.0, BOX.0, BOX.1);
            writeln!(
                out,
                r##"<rect x="{left:.1}" y="{top:.1}" width="{width}" height="{height}" rx="3" fill="{fill}" stroke="#555"/>"##
            )?;
            let mut labels = vec![(y - 3.0, format!("{:?}", row.slice_type)), (y + 12.0, poc.to_string())];
            if poc > 0 {
                labels.push((base, (index + 1).to_string()));
                if let Some(set) = plan.sets().iter().find(|set| set.rps == *rps) {
                    labels.push((base + LINE, set.index.map_or("inline".into(), |index| index.to_string())));
                    labels.push((base + 2.0 * LINE, set.bits.to_string()));
                }
            }
            for (y, label) in labels {
                writeln!(out, r#"<text x="{x:.1}" y="{y:.1}" text-anchor="middle">{label}</text>"#)?;
            }
        }
        let legend = "Boxes: type and POC, grey in earlier GOPs. Arrows run from a reference: dark if nearest, dashed if only kept.";
        writeln!(
            out,
            r##"<text x="{MARGIN}" y="{:.1}" fill="#666" font-size="11">{legend}</text>"##,
            base + 3.3 * LINE
        )?;
        Ok((right.max(MARGIN + 5.9 * legend.len() as f64), base + 4.0 * LINE))
    }
}

/// In as many columns as fit in `room`. Returns the right and the bottom edge.
fn table(out: &mut String, plan: &Plan, top: f64, room: f64) -> std::result::Result<(f64, f64), std::fmt::Error> {
    let cells = |set: usize| {
        let set = &plan.sets()[set];
        let index = set.index.map_or("inline".into(), |index| index.to_string());
        [
            index,
            set.rps.to_string(),
            SetCoding::describe(set.source, set.delta_rps),
            set.bits.to_string(),
            set.slices.to_string(),
        ]
    };
    let titles = ["set", "references", "coding", "bits", "slices"].map(String::from);
    let lines = [titles].into_iter().chain(plan.coded.table_first().into_iter().map(cells)).collect_vec();
    let width = |column: usize| (lines.iter().map(|line| line[column].len()).max().unwrap_or(0) + 3) as f64 * CHARACTER;
    let lefts = (0..=5).map(|column| MARGIN + (0..column).map(width).sum::<f64>()).collect_vec();
    writeln!(out, r#"<g font-family="monospace">"#)?;
    let pitch = lefts[5] + MARGIN;
    let depth = (lines.len() - 1).div_ceil(((room / pitch) as usize).max(1)).max(1);
    for (block, rows) in lines[1..].chunks(depth).enumerate() {
        for (number, line) in lines[..1].iter().chain(rows).enumerate() {
            let (y, weight) =
                (top + (number + 1) as f64 * LINE, if number == 0 { r#" font-weight="bold""# } else { "" });
            for (cell, x) in line.iter().zip(&lefts) {
                write!(out, r#"<text x="{:.1}" y="{y:.1}"{weight}>{cell}</text>"#, x + block as f64 * pitch)?;
            }
            writeln!(out)?;
        }
    }
    writeln!(out, "</g>")?;
    Ok((lefts[5], top + (depth + 1) as f64 * LINE))
}
