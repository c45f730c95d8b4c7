//! Luma samples, and the 8x8 tiles in which the model works on them.

use std::array::from_fn;

use wide::{i16x8, i32x4};

/// The side of a tile, in samples.
pub const TILE: usize = 8;
/// The padding around a plane, in samples: enough for a tile and its filter taps to lie wholly outside the picture.
const MARGIN: usize = 16;
/// How many taps of an interpolation filter lie before the sample's position, and how many taps it has in all.
const TAPS_BEFORE: usize = 2;
const TAPS: usize = 6;

/// 8x8 samples, with one SIMD vector for each row.
pub type Tile = [i16x8; TILE];

pub const EMPTY_TILE: Tile = [i16x8::ZERO; TILE];

/// A motion vector, in quarter samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Vector {
    pub x: i16,
    pub y: i16,
}

/// A square of the picture whose side is 8, 16 or 32 samples.
#[derive(Clone, Copy, Debug)]
pub struct CodingBlock {
    pub x: usize,
    pub y: usize,
    pub side: usize,
}

impl CodingBlock {
    /// The side of the largest block.
    pub const ROOT: usize = 32;
    /// The tiles in the largest block.
    pub const MOST_TILES: usize = (Self::ROOT / TILE).pow(2);

    /// The largest blocks that cover a picture, in raster order. Those at its edges may reach outside it.
    pub fn roots(width: usize, height: usize) -> impl Iterator<Item = Self> {
        let row = move |y| (0..width).step_by(Self::ROOT).map(move |x| Self { x, y, side: Self::ROOT });
        (0..height).step_by(Self::ROOT).flat_map(row)
    }

    pub fn quarters(self) -> [Self; 4] {
        let side = self.side / 2;
        from_fn(|index| Self { x: self.x + index % 2 * side, y: self.y + index / 2 * side, side })
    }

    pub fn tile_count(self) -> usize {
        (self.side / TILE).pow(2)
    }

    /// The top left sample of each tile, in z-order, so that each quarter's tiles are adjacent.
    pub fn tiles(self) -> impl Iterator<Item = (usize, usize)> {
        let even_bits = |index: usize| index & 1 | index >> 1 & 2;
        (0..self.tile_count())
            .map(move |index| (self.x + TILE * even_bits(index), self.y + TILE * even_bits(index >> 1)))
    }
}

/// A picture's luma, with a margin for motion that points outside it.
pub struct Plane {
    pub width: usize,
    pub height: usize,
    samples: Vec<i16>,
}

impl Plane {
    /// A mid-grey plane, which is what intra prediction assumes outside the picture.
    pub fn grey(width: usize, height: usize) -> Self {
        Self { width, height, samples: vec![128; (width + 2 * MARGIN) * (height + 2 * MARGIN)] }
    }

    pub fn from_fn(width: usize, height: usize, sample: impl Fn(usize, usize) -> i16) -> Self {
        let mut plane = Self::grey(width, height);
        for y in 0..height {
            let start = plane.index(0, y as isize);
            plane.samples[start..start + width].iter_mut().enumerate().for_each(|(x, out)| *out = sample(x, y));
        }
        plane.fill_margin();
        plane
    }

    fn stride(&self) -> usize {
        self.width + 2 * MARGIN
    }

    fn index(&self, x: isize, y: isize) -> usize {
        (y + MARGIN as isize) as usize * self.stride() + (x + MARGIN as isize) as usize
    }

    pub fn sample(&self, x: isize, y: isize) -> i16 {
        self.samples[self.index(x, y)]
    }

    /// Repeats the outermost samples into the margin.
    pub fn fill_margin(&mut self) {
        let (stride, width, height) = (self.stride(), self.width, self.height);
        for row in self.samples.chunks_exact_mut(stride).skip(MARGIN).take(height) {
            let (first, last) = (row[MARGIN], row[MARGIN + width - 1]);
            row[..MARGIN].fill(first);
            row[MARGIN + width..].fill(last);
        }
        let (top, bottom) = (MARGIN * stride, (MARGIN + height - 1) * stride);
        for line in 1..=MARGIN {
            self.samples.copy_within(top..top + stride, top - line * stride);
            self.samples.copy_within(bottom..bottom + stride, bottom + line * stride);
        }
    }

    #[inline]
    pub fn tile(&self, x: usize, y: usize) -> Tile {
        self.tile_at(self.index(x as isize, y as isize))
    }

