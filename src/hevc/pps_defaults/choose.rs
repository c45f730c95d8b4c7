//! Chooses the defaults of one PPS, or of several that replace it, for the fewest bytes.
//!
//! The method is a local search that changes one value at a time. It claims no optimum.

use std::cmp::Reverse;

use itertools::Itertools;

use crate::{
    hevc::syntax::{ActiveCounts, Pps},
    support::sort::Ordered,
};

use super::{Defaults, SWITCHES, SliceValues};

/// How many of the most used classes the search counts. Its result can still code the rarer ones.
const SEARCHED_CLASSES: usize = 512;
/// How many of the most common first slices are tried as the model for an added PPS.
const PATTERNS: usize = 12;

/// A group of slice headers that have the same PPS-dependent values.
#[derive(Clone, Copy, Debug)]
pub struct Class {
    pub values: SliceValues,
    /// The values of the first slice of the picture, which picks the PPS for all the picture's slices.
    pub first_slice: SliceValues,
    /// The number of headers in the group, split by the bit length of their other fields modulo 8.
    pub by_residue: [u64; 8],
}

impl Class {
    fn slices(&self) -> u64 {
        self.by_residue.iter().sum()
    }
}

/// Which PPS values may change. Each variant allows all that the earlier ones do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Freedom {
    /// The default active counts.
    Counts,
    /// The QP. Every slice can be coded under any QP, so this needs no survey of the stream.
    Qp,
    /// The flags and the deblocking offsets. Each PPS must be able to code every slice, because a picture's later
    /// slices must use the PPS that its first slice picks.
    Switches,
    /// As `Switches`, for pictures with one slice segment. Each PPS then need only code the slices that pick it.
    SwitchesForEach,
}

/// A PPS and the slices that use it.
pub struct PpsProblem<'a> {
    pub pps: &'a Pps,
    pub copies: u64,
    pub classes: Vec<Class>,
    /// The most demanding slices: a PPS that can code these can code all the others.
    pub most_demanding: Vec<SliceValues>,
    pub freedom: Freedom,
    /// The ids that added PPS units may take, lowest first.
    pub free_ids: &'a [u32],
    /// Whether to count whole bytes, using [`Class::by_residue`], or only bits.
    pub in_bytes: bool,
}

impl PpsProblem<'_> {
    /// The bits of the PPS units plus the bits that depend on them in `classes`, or `None` if some slice cannot be
    /// coded.
    fn cost_of(&self, classes: &[Class], choices: &[Defaults]) -> Option<u64> {
        let serving =
            choices.iter().filter(|&&choice| self.most_demanding.iter().all(|values| values.allows(choice))).count();
        if serving < if self.freedom == Freedom::SwitchesForEach { 1 } else { choices.len() } {
            return None;
        }
        let units = Defaults::unit_bytes(choices, self.pps).ok()?;
        let in_slices = |class: &Class| {
            let picked = if choices.len() == 1 { 0 } else { class.first_slice.pick(choices)? };
            let bits = u64::from(class.values.bits(choices[picked]));
            let padded = (0..).zip(class.by_residue).map(|(residue, slices)| slices * ((residue + bits) & !7));
            Some(if self.in_bytes { padded.sum() } else { class.slices() * bits })
        };
        Some(8 * self.copies * units + classes.iter().map(in_slices).sum::<Option<u64>>()?)
    }

    /// The cheapest defaults that the search finds; the first keeps the id of the input's PPS. They never cost more
    /// than the input's PPS, or than `start`.
    pub fn solve(&self, start: Option<&[Defaults]>) -> Vec<Defaults> {
        let own = vec![Defaults::of(self.pps)];
        if self.classes.is_empty() {
            return own;
        }
        let search = PpsSearch::new(self);
        let mut best = search.descend(own);
        for &id in self.free_ids {
            let patterns = search.classes.iter().map(|class| class.first_slice).unique().take(PATTERNS);
            let with_one_more = |values| [&best[..], &[Defaults { id, ..search.suited_to(values, best[0]) }]].concat();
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
        let search = PpsSearch::new(self);
        let others = search.neighbours(&best).filter(|other| *other != best).map(|other| (search.cost(&other), other));
        let others = others.filter(|(cost, _)| *cost < u64::MAX).ordered().dedup().map(|(_, other)| other);
        [best.clone()].into_iter().chain(others).take(count).collect()
    }
}

struct PpsSearch<'a> {
    problem: &'a PpsProblem<'a>,
    /// The classes that are counted, most used first.
    classes: Vec<Class>,
    /// The active counts, QPs and deblocking offsets worth trying. A value that no slice has saves nothing, except a QP
    /// between those of two slices.
    counts: Vec<ActiveCounts>,
    qps: Vec<i8>,
    deblockings: Vec<super::Deblocking>,
}

impl<'a> PpsSearch<'a> {
    fn new(problem: &'a PpsProblem<'a>) -> Self {
        let most_used = problem.classes.iter().copied().ordered_by_key(|class| Reverse(class.slices()));
        let classes = most_used.take(SEARCHED_CLASSES).collect_vec();
        let qp_and_deblocking = classes.iter().filter_map(|class| class.values.qp_and_deblocking);
        // Below 0, the range of init_qp_minus26 depends on the SPS.
        let qps = qp_and_deblocking.clone().map(|(qp, _)| qp.max(0)).minmax().into_option();
        Self {
            counts: ActiveCounts::candidates(classes.iter().map(|class| class.values.active)),
            qps: qps.into_iter().flat_map(|(low, high)| low..=high).collect(),
            deblockings: qp_and_deblocking.map(|(_, deblocking)| deblocking).unique().collect(),
            classes,
            problem,
        }
    }

    fn cost(&self, choices: &[Defaults]) -> u64 {
        self.problem.cost_of(&self.classes, choices).unwrap_or(u64::MAX)
    }

    /// Returns `base` with the defaults that suit a slice with `values` best.
    fn suited_to(&self, values: SliceValues, base: Defaults) -> Defaults {
        let active =
            [0, 1].map(|list| if values.active.0[list] > 0 { values.active.0[list] } else { base.active.0[list] });
        let qp = values.qp_and_deblocking.map_or(base.qp, |(qp, _)| qp.max(0));
        let suited = Defaults { active: ActiveCounts(active), qp, ..base };
        match self.problem.freedom {
            Freedom::SwitchesForEach => Defaults { switches: values.needs, ..suited },
            _ => suited,
        }
    }

    /// All defaults that differ from `from` in one value.
    fn changes(&self, from: Defaults) -> Vec<Defaults> {
        let own = Defaults::of(self.problem.pps);
        let mut all = self.counts.iter().map(|&active| Defaults { active, ..from }).collect_vec();
        if self.problem.freedom >= Freedom::Qp {
            all.extend(self.qps.iter().map(|&qp| Defaults { qp, ..from }));
        }
        if self.problem.freedom >= Freedom::Switches {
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

    /// All choices with one value changed, or with two ids exchanged, since the lowest id takes the fewest bits.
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
