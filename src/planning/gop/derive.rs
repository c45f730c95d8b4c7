//! Derives the pictures of one GOP from its shape: their sets, types and lists, without long-term pictures.

use std::sync::OnceLock;

use itertools::Itertools;

use crate::hevc::{
    dpb::SUB_LAYERS,
    rps::Rps,
    syntax::{MAX_USED, SliceType, nal},
};

use super::{
    Gop, Picture, Row, Shortened, buffer, shortened,
    x265::{FrameType, Request},
};

/// The kind of picture at which a sequence restarts. A restart is a GOP's last picture in output order, and later GOPs
/// hold no short-term picture from before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Restart {
    Idr,
    Cra,
    /// A picture that uses only long-term pictures.
    Recovery,
    /// Any other picture of sub-layer 0.
    Key,
}

impl Restart {
    pub fn is_random_access(self) -> bool {
        matches!(self, Self::Idr | Self::Cra)
    }
}

/// Where a GOP stands in the sequence and how it ends. GOPs of equal shape have equal pictures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    /// The number of GOPs since the last restart. The count stops once no set reaches back before that restart.
    pub number: usize,
    /// The GOP's last POC. Without a restart, this is less than the GOP's size only at the end of the sequence.
    pub last: i32,
    pub restart: Option<Restart>,
    /// Whether the picture at `last` is an I picture.
    pub is_intra: bool,
}

/// A picture before its type and lists are known.
#[derive(Clone, Debug)]
pub(super) struct DraftPicture {
    pub row: Row,
    pub rps: Rps,
    /// The lowest temporal id of the pictures whose sets hold this picture, if any does.
    pub lowest_holder: Option<u8>,
    pub qp_offset: i32,
}

impl DraftPicture {
    fn holds(&self, poc: i32) -> bool {
        self.rps.find(poc - self.row.poc).is_some()
    }

    fn retain(&mut self, exists: impl Fn(i32) -> bool) {
        self.rps = self.rps.remark(|entry| exists(self.row.poc + entry.delta).then_some(entry.used));
    }
}

/// Derives the pictures of a GOP of any [`Shape`].
#[derive(Clone, Debug)]
pub struct Deriver {
    pub gop: Gop,
    start_up_sets: Vec<Rps>,
    /// The pictures of a whole GOP that is far enough from a restart to have all its references.
    whole: Vec<DraftPicture>,
    /// The shortened GOP of each size, made when it is first needed.
    shortened: Vec<OnceLock<Option<Shortened>>>,
}

impl Deriver {
    pub fn new(gop: &Gop) -> Self {
        let structure = &gop.structure;
        let start_up_sets = structure.start_up_sets(gop.sequence.refill);
        let mut holders = vec![None; structure.size()];
        for (row, set) in structure.rows().iter().cycle().zip(start_up_sets.iter().chain(structure.sets())) {
            for entry in set.entries() {
                let lowest: &mut Option<u8> = &mut holders[structure.row_of(row.poc + entry.delta)];
                *lowest = Some(lowest.unwrap_or(u8::MAX).min(row.temporal_id));
            }
        }
        let whole = itertools::izip!(structure.rows(), structure.sets(), holders, structure.qp_offsets()).map(
            |(row, rps, lowest_holder, qp_offset)| DraftPicture {
                row: row.clone(),
                rps: rps.clone(),
                lowest_holder,
                qp_offset,
            },
        );
        // Not `vec!`: Valgrind takes the clone of an empty lock for a use of uninitialised memory.
        let shortened = structure.rows().iter().map(|_| OnceLock::new()).collect();
        Self { gop: gop.clone(), start_up_sets, whole: whole.collect(), shortened }
    }

    /// The first picture of the sequence.
    pub fn first(&self) -> Picture {
        Picture::intra(0, nal::IDR_N_LP, self.gop.structure.intra_qp_offset())
    }

    /// The pictures of a GOP of this shape, in coding order.
    pub fn pictures(&self, shape: Shape) -> Vec<Picture> {
        let mut pictures = if self.gop.sequence.x265_rules { self.by_x265(shape) } else { self.by_rows(shape) };
        let sizes = buffer::fullness(pictures.iter().map(|picture| (picture.poc, &picture.rps)));
        pictures.iter_mut().zip(sizes).for_each(|(picture, size)| picture.waiting = size - 1 - picture.rps.len());
        pictures
    }

