//! Writes each parameter set and slice header in the new form that a [`Policy`] gives.

use std::{ops::AddAssign, sync::Arc};

use rustc_hash::FxHashMap;

use crate::{
    hevc::{
        bits::{self, Bits, SyntaxError},
        pps_defaults::{self, Defaults, SliceValues},
        rps::{Rps, Selection},
        syntax::{
            Item, LongTermRef, PPS_IDS, ParameterSet, Pps, SPS_IDS, Slice, SliceBits, SliceHeader, Sps, Unit,
            nal::{self, NalHeader},
        },
    },
    planning::plan::Prediction,
};

use super::{
    long_term::{self, LongTermTracker},
    policy::{Policy, Scope},
};

/// How many sets have their cheapest signalling cached, for each SPS.
const REMEMBERED_SETS: usize = 4096;

/// A count of bits in the input and in the output.
#[derive(Clone, Copy, Debug, Default)]
pub struct BitChange {
    pub before: u64,
    pub after: u64,
}

impl BitChange {
    fn add<T: Into<u64>>(&mut self, before: T, after: T) {
        (self.before, self.after) = (self.before + before.into(), self.after + after.into());
    }
}

/// The counts that a rewrite reports.
#[derive(Clone, Copy, Debug, Default)]
pub struct RewriteTotals {
    pub slices: u64,
    pub rps: BitChange,
    pub long_term: BitChange,
    /// The slices whose set is in the plan, and those whose set is not.
    pub on_plan: u64,
    pub off_plan: u64,
    /// Whether any parameter set came out different.
    pub has_changed: bool,
    pub sps_has_grown: bool,
}

impl AddAssign for RewriteTotals {
    fn add_assign(&mut self, other: Self) {
        self.slices += other.slices;
        self.rps.add(other.rps.before, other.rps.after);
        self.long_term.add(other.long_term.before, other.long_term.after);
        (self.on_plan, self.off_plan) = (self.on_plan + other.on_plan, self.off_plan + other.off_plan);
        self.has_changed |= other.has_changed;
        self.sps_has_grown |= other.sps_has_grown;
    }
}

/// The SPS that replaces the one in force for an id.
#[derive(Clone, Default)]
struct NewSps {
    sps: Sps,
    payload: Vec<u8>,
    /// The bits of the old table and of the new one.
    table_bits: [u32; 2],
    keeps_selections: bool,
    /// The cheapest signalling of each set seen so far, with the result of [`Policy::foresees`] for that set.
    selections: FxHashMap<Rps, (Selection, Option<bool>)>,
}

/// The PPS units that replace one PPS of the input.
#[derive(Clone, Default)]
struct NewPpss {
    defaults: Vec<Defaults>,
    /// One PPS for each of `defaults`, with its coded payload.
    units: Vec<(Pps, Vec<u8>)>,
}

/// Takes the parsed units of a stream in order, and writes the new header of each.
pub struct HeaderWriter {
    policy: Arc<dyn Policy>,
    scope: Scope,
    spss: Vec<NewSps>,
    ppss: Vec<NewPpss>,
    /// Bit `n` is set if the input has sent a PPS with id `n`.
    taken_ids: u64,
    /// Whether the HRD has decoding units. Picture timing SEI then counts NAL units, so no PPS may be added.
    has_decoding_units: bool,
    tracker: LongTermTracker,
    /// The id of the PPS that the current picture's first slice picked.
    picked: u32,
    header: SliceHeader,
    long_term: Vec<LongTermRef>,
    rbsp: Bits,
    /// The result of [`Self::code`]: PPS units to insert before the unit, and the unit's new first bytes.
    pub before: Vec<Vec<u8>>,
    pub start: Vec<u8>,
    pub totals: RewriteTotals,
}

fn payload_of(set: &impl ParameterSet) -> bits::Result<Vec<u8>> {
    set.to_unit().map(|mut unit| unit.split_off(NalHeader::BYTES))
}

