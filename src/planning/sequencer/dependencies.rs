//! Describes each picture in the terms of RTP's dependency descriptor, which lets a relay forward only some sub-layers.

use crate::{
    hevc::{dpb::SUB_LAYERS, rps::MAX_PICTURES},
    planning::gop::{Restart, Step},
};

use super::{DecodeTargetIndication, FrameDependencies, ReferencePicture};

/// The descriptor has 8 bits for a chain difference.
const MAX_CHAIN_DIFF: u32 = 255;

impl FrameDependencies {
    pub(super) fn with_capacity() -> Self {
        let (frame_diffs, decode_targets) = (Vec::with_capacity(MAX_PICTURES), Vec::with_capacity(SUB_LAYERS));
        Self { frame_diffs, decode_targets, ..Self::default() }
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
    /// The `frame_number` of the last picture of sub-layer 0.
    chain_end: u64,
    /// The ancestors of the picture that was described last.
    ancestors: u32,
}

impl DependencyTracker {
    pub fn new(sub_layers: u8) -> Self {
        Self { sub_layers, ..Self::default() }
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
        out.chain_diff = match step.restart {
            Some(Restart::Idr | Restart::Cra | Restart::Recovery) => {
                out.frame_diffs.iter().copied().min().filter(|&diff| diff <= MAX_CHAIN_DIFF).unwrap_or(0)
            }
            _ => diff(self.chain_end),
        };

        // Later pictures can use only the pictures that this one holds. A receiver that decodes this one has its
        // ancestors, so it can lack only the other held pictures.
        let unproven = references.iter().filter(|reference| self.ancestors >> reference.slot & 1 == 0);
        let switches_below = unproven.map(|reference| reference.temporal_id).min().unwrap_or(u8::MAX);
        let own = step.picture.temporal_id;
        let unused_below = if step.is_reference { step.picture.unused_below } else { u8::MAX };
        out.decode_targets.clear();
        out.decode_targets.extend((0..self.sub_layers).map(|target| match () {
            () if target < own => DecodeTargetIndication::NotPresent,
            // A picture of the chain is never discardable.
            () if own > 0 && target < unused_below => DecodeTargetIndication::Discardable,
            () if target < switches_below => DecodeTargetIndication::Switch,
            () => DecodeTargetIndication::Required,
        }));
    }

    /// Counts the picture that was described last as sent, and as stored in `slot`.
    pub fn add(&mut self, slot: u8, temporal_id: u8) {
        self.slots[usize::from(slot)] = SlotHistory { frame_number: self.count, ancestors: self.ancestors };
        self.slots.iter_mut().for_each(|history| history.ancestors &= !(1 << slot));
        if temporal_id == 0 {
            self.chain_end = self.count;
        }
        self.count += 1;
    }
}
