//! A stream's pictures as CSV, one row each, for a spreadsheet or a notebook.

use itertools::Itertools;
use serde::Serialize;

use crate::{
    hevc::syntax::{SliceType, nal},
    stream::inspect::{PictureList, StreamPicture},
};

/// The rows that are formatted before the output grows. The output grows by exactly their size, because doubling a
/// buffer for a million rows would waste too much memory.
const BATCH: usize = 10_000;

/// The field names are the column titles. A cell with several references separates them with spaces.
#[derive(Serialize)]
struct PictureCsvRow {
    picture: u64,
    layer_id: u8,
    frame: u64,
    poc: i64,
    seconds: Option<String>,
    slice_type: SliceType,
    nal_unit_type: &'static str,
    temporal_id: u8,
    qp: i32,
    bytes: u64,
    offset: u64,
    refs: String,
    keep: String,
    long_term: String,
    inter_layer_refs: String,
    list0: String,
    list1: String,
    dpb_fullness: usize,
    rps_bits: u32,
    long_term_bits: u32,
    slice_header_bits: u32,
}

fn row(picture: &StreamPicture) -> PictureCsvRow {
    PictureCsvRow {
        picture: picture.detail.number,
        layer_id: picture.layer_id,
        frame: picture.frame,
        poc: picture.poc,
        seconds: picture.time.map(|seconds| format!("{seconds:.6}")),
        slice_type: picture.slice_type,
        nal_unit_type: nal::type_name(picture.nal_unit_type),
        temporal_id: picture.temporal_id,
        qp: picture.qp,
        bytes: picture.bytes,
        offset: picture.offset,
        refs: picture.refs.iter().join(" "),
        keep: picture.keep.iter().join(" "),
        long_term: picture.long_term.iter().join(" "),
        inter_layer_refs: picture.inter_layer_refs.iter().join(" "),
        list0: picture.list_text(0),
        list1: picture.list_text(1),
        dpb_fullness: picture.dpb_fullness,
        rps_bits: picture.rps_bits,
        long_term_bits: picture.long_term_bits,
        slice_header_bits: picture.slice_header_bits,
    }
}

pub fn of_stream(pictures: &PictureList) -> csv::Result<Vec<u8>> {
    let mut output = Vec::new();
    for batch in &pictures.iter().chunks(BATCH) {
        let mut writer = csv::WriterBuilder::new().has_headers(output.is_empty()).from_writer(Vec::new());
        batch.into_iter().try_for_each(|picture| writer.serialize(row(&picture)))?;
        writer.flush()?;
        output.reserve_exact(writer.get_ref().len());
        output.extend_from_slice(writer.get_ref());
    }
    Ok(output)
}
