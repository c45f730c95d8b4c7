//! Transforms and quantises the prediction residual, and estimates its bits.

use std::{array::from_fn, f64::consts::PI, sync::LazyLock};

use wide::{CmpGt, i16x8};

use super::{
    plane::{EMPTY_TILE, TILE, Tile, clip, ssd},
    tuning::{BIT, TUNING},
};

/// The sizes of the 4x4 and the 16x16 transform. The third transform has the size of one tile.
const TINY: usize = TILE / 2;
const LARGE: usize = 2 * TILE;
/// The fractional bits of the coefficients in a transform of one tile, and of four tiles. More bits could overflow.
const SMALL_SCALE: i32 = 4;
const LARGE_SCALE: i32 = 3;

/// A rate-distortion cost: the squared error, and the rate in sixteenths of a bit.
#[derive(Clone, Copy, Debug, Default)]
pub struct RdCost {
    pub error: i32,
    pub bits: i32,
}

impl std::ops::Add for RdCost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { error: self.error + other.error, bits: self.bits + other.bits }
    }
}

impl RdCost {
    pub fn of_bits(bits: i32) -> Self {
        Self { error: 0, bits }
    }
}

/// The orthonormal DCT-II of `N` points, in 65536ths, or 32768ths for 4 points. Each entry fills a vector.
struct Dct<const N: usize>([[i16x8; N]; N]);

static TINY_DCT: LazyLock<Dct<TINY>> = LazyLock::new(Dct::new);
static SMALL_DCT: LazyLock<Dct<TILE>> = LazyLock::new(Dct::new);
static LARGE_DCT: LazyLock<Dct<LARGE>> = LazyLock::new(Dct::new);

impl<const N: usize> Dct<N> {
    /// Each product is rounded down, so a sum of `terms` products is short by half that many on average.
    fn bias(terms: usize) -> i16x8 {
        i16x8::splat(terms as i16 / 2)
    }

    fn new() -> Self {
        Self(from_fn(|frequency| {
            let scale = (if frequency == 0 { 1.0 } else { 2.0 } / N as f64).sqrt();
            let angle = |position: usize| PI * ((2 * position + 1) * frequency) as f64 / (2 * N) as f64;
            // The 4-point DCT has weights of a half and more, which would not fit.
            let unit = if N == TINY { 32768.0 } else { 65536.0 };
            from_fn(|position| i16x8::splat((unit * scale * libm::cos(angle(position))).round() as i16))
        }))
    }

    /// Transforms eight columns at once. Even frequencies are symmetric and odd ones antisymmetric, which halves the
    /// work.
    #[inline]
    fn forward(&self, rows: &mut [i16x8]) {
        let mut folded = [[i16x8::ZERO; TILE]; 2];
        for position in 0..N / 2 {
            let (near, far) = (rows[position], rows[N - 1 - position]);
            (folded[0][position], folded[1][position]) = (near + far, near - far);
        }
        for (frequency, out) in rows[..N].iter_mut().enumerate() {
            let term =
                |position: usize| i16x8::mul_keep_high(folded[frequency % 2][position], self.0[frequency][position]);
            *out = (0..N / 2).fold(Self::bias(N / 2), |sum, position| sum + term(position)) << i32::from(N == TINY);
        }
    }

    #[inline]
    fn inverse(&self, rows: &mut [i16x8]) {
        let mut halves = [[i16x8::ZERO; TILE]; 2];
        for (frequency, &row) in rows[..N].iter().enumerate().filter(|(_, row)| **row != i16x8::ZERO) {
            for (sum, &weight) in halves[frequency % 2].iter_mut().zip(&self.0[frequency][..N / 2]) {
                // Most coefficients are 0, so no fixed bias would do: each product is rounded.
                *sum += row.mul_scale_round(weight >> i32::from(N != TINY));
            }
        }
        for position in 0..N / 2 {
            let (even, odd) = (halves[0][position], halves[1][position]);
            (rows[position], rows[N - 1 - position]) = (even + odd, even - odd);
        }
    }
}

/// Applies `pass` to each `side` rows of a square of tiles, transposes the square, and applies it again.
///
/// The tiles are in columns: the left ones from top to bottom, then the right ones.
#[inline]
fn in_both_directions<const TILES: usize>(tiles: &mut [Tile; TILES], side: usize, pass: impl Fn(&mut [i16x8])) {
    tiles.as_flattened_mut().chunks_exact_mut(side).for_each(&pass);
    tiles.iter_mut().for_each(|tile| *tile = i16x8::transpose(*tile));
    if TILES > 1 {
        tiles.swap(1, 2);
    }
    tiles.as_flattened_mut().chunks_exact_mut(side).for_each(&pass);
}

