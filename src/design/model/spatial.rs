//! The tools that work within one picture: intra prediction and deblocking.

use std::array::from_fn;

use wide::{CmpGt, i16x8};

use super::plane::{CodingBlock, EMPTY_TILE, Plane, TILE, Tile, clip, load, sad};

/// The decoded samples above a block and to its left.
struct Edges {
    above: [i16; CodingBlock::ROOT],
    left: [i16; CodingBlock::ROOT],
    side: usize,
}

#[derive(Clone, Copy)]
enum IntraMode {
    Planar,
    Flat,
    Vertical,
    Horizontal,
}

impl Edges {
    fn predict(&self, mode: IntraMode, x: usize, y: usize) -> Tile {
        let (side, above) = (self.side, load(&self.above, x));
        let shift = side.ilog2() + 1;
        match mode {
            IntraMode::Vertical => [above; TILE],
            IntraMode::Horizontal => from_fn(|line| i16x8::splat(self.left[y + line])),
            IntraMode::Flat => {
                let sum: i16 = self.above[..side].iter().chain(&self.left[..side]).sum();
                [i16x8::splat((sum + side as i16) >> shift); TILE]
            }
            IntraMode::Planar => {
                let (right, bottom, side) = (self.above[side - 1], self.left[side - 1], side as i16);
                let across = i16x8::new([1, 2, 3, 4, 5, 6, 7, 8]) + x as i16;
                from_fn(|line| {
                    let down = (y + line + 1) as i16;
                    let horizontal = (side - across) * self.left[y + line] + across * right;
                    (horizontal + above * (side - down) + (bottom * down + side)) >> shift
                })
            }
        }
    }
}

/// Fills `tiles` with the intra prediction of `block` that is closest to `source`.
pub fn predict_intra(decoded: &Plane, block: CodingBlock, source: &[Tile], tiles: &mut [Tile]) {
    let (x, y) = (block.x as isize, block.y as isize);
    let mut edges = Edges { above: [0; CodingBlock::ROOT], left: [0; CodingBlock::ROOT], side: block.side };
    for offset in 0..block.side {
        // At the picture's border one edge is missing, so the first sample of the other edge takes its place.
        edges.above[offset] = if y > 0 { decoded.sample(x + offset as isize, y - 1) } else { decoded.sample(x - 1, y) };
        edges.left[offset] = if x > 0 { decoded.sample(x - 1, y + offset as isize) } else { decoded.sample(x, y - 1) };
    }
    let predicted = |mode| CodingBlock { x: 0, y: 0, ..block }.tiles().map(move |(x, y)| (mode, x, y));
    let error = |mode: &IntraMode| -> i32 {
        predicted(*mode).zip(source).map(|((mode, x, y), tile)| sad(tile, &edges.predict(mode, x, y))).sum()
    };
    let modes = [IntraMode::Planar, IntraMode::Flat, IntraMode::Vertical, IntraMode::Horizontal];
    let best = modes.into_iter().min_by_key(error).unwrap_or(IntraMode::Planar);
    predicted(best).zip(tiles).for_each(|((mode, x, y), tile)| *tile = edges.predict(mode, x, y));
}

/// Deblocks the edge between two tiles. The second tile is to the right of the first, or below it.
///
/// This is HEVC's normal luma filter (H.265 8.7.2.5.7), decided for each line. No sample moves by more than `limit`.
pub fn deblock(plane: &mut Plane, first: (usize, usize), second: (usize, usize), limit: i16) {
    let turn = |tile: Tile| if first.1 == second.1 { i16x8::transpose(tile) } else { tile };
    let mut tiles = [EMPTY_TILE; 2];
    for (tile, (x, y)) in tiles.iter_mut().zip([first, second]) {
        *tile = turn(plane.tile(x, y));
    }
    let [[.., p2, p1, p0], [q0, q1, q2, ..]] = &mut tiles;
    let within = |value: i16x8, limit: i16| value.max(i16x8::splat(-limit)).min(i16x8::splat(limit));
    let step: i16x8 = ((*q0 - *p0) * 9 - (*q1 - *p1) * 3 + 8) >> 4;
    let texture = (*p2 - *p1 - *p1 + *p0).abs() + (*q2 - *q1 - *q1 + *q0).abs();
    // A large step is a real edge in the scene, and texture hides a small step, so neither is filtered.
    let is_artefact = i16x8::splat(10 * limit).cmp_gt(step.abs()) & i16x8::splat(limit + 12).cmp_gt(texture);
    let change = within(step, limit) & is_artefact;
    for (inner, middle, outer, change) in [(p0, p1, p2, change), (q0, q1, q2, -change)] {
        let second_change = within((((*outer + *inner + 1) >> 1) - *middle + change) >> 1, limit / 2);
        *middle = clip(*middle + (second_change & is_artefact));
        *inner = clip(*inner + change);
    }
    for (tile, (x, y)) in tiles.into_iter().zip([first, second]) {
        plane.put_tile(x, y, &turn(tile));
    }
}
