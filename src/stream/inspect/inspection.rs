//! The result of `inspect`, and how each parameter set and slice adds to its counts.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::{
    hevc::{
        bits::Bits,
        proposals::{j0055, n0216},
        rps::{Rps, Selection, Table},
        syntax::{Slice, SliceType, Sps},
    },
    planning::{input::Targets, plan::Totals},
    stream::verify::{Finding, Severity, SubLayer},
    support::{
        error::{Error, ErrorKind, Result},
        limits,
        sort::Ordered,
    },
};

use super::{PictureList, StreamPicture};

/// The most distinct SPS tables that are kept for the reports.
const TABLES: usize = 16;

/// A short-term set that a stream's slices use.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct StreamSet {
    /// The pictures of the set.
    #[serde(flatten)]
    pub rps: Rps,
    /// The number of slice headers that signal the set.
    pub slices: u64,
    /// The number of those headers that carry the set inline, and not as an index.
    pub inline_slices: u64,
    /// The bits that all those headers spend on the set.
    pub bits: u64,
}

/// One of the distinct tables in a stream's SPS units.
#[derive(Clone, Debug)]
pub struct StreamTable {
    pub sps_id: u32,
    /// The number of SPS units that carry the table.
    pub copies: u64,
    pub table: Table,
    /// The bits of one copy.
    pub bits: u64,
    pub set_bits: Vec<u32>,
}

/// One layer of a stream: the NAL units with one `nuh_layer_id`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct StreamLayer {
    /// `nuh_layer_id`.
    pub layer_id: u8,
    /// What the layer is, such as `base`, `view 1`, `alpha`, `quality` or `size`.
    pub description: String,
    /// The layers that this one may be predicted from directly.
    pub depends_on: Vec<u8>,
    /// The cropped width of the layer's first picture, or `None` if no slice of the layer could be read.
    pub width: Option<u32>,
    /// The cropped height of that picture.
    pub height: Option<u32>,
    /// The number of pictures.
    pub coded_pictures: u64,
    /// The size of the slice NAL units, without start codes or length fields.
    pub bytes: u64,
    /// The bits of all slice segment headers, without their NAL unit headers and their alignment.
    pub slice_header_bits: u64,
    /// The bits that the slice headers spend on short-term sets.
    pub slice_rps_bits: u64,
    /// The bits of the tables of sets in the layer's own SPS units.
    pub sps_rps_bits: u64,
    /// The bits of every ref_pic_lists_modification( ).
    pub list_modification_bits: u64,
    /// For an upper layer, the bits of its lists under N0216's anchor and under N0216.
    #[serde(skip)]
    pub(super) n0216_bits: [u64; 2],
}

impl StreamLayer {
    /// Whether the layer has pictures, but no slice header that could be read.
    pub(crate) fn is_unread(&self) -> bool {
        self.coded_pictures > 0 && self.slice_header_bits == 0
    }
}

/// The QPs of the pictures of one type, going by their first slices.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct QpRange {
    pub pictures: u64,
    pub lowest: i32,
    pub mean: f64,
    pub highest: i32,
}

