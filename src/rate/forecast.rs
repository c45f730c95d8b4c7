//! Keeps the mix of rungs in the recent pictures, to tell what the coming ones will cost.

use arrayvec::ArrayVec;
use libm::exp2;

use super::{ladder::QpRung, sizes::SizeModel};
use crate::hevc::dpb::SUB_LAYERS;

/// The most kinds of picture that are told apart. A new kind replaces the rarest.
const KINDS: usize = 12;
/// The number of pictures over which the kinds' frequencies are averaged.
const MEMORY: f64 = 96.0;
/// How fast a kind's own scale and its gap follow its pictures.
const KIND_LEARNING: f64 = 0.15;
const GAP_LEARNING: f64 = 0.4;
/// A kind's own scale stays within 2 to this power, since the model's scales carry all that the kinds share.
const WIDEST_SCALE: f64 = 1.5;

/// The inter pictures of one rung in one sub-layer.
#[derive(Clone, Copy, Debug)]
struct PictureKind {
    rung: QpRung,
    temporal_id: u8,
    /// The number of such pictures, of which the older count less.
    count: f64,
    /// How far below the held QP they were coded.
    gap: f64,
    /// See [`SizeModel::spread`].
    spread: f64,
    /// The logarithm of their sizes over the model's prediction.
    scale: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Forecast(ArrayVec<PictureKind, KINDS>);

impl Forecast {
    fn find(&self, rung: QpRung, temporal_id: u8) -> Option<usize> {
        self.0.iter().position(|kind| (kind.rung, kind.temporal_id) == (rung, temporal_id))
    }

    /// Counts an inter picture. `gap` is expected of a kind that is new.
    pub fn count(&mut self, rung: QpRung, temporal_id: u8, distance: u32, gap: f64) {
        self.0.iter_mut().for_each(|kind| kind.count *= 1.0 - 1.0 / MEMORY);
        let spread = SizeModel::spread(distance);
        if let Some(kind) = self.find(rung, temporal_id).map(|index| &mut self.0[index]) {
            kind.count += 1.0;
            kind.spread += GAP_LEARNING * (spread - kind.spread);
            return;
        }
        if self.0.is_full() {
            let rarest = (0..KINDS).min_by(|&a, &b| self.0[a].count.total_cmp(&self.0[b].count));
            self.0.swap_remove(rarest.unwrap_or(0));
        }
        self.0.push(PictureKind { rung, temporal_id, count: 1.0, gap, spread, scale: 0.0 });
    }

    /// Forgets the sub-layers above `temporal_id`, which are switched off.
    pub fn forget_above(&mut self, temporal_id: u8) {
        self.0.retain(|kind| kind.temporal_id <= temporal_id);
    }

    /// What the pictures of a kind take, as a multiple of the model's prediction.
    pub fn factor(&self, rung: QpRung, temporal_id: u8) -> f64 {
        self.find(rung, temporal_id).map_or(1.0, |index| exp2(self.0[index].scale))
    }

    pub fn learn(&mut self, rung: QpRung, temporal_id: u8, gap: f64, error: f64) {
        if let Some(kind) = self.find(rung, temporal_id).map(|index| &mut self.0[index]) {
            kind.gap += GAP_LEARNING * (gap - kind.gap);
            kind.scale = (kind.scale + KIND_LEARNING * error).clamp(-WIDEST_SCALE, WIDEST_SCALE);
        }
    }

    /// For each sub-layer, its part of the bits of a mean inter picture. `qp` gives the QP of a rung in a sub-layer.
    pub fn bits(&self, model: &SizeModel, qp: impl Fn(QpRung, u8) -> f64) -> [f64; SUB_LAYERS] {
        let (mut bits, total) = ([0.0; SUB_LAYERS], self.0.iter().map(|kind| kind.count).sum::<f64>());
        for kind in &self.0 {
            let each = model.typical(Some(kind.spread)).bits(qp(kind.rung, kind.temporal_id), kind.gap);
            bits[usize::from(kind.temporal_id)] += kind.count / total * each * exp2(kind.scale);
        }
        bits
    }
}
