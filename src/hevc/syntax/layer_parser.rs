//! Parses the NAL units of the layers above the base (H.265 Annex F).
//!
//! [`Parser`](super::Parser) sees a stream as a single-layer decoder does. A multi-layer decoder has a different view
//! of the parameter sets, because all layers share one space of ids, so [`LayerParser`] keeps that view separately.

use std::{cell::OnceCell, collections::hash_map};

use rustc_hash::FxHashMap;

use crate::{
    hevc::bits::{self, Reader, SyntaxError},
    support::limits,
};

use super::{
    Item, LayerDependencies, ParameterSet, Pps, Slice, SliceBits, SliceHeader, Sps, SubLayerBuffer, Unit, Vps,
    VpsExtension,
    nal::{self, NalHeader},
    parser::{NO_PPS, NO_SPS, TOO_LONG, parse_slice, without_trailing_zeros},
};

const NO_VPS: SyntaxError = SyntaxError::Invalid("sps_video_parameter_set_id", "names a VPS that has not been sent");
const NOT_IN_VPS: SyntaxError = SyntaxError::Invalid("nuh_layer_id", "names a layer that the VPS does not describe");
const HIGHER_LAYER: SyntaxError =
    SyntaxError::Invalid("slice_pic_parameter_set_id", "leads to a parameter set of a higher layer");
const NO_FORMAT: SyntaxError = SyntaxError::Invalid("sps_rep_format_idx", "names a format that the VPS does not have");

/// Why a unit of an upper layer could not be parsed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LayerFault {
    /// The unit breaks the syntax.
    Damaged(SyntaxError),
    /// The unit is a slice whose parameter sets are missing, or do not fit its layer.
    ParameterSets(SyntaxError),
    VpsExtension(SyntaxError),
    /// The slice may be sound, but its syntax depends on the named element, which rpsopt does not interpret.
    Unsupported(&'static str),
}

impl std::fmt::Display for LayerFault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Damaged(error) | Self::ParameterSets(error) => error.fmt(f),
            Self::VpsExtension(error) => write!(f, "the VPS extension does not follow the published syntax ({error})"),
            Self::Unsupported(element) => write!(f, "it uses syntax that rpsopt does not read ({element})"),
        }
    }
}

/// A VPS and its extension, which is parsed when a unit first needs it.
struct ExtendedVps(Vps, OnceCell<bits::Result<VpsExtension>>);

impl ExtendedVps {
    /// The extension, and the index in it of the layer `nuh_layer_id`.
    fn layer(&self, nuh_layer_id: u8) -> Result<(&VpsExtension, usize), LayerFault> {
        let missing = LayerFault::ParameterSets(NOT_IN_VPS);
        if !self.0.vps_extension_flag {
            return Err(missing);
        }
        let extension = self.1.get_or_init(|| VpsExtension::parse(&self.0));
        let extension = extension.as_ref().map_err(|&error| LayerFault::VpsExtension(error))?;
        Ok((extension, extension.index_of(nuh_layer_id).ok_or(missing)?))
    }
}

/// How to find the parser's last result again.
#[derive(Clone, Copy, Default)]
enum LastItem {
    #[default]
    Other,
    Sps {
        id: u32,
    },
    Slice {
        nuh_layer_id: u8,
        bits: SliceBits,
    },
}

/// The parameter sets of all layers by their ids, and buffers that are reused for slices.
#[derive(Default)]
pub struct LayerParser {
    vps: FxHashMap<u32, ExtendedVps>,
    latest_vps_id: u32,
    sps: FxHashMap<u32, Sps>,
    /// Each PPS with the `nuh_layer_id` of its NAL unit.
    pps: FxHashMap<u32, (u8, Pps)>,
    /// For a layer and an SPS id, that SPS as the layer sees it: completed from the VPS.
    completed: FxHashMap<(u8, u32), Sps>,
    /// Whether an upper layer has sent a parameter set, which may have replaced one of the base layer.
    is_shared: bool,
    last: LastItem,
    header: SliceHeader,
    rbsp: Vec<u8>,
}

