//! vps_extension( ), H.265 F.7.3.2.1.1: which layers a stream has, and how they depend on each other.
//!
//! A VPS keeps its extension as raw bits, which are parsed only when a unit of an upper layer needs them. Sets of
//! layers are masks here: bit i stands for the layer with index i in the VPS.

use itertools::Itertools;

use crate::hevc::{
    bits::{Io, Reader, Result, SyntaxError, UE_MAX, element, index_bits, within},
    dpb::SUB_LAYERS,
};

use super::{ProfileTierLevel, SubLayerBuffer, Vps, profile::sub_layers, rep_format::RepFormat};

/// The highest `nuh_layer_id` that is not reserved.
pub const MAX_LAYER_ID: u8 = 62;
/// Indices into `scalability_mask_flag`, from H.265 Table F.1.
const VIEW_ORDER_INDEX: usize = 1;
const DEPENDENCY_ID: usize = 2;
const AUX_ID: usize = 3;
/// Values of AuxId, from H.265 Table F.2.
const AUX_ALPHA: u32 = 1;
const AUX_DEPTH: u32 = 2;

/// What a VPS says about one layer.
#[derive(Clone, Debug, Default)]
pub struct VpsLayer {
    pub layer_id_in_nuh: u8,
    /// ScalabilityId: the layer's place in each dimension of scalability.
    scalability_id: [u32; 16],
    pub view_id: u32,
    /// The mask of the layer's direct reference layers.
    pub direct_dependency_flags: u64,
    /// The mask of its direct and indirect reference layers.
    dependency_flags: u64,
    pub sub_layers_vps_max_minus1: u32,
    /// For each lower layer by its index, the number of sub-layers that this layer may be predicted from.
    pub max_tid_il_ref_pics_plus1: Vec<u32>,
    pub vps_rep_format_idx: u32,
    pub poc_lsb_not_present_flag: bool,
    /// For each sub-layer, the largest DPB parameters in any output layer set that needs this layer. It is empty if no
    /// output layer set does.
    pub buffers: Vec<SubLayerBuffer>,
}

#[derive(Clone, Debug, Default)]
pub struct VpsExtension {
    /// In rising order of `nuh_layer_id`, starting with the base layer.
    pub layers: Vec<VpsLayer>,
    pub default_ref_layers_active_flag: bool,
    pub max_one_active_ref_layer_flag: bool,
    pub rep_formats: Vec<RepFormat>,
}

/// An output layer set: the masks of the layers in its layer set, and of those that its output layers need.
struct OutputLayerSet {
    layers: u64,
    necessary: u64,
}

/// The indices of the bits that are set in `mask`, in rising order.
pub fn members(mask: u64) -> impl Iterator<Item = usize> + Clone {
    (0..(u64::BITS - mask.leading_zeros()) as usize).filter(move |index| mask >> index & 1 == 1)
}

/// Reads one flag for each member of `mask`, and returns the members whose flag is set.
fn read_subset(r: &mut Reader<'_>, name: &'static str, mask: u64) -> Result<u64> {
    members(mask).map(|index| Ok(u64::from(r.read_flag(name)?) << index)).sum()
}

impl VpsExtension {
    pub fn parse(vps: &Vps) -> Result<Self> {
        let (mut extension, r) = (Self::default(), &mut Reader::new(vps.extension.bytes()));
        if vps.vps_max_layers_minus1 > 0 && vps.vps_base_layer_internal_flag {
            profile_tier_level(r, false, vps)?;
        }
        extension.parse_layers(r, vps)?;
        let described = extension.clone();
        extension.parse_rest(r, vps).map(|()| extension).or_else(|error| described.assume_apple_alpha().ok_or(error))
    }

    /// Apple's encoder describes its alpha layer correctly, but writes the rest of the extension in a syntax that is
    /// not the standard's. That layer is independent and has a complete SPS, so its slices need only one value from the
    /// rest: its IDR pictures carry no POC.
    fn assume_apple_alpha(mut self) -> Option<Self> {
        let [_, alpha] = &mut self.layers[..] else { return None };
        alpha.poc_lsb_not_present_flag = true;
        (alpha.scalability_id[AUX_ID] == AUX_ALPHA && alpha.direct_dependency_flags == 0).then_some(self)
    }

