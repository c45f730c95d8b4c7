//! Every picture of a sequence, as runs of equal GOPs inside runs of equal intra periods.
//!
//! Sets are relative, so the decoded picture buffer repeats itself once the start-up sets are past.
//! Only the GOPs that differ are worked out, and the work does not grow with the number of frames.

use itertools::Itertools;

use crate::{
    error::Result,
    hevc::{ActiveCounts, ListModification, SliceType, nal},
    lists::list_entries,
    rps::Rps,
};

use super::{Gop, Refresh, Row};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    /// From the end of the GOP before.
    pub poc: i32,
    pub nal_unit_type: u8,
    pub temporal_id: u8,
    pub slice_type: SliceType,
    /// Empty in an IDR picture, which signals no set.
    pub rps: Rps,
    /// As delta POCs.
    pub lists: [Vec<i32>; 2],
}

impl Picture {
    fn idr(poc: i32, nal_unit_type: u8) -> Self {
        Self {
            poc,
            nal_unit_type,
            temporal_id: 0,
            slice_type: SliceType::I,
            rps: Rps::default(),
            lists: Default::default(),
        }
    }

    pub fn header(&self) -> nal::NalHeader {
        nal::NalHeader::base(self.nal_unit_type, self.temporal_id)
    }

    /// The set that its slices signal.
    pub fn signalled(&self) -> Option<&Rps> {
        (!self.header().is_idr()).then_some(&self.rps)
    }

    pub fn active(&self) -> ActiveCounts {
        ActiveCounts(self.lists.each_ref().map(|list| list.len() as u8))
    }

    pub fn modification(&self) -> ListModification {
        ListModification([0, 1].map(|list| list_entries(&self.rps.list_order(list).collect_vec(), &self.lists[list])))
    }

    /// Whether its slices carry ref_pic_lists_modification( ) when the PPS allows it.
    pub fn can_modify(&self) -> bool {
        self.slice_type != SliceType::I && self.rps.refs().count() > 1
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GopRun {
    pub repeat: u64,
    /// In coding order.
    pub pictures: Vec<Picture>,
}

impl GopRun {
    /// How far one GOP moves the POC on.
    pub fn span(&self) -> i32 {
        self.pictures.iter().map(|picture| picture.poc).max().unwrap_or(0)
    }
}

#[derive(Clone, Debug)]
pub struct PeriodRun {
    pub repeat: u64,
    pub gops: Vec<GopRun>,
}

#[derive(Clone, Debug)]
pub struct Schedule {
    pub periods: Vec<PeriodRun>,
}

impl Schedule {
    pub fn new(gop: &Gop) -> Result<Self> {
        if let Some(fault) = gop.period_fault() {
            return Err(fault.into());
        }
        let deriver = Deriver::new(gop);
        let first = GopRun { repeat: 1, pictures: vec![Picture::idr(0, nal::IDR_N_LP)] };
        let mut periods = vec![PeriodRun { repeat: 1, gops: vec![first] }];
        let (mut left, mut start) = (gop.frames() - 1, 0);
        let period = gop.sequence.intra_period.unwrap_or(u64::MAX);
        while left >= period {
            // Without a refresh, the start-up sets can run on into later periods.
            let restarts = gop.sequence.refresh != Refresh::None;
            let repeat = if restarts || start >= deriver.start_up_gops { left / period } else { 1 };
            periods.push(PeriodRun { repeat, gops: deriver.period(start, period, true) });
            left -= repeat * period;
            start += if restarts { 0 } else { period / gop.structure.size() as u64 };
        }
        periods.extend((left > 0).then(|| PeriodRun { repeat: 1, gops: deriver.period(start, left, false) }));
        Ok(Self { periods })
    }

    pub fn gops(&self) -> impl Iterator<Item = &GopRun> + Clone {
        self.periods.iter().flat_map(|period| &period.gops)
    }

    /// Each picture of each run, with the number of times that it is coded.
    pub fn counted(&self) -> impl Iterator<Item = (&Picture, u64)> + Clone {
        let runs =
            self.periods.iter().flat_map(|period| period.gops.iter().map(|gop| (gop, period.repeat * gop.repeat)));
        runs.flat_map(|(gop, count)| gop.pictures.iter().map(move |picture| (picture, count)))
    }

    /// Every picture in coding order, with its place in output order.
    pub fn expand(&self) -> impl Iterator<Item = (i64, &Picture)> {
        let periods = self.periods.iter().flat_map(|period| (0..period.repeat).flat_map(|_| &period.gops));
        let gops = periods.flat_map(|gop| (0..gop.repeat).map(move |_| gop));
        let placed =
            gops.scan(0, |end: &mut i64, gop| Some((std::mem::replace(end, *end + i64::from(gop.span())), gop)));
        placed.flat_map(|(base, gop)| gop.pictures.iter().map(move |picture| (base + i64::from(picture.poc), picture)))
    }

    /// `lists_modification_present_flag`.
    pub fn modifies_lists(&self) -> bool {
        self.counted().any(|(picture, _)| !picture.modification().is_empty())
    }

    /// Moves the pictures above sub-layer `highest` into it.
    pub fn cap_temporal_ids(&mut self, highest: u8) {
        let gops = self.periods.iter_mut().flat_map(|period| &mut period.gops);
        gops.flat_map(|gop| &mut gop.pictures)
            .for_each(|picture| picture.temporal_id = picture.temporal_id.min(highest));
    }
}

struct Deriver<'a> {
    gop: &'a Gop,
    start_up_gops: u64,
    start_up_sets: Vec<Rps>,
    /// For each row, whether any set ever holds its pictures.
    held: Vec<bool>,
}

impl<'a> Deriver<'a> {
    fn new(gop: &'a Gop) -> Self {
        let structure = &gop.structure;
        let start_up_sets = structure.start_up_sets(gop.sequence.refill);
        let mut held = vec![false; structure.size()];
        for (row, set) in structure.rows().iter().cycle().zip(start_up_sets.iter().chain(structure.sets())) {
            set.entries().iter().for_each(|entry| held[structure.row_of(row.poc + entry.delta)] = true);
        }
        Self { gop, start_up_gops: structure.start_up_gops() as u64, start_up_sets, held }
    }

