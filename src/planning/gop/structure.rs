//! Checks that one GOP can repeat without end, and derives the set that each of its pictures must hold.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use crate::{
    hevc::{
        rps::{Entry, MAX_PICTURES, Rps},
        syntax::{MAX_USED, SliceType},
    },
    support::{error::Diagnostic, sort::Ordered},
};

/// One picture of the GOP, as the user gives it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Row {
    /// From 1 to the GOP's size.
    pub poc: i32,
    /// The delta POCs that the picture uses.
    pub refs: Vec<i32>,
    /// The delta POCs that the picture only keeps for later pictures; `None` if they are to be derived.
    pub keep: Option<Vec<i32>>,
    pub temporal_id: u8,
    pub slice_type: SliceType,
    /// The sizes of the two lists; `None` puts all of `refs` in each.
    pub active: Option<[u8; 2]>,
    /// The stated lists, as delta POCs; empty for a default list.
    pub lists: [Vec<i32>; 2],
    /// The offset from the base QP; `None` if the input does not say.
    pub qp_offset: Option<i32>,
    /// The input line, or 0 if the row does not come from a file.
    pub line: usize,
}

impl Row {
    /// The row's POC and line, for a message.
    pub fn name(&self) -> String {
        match self.line {
            0 => format!("POC {}", self.poc),
            line => format!("POC {} (line {line})", self.poc),
        }
    }

    /// Whether the row states `keep`, and has `delta` in neither `keep` nor `refs`.
    fn drops(&self, delta: i32) -> bool {
        self.keep.as_ref().is_some_and(|keep| !keep.contains(&delta) && !self.refs.contains(&delta))
    }

    /// The size of the row's longer list.
    pub fn longest_list(&self) -> usize {
        self.active.map_or(self.refs.len(), |[l0, l1]| l0.max(l1).into())
    }

    pub fn states_lists(&self) -> bool {
        self.lists.iter().any(|list| !list.is_empty())
    }

    /// The row as HM reads it: references in a higher sub-layer are only kept, and all others are used.
    pub fn keeping_higher_sub_layers(&self, temporal_id_of: impl Fn(i32) -> u8) -> Self {
        let (refs, keep) = self.refs.iter().partition(|&&delta| temporal_id_of(self.poc + delta) <= self.temporal_id);
        Self { refs, keep: Some(keep), ..self.clone() }
    }
}

/// The rows of one GOP, checked to be able to repeat, with the set that each row holds.
#[derive(Clone, Debug)]
pub struct Structure {
    /// The rows, in coding order.
    rows: Vec<Row>,
    /// For each POC from 1, the index of its row.
    row_at: Vec<usize>,
    /// Each row's set, far from any random access point.
    sets: Vec<Rps>,
    is_in_output_order: bool,
    /// What intra pictures add to the base QP, if the input says. [`Self::intra_qp_offset`] applies the default.
    pub stated_intra_qp_offset: Option<i32>,
}

impl Structure {
    /// Checks `rows` and derives their sets, or fails with all the faults found. Each row's deltas must be distinct and
    /// not 0.
    pub fn new(rows: Vec<Row>) -> Result<Self, Vec<Diagnostic>> {
        let faults = numbering_faults(&rows);
        if !faults.is_empty() {
            return Err(faults);
        }
        let row_at = (0..rows.len()).ordered_by_key(|&row| rows[row].poc).collect();
        let is_in_output_order = rows.is_sorted_by_key(|row| row.poc);
        let mut structure = Self { rows, row_at, sets: Vec::new(), is_in_output_order, stated_intra_qp_offset: None };
        let (held, mut faults) = structure.derive_held();
        for (row, held) in structure.rows.iter().zip(held) {
            let keep = row.keep.clone().unwrap_or_else(|| held.into_iter().filter(|d| !row.refs.contains(d)).collect());
            match Rps::new(&row.refs, &keep).filter(|set| set.len() <= MAX_PICTURES) {
                Some(set) => structure.sets.push(set),
                None => faults.push(too_large(row, keep.len())),
            }
        }
        if structure.rows.iter().all(|row| row.temporal_id > 0) {
            let fault = Diagnostic::new("no picture of the GOP is in sub-layer 0", "give the last POC temporal id 0");
            faults.push(fault.at(structure.rows[0].line));
        }
        if faults.is_empty() { Ok(structure) } else { Err(faults) }
    }

