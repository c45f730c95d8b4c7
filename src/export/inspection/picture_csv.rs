//! A stream's pictures as CSV, one row each, for a spreadsheet or a notebook.

use std::io::{self, Write};

use itertools::Itertools;
use serde::Serialize;

use crate::{
    hevc::syntax::{SliceType, nal},
    stream::inspect::{PictureList, StreamPicture},
};

/// The rows that are formatted before they are written out.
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

/// Writes the rows as they are formatted, and returns their size in bytes.
pub fn write(pictures: &PictureList, mut output: impl Write) -> io::Result<u64> {
    let mut bytes = 0;
    for batch in &pictures.iter().chunks(BATCH) {
        let mut rows = csv::WriterBuilder::new().has_headers(bytes == 0).from_writer(Vec::new());
        batch.into_iter().try_for_each(|picture| rows.serialize(row(&picture)))?;
        rows.flush()?;
        output.write_all(rows.get_ref())?;
        bytes += rows.get_ref().len() as u64;
    }
    output.flush().map(|()| bytes)
}
