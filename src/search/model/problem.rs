//! The problem that the search solves: what each choice costs, and lower bounds on those costs.

use std::ops::RangeInclusive;

use itertools::Itertools;

use crate::hevc::{
    bits::index_bits,
    rps::{MAX_TABLE, Reach},
};

use super::links::Links;

/// Bits, summed over a sequence.
pub type Cost = i64;
/// The cost of an impossible coding. It is small enough that a few such costs add up without overflow.
pub const NEVER: Cost = 1 << 60;
/// The price of leaving a required set out: more than any table costs.
const LEFT_OUT: Cost = 1 << 24;

/// What the slice headers that use one set cost, as a function of the bits that each spends on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    pub slices: Cost,
    /// The total padding bits of these headers, indexed by the bits that one header spends on the set, modulo 8.
    padding: [Cost; 8],
    /// The set must be in the table.
    pub required: bool,
}

impl Usage {
    pub const REQUIRED: Self = Self { slices: 0, padding: [0; 8], required: true };

    pub fn bits(slices: u64) -> Self {
        Self { slices: slices as Cost, ..Self::default() }
    }

    /// Adds headers that are padded to whole bytes, and have `other_bits` before their padding.
    pub fn add_padded(&mut self, slices: u64, other_bits: u32) {
        self.slices += slices as Cost;
        for (bits, padding) in (0..).zip(&mut self.padding) {
            *padding += slices as Cost * Cost::from(padding_after(other_bits + bits));
        }
    }

    #[inline]
    pub fn price(&self, bits: u32) -> Cost {
        self.slices * Cost::from(bits) + self.padding[bits as usize % 8]
    }
}

/// How many alignment zero bits follow `bits` bits and a stop bit.
fn padding_after(bits: u32) -> u32 {
    7 - bits % 8
}

/// The costs that a dialect and the options give to every table.
#[derive(Clone, Debug)]
pub struct Rules {
    /// The bits of the count fields and control flags, indexed by the number of full sets.
    pub head: Vec<u32>,
    /// The extra bits of the count fields, indexed by the number of partial sets.
    pub partial_head: Vec<u32>,
    /// The bits of the prediction flag in set 0, and in any other set.
    pub flags: [u32; 2],
    /// Which earlier sets a member can be predicted from.
    pub table_reach: Reach,
    /// Which members an inline set can be predicted from.
    pub inline_reach: Reach,
    pub keep_order: bool,
    /// A set that may not stand first.
    pub never_first: Option<usize>,
    /// How often the table is sent.
    pub copies: Cost,
    /// The parameter set's bits outside the table, if it is counted in whole bytes.
    pub padded_after: Option<u32>,
}

/// The costs of coding each set, from which the cost of any table follows.
#[derive(Clone, Debug)]
pub struct Problem<'a> {
    /// Each set's bits when it is coded explicitly.
    pub explicit: &'a [u32],
    pub predicted: &'a Links,
    /// The `ref_flag` bits of a partial set, if the dialect has those.
    pub partial: Option<&'a Links>,
    pub usage: &'a [Usage],
    pub rules: Rules,
}

/// Which sets stand in the table, in which order. The best coding of every set follows from these.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    pub order: Vec<u16>,
    /// How many of the first sets are full. The others are partial.
    pub full: usize,
}

impl Layout {
    pub fn all_full(order: Vec<u16>) -> Self {
        Self { full: order.len(), order }
    }
}

#[derive(Clone, Debug)]
pub struct Solution {
    pub layout: Layout,
    pub cost: Cost,
}

impl Solution {
    /// Takes `other` if it is cheaper. Ties keep the earlier find, so no result depends on timing.
    pub fn improve(&mut self, other: Option<Self>) {
        if let Some(other) = other.filter(|other| other.cost < self.cost) {
            *self = other;
        }
    }
}

impl Problem<'_> {
    pub fn count(&self) -> usize {
        self.explicit.len()
    }

    /// The bits of the prediction flag of the set at `index`.
    pub fn flag(&self, index: usize) -> u32 {
        self.rules.flags[index.min(1)]
    }

    /// The bits of the count fields and control flags, in a table with `full` full sets and `partial` partial sets.
    pub fn head(&self, full: usize, partial: usize) -> u32 {
        self.rules.head[full] + self.rules.partial_head[partial]
    }

    pub fn requires_all(&self) -> bool {
        self.usage.iter().all(|usage| usage.required)
    }

    /// Whether a set's cost in the table depends on nothing but the set just before it.
    pub fn is_chain(&self) -> bool {
        matches!(self.rules.table_reach, Reach::None | Reach::Fixed(1)) && self.partial.is_none()
    }

    /// The slices' cost when `set` is one of a table of `size`.
    #[inline]
    pub fn indexed_price(&self, set: usize, size: usize) -> Cost {
        self.usage[set].price(1 + index_bits(size))
    }

    /// The slices' cost when `set` is sent inline in `bits`, beside a table of `size`.
    #[inline]
    pub fn inline_price(&self, set: usize, size: usize, bits: u32) -> Cost {
        let usage = &self.usage[set];
        if usage.required { LEFT_OUT } else { usage.price(1 + self.flag(size) + bits) }
    }

    /// The table sizes from 1 up, in runs that have the same index width and the same count field.
    pub fn size_classes(&self) -> Vec<RangeInclusive<usize>> {
        let least = self.usage.iter().filter(|usage| usage.required).count().max(1);
        let runs = (least..=self.count().min(MAX_TABLE)).chunk_by(|&size| (index_bits(size), self.rules.head[size]));
        runs.into_iter().filter_map(|(_, sizes)| sizes.minmax().into_option()).map(|(low, high)| low..=high).collect()
    }

    /// The cost of all copies of a table of `bits`.
    pub fn table_price(&self, bits: u32) -> Cost {
        let padding = self.rules.padded_after.map_or(0, |other| padding_after(other + bits));
        self.rules.copies * Cost::from(bits + padding)
    }

    /// The fewest bits, after the flag, that `set` can take under `reach`.
    pub fn least_bits(&self, set: usize, reach: Reach) -> u32 {
        let naming = match reach {
            Reach::None => return self.explicit[set],
            Reach::Fixed(_) => 0,
            Reach::Coded => 1,
        };
        let cheapest = self.predicted.sources(set).first();
        cheapest.map_or(u32::MAX, |source| u32::from(source.bits) + naming).min(self.explicit[set])
    }

    /// Whether `source` can stand before `set` in the table.
    pub fn may_precede(&self, source: u16, set: usize) -> bool {
        !self.rules.keep_order || usize::from(source) < set
    }

    /// The fewest bits that `set` can take as a partial set.
    pub fn least_partial_bits(&self, set: usize) -> Option<u32> {
        let parent = self.partial?.sources(set).iter().find(|source| self.may_precede(source.set, set))?;
        Some(1 + u32::from(parent.bits))
    }

    /// The fewest bits in the count fields of a table of `size`.
    pub fn least_head(&self, size: usize) -> u32 {
        let partial = if self.partial.is_some() { 0..size.max(1) } else { 0..1 };
        partial.map(|partial| self.head(size - partial, partial)).min().unwrap_or(0)
    }
}
