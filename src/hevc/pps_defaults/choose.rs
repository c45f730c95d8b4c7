//! Chooses the values of one PPS, or of several that stand in its place, for the fewest bytes.
//!
//! It is a local search that changes one value at a time, and claims no optimum.

use std::cmp::Reverse;

use itertools::Itertools;

use crate::hevc::syntax::{ActiveCounts, Pps};

use super::{Defaults, SWITCHES, SliceValues};

/// The most used classes, which the search sees. The others can still be coded under its result.
const SEARCHED_CLASSES: usize = 512;
/// The most used first slices, each of which is tried as the pattern for one more PPS.
const PATTERNS: usize = 12;

/// Slice headers that are alike in all that a PPS bears on.
#[derive(Clone, Copy, Debug)]
pub struct Class {
    pub wishes: SliceValues,
    /// Those of their picture's first slice, which picks the PPS for all.
    pub leader: SliceValues,
    /// How many there are, by the number of their other bits modulo 8.
    pub by_residue: [u64; 8],
}

impl Class {
    fn slices(&self) -> u64 {
        self.by_residue.iter().sum()
    }
}

/// What may change. Each allows all before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Freedom {
    Counts,
    /// Any slice can still be coded, so this needs no knowledge of the whole stream.
    Qp,
    /// Each PPS must serve every slice, since any may follow in the same picture.
    Switches,
    /// Pictures have one slice, so each PPS need only serve those that pick it.
    SwitchesForEach,
}

/// A PPS and the slices that use it.
pub struct PpsProblem<'a> {
    pub pps: &'a Pps,
    pub copies: u64,
    pub classes: Vec<Class>,
    /// A PPS that serves these serves all its slices.
    pub hardest: Vec<SliceValues>,
    pub freedom: Freedom,
    /// For PPS units to add, lowest first.
    pub free_ids: &'a [u32],
    /// Whether the classes' residues are known. If not, bits are counted in place of bytes.
    pub in_bytes: bool,
}

impl PpsProblem<'_> {
    /// The bits, padding included, of the PPS units and of what `classes` spend on them.
    fn cost_of(&self, classes: &[Class], choices: &[Defaults]) -> Option<u64> {
        let serving = choices.iter().filter(|&&choice| self.hardest.iter().all(|wishes| wishes.allows(choice))).count();
        if serving < if self.freedom == Freedom::SwitchesForEach { 1 } else { choices.len() } {
            return None;
        }
        let units = Defaults::unit_bytes(choices, self.pps).ok()?;
        let in_slices = |class: &Class| {
            let picked = if choices.len() == 1 { 0 } else { class.leader.pick(choices)? };
            let bits = u64::from(class.wishes.bits(choices[picked]));
            let padded = (0..).zip(class.by_residue).map(|(residue, slices)| slices * ((residue + bits) & !7));
            Some(if self.in_bytes { padded.sum() } else { class.slices() * bits })
        };
        Some(8 * self.copies * units + classes.iter().map(in_slices).sum::<Option<u64>>()?)
    }

    /// The best that the search finds, with the PPS's own id first. It is never worse than the PPS as it is, or than
    /// `start`.
    pub fn answer(&self, start: Option<&[Defaults]>) -> Vec<Defaults> {
        let own = vec![Defaults::of(self.pps)];
        if self.classes.is_empty() {
            return own;
        }
        let search = Search::new(self);
        let mut best = search.descend(own);
        for &id in self.free_ids {
            let patterns = search.classes.iter().map(|class| class.leader).unique().take(PATTERNS);
            let with_one_more = |wishes| [&best[..], &[Defaults { id, ..search.suited_to(wishes, best[0]) }]].concat();
            let Some(wider) = patterns.map(with_one_more).min_by_key(|choices| search.cost(choices)) else { break };
            let wider = search.descend(wider);
            if search.cost(&wider) >= search.cost(&best) {
                break;
            }
            best = wider;
        }
        let from_start = start.map(|start| search.descend(start.to_vec()));
        [best].into_iter().chain(from_start).min_by_key(|choices| search.cost(choices)).unwrap_or_default()
    }

    /// `best`, then the `count - 1` cheapest choices that differ from it in one value.
    pub fn runners_up(&self, best: Vec<Defaults>, count: usize) -> Vec<Vec<Defaults>> {
        let search = Search::new(self);
        let others = search.neighbours(&best).filter(|other| *other != best).map(|other| (search.cost(&other), other));
        let others = others.filter(|(cost, _)| *cost < u64::MAX).sorted().dedup().map(|(_, other)| other);
        [best.clone()].into_iter().chain(others).take(count).collect()
    }
}

