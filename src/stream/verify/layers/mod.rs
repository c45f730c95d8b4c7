//! Follows the layers above the base: the second view of MV-HEVC, an alpha plane, or SHVC's qualities and sizes.
//!
//! The verifier gives [`UpperLayers`] every unit. A [`LayerParser`] parses those of upper layers, and each layer has
//! its own [`LayerChecker`]: the same sub-DPB and the same checks that the base layer gets. What this module adds is
//! what lies between the layers. It groups pictures into access units, looks up inter-layer references there, and
//! passes damage upwards along them.
//!
//! A layer whose syntax rpsopt does not interpret is reported as not checked, and never as sound.

mod access_unit;
mod upper_layer;

#[cfg(test)]
mod tests;

pub use access_unit::AccessUnit;
pub use upper_layer::UpperLayer;

use std::collections::BTreeMap;

use crate::{
    container::Place,
    hevc::{
        bits::SyntaxError,
        syntax::{Item, LayerFault, LayerParser, MAX_LAYER_ID, Slice, Unit, nal::NalHeader},
    },
    support::limits,
};

use super::{
    findings::{At, Damage, Findings},
    layer::LayerChecker,
};

/// Parses and checks all layers above the base, and groups their pictures into access units.
#[derive(Default)]
pub struct UpperLayers {
    parser: LayerParser,
    /// The state of each upper layer, by `nuh_layer_id`.
    layers: BTreeMap<u8, UpperLayer>,
    /// The `nuh_layer_id` and the description of each upper layer that the first picture's VPS declares.
    declared: Vec<(u8, String)>,
    access_unit: AccessUnit,
    /// The base layer's latest picture.
    base_at: Option<At>,
    /// Whether the base layer's coded video sequence started with an IDR picture, and not in the middle of a stream.
    starts_at_idr: bool,
    /// A unit that ends too early. That is a fault only if another unit follows; otherwise the capture ends there.
    cut: Option<(Place, NalHeader, LayerFault)>,
    has_too_many: bool,
}

impl UpperLayers {
    /// Takes every unit of the stream, after `base` has taken it.
    pub fn unit(&mut self, place: Place, unit: &Unit<'_>, base: &LayerChecker, findings: &mut Findings) {
        if let Some((place, nal, fault)) = self.cut.take() {
            self.report(place, nal, fault, findings);
        }
        self.parser.forget_last();
        match (unit.nal.nuh_layer_id, unit.item) {
            (0, Item::Slice(slice)) if self.base_at.map_or(0, |at| at.number + 1) < base.pictures => {
                self.base_picture(slice, base)
            }
            (0, _) => self.parser.add_base_unit(unit),
            (1..=MAX_LAYER_ID, _) => self.upper_unit(place, unit, base, findings),
            // Decoders ignore the units of the reserved layer.
            _ => {}
        }
    }

    fn base_picture(&mut self, slice: Slice<'_>, base: &LayerChecker) {
        let Some((picture, _)) = base.current() else { return };
        let (poc, poc_lsb_bits) = (picture.at.poc, slice.sps.poc_lsb_bits());
        let (skipped, lacking_irap) = (picture.is_skipped.into(), picture.lacks_irap.into());
        self.access_unit = AccessUnit { poc, poc_lsb_bits, layers: 1, skipped, lacking_irap };
        if self.base_at.replace(picture.at).is_none() {
            let described = |id| self.parser.describe(id).map(|(extension, index)| (id, extension.describe(index)));
            self.declared = (1..=MAX_LAYER_ID).filter_map(described).take(limits::LAYERS - 1).collect();
        }
        if picture.starts_sequence {
            self.starts_at_idr = picture.nal.is_idr();
            self.layers.values_mut().for_each(UpperLayer::end_sequence);
        }
    }

