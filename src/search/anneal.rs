//! Simulated annealing over layouts. It finds good tables fast, and proves nothing.

use std::ops::RangeInclusive;

use crate::rps::Reach;

use super::{
    evaluate::Evaluator,
    problem::{Cost, Layout, NEVER, Problem, Solution},
    random::Random,
};

/// The temperature at the end of a run, in bits.
const COLD: f64 = 0.1;

/// One run: where it may go, and for how long.
pub struct Run {
    pub start: Solution,
    pub sizes: RangeInclusive<usize>,
    pub seed: u64,
    pub steps: u64,
    /// The temperature at the start.
    pub heat: f64,
    /// The cost of the bit that temperatures count in.
    pub grain: Cost,
}

/// About the nanoseconds that one step takes with a table of `size`.
pub fn step_work(problem: &Problem<'_>, size: usize) -> u64 {
    let (count, rules) = (problem.count(), &problem.rules);
    let table = if rules.table_reach == Reach::Coded { size * (size + 40) / 5 } else { size * 4 };
    let inline = if rules.inline_reach == Reach::Coded { size * (count + 128) / 32 } else { 0 };
    (60 + table + inline + count) as u64
}

pub fn anneal(problem: &Problem<'_>, run: Run) -> Solution {
    let mut evaluator = Evaluator::new(problem);
    let mut mover = Mover { problem, sizes: run.sizes, random: Random(run.seed) };
    let (mut current, mut best) = (run.start.clone(), run.start);
    let mut table = evaluator.table_cost(&current.layout);
    let mut next = Layout::default();
    for step in 0..run.steps {
        next.order.clone_from(&current.layout.order);
        next.full = current.layout.full;
        let Some(change) = mover.change(&mut next) else { continue };
        let next_table = evaluator.table_cost(&next);
        if next_table == NEVER {
            continue;
        }
        let temperature = run.heat + (COLD - run.heat) * step as f64 / run.steps as f64;
        let allowed = (temperature * run.grain as f64 * mover.random.exponential()) as Cost;
        let order_matters = problem.rules.inline_reach != Reach::None && next.order.len() < problem.count();
        let cost = match change {
            Change::Order if !order_matters => current.cost - table + next_table,
            // Inline sets seldom win back what the table loses, so that is looked into only now and then.
            Change::Order if next_table - table > allowed && !mover.random.one_in(4) => continue,
            _ => next_table + evaluator.slice_cost(&next),
        };
        if cost - current.cost <= allowed {
            std::mem::swap(&mut current.layout, &mut next);
            (current.cost, table) = (cost, next_table);
            if cost < best.cost {
                best = current.clone();
            }
        }
    }
    best
}

enum Change {
    Order,
    Members,
}

struct Mover<'a> {
    problem: &'a Problem<'a>,
    sizes: RangeInclusive<usize>,
    random: Random,
}

impl Mover<'_> {
    /// Makes a random change. `None` if the one drawn does not apply.
    fn change(&mut self, layout: &mut Layout) -> Option<Change> {
        let size = layout.order.len();
        let kind = self.random.below(if self.problem.partial.is_some() { 20 } else { 16 });
        let change = match kind {
            16.. => self.change_kind(layout)?,
            0 | 1 => self.drop_one(layout),
            _ if kind < 5 || self.problem.rules.keep_order => {
                let set = self.random.below(self.problem.count()) as u16;
                let at = size - self.random.low(size + 1);
                place(layout, set).is_none().then(|| self.admit(layout, set, at))?
            }
            5 | 6 => {
                let (from, to) = self.span(size);
                layout.order[from..to].reverse();
                Change::Order
            }
            7 | 8 => {
                let (from, to) = self.span(size);
                let by = self.random.below(to - from);
                layout.order[from..to].rotate_left(by);
                Change::Order
            }
            _ => self.join(layout)?,
        };
        self.sizes.contains(&layout.order.len()).then_some(change)
    }

    fn span(&mut self, size: usize) -> (usize, usize) {
        let (a, b) = (self.random.below(size), self.random.below(size));
        (a.min(b), a.max(b) + 1)
    }

    /// Brings a set and one of its cheap sources together.
    fn join(&mut self, layout: &mut Layout) -> Option<Change> {
        let size = layout.order.len();
        let target = match self.random.one_in(3) {
            true => self.random.below(self.problem.count()) as u16,
            false => layout.order[self.random.below(size)],
        };
        let sources = self.problem.predicted.sources(target.into());
        let source = sources.get(self.random.low(sources.len()))?.set;
        let (s, t) = match (place(layout, source), place(layout, target)) {
            (Some(s), Some(t)) if s + 1 != t => (s, t),
            (Some(s), None) => return Some(self.admit(layout, target, s + 1)),
            (None, Some(t)) => return Some(self.admit(layout, source, t)),
            _ => return None,
        };
        // Either a run that starts with the target moves, or one that ends with the source.
        let order = &mut layout.order;
        match (self.random.one_in(2), s < t) {
            (true, true) => {
                let length = 1 + self.random.low(size - t);
                order[s + 1..t + length].rotate_right(length);
            }
            (false, true) => {
                let length = 1 + self.random.low(s + 1);
                order[s + 1 - length..t].rotate_left(length);
            }
            (_, false) => order[t..=s].rotate_left(1 + self.random.below(s - t)),
        }
        Some(Change::Order)
    }

    /// Puts `set` in the table, often in exchange for another.
    fn admit(&mut self, layout: &mut Layout, set: u16, at: usize) -> Change {
        let at = if self.problem.rules.keep_order { layout.order.partition_point(|&other| other < set) } else { at };
        let is_full =
            at < layout.full || (at == layout.full && (self.problem.partial.is_none() || self.random.one_in(2)));
        layout.order.insert(at, set);
        layout.full += usize::from(is_full);
        let size = layout.order.len();
        if size > *self.sizes.end() || self.random.one_in(2) {
            let neighbour = if self.random.one_in(2) { at + 1 } else { at + size - 1 };
            let leaving = if self.random.one_in(3) { neighbour % size } else { self.random.below(size) };
            remove(layout, leaving);
        }
        Change::Members
    }

    fn drop_one(&mut self, layout: &mut Layout) -> Change {
        remove(layout, self.random.below(layout.order.len()));
        Change::Members
    }

    /// Makes a full set partial, or a partial set full.
    fn change_kind(&mut self, layout: &mut Layout) -> Option<Change> {
        let size = layout.order.len();
        if self.problem.rules.keep_order {
            layout.full = 1 + self.random.below(size);
            return Some(Change::Order);
        }
        let at = self.random.below(size);
        let was_full = at < layout.full;
        let set = remove(layout, at);
        let to = if was_full {
            layout.full + self.random.below(size - layout.full)
        } else {
            self.random.below(layout.full + 1)
        };
        layout.order.insert(to, set);
        layout.full += usize::from(!was_full);
        (layout.full > 0).then_some(Change::Order)
    }
}

fn place(layout: &Layout, set: u16) -> Option<usize> {
    layout.order.iter().position(|&other| other == set)
}

fn remove(layout: &mut Layout, at: usize) -> u16 {
    layout.full -= usize::from(at < layout.full);
    layout.order.remove(at)
}
