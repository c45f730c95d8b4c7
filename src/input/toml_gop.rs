//! `[gop]` and `[enhancement]`.

use itertools::Itertools;

use crate::{
    gop::{self, Gop, Row, Sequence, Structure},
    hevc::{MAX_ACTIVE, SliceType},
    limits,
    lists::n0216::{Enhancement, Placement},
    rps::{MAX_DELTA, MAX_PICTURES},
};

use super::fields::{Field, Fields};

const TYPES: [(&str, SliceType); 3] = [("B", SliceType::B), ("P", SliceType::P), ("I", SliceType::I)];

pub fn gop(field: Field<'_>, sequence: Sequence, layer: Option<Field<'_>>) -> Option<Gop> {
    let enhancement = layer.map_or(Some(None), |field| enhancement(field).map(Some));
    let fields = field.table(&["structure", "size", "refs", "type", "pictures"])?;
    let rows = match fields.get("pictures") {
        Some(pictures) => {
            let help = "either name a structure or list the pictures";
            fields.forbid(&["structure", "size", "refs", "type"], "cannot stand beside `pictures`", help);
            pictures.list(1..=limits::GOP_SIZE, row)?
        }
        None => generated(&fields)?,
    };
    let structure = Structure::new(rows).map_err(|faults| field.document.report(faults)).ok()?;
    let gop = Gop { structure, sequence, enhancement: enhancement? };
    field.document.report(gop.period_fault());
    if let Some((field, enhancement)) = layer.zip(gop.enhancement.as_ref()) {
        let entries =
            gop.structure.rows().iter().map(Row::longest_list).max().unwrap_or(0) + enhancement.inter_layer_refs;
        if entries > MAX_ACTIVE {
            let message = format!("a list would have {entries} entries, but HEVC allows {MAX_ACTIVE}");
            return field.fault(message, "use fewer active or inter-layer references");
        }
    }
    Some(gop)
}

fn generated<'a>(fields: &Fields<'a>) -> Option<Vec<Row>> {
    let named = |field: Field<'_>| field.choice(&[("hierarchical", true), ("low-delay", false)]);
    let hierarchical = fields.require("structure", "\"hierarchical\"").and_then(named);
    let size = if hierarchical == Some(true) { fields.require("size", "16") } else { fields.get("size") };
    let size =
        size.map_or((hierarchical != Some(true)).then_some(4), |field| field.integer(1..=limits::GOP_SIZE as i64));
    let refs =
        fields.or("refs", if hierarchical == Some(true) { 2 } else { 4 }, |field| field.integer(1..=MAX_ACTIVE as i64));
    let slice_type = fields.or("type", SliceType::B, |field| field.choice(&TYPES[..2]));
    let generate = if hierarchical? { gop::hierarchical } else { gop::low_delay };
    Some(generate(size?, refs?, slice_type?, fields.get("refs").map_or(fields.line, Field::line)))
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
    let fields = field.table(&["poc", "refs", "keep", "temporal_id", "type", "active", "list0", "list1"])?;
    let poc = fields.require("poc", "1").and_then(|field| field.integer(1..=limits::GOP_SIZE as i64));
    let temporal_id = fields.or("temporal_id", 0, |field| field.integer(0..=6));
    let stated_type = fields.get("type").and_then(|field| field.choice(&TYPES));
    let count = |field: Field<'_>| field.integer::<u8>(1..=MAX_ACTIVE as i64);
    let active = fields.get("active").and_then(|field| match field.is_list() {
        true => field.list(2..=2, count).map(|counts| [counts[0], counts[1]]),
        false => count(field).map(|count| [count; 2]),
    });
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