/// Quantises residuals and weighs costs with one picture's QP and lambda.
pub struct Quantiser {
    /// The step, in sixteenths.
    pub step: i32,
    /// The squared error that one bit is worth, in sixteenths.
    lambda: i64,
}

impl Quantiser {
    pub fn new(qp: u8, lambda: f64) -> Self {
        let qp = f64::from(qp);
        Self { step: (16.0 * libm::exp2((qp - 4.0) / 6.0)).round() as i32, lambda: (16.0 * lambda).ceil() as i64 }
    }

    /// The rate-distortion cost, by which all choices are made.
    pub fn weigh(&self, cost: RdCost) -> i64 {
        i64::from(cost.error * BIT) * 16 + self.lambda * i64::from(cost.bits)
    }

    /// Adds the coded residual to `tiles`, which hold a prediction of `source`. `None` if no residual is worth its
    /// bits.
    pub fn code(&self, source: &[Tile], tiles: &mut [Tile], is_intra: bool) -> Option<RdCost> {
        let rounding = if is_intra { TUNING.intra_rounding } else { TUNING.inter_rounding };
        let (mut total, mut is_coded, is_smallest) = (RdCost::default(), false, tiles.len() == 1);
        for (source, tiles) in source.chunks(4).zip(tiles.chunks_mut(4)) {
            let large =
                (tiles.len() == 4).then(|| self.transform::<4, LARGE>(&LARGE_DCT, source, tiles, rounding)).flatten();
            let (mut small, mut has_small) = (RdCost::default(), false);
            for (source, tile) in source.chunks(1).zip(tiles.chunks_mut(1)) {
                let mut coded = self.transform::<1, TILE>(&SMALL_DCT, source, tile, rounding);
                if is_smallest && (coded.is_some() || is_intra) {
                    let tiny = self.transform::<1, TINY>(&TINY_DCT, source, tile, rounding);
                    coded = coded.into_iter().chain(tiny).min_by_key(|&(cost, _)| self.weigh(cost));
                }
                small = small
                    + match coded {
                        Some((cost, [decoded])) => {
                            (tile[0], has_small) = (decoded, true);
                            cost
                        }
                        None => RdCost { error: ssd(source, tile), bits: TUNING.uncoded },
                    };
            }
            if !has_small {
                small.bits = TUNING.uncoded;
            }
            is_coded |= has_small || large.is_some();
            total = total
                + match large.filter(|&(cost, _)| self.weigh(cost) < self.weigh(small)) {
                    Some((cost, decoded)) => {
                        tiles.copy_from_slice(&decoded);
                        cost
                    }
                    None => small,
                };
        }
        is_coded.then_some(total)
    }

    /// Codes one tile or four with `dct`, and decodes them. `None` if they are cheaper left uncoded.
    fn transform<const TILES: usize, const SIDE: usize>(
        &self,
        dct: &Dct<SIDE>,
        source: &[Tile],
        prediction: &[Tile],
        rounding: i32,
    ) -> Option<(RdCost, [Tile; TILES])> {
        let uncoded = RdCost { error: ssd(source, prediction), bits: TUNING.uncoded };
        // A residual with less energy than this seldom has a coefficient that is worth coding.
        if i64::from(uncoded.error) * 256 < 2 * i64::from(self.step).pow(2) {
            return None;
        }
        let scale = if TILES == 1 { SMALL_SCALE } else { LARGE_SCALE };
        // This reordering takes the tiles from z-order to column order, and also back.
        let place = |index: usize| [0, 2, 1, 3][index];
        let mut tiles = [EMPTY_TILE; TILES];
        for (index, tile) in tiles.iter_mut().enumerate() {
            for (line, row) in tile.iter_mut().enumerate() {
                *row = (source[place(index)][line] - prediction[place(index)][line]) << scale;
            }
        }
        in_both_directions(&mut tiles, SIDE, |rows| dct.forward(rows));
        let bits = self.quantise::<TILES, SIDE>(&mut tiles, scale, rounding)?;
        in_both_directions(&mut tiles, SIDE, |rows| dct.inverse(rows));
        let (mut decoded, half) = ([EMPTY_TILE; TILES], i16x8::splat(1 << (scale - 1)));
        for (index, tile) in decoded.iter_mut().enumerate() {
            for (line, row) in tile.iter_mut().enumerate() {
                *row = clip(prediction[index][line] + ((tiles[place(index)][line] + half) >> scale));
            }
        }
        let cost = RdCost { error: ssd(source, &decoded), bits };
        (self.weigh(cost) < self.weigh(uncoded)).then_some((cost, decoded))
    }

