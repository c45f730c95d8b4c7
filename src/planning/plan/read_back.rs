//! Runs the table search, then writes its result and reads it back, so that every count comes from real bits.

use std::cmp::Reverse;

use itertools::Itertools;
use serde::Serialize;

use crate::{
    hevc::{
        bits::{self, Bits, Io, Reader},
        rps::{CodedSet, Coding, MAX_TABLE, Rps, Selection, Syntax, Table},
    },
    planning::input::Targets,
    search::Usage,
    support::{
        error::{Error, ErrorKind, Result},
        limits,
        sort::Ordered,
    },
};

use super::{
    Objective, Options,
    table_problem::{TableProblem, TableSolution},
};

/// How a set is coded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SetCoding {
    /// Every delta is spelled out.
    Explicit,
    /// Shifted from a set of the table.
    Predicted,
    /// Cut from a full set, in the `g198-partial` dialect.
    Partial,
}

/// One distinct set of a plan.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct PlannedSet {
    /// The set itself.
    #[serde(flatten)]
    pub rps: Rps,
    /// The slice headers that use it. A spare set has none.
    pub slices: u64,
    /// Its index in the table, or `None` if slice headers carry it inline.
    pub index: Option<usize>,
    /// How it is coded, in the table or inline.
    pub coding: SetCoding,
    /// The bits of that coding.
    pub bits: u32,
    /// RIdx: the index of the set that it is predicted or cut from.
    pub source: Option<usize>,
    /// DeltaRPS, if it is predicted.
    pub delta_rps: Option<i32>,
    /// What a slice header writes to select it, from `short_term_ref_pic_set_sps_flag` on, as `0` and `1`.
    pub slice_header_bits: String,
}

impl SetCoding {
    /// The kind of `coding`, and its DeltaRPS.
    pub(crate) fn of(coding: Coding) -> (Self, Option<i32>) {
        match coding {
            Coding::Explicit => (Self::Explicit, None),
            Coding::Predicted { predictor, .. } => (Self::Predicted, Some(predictor.delta_rps)),
            Coding::Partial { .. } => (Self::Partial, None),
        }
    }

    /// A coding in a few words, for reports.
    pub(crate) fn describe(source: Option<usize>, delta_rps: Option<i32>) -> String {
        match (source, delta_rps) {
            (Some(source), Some(delta_rps)) => format!("predicted from {source}, DeltaRPS {delta_rps:+}"),
            (Some(source), None) => format!("partial from {source}"),
            (None, _) => "explicit".into(),
        }
    }
}

/// The coding of all sets, with every count taken from written bits.
#[derive(Clone, Debug)]
pub struct CodedTable {
    pub objective: Objective,
    pub table: Table,
    pub payload: Bits,
    /// The targets in their order, then any spare sets.
    pub sets: Vec<PlannedSet>,
    pub selections: Vec<Selection>,
    pub table_copies: u64,
    pub slice_bits: u64,
    pub lower_bound: u64,
    /// Whether the search, and so `lower_bound`, left out the tables whose set 0 is empty.
    pub avoids_empty_set_0: bool,
}

impl CodedTable {
    pub fn search(targets: &Targets, options: &Options) -> Result<Self> {
        let objective =
            options.objective.unwrap_or(if targets.counted { Objective::Sequence } else { Objective::Table });
        let (count, is_table) = (targets.sets.len(), objective == Objective::Table);
        if count > limits::SETS {
            return Err(Error::of(
                ErrorKind::Limit,
                format!("there are {count} distinct sets"),
                format!("the limit is {}", limits::SETS),
            ));
        }
        if is_table && count > MAX_TABLE {
            let message = format!("there are {count} distinct sets, but a table holds at most {MAX_TABLE}");
            return Err(Error::of(
                ErrorKind::Limit,
                message,
                "use --objective sequence, which sends some of them inline".to_owned(),
            ));
        }
        if targets.slices.iter().sum::<u64>() > limits::SLICES {
            return Err(Error::of(
                ErrorKind::Limit,
                "there are too many slices",
                format!("the limit is {} in all", limits::SLICES),
            ));
        }
        let problem = TableProblem {
            sets: targets.sets.clone(),
            usage: targets
                .slices
                .iter()
                .map(|&slices| if is_table { Usage::REQUIRED } else { Usage::bits(slices) })
                .collect(),
            copies: if is_table { 1 } else { targets.copies },
            padded_after: None,
            halvings: 0,
        };
        let solution = problem.solve(options)?;
        let cost = solution.cost;
        let coded = Self::write(targets, objective, solution).map_err(Error::internal)?;
        let reads_back = coded.sets.iter().zip(&targets.sets).all(|(read, target)| read.rps == *target);
        if !reads_back || coded.rps_bits() as i64 != cost || coded.lower_bound > coded.rps_bits() {
            return Err(Error::internal("the written sets differ from the search's"));
        }
        Ok(Self { avoids_empty_set_0: problem.never_first(options).is_some(), ..coded })
    }

