//! A slice header's long-term entries: what they say, and their cheapest coding (H.265 7.3.6.1, 7.4.7.1).

use crate::hevc::bits::{Io, Result, UE_MAX, element, index_bits, ue_bits};

/// The most candidates in an SPS.
pub const MAX_CANDIDATES: usize = 32;
/// The most entries that a slice header spells out.
const MAX_SPELLED_OUT: u32 = 16;

/// `lt_ref_pic_poc_lsb_sps` and `used_by_curr_pic_lt_sps_flag`.
pub type Candidate = (u32, bool);

/// What one entry says, however it is coded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LongTermRef {
    /// PocLsbLt.
    pub poc_lsb: u32,
    /// UsedByCurrPicLt.
    pub used: bool,
    /// DeltaPocMsbCycleLt, if the MSBs are sent: how often the LSBs have wrapped since that picture.
    pub msb_cycle: Option<u32>,
}

/// One entry's syntax elements.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LongTermPic {
    pub lt_idx_sps: u32,
    pub poc_lsb_lt: u32,
    /// For an entry that selects a candidate of the SPS, this holds the candidate's flag.
    pub used_by_curr_pic_lt_flag: bool,
    pub delta_poc_msb_present_flag: bool,
    pub delta_poc_msb_cycle_lt: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LongTermSet {
    pub num_long_term_sps: u32,
    /// The entries that select candidates of the SPS come first.
    pub pics: Vec<LongTermPic>,
}

impl LongTermSet {
    /// Reads or writes the entries under an SPS that lists `candidates` and has POC LSBs of `lsb_bits`.
    pub fn code(&mut self, io: &mut impl Io, candidates: &[Candidate], lsb_bits: u32) -> Result {
        if !candidates.is_empty() {
            element!(io.ue(self.num_long_term_sps, candidates.len() as u32));
        }
        let from_sps = self.num_long_term_sps as usize;
        let mut own = self.pics.len().saturating_sub(from_sps) as u32;
        io.ue("num_long_term_pics", &mut own, MAX_SPELLED_OUT)?;
        self.pics.resize(from_sps + own as usize, LongTermPic::default());
        for (i, pic) in self.pics.iter_mut().enumerate() {
            if i < from_sps {
                element!(io.index(pic.lt_idx_sps, candidates.len()));
                (pic.poc_lsb_lt, pic.used_by_curr_pic_lt_flag) = candidates[pic.lt_idx_sps as usize];
            } else {
                element!(io.u(pic.poc_lsb_lt, lsb_bits));
                element!(io.flag(pic.used_by_curr_pic_lt_flag));
            }
            element!(io.flag(pic.delta_poc_msb_present_flag));
            if pic.delta_poc_msb_present_flag {
                element!(io.ue(pic.delta_poc_msb_cycle_lt, UE_MAX));
            }
        }
        Ok(())
    }

    /// What each entry says, in order. MSB cycles accumulate over the entries from the SPS, and anew over the entries
    /// that are spelled out (equation 7-52).
    pub fn refs(&self) -> impl Iterator<Item = LongTermRef> + '_ {
        self.pics.iter().enumerate().scan(0u32, |cycle, (i, pic)| {
            let before = if i == self.num_long_term_sps as usize { 0 } else { *cycle };
            *cycle = before.saturating_add(if pic.delta_poc_msb_present_flag { pic.delta_poc_msb_cycle_lt } else { 0 });
            let msb_cycle = pic.delta_poc_msb_present_flag.then_some(*cycle);
            Some(LongTermRef { poc_lsb: pic.poc_lsb_lt, used: pic.used_by_curr_pic_lt_flag, msb_cycle })
        })
    }

    /// Replaces this set by the cheapest coding of `refs` in their order, and returns its bits. If there is no coding,
    /// it returns `None` and changes nothing.
    pub fn set(&mut self, refs: &[LongTermRef], candidates: &[Candidate], lsb_bits: u32) -> Option<u32> {
        let (bits, from_sps) = cheapest_split(refs, candidates, lsb_bits)?;
        self.num_long_term_sps = from_sps as u32;
        self.pics.clear();
        let (first, second) = refs.split_at(from_sps);
        self.pics.extend(refs.iter().zip(steps(first).chain(steps(second))).enumerate().map(|(i, (entry, step))| {
            LongTermPic {
                lt_idx_sps: entry.place_among(candidates).filter(|_| i < from_sps).unwrap_or(0) as u32,
                poc_lsb_lt: entry.poc_lsb,
                used_by_curr_pic_lt_flag: entry.used,
                delta_poc_msb_present_flag: step.is_some(),
                delta_poc_msb_cycle_lt: step.unwrap_or(0) as u32,
            }
        }));
        Some(bits)
    }

    /// The bits that [`Self::set`] would give.
    pub fn least_bits(refs: &[LongTermRef], candidates: &[Candidate], lsb_bits: u32) -> Option<u32> {
        cheapest_split(refs, candidates, lsb_bits).map(|(bits, _)| bits)
    }

    /// The bits of `count` candidates in an SPS, from `num_long_term_ref_pics_sps` on.
    pub fn sps_bits(count: usize, lsb_bits: u32) -> u32 {
        ue_bits(count as u32) + count as u32 * (lsb_bits + 1)
    }
}

