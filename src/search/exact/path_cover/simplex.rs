//! A small dual simplex for the linear relaxation of a path cover.
//!
//! It is written here because a proof needs the dual values, which the pure-Rust solvers do not expose.
//! [`Simplex::bound`] turns them into a bound that holds however inexact the pivots were.

use std::sync::Arc;

use itertools::Itertools;

use crate::search::algorithms::random::Random;

/// The tolerance of the pivots.
const EPSILON: f64 = 1e-7;
/// Smaller entries of the inverse count as 0.
const ZERO: f64 = 1e-12;
/// A value this near to 0 or 1 is not split on.
const INTEGRAL: f64 = 1e-3;
/// The least that is taken off a bound to cover rounding. A fixed amount keeps near ties from steering the search.
const LEAST_MARGIN: f64 = 1e-4;
/// The step along a ray of the dual, where the relaxation has no solution. It lifts the bound past any saving.
const RAY_STEP: f64 = 1e5;
/// Costs are lowered by up to this much, so that ties do not stall the pivots.
const PERTURBATION: f64 = 1e-4;

/// Coding set `to` straight after set `from` saves `saving` bits.
#[derive(Clone, Copy, Debug)]
pub struct SavingArc {
    pub from: usize,
    pub to: usize,
    pub saving: u32,
}

impl SavingArc {
    fn inside(&self, sets: u64) -> bool {
        sets >> self.from & sets >> self.to & 1 == 1
    }
}

/// Minimises minus the savings. Row j lets one arc into set j, row n + i one out of set i, and each
/// further row limits the arcs inside a group of sets. Columns are the arcs, then each row's slack.
#[derive(Clone)]
pub struct Simplex {
    sets: usize,
    arcs: Arc<[SavingArc]>,
    /// The group of each row after the first 2n, as a bit mask of sets.
    cuts: Vec<u64>,
    /// The right-hand side of each row.
    limits: Vec<f64>,
    /// Each arc's cost, with its perturbation.
    costs: Arc<[f64]>,
    /// The inverse of the basis, by rows.
    inverse: Vec<Vec<f64>>,
    basis: Vec<usize>,
    values: Vec<f64>,
    duals: Vec<f64>,
    reduced: Vec<f64>,
    basic: Vec<bool>,
    /// The columns that are fixed at 0.
    banned: Vec<bool>,
}

impl Simplex {
    pub fn new(sets: usize, arcs: Arc<[SavingArc]>) -> Self {
        let mut random = Random(1);
        let cost =
            |arc: &SavingArc| -f64::from(arc.saving) - PERTURBATION * random.below(1 << 20) as f64 / f64::from(1 << 20);
        let costs: Arc<[f64]> = arcs.iter().map(cost).collect();
        let (rows, columns) = (2 * sets, arcs.len() + 2 * sets);
        let mut lp = Self {
            sets,
            cuts: Vec::new(),
            limits: vec![1.0; rows],
            inverse: (0..rows).map(|row| (0..rows).map(|other| f64::from(row == other)).collect()).collect(),
            basis: (arcs.len()..columns).collect(),
            values: vec![1.0; rows],
            duals: vec![0.0; rows],
            reduced: Vec::new(),
            basic: (0..columns).map(|column| column >= arcs.len()).collect(),
            banned: vec![false; columns],
            arcs,
            costs,
        };
        // Giving every set its best arc is dual feasible.
        let mut best = vec![None; sets];
        for (column, arc) in lp.arcs.iter().enumerate() {
            if lp.costs[column] < lp.duals[arc.to] {
                (lp.duals[arc.to], best[arc.to]) = (lp.costs[column], Some(column));
            }
        }
        for (row, column) in best.into_iter().enumerate() {
            column.into_iter().for_each(|column| lp.exchange(row, column));
        }
        let priced = lp.price(&lp.duals);
        lp.reduced = (0..columns).map(|column| lp.costs.get(column).unwrap_or(&0.0) - priced[column]).collect();
        lp
    }

    /// Each arc whose value is above 0, with that value.
    pub fn flows(&self) -> Vec<(usize, f64)> {
        let pairs = self.basis.iter().copied().zip(self.values.iter().copied());
        pairs.filter(|&(column, value)| column < self.arcs.len() && value > 10.0 * EPSILON).collect()
    }

