//! The cheapest signalling of long-term pictures: the width of the POC, the SPS's candidates, and the MSBs.
//!
//! A narrow POC saves bits in every slice, but makes more pictures share their LSBs, and those need MSBs.

use std::{collections::BTreeMap, ops::RangeInclusive};

use itertools::Itertools;

use crate::{
    hevc::{
        bits::{Bits, ue_bits},
        dpb::lsb_bits_for,
        syntax::{LongTermRef, LongTermSet, Sps},
    },
    planning::gop::{Gop, LongTermUse, MAX_SCHEDULED, PeriodRun, Picture, Refresh, Schedule},
    support::{
        error::{Error, Result},
        sort::Ordered,
    },
};

use super::{
    ResolvedInput,
    candidates::{CandidateChoice, LongTermSlices},
};

/// The least number of lost frames across which a receiver must still derive the right POC, so that it can recover from
/// a long-term picture. A longer `recovery_period`, or `poc_bits`, widens the POC further.
const USUAL_LOSS: u64 = 30;
/// A slice with long-term entries spends at least this many bits on them, apart from one flag for each entry.
const LEAST_COUNT_BITS: u64 = 4;

/// The cost of the chosen long-term signalling, and how good it is proven to be.
#[derive(Clone, Debug)]
pub struct LongTermCoding {
    /// The widths of the POC that the search chose from.
    pub widths: RangeInclusive<u32>,
    /// The bits of the slices' long-term entries and of the SPS's candidates.
    pub bits: u64,
    /// The bits of `slice_pic_order_cnt_lsb` in all slices, and of its width in the SPS.
    pub poc_bits: u64,
    /// Lower bound on long-term bits plus POC bits.
    pub lower_bound: u64,
}

impl LongTermCoding {
    pub fn is_optimal(&self) -> bool {
        self.lower_bound == self.bits + self.poc_bits
    }
}

/// Chooses the signalling, and writes it into `sps` and the schedule. The DPB sizes must be in `sps` already.
pub fn code(
    resolved: &mut ResolvedInput,
    sps: &mut Sps,
    widths: RangeInclusive<u32>,
) -> Result<Option<LongTermCoding>> {
    let Some((gop, schedule)) = resolved.gop() else { return Ok(None) };
    let Some(rules) = gop.long_term else { return Ok(None) };
    let idr_period = gop.sequence.intra_period.filter(|_| gop.sequence.refresh == Refresh::Idr);
    let loss = rules.recovery_period.unwrap_or(0).max(USUAL_LOSS).min(idr_period.map_or(u64::MAX, |period| period - 1));
    let widths = lsb_bits_for(loss).clamp(*widths.start(), *widths.end())..=*widths.end();

    let (copies, slices_per_picture) = (resolved.targets.copies, gop.sequence.slices_per_picture);
    let signalling = schedule.counted().filter(|(picture, _)| picture.signalled().is_some());
    let slices: u64 = signalling.clone().map(|(_, count)| count * slices_per_picture).sum();
    let least = |entries: usize| if entries == 0 { 1 } else { LEAST_COUNT_BITS + entries as u64 };
    let least: u64 =
        signalling.map(|(picture, count)| count * slices_per_picture * least(picture.long_term.len())).sum();
    let poc_bits = |width: u32| slices * u64::from(width) + copies * u64::from(ue_bits(width - 4));

    let periods = periods(schedule, sps.ordering.highest().max_num_reorder_pics as usize, idr_period.is_some());
    let (mut best, mut lower_bound) = (None::<(u64, u32, CandidateChoice)>, u64::MAX);
    for lsb_bits in widths.clone() {
        let so_far = best.as_ref().map_or(u64::MAX, |&(total, ..)| total);
        if poc_bits(lsb_bits) + least >= so_far {
            break;
        }
        let choice =
            LongTermSlices { counts: count_slices(&periods, lsb_bits, slices_per_picture), lsb_bits, copies }.choose();
        lower_bound = lower_bound.min(poc_bits(lsb_bits) + choice.lower_bound);
        if poc_bits(lsb_bits) + choice.bits < so_far {
            best = Some((poc_bits(lsb_bits) + choice.bits, lsb_bits, choice));
        }
    }
    let (_, lsb_bits, choice) = best.ok_or_else(|| Error::internal("there is no width of the POC to choose"))?;
    sps.log2_max_pic_order_cnt_lsb_minus4 = lsb_bits - 4;
    (sps.long_term_ref_pics_present_flag, sps.long_term) = (true, choice.candidates);
    resolved.schedule = Some(Schedule { periods: coded_periods(gop, &periods, sps)?, ..*schedule });
    Ok(Some(LongTermCoding { widths, bits: choice.bits, poc_bits: poc_bits(lsb_bits), lower_bound }))
}

/// The long-term bits of the whole sequence, counted by writing them. Even without `[long_term]`, a template whose SPS
/// enables long-term pictures spends some.
pub fn written_bits(resolved: &ResolvedInput, sps: &Sps, found: Option<&LongTermCoding>) -> Result<u64> {
    if !sps.long_term_ref_pics_present_flag {
        return Ok(0);
    }
    let written = |set: &LongTermSet| {
        Bits::write(|writer| set.clone().code(writer, &sps.long_term, sps.poc_lsb_bits()))
            .map(|bits| bits.len() as u64)
            .map_err(Error::internal)
    };
    let mut total = resolved.targets.copies * u64::from(LongTermSet::sps_bits(sps.long_term.len(), sps.poc_lsb_bits()));
    if let Some((gop, schedule)) = resolved.gop() {
        for (picture, count) in schedule.counted().filter(|(picture, _)| picture.signalled().is_some()) {
            total += count * gop.sequence.slices_per_picture * written(&picture.long_term_set)?;
        }
    } else {
        total += resolved.targets.slices.iter().sum::<u64>() * written(&LongTermSet::default())?;
    }
    match found.is_none_or(|found| found.bits == total) {
        true => Ok(total),
        false => Err(Error::internal("the written long-term entries differ from the search's")),
    }
}

