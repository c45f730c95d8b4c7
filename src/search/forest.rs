//! A lower bound on all tables of one class: the cheapest forest in which each member is predicted from another.
//!
//! Further multipliers stand for two more rules: a set has at most one successor, and a band holds only so
//! many sets. No set can be taken twice here, so the multipliers settle in far fewer and cheaper updates
//! than under [`super::walks`], which start from them.

use itertools::Itertools;

use super::{
    problem::Cost,
    relaxation::{Member, Prices, Relaxation, Tail},
};

/// A way to code set `to`. `from` is `None` if it needs no other set.
#[derive(Clone, Copy)]
struct Edge {
    from: Option<usize>,
    to: usize,
    cost: Cost,
}

/// The multipliers are: each set's cover, family and successor, and each band's places.
pub struct Forest<'a> {
    relaxation: &'a Relaxation<'a>,
    tail: &'a Tail,
    /// Each band, with the fewest and the most of its places that are filled.
    bands: Vec<(Option<usize>, [Cost; 2])>,
    prices: Prices,
    pub work: u64,
}

/// The forest under some multipliers.
pub struct Grown {
    pub bound: Cost,
    pub gradient: Vec<f64>,
    /// Multipliers for walks, under which no set pays to be taken twice.
    pub for_walks: Vec<Cost>,
}

impl<'a> Forest<'a> {
    pub fn new(relaxation: &'a Relaxation<'a>, tail: &'a Tail) -> Self {
        let places =
            |band, size: usize| relaxation.band_of[..size].iter().filter(|&&other| other == band).count() as Cost;
        let bands = relaxation.band_of[..*tail.sizes.end()].iter().copied().unique();
        let bands =
            bands.map(|band| (band, [places(band, *tail.sizes.start()), places(band, *tail.sizes.end())])).collect();
        Self { relaxation, tail, bands, prices: Prices::default(), work: 0 }
    }

    /// The number of multipliers.
    pub fn len(&self) -> usize {
        3 * self.relaxation.problem.count() + self.bands.len()
    }

    /// For each set, a scaled bound on the tables that have it, given the `bound` that the last growth reached.
    pub fn bounds_with(&self, multipliers: &[Cost], bound: Cost) -> impl Iterator<Item = Cost> {
        let (relaxation, count) = (self.relaxation, self.relaxation.problem.count());
        let (successors, rents) = multipliers[2 * count..].split_at(count);
        (0..count).map(move |set| {
            let stays = self.bands.iter().zip(rents).map(|(&(band, _), rent)| self.prices.members(band)[set] + rent);
            let steps = relaxation.steps[set].iter().zip(&self.prices.tolls.steps[set]);
            let steps = steps.map(|(&(from, cost), toll)| cost + toll + successors[usize::from(from)]);
            bound
                + (stays.min().unwrap_or(0) - successors[set] + steps.fold(relaxation.from_anywhere[set], Cost::min))
                    .max(0)
        })
    }

    pub fn grow(&mut self, multipliers: &[Cost]) -> Grown {
        let (relaxation, problem, count) = (self.relaxation, self.relaxation.problem, self.relaxation.problem.count());
        let [covers, families, successors] = [0, 1, 2].map(|part| &multipliers[part * count..][..count]);
        let rents = &multipliers[3 * count..];
        self.work += relaxation.fill_prices(self.tail, multipliers, &mut self.prices) + 80 * count as u64;
        let (mut edges, mut band_of) = (Vec::new(), Vec::new());
        let rows = self.bands.iter().map(|&(band, _)| self.prices.members(band)).collect_vec();
        for set in 0..count {
            let stays = rows.iter().zip(rents).map(|(row, rent)| row[set] + rent - successors[set]);
            let (own, band) = stays.zip(0..).min().unwrap_or((0, 0));
            // Staying out of the table costs nothing here.
            let alone = (own + relaxation.from_anywhere[set]).min(0);
            for (&(from, cost), toll) in relaxation.steps[set].iter().zip(&self.prices.tolls.steps[set]) {
                if own + cost >= alone {
                    break;
                }
                let edge =
                    Edge { from: Some(from.into()), to: set, cost: own + cost + toll + successors[usize::from(from)] };
                edges.extend((edge.cost < alone).then_some(edge));
                self.work += 4;
            }
            edges.push(Edge { from: None, to: set, cost: alone });
            band_of.push(band);
        }
        let chosen = arborescence(count, &edges, &mut self.work).into_iter().map(|edge| edges[edge]).collect_vec();

        let members = chosen.iter().filter(|edge| edge.from.is_some() || edge.cost < 0);
        let members = members
            .map(|edge| Member { set: edge.to, from: edge.from, band: self.bands[band_of[edge.to]].0 })
            .collect_vec();
        let mut gradient = relaxation.gradient(self.tail, multipliers, &members);
        gradient.resize(self.len(), 0.0);
        for Member { set, from, .. } in members {
            gradient[2 * count + set] -= 1.0;
            from.into_iter().for_each(|from| gradient[2 * count + from] += 1.0);
            gradient[3 * count + band_of[set]] += 1.0;
        }
        let head = self.tail.sizes.clone().map(|size| relaxation.heads[size]).min().unwrap_or(0);
        let unflagged = relaxation.scale * problem.rules.copies * Cost::from(problem.flag(1) - problem.flag(0));
        let mut bound =
            head - unflagged + covers.iter().sum::<Cost>() + chosen.iter().map(|edge| edge.cost).sum::<Cost>();
        for ((&rent, &(_, [fewest, most])), slope) in rents.iter().zip(&self.bands).zip(&mut gradient[3 * count..]) {
            let places = if rent == 0 {
                (*slope as Cost).clamp(fewest, most)
            } else if rent > 0 {
                most
            } else {
                fewest
            };
            bound -= rent * places;
            // A wide band's count swings more, and would drown the other slopes.
            *slope = (*slope - places as f64) / (most as f64).sqrt();
        }
        Grown {
            bound,
            gradient,
            for_walks: chosen.iter().map(|edge| covers[edge.to] + edge.cost).chain(families.iter().copied()).collect(),
        }
    }
}

/// Edmonds' algorithm: for each node an edge into it, with no cycle and the least sum. Each node must have an
/// edge from nowhere.
fn arborescence(nodes: usize, edges: &[Edge], work: &mut u64) -> Vec<usize> {
    *work += 10 * (nodes + edges.len()) as u64;
    let mut best = vec![usize::MAX; nodes];
    for (index, edge) in edges.iter().enumerate() {
        if edges.get(best[edge.to]).is_none_or(|other| edge.cost < other.cost) {
            best[edge.to] = index;
        }
    }
    // Each cycle becomes one node. A node whose best edges lead back to nowhere is settled, and drops out.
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
