//! Gives the pictures of a [`GopShape`] their temporal ids, references and active counts.

use itertools::Itertools;

use super::{
    candidate::{PictureChoice, ReferenceKind},
    shape::{GopShape, QpTier, Slot},
};
use crate::{
    hevc::syntax::{MAX_USED, SliceType},
    planning::gop::{Row, Structure},
    support::sort::Ordered,
};

/// What the input fixes about temporal sub-layers.
#[derive(Clone, Debug)]
pub enum SubLayers {
    /// Temporal ids follow the depth of the hierarchy, in at most this many sub-layers.
    AtMost(u8),
    /// Each frame has the temporal id that it has in the given GOP, and a receiver can switch up at any picture.
    Like(Structure),
}

/// The rules that every picture keeps to.
#[derive(Clone, Debug)]
pub struct RowRules {
    pub sub_layers: SubLayers,
    pub slice_type: SliceType,
    /// The most short-term pictures in each list.
    pub longest_lists: [u8; 2],
    /// The most short-term pictures that one picture uses.
    pub most_used: usize,
}

impl RowRules {
    /// The GOP's rows, in coding order. `None` if `pictures` ask for references that no GOP can hold.
    pub fn rows(&self, shape: &GopShape, pictures: &[PictureChoice]) -> Option<Vec<Row>> {
        let slots = shape.slots();
        let deepest = slots.iter().map(|slot| slot.depth).max()?;
        let index_of: Vec<usize> = (0..slots.len()).ordered_by_key(|&index| slots[index].poc).collect();
        let index = |poc: i32| index_of[(poc - 1).rem_euclid(shape.size()) as usize];
        let temporal_id = |poc: i32| match &self.sub_layers {
            // The lowest depths share sub-layer 0, so that dropping a sub-layer still halves the frame rate.
            SubLayers::AtMost(count) => slots[index(poc)].depth.saturating_sub((deepest + 1).saturating_sub(*count)),
            SubLayers::Like(own) => own.temporal_id_of(poc),
        };
        let row = |(slot, picture): (&Slot, &PictureChoice)| {
            let wanted = self.wanted(shape, slot, picture, &|poc| (pictures[index(poc)].tier, temporal_id(poc)));
            let refs = wanted.into_iter().map(|poc| poc - slot.poc).collect();
            Row {
                poc: slot.poc,
                refs,
                temporal_id: temporal_id(slot.poc),
                slice_type: self.slice_type,
                ..Row::default()
            }
        };
        let wanted = Structure::new(slots.iter().zip(pictures).map(row).collect()).ok()?;

        // A picture also marks as used the references that it only keeps for later pictures. That is cheaper to signal,
        // and HM can express nothing else.
        let mut rows = wanted.rows().to_vec();
        for ((row, set), picture) in rows.iter_mut().zip(wanted.sets()).zip(pictures) {
            let asked = row.refs.clone();
            let usable = set.keep().filter(|delta| temporal_id(picture.poc + delta) <= temporal_id(picture.poc));
            row.refs.extend(
                usable.ordered_by_key(|delta| delta.abs()).take(self.most_used.min(MAX_USED).checked_sub(asked.len())?),
            );
            // The default lists put the nearest pictures first, so the active count must be large enough to reach the
            // farthest requested reference.
            let reach = |farthest: &i32| {
                row.refs
                    .iter()
                    .filter(|delta| delta.signum() == farthest.signum() && delta.abs() <= farthest.abs())
                    .count()
            };
            let earlier: u8 = picture.references[..ReferenceKind::Later as usize].iter().sum();
            let length = asked.iter().map(reach).max()?.max(earlier.into()).min(row.refs.len());
            row.active = Some(self.longest_lists.map(|most| most.min(length as u8)));
        }
        Some(rows)
    }

    /// The POCs that `picture` asks for. `describe` gives the tier and temporal id of any POC.
    fn wanted(
        &self,
        shape: &GopShape,
        slot: &Slot,
        picture: &PictureChoice,
        describe: &dyn Fn(i32) -> (QpTier, u8),
    ) -> Vec<i32> {
        let [recent, strong, key, later] = picture.references.map(usize::from);
        let start = slot.before.last().copied().unwrap_or(slot.poc - shape.span);
        let forward = (0..shape.count * MAX_USED as i32).map(|back| start - back * shape.span);
        // So that a receiver can switch up, each reference must be in sub-layer 0, or in a lower sub-layer than the
        // next nearer reference.
        let (own_id, is_nested) = (describe(slot.poc).1, matches!(self.sub_layers, SubLayers::Like(_)));
        let mut nearer_id = own_id;
        let mut earlier = slot.before.iter().copied().chain(forward).dedup().filter(|&poc| {
            let id = describe(poc).1;
            let is_usable = if is_nested { id < nearer_id || id == 0 } else { id <= own_id };
            nearer_id = if is_usable { id } else { nearer_id };
            is_usable
        });
        // An inner picture's recent references stay within its mini-GOP, where they take no more room in the DPB.
        let recent = if slot.depth > 0 { recent.min(slot.before.len()) } else { recent };
        let mut wanted = earlier.by_ref().take(recent).collect_vec();
        wanted.extend(
            earlier.by_ref().filter(|&poc| matches!(describe(poc).0, QpTier::Key | QpTier::Forward(2..))).take(strong),
        );
        wanted.extend(earlier.filter(|&poc| describe(poc).0 == QpTier::Key).take(key));
        wanted.truncate(self.longest_lists[0].into());
        let longest = self.longest_lists[self.slice_type.lists() - 1];
        wanted.extend(slot.after.iter().filter(|&&poc| describe(poc).1 <= own_id).take(later.min(longest.into())));
        wanted
    }
}
