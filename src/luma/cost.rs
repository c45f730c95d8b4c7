//! Estimates how hard a frame is to code, from a fixed number of tiles at the frame's own resolution.
//!
//! Scaling a frame down would hide its noise and detail, and would have to read every sample. Instead, the tiles of the
//! frame before are kept, and are looked for in the new frame. So no frame is copied, and the time hardly depends on
//! the picture size.

use super::{
    motion::best_match,
    tile::{EMPTY_TILE, LumaSample, LumaView, SampleTile, TAPS_BEFORE, TILE, Vector, WINDOW, sad},
};

/// The grid of tiles.
const COLUMNS: usize = 16;
const ROWS: usize = 12;
/// Neighbouring rows and columns of the grid are shifted against each other, in this many steps, so that the tiles do
/// not all lie on the same few lines of the picture.
const STAGGER: usize = 4;

/// What is left of a frame after prediction, as the mean absolute difference of 8-bit samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FrameCost {
    /// The difference from neighbouring samples, which an intra picture must code.
    pub intra: f64,
    /// The difference from the frame before, after motion compensation. `None` for the first frame.
    pub inter: Option<f64>,
}

/// The tiles of the last frame, each with the motion of the tile that was in its place before.
#[derive(Clone, Debug)]
pub struct CostMeter {
    tiles: Vec<(SampleTile, Vector)>,
    has_frame: bool,
}

impl Default for CostMeter {
    fn default() -> Self {
        Self { tiles: vec![(EMPTY_TILE, Vector::default()); COLUMNS * ROWS], has_frame: false }
    }
}

impl CostMeter {
    pub fn measure<T: LumaSample>(&mut self, frame: LumaView<'_, T>) -> FrameCost {
        let place = |index: usize, count: usize, across: usize, length: usize| {
            let step = STAGGER * index + (STAGGER - 1) * across % STAGGER;
            TAPS_BEFORE + (length - WINDOW) * step / (STAGGER * count - 1)
        };
        let (mut intra, mut inter) = (0, 0);
        for index in 0..COLUMNS * ROWS {
            let (column, row) = (index % COLUMNS, index / COLUMNS);
            let (x, y) = (place(column, COLUMNS, row, frame.width), place(row, ROWS, column, frame.height));
            let tile = frame.tile(x, y);
            // Intra prediction follows an edge, so the smaller of the two gradients counts more.
            let gradients = [sad(&tile, &frame.tile(x - 1, y)), sad(&tile, &frame.tile(x, y - 1))];
            intra += (3 * gradients[0].min(gradients[1]) + gradients[0].max(gradients[1])) / 4;
            let (old, mut vector) = self.tiles[index];
            if self.has_frame {
                let left = (column > 0).then(|| self.tiles[index - 1].1);
                let above = (row > 0).then(|| self.tiles[index - COLUMNS].1);
                let mismatch = |vector| frame.mismatch(x, y, vector, &old);
                vector = best_match(mismatch, vector, vector, [left, above]);
                // An encoder codes a block as intra where that is cheaper.
                inter += mismatch(vector).min(deviation(&tile));
            }
            self.tiles[index] = (tile, vector);
        }
        let mean = |sum: i32| f64::from(sum) / (COLUMNS * ROWS * TILE * TILE) as f64;
        let has_frame = std::mem::replace(&mut self.has_frame, true);
        FrameCost { intra: mean(intra), inter: has_frame.then(|| mean(inter)) }
    }
}

/// The sum of the samples' distances from their mean.
fn deviation(tile: &SampleTile) -> i32 {
    let mean = tile.as_flattened().iter().sum::<i16>() / (TILE * TILE) as i16;
    sad(tile, &[[mean; TILE]; TILE])
}
