//! The linear relaxation of a table as a path through bands, where each set is predicted from its neighbour.
//!
//! A band is a range of places in the table that a slice header names in the same number of bits. In each band, the
//! graph has a node for each set, and one hub. A table is a path from its farthest band down to band 0, and the path
//! enters each explicitly coded set from a hub. Every table gives a 0-1 solution of the linear program that costs no
//! more than the table, so the program's optimum is a lower bound.

pub mod cuts;
pub mod cutting_planes;
pub mod rounding;

use std::ops::{Range, RangeInclusive};

use itertools::Itertools;

use crate::{
    hevc::rps::MAX_TABLE,
    search::{
        algorithms::linear::{LinearProgram, LinearRow, ProgramState},
        bounds::size_class::SizeClass,
        model::{Cost, Problem},
    },
};

/// The solver's penalty on a row, as a multiple of what a bit costs. A higher one moves the duals faster, until they
/// oscillate.
const PENALTY: f32 = 4.0;
/// The share of that penalty for a row with a term for every set. The full penalty would keep all those terms from
/// moving.
const LONG_ROW: f32 = 0.3;

/// A column that leads into a node.
#[derive(Clone, Copy)]
pub struct IncomingArc {
    /// The node that the arc comes from. `None` at the table's start.
    pub from: Option<usize>,
    pub column: usize,
}

/// A column that sends a set inline.
#[derive(Clone, Copy)]
pub struct InlineColumn {
    /// The node that the set is predicted from. `None` if it is explicit.
    pub source: Option<usize>,
    pub column: usize,
}

/// The linear program of one size class. Its nodes are numbered: each band's sets, then each band's hub, then the
/// table's end. A set's node is also the column that says whether the set stands in that band.
pub struct BandedProgram<'a> {
    pub problem: &'a Problem<'a>,
    pub program: LinearProgram,
    pub sizes: RangeInclusive<usize>,
    /// Each band's places, counted from the table's end.
    pub bands: Vec<Range<usize>>,
    /// The arcs into each node.
    pub arcs_into: Vec<Vec<IncomingArc>>,
    /// The inline codings of each set.
    pub inline: Vec<Vec<InlineColumn>>,
    /// For each of `sizes`, the arc that starts such a table.
    pub starts: Vec<usize>,
    /// What a bit costs, in the table and in a typical inline set together.
    pub bit_price: f32,
    /// For each row, a dual to start from.
    first_duals: Vec<f32>,
}

/// An estimate of a program's columns: each link is two arcs in each band, and can serve an inline set from each.
pub fn columns(problem: &Problem<'_>) -> u64 {
    let links: usize = (0..problem.count()).map(|set| 1 + problem.predicted.sources(set).len()).sum();
    (3 * links * bands(problem, problem.count().min(MAX_TABLE)).len()) as u64
}

fn bands(problem: &Problem<'_>, size: usize) -> Vec<Range<usize>> {
    let bands = (0..size).chunk_by(|place| problem.rules.inline_reach.bits(place + 1));
    bands.into_iter().filter_map(|(_, places)| places.minmax().into_option()).map(|(a, b)| a..b + 1).collect()
}

impl<'a> BandedProgram<'a> {
    pub fn new(problem: &'a Problem<'a>, class: &SizeClass) -> Self {
        let bands = bands(problem, *class.sizes.end());
        let mut this = Self {
            problem,
            program: LinearProgram::default(),
            arcs_into: vec![Vec::new(); bands.len() * (problem.count() + 1) + 1],
            sizes: class.sizes.clone(),
            bands,
            inline: Vec::new(),
            starts: Vec::new(),
            bit_price: (class.bit_price + problem.rules.copies) as f32,
            first_duals: Vec::new(),
        };
        for node in this.set_nodes() {
            this.program.add_column(problem.indexed_price(this.set_of(node), *this.sizes.end()));
        }
        this.add_arcs();
        this.add_inline_columns();
        this.add_flow_rows();
        this.add_capacity_rows(class);
        this.add_cover_rows(class);
        this
    }

    pub fn first_state(&self) -> ProgramState {
        let columns = self.program.costs.len();
        ProgramState {
            banned: vec![false; columns],
            cuts: Vec::new(),
            values: vec![0.0; columns],
            duals: self.first_duals.clone(),
        }
    }

    pub fn set_nodes(&self) -> Range<usize> {
        0..self.bands.len() * self.problem.count()
    }

    pub fn node(&self, set: usize, band: usize) -> usize {
        band * self.problem.count() + set
    }

    pub fn set_of(&self, node: usize) -> usize {
        node % self.problem.count()
    }

    /// The nodes of `set`, from band 0 up.
    pub fn nodes_of(&self, set: usize) -> impl Iterator<Item = usize> + use<> {
        self.set_nodes().skip(set).step_by(self.problem.count())
    }

    /// The columns of which `set` takes exactly one: its nodes, then its inline codings.
    pub fn codings(&self, set: usize) -> Vec<usize> {
        self.nodes_of(set).chain(self.inline[set].iter().map(|inline| inline.column)).collect()
    }

    fn hub(&self, band: usize) -> usize {
        self.set_nodes().end + band
    }

    fn end(&self) -> usize {
        self.hub(self.bands.len())
    }

    fn band_at(&self, place: usize) -> usize {
        self.bands.partition_point(|places| places.end <= place)
    }

    fn add_arc(&mut self, from: Option<usize>, to: usize, bits: u32) -> usize {
        let column = self.program.add_column(self.problem.rules.copies * Cost::from(bits));
        self.arcs_into[to].push(IncomingArc { from, column });
        column
    }

