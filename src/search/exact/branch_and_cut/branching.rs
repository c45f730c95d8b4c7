//! Chooses how to split a node of the branch-and-cut tree.
//!
//! Every split divides a list of columns of which a table uses at most one. One child bans those up to some point and
//! the other the rest, so each table is in at least one child.

use itertools::Itertools;

use crate::search::bounds::banded::BandedProgram;

/// A split is not made unless the columns on each side have more than this value in all.
const LEAST_SHARE: f32 = 0.05;
/// A set is split only after a band where it has this much value, since the splits in between are alike.
const LEAST_VALUE: f32 = 0.02;
/// A split scores its smaller share times an estimate of the bits at stake. For a split on a set, those are the slices
/// of the inline sets that it serves, and this share of a table bit.
const MEMBER_WEIGHT: f32 = 0.2;
/// A split after a farther band matters less, so each band's score is this share of the nearer band's.
const BAND_DECAY: f32 = 0.7;
/// The table bits at stake in a split on the table's size.
const SIZE_WEIGHT: f32 = 3.0;
/// So low that an arc is split on only when nothing else can be.
const ARC_WEIGHT: f32 = 1e-3;

/// The best split so far.
struct BestSplit<'a> {
    values: &'a [f32],
    score: f32,
    parts: Option<[Vec<usize>; 2]>,
}

impl BestSplit<'_> {
    /// Scores a split after each of `columns`, and keeps the best. `weight` gets the column's index and the sum of the
    /// values up to it, and returns the split's weight, or `None` to skip the split.
    fn consider(&mut self, columns: &[usize], mut weight: impl FnMut(usize, f32) -> Option<f32>) {
        let (total, mut share) = (columns.iter().map(|&column| self.values[column]).sum::<f32>(), 0.0);
        for (at, &column) in columns.iter().enumerate() {
            share += self.values[column];
            let smaller = share.min(total - share);
            if let Some(weight) = weight(at, share)
                && smaller > LEAST_SHARE
                && smaller * weight > self.score
            {
                (self.score, self.parts) =
                    (smaller * weight, Some([columns[..=at].to_vec(), columns[at + 1..].to_vec()]));
            }
        }
    }
}

/// The columns that each of two children bans. `None` if `values` are all near whole numbers.
pub fn split(banded: &BandedProgram<'_>, values: &[f32]) -> Option<[Vec<usize>; 2]> {
    let (problem, mut choice) = (banded.problem, BestSplit { values, score: 0.0, parts: None });
    let copies = problem.rules.copies as f32;
    // For each node, the slices that are predicted inline from it.
    let mut served = vec![0.0; banded.set_nodes().end];
    for (codings, usage) in banded.inline.iter().zip(problem.usage) {
        for inline in codings {
            inline.source.into_iter().for_each(|source| served[source] += values[inline.column] * usage.slices as f32);
        }
    }

    // Split on whether a set stands in a given band or a nearer one.
    for set in 0..problem.count() {
        let codings = banded.codings(set);
        let (mut slices, mut decay) = (0.0, 1.0 / BAND_DECAY);
        choice.consider(&codings, |band, share| {
            let node = *codings[..banded.bands.len()].get(band)?;
            (slices, decay) = (slices + served[node], decay * BAND_DECAY);
            (values[node] > LEAST_VALUE).then(|| decay * (MEMBER_WEIGHT * copies + slices / share))
        });
    }
    // Split on the table's size.
    choice.consider(&banded.starts, |_, _| Some(SIZE_WEIGHT * copies));
    // Split on which arcs may enter the node.
    for node in banded.set_nodes().filter(|&node| values[node] > LEAST_SHARE) {
        choice.consider(&banded.arcs_into[node].iter().map(|arc| arc.column).collect_vec(), |_, _| Some(ARC_WEIGHT));
    }
    choice.parts
}
