//! A list of up to a million pictures in little memory.
//!
//! A [`StreamPicture`] and its vectors take about 500 bytes. The list packs each picture into variable-length integers,
//! and unpacks it whenever it is asked for. Most of those bytes describe references, which repeat from GOP to GOP, so
//! pictures with equal references share one copy. A picture then takes about 35 bytes.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::hevc::syntax::SliceType;

use super::{PictureDetail, StreamPicture};

/// The packed bytes grow in steps of this size. Doubling could reserve as much again as the list needs.
const GROWTH: usize = 1 << 20;
/// The most packed details that are remembered for sharing. At that number, the list forgets them all and starts again.
const SHARED_DETAILS: usize = 1 << 14;

/// The pictures of all layers, in decoding order.
#[derive(Clone, Debug, Default)]
pub struct PictureList {
    packed: Vec<u8>,
    rows: Vec<PictureRow>,
    /// Packed details, each with the place where it stands in `packed`.
    details: FxHashMap<Vec<u8>, u32>,
    /// For each `nuh_layer_id`, the indices of that layer's pictures.
    layers: BTreeMap<u8, Vec<u32>>,
    pub(super) fps: Option<f64>,
    pub(crate) gaps: Vec<LostRun>,
}

/// A run of pictures that are missing in output order.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct LostRun {
    /// The index and the frame of the picture that follows it.
    pub index: u32,
    pub frame: u32,
    /// The distance between the POCs of its pictures, their number, and that number with all earlier gaps'.
    pub poc_step: i64,
    pub count: i64,
    pub lost: i64,
}

/// Where a picture is packed, and the values that are only known once later pictures have been read.
#[derive(Clone, Copy, Debug)]
struct PictureRow {
    start: u32,
    frame: u32,
    dpb_fullness: u16,
}

/// The fields of a [`StreamPicture`] that differ from picture to picture, and cannot be derived from others.
#[derive(Default, Serialize, Deserialize)]
struct PackedPicture {
    poc: i64,
    /// `nal_unit_type`, `temporal_id`, `nuh_layer_id` and `slice_type`.
    kind: [u8; 4],
    qp: i32,
    bytes: u64,
    offset: u64,
    seconds: Option<f64>,
    /// The bits of the short-term set, of the long-term entries, and of the whole headers.
    bits: [u32; 3],
    number: u64,
    sequence: u64,
    /// Where the rest of the picture's [`PictureDetail`] is packed, with its entries relative to the picture.
    detail_start: u32,
}

/// Turns the entries' POCs and indices into distances back from `poc` and `index`. A second call undoes the first.
fn mirror_entries(mut detail: PictureDetail, poc: i64, index: usize) -> PictureDetail {
    for entry in &mut detail.entries {
        (entry.poc, entry.picture) = (poc - entry.poc, entry.picture.map(|other| index - other));
    }
    detail
}

/// Serializes `value`. This cannot fail, because the output is a vector.
fn pack(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).unwrap_or_default()
}

/// Appends `bytes` to `packed`, and returns where they start.
fn append(packed: &mut Vec<u8>, bytes: &[u8]) -> u32 {
    let start = packed.len();
    if packed.capacity() - start < bytes.len() {
        packed.reserve_exact(start.min(GROWTH) + bytes.len());
    }
    packed.extend_from_slice(bytes);
    start as u32
}