impl HeaderWriter {
    pub fn new(policy: Arc<dyn Policy>) -> Self {
        Self {
            scope: policy.scope(),
            policy,
            spss: vec![NewSps::default(); SPS_IDS],
            ppss: vec![NewPpss::default(); PPS_IDS],
            taken_ids: 0,
            has_decoding_units: false,
            tracker: LongTermTracker::default(),
            picked: 0,
            header: SliceHeader::default(),
            long_term: Vec::new(),
            rbsp: Bits::default(),
            before: Vec::new(),
            start: Vec::new(),
            totals: RewriteTotals::default(),
        }
    }

    /// The bits that a unit spends on short-term sets, and on long-term pictures.
    pub fn bits_of(unit: &Unit<'_>) -> bits::Result<(u32, u32)> {
        Ok(match unit.item {
            Item::Sps(sps) => (sps.table.bits()?.len() as u32, sps.long_term_bits()),
            Item::Slice(slice) => (slice.bits.rps, slice.bits.long_term),
            _ => (0, 0),
        })
    }

    /// Counts a unit that is copied unchanged.
    pub fn pass(&mut self, unit: &Unit<'_>) -> bits::Result {
        let (rps, long_term) = Self::bits_of(unit)?;
        self.totals.slices += u64::from(matches!(unit.item, Item::Slice(_)));
        self.totals.rps.add(rps, rps);
        self.totals.long_term.add(long_term, long_term);
        Ok(())
    }

    /// Fills [`Self::before`] and [`Self::start`], which must be empty. Returns how many bytes `start` replaces.
    pub fn code(&mut self, unit: &Unit<'_>) -> bits::Result<usize> {
        if let Item::Other = unit.item {
            if unit.nal.ends_sequence() {
                self.tracker.end_sequence();
            }
            return Ok(0);
        }
        self.start.extend(unit.nal.bytes());
        self.has_decoding_units |= match unit.item {
            Item::Vps(vps) => vps.hrd.has_decoding_units(),
            Item::Sps(sps) => sps.vui.hrd.has_decoding_units(),
            _ => false,
        };
        match unit.item {
            Item::Vps(vps) => match self.policy.vps(vps) {
                new if new == *vps => self.start.extend(unit.payload()),
                new => self.start.extend(payload_of(&new)?),
            },
            Item::Sps(sps) => self.sps(unit, sps)?,
            Item::Pps(pps) => self.pps(unit, pps)?,
            Item::Slice(slice) => return self.slice(unit.nal, slice).map(|()| unit.bytes.len()),
            Item::Other => {}
        }
        self.totals.has_changed |= self.start != unit.bytes;
        Ok(unit.bytes.len())
    }

    fn sps(&mut self, unit: &Unit<'_>, old: &Sps) -> bits::Result {
        let new = &mut self.spss[old.id()];
        if !unit.is_repeat {
            let (sps, keeps_selections) = self.policy.sps(unit.payload(), old);
            let table_bits = [old.table.bits()?.len() as u32, sps.table.bits()?.len() as u32];
            *new = NewSps {
                payload: payload_of(&sps)?,
                sps,
                table_bits,
                keeps_selections,
                selections: FxHashMap::default(),
            };
        }
        self.totals.rps.add(new.table_bits[0], new.table_bits[1]);
        self.totals.long_term.add(old.long_term_bits(), new.sps.long_term_bits());
        self.totals.sps_has_grown |= new.payload.len() > unit.payload().len();
        self.start.extend(&new.payload);
        Ok(())
    }

    fn pps(&mut self, unit: &Unit<'_>, old: &Pps) -> bits::Result {
        if !unit.is_repeat {
            let mut defaults = self.policy.pps(unit.payload(), old);
            // With decoding units, no PPS may be added. Only a plan still offers added PPS units then, and they can be
            // dropped because each PPS of a plan can code every slice.
            defaults.truncate(if self.has_decoding_units { 1 } else { PPS_IDS });
            let units = defaults
                .iter()
                .map(|defaults| defaults.apply(old))
                .map(|pps| payload_of(&pps).map(|payload| (pps, payload)));
            self.ppss[old.id()] = NewPpss { units: units.collect::<bits::Result<_>>()?, defaults };
            // A live stream can start to use a PPS id that was free in the plan's sample. The added PPS that has that
            // id is then dropped.
            self.taken_ids |= 1 << old.id();
            for (own, new) in (0..).zip(&mut self.ppss) {
                let is_free = |id: u32| id == own || self.taken_ids >> id & 1 == 0;
                new.defaults.retain(|defaults| is_free(defaults.id));
                new.units.retain(|(pps, _)| is_free(pps.pps_pic_parameter_set_id));
            }
        }
        let [(_, own), added @ ..] = &self.ppss[old.id()].units[..] else { return Err(NO_PPS_FITS) };
        self.before.extend(added.iter().map(|(_, payload)| [&unit.nal.bytes()[..], payload].concat()));
        self.start.extend(own);
        Ok(())
    }

