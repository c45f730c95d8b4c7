//! The neighbourhood that annealing draws from: small random changes to a layout.

use std::ops::RangeInclusive;

use crate::search::{
    algorithms::random::Random,
    model::{Layout, Problem},
};

#[derive(Clone, Copy)]
enum MoveKind {
    Drop,
    Add,
    Reverse,
    Rotate,
    Join,
    TogglePartial,
}

/// The table from which moves are drawn, so a kind's share of the entries is its probability. Joins have the most
/// entries, because they most often improve the table.
const MOVES: [MoveKind; 20] = {
    use MoveKind::*;
    [
        Drop,
        Drop,
        Add,
        Add,
        Add,
        Reverse,
        Reverse,
        Rotate,
        Rotate,
        Join,
        Join,
        Join,
        Join,
        Join,
        Join,
        Join,
        TogglePartial,
        TogglePartial,
        TogglePartial,
        TogglePartial,
    ]
};
/// How many entries at the start of [`MOVES`] apply to a dialect without partial sets.
const MOVES_OF_FULL_SETS: usize = 16;
/// One join in this many picks its set from all sets. The other joins pick a member of the table.
const JOINS_FROM_ANY_SET: usize = 3;
/// When a new set replaces a member, one time in this many it replaces its neighbour, and otherwise a random member.
const EXCHANGES_FOR_NEIGHBOUR: usize = 3;

/// What a move has changed in a layout.
pub enum MoveEffect {
    Order,
    Members,
}

pub struct Mover<'a> {
    pub problem: &'a Problem<'a>,
    pub sizes: RangeInclusive<usize>,
    pub random: Random,
}

impl Mover<'_> {
    /// Makes a random change. `None` if the move that was drawn does not apply.
    pub fn change(&mut self, layout: &mut Layout) -> Option<MoveEffect> {
        let size = layout.order.len();
        let moves = if self.problem.partial.is_some() { MOVES.len() } else { MOVES_OF_FULL_SETS };
        let change = match MOVES[self.random.below(moves)] {
            MoveKind::TogglePartial => self.toggle_partial(layout)?,
            MoveKind::Drop => self.drop_one(layout),
            MoveKind::Add => self.add(layout)?,
            _ if self.problem.rules.keep_order => self.add(layout)?,
            MoveKind::Reverse => {
                let (from, to) = self.span(size);
                layout.order[from..to].reverse();
                MoveEffect::Order
            }
            MoveKind::Rotate => {
                let (from, to) = self.span(size);
                let by = self.random.below(to - from);
                layout.order[from..to].rotate_left(by);
                MoveEffect::Order
            }
            MoveKind::Join => self.join(layout)?,
        };
        self.sizes.contains(&layout.order.len()).then_some(change)
    }

    /// Adds a random set to the table. Places near the end are favoured, since inline sets name those in fewer bits.
    fn add(&mut self, layout: &mut Layout) -> Option<MoveEffect> {
        let (set, size) = (self.random.below(self.problem.count()) as u16, layout.order.len());
        let at = size - self.random.low(size + 1);
        place(layout, set).is_none().then(|| self.admit(layout, set, at))
    }

    fn span(&mut self, size: usize) -> (usize, usize) {
        let (a, b) = (self.random.below(size), self.random.below(size));
        (a.min(b), a.max(b) + 1)
    }

    /// Puts a set straight after one of the sources that predict it cheaply.
    fn join(&mut self, layout: &mut Layout) -> Option<MoveEffect> {
        let size = layout.order.len();
        let target = match self.random.one_in(JOINS_FROM_ANY_SET) {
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
        // Move either a run of sets that starts with the target, or a run that ends with the source.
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
        Some(MoveEffect::Order)
    }

    /// Puts `set` in the table, often in exchange for another.
    fn admit(&mut self, layout: &mut Layout, set: u16, at: usize) -> MoveEffect {
        let at = if self.problem.rules.keep_order { layout.order.partition_point(|&other| other < set) } else { at };
        let is_full =
            at < layout.full || (at == layout.full && (self.problem.partial.is_none() || self.random.one_in(2)));
        layout.order.insert(at, set);
        layout.full += usize::from(is_full);
        let size = layout.order.len();
        if size > *self.sizes.end() || self.random.one_in(2) {
            let neighbour = if self.random.one_in(2) { at + 1 } else { at + size - 1 };
            let leaving =
                if self.random.one_in(EXCHANGES_FOR_NEIGHBOUR) { neighbour % size } else { self.random.below(size) };
            remove(layout, leaving);
        }
        MoveEffect::Members
    }

    fn drop_one(&mut self, layout: &mut Layout) -> MoveEffect {
        remove(layout, self.random.below(layout.order.len()));
        MoveEffect::Members
    }

    /// Makes a full set partial, or a partial set full.
    fn toggle_partial(&mut self, layout: &mut Layout) -> Option<MoveEffect> {
        let size = layout.order.len();
        if self.problem.rules.keep_order {
            layout.full = 1 + self.random.below(size);
            return Some(MoveEffect::Order);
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
        (layout.full > 0).then_some(MoveEffect::Order)
    }
}

fn place(layout: &Layout, set: u16) -> Option<usize> {
    layout.order.iter().position(|&other| other == set)
}

fn remove(layout: &mut Layout, at: usize) -> u16 {
    layout.full -= usize::from(at < layout.full);
    layout.order.remove(at)
}
