//! Connects sets to the table search: turns a dialect's syntax into costs, and the best layout back into codings.

use itertools::Itertools;

use crate::{
    hevc::{
        bits::Bits,
        rps::{
            CodedSet, Coding, Control, Dialect, MAX_TABLE, Predictor, Reach, Rps, Selection, Syntax, Table,
            explicit_bits, partial_flags,
        },
    },
    search::{self, Budget, Cost, Evaluator, Layout, Links, NEVER, Problem, Rules, Usage, cycle_flags},
    support::error::{Error, Result},
};

use super::{Options, Prediction, spare};

/// Sets to code, and what their use costs.
#[derive(Clone, Debug)]
pub struct TableProblem {
    pub sets: Vec<Rps>,
    pub usage: Vec<Usage>,
    pub copies: u64,
    /// If the parameter set is counted in whole bytes: the number of its bits outside the table.
    pub padded_after: Option<u32>,
    /// The usual work of each effort level is halved this many times.
    pub halvings: u32,
}

/// A table, and how slices signal each set.
#[derive(Clone, Debug)]
pub struct TableSolution {
    pub table: Table,
    /// How slices select each of the problem's sets.
    pub selections: Vec<Selection>,
    pub cost: Cost,
    pub lower_bound: Cost,
}

impl TableProblem {
    pub fn solve(&self, options: &Options) -> Result<TableSolution> {
        let plain = self.search(options, None)?;
        if !options.spare_sets || options.prediction == Some(Prediction::None) {
            return Ok(plain);
        }
        // The candidates come from a search of fixed effort. They are thus the same at every effort, and more effort
        // never gives a worse result.
        let first = self.search(&Options { effort: 1, ..options.clone() }, None)?;
        let TableSolution { table, selections, .. } = &first;
        let first = spare::FirstCoding { sets: &self.sets, usage: &self.usage, copies: self.copies, table, selections };
        let mut wider = self.clone();
        wider.sets.extend(spare::candidates(&first, options));
        wider.usage.resize(wider.sets.len(), Usage::default());
        let mut widened = wider.search(options, Some(table))?;
        widened.selections.truncate(self.sets.len());
        Ok(if widened.cost < plain.cost {
            widened
        } else {
            TableSolution { lower_bound: widened.lower_bound, ..plain }
        })
    }

    fn search(&self, options: &Options, start: Option<&Table>) -> Result<TableSolution> {
        let sets = &self.sets;
        let predicts = options.prediction != Some(Prediction::None) && options.dialect != Dialect::F493;
        let explicit = sets.iter().map(explicit_bits).collect_vec();
        let predicted = Links::new(sets.len(), |source, target| {
            let predictor = predicts.then(|| Predictor::best(&sets[source], &sets[target]))??;
            Some(predictor.bits(&sets[source])).filter(|&bits| bits < explicit[target])
        });
        let ref_flags = |source: usize, target: usize| {
            partial_flags(&sets[source], &sets[target]).map(|_| sets[source].halves().0.len() as u32)
        };
        let partial =
            (predicts && Syntax::new(options.dialect).has_partial_sets()).then(|| Links::new(sets.len(), ref_flags));
        let start = start.map(|table| {
            let order =
                table.meanings().filter_map(|set| sets.iter().position(|other| other == set)).map(|set| set as u16);
            Layout { order: order.collect(), full: table.full() }
        });

        let (mut best, mut lower_bound) = (None::<TableSolution>, NEVER);
        for syntax in self.syntaxes(options, predicts) {
            let rules = self.rules(syntax, options, predicts)?;
            let problem = Problem {
                explicit: &explicit,
                predicted: &predicted,
                partial: partial.as_ref(),
                usage: &self.usage,
                rules,
            };
            let cutoff = best.as_ref().map_or(NEVER, |best| best.cost);
            // J0185 has up to 63 unified distances above 1. They are seldom best, so they share half the work of
            // one search.
            let log2_divisor = self.halvings
                + if let Control::Unified(2..) = syntax.control { sets.len().min(MAX_TABLE).ilog2() + 1 } else { 0 };
            let budget = Budget { effort: options.effort, log2_divisor, cutoff };
            let outcome = search::solve(&problem, start.clone(), budget, &|done, total| {
                options.progress.report("searching", done, total).is_ok()
            });
            options.progress.check_cancelled()?;
            lower_bound = lower_bound.min(outcome.lower_bound);
            if outcome.best.cost < cutoff {
                best = self.code(syntax, &problem, &outcome.best.layout, outcome.best.cost);
            }
        }
        best.map(|best| TableSolution { lower_bound, ..best })
            .ok_or_else(|| Error::internal("the search found no coding"))
    }

