//! pred_weight_table( ), H.265 7.3.6.3 and 7.4.7.3.

use crate::hevc::bits::{Io, Result, element};

/// The properties of the SPS that the syntax of a weight table depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WeightFormat {
    pub chroma: bool,
    /// WpOffsetHalfRangeY and WpOffsetHalfRangeC.
    pub half_ranges: [i32; 2],
}

/// The weights and offsets of one list entry. The values that belong to a flag are 0 if that flag is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct WeightEntry {
    pub luma_weight_flag: bool,
    pub chroma_weight_flag: bool,
    pub delta_luma_weight: i32,
    pub luma_offset: i32,
    pub delta_chroma_weight: [i32; 2],
    pub delta_chroma_offset: [i32; 2],
}

impl WeightEntry {
    pub fn code_luma(&mut self, io: &mut impl Io, format: WeightFormat) -> Result {
        if self.luma_weight_flag {
            let half = format.half_ranges[0];
            element!(io.se(self.delta_luma_weight, -128..=127));
            element!(io.se(self.luma_offset, -half..=half - 1));
        }
        Ok(())
    }

    pub fn code_chroma(&mut self, io: &mut impl Io, format: WeightFormat) -> Result {
        if self.chroma_weight_flag {
            let limit = 4 * format.half_ranges[1];
            for (weight, offset) in self.delta_chroma_weight.iter_mut().zip(&mut self.delta_chroma_offset) {
                io.se("delta_chroma_weight", weight, -128..=127)?;
                io.se("delta_chroma_offset", offset, -limit..=limit - 1)?;
            }
        }
        Ok(())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PredWeightTable {
    pub luma_log2_weight_denom: u32,
    pub delta_chroma_log2_weight_denom: i32,
    pub lists: [Vec<WeightEntry>; 2],
}

impl PredWeightTable {
    pub fn code_denominators(&mut self, io: &mut impl Io, format: WeightFormat) -> Result {
        element!(io.ue(self.luma_log2_weight_denom, 7));
        if format.chroma {
            let luma = self.luma_log2_weight_denom as i32;
            element!(io.se(self.delta_chroma_log2_weight_denom, -luma..=7 - luma));
        }
        Ok(())
    }

    /// Reads or writes the `count` entries of one list. The bits of `absent` mark entries that are the current picture,
    /// for which nothing is coded.
    pub fn code_list(
        &mut self,
        io: &mut impl Io,
        format: WeightFormat,
        list: usize,
        count: usize,
        absent: u32,
    ) -> Result {
        let entries = &mut self.lists[list];
        entries.resize(count, WeightEntry::default());
        let present = |(i, _): &(usize, &mut WeightEntry)| absent >> i & 1 == 0;
        for (_, entry) in entries.iter_mut().enumerate().filter(present) {
            element!(io.flag(entry.luma_weight_flag));
        }
        if format.chroma {
            for (_, entry) in entries.iter_mut().enumerate().filter(present) {
                element!(io.flag(entry.chroma_weight_flag));
            }
        }
        entries.iter_mut().try_for_each(|entry| {
            entry.code_luma(io, format)?;
            entry.code_chroma(io, format)
        })
    }

    /// Whether every entry has the default weights, because none has a flag set.
    pub fn says_nothing(&self) -> bool {
        self.lists.iter().flatten().all(|entry| !entry.luma_weight_flag && !entry.chroma_weight_flag)
    }

    /// Like [`Self::meaning`] for entry `index` of `list`, but with weights in units of 1/128, so that tables with
    /// different denominators can be compared. An entry that the table lacks gives zeros.
    pub fn fractions(&self, format: WeightFormat, list: usize, index: usize) -> [(i32, i32); 3] {
        let luma = self.luma_log2_weight_denom as i32;
        let chroma = luma + self.delta_chroma_log2_weight_denom;
        let [y, cb, cr] = self.lists[list].get(index).map(|entry| self.meaning(format, entry)).unwrap_or_default();
        [(y, luma), (cb, chroma), (cr, chroma)]
            .map(|((weight, offset), log2_denom)| (weight << (7 - log2_denom), offset))
    }

    /// The predicted chroma offset for an entry with `delta_chroma_weight`. `delta_chroma_offset` is added to it.
    pub fn chroma_offset_base(&self, format: WeightFormat, delta_chroma_weight: i32) -> i32 {
        let log2_denom = self.luma_log2_weight_denom as i32 + self.delta_chroma_log2_weight_denom;
        let half = format.half_ranges[1];
        half - ((half * ((1 << log2_denom) + delta_chroma_weight)) >> log2_denom)
    }

    /// The decoded values of `entry` for Y, Cb and Cr: each weight minus the default weight, and each offset.
    pub fn meaning(&self, format: WeightFormat, entry: &WeightEntry) -> [(i32, i32); 3] {
        let half = format.half_ranges[1];
        let chroma = |j: usize| {
            let weight = entry.delta_chroma_weight[j];
            (weight, (self.chroma_offset_base(format, weight) + entry.delta_chroma_offset[j]).clamp(-half, half - 1))
        };
        [(entry.delta_luma_weight, entry.luma_offset), chroma(0), chroma(1)]
    }
}