    /// The pictures as x265 would code them.
    fn by_x265(&self, shape: Shape) -> Vec<Picture> {
        let intra = match shape.restart {
            Some(Restart::Idr) => Some(FrameType::Idr),
            Some(Restart::Cra) => Some(FrameType::Cra),
            _ => shape.is_intra.then_some(FrameType::I),
        };
        let mut pictures = Request::of(&self.gop.structure).pictures(shape.number, shape.last as usize, intra);
        let held = pictures.iter().flat_map(|picture| picture.rps.entries().iter().map(|e| picture.poc + e.delta));
        let held = held.collect_vec();
        for picture in &mut pictures {
            picture.temporal_id = picture.temporal_id.min(self.gop.highest_temporal_id);
            if picture.header().is_sub_layer_non_reference() && !held.contains(&picture.poc) {
                picture.unused_below = SUB_LAYERS as u8;
            }
        }
        pictures
    }

    /// The pictures as the GOP's rows give them, without the references that do not exist in this shape.
    fn by_rows(&self, shape: Shape) -> Vec<Picture> {
        let mut drafts = self.shortened(shape).unwrap_or_else(|| self.cut_short(shape));
        let key = shape.restart.map_or(drafts.len(), |restart| self.restart(&mut drafts, shape.last, restart));
        let picture = |(index, draft): (usize, &DraftPicture)| {
            let (row, is_last) = (&draft.row, draft.row.poc == shape.last);
            let intra = |nal_unit_type| Picture {
                rps: draft.rps.clone(),
                unused_below: match draft.lowest_holder {
                    _ if is_last && shape.restart.is_some() => 0,
                    None => SUB_LAYERS as u8,
                    // A listed shortened GOP can use whatever is still held.
                    Some(_) if !self.gop.shortened.is_empty() => 0,
                    Some(lowest) => lowest.min(self.gop.highest_temporal_id),
                },
                ..Picture::intra(row.poc, nal_unit_type, self.gop.structure.intra_qp_offset())
            };
            let kind = match shape.restart.filter(|_| index >= key) {
                Some(Restart::Idr) if is_last && index + 1 == drafts.len() => return intra(nal::IDR_N_LP),
                Some(Restart::Idr) if is_last => return intra(nal::IDR_W_RADL),
                Some(Restart::Cra) if is_last => return intra(nal::CRA),
                Some(Restart::Idr) => nal::RADL_N,
                Some(Restart::Cra) => nal::RASL_N,
                _ => self.trailing_type(&drafts, index, shape),
            };
            // Pictures of sub-layer 0 always get an `_R` type, because decoders derive later POCs only from those.
            let nal_unit_type = kind + u8::from(draft.lowest_holder.is_some() || row.temporal_id == 0);
            let temporal_id = row.temporal_id.min(self.gop.highest_temporal_id);
            if is_last && shape.is_intra {
                return Picture { temporal_id, ..intra(nal_unit_type) };
            }
            let slice_type = if draft.rps.refs().next().is_none() { SliceType::I } else { row.slice_type };
            let list = |list| if list < slice_type.lists() { self.list(row, &draft.rps, list) } else { Vec::new() };
            Picture {
                temporal_id,
                slice_type,
                wanted_type: row.slice_type,
                qp_offset: draft.qp_offset,
                lists: [list(0), list(1)],
                ..intra(nal_unit_type)
            }
        };
        drafts.iter().enumerate().map(picture).collect()
    }

    fn sets(&self, number: usize) -> &[Rps] {
        self.start_up_sets.chunks(self.whole.len()).nth(number).unwrap_or(self.gop.structure.sets())
    }

    /// The pictures of the whole GOP up to POC `shape.last`, without their references to the pictures past it.
    fn cut_short(&self, shape: Shape) -> Vec<DraftPicture> {
        let drafts = self.whole.iter().zip(self.sets(shape.number)).filter(|(draft, _)| draft.row.poc <= shape.last);
        let mut drafts = drafts.map(|(draft, rps)| DraftPicture { rps: rps.clone(), ..draft.clone() }).collect_vec();
        for draft in &mut drafts {
            draft.retain(|poc| poc <= shape.last);
            if draft.row.poc == shape.last && shape.restart.is_some() {
                draft.qp_offset = self.whole[self.gop.structure.row_of(0)].qp_offset;
            }
        }
        drafts
    }

    /// The pictures of the listed or generated shortened GOP for `shape`, if the shape ends in a restart and has one.
    fn shortened(&self, shape: Shape) -> Option<Vec<DraftPicture>> {
        let size = shape.restart.map(|_| shape.last as usize)?;
        let gop = self.shortened.get(size)?.get_or_init(|| self.gop.shortened(size)).as_ref()?;
        let sets = shortened::sets(gop.rows(), &self.gop.structure, &self.sets(shape.number)[0])?;
        let lowest_holder = |poc: i32| {
            let holders = gop.rows().iter().zip(&sets).filter(|(row, set)| set.find(poc - row.poc).is_some());
            holders.map(|(row, _)| row.temporal_id).min()
        };
        let draft = |(row, rps, &qp_offset): (&Row, &Rps, &i32)| DraftPicture {
            row: row.clone(),
            rps: rps.clone(),
            lowest_holder: lowest_holder(row.poc),
            qp_offset,
        };
        Some(itertools::izip!(gop.rows(), &sets, &gop.qp_offsets).map(draft).collect())
    }

