//! The cutting-plane loop, which raises the linear program's bound. It improves the solution, computes a bound from the
//! duals, and adds the cuts that the solution violates.

use crate::search::{
    algorithms::linear::{ProgramState, augmented},
    model::Cost,
};

use super::{
    BandedProgram,
    cuts::{self, Groups},
};

/// How one phase of the loop divides its work. A step is one call of the solver.
struct Pace {
    /// Cuts are not looked for at every step, because that takes about as long as a few steps.
    steps_between_cuts: u32,
    groups: Groups,
    /// The solver works on the columns whose reduced cost is below this many bits. The farther the duals will move,
    /// the more columns it needs.
    sifting: f32,
    /// The steps over which progress is judged.
    window: u32,
}

/// The root's first steps, where the duals move far and coarse cuts gain most.
const OPENING: Pace = Pace { steps_between_cuts: 1, groups: Groups::WholeSets, sifting: 2.0, window: ROOT.window };
const OPENING_STEPS: u32 = 10;
/// Every node inherits what the root gains, so the root gets longer before it counts as stalled.
const ROOT: Pace = Pace { steps_between_cuts: 2, groups: Groups::Any, sifting: 1.0, window: 10 };
const BRANCH: Pace = Pace { steps_between_cuts: 6, groups: Groups::Any, sifting: 0.5, window: 2 };
/// Before this many steps, the values are too rough to find useful cuts.
const STEPS_BEFORE_CUTS: u32 = 2;
/// The loop has stalled if a window of steps closes less than this share of the gap. Branching then gains more.
const LEAST_PROGRESS: f64 = 0.1;
/// While the relaxed solution costs as much as the best table, the bound is likely to reach that cost and prune the
/// node. The loop then runs for this many steps before it may count as stalled.
const STEPS_TO_PRUNE: u32 = 40;

/// The progress of the loop at one node of the search.
#[derive(Clone)]
pub struct CuttingPlanes {
    is_root: bool,
    pub steps: u32,
    /// The highest bound so far, with its fraction; and the highest bound one window earlier.
    highest: f64,
    earlier: f64,
}

impl CuttingPlanes {
    pub fn new(is_root: bool) -> Self {
        Self { is_root, steps: 0, highest: f64::MIN, earlier: f64::MIN }
    }

    /// Raises `bound` until it reaches `best`, or `work` reaches `most_work`, or it stalls. Returns whether it stalled.
    pub fn run(
        &mut self,
        banded: &BandedProgram<'_>,
        state: &mut ProgramState,
        bound: &mut Cost,
        best: Cost,
        work: &mut u64,
        most_work: u64,
    ) -> bool {
        let mut pricing = banded.program.price(state, best, work);
        *bound = pricing.bound.max(*bound);
        while *bound < best && *work < most_work {
            let pace = match (self.is_root, self.steps) {
                (true, ..OPENING_STEPS) => OPENING,
                (true, _) => ROOT,
                (false, _) => BRANCH,
            };
            if self.steps.checked_sub(STEPS_BEFORE_CUTS).is_some_and(|steps| steps % pace.steps_between_cuts == 0) {
                cuts::separate(banded, state, pace.groups, work);
            }
            let threshold = pace.sifting * banded.bit_price;
            let primal = augmented::improve(&banded.program, state, &pricing.reduced, threshold, work);
            pricing = banded.program.price(state, best, work);
            *bound = pricing.bound.max(*bound);
            self.highest = self.highest.max(pricing.fractional);
            self.steps += 1;
            if self.steps.is_multiple_of(pace.window) {
                // A bound above this prunes the node.
                let goal = (best - 1) as f64;
                let progress = self.highest - std::mem::replace(&mut self.earlier, self.highest);
                if progress < LEAST_PROGRESS * (goal - self.highest) && (primal < goal || self.steps > STEPS_TO_PRUNE) {
                    return true;
                }
            }
        }
        false
    }
}
