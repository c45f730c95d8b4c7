//! SVG drawings of a GOP, in the style of codec papers, above a table of its reference picture sets.
//!
//! This file turns a plan into a list of [`PictureBox`] values and the rows of the table. [`Diagram`] lays
//! the boxes out and draws the arrows between them.

mod diagram;
#[cfg(feature = "streams")]
pub mod stream;

use std::fmt::{Result, Write};

use itertools::Itertools;

use crate::{
    hevc::rps::Entry,
    planning::{
        gop::{Gop, Schedule, Structure},
        plan::{Plan, SetCoding},
    },
    support::file_names::short_name,
    support::sort::Ordered,
};

use super::escape_markup as escape;
use diagram::{Arrow, Diagram, PictureBox};

const MARGIN: f64 = 24.0;
/// The height of a line of text.
const LINE: f64 = 18.0;
/// The width of one character in the table's monospace font.
const CHARACTER: f64 = 7.3;
const TITLE_HEIGHT: f64 = 44.0;
/// The notes below each picture of a plan or a stream.
const SET_NOTES: [&str; 3] = ["coded", "set", "bits"];

/// A row of the table: a set's index, its entries, how it is coded, its bits, and the number of slices that use it.
type SetRow = [String; 5];

fn index_or_inline(index: Option<usize>) -> String {
    index.map_or("inline".into(), |index| index.to_string())
}

/// The sets of the plan's table in index order, then the sets that slice headers carry inline.
fn set_rows(plan: &Plan) -> Vec<SetRow> {
    let cells = |set: usize| {
        let set = &plan.sets()[set];
        let coding = SetCoding::describe(set.source, set.delta_rps);
        [index_or_inline(set.index), set.rps.to_string(), coding, set.bits.to_string(), set.slices.to_string()]
    };
    plan.coded.table_first().into_iter().map(cells).collect()
}

/// Draws the plan's GOP above its sets. A plan of bare sets has only the table.
pub fn of_plan(out: &mut String, plan: &Plan) -> Result {
    let diagram = plan
        .resolved
        .gop()
        .map(|(gop, schedule)| Diagram::new(planned_boxes(plan, gop, schedule), &SET_NOTES, TITLE_HEIGHT));
    let remark = plan.resolved.gop().and_then(|(gop, _)| gop.long_term).map(|rules| {
        let every = |what: &str, period: Option<u64>| {
            period.map(|period| format!("; {what} every {period}")).unwrap_or_default()
        };
        let (renewal, recovery) =
            (every("a new one", rules.interval), every("a picture uses nothing else", rules.recovery_period));
        format!(
            "Purple: long-term pictures, {} at most{renewal}{recovery}. They take {} bits.",
            rules.count,
            plan.long_term_bits()
        )
    });
    let title = format!("{}: {}", short_name(plan.name()), plan.headline());
    document(out, &title, diagram, remark, set_rows(plan))
}

/// The pictures of a GOP that is far from any random access point, and the earlier pictures that their sets name, in
/// output order. The first note of each picture is its place in coding order. `annotate` gets the index of the
/// picture's row and adds the rest.
fn gop_boxes(structure: &Structure, annotate: impl Fn(usize, &mut PictureBox)) -> Vec<PictureBox> {
    let rows = structure.rows();
    let held = rows.iter().zip(structure.sets()).flat_map(|(row, set)| set.candidates().map(|delta| row.poc + delta));
    let picture_box = |poc: i32| {
        let index = structure.row_of(poc);
        let labels = [format!("{:?}", rows[index].slice_type), poc.to_string()];
        let mut node = PictureBox::new(poc.into(), rows[index].temporal_id, labels);
        if poc > 0 {
            let arrow =
                |entry: &Entry| Arrow { from: (poc + entry.delta).into(), used: entry.used, is_long_term: false };
            node.arrows.extend(structure.sets()[index].entries().iter().map(arrow));
            node.notes.push((index + 1).to_string());
            annotate(index, &mut node);
        }
        node
    };
    held.chain([0]).ordered().dedup().map(picture_box).collect()
}

