//! Searches for the GOP that needs the fewest bits at the quality of the anchor, the GOP to beat. The search is a
//! heuristic, and proves no bound.
//!
//! A [`GopCandidate`] is a coding order ([`shape`]), and for each picture a QP offset and the kinds of reference that
//! it asks for. [`rows`] turns those into references and active counts. The [`Space`] knows what the input and the
//! encoder allow, and turns a candidate into an input; [`layouts`] has its starting points and neighbours.
//!
//! A [`GopSearch`] measures the starting points, tunes the best few briefly, and then runs a local search from each,
//! best first. Each round measures many moves in parallel, and then combinations of the best moves. The search changes
//! whole tiers of pictures (`QpTier`) first and single pictures last. The more easily a kind of move can overfit the
//! excerpts, the larger the gain that it must show.

mod candidate;
mod layouts;
mod rows;
mod shape;
mod space;

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub use candidate::GopCandidate;
use candidate::{GopLayout, Group, Move, ReferenceKind};
use shape::QpTier;
pub use space::Space;

use super::{
    results::{Results, Score},
    test_set::TestSet,
};
use crate::{
    planning::{
        gop::{Gop, Limits},
        input::Input,
    },
    support::{error::Result, sort::Ordered},
};

/// How many of the best starting points are tuned before one is chosen.
const RIVALS: usize = 3;
/// If only this many candidates may still be measured, the starting points are compared without tuning each first.
/// That leaves the budget for the best one.
const SMALL_BUDGET: usize = 100;
/// The least gain, in percent, for which a tier's QP, the structure or one picture is changed.
const TIER_MARGIN: f64 = 0.05;
const STRUCTURE_MARGIN: f64 = 0.25;
const PICTURE_MARGIN: f64 = 0.4;
/// The lead, in percent, that the anchor's layout needs over the other starting points to be tuned first.
const ANCHOR_HANDICAP: f64 = 1.5;

/// A candidate with about the anchor's quality. `excess` is how many percent more bits it takes than the anchor.
#[derive(Clone, Debug)]
pub struct Scored {
    pub candidate: GopCandidate,
    pub excess: f64,
}

/// A local search over the GOPs in a `Space`. It caches scores, so no candidate is coded twice.
pub struct GopSearch<'a> {
    pub space: Space<'a>,
    tests: TestSet<'a>,
    anchor: &'a Gop,
    anchor_results: &'a Results,
    /// How many more candidates may be measured.
    budget: usize,
    scores: FxHashMap<GopCandidate, Score>,
}

impl<'a> GopSearch<'a> {
    pub fn new(
        space: Space<'a>,
        tests: TestSet<'a>,
        anchor: &'a Gop,
        anchor_results: &'a Results,
        budget: usize,
    ) -> Self {
        Self { space, tests, anchor, anchor_results, budget, scores: FxHashMap::default() }
    }

    pub fn input_of(&self, candidate: &GopCandidate) -> Option<Input> {
        self.space.realise(candidate, self.anchor)
    }

    /// Runs the search. Returns the best candidate, followed by runners-up that a different encoder or other video may
    /// prefer.
    pub fn run(&mut self) -> Result<Vec<Scored>> {
        let starts = self.at_anchor_quality(self.space.starts(self.anchor))?;
        let mut rivals = Vec::new();
        for start in starts.into_iter().take(RIVALS) {
            let can_afford = self.budget > SMALL_BUDGET;
            rivals.push(if can_afford {
                self.round(&start, tier_qp_moves(&start.candidate, 2), TIER_MARGIN)?
            } else {
                start
            });
        }
        // In the anchor's layout only QP offsets can change, so another layout that is nearly as good has more to gain.
        let prospect = |rival: &Scored| {
            rival.excess + if matches!(rival.candidate.layout, GopLayout::Anchor(_)) { ANCHOR_HANDICAP } else { 0.0 }
        };
        rivals = rivals.ordered_by(|a, b| prospect(a).total_cmp(&prospect(b))).collect();
        // The rivals are tuned in turn while the budget lasts. An eighth of it is reserved for moves of single
        // pictures.
        let kept = self.budget / 8;
        self.budget -= kept;
        let mut rivals: Vec<Scored> = rivals.into_iter().map(|rival| self.descend(rival)).try_collect()?;
        self.budget += kept;
        let Some(mut best) = rivals.iter().min_by(|a, b| a.excess.total_cmp(&b.excess)).cloned() else {
            return Ok(rivals);
        };
        for step in [2, 1] {
            best = self.round(&best, picture_qp_moves(&best.candidate, step), PICTURE_MARGIN)?;
        }
        best = self.round(&best, reference_moves(&best.candidate, single_pictures(&best.candidate)), PICTURE_MARGIN)?;
        rivals.insert(0, best);
        rivals = rivals.ordered_by(|a, b| a.excess.total_cmp(&b.excess)).collect();
        Ok(rivals.into_iter().unique_by(|scored| scored.candidate.clone()).collect())
    }

