//! Says why an input's totals moved, from the sets and the table that its two records hold.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::{
    figures::{Figure, FigureKind},
    record::{DRAFT_TOTALS, InputRecord, LAYER_PREFIX, PICTURES, RPS_BITS, SLICE_HEADER_BITS, Spending},
};
use crate::support::sort::Ordered;

/// How many sets one cause names. The others are only counted.
const NAMED_SETS: usize = 3;

type Sets = BTreeMap<String, Spending>;

/// One sentence for each reason why `figures` differ from the baseline. Empty if no total and no length moved.
///
/// `is_damaged` says that the stream has a new error or has lost a picture, so that its length is not all that changed.
pub fn causes(before: &InputRecord, after: &InputRecord, figures: &[Figure], is_damaged: bool) -> Vec<String> {
    let moved = figures.iter().filter(|figure| figure.change.has_moved()).collect_vec();
    if moved.iter().all(|figure| figure.kind == FigureKind::Demand) {
        return Vec::new();
    }
    if before.totals_only {
        return vec![format!(
            "the cause is unknown: the baseline has only this input's totals, and --update adds its length and sets"
        )];
    }
    let lengths = before.pictures().zip(after.pictures()).filter(|(old, new)| old != new);
    let length = lengths.map(|(old, new)| format!("the length changed from {old} to {new} pictures"));
    let (Some(old), Some(new)) = (&before.sets, &after.sets) else {
        return length.into_iter().chain(["there are too many sets to track them one by one".into()]).collect();
    };
    let (sets, tables) = (SetChanges::new(old, new), before.table.zip(after.table));
    if let Some(((old, new), length)) = lengths.zip(length.as_ref())
        && !is_damaged
        && sets.follow_length(new > old)
        && tables.is_none_or(|(old, new)| old.each() == new.each())
        && moved.iter().all(|figure| follows_length(figure, new > old))
    {
        return vec![format!("only {length}: each set costs what it did")];
    }

    let mut causes = Vec::from_iter(length);
    let slices = [old, new].map(|sets| sets.values().map(|cost| u128::from(cost.times)).sum::<u128>());
    if lengths.is_none() && after.pictures().is_some() && slices[0] != slices[1] {
        causes.push(format!("{} slices signal a set, where {} did", slices[1], slices[0]));
    }
    causes.extend(sets.sentences());
    causes.extend(tables.into_iter().flat_map(|(old, new)| table_sentences(old, new)));
    if causes.is_empty() && moved.iter().any(|figure| figure.name == RPS_BITS) {
        causes.push("each set costs what it did, but the slices use the sets in other proportions".into());
    }
    causes.extend(layer_sentences(before, after, &moved, lengths.is_some()));
    if causes.is_empty() {
        causes.push(unexplained_by_sets(&moved).into());
    }
    causes
}

/// Whether a longer or shorter input is enough to explain how `figure` moved.
fn follows_length(figure: &Figure, is_longer: bool) -> bool {
    let has_grown = figure.change.difference > Some(0);
    figure.kind != FigureKind::Demand && has_grown == is_longer && figure.change.before != Some(0)
}

/// The cause of a change that left the base layer's sets and table as they were.
fn unexplained_by_sets(moved: &[&Figure]) -> &'static str {
    let mut names = moved.iter().filter(|figure| figure.kind != FigureKind::Demand).map(|figure| figure.name.as_str());
    if names.clone().all(|name| name == SLICE_HEADER_BITS) {
        "the reference signalling is the same, so other fields of the slice headers changed, such as QPs or entry points"
    } else if names.all(|name| DRAFT_TOTALS.contains(&name)) {
        "only the totals of draft proposals changed"
    } else {
        "the sets are the same, and the change is in the other totals"
    }
}