/// A run of equal periods. Their POCs differ, and so can their LSBs.
struct Periods<'a> {
    run: &'a PeriodRun,
    /// The POC at the start of the first period.
    start: i64,
    /// The number of frames by which each period advances the POC; 0 if each starts with an IDR picture.
    stride: i64,
    /// One period's pictures, each with its POC from the period's start and, for each long-term entry, the fewest
    /// LSBs that identify its picture.
    pictures: Vec<(&'a Picture, i64, Vec<u32>)>,
}

fn periods(schedule: &Schedule, reorder: usize, restarts_poc: bool) -> Vec<Periods<'_>> {
    let (mut naming_bits, mut start) = (schedule.naming_bits(reorder).into_iter(), 0);
    let mut periods = Vec::new();
    for run in &schedule.periods {
        let (mut pictures, mut base) = (Vec::new(), 0);
        for gop in &run.gops {
            let named = gop.pictures.iter().zip(&mut naming_bits);
            pictures.extend(named.map(|(picture, bits)| (picture, base + i64::from(picture.poc), bits)));
            base += i64::from(gop.span());
        }
        let stride = if restarts_poc { 0 } else { base };
        periods.push(Periods { run, start, stride, pictures });
        start += stride * run.repeat as i64;
    }
    periods
}

impl Periods<'_> {
    /// The number of periods after which the POC's LSBs repeat.
    fn cycle(&self, lsb_bits: u32) -> u64 {
        1 << lsb_bits.saturating_sub(self.stride.trailing_zeros())
    }

    fn start_of(&self, period: u64) -> i64 {
        self.start + period as i64 * self.stride
    }
}

/// A long-term entry, with POCs counted from the start of its period.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct PlacedEntry {
    target: i64,
    used: bool,
    /// The POC of the picture that has the entry, if it must send MSBs.
    msb_from: Option<i64>,
}

impl PlacedEntry {
    fn all(&(picture, poc, ref naming_bits): &(&Picture, i64, Vec<u32>), lsb_bits: u32) -> Vec<Self> {
        let place = |(&LongTermUse { delta, used }, &needed): (&LongTermUse, &u32)| Self {
            target: poc + i64::from(delta),
            used,
            msb_from: (needed > lsb_bits).then_some(poc),
        };
        picture.long_term.iter().zip(naming_bits).map(place).collect()
    }

    fn entry(self, start: i64, lsb_bits: u32) -> LongTermRef {
        let target = start + self.target;
        let msb_cycle = self.msb_from.map(|poc| (((start + poc) >> lsb_bits) - (target >> lsb_bits)) as u32);
        LongTermRef { poc_lsb: (target & ((1 << lsb_bits) - 1)) as u32, used: self.used, msb_cycle }
    }
}

/// The number of slices that have each list of long-term entries, with a POC of `lsb_bits`.
fn count_slices(periods: &[Periods<'_>], lsb_bits: u32, slices_per_picture: u64) -> BTreeMap<Vec<LongTermRef>, u64> {
    let mut counts = BTreeMap::new();
    for periods in periods {
        let signalling = periods.pictures.iter().filter(|(picture, ..)| picture.signalled().is_some());
        let alike =
            signalling.map(|picture| PlacedEntry::all(picture, lsb_bits)).ordered().dedup_with_count().collect_vec();
        let (repeat, cycle) = (periods.run.repeat, periods.cycle(lsb_bits));
        for (period, (pictures, placed)) in (0..repeat.min(cycle)).cartesian_product(&alike) {
            let entries = placed.iter().map(|placed| placed.entry(periods.start_of(period), lsb_bits)).collect();
            *counts.entry(entries).or_default() +=
                (repeat - period).div_ceil(cycle) * *pictures as u64 * slices_per_picture;
        }
    }
    counts
}

/// The periods with each picture's long-term entries coded. The periods of one cycle of the LSBs are merged into one.
fn coded_periods(gop: &Gop, periods: &[Periods<'_>], sps: &Sps) -> Result<Vec<PeriodRun>> {
    let (lsb_bits, mut room) = (sps.poc_lsb_bits(), MAX_SCHEDULED);
    let mut coded = Vec::<PeriodRun>::new();
    for periods in periods {
        let (repeat, cycle) = (periods.run.repeat, periods.cycle(lsb_bits));
        for (repeat, length) in [(repeat / cycle, cycle), (1, repeat % cycle)] {
            if repeat * length == 0 {
                continue;
            }
            room = room.checked_sub(length as usize * periods.pictures.len()).ok_or_else(|| Schedule::too_long(gop))?;
            let mut gops = (0..length).flat_map(|_| periods.run.gops.clone()).collect_vec();
            let placed = (0..length).cartesian_product(&periods.pictures);
            for (picture, (period, placed)) in gops.iter_mut().flat_map(|gop| &mut gop.pictures).zip(placed) {
                let entry = |placed: PlacedEntry| placed.entry(periods.start_of(period), lsb_bits);
                let entries = PlacedEntry::all(placed, lsb_bits).into_iter().map(entry).collect_vec();
                let bits = picture.long_term_set.set(&entries, &sps.long_term, lsb_bits);
                bits.ok_or_else(|| Error::internal("long-term entries have no coding"))?;
            }
            match coded.last_mut().filter(|last| last.gops == gops) {
                Some(last) => last.repeat += repeat,
                None => coded.push(PeriodRun { repeat, gops }),
            }
        }
    }
    Ok(coded)
}