impl LayerParser {
    /// Takes a unit of the base layer, which matters only if it is a parameter set.
    pub fn add_base_unit(&mut self, unit: &Unit<'_>) {
        match unit.item {
            _ if unit.is_repeat && !self.is_shared => {}
            Item::Vps(vps) => {
                self.latest_vps_id = vps.vps_video_parameter_set_id;
                self.vps.insert(self.latest_vps_id, ExtendedVps(vps.clone(), OnceCell::new()));
                self.completed.clear();
            }
            Item::Sps(sps) => _ = self.add_sps(sps.clone()),
            Item::Pps(pps) => drop(self.pps.insert(pps.pps_pic_parameter_set_id, (0, pps.clone()))),
            Item::Slice(_) | Item::Other => {}
        }
    }

    /// The latest VPS's extension and the index of the layer `nuh_layer_id` in it, if that VPS describes the layer.
    pub fn describe(&self, nuh_layer_id: u8) -> Option<(&VpsExtension, usize)> {
        self.vps.get(&self.latest_vps_id)?.layer(nuh_layer_id).ok()
    }

    /// Parses a unit of an upper layer. `head` is as for [`Parser::parse`](super::Parser::parse). A slice comes with an
    /// SPS that has been completed from the VPS.
    pub fn parse(&mut self, nal: NalHeader, head: &[u8]) -> Result<Item<'_>, LayerFault> {
        if nal.is_slice() {
            return self.slice(nal, &head[..head.len().min(limits::HEADER_BYTES)]);
        }
        self.parameter_set(nal, head).map_err(LayerFault::Damaged)
    }

    /// The SPS or the slice that [`Self::parse`] has last returned, unless [`Self::forget_last`] was called since.
    pub fn last_item(&self) -> Item<'_> {
        let slice = |nuh_layer_id, bits| {
            let (_, pps) = self.pps.get(&self.header.slice_pic_parameter_set_id)?;
            Some(Slice {
                header: &self.header,
                bits,
                sps: self.completed.get(&(nuh_layer_id, pps.pps_seq_parameter_set_id))?,
                pps,
            })
        };
        match self.last {
            LastItem::Sps { id } => self.sps.get(&id).map_or(Item::Other, Item::Sps),
            LastItem::Slice { nuh_layer_id, bits } => slice(nuh_layer_id, bits).map_or(Item::Other, Item::Slice),
            LastItem::Other => Item::Other,
        }
    }

    pub fn forget_last(&mut self) {
        self.last = LastItem::Other;
    }

    fn parameter_set(&mut self, nal: NalHeader, head: &[u8]) -> bits::Result<Item<'_>> {
        if !matches!(nal.nal_unit_type, nal::SPS | nal::PPS) {
            return Ok(Item::Other);
        } else if head.len() > limits::HEADER_BYTES {
            return Err(TOO_LONG);
        }
        let unit = without_trailing_zeros(head);
        self.is_shared = true;
        if nal.nal_unit_type == nal::PPS {
            let pps = Pps::parse(unit)?;
            let entry = self.pps.entry(pps.pps_pic_parameter_set_id).insert_entry((nal.nuh_layer_id, pps));
            return Ok(Item::Pps(&entry.into_mut().1));
        }
        // An SPS may leave its number of sub-layers to the VPS, whose id is in the SPS's first four bits.
        let vps = unit.get(NalHeader::BYTES).and_then(|byte| self.vps.get(&u32::from(byte >> 4)));
        let sps_max_sub_layers_minus1 = vps.map_or(0, |vps| vps.0.vps_max_sub_layers_minus1);
        let sps =
            Sps { nuh_layer_id: nal.nuh_layer_id, sps_max_sub_layers_minus1, ..Sps::default() }.parse_over(unit)?;
        self.last = LastItem::Sps { id: sps.sps_seq_parameter_set_id };
        Ok(Item::Sps(self.add_sps(sps)))
    }

    fn add_sps(&mut self, sps: Sps) -> &Sps {
        self.completed.clear();
        self.sps.entry(sps.sps_seq_parameter_set_id).insert_entry(sps).into_mut()
    }

    fn slice(&mut self, nal: NalHeader, head: &[u8]) -> Result<Item<'_>, LayerFault> {
        let pps_id = slice_pic_parameter_set_id(nal, head).map_err(LayerFault::Damaged)?;
        let (pps_layer_id, pps) = self.pps.get(&pps_id).ok_or(LayerFault::ParameterSets(NO_PPS))?;
        let sent = self.sps.get(&pps.pps_seq_parameter_set_id).ok_or(LayerFault::ParameterSets(NO_SPS))?;
        if sent.nuh_layer_id.max(*pps_layer_id) > nal.nuh_layer_id {
            return Err(LayerFault::ParameterSets(HIGHER_LAYER));
        }
        let self_reference = pps.extensions.pps_curr_pic_ref_enabled_flag.then_some("pps_curr_pic_ref_enabled_flag");
        if let Some(name) = sent.extensions.unknown.or(pps.extensions.unknown).or(self_reference) {
            return Err(LayerFault::Unsupported(name));
        }
        let sps = &*match self.completed.entry((nal.nuh_layer_id, pps.pps_seq_parameter_set_id)) {
            hash_map::Entry::Occupied(entry) => entry.into_mut(),
            hash_map::Entry::Vacant(entry) => {
                let vps = self.vps.get(&sent.sps_video_parameter_set_id).ok_or(LayerFault::ParameterSets(NO_VPS))?;
                entry.insert(complete(sent.clone(), vps, nal.nuh_layer_id)?)
            }
        };
        let parsed = parse_slice(&mut self.header, &mut self.rbsp, head, nal, |_| Ok((sps, pps)));
        let (slice, _) = parsed.map_err(LayerFault::Damaged)?;
        self.last = LastItem::Slice { nuh_layer_id: nal.nuh_layer_id, bits: slice.bits };
        Ok(Item::Slice(slice))
    }
}

