//! Writes the page's pictures as JSON, one short array each, without holding more than one picture unpacked.

use std::io::Write;

use rustc_hash::FxHashMap;

use crate::planning::{
    listed_picture::{EntryKind, SetEntry, StreamPicture},
    plan::SetCoding,
};

/// The bits of an entry's flags. `script/model.js` has the same values.
const USED: u16 = 1;
const LISTED: u16 = 2;
const LONG_TERM: u16 = 4;
const INTER_LAYER: u16 = 8;
/// Above those bits, an inter-layer entry has the `nuh_layer_id` of its picture.
const LAYER_SHIFT: u16 = 4;

/// Appends the array of `pictures` to `page`. Each picture names the way its set is signalled by an index into the
/// list of descriptions that this returns.
pub fn write(page: &mut Vec<u8>, pictures: impl Iterator<Item = StreamPicture>) -> std::io::Result<Vec<String>> {
    let (mut descriptions, mut known) = (Vec::new(), FxHashMap::default());
    page.push(b'[');
    for (index, picture) in pictures.enumerate() {
        let coding = *known.entry(picture.detail.signalling).or_insert_with(|| {
            descriptions.push(describe_signalling(&picture));
            descriptions.len() - 1
        });
        page.write_all(if index == 0 { b"\n" } else { b",\n" })?;
        serde_json::to_writer(&mut *page, &row(&picture, index, coding))?;
    }
    page.push(b']');
    Ok(descriptions)
}

/// Says what the slice headers of `picture` spend their bits on. Empty for a picture without a set.
fn describe_signalling(picture: &StreamPicture) -> String {
    match picture.detail.signalling {
        None => String::new(),
        Some((Some(index), _)) => format!("set {index} of the SPS, which takes only a flag and an index"),
        Some((None, predicted)) => {
            let (source, delta_rps) = predicted.unzip();
            format!("sent inline, {}", SetCoding::describe(source, delta_rps))
        }
    }
}

/// The values of the picture at `index`, in the order of `FIELDS` in `script/model.js`.
fn row(picture: &StreamPicture, index: usize, coding: usize) -> serde_json::Value {
    // An entry is its delta POC, how many rows back its picture is (0 if that is missing), and its flags.
    let entry = |entry: &SetEntry| {
        let kind = match entry.kind {
            EntryKind::ShortTerm => 0,
            EntryKind::LongTerm => LONG_TERM,
            EntryKind::InterLayer(layer_id) => INTER_LAYER + (u16::from(layer_id) << LAYER_SHIFT),
        };
        let flags = kind + USED * u16::from(entry.used) + LISTED * u16::from(entry.is_listed);
        (entry.poc - picture.poc, entry.picture.map_or(0, |named| index - named), flags)
    };
    let detail = &picture.detail;
    serde_json::json!([
        picture.poc,
        picture.frame,
        detail.number,
        picture.layer_id,
        detail.sequence,
        picture.nal_unit_type,
        picture.temporal_id,
        picture.slice_type,
        picture.qp,
        picture.bytes,
        picture.offset,
        picture.time.map(|seconds| (seconds * 1e4).round() / 1e4),
        picture.dpb_fullness,
        detail.declared_dpb_size,
        detail.slices,
        picture.rps_bits,
        picture.long_term_bits,
        picture.slice_header_bits,
        coding,
        u8::from(detail.is_damaged),
        u8::from(detail.is_skipped),
        detail.entries.iter().map(entry).collect::<Vec<_>>(),
        detail.lists,
    ])
}
