//! Builds the list of pictures from a stream's slices.

use std::collections::BTreeMap;

use itertools::Itertools;

use crate::{
    hevc::{
        dpb::{Dpb, Meter, MeteredPicture, Reference},
        rps::Selection,
        syntax::{RefPic, Slice},
    },
    planning::{listed_picture::FULLNESS_STEP, plan::SetCoding},
    stream::verify::{Current, Known, layers::AccessUnit},
    support::limits,
};

use super::{EntryKind, PictureDetail, PictureList, SetEntry, StreamPicture, picture_list::LostRun};

/// A slice segment, with the picture that it belongs to and the DPB of its layer as that picture has marked it.
#[derive(Clone, Copy)]
pub struct ListedSlice<'a> {
    pub slice: Slice<'a>,
    pub picture: Current,
    pub dpb: &'a Dpb<Known>,
    pub access_unit: AccessUnit,
}

/// Collects the slices of each picture into a `StreamPicture`, and packs the finished pictures into a `PictureList`.
#[derive(Default)]
pub struct ListBuilder {
    list: PictureList,
    /// The picture whose slices are still arriving. It joins the list when the next picture starts.
    open: Option<StreamPicture>,
    /// Whether the slice whose size comes next belongs to the open picture.
    expects_bytes: bool,
    /// A DPB meter for each `nuh_layer_id`.
    meters: BTreeMap<u8, Meter>,
    /// The number of the current coded video sequence.
    sequence: u32,
    /// Whether an upper layer's IDR picture began the current sequence, because the base layer's IDR picture is lost.
    base_is_behind: bool,
    /// For each picture: its place in output order as a coded video sequence and a POC, and its index in the list.
    output_order: Vec<(u32, i64, u32)>,
    /// Whether a picture was left out, because the list had reached its limit.
    pub is_full: bool,
}

impl ListBuilder {
    /// Takes each slice segment that could be read.
    pub fn add_slice(&mut self, listed: ListedSlice<'_>) {
        let ListedSlice { slice, picture: current @ Current { nal, .. }, dpb, access_unit } = listed;
        let is_open =
            |open: &StreamPicture| (open.layer_id, open.detail.number) == (nal.nuh_layer_id, current.at.number);
        if !self.open.as_ref().is_some_and(is_open) {
            self.close();
            self.is_full |= self.list.len() == limits::LISTED_PICTURES;
            if self.is_full || self.list.index_of(nal.nuh_layer_id, current.at.number).is_some() {
                return;
            }
            let mut metered =
                MeteredPicture::in_dpb(current.at.poc, nal.temporal_id, dpb, |known| Some(known.nal?.temporal_id));
            metered.is_output = current.is_output;
            if nal.is_idr() && current.at.poc == 0 && !access_unit.has(0) && !self.base_is_behind {
                (self.sequence, self.base_is_behind) = (self.sequence + 1, true);
            }
            self.open(self.describe(listed), access_unit.poc, current.restarts, &metered);
        }
        let Some(picture) = &mut self.open else { return };
        self.expects_bytes = true;
        picture.detail.is_damaged = !current.damage.is_none() || current.lacks_irap;
        picture.rps_bits = picture.rps_bits.saturating_add(slice.bits.rps);
        picture.long_term_bits = picture.long_term_bits.saturating_add(slice.bits.long_term);
        picture.slice_header_bits = picture.slice_header_bits.saturating_add(slice.bits.total);
        if slice.header.dependent_slice_segment_flag {
            return;
        }
        let (detail, poc) = (&mut picture.detail, picture.poc);
        let index_of = |entry| entry_index(&detail.entries, poc, entry);
        let lists =
            [0, 1].map(|list| slice.header.list(slice.sps, slice.pps, list).into_iter().map(index_of).collect_vec());
        lists.iter().flatten().flatten().for_each(|&index| detail.entries[index].is_listed = true);
        if detail.slices == 0 {
            detail.lists = lists;
        }
        detail.slices += 1;
    }

    /// Takes the size of each slice segment, whether or not it could be read.
    pub fn add_bytes(&mut self, bytes: u64) {
        if let Some(picture) = self.open.as_mut().filter(|_| std::mem::take(&mut self.expects_bytes)) {
            picture.bytes += bytes;
        }
    }