    /// For each row, the deltas that it must hold for later pictures. Also returns a fault for each impossible
    /// reference.
    fn derive_held(&self) -> (Vec<BTreeSet<i32>>, Vec<Diagnostic>) {
        let size = self.size() as i32;
        let (mut held, mut faults) = (vec![BTreeSet::new(); self.size()], Vec::new());
        for (now, row) in (0..).zip(&self.rows) {
            let kept = row.keep.iter().flatten().map(|&delta| (delta, "keeps"));
            for (delta, verb) in row.refs.iter().map(|&delta| (delta, "uses")).chain(kept) {
                let target = row.poc + delta;
                let fault = |why: String, help: String| {
                    Diagnostic::new(format!("POC {} {verb} {delta} (POC {target}), which {why}", row.poc), help)
                        .at(row.line)
                };
                let coded = (target - 1).div_euclid(size) * size + self.row_of(target) as i32;
                let sub_layer = self.temporal_id_of(target);
                if coded > now {
                    let reorder = if target <= size { format!(", or code POC {target} first") } else { String::new() };
                    faults.push(fault("is not coded yet".into(), format!("remove {delta}{reorder}")));
                    continue;
                }
                if sub_layer > row.temporal_id && verb == "uses" {
                    let why = format!("is in a higher sub-layer ({sub_layer}, above its own {})", row.temporal_id);
                    faults.push(fault(why, format!("remove {delta} from its references, or change a temporal id")));
                }
                let (mut missing, mut first_to_drop) = (BTreeMap::<usize, Vec<i32>>::new(), None);
                // A reference adds one entry to every set for each GOP that it spans, so a longer one overfills the
                // sets and is refused anyway.
                for between in (coded + 1..now).take((MAX_PICTURES + 2) * self.size()) {
                    let index = between.rem_euclid(size) as usize;
                    let needed = target - between.div_euclid(size) * size - self.rows[index].poc;
                    held[index].insert(needed);
                    if self.rows[index].drops(needed) {
                        missing.entry(index).or_default().push(needed);
                        first_to_drop.get_or_insert((self.rows[index].poc, between < 0));
                    }
                }
                if let Some((poc, is_earlier)) = first_to_drop {
                    let gop = if is_earlier { " of an earlier GOP" } else { "" };
                    faults.push(fault(format!("was already dropped by POC {poc}{gop}"), self.cure(&missing, delta)));
                }
            }
        }
        (held, faults)
    }

    /// Advice for a reference to `delta` that earlier rows dropped. `missing` maps each such row to the deltas that it
    /// must also keep.
    fn cure(&self, missing: &BTreeMap<usize, Vec<i32>>, delta: i32) -> String {
        let size = |(&index, deltas): (&usize, &Vec<i32>)| {
            self.rows[index].refs.len() + self.rows[index].keep.as_ref().map_or(0, Vec::len) + deltas.len()
        };
        if missing.iter().map(size).any(|size| size > MAX_PICTURES) {
            return format!("remove {delta}: keeping it until then would take over {MAX_PICTURES} pictures in a set");
        }
        let step = |(&index, deltas): (&usize, &Vec<i32>)| match &deltas[..] {
            [others @ .., last] if !others.is_empty() => {
                format!("{} keep {} and {last}", self.rows[index].name(), others.iter().join(", "))
            }
            _ => format!("{} keep {}", self.rows[index].name(), deltas.iter().join("")),
        };
        format!(
            "make {}, or leave `keep` out so that it is derived, or remove {delta}",
            missing.iter().map(step).join("; ")
        )
    }

    pub fn size(&self) -> usize {
        self.rows.len()
    }

    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    pub fn sets(&self) -> &[Rps] {
        &self.sets
    }

    /// The index of the row of the picture at `poc`, in any GOP.
    pub fn row_of(&self, poc: i32) -> usize {
        self.row_at[(poc - 1).rem_euclid(self.size() as i32) as usize]
    }

    pub fn is_in_output_order(&self) -> bool {
        self.is_in_output_order
    }

    /// The temporal id of the picture at `poc`, in any GOP.
    pub fn temporal_id_of(&self, poc: i32) -> u8 {
        self.rows[self.row_of(poc)].temporal_id
    }

    /// Whether the first picture of a GOP holds the key picture before the last one.
    pub fn holds_previous_key(&self) -> bool {
        self.sets()[0].find(-self.rows()[0].poc - self.size() as i32).is_some()
    }