    /// Changes the tiers' QP offsets and the structure in turn, until neither gives a gain.
    fn descend(&mut self, mut best: Scored) -> Result<Scored> {
        loop {
            let before = best.excess;
            // Large QP steps escape the local minima that integer QPs and measurement noise cause.
            for step in [2, 4, 1] {
                best = self.round(&best, tier_qp_moves(&best.candidate, step), TIER_MARGIN)?;
            }
            best = self.restructure(&best)?;
            if best.excess == before {
                return Ok(best);
            }
        }
    }

    /// Searches briefly under wider `limits`, from `best` and from the layouts that are new there. Returns the best GOP.
    pub fn widen(&self, limits: Limits, best: &Scored, budget: usize) -> Result<Option<Input>> {
        let mut wider = Self::new(self.space.widened(limits), self.tests, self.anchor, self.anchor_results, budget);
        let longest_first = wider.space.starts(self.anchor).into_iter().rev();
        let starts = [best.candidate.clone()].into_iter().chain(longest_first.take(RIVALS + 1)).collect();
        let Some(start) = wider.at_anchor_quality(starts)?.into_iter().next() else { return Ok(None) };
        let tuned = wider.round(&start, tier_qp_moves(&start.candidate, 2), TIER_MARGIN)?;
        let restructured = wider.restructure(&tuned)?;
        Ok(wider.input_of(&restructured.candidate))
    }

    /// Runs one round of moves each for the layout, the references and the long-term pictures.
    fn restructure(&mut self, from: &Scored) -> Result<Scored> {
        let layouts = self.space.layouts_near(&from.candidate.layout).into_iter().map(Move::GopLayout).collect();
        let best = self.round(from, layouts, STRUCTURE_MARGIN)?;
        let groups = [Group::Forward, Group::QpTier(QpTier::Key), Group::Inner];
        let best = self.round(&best, reference_moves(&best.candidate, groups), STRUCTURE_MARGIN)?;
        let long_term = self.space.long_term_near(&best.candidate).into_iter().map(Move::LongTerm).collect();
        self.round(&best, long_term, STRUCTURE_MARGIN)
    }

    /// Measures each of `moves`, then combinations of those that gain more than `margin`. Returns the best, or `from`.
    fn round(&mut self, from: &Scored, moves: Vec<Move>, margin: f64) -> Result<Scored> {
        let bounds = self.space.qp_bounds();
        let neighbours = moves.iter().map(|change| from.candidate.after(change, bounds)).collect_vec();
        let scores = self.measure(&neighbours)?;
        let gains = moves.iter().zip(scores).filter_map(|(change, score)| Some((change, score?.excess)));
        let gains = gains
            .filter(|&(_, excess)| excess < from.excess - margin)
            .ordered_by(|a, b| a.1.total_cmp(&b.1))
            .collect_vec();
        let mut combined = vec![from.candidate.clone()];
        for (change, _) in &gains {
            combined.push(combined[combined.len() - 1].after(change, bounds));
        }
        let lengths =
            [1, 2, 3, 5, 8, 13].into_iter().map(|length| gains.len().min(length)).dedup().filter(|&length| length > 0);
        let best = self.at_anchor_quality(lengths.map(|length| combined[length].clone()).collect())?.into_iter().next();
        Ok(best.filter(|best| best.excess < from.excess - margin).unwrap_or_else(|| from.clone()))
    }

