//! The table of sets in a parameter set, and how a slice header names its set.

use crate::hevc::bits::{Bits, Io, Result, SyntaxError};

use super::{CodedSet, Coding, Predictor, Reach, Rps, Syntax, explicit_bits};

/// The short-term sets of a parameter set, in their coded order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Table {
    pub syntax: Syntax,
    /// The coded sets. Partial sets, if there are any, come last.
    pub sets: Vec<CodedSet>,
}

/// How a slice header signals its short-term set: by an index into the table, or inline.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Selection {
    Indexed(usize),
    Inline(CodedSet),
}

impl Default for Selection {
    fn default() -> Self {
        Self::Inline(CodedSet::default())
    }
}

impl Selection {
    /// Whether the set is inline and predicted from a set of the table.
    pub fn predicts(&self) -> bool {
        matches!(self, Self::Inline(set) if set.coding != Coding::Explicit)
    }
}

impl Table {
    /// Reads or writes the counts, any control flags, and the sets. Returns the number of bits of each set.
    pub fn code(&mut self, io: &mut impl Io) -> Result<Vec<u32>> {
        let mut full = self.full() as u32;
        let mut partial = self.sets.len() as u32 - full;
        self.syntax.head(io, &mut full, &mut partial)?;
        self.sets.resize_with((full + partial) as usize, CodedSet::default);
        let (syntax, full, mut cycle) = (self.syntax, full as usize, 0);
        (0..self.sets.len())
            .map(|index| {
                let (earlier, rest) = self.sets.split_at_mut(index);
                io.measure(|io| match index < full {
                    true => rest[0].code(io, syntax, earlier, false),
                    false => rest[0].code_partial(io, &earlier[..full], &mut cycle),
                })
            })
            .collect()
    }

    /// Reads or writes `short_term_ref_pic_set_sps_flag`, followed by an index or an inline set.
    pub fn code_selection(&self, io: &mut impl Io, selection: &mut Selection) -> Result {
        let mut indexed = matches!(selection, Selection::Indexed(_));
        io.flag("short_term_ref_pic_set_sps_flag", &mut indexed)?;
        let mut index = match selection {
            Selection::Inline(set) if !indexed => return set.code(io, self.syntax, &self.sets, true),
            Selection::Inline(_) => 0,
            Selection::Indexed(index) => *index as u32,
        };
        if self.sets.is_empty() {
            return Err(SyntaxError::Invalid("short_term_ref_pic_set_sps_flag", "is 1, but the table is empty"));
        }
        io.index("short_term_ref_pic_set_idx", &mut index, self.sets.len())?;
        *selection = Selection::Indexed(index as usize);
        Ok(())
    }

    pub fn bits(&self) -> Result<Bits> {
        Bits::write(|writer| self.clone().code(writer).map(drop))
    }

    pub fn selection_bits(&self, selection: &Selection) -> Result<Bits> {
        Bits::write(|writer| self.code_selection(writer, &mut selection.clone()))
    }

    /// The set that `selection` names. The selection must have been coded with this table.
    pub fn resolve<'a>(&'a self, selection: &'a Selection) -> &'a CodedSet {
        match selection {
            Selection::Indexed(index) => &self.sets[*index],
            Selection::Inline(set) => set,
        }
    }

    /// A table of the published syntax with these sets in this order, each in its cheapest coding.
    pub fn in_order<'a>(sets: impl Iterator<Item = &'a Rps>, predicts: bool) -> Self {
        let mut table = Self::default();
        for rps in sets {
            table.sets.push(table.cheapest_coding(rps, if predicts { table.syntax.reach(false) } else { Reach::None }));
        }
        table
    }

    /// How a slice signals `rps`: by its index, or else inline in the fewest bits.
    pub fn cheapest_selection(&self, rps: &Rps, predicts: bool) -> Selection {
        let reach = if predicts { self.syntax.reach(true) } else { Reach::None };
        let index = self.meanings().position(|other| other == rps);
        index.map_or_else(|| Selection::Inline(self.cheapest_coding(rps, reach)), Selection::Indexed)
    }

    /// The cheapest coding of `rps` as the set that follows the table's last.
    fn cheapest_coding(&self, rps: &Rps, reach: Reach) -> CodedSet {
        let predicted = (1..).zip(self.sets.iter().rev()).filter_map(|(distance, source)| {
            let (naming, predictor) = (reach.bits(distance)?, Predictor::best(&source.rps, rps)?);
            Some((naming + predictor.bits(&source.rps), Coding::Predicted { distance, predictor }))
        });
        let best = predicted.min_by_key(|&(bits, _)| bits).filter(|&(bits, _)| bits < explicit_bits(rps));
        CodedSet { rps: rps.clone(), coding: best.map_or(Coding::Explicit, |(_, coding)| coding) }
    }

    /// The decoded sets, in the table's order.
    pub fn meanings(&self) -> impl Iterator<Item = &Rps> {
        self.sets.iter().map(|set| &set.rps)
    }

    /// The number of sets that are not partial.
    pub fn full(&self) -> usize {
        self.sets.partition_point(|set| !matches!(set.coding, Coding::Partial { .. }))
    }

    /// RIdx: the index of the set from which `set`, at `index`, is predicted or cut. A slice's inline set has the index
    /// after the table's last.
    pub fn source(&self, set: &CodedSet, index: usize) -> Option<usize> {
        let steps = |set: &CodedSet| if let Coding::Partial { skipped, .. } = set.coding { skipped + 1 } else { 0 };
        match set.coding {
            Coding::Explicit => None,
            Coding::Predicted { distance, .. } => index.checked_sub(distance),
            Coding::Partial { skipped, .. } => {
                (self.sets.iter().take(index).map(steps).sum::<usize>() + skipped).checked_rem(self.full())
            }
        }
    }
}
