//! A GOP as the search sees it, and the moves that lead from one to the next.

use itertools::Itertools;

use super::shape::{GopShape, QpTier};
use crate::{planning::gop::x265::Settings, support::sort::Ordered};

/// The intra pictures' QP offset that the search starts from.
const USUAL_INTRA_OFFSET: i32 = -4;

/// Where a candidate's coding order and references come from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum GopLayout {
    /// The shape gives the coding order, and each picture chooses its own references.
    Free(GopShape),
    /// The mini-GOP that x265 codes with these settings, with x265's references, repeated this many times.
    X265(Settings, usize),
    /// The anchor's own pictures and references. The vector has their POCs in coding order.
    Anchor(Vec<i32>),
}

impl GopLayout {
    pub fn pocs(&self) -> Vec<i32> {
        match self {
            Self::Free(shape) => shape.slots().iter().map(|slot| slot.poc).collect(),
            Self::X265(settings, repeats) => settings.rows(*repeats).iter().map(|row| row.poc).collect(),
            Self::Anchor(pocs) => pocs.clone(),
        }
    }
}

/// The kinds of picture that a picture can ask for as references.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ReferenceKind {
    /// The nearest earlier pictures that are no deeper in the hierarchy.
    Recent,
    /// Pictures before the `Recent` ones that are key pictures or forward pictures of level 2 or more. In a low-delay
    /// GOP, that is every fourth frame.
    Strong,
    /// Key pictures before the `Recent` and `Strong` ones.
    Key,
    /// The nearest later pictures.
    Later,
}

impl ReferenceKind {
    pub const ALL: [Self; 4] = [Self::Recent, Self::Strong, Self::Key, Self::Later];
}

/// How many references of each [`ReferenceKind`] a picture asks for. Its active counts follow from them.
pub type ReferenceCounts = [u8; 4];

/// The QP offset and the references that a candidate gives to one picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PictureChoice {
    pub poc: i32,
    pub tier: QpTier,
    pub qp_offset: i32,
    /// Only `GopLayout::Free` uses these counts. The other layouts have fixed references.
    pub references: ReferenceCounts,
}

/// The `interval` and `count` of `[long_term]`.
pub type LongTermChoice = (Option<u64>, usize);

/// One GOP in the search: its layout, and every choice that a move can change.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct GopCandidate {
    pub layout: GopLayout,
    /// The choices for each picture, in coding order.
    pub pictures: Vec<PictureChoice>,
    pub intra_qp_offset: i32,
    pub long_term: Option<LongTermChoice>,
}

/// The pictures that one move changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    Intra,
    IntraAndKey,
    QpTier(QpTier),
    /// Every picture that is coded before all pictures that follow it in output order.
    Forward,
    Inner,
    Picture(i32),
    All,
}

impl Group {
    fn has_intra(self) -> bool {
        matches!(self, Self::Intra | Self::IntraAndKey | Self::All)
    }

    fn has(self, picture: &PictureChoice) -> bool {
        match self {
            Self::Intra => false,
            Self::IntraAndKey => picture.tier == QpTier::Key,
            Self::QpTier(tier) => picture.tier == tier,
            Self::Forward => !picture.tier.is_inner(),
            Self::Inner => picture.tier.is_inner(),
            Self::Picture(poc) => picture.poc == poc,
            Self::All => true,
        }
    }
}

/// One change to a candidate.
#[derive(Clone, Debug)]
pub enum Move {
    Qp(Group, i32),
    /// Gives up one reference of the first kind, and takes one more of the second.
    References(Group, Option<ReferenceKind>, Option<ReferenceKind>),
    GopLayout(GopLayout),
    LongTerm(LongTermChoice),
}

/// The QP offsets that a candidate may have.
#[derive(Clone, Copy, Debug)]
pub struct QpBounds {
    pub lowest: i32,
    pub highest: i32,
    pub spread: i32,
}

