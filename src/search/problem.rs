//! The search's view of a task: sets are numbers, and all that is known of them is what they cost.

use std::ops::RangeInclusive;

use itertools::Itertools;
use rayon::prelude::*;

use crate::{
    bits::index_bits,
    rps::{MAX_TABLE, Reach},
};

/// Bits, summed over a sequence.
pub type Cost = i64;
/// The cost of what cannot be coded. A few of them still add up without overflow.
pub const NEVER: Cost = 1 << 60;
/// In a matrix of bits: no such coding.
pub const NO_BITS: u8 = u8::MAX;
/// The price of leaving a required set out: more than any table costs.
const LEFT_OUT: Cost = 1 << 24;

#[derive(Clone, Copy, Debug)]
pub struct Source {
    pub set: u16,
    pub bits: u8,
}

/// The bits of coding each set from each other one, where that is fewer than its explicit bits.
#[derive(Clone, Debug)]
pub struct Links {
    /// A row for each source, so that one source is offered to all sets in one vector loop.
    matrix: Vec<u8>,
    /// For each target, cheapest first.
    sources: Vec<Vec<Source>>,
}

impl Links {
    pub fn new(count: usize, bits: impl Fn(usize, usize) -> Option<u32> + Sync) -> Self {
        let sources_of = |target| {
            let link = |set| Some(Source { set: set as u16, bits: bits(set, target)? as u8 });
            let mut sources = (0..count).filter(|&set| set != target).filter_map(link).collect_vec();
            sources.sort_unstable_by_key(|source| (source.bits, source.set));
            sources.shrink_to_fit();
            sources
        };
        let sources: Vec<_> = (0..count).into_par_iter().with_min_len(32).map(sources_of).collect();
        let mut matrix = vec![NO_BITS; count * count];
        for (target, sources) in sources.iter().enumerate() {
            for source in sources {
                matrix[usize::from(source.set) * count + target] = source.bits;
            }
        }
        Self { matrix, sources }
    }

    pub fn row(&self, source: usize) -> &[u8] {
        &self.matrix[source * self.sources.len()..][..self.sources.len()]
    }

    #[inline]
    pub fn get(&self, source: usize, target: usize) -> Option<u32> {
        let bits = self.matrix[source * self.sources.len() + target];
        (bits != NO_BITS).then_some(bits.into())
    }

    pub fn sources(&self, target: usize) -> &[Source] {
        &self.sources[target]
    }
}

/// What the slice headers that use one set cost, as a function of the bits that each spends on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    pub slices: Cost,
    /// The change in the headers' padding, by those bits modulo 8.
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

/// The zero bits that follow `bits` and a stop bit.
fn padding_after(bits: u32) -> u32 {
    7 - bits % 8
}

/// The costs that a dialect and the options give to every table.
#[derive(Clone, Debug)]
pub struct Rules {
    /// The count fields and control flags, by the number of full sets.
    pub head: Vec<u32>,
    /// What a number of partial sets adds to them.
    pub partial_head: Vec<u32>,
    /// The prediction flag of set 0, and of any other.
    pub flags: [u32; 2],
    pub table_reach: Reach,
    pub inline_reach: Reach,
    pub keep_order: bool,
    /// A set that may not stand first.
    pub never_first: Option<usize>,
    pub copies: Cost,
    /// If the parameter set is counted in whole bytes: its other bits.
    pub padded_after: Option<u32>,
}

#[derive(Clone, Debug)]
pub struct Problem<'a> {
    pub explicit: &'a [u32],
    pub predicted: &'a Links,
    /// The `ref_flag` bits of a partial set, if the dialect has those.
    pub partial: Option<&'a Links>,
    pub usage: &'a [Usage],
    pub rules: Rules,
}

/// Which sets stand in the table, in which order. The best coding of every set follows from it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    pub order: Vec<u16>,
    /// The sets after this many are partial.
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

    pub fn flag(&self, index: usize) -> u32 {
        self.rules.flags[index.min(1)]
    }

    pub fn head(&self, full: usize, partial: usize) -> u32 {
        self.rules.head[full] + self.rules.partial_head[partial]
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
}
