//! The default QP offset of each picture of a GOP, from the sequence's base QP.
//!
//! The offsets form a ladder: each level of the prediction hierarchy is one rung, with the QP settings that HM's common
//! test conditions give that level. A picture's rung follows from the coding order and the references alone, and not
//! from temporal ids, which a GOP need not use.

use super::Structure;

/// The QP settings of one level of the prediction hierarchy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rung {
    /// HM's `QPoffset`.
    pub offset: i32,
    /// `QPOffsetModelOff` and `QPOffsetModelScale`: a linear function of the QP, by which HM adds a further 0 to 3 at
    /// low bit rates.
    pub model: (f64, f64),
    /// `QPfactor`, which scales lambda. `None` where lambda follows from the QP alone.
    pub factor: Option<f64>,
}

impl Rung {
    const fn fixed(offset: i32) -> Self {
        Self::sloped(offset, 0.0, 0.0)
    }

    const fn sloped(offset: i32, start: f64, scale: f64) -> Self {
        Self { offset, model: (start, scale), factor: None }
    }

    const fn scaled(offset: i32, factor: f64) -> Self {
        Self { factor: Some(factor), ..Self::fixed(offset) }
    }
}

/// The rung of a key picture, on which the rest of its GOP and the next GOP build.
const KEY: Rung = Rung::fixed(1);

/// The rungs of a hierarchy. A picture takes the first rung whose number is at least the POC distance between its
/// nearest already coded neighbours.
const HIERARCHY: [(i32, Rung); 4] = [
    (2, Rung::sloped(6, -7.1444, 0.3)),
    (4, Rung::sloped(5, -5.9, 0.2333)),
    (8, Rung::sloped(4, -5.7476, 0.2286)),
    (i32::MAX, Rung::sloped(1, -4.8848, 0.2061)),
];

/// The rungs of HM's earlier test conditions for a GOP of 8, from the key picture up. Their QP steps are small, so
/// they work well only with their lambda factors.
const EARLIER: [Rung; 4] =
    [Rung::scaled(1, 0.442), Rung::scaled(2, 0.3536), Rung::scaled(3, 0.3536), Rung::scaled(4, 0.68)];

/// The rungs of a GOP without reordering, at even and at odd POCs.
const LOW_DELAY: [Rung; 2] = [Rung::sloped(4, -6.5, 0.259), Rung::sloped(5, -6.5, 0.259)];

impl Structure {
    /// For each row in coding order, its offset from the base QP: the stated one, or else the ladder's.
    pub fn qp_offsets(&self) -> Vec<i32> {
        self.rows().iter().zip(self.ladder()).map(|(row, rung)| row.qp_offset.unwrap_or(rung.offset)).collect()
    }

    /// The intra pictures' offset from the base QP: the stated one, or else the default.
    pub fn intra_qp_offset(&self) -> i32 {
        self.stated_intra_qp_offset.unwrap_or_else(|| self.default_intra_qp_offset())
    }

    /// The ladder's offset for intra pictures, or 0 if no picture takes its rung from the ladder.
    fn default_intra_qp_offset(&self) -> i32 {
        if self.rows().iter().all(|row| row.qp_offset.is_some())
            && self.recognised_rungs(self.ladder()) != self.ladder()
        {
            0
        } else if self.is_in_output_order() {
            -1
        } else {
            -3
        }
    }

    /// The rung of each row, in coding order. A stated offset is exact, and has no QP model. The exception is a GOP
    /// that states exactly the offsets of HM's test conditions and no intra offset. It gets HM's full rungs, so that
    /// converting those configurations to TOML and back loses nothing.
    pub fn rungs(&self) -> Vec<Rung> {
        let ladder = self.ladder();
        if self.stated_intra_qp_offset.is_some() && self.rows().iter().all(|row| row.qp_offset.is_some()) {
            return self.qp_offsets().into_iter().map(Rung::fixed).collect();
        }
        self.recognised_rungs(ladder)
    }

    /// HM's rungs if the rows' offsets all match its present or its earlier test conditions. Otherwise each stated
    /// offset gets a rung without a QP model.
    fn recognised_rungs(&self, ladder: Vec<Rung>) -> Vec<Rung> {
        if self.qp_offsets().into_iter().eq(ladder.iter().map(|rung| rung.offset)) {
            return ladder;
        }
        let pairs = self.rows().iter().zip(ladder);
        let earlier =
            pairs.clone().map(|(row, rung)| earlier(rung).filter(|earlier| row.qp_offset == Some(earlier.offset)));
        let exact = || pairs.clone().map(|(row, rung)| row.qp_offset.map_or(rung, Rung::fixed)).collect();
        earlier.collect::<Option<_>>().unwrap_or_else(exact)
    }

    /// The default rung of each row, in coding order.
    fn ladder(&self) -> Vec<Rung> {
        let (rows, in_output_order) = (self.rows(), self.is_in_output_order());
        let is_used = |index| rows.iter().any(|row| row.refs.iter().any(|delta| self.row_of(row.poc + delta) == index));
        let rung = |index: usize| {
            let poc = rows[index].poc;
            if in_output_order {
                return if index + 1 == rows.len() { KEY } else { LOW_DELAY[poc as usize % 2] };
            }
            let coded = rows[..index].iter().map(|row| row.poc);
            let before = coded.clone().filter(|&other| other < poc).max().unwrap_or(0);
            let Some(after) = coded.filter(|&other| other > poc).min() else { return KEY };
            // A picture that no other refers to gets the highest QP, because nothing inherits its quality.
            let gap = if is_used(index) { after - before } else { 0 };
            HIERARCHY.iter().find(|&&(widest, _)| gap <= widest).map_or(KEY, |&(_, rung)| rung)
        };
        (0..rows.len()).map(rung).collect()
    }
}

/// The rung that the earlier test conditions have in the place of `rung`.
fn earlier(rung: Rung) -> Option<Rung> {
    let present = [KEY, HIERARCHY[2].1, HIERARCHY[1].1, HIERARCHY[0].1];
    present.iter().position(|&other| other == rung).map(|place| EARLIER[place])
}
