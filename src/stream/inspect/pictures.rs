//! A stream's pictures, one by one.

use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::{
    hevc::{
        dpb::{Dpb, Meter, Reference, Shown},
        rps::{Rps, Selection},
        syntax::{Slice, SliceType, nal::NalHeader},
    },
    planning::{
        plan::{Plan, SetCoding},
        sequencer::{ReferencePicture, Sequencer},
    },
    stream::verify::{Current, Known, layers_held},
    support::{error::Result, limits},
};

/// How a set is signalled: its index in the table, and its RIdx and DeltaRPS.
type Signalling = (Option<usize>, Option<(usize, i32)>);

/// How often the last pictures' fullness is brought up to date. The meter remembers twice as many.
const FULLNESS_STEP: usize = 128;

/// One picture of a stream. References are given as POCs, and the type and the lists are its first slice's.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StreamPicture {
    /// PicOrderCntVal.
    pub poc: i64,
    /// As in the standard.
    pub nal_unit_type: u8,
    /// As in the standard.
    pub temporal_id: u8,
    /// Of its slices' NAL units, without start codes or lengths.
    pub bytes: u64,
    /// The short-term pictures that it uses.
    pub refs: Vec<i64>,
    /// The short-term pictures that it only holds.
    pub keep: Vec<i64>,
    /// Its long-term pictures, used or only held.
    pub long_term: Vec<i64>,
    /// RefPicList0 and RefPicList1.
    pub lists: [Vec<i64>; 2],
    /// Its place in output order, from 0.
    pub frame: u64,
    /// Where its first slice stands in the file.
    pub offset: u64,
    /// When it is shown, if a container says.
    pub seconds: Option<f64>,
    /// The pictures that the DPB must hold while it is decoded, with itself.
    pub dpb_fullness: usize,
    /// Its slices' bits for the short-term set.
    pub rps_bits: u32,
    /// Its slices' bits for long-term pictures.
    pub long_term_bits: u32,
    /// All of its slice headers.
    pub slice_header_bits: u32,
    pub(crate) slice_type: SliceType,
    #[serde(skip)]
    pub(crate) detail: Detail,
}

/// What only the drawings and the recovery of a GOP need.
#[derive(Clone, Debug, PartialEq)]
pub struct Detail {
    /// The number of its coded video sequence.
    pub sequence: u64,
    /// Independent slice segments.
    pub slices: u64,
    pub declared_dpb_size: usize,
    /// `None` in an IDR picture.
    pub signalling: Option<Signalling>,
    /// Each entry of its set, with the number of the picture that it names.
    pub entries: Vec<(Reference, Option<u64>)>,
}

impl StreamPicture {
    /// With no place and no bits yet.
    fn new(poc: i64, nal: NalHeader, slice_type: SliceType, lists: [Vec<i64>; 2], detail: Detail) -> Self {
        let entries = || detail.entries.iter().map(|(entry, _)| entry);
        let pocs = |wanted: fn(&&Reference) -> bool| entries().filter(wanted).map(|entry| entry.poc).collect();
        Self {
            poc,
            nal_unit_type: nal.nal_unit_type,
            temporal_id: nal.temporal_id,
            bytes: 0,
            refs: pocs(|entry| !entry.is_long_term && entry.used),
            keep: pocs(|entry| !entry.is_long_term && !entry.used),
            long_term: pocs(|entry| entry.is_long_term),
            lists,
            frame: 0,
            offset: 0,
            seconds: None,
            dpb_fullness: 0,
            rps_bits: 0,
            long_term_bits: 0,
            slice_header_bits: 0,
            slice_type,
            detail,
        }
    }

    pub(crate) fn header(&self) -> NalHeader {
        NalHeader::base(self.nal_unit_type, self.temporal_id)
    }

    pub(crate) fn deltas(&self, pocs: &[i64]) -> Vec<i32> {
        pocs.iter().map(|poc| (poc - self.poc) as i32).collect()
    }

    pub(crate) fn rps(&self) -> Rps {
        Rps::new(&self.deltas(&self.refs), &self.deltas(&self.keep)).unwrap_or_default()
    }

    /// How its set is signalled, in a few words.
    pub(crate) fn coding(&self) -> String {
        let Some((index, predicted)) = self.detail.signalling else { return "no set".into() };
        let coding =
            SetCoding::describe(predicted.map(|(source, _)| source), predicted.map(|(_, delta_rps)| delta_rps));
        index.map_or_else(|| format!("inline, {coding}"), |index| format!("set {index} of the table, {coding}"))
    }
}

#[derive(Default)]
pub struct Listing {
    pictures: Vec<StreamPicture>,
    meter: Meter,
    sequence: u64,
    is_full: bool,
}

impl Listing {
    /// Takes every slice segment, with the picture that the verifier has found it to be of.
    pub fn add_slice(&mut self, nal: NalHeader, slice: Slice<'_>, current: Current, dpb: &Dpb<Known>) {
        self.is_full = current.at.number >= limits::LISTED_PICTURES as u64;
        if !self.is_full && current.at.number == self.pictures.len() as u64 {
            self.add_picture(nal, slice, current, dpb);
        }
        if let Some(picture) = self.pictures.last_mut().filter(|_| !self.is_full) {
            picture.detail.slices += u64::from(!slice.header.dependent_slice_segment_flag);
            picture.rps_bits = picture.rps_bits.saturating_add(slice.bits.rps);
            picture.long_term_bits = picture.long_term_bits.saturating_add(slice.bits.long_term);
            picture.slice_header_bits = picture.slice_header_bits.saturating_add(slice.bits.total);
        }
    }