    fn upper_unit(&mut self, place: Place, unit: &Unit<'_>, base: &LayerChecker, findings: &mut Findings) {
        let (nal, layer_id) = (unit.nal, unit.nal.nuh_layer_id);
        // Slices before the base layer's first picture are the start of a capture, and cannot be decoded.
        let is_followed = nal.is_parameter_set() || nal.is_end() || (nal.is_slice() && self.base_at.is_some());
        if !is_followed {
            return;
        }
        if self.layers.len() + 1 == limits::LAYERS && !self.layers.contains_key(&layer_id) {
            self.has_too_many = true;
            return;
        }
        let unread_layers =
            self.layers.iter().filter(|(_, layer)| layer.unread_slices > 0).map(|(id, _)| 1 << id).sum();
        let layer = self.layers.entry(layer_id).or_default();
        if layer.description.is_none()
            && let Some((extension, index)) = self.parser.describe(layer_id)
        {
            (layer.description, layer.depends_on) =
                (Some(extension.describe(index)), extension.reference_layer_ids(index));
        }
        match self.parser.parse(nal, unit.bytes) {
            Ok(Item::Slice(slice)) => {
                if layer.checker.starts_picture(nal, slice) {
                    if !self.access_unit.takes(layer_id, slice) {
                        self.access_unit = AccessUnit::default();
                    }
                    layer.begin_picture(place, nal, slice, &mut self.access_unit, self.starts_at_idr, findings);
                    layer.count_picture(self.base_at.filter(|_| self.access_unit.has(0)));
                } else {
                    layer.continue_picture(place, nal, slice, findings);
                }
                layer.check_inter_layer(slice, self.access_unit, unread_layers, findings);
                self.inherit_damage(base);
            }
            Ok(_) if nal.is_end() => layer.end_sequence(),
            Ok(_) => {}
            Err(fault) => {
                if nal.is_slice() {
                    layer.unread_slices += 1;
                    if unit.payload().first().is_some_and(|byte| byte >> 7 == 1) {
                        layer.count_picture(self.base_at);
                    }
                }
                match fault {
                    LayerFault::Damaged(SyntaxError::Truncated(_)) => self.cut = Some((place, nal, fault)),
                    _ => self.report(place, nal, fault, findings),
                }
            }
        }
    }

    fn report(&mut self, place: Place, nal: NalHeader, fault: LayerFault, findings: &mut Findings) {
        let poc = self.access_unit.poc;
        self.layers
            .get_mut(&nal.nuh_layer_id)
            .into_iter()
            .for_each(|layer| layer.report(place, nal, poc, fault, findings));
    }

    /// Within the current access unit, passes each picture's damage on to the pictures of higher layers that have it in
    /// a reference picture list.
    pub fn inherit_damage(&mut self, base: &LayerChecker) {
        let damage_of =
            |checker: &LayerChecker| checker.current().map_or(Damage::default(), |(picture, _)| picture.damage);
        let mut below = arrayvec::ArrayVec::<_, { limits::LAYERS }>::new();
        for (&layer_id, layer) in self.layers.iter_mut().filter(|(id, _)| self.access_unit.has(**id)) {
            let from_base = self.access_unit.has(0).then(|| (0, damage_of(base)));
            for (lower_id, damage) in below.iter().copied().chain(from_base) {
                if layer.lists(lower_id) {
                    layer.checker.damage(damage);
                }
            }
            below.push((layer_id, damage_of(&layer.checker)));
        }
    }

    /// The parsed content of the last unit of an upper layer.
    pub fn last_item(&self) -> Item<'_> {
        self.parser.last_item()
    }

    pub fn access_unit(&self) -> AccessUnit {
        self.access_unit
    }

    /// The upper layers by their `nuh_layer_id`.
    pub fn layers(&self) -> &BTreeMap<u8, UpperLayer> {
        &self.layers
    }

    /// Ends a stream whose base layer has `base_pictures`. Returns a description of each part that was not checked.
    pub fn finish(&mut self, base_pictures: u64, findings: &mut Findings) -> Vec<String> {
        for (layer_id, description) in self.declared.drain(..).filter(|(id, _)| !self.layers.contains_key(id)) {
            UpperLayer::absent(description).finish(layer_id, base_pictures, findings);
        }
        let finished = self.layers.iter_mut().filter_map(|(&id, layer)| layer.finish(id, base_pictures, findings));
        let cut =
            self.cut.map(|(_, nal, _)| format!("the last unit, of layer {}, which is cut short", nal.nuh_layer_id));
        let excess = self.has_too_many.then(|| format!("the layers past the limit of {}", limits::LAYERS));
        finished.chain(cut).chain(excess).collect()
    }
}
