//! `[gop]` and `[enhancement]`.

use itertools::Itertools;

use crate::{
    hevc::{
        dpb::SUB_LAYERS,
        proposals::n0216::{Enhancement, Placement},
        rps::{MAX_DELTA, MAX_PICTURES},
        syntax::{MAX_ACTIVE, MAX_USED, SliceType},
    },
    planning::gop::{Gop, Kind, Limits, Recipe, Row, Sequence, Shortened, Structure},
    support::{error::Diagnostic, limits},
};

use super::{
    fields::{Field, Fields},
    toml_rules,
};

const TYPES: [(&str, SliceType); 3] = [("B", SliceType::B), ("P", SliceType::P), ("I", SliceType::I)];
/// The QPs of 8-bit video are this far apart.
const MAX_QP_OFFSET: i64 = 51;
const GENERATOR_KEYS: [&str; 5] = ["structure", "size", "temporal_layers", "refs", "type"];

/// `root` has the tables that bear on a GOP. `switch_points` is what `[sequence]` says.
pub fn gop<'a>(
    field: Field<'a>,
    root: &Fields<'a>,
    sequence: Sequence,
    switch_points: Option<bool>,
    warnings: &mut Vec<String>,
) -> Option<Gop> {
    let enhancement = root.or("enhancement", None, |field| enhancement(field).map(Some));
    let long_term = root.or("long_term", None, |field| toml_rules::long_term(field, warnings).map(Some));
    let limits = root.or("limits", Limits::default(), toml_rules::limits);
    let fields = field.table(&[&GENERATOR_KEYS[..], &["pictures", "shortened", "intra_qp_offset"]].concat())?;
    let report = |faults: Vec<Diagnostic>| field.document.report(faults);
    let (mut structure, recipe) = match fields.get("pictures") {
        Some(pictures) => {
            let help = "either name a structure or list the pictures";
            fields.forbid(&GENERATOR_KEYS, "cannot stand beside `pictures`", help);
            (Structure::new(pictures.list(1..=limits::GOP_SIZE, row)?).map_err(report).ok()?, None)
        }
        None => {
            fields.forbid(&["shortened"], "needs `pictures`", "remove it; a named structure is shortened by itself");
            let long_term = long_term.flatten().map_or(0, |rules| rules.most_held(None));
            let recipe = Recipe { long_term, ..recipe(&fields, warnings)? };
            (recipe.structure().map_err(report).ok()?.0, Some(recipe))
        }
    };
    structure.stated_intra_qp_offset =
        fields.get("intra_qp_offset").and_then(|field| field.integer(-MAX_QP_OFFSET..=MAX_QP_OFFSET));
    let listed = fields.get("shortened").filter(|_| recipe.is_none());
    let gop = Gop {
        shortened: listed.map_or(Some(Vec::new()), |field| shortened(field, &structure))?,
        enhancement: enhancement?,
        recipe,
        switch_points: switch_points.unwrap_or(fields.get("temporal_layers").is_some()),
        long_term: long_term?,
        limits: limits?,
        ..Gop::new(structure, sequence)
    };
    field.document.report(gop.period_fault());
    if let Some((field, enhancement)) = root.get("enhancement").zip(gop.enhancement.as_ref()) {
        let rows = gop.structure.rows().iter().chain(gop.shortened.iter().flat_map(Shortened::rows));
        let entries = rows.map(Row::longest_list).max().unwrap_or(0) + enhancement.inter_layer_refs;
        if entries > MAX_ACTIVE {
            let message = format!("a list would have {entries} entries, but HEVC allows {MAX_ACTIVE}");
            return field.fault(message, "use fewer active or inter-layer references");
        }
        if gop.long_term.is_some() {
            return field
                .fault("[enhancement] is measured only for short-term references", "remove it, or [long_term]");
        }
    }
    Some(gop)
}

