//! Checks `[gop]` and `[enhancement]`.

use crate::{
    hevc::{
        proposals::n0216::{Enhancement, Placement},
        syntax::{MAX_ACTIVE, MAX_USED, SliceType},
    },
    planning::{
        gop::{Gop, Recipe, Row, Shortened, Structure, StructureKind},
        input::{
            Requirements,
            description::{Description, EnhancementKeys, GopKeys, KeyTable, PictureKeys},
            key::{Key, KeyFaults},
            values::InterLayerPlacement,
        },
    },
    support::limits,
};

use super::sets::{deltas, refs_and_keep};

/// Checks the GOP of `description`; `requirements` already has the other tables. `None` if the GOP is absent or faulty.
pub fn gop(faults: &mut KeyFaults, description: &Description, requirements: &mut Requirements) -> Option<Gop> {
    let enhancement = description.enhancement.get().and_then(|keys| enhancement(faults, keys));
    let keys = description.gop.get()?;
    let intra_qp_offset = faults.number(&keys.intra_qp_offset);
    let (structure, recipe) = if keys.pictures.is_stated() {
        let is_for_generator = |name: &str| !["pictures", "shortened", "intra_qp_offset"].contains(&name);
        let help = "either name a structure or list the pictures";
        keys.forbid(faults, is_for_generator, "cannot stand beside `pictures`", help);
        (Structure::new(faults.list(&keys.pictures, 1..=limits::GOP_SIZE, row)?), None)
    } else {
        faults.forbid(&keys.shortened, "needs `pictures`", "remove it; a named structure is shortened by itself");
        let long_term = requirements.long_term.map_or(0, |rules| rules.most_held(None));
        let recipe = Recipe { long_term, ..recipe(faults, keys, &mut requirements.warnings)? };
        (recipe.structure().map(|(structure, _)| structure), Some(recipe))
    };
    let mut structure = structure.map_err(|found| faults.extend(found)).ok()?;
    structure.stated_intra_qp_offset = intra_qp_offset;
    let lists_shortened = recipe.is_none() && keys.shortened.is_stated();
    let gop = Gop {
        shortened: if lists_shortened { shortened(faults, keys, &structure)? } else { Vec::new() },
        enhancement,
        recipe,
        switch_points: requirements.switch_points.unwrap_or(keys.temporal_layers.is_stated()),
        ..requirements.gop_of(structure)
    };
    faults.extend(gop.period_fault());
    if let Some(enhancement) = &gop.enhancement {
        let rows = gop.structure.rows().iter().chain(gop.shortened.iter().flat_map(Shortened::rows));
        let entries = rows.map(Row::longest_list).max().unwrap_or(0) + enhancement.inter_layer_refs;
        let line = description.enhancement.line;
        if entries > MAX_ACTIVE {
            let message = format!("a list would have {entries} entries, but HEVC allows {MAX_ACTIVE}");
            return faults.at(line, message, "use fewer active or inter-layer references");
        }
        if gop.long_term.is_some() {
            let message = "[enhancement] is measured only for short-term references";
            return faults.at(line, message, "remove it, or [long_term]");
        }
    }
    Some(gop)
}

fn recipe(faults: &mut KeyFaults, keys: &GopKeys, warnings: &mut Vec<String>) -> Option<Recipe> {
    let has_sub_layers = keys.temporal_layers.is_stated();
    let example = if has_sub_layers { "\"low-delay\"" } else { "\"hierarchical\"" };
    let kind = match faults.require(&keys.structure, keys.line, example) {
        Some(StructureKind::LowDelay) if has_sub_layers => Some(StructureKind::Layered),
        kind => kind.copied(),
    };
    let size = match kind {
        _ if has_sub_layers => size_of_sub_layers(faults, keys),
        Some(StructureKind::Hierarchical) => {
            faults.require(&keys.size, keys.line, "16").and_then(|_| faults.number(&keys.size))
        }
        _ => faults.number_or(&keys.size, 4),
    };
    let refs = match (keys.refs.get(), kind) {
        (Some(&[list0, 0]), _) if list0 > 0 => {
            let help = "give one count, and `type = \"P\"` for slices without list 1";
            faults.of(&keys.refs, "leaves list 1 empty", help)
        }
        _ if keys.refs.is_stated() => faults.pair(&keys.refs),
        (_, Some(StructureKind::Hierarchical)) => Some([2; 2]),
        (_, Some(StructureKind::Layered)) => Some([1; 2]),
        _ => Some([4; 2]),
    };
    let slice_type = match keys.slice_type.or(SliceType::B) {
        SliceType::I => faults.of(&keys.slice_type, "cannot be \"I\"", "use \"B\" or \"P\""),
        inter => Some(inter),
    };
    if let Some(count) = refs?.into_iter().max().filter(|&count| usize::from(count) > MAX_USED) {
        warnings
            .push(format!("`refs` asks for {count} pictures, but no level allows over {MAX_USED}, so lists end there"));
    }
    let line = if keys.refs.is_stated() { keys.refs.line } else { keys.line };
    Some(Recipe { slice_type: slice_type?, line, ..Recipe::new(kind?, size?, refs?) })
}

