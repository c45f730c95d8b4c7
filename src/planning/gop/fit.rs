//! Chooses the references that a generated GOP gives up when the DPB or the level has no room for them all.

use itertools::Itertools;
use serde::Serialize;

use crate::{hevc::rps::Rps, support::sort::Ordered};

use super::{Row, buffer};

/// The references that one picture gives up so that the DPB stays within its limit.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct GivenUp {
    pub gop_size: usize,
    pub poc: i32,
    pub refs: Vec<i32>,
}

/// How many of the row's references lie between its picture and the reference `delta`. The nearest on each side has
/// rank 0.
fn rank(row: &Row, delta: i32) -> usize {
    row.refs.iter().filter(|other| other.signum() == delta.signum() && other.abs() < delta.abs()).count()
}

/// Cuts the row down to `most` references. The nearest on each side stay longest. Of the others, references into
/// earlier GOPs go first, and then the farthest.
pub fn trim(row: &mut Row, most: usize) {
    let worth = |&delta: &i32| (rank(row, delta) > 0, row.poc + delta < 0, delta.abs());
    let kept = row.refs.iter().copied().ordered_by_key(worth).take(most).collect_vec();
    row.refs.retain(|delta| kept.contains(delta));
}

/// The rows `wanted`, with only the references that a DPB of `room` pictures allows. `sets_of` derives the rows' sets.
///
/// The nearest reference on each side always stays. Others are added while they fit: every picture's second before
/// any third, lower sub-layers first since more pictures inherit their quality, and then the nearest.
pub fn within(room: usize, wanted: &[Row], sets_of: &dyn Fn(&[Row]) -> Option<Vec<Rps>>) -> Vec<Row> {
    let fits = |rows: &[Row]| sets_of(rows).is_some_and(|sets| dpb_size(rows, &sets) <= room);
    let nearest = |row: &Row| {
        let refs = row.refs.iter().copied().filter(|&delta| rank(row, delta) == 0).collect();
        Row { refs, ..row.clone() }
    };
    let mut rows = wanted.iter().map(nearest).collect_vec();
    if fits(wanted) {
        return wanted.to_vec();
    } else if !fits(&rows) {
        return rows;
    }
    let others = wanted.iter().enumerate().flat_map(|(index, row)| {
        row.refs.iter().map(move |&delta| (rank(row, delta), row.temporal_id, delta.abs(), index, delta))
    });
    for (.., index, delta) in others.filter(|&(rank, ..)| rank > 0).ordered() {
        rows[index].refs.push(delta);
        if !fits(&rows) {
            rows[index].refs.pop();
        }
    }
    rows
}

/// The DPB size that one GOP with these rows and sets needs.
pub fn dpb_size(rows: &[Row], sets: &[Rps]) -> usize {
    buffer::fullness(rows.iter().map(|row| row.poc).zip(sets)).into_iter().max().unwrap_or(1)
}
