//! One picture with its references and its bits, as the pages and tables list it. It is a stream's or a plan's.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{
    plan::Plan,
    sequencer::{ReferencePicture, Sequencer},
};
use crate::{
    hevc::{
        dpb::{Meter, MeteredPicture, Reference},
        rps::Rps,
        syntax::{SliceType, nal::NalHeader},
    },
    support::error::Result,
};

/// How many pictures pass between updates of the latest pictures' DPB fullness. The meter remembers twice as many.
pub const FULLNESS_STEP: u64 = 128;

/// How a short-term set is signalled: its index in the SPS's table (`None` if it is inline), and its RIdx and DeltaRps
/// (`None` if it is explicit).
pub type Signalling = (Option<usize>, Option<(usize, i32)>);

/// One picture of a stream. References are given as POCs. The slice type, the QP and the lists are those of the
/// picture's first slice.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StreamPicture {
    /// PicOrderCntVal.
    pub poc: i64,
    /// `nal_unit_type`, from H.265 Table 7-1.
    pub nal_unit_type: u8,
    /// TemporalId: the picture's sub-layer.
    pub temporal_id: u8,
    /// `nuh_layer_id`, which is 0 in the base layer.
    pub layer_id: u8,
    /// SliceQpY.
    pub qp: i32,
    /// The size of the picture's slice NAL units, without start codes or length fields.
    pub bytes: u64,
    /// The short-term pictures that the picture uses.
    pub refs: Vec<i64>,
    /// The short-term pictures that the picture only holds for later pictures.
    pub keep: Vec<i64>,
    /// The long-term pictures that the picture uses or holds.
    pub long_term: Vec<i64>,
    /// The `nuh_layer_id` of each picture of the same access unit that the picture uses.
    pub inter_layer_refs: Vec<u8>,
    /// RefPicList0 and RefPicList1. An inter-layer reference has the picture's own POC.
    pub lists: [Vec<i64>; 2],
    /// The picture's place in output order, from 0. The pictures of one access unit share it.
    pub frame: u64,
    /// The offset of the picture's first slice in its file.
    pub offset: u64,
    /// The presentation time that a container gives the picture.
    pub seconds: Option<f64>,
    /// When the picture is shown, in seconds: the container's time, or else `frame` divided by the frame rate.
    pub time: Option<f64>,
    /// The number of pictures in its layer's DPB while the picture is decoded, including the picture itself.
    pub dpb_fullness: usize,
    /// The bits that the picture's slices spend on the short-term set.
    pub rps_bits: u32,
    /// The bits that the picture's slices spend on long-term pictures.
    pub long_term_bits: u32,
    /// The bits of all the picture's slice segment headers.
    pub slice_header_bits: u32,
    pub(crate) slice_type: SliceType,
    #[serde(skip)]
    pub(crate) detail: PictureDetail,
}

/// The facts about a picture that only the drawings, the tables and the recovery of a GOP need.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PictureDetail {
    /// The picture's place in the coding order of its layer, from 0.
    pub number: u64,
    /// The number of the picture's coded video sequence.
    pub sequence: u64,
    /// The number of independent slice segments.
    pub slices: u64,
    pub declared_dpb_size: usize,
    /// `None` for an IDR picture, which has no set.
    pub signalling: Option<Signalling>,
    /// Whether a lost picture damages this one, directly or through other pictures.
    pub is_damaged: bool,
    /// Whether decoders skip the picture, because decoding starts after the pictures that it uses.
    pub is_skipped: bool,
    /// The short-term entries of the picture's set, then the long-term ones, then the inter-layer references.
    pub entries: Vec<SetEntry>,
    /// The two lists, as indices into `entries`. `None` is the picture itself, in screen content coding.
    pub lists: [Vec<Option<usize>>; 2],
}

/// A picture that another picture uses or holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SetEntry {
    pub poc: i64,
    pub used: bool,
    pub kind: EntryKind,
    /// The index of the named picture in the list of pictures, or `None` if the decoder does not have that picture.
    pub picture: Option<usize>,
    /// Whether any slice has the entry in a reference picture list.
    pub is_listed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum EntryKind {
    ShortTerm,
    LongTerm,
    /// The picture with this `nuh_layer_id` in the same access unit.
    InterLayer(u8),
}

impl SetEntry {
    pub(crate) fn new(Reference { poc, used, is_long_term, .. }: Reference, picture: Option<usize>) -> Self {
        let kind = if is_long_term { EntryKind::LongTerm } else { EntryKind::ShortTerm };
        Self { poc, used, kind, picture, is_listed: false }
    }
}

