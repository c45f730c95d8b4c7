//! Generates the GOP structures that users can ask for by name.

use itertools::Itertools;

use crate::{
    hevc::{
        rps::Rps,
        syntax::{MAX_USED, SliceType},
    },
    support::error::Diagnostic,
};

use super::{GivenUp, Row, Shortened, Structure, fit, shortened};

/// However many long-term pictures there are, a picture may use this many short-term ones.
const LEAST_SHORT_TERM: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StructureKind {
    Hierarchical,
    LowDelay,
    /// Low delay, where the size is a power of 2 and each halving of the frame rate is a sub-layer.
    Layered,
}

/// The parameters from which a GOP structure is generated.
#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    pub kind: StructureKind,
    pub size: i32,
    /// The active references in list 0 and in list 1.
    pub refs: [u8; 2],
    pub slice_type: SliceType,
    /// The number of long-term pictures that each picture uses beside its short-term references.
    pub long_term: usize,
    /// The DPB size to fit into, without the long-term pictures.
    pub room: Option<usize>,
    /// The scale for the default QP offsets; `None` leaves them unscaled.
    pub qp_scale: Option<QpScale>,
    pub line: usize,
}

/// Moves QP offsets towards `pivot`, to a fraction of their distance from it.
#[derive(Clone, Copy, Debug)]
pub struct QpScale {
    pub pivot: i32,
    pub numerator: i32,
    pub denominator: i32,
}

impl QpScale {
    /// Rounds towards the pivot, so that the spread never exceeds the fraction.
    fn apply(self, offset: i32) -> i32 {
        self.pivot + (offset - self.pivot) * self.numerator / self.denominator
    }

    /// Copies `rows`, and gives each row its entry of `offsets`, scaled, as its stated QP offset.
    fn restate(self, rows: &[Row], offsets: &[i32]) -> Vec<Row> {
        rows.iter()
            .zip(offsets)
            .map(|(row, &offset)| Row { qp_offset: Some(self.apply(offset)), ..row.clone() })
            .collect()
    }
}

impl Recipe {
    pub fn new(kind: StructureKind, size: i32, refs: [u8; 2]) -> Self {
        Self { kind, size, refs, slice_type: SliceType::B, long_term: 0, room: None, qp_scale: None, line: 0 }
    }

    /// The whole GOP, and the references that it gave up to fit into `room`.
    pub fn structure(&self) -> Result<(Structure, Vec<GivenUp>), Vec<Diagnostic>> {
        let (rows, given_up) = self.rows(self.size, &|rows| Some(Structure::new(rows.to_vec()).ok()?.sets().to_vec()));
        let mut structure = Structure::new(rows)?;
        if let Some(scale) = self.qp_scale {
            let intra = scale.apply(structure.intra_qp_offset());
            structure = Structure::new(scale.restate(structure.rows(), &structure.qp_offsets()))?;
            structure.stated_intra_qp_offset = Some(intra);
        }
        Ok((structure, given_up))
    }

    /// A shortened hierarchy of `size` pictures, to follow GOPs of `whole`. `None` for low delay, whose GOP can stop at
    /// any picture.
    pub(super) fn shortened(&self, size: i32, whole: &Structure) -> Option<Shortened> {
        if self.kind != StructureKind::Hierarchical {
            return None;
        }
        // A shortened GOP is too rare to be worth a larger DPB than the whole GOP's.
        let recipe = Self { room: self.room.or(Some(fit::dpb_size(whole.rows(), whole.sets()))), ..*self };
        let (rows, given_up) = recipe.rows(size, &|rows| shortened::sets(rows, whole, &whole.sets()[0]));
        let mut shortened = Shortened::new(rows).ok()?;
        if let Some(scale) = self.qp_scale {
            shortened = Shortened::new(scale.restate(shortened.rows(), &shortened.qp_offsets)).ok()?;
        }
        shortened.given_up = given_up;
        Some(shortened)
    }

