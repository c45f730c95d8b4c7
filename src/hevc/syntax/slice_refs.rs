//! The reference pictures of a slice: its sets, its active counts and its lists (H.265 7.3.6, 8.3.4).

use arrayvec::ArrayVec;

use crate::hevc::{
    bits::{Io, Result, element},
    rps::{Rps, Selection},
};

use super::{ActiveCounts, InterLayerRefs, LongTermSet, MAX_ACTIVE, Pps, vps_extension::members};

/// An entry of a reference picture list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RefPic {
    /// A short-term picture, named by its POC minus the current picture's.
    ShortTerm(i32),
    /// A long-term picture, named by its index among the slice's long-term entries.
    LongTerm(usize),
    /// The current picture, which screen content coding can use as a reference.
    Current,
    /// The picture with this `nuh_layer_id` in the current access unit.
    InterLayer(u8),
}

impl RefPic {
    /// A mask whose bit i is set if entry i of `list` is the current picture. Such an entry has no prediction weights.
    pub fn current_mask(list: &[Self]) -> u32 {
        list.iter().enumerate().map(|(i, &picture)| u32::from(picture == Self::Current) << i).sum()
    }
}

/// `list_entry_lX` for each list; empty where the list is not modified.
#[derive(Clone, Debug, Default, Eq)]
pub struct ListModification(pub [Vec<u32>; 2]);

impl PartialEq for ListModification {
    /// Compares in a loop, for the reason given at [`super::slice::Values`].
    fn eq(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(a, b)| a.iter().eq(b))
    }
}

impl ListModification {
    /// ref_pic_lists_modification( ), where `total` is NumPicTotalCurr.
    pub fn code(&mut self, io: &mut impl Io, active: ActiveCounts, total: usize) -> Result {
        const NAMES: [[&str; 2]; 2] = [
            ["ref_pic_list_modification_flag_l0", "list_entry_l0"],
            ["ref_pic_list_modification_flag_l1", "list_entry_l1"],
        ];
        for (list, entries) in self.0.iter_mut().enumerate().take(active.lists()) {
            let mut modified = !entries.is_empty();
            io.flag(NAMES[list][0], &mut modified)?;
            entries.resize(if modified { active.of(list) } else { 0 }, 0);
            entries.iter_mut().try_for_each(|entry| io.index(NAMES[list][1], entry, total))?;
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(Vec::is_empty)
    }
}

/// The elements of a slice header that name its reference pictures.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct References {
    pub selection: Selection,
    pub long_term: LongTermSet,
    pub inter_layer: InterLayerRefs,
    pub num_ref_idx_active_override_flag: bool,
    /// The sizes of the lists: the PPS's defaults, unless the slice overrides them.
    pub active: ActiveCounts,
    pub modification: ListModification,
}

impl References {
    /// References with these list sizes and modifications. The override flag is set only if `pps` has other defaults.
    pub fn for_lists(active: ActiveCounts, modification: ListModification, pps: &Pps) -> Self {
        let num_ref_idx_active_override_flag = active.differ_from(pps.default_active());
        Self { num_ref_idx_active_override_flag, active, modification, ..Self::default() }
    }

    /// Reads or writes `num_ref_idx_active_override_flag` and the counts, for a slice with `lists` lists.
    pub fn code_active(&mut self, io: &mut impl Io, lists: usize, defaults: ActiveCounts) -> Result {
        element!(io.flag(self.num_ref_idx_active_override_flag));
        let mut minus1 = if self.num_ref_idx_active_override_flag { self.active } else { defaults }.minus1();
        self.active = ActiveCounts::default();
        for (list, name) in ["num_ref_idx_l0_active_minus1", "num_ref_idx_l1_active_minus1"][..lists].iter().enumerate()
        {
            if self.num_ref_idx_active_override_flag {
                io.ue(name, &mut minus1[list], MAX_ACTIVE as u32 - 1)?;
            }
            self.active.0[list] = minus1[list] as u8 + 1;
        }
        Ok(())
    }

    /// NumPicTotalCurr. `current` is `pps_curr_pic_ref_enabled_flag`.
    pub fn total(&self, rps: &Rps, current: bool) -> usize {
        let long_term = self.long_term.pics.iter().filter(|pic| pic.used_by_curr_pic_lt_flag);
        rps.refs().count() + long_term.count() + usize::from(current) + self.inter_layer.len()
    }

    /// The pictures of the slice's own layer that `list` can be built from, each once, in the list's default order.
    pub fn pool<'a>(&'a self, rps: &'a Rps, list: usize, current: bool) -> impl Iterator<Item = RefPic> + Clone + 'a {
        let long_term = self.long_term.pics.iter().enumerate().filter(|(_, pic)| pic.used_by_curr_pic_lt_flag);
        (rps.list_order(list).map(RefPic::ShortTerm))
            .chain(long_term.map(|(i, _)| RefPic::LongTerm(i)))
            .chain(current.then_some(RefPic::Current))
    }

    /// RefPicList0 or RefPicList1. `current` is `pps_curr_pic_ref_enabled_flag`.
    pub fn list(&self, rps: &Rps, list: usize, current: bool) -> ArrayVec<RefPic, MAX_ACTIVE> {
        let pool = self.pool(rps, list, current);
        if self.inter_layer.is_empty() {
            return self.list_from(pool, list, current);
        }
        // One inter-layer set follows the list's first short-term subset, and the other comes last (H.265 F.8.3.4).
        let first_subset = rps.refs().filter(|&delta| (delta < 0) == (list == 0)).count();
        let [near, far] =
            [list, 1 - list].map(|set| members(self.inter_layer.sets[set]).map(|id| RefPic::InterLayer(id as u8)));
        self.list_from(
            pool.clone().take(first_subset).chain(near).chain(pool.skip(first_subset)).chain(far),
            list,
            current,
        )
    }

    fn list_from(
        &self,
        pool: impl Iterator<Item = RefPic> + Clone,
        list: usize,
        current: bool,
    ) -> ArrayVec<RefPic, MAX_ACTIVE> {
        let (count, entries) = (self.active.of(list), &self.modification.0[list]);
        if !entries.is_empty() {
            return entries.iter().filter_map(|&entry| pool.clone().nth(entry as usize)).take(count).collect();
        }
        let mut pictures: ArrayVec<RefPic, MAX_ACTIVE> = pool.clone().cycle().take(count).collect();
        // If an unmodified list 0 is too short to include the current picture, that picture replaces its last entry.
        if let Some(last) = pictures.last_mut().filter(|_| current && list == 0 && pool.count() > count) {
            *last = RefPic::Current;
        }
        pictures
    }
}
