//! A lower bound on the tables that end in a given suffix: the shortest walk over (place, set).
//!
//! A walk may repeat sets. But it remembers the visited sets that are near its current set, and does not return to one
//! of those, as in the ng-routes of vehicle routing. That rules out the shortest cycles.

use arrayvec::ArrayVec;
use itertools::Itertools;

use crate::search::{
    model::{Cost, NEVER},
    work,
};

use super::{
    connectivity::Penalties,
    multipliers::Multipliers,
    relaxation::{Member, Prices, Relaxation, Suffix},
};

/// How many labels are kept for each place and set. More labels give a tighter bound, and take longer.
const LABELS: usize = 4;
/// How many nearby sets a walk remembers at each set. Remembering more forbids longer cycles, and needs more labels.
const NEAR: usize = 12;

/// One way to fill the table from its start up to some set at some place.
#[derive(Clone, Copy, Debug)]
struct Label {
    cost: Cost,
    /// The nearby sets that the walk has visited, each as the bit of its number modulo 32.
    memory: u32,
    /// The walk's previous set, and the index of its label there.
    before: Option<(u16, u8)>,
    /// Whether the walk came here by an arc, and not at the price of [`Relaxation::from_anywhere`].
    by_arc: bool,
}

/// The labels of one place and set, cheapest first. No label is beaten by another in both cost and memory, and the last
/// remembers nothing.
#[derive(Clone, Debug, Default)]
struct Labels(ArrayVec<Label, LABELS>);

impl Labels {
    fn cheapest(&self) -> Cost {
        self.0.first().map_or(NEVER, |label| label.cost)
    }

    /// The cost at or above which a new label would be discarded.
    fn ceiling(&self) -> Cost {
        self.0.last().filter(|label| label.memory == 0).map_or(NEVER, |label| label.cost)
    }

    fn offer(&mut self, new: Label) {
        let beats = |a: &Label, b: &Label| a.cost <= b.cost && a.memory & !b.memory == 0;
        if self.0.iter().any(|old| beats(old, &new)) {
            return;
        }
        self.0.retain(|old| !beats(&new, old));
        let at = self.0.iter().take_while(|old| old.cost <= new.cost).count();
        if at < LABELS {
            self.0.truncate(LABELS - 1);
            self.0.insert(at, new);
        }
        // The last label forgets its memory, so that it bounds all the labels for which there was no room.
        if let Some(last) = self.0.get_mut(LABELS - 1) {
            last.memory = 0;
        }
    }
}

#[derive(Clone, Copy)]
struct WalkArc {
    from: u16,
    cost: Cost,
    /// The memory that survives the arc, and the memory that forbids it.
    kept: u32,
    barred: u32,
}

fn bit(set: usize) -> u32 {
    1 << (set % u32::BITS as usize)
}

/// The graph that the walks follow, as the arcs into each set.
pub struct WalkGraph {
    arcs: Vec<Vec<WalkArc>>,
}

/// The shortest walks under some multipliers.
#[derive(Default)]
pub struct Walks {
    labels: Vec<Labels>,
    prices: Prices,
    /// For each set, the scaled bound if it is placed next.
    pub next: Vec<Cost>,
    pub work: u64,
}

impl WalkGraph {
    pub fn new(relaxation: &Relaxation<'_>) -> Self {
        let near_to = |(set, arcs): (usize, &Vec<(u16, Cost)>)| {
            // If the sets keep their given order, no walk can return to a set.
            let sources =
                arcs.iter().map(|&(from, _)| usize::from(from)).filter(|_| !relaxation.problem.rules.keep_order);
            [set].into_iter().chain(sources).unique_by(|&set| bit(set)).take(NEAR).collect_vec()
        };
        let near = relaxation.arcs.iter().enumerate().map(near_to).collect_vec();
        let arc = |to: usize, &(from, cost): &(u16, Cost)| {
            let remembered = &near[usize::from(from)];
            let kept = near[to][1..].iter().filter(|set| remembered.contains(set)).map(|&set| bit(set)).sum();
            WalkArc { from, cost, kept, barred: if remembered.contains(&to) { bit(to) } else { 0 } }
        };
        let arcs = relaxation.arcs.iter().enumerate().map(|(to, arcs)| arcs.iter().map(|from| arc(to, from)).collect());
        Self { arcs: arcs.collect() }
    }

