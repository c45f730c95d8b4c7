//! Minimum cuts, by Dinic's maximum flow. They show which nodes cannot be supplied with the flow that they demand.

use crate::search::work;

/// A remaining capacity below this is a rounding error, and counts as 0.
const USED_UP: f32 = 1e-6;
const UNREACHED: u32 = u32::MAX;

/// A directed graph with a capacity on each arc and a supply at each node.
pub struct FlowNetwork {
    pub supplies: Vec<f32>,
    /// For each node, the residual edges into it, with their other ends. Edge 2a is arc a, and 2a + 1 its reverse.
    edges_into: Vec<Vec<(u32, u32)>>,
    capacities: Vec<f32>,
}

/// The supplies and capacities that are left while a flow is built.
struct Residual<'a> {
    edges_into: &'a [Vec<(u32, u32)>],
    supplies: Vec<f32>,
    capacities: Vec<f32>,
    /// Each node's distance to an unmet demand, and how many of its edges are known to bring no more.
    levels: Vec<u32>,
    exhausted: Vec<usize>,
}

impl FlowNetwork {
    pub fn new(nodes: usize) -> Self {
        Self { supplies: vec![0.0; nodes], edges_into: vec![Vec::new(); nodes], capacities: Vec::new() }
    }

    /// Adds an arc. Parallel arcs are merged, and their capacities added.
    pub fn add_arc(&mut self, from: usize, to: usize, capacity: f32) {
        if let Some(&(_, edge)) = self.edges_into[to].iter().find(|&&(other, _)| other as usize == from) {
            self.capacities[edge as usize] += capacity;
            return;
        }
        let edge = self.capacities.len() as u32;
        self.edges_into[to].push((from as u32, edge));
        self.edges_into[from].push((to as u32, edge + 1));
        self.capacities.extend([capacity, 0.0]);
    }

    /// `None` if a flow can meet `demands` to within `tolerance`. Otherwise the nodes on the demands' side of a minimum
    /// cut.
    pub fn undersupplied(&self, mut demands: Vec<(usize, f32)>, tolerance: f32, work: &mut u64) -> Option<Vec<usize>> {
        let nodes = self.supplies.len();
        let mut residual = Residual {
            edges_into: &self.edges_into,
            supplies: self.supplies.clone(),
            capacities: self.capacities.clone(),
            levels: vec![UNREACHED; nodes],
            exhausted: vec![0; nodes],
        };
        while demands.iter().map(|&(_, demand)| demand).sum::<f32>() > tolerance {
            let reached = residual.set_levels(demands.iter().map(|&(node, _)| node), work);
            if reached.iter().all(|&node| residual.supplies[node] <= USED_UP) {
                return Some(reached);
            }
            demands.iter_mut().for_each(|(node, demand)| *demand -= residual.pull(*node, *demand));
            demands.retain(|&(_, demand)| demand > USED_UP);
        }
        None
    }
}

impl Residual<'_> {
    /// Sets each node's distance to `sinks`, by a breadth-first search against the edges. Returns the nodes reached.
    fn set_levels(&mut self, sinks: impl Iterator<Item = usize>, work: &mut u64) -> Vec<usize> {
        self.levels.fill(UNREACHED);
        self.exhausted.fill(0);
        let mut queue: Vec<_> = sinks.filter(|&sink| std::mem::replace(&mut self.levels[sink], 0) != 0).collect();
        let mut next = 0;
        while let Some(&node) = queue.get(next) {
            for &(from, edge) in &self.edges_into[node] {
                if (self.levels[from as usize] == UNREACHED) & (self.capacities[edge as usize] > USED_UP) {
                    self.levels[from as usize] = self.levels[node] + 1;
                    queue.push(from as usize);
                }
            }
            *work += work::FLOW_EDGE * self.edges_into[node].len() as u64;
            next += 1;
        }
        queue
    }

    /// Brings up to `wanted` to `node`, from its own supply and then from the next level. Returns the amount.
    fn pull(&mut self, node: usize, wanted: f32) -> f32 {
        let mut missing = wanted - self.supplies[node].clamp(0.0, wanted);
        self.supplies[node] -= wanted - missing;
        while missing > USED_UP
            && let Some(&(from, edge)) = self.edges_into[node].get(self.exhausted[node])
        {
            let (from, edge) = (from as usize, edge as usize);
            if self.levels[from] == self.levels[node] + 1 && self.capacities[edge] > USED_UP {
                let brought = self.pull(from, missing.min(self.capacities[edge]));
                self.capacities[edge] -= brought;
                self.capacities[edge ^ 1] += brought;
                missing -= brought;
            }
            self.exhausted[node] += usize::from(missing > USED_UP);
        }
        wanted - missing
    }
}
