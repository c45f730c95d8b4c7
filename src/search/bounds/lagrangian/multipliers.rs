//! The Lagrange multipliers of the rules that a relaxation drops.

use std::ops::Index;

/// A value for each dropped rule: its multiplier, or the slope of the bound along that multiplier. A kind of rule
/// that a relaxation does not price is left empty.
#[derive(Clone, Debug, Default)]
pub struct Multipliers<T> {
    /// For each set, the rule that it is coded exactly once, in the table or inline.
    pub cover: Vec<T>,
    /// For each set, the rule that if it draws on its cluster, that cluster is entered from outside. Never below 0.
    pub connectivity: Vec<T>,
    /// For each set, the rule that at most one set is predicted from it as its neighbour. Never below 0.
    pub successor: Vec<T>,
    /// For each band, the rule that it holds as many sets as it has places.
    pub capacity: Vec<T>,
}

/// One rule, by its kind and its set or band.
#[derive(Clone, Copy, Debug)]
pub enum Rule {
    Cover(usize),
    Connectivity(usize),
    Successor(usize),
    Capacity(usize),
}

impl<T: Copy> Multipliers<T> {
    pub fn values(&self) -> impl Iterator<Item = T> {
        self.cover.iter().chain(&self.connectivity).chain(&self.successor).chain(&self.capacity).copied()
    }

    pub fn map<U>(&self, mut new: impl FnMut(Rule, T) -> U) -> Multipliers<U> {
        Multipliers {
            cover: (0..).zip(&self.cover).map(|(set, &old)| new(Rule::Cover(set), old)).collect(),
            connectivity: (0..).zip(&self.connectivity).map(|(set, &old)| new(Rule::Connectivity(set), old)).collect(),
            successor: (0..).zip(&self.successor).map(|(set, &old)| new(Rule::Successor(set), old)).collect(),
            capacity: (0..).zip(&self.capacity).map(|(band, &old)| new(Rule::Capacity(band), old)).collect(),
        }
    }
}

impl<T> Index<Rule> for Multipliers<T> {
    type Output = T;

    #[inline]
    fn index(&self, rule: Rule) -> &T {
        match rule {
            Rule::Cover(set) => &self.cover[set],
            Rule::Connectivity(set) => &self.connectivity[set],
            Rule::Successor(set) => &self.successor[set],
            Rule::Capacity(band) => &self.capacity[band],
        }
    }
}