struct Search<'a> {
    question: &'a PpsProblem<'a>,
    /// The most used first.
    classes: Vec<Class>,
    /// The values that can be best: one that no slice has saves nothing, but for a QP between two.
    counts: Vec<ActiveCounts>,
    qps: Vec<i8>,
    deblockings: Vec<super::Deblocking>,
}

impl<'a> Search<'a> {
    fn new(question: &'a PpsProblem<'a>) -> Self {
        let most_used = question.classes.iter().copied().sorted_by_key(|class| Reverse(class.slices()));
        let classes = most_used.take(SEARCHED_CLASSES).collect_vec();
        let values = classes.iter().filter_map(|class| class.wishes.values);
        // Below 0, the range of init_qp_minus26 depends on the SPS.
        let qps = values.clone().map(|(qp, _)| qp.max(0)).minmax().into_option();
        Self {
            counts: ActiveCounts::candidates(classes.iter().map(|class| class.wishes.active)),
            qps: qps.into_iter().flat_map(|(low, high)| low..=high).collect(),
            deblockings: values.map(|(_, deblocking)| deblocking).unique().collect(),
            classes,
            question,
        }
    }

    fn cost(&self, choices: &[Defaults]) -> u64 {
        self.question.cost_of(&self.classes, choices).unwrap_or(u64::MAX)
    }

    /// `base` with the values that `wishes` asks for.
    fn suited_to(&self, wishes: SliceValues, base: Defaults) -> Defaults {
        let active =
            [0, 1].map(|list| if wishes.active.0[list] > 0 { wishes.active.0[list] } else { base.active.0[list] });
        let qp = wishes.values.map_or(base.qp, |(qp, _)| qp.max(0));
        let suited = Defaults { active: ActiveCounts(active), qp, ..base };
        match self.question.freedom {
            Freedom::SwitchesForEach => Defaults { switches: wishes.needs, ..suited },
            _ => suited,
        }
    }

    /// All that differs from `from` in one value.
    fn changes(&self, from: Defaults) -> Vec<Defaults> {
        let own = Defaults::of(self.question.pps);
        let mut all = self.counts.iter().map(|&active| Defaults { active, ..from }).collect_vec();
        if self.question.freedom >= Freedom::Qp {
            all.extend(self.qps.iter().map(|&qp| Defaults { qp, ..from }));
        }
        if self.question.freedom >= Freedom::Switches {
            let switches = (0..SWITCHES).map(|switch| 1 << switch).filter(|switch| own.switches & switch != 0);
            all.extend(switches.map(|switch| Defaults { switches: from.switches ^ switch, ..from }));
            let pairs = self.deblockings.iter().cartesian_product([false, true]);
            all.extend(pairs.map(|(&deblocking, deblocking_override)| Defaults {
                deblocking,
                deblocking_override,
                ..from
            }));
        }
        all
    }

    /// With one value changed, or with two ids exchanged: the lowest is the cheapest to name.
    fn neighbours<'s>(&'s self, choices: &'s [Defaults]) -> impl Iterator<Item = Vec<Defaults>> + 's {
        let changed = (0..choices.len()).flat_map(move |i| {
            self.changes(choices[i]).into_iter().map(move |new| [&choices[..i], &[new], &choices[i + 1..]].concat())
        });
        let exchanged = (1..choices.len()).map(|i| {
            let mut other = choices.to_vec();
            (other[0], other[i]) =
                (Defaults { id: choices[0].id, ..choices[i] }, Defaults { id: choices[i].id, ..choices[0] });
            other
        });
        changed.chain(exchanged)
    }

    fn descend(&self, start: Vec<Defaults>) -> Vec<Defaults> {
        let mut best = (self.cost(&start), start);
        loop {
            let next = self.neighbours(&best.1).map(|other| (self.cost(&other), other)).min();
            match next.filter(|(cost, _)| *cost < best.0) {
                Some(better) => best = better,
                None => return best.1,
            }
        }
    }
}
