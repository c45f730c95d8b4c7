//! The reference pictures of a slice: its sets, its active counts and its lists (H.265 7.3.6, 8.3.4).

use arrayvec::ArrayVec;

use crate::hevc::{
    bits::{Io, Result, element, ue_bits},
    rps::{Rps, Selection},
};

use super::{InterLayerRefs, LongTermSet, Pps, vps_extension::members};

/// The most entries in a reference picture list.
pub const MAX_ACTIVE: usize = 15;

/// The sizes of list 0 and list 1; 0 for a list that the slice does not have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ActiveCounts(pub [u8; 2]);

impl ActiveCounts {
    /// The cheapest defaults to write in a PPS.
    pub const ONE: Self = Self([1, 1]);

    pub fn of(self, list: usize) -> usize {
        self.0[list].into()
    }

    /// The number of lists: 0 in an I slice, 1 in a P slice, 2 in a B slice.
    pub fn lists(self) -> usize {
        self.0.iter().filter(|&&count| count > 0).count()
    }

    pub fn minus1(self) -> [u32; 2] {
        self.0.map(|count| count.saturating_sub(1).into())
    }

    /// Whether a slice with these counts must override `defaults`.
    pub fn differ_from(self, defaults: Self) -> bool {
        self.0[..self.lists()] != defaults.0[..self.lists()]
    }

    /// The bits that code these counts in a PPS, or in a slice header after the override flag.
    pub fn bits(self) -> u32 {
        self.minus1()[..self.lists()].iter().map(|&minus1| ue_bits(minus1)).sum()
    }

    /// The bits that a slice spends to signal these counts when its PPS has `defaults`.
    pub fn slice_bits(self, defaults: Self) -> u32 {
        u32::from(self.lists() > 0) + if self.differ_from(defaults) { self.bits() } else { 0 }
    }

    /// The PPS defaults worth trying for slices with the counts `seen`. Defaults that match no slice save nothing, so
    /// only the cheapest of those is included.
    pub fn candidates(seen: impl Iterator<Item = Self>) -> Vec<Self> {
        let mut all: Vec<Self> = seen.map(|counts| Self(counts.0.map(|n| n.max(1)))).chain([Self::ONE]).collect();
        all.sort_unstable();
        all.dedup();
        all
    }
}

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
