//! JCTVC-J0055: weight tables that leave out what list 1 repeats.
//!
//! If all of list 1 is skipped, it takes list 0's values where both lists have the same pictures, and the defaults
//! otherwise. A single skipped entry takes the values that were last sent for its picture in the slice. That entry's
//! flag covers the chroma fields too, as the proposal's semantics say, although its syntax table has them outside.

use crate::hevc::{
    bits::{Bits, Io, Result},
    syntax::{PredWeightTable, RefPic, WeightEntry, WeightFormat},
};

/// The names of the three totals that [`WeightedSlice::costs`] returns.
pub const TOTALS: [&str; 3] = ["weights", "j0055-1", "j0055-2"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// One flag skips all of list 1.
    One,
    /// Method 1's flag, and a further flag that skips each entry of list 1.
    Two,
}

/// What the encoder and the decoder both know about a slice before its weight table is coded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WeightedSlice {
    pub format: WeightFormat,
    /// RefPicList0 and RefPicList1. The latter is empty in a P slice.
    pub pictures: [Vec<RefPic>; 2],
}

/// A pred_weight_table( ) in the proposal's syntax.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ProposedTable {
    /// The denominators and the entries of list 0, which are coded as in the standard.
    pub table: PredWeightTable,
    pub weights_l1_present_flag: bool,
    /// The entries of list 1, with `None` where `delta_params_present_flag` is 0.
    pub list1: Vec<Option<WeightEntry>>,
}

impl WeightedSlice {
    fn code_list(&self, io: &mut impl Io, table: &mut PredWeightTable, list: usize) -> Result {
        table.code_list(io, self.format, list, self.pictures[list].len(), RefPic::current_mask(&self.pictures[list]))
    }

    fn sizes_match(&self) -> bool {
        self.pictures[0].len() == self.pictures[1].len()
    }

    /// The bits of `table` in the published syntax, and the fewest bits under method 1 and under method 2.
    pub fn costs(&self, table: &PredWeightTable) -> Result<[usize; 3]> {
        let published = Bits::write(|writer| {
            let mut table = table.clone();
            table.code_denominators(writer, self.format)?;
            (0..2).try_for_each(|list| self.code_list(writer, &mut table, list))
        })?;
        let under =
            |method| Bits::write(|writer| ProposedTable::cheapest(self, table, method).code(writer, self, method));
        Ok([published.len(), under(Method::One)?.len(), under(Method::Two)?.len()])
    }
}

impl ProposedTable {
    pub fn code(&mut self, io: &mut impl Io, context: &WeightedSlice, method: Method) -> Result {
        self.table.code_denominators(io, context.format)?;
        context.code_list(io, &mut self.table, 0)?;
        if context.sizes_match() {
            io.flag("weights_l1_present_flag", &mut self.weights_l1_present_flag)?;
        } else {
            self.weights_l1_present_flag = true;
        }
        self.list1.resize(if self.weights_l1_present_flag { context.pictures[1].len() } else { 0 }, None);
        for (slot, _) in self.list1.iter_mut().zip(&context.pictures[1]).filter(|(_, pic)| **pic != RefPic::Current) {
            let mut present = slot.is_some() || method == Method::One;
            if method == Method::Two {
                io.flag("delta_params_present_flag", &mut present)?;
            }
            if present {
                let entry = slot.get_or_insert_default();
                io.flag("luma_weight_l1_flag", &mut entry.luma_weight_flag)?;
                entry.code_luma(io, context.format)?;
                if context.format.chroma {
                    io.flag("chroma_weight_l1_flag", &mut entry.chroma_weight_flag)?;
                    entry.code_chroma(io, context.format)?;
                }
            }
        }
        Ok(())
    }

    /// The proposal's decoding process: the entries of list 1.
    pub fn decode_list1(&self, context: &WeightedSlice) -> Vec<WeightEntry> {
        let [list0, list1] = &context.pictures;
        if !self.weights_l1_present_flag {
            return if list0 == list1 {
                self.table.lists[0].clone()
            } else {
                vec![WeightEntry::default(); list1.len()]
            };
        }
        let mut sent: Vec<_> = list0.iter().zip(self.table.lists[0].iter().copied()).collect();
        for (picture, entry) in list1.iter().zip(&self.list1) {
            let last = sent.iter().rev().find(|(other, _)| *other == picture).map(|&(_, entry)| entry);
            sent.push((picture, entry.or(last).unwrap_or_default()));
        }
        sent[list0.len()..].iter().map(|&(_, entry)| entry).collect()
    }

    /// The shortest coding under `method` that decodes to the weights and offsets of `table`. An entry that is sent
    /// keeps its original fields, even a flag that only introduces default values.
    pub fn cheapest(context: &WeightedSlice, table: &PredWeightTable, method: Method) -> Self {
        let meaning = |entry: &WeightEntry| table.meaning(context.format, entry);
        let wanted = &table.lists[1];
        let mut draft = Self { table: table.clone(), ..Self::default() };
        draft.table.lists[1].clear();
        if context.sizes_match() && draft.decode_list1(context).iter().map(meaning).eq(wanted.iter().map(meaning)) {
            return draft;
        }
        draft.weights_l1_present_flag = true;
        // An entry passes the same values on to later entries whether it is sent or inferred, so each entry can be
        // decided on its own.
        for (i, entry) in wanted.iter().enumerate() {
            draft.list1.push(None);
            if method == Method::One || meaning(&draft.decode_list1(context)[i]) != meaning(entry) {
                draft.list1[i] = Some(*entry);
            }
        }
        draft
    }
}