    /// The settings of the dialect's control flags that can give the fewest bits.
    fn syntaxes(&self, options: &Options, predicts: bool) -> Vec<Syntax> {
        let controls = match (options.dialect, predicts) {
            (Dialect::J0185, false) => vec![Control::Disabled],
            (Dialect::J0185, true) => {
                // A unified distance d splits the table into d chains. If the order is free, the chains can follow each
                // other with distance 1, which costs the same for the sets and less for the control fields.
                let farthest = if options.keep_order { self.sets.len().min(MAX_TABLE) } else { 1 };
                let near = [Control::Unified(1), Control::Disabled, Control::PerSet];
                near.into_iter().chain((2..=farthest).map(Control::Unified)).collect()
            }
            _ => vec![Control::PerSet],
        };
        controls.into_iter().map(|control| Syntax { dialect: options.dialect, control }).collect()
    }

    /// The index of the empty set, if it must not be set 0 of the table. Some drivers fail on an empty set 0, so
    /// cautious options put it there only if there is no other way.
    pub fn never_first(&self, options: &Options) -> Option<usize> {
        let cautious =
            options.dialect == Dialect::Hevc && matches!(options.prediction, Some(Prediction::Sps | Prediction::None));
        let has_choice = |&empty: &usize| {
            !self.usage[empty].required || if options.keep_order { empty > 0 } else { self.sets.len() > 1 }
        };
        self.sets.iter().position(Rps::is_empty).filter(|_| cautious).filter(has_choice)
    }

    fn rules(&self, syntax: Syntax, options: &Options, predicts: bool) -> Result<Rules> {
        let head = |mut full: u32, mut partial: u32| {
            let bits = Bits::write(|writer| { syntax }.head(writer, &mut full, &mut partial));
            bits.map(|bits| bits.len() as u32).map_err(Error::internal)
        };
        let most = MAX_TABLE as u32;
        let in_slices = predicts && options.prediction != Some(Prediction::Sps);
        Ok(Rules {
            head: (0..=most).map(|full| head(full, 0)).try_collect()?,
            partial_head: (0..most).map(|partial| Ok::<_, Error>(head(1, partial)? - head(1, 0)?)).try_collect()?,
            flags: [0, 1].map(|index| syntax.has_flag(index).into()),
            table_reach: if predicts { syntax.reach(false) } else { Reach::None },
            inline_reach: if in_slices { syntax.reach(true) } else { Reach::None },
            keep_order: options.keep_order,
            never_first: self.never_first(options),
            copies: self.copies as Cost,
            padded_after: self.padded_after,
        })
    }

    /// The codings of the sets that the search's `layout` stands for.
    fn code(&self, syntax: Syntax, problem: &Problem<'_>, layout: &Layout, cost: Cost) -> Option<TableSolution> {
        let (order, full) = (&layout.order, layout.full);
        let set_at = |index: usize| &self.sets[usize::from(order[index])];
        let coded = |set: usize, index: usize, reach| {
            let rps = self.sets[set].clone();
            let coding = match problem.best_coding(set, &order[..index], reach).1 {
                Some(distance) => {
                    Coding::Predicted { distance, predictor: Predictor::best(set_at(index - distance), &rps)? }
                }
                None => Coding::Explicit,
            };
            Some(CodedSet { rps, coding })
        };
        let mut sets: Vec<_> = (0..full)
            .map(|index| coded(order[index].into(), index, problem.rules.table_reach))
            .collect::<Option<_>>()?;
        let mut previous = full.saturating_sub(1);
        for (index, source) in (full..).zip(Evaluator::new(problem).partial_sources(layout)?) {
            let skipped = cycle_flags(std::mem::replace(&mut previous, source), source, full) as usize - 1;
            let coding = Coding::Partial { skipped, ref_flags: partial_flags(set_at(source), set_at(index))? };
            sets.push(CodedSet { rps: set_at(index).clone(), coding });
        }
        let select = |set: usize| match order.iter().position(|&other| usize::from(other) == set) {
            Some(index) => Some(Selection::Indexed(index)),
            None => coded(set, order.len(), problem.rules.inline_reach).map(Selection::Inline),
        };
        let selections = (0..self.sets.len()).map(select).collect::<Option<_>>()?;
        Some(TableSolution { table: Table { syntax, sets }, selections, cost, lower_bound: 0 })
    }
}