impl PictureList {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Unpacks the picture at `index`, which must be less than the list's length.
    pub fn get(&self, index: usize) -> StreamPicture {
        let row = self.rows[index];
        let PackedPicture { poc, kind, qp, bytes, offset, seconds, bits, number, sequence, detail_start } =
            self.unpack(row.start);
        let detail = PictureDetail { number, sequence, ..self.unpack(detail_start) };
        let ([nal_unit_type, temporal_id, layer_id, slice_type], [rps_bits, long_term_bits, slice_header_bits]) =
            (kind, bits);
        StreamPicture {
            poc,
            nal_unit_type,
            temporal_id,
            layer_id,
            qp,
            bytes,
            frame: row.frame.into(),
            offset,
            seconds,
            time: seconds.or(self.fps.map(|fps| (i64::from(row.frame) + self.lost_before(row.frame)) as f64 / fps)),
            dpb_fullness: row.dpb_fullness.into(),
            rps_bits,
            long_term_bits,
            slice_header_bits,
            slice_type: SliceType::ALL[usize::from(slice_type)],
            detail: mirror_entries(detail, poc, index),
            ..StreamPicture::default()
        }
        .with_references()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = StreamPicture> + Clone + '_ {
        (0..self.len()).map(|index| self.get(index))
    }

    /// The pictures of one layer, in decoding order.
    pub fn layer(&self, layer_id: u8) -> impl ExactSizeIterator<Item = StreamPicture> + Clone + '_ {
        self.indices(layer_id).iter().map(|&index| self.get(index as usize))
    }

    /// The index of the picture that has `number` in the coding order of its layer, if that picture is listed.
    pub fn index_of(&self, layer_id: u8, number: u64) -> Option<usize> {
        self.indices(layer_id).get(usize::try_from(number).ok()?).map(|&index| index as usize)
    }

    /// The index of a layer's last picture.
    pub(super) fn last_of(&self, layer_id: u8) -> Option<usize> {
        self.indices(layer_id).last().map(|&index| index as usize)
    }

    pub fn has_upper_layers(&self) -> bool {
        self.layers.keys().any(|&layer_id| layer_id > 0)
    }

    fn indices(&self, layer_id: u8) -> &[u32] {
        self.layers.get(&layer_id).map_or(&[], Vec::as_slice)
    }

    fn lost_before(&self, frame: u32) -> i64 {
        self.gaps[..self.gaps.partition_point(|gap| gap.frame <= frame)].last().map_or(0, |gap| gap.lost)
    }

    /// Appends a picture, whose entries name only earlier pictures. Its frame and its DPB fullness are set later.
    pub(super) fn push(&mut self, picture: StreamPicture) {
        let StreamPicture { poc, qp, bytes, offset, seconds, layer_id, .. } = picture;
        let kind = [picture.nal_unit_type, picture.temporal_id, layer_id, picture.slice_type as u8];
        let bits = [picture.rps_bits, picture.long_term_bits, picture.slice_header_bits];
        let PictureDetail { number, sequence, .. } = picture.detail;
        let detail = pack(&mirror_entries(PictureDetail { number: 0, sequence: 0, ..picture.detail }, poc, self.len()));
        if self.details.len() == SHARED_DETAILS {
            self.details.clear();
        }
        let detail_start = *self.details.entry(detail).or_insert_with_key(|detail| append(&mut self.packed, detail));
        let packed =
            pack(&PackedPicture { poc, kind, qp, bytes, offset, seconds, bits, number, sequence, detail_start });
        self.layers.entry(layer_id).or_default().push(self.rows.len() as u32);
        self.rows.push(PictureRow { start: append(&mut self.packed, &packed), frame: 0, dpb_fullness: 0 });
    }

    /// Unpacks the value at `start`. This cannot fail, because [`pack`] has produced the bytes.
    fn unpack<T: DeserializeOwned + Default>(&self, start: u32) -> T {
        postcard::from_bytes(&self.packed[start as usize..]).unwrap_or_default()
    }

    pub(super) fn set_frame(&mut self, index: usize, frame: u32) {
        self.rows[index].frame = frame;
    }

    /// Sets the DPB fullness of a layer's last pictures, latest first.
    pub(super) fn set_recent_fullness(&mut self, layer_id: u8, fullness: impl Iterator<Item = usize>) {
        for (&index, fullness) in self.layers.get(&layer_id).into_iter().flatten().rev().zip(fullness) {
            self.rows[index as usize].dpb_fullness = fullness as u16;
        }
    }
}
