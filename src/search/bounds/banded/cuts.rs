//! Connectivity cuts. Without them, the relaxed solution forms cycles among sets that predict each other cheaply.
//!
//! Take any group of nodes, and any set. If the set stands at a node of the group, or is predicted inline from one, the
//! table's path must enter the group. A set has only one coding, so the flow into the group is at least the sum of the
//! values of those codings.

use itertools::Itertools;

use crate::search::{
    algorithms::{
        linear::{LinearRow, ProgramState},
        min_cut::FlowNetwork,
    },
    work,
};

use super::BandedProgram;

/// A cut that is violated by less than this is not added.
const LEAST_VIOLATION: f32 = 0.1;
/// Flows below this are left out of the min-cut network. They are many, and have little effect on the cut.
const TRACE: f32 = 0.004;
/// A cut's penalty, as a multiple of what a bit costs. Many cuts are nearly parallel, and oscillate if the penalty is
/// as high as that of the flow rows. A cut with over `SHORT_CUT` columns in use divides the penalty among them.
const PENALTY: f32 = 1.5;
const SHORT_CUT: f32 = 4.0;

/// The groups of nodes among which cuts are looked for.
#[derive(Clone, Copy, PartialEq)]
pub enum Groups {
    /// Groups that have all of a set's nodes or none. The network is small, and a cycle cannot dodge such a cut by
    /// moving to another band.
    WholeSets,
    Any,
}

/// For each set, adds the cut that the state's values violate most.
pub fn separate(banded: &BandedProgram<'_>, state: &mut ProgramState, groups: Groups, work: &mut u64) {
    state.drop_idle_cuts();
    // A vertex of the network stands for one node, or for all of a set's. Hubs then count as the table's start.
    let vertex = |node: usize| match groups {
        Groups::WholeSets => banded.set_nodes().contains(&node).then(|| banded.set_of(node)),
        Groups::Any => Some(node),
    };
    let mut network = FlowNetwork::new(if groups == Groups::Any { banded.end() } else { banded.problem.count() });
    for (to, arcs) in banded.arcs_into[..banded.end()].iter().enumerate() {
        let Some(to) = vertex(to) else { continue };
        for arc in arcs {
            let flow = state.values[arc.column];
            match arc.from.and_then(vertex).filter(|_| flow > TRACE) {
                Some(from) => network.add_arc(from, to, flow),
                None => network.supplies[to] += flow,
            }
        }
    }
    for set in 0..banded.problem.count() {
        let demands = uses(banded, set).filter_map(|(node, column)| Some((vertex(node)?, state.values[column])));
        let demands = demands.filter(|&(_, demand)| demand > TRACE).collect();
        let Some(vertices) = network.undersupplied(demands, LEAST_VIOLATION, work) else { continue };
        let nodes: Vec<_> = match groups {
            Groups::WholeSets => vertices.into_iter().flat_map(|set| banded.nodes_of(set)).collect(),
            Groups::Any => vertices,
        };
        let cut = cut(banded, state, &nodes, set);
        *work += work::CUT_TERM * cut.terms.len() as u64;
        state.add_cut(cut);
    }
}

/// The columns that code `set` by way of a node, with that node.
fn uses(banded: &BandedProgram<'_>, set: usize) -> impl Iterator<Item = (usize, usize)> {
    let inline = banded.inline[set].iter().filter_map(|inline| Some((inline.source?, inline.column)));
    banded.nodes_of(set).map(|node| (node, node)).chain(inline)
}

/// The cut which says that the flow into `nodes` is at least the uses of those nodes by `set`.
pub fn cut(banded: &BandedProgram<'_>, state: &ProgramState, nodes: &[usize], set: usize) -> LinearRow {
    let mut inside = vec![false; banded.end()];
    nodes.iter().for_each(|&node| inside[node] = true);
    let mut terms = Vec::new();
    for &node in nodes {
        let arcs = banded.arcs_into[node].iter().map(|arc| (arc.column, arc.from.is_some_and(|from| inside[from])));
        if banded.set_nodes().contains(&node) {
            // The flow from outside is written as the node's whole inflow less the flow from inside, which takes fewer
            // terms.
            terms.extend((banded.set_of(node) != set).then_some((node, 1)));
            terms.extend(arcs.filter(|&(_, is_inner)| is_inner).map(|(column, _)| (column, -1)));
        } else {
            terms.extend(arcs.filter(|&(_, is_inner)| !is_inner).map(|(column, _)| (column, 1)));
        }
    }
    // The nodes of `set` itself appear on both sides of the cut and cancel, so only its inline codings are left.
    let inline = banded.inline[set].iter().filter(|inline| inline.source.is_some_and(|source| inside[source]));
    terms.extend(inline.map(|inline| (inline.column, -1)));

    let in_use = terms.iter().filter(|&&(column, _)| state.values[column] > 0.0).count() as f32;
    let open = terms.into_iter().filter(|&(column, _)| !state.banned[column]);
    LinearRow {
        terms: open.map(|(column, factor)| (column as u32, factor)).collect_vec(),
        rhs: 0,
        is_equality: false,
        penalty: PENALTY * banded.bit_price * SHORT_CUT / in_use.max(SHORT_CUT),
    }
}
