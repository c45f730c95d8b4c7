//! Linear programs over 0 ≤ x ≤ 1 that are solved roughly and bounded exactly.
//!
//! [`augmented`] moves towards the optimum in floating point, with no guarantee of accuracy. [`LinearProgram::price`]
//! turns whatever duals it has reached into a valid bound, in integers. The programs here are so degenerate that a
//! simplex spends seconds on one, while this method comes near the optimum in a few hundred passes over the matrix.

pub mod augmented;

use std::sync::Arc;

use crate::search::{model::Cost, work};

/// Duals are rounded to multiples of 1 / `SCALE`.
const SCALE: Cost = 1 << 12;
/// The largest optimum at which the solver's `f32` still resolves a difference of 1.
pub const LARGEST_OPTIMUM: Cost = 1 << 24;
/// No scaled dual goes past this, so that sums cannot overflow.
const LARGEST_DUAL: Cost = LARGEST_OPTIMUM * SCALE;

/// A row of a program: the sum of its terms is at least `rhs` or, with `is_equality`, equal to it.
pub struct LinearRow {
    /// Columns and their coefficients.
    pub terms: Vec<(u32, i8)>,
    pub rhs: i8,
    pub is_equality: bool,
    /// How hard the solver pulls on a violation. The best value is near the dual's magnitude divided by the variables'.
    pub penalty: f32,
}

/// A linear program: minimise the sum of cost times value over the columns, subject to the rows.
#[derive(Default)]
pub struct LinearProgram {
    pub costs: Vec<Cost>,
    pub rows: Vec<LinearRow>,
    /// Rows whose duals are worked out afresh for a bound, in this order. Each is set so that the cheapest column
    /// with the given coefficient has a reduced cost of 0. Otherwise the solver's small errors in thousands of
    /// reduced costs would all be taken off the bound.
    pub repairs: Vec<(usize, i8)>,
}

/// What one node of a search adds to a program, and the node's approximate solution.
#[derive(Clone)]
pub struct ProgramState {
    /// The columns that are fixed at 0.
    pub banned: Vec<bool>,
    /// The rows that were added as cutting planes.
    pub cuts: Vec<Arc<LinearRow>>,
    pub values: Vec<f32>,
    /// The duals of the program's rows, then those of the cuts.
    pub duals: Vec<f32>,
}

/// The result of [`LinearProgram::price`].
pub struct Pricing {
    /// A lower bound on every solution that costs less than the cutoff.
    pub bound: Cost,
    /// The bound before it is rounded up, which shows progress of less than a bit.
    pub fractional: f64,
    /// Each column's reduced cost under the state's own duals.
    pub reduced: Vec<f32>,
}

impl ProgramState {
    pub fn ban(&mut self, column: usize) {
        (self.banned[column], self.values[column]) = (true, 0.0);
    }

    pub fn add_cut(&mut self, cut: LinearRow) {
        self.cuts.push(Arc::new(cut));
        self.duals.push(0.0);
    }

    /// Drops the cuts whose duals are 0: the bound does not rest on them.
    pub fn drop_idle_cuts(&mut self) {
        let duals = self.duals.split_off(self.duals.len() - self.cuts.len());
        let busy = self.cuts.drain(..).zip(duals).filter(|&(_, dual)| dual * SCALE as f32 >= 1.0);
        let (cuts, duals): (_, Vec<_>) = busy.unzip();
        self.cuts = cuts;
        self.duals.extend(duals);
    }
}

impl LinearRow {
    fn least_dual(&self) -> Cost {
        if self.is_equality { -LARGEST_DUAL } else { 0 }
    }

    /// Raises the row's dual by `amount`.
    fn charge(&self, amount: Cost, reduced: &mut [Cost], bound: &mut Cost) {
        if amount != 0 {
            *bound += amount * Cost::from(self.rhs);
            self.terms.iter().for_each(|&(column, factor)| reduced[column as usize] -= amount * Cost::from(factor));
        }
    }
}

impl LinearProgram {
    pub fn add_column(&mut self, cost: Cost) -> usize {
        self.costs.push(cost);
        self.costs.len() - 1
    }

    /// The memory of a [`ProgramState`] without cuts.
    pub fn state_bytes(&self) -> usize {
        self.costs.len() * (size_of::<bool>() + size_of::<f32>()) + self.rows.len() * size_of::<f32>()
    }

    fn rows<'a>(&'a self, state: &'a ProgramState) -> impl Iterator<Item = &'a LinearRow> {
        self.rows.iter().chain(state.cuts.iter().map(|cut| &**cut))
    }

    /// Weak duality: a solution costs at least duals · rhs plus its columns' reduced costs, and so at least
    /// duals · rhs plus all negative reduced costs. Bans each column that would lift this to `cutoff`.
    pub fn price(&self, state: &mut ProgramState, cutoff: Cost, work: &mut u64) -> Pricing {
        let scaled = |row: &LinearRow, dual: f32| ((dual * SCALE as f32) as Cost).clamp(row.least_dual(), LARGEST_DUAL);
        let (mut reduced, mut bound) = (self.costs.iter().map(|cost| cost * SCALE).collect::<Vec<_>>(), 0);
        for (row, &dual) in self.rows(state).zip(&state.duals) {
            row.charge(scaled(row, dual), &mut reduced, &mut bound);
            *work += work::LP_PRICE_TERM * row.terms.len() as u64;
        }
        let unrepaired = reduced.iter().map(|&cost| cost as f32 / SCALE as f32).collect();
        for &(index, sign) in &self.repairs {
            let (row, dual) = (&self.rows[index], scaled(&self.rows[index], state.duals[index]));
            let columns =
                row.terms.iter().filter(|&&(column, factor)| factor == sign && !state.banned[column as usize]);
            let least = columns.map(|&(column, _)| reduced[column as usize]).min().unwrap_or(LARGEST_DUAL);
            let repaired = (dual + least * Cost::from(sign)).clamp(row.least_dual(), LARGEST_DUAL);
            row.charge(repaired - dual, &mut reduced, &mut bound);
        }
        bound += reduced
            .iter()
            .zip(&state.banned)
            .map(|(&cost, &banned)| if banned { 0 } else { cost.min(0) })
            .sum::<Cost>();

        // Costs are whole, so a bound that passes `cutoff - 1` reaches `cutoff`.
        let slack = (cutoff - 1).saturating_mul(SCALE).saturating_sub(bound);
        reduced.iter().enumerate().filter(|&(_, &cost)| cost.max(0) > slack).for_each(|(column, _)| state.ban(column));
        *work += work::LP_PRICE_COLUMN * reduced.len() as u64;
        Pricing {
            bound: (bound + SCALE - 1).div_euclid(SCALE),
            fractional: bound as f64 / SCALE as f64,
            reduced: unrepaired,
        }
    }
}
