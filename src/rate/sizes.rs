//! Predicts a picture's size at any QP, and learns from the sizes that the encoder reports.
//!
//! An intra picture's size is proportional to the frame's detail. An inter picture pays for two things. Its *novelty* is
//! what motion compensation cannot predict. Its *refresh* is the detail that it adds where its QP is lower than the QP
//! at which the reference holds the scene; in still video that is most of a key picture. The constants were fitted to
//! x265, and only start the prediction off: each kind of cost has a scale that follows the encoder in use.

use libm::{exp2, log2};

use crate::luma::cost::FrameCost;

/// The bits of a picture that has nothing to code.
pub const HEADER_BITS: f64 = 120.0;
/// The QP at which the two next constants hold.
const USUAL_QP: f64 = 30.0;
/// The bits of one luma sample for each unit of [`FrameCost`].
const INTRA_BITS: f64 = 0.113;
const INTER_BITS: f64 = 0.056;
/// The QP steps that halve an intra picture, and the novelty of an inter picture.
const INTRA_HALVING: f64 = 6.75;
const INTER_HALVING: f64 = 5.0;
/// The QP steps that halve a typical picture, with its share of both.
pub const HALVING: f64 = 5.6;
/// The novelty halves again for this many steps between a picture's QP and the held QP. Above the held QP more blocks
/// are skipped, and below it the refresh codes the same blocks.
const GAP_HALVING: f64 = 8.0;
/// The share of the difference between two intra pictures that refreshing from one QP to the other takes.
const REFRESH_SHARE: f64 = 0.7;
/// The share of the scene that a picture replaces, as a multiple of its novelty over an intra picture's size.
const REPLACEMENT: f64 = 1.5;
/// The novelty grows with this power of the distance to the reference.
const DISTANCE_POWER: f64 = 0.5;
/// What even a flat frame and a repeated frame cost.
const LEAST_INTRA_COST: f64 = 0.28;
const LEAST_INTER_COST: f64 = 0.08;
/// The costs that are assumed until a frame is shown.
const USUAL_INTRA_COST: f64 = 4.0;
const USUAL_STILLNESS: f64 = 1.5;
/// How fast the scale of the novelty follows its errors, with frames and without.
const LEARNING: f64 = 0.2;
const BLIND_LEARNING: f64 = 0.35;
/// How fast the recent inter cost follows the frames.
const COST_LEARNING: f64 = 0.1;
/// A frame is a cut if its inter cost is this many times the recent one, and above its intra cost.
const CUT_RATIO: f64 = 2.2;
/// How many frames' inter costs are kept, for pictures whose reference lies that far back.
const KEPT_COSTS: usize = 8;

/// What one picture costs at [`USUAL_QP`], in bits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Complexity {
    intra: f64,
    /// `None` for an intra picture.
    novelty: Option<f64>,
}

impl Complexity {
    /// The bits of the novelty and of the rest, at `qp`, if the reference holds the scene at a QP that is `gap` higher.
    fn parts(self, qp: f64, gap: f64) -> (f64, f64) {
        let intra = self.intra * exp2((USUAL_QP - qp) / INTRA_HALVING);
        let Some(novelty) = self.novelty else { return (0.0, intra) };
        let refresh = if gap > 0.0 { REFRESH_SHARE * intra * (1.0 - exp2(-gap / 6.0)) } else { 0.0 };
        let kept = 1.0 - self.replaced();
        (
            (novelty * exp2((USUAL_QP - qp) / INTER_HALVING - kept * gap.abs() / GAP_HALVING)).min(intra),
            refresh.min(intra * kept),
        )
    }

    pub fn bits(self, qp: f64, gap: f64) -> f64 {
        let (novelty, rest) = self.parts(qp, gap);
        HEADER_BITS + novelty + rest
    }

    /// The share of the scene that the picture codes anew, whatever its QP.
    fn replaced(self) -> f64 {
        self.novelty.map_or(1.0, |novelty| (REPLACEMENT * novelty / self.intra).min(1.0))
    }

    /// The QP at which the scene is held after this picture at `qp`, if it was held at `held` before.
    pub fn held_after(self, qp: f64, held: f64) -> f64 {
        if qp < held { qp } else { held + self.replaced() * (qp - held) }
    }
}

/// What is known of the video's costs, and of how the encoder turns them into bits.
#[derive(Clone, Debug)]
pub struct SizeModel {
    /// The luma samples in a frame.
    pub samples: f64,
    intra_cost: f64,
    /// The inter costs of the last frames, newest first.
    inter_costs: [f64; KEPT_COSTS],
    /// The mean inter cost of the current scene's last frames.
    recent_cost: f64,
    /// How many frames that mean is of.
    scene_frames: f64,
    /// The logarithms of what the encoder spends over what the constants predict.
    intra_scale: f64,
    inter_scale: f64,
    /// The intra scale that the last intra picture showed. The refresh of inter pictures does not move it.
    shown_intra_scale: f64,
    pub sees_frames: bool,
    /// How many intra pictures and how many inter pictures have been reported.
    pub reports: [u32; 2],
}

