//! The cheapest spanning arborescence, by Edmonds' algorithm.

use itertools::Itertools;

use crate::search::{model::Cost, work};

#[derive(Clone, Copy)]
pub struct Edge {
    /// `None` is the root.
    pub from: Option<usize>,
    pub to: usize,
    pub cost: Cost,
}

/// For each node, the index of an edge into it, with no cycle and the least sum. Each node must have an edge from
/// the root.
pub fn arborescence(nodes: usize, edges: &[Edge], work: &mut u64) -> Vec<usize> {
    *work += work::ARBORESCENCE_ITEM * (nodes + edges.len()) as u64;
    let mut best = vec![usize::MAX; nodes];
    for (index, edge) in edges.iter().enumerate() {
        if edges.get(best[edge.to]).is_none_or(|other| edge.cost < other.cost) {
            best[edge.to] = index;
        }
    }
    // Each cycle becomes one node. A node whose best edges lead back to the root is settled, and drops out.
    let (mut group, mut groups) = (vec![None; nodes], 0);
    let (mut visitor, mut trail) = (vec![usize::MAX; nodes], Vec::new());
    for start in 0..nodes {
        let mut at = Some(start);
        while let Some(node) = at.filter(|&node| visitor[node] == usize::MAX) {
            visitor[node] = start;
            trail.push(node);
            at = edges[best[node]].from;
        }
        if let Some(first) = at.and_then(|node| trail.iter().position(|&other| other == node)) {
            trail.drain(first..).for_each(|node| group[node] = Some(groups));
            groups += 1;
        }
        for node in trail.drain(..).filter(|_| at.is_some_and(|end| group[end].is_some())).collect_vec() {
            group[node] = Some(groups);
            groups += 1;
        }
    }
    if groups == 0 {
        return best;
    }
    let contract = |(index, edge): (usize, &Edge)| {
        let (from, to) = (edge.from.and_then(|from| group[from]), group[edge.to]?);
        (from != Some(to)).then(|| (index, Edge { from, to, cost: edge.cost - edges[best[edge.to]].cost }))
    };
    let (origins, contracted): (Vec<_>, Vec<_>) = edges.iter().enumerate().filter_map(contract).unzip();
    for edge in arborescence(groups, &contracted, work) {
        best[edges[origins[edge]].to] = origins[edge];
    }
    best
}
