//! The exact cost of a layout, and the codings that reach it.

use itertools::Itertools;

use crate::hevc::rps::Reach;

use super::{
    links::NO_BITS,
    problem::{Cost, Layout, NEVER, Problem, Solution},
};

/// How many sets' predictions are compared at once, as one machine word.
const WORD: usize = 8;

/// A state of the shortest-path search in `fill_slots`: one way to code the first few partial sets.
#[derive(Clone, Copy)]
struct PartialSlot {
    /// The index in the table of the last partial set's source.
    source: usize,
    bits: u32,
    /// The slot that codes the partial sets before the last.
    previous: usize,
}

/// Prices layouts, and keeps its buffers between them.
pub struct Evaluator<'a> {
    problem: &'a Problem<'a>,
    /// For each set, the bits of its best inline prediction from the previous table, and from the table being priced.
    /// Both vectors are padded to whole words.
    inline_bits: Vec<u8>,
    fresh_bits: Vec<u8>,
    /// Each set's price inline under `inline_bits`, and their sum.
    inline_prices: Vec<Cost>,
    all_inline: Cost,
    slots: Vec<PartialSlot>,
}

impl Problem<'_> {
    /// The cheapest coding of `set` after `earlier`: its bits after the flag, and the distance to its source.
    #[inline]
    pub fn best_coding(&self, set: usize, earlier: &[u16], reach: Reach) -> (u32, Option<usize>) {
        let from = |distance: usize| self.predicted.get(earlier[earlier.len().checked_sub(distance)?].into(), set);
        let mut best = (self.explicit[set], None);
        match reach {
            Reach::None => {}
            // A link is always cheaper than the explicit coding.
            Reach::Fixed(distance) => best = from(distance).map_or(best, |bits| (bits, Some(distance))),
            Reach::Coded => {
                let cheapest = self.predicted.sources(set).first().map_or(best.0, |source| source.bits.into());
                for distance in 1..=earlier.len() {
                    let naming = reach.bits(distance).unwrap_or(0);
                    if cheapest + naming >= best.0 {
                        break;
                    }
                    best = from(distance)
                        .map(|bits| (bits + naming, Some(distance)))
                        .filter(|new| new.0 < best.0)
                        .unwrap_or(best);
                }
            }
        }
        best
    }

    /// The bits of `set` if it takes the cheaper of its explicit coding and a prediction of `predicted` + `naming`
    /// bits.
    pub fn at_most_explicit(&self, set: usize, predicted: u8, naming: u32) -> u32 {
        if predicted == NO_BITS { self.explicit[set] } else { self.explicit[set].min(u32::from(predicted) + naming) }
    }

    pub fn solution(&self, layout: Layout) -> Solution {
        Solution { cost: Evaluator::new(self).cost(&layout), layout }
    }
}

/// How many `partial_ref_pic_set_flag`s are sent from just after place `from` up to place `to`, in a cycle of `full`
/// sets.
pub fn cycle_flags(from: usize, to: usize, full: usize) -> u32 {
    (if to > from { to - from } else { to + full - from }) as u32
}

impl<'a> Evaluator<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        let none = vec![NO_BITS; problem.count().next_multiple_of(WORD)];
        let inline_prices =
            (0..problem.count()).map(|set| problem.inline_price(set, 1, problem.explicit[set])).collect_vec();
        let all_inline = inline_prices.iter().sum();
        Self { problem, inline_bits: none.clone(), fresh_bits: none, inline_prices, all_inline, slots: Vec::new() }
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
        if size == 0 {
            return (0..problem.count()).map(|set| problem.inline_price(set, 0, problem.explicit[set])).sum();
        }
        if problem.rules.inline_reach != Reach::None {
            self.fresh_bits.fill(NO_BITS);
            for (distance, &source) in (1..).zip(layout.order.iter().rev()) {
                let Some(naming) = problem.rules.inline_reach.bits(distance) else { continue };
                let offers = problem.predicted.row(source.into()).iter().map(|bits| bits.saturating_add(naming as u8));
                self.fresh_bits.iter_mut().zip(offers).for_each(|(best, bits)| *best = bits.min(*best));
            }
            self.reprice();
        }
        let indexed = |&set: &u16| problem.indexed_price(set.into(), size) - self.inline_prices[usize::from(set)];
        self.all_inline + layout.order.iter().map(indexed).sum::<Cost>()
    }

    /// Updates the inline prices. Successive layouts differ little, so only sets whose best prediction changed are
    /// priced again.
    fn reprice(&mut self) {
        let words = self.fresh_bits.chunks_exact(WORD).zip(self.inline_bits.chunks_exact(WORD));
        for word in words.positions(|(fresh, known)| fresh != known) {
            for set in (word * WORD..(word + 1) * WORD).filter(|&set| self.fresh_bits[set] != self.inline_bits[set]) {
                let price =
                    self.problem.inline_price(set, 1, self.problem.at_most_explicit(set, self.fresh_bits[set], 0));
                self.all_inline += price - std::mem::replace(&mut self.inline_prices[set], price);
            }
        }
        std::mem::swap(&mut self.fresh_bits, &mut self.inline_bits);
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
        self.slots.push(PartialSlot { source: full.len().saturating_sub(1), bits: 0, previous: 0 });
        let mut stage = 0..1;
        for &set in partial {
            let links = self.problem.partial?;
            for (source, &parent) in full.iter().enumerate() {
                let Some(ref_flags) = links.get(parent.into(), set.into()) else { continue };
                let after = |previous: usize| {
                    let slot = self.slots[previous];
                    PartialSlot {
                        source,
                        bits: slot.bits + cycle_flags(slot.source, source, full.len()) + ref_flags,
                        previous,
                    }
                };
                let best = stage.clone().map(after).min_by_key(|slot| slot.bits)?;
                self.slots.push(best);
            }
            stage = stage.end..self.slots.len();
        }
        stage.min_by_key(|&slot| self.slots[slot].bits)
    }
}
