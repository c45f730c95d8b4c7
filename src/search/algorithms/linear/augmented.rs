//! The augmented Lagrangian method, with coordinate descent.
//!
//! Each row has a force: its dual plus its penalty times its violation, and never below 0 for an inequality. A sweep
//! moves each variable in turn to where its cost and the forces on it balance. Then each dual moves towards its force.
//! Only the columns that are in use or nearly worth using take part, which is known as sifting.

use itertools::Itertools;

use crate::search::work;

use super::{LinearProgram, ProgramState};

/// How many sweeps run before the columns are sifted again. More sweeps spread the cost of sifting, and fewer notice a
/// missing column sooner.
const SWEEPS: usize = 20;
/// How far a dual moves towards its force after a sweep. One sweep is no full minimisation, so a whole step oscillates.
const DAMPING: f32 = 0.5;
/// A smaller dual is set to 0. It would otherwise decay into the subnormal numbers, which are slow.
const NEGLIGIBLE: f32 = 1e-10;

/// A row that takes part in the sweeps. It is scaled by the square root of its penalty, which makes the penalty 1.
struct ActiveRow {
    index: usize,
    scale: f32,
    dual: f32,
    /// The sum of the row's duals over the later sweeps. Their mean is steadier than the last dual.
    sum: f32,
}

#[derive(Clone, Copy)]
struct Force {
    unclamped: f32,
    least: f32,
}

impl Force {
    fn get(self) -> f32 {
        if self.unclamped > self.least { self.unclamped } else { self.least }
    }
}

struct ActiveColumn {
    index: usize,
    cost: f32,
    value: f32,
    /// The reciprocal of the objective's curvature along this column.
    step: f32,
    /// The column's range in [`Sifted::terms`].
    terms: std::ops::Range<usize>,
}

/// The rows and columns of a program that take part in the sweeps, stored by column.
struct Sifted {
    rows: Vec<ActiveRow>,
    forces: Vec<Force>,
    columns: Vec<ActiveColumn>,
    /// Active rows and scaled coefficients.
    terms: Vec<(u32, f32)>,
}

/// Moves `state` towards the optimum, on the columns that are in use or whose `reduced` cost is below `threshold`.
/// Returns the cost of the new values, which break the rows a little.
pub fn improve(
    program: &LinearProgram,
    state: &mut ProgramState,
    reduced: &[f32],
    threshold: f32,
    work: &mut u64,
) -> f64 {
    let wanted = |&column: &usize| !state.banned[column] && (state.values[column] > 0.0 || reduced[column] < threshold);
    let mut sifted = Sifted::new(program, state, &(0..reduced.len()).filter(wanted).collect_vec(), work);
    for sweep in 0..SWEEPS {
        sifted.move_values();
        sifted.move_duals(sweep >= SWEEPS / 2);
    }
    *work += SWEEPS as u64
        * (work::LP_SWEEP_TERM * sifted.terms.len() as u64 + work::LP_SWEEP_COLUMN * sifted.columns.len() as u64);

    state.duals.fill(0.0);
    sifted.rows.iter().for_each(|row| state.duals[row.index] = row.scale * row.sum / (SWEEPS - SWEEPS / 2) as f32);
    sifted.columns.iter().for_each(|column| state.values[column.index] = column.value);
    sifted.columns.iter().map(|column| f64::from(column.cost * column.value)).sum()
}

impl Sifted {
    fn new(program: &LinearProgram, state: &ProgramState, wanted: &[usize], work: &mut u64) -> Self {
        let mut place = vec![None; program.costs.len()];
        (0u32..).zip(wanted).for_each(|(at, &column)| place[column] = Some(at));
        let (mut rows, mut forces, mut by_rows) = (Vec::new(), Vec::new(), Vec::new());
        for (index, row) in program.rows(state).enumerate() {
            let (first, scale) = (by_rows.len(), row.penalty.sqrt());
            let (mut violation, mut can_break) = (f32::from(row.rhs), row.is_equality || row.rhs > 0);
            for &(column, factor) in &row.terms {
                let Some(at) = place[column as usize] else { continue };
                by_rows.push((at as usize, (rows.len() as u32, scale * f32::from(factor))));
                violation -= f32::from(factor) * state.values[column as usize];
                can_break |= factor < 0;
            }
            *work += work::LP_SIFT_TERM * row.terms.len() as u64;
            if can_break {
                let dual = state.duals[index] / scale;
                rows.push(ActiveRow { index, scale, dual, sum: 0.0 });
                forces.push(Force {
                    unclamped: dual + scale * violation,
                    least: if row.is_equality { f32::MIN } else { 0.0 },
                });
            } else {
                by_rows.truncate(first);
            }
        }

        // A counting sort by column.
        let (mut lengths, mut end) = (vec![0; wanted.len()], 0);
        by_rows.iter().for_each(|&(at, _)| lengths[at] += 1);
        let column = |(&index, length): (&usize, usize)| {
            let start = end;
            end += length;
            ActiveColumn {
                index,
                cost: program.costs[index] as f32,
                value: state.values[index],
                step: 0.0,
                terms: start..start,
            }
        };
        let (mut columns, mut terms) =
            (wanted.iter().zip(lengths).map(column).collect_vec(), vec![(0, 0.0); by_rows.len()]);
        for (at, term) in by_rows {
            terms[columns[at].terms.end] = term;
            columns[at].terms.end += 1;
        }
        for column in &mut columns {
            let curvature: f32 = terms[column.terms.clone()].iter().map(|(_, factor)| factor * factor).sum();
            column.step = 1.0 / curvature.max(NEGLIGIBLE);
        }
        Self { rows, forces, columns, terms }
    }

    fn move_values(&mut self) {
        for column in &mut self.columns {
            let terms = &self.terms[column.terms.clone()];
            let pull: f32 = terms.iter().map(|&(row, factor)| factor * self.forces[row as usize].get()).sum();
            if column.value > 0.0 || pull > column.cost {
                let value = (column.value + column.step * (pull - column.cost)).clamp(0.0, 1.0);
                let change = value - std::mem::replace(&mut column.value, value);
                terms.iter().for_each(|&(row, factor)| self.forces[row as usize].unclamped -= change * factor);
            }
        }
    }

    fn move_duals(&mut self, is_counted: bool) {
        for (row, force) in self.rows.iter_mut().zip(&mut self.forces) {
            let change = DAMPING * (force.get() - row.dual);
            force.unclamped += change;
            row.dual = if (row.dual + change).abs() < NEGLIGIBLE { 0.0 } else { row.dual + change };
            row.sum += if is_counted { row.dual } else { 0.0 };
        }
    }
}
