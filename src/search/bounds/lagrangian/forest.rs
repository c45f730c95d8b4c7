//! A lower bound on all tables of one size class: the cheapest forest in which each member is predicted from another.
//!
//! A table is such a forest with two more rules: no set has two successors, and each band is filled. Those two rules
//! get Lagrange multipliers. A forest cannot take a set twice, so the multipliers converge in far fewer and cheaper
//! updates than under [`super::walk`], which uses them as its starting point.

use std::cmp::Ordering;

use itertools::Itertools;

use crate::search::{
    algorithms::arborescence::{Edge, arborescence},
    bounds::size_class::SizeClass,
    model::Cost,
    work,
};

use super::{
    multipliers::Multipliers,
    relaxation::{Member, Prices, Relaxation, Suffix},
};

/// A band, with the fewest and the most of its places that a table of the class fills.
struct Band {
    band: Option<usize>,
    fewest: Cost,
    most: Cost,
}

pub struct Forest<'a> {
    relaxation: &'a Relaxation<'a>,
    /// Always empty: the forest bounds a whole size class.
    suffix: &'a Suffix,
    bands: Vec<Band>,
    prices: Prices,
    pub work: u64,
}

/// The cheapest forest under some multipliers.
pub struct Cheapest {
    pub bound: Cost,
    pub subgradient: Multipliers<f64>,
    /// Multipliers for the walk, under which taking a set twice gains nothing.
    pub for_walk: Multipliers<Cost>,
}

impl<'a> Forest<'a> {
    pub fn new(relaxation: &'a Relaxation<'a>, suffix: &'a Suffix) -> Self {
        let (low, high) = suffix.sizes.clone().into_inner();
        let places = |band, size| relaxation.places(band, size);
        let band = |band| Band { band, fewest: places(band, low) as Cost, most: places(band, high) as Cost };
        let bands = relaxation.band_of[..high].iter().copied().unique().map(band).collect();
        Self { relaxation, suffix, bands, prices: Prices::default(), work: 0 }
    }

    /// The multipliers that give the size class's own bound, as a start for the climb.
    pub fn first_multipliers(&self, class: &SizeClass) -> Multipliers<Cost> {
        let (scale, count) = (self.relaxation.scale, class.cover_prices.len());
        Multipliers {
            cover: class.cover_prices.iter().map(|price| price * scale).collect(),
            connectivity: vec![0; count],
            successor: vec![0; count],
            capacity: vec![class.place_price * scale; self.bands.len()],
        }
    }

    /// For each set, a scaled bound on the tables that have it: the last solution's `bound`, plus the set's least
    /// reduced cost as a member.
    pub fn bounds_with(&self, multipliers: &Multipliers<Cost>, bound: Cost) -> impl Iterator<Item = Cost> {
        let (relaxation, Multipliers { successor, capacity, .. }) = (self.relaxation, multipliers);
        (0..relaxation.problem.count()).map(move |set| {
            let in_bands = self.bands.iter().zip(capacity).map(|(at, place)| self.prices.members(at.band)[set] + place);
            let arcs = relaxation.arcs[set].iter().zip(&self.prices.penalties.arcs[set]);
            let arcs = arcs.map(|(&(from, cost), penalty)| cost + penalty + successor[usize::from(from)]);
            let coding = arcs.fold(relaxation.from_anywhere[set], Cost::min);
            bound + (in_bands.min().unwrap_or(0) - successor[set] + coding).max(0)
        })
    }

    pub fn solve(&mut self, multipliers: &Multipliers<Cost>) -> Cheapest {
        let (relaxation, count) = (self.relaxation, self.relaxation.problem.count());
        self.work += relaxation.fill_prices(self.suffix, multipliers, &mut self.prices);
        let (edges, best_bands) = self.edges(multipliers);
        let chosen = arborescence(count, &edges, &mut self.work).into_iter().map(|edge| edges[edge]).collect_vec();

        let members = chosen.iter().filter(|edge| edge.from.is_some() || edge.cost < 0);
        let members = members
            .map(|edge| Member { set: edge.to, from: edge.from, band: self.bands[best_bands[edge.to]].band })
            .collect_vec();
        let mut subgradient = relaxation.subgradient(self.suffix, multipliers, &members);
        subgradient.successor = vec![0.0; count];
        let mut filled = vec![0; self.bands.len()];
        for Member { set, from, .. } in members {
            subgradient.successor[set] -= 1.0;
            from.into_iter().for_each(|from| subgradient.successor[from] += 1.0);
            filled[best_bands[set]] += 1;
        }
        let mut bound = relaxation.least_head(&self.suffix.sizes)
            + multipliers.cover.iter().sum::<Cost>()
            + chosen.iter().map(|edge| edge.cost).sum::<Cost>();
        for ((&place_price, band), filled) in multipliers.capacity.iter().zip(&self.bands).zip(filled) {
            let places = match place_price.cmp(&0) {
                Ordering::Less => band.fewest,
                Ordering::Equal => band.most.min(filled).max(band.fewest),
                Ordering::Greater => band.most,
            };
            bound -= place_price * places;
            // A wide band's count varies more, so its slope is scaled down to keep it from outweighing the others.
            subgradient.capacity.push((filled - places) as f64 / (band.most as f64).sqrt());
        }
        let for_walk = Multipliers {
            cover: chosen.iter().map(|edge| multipliers.cover[edge.to] + edge.cost).collect(),
            connectivity: multipliers.connectivity.clone(),
            ..Multipliers::default()
        };
        Cheapest { bound, subgradient, for_walk }
    }

    /// The ways to code each set, as edges at their reduced costs, and each set's cheapest band.
    fn edges(&mut self, Multipliers { successor, capacity, .. }: &Multipliers<Cost>) -> (Vec<Edge>, Vec<usize>) {
        let relaxation = self.relaxation;
        let (mut edges, mut best_bands) = (Vec::new(), Vec::new());
        let rows = self.bands.iter().map(|at| self.prices.members(at.band)).collect_vec();
        for to in 0..relaxation.problem.count() {
            let in_bands = rows.iter().zip(capacity).map(|(row, place)| row[to] + place - successor[to]);
            let (own, band) = in_bands.zip(0..).min().unwrap_or((0, 0));
            // Staying out of the table costs nothing here.
            let from_root = (own + relaxation.from_anywhere[to]).min(0);
            for (&(from, cost), penalty) in relaxation.arcs[to].iter().zip(&self.prices.penalties.arcs[to]) {
                if own + cost >= from_root {
                    break;
                }
                let cost = own + cost + penalty + successor[usize::from(from)];
                edges.extend((cost < from_root).then_some(Edge { from: Some(from.into()), to, cost }));
                self.work += work::ARC;
            }
            edges.push(Edge { from: None, to, cost: from_root });
            best_bands.push(band);
            self.work += work::FOREST_SET;
        }
        (edges, best_bands)
    }
}
