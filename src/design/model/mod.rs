//! The built-in encoder: a closed loop over luma that estimates HEVC's bits and distortion, and writes no stream.
//!
//! [`picture`] codes one picture with simplified forms of HEVC's main tools: a quadtree of blocks, merged or searched
//! motion from one reference or two, intra prediction, three transform sizes, and deblocking. It chooses modes by
//! rate-distortion cost, with the bit costs in [`tuning`]. Samples and costs are integers, so the result is the same on
//! every machine.
//!
//! [`Model`] saves work between trials in two ways. [`motion`] is searched once for each pair of source frames. Also, a
//! picture is taken from a cache if a recent trial coded it with the same QP and the same reference pictures. So a
//! trial that changes an upper sub-layer codes only that sub-layer again.

mod hm_qp;
mod motion;
mod picture;
mod plane;
mod residual;
mod spatial;
mod tuning;

use std::{
    fmt,
    hash::{DefaultHasher, Hash, Hasher},
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

use itertools::Itertools;
use rustc_hash::FxHashMap;

use motion::{MotionField, SourceFrame};
use picture::{DecodedPicture, ReferenceFrame, code_picture};

use super::{
    clips::Excerpt,
    ssim::ssim,
    trial::{Encoder, EncoderError, Measurement, Trial},
};

/// The capacity, in luma samples, of each generation of `RecentPictures`. Each sample takes about three bytes.
const RECENT_SAMPLES: usize = 20 << 20;

/// The built-in encoder model. It ranks GOPs much as HM does, and runs some hundred times as fast.
///
/// It keeps the motion of every excerpt that it has seen until it is dropped.
#[derive(Default)]
pub struct Model {
    analyses: Mutex<FxHashMap<u64, Arc<Analysis>>>,
    recent: Mutex<RecentPictures>,
}

/// The source frames and motion fields of one excerpt, which all its trials share.
struct Analysis {
    frames: Vec<SourceFrame>,
    /// For each frame, its motion towards each other frame.
    motion: Vec<Vec<OnceLock<Box<MotionField>>>>,
}

impl Analysis {
    fn new(excerpt: &Excerpt) -> Self {
        let frames = excerpt
            .frames()
            .iter()
            .map(|frame| SourceFrame::new(excerpt.width(), excerpt.height(), frame))
            .collect_vec();
        let motion = frames.iter().map(|_| frames.iter().map(|_| OnceLock::new()).collect()).collect();
        Self { frames, motion }
    }

    fn motion(&self, frame: usize, reference: usize) -> &MotionField {
        self.motion[frame][reference]
            .get_or_init(|| Box::new(MotionField::search(&self.frames[frame], &self.frames[reference])))
    }
}

/// A cache of decoded pictures, keyed by a hash of everything that a picture depends on. It has two generations: when
/// the newer one is full, the older one is dropped.
#[derive(Default)]
struct RecentPictures {
    newer: FxHashMap<u64, Arc<DecodedPicture>>,
    older: FxHashMap<u64, Arc<DecodedPicture>>,
    newer_samples: usize,
}

impl RecentPictures {
    fn get(&mut self, key: u64) -> Option<Arc<DecodedPicture>> {
        if let Some(picture) = self.older.remove(&key) {
            self.insert(key, picture);
        }
        self.newer.get(&key).cloned()
    }

    fn insert(&mut self, key: u64, picture: Arc<DecodedPicture>) {
        if self.newer_samples > RECENT_SAMPLES {
            (self.older, self.newer_samples) = (std::mem::take(&mut self.newer), 0);
        }
        self.newer_samples += picture.plane.width * picture.plane.height;
        self.newer.insert(key, picture);
    }
}

/// Locks a cache and ignores poisoning, because a panic in another thread cannot leave a cache half updated.
fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Encoder for Model {
    fn name(&self) -> &str {
        "model"
    }

    fn search_budget(&self) -> Option<u64> {
        Some(720)
    }

    fn encode(&self, trial: &Trial<'_>) -> Result<Measurement, EncoderError> {
        let excerpt = trial.excerpt();
        let analysis =
            lock(&self.analyses).entry(excerpt.id).or_insert_with(|| Arc::new(Analysis::new(excerpt))).clone();
        let frames = excerpt.frames().len();
        // A small view of the clip has less slice data, so it gets only that share of the headers.
        let header_bits = (trial.header_bits() as f64 * excerpt.share / frames as f64).ceil() as u64;
        let mut measurement = Measurement::new(0, vec![0.0; frames]);
        measurement.picture_bits = vec![header_bits; frames];
        measurement.ssim = vec![0.0; if trial.needs_ssim { frames } else { 0 }];
        let uses = trial.pictures().iter().flat_map(|user| user.lists.iter().flatten().map(|&used| (used, user.frame)));
        let last_users: FxHashMap<usize, usize> = uses.collect();
        let mut decoded = FxHashMap::<usize, (u64, Arc<DecodedPicture>)>::default();
        for (picture, (qp, lambda)) in trial.pictures().iter().zip(hm_qp::qps_and_lambdas(trial)) {
            trial.progress.check_cancelled()?;
            let used = picture.lists.iter().flatten().unique().map(|frame| Some((*frame, decoded.get(frame)?)));
            let used: Vec<_> = used.collect::<Option<_>>().ok_or("a picture refers to one that is not coded yet")?;
            let mut hasher = DefaultHasher::new();
            (excerpt.id, picture.frame, qp, lambda.to_bits(), &picture.lists).hash(&mut hasher);
            used.iter().for_each(|(_, (key, _))| key.hash(&mut hasher));
            let key = hasher.finish();
            let known = lock(&self.recent).get(key);
            let coded = known.unwrap_or_else(|| {
                let references = used.iter().map(|&(frame, (_, other))| ReferenceFrame {
                    decoded: &other.plane,
                    motion: analysis.motion(picture.frame, frame),
                    delta: frame as i32 - picture.frame as i32,
                    indices: picture.lists.each_ref().map(|list| list.iter().position(|&listed| listed == frame)),
                });
                let coded = Arc::new(code_picture(
                    &analysis.frames[picture.frame].plane,
                    &references.collect_vec(),
                    qp,
                    lambda,
                ));
                lock(&self.recent).insert(key, coded.clone());
                coded
            });
            measurement.picture_bits[picture.frame] += coded.bits;
            if let Some(similarity) = measurement.ssim.get_mut(picture.frame) {
                let source = excerpt.frames()[picture.frame].chunks(excerpt.width());
                *similarity = ssim(excerpt.width(), source, coded.plane.rows());
            }
            measurement.psnr[picture.frame] = excerpt.psnr_of_error(coded.squared_error);
            decoded.insert(picture.frame, (key, coded));
            decoded.retain(|frame, _| last_users.get(frame).is_some_and(|&user| user != picture.frame));
        }
        measurement.bits = measurement.picture_bits.iter().sum();
        Ok(measurement)
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests;