fn recipe(fields: &Fields<'_>, warnings: &mut Vec<String>) -> Option<Recipe> {
    let named = |field: Field<'_>| field.choice(&[("hierarchical", Kind::Hierarchical), ("low-delay", Kind::LowDelay)]);
    let layers = fields.get("temporal_layers");
    let example = if layers.is_some() { "\"low-delay\"" } else { "\"hierarchical\"" };
    let kind = match fields.require("structure", example).and_then(named) {
        Some(Kind::LowDelay) if layers.is_some() => Some(Kind::Layered),
        kind => kind,
    };
    let size = |field: Field<'_>| field.integer::<i32>(1..=limits::GOP_SIZE as i64);
    let size = match layers {
        Some(layers) => layers.integer::<u32>(1..=SUB_LAYERS as i64).and_then(|layers| {
            let follows = 1 << (layers - 1);
            fields.or("size", follows, |field| match size(field)? {
                size if size == follows => Some(size),
                size => field.fault(
                    format!("`size` is {size}, but `temporal_layers = {layers}` makes a GOP of {follows}"),
                    "leave `size` out",
                ),
            })
        }),
        None if kind == Some(Kind::Hierarchical) => fields.require("size", "16").and_then(size),
        None => fields.or("size", 4, size),
    };
    let usual = match kind {
        Some(Kind::Hierarchical) => 2,
        Some(Kind::Layered) => 1,
        _ => 4,
    };
    let refs =
        fields.or("refs", [usual; 2], |field| match field.value.get_ref().as_array().map(|counts| &counts[..]) {
            Some([_, second]) if second.get_ref().as_integer().is_some_and(|count| count.as_str() == "0") => field
                .fault("`refs` leaves list 1 empty", "give one count, and `type = \"P\"` for slices without list 1"),
            _ => field.pair(1..=MAX_ACTIVE as i64),
        });
    let slice_type = fields.or("type", SliceType::B, |field| field.choice(&TYPES[..2]));
    if let Some(count) = refs?.into_iter().max().filter(|&count| usize::from(count) > MAX_USED) {
        warnings
            .push(format!("`refs` asks for {count} pictures, but no level allows over {MAX_USED}, so lists end there"));
    }
    let line = fields.get("refs").map_or(fields.line, Field::line);
    Some(Recipe { slice_type: slice_type?, line, ..Recipe::new(kind?, size?, refs?) })
}

fn shortened(field: Field<'_>, whole: &Structure) -> Option<Vec<Shortened>> {
    if whole.is_in_output_order() {
        return field.fault("a GOP without reordering needs no `shortened`", "remove it; such a GOP can end anywhere");
    }
    let mut sizes = Vec::new();
    field.list(0..=whole.size() - 1, |field| {
        let fields = field.table(&["pictures"])?;
        let pictures = fields.require("pictures", "[{ poc = 1, refs = [-1] }]")?;
        let rows = pictures.list(1..=whole.size() - 1, |field| match row(field)? {
            Row { keep: Some(_), .. } => field.fault("a shortened GOP's `keep` is always derived", "remove it"),
            row => Some(row),
        })?;
        if sizes.contains(&rows.len()) {
            return field.fault(format!("two shortened GOPs have {} pictures", rows.len()), "keep one of them");
        }
        sizes.push(rows.len());
        Shortened::new(rows).map_err(|faults| field.document.report(faults)).ok()
    })
}

/// A delta POC.
pub fn delta(field: Field<'_>) -> Option<i32> {
    match field.integer(-i64::from(MAX_DELTA) - 1..=MAX_DELTA.into())? {
        0 => field.fault(
            format!("`{}` has 0, but a picture cannot refer to itself", field.key),
            "give POC differences, such as -1",
        ),
        delta => Some(delta),
    }
}

/// The two halves of a set, checked together.
pub fn refs_and_keep(fields: &Fields<'_>, refs_required: bool) -> Option<(Vec<i32>, Option<Vec<i32>>)> {
    let deltas = |field: Field<'_>| field.list(0..=usize::MAX, delta);
    let refs_field = if refs_required { fields.require("refs", "[-1]") } else { fields.get("refs") };
    let refs = refs_field.map_or((!refs_required).then(Vec::new), deltas);
    let (keep, refs) = (fields.or("keep", None, |field| deltas(field).map(Some))?, refs?);
    let (field, all) = (refs_field.or(fields.get("keep"))?, refs.iter().chain(keep.iter().flatten()));
    if let Some(twice) = all.clone().duplicates().next() {
        return field.fault(format!("{twice} stands twice in the set"), "give each delta once, in `refs` or in `keep`");
    }
    match all.count() {
        count if count > MAX_PICTURES => field.fault(
            format!("the DPB is too large: the set has {count} pictures, but HEVC allows {MAX_PICTURES}"),
            "use fewer references",
        ),
        _ => Some((refs, keep)),
    }
}

