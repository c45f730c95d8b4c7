//! The SPS that HM builds from its rows (`TAppEncCfg::xCheckParameter`, `TEncTop::xInitRPS`).
//!
//! Its table has the rows in coding order, then a start-up set for each early picture whose row reaches before the
//! first picture, then an empty set.

use itertools::Itertools;

use crate::{
    hevc::{
        dpb::Buffering,
        rps::{CodedSet, Coding, Entry, MAX_TABLE, Predictor, Rps, Table, explicit_bits},
    },
    planning::gop::{Row, Structure},
    support::error::{Error, Result},
};

use super::refusal::refusal;

pub struct HmTable {
    pub table: Table,
    /// The POC of each start-up set.
    pub start_up: Vec<i32>,
    /// For each row, whether a picture of its own sub-layer uses it. HM gives the others an `_N` NAL unit type.
    pub referenced: Vec<bool>,
    /// What the SPS declares for each sub-layer.
    pub declared: Vec<Buffering>,
}

/// A start-up set as HM intends it, before coding it. Its entries are in HM's order, which is not always the
/// standard's.
struct IntendedSet {
    poc: i32,
    entries: Vec<Entry>,
}

impl HmTable {
    /// With `predicts`, each row gets its cheapest coding from the row before.
    pub fn new(structure: &Structure, predicts: bool) -> Result<Self> {
        let full = structure.sets();
        let row = |(index, rps): (usize, &Rps)| {
            let source = index.checked_sub(1).filter(|_| predicts).map(|before| &full[before]);
            let cheaper = |source| Predictor::best(source, rps).filter(|best| best.bits(source) < explicit_bits(rps));
            let predicted = source.and_then(cheaper).map(|predictor| Coding::Predicted { distance: 1, predictor });
            CodedSet { rps: rps.clone(), coding: predicted.unwrap_or_default() }
        };
        let mut sets = full.iter().enumerate().map(row).collect_vec();
        let (meant, referenced) = start_up(structure)?;
        for (index, set) in meant.iter().enumerate() {
            let before = index.checked_sub(1).map(|before| (&meant[before], &sets[full.len() + before].rps));
            sets.push(start_up_set(set, before).ok_or_else(|| Error::internal("a start-up set of HM is no set"))?);
        }
        sets.push(CodedSet::default());
        Ok(Self {
            table: Table { sets, ..Table::default() },
            start_up: meant.iter().map(|set| set.poc).collect(),
            referenced,
            declared: declared(structure),
        })
    }
}

/// HM's start-up sets, found by walking the pictures until each row has had all its references once. Also returns
/// [`HmTable::referenced`].
fn start_up(structure: &Structure) -> Result<(Vec<IntendedSet>, Vec<bool>)> {
    let (rows, size) = (structure.rows(), structure.size());
    let (mut meant, mut referenced, mut whole) = (Vec::new(), vec![false; size], vec![false; size]);
    let (mut coded, mut held) = (Vec::new(), vec![0]);
    for (gop, index) in (0..).cartesian_product(0..size) {
        let (row, full) = (&rows[index], &structure.sets()[index]);
        let poc = gop * size as i32 + row.poc;
        let mut entries = full.entries().iter().copied().filter(|entry| poc + entry.delta >= 0).collect_vec();
        if entries.len() == full.len() {
            whole[index] = true;
        } else {
            // HM refills the set going back in coding order, and looks at one picture even if the set is full already.
            for &other in coded.iter().rev() {
                let delta = other - poc;
                let is_new = entries.iter().all(|entry| entry.delta != delta);
                if is_new && held.contains(&other) && structure.temporal_id_of(other) <= row.temporal_id {
                    // This keeps the order for an earlier picture, but puts a later picture in front of all the others.
                    let place = entries.iter().position(|entry| entry.delta < delta || entry.delta > 0);
                    entries.insert(place.unwrap_or(entries.len()), Entry { delta, used: true });
                }
                if entries.len() >= row.longest_list() {
                    break;
                }
            }
            meant.push(IntendedSet { poc, entries: entries.clone() });
        }
        if size + meant.len() >= MAX_TABLE {
            return Err(refusal(
                format!("with its start-up sets and an empty one, the table would have over {MAX_TABLE} sets"),
                "use a smaller GOP, or nearer references",
            ));
        }
        held = entries.iter().map(|entry| poc + entry.delta).collect();
        for other in held.iter().map(|&other| structure.row_of(other)) {
            referenced[other] |= rows[other].temporal_id == row.temporal_id;
        }
        held.push(poc);
        coded.push(poc);
        if !whole.contains(&false) {
            break;
        }
    }
    Ok((meant, referenced))
}

/// Codes a start-up set as HM does. The first is explicit, and each later one is predicted from the set `before` it. HM
/// derives the prediction flags from the entries of `before` in its own unsorted order, but the flags apply to the
/// sorted set that it wrote. Where the two orders differ, the new set is garbled.
fn start_up_set(meant: &IntendedSet, before: Option<(&IntendedSet, &Rps)>) -> Option<CodedSet> {
    let Some((before, source)) = before else {
        return Rps::from_entries(meant.entries.iter().copied()).map(CodedSet::explicit);
    };
    let delta_rps = before.poc - meant.poc;
    let wanted = |delta: i32| meant.entries.iter().find(|entry| entry.delta == delta + delta_rps);
    let flags = before.entries.iter().map(|entry| entry.delta).chain([0]).map(wanted);
    let entry = |(delta, flags): (i32, Option<&Entry>)| Some(Entry { delta: delta + delta_rps, used: flags?.used });
    let rps = Rps::from_entries(source.candidates().zip(flags).filter_map(entry))?;
    Some(predicted(rps, source, 1, delta_rps))
}

/// `rps` as a prediction from `source`, which must reach all its entries.
pub fn predicted(rps: Rps, source: &Rps, distance: usize, delta_rps: i32) -> CodedSet {
    let mut predictor = Predictor { delta_rps, ..Predictor::default() };
    for (j, entry) in source.candidates().map(|delta| rps.find(delta + delta_rps)).enumerate() {
        predictor.used_by_curr_pic_flags |= u32::from(entry.is_some_and(|entry| entry.used)) << j;
        predictor.use_delta_flags |= u32::from(entry.is_some()) << j;
    }
    CodedSet { rps, coding: Coding::Predicted { distance, predictor } }
}

/// The DPB size and reorder depth that HM declares for each sub-layer. HM looks at the rows alone, so it misses
/// pictures that only wait for output, and those of higher sub-layers.
fn declared(structure: &Structure) -> Vec<Buffering> {
    let rows = structure.rows();
    let reorder = |row: &Row| {
        let last_lower = rows.iter().rposition(|other| other.poc <= row.poc).unwrap_or(0);
        rows[..last_lower].iter().filter(|other| other.temporal_id <= row.temporal_id && other.poc > row.poc).count()
    };
    let sizes = |(row, set): (&Row, &Rps)| {
        let reorder = reorder(row);
        Buffering { dpb_size: set.len().max(reorder) + 1, reorder, ..Buffering::default() }
    };
    let up_to = |highest| {
        let lower = rows.iter().zip(structure.sets()).filter(|(row, _)| row.temporal_id <= highest);
        lower.map(sizes).fold(Buffering::default(), Buffering::max)
    };
    (0..=rows.iter().map(|row| row.temporal_id).max().unwrap_or(0)).map(up_to).collect()
}