/// Reads a slice segment header only as far as its PPS id, which comes before any emulation prevention byte can.
fn slice_pic_parameter_set_id(nal: NalHeader, head: &[u8]) -> bits::Result<u32> {
    let mut reader = Reader::new(&head[NalHeader::BYTES..]);
    reader.skip("first_slice_segment_in_pic_flag", 1 + usize::from(nal.is_irap()))?;
    reader.read_ue("slice_pic_parameter_set_id", 63)
}

/// Fills in what the layer `nuh_layer_id` takes from the VPS and not from its SPS (H.265 F.7.4.3.2.1).
fn complete(mut sps: Sps, vps: &ExtendedVps, nuh_layer_id: u8) -> Result<Sps, LayerFault> {
    if !vps.0.vps_base_layer_internal_flag {
        return Err(LayerFault::Unsupported("vps_base_layer_internal_flag"));
    }
    let (extension, index) = vps.layer(nuh_layer_id)?;
    let layer = &extension.layers[index];
    // A layer that borrows the base layer's SPS ignores the picture format and the DPB sizes in it.
    let is_borrowed = sps.nuh_layer_id == 0 && !extension.rep_formats.is_empty();
    if sps.multi_layer_ext_sps_flag || is_borrowed {
        let format = extension.rep_formats.get(sps.sps_rep_format_idx.unwrap_or(layer.vps_rep_format_idx) as usize);
        let format = format.ok_or(LayerFault::ParameterSets(NO_FORMAT))?;
        (sps.pic_width_in_luma_samples, sps.pic_height_in_luma_samples) = format.size();
        sps.chroma_format_idc = format.chroma_format_vps_idc;
        sps.separate_colour_plane_flag = format.separate_colour_plane_vps_flag;
        sps.bit_depth_luma_minus8 = format.bit_depth_vps_luma_minus8;
        sps.bit_depth_chroma_minus8 = format.bit_depth_vps_chroma_minus8;
        sps.conf_win_offsets = format.conf_win_vps_offsets;
        // The VPS sets no limit for a layer that no output layer set needs.
        let largest = SubLayerBuffer {
            max_dec_pic_buffering_minus1: 15,
            max_num_reorder_pics: 15,
            max_latency_increase_plus1: 0,
        };
        sps.ordering.buffers = if layer.buffers.is_empty() { vec![largest] } else { layer.buffers.clone() };
    }
    if sps.multi_layer_ext_sps_flag {
        sps.sps_max_sub_layers_minus1 = vps.0.vps_max_sub_layers_minus1;
    }
    Ok(Sps { dependencies: LayerDependencies::new(extension, index), ..sps })
}