/// A row with a faulty optional key is still returned where it can be, so that the GOP is checked too.
fn row(field: Field<'_>) -> Option<Row> {
    let fields =
        field.table(&["poc", "refs", "keep", "temporal_id", "type", "active", "list0", "list1", "qp_offset"])?;
    let poc = fields.require("poc", "1").and_then(|field| field.integer(1..=limits::GOP_SIZE as i64));
    let temporal_id = fields.or("temporal_id", 0, |field| field.integer(0..=6));
    let stated_type = fields.get("type").and_then(|field| field.choice(&TYPES));
    let active = fields.get("active").and_then(|field| field.pair(1..=MAX_ACTIVE as i64));
    let qp_offset = fields.get("qp_offset").and_then(|field| field.integer(-MAX_QP_OFFSET..=MAX_QP_OFFSET));
    let (refs, keep) = refs_and_keep(&fields, true)?;
    let slice_type = stated_type.unwrap_or(if refs.is_empty() { SliceType::I } else { SliceType::B });
    if refs.is_empty() && slice_type != SliceType::I {
        field.fault::<()>(
            format!("POC {} is a {slice_type:?} picture without references", poc?),
            "give it `refs`, or make its type \"I\"",
        );
    }
    let mut row = Row {
        poc: poc?,
        refs,
        keep,
        temporal_id: temporal_id?,
        slice_type,
        active,
        qp_offset,
        line: fields.line,
        ..Row::default()
    };
    for (list, key) in ["list0", "list1"].into_iter().enumerate() {
        if let Some(pictures) = fields.get(key).and_then(|field| stated_list(field, &row, list, active)) {
            row.active.get_or_insert([row.refs.len() as u8; 2])[list] = pictures.len() as u8;
            row.lists[list] = pictures;
        }
    }
    Some(row)
}

fn stated_list(field: Field<'_>, row: &Row, list: usize, active: Option<[u8; 2]>) -> Option<Vec<i32>> {
    let (poc, key, pictures) = (row.poc, field.key, field.list(1..=MAX_ACTIVE, delta)?);
    if list >= row.slice_type.lists() {
        return field.fault(
            format!("POC {poc} is of type {:?}, so it has no `{key}`", row.slice_type),
            "remove it, or change the type",
        );
    }
    if let Some(delta) = pictures.iter().find(|delta| !row.refs.contains(delta)) {
        return field.fault(
            format!("`{key}` of POC {poc} has {delta}, which it does not use"),
            format!("add {delta} to its `refs`"),
        );
    }
    match active.map(|active| active[list]).filter(|&count| usize::from(count) != pictures.len()) {
        Some(count) => field.fault(
            format!("`{key}` of POC {poc} has {} entries, but `active` says {count}", pictures.len()),
            "leave `active` out, or give one count for each list, as in `active = [2, 1]`",
        ),
        None => Some(pictures),
    }
}

fn enhancement(field: Field<'_>) -> Option<Enhancement> {
    let fields = field.table(&["inter_layer_refs", "list0", "list1"])?;
    let count: usize = fields.or("inter_layer_refs", 1, |field| field.integer(1..=MAX_ACTIVE as i64 - 1))?;
    let index = |field: Field<'_>| field.integer::<usize>(0..=MAX_ACTIVE as i64 - 1);
    let from = |first: usize| Placement::At((first..first + count).collect());
    let placement = |field: Field<'_>| match field.value.get_ref() {
        value if value.is_integer() => index(field).map(from),
        value if value.is_array() => match field.list(count..=count, index)? {
            indices if indices.is_sorted_by(|a, b| a < b) => Some(Placement::At(indices)),
            _ => field.fault(
                format!("the indices in `{}` do not rise", field.key),
                "give each inter-layer picture its own index, in order",
            ),
        },
        _ => {
            field.choice(&[("first", true), ("last", false)]).map(|first| if first { from(0) } else { Placement::Last })
        }
    };
    let [list0, list1] = ["list0", "list1"].map(|key| fields.or(key, Placement::Last, placement));
    Some(Enhancement { inter_layer_refs: count, placements: [list0?, list1?] })
}
