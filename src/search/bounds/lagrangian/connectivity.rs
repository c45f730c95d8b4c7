//! Connectivity rules, which every real table keeps and which tighten the forest and the walk.
//!
//! The pictures between two key pictures hold the same references, so their sets all predict each other cheaply. A
//! relaxed table can form a cycle of such sets, and so never pay for coding the first of them.
//!
//! A set's cluster is the set and its cheapest sources. The rule is: if the set is in the table, or is predicted inline
//! from one of those sources, then some set of the cluster must be coded from outside the cluster. Each set's rule gets
//! a multiplier.

use itertools::Itertools;

use crate::search::{
    model::{Cost, Problem},
    work,
};

/// How many sources a cluster has. Too few let cycles form outside the cluster, and too many make its rule easy to
/// meet.
pub const CLUSTER_SOURCES: usize = 11;

/// Every set's cluster. A cluster has the number of the set that it belongs to.
pub struct Clusters {
    /// For each set, the clusters that it is in.
    of: Vec<Vec<u16>>,
    /// For each set and each arc into it, the clusters that have both ends.
    around: Vec<Vec<Vec<u16>>>,
}

/// What the connectivity rules add to the table's costs under some multipliers.
#[derive(Default)]
pub struct Penalties {
    /// For each set, the penalty on being a member.
    pub sets: Vec<Cost>,
    /// For each set, the penalty on each arc into it. Never below 0.
    pub arcs: Vec<Vec<Cost>>,
}

impl Clusters {
    /// `arcs` has the arcs into each set, by their sources.
    pub fn new(problem: &Problem<'_>, arcs: &[Vec<(u16, Cost)>]) -> Self {
        let mut of = vec![Vec::new(); arcs.len()];
        for set in 0..arcs.len() {
            let sources = problem.predicted.sources(set).iter().take(CLUSTER_SOURCES);
            sources.map(|source| source.set.into()).chain([set]).for_each(|member: usize| of[member].push(set as u16));
        }
        let both = |to: usize, from: u16| {
            of[to].iter().copied().filter(|cluster| of[usize::from(from)].binary_search(cluster).is_ok()).collect()
        };
        let around = (0..).zip(arcs).map(|(to, arcs)| arcs.iter().map(|&(from, _)| both(to, from)).collect()).collect();
        Self { of, around }
    }

    /// Computes the penalties under `multipliers`, and returns the work done. A member is credited with the multiplier
    /// of each cluster that it is in, as if it were coded from outside. An arc from inside the cluster cancels that
    /// credit.
    pub fn fill_penalties(&self, multipliers: &[Cost], penalties: &mut Penalties) -> u64 {
        let sum = |clusters: &Vec<u16>| clusters.iter().map(|&cluster| multipliers[usize::from(cluster)]).sum::<Cost>();
        penalties.sets.clear();
        penalties.arcs.resize(self.of.len(), Vec::new());
        let mut work = 0;
        for (set, arcs) in penalties.arcs.iter_mut().enumerate() {
            let earned = sum(&self.of[set]);
            penalties.sets.push(multipliers[set] - earned);
            arcs.clear();
            if earned > 0 {
                arcs.extend(self.around[set].iter().map(sum));
            }
            work += work::PENALTY_SET + work::PENALTY_ARC * arcs.len() as u64;
            arcs.resize(self.around[set].len(), 0);
        }
        work
    }

    /// Adds the member `set`, coded from `from`, to the subgradient: 1 for its own rule, and -1 for the rule of each
    /// cluster that it enters from outside.
    pub fn add_slopes(&self, set: usize, from: Option<usize>, slopes: &mut [f64]) {
        slopes[set] += 1.0;
        let entered = |cluster: &&u16| from.is_none_or(|from| !self.of[from].iter().contains(cluster));
        self.of[set].iter().filter(entered).for_each(|&cluster| slopes[usize::from(cluster)] -= 1.0);
    }
}
