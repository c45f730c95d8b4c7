//! Describes each picture in the terms of RTP's dependency descriptor, which lets a relay forward only some sub-layers.

use crate::{
    hevc::{dpb::SUB_LAYERS, rps::MAX_PICTURES},
    planning::gop::{Gop, Restart, Step},
};

use super::{DecodeTargetIndication, FrameDependencies, ReferencePicture};

/// The descriptor has 8 bits for a chain difference.
const MAX_CHAIN_DIFF: u32 = 255;

impl FrameDependencies {
    pub(super) fn with_capacity() -> Self {
        let (frame_diffs, decode_targets) = (Vec::with_capacity(MAX_PICTURES), Vec::with_capacity(SUB_LAYERS));
        let (chain_diffs, protected_by) = (Vec::with_capacity(SUB_LAYERS), Vec::with_capacity(SUB_LAYERS));
        Self { frame_diffs, decode_targets, chain_diffs, protected_by, ..Self::default() }
    }
}

/// The picture in one DPB slot.
#[derive(Clone, Copy, Debug, Default)]
struct SlotHistory {
    frame_number: u64,
    /// The slots of the pictures that it depends on, directly or not, as a bit mask.
    ancestors: u32,
}

/// Tracks which of the pictures in the DPB depend on which, to fill in each picture's `FrameDependencies`.
#[derive(Clone, Debug, Default)]
pub struct DependencyTracker {
    sub_layers: u8,
    slots: [SlotHistory; MAX_PICTURES + 2],
    /// The number of pictures that were sent.
    count: u64,
    /// For each chain, its highest sub-layer and the `frame_number` of its last picture. The first is sub-layer 0's.
    chains: Vec<(u8, u64)>,
    /// The ancestors of the picture that was described last.
    ancestors: u32,
}

impl DependencyTracker {
    pub fn new(gop: &Gop, sub_layers: u8) -> Self {
        let tops = (0..sub_layers).filter(|&layer| layer == 0 || spreads_loss(gop, layer));
        Self { sub_layers, chains: tops.map(|top| (top, 0)).collect(), ..Self::default() }
    }

    /// Fills in `out` for the picture of `step`, whose set has `references`.
    pub fn describe(&mut self, step: Step<'_>, references: &[ReferencePicture], out: &mut FrameDependencies) {
        let diff = |frame_number: u64| u32::try_from(self.count - frame_number).unwrap_or(u32::MAX);
        out.frame_number = self.count;
        out.frame_diffs.clear();
        self.ancestors = 0;
        for reference in references.iter().filter(|reference| reference.used) {
            let history = self.slots[usize::from(reference.slot)];
            out.frame_diffs.push(diff(history.frame_number));
            self.ancestors |= 1 << reference.slot | history.ancestors;
        }
        let source = out.frame_diffs.iter().copied().min().filter(|&diff| diff <= MAX_CHAIN_DIFF).unwrap_or(0);
        let restarts = matches!(step.restart, Some(Restart::Idr | Restart::Cra | Restart::Recovery));
        out.chain_diffs.clear();
        out.chain_diffs.extend(self.chains.iter().map(|&(_, end)| if restarts { source } else { diff(end) }));
        out.chain_diff = out.chain_diffs[0];
        let chain_of = |target: u8| self.chains.iter().rposition(|&(top, _)| top <= target).unwrap_or(0);
        out.protected_by.clear();
        out.protected_by.extend((0..self.sub_layers).map(|target| chain_of(target) as u8));

        // Later pictures can use only the pictures that this one holds. A receiver that decodes this one has its
        // ancestors, so it can lack only the other held pictures.
        let unproven = references.iter().filter(|reference| self.ancestors >> reference.slot & 1 == 0);
        let switches_below = unproven.map(|reference| reference.temporal_id).min().unwrap_or(u8::MAX);
        let own = step.picture.temporal_id;
        let unused_below = if step.is_reference { step.picture.unused_below } else { u8::MAX };
        out.decode_targets.clear();
        out.decode_targets.extend((0..self.sub_layers).map(|target| match () {
            () if target < own => DecodeTargetIndication::NotPresent,
            // A picture of the target's chain is never discardable.
            () if !is_in_chain(self.chains[chain_of(target)].0, own, step.is_reference) && target < unused_below => {
                DecodeTargetIndication::Discardable
            }
            () if target < switches_below => DecodeTargetIndication::Switch,
            () => DecodeTargetIndication::Required,
        }));
    }

    /// Counts the picture that was described last as sent, and as stored in `slot`.
    pub fn add(&mut self, slot: u8, temporal_id: u8, is_reference: bool) {
        self.slots[usize::from(slot)] = SlotHistory { frame_number: self.count, ancestors: self.ancestors };
        self.slots.iter_mut().for_each(|history| history.ancestors &= !(1 << slot));
        for (top, end) in &mut self.chains {
            if is_in_chain(*top, temporal_id, is_reference) {
                *end = self.count;
            }
        }
        self.count += 1;
    }
}

/// A chain has all of sub-layer 0, and the reference pictures of the sub-layers up to `top`.
fn is_in_chain(top: u8, temporal_id: u8, is_reference: bool) -> bool {
    temporal_id == 0 || (temporal_id <= top && is_reference)
}

/// Whether the loss of a picture of `sub_layer` can spoil that sub-layer without end. A receiver must recover unaided
/// from any loss outside its chain, so such a sub-layer needs a chain of its own.
fn spreads_loss(gop: &Gop, sub_layer: u8) -> bool {
    let (structure, rows) = (&gop.structure, gop.structure.rows());
    let mut spoilt: Vec<bool> =
        rows.iter().map(|row| row.temporal_id.min(gop.highest_temporal_id) == sub_layer).collect();
    // A row heals once none of its references is spoilt. Those that never heal refer to each other in a circle.
    for _ in rows {
        for (index, row) in rows.iter().enumerate() {
            spoilt[index] &= row.refs.iter().any(|delta| spoilt[structure.row_of(row.poc + delta)]);
        }
    }
    spoilt.contains(&true)
}