    /// The rows of a GOP of `size`, and the references that they gave up. `sets_of` derives the sets of some rows.
    fn rows(&self, size: i32, sets_of: &dyn Fn(&[Row]) -> Option<Vec<Rps>>) -> (Vec<Row>, Vec<GivenUp>) {
        let most_used = MAX_USED.saturating_sub(self.long_term).max(LEAST_SHORT_TERM);
        let mut wanted = match self.kind {
            StructureKind::Hierarchical => self.hierarchy(size),
            StructureKind::LowDelay => self.low_delay(),
            StructureKind::Layered => self.layered(),
        };
        for row in &mut wanted {
            fit::trim(row, most_used);
        }
        let mut rows = self.room.map_or_else(|| wanted.clone(), |room| fit::within(room, &wanted, sets_of));
        // Pictures that are held anyway are marked as used. A used entry takes one bit less to predict than a kept
        // one, and HM's rows cannot keep a picture of the same or a lower sub-layer without using it.
        let held = if self.kind == StructureKind::Hierarchical { sets_of(&rows) } else { None };
        for (row, set) in rows.iter_mut().zip(held.iter().flatten()) {
            row.refs.extend(set.keep().take(most_used - row.refs.len()));
        }
        for row in &mut rows {
            row.active = Some(self.refs.map(|count| count.min(row.refs.len() as u8)));
        }
        let lost = |(wanted, row): (&Row, &Row)| {
            let refs = wanted.refs.iter().copied().filter(|delta| !row.refs.contains(delta)).collect_vec();
            (!refs.is_empty()).then_some(GivenUp { gop_size: size as usize, poc: row.poc, refs })
        };
        let given_up = wanted.iter().zip(&rows).filter_map(lost).collect();
        (rows, given_up)
    }

    fn row(&self, poc: i32, temporal_id: usize, targets: impl Iterator<Item = i32>) -> Row {
        let refs = targets.map(|target| target - poc).collect();
        Row {
            poc,
            refs,
            temporal_id: temporal_id as u8,
            slice_type: self.slice_type,
            line: self.line,
            ..Row::default()
        }
    }

    /// The POCs of the key pictures, which are the last pictures of earlier GOPs, newest first.
    fn keys(&self) -> impl Iterator<Item = i32> + use<> {
        let size = self.size;
        (0..).map(move |gop| -gop * size)
    }

    /// The size of the longer list. A picture without later references needs this many earlier ones, because both its
    /// lists draw on them.
    fn longer_list(&self) -> usize {
        self.refs[..self.slice_type.lists()].iter().copied().max().unwrap_or(1).into()
    }

    /// The GOP's last picture first, then each span split at its middle, one sub-layer up.
    ///
    /// ```text
    /// size 8    sub-layer 3      1   3   5   7      coding order
    ///           sub-layer 2        2       6        8 4 2 1 3 6 5 7
    ///           sub-layer 1            4
    ///           sub-layer 0    0               8
    /// ```
    ///
    /// A picture refers only to the ends of the spans that it lies in, and to the key pictures of earlier GOPs. That is
    /// the shape of HM's random access structure, and it keeps the DPB small.
    fn hierarchy(&self, size: i32) -> Vec<Row> {
        let [past, future] = self.refs.map(usize::from);
        let mut rows = vec![self.row(size, 0, self.keys().take(self.longer_list()))];
        // For each span still to split: the left and the right ends of the spans that contain it, outermost first.
        let mut spans = vec![(vec![0], vec![size])];
        while let Some((before, after)) = spans.pop() {
            let (low, high) = (before[before.len() - 1], after[after.len() - 1]);
            if high - low < 2 {
                continue;
            }
            let poc = (low + high) / 2;
            let earlier = before[1..].iter().rev().copied().take((past - 1).max(1)).chain(self.keys());
            // POC 1 has the most later pictures to hold, so it does without references into earlier GOPs if it can.
            let wanted = if poc == 1 { past.saturating_sub(after.len()).max(1) } else { past };
            let targets = earlier.take(wanted).chain(after.iter().rev().copied().take(future));
            rows.push(self.row(poc, before.len() + after.len() - 1, targets));
            spans.push(([&before[..], &[poc]].concat(), after.clone()));
            spans.push((before, [&after[..], &[poc]].concat()));
        }
        rows
    }

    /// Pictures in output order. Each uses the one before it, then the last pictures of earlier GOPs.
    fn low_delay(&self) -> Vec<Row> {
        let targets = |poc: i32| [poc - 1].into_iter().chain(self.keys()).dedup().take(self.longer_list());
        (1..=self.size).map(|poc| self.row(poc, 0, targets(poc))).collect()
    }

    /// Pictures in output order. Each uses the latest picture of a lower sub-layer, then what that one uses. So a
    /// receiver can switch up at any picture.
    ///
    /// ```text
    /// size 4    sub-layer 2      1   3
    ///           sub-layer 1        2
    ///           sub-layer 0    0       4
    /// ```
    fn layered(&self) -> Vec<Row> {
        let row = |poc: i32| {
            // Clearing a POC's lowest bit gives the latest POC in a lower sub-layer.
            let lower =
                std::iter::successors(Some(poc), |poc| Some(poc & (poc - 1))).skip(1).take_while(|&poc| poc > 0);
            let temporal_id = self.size.ilog2() - poc.trailing_zeros();
            self.row(poc, temporal_id as usize, lower.chain(self.keys()).take(self.longer_list()))
        };
        (1..=self.size).map(row).collect()
    }
}
