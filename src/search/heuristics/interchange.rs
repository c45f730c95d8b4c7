//! Vertex substitution, as for the p-median problem: each place in turn gets the set that serves it best.
//!
//! Among thousands of sets a random move seldom hits a good one. This heuristic weighs every set for a place in one
//! pass over the links.

use itertools::Itertools;

use crate::search::{
    model::{Cost, Evaluator, Problem, Solution},
    work,
};

/// The gains are estimates, so this many of the most promising sets are priced exactly.
const SHORTLIST: usize = 4;

/// Tries to replace the set at each place of `table`, starting from the end. The table's cost never rises.
pub fn improve(problem: &Problem<'_>, table: &mut Solution, work: &mut u64) {
    let (mut evaluator, size) = (Evaluator::new(problem), table.layout.order.len());
    for index in (0..size).rev() {
        let gains = gains(problem, &table.layout.order, index, work);
        let outsiders = (0..gains.len() as u16).filter(|set| !table.layout.order.contains(set));
        let shortlist = outsiders.k_largest_by_key(SHORTLIST, |&set| (gains[usize::from(set)], set)).collect_vec();
        let mut attempt = |change: &dyn Fn(&mut Vec<u16>)| {
            let mut layout = table.layout.clone();
            change(&mut layout.order);
            if problem.rules.keep_order {
                layout.order.sort_unstable();
            }
            table.improve(Some(Solution { cost: evaluator.cost(&layout), layout }));
            *work += work::annealing_step(problem, size);
        };
        shortlist.into_iter().for_each(|set| attempt(&|order| order[index] = set));
        // Swaps are tried too, since a set that is already a member may be the best source to have at this place.
        (0..index).for_each(|other| attempt(&|order| order.swap(index, other)));
    }
}

/// For each set, its slices' cost if it is inline, when the table is `order` without the member at index `skipped`.
pub fn inline_prices(problem: &Problem<'_>, order: &[u16], skipped: Option<usize>) -> Vec<Cost> {
    let mut fewest = vec![u8::MAX; problem.count()];
    for (index, &source) in order.iter().enumerate().filter(|&(index, _)| Some(index) != skipped) {
        let Some(naming) = problem.rules.inline_reach.bits(order.len() - index) else { continue };
        let offers = problem.predicted.row(source.into()).iter().map(|bits| bits.saturating_add(naming as u8));
        fewest.iter_mut().zip(offers).for_each(|(fewest, bits)| *fewest = bits.min(*fewest));
    }
    (0..).zip(fewest).map(|(set, bits)| problem.inline_price(set, 1, problem.at_most_explicit(set, bits, 0))).collect()
}

/// What each set would save at `index`, against leaving that place empty.
fn gains(problem: &Problem<'_>, order: &[u16], index: usize, work: &mut u64) -> Vec<Cost> {
    let (rules, mut inline) = (&problem.rules, inline_prices(problem, order, Some(index)));
    let as_member = |set: usize| {
        let own = problem.best_coding(set, &order[..index], rules.table_reach).0;
        let next = order
            .get(index + 1)
            .map_or(0, |&next| problem.best_coding(next.into(), &[set as u16], rules.table_reach).0);
        inline[set] - problem.indexed_price(set, order.len()) - rules.copies * Cost::from(own + next)
    };
    let mut gains = (0..problem.count()).map(as_member).collect_vec();
    *work += work::INTERCHANGE_SET * gains.len() as u64;
    let Some(naming) = rules.inline_reach.bits(order.len() - index) else { return gains };
    order.iter().filter(|&&member| member != order[index]).for_each(|&member| inline[usize::from(member)] = 0);
    for (set, &price) in inline.iter().enumerate() {
        for source in problem.predicted.sources(set) {
            let saving = price - problem.inline_price(set, 1, u32::from(source.bits) + naming);
            if saving <= 0 {
                break;
            }
            gains[usize::from(source.set)] += saving;
            *work += work::INTERCHANGE_LINK;
        }
    }
    gains
}
