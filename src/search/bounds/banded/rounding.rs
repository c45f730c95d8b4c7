//! Randomised rounding: from the relaxation's values to real tables.

use itertools::Itertools;

use crate::search::{
    algorithms::random::Random,
    model::{Evaluator, Layout, NEVER, Solution},
    work,
};

use super::BandedProgram;

/// How many tables are drawn. Even a whole-numbered solution needs a few, since the runs that meet at a hub come in any
/// order.
const DRAWS: usize = 32;
/// Fallback weights for when the flow leads only to sets that are already placed. They scale a set's value in the
/// current band, and its value summed over all bands.
const OFF_THE_FLOW: f32 = 1e-2;
const OFF_THE_BAND: f32 = 1e-3;

/// The best of some random tables that follow the flow backwards from the table's end. `None` if none of them is
/// allowed.
pub fn round(banded: &BandedProgram<'_>, values: &[f32], random: &mut Random, work: &mut u64) -> Option<Solution> {
    let (problem, count) = (banded.problem, banded.problem.count());
    let flows_into = |node: usize| {
        let flows = banded.arcs_into[node].iter().filter_map(|arc| Some((arc.from?, values[arc.column])));
        flows.filter(|&(_, flow)| flow > 0.0).collect_vec()
    };
    let flows_into = (0..=banded.end()).map(flows_into).collect_vec();
    let anywhere = (0..count).map(|set| banded.nodes_of(set).map(|node| values[node]).sum::<f32>()).collect_vec();
    let mut evaluator = Evaluator::new(problem);
    let mut best = Solution { layout: Layout::default(), cost: NEVER };
    for _ in 0..DRAWS {
        let size =
            banded.sizes.start() + random.weighted(&banded.starts.iter().map(|&start| values[start]).collect_vec());
        let (mut order, mut after) = (Vec::new(), banded.end());
        for band in (0..size).map(|place| banded.band_at(place)) {
            let nodes = banded.node(0, band)..banded.node(count, band);
            let fallback = |(own, any): (&f32, &f32)| OFF_THE_FLOW * own + OFF_THE_BAND * any;
            let mut weights = values[nodes.clone()].iter().zip(&anywhere).map(fallback).collect_vec();
            for &(from, flow) in &flows_into[after] {
                let through_hub =
                    if banded.set_nodes().contains(&from) { &[(from, 1.0)] } else { &flows_into[from][..] };
                for &(node, share) in through_hub.iter().filter(|(node, _)| nodes.contains(node)) {
                    weights[node - nodes.start] += flow * share;
                }
            }
            // Squaring the weights favours the main flow.
            weights.iter_mut().for_each(|weight| *weight = (*weight * *weight).max(f32::MIN_POSITIVE));
            order.iter().for_each(|&set| weights[usize::from(set)] = 0.0);
            let set = random.weighted(&weights);
            order.push(set as u16);
            after = banded.node(set, band);
        }
        *work += work::ROUNDING_WEIGHT * (size * count) as u64;
        let layout = Layout::all_full(order.into_iter().rev().collect());
        best.improve(Some(Solution { cost: evaluator.cost(&layout), layout }));
    }
    (best.cost < NEVER).then_some(best)
}