impl LongTermRef {
    fn place_among(&self, candidates: &[Candidate]) -> Option<usize> {
        candidates.iter().position(|&candidate| candidate == (self.poc_lsb, self.used))
    }
}

/// `delta_poc_msb_cycle_lt` of each entry that sends its MSBs. A negative value cannot be coded.
fn steps(refs: &[LongTermRef]) -> impl Iterator<Item = Option<i64>> + '_ {
    refs.iter().scan(0, |before, entry| {
        Some(entry.msb_cycle.map(|cycle| i64::from(cycle) - i64::from(std::mem::replace(before, cycle))))
    })
}

/// The fewest bits that code `refs`, and how many of the first entries that coding takes from the SPS.
fn cheapest_split(refs: &[LongTermRef], candidates: &[Candidate], lsb_bits: u32) -> Option<(u32, usize)> {
    let msb_bits = |part: &[LongTermRef]| {
        steps(part)
            .flatten()
            .map(|step| u32::try_from(step).ok().filter(|&step| step <= UE_MAX).map(ue_bits))
            .sum::<Option<u32>>()
    };
    let bits = |from_sps: usize| {
        let (first, second) = refs.split_at(from_sps);
        // FFmpeg restarts the sum of cycles only if the first spelled-out entry sends one.
        let ffmpeg_misreads = first.iter().any(|entry| entry.msb_cycle > Some(0))
            && second.iter().position(|entry| entry.msb_cycle.is_some()) > Some(0);
        let (indexed, own) = (first.len() as u32, second.len() as u32);
        let counts = if candidates.is_empty() { 0 } else { ue_bits(indexed) } + ue_bits(own);
        let entries = indexed * (index_bits(candidates.len()) + 1) + own * (lsb_bits + 2);
        let msbs = msb_bits(first)? + msb_bits(second)?;
        (!ffmpeg_misreads && own <= MAX_SPELLED_OUT).then_some((counts + entries + msbs, from_sps))
    };
    let known = refs.iter().take_while(|entry| entry.place_among(candidates).is_some()).count();
    (0..=known.min(candidates.len())).filter_map(bits).min()
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;
    use crate::hevc::bits::{Bits, Reader};

    #[test]
    fn the_cheapest_coding_reads_back_in_the_bits_that_it_claims() {
        let entry = |(poc_lsb, msb_cycle)| LongTermRef { poc_lsb, used: poc_lsb != 2, msb_cycle };
        let entries = (0..3).cartesian_product([None, Some(0), Some(3)]).map(entry).collect_vec();
        let (mut coded, mut refused) = (0, 0);
        for long_term in [vec![], vec![(0, true)], vec![(1, true), (2, true), (0, true)]] {
            for refs in (0..4).flat_map(|count| entries.iter().copied().permutations(count)) {
                let (mut set, mut read) = <(LongTermSet, LongTermSet)>::default();
                let Some(bits) = set.set(&refs, &long_term, 4) else {
                    refused += 1;
                    assert!(!refs.iter().filter_map(|entry| entry.msb_cycle).is_sorted());
                    continue;
                };
                let written = Bits::write(|writer| set.code(writer, &long_term, 4)).unwrap();
                read.code(&mut Reader::new(written.bytes()), &long_term, 4).unwrap();
                assert_eq!((read.refs().collect_vec(), written.len()), (refs, bits as usize));
                coded += 1;
            }
        }
        assert!(coded > 1000 && refused > 100);
    }

    #[test]
    fn a_cameras_entry_takes_5_bits_as_a_candidate_and_21_spelled_out() {
        let idr = [LongTermRef { poc_lsb: 0, used: true, msb_cycle: None }];
        assert_eq!([&[(0, true)][..], &[]].map(|known| LongTermSet::least_bits(&idr, known, 16)), [Some(5), Some(21)]);
    }
}