    pub fn reduced_cost(&self, arc: usize) -> f64 {
        self.reduced[arc]
    }

    /// The columns whose value is between 0 and 1, with that value. Slacks count too: they say whether a set opens a
    /// run, whether it ends one, and whether a group is entered a second time.
    pub fn fractional(&self) -> impl Iterator<Item = (usize, f64)> {
        let pairs = self.basis.iter().copied().zip(self.values.iter().copied());
        pairs.filter(|&(_, value)| value > INTEGRAL && value < 1.0 - INTEGRAL)
    }

    /// Two copies of this relaxation: one with `column` at 0, and one with it at 1 or more.
    pub fn split(&self, column: usize) -> [Self; 2] {
        let (mut without, mut with) = (self.clone(), self.clone());
        without.banned[column] = true;
        let mut ban_arcs = |rival: &dyn Fn(&SavingArc) -> bool| {
            self.arcs.iter().positions(rival).for_each(|arc| with.banned[arc] |= arc != column)
        };
        match column.checked_sub(self.arcs.len()) {
            None => {
                let SavingArc { from, to, .. } = self.arcs[column];
                ban_arcs(&|arc| arc.from == from || arc.to == to);
                with.banned[self.arcs.len() + to] = true;
            }
            Some(row) if row < self.sets => ban_arcs(&|arc| arc.to == row),
            Some(row) if row < 2 * self.sets => ban_arcs(&|arc| arc.from == row - self.sets),
            Some(row) => with.add_cut(self.cuts[row - 2 * self.sets], self.limits[row] as u32 - 1),
        }
        [without, with]
    }

    pub fn is_slack(&self, column: usize) -> bool {
        column >= self.arcs.len()
    }

    /// Allows at most `limit` arcs inside `sets`.
    pub fn add_cut(&mut self, sets: u64, limit: u32) {
        let mut row = vec![0.0; self.basis.len()];
        let mut slack = f64::from(limit);
        for (r, &column) in self.basis.iter().enumerate() {
            if self.arcs.get(column).is_some_and(|arc| arc.inside(sets)) {
                subtract(&mut row, 1.0, &self.inverse[r]);
                slack -= self.values[r];
            }
        }
        row.push(1.0);
        self.inverse.iter_mut().for_each(|row| row.push(0.0));
        self.inverse.push(row);
        self.basis.push(self.basic.len());
        self.cuts.push(sets);
        self.limits.push(limit.into());
        self.values.push(slack);
        self.duals.push(0.0);
        self.reduced.push(0.0);
        self.basic.push(true);
        self.banned.push(false);
    }

    /// Pivots until the relaxation is solved, and returns whether it is. It is not if `pivots` reaches `most_pivots`,
    /// or if there is no solution; in that case the duals are moved so far that their bound prunes the node.
    pub fn solve(&mut self, pivots: &mut u64, most_pivots: u64) -> bool {
        while let Some(row) = self.leaving_row() {
            if *pivots >= most_pivots {
                return false;
            }
            *pivots += 1;
            let sign = self.values[row].signum();
            let alphas = self.price(&self.inverse[row]);
            let open = |&column: &usize| sign * alphas[column] > EPSILON && !self.basic[column] && !self.banned[column];
            let ratio = |column: usize| self.reduced[column].max(0.0) / alphas[column].abs();
            let entering = (0..alphas.len()).filter(open).min_by(|&a, &b| ratio(a).total_cmp(&ratio(b)));
            let step = sign * entering.map_or(RAY_STEP, ratio);
            subtract(&mut self.reduced, step, &alphas);
            subtract(&mut self.duals, -step, &self.inverse[row]);
            match entering {
                Some(column) => self.exchange(row, column),
                None => return false,
            }
        }
        true
    }

    /// A lower bound on minus the savings. It is the Lagrangian of the true costs, so any duals give a valid one.
    /// Arcs whose use would lift it past `cutoff` are banned.
    pub fn bound(&mut self, cutoff: f64) -> f64 {
        let priced = self.price(&self.duals);
        let arcs = self.arcs.len();
        let reduced = |column: usize| self.arcs.get(column).map_or(0.0, |arc| -f64::from(arc.saving)) - priced[column];
        let most = |column: usize| if column < arcs { 1.0 } else { self.limits[column - arcs] };
        let open = (0..priced.len()).filter(|&column| !self.banned[column]);
        let bound = self.duals.iter().zip(&self.limits).map(|(dual, limit)| dual * limit).sum::<f64>()
            + open.map(|column| reduced(column).min(0.0) * most(column)).sum::<f64>()
            - self.rounding_margin();
        if !bound.is_finite() {
            return f64::NEG_INFINITY;
        }
        for column in 0..arcs {
            self.banned[column] |= bound + reduced(column) > cutoff;
        }
        bound
    }