/// The GOP size that `temporal_layers` implies. A stated `size` must agree.
fn size_of_sub_layers(faults: &mut KeyFaults, keys: &GopKeys) -> Option<i32> {
    let sub_layers: u32 = faults.number(&keys.temporal_layers)?;
    let implied = 1 << (sub_layers - 1);
    match faults.number_or(&keys.size, implied)? {
        size if size == implied => Some(size),
        size => faults.of(
            &keys.size,
            format!("is {size}, but `temporal_layers = {sub_layers}` makes a GOP of {implied}"),
            "leave `size` out",
        ),
    }
}

fn shortened(faults: &mut KeyFaults, keys: &GopKeys, whole: &Structure) -> Option<Vec<Shortened>> {
    if whole.is_in_output_order() {
        let message = "a GOP without reordering needs no `shortened`";
        return faults.at(keys.shortened.line, message, "remove it; such a GOP can end anywhere");
    }
    let mut sizes = Vec::new();
    faults.list(&keys.shortened, 0..=whole.size() - 1, |faults, keys| {
        faults.require(&keys.pictures, keys.line, "[{ poc = 1, refs = [-1] }]")?;
        let rows = faults.list(&keys.pictures, 1..=whole.size() - 1, |faults, keys| match row(faults, keys)? {
            Row { keep: Some(_), line, .. } => {
                faults.at(line, "a shortened GOP's `keep` is always derived", "remove it")
            }
            row => Some(row),
        })?;
        if sizes.contains(&rows.len()) {
            return faults.at(
                keys.line,
                format!("two shortened GOPs have {} pictures", rows.len()),
                "keep one of them",
            );
        }
        sizes.push(rows.len());
        Shortened::new(rows).map_err(|found| faults.extend(found)).ok()
    })
}

/// Checks one listed picture. A row with a faulty optional key is still returned if possible, so that the whole GOP is
/// checked too.
fn row(faults: &mut KeyFaults, keys: &PictureKeys) -> Option<Row> {
    let poc = faults.require(&keys.poc, keys.line, "1").and_then(|_| faults.number(&keys.poc));
    let temporal_id = faults.number_or(&keys.temporal_id, 0);
    let (active, qp_offset) = (faults.pair(&keys.active), faults.number(&keys.qp_offset));
    faults.require(&keys.refs, keys.line, "[-1]")?;
    let [refs, keep] = refs_and_keep(faults, &keys.refs, &keys.keep)?;
    let slice_type = keys.slice_type.or(if refs.is_empty() { SliceType::I } else { SliceType::B });
    if refs.is_empty() && slice_type != SliceType::I {
        let message = format!("POC {} is a {slice_type:?} picture without references", poc?);
        faults.at::<()>(keys.line, message, "give it `refs`, or make its type \"I\"");
    }
    let mut row = Row {
        poc: poc?,
        refs,
        keep: keys.keep.is_stated().then_some(keep),
        temporal_id: temporal_id?,
        slice_type,
        active,
        qp_offset,
        line: keys.line,
        ..Row::default()
    };
    for (list, key) in [&keys.list0, &keys.list1].into_iter().enumerate() {
        if let Some(pictures) = stated_list(faults, key, &row, list, active) {
            row.active.get_or_insert([row.refs.len() as u8; 2])[list] = pictures.len() as u8;
            row.lists[list] = pictures;
        }
    }
    Some(row)
}

fn stated_list(
    faults: &mut KeyFaults,
    key: &Key<Vec<i64>>,
    row: &Row,
    list: usize,
    active: Option<[u8; 2]>,
) -> Option<Vec<i32>> {
    let (poc, pictures) = (row.poc, deltas(faults, key, 1..=MAX_ACTIVE)?);
    if list >= row.slice_type.lists() {
        let message = format!("POC {poc} is of type {:?}, so it has no `{}`", row.slice_type, key.name);
        return faults.at(key.line, message, "remove it, or change the type");
    }
    if let Some(delta) = pictures.iter().find(|delta| !row.refs.contains(delta)) {
        let what = format!("of POC {poc} has {delta}, which it does not use");
        return faults.of(key, what, format!("add {delta} to its `refs`"));
    }
    match active.map(|active| active[list]).filter(|&count| usize::from(count) != pictures.len()) {
        Some(count) => faults.of(
            key,
            format!("of POC {poc} has {} entries, but `active` says {count}", pictures.len()),
            "leave `active` out, or give one count for each list, as in `active = [2, 1]`",
        ),
        None => Some(pictures),
    }
}

fn enhancement(faults: &mut KeyFaults, keys: &EnhancementKeys) -> Option<Enhancement> {
    let count: usize = faults.number_or(&keys.inter_layer_refs, 1)?;
    let mut placement = |key: &Key<InterLayerPlacement>| match key.get().unwrap_or(&InterLayerPlacement::Last) {
        InterLayerPlacement::Last => Some(Placement::Last),
        &InterLayerPlacement::From(first) => {
            faults.in_range(key, first.into()).map(|first: usize| Placement::At((first..first + count).collect()))
        }
        InterLayerPlacement::At(indices) if indices.len() == count && indices.is_sorted_by(|a, b| a < b) => {
            indices.iter().map(|&index| faults.in_range(key, index.into())).collect::<Option<_>>().map(Placement::At)
        }
        InterLayerPlacement::At(_) => {
            let help = "give each inter-layer picture its own index, in order";
            faults.of(key, format!("does not have {count} rising indices"), help)
        }
    };
    let [list0, list1] = [placement(&keys.list0), placement(&keys.list1)];
    Some(Enhancement { inter_layer_refs: count, placements: [list0?, list1?] })
}
