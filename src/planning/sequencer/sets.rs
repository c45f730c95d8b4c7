//! How slices signal each short-term set, whether or not the plan foresaw it.

use rustc_hash::FxHashMap;

use crate::{
    hevc::{
        bits,
        rps::{Rps, Selection, Table},
    },
    planning::plan::{Plan, Prediction},
    support::limits,
};

use super::{BitString, ShortTermSet};

#[derive(Clone, Debug)]
pub struct Signalled {
    pub selection: Selection,
    pub elements: ShortTermSet,
    pub bits: BitString,
}

#[derive(Clone, Debug)]
pub struct Sets {
    table: Table,
    predicts_inline: bool,
    /// The plan's sets, then the others as they come.
    known: Vec<Signalled>,
    planned: usize,
    places: FxHashMap<Rps, usize>,
}

impl Sets {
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

    pub fn get(&mut self, rps: &Rps) -> bits::Result<&Signalled> {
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
        let (set, bits) = (self.table.resolve(&selection), BitString::of(&self.table.selection_bits(&selection)?));
        self.places.insert(set.rps.clone(), self.known.len());
        self.known.push(Signalled { elements: ShortTermSet::of(set), selection, bits });
        Ok(self.known.len() - 1)
    }
}
