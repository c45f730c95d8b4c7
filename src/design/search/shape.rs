//! A GOP's coding order, and the tiers that rank its pictures by how much depends on them.

use std::collections::BTreeMap;

use itertools::Itertools;

/// A coding order of `count` mini-GOPs, each of `span` frames. A mini-GOP codes its last picture first, and then
/// recursively splits the gap of uncoded frames before that picture.
///
/// ```text
/// span 1, count 4     1 2 3 4              low delay, with a key picture every 4 frames
/// span 8, count 1     8 4 2 1 3 6 5 7      a hierarchy
/// span 3, count 2     3 1 2 6 4 5          a short delay, with a key picture every 6 frames
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct GopShape {
    pub span: i32,
    pub count: i32,
    /// The reorder depth: the most later pictures that may be coded before a picture. A small depth makes gaps split
    /// near their start.
    pub reorder: u32,
    /// Overrides the usual split points. It maps a gap's length to the offset of the picture that splits such a gap.
    pub splits: BTreeMap<i32, i32>,
}

/// A picture in a coding order.
#[derive(Clone, Debug)]
pub struct Slot {
    pub poc: i32,
    /// The depth in the hierarchy: 0 for the last picture of a mini-GOP, and one more for each gap that encloses the
    /// picture.
    pub depth: u8,
    /// The POCs at the two ends of each enclosing gap, nearest first. Both lists are empty at depth 0.
    pub before: Vec<i32>,
    pub after: Vec<i32>,
}

impl GopShape {
    pub fn new(span: i32, count: i32) -> Self {
        Self { span, count, reorder: (span as u32).next_power_of_two().ilog2(), splits: BTreeMap::new() }
    }

    pub fn size(&self) -> i32 {
        self.span * self.count
    }

    /// The pictures in coding order.
    pub fn slots(&self) -> Vec<Slot> {
        let mut slots = Vec::new();
        for start in (0..self.count).map(|index| index * self.span) {
            slots.push(Slot { poc: start + self.span, depth: 0, before: Vec::new(), after: Vec::new() });
            self.fill(vec![start], vec![start + self.span], 1, &mut slots);
        }
        slots
    }

    fn fill(&self, before: Vec<i32>, after: Vec<i32>, depth: u8, slots: &mut Vec<Slot>) {
        let gap = after[0] - before[0];
        if gap < 2 {
            return;
        }
        // The new picture waits for output while the frames before it are coded, so the reorder depth limits how many
        // of those frames there can be.
        let spare = self.reorder.saturating_sub(after.len() as u32);
        let stated = self.splits.get(&gap).copied().filter(|_| spare > 0);
        let step = stated.unwrap_or((gap / 2).min(1 << spare));
        let poc = before[0] + step;
        slots.push(Slot { poc, depth, before: before.clone(), after: after.clone() });
        let with_poc = |ends: &[i32]| [&[poc], ends].concat();
        self.fill(before.clone(), with_poc(&after), depth + 1, slots);
        // A run of pictures that are coded in output order stays at one depth.
        self.fill(with_poc(&before), after, depth + u8::from(step > 1), slots);
    }

    /// The shapes that differ from this one in where the gaps of one length are split.
    pub fn other_splits(&self) -> Vec<Self> {
        let gaps = self.slots().into_iter().filter(|slot| slot.depth > 0);
        let gaps =
            gaps.map(|slot| (slot.after[0] - slot.before[0], slot.poc - slot.before[0])).unique_by(|&(gap, _)| gap);
        let moved = gaps.flat_map(|(gap, step)| {
            let stride = (gap / 8).max(1);
            [step - stride, step + stride]
                .into_iter()
                .filter(move |step| (1..gap).contains(step))
                .map(move |step| (gap, step))
        });
        moved
            .map(|split| Self { splits: self.splits.clone().into_iter().chain([split]).collect(), ..self.clone() })
            .collect()
    }
}

/// Pictures that have the same role, and that the search therefore changes together before it changes them singly.
///
/// A tier's level is log2 of the distance to the nearest picture that is at least as important.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum QpTier {
    /// The GOP's last picture.
    Key,
    /// The last picture of another mini-GOP, with its level.
    Forward(u32),
    /// A picture that is coded after a later one, with its level.
    Inner(u32),
    /// An inner picture whose two neighbours in output order are both coded before it.
    Leaf,
}

impl QpTier {
    /// The tier of each of `pocs`, which are in coding order.
    pub fn of_all(pocs: &[i32]) -> Vec<Self> {
        let (mut forward, mut end) = (0u32, 0);
        let tier = |(index, &poc): (usize, &i32)| {
            let coded = pocs[..index].iter().copied();
            let Some(after) = coded.clone().filter(|&other| other > poc).min() else {
                forward += 1;
                let span = poc - std::mem::replace(&mut end, poc);
                return if poc as usize == pocs.len() {
                    Self::Key
                } else {
                    Self::Forward(span.ilog2() + forward.trailing_zeros())
                };
            };
            match (poc - coded.filter(|&other| other < poc).max().unwrap_or(0), after - poc) {
                (1, 1) => Self::Leaf,
                (back, ahead) => Self::Inner(back.min(ahead).ilog2()),
            }
        };
        pocs.iter().enumerate().map(tier).collect()
    }

    pub fn is_inner(self) -> bool {
        matches!(self, Self::Inner(_) | Self::Leaf)
    }

    /// The QP offset that the search starts from.
    pub fn usual_qp_offset(self) -> i32 {
        let at = |ladder: [i32; 5], level: u32| ladder[(level as usize).min(ladder.len() - 1)];
        match self {
            Self::Key => 0,
            Self::Forward(level) => at([7, 6, 4, 3, 2], level),
            Self::Inner(level) => at([7, 7, 5, 4, 2], level),
            Self::Leaf => 8,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order(shape: &GopShape) -> Vec<i32> {
        shape.slots().iter().map(|slot| slot.poc).collect()
    }

    #[test]
    fn gaps_are_split_in_the_middle_unless_the_shape_says_otherwise() {
        assert_eq!(order(&GopShape::new(8, 1)), [8, 4, 2, 1, 3, 6, 5, 7]);
        assert_eq!(order(&GopShape::new(3, 2)), [3, 1, 2, 6, 4, 5]);
        assert_eq!(order(&GopShape { splits: [(8, 3)].into(), ..GopShape::new(8, 1) }), [8, 3, 1, 2, 5, 4, 6, 7]);
    }

    #[test]
    fn every_shape_codes_each_picture_once_within_its_reorder_depth() {
        for (span, reorder) in itertools::iproduct!(1..=32, 1..=5) {
            let plain = GopShape { reorder, ..GopShape::new(span, 2) };
            for pocs in plain.other_splits().iter().chain([&plain]).map(order) {
                assert!(pocs.iter().copied().sorted().eq(1..=2 * span));
                let later_ones =
                    |(index, poc): (usize, &i32)| pocs[..index].iter().filter(|other| *other > poc).count();
                assert!(pocs.iter().enumerate().map(later_ones).max() <= Some(reorder as usize));
            }
        }
    }
}