    /// Writes `solution`. Everything in the result comes from parsing what was written.
    fn write(targets: &Targets, objective: Objective, solution: TableSolution) -> bits::Result<Self> {
        let payload = solution.table.bits()?;
        let mut table = Table { syntax: Syntax::new(solution.table.syntax.dialect), sets: Vec::new() };
        let table_bits = table.code(&mut Reader::new(payload.bytes()))?;
        let spare = (0..table.sets.len()).map(Selection::Indexed).filter(|spare| !solution.selections.contains(spare));
        let selections = solution.selections.iter().cloned().chain(spare).collect_vec();
        let describe = |(selection, slices): (&Selection, u64)| {
            let (written, mut read) = (table.selection_bits(selection)?, Selection::default());
            let length = Reader::new(written.bytes()).measure(|reader| table.code_selection(reader, &mut read))?;
            let (set, index) =
                (table.resolve(&read), if let Selection::Indexed(index) = read { Some(index) } else { None });
            let (coding, delta_rps) = SetCoding::of(set.coding);
            Ok(PlannedSet {
                rps: set.rps.clone(),
                slices,
                index,
                coding,
                bits: index.map_or(length - 1, |index| table_bits[index]),
                source: table.source(set, index.unwrap_or(table.sets.len())),
                delta_rps,
                slice_header_bits: written.to_string(),
            })
        };
        let slices = targets.slices.iter().copied().chain(std::iter::repeat(0));
        let sets: Vec<_> = selections.iter().zip(slices).map(describe).collect::<bits::Result<_>>()?;
        let (table_copies, slice_bits) = match objective {
            Objective::Table => (1, 0),
            Objective::Sequence => {
                (targets.copies, sets.iter().map(|set| set.slices * set.slice_header_bits.len() as u64).sum())
            }
        };
        Ok(Self {
            objective,
            table,
            payload,
            sets,
            selections,
            table_copies,
            slice_bits,
            lower_bound: solution.lower_bound as u64,
            avoids_empty_set_0: false,
        })
    }

    pub fn rps_bits(&self) -> u64 {
        self.payload.len() as u64 * self.table_copies + self.slice_bits
    }

    /// Indices into `sets`: first those of the table in the table's order, then those of the inline sets.
    pub fn table_first(&self) -> Vec<usize> {
        (0..self.sets.len()).ordered_by_key(|&set| self.sets[set].index.unwrap_or(MAX_TABLE)).collect()
    }

    pub fn is_optimal(&self) -> bool {
        self.lower_bound == self.rps_bits()
    }

    /// The bits without a search: with every set inline, and with the most used sets in an explicit table.
    /// Under the table objective, each set is sent once.
    pub fn baselines(&self, targets: &Targets) -> bits::Result<[u64; 2]> {
        let ranked = targets.sets.iter().zip(&targets.slices).ordered_by_key(|&(_, slices)| Reverse(slices));
        let ranked = ranked.map(|(set, &slices)| (CodedSet::explicit(set.clone()), slices)).collect_vec();
        let with_table_of = |size: usize| {
            let sets = ranked.iter().take(size).map(|(set, _)| set.clone()).collect();
            let table = Table { syntax: Syntax::new(self.table.syntax.dialect), sets };
            let mut total = table.bits()?.len() as u64 * self.table_copies;
            for (index, (set, slices)) in ranked.iter().enumerate() {
                let selection = if index < size { Selection::Indexed(index) } else { Selection::Inline(set.clone()) };
                let times = if self.objective == Objective::Table { u64::from(index >= size) } else { *slices };
                total += times * table.selection_bits(&selection)?.len() as u64;
            }
            Ok(total)
        };
        Ok([with_table_of(0)?, with_table_of(MAX_TABLE)?])
    }
}