/// One sentence for each upper layer with a figure that moved. A baseline does not record such a layer's sets.
fn layer_sentences(
    before: &InputRecord,
    after: &InputRecord,
    moved: &[&Figure],
    base_has_new_length: bool,
) -> Vec<String> {
    let layers = moved.iter().filter_map(|figure| figure.name.strip_prefix(LAYER_PREFIX)?.split_once('_'));
    let sentence = |(layer, names): (&str, Vec<&str>)| {
        let name = format!("{LAYER_PREFIX}{layer}_{PICTURES}");
        let what = match [before, after].map(|record| record.length.get(&name).copied().unwrap_or(0)) {
            [0, _] => "is new".into(),
            [_, 0] => "is gone".into(),
            [old, new] if old != new && base_has_new_length => return None,
            [old, new] if old != new => format!("went from {old} to {new} pictures"),
            _ if names.contains(&RPS_BITS) => "signals other sets, or signals its sets in other ways".into(),
            _ if names == [SLICE_HEADER_BITS] => {
                "changed in other fields of its slice headers than sets and lists".into()
            }
            _ => "modifies its lists in other ways".into(),
        };
        Some(format!("layer {layer} {what}"))
    };
    layers.into_group_map().into_iter().ordered().filter_map(sentence).collect()
}

fn table_sentences(old: Spending, new: Spending) -> impl Iterator<Item = String> {
    let size = (old.each() != new.each())
        .then(|| format!("the table in the SPS went from {} to {} bits", bits(old.each()), bits(new.each())));
    let copies =
        (old.times != new.times).then(|| format!("the copies of the SPS went from {} to {}", old.times, new.times));
    size.into_iter().chain(copies)
}

/// A mean number of bits, with a decimal only if it is not whole.
fn bits(mean: f64) -> String {
    format!("{mean:.*}", usize::from(mean.fract() != 0.0))
}

/// A set that changed in one way: its description, and the bits that this change adds to the input.
type ChangedSet = (String, f64);

#[derive(Default)]
struct SetChanges {
    came: Vec<ChangedSet>,
    went: Vec<ChangedSet>,
    dearer: Vec<ChangedSet>,
    cheaper: Vec<ChangedSet>,
}

impl SetChanges {
    fn new(old: &Sets, new: &Sets) -> Self {
        let mut changes = Self::default();
        let uses = |set: &str, cost: &Spending| format!("{set} at {} x {} bits", cost.times, bits(cost.each()));
        for (set, cost) in new {
            match old.get(set) {
                None => changes.came.push((uses(set, cost), cost.bits as f64)),
                Some(was) if was.each() != cost.each() => {
                    let list = if cost.each() > was.each() { &mut changes.dearer } else { &mut changes.cheaper };
                    let description = format!("{set} from {} to {} bits", bits(was.each()), bits(cost.each()));
                    list.push((description, (cost.each() - was.each()) * cost.times as f64));
                }
                Some(_) => {}
            }
        }
        let went = old.iter().filter(|(set, _)| !new.contains_key(*set));
        changes.went = went.map(|(set, cost)| (uses(set, cost), -(cost.bits as f64))).collect();
        changes
    }

    /// Whether a longer input has only gained sets, or a shorter one has only lost some.
    fn follow_length(&self, is_longer: bool) -> bool {
        self.dearer.is_empty() && self.cheaper.is_empty() && if is_longer { &self.went } else { &self.came }.is_empty()
    }

    fn sentences(self) -> impl Iterator<Item = String> {
        let groups =
            [("came", self.came), ("went", self.went), ("got dearer", self.dearer), ("got cheaper", self.cheaper)];
        groups.into_iter().filter(|(_, sets)| !sets.is_empty()).map(|(what, mut sets)| {
            sets = sets.ordered_by(|(_, a), (_, b)| b.abs().total_cmp(&a.abs())).collect();
            let (count, bits) = (sets.len(), sets.iter().map(|(_, bits)| bits).sum::<f64>());
            let named = sets.iter().take(NAMED_SETS).map(|(description, _)| description).join(", ");
            let more = if count > NAMED_SETS { format!(", and {} more", count - NAMED_SETS) } else { String::new() };
            format!("{count} {} {what} ({bits:+.0} bits): {named}{more}", if count == 1 { "set" } else { "sets" })
        })
    }
}
