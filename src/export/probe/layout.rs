//! Divides a picture into slices that H.265 6.3.1 and 7.4.3.3 allow under its tiles and wavefronts.

use std::ops::Range;

use itertools::Itertools;

use crate::{
    export::flat_slice::TileArea,
    hevc::syntax::{Pps, Sps},
};

/// The tiles in coding order (H.265 6.5.1). `None` if they do not fit the picture.
pub fn tiles(sps: &Sps, pps: &Pps) -> Option<Vec<TileArea>> {
    let cut = |ctbs: usize, minus1: u32, sizes: &[u32]| {
        let count = minus1 as usize + 1;
        let edge = |i: usize| match i == count || sizes.is_empty() {
            true => i * ctbs / count,
            false => sizes[..i].iter().map(|&minus1| minus1 as usize + 1).sum(),
        };
        (0..count).map(|i| Some(edge(i)..edge(i + 1)).filter(|span| !span.is_empty())).collect::<Option<Vec<_>>>()
    };
    let (columns, rows) = sps.size_in_ctbs();
    let columns = cut(columns, pps.num_tile_columns_minus1, &pps.column_width_minus1)?;
    let rows = cut(rows, pps.num_tile_rows_minus1, &pps.row_height_minus1)?;
    Some(rows.into_iter().cartesian_product(columns).map(|(rows, columns)| (columns, rows)).collect())
}

/// The CTBs of each of `count` slices, as ranges in coding order. There must be at least `count` CTBs.
///
/// A slice has whole tiles, or lies within one. With wavefronts, it likewise has whole rows or lies within one.
pub fn slices(tiles: &[TileArea], has_wavefronts: bool, count: usize) -> Vec<Range<usize>> {
    let evenly =
        |ctbs: usize, count: usize| (0..count).map(|i| (i + 1) * ctbs / count - i * ctbs / count).collect_vec();
    let in_tile = |index: usize, count: usize| {
        let (columns, rows) = (tiles[index].0.len(), tiles[index].1.len());
        match has_wavefronts {
            true => divide(&vec![columns; rows], count, |_, count| evenly(columns, count)),
            false => evenly(columns * rows, count),
        }
    };
    let sizes = divide(&tiles.iter().map(|(columns, rows)| columns.len() * rows.len()).collect_vec(), count, in_tile);
    sizes.into_iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size)..*end)).collect()
}

/// Divides parts (tiles or CTB rows) of the given `sizes` into `count` slices, and returns the slices' sizes. Either
/// each slice has whole parts, or each part is cut into whole slices. `cut` does the latter, given a part's index and
/// its number of slices.
fn divide(sizes: &[usize], count: usize, cut: impl Fn(usize, usize) -> Vec<usize>) -> Vec<usize> {
    if count <= sizes.len() {
        let edge = |slice: usize| slice * sizes.len() / count;
        return (0..count).map(|slice| sizes[edge(slice)..edge(slice + 1)].iter().sum()).collect();
    }
    let mut shares = vec![1; sizes.len()];
    for _ in sizes.len()..count {
        // The part with the most CTBs in a slice gets one more slice.
        let fullest = (0..sizes.len()).max_by_key(|&part| sizes[part].div_ceil(shares[part]));
        shares[fullest.unwrap_or(0)] += 1;
    }
    shares.into_iter().enumerate().flat_map(|(part, share)| cut(part, share)).collect()
}