    /// The elements from `splitting_flag` to `direct_dependency_flag`.
    fn parse_layers(&mut self, r: &mut Reader<'_>, vps: &Vps) -> Result {
        let splitting_flag = r.read_flag("splitting_flag")?;
        let dimensions = members(read_subset(r, "scalability_mask_flag", 0xffff)?).collect_vec();
        let coded_lengths = dimensions.len().saturating_sub(splitting_flag.into());
        let mut lengths: Vec<u32> =
            (0..coded_lengths).map(|_| Ok(r.read_u("dimension_id_len_minus1", 3)? + 1)).try_collect()?;
        if splitting_flag {
            // The dimensions share the six bits of nuh_layer_id, and the last one has those that are left.
            within("dimension_id_len_minus1", lengths.iter().sum(), 0..=5)?;
            lengths.push(6 - lengths.iter().sum::<u32>());
        }
        let has_layer_ids = r.read_flag("vps_nuh_layer_id_present_flag")?;
        let base = VpsLayer { sub_layers_vps_max_minus1: vps.vps_max_sub_layers_minus1, ..VpsLayer::default() };
        self.layers = vec![base; vps.vps_max_layers_minus1.min(MAX_LAYER_ID.into()) as usize + 1];
        for i in 1..self.layers.len() {
            let id = if has_layer_ids { r.read_u("layer_id_in_nuh", 6)? as u8 } else { i as u8 };
            within("layer_id_in_nuh", id, self.layers[i - 1].layer_id_in_nuh + 1..=MAX_LAYER_ID)?;
            self.layers[i].layer_id_in_nuh = id;
            let mut split_id = u32::from(id);
            for (&dimension, &length) in dimensions.iter().zip(&lengths) {
                let value = if splitting_flag { split_id % (1 << length) } else { r.read_u("dimension_id", length)? };
                (self.layers[i].scalability_id[dimension], split_id) = (value, split_id >> length);
            }
        }
        let view_id_len = r.read_u("view_id_len", 4)?;
        let views = self.layers.iter().map(|layer| layer.scalability_id[VIEW_ORDER_INDEX]).unique().count();
        let view_ids: Vec<u32> = (0..views).map(|_| r.read_u("view_id_val", view_id_len)).try_collect()?;
        for i in 0..self.layers.len() {
            let direct = read_subset(r, "direct_dependency_flag", (1 << i) - 1)?;
            let all = self.with_reference_layers(direct);
            let layer = &mut self.layers[i];
            layer.view_id = view_ids.get(layer.scalability_id[VIEW_ORDER_INDEX] as usize).copied().unwrap_or(0);
            (layer.direct_dependency_flags, layer.dependency_flags) = (direct, all);
            layer.max_tid_il_ref_pics_plus1 = vec![SUB_LAYERS as u32; i];
        }
        Ok(())
    }

    /// The elements from `num_add_layer_sets` on. The VPS VUI, which comes last, says nothing about references.
    fn parse_rest(&mut self, r: &mut Reader<'_>, vps: &Vps) -> Result {
        let layer_sets = self.parse_layer_sets(r, vps)?;
        self.parse_sub_layers(r, vps)?;
        element!(r.flag(self.default_ref_layers_active_flag));
        let profiles = r.read_ue("vps_num_profile_tier_level_minus1", 63)? as usize + 1;
        for _ in 1 + usize::from(vps.vps_base_layer_internal_flag)..profiles {
            let has_profile = r.read_flag("vps_profile_present_flag")?;
            profile_tier_level(r, has_profile, vps)?;
        }
        let output_layer_sets = self.parse_output_layer_sets(r, vps, &layer_sets, profiles)?;
        self.parse_rep_formats(r, vps)?;
        element!(r.flag(self.max_one_active_ref_layer_flag));
        r.skip("vps_poc_lsb_aligned_flag", 1)?;
        for layer in self.layers[1..].iter_mut().filter(|layer| layer.direct_dependency_flags == 0) {
            element!(r.flag(layer.poc_lsb_not_present_flag));
        }
        output_layer_sets.iter().try_for_each(|set| self.dpb_size(r, vps, set))?;
        let type_length = r.read_ue("direct_dep_type_len_minus2", 30)? as usize + 2;
        let typed = |layer: &VpsLayer| (layer.direct_dependency_flags & internal_layers(vps)).count_ones() as usize;
        let types =
            if r.read_flag("direct_dependency_all_layers_flag")? { 1 } else { self.layers.iter().map(typed).sum() };
        r.skip("direct_dependency_type", types * type_length)?;
        let skipped_bytes = r.read_ue("vps_non_vui_extension_length", 4096)?;
        r.skip("vps_non_vui_extension_data_byte", 8 * skipped_bytes as usize)?;
        // An extension in some other syntax can get this far by chance, but will hardly end in the right place.
        let has_more = r.read_flag("vps_vui_present_flag")? || r.read_flag("vps_extension2_flag")?;
        let ends_right =
            if has_more { r.position() <= vps.extension.len() } else { r.position() == vps.extension.len() };
        if ends_right { Ok(()) } else { Err(SyntaxError::Invalid("vps_extension", "does not end where the VPS does")) }
    }

