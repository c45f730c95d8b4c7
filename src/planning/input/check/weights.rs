//! Checks `[[weights]]`, and turns each table's weights and offsets into the syntax elements of pred_weight_table( ).

use crate::{
    hevc::{
        proposals::j0055::WeightedSlice,
        syntax::{MAX_ACTIVE, PredWeightTable, RefPic, WeightEntry, WeightFormat},
    },
    planning::input::{
        Weights,
        description::{WeightKeys, WeightTableKeys},
        key::{Key, KeyFaults},
    },
};

use super::sets::delta;

/// Offsets have 8 bits in the Main profiles.
const HALF_RANGE: i32 = 128;

pub fn weights(faults: &mut KeyFaults, keys: &WeightTableKeys) -> Option<Weights> {
    let (slices, monochrome) = (faults.number_or(&keys.slices, 1), keys.monochrome.or(false));
    if monochrome {
        faults.forbid(&keys.chroma_log2_denom, "means nothing in monochrome", "remove it");
    }
    let luma: i32 = faults.number_or(&keys.luma_log2_denom, 6)?;
    let chroma: i32 = faults.number_or(&keys.chroma_log2_denom, luma)?;
    let format = WeightFormat { chroma: !monochrome, half_ranges: [HALF_RANGE; 2] };
    let mut table = PredWeightTable {
        luma_log2_weight_denom: luma as u32,
        delta_chroma_log2_weight_denom: chroma - luma,
        ..PredWeightTable::default()
    };
    faults.require(&keys.list0, keys.line, "[{ ref = -1, luma = [60, 2] }]");
    let mut list = |key| faults.list(key, 1..=MAX_ACTIVE, |faults, keys| entry(faults, keys, &table, format));
    let (list0, list1) = (list(&keys.list0), list(&keys.list1).unwrap_or_default());
    let [(pictures0, entries0), (pictures1, entries1)] = [list0?, list1].map(|list| list.into_iter().unzip());
    table.lists = [entries0, entries1];
    Some(Weights { context: WeightedSlice { format, pictures: [pictures0, pictures1] }, table, slices: slices? })
}

fn entry(
    faults: &mut KeyFaults,
    keys: &WeightKeys,
    table: &PredWeightTable,
    format: WeightFormat,
) -> Option<(RefPic, WeightEntry)> {
    for key in [&keys.cb, &keys.cr].into_iter().filter(|_| !format.chroma) {
        faults.forbid(key, "means nothing in monochrome", "remove it");
    }
    let picture = faults.require(&keys.delta, keys.line, "-1").and_then(|&value| delta(faults, &keys.delta, value));
    let luma_denom = table.luma_log2_weight_denom as i32;
    let luma = component(faults, &keys.luma, luma_denom);
    let [cb, cr] =
        [&keys.cb, &keys.cr].map(|key| component(faults, key, luma_denom + table.delta_chroma_log2_weight_denom));
    let (luma, chroma) = (luma?, [cb?, cr?]);
    let entry = WeightEntry {
        luma_weight_flag: luma != (0, 0),
        chroma_weight_flag: chroma != [(0, 0); 2],
        delta_luma_weight: luma.0,
        luma_offset: luma.1,
        delta_chroma_weight: chroma.map(|(weight, _)| weight),
        delta_chroma_offset: chroma.map(|(weight, offset)| offset - table.chroma_offset_base(format, weight)),
    };
    if entry.delta_chroma_offset.iter().any(|offset| !(-4 * HALF_RANGE..4 * HALF_RANGE).contains(offset)) {
        let help = "bring the weight nearer to 1, or the offset nearer to what it implies";
        return faults.at(keys.line, "HEVC cannot code this chroma offset with this weight", help);
    }
    Some((RefPic::ShortTerm(picture?), entry))
}

/// One colour component's weight minus the default weight, and its offset.
fn component(faults: &mut KeyFaults, key: &Key<Vec<i64>>, log2_denom: i32) -> Option<(i32, i32)> {
    if !key.is_stated() {
        return Some((0, 0));
    }
    let (pair, unit) =
        (faults.list(key, 2..=2, |faults, &value| faults.in_range::<_, i32>(key, value))?, 1 << log2_denom);
    if [pair[0] - unit, pair[1]].iter().all(|value| (-HALF_RANGE..HALF_RANGE).contains(value)) {
        return Some((pair[0] - unit, pair[1]));
    }
    let help = format!("give a weight from {} to {}, and an offset from -128 to 127", unit - 128, unit + 127);
    faults.of(key, "is out of range", help)
}