impl GopCandidate {
    /// A candidate with `layout` and the usual QP offsets, scaled to `bounds`. `references` has the counts for forward
    /// pictures and for inner pictures.
    pub fn usual(
        layout: GopLayout,
        references: [ReferenceCounts; 2],
        long_term: Option<LongTermChoice>,
        bounds: QpBounds,
    ) -> Self {
        let (pocs, usual_spread) = (layout.pocs(), QpTier::Leaf.usual_qp_offset() - USUAL_INTRA_OFFSET);
        let scaled = |offset: i32| offset * bounds.spread.min(usual_spread) / usual_spread;
        let picture = |(tier, poc): (QpTier, i32)| PictureChoice {
            poc,
            tier,
            qp_offset: scaled(tier.usual_qp_offset()),
            references: references[usize::from(tier.is_inner())],
        };
        let pictures = QpTier::of_all(&pocs).into_iter().zip(pocs).map(picture).collect();
        Self { layout, pictures, intra_qp_offset: scaled(USUAL_INTRA_OFFSET), long_term }.within(bounds, false)
    }

    pub fn tiers(&self) -> Vec<QpTier> {
        self.pictures.iter().map(|picture| picture.tier).ordered().dedup().collect()
    }

    pub fn after(&self, change: &Move, bounds: QpBounds) -> Self {
        let mut next = self.clone();
        match *change {
            Move::Qp(group, step) => {
                next.pictures
                    .iter_mut()
                    .filter(|picture| group.has(picture))
                    .for_each(|picture| picture.qp_offset += step);
                next.intra_qp_offset += if group.has_intra() { step } else { 0 };
            }
            Move::References(group, fewer, more) => {
                for picture in next.pictures.iter_mut().filter(|picture| group.has(picture)) {
                    let counts = &mut picture.references;
                    fewer.inspect(|&kind| counts[kind as usize] = counts[kind as usize].saturating_sub(1));
                    more.inspect(|&kind| counts[kind as usize] += 1);
                    counts[ReferenceKind::Recent as usize] = counts[ReferenceKind::Recent as usize].max(1);
                }
            }
            Move::GopLayout(ref layout) => (next.pictures, next.layout) = (self.pictures_for(layout), layout.clone()),
            Move::LongTerm(choice) => next.long_term = Some(choice),
        }
        next.within(bounds, matches!(change, Move::Qp(_, 1..)))
    }

    /// The pictures of `layout`. Each takes its choices from the most similar picture of this candidate.
    fn pictures_for(&self, layout: &GopLayout) -> Vec<PictureChoice> {
        let pocs = layout.pocs();
        let picture = |(tier, poc): (QpTier, i32)| {
            let distance = |own: &&PictureChoice| {
                (
                    own.tier != tier,
                    own.tier.is_inner() != tier.is_inner(),
                    own.tier.usual_qp_offset().abs_diff(tier.usual_qp_offset()),
                )
            };
            let like = self.pictures.iter().min_by_key(distance)?;
            let mut references = like.references;
            if tier.is_inner() && !like.tier.is_inner() {
                references = [1, 0, 0, 1];
            }
            Some(PictureChoice {
                poc,
                tier,
                qp_offset: like.qp_offset + tier.usual_qp_offset() - like.tier.usual_qp_offset(),
                references,
            })
        };
        QpTier::of_all(&pocs).into_iter().zip(pocs).filter_map(picture).collect()
    }

    /// Brings the QP offsets within `bounds`. If their spread is too wide, the highest offsets are lowered; with
    /// `keeps_highest`, the lowest are raised instead.
    pub fn within(mut self, bounds: QpBounds, keeps_highest: bool) -> Self {
        let mut offsets = self
            .pictures
            .iter_mut()
            .map(|picture| &mut picture.qp_offset)
            .chain([&mut self.intra_qp_offset])
            .collect_vec();
        offsets.iter_mut().for_each(|offset| **offset = (**offset).clamp(bounds.lowest, bounds.highest));
        let (lowest, highest) = offsets.iter().map(|offset| **offset).minmax().into_option().unwrap_or_default();
        let floor = if keeps_highest { highest - bounds.spread } else { lowest };
        offsets.into_iter().for_each(|offset| *offset = (*offset).clamp(floor, floor + bounds.spread));
        self
    }
}