    /// A picture as its first slice describes it, without its lists, bits and size.
    fn describe(&self, ListedSlice { slice, picture, dpb, access_unit }: ListedSlice<'_>) -> StreamPicture {
        let Current { at, nal, is_skipped, lacks_irap, .. } = picture;
        let (table, selection) = (&slice.sps.table, &slice.header.refs.selection);
        let index = if let Selection::Indexed(index) = selection { Some(*index) } else { None };
        let set = table.resolve(selection);
        let predicted = table.source(set, index.unwrap_or(table.sets.len())).zip(SetCoding::of(set.coding).1);
        let named = |entry: &Reference| {
            let known = dpb.get(entry.slot?)?.data;
            known.nal.and(self.list.index_of(nal.nuh_layer_id, known.number))
        };
        let inter_layer = slice.header.refs.inter_layer.layer_ids().map(|layer_id| {
            let picture = self.list.last_of(layer_id).filter(|_| access_unit.has(layer_id));
            SetEntry { poc: at.poc, used: true, kind: EntryKind::InterLayer(layer_id), picture, is_listed: false }
        });
        StreamPicture {
            poc: at.poc,
            nal_unit_type: nal.nal_unit_type,
            temporal_id: nal.temporal_id,
            layer_id: nal.nuh_layer_id,
            qp: slice.header.qp(slice.pps),
            offset: at.place.offset,
            seconds: at.place.seconds,
            slice_type: slice.header.slice_type,
            detail: PictureDetail {
                number: at.number,
                declared_dpb_size: slice.sps.ordering.highest().dpb_size(),
                signalling: slice.has_set().then_some((index, predicted)),
                entries: dpb
                    .references()
                    .iter()
                    .map(|entry| SetEntry::new(*entry, named(entry)))
                    .chain(inter_layer)
                    .collect(),
                is_skipped: is_skipped && !lacks_irap,
                ..PictureDetail::default()
            },
            ..StreamPicture::default()
        }
    }

    /// Starts a picture. `restarts` says whether the POCs of its layer start anew with it.
    fn open(&mut self, mut picture: StreamPicture, access_unit_poc: i64, restarts: bool, metered: &MeteredPicture) {
        let meter = self.meters.entry(picture.layer_id).or_default();
        if restarts {
            meter.restart();
        }
        if picture.layer_id == 0 {
            let has_begun = std::mem::take(&mut self.base_is_behind) && !picture.header().is_irap();
            self.sequence += u32::from(restarts && !has_begun);
        }
        meter.add_picture(metered);
        picture.detail.sequence = self.sequence.into();
        self.output_order.push((self.sequence, access_unit_poc, self.list.len() as u32));
        self.open = Some(picture);
    }

    fn close(&mut self) {
        let Some(picture) = self.open.take() else { return };
        let (layer_id, number) = (picture.layer_id, picture.detail.number);
        self.list.push(picture);
        if number.is_multiple_of(FULLNESS_STEP) {
            self.list.set_recent_fullness(layer_id, self.meters[&layer_id].recent_fullness());
        }
    }

    /// `fps` gives a time to the pictures that have none from a container.
    pub fn finish(mut self, fps: Option<f64>, has_losses: bool) -> PictureList {
        self.close();
        for (&layer_id, meter) in &self.meters {
            self.list.set_recent_fullness(layer_id, meter.recent_fullness());
        }
        self.output_order.sort_unstable();
        for (access_unit, frame) in self.output_order.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).zip(0..) {
            access_unit.iter().for_each(|&(.., index)| self.list.set_frame(index as usize, frame));
        }
        if has_losses {
            self.list.gaps = self.gaps();
        }
        self.list.fps = fps;
        self.list
    }

    /// The runs of pictures that are missing in output order. There are none unless nearly all POCs are evenly spaced.
    fn gaps(&self) -> Vec<LostRun> {
        let frames = self.output_order.iter().dedup_by(|a, b| (a.0, a.1) == (b.0, b.1));
        let steps = frames.tuple_windows().zip(1..).filter(|((a, b), _)| a.0 == b.0);
        let steps = steps.map(|((a, b), frame)| (b.1 - a.1, frame, b.2)).collect_vec();
        let step = steps.iter().map(|&(size, ..)| size).min().unwrap_or(1);
        let long = steps.iter().filter(|&&(size, ..)| size != step).collect_vec();
        if 4 * long.len() > steps.len() || long.iter().any(|&&(size, ..)| size % step != 0) {
            return Vec::new();
        }
        let mut lost = 0;
        let gap = |&(size, frame, index): &(i64, u32, u32)| {
            lost += size / step - 1;
            LostRun { index, frame, poc_step: step, count: size / step - 1, lost }
        };
        long.into_iter().map(gap).collect()
    }
}

/// The index in `entries` of a list entry of the picture `poc`.
fn entry_index(entries: &[SetEntry], poc: i64, wanted: RefPic) -> Option<usize> {
    let of_kind = |kind| entries.iter().positions(move |entry| entry.kind == kind);
    match wanted {
        RefPic::ShortTerm(delta) => {
            of_kind(EntryKind::ShortTerm).find(|&index| entries[index].poc == poc + i64::from(delta))
        }
        RefPic::LongTerm(index) => of_kind(EntryKind::LongTerm).nth(index),
        RefPic::InterLayer(layer_id) => of_kind(EntryKind::InterLayer(layer_id)).next(),
        RefPic::Current => None,
    }
}
