//! A lower bound for many sets: the table as a facility location problem.
//!
//! Each member is priced as if its best source stood before it. Then only the cover rule (each set is coded exactly
//! once) ties the bands together. Once that rule has multipliers, each band simply takes its cheapest sets. With
//! thousands of sets, the inline sets outweigh the table's own bits, so the bound loses little. It also converges
//! quickly, since it has only one kind of multiplier.

use itertools::Itertools;

use crate::search::{
    algorithms::best_first::{BestFirst, Expansion, Tree},
    bounds::size_class::SizeClass,
    heuristics::interchange,
    model::Cost,
    work,
};

use super::{
    multipliers::{Multipliers, Rule},
    relaxation::{Member, Prices, Relaxation, Suffix},
    volume::{Climb, LIMIT},
};

/// The most updates of the multipliers in one climb.
const MOST_UPDATES: u32 = 1000;
/// The work after which a class goes back in the queue, where the one with the lowest bound comes first.
const TURN: u64 = 1 << 24;
/// How many size classes are worked on at once. More than two seldom hold the bound down.
const BATCH: usize = 2;
/// The passes of the interchange heuristic before a climb. The first two bring nearly all of its gain.
const PASSES: u32 = 2;

/// One size class. It is never split.
pub struct LocationNode {
    class: SizeClass,
    passes: u32,
    climb: Option<Climb>,
}

pub struct Location<'a>(&'a Relaxation<'a>);

pub fn prover<'a>(relaxation: &'a Relaxation<'a>, classes: &[SizeClass]) -> BestFirst<Location<'a>> {
    let root = |class: &SizeClass| (class.bound, LocationNode { class: class.clone(), passes: 0, climb: None });
    BestFirst::new(Location(relaxation), classes.iter().map(root).collect())
}

/// The scaled bound under `multipliers`, and the members that reach it.
pub fn solve(
    relaxation: &Relaxation<'_>,
    suffix: &Suffix,
    multipliers: &Multipliers<Cost>,
    work: &mut u64,
) -> (Cost, Vec<Member>) {
    let (mut prices, (low, high)) = (Prices::default(), suffix.sizes.clone().into_inner());
    *work += relaxation.fill_prices(suffix, multipliers, &mut prices);
    let least_coding =
        |set: usize| relaxation.arcs[set].first().map_or(relaxation.from_anywhere[set], |&(_, cost)| cost);
    let codings = (0..suffix.inline.len()).map(least_coding).collect_vec();
    let mut bound = relaxation.least_head(&suffix.sizes) + multipliers.cover.iter().sum::<Cost>();
    let mut members = Vec::new();
    for band in relaxation.band_of[..high].iter().copied().unique() {
        let costs = prices.members(band).iter().zip(&codings).map(|(price, coding)| price + coding);
        let cheapest = costs.zip(0..).k_smallest(relaxation.places(band, high));
        for (rank, (cost, set)) in cheapest.enumerate() {
            if rank < relaxation.places(band, low) || cost < 0 {
                bound += cost;
                members.push(Member { set, from: None, band });
            }
        }
        *work += work::LOCATION_SET * codings.len() as u64;
    }
    (bound, members)
}

impl Location<'_> {
    /// A set's best multiplier is near the set's cost in a good table, and never below its least possible cost. Halfway
    /// between those two costs is a far better start than either.
    fn first_climb(&self, class: &SizeClass) -> Climb {
        let (problem, scale, order) = (self.0.problem, self.0.scale, &class.best.layout.order);
        let mut paid = interchange::inline_prices(problem, order, None);
        order.iter().for_each(|&member| paid[usize::from(member)] = class.cover_prices[usize::from(member)]);
        let cover = paid.iter().zip(&class.cover_prices).map(|(paid, least)| scale * (paid + least) / 2).collect();
        let multipliers = Multipliers { cover, connectivity: vec![0; paid.len()], ..Multipliers::default() };
        Climb::new(multipliers, class.typical_difference() * scale)
    }
}

impl Tree for Location<'_> {
    type Node = LocationNode;

    fn expand(&self, mut node: LocationNode, mut bound: Cost, mut best: Cost) -> Expansion<LocationNode> {
        let (relaxation, mut expansion) = (self.0, Expansion::default());
        if node.passes < PASSES {
            interchange::improve(relaxation.problem, &mut node.class.best, &mut expansion.work);
            expansion.offer(node.class.best.clone(), &mut best);
            expansion.children.push((bound, LocationNode { passes: node.passes + 1, ..node }));
            return expansion;
        }
        let suffix = Suffix::empty(relaxation.problem, node.class.sizes.clone());
        let climb = node.climb.get_or_insert_with(|| self.first_climb(&node.class));
        while expansion.work < TURN && bound < best {
            if climb.has_stalled() || climb.updates >= MOST_UPDATES {
                expansion.abandoned = bound;
                return expansion;
            }
            // A cover multiplier never passes the set's explicit price, so the relaxation can leave that coding out.
            let trial = climb.trial(best * relaxation.scale, |rule| match rule {
                Rule::Cover(set) => -LIMIT..=suffix.inline[set].unwrap_or(0) * relaxation.scale,
                _ => 0..=0,
            });
            let (value, members) = solve(relaxation, &suffix, &trial, &mut expansion.work);
            let mut subgradient = relaxation.subgradient(&suffix, &trial, &members);
            subgradient.connectivity.fill(0.0);
            climb.update(trial, value, subgradient);
            bound = bound.max(relaxation.unscaled(climb.value));
        }
        expansion.children.push((bound, node));
        expansion
    }

    fn batch(&self) -> usize {
        BATCH
    }

    fn bytes(&self, _: usize) -> usize {
        0
    }
}
