//! The page of a stream: its facts, its findings and its sets.

use std::cmp::Reverse;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::{Page, sets::SetCells};
use crate::{
    hevc::rps::Rps,
    planning::plan::SetCoding,
    stream::{
        inspect::{Inspection, PictureList, StreamLayer, StreamPicture, StreamSet},
        verify::{Finding, FindingKind, Severity},
    },
    support::file_names::ShortNames,
    support::{
        error::{Result, printable},
        sort::Ordered,
    },
};

/// The most lost pictures that are drawn besides those that a set names.
const MOST_LOST: i64 = 10_000;

#[derive(Serialize)]
struct PageFinding<'a> {
    kind: FindingKind,
    severity: Severity,
    message: String,
    /// The index of the finding's picture among the pictures of all layers.
    index: Option<usize>,
    /// The POCs of the pictures that are missing, in the coded video sequence of that picture.
    missing_pocs: &'a [i64],
}

impl<'a> PageFinding<'a> {
    fn new(finding: &'a Finding, pictures: &PictureList, names: &ShortNames<'_>) -> Self {
        let file = finding.file.as_ref().map(|file| format!("{file}: ")).unwrap_or_default();
        Self {
            kind: finding.kind,
            severity: finding.severity,
            message: printable(&names.within(&(file + &finding.message))),
            index: finding.picture.and_then(|number| pictures.index_of(finding.layer_id, number)),
            missing_pocs: &finding.missing_pocs,
        }
    }
}

pub fn of_stream(stream: &Inspection, pictures: &PictureList, warnings: &mut Vec<String>) -> Result<Vec<u8>> {
    let names = ShortNames::new(stream.files.iter().map(String::as_str));
    let page = Page {
        is_stream: true,
        facts: stream_facts(stream),
        layers: stream.layers.iter().map(|layer| (layer.layer_id, layer.description.as_str())).collect(),
        findings: stream
            .findings
            .iter()
            .map(|finding| serde_json::json!(PageFinding::new(finding, pictures, &names)))
            .collect(),
        gaps: serde_json::json!(Vec::from_iter(pictures.gaps.iter().take_while(|gap| gap.lost <= MOST_LOST))),
        sets: set_rows(stream),
        notices: stream.warnings.clone(),
        ..Page::default()
    };
    let count = stream.layers.iter().map(|layer| layer.coded_pictures).sum();
    page.write(&stream.name, &names, with_all_damage(stream, pictures), count, warnings)
}

/// The pictures, each marked as damaged if any error counts it. The list's own mark covers only what was known at the
/// picture's last slice header, and so leaves out a picture that lost a part of its own data.
fn with_all_damage(stream: &Inspection, pictures: &PictureList) -> impl Iterator<Item = StreamPicture> {
    let mut is_damaged = vec![false; pictures.len()];
    for error in stream.errors() {
        let numbers = error.damaged.iter().cloned().flatten();
        numbers
            .map_while(|number| pictures.index_of(error.layer_id, number))
            .for_each(|index| is_damaged[index] = true);
    }
    pictures.iter().zip(is_damaged).map(|(mut picture, is_damaged)| {
        picture.detail.is_damaged |= is_damaged;
        picture
    })
}

/// The lines at the top of a stream's page.
fn stream_facts(stream: &Inspection) -> Vec<(&'static str, String)> {
    let rate = stream.fps.map(|fps| format!(", {} frames a second", (fps * 1000.0).round() / 1000.0));
    let mut facts = vec![(
        "Video",
        format!("{}, {} profile{}", stream.first_sps.summary(), stream.profile, rate.unwrap_or_default()),
    )];
    let has_pictures = stream.coded_pictures > 0;
    if has_pictures {
        let bits = format!(
            "{} in slice headers; {} for sets, {} for long-term pictures",
            stream.slice_header_bits, stream.rps_bits, stream.long_term_bits
        );
        let pictures: u64 = stream.layers.iter().map(|layer| layer.coded_pictures).sum();
        let layers = if stream.layers.len() > 1 { " in all layers" } else { "" };
        facts.extend([("Pictures", format!("{pictures}{layers}, in {} bytes", stream.bytes)), ("Bits", bits)]);
    }
    facts.extend(stream.sub_layers.last().map(|top| {
        let needed = |needed: Option<usize>| needed.map(|needed| format!(" (needs {needed})")).unwrap_or_default();
        let (size, reorder) = (needed(top.needed_dpb_size), needed(top.needed_reorder));
        let delay = if has_pictures { format!(", delay {}", stream.delay) } else { String::new() };
        ("DPB", format!("size {}{size}, reorder depth {}{reorder}{delay}", top.dpb_size, top.reorder))
    }));
    let describe = |layer: &StreamLayer| {
        let sources = layer.depends_on.iter().map(|source| format!(", from layer {source}")).join("");
        let StreamLayer { layer_id, description, coded_pictures, bytes, .. } = layer;
        format!("{layer_id} ({description}{sources}): {coded_pictures} pictures, {bytes} bytes")
    };
    facts.extend((stream.layers.len() > 1).then(|| ("Layers", stream.layers.iter().map(describe).join("; "))));
    facts
}

/// Every set of the stream's SPS tables, whether a slice uses it or not, then the other sets from the most used down.
/// A set that stands in several places of the tables has its slices counted in the first of those rows.
fn set_rows(stream: &Inspection) -> Vec<SetCells> {
    let mut uncounted: FxHashMap<&Rps, &StreamSet> = stream.slice_sets.iter().map(|set| (&set.rps, set)).collect();
    let mut rows = Vec::new();
    for (number, known) in stream.tables.iter().enumerate() {
        let table = if stream.tables.len() > 1 { format!(" in table {}", number + 1) } else { String::new() };
        for ((index, set), bits) in known.table.sets.iter().enumerate().zip(&known.set_bits) {
            let [slices, inline, mean] = match uncounted.remove(&set.rps) {
                None if stream.slice_sets.iter().any(|used| used.rps == set.rps) => ["above", "", ""].map(String::from),
                used => usage(used),
            };
            let coding = SetCoding::describe(known.table.source(set, index), SetCoding::of(set.coding).1);
            rows.push([format!("{index}{table}"), set.rps.to_string(), coding, bits.to_string(), slices, inline, mean]);
        }
    }
    let others = stream.slice_sets.iter().filter(|set| uncounted.contains_key(&set.rps));
    rows.extend(others.ordered_by_key(|set| Reverse(set.slices)).map(|set| {
        // Only the first few tables of a stream are kept.
        let place = if set.inline_slices == set.slices { "inline" } else { "in a later table" };
        let [slices, inline, mean] = usage(Some(set));
        [place.into(), set.rps.to_string(), String::new(), String::new(), slices, inline, mean]
    }));
    rows
}

/// The number of slices that use a set, the number that carry it inline, and their mean bits.
fn usage(set: Option<&StreamSet>) -> [String; 3] {
    let Some(set) = set else { return ["0", "0", ""].map(String::from) };
    let mean = (10.0 * set.bits as f64 / set.slices as f64).round() / 10.0;
    [set.slices.to_string(), set.inline_slices.to_string(), mean.to_string()]
}