/// A stream's GOP and its reference signalling, as they are coded. Every field but `layers` describes the base layer.
///
/// It prints as the text report. With `{:#}`, the report lists every set.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// The picture width of the first SPS, after cropping.
    pub width: u32,
    /// The picture height of the first SPS, after cropping.
    pub height: u32,
    /// Pictures a second, or `None` if neither the container nor the stream says.
    pub fps: Option<f64>,
    /// The profile of the first SPS, such as `Main 10`.
    pub profile: String,
    /// The type of an MP4 track's sample entry, such as `hvc1`.
    pub sample_entry: Option<String>,
    /// The mean rate of the slices of all layers, in thousands of bits a second, if the frame rate is known.
    pub bit_rate_kbps: Option<f64>,
    /// The QPs of the I, the P and the B pictures.
    pub(crate) qps: BTreeMap<&'static str, QpRange>,
    /// The frames from the last IRAP picture to the end.
    #[serde(skip)]
    pub(crate) frames_after_keyframe: Option<u64>,
    /// For a ladder, each HEVC rendition. The other fields then describe the first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub renditions: Vec<Inspection>,
    /// For a rendition, its media playlist, or its manifest and its `id`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    /// The number of IRAP pictures.
    pub keyframes: u64,
    /// The fewest and the most frames from one IRAP picture to the next, or `None` if there are fewer than two.
    /// The frames after the last one count too, if they are more.
    pub keyframe_interval: Option<[u64; 2]>,
    /// Whether no picture is a RASL picture, so that playback can start at any keyframe without skipping pictures.
    pub closed_gop: bool,
    /// The most B pictures in a row, in output order.
    pub longest_b_run: u64,
    /// The highest temporal id of any picture, plus 1.
    pub used_sub_layers: u8,
    /// The most frames that the encoder had to wait for before it could code a frame: 7 in a hierarchical GOP of 8.
    pub delay: u64,
    /// The number of pictures that a decoder skips, because the stream starts after the pictures that they use.
    pub undecodable_pictures: u64,
    /// The largest DPB size that any SPS declares.
    pub dpb_size: usize,
    /// The largest reorder depth that any SPS declares.
    pub reorder: usize,
    /// The highest `general_level_idc` of any SPS: 30 times the level.
    pub level_idc: u32,
    /// The number of SPS NAL units, repeats included.
    pub sps_units: u64,
    /// The number of slice segments, dependent ones included.
    pub slices: u64,
    /// The number of pictures.
    pub coded_pictures: u64,
    /// The number of different short-term sets that slices use.
    pub distinct_sets: u64,
    /// The bits of the tables of sets in all SPS units.
    pub sps_rps_bits: u64,
    /// The bits that slice headers spend on short-term sets: flags, indices and inline sets.
    pub slice_rps_bits: u64,
    /// The sum of `sps_rps_bits` and `slice_rps_bits`.
    pub rps_bits: u64,
    /// The bits of the long-term candidates in all SPS units, and of the long-term entries in slice headers.
    pub long_term_bits: u64,
    /// The bits of the default active counts in all PPS units, and of their overrides in slice headers.
    pub active_count_bits: u64,
    /// The bits of every ref_pic_lists_modification( ).
    pub list_modification_bits: u64,
    /// The bits of every pred_weight_table( ).
    pub weight_table_bits: u64,
    /// The bits of all slice segment headers, without their NAL unit headers and their alignment.
    pub slice_header_bits: u64,
    /// The number of slices that have long-term pictures.
    pub long_term_slices: u64,
    /// The sets in the table of the first SPS.
    pub sps_sets: Vec<Rps>,
    /// The sets that slices use, in the order of their first use.
    pub(crate) slice_sets: Vec<StreamSet>,
    /// For each sub-layer, what the first SPS declares about the DPB and what its pictures need.
    pub(crate) sub_layers: Vec<SubLayer>,
    /// Each layer that the stream has NAL units of, starting with the base layer.
    pub(crate) layers: Vec<StreamLayer>,
    /// The size of the input.
    pub bytes: u64,
    /// The number of NAL units whose header cannot be read.
    pub damaged_units: u64,
    /// The number of slices that come before their parameter sets, plus 1 if the last unit is cut short.
    pub skipped_units: u64,
    /// What the counts leave out.
    #[serde(skip)]
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) name: String,
    /// The name of each file of the stream.
    #[serde(skip)]
    pub(crate) files: Vec<String>,
    #[serde(skip)]
    pub(crate) tables: Vec<StreamTable>,
    #[serde(skip)]
    pub(crate) first_sps: Sps,
    #[serde(skip)]
    pub(crate) findings: Vec<Finding>,
    /// The pictures of all layers, if they were listed.
    #[serde(skip)]
    pub(crate) list: Option<PictureList>,
    /// The bits of the weight tables under J0055's two methods.
    #[serde(skip)]
    pub(super) j0055: [u64; 2],
}