    #[inline(always)]
    fn tile_at(&self, start: usize) -> Tile {
        let mut tile = EMPTY_TILE;
        for (line, row) in tile.iter_mut().enumerate() {
            *row = load(&self.samples, start + line * self.stride());
        }
        tile
    }

    pub fn put_tile(&mut self, x: usize, y: usize, tile: &Tile) {
        for (line, row) in tile.iter().enumerate() {
            let start = self.index(x as isize, (y + line) as isize);
            self.samples[start..start + TILE].copy_from_slice(row.as_array_ref());
        }
    }

    /// The tile at `x`, `y`, displaced by `vector`, with HEVC's luma filters (H.265 8.5.3.3.3.1).
    ///
    /// For speed, each filter's outermost taps are folded into the next ones, and the result is rounded between the two
    /// directions, which keeps every sum within 16 bits.
    pub fn predict(&self, x: usize, y: usize, vector: Vector, tile: &mut Tile) {
        let whole = |position: usize, quarters: i16, length: usize| {
            let (lowest, highest) = (TAPS_BEFORE as isize - MARGIN as isize, length + TAPS_BEFORE);
            (position as isize + isize::from(quarters >> 2)).clamp(lowest, highest as isize)
        };
        let start = self.index(whole(x, vector.x, self.width), whole(y, vector.y, self.height));
        let (across, down) = (vector.x & 3, vector.y & 3);
        if across == 0 && down == 0 {
            *tile = self.tile_at(start);
            return;
        }
        if down == 0 {
            self.filter_rows(start, across, tile);
        } else {
            let mut rows = [i16x8::ZERO; TILE + TAPS - 1];
            self.filter_rows(start - TAPS_BEFORE * self.stride(), across, &mut rows);
            let taps = filter_taps(down);
            for (line, row) in tile.iter_mut().enumerate() {
                *row = filter(&taps, |tap| rows[line + tap]);
            }
        }
        tile.iter_mut().for_each(|row| *row = clip(*row));
    }

    /// How far `source` is from the tile that [`Self::predict`] gives, as the sum of absolute differences.
    #[inline]
    pub fn mismatch(&self, x: usize, y: usize, vector: Vector, source: &Tile) -> i32 {
        let mut tile = EMPTY_TILE;
        self.predict(x, y, vector, &mut tile);
        sad(source, &tile)
    }

    /// Interpolates horizontally, `phase` quarters past the sample at `start` and past each one below it.
    #[inline(always)]
    fn filter_rows(&self, start: usize, phase: i16, rows: &mut [i16x8]) {
        let (taps, stride) = (filter_taps(phase), self.stride());
        let mut rest = &self.samples[start - TAPS_BEFORE..];
        for row in rows {
            let window = &rest[..TILE + TAPS - 1];
            *row = if phase == 0 { load(window, TAPS_BEFORE) } else { filter(&taps, |tap| load(window, tap)) };
            rest = &rest[stride..];
        }
    }
}

#[inline]
pub fn load(samples: &[i16], start: usize) -> i16x8 {
    i16x8::from_slice_unaligned(&samples[start..start + TILE])
}

#[inline]
fn filter_taps(phase: i16) -> [i16x8; TAPS] {
    const FILTERS: [[i16; TAPS]; 4] =
        [[0, 0, 64, 0, 0, 0], [3, -10, 58, 17, -5, 1], [3, -11, 40, 40, -11, 3], [1, -5, 17, 58, -10, 3]];
    from_fn(|tap| i16x8::splat(FILTERS[phase as usize & 3][tap]))
}

#[inline]
fn filter(taps: &[i16x8; TAPS], samples: impl Fn(usize) -> i16x8) -> i16x8 {
    (0..TAPS).fold(i16x8::splat(32), |sum, tap| sum + taps[tap] * samples(tap)) >> 6
}

/// Limits samples to 8 bits.
#[inline]
pub fn clip(row: i16x8) -> i16x8 {
    row.max(i16x8::ZERO).min(i16x8::splat(255))
}

/// The sum of absolute differences.
#[inline]
pub fn sad(a: &Tile, b: &Tile) -> i32 {
    // 64 differences of 8-bit samples fit in 16 bits.
    (0..TILE).fold(i16x8::ZERO, |sum, line| sum + (a[line] - b[line]).abs()).reduce_add().into()
}

/// The sum of squared differences.
#[inline]
pub fn ssd(a: &[Tile], b: &[Tile]) -> i32 {
    let rows = a.as_flattened().iter().zip(b.as_flattened());
    rows.fold(i32x4::ZERO, |sum, (&a, &b)| sum + (a - b).dot(a - b)).reduce_add()
}