    /// Fills `walks`. Returns the scaled bound on all tables with one or more of `candidates` before `suffix`.
    pub fn solve(
        &self,
        relaxation: &Relaxation<'_>,
        suffix: &Suffix,
        candidates: &[usize],
        multipliers: &Multipliers<Cost>,
        walks: &mut Walks,
    ) -> Cost {
        let (problem, depth, high) = (relaxation.problem, suffix.placed.len(), *suffix.sizes.end());
        let (count, keep_order) = (problem.count(), problem.rules.keep_order);
        walks.work += relaxation.fill_prices(suffix, multipliers, &mut walks.prices);
        walks.labels.resize((high + 1 - depth) * count, Labels::default());
        for place in (depth..high).rev() {
            let (row, earlier) = walks.labels[(place - depth) * count..].split_at_mut(count);
            let own = walks.prices.members(relaxation.band_of[place]);
            // The two cheapest sets at the previous place. If the sets keep their given order, only earlier sets count.
            let mut leaders = [(NEVER, 0); 2];
            let rank = |[first, second]: [(Cost, usize); 2], set: usize| {
                let new = (earlier[set].cheapest(), set);
                [first.min(new), first.max(new).min(second)]
            };
            if !keep_order {
                leaders = candidates.iter().copied().fold(leaders, rank);
            }
            for &set in candidates {
                let (cost, leader) = leaders[usize::from(leaders[0].1 == set)];
                let mut plain = Label {
                    cost: cost + relaxation.from_anywhere[set],
                    memory: 0,
                    before: Some((leader as u16, 0)),
                    by_arc: false,
                };
                let opening = relaxation.heads[place + 1] + relaxation.as_first[set];
                if place + 1 >= *suffix.sizes.start() && opening < plain.cost {
                    plain = Label { cost: opening, before: None, ..plain };
                }
                let labels = &mut row[set];
                labels.0.clear();
                labels.0.extend((plain.cost < NEVER).then_some(plain));
                walks.work +=
                    work::WALK_STATE + self.extend(labels, set, &walks.prices.penalties, earlier, leaders[0].0);
                labels.0.iter_mut().for_each(|label| label.cost += own[set]);
                if keep_order {
                    leaders = rank(leaders, set);
                }
            }
        }
        let fixed = relaxation.scale * suffix.cost + suffix.unplaced().map(|set| multipliers.cover[set]).sum::<Cost>();
        let total = |set: usize| match (walks.labels[set].cheapest(), relaxation.joint(suffix, set)) {
            (NEVER, _) | (_, None) => NEVER,
            (cost, Some(joint)) => fixed + cost + relaxation.scale * joint,
        };
        walks.next = (0..count).map(total).collect();
        walks.next.iter().copied().min().unwrap_or(NEVER)
    }

    /// Offers `set` every arc from the labels at the place before, none of which is below `floor`. Returns the work.
    fn extend(&self, labels: &mut Labels, set: usize, penalties: &Penalties, earlier: &[Labels], floor: Cost) -> u64 {
        let (mut ceiling, mut work) = (labels.ceiling(), 0);
        for (arc, penalty) in self.arcs[set].iter().zip(&penalties.arcs[set]) {
            if floor >= NEVER || floor + arc.cost >= ceiling {
                break;
            }
            work += work::ARC;
            for (index, label) in (0..).zip(&earlier[usize::from(arc.from)].0) {
                let cost = label.cost + arc.cost + penalty;
                if cost >= ceiling {
                    break;
                }
                if label.memory & arc.barred == 0 {
                    let memory = (label.memory | bit(arc.from.into())) & arc.kept;
                    labels.offer(Label { cost, memory, before: Some((arc.from, index)), by_arc: true });
                    (ceiling, work) = (labels.ceiling(), work + work::WALK_LABEL);
                }
            }
        }
        work
    }
}

impl Walks {
    /// The shortest walk, from the set next to the suffix back to the table's first. `bands` are those of its places.
    pub fn shortest(&self, bands: &[Option<usize>]) -> Vec<Member> {
        let (mut walk, mut at) = (Vec::new(), self.next.iter().position_min().map(|set| (set, 0)));
        while let Some((set, index)) = at {
            let label = self.labels[walk.len() * self.next.len() + set].0[index];
            at = label.before.map(|(set, index)| (set.into(), index.into()));
            walk.push(Member { set, from: at.filter(|_| label.by_arc).map(|(from, _)| from), band: bands[walk.len()] });
        }
        walk
    }
}
