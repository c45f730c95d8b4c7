//! The exact search for few sets where a set may be predicted from any earlier one.
//!
//! A dynamic programme gives the cost of the best order of each subset, with every source but the neighbour
//! priced as if it stood two places back. Under that bound, a depth-first search places the full sets
//! from the last to the first, and then the partial sets.

use arrayvec::ArrayVec;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::{
    hevc::{bits::ue_bits, rps::Reach},
    search::{
        algorithms::best_first::{BestFirst, Expansion, Tree},
        model::{Cost, Layout, NO_BITS, Problem, cycle_flags},
        work,
    },
};

/// The most sets that this search takes. Its lookup tables take 3 x sets x 2^sets bytes.
pub const MAX_SETS: usize = 18;
/// The work after which a depth-first search hands what is left back to the queue.
const TURN: u64 = 1 << 18;
const BATCH: usize = 64;

type Mask = u32;

fn members(mask: Mask) -> impl Iterator<Item = usize> + Clone {
    let rest = std::iter::successors(Some(mask), |mask| Some(mask & mask.wrapping_sub(1)));
    rest.take_while(|&mask| mask != 0).map(|mask| mask.trailing_zeros() as usize)
}

/// The bits of `delta_idx_minus1`.
fn naming(distance: usize) -> u32 {
    ue_bits(distance as u32 - 1)
}

/// A partly built table.
#[derive(Clone)]
pub struct SubsetState {
    full: Mask,
    partial: Mask,
    /// Sets that may still become partial or inline.
    undecided: Mask,
    /// The members that have no place yet.
    unplaced: Mask,
    /// The full sets from the last to the first, then the partial sets in order.
    placed: ArrayVec<u8, MAX_SETS>,
    /// For placed and inline sets, their best prediction from what is placed.
    predicted: [u8; MAX_SETS],
    /// The bits of the partial sets that are placed.
    partial_bits: u32,
    /// The index of the last partial set's source, from which the next partial set's flags go on.
    cycle: usize,
}

pub struct Subsets<'a> {
    problem: &'a Problem<'a>,
    /// Indexed by subset and set: a lower bound on the subset's bits in an order that ends with that set.
    ordered: Vec<u16>,
    /// Indexed by subset and set: the bits of that set's cheapest prediction from the subset.
    nearest: Vec<u8>,
    /// For each set, its possible sources as a partial set, and their fewest bits.
    parents: Vec<(Mask, u32)>,
}

pub fn prover<'a>(problem: &'a Problem<'a>, best: Cost) -> BestFirst<Subsets<'a>> {
    let tree = Subsets::new(problem);
    let all: Mask = (1 << problem.count()) - 1;
    let root = |full: Mask| {
        let can_be_partial = members(all & !full).filter(|&set| tree.parents[set].0 & full != 0);
        let state = SubsetState {
            full,
            partial: 0,
            undecided: can_be_partial.map(|set| 1 << set).sum(),
            unplaced: full,
            placed: ArrayVec::new(),
            predicted: [NO_BITS; MAX_SETS],
            partial_bits: 0,
            cycle: full.count_ones() as usize - 1,
        };
        Some((tree.bound(&state), state)).filter(|(bound, _)| *bound < best)
    };
    let roots = (1..=all).into_par_iter().filter_map(root).collect();
    BestFirst::new(tree, roots)
}

impl<'a> Subsets<'a> {
    fn new(problem: &'a Problem<'a>) -> Self {
        let count = problem.count();
        let mut nearest = vec![NO_BITS; count << count];
        let mut ordered = vec![u16::MAX; count << count];
        let mut shortest = vec![0; 1 << count];
        for mask in 1..1usize << count {
            let (lowest, rest) = (mask.trailing_zeros() as usize, mask & (mask - 1));
            for (set, &bits) in problem.predicted.row(lowest).iter().enumerate() {
                nearest[mask * count + set] = nearest[rest * count + set].min(bits);
            }
            for set in members(mask as Mask) {
                let before = mask ^ 1 << set;
                let far = problem.at_most_explicit(set, nearest[before * count + set], naming(2));
                let neighbours = problem.predicted.sources(set).iter().map(|source| {
                    u32::from(ordered[before * count + usize::from(source.set)]) + u32::from(source.bits) + naming(1)
                });
                let bits = neighbours.fold(shortest[before] + far, u32::min) + problem.flag(before);
                ordered[mask * count + set] = bits as u16;
            }
            shortest[mask] = ordered[mask * count..][..count].iter().copied().min().unwrap_or(0).into();
        }
        let parents = |set| {
            let sources = problem.partial.map_or(&[][..], |links| links.sources(set));
            (sources.iter().map(|source| 1 << source.set).sum(), problem.least_partial_bits(set).unwrap_or(0))
        };
        Self { problem, ordered, nearest, parents: (0..count).map(parents).collect() }
    }

