//! JCTVC-N0216: an enhancement layer signals one position for the inter-layer pictures of each list, in place of a
//! `list_entry` for every entry.

use itertools::Itertools;

use crate::hevc::{
    bits::{Bits, Io, Result},
    rps::Rps,
    syntax::{ActiveCounts, ListModification, RefPic, Slice},
};

use super::list_entries;

/// The names of the three totals that [`Lists::costs`] returns.
pub const TOTALS: [&str; 3] = ["lists", "n0216", "lists-published"];

/// Where the inter-layer pictures go in one list.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Placement {
    /// After the active temporal pictures.
    Last,
    /// At these rising indices, one for each picture. An index past the end of a list means the end of that list.
    At(Vec<usize>),
}

/// A modelled enhancement layer, which has the base layer's GOP and also refers to pictures of the layers below it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Enhancement {
    pub inter_layer_refs: usize,
    pub placements: [Placement; 2],
}

/// An enhancement picture's references, and the two lists that it must end up with.
#[derive(Clone, Debug)]
pub struct Lists<'a> {
    pub rps: &'a Rps,
    pub long_term: Vec<RefPic>,
    pub inter_layer: Vec<RefPic>,
    pub wanted: [Vec<RefPic>; 2],
}

/// How N0216 codes one list.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Form {
    #[default]
    Unmodified,
    Position(u32),
    Entries(Vec<u32>),
}

impl Enhancement {
    /// The lists of the enhancement picture whose base picture has the set `rps` and the lists `base`. If the base
    /// picture is an I picture, the result has only list 0, which holds only inter-layer pictures.
    pub fn lists<'a>(&self, rps: &'a Rps, base: &[Vec<i32>; 2]) -> Lists<'a> {
        let list = |list: usize| {
            let mut pictures = base[list].iter().map(|&delta| RefPic::ShortTerm(delta)).collect_vec();
            for layer in (0..self.inter_layer_refs).filter(|_| list == 0 || !base[list].is_empty()) {
                let at = match &self.placements[list] {
                    Placement::Last => pictures.len(),
                    Placement::At(indices) => indices[layer].min(pictures.len()),
                };
                pictures.insert(at, RefPic::InterLayer(layer as u8));
            }
            pictures
        };
        let inter_layer = (0..self.inter_layer_refs as u8).map(RefPic::InterLayer).collect();
        Lists { rps, long_term: Vec::new(), inter_layer, wanted: [list(0), list(1)] }
    }
}

impl Form {
    /// Reads or writes one list's part of the proposal's ref_pic_lists_modification( ).
    pub fn code(&mut self, io: &mut impl Io, active: usize, total: usize) -> Result {
        let (mut modified, mut position_only, mut position, mut entries) = match std::mem::take(self) {
            Self::Unmodified => (false, false, 0, Vec::new()),
            Self::Position(position) => (true, true, position, Vec::new()),
            Self::Entries(entries) => (true, false, 0, entries),
        };
        io.flag("ref_pic_list_modification_flag", &mut modified)?;
        if !modified {
            return Ok(());
        }
        io.flag("ilrps_modification_only_flag", &mut position_only)?;
        if position_only {
            io.index("list_ilrps_position", &mut position, active)?;
            *self = Self::Position(position);
        } else {
            entries.resize(active, 0);
            entries.iter_mut().try_for_each(|entry| io.index("list_entry", entry, total))?;
            *self = Self::Entries(entries);
        }
        Ok(())
    }
}

impl<'a> Lists<'a> {
    /// The references and lists of a coded slice.
    pub fn of_slice(Slice { header, sps, pps, .. }: Slice<'a>) -> Self {
        let rps = header.rps(sps);
        Self {
            rps,
            long_term: header
                .refs
                .pool(rps, 0, false)
                .filter(|picture| matches!(picture, RefPic::LongTerm(_)))
                .collect(),
            inter_layer: header.refs.inter_layer.layer_ids().map(RefPic::InterLayer).collect(),
            wanted: [0, 1].map(|list| header.list(sps, pps, list).to_vec()),
        }
    }

    pub fn active(&self) -> ActiveCounts {
        ActiveCounts(self.wanted.each_ref().map(|list| list.len() as u8))
    }

    /// NumPicTotalCurr.
    pub fn total(&self) -> usize {
        self.rps.refs().count() + self.long_term.len() + self.inter_layer.len()
    }

    /// The default order in the proposal's draft: inter-layer pictures after all others.
    fn draft_pool(&self, list: usize) -> Vec<RefPic> {
        let others = self.long_term.iter().chain(&self.inter_layer).copied();
        self.rps.list_order(list).map(RefPic::ShortTerm).chain(others).collect()
    }

    /// The published default order for spatial and quality layers (H.265 F.8.3.4). The inter-layer pictures follow the
    /// earlier pictures in list 0, and come last in list 1.
    fn published_pool(&self, list: usize) -> Vec<RefPic> {
        let mut pool = self.draft_pool(list);
        if list == 0 {
            pool[self.rps.refs().filter(|&delta| delta < 0).count()..].rotate_right(self.inter_layer.len());
        }
        pool
    }

    /// The proposal's decoding process: the list that `form` gives.
    pub fn decode(&self, list: usize, form: &Form) -> Vec<RefPic> {
        let (pool, active) = (self.draft_pool(list), self.wanted[list].len());
        let mut pictures = pool.iter().copied().cycle().take(active.max(pool.len())).collect_vec();
        match form {
            Form::Unmodified => {}
            Form::Position(position) => {
                drop(pictures.splice(*position as usize..*position as usize, self.inter_layer.iter().copied()))
            }
            Form::Entries(entries) => pictures = entries.iter().map(|&entry| pool[entry as usize]).collect(),
        }
        pictures.truncate(active);
        pictures
    }

    /// The cheapest form that decodes to the wanted list. A position never takes more bits than the entries.
    pub fn cheapest(&self, list: usize) -> Form {
        let wanted = &self.wanted[list];
        let mut short = [Form::Unmodified].into_iter().chain((0..wanted.len() as u32).map(Form::Position));
        short
            .find(|form| self.decode(list, form) == *wanted)
            .unwrap_or_else(|| Form::Entries(list_entries(&self.draft_pool(list), wanted)))
    }

    /// The bits of the modification syntax, and whether any list differs from its default, under three syntaxes: the
    /// proposal's anchor, the proposal, and the published standard.
    pub fn costs(&self) -> Result<[(usize, bool); 3]> {
        let (active, total) = (self.active(), self.total());
        if total < 2 {
            return Ok([(0, false); 3]);
        }
        let by_entries = |pool: fn(&Self, usize) -> Vec<RefPic>| {
            let mut modification =
                ListModification([0, 1].map(|list| list_entries(&pool(self, list), &self.wanted[list])));
            let bits = Bits::write(|writer| modification.code(writer, active, total))?;
            Ok((bits.len(), !modification.is_empty()))
        };
        let anchor = by_entries(Self::draft_pool)?;
        let proposed = Bits::write(|writer| {
            (0..active.lists()).try_for_each(|list| self.cheapest(list).code(writer, active.of(list), total))
        })?;
        Ok([anchor, (proposed.len(), anchor.1), by_entries(Self::published_pool)?])
    }
}
