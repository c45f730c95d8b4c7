//! Draws pictures as boxes, by output order and sub-layer, with an arrow for each reference.

use std::fmt::{Error, Result, Write};

use super::{LINE, MARGIN};
use crate::support::sort::Ordered;

/// The distance from one picture to the next, and from one sub-layer to the next.
const STEP: (f64, f64) = (54.0, 78.0);
/// The width and the height of a picture's box.
const BOX: (f64, f64) = (34.0, 38.0);
/// The colour of the boxes in each sub-layer. `theme.css` has the same colours, and dark ones.
const FILLS: [&str; 7] = ["#9cc3e6", "#a9d8b8", "#f6d58e", "#cdbbe8", "#b5dfe3", "#d9dfa0", "#d8c8b4"];
const LONG_TERM: &str = "#7b3fa0";

/// One picture of a diagram.
pub struct PictureBox {
    /// The picture's position in output order. Only the order of these values matters.
    pub place: i64,
    pub temporal_id: u8,
    /// The two lines of text in the box.
    pub labels: [String; 2],
    /// The lines of text below the picture. Empty for a picture of an earlier GOP, which is drawn only as a reference.
    pub notes: Vec<String>,
    pub arrows: Vec<Arrow>,
}

impl PictureBox {
    pub fn new(place: i64, temporal_id: u8, labels: [String; 2]) -> Self {
        Self { place, temporal_id, labels, notes: Vec::new(), arrows: Vec::new() }
    }
}

/// One entry of a picture's reference picture set.
#[derive(Clone, Copy)]
pub struct Arrow {
    /// The [`PictureBox::place`] of the reference picture.
    pub from: i64,
    pub used: bool,
    pub is_long_term: bool,
}

pub struct Diagram {
    /// The pictures in output order. Every arrow starts at one of these pictures.
    nodes: Vec<PictureBox>,
    /// What each line of the pictures' notes shows.
    note_titles: &'static [&'static str],
    /// The highest temporal id.
    highest: u8,
    /// The y coordinate of the highest sub-layer's centre line.
    top: f64,
}