    fn add_arcs(&mut self) {
        let (problem, flag) = (self.problem, self.problem.flag(1));
        for size in self.sizes.clone() {
            // Every arc into a set pays for a prediction flag, which set 0 may not have.
            let bits = problem.head(size, 0) + problem.flag(0) - flag;
            let start = self.add_arc(None, self.hub(self.band_at(size - 1)), bits);
            self.starts.push(start);
        }
        for (band, set) in (0..self.bands.len()).rev().cartesian_product(0..problem.count()) {
            let (node, is_wide) = (self.node(set, band), self.bands[band].len() > 1);
            self.add_arc(Some(self.hub(band)), node, flag + problem.explicit[set]);
            if is_wide {
                self.add_arc(Some(node), self.hub(band), 0);
            }
            self.add_arc(Some(node), band.checked_sub(1).map_or(self.end(), |next| self.hub(next)), 0);
            let Some(naming) = problem.rules.table_reach.bits(1) else { continue };
            let before = band + usize::from(!is_wide)..self.bands.len().min(band + 2);
            for (source, before) in problem.predicted.sources(set).iter().cartesian_product(before) {
                self.add_arc(Some(self.node(source.set.into(), before)), node, flag + naming + u32::from(source.bits));
            }
        }
    }

    fn add_inline_columns(&mut self) {
        let problem = self.problem;
        for set in 0..problem.count() {
            let mut codings = vec![(None, problem.explicit[set])];
            for (band, places) in self.bands.iter().enumerate() {
                let Some(naming) = problem.rules.inline_reach.bits(places.end) else { continue };
                let sources = problem.predicted.sources(set).iter();
                let predicted =
                    sources.map(|from| (Some(self.node(from.set.into(), band)), naming + u32::from(from.bits)));
                codings.extend(predicted.take_while(|&(_, bits)| bits < problem.explicit[set]));
            }
            let column = |(source, bits)| InlineColumn {
                source,
                column: self.program.add_column(problem.inline_price(set, 1, bits)),
            };
            self.inline.push(codings.into_iter().filter(|_| !problem.usage[set].required).map(column).collect());
        }
    }

    /// Adds the row Σ `plus` − Σ `minus` = `rhs`, and returns its index.
    fn add_row(&mut self, plus: &[usize], minus: &[usize], rhs: i8, penalty: f32, dual: Cost) -> usize {
        let terms =
            plus.iter().map(|&column| (column as u32, 1)).chain(minus.iter().map(|&column| (column as u32, -1)));
        let penalty = penalty * PENALTY * self.bit_price;
        self.program.rows.push(LinearRow { terms: terms.collect(), rhs, is_equality: true, penalty });
        self.first_duals.push(dual as f32);
        self.first_duals.len() - 1
    }

    /// The path starts once, enters and leaves each member once, and leaves each hub as often as it enters it.
    fn add_flow_rows(&mut self) {
        self.add_row(&self.starts.clone(), &[], 1, 1.0, 0);
        let mut out_of = vec![Vec::new(); self.end()];
        for arc in self.arcs_into.iter().flatten() {
            arc.from.into_iter().for_each(|from| out_of[from].push(arc.column));
        }
        for (node, out_of) in out_of.iter().enumerate() {
            let into = self.arcs_into[node].iter().map(|arc| arc.column).collect_vec();
            if self.set_nodes().contains(&node) {
                let cheapest = into.iter().map(|&column| self.program.costs[column]).min().unwrap_or(0);
                let entered = self.add_row(&into, &[node], 0, 1.0, cheapest);
                self.program.repairs.push((entered, 1));
                self.add_row(out_of, &[node], 0, 1.0, 0);
            } else {
                self.add_row(out_of, &into, 0, LONG_ROW, 0);
            }
        }
    }

    /// A band has as many members as a table of the chosen size has places in it.
    fn add_capacity_rows(&mut self, class: &SizeClass) {
        for (band, places) in self.bands.clone().into_iter().enumerate() {
            let members = (0..self.problem.count()).map(|set| self.node(set, band)).collect_vec();
            // The places that the smallest size fills are a constant, and each start arc adds the further places of its
            // size.
            let filled = |size: usize| (size.clamp(places.start, places.end) - places.start) as i8;
            let (least, penalty) = (filled(*self.sizes.start()), LONG_ROW / (places.len() as f32).sqrt());
            let row = self.add_row(&members, &[], least, penalty, -class.place_price);
            let more = self.sizes.clone().zip(&self.starts).map(|(size, &start)| (start as u32, least - filled(size)));
            self.program.rows[row].terms.extend(more.filter(|&(_, factor)| factor != 0));
        }
    }

    /// A set is predicted inline only from a member, and each set is coded exactly once.
    fn add_cover_rows(&mut self, class: &SizeClass) {
        for (set, inline) in self.inline.clone().into_iter().enumerate() {
            for (source, column) in inline.iter().filter_map(|inline| Some((inline.source?, inline.column))) {
                // The dual grows with the set's slices, and the source's value is smaller in a narrow band.
                let slices = self.problem.usage[set].slices.max(1) as f32;
                let width = self.bands[source / self.problem.count()].len() as f32;
                let row = self.add_row(&[source], &[column], 0, (slices / self.bit_price / width.sqrt()).sqrt(), 0);
                self.program.rows[row].is_equality = false;
                self.program.repairs.push((row, -1));
            }
        }
        for set in 0..self.problem.count() {
            let row = self.add_row(&self.codings(set), &[], 1, 1.0, class.cover_prices[set]);
            self.program.repairs.push((row, 1));
        }
    }
}
