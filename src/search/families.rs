//! A rule that both Lagrangian bounds would otherwise cheat on.
//!
//! The pictures between two anchors hold the same references, so their sets all predict each other. A
//! relaxed table can circle among them and never pay to get there. So call a set and its cheapest sources
//! its family: if the set is in the table, or is predicted inline from one of those sources, some set of
//! the family must have been coded from outside it. Each set's rule gets a multiplier.

use itertools::Itertools;

use super::problem::{Cost, Problem};

/// The sources in a family.
pub const KIN: usize = 11;

pub struct Families {
    /// For each set, the sets in whose family it is.
    of: Vec<Vec<u16>>,
    /// For each set and each of its steps, the sets whose family has both ends.
    shared: Vec<Vec<Vec<u16>>>,
}

/// What the rules add to the table's costs under some multipliers.
#[derive(Default)]
pub struct Tolls {
    /// For each set, on being in the table.
    pub sets: Vec<Cost>,
    /// For each set, on each of its steps. Never below 0.
    pub steps: Vec<Vec<Cost>>,
}

impl Families {
    pub fn new(problem: &Problem<'_>, steps: &[Vec<(u16, Cost)>]) -> Self {
        let mut of = vec![Vec::new(); steps.len()];
        for set in 0..steps.len() {
            let kin = problem.predicted.sources(set).iter().take(KIN).map(|source| usize::from(source.set));
            kin.chain([set]).for_each(|member| of[member].push(set as u16));
        }
        let both = |to: usize, from: u16| {
            of[to].iter().copied().filter(|head| of[usize::from(from)].binary_search(head).is_ok()).collect()
        };
        let shared = steps
            .iter()
            .enumerate()
            .map(|(to, steps)| steps.iter().map(|&(from, _)| both(to, from)).collect())
            .collect();
        Self { of, shared }
    }

    /// Being in the table earns the multiplier of each family that the set is in, as if it were coded from
    /// outside; a step from inside pays that back. Returns the work.
    pub fn fill_tolls(&self, multipliers: &[Cost], tolls: &mut Tolls) -> u64 {
        let sum = |heads: &Vec<u16>| heads.iter().map(|&head| multipliers[usize::from(head)]).sum::<Cost>();
        tolls.sets.clear();
        tolls.steps.resize(self.of.len(), Vec::new());
        let mut work = 0;
        for (set, steps) in tolls.steps.iter_mut().enumerate() {
            let earned = sum(&self.of[set]);
            tolls.sets.push(multipliers[set] - earned);
            steps.clear();
            if earned > 0 {
                steps.extend(self.shared[set].iter().map(sum));
            }
            work += 20 + 8 * steps.len() as u64;
            steps.resize(self.shared[set].len(), 0);
        }
        work
    }

    /// Adds to each rule's slope: 1 if `set` is its own, less 1 if it enters the family by a step from `from`.
    pub fn add_slopes(&self, set: usize, from: Option<usize>, slopes: &mut [f64]) {
        slopes[set] += 1.0;
        let outside = |head: &&u16| from.is_none_or(|from| !self.of[from].iter().contains(head));
        self.of[set].iter().filter(outside).for_each(|&head| slopes[usize::from(head)] -= 1.0);
    }
}
