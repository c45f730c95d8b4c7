//! Decides which provers work on a problem, and from which round on. A prover is a method that raises the lower bound.
//! Each prover's bound holds for all tables, so the search reports the highest.
//!
//! The search over [`suffixes`] settles most problems in a few short rounds. The others take longer to set up, and
//! join when a round is long enough for them.

use rayon::prelude::*;

use crate::hevc::rps::{MAX_TABLE, Reach};

use super::{
    algorithms::{best_first::Prover, linear::LARGEST_OPTIMUM},
    bounds::{
        banded,
        lagrangian::{location, relaxation::Relaxation},
        size_class::SizeClass,
    },
    exact::{branch_and_cut, given_order, subsets, suffixes},
    model::{Cost, Solution},
    work,
};

/// The work that a round must have before branch and cut joins. It joins sooner if the sets do not all fit in one
/// table, since the suffix search seldom settles such problems. The round must also have `CUTS_WORK_PER_COLUMN` for
/// each column of the linear program, or the root node would make little progress.
const CUTS_FROM: u64 = 1 << 29;
const CUTS_FROM_IF_OVERFULL: u64 = 1 << 27;
const CUTS_WORK_PER_COLUMN: u64 = 1 << 11;
/// The location bound joins once a round has this much work, if there are more than `LOCATION_SETS` sets.
const LOCATION_FROM: u64 = 1 << 24;
const LOCATION_SETS: usize = 4 * MAX_TABLE;
/// The location bound gets one round's work for each this many sets, since each of its updates passes over all links.
const LOCATION_SETS_PER_ROUND: usize = 16 * MAX_TABLE;

type Boxed<'a> = Box<dyn Prover + 'a>;

pub struct Provers<'a> {
    relaxation: &'a Relaxation<'a>,
    suffixes: Boxed<'a>,
    /// An exact search for few sets, in the dialects that `suffixes` can only bound.
    exhaustive: Option<Boxed<'a>>,
    branch_and_cut: Option<Boxed<'a>>,
    location: Option<Boxed<'a>>,
}

impl<'a> Provers<'a> {
    pub fn new(relaxation: &'a Relaxation<'a>, classes: &[SizeClass]) -> Self {
        let suffixes = Box::new(suffixes::prover(relaxation, classes));
        Self { relaxation, suffixes, exhaustive: None, branch_and_cut: None, location: None }
    }

    /// A lower bound on every table that is cheaper than the best one found.
    pub fn bound(&self) -> Cost {
        let others = [&self.exhaustive, &self.branch_and_cut, &self.location];
        others.into_iter().flatten().map(|prover| prover.bound()).fold(self.suffixes.bound(), Cost::max)
    }

    /// Sets up the provers that suit the problem and a round of `work`. `classes` must cover every table cheaper than
    /// `best`.
    pub fn enlist(&mut self, classes: &[SizeClass], work: u64, best: Cost) {
        let problem = self.relaxation.problem;
        let (count, rules) = (problem.count(), &problem.rules);
        if self.exhaustive.is_none() && !problem.is_chain() {
            if rules.keep_order && count <= given_order::MAX_SETS {
                self.exhaustive = Some(Box::new(given_order::prover(problem)));
            } else if !rules.keep_order
                && rules.table_reach == Reach::Coded
                && count <= subsets::MAX_SETS
                && work >= work::subset_tables(count)
            {
                self.exhaustive = Some(Box::new(subsets::prover(problem, best)));
            }
        }
        if self.branch_and_cut.is_none()
            && problem.is_chain()
            && !rules.keep_order
            && best <= LARGEST_OPTIMUM
            && work >= if count > MAX_TABLE { CUTS_FROM_IF_OVERFULL } else { CUTS_FROM }
            && work >= CUTS_WORK_PER_COLUMN * banded::columns(problem)
        {
            let classes = SizeClass::by_index_width(problem, classes);
            self.branch_and_cut = Some(Box::new(branch_and_cut::prover(problem, &classes)));
        }
        if self.location.is_none()
            && rules.inline_reach != Reach::None
            && count > LOCATION_SETS
            && work >= LOCATION_FROM
        {
            let classes = SizeClass::by_index_width(problem, classes);
            self.location = Some(Box::new(location::prover(self.relaxation, &classes)));
        }
    }

    /// Runs the provers for one round. The suffix and exhaustive searches get `rest`, the part of the round's `work`
    /// that annealing leaves. Branch and cut and the location bound get work on top of that, so they do not slow the
    /// others down. Returns the best tables found, in a fixed order.
    pub fn advance(&mut self, work: u64, rest: u64, best: &Solution) -> Vec<Solution> {
        let location_rounds = (self.relaxation.problem.count() / LOCATION_SETS_PER_ROUND).max(1) as u64;
        // The lanes run in parallel, longest first. Within a lane, each prover starts from the best table of the one
        // before.
        let lanes: [(Vec<_>, u64); 3] = [
            (self.branch_and_cut.iter_mut().collect(), work),
            (self.location.iter_mut().collect(), work * location_rounds),
            ([&mut self.suffixes].into_iter().chain(&mut self.exhaustive).collect(), rest),
        ];
        let run = |(provers, work): (Vec<&mut Boxed<'a>>, u64)| {
            let mut best = best.clone();
            provers.into_iter().for_each(|prover| prover.advance(work, &mut best));
            best
        };
        let lanes: Vec<_> = lanes.into_iter().filter(|(provers, _)| !provers.is_empty()).collect();
        lanes.into_par_iter().map(run).collect()
    }
}
