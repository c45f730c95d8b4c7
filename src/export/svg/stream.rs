//! The drawing of a stream's pictures, as they are coded.

use std::fmt::Result;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{Arrow, Diagram, PictureBox, SET_NOTES, TITLE_HEIGHT, document, index_or_inline};
use crate::{
    hevc::rps::Rps,
    planning::plan::SetCoding,
    stream::inspect::{EntryKind, PictureList, StreamPicture},
};

/// Draws the base layer's pictures whose numbers are in `shown`, and the earlier pictures that their sets name.
pub fn of_stream(out: &mut String, title: &str, pictures: &PictureList, shown: std::ops::Range<usize>) -> Result {
    let shown = shown.filter_map(|number| Some(pictures.get(pictures.index_of(0, number as u64)?))).collect_vec();
    let plain_box = |picture: &StreamPicture| {
        let labels = [format!("{:?}", picture.slice_type), picture.poc.to_string()];
        PictureBox::new(picture.frame as i64, picture.temporal_id, labels)
    };
    let (mut boxes, mut held) = (Vec::new(), Vec::new());
    for picture in &shown {
        let mut node = plain_box(picture);
        let set = picture.detail.signalling.map_or("-".into(), |(index, _)| index_or_inline(index));
        let bits = picture.rps_bits.saturating_add(picture.long_term_bits);
        node.notes = vec![picture.detail.number.to_string(), set, bits.to_string()];
        for entry in &picture.detail.entries {
            let Some(named) = entry.picture.map(|index| plain_box(&pictures.get(index))) else { continue };
            node.arrows.push(Arrow {
                from: named.place,
                used: entry.used,
                is_long_term: entry.kind == EntryKind::LongTerm,
            });
            held.push(named);
        }
        boxes.push(node);
    }
    let boxes = boxes.into_iter().chain(held).unique_by(|node| node.place).collect();

    let mut slices: FxHashMap<Rps, u64> = shown.iter().map(|picture| (picture.rps(), 0)).collect();
    for picture in pictures.layer(0).filter(|picture| picture.detail.signalling.is_some()) {
        slices.entry(picture.rps()).and_modify(|count| *count += picture.detail.slices);
    }
    let cells = |picture: &StreamPicture| {
        let ((index, predicted), rps) = (picture.detail.signalling?, picture.rps());
        let (source, delta_rps) = predicted.unzip();
        let (coding, bits) =
            (SetCoding::describe(source, delta_rps), u64::from(picture.rps_bits) / picture.detail.slices.max(1));
        Some([index_or_inline(index), rps.to_string(), coding, bits.to_string(), slices[&rps].to_string()])
    };
    let sets = shown.iter().unique_by(|picture| (picture.rps(), picture.detail.signalling)).filter_map(cells).collect();
    let remark =
        shown.iter().any(|picture| !picture.long_term.is_empty()).then(|| "Purple: long-term pictures.".into());
    document(out, title, Some(Diagram::new(boxes, &SET_NOTES, TITLE_HEIGHT)), remark, sets)
}
