//! Gives each picture its offset from the base QP.
//!
//! What a picture spends on the still parts of a scene, later pictures inherit for free. So the pictures that others
//! lean on get lower QPs, and the stiller the video, the lower. The rate control's own ladder lowers every second picture
//! a little, every fourth more, and so on up to every 32nd.

use libm::log2;

use super::options::{RateOptions, RatePicture};

/// The ladder's depth in QP steps is this many times the video's stillness, less `DEPTH_START`.
const DEPTH_SLOPE: f64 = 5.0;
const DEPTH_START: f64 = 1.0;
const MOST_DEPTH: f64 = 13.0;
/// The offsets of every picture, every second, every fourth and so on, as shares of the depth.
const OWN_RUNGS: [f64; 6] = [0.0, 0.2, 0.42, 0.55, 0.95, 1.15];
const HIGHEST_RUNG: usize = OWN_RUNGS.len() - 1;
/// An offset is at most this many steps for each doubling of the pictures that can lean on its picture.
const STEPS_PER_DOUBLING: f64 = 1.25;
/// The depth that a plan's offsets are taken to be made for, and the range of the factor that adapts them.
const PLANNED_DEPTH: f64 = 8.0;
const PLANNED_SCALES: (f64, f64) = (0.5, 1.5);

/// Pictures that are alike in their place in the GOP, and so in their size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QpRung {
    Intra,
    /// A rung of the own ladder, counted from the leaves.
    Own(u8),
    /// A plan's QP offset.
    Planned(i32),
}

#[derive(Clone, Debug, Default)]
pub struct QpLadder {
    depth: f64,
    /// The pictures of sub-layer 0 since the last intra picture or cut.
    position: u64,
    highest_temporal_id: u8,
    /// The highest of the plan's offsets, which stays where it is when the others are scaled.
    highest_offset: Option<i32>,
    intra_offset: i32,
    last_intra: u64,
}

impl QpLadder {
    /// Moves on to `picture`, and returns its rung.
    pub fn advance(&mut self, picture: &RatePicture, is_cut: bool, stillness: f64, options: &RateOptions) -> QpRung {
        self.depth = (DEPTH_SLOPE * stillness - DEPTH_START).clamp(0.0, MOST_DEPTH);
        self.highest_temporal_id = self.highest_temporal_id.max(picture.temporal_id);
        self.highest_offset = self.highest_offset.max(Some(picture.qp_offset));
        let is_lowest = picture.temporal_id == 0;
        self.position =
            if picture.is_intra || (is_cut && is_lowest) { 0 } else { self.position + u64::from(is_lowest) };
        if picture.is_intra {
            (self.last_intra, self.intra_offset) = (picture.coding_index, picture.qp_offset);
            return QpRung::Intra;
        } else if options.use_qp_offsets {
            return QpRung::Planned(picture.qp_offset);
        }
        let within_layer = if is_lowest { self.position.trailing_zeros() as u8 } else { 0 };
        QpRung::Own((self.highest_temporal_id - picture.temporal_id + within_layer).min(HIGHEST_RUNG as u8))
    }

    /// The offset of a picture of `rung` on which at most `followers` frames can lean.
    pub fn offset(&self, rung: QpRung, followers: f64, options: &RateOptions) -> f64 {
        let planned = |offset: i32| {
            let below = f64::from(self.highest_offset.unwrap_or(offset)) - f64::from(offset);
            -below * (self.depth / PLANNED_DEPTH).clamp(PLANNED_SCALES.0, PLANNED_SCALES.1)
        };
        let steps = match rung {
            QpRung::Planned(offset) => return planned(offset),
            QpRung::Intra if options.use_qp_offsets => return planned(self.intra_offset),
            QpRung::Intra => self.depth * OWN_RUNGS[HIGHEST_RUNG],
            QpRung::Own(height) => self.depth * OWN_RUNGS[usize::from(height)],
        };
        -steps.min(STEPS_PER_DOUBLING * log2(1.0 + followers))
    }

    /// The frames between the picture at `coding_index` and the next planned intra picture.
    pub fn followers(&self, coding_index: u64, options: &RateOptions) -> f64 {
        let next_intra = self.last_intra.saturating_add(options.intra_period.into());
        if next_intra > coding_index { (next_intra - coding_index - 1) as f64 } else { f64::INFINITY }
    }
}