    /// `length` pictures, from `start` GOPs after the last random access point.
    fn period(&self, start: u64, length: u64, ends_intra: bool) -> Vec<GopRun> {
        let size = self.gop.structure.size() as u64;
        let before_last = (length - 1) / size;
        let early = before_last.min(self.start_up_gops.saturating_sub(start));
        let whole =
            (0..early).map(|gop| (gop, 1)).chain([(early, before_last - early)]).filter(|&(_, repeat)| repeat > 0);
        let whole =
            whole.map(|(gop, repeat)| GopRun { repeat, pictures: self.pictures(start + gop, size as i32, false) });
        let last = self.pictures(start + before_last, (length - before_last * size) as i32, ends_intra);
        let runs = whole.chain([GopRun { repeat: 1, pictures: last }]);
        let merge = |a: GopRun, b: GopRun| match a.pictures == b.pictures {
            true => Ok(GopRun { repeat: a.repeat + b.repeat, ..a }),
            false => Err((a, b)),
        };
        runs.coalesce(merge).collect()
    }

    /// GOP `number` since the last random access point, cut short after POC `last`.
    fn pictures(&self, number: u64, last: i32, ends_intra: bool) -> Vec<Picture> {
        let structure = &self.gop.structure;
        let refresh = Some(self.gop.sequence.refresh).filter(|&refresh| ends_intra && refresh != Refresh::None);
        let start_up = self.start_up_sets.chunks(structure.size()).nth(number.min(self.start_up_gops) as usize);
        let (sets, intra_row) = (start_up.unwrap_or(structure.sets()), structure.row_of(last));
        let rows = structure.rows().iter().enumerate().filter(|(_, row)| row.poc <= last);
        let mut pictures = Vec::new();
        for (index, row) in rows {
            let leading = refresh.filter(|_| index > intra_row);
            let exists = |poc: i32| match leading {
                Some(Refresh::Idr) => (1..=last).contains(&poc) && structure.row_of(poc) >= intra_row,
                _ => poc <= last,
            };
            let rps = sets[index].remark(|entry| exists(row.poc + entry.delta).then_some(entry.used));
            let kind = match leading {
                Some(Refresh::Idr) => nal::RADL_N,
                Some(_) => nal::RASL_N,
                None => nal::TRAIL_N,
            };
            // Layer 0 always counts as referenced, since later POCs are derived from it.
            let nal_unit_type = kind + u8::from(self.held[index] || row.temporal_id == 0);
            let intra = (ends_intra && index == intra_row) || rps.refs().next().is_none();
            let slice_type = if intra { SliceType::I } else { row.slice_type };
            let list = |list| if list < slice_type.lists() { self.list(row, &rps, list) } else { Vec::new() };
            let lists = [list(0), list(1)];
            pictures.push(Picture {
                poc: row.poc,
                nal_unit_type,
                temporal_id: row.temporal_id,
                slice_type,
                rps,
                lists,
            });
        }
        let at = pictures.iter().position(|picture| picture.poc == last).unwrap_or(0);
        if let (Some(refresh), [irap, leading @ ..]) = (refresh, &mut pictures[at..]) {
            *irap = match refresh {
                Refresh::Idr => Picture::idr(last, if leading.is_empty() { nal::IDR_N_LP } else { nal::IDR_W_RADL }),
                _ => {
                    // A stated `keep` stands. A derived one is only what the leading pictures hold.
                    let stated = structure.rows()[intra_row].keep.is_some();
                    let needed =
                        |delta| leading.iter().any(|picture| picture.rps.find(last + delta - picture.poc).is_some());
                    let rps = irap.rps.remark(|entry| (stated || needed(entry.delta)).then_some(false));
                    Picture { rps, ..Picture::idr(last, nal::CRA) }
                }
            };
        }
        pictures
    }

    /// The stated list less what is missing, or else the default list.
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
