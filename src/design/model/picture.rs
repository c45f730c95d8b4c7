//! Codes one picture: a quadtree of blocks, each with the prediction and residual that cost least.

use arrayvec::ArrayVec;

use super::{
    motion::MotionField,
    plane::{CodingBlock, EMPTY_TILE, Plane, TILE, Tile, Vector, ssd},
    residual::{Quantiser, RdCost},
    spatial::{deblock, predict_intra},
    tuning::{BIT, TUNING},
};
use crate::luma::motion::difference_bits;

/// A decoded picture that another may predict from.
pub struct ReferenceFrame<'a> {
    pub decoded: &'a Plane,
    /// The motion from the current picture to this reference.
    pub motion: &'a MotionField,
    /// The reference's delta POC from the current picture.
    pub delta: i32,
    /// The reference's first index in list 0 and in list 1. `None` for a list that lacks it.
    pub indices: [Option<usize>; 2],
}

/// A picture as a decoder would get it.
pub struct DecodedPicture {
    pub plane: Plane,
    /// The picture's estimated bits, not counting headers.
    pub bits: u64,
    pub squared_error: u64,
}

/// One motion hypothesis: an index into the picture's references, and a motion vector.
type Hypothesis = (u8, Vector);

/// The one or two predictions that are averaged for a block.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Motion(Hypothesis, Option<Hypothesis>);

/// The two references that predicted the parent block best. A block searches only these, or all references if `None`.
type Shortlist = Option<[u8; 2]>;

/// How a block is coded.
#[derive(Clone, Copy, Default)]
struct Mode {
    /// `None` for intra prediction.
    motion: Option<Motion>,
    has_residual: bool,
}

/// One way to code a block of `TILES` tiles, and what it decodes to.
struct Attempt<const TILES: usize> {
    mode: Mode,
    cost: RdCost,
    tiles: [Tile; TILES],
}

pub fn code_picture(source: &Plane, references: &[ReferenceFrame<'_>], qp: u8, lambda: f64) -> DecodedPicture {
    let (width, height) = (source.width, source.height);
    let mut coder = PictureCoder {
        source,
        references,
        list_lengths: [0, 1].map(|list| references.iter().filter(|other| other.indices[list].is_some()).count()),
        quantiser: Quantiser::new(qp, lambda),
        decoded: Plane::grey(width, height),
        modes: vec![Mode::default(); width / TILE * (height / TILE)],
    };
    let bits: u64 = CodingBlock::roots(width, height).map(|block| coder.code_tree(block, None).bits as u64).sum();
    let (share, chroma) =
        if references.is_empty() { (TUNING.intra_share, TUNING.intra_chroma) } else { (1000, TUNING.inter_chroma) };
    let share = share + chroma * chroma_qp_lag(qp);
    coder.deblock();
    let mut plane = coder.decoded;
    plane.fill_margin();
    let squared_error = tile_origins(source).map(|(x, y)| ssd(&[source.tile(x, y)], &[plane.tile(x, y)]) as u64).sum();
    DecodedPicture { plane, bits: bits * share as u64 / (1000 * BIT as u64), squared_error }
}

/// How far the chroma QP stays below the luma QP in 4:2:0 (H.265 Table 8-10).
fn chroma_qp_lag(qp: u8) -> i32 {
    match i32::from(qp) {
        ..30 => 0,
        qp => ((qp - 31) / 2).clamp(1, 6),
    }
}

fn tile_origins(plane: &Plane) -> impl Iterator<Item = (usize, usize)> + use<> {
    let width = plane.width;
    (0..plane.height).step_by(TILE).flat_map(move |y| (0..width).step_by(TILE).map(move |x| (x, y)))
}

struct PictureCoder<'a> {
    source: &'a Plane,
    references: &'a [ReferenceFrame<'a>],
    list_lengths: [usize; 2],
    quantiser: Quantiser,
    decoded: Plane,
    /// The mode of each tile, in raster order.
    modes: Vec<Mode>,
}

