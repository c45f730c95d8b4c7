//! `[[weights]]`: weight tables, given by their weights and offsets.

use crate::{
    hevc::{
        proposals::j0055::Context,
        syntax::{MAX_ACTIVE, PredWeightTable, RefPic, WeightEntry, WeightFormat},
    },
    support::limits,
};

use super::{Weights, fields::Field, toml_gop::delta};

/// Offsets have 8 bits in the Main profiles.
const HALF_RANGE: i32 = 128;

pub fn weights(field: Field<'_>) -> Option<Weights> {
    let fields = field.table(&["slices", "monochrome", "luma_log2_denom", "chroma_log2_denom", "list0", "list1"])?;
    let slices = fields.or("slices", 1, |field| field.integer(1..=limits::FRAMES as i64));
    let monochrome = fields.or("monochrome", false, Field::boolean)?;
    if monochrome {
        fields.forbid(&["chroma_log2_denom"], "means nothing in monochrome", "remove it");
    }
    let luma: i32 = fields.or("luma_log2_denom", 6, |field| field.integer(0..=7))?;
    let chroma: i32 = fields.or("chroma_log2_denom", luma, |field| field.integer(0..=7))?;
    let format = WeightFormat { chroma: !monochrome, half_ranges: [HALF_RANGE; 2] };
    let mut table = PredWeightTable {
        luma_log2_weight_denom: luma as u32,
        delta_chroma_log2_weight_denom: chroma - luma,
        ..PredWeightTable::default()
    };
    let list = |field: Field<'_>| field.list(1..=MAX_ACTIVE, |field| entry(field, &table, format, [luma, chroma]));
    let (list0, list1) = (
        fields.require("list0", "[{ ref = -1, luma = [60, 2] }]").and_then(list),
        fields.or("list1", Vec::new(), list),
    );
    let [(pictures0, entries0), (pictures1, entries1)] = [list0?, list1?].map(|list| list.into_iter().unzip());
    table.lists = [entries0, entries1];
    Some(Weights { context: Context { format, pictures: [pictures0, pictures1] }, table, slices: slices? })
}

fn entry(
    field: Field<'_>,
    table: &PredWeightTable,
    format: WeightFormat,
    log2_denoms: [i32; 2],
) -> Option<(RefPic, WeightEntry)> {
    let fields = field.table(&["ref", "luma", "cb", "cr"])?;
    if !format.chroma {
        fields.forbid(&["cb", "cr"], "means nothing in monochrome", "remove it");
    }
    let picture = fields.require("ref", "-1").and_then(delta);
    // A weight less its default, and an offset.
    let pair = |key, log2_denom: i32| {
        fields.or(key, (0, 0), |field| {
            let (pair, unit) = (field.list(2..=2, |field| field.integer::<i32>(-256..=256))?, 1 << log2_denom);
            let fits = |value| (-HALF_RANGE..HALF_RANGE).contains(&value);
            let help = format!("give a weight from {} to {}, and an offset from -128 to 127", unit - 128, unit + 127);
            (fits(pair[0] - unit) && fits(pair[1]))
                .then_some((pair[0] - unit, pair[1]))
                .or_else(|| field.fault(format!("`{key}` is out of range"), help))
        })
    };
    let (luma, cb, cr) = (pair("luma", log2_denoms[0]), pair("cb", log2_denoms[1]), pair("cr", log2_denoms[1]));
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
        return field.fault(
            "HEVC cannot code this chroma offset with this weight",
            "bring the weight nearer to 1, or the offset nearer to what it implies",
        );
    }
    Some((RefPic::ShortTerm(picture?), entry))
}