    fn slice(&mut self, nal: NalHeader, slice: Slice<'_>) -> bits::Result {
        self.header.copy_from(slice.header);
        if self.scope > Scope::References {
            pps_defaults::tidy(&mut self.header, slice.sps, slice.pps);
        }
        let choices = &self.ppss[slice.pps.id()].defaults;
        if choices.len() > 1 && slice.header.first_slice_segment_in_pic_flag {
            // The header's bits under its old parameter sets show how much each new PPS would save.
            let bits = self.header.rewrite(&mut self.rbsp, nal, slice.sps, slice.pps)?;
            let values = SliceValues::of(&self.header, bits, slice.pps);
            let values = if self.policy.has_single_slices() { values.as_only_slice() } else { values };
            self.picked = choices[values.pick(choices).ok_or(NO_PPS_FITS)?].id;
        }
        let place = choices.iter().position(|defaults| defaults.id == self.picked).unwrap_or(0);
        if slice.header.first_slice_segment_in_pic_flag && slice.sps.long_term_ref_pics_present_flag {
            self.tracker.begin(nal, slice);
        }
        if slice.has_set() {
            self.references(slice)?;
        }
        let (sps, pps) = (&self.spss[slice.sps.id()].sps, &self.ppss[slice.pps.id()].units[place].0);
        match self.scope {
            Scope::References => pps_defaults::restate_counts(&mut self.header, pps),
            _ => pps_defaults::restate(&mut self.header, slice.pps, pps),
        }
        let SliceBits { rps, long_term, .. } = self.header.rewrite(&mut self.rbsp, nal, sps, pps)?;
        nal::escape(self.rbsp.bytes(), &mut self.start);
        self.totals.slices += 1;
        self.totals.rps.add(slice.bits.rps, rps);
        self.totals.long_term.add(slice.bits.long_term, long_term);
        Ok(())
    }

    /// Recodes the POC, the short-term set and the long-term entries for the new SPS.
    fn references(&mut self, slice: Slice<'_>) -> bits::Result {
        let NewSps { sps, keeps_selections, selections, .. } = &mut self.spss[slice.sps.id()];
        let (refs, lsb_bits) = (&mut self.header.refs, sps.poc_lsb_bits());
        self.header.slice_pic_order_cnt_lsb &= (1 << lsb_bits) - 1;
        if !*keeps_selections {
            let rps = slice.header.rps(slice.sps);
            let foreseen = if let Some((selection, foreseen)) = selections.get(rps) {
                refs.selection.clone_from(selection);
                *foreseen
            } else {
                refs.selection = sps.table.cheapest_selection(rps, self.policy.prediction() == Prediction::Everywhere);
                if selections.len() == REMEMBERED_SETS {
                    selections.clear();
                }
                selections.entry(rps.clone()).or_insert((refs.selection.clone(), self.policy.foresees(rps))).1
            };
            self.totals.on_plan += u64::from(foreseen == Some(true));
            self.totals.off_plan += u64::from(foreseen == Some(false));
        }
        if !refs.long_term.pics.is_empty() {
            self.tracker.name(slice, &mut self.long_term);
            long_term::narrow(&mut self.long_term, lsb_bits);
            // If the entries cannot be recoded, the slice keeps its own coding, which needs the old candidates.
            let is_coded = refs.long_term.set(&self.long_term, &sps.long_term, lsb_bits).is_some();
            if !is_coded && refs.long_term.num_long_term_sps > 0 && sps.long_term != slice.sps.long_term {
                return Err(SyntaxError::Invalid("lt_idx_sps", "has lost its candidate"));
            }
        }
        Ok(())
    }
}

const NO_PPS_FITS: SyntaxError = SyntaxError::Invalid("slice_pic_parameter_set_id", "has no PPS that fits");
