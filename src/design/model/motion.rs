//! Searches motion between two source frames, once for all the trials that pair them.

use super::{
    plane::{CodingBlock, EMPTY_TILE, Plane, TILE, Tile, Vector},
    tuning::TUNING,
};

/// The downscaling factor of the coarse search, which turns a block of the largest size into one tile.
const COARSE: usize = CodingBlock::ROOT / TILE;
/// The range of the coarse search, in downscaled samples.
const COARSE_REACH: i16 = 8;
/// The most whole-sample steps that the search takes from its best starting vector.
const MOST_STEPS: usize = 16;

/// A source frame, at full size and for the coarse search.
pub struct SourceFrame {
    pub plane: Plane,
    coarse: Plane,
}

impl SourceFrame {
    pub fn new(width: usize, height: usize, luma: &[u8]) -> Self {
        let mean = |x: usize, y: usize| {
            let rows = luma[y * COARSE * width + x * COARSE..].chunks(width).take(COARSE);
            rows.flat_map(|row| &row[..COARSE]).map(|&sample| i16::from(sample)).sum::<i16>() / (COARSE * COARSE) as i16
        };
        Self {
            plane: Plane::from_fn(width, height, |x, y| luma[y * width + x].into()),
            coarse: Plane::from_fn(width / COARSE, height / COARSE, mean),
        }
    }
}

/// The best vector of every block of every size.
pub struct MotionField {
    columns: usize,
    /// The vectors of the 8x8, 16x16 and 32x32 blocks, each size in raster order.
    vectors: [Vec<Vector>; 3],
}

/// The length of the Exp-Golomb codes for the difference of two vectors.
pub fn difference_bits(a: Vector, b: Vector) -> i32 {
    let bits = |difference: i16| 2 * (16 - difference.unsigned_abs().leading_zeros() as i32) + 1;
    bits(a.x.saturating_sub(b.x)) + bits(a.y.saturating_sub(b.y))
}

impl MotionField {
    pub fn search(frame: &SourceFrame, reference: &SourceFrame) -> Self {
        let (width, height) = (frame.plane.width, frame.plane.height);
        let columns = width / TILE;
        let vectors = [0, 1, 2]
            .map(|level| vec![Vector::default(); columns.div_ceil(1 << level) * height.div_ceil(TILE << level)]);
        let mut field = Self { columns, vectors };
        for block in CodingBlock::roots(width, height) {
            let start = coarse_search(&frame.coarse, &reference.coarse, block);
            field.refine(&frame.plane, &reference.plane, block, start);
        }
        field
    }

    fn place(&self, block: CodingBlock) -> (usize, usize) {
        let level = (block.side / TILE).trailing_zeros() as usize;
        let (column, row) = ((block.x / TILE) >> level, (block.y / TILE) >> level);
        (level, row * ((self.columns + (1 << level) - 1) >> level) + column)
    }

    pub fn vector(&self, block: CodingBlock) -> Vector {
        let (level, index) = self.place(block);
        self.vectors[level][index]
    }

    /// Finds the vectors of `block` and of all its sub-blocks. `outer` is the vector of the parent block.
    fn refine(&mut self, frame: &Plane, reference: &Plane, block: CodingBlock, outer: Vector) {
        if block.x >= frame.width || block.y >= frame.height {
            return;
        }
        let left = (block.x > 0).then(|| self.vector(CodingBlock { x: block.x - block.side, ..block }));
        let above = (block.y > 0).then(|| self.vector(CodingBlock { y: block.y - block.side, ..block }));
        let expected = if block.side == CodingBlock::ROOT { left.or(above).unwrap_or_default() } else { outer };
        let mut source = [EMPTY_TILE; CodingBlock::MOST_TILES];
        let tiles = || block.tiles().filter(|&(x, y)| x < frame.width && y < frame.height);
        tiles().zip(&mut source).for_each(|((x, y), tile)| *tile = frame.tile(x, y));
        let cost = |vector: Vector| {
            let error = |((x, y), tile): ((usize, usize), &Tile)| reference.mismatch(x, y, vector, tile);
            tiles().zip(&source).map(error).sum::<i32>() + TUNING.motion_lambda * difference_bits(vector, expected)
        };
        let mut best = (cost(outer), outer);
        // Below this cost, no other vector could win back the bits of its difference.
        if best.0 > 12 * TUNING.motion_lambda {
            for start in [left, above, Some(Vector::default())].into_iter().flatten().filter(|&start| start != outer) {
                best = cheaper(best, (cost(start), start));
            }
            best = descend(best, &cost);
        }
        let (level, index) = self.place(block);
        self.vectors[level][index] = best.1;
        if block.side > TILE {
            block.quarters().into_iter().for_each(|quarter| self.refine(frame, reference, quarter, best.1));
        }
    }
}

fn cheaper(a: (i32, Vector), b: (i32, Vector)) -> (i32, Vector) {
    if b.0 < a.0 { b } else { a }
}

/// Refines the vector in `start` by local search: first in whole samples, which need no interpolation, and then in half
/// and quarter samples.
fn descend(start: (i32, Vector), cost: &impl Fn(Vector) -> i32) -> (i32, Vector) {
    let step = |mut best: (i32, Vector), length: i16| {
        for (x, y) in [(length, 0), (0, length)] {
            let centre = best.1;
            for sign in [-1, 1] {
                let vector = Vector { x: centre.x.saturating_add(sign * x), y: centre.y.saturating_add(sign * y) };
                best = cheaper(best, (cost(vector), vector));
            }
        }
        best
    };
    let rounded = Vector { x: start.1.x.saturating_add(2) & !3, y: start.1.y.saturating_add(2) & !3 };
    let mut whole = (cost(rounded), rounded);
    for _ in 0..MOST_STEPS {
        let before = whole;
        whole = step(before, 4);
        if whole == before {
            break;
        }
    }
    // If no whole-sample step beats the starting vector, that vector needs only the quarter-sample step.
    let near = if whole.1 == rounded && start.0 < whole.0 { start } else { cheaper(start, step(whole, 2)) };
    step(near, 1)
}

fn coarse_search(frame: &Plane, reference: &Plane, block: CodingBlock) -> Vector {
    let (x, y) = (block.x / COARSE, block.y / COARSE);
    let (tile, mut best) = (frame.tile(x, y), (i32::MAX, Vector::default()));
    for down in -COARSE_REACH..=COARSE_REACH {
        for across in -COARSE_REACH..=COARSE_REACH {
            let vector = Vector { x: 4 * across, y: 4 * down };
            let length = i32::from(across.abs() + down.abs());
            best = cheaper(best, (reference.mismatch(x, y, vector, &tile) + 4 * length, vector));
        }
    }
    Vector { x: best.1.x * COARSE as i16, y: best.1.y * COARSE as i16 }
}