impl Inspection {
    /// The pictures of all layers in decoding order, unpacked one at a time. There are none without
    /// [`InspectOptions::list_pictures`](crate::InspectOptions::list_pictures).
    pub fn pictures(&self) -> impl Iterator<Item = StreamPicture> + '_ {
        self.list.iter().flat_map(PictureList::iter)
    }

    pub(super) fn add_qp(&mut self, slice_type: SliceType, qp: i32) {
        let first = QpRange { pictures: 0, lowest: qp, mean: 0.0, highest: qp };
        let range = self.qps.entry(["B", "P", "I"][slice_type as usize]).or_insert(first);
        range.pictures += 1;
        range.mean += (f64::from(qp) - range.mean) / range.pictures as f64;
        range.lowest = range.lowest.min(qp);
        range.highest = range.highest.max(qp);
    }

    pub(super) fn add_sps(&mut self, sps: &Sps) -> Result<()> {
        let (sps_id, table) = (sps.sps_seq_parameter_set_id, &sps.table);
        if self.sps_units == 0 {
            (self.sps_sets, self.first_sps) = (table.meanings().cloned().collect(), sps.clone());
        }
        self.sps_units += 1;
        let declared = sps.ordering.highest();
        self.dpb_size = self.dpb_size.max(declared.dpb_size());
        self.reorder = self.reorder.max(declared.max_num_reorder_pics as usize);
        self.level_idc = self.level_idc.max(sps.profile_tier_level.general_level_idc);
        self.long_term_bits += u64::from(sps.long_term_bits());
        if let Some(known) = self.tables.iter_mut().find(|known| known.sps_id == sps_id && known.table == *table) {
            known.copies += 1;
            self.sps_rps_bits += known.bits;
            return Ok(());
        }
        let mut set_bits = Vec::new();
        let bits = Bits::write(|writer| table.clone().code(writer).map(|bits| set_bits = bits))
            .map_err(Error::internal)?
            .len() as u64;
        self.sps_rps_bits += bits;
        if self.tables.len() < TABLES {
            self.tables.push(StreamTable { sps_id, copies: 1, table: table.clone(), bits, set_bits });
        }
        Ok(())
    }

    /// `set_indices` has the index of each set that is in `slice_sets` already.
    pub(super) fn add_slice(&mut self, slice: Slice<'_>, set_indices: &mut FxHashMap<Rps, usize>) -> Result<()> {
        let (Slice { header, bits, sps, pps }, rps) = (slice, slice.header.rps(slice.sps));
        self.slices += 1;
        self.slice_rps_bits += u64::from(bits.rps);
        self.long_term_bits += u64::from(bits.long_term);
        self.long_term_slices += u64::from(!header.refs.long_term.pics.is_empty());
        self.active_count_bits += u64::from(bits.active);
        self.list_modification_bits += u64::from(bits.lists);
        self.weight_table_bits += u64::from(bits.weights);
        self.slice_header_bits += u64::from(bits.total);
        if bits.weights > 0 {
            let pictures = [0, 1].map(|list| header.list(sps, pps, list).to_vec());
            let context = j0055::WeightedSlice { format: sps.weight_format(), pictures };
            let [_, one, two] = context.costs(&header.weights).map_err(Error::internal)?;
            self.j0055 = [self.j0055[0] + one as u64, self.j0055[1] + two as u64];
        }
        if slice.has_set() {
            let index = *set_indices.entry(rps.clone()).or_insert(self.slice_sets.len());
            if index >= limits::STREAM_SETS {
                let help = format!("the limit is {}", limits::STREAM_SETS);
                return Err(Error::of(ErrorKind::Limit, "the stream has too many distinct sets", help));
            }
            if index == self.slice_sets.len() {
                self.slice_sets.push(StreamSet { rps: rps.clone(), ..StreamSet::default() });
            }
            let set = &mut self.slice_sets[index];
            set.slices += 1;
            set.inline_slices += u64::from(matches!(header.refs.selection, Selection::Inline(_)));
            set.bits += u64::from(bits.rps);
        }
        Ok(())
    }

    /// The findings for which `verify` would fail the stream.
    pub(crate) fn errors(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(|finding| finding.severity == Severity::Error)
    }

    /// The stream's sets as the input of a search: those in the first SPS's table, in its order, then the others.
    pub(crate) fn targets(&self) -> Targets {
        let place = |set: &&StreamSet| self.sps_sets.iter().position(|other| *other == set.rps).unwrap_or(usize::MAX);
        let (sets, slices) =
            self.slice_sets.iter().ordered_by_key(place).map(|set| (set.rps.clone(), set.slices)).unzip();
        Targets { sets, slices, counted: true, copies: self.sps_units }
    }

    /// The base layer's bits of list modification and of weight tables, by name. Totals of 0 are left out.
    pub(crate) fn other_totals(&self) -> Totals {
        let weights = j0055::TOTALS.into_iter().zip([self.weight_table_bits, self.j0055[0], self.j0055[1]]);
        [("lists", self.list_modification_bits)].into_iter().chain(weights).filter(|&(_, bits)| bits > 0).collect()
    }

    /// Like [`Self::other_totals`], but if upper layers have been read, with N0216's three totals over all layers.
    pub(crate) fn totals_of_all_layers(&self) -> Totals {
        let read = || self.layers.iter().filter(|layer| layer.layer_id > 0 && layer.slice_header_bits > 0);
        let mut totals = self.other_totals();
        if read().next().is_some() {
            let bits = |layer: &StreamLayer| [layer.n0216_bits[0], layer.n0216_bits[1], layer.list_modification_bits];
            let sum = |total: usize| self.list_modification_bits + read().map(|layer| bits(layer)[total]).sum::<u64>();
            totals.retain(|(name, _)| !n0216::TOTALS.contains(name));
            totals.splice(..0, n0216::TOTALS.into_iter().zip([0, 1, 2].map(sum)));
        }
        totals
    }
}