    fn bound(&self, state: &SubsetState) -> Cost {
        let (problem, count) = (self.problem, self.problem.count());
        let (full, size) = (state.full.count_ones() as usize, (state.full | state.partial).count_ones() as usize);
        let (waiting_full, waiting_partial) = (state.unplaced & state.full, state.unplaced & state.partial);
        let waiting = waiting_full.count_ones() as usize;
        // The bits of `set` at `index`, if the best of the full sets not yet placed came as near as it can.
        let at_best = |set: usize, index: usize| {
            let possible =
                self.nearest[waiting_full as usize * count + set].saturating_add(naming(index + 1 - waiting) as u8);
            problem.at_most_explicit(set, state.predicted[set].min(possible), 0)
        };
        let mut bits = problem.head(full, size - full) + state.partial_bits;
        bits += match state.placed[..full - waiting].split_last() {
            None => self.ordered[state.full as usize * count..][..count].iter().copied().min().unwrap_or(0).into(),
            Some((&front, later)) => {
                let later = later
                    .iter()
                    .zip(1..)
                    .map(|(&set, from_end)| problem.flag(1) + at_best(set.into(), full - from_end));
                u32::from(self.ordered[(waiting_full as usize | 1 << front) * count + usize::from(front)])
                    + later.sum::<u32>()
            }
        };
        bits += members(waiting_partial).map(|set| self.least_partial(set, state.full)).sum::<u32>();
        let slices = |set: usize| {
            let indexed = problem.indexed_price(set, size);
            if (state.full | state.partial) >> set & 1 == 1 {
                return indexed;
            }
            let from_partial = self.nearest[(waiting_partial | state.undecided) as usize * count + set];
            let from_partial = problem.at_most_explicit(set, from_partial, naming(1));
            let predictable = problem.rules.inline_reach != Reach::None;
            let bits = if predictable { at_best(set, size).min(from_partial) } else { problem.explicit[set] };
            let inline = problem.inline_price(set, size, bits);
            match state.undecided >> set & 1 {
                0 => inline,
                _ => inline.min(indexed + problem.rules.copies * Cost::from(self.least_partial(set, state.full))),
            }
        };
        problem.rules.copies * Cost::from(bits) + (0..count).map(slices).sum::<Cost>()
    }

    /// The fewest bits of `set` as a partial set of one of `full`.
    fn least_partial(&self, set: usize, full: Mask) -> u32 {
        let sources = self.problem.partial.map_or(&[][..], |links| links.sources(set));
        sources
            .iter()
            .find(|source| full >> source.set & 1 == 1)
            .map_or(self.parents[set].1, |source| 1 + u32::from(source.bits))
    }

    /// `state` with `set` at `index`, offered as a source to all that comes after it.
    fn place(&self, state: &SubsetState, set: usize, index: usize) -> SubsetState {
        let mut state = state.clone();
        let table = state.full | state.partial;
        let (full, size) = (state.full.count_ones() as usize, table.count_ones() as usize);
        let later = state
            .placed
            .iter()
            .filter(|_| index < full)
            .zip(1..)
            .map(|(&other, from_end)| (other.into(), full - from_end));
        let inline = members(!table & ((1 << self.problem.count()) - 1)).map(|other| (other, size));
        let row = self.problem.predicted.row(set);
        for (other, at) in later.chain(inline) {
            state.predicted[other] = state.predicted[other].min(row[other].saturating_add(naming(at - index) as u8));
        }
        state.unplaced ^= 1 << set;
        state.placed.push(set as u8);
        state
    }

    fn children(&self, state: &SubsetState, mut child: impl FnMut(SubsetState)) {
        let full = state.full.count_ones() as usize;
        if let Some(set) = members(state.undecided).next() {
            let undecided = state.undecided ^ 1 << set;
            child(SubsetState { undecided, ..state.clone() });
            child(SubsetState {
                undecided,
                partial: state.partial | 1 << set,
                unplaced: state.unplaced | 1 << set,
                ..state.clone()
            });
        } else if state.placed.len() < full {
            members(state.unplaced & state.full)
                .for_each(|set| child(self.place(state, set, full - 1 - state.placed.len())));
        } else if let Some(links) = self.problem.partial {
            for set in members(state.unplaced) {
                for (source, &parent) in state.placed[..full].iter().rev().enumerate() {
                    let Some(ref_flags) = links.get(parent.into(), set) else { continue };
                    let partial_bits = state.partial_bits + cycle_flags(state.cycle, source, full) + ref_flags;
                    child(SubsetState { partial_bits, cycle: source, ..self.place(state, set, state.placed.len()) });
                }
            }
        }
    }
}

impl Tree for Subsets<'_> {
    type Node = SubsetState;

    fn expand(&self, node: SubsetState, bound: Cost, mut best: Cost) -> Expansion<SubsetState> {
        let mut expansion = Expansion { children: vec![(bound, node)], ..Expansion::default() };
        // The fewest bits with which each state of the partial sets was reached, for the current order of full sets.
        let mut met = FxHashMap::default();
        while expansion.work < TURN
            && let Some((bound, state)) = expansion.children.pop()
        {
            let full = state.full.count_ones() as usize;
            if state.placed.len() == full {
                met.clear();
            } else if state.placed.len() > full {
                let fewest = met.entry((state.unplaced, state.cycle, state.predicted)).or_insert(u32::MAX);
                if *fewest <= state.partial_bits {
                    continue;
                }
                *fewest = state.partial_bits;
            }
            if bound >= best {
                continue;
            }
            if state.unplaced == 0 {
                let (backwards, partial) = state.placed.split_at(full);
                let order = backwards.iter().rev().chain(partial).map(|&set| set.into()).collect();
                expansion.offer(self.problem.solution(Layout { order, full }), &mut best);
                continue;
            }
            let first = expansion.children.len();
            self.children(&state, |child| {
                expansion.work += work::subset_bound(self.problem.count());
                let bound = self.bound(&child).max(bound);
                expansion.children.extend((bound < best).then_some((bound, child)));
            });
            expansion.children[first..].sort_by_key(|&(bound, _)| -bound);
        }
        expansion.work += work::SUBSET_NODE;
        expansion
    }

    fn batch(&self) -> usize {
        BATCH
    }

    fn bytes(&self, open: usize) -> usize {
        // The queue's tree is about half full.
        open * 2 * (size_of::<SubsetState>() + size_of::<(Cost, u64)>())
    }
}
