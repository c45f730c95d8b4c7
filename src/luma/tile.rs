//! Luma samples, and the 8x8 tiles in which they are predicted and compared.

use std::array::from_fn;

/// The side of a tile, in samples.
pub const TILE: usize = 8;
/// How many taps of an interpolation filter lie before the sample's position, and how many taps it has in all.
pub const TAPS_BEFORE: usize = 2;
pub const TAPS: usize = 6;
/// The side of the area that the prediction of one tile reads.
pub const WINDOW: usize = TILE + TAPS - 1;

/// 8-bit samples, each in 16 bits so that differences and filter sums fit. The compiler makes a vector of each row.
pub type SampleRow = [i16; TILE];
pub type SampleTile = [SampleRow; TILE];

pub const EMPTY_TILE: SampleTile = [[0; TILE]; TILE];

/// A motion vector, in quarter samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Vector {
    pub x: i16,
    pub y: i16,
}

/// A type in which luma is stored.
pub trait LumaSample: Copy {
    /// The sample's highest 8 bits, if it has `extra_bits` more.
    fn narrow(self, extra_bits: u8) -> i16;
}

impl LumaSample for u8 {
    #[inline(always)]
    fn narrow(self, _: u8) -> i16 {
        self.into()
    }
}

impl LumaSample for u16 {
    #[inline(always)]
    fn narrow(self, extra_bits: u8) -> i16 {
        (self >> extra_bits).min(u8::MAX.into()) as i16
    }
}

impl LumaSample for i16 {
    #[inline(always)]
    fn narrow(self, _: u8) -> i16 {
        self
    }
}

/// A rectangle of luma samples. Both sides are at least [`WINDOW`].
#[derive(Clone, Copy)]
pub struct LumaView<'a, T> {
    pub samples: &'a [T],
    pub width: usize,
    pub height: usize,
    pub stride: usize,
    pub extra_bits: u8,
}

impl<T: LumaSample> LumaView<'_, T> {
    #[inline(always)]
    fn row(&self, samples: &[T], start: usize) -> SampleRow {
        let samples = &samples[start..start + TILE];
        from_fn(|x| samples[x].narrow(self.extra_bits))
    }

    /// The tile whose top left sample is at `x`, `y`.
    #[inline(always)]
    pub fn tile(&self, x: usize, y: usize) -> SampleTile {
        let mut tile = EMPTY_TILE;
        for (line, row) in tile.iter_mut().enumerate() {
            *row = self.row(self.samples, (y + line) * self.stride + x);
        }
        tile
    }

    /// The tile at `x`, `y`, displaced by `vector`, with HEVC's luma filters (H.265 8.5.3.3.3.1). A tile that would
    /// reach outside the rectangle stops at its edge.
    ///
    /// For speed, each filter's outermost taps are folded into the next ones, and the result is rounded between the two
    /// directions, which keeps every sum within 16 bits.
    #[inline(always)]
    pub fn predict(&self, x: usize, y: usize, vector: Vector, tile: &mut SampleTile) {
        let whole = |position: usize, quarters: i16, length: usize| {
            position.saturating_add_signed((quarters >> 2).into()).max(TAPS_BEFORE).min(length - WINDOW + TAPS_BEFORE)
        };
        let (x, y) = (whole(x, vector.x, self.width), whole(y, vector.y, self.height));
        let (across, down) = (vector.x & 3, vector.y & 3);
        if across == 0 && down == 0 {
            *tile = self.tile(x, y);
            return;
        }
        if down == 0 {
            self.filter_rows(x, y, across, tile);
        } else {
            let mut rows = [[0; TILE]; WINDOW];
            self.filter_rows(x, y - TAPS_BEFORE, across, &mut rows);
            for (line, row) in tile.iter_mut().enumerate() {
                *row = filter(down, |tap| rows[line + tap]);
            }
        }
        for sample in tile.as_flattened_mut() {
            *sample = (*sample).clamp(0, u8::MAX.into());
        }
    }

    /// Interpolates horizontally, `phase` quarters past the sample at `x`, `y` and past each one below it.
    #[inline(always)]
    fn filter_rows(&self, x: usize, y: usize, phase: i16, rows: &mut [SampleRow]) {
        for (line, row) in rows.iter_mut().enumerate() {
            let window = &self.samples[(y + line) * self.stride + x - TAPS_BEFORE..][..WINDOW];
            *row = if phase == 0 { self.row(window, TAPS_BEFORE) } else { filter(phase, |tap| self.row(window, tap)) };
        }
    }

    /// How far `source` is from the tile that [`Self::predict`] gives, as the sum of absolute differences.
    pub fn mismatch(&self, x: usize, y: usize, vector: Vector, source: &SampleTile) -> i32 {
        let mut tile = EMPTY_TILE;
        self.predict(x, y, vector, &mut tile);
        sad(source, &tile)
    }
}

#[inline(always)]
fn filter(phase: i16, samples: impl Fn(usize) -> SampleRow) -> SampleRow {
    const FILTERS: [[i16; TAPS]; 4] =
        [[0, 0, 64, 0, 0, 0], [3, -10, 58, 17, -5, 1], [3, -11, 40, 40, -11, 3], [1, -5, 17, 58, -10, 3]];
    let mut sums = [32i16; TILE];
    for (tap, &weight) in FILTERS[phase as usize & 3].iter().enumerate() {
        let row = samples(tap);
        sums = from_fn(|x| sums[x].wrapping_add(row[x].wrapping_mul(weight)));
    }
    from_fn(|x| sums[x] >> 6)
}

/// The sum of absolute differences.
#[inline(always)]
pub fn sad(a: &SampleTile, b: &SampleTile) -> i32 {
    // 64 differences of 8-bit samples fit in 16 bits.
    let pairs = a.as_flattened().iter().zip(b.as_flattened());
    pairs.fold(0i16, |sum, (&a, &b)| sum.wrapping_add(a.max(b).wrapping_sub(a.min(b)))).into()
}