    /// Whether the GOP's last picture is still held when the next GOP starts.
    pub fn holds_last(&self) -> bool {
        let mut later = self.rows.iter().zip(&self.sets).skip(self.row_of(0) + 1);
        later.all(|(row, set)| set.find(self.size() as i32 - row.poc).is_some())
    }

    /// A POC that is coded before the GOP's last picture and a lower POC that is coded after it, if there are such.
    pub fn crosses_last_picture(&self) -> Option<(i32, i32)> {
        let (before, after) = self.rows.split_at(self.row_of(0));
        let pair = (before.iter().map(|row| row.poc).max()?, after.iter().map(|row| row.poc).min()?);
        (pair.0 > pair.1).then_some(pair)
    }

    /// The number of GOPs in which some set reaches before the first picture.
    pub fn start_up_gops(&self) -> usize {
        let targets =
            self.rows.iter().zip(&self.sets).flat_map(|(row, set)| set.entries().iter().map(|e| row.poc + e.delta));
        (targets.min().unwrap_or(0).min(0).unsigned_abs() as usize).div_ceil(self.size())
    }

    /// The sets of the start-up GOPs, in coding order. They lack every picture before the first.
    pub fn start_up_sets(&self, refill: bool) -> Vec<Rps> {
        let pictures = (0..self.start_up_gops() as i32).cartesian_product(self.rows.iter().zip(&self.sets));
        let (mut coded, mut buffer, mut sets) = (Vec::new(), vec![0], Vec::new());
        for (gop, (row, full)) in pictures {
            let poc = gop * self.size() as i32 + row.poc;
            let mut set = full.remark(|entry| (poc + entry.delta >= 0).then_some(entry.used));
            if refill && set != *full {
                set = self.refill(&set, row, poc, &coded, &buffer);
            }
            buffer = set.entries().iter().map(|entry| poc + entry.delta).chain([poc]).collect();
            coded.push(poc);
            sets.push(set);
        }
        sets
    }

    /// Fills up a start-up set as HM does. It goes back in coding order, and adds each picture that is still in the DPB
    /// and not in a higher sub-layer, until the set has as many entries as the row has active references. HM always
    /// considers one picture, even if the set is already that large.
    /// Unlike HM, this stops at the most used pictures that the levels allow.
    fn refill(&self, set: &Rps, row: &Row, poc: i32, coded: &[i32], buffer: &[i32]) -> Rps {
        let mut entries = set.entries().to_vec();
        for &other in coded.iter().rev() {
            let usable = buffer.contains(&other) && self.temporal_id_of(other) <= row.temporal_id;
            let has_room = entries.iter().filter(|entry| entry.used).count() < MAX_USED;
            if usable && has_room && set.find(other - poc).is_none() {
                entries.push(Entry { delta: other - poc, used: true });
            }
            if entries.len() >= row.longest_list() {
                break;
            }
        }
        Rps::from_entries(entries).unwrap_or_else(|| set.clone())
    }
}

/// The POCs must be 1 to the GOP's size, each once.
fn numbering_faults(rows: &[Row]) -> Vec<Diagnostic> {
    let size = rows.len() as i32;
    let missing = (1..=size).filter(|&poc| rows.iter().all(|row| row.poc != poc)).join(", ");
    let help = format!("a GOP of {size} pictures has each POC from 1 to {size} once; missing: {missing}");
    let fault = |(index, row): (usize, &Row)| {
        let message = match rows[..index].iter().find(|other| other.poc == row.poc) {
            Some(first) if first.line == 0 => format!("POC {} is listed twice", row.poc),
            Some(first) => format!("POC {} is listed twice, first on line {}", row.poc, first.line),
            None if row.poc > size || row.poc < 1 => format!("POC {} is outside the GOP", row.poc),
            None => return None,
        };
        Some(Diagnostic::new(message, &help).at(row.line))
    };
    rows.iter().enumerate().filter_map(fault).collect()
}

fn too_large(row: &Row, kept: usize) -> Diagnostic {
    let message = format!(
        "the DPB is too large at POC {}: it uses {} pictures and must keep at least {kept} for later ones, but HEVC allows {MAX_PICTURES} in all",
        row.poc,
        row.refs.len()
    );
    Diagnostic::new(message, "use fewer references, or nearer ones").at(row.line)
}
