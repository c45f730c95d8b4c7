//! Finds the temporal switch points, where a receiver can start to decode more sub-layers (H.265 7.4.2.2, 8.3.2).

use crate::hevc::{rps::Rps, syntax::nal};

use super::{
    Gop, Row,
    derive::{Deriver, DraftPicture, Shape},
    shortened,
};

impl Gop {
    /// Whether `sps_temporal_id_nesting_flag` can be set: every picture holds only pictures of sub-layer 0 or of
    /// sub-layers below its own. Every trailing picture above sub-layer 0 is then a TSA picture.
    pub fn is_nested(&self) -> bool {
        let structure = &self.structure;
        let nests = |rows: &[Row], sets: &[Rps]| {
            let sub_layer_of = |poc: i32| {
                let own = rows.iter().find(|row| row.poc == poc).map(|row| row.temporal_id);
                own.unwrap_or_else(|| structure.temporal_id_of(poc)).min(self.highest_temporal_id)
            };
            rows.iter().zip(sets).all(|(row, set)| {
                set.entries().iter().all(|entry| sub_layer_of(row.poc + entry.delta) < sub_layer_of(row.poc).max(1))
            })
        };
        // Plain start-up sets are subsets of the full sets, and generated shortened GOPs always nest.
        let shortened_nests =
            |rows| shortened::sets(rows, structure, &structure.sets()[0]).is_some_and(|s| nests(rows, &s));
        let refilled = if self.sequence.refill { structure.start_up_sets(true) } else { Vec::new() };
        self.switch_points
            && refilled.chunks(structure.size()).chain([structure.sets()]).all(|sets| nests(structure.rows(), sets))
            && self.shortened.iter().all(|shortened| shortened_nests(shortened.rows()))
    }
}

impl Deriver {
    /// TSA, STSA or TRAIL, for a picture that is neither a random access point nor its leading picture.
    pub(super) fn trailing_type(&self, drafts: &[DraftPicture], index: usize, shape: Shape) -> u8 {
        let capped = |row: &Row| row.temporal_id.min(self.gop.highest_temporal_id);
        let (draft, own) = (&drafts[index], capped(&drafts[index].row));
        if !self.gop.switch_points || own == 0 {
            return nal::TRAIL_N;
        }
        let sub_layer_of = |poc: i32| match drafts.iter().find(|draft| draft.row.poc == poc) {
            Some(draft) => capped(&draft.row),
            None if poc + (shape.number * self.gop.structure.size()) as i32 == 0 && self.is_start_up(shape) => 0,
            None => self.sub_layer_of(poc),
        };
        let mut held = draft.rps.entries().iter().map(|entry| (draft.row.poc + entry.delta, entry.used));
        // No later picture can use what this one does not hold.
        if held.clone().all(|(poc, _)| sub_layer_of(poc) < own) {
            nal::TSA_N
        } else if held.all(|(poc, used)| sub_layer_of(poc) != own || !(used || self.may_be_used_after(&draft.row, poc)))
        {
            nal::STSA_N
        } else {
            nal::TRAIL_N
        }
    }

    /// Whether the GOP is a start-up GOP. Only then is `shape.number` the exact count of GOPs since the restart.
    fn is_start_up(&self, shape: Shape) -> bool {
        shape.number < self.gop.structure.start_up_gops()
    }

    /// Whether the picture at `poc` may be used by a picture of its own sub-layer that is coded after `row`.
    fn may_be_used_after(&self, row: &Row, poc: i32) -> bool {
        let structure = &self.gop.structure;
        let (size, now) = (structure.size() as i32, structure.row_of(row.poc) as i32);
        let same_sub_layer =
            (0..).zip(structure.rows()).filter(|(_, other)| self.sub_layer_of(other.poc) == self.sub_layer_of(poc));
        let mut uses =
            same_sub_layer.flat_map(|(index, other)| other.refs.iter().map(move |d| (index, poc - other.poc - d)));
        // Refilled sets and listed shortened GOPs have references that the whole GOP's rows do not show.
        let is_irregular = self.gop.sequence.refill || !self.gop.shortened.is_empty();
        is_irregular || uses.any(|(index, shift)| shift % size == 0 && shift + index > now)
    }
}
