//! Remembers how slices signal each short-term set: as the plan chose, or inline at least cost if the plan lacks it.

use rustc_hash::FxHashMap;

use crate::{
    hevc::{
        bits::{self, Bits},
        rps::{Rps, Selection, Table},
    },
    planning::plan::{Plan, Prediction},
    support::limits,
};

use super::ShortTermSet;

#[derive(Clone, Debug)]
pub struct SetSignalling {
    pub selection: Selection,
    pub elements: ShortTermSet,
    pub bits: Bits,
    pub is_planned: bool,
}

#[derive(Clone, Debug)]
pub struct SetCache {
    table: Table,
    predicts_inline: bool,
    /// The plan's sets, then the unplanned ones in the order that they first occurred.
    known: Vec<SetSignalling>,
    /// The number of the plan's sets.
    planned: usize,
    /// The index of each set in `known`.
    places: FxHashMap<Rps, usize>,
}

impl SetCache {
    pub fn new(plan: &Plan) -> bits::Result<Self> {
        let mut sets = Self {
            table: plan.coded.table.clone(),
            predicts_inline: matches!(plan.options.prediction, None | Some(Prediction::Everywhere)),
            known: Vec::new(),
            planned: plan.coded.selections.len(),
            places: FxHashMap::default(),
        };
        plan.coded.selections.iter().try_for_each(|selection| sets.add(selection.clone()).map(drop))?;
        Ok(sets)
    }

    pub fn get(&mut self, rps: &Rps) -> bits::Result<&SetSignalling> {
        if let Some(&place) = self.places.get(rps) {
            return Ok(&self.known[place]);
        }
        if self.known.len() >= self.planned + limits::SETS {
            self.known.truncate(self.planned);
            self.places.retain(|_, place| *place < self.planned);
        }
        let place = self.add(self.table.cheapest_selection(rps, self.predicts_inline))?;
        Ok(&self.known[place])
    }

    fn add(&mut self, selection: Selection) -> bits::Result<usize> {
        let (set, bits) = (self.table.resolve(&selection), self.table.selection_bits(&selection)?);
        self.places.insert(set.rps.clone(), self.known.len());
        let is_planned = self.known.len() < self.planned;
        self.known.push(SetSignalling { elements: ShortTermSet::of(set), selection, bits, is_planned });
        Ok(self.known.len() - 1)
    }
}
