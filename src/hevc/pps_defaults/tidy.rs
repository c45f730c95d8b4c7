//! Shortens the parts of a slice header that do not depend on the parameter sets.

use itertools::Itertools;

use crate::hevc::{
    bits::{se_bits, ue_bits},
    syntax::{Pps, PredWeightTable, SliceHeader, Sps, WeightEntry, WeightFormat},
};

/// Log2 of a weight's denominator runs from 0 to 7.
const DENOMINATORS: usize = 8;
/// The cost of weights that a denominator cannot express exactly.
const IMPOSSIBLE: u32 = 1 << 20;

/// Narrows the entry points, and drops list modifications and weights that change nothing.
pub fn tidy(header: &mut SliceHeader, sps: &Sps, pps: &Pps) {
    header.offset_len_minus1 = header.entry_point_offset_minus1.0.iter().fold(1, |all, offset| all | offset).ilog2();
    for list in 0..2 {
        if !header.refs.modification.0[list].is_empty() {
            let (modified, entries) =
                (header.list(sps, pps, list), std::mem::take(&mut header.refs.modification.0[list]));
            if header.list(sps, pps, list) != modified {
                header.refs.modification.0[list] = entries;
            }
        }
    }
    if !header.weights.lists[0].is_empty() {
        tidy_weights(&mut header.weights, sps.weight_format());
    }
}

/// Picks the denominators that take the fewest bits. Weights are fractions, so equal fractions give the same samples
/// (H.265 8.5.3.3.4.3). A chroma offset is predicted from the fraction, so its coded delta stays.
fn tidy_weights(table: &mut PredWeightTable, format: WeightFormat) {
    for (list, index) in (0..2).flat_map(|list| (0..crate::hevc::syntax::MAX_ACTIVE).map(move |index| (list, index))) {
        let Some(entry) = table.lists[list].get(index) else { continue };
        let [luma, cb, cr] = table.meaning(format, entry).map(|weight_and_offset| weight_and_offset != (0, 0));
        let entry = &mut table.lists[list][index];
        (entry.luma_weight_flag, entry.chroma_weight_flag) = (luma, cb || cr);
    }
    let luma = table.luma_log2_weight_denom as i32;
    let chroma = luma + table.delta_chroma_log2_weight_denom;
    if table.says_nothing() {
        (table.luma_log2_weight_denom, table.delta_chroma_log2_weight_denom) = (0, 0);
        return;
    }
    let entries = || table.lists.iter().flatten();
    let luma_bits = bits_by_denominator(luma, entries().filter(|e| e.luma_weight_flag).map(|e| e.delta_luma_weight));
    let chroma_weights = entries().filter(|e| e.chroma_weight_flag).flat_map(|e| e.delta_chroma_weight);
    let chroma_bits = bits_by_denominator(chroma, chroma_weights);
    let bits = |&(luma, chroma): &(usize, usize)| {
        ue_bits(luma as u32) + se_bits(chroma as i32 - luma as i32) + luma_bits[luma] + chroma_bits[chroma]
    };
    let Some((new_luma, new_chroma)) = (0..DENOMINATORS).cartesian_product(0..DENOMINATORS).min_by_key(bits) else {
        return;
    };
    let (new_luma, new_chroma) = (new_luma as i32, new_chroma as i32);
    (table.luma_log2_weight_denom, table.delta_chroma_log2_weight_denom) = (new_luma as u32, new_chroma - new_luma);
    for WeightEntry { delta_luma_weight, delta_chroma_weight, .. } in table.lists.iter_mut().flatten() {
        *delta_luma_weight = *delta_luma_weight << new_luma >> luma;
        *delta_chroma_weight = delta_chroma_weight.map(|weight| weight << new_chroma >> chroma);
    }
}

/// The bits of `weights`, which have the denominator 2^`own`, under each denominator.
fn bits_by_denominator(own: i32, weights: impl Iterator<Item = i32> + Clone) -> [u32; DENOMINATORS] {
    std::array::from_fn(|other| {
        let bits = |weight: i32| {
            let scaled = weight << other >> own;
            if scaled << own == weight << other && i8::try_from(scaled).is_ok() { se_bits(scaled) } else { IMPOSSIBLE }
        };
        weights.clone().map(bits).sum()
    })
}
