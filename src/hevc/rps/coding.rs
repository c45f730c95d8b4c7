//! The ways to code one set: st_ref_pic_set( ) (H.265 7.3.7, 7.4.8), and G198's partial sets.

use arrayvec::ArrayVec;

use crate::hevc::bits::{Io, Result, SyntaxError, ue_bits, within};

use super::{Entry, MAX_DELTA, Reach, Rps, Syntax, set::CAPACITY};

/// A set, and how it is coded.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct CodedSet {
    pub rps: Rps,
    pub coding: Coding,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Coding {
    #[default]
    Explicit,
    /// Predicted from the set that stands `distance` places earlier in the table.
    Predicted { distance: usize, predictor: Predictor },
    /// A partial set of G198, which is a full set without some of its negative entries. Partial sets take their sources
    /// from the full sets in turn, and this one passes over `skipped` of them. Bit j of `ref_flags` is `ref_flag[j]`.
    Partial { skipped: usize, ref_flags: u32 },
}

/// The syntax elements that predict a set from a source set. Bit j of each mask is the flag for entry j of the source,
/// and the bit after the last entry is for the source's own picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Predictor {
    pub delta_rps: i32,
    pub used_by_curr_pic_flags: u32,
    /// `use_delta_flag`, including the inferred 1 of each used entry.
    pub use_delta_flags: u32,
}

impl Predictor {
    /// The cheapest prediction of `target` from `source`, if there is one.
    ///
    /// The flags cost the same for every DeltaRps that can produce `target`, so the DeltaRps nearest to 0 is the
    /// cheapest.
    pub fn best(source: &Rps, target: &Rps) -> Option<Self> {
        if target.len() > source.len() + 1 {
            return None;
        }
        let Some((anchor, others)) = target.entries().split_first() else {
            return Some(Self { delta_rps: -1, ..Self::default() });
        };
        let reaches = |shift, entry: &Entry| entry.delta == shift || source.find(entry.delta - shift).is_some();
        let delta_rps = source
            .candidates()
            .map(|delta| anchor.delta - delta)
            .filter(|&shift| shift != 0 && shift.abs() <= MAX_DELTA + 1)
            .filter(|&shift| others.iter().all(|entry| reaches(shift, entry)))
            .min_by_key(|&shift| (shift.abs(), shift))?;
        let mut predictor = Self { delta_rps, ..Self::default() };
        // A candidate that is shifted to delta 0 belongs to no set, so both of its flags stay 0. Setting its used flag
        // would save one bit, and the standard would still drop the entry, but some decoders would keep it.
        for (j, delta) in source.candidates().enumerate() {
            if let Some(entry) = target.find(delta + delta_rps) {
                predictor.used_by_curr_pic_flags |= u32::from(entry.used) << j;
                predictor.use_delta_flags |= 1 << j;
            }
        }
        Some(predictor)
    }

    /// The bits of the prediction, from `delta_rps_sign` to the last flag.
    pub fn bits(self, source: &Rps) -> u32 {
        let flags = 2 * (source.len() as u32 + 1) - self.used_by_curr_pic_flags.count_ones();
        1 + ue_bits(self.delta_rps.unsigned_abs() - 1) + flags
    }

    fn code(&mut self, io: &mut impl Io, source: &Rps) -> Result<Rps> {
        let mut negative = self.delta_rps < 0;
        let mut minus1 = self.delta_rps.unsigned_abs().saturating_sub(1);
        io.flag("delta_rps_sign", &mut negative)?;
        io.ue("abs_delta_rps_minus1", &mut minus1, MAX_DELTA as u32)?;
        self.delta_rps = (minus1 as i32 + 1) * if negative { -1 } else { 1 };
        let mut entries = ArrayVec::<Entry, { CAPACITY + 1 }>::new();
        for (j, delta) in source.candidates().map(|delta| delta + self.delta_rps).enumerate() {
            let used = mask_flag(io, "used_by_curr_pic_flag", &mut self.used_by_curr_pic_flags, j)?;
            self.use_delta_flags |= u32::from(used) << j;
            if (used || mask_flag(io, "use_delta_flag", &mut self.use_delta_flags, j)?) && delta != 0 {
                entries.push(Entry { delta, used });
            }
        }
        Rps::from_entries(entries).ok_or(SyntaxError::Invalid("use_delta_flag", "makes a set of over 16 pictures"))
    }
}

/// Reads or writes bit `j` of `mask` as a flag, and returns the flag.
fn mask_flag(io: &mut impl Io, name: &'static str, mask: &mut u32, j: usize) -> Result<bool> {
    let mut flag = *mask >> j & 1 == 1;
    io.flag(name, &mut flag)?;
    *mask |= u32::from(flag) << j;
    Ok(flag)
}