impl SizeModel {
    pub fn new(samples: f64) -> Self {
        let inter_cost = USUAL_INTRA_COST / exp2(USUAL_STILLNESS);
        Self {
            samples,
            intra_cost: USUAL_INTRA_COST,
            inter_costs: [inter_cost; KEPT_COSTS],
            recent_cost: inter_cost,
            scene_frames: 0.0,
            intra_scale: 0.0,
            inter_scale: 0.0,
            shown_intra_scale: 0.0,
            sees_frames: false,
            reports: [0; 2],
        }
    }

    /// Takes the cost of the next frame, if the frame was shown. Returns whether the frame starts a new scene.
    pub fn see(&mut self, cost: Option<FrameCost>) -> bool {
        self.sees_frames = cost.is_some();
        self.inter_costs.rotate_right(1);
        self.inter_costs[0] = self.recent_cost;
        let Some(cost) = cost else { return false };
        self.intra_cost = cost.intra + LEAST_INTRA_COST;
        let inter_cost = cost.inter.map(|inter| inter + LEAST_INTER_COST);
        let is_cut = inter_cost.is_none_or(|inter| inter > self.intra_cost.max(CUT_RATIO * self.recent_cost));
        if is_cut {
            self.recent_cost = self.intra_cost / exp2(USUAL_STILLNESS);
            self.scene_frames = 1.0;
        }
        self.inter_costs[0] = inter_cost.unwrap_or(self.recent_cost);
        if !is_cut {
            self.scene_frames += 1.0;
            self.recent_cost += COST_LEARNING.max(1.0 / self.scene_frames) * (self.inter_costs[0] - self.recent_cost);
        }
        is_cut
    }

    /// The logarithm of how much cheaper a frame is to predict from the one before than from itself. It is about 0 for
    /// a shaky camera, and about 3 for a newsreader.
    pub fn stillness(&self) -> f64 {
        let learned = if self.sees_frames { 0.0 } else { self.intra_scale - self.inter_scale };
        log2(self.intra_cost / self.recent_cost) + learned
    }

    /// The logarithm of the last frame's inter cost over the recent mean, within a factor of 4.
    pub fn surprise(&self) -> f64 {
        log2(self.inter_costs[0] / self.recent_cost).clamp(-2.0, 2.0)
    }

    /// The complexity of the last frame, as an intra picture or with its reference `distance` pictures back.
    pub fn current(&self, distance: Option<u32>) -> Complexity {
        // A cut anywhere since the reference must be paid for.
        let dearest = |distance: u32| self.inter_costs.into_iter().take(distance as usize).fold(0.0, f64::max);
        self.complexity(distance.map(|distance| dearest(distance) * Self::spread(distance)))
    }

    /// The complexity of a coming frame. `spread` is that of its reference's distance.
    pub fn typical(&self, spread: Option<f64>) -> Complexity {
        self.complexity(spread.map(|spread| self.recent_cost * spread))
    }

    /// The factor on the novelty of a picture whose reference is `distance` pictures back.
    pub fn spread(distance: u32) -> f64 {
        libm::pow(distance.into(), DISTANCE_POWER)
    }

    fn complexity(&self, inter_cost: Option<f64>) -> Complexity {
        Complexity {
            intra: self.samples * INTRA_BITS * self.intra_cost * exp2(self.intra_scale),
            novelty: inter_cost.map(|cost| self.samples * INTER_BITS * cost * exp2(self.inter_scale)),
        }
    }

    /// The factor by which an intra picture exceeds its prediction, if it turns out like the last one.
    pub fn intra_excess(&self) -> f64 {
        exp2((self.shown_intra_scale - self.intra_scale).max(0.0))
    }

    /// Learns that a picture of `complexity` took 2 to the power of `error` times the predicted bits.
    pub fn learn(&mut self, complexity: Complexity, qp: f64, gap: f64, error: f64) {
        let reports = &mut self.reports[usize::from(complexity.novelty.is_some())];
        *reports = reports.saturating_add(1);
        let first_ones = 1.0 / f64::from(*reports);
        if complexity.novelty.is_none() {
            let change = error * first_ones.max(if self.sees_frames { 0.5 } else { 1.0 });
            self.shown_intra_scale = self.intra_scale + error;
            self.intra_scale += change;
            if self.reports[1] == 0 {
                self.inter_scale += change;
            }
        } else {
            let (novelty, refresh) = complexity.parts(qp, gap);
            let rate = first_ones.max(if self.sees_frames { LEARNING } else { BLIND_LEARNING });
            let change = rate * error / (novelty + refresh + HEADER_BITS);
            self.inter_scale += change * novelty;
            self.intra_scale += change * refresh;
        }
        // Sizes that the QP does not control, as those of a blank frame, must not drive the scales without bound.
        const WIDEST_SCALE: f64 = 8.0;
        self.intra_scale = self.intra_scale.clamp(-WIDEST_SCALE, WIDEST_SCALE);
        self.inter_scale = self.inter_scale.clamp(-WIDEST_SCALE, WIDEST_SCALE);
    }
}
