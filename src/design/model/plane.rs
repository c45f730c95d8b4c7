//! Luma samples, and the 8x8 tiles in which the model works on them.

use std::array::from_fn;

use wide::{i16x8, i32x4};

use crate::luma::tile::{self, LumaView};
pub use crate::luma::tile::{TILE, Vector};

/// The padding around a plane, in samples: enough for a tile and its filter taps to lie wholly outside the picture.
const MARGIN: usize = 16;

/// 8x8 samples, with one SIMD vector for each row.
pub type Tile = [i16x8; TILE];

pub const EMPTY_TILE: Tile = [i16x8::ZERO; TILE];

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

    pub fn rows(&self) -> impl Iterator<Item = &[i16]> {
        self.samples.chunks(self.stride()).skip(MARGIN).take(self.height).map(|row| &row[MARGIN..][..self.width])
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

    /// The plane with its margin, in which the picture starts at `MARGIN`, `MARGIN`.
    #[inline(always)]
    fn padded(&self) -> LumaView<'_, i16> {
        let (stride, height) = (self.stride(), self.height + 2 * MARGIN);
        LumaView { samples: &self.samples, width: stride, height, stride, extra_bits: 0 }
    }

    #[inline]
    pub fn tile(&self, x: usize, y: usize) -> Tile {
        bytemuck::cast(self.padded().tile(x + MARGIN, y + MARGIN))
    }

    pub fn put_tile(&mut self, x: usize, y: usize, tile: &Tile) {
        for (line, row) in tile.iter().enumerate() {
            let start = self.index(x as isize, (y + line) as isize);
            self.samples[start..start + TILE].copy_from_slice(row.as_array_ref());
        }
    }

    /// The tile at `x`, `y`, displaced by `vector`.
    pub fn predict(&self, x: usize, y: usize, vector: Vector, tile: &mut Tile) {
        self.padded().predict(x + MARGIN, y + MARGIN, vector, bytemuck::cast_mut(tile));
    }

    /// How far `source` is from the tile that [`Self::predict`] gives, as the sum of absolute differences.
    #[inline]
    pub fn mismatch(&self, x: usize, y: usize, vector: Vector, source: &Tile) -> i32 {
        self.padded().mismatch(x + MARGIN, y + MARGIN, vector, bytemuck::cast_ref(source))
    }
}

#[inline]
pub fn load(samples: &[i16], start: usize) -> i16x8 {
    i16x8::from_slice_unaligned(&samples[start..start + TILE])
}

/// Limits samples to 8 bits.
#[inline]
pub fn clip(row: i16x8) -> i16x8 {
    row.max(i16x8::ZERO).min(i16x8::splat(255))
}

/// The sum of absolute differences.
#[inline]
pub fn sad(a: &Tile, b: &Tile) -> i32 {
    tile::sad(bytemuck::cast_ref(a), bytemuck::cast_ref(b))
}

/// The sum of squared differences.
#[inline]
pub fn ssd(a: &[Tile], b: &[Tile]) -> i32 {
    let rows = a.as_flattened().iter().zip(b.as_flattened());
    rows.fold(i32x4::ZERO, |sum, (&a, &b)| sum + (a - b).dot(a - b)).reduce_add()
}