    /// Makes the picture at POC `last` one that the next GOP can start from, and returns its index in `drafts`.
    fn restart(&self, drafts: &mut [DraftPicture], last: i32, restart: Restart) -> usize {
        let mut at = drafts.iter().position(|draft| draft.row.poc == last).unwrap_or(0);
        if !self.can_lead(drafts, at, restart) {
            drafts[at..].rotate_left(1);
            at = drafts.len() - 1;
            drafts.iter_mut().for_each(|draft| draft.retain(|poc| poc != last));
            let before = drafts[at - 1].clone();
            drafts[at].retain(|poc| poc == before.row.poc || before.holds(poc));
        }
        let sub_layers = drafts.iter().map(|draft| (draft.row.poc, draft.row.temporal_id)).collect_vec();
        let is_in_sub_layer_0 =
            |poc: i32| if poc > 0 { sub_layers.contains(&(poc, 0)) } else { self.sub_layer_of(poc) == 0 };
        let [key, leading @ ..] = &mut drafts[at..] else { return at };
        if restart == Restart::Idr {
            let survivors = sub_layers[at..].iter().map(|&(poc, _)| poc).collect_vec();
            leading.iter_mut().for_each(|draft| draft.retain(|poc| survivors.contains(&poc)));
        }
        let is_needed = |delta: i32| leading.iter().any(|draft| draft.holds(last + delta));
        let mut room = 0..MAX_USED;
        key.rps = key.rps.remark(|entry| match restart {
            Restart::Idr => None,
            // A CRA picture keeps what its row states under `keep`, or else only what its leading pictures hold.
            Restart::Cra if key.row.keep.is_some() && !self.gop.switch_points => Some(false),
            Restart::Key if key.row.temporal_id == 0 => Some(entry.used),
            Restart::Key if is_in_sub_layer_0(last + entry.delta) && room.next().is_some() => Some(true),
            _ => is_needed(entry.delta).then_some(false),
        });
        key.row.temporal_id = 0;
        at
    }

    /// Whether the pictures that are coded after `drafts[key]` can stay there, as its leading pictures, when the
    /// sequence restarts at it.
    fn can_lead(&self, drafts: &[DraftPicture], key: usize, restart: Restart) -> bool {
        let (before, [key, leading @ ..]) = drafts.split_at(key) else { return true };
        let Some(first_shown) = leading.iter().map(|draft| draft.row.poc).min() else { return true };
        // A whole GOP's sets already hold its last picture if the next GOP needs that picture.
        let is_whole = key.row.poc as usize == self.whole.len();
        let stays = (is_whole && self.gop.long_term.is_none()) || leading.iter().all(|draft| draft.holds(key.row.poc));
        // RADL pictures must be shown after every picture that is coded before their IDR picture.
        let crosses = restart == Restart::Idr && before.iter().any(|draft| draft.row.poc > first_shown);
        // Moved to sub-layer 0, the key picture would hold pictures of higher sub-layers, which nesting forbids.
        let unnests = self.gop.switch_points && key.row.temporal_id > 0;
        stays && !crosses && !unnests
    }

    /// The temporal id of the whole GOP's picture at `poc`, in any GOP.
    pub(super) fn sub_layer_of(&self, poc: i32) -> u8 {
        self.gop.structure.temporal_id_of(poc).min(self.gop.highest_temporal_id)
    }

    /// The list that `row` states, without the pictures that `rps` does not use; or else the default list.
    fn list(&self, row: &Row, rps: &Rps, list: usize) -> Vec<i32> {
        let stated = row.lists[list].iter().copied().filter(|&delta| rps.refs().contains(&delta)).collect_vec();
        if !stated.is_empty() {
            return stated;
        }
        let (wanted, usable) = (row.active.map_or(row.refs.len(), |active| active[list].into()), rps.refs().count());
        let most = match self.gop.sequence.refill {
            // HM counts the entries that are only kept, too.
            true => rps.len(),
            false if usable < row.refs.len() => usable,
            false => wanted,
        };
        rps.list_order(list).cycle().take(wanted.min(most).max(1)).collect()
    }
}