impl PictureCoder<'_> {
    fn mode_index(&self, (x, y): (usize, usize)) -> usize {
        y / TILE * (self.source.width / TILE) + x / TILE
    }

    fn code_tree(&mut self, block: CodingBlock, shortlist: Shortlist) -> RdCost {
        let (width, height) = (self.source.width, self.source.height);
        match block.tile_count() {
            _ if block.x >= width || block.y >= height => RdCost::default(),
            _ if block.x + block.side > width || block.y + block.side > height => self.code_quarters(block, shortlist),
            1 => self.code_block::<1>(block, shortlist),
            4 => self.code_block::<4>(block, shortlist),
            _ => self.code_block::<{ CodingBlock::MOST_TILES }>(block, shortlist),
        }
    }

    fn code_quarters(&mut self, block: CodingBlock, shortlist: Shortlist) -> RdCost {
        block.quarters().into_iter().fold(RdCost::default(), |sum, quarter| sum + self.code_tree(quarter, shortlist))
    }

    /// Codes `block` whole or in quarters, whichever costs less, and stores its decoded samples.
    fn code_block<const TILES: usize>(&mut self, block: CodingBlock, mut shortlist: Shortlist) -> RdCost {
        let mut source = [EMPTY_TILE; TILES];
        block.tiles().zip(&mut source).for_each(|((x, y), tile)| *tile = self.source.tile(x, y));
        let (whole, is_skipped) = self.best_attempt(block, &source, &mut shortlist);
        if TILES > 1
            && !is_skipped
            && self.quantiser.weigh(whole.cost) > self.quantiser.weigh(RdCost::of_bits(TUNING.early_whole))
        {
            let split = self.code_quarters(block, shortlist) + RdCost::of_bits(TUNING.split);
            if self.quantiser.weigh(split) < self.quantiser.weigh(whole.cost) {
                return split;
            }
        }
        for ((x, y), tile) in block.tiles().zip(&whole.tiles) {
            self.decoded.put_tile(x, y, tile);
            let index = self.mode_index((x, y));
            self.modes[index] = whole.mode;
        }
        whole.cost
    }

    /// The cheapest way to code `block` unsplit, and whether that is skip mode. A skipped block is not worth splitting.
    fn best_attempt<const TILES: usize>(
        &self,
        block: CodingBlock,
        source: &[Tile; TILES],
        shortlist: &mut Shortlist,
    ) -> (Attempt<TILES>, bool) {
        if self.references.is_empty() {
            return (self.intra(block, source, TUNING.intra), false);
        }
        let neighbours = self.neighbours(block);
        let skip = |index: usize| {
            self.inter(block, source, neighbours[index], TUNING.skip + TUNING.merge_index * index as i32)
        };
        let mut best = skip(0);
        (1..neighbours.len()).for_each(|index| self.keep_cheaper(&mut best, skip(index)));
        let skipped = self.quantiser.weigh(best.cost);
        // Any other mode would cost more in bits alone than it could plausibly save.
        if skipped < self.quantiser.weigh(RdCost::of_bits(TUNING.early_skip)) {
            return (best, true);
        }
        let mut searched = self.searched(block, source, &neighbours, shortlist);
        if TILES > 1 && self.quantiser.weigh(searched.cost) < skipped {
            self.average_with_itself(block, source, &mut searched);
        }
        let merged = self.with_residual(source, &best, TUNING.merge - TUNING.skip);
        let refined = (searched.mode.motion != best.mode.motion).then(|| self.with_residual(source, &searched, 0));
        self.keep_cheaper(&mut best, searched);
        merged.into_iter().chain(refined.flatten()).for_each(|attempt| self.keep_cheaper(&mut best, attempt));
        if best.mode.has_residual {
            self.keep_cheaper(&mut best, self.intra(block, source, TUNING.intra + TUNING.intra_among_inter));
        }
        let is_skipped = self.quantiser.weigh(best.cost) == skipped;
        (best, is_skipped)
    }

    #[inline]
    fn keep_cheaper<const TILES: usize>(&self, best: &mut Attempt<TILES>, other: Attempt<TILES>) {
        if self.quantiser.weigh(other.cost) < self.quantiser.weigh(best.cost) {
            *best = other;
        }
    }

    /// The distinct merge candidates of `block`: its left neighbour's motion, its upper neighbour's, then zero motion.
    fn neighbours(&self, block: CodingBlock) -> ArrayVec<Motion, 3> {
        let last = block.side - 1;
        let left = block.x.checked_sub(1).map(|x| (x, block.y + last));
        let above = block.y.checked_sub(1).map(|y| (block.x + last, y));
        let first = |list: usize| self.references.iter().position(|other| other.indices[list] == Some(0));
        let at_rest = |place: usize| (place as u8, Vector::default());
        let still = Motion(at_rest(first(0).unwrap_or(0)), first(1).filter(|_| first(1) != first(0)).map(at_rest));
        let coded = [left, above].into_iter().flatten().filter_map(|at| self.modes[self.mode_index(at)].motion);
        let mut distinct = ArrayVec::new();
        for motion in coded.chain([still]) {
            if !distinct.contains(&motion) {
                distinct.push(motion);
            }
        }
        distinct
    }

    #[inline]
    fn inter<const TILES: usize>(
        &self,
        block: CodingBlock,
        source: &[Tile; TILES],
        motion: Motion,
        bits: i32,
    ) -> Attempt<TILES> {
        let mode = Mode { motion: Some(motion), has_residual: false };
        let (mut attempt, mut other) =
            (Attempt { mode, cost: RdCost::of_bits(bits), tiles: [EMPTY_TILE; TILES] }, EMPTY_TILE);
        for ((x, y), tile) in block.tiles().zip(&mut attempt.tiles) {
            let Motion(first, _) = motion;
            self.references[usize::from(first.0)].decoded.predict(x, y, first.1, tile);
            if let Some(second) = motion.1 {
                self.references[usize::from(second.0)].decoded.predict(x, y, second.1, &mut other);
                average(tile, &other);
            }
        }
        attempt.cost.error = ssd(source, &attempt.tiles);
        attempt
    }

    /// The best prediction with explicit motion vectors: uni-prediction from the best reference, or bi-prediction from
    /// that reference and one in the other list.
    fn searched<const TILES: usize>(
        &self,
        block: CodingBlock,
        source: &[Tile; TILES],
        neighbours: &[Motion],
        shortlist: &mut Shortlist,
    ) -> Attempt<TILES> {
        let mut singles = ArrayVec::<_, MOST_REFERENCES>::new();
        for (place, reference) in self.references.iter().enumerate().take(MOST_REFERENCES) {
            if shortlist.is_some_and(|places| !places.contains(&(place as u8))) {
                continue;
            }
            let hypothesis = (place as u8, reference.motion.vector(block));
            let bits = TUNING.inter + self.hypothesis_bits(hypothesis, neighbours);
            singles.push((hypothesis, self.inter(block, source, Motion(hypothesis, None), bits)));
        }
        let first = (0..singles.len()).min_by_key(|&place| self.quantiser.weigh(singles[place].1.cost)).unwrap_or(0);
        let (hypothesis, alone) = &singles[first];
        let mut best = Attempt { ..*alone };
        let is_in = |place: u8, list: usize| self.references[usize::from(place)].indices[list].is_some();
        let mut runner_up = (i64::MAX, hypothesis.0);
        for (second, other) in singles.iter().filter(|(second, _)| second != hypothesis) {
            let mut cost = other.cost;
            if is_in(hypothesis.0, 0) && is_in(second.0, 1) || is_in(hypothesis.0, 1) && is_in(second.0, 0) {
                let both = averaged(source, alone, *second, other, other.cost.bits - TUNING.inter);
                cost = both.cost;
                self.keep_cheaper(&mut best, both);
            }
            runner_up = runner_up.min((self.quantiser.weigh(cost), second.0));
        }
        *shortlist = Some([hypothesis.0, runner_up.1]);
        best
    }

    /// Tries bi-prediction from a single reference, with two vectors a quarter sample apart. This gives finer motion
    /// and smooths noise. The reference must be in both lists, and the mode pays only where no later picture is
    /// available.
    fn average_with_itself<const TILES: usize>(
        &self,
        block: CodingBlock,
        source: &[Tile; TILES],
        best: &mut Attempt<TILES>,
    ) {
        let Some(Motion((place, vector), None)) = best.mode.motion else { return };
        if self.references[usize::from(place)].indices.contains(&None)
            || self.references.iter().any(|other| other.delta > 0)
        {
            return;
        }
        let alone = Attempt { ..*best };
        for (x, y) in [(1, 0), (-1, 0), (0, 1), (0, -1)] {
            let second = (place, Vector { x: vector.x.saturating_add(x), y: vector.y.saturating_add(y) });
            let other = self.inter(block, source, Motion(second, None), 0);
            self.keep_cheaper(best, averaged(source, &alone, second, &other, TUNING.same_reference));
        }
    }

    /// The bits of a reference index and of a motion vector difference. The predictor is whichever neighbour's vector
    /// is closest once it is scaled to that reference.
    fn hypothesis_bits(&self, (place, vector): Hypothesis, neighbours: &[Motion]) -> i32 {
        let reference = &self.references[usize::from(place)];
        let predicted = |&Motion(first, second): &Motion| {
            let (from, vector) = second.filter(|second| second.0 == place).unwrap_or(first);
            let scale =
                |length: i16| (i32::from(length) * reference.delta / self.references[usize::from(from)].delta) as i16;
            if from == place { vector } else { Vector { x: scale(vector.x), y: scale(vector.y) } }
        };
        let vector_bits = neighbours.iter().take(2).map(|motion| difference_bits(vector, predicted(motion))).min();
        // A reference index has a truncated unary code.
        let index_bins = |list: usize| Some((reference.indices[list]? + 1).min(self.list_lengths[list] - 1) as i32);
        TUNING.vector_bit * vector_bits.unwrap_or(0)
            + TUNING.reference_index * (0..2).filter_map(index_bins).min().unwrap_or(0)
    }

    fn intra<const TILES: usize>(&self, block: CodingBlock, source: &[Tile; TILES], bits: i32) -> Attempt<TILES> {
        let mut tiles = [EMPTY_TILE; TILES];
        predict_intra(&self.decoded, block, source, &mut tiles);
        let predicted = Attempt { mode: Mode::default(), cost: RdCost { error: ssd(source, &tiles), bits }, tiles };
        self.with_residual(source, &predicted, 0).unwrap_or(predicted)
    }

    /// `predicted` with its residual coded, at `more_bits` of extra mode signalling. `None` if no residual is worth
    /// coding.
    fn with_residual<const TILES: usize>(
        &self,
        source: &[Tile; TILES],
        predicted: &Attempt<TILES>,
        more_bits: i32,
    ) -> Option<Attempt<TILES>> {
        let mut tiles = predicted.tiles;
        let residual = self.quantiser.code(source, &mut tiles, predicted.mode.motion.is_none())?;
        let cost = residual + RdCost::of_bits(predicted.cost.bits + more_bits);
        Some(Attempt { mode: Mode { has_residual: true, ..predicted.mode }, cost, tiles })
    }

    /// Filters each tile's left and top edge, unless the two sides have the same motion and no residual.
    fn deblock(&mut self) {
        let limit = (self.quantiser.step * TUNING.deblocking / (16 * 64)) as i16;
        for (x, y) in tile_origins(self.source).filter(|_| limit > 0) {
            let own = self.modes[self.mode_index((x, y))];
            for before in
                [x.checked_sub(TILE).map(|x| (x, y)), y.checked_sub(TILE).map(|y| (x, y))].into_iter().flatten()
            {
                let other = self.modes[self.mode_index(before)];
                if own.has_residual || other.has_residual || own.motion != other.motion {
                    deblock(&mut self.decoded, before, (x, y), limit);
                }
            }
        }
    }
}

/// The most pictures that any level of HEVC lets one picture use.
const MOST_REFERENCES: usize = 8;

#[inline]
fn average(tile: &mut Tile, other: &Tile) {
    tile.iter_mut().zip(other).for_each(|(row, &other)| *row = (*row + other + 1) >> 1);
}

/// The bi-prediction that averages the uni-predictions `first` and `other`. `second` is the hypothesis of `other`, and
/// signalling it costs `more_bits`.
#[inline]
fn averaged<const TILES: usize>(
    source: &[Tile; TILES],
    first: &Attempt<TILES>,
    second: Hypothesis,
    other: &Attempt<TILES>,
    more_bits: i32,
) -> Attempt<TILES> {
    let mut both = Attempt { ..*first };
    both.tiles.iter_mut().zip(&other.tiles).for_each(|(tile, other)| average(tile, other));
    both.mode.motion = first.mode.motion.map(|Motion(own, _)| Motion(own, Some(second)));
    both.cost = RdCost { error: ssd(source, &both.tiles), bits: first.cost.bits + more_bits };
    both
}