    /// The allowed `candidates`, best first, each with all its QP offsets shifted to give the anchor's quality.
    fn at_anchor_quality(&mut self, candidates: Vec<GopCandidate>) -> Result<Vec<Scored>> {
        /// How many QP steps a design's quality may be from the anchor's. QPs are integers, so this must be at least
        /// 0.5.
        const TOLERANCE: f64 = 0.6;
        let (bounds, mut done, mut pending) = (self.space.qp_bounds(), Vec::new(), candidates);
        for _ in 0..3 {
            let scores = self.measure(&pending)?;
            for (candidate, score) in std::mem::take(&mut pending).into_iter().zip(scores) {
                match score {
                    Some(Score { excess, quality }) if quality.abs() <= TOLERANCE => {
                        done.push(Scored { candidate, excess })
                    }
                    Some(score) => {
                        pending.push(candidate.after(&Move::Qp(Group::All, score.quality.round() as i32), bounds))
                    }
                    None => {}
                }
            }
        }
        done = done.ordered_by(|a, b| a.excess.total_cmp(&b.excess)).collect();
        Ok(done)
    }

    /// The score of each candidate. `None` for one that the space does not allow, or that the budget does not cover.
    fn measure(&mut self, candidates: &[GopCandidate]) -> Result<Vec<Option<Score>>> {
        let unknown = candidates
            .iter()
            .filter(|candidate| self.budget > 0 && !self.scores.contains_key(candidate))
            .unique()
            .collect_vec();
        let allowed: Vec<_> =
            unknown.into_par_iter().filter_map(|candidate| Some((candidate, self.input_of(candidate)?))).collect();
        let (new, inputs): (Vec<_>, Vec<_>) =
            allowed.iter().take(self.budget).map(|(candidate, input)| (*candidate, input)).unzip();
        self.budget -= new.len();
        for (candidate, results) in new.into_iter().zip(self.tests.points(&inputs)?) {
            let penalised = |score: Score| Score { excess: score.excess + weak_intra_penalty(candidate), ..score };
            self.scores.extend(results.score(self.anchor_results).map(|score| (candidate.clone(), penalised(score))));
        }
        Ok(candidates.iter().map(|candidate| self.scores.get(candidate).copied()).collect())
    }
}

/// A penalty, in percent of the bits, for a candidate in which some picture has a lower QP than the intra pictures.
///
/// More pictures depend on an intra picture than on any other, so it should have the lowest QP. A short excerpt can
/// suggest otherwise, as when a scene cut follows the intra picture, but that gain does not carry over to the rest of
/// the video.
fn weak_intra_penalty(candidate: &GopCandidate) -> f64 {
    const PER_SQUARED_STEP: f64 = 0.1;
    let finest = candidate.pictures.iter().map(|picture| picture.qp_offset).min().unwrap_or(0);
    PER_SQUARED_STEP * f64::from((candidate.intra_qp_offset - finest).max(0).pow(2))
}

fn both_ways(groups: impl IntoIterator<Item = Group>, step: i32) -> Vec<Move> {
    groups.into_iter().flat_map(|group| [Move::Qp(group, -step), Move::Qp(group, step)]).collect()
}

fn tier_qp_moves(candidate: &GopCandidate, step: i32) -> Vec<Move> {
    both_ways(
        [Group::Intra, Group::IntraAndKey].into_iter().chain(candidate.tiers().into_iter().map(Group::QpTier)),
        step,
    )
}

/// The pictures that are worth tuning singly, lowest QP first: those in tiers of two to four pictures. Larger tiers,
/// such as the leaves, have too many pictures that each matter too little.
fn single_pictures(candidate: &GopCandidate) -> Vec<Group> {
    let tiers = candidate.pictures.iter().counts_by(|picture| picture.tier);
    let pictures = candidate.pictures.iter().filter(|picture| (2..=4).contains(&tiers[&picture.tier]));
    pictures.ordered_by_key(|picture| picture.qp_offset).map(|picture| Group::Picture(picture.poc)).collect()
}

fn picture_qp_moves(candidate: &GopCandidate, step: i32) -> Vec<Move> {
    both_ways(single_pictures(candidate), step)
}

/// The moves that add or remove one reference of each kind in each group, or swap a key picture for another kind.
fn reference_moves(candidate: &GopCandidate, groups: impl IntoIterator<Item = Group>) -> Vec<Move> {
    if !matches!(candidate.layout, GopLayout::Free(_)) {
        return Vec::new();
    }
    let single = ReferenceKind::ALL.into_iter().flat_map(|kind| [(None, Some(kind)), (Some(kind), None)]);
    let swaps = [ReferenceKind::Recent, ReferenceKind::Strong].map(|kind| (Some(ReferenceKind::Key), Some(kind)));
    let changes = single.chain(swaps).collect_vec();
    groups
        .into_iter()
        .cartesian_product(changes)
        .map(|(group, (fewer, more))| Move::References(group, fewer, more))
        .collect()
}