    pub fn add_bytes(&mut self, bytes: u64) {
        self.pictures.last_mut().filter(|_| !self.is_full).into_iter().for_each(|picture| picture.bytes += bytes);
    }

    fn add_picture(
        &mut self,
        nal: NalHeader,
        slice: Slice<'_>,
        Current { at, shown, restarts, .. }: Current,
        dpb: &Dpb<Known>,
    ) {
        let list = |list| {
            let entries = slice.header.list(slice.sps, slice.pps, list).into_iter();
            entries.map(|entry| dpb.resolve(at.poc, entry).map_or(at.poc, |reference| reference.poc)).collect()
        };
        let (table, selection) = (&slice.sps.table, &slice.header.refs.selection);
        let (set, index) =
            (table.resolve(selection), if let Selection::Indexed(index) = selection { Some(*index) } else { None });
        let predicted = table.source(set, index.unwrap_or(table.sets.len())).zip(SetCoding::of(set.coding).1);
        let number = |entry: &Reference| dpb.get(entry.slot?).and_then(|held| held.data.nal.map(|_| held.data.number));
        let detail = Detail {
            sequence: 0,
            slices: 0,
            declared_dpb_size: slice.sps.ordering.highest().dpb_size(),
            signalling: slice.has_set().then_some((index, predicted)),
            entries: dpb.references().iter().map(|entry| (*entry, number(entry))).collect(),
        };
        let picture = StreamPicture::new(at.poc, nal, slice.header.slice_type, [list(0), list(1)], detail);
        self.push(
            StreamPicture { offset: at.place.offset, seconds: at.place.seconds, ..picture },
            restarts,
            shown,
            layers_held(dpb),
        );
    }

    fn push(
        &mut self,
        mut picture: StreamPicture,
        restarts: bool,
        shown: Shown,
        held: impl Iterator<Item = (i64, u8)> + Clone,
    ) {
        if restarts {
            self.sequence += 1;
            self.meter.restart();
        }
        self.meter.add(shown, held);
        picture.detail.sequence = self.sequence;
        self.pictures.push(picture);
        if self.pictures.len().is_multiple_of(FULLNESS_STEP) {
            self.update_fullness();
        }
    }

    fn update_fullness(&mut self) {
        self.pictures
            .iter_mut()
            .rev()
            .zip(self.meter.recent_fullness())
            .for_each(|(picture, fullness)| picture.dpb_fullness = fullness);
    }

    pub fn finish(mut self) -> Vec<StreamPicture> {
        self.update_fullness();
        let shown = self.pictures.iter_mut().sorted_by_key(|picture| (picture.detail.sequence, picture.poc));
        shown.zip(0..).for_each(|(picture, frame)| picture.frame = frame);
        self.pictures
    }
}

/// The first `most` pictures of a plan with a GOP, as a stream that follows it would have them.
pub fn planned_pictures(plan: &Plan, slices: u64, most: usize) -> Result<Vec<StreamPicture>> {
    let (mut sequencer, mut listing) = (Sequencer::planned(plan)?, Listing::default());
    let sets: FxHashMap<_, _> =
        plan.sets().iter().map(|set| (&set.rps, (set.index, set.source.zip(set.delta_rps)))).collect();
    let mut in_slot = [0; 1 << u8::BITS];
    while listing.pictures.len() < most
        && let Some(planned) = sequencer.next_picture()?
    {
        let entry = |held: &ReferencePicture| {
            let entry = Reference {
                poc: held.poc.into(),
                used: held.used,
                is_long_term: held.is_long_term,
                slot: Some(held.slot),
            };
            (entry, Some(in_slot[usize::from(held.slot)]))
        };
        let detail = Detail {
            sequence: 0,
            slices,
            declared_dpb_size: plan.headers.sps.ordering.highest().dpb_size(),
            signalling: sets.get(&planned.rps).copied().filter(|_| !planned.is_idr()),
            entries: planned.references.iter().map(entry).collect(),
        };
        in_slot[usize::from(planned.slot)] = listing.pictures.len() as u64;
        let (poc, lists) = (
            planned.poc.into(),
            planned.lists.each_ref().map(|list| list.iter().map(|held| held.poc.into()).collect()),
        );
        let picture = StreamPicture {
            rps_bits: (slices as usize * planned.rps_bits.len()) as u32,
            long_term_bits: (slices as usize * planned.long_term_bits.len()) as u32,
            ..StreamPicture::new(poc, planned.header(), planned.slice_type, lists, detail)
        };
        let shown =
            Shown { poc, temporal_id: planned.temporal_id, is_output: true, set_size: planned.references.len() };
        listing.push(
            picture,
            planned.is_idr(),
            shown,
            planned.references.iter().map(|held| (held.poc.into(), held.temporal_id)),
        );
    }
    Ok(listing.finish())
}
