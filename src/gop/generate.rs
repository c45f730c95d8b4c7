//! The structures that users can ask for by name.

use itertools::Itertools;

use crate::hevc::{MAX_USED, SliceType};

use super::{Row, Structure};

/// The GOP's last picture first, then each span split at its middle, one temporal layer up.
///
/// ```text
/// size 8        layer 3      1   3   5   7      coding order
///               layer 2        2       6        8 4 2 1 3 6 5 7
///               layer 1            4
///               layer 0    0               8
/// ```
///
/// A picture refers only to the ends of the spans that it lies in, and to layer 0 of earlier GOPs. That is
/// the shape of HM's random access structure, and it keeps the DPB small.
pub fn hierarchical(size: i32, refs: u8, slice_type: SliceType, line: usize) -> Vec<Row> {
    let count = usize::from(refs);
    let keys = (0..).map(|gop| -gop * size);
    let row = |poc: i32, temporal_id: usize, targets: Vec<i32>| Row {
        poc,
        refs: targets.into_iter().map(|target| target - poc).collect(),
        temporal_id: temporal_id as u8,
        slice_type,
        active: Some([refs; 2]),
        line,
        ..Row::default()
    };
    let mut rows = vec![row(size, 0, keys.clone().take(count).collect())];
    // The ends of the spans around each one to split, outermost first.
    let mut spans = vec![(vec![0], vec![size])];
    while let Some((before, after)) = spans.pop() {
        let (low, high) = (before[before.len() - 1], after[after.len() - 1]);
        if high - low < 2 {
            continue;
        }
        let poc = (low + high) / 2;
        let earlier = before[1..].iter().rev().copied().take((count - 1).max(1)).chain(keys.clone());
        // The first picture has the most later ones to hold, so it does without earlier GOPs if it can.
        let wanted = if poc == 1 { count.saturating_sub(after.len()).max(1) } else { count };
        let targets = earlier.take(wanted).chain(after.iter().rev().copied().take(count)).collect();
        rows.push(row(poc, before.len() + after.len() - 1, targets));
        spans.push(([&before[..], &[poc]].concat(), after.clone()));
        spans.push((before, [&after[..], &[poc]].concat()));
    }
    use_what_is_held(rows)
}

/// A used entry is a bit cheaper to predict than a kept one, and HM can express no other in these layers.
fn use_what_is_held(mut rows: Vec<Row>) -> Vec<Row> {
    if let Ok(structure) = Structure::new(rows.clone()) {
        for (row, set) in rows.iter_mut().zip(structure.sets()) {
            row.refs.extend(set.keep().take(MAX_USED.saturating_sub(row.refs.len())));
        }
    }
    rows
}

/// Pictures in output order. Each uses the one before it, then the last pictures of earlier GOPs.
pub fn low_delay(size: i32, refs: u8, slice_type: SliceType, line: usize) -> Vec<Row> {
    let row = |poc| {
        let deltas = [-1].into_iter().chain((0..).map(|gop| -gop * size - poc)).dedup().take(refs.into()).collect();
        Row { poc, refs: deltas, slice_type, active: Some([refs; 2]), line, ..Row::default() }
    };
    (1..=size).map(row).collect()
}