    /// Returns every layer set: the base layer alone, those of the VPS proper, then the additional ones.
    fn parse_layer_sets(&self, r: &mut Reader<'_>, vps: &Vps) -> Result<Vec<u64>> {
        let (mut sets, included) = (vec![1], &mut Reader::new(vps.layer_id_included_flags.bytes()));
        for _ in 0..vps.vps_num_layer_sets_minus1 {
            let ids = read_subset(included, "layer_id_included_flag", u64::MAX >> (63 - vps.vps_max_layer_id))?;
            let set: Option<u64> = members(ids).map(|id| Some(1 << self.index_of(id as u8)?)).sum();
            sets.push(
                set.ok_or(SyntaxError::Invalid("layer_id_included_flag", "names a layer that the VPS does not have"))?,
            );
        }
        // Each independent layer starts a tree partition, with the dependent layers that no earlier partition has.
        let (mut partitions, mut taken) = (Vec::new(), 0u64);
        for root in self.layers.iter().positions(|layer| layer.direct_dependency_flags == 0) {
            let dependent = self.layers.iter().positions(|layer| layer.dependency_flags >> root & 1 == 1);
            let partition = dependent.fold(1 << root, |mask, index| mask | 1 << index) & !taken;
            taken |= partition;
            partitions.push(partition);
        }
        let added = if partitions.len() > 1 { r.read_ue("num_add_layer_sets", 1023)? } else { 0 };
        for _ in 0..added {
            let mut set = 0;
            for &partition in &partitions[1..] {
                let mut count = 0;
                r.index("highest_layer_idx_plus1", &mut count, partition.count_ones() as usize + 1)?;
                set = members(partition).take(count as usize).fold(set, |set, index| set | 1 << index);
            }
            sets.push(set);
        }
        Ok(sets)
    }

    /// `sub_layers_vps_max_minus1` and `max_tid_il_ref_pics_plus1`, each after its present flag.
    fn parse_sub_layers(&mut self, r: &mut Reader<'_>, vps: &Vps) -> Result {
        if r.read_flag("vps_sub_layers_max_minus1_present_flag")? {
            for layer in &mut self.layers {
                element!(r.u(layer.sub_layers_vps_max_minus1, 3));
                within(
                    "sub_layers_vps_max_minus1",
                    layer.sub_layers_vps_max_minus1,
                    0..=vps.vps_max_sub_layers_minus1,
                )?;
            }
        }
        if r.read_flag("max_tid_ref_present_flag")? {
            for i in 0..self.layers.len() {
                for layer in self.layers.iter_mut().filter(|layer| layer.direct_dependency_flags >> i & 1 == 1) {
                    layer.max_tid_il_ref_pics_plus1[i] = r.read_u("max_tid_il_ref_pics_plus1", 3)?;
                }
            }
        }
        Ok(())
    }

    /// The elements from `num_add_olss` to `alt_output_layer_flag`. Output layer set 0, the base layer alone, is not
    /// coded and not returned. `profiles` is the number of profile_tier_level( ) structures.
    fn parse_output_layer_sets(
        &self,
        r: &mut Reader<'_>,
        vps: &Vps,
        layer_sets: &[u64],
        profiles: usize,
    ) -> Result<Vec<OutputLayerSet>> {
        if layer_sets.len() == 1 {
            return Ok(Vec::new());
        }
        let count = layer_sets.len() + r.read_ue("num_add_olss", 1023)? as usize;
        let default_output_layer_idc = r.read_u("default_output_layer_idc", 2)?;
        let parse_one = |i: usize| {
            let mut index_minus1 = i as u32 - 1;
            if i >= layer_sets.len() {
                r.index("layer_set_idx_for_ols_minus1", &mut index_minus1, layer_sets.len() - 1)?;
            }
            let layers = layer_sets[index_minus1 as usize + 1];
            let output = match default_output_layer_idc {
                idc if idc >= 2 || i > vps.vps_num_layer_sets_minus1 as usize => {
                    read_subset(r, "output_layer_flag", layers)?
                }
                1 => members(layers).last().map_or(0, |highest| 1 << highest),
                _ => layers,
            };
            let necessary = self.with_reference_layers(output) & layers;
            r.skip("profile_tier_level_idx", (necessary.count_ones() * index_bits(profiles)) as usize)?;
            let is_one_dependent_layer = output.count_ones() == 1 && self.with_reference_layers(output) != output;
            r.skip("alt_output_layer_flag", is_one_dependent_layer.into())?;
            Ok(OutputLayerSet { layers, necessary })
        };
        (1..count).map(parse_one).collect()
    }