/// A plan's GOP with each picture's set and bits. One more box, on the left, stands for all long-term pictures.
fn planned_boxes(plan: &Plan, gop: &Gop, schedule: &Schedule) -> Vec<PictureBox> {
    const LONG_TERM_PLACE: i64 = i32::MIN as i64;
    let mut boxes = gop_boxes(&gop.structure, |index, node| {
        let set = plan.sets().iter().find(|set| set.rps == gop.structure.sets()[index]);
        node.notes.extend(set.iter().flat_map(|set| [index_or_inline(set.index), set.bits.to_string()]));
        let alike = schedule.counted().filter(|(picture, _)| i64::from(picture.poc) == node.place);
        let used = alike.flat_map(|(picture, _)| &picture.long_term).map(|entry| entry.used).max();
        node.arrows.extend(used.map(|used| Arrow { from: LONG_TERM_PLACE, used, is_long_term: true }));
    });
    boxes.extend(gop.long_term.map(|_| PictureBox::new(LONG_TERM_PLACE, 0, ["long", "term"].map(String::from))));
    boxes
}

/// One `<svg>` element for an HTML page that has [`THEME_CSS`](super::html::THEME_CSS): the GOP's pictures with their
/// short-term references, their coding order and their QP offsets. It needs no search for a table.
pub fn gop_diagram(gop: &Gop) -> String {
    let offsets = gop.structure.qp_offsets();
    let boxes = gop_boxes(&gop.structure, |index, node| node.notes.push(format!("{:+}", offsets[index])));
    let mut body = String::new();
    // Writing to a `String` cannot fail.
    let (right, bottom) = Diagram::new(boxes, &["coded", "QP offset"], 0.0).draw(&mut body, None).unwrap_or_default();
    let label = format!(r#"class="gop" role="img" aria-label="A GOP of {} pictures""#, gop.structure.size());
    svg_element(&label, (right + MARGIN, bottom), &body)
}

/// Wraps `body` in an `<svg>` element that has the fonts and the arrowhead of all drawings.
fn svg_element(attributes: &str, (width, height): (f64, f64), body: &str) -> String {
    let (width, height) = (width.ceil(), height.ceil());
    format!(
        r##"<svg {attributes} width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12" fill="#222">
{body}<defs><marker id="head" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="7" markerHeight="7" orient="auto"><path d="M0 1L8 4L0 7z" fill="#444"/></marker></defs>
</svg>
"##
    )
}

/// Writes the whole SVG file.
fn document(
    out: &mut String,
    title: &str,
    diagram: Option<Diagram>,
    remark: Option<String>,
    sets: Vec<SetRow>,
) -> Result {
    let mut body = String::new();
    writeln!(body, "<title>{}</title>", escape(title))?;
    writeln!(body, r##"<rect width="100%" height="100%" fill="#fff"/>"##)?;
    writeln!(body, r#"<text x="{MARGIN}" y="30" font-size="15" font-weight="bold">{}</text>"#, escape(title))?;
    let (diagram_width, top) = diagram.map_or(Ok((0.0, TITLE_HEIGHT)), |diagram| diagram.draw(&mut body, remark))?;
    let (table_width, bottom) = table(&mut body, sets, top, diagram_width)?;
    let title_width = title.chars().count() as f64 * 9.5 + MARGIN;
    let size = (diagram_width.max(table_width).max(title_width) + MARGIN, bottom + MARGIN);
    out.write_str(&svg_element(r#"xmlns="http://www.w3.org/2000/svg""#, size, &body))
}

/// Draws the table, split into as many blocks side by side as fit in `room`. Returns the right and the bottom edge.
fn table(out: &mut String, sets: Vec<SetRow>, top: f64, room: f64) -> std::result::Result<(f64, f64), std::fmt::Error> {
    let titles = ["set", "references", "coding", "bits", "slices"].map(String::from);
    let lines = [titles].into_iter().chain(sets).collect_vec();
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