impl Diagram {
    /// Lays the pictures out below the y coordinate `top`.
    pub fn new(mut nodes: Vec<PictureBox>, note_titles: &'static [&'static str], top: f64) -> Self {
        nodes = nodes.ordered_by_key(|node| node.place).collect();
        let highest = nodes.iter().map(|node| node.temporal_id).max().unwrap_or(0);
        let mut diagram = Self { nodes, note_titles, highest, top };
        diagram.top += BOX.1 / 2.0 + 7.0 + diagram.headroom(highest);
        diagram
    }

    fn column(&self, place: i64) -> usize {
        self.nodes.partition_point(|node| node.place < place)
    }

    fn temporal_id(&self, place: i64) -> u8 {
        self.nodes.get(self.column(place)).map_or(0, |node| node.temporal_id)
    }

    fn centre(&self, place: i64) -> (f64, f64) {
        (
            MARGIN + 100.0 + self.column(place) as f64 * STEP.0,
            self.top + f64::from(self.highest - self.temporal_id(place)) * STEP.1,
        )
    }

    fn arrows(&self) -> impl Iterator<Item = (Arrow, &PictureBox)> {
        self.nodes.iter().flat_map(|node| node.arrows.iter().map(move |&arrow| (arrow, node)))
    }

    /// How far the arc between two pictures of one sub-layer bends away from that sub-layer.
    fn bend(&self, from: i64, to: i64) -> f64 {
        let slope = if self.highest == 0 { 4.5 } else { 2.2 };
        slope * (self.centre(from).0 - self.centre(to).0).abs().sqrt()
    }

    /// The vertical room that the arcs within one sub-layer need.
    fn headroom(&self, sub_layer: u8) -> f64 {
        let within = self
            .arrows()
            .filter(|(arrow, node)| self.temporal_id(arrow.from) == sub_layer && node.temporal_id == sub_layer);
        within.map(|(arrow, node)| 0.75 * self.bend(arrow.from, node.place)).fold(0.0, f64::max)
    }

    fn arrow(&self, out: &mut String, Arrow { from, used, is_long_term }: Arrow, node: &PictureBox) -> Result {
        let ((x0, y0), (x1, y1)) = (self.centre(from), self.centre(node.place));
        let (side, lean) =
            (BOX.1 / 2.0, ((x1 - x0) / STEP.0).signum() * (4.0 + ((x1 - x0).abs() / STEP.0).sqrt() * 2.5).min(14.0));
        let (x0, x1) = (x0 + lean, x1 - lean);
        let path = if self.temporal_id(from) == node.temporal_id {
            // Arcs in the lowest of several sub-layers bend downwards, where no other picture is in their way.
            let away = if node.temporal_id == 0 && self.highest > 0 { 1.0 } else { -1.0 };
            let (y, control) = (y0 + away * side, y0 + away * (side + self.bend(from, node.place)));
            format!("M{x0:.1} {y:.1}C{x0:.1} {control:.1} {x1:.1} {control:.1} {x1:.1} {y:.1}")
        } else {
            let up = (y1 - y0).signum();
            format!("M{x0:.1} {:.1}L{x1:.1} {:.1}", y0 + up * side, y1 - up * side)
        };
        let dashes = if used { "" } else { r#" stroke-dasharray="4 3""# };
        // The nearest reference on each side shows the shape of the GOP. The other arrows are faint, so as not to hide
        // it.
        let is_nearer = |other: &Arrow| other.used && (from - other.from) * (other.from - node.place).signum() > 0;
        let (stroke, opacity) = match () {
            () if is_long_term => (LONG_TERM, 0.7),
            () if !used => ("#333", 0.45),
            () if node.arrows.iter().any(is_nearer) => ("#333", 0.25),
            () => ("#333", 1.0),
        };
        writeln!(
            out,
            r#"<path class="reference" d="{path}" fill="none" stroke="{stroke}" opacity="{opacity}" marker-end="url(#head)"{dashes}/>"#
        )
    }

    /// Draws the diagram and its legend, to which `remark` adds a line. Returns the right and the bottom edge.
    pub fn draw(&self, out: &mut String, remark: Option<String>) -> std::result::Result<(f64, f64), Error> {
        let right = self.nodes.last().map_or(0.0, |last| self.centre(last.place).0) + BOX.0;
        let lowest = self.top + f64::from(self.highest) * STEP.1;
        for sub_layer in 0..=self.highest {
            let y = lowest - f64::from(sub_layer) * STEP.1;
            writeln!(out, r##"<path class="rule" d="M{:.1} {y:.1}H{right:.1}" stroke="#e4e4e4"/>"##, MARGIN + 76.0)?;
            writeln!(
                out,
                r##"<text class="caption" x="{MARGIN}" y="{:.1}" fill="#666">sub-layer {sub_layer}</text>"##,
                y + 4.0
            )?;
        }
        self.arrows().try_for_each(|(arrow, node)| self.arrow(out, arrow, node))?;
        let base = lowest + BOX.1 / 2.0 + 22.0 + if self.highest > 0 { self.headroom(0) } else { 0.0 };
        for (line, label) in self.note_titles.iter().enumerate() {
            writeln!(
                out,
                r##"<text class="caption" x="{MARGIN}" y="{:.1}" fill="#666">{label}</text>"##,
                base + line as f64 * LINE
            )?;
        }
        for node in &self.nodes {
            let (x, y) = self.centre(node.place);
            let (class, fill) = match node.notes.is_empty() {
                true => ("earlier".into(), "#eee"),
                false => (format!("sub-layer-{}", node.temporal_id), FILLS[usize::from(node.temporal_id)]),
            };
            let (left, top, width, height) = (x - BOX.0 / 2.0, y - BOX.1 / 2.0, BOX.0, BOX.1);
            writeln!(
                out,
                r##"<rect class="{class}" x="{left:.1}" y="{top:.1}" width="{width}" height="{height}" rx="3" fill="{fill}" stroke="#555"/>"##
            )?;
            let notes = node.notes.iter().enumerate().map(|(line, note)| (base + line as f64 * LINE, note));
            for (y, label) in [y - 3.0, y + 12.0].into_iter().zip(&node.labels).chain(notes) {
                writeln!(out, r#"<text x="{x:.1}" y="{y:.1}" text-anchor="middle">{label}</text>"#)?;
            }
        }
        let legend = "Boxes: type and POC, grey in earlier GOPs. Arrows run from a reference: dark if nearest, dashed if only kept.";
        let (mut right, mut y) = (right, base + (self.note_titles.len() as f64 - 0.7) * LINE);
        for (line, fill) in [(legend.to_owned(), "#666")].into_iter().chain(remark.map(|remark| (remark, LONG_TERM))) {
            (right, y) = (right.max(MARGIN + 5.9 * line.len() as f64), y + LINE);
            writeln!(
                out,
                r#"<text class="caption" x="{MARGIN}" y="{y:.1}" fill="{fill}" font-size="11">{line}</text>"#
            )?;
        }
        Ok((right, y + 0.7 * LINE))
    }
}