    /// The elements from `vps_num_rep_formats_minus1` to `vps_rep_format_idx`.
    fn parse_rep_formats(&mut self, r: &mut Reader<'_>, vps: &Vps) -> Result {
        let last = r.read_ue("vps_num_rep_formats_minus1", 255)?;
        for _ in 0..=last {
            self.rep_formats.push(RepFormat::parse(r, self.rep_formats.last())?);
        }
        let has_indices = last > 0 && r.read_flag("rep_format_idx_present_flag")?;
        for (i, layer) in (0..).zip(&mut self.layers) {
            layer.vps_rep_format_idx = last.min(i);
            if has_indices && (i > 0 || !vps.vps_base_layer_internal_flag) {
                element!(r.index(layer.vps_rep_format_idx, last as usize + 1));
            }
        }
        Ok(())
    }

    /// One output layer set's part of dpb_size( ), H.265 F.7.3.2.1.3.
    fn dpb_size(&mut self, r: &mut Reader<'_>, vps: &Vps, set: &OutputLayerSet) -> Result {
        let has_flags = r.read_flag("sub_layer_flag_info_present_flag")?;
        let highest = members(set.layers).map(|index| self.layers[index].sub_layers_vps_max_minus1).max().unwrap_or(0);
        let sized = members(set.necessary & internal_layers(vps));
        let (mut sizes_minus1, mut reorder) = (Vec::new(), 0);
        for sub_layer in 0..=highest as usize {
            // A sub-layer without values has those of the sub-layer below it.
            if sub_layer == 0 || (has_flags && r.read_flag("sub_layer_dpb_info_present_flag")?) {
                sizes_minus1 =
                    sized.clone().map(|_| r.read_ue("max_vps_dec_pic_buffering_minus1", 15)).try_collect()?;
                reorder = r.read_ue("max_vps_num_reorder_pics", 15)?;
                r.read_ue("max_vps_latency_increase_plus1", UE_MAX)?;
            }
            for (index, &size_minus1) in sized.clone().zip(&sizes_minus1) {
                let buffers = &mut self.layers[index].buffers;
                buffers.resize(buffers.len().max(sub_layer + 1), SubLayerBuffer::default());
                let buffer = &mut buffers[sub_layer];
                buffer.max_dec_pic_buffering_minus1 = buffer.max_dec_pic_buffering_minus1.max(size_minus1);
                buffer.max_num_reorder_pics = buffer.max_num_reorder_pics.max(reorder);
            }
        }
        Ok(())
    }

    /// The layers of `mask`, and all their direct and indirect reference layers.
    fn with_reference_layers(&self, mask: u64) -> u64 {
        members(mask).fold(mask, |all, index| all | self.layers[index].dependency_flags)
    }

    /// LayerIdxInVps.
    pub fn index_of(&self, nuh_layer_id: u8) -> Option<usize> {
        self.layers.iter().position(|layer| layer.layer_id_in_nuh == nuh_layer_id)
    }

    /// The `nuh_layer_id` of each direct reference layer of the layer at `index`.
    pub fn reference_layer_ids(&self, index: usize) -> Vec<u8> {
        members(self.layers[index].direct_dependency_flags).map(|other| self.layers[other].layer_id_in_nuh).collect()
    }

    /// What the layer at `index` adds to the stream, in a word or two.
    pub fn describe(&self, index: usize) -> String {
        let (layer, ids) = (&self.layers[index], self.layers[index].scalability_id);
        let size = |layer: &VpsLayer| self.rep_formats.get(layer.vps_rep_format_idx as usize).map(RepFormat::size);
        let below = members(layer.direct_dependency_flags).last().map_or(&self.layers[0], |other| &self.layers[other]);
        let view = (ids[VIEW_ORDER_INDEX] > 0).then(|| format!("view {}", ids[VIEW_ORDER_INDEX]));
        let content = match ids[AUX_ID] {
            0 if ids[0] > 0 => Some("depth"),
            0 if ids[DEPENDENCY_ID] == 0 && view.is_some() => None,
            0 if layer.direct_dependency_flags == 0 => Some("independent"),
            0 => Some(if size(layer) == size(below) { "quality" } else { "size" }),
            AUX_ALPHA => Some("alpha"),
            AUX_DEPTH => Some("depth"),
            _ => Some("auxiliary"),
        };
        view.into_iter().chain(content.map(String::from)).join(", ")
    }
}

/// The mask of the layers that the stream itself carries: all of them, unless the base layer comes from elsewhere.
fn internal_layers(vps: &Vps) -> u64 {
    !u64::from(!vps.vps_base_layer_internal_flag)
}

/// profile_tier_level( has_profile, vps_max_sub_layers_minus1 ), whose values are not needed.
fn profile_tier_level(r: &mut Reader<'_>, has_profile: bool, vps: &Vps) -> Result {
    if has_profile {
        ProfileTierLevel::default().code_general(r)?
    } else {
        r.skip("general_level_idc", 8)?
    }
    sub_layers(r, vps.vps_max_sub_layers_minus1)
}
