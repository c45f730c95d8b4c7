//! Searches motion between two source frames, once for all the trials that pair them.

use super::plane::{CodingBlock, EMPTY_TILE, Plane, TILE, Tile, Vector};
use crate::luma::motion::{best_match, cheaper};

/// The downscaling factor of the coarse search, which turns a block of the largest size into one tile.
const COARSE: usize = CodingBlock::ROOT / TILE;
/// The range of the coarse search, in downscaled samples.
const COARSE_REACH: i16 = 8;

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
        let mismatch = |vector: Vector| {
            let error = |((x, y), tile): ((usize, usize), &Tile)| reference.mismatch(x, y, vector, tile);
            tiles().zip(&source).map(error).sum()
        };
        let best = best_match(mismatch, expected, outer, [left, above]);
        let (level, index) = self.place(block);
        self.vectors[level][index] = best;
        if block.side > TILE {
            block.quarters().into_iter().for_each(|quarter| self.refine(frame, reference, quarter, best));
        }
    }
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
