//! The exact cost of a layout, and the codings that reach it.

use crate::rps::Reach;

use super::problem::{Cost, Layout, NEVER, NO_BITS, Problem, Solution};

/// One way to code the partial sets up to some point.
#[derive(Clone, Copy)]
struct Slot {
    /// The place of the last one's source.
    source: usize,
    bits: u32,
    previous: usize,
}

/// Prices layouts, and keeps its buffers between them.
pub struct Evaluator<'a> {
    problem: &'a Problem<'a>,
    inline_bits: Vec<u8>,
    slots: Vec<Slot>,
}

impl Problem<'_> {
    /// The cheapest coding of `set` after `earlier`: its bits after the flag, and the distance to its source.
    pub fn best_coding(&self, set: usize, earlier: &[u16], reach: Reach) -> (u32, Option<usize>) {
        let mut best = (self.explicit[set], None);
        let distances = match reach {
            Reach::None => return best,
            Reach::Fixed(distance) => distance..distance + 1,
            Reach::Coded => 1..earlier.len() + 1,
        };
        let Some(cheapest) = self.predicted.sources(set).first() else { return best };
        for distance in distances.take_while(|&distance| distance <= earlier.len()) {
            let naming = reach.bits(distance).unwrap_or(0);
            if u32::from(cheapest.bits) + naming >= best.0 {
                break;
            }
            match self.predicted.get(earlier[earlier.len() - distance].into(), set) {
                Some(bits) if bits + naming < best.0 => best = (bits + naming, Some(distance)),
                _ => {}
            }
        }
        best
    }

    pub fn solution(&self, layout: Layout) -> Solution {
        Solution { cost: Evaluator::new(self).cost(&layout), layout }
    }
}

/// The `partial_ref_pic_set_flag`s from just after place `from` up to place `to`, in a cycle of `full` sets.
pub fn cycle_flags(from: usize, to: usize, full: usize) -> u32 {
    (if to > from { to - from } else { to + full - from }) as u32
}

impl<'a> Evaluator<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        Self { problem, inline_bits: vec![NO_BITS; problem.count()], slots: Vec::new() }
    }

    pub fn cost(&mut self, layout: &Layout) -> Cost {
        let table = self.table_cost(layout);
        if table == NEVER { NEVER } else { table + self.slice_cost(layout) }
    }

    pub fn table_cost(&mut self, layout: &Layout) -> Cost {
        let (problem, order) = (self.problem, &layout.order);
        if order.first().is_some_and(|&first| Some(first.into()) == problem.rules.never_first) {
            return NEVER;
        }
        let Some(last) = self.fill_slots(layout) else { return NEVER };
        let coded = |index: usize| problem.best_coding(order[index].into(), &order[..index], problem.rules.table_reach);
        let full: u32 = (0..layout.full).map(|index| problem.flag(index) + coded(index).0).sum();
        problem.table_price(problem.head(layout.full, order.len() - layout.full) + full + self.slots[last].bits)
    }

    pub fn slice_cost(&mut self, layout: &Layout) -> Cost {
        let (problem, size) = (self.problem, layout.order.len());
        self.inline_bits.fill(NO_BITS);
        for (distance, &source) in (1..).zip(layout.order.iter().rev()) {
            let Some(naming) = problem.rules.inline_reach.bits(distance) else { continue };
            for (best, bits) in self.inline_bits.iter_mut().zip(problem.predicted.row(source.into())) {
                *best = (*best).min(bits.saturating_add(naming as u8));
            }
        }
        let inline = |set: usize| {
            let (explicit, predicted) = (problem.explicit[set], self.inline_bits[set]);
            problem.inline_price(
                set,
                size,
                if predicted == NO_BITS { explicit } else { explicit.min(predicted.into()) },
            )
        };
        let indexed = |&set: &u16| problem.indexed_price(set.into(), size) - inline(set.into());
        (0..problem.count()).map(inline).sum::<Cost>() + layout.order.iter().map(indexed).sum::<Cost>()
    }

    /// The place of each partial set's source, on the cheapest way round the cycle.
    pub fn partial_sources(&mut self, layout: &Layout) -> Option<Vec<usize>> {
        let last = self.fill_slots(layout)?;
        let trail = std::iter::successors(Some(last), |&slot| Some(self.slots[slot].previous));
        let mut sources: Vec<_> = trail.take_while(|&slot| slot > 0).map(|slot| self.slots[slot].source).collect();
        sources.reverse();
        Some(sources)
    }

    /// A shortest path through each partial set's possible sources. Returns its last slot.
    fn fill_slots(&mut self, layout: &Layout) -> Option<usize> {
        let (full, partial) = layout.order.split_at(layout.full);
        self.slots.clear();
        self.slots.push(Slot { source: full.len().saturating_sub(1), bits: 0, previous: 0 });
        let mut layer = 0..1;
        for &set in partial {
            let links = self.problem.partial?;
            for (source, &parent) in full.iter().enumerate() {
                let Some(ref_flags) = links.get(parent.into(), set.into()) else { continue };
                let after = |previous: usize| {
                    let slot = self.slots[previous];
                    Slot {
                        source,
                        bits: slot.bits + cycle_flags(slot.source, source, full.len()) + ref_flags,
                        previous,
                    }
                };
                let best = layer.clone().map(after).min_by_key(|slot| slot.bits)?;
                self.slots.push(best);
            }
            layer = layer.end..self.slots.len();
        }
        layer.min_by_key(|&slot| self.slots[slot].bits)
    }
}