/// The bits of `rps` when it is coded explicitly, without `inter_ref_pic_set_prediction_flag`.
pub fn explicit_bits(rps: &Rps) -> u32 {
    let half = |entries: &[Entry]| {
        let mut previous = 0;
        let gap = |entry: &Entry| entry.delta.abs_diff(std::mem::replace(&mut previous, entry.delta));
        ue_bits(entries.len() as u32) + entries.iter().map(gap).map(|gap| ue_bits(gap - 1) + 1).sum::<u32>()
    };
    let (s0, s1) = rps.halves();
    half(s0) + half(s1)
}

fn code_explicit(io: &mut impl Io, rps: &Rps) -> Result<Rps> {
    let (s0, s1) = rps.halves();
    let (mut negative, mut positive) = (s0.len() as u32, s1.len() as u32);
    io.ue("num_negative_pics", &mut negative, CAPACITY as u32)?;
    io.ue("num_positive_pics", &mut positive, CAPACITY as u32 - negative)?;
    let mut entries = ArrayVec::<Entry, CAPACITY>::new();
    for (given, count, sign, names) in [
        (s0, negative, -1, ["delta_poc_s0_minus1", "used_by_curr_pic_s0_flag"]),
        (s1, positive, 1, ["delta_poc_s1_minus1", "used_by_curr_pic_s1_flag"]),
    ] {
        let mut delta = 0;
        for i in 0..count as usize {
            let (mut minus1, mut used) = given.get(i).map_or((0, false), |e| (e.delta.abs_diff(delta) - 1, e.used));
            io.ue(names[0], &mut minus1, MAX_DELTA as u32)?;
            io.flag(names[1], &mut used)?;
            delta += sign * (minus1 as i32 + 1);
            entries.push(Entry { delta, used });
        }
    }
    Ok(Rps::from_ordered(entries))
}

/// The `ref_flag`s that make `target` a partial set of `source`, if it is one.
pub fn partial_flags(source: &Rps, target: &Rps) -> Option<u32> {
    let ((from, from_after), (wanted, wanted_after)) = (source.halves(), target.halves());
    let place = |entry| from.iter().position(|other| other == entry);
    (from_after == wanted_after).then(|| wanted.iter().map(|entry| Some(1 << place(entry)?)).sum())?
}

impl CodedSet {
    pub fn explicit(rps: Rps) -> Self {
        Self { rps, coding: Coding::Explicit }
    }

    /// st_ref_pic_set( earlier.len() ). After writing as after reading, `self.rps` is the set that the bits decode to.
    pub(super) fn code(&mut self, io: &mut impl Io, syntax: Syntax, earlier: &[Self], in_slice: bool) -> Result {
        let (mut predicted, mut distance, mut predictor) = match self.coding {
            Coding::Predicted { distance, predictor } => (true, distance, predictor),
            _ => (false, 1, Predictor::default()),
        };
        if syntax.has_flag(earlier.len()) {
            io.flag("inter_ref_pic_set_prediction_flag", &mut predicted)?;
        } else {
            predicted = false;
        }
        if !predicted {
            *self = Self::explicit(code_explicit(io, &self.rps)?);
            return Ok(());
        }
        if let Reach::Fixed(only) = syntax.reach(in_slice) {
            distance = only;
        } else {
            let mut minus1 = distance.saturating_sub(1) as u32;
            io.code_num("delta_idx_minus1", &mut minus1)?;
            distance = minus1 as usize + 1;
        }
        within("delta_idx_minus1", distance as i64 - 1, 0..=earlier.len() as i64 - 1)?;
        self.rps = predictor.code(io, &earlier[earlier.len() - distance].rps)?;
        self.coding = Coding::Predicted { distance, predictor };
        Ok(())
    }

    /// One partial set of G198, preceded by one flag for each full set that it passes over. `cycle` counts the full
    /// sets that have been passed or used so far, and is the proposal's `i`.
    pub(super) fn code_partial(&mut self, io: &mut impl Io, full: &[Self], cycle: &mut usize) -> Result {
        let (wanted, mut ref_flags) = match self.coding {
            Coding::Partial { skipped, ref_flags } => (skipped, ref_flags),
            _ => (0, 0),
        };
        let mut skipped = 0;
        loop {
            let mut taken = skipped == wanted;
            io.flag("partial_ref_pic_set_flag", &mut taken)?;
            if taken {
                break;
            }
            skipped += 1;
        }
        let source = &full[(*cycle + skipped) % full.len()].rps;
        *cycle += skipped + 1;
        let negative = source.halves().0.len();
        for j in 0..negative {
            mask_flag(io, "ref_flag", &mut ref_flags, j)?;
        }
        let mut kept = (0..).map(|j| j >= negative || ref_flags >> j & 1 == 1);
        self.rps = source.remark(|entry| kept.next()?.then_some(entry.used));
        self.coding = Coding::Partial { skipped, ref_flags };
        Ok(())
    }
}
