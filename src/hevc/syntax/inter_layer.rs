//! A slice's inter-layer references (H.265 F.7.3.6.1, F.8.1.4), and what the VPS says about their syntax.

use crate::hevc::bits::{Io, Result, element, within};

use super::vps_extension::{VpsExtension, members};

/// A direct reference layer of an upper layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct ReferenceLayer {
    nuh_layer_id: u8,
    /// Only pictures whose temporal id is less than this may be predicted from the layer.
    sub_layers: u32,
    /// Whether the layer's picture goes to RefPicSetInterLayer1: its view lies beyond the current one, as seen from the
    /// base view.
    is_in_set1: bool,
}

/// The values of the VPS extension on which the slice header syntax of one upper layer depends.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LayerDependencies {
    pub poc_lsb_not_present_flag: bool,
    default_ref_layers_active_flag: bool,
    max_one_active_ref_layer_flag: bool,
    reference_layers: Vec<ReferenceLayer>,
}

impl LayerDependencies {
    /// The values for the layer at `index` in the VPS.
    pub fn new(extension: &VpsExtension, index: usize) -> Self {
        let (layer, base) = (&extension.layers[index], &extension.layers[0]);
        let reference_layer = |other_index: usize| {
            let other = &extension.layers[other_index];
            ReferenceLayer {
                nuh_layer_id: other.layer_id_in_nuh,
                sub_layers: layer.max_tid_il_ref_pics_plus1[other_index].clamp(1, other.sub_layers_vps_max_minus1 + 1),
                is_in_set1: base.view_id.min(other.view_id) < layer.view_id
                    && layer.view_id < base.view_id.max(other.view_id),
            }
        };
        Self {
            poc_lsb_not_present_flag: layer.poc_lsb_not_present_flag,
            default_ref_layers_active_flag: extension.default_ref_layers_active_flag,
            max_one_active_ref_layer_flag: extension.max_one_active_ref_layer_flag,
            reference_layers: members(layer.direct_dependency_flags).map(reference_layer).collect(),
        }
    }
}

/// The pictures of the same access unit that a slice may use. There are none in the base layer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct InterLayerRefs {
    pub inter_layer_pred_enabled_flag: bool,
    pub num_inter_layer_ref_pics_minus1: u32,
    /// RefPicSetInterLayer0 and RefPicSetInterLayer1, each as a mask with bit `nuh_layer_id` set for its pictures.
    pub sets: [u64; 2],
}

impl InterLayerRefs {
    /// NumActiveRefLayerPics.
    pub fn len(&self) -> usize {
        (self.sets[0] | self.sets[1]).count_ones() as usize
    }

    pub fn is_empty(&self) -> bool {
        self.sets == [0; 2]
    }

    /// The `nuh_layer_id` of each picture, in rising order.
    pub fn layer_ids(&self) -> impl Iterator<Item = u8> + use<> {
        members(self.sets[0] | self.sets[1]).map(|id| id as u8)
    }

    /// The elements from `inter_layer_pred_enabled_flag` to `inter_layer_pred_layer_idc`. After writing as after
    /// reading, `self.sets` is what the bits decode to.
    pub(super) fn code(&mut self, io: &mut impl Io, dependencies: &LayerDependencies, temporal_id: u8) -> Result {
        let (direct, mut to_write) = (&dependencies.reference_layers, self.layer_ids());
        let mut usable = direct.iter().filter(|layer| u32::from(temporal_id) < layer.sub_layers);
        self.sets = [0; 2];
        if dependencies.default_ref_layers_active_flag || direct.is_empty() {
            usable.for_each(|layer| self.insert(layer));
            return Ok(());
        }
        element!(io.flag(self.inter_layer_pred_enabled_flag));
        if !self.inter_layer_pred_enabled_flag {
            return Ok(());
        }
        // With a single choice, the element has no bits and its value is 0.
        let choices = if dependencies.max_one_active_ref_layer_flag { 1 } else { direct.len() };
        element!(io.index(self.num_inter_layer_ref_pics_minus1, choices));
        let count = usable.next().map_or(0, |_| self.num_inter_layer_ref_pics_minus1 as usize + 1);
        let mut least = 0;
        for _ in 0..count {
            let mut idc = least;
            if count < direct.len() {
                let id = to_write.next();
                idc = direct.iter().position(|layer| Some(layer.nuh_layer_id) == id).unwrap_or(0) as u32;
                io.index("inter_layer_pred_layer_idc", &mut idc, direct.len())?;
                within("inter_layer_pred_layer_idc", idc, least..=direct.len() as u32 - 1)?;
            }
            self.insert(&direct[idc as usize]);
            least = idc + 1;
        }
        Ok(())
    }

    fn insert(&mut self, layer: &ReferenceLayer) {
        self.sets[usize::from(layer.is_in_set1)] |= 1 << layer.nuh_layer_id;
    }
}
