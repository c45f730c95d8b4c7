//! Stable sorting for code that is not hot.
//!
//! The standard library compiles its stable sort anew for each type and each comparison, and every copy is large. These
//! methods all share one copy, which sorts indices.

use std::{cmp::Ordering, vec};

/// The indices below `count` in the order of `compare`. Equal items keep their order.
fn order(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| compare(a, b));
    order
}

/// The items of a collection or an iterator, in a stable order.
pub trait Ordered: IntoIterator + Sized {
    fn ordered_by(self, compare: impl Fn(&Self::Item, &Self::Item) -> Ordering) -> vec::IntoIter<Self::Item> {
        let items = Vec::from_iter(self);
        rearranged(&order(items.len(), &|a, b| compare(&items[a], &items[b])), items)
    }

    /// Computes each key once.
    fn ordered_by_key<K: Ord>(self, key: impl FnMut(&Self::Item) -> K) -> vec::IntoIter<Self::Item> {
        let items = Vec::from_iter(self);
        let keys: Vec<K> = items.iter().map(key).collect();
        rearranged(&order(items.len(), &|a, b| keys[a].cmp(&keys[b])), items)
    }

    fn ordered(self) -> vec::IntoIter<Self::Item>
    where
        Self::Item: Ord,
    {
        self.ordered_by(Ord::cmp)
    }
}

impl<T: IntoIterator> Ordered for T {}

fn rearranged<T>(order: &[usize], items: Vec<T>) -> vec::IntoIter<T> {
    let mut items: Vec<_> = items.into_iter().map(Some).collect();
    order.iter().filter_map(|&index| items[index].take()).collect::<Vec<_>>().into_iter()
}