    /// At least the error that floating point can put into [`Self::bound`], with one more reduced cost added to it.
    ///
    /// Each input passes through fewer than `steps` roundings on its way into the result. The error is then at most
    /// `steps` times the unit roundoff times the sum of the terms' magnitudes, to first order (Higham, Accuracy and
    /// Stability of Numerical Algorithms, 4.2). `f64::EPSILON` is twice the unit roundoff, which covers the higher
    /// orders.
    fn rounding_margin(&self) -> f64 {
        let steps = self.duals.len() + self.basic.len() + 8;
        let duals: f64 = self.duals.iter().map(|dual| dual.abs()).sum();
        let savings: f64 = self.arcs.iter().map(|arc| f64::from(arc.saving)).sum();
        // A dual counts at most once for each arc and once for the added reduced cost. It also counts for its row and
        // for that row's slack, each times a limit that is at most the number of sets.
        let magnitudes = duals * (self.arcs.len() + 1 + 2 * self.sets) as f64 + 2.0 * savings;
        (steps as f64 * f64::EPSILON * magnitudes).max(LEAST_MARGIN)
    }

    /// The most infeasible row, by dual steepest edge.
    fn leaving_row(&self) -> Option<usize> {
        let infeasible = |&row: &usize| {
            let value = self.values[row];
            value < -EPSILON || (value > EPSILON && self.banned[self.basis[row]])
        };
        let score =
            |row: usize| self.values[row] * self.values[row] / self.inverse[row].iter().map(|v| v * v).sum::<f64>();
        let scored = (0..self.basis.len()).filter(infeasible).map(|row| (row, score(row)));
        scored.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(row, _)| row)
    }

    /// The product of the row vector `weights` with each column.
    fn price(&self, weights: &[f64]) -> Vec<f64> {
        let (into, out_of, cut_weights) = (weights, &weights[self.sets..], &weights[2 * self.sets..]);
        let mut priced = Vec::with_capacity(self.basic.len());
        priced.extend(self.arcs.iter().map(|arc| into[arc.to] + out_of[arc.from]));
        for (&sets, &weight) in self.cuts.iter().zip(cut_weights).filter(|(_, weight)| **weight != 0.0) {
            for (sum, arc) in priced.iter_mut().zip(self.arcs.iter()) {
                *sum += if arc.inside(sets) { weight } else { 0.0 };
            }
        }
        priced.extend(weights);
        priced
    }

    /// Makes `column` the basic variable of `row`.
    fn exchange(&mut self, row: usize, column: usize) {
        let rows = match self.arcs.get(column) {
            Some(arc) => {
                let cuts = self.cuts.iter().positions(|&sets| arc.inside(sets)).map(|cut| 2 * self.sets + cut);
                cuts.chain([arc.to, self.sets + arc.from]).collect()
            }
            None => vec![column - self.arcs.len()],
        };
        let entering: Vec<f64> = self.inverse.iter().map(|inverse| rows.iter().map(|&r| inverse[r]).sum()).collect();
        let mut pivot_row = std::mem::take(&mut self.inverse[row]);
        pivot_row.iter_mut().for_each(|v| *v = if v.abs() < ZERO { 0.0 } else { *v / entering[row] });
        let value = self.values[row] / entering[row];
        for (r, &factor) in entering.iter().enumerate().filter(|(_, factor)| factor.abs() > ZERO) {
            subtract(&mut self.inverse[r], factor, &pivot_row);
            self.values[r] -= factor * value;
        }
        (self.inverse[row], self.values[row]) = (pivot_row, value);
        self.basic[self.basis[row]] = false;
        self.basic[column] = true;
        self.basis[row] = column;
    }
}

fn subtract(target: &mut [f64], factor: f64, other: &[f64]) {
    target.iter_mut().zip(other).for_each(|(value, other)| *value -= factor * other);
}