impl StreamPicture {
    /// Fills the public lists of references from `self.detail`.
    pub(crate) fn with_references(mut self) -> Self {
        let entries = &self.detail.entries;
        for entry in entries {
            match entry.kind {
                EntryKind::ShortTerm if entry.used => self.refs.push(entry.poc),
                EntryKind::ShortTerm => self.keep.push(entry.poc),
                EntryKind::LongTerm => self.long_term.push(entry.poc),
                EntryKind::InterLayer(layer_id) => self.inter_layer_refs.push(layer_id),
            }
        }
        let poc_of = |index: &Option<usize>| index.map_or(self.poc, |index| entries[index].poc);
        self.lists = self.detail.lists.each_ref().map(|list| list.iter().map(poc_of).collect());
        self
    }

    pub(crate) fn header(&self) -> NalHeader {
        NalHeader { nal_unit_type: self.nal_unit_type, nuh_layer_id: self.layer_id, temporal_id: self.temporal_id }
    }

    /// Each of `pocs` minus this picture's POC.
    pub(crate) fn deltas(&self, pocs: &[i64]) -> Vec<i32> {
        pocs.iter().map(|poc| (poc - self.poc) as i32).collect()
    }

    pub(crate) fn rps(&self) -> Rps {
        Rps::new(&self.deltas(&self.refs), &self.deltas(&self.keep)).unwrap_or_default()
    }

    /// List 0 or list 1 as text: POCs, and `layer0` for the inter-layer reference from layer 0.
    pub(crate) fn list_text(&self, list: usize) -> String {
        let name = |index: &Option<usize>| match index.map(|index| self.detail.entries[index]) {
            Some(SetEntry { kind: EntryKind::InterLayer(layer_id), .. }) => format!("layer{layer_id}"),
            entry => entry.map_or(self.poc, |entry| entry.poc).to_string(),
        };
        self.detail.lists[list].iter().map(name).collect::<Vec<_>>().join(" ")
    }
}

/// The first `most` pictures of a plan that has a GOP, as a stream with `slices` slices in each picture would have
/// them.
pub fn planned_pictures(plan: &Plan, slices: u64, most: usize) -> Result<Vec<StreamPicture>> {
    let mut sequencer = Sequencer::planned(plan)?;
    let (mut pictures, mut meter, mut sequence) = (Vec::new(), Meter::default(), 0);
    let update_fullness = |pictures: &mut [StreamPicture], meter: &Meter| {
        for (picture, fullness) in pictures.iter_mut().rev().zip(meter.recent_fullness()) {
            picture.dpb_fullness = fullness;
        }
    };
    let sets: FxHashMap<_, _> =
        plan.sets().iter().map(|set| (&set.rps, (set.index, set.source.zip(set.delta_rps)))).collect();
    let mut index_in_slot = [0; 1 << u8::BITS];
    for index in 0..most {
        let Some(planned) = sequencer.next_picture()? else { break };
        let entry = |held: &ReferencePicture| {
            let reference =
                Reference { poc: held.poc.into(), used: held.used, is_long_term: held.is_long_term, slot: None };
            let is_listed = planned.lists.iter().flatten().any(|listed| listed.slot == held.slot);
            SetEntry { is_listed, ..SetEntry::new(reference, Some(index_in_slot[usize::from(held.slot)])) }
        };
        let entry_index =
            |listed: &ReferencePicture| planned.references.iter().position(|held| held.slot == listed.slot);
        if planned.is_idr() {
            meter.restart();
            sequence += 1;
        }
        let picture = StreamPicture {
            frame: planned.frame,
            poc: planned.poc.into(),
            nal_unit_type: planned.nal_unit_type,
            temporal_id: planned.temporal_id,
            rps_bits: (slices as usize * planned.rps_bits.len()) as u32,
            long_term_bits: (slices as usize * planned.long_term_bits.len()) as u32,
            slice_type: planned.slice_type,
            detail: PictureDetail {
                number: index as u64,
                sequence,
                slices,
                declared_dpb_size: plan.headers.sps.ordering.highest().dpb_size(),
                signalling: sets.get(&planned.rps).copied().filter(|_| !planned.is_idr()),
                entries: planned.references.iter().map(entry).collect(),
                lists: planned.lists.each_ref().map(|list| list.iter().map(entry_index).collect()),
                ..PictureDetail::default()
            },
            ..StreamPicture::default()
        };
        index_in_slot[usize::from(planned.slot)] = index;
        let held = planned.references.iter().map(|held| Some((held.poc.into(), held.temporal_id)));
        meter.add_picture(&MeteredPicture::new(planned.poc.into(), planned.temporal_id, held));
        pictures.push(picture.with_references());
        if (index as u64).is_multiple_of(FULLNESS_STEP) {
            update_fullness(&mut pictures, &meter);
        }
    }
    update_fullness(&mut pictures, &meter);
    Ok(pictures)
}