    /// Replaces coefficients by what a decoder would get, and estimates their bits. `None` if all become 0.
    #[inline]
    fn quantise<const TILES: usize, const SIDE: usize>(
        &self,
        tiles: &mut [Tile; TILES],
        scale: i32,
        rounding: i32,
    ) -> Option<i32> {
        let step = self.step >> (SMALL_SCALE - scale);
        // Division is a multiplication by the reciprocal, which is scaled to keep 14 bits.
        let shift = step.ilog2() - 2;
        let reciprocal = i16x8::splat(((1 << (16 + shift)) / step) as i16);
        let offset = i16x8::splat((step * rounding / 64) as i16);
        // `last` has, for each column, 1 more than the last diagonal with a nonzero coefficient. It has two entries
        // because a column of a tile crosses an upper and a lower 4x4 transform.
        let (mut counts, mut magnitudes, mut last) = (i16x8::ZERO, i16x8::ZERO, [i16x8::ZERO; 2]);
        let threshold = i16x8::splat(step as i16 - 1) - offset;
        for (index, tile) in tiles.iter_mut().enumerate() {
            // Most tiles have no coefficient that survives.
            if tile.iter().fold(i16x8::ZERO, |peak, row| peak.max(row.abs())).cmp_gt(threshold).none() {
                *tile = EMPTY_TILE;
                continue;
            }
            let first_diagonals =
                i16x8::new(from_fn(|column| (1 + column % SIDE) as i16)) + (TILE as i16 * index.count_ones() as i16);
            for (line, row) in tile.iter_mut().enumerate() {
                let levels = i16x8::mul_keep_high(row.abs().saturating_add(offset), reciprocal) >> shift;
                // A comparison gives -1 where it holds.
                let (is_coded, sign) = (levels.cmp_gt(i16x8::ZERO), *row >> 15);
                *row = ((levels * step as i16) ^ sign) - sign;
                if is_coded.any() {
                    counts -= is_coded;
                    last[line / SIDE] = last[line / SIDE].max(is_coded & (first_diagonals + (line % SIDE) as i16));
                    for power in 0..6 {
                        magnitudes -= levels.cmp_gt(i16x8::splat(1 << power));
                    }
                }
            }
        }
        let count = i32::from(counts.reduce_add());
        (count > 0).then(|| {
            let blocks = last
                .iter()
                .flat_map(|columns| columns.as_array_ref().chunks(SIDE))
                .filter_map(|block| block.iter().max());
            let position_bits = |&last: &i16| TUNING.coded + TUNING.diagonal * i32::from(last - 1);
            let blocks: i32 = blocks.filter(|&&last| last > 0).map(position_bits).sum();
            blocks
                + TUNING.coefficient * count
                + TUNING.magnitude * i32::from(magnitudes.reduce_add())
                + if SIDE == TINY { TUNING.tiny } else { 0 }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The squared error that is left of a residual at the full range of 8 bits, after the finest step.
    fn error_after<const TILES: usize, const SIDE: usize>(dct: &Dct<SIDE>, sample: fn(usize, usize) -> i16) -> i32 {
        let tile =
            |index: usize| from_fn(|y| i16x8::new(from_fn(|x| sample(x + index % 2 * TILE, y + index / 2 * TILE))));
        let source: [Tile; TILES] = from_fn(tile);
        let prediction = source.map(|tile| tile.map(|row| 255 - row));
        Quantiser::new(0, 0.01).transform::<TILES, SIDE>(dct, &source, &prediction, 32).unwrap().0.error
    }

    #[test]
    fn no_transform_overflows_or_leaves_a_mean_squared_error_of_1() {
        let samples: [fn(usize, usize) -> i16; 4] = [
            |_, _| 255,
            |_, _| 0,
            |x, y| 255 * ((x + y) % 2) as i16,
            |x, y| ((x * x * 7 + y * 29 + x * y) % 256) as i16,
        ];
        for sample in samples {
            assert!(error_after::<1, TINY>(&TINY_DCT, sample) < 8 * 8);
            assert!(error_after::<1, TILE>(&SMALL_DCT, sample) < 8 * 8);
            assert!(error_after::<4, LARGE>(&LARGE_DCT, sample) < 16 * 16);
        }
    }
}
