//! The built-in encoder: a closed loop over luma that estimates HEVC's bits and distortion, and writes no stream.
//!
//! [`picture`] codes one picture with HEVC's main tools in small: a quadtree of blocks, merged or searched motion from
//! one reference or two, intra prediction, three transforms, and deblocking. Its decisions are by rate and distortion,
//! with the prices in [`tuning`]. Its samples and costs are integers, so it gives the same result on every machine.
//!
//! [`Model`] saves work between trials in two ways. [`motion`] is searched once for each pair of source frames. And a
//! picture is not coded again while its QP and all that it predicts from are as in a recent trial, so a trial that
//! changes an upper sub-layer costs only that sub-layer.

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
    trial::{Encoder, EncoderError, Measurement, Trial},
};

/// The luma samples in each of the two generations of recent pictures. Each sample takes about three bytes.
const RECENT_SAMPLES: usize = 20 << 20;

/// The encoder that needs nothing installed. It ranks GOPs much as HM does, some hundred times as fast.
///
/// It keeps the motion of every excerpt that it has seen until it is dropped.
#[derive(Default)]
pub struct Model {
    analyses: Mutex<FxHashMap<u64, Arc<Analysis>>>,
    recent: Mutex<RecentPictures>,
}

/// What all trials of one excerpt share.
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

/// Decoded pictures by a hash of all that they depend on. When the newer generation is full, the older is dropped.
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

/// A panic in another thread cannot leave either cache half updated.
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
        // Headers do not shrink with a picture, but its data shrinks by about its side.
        let mut measurement =
            Measurement::new(trial.header_bits() / excerpt.reduction as u64, vec![0.0; excerpt.frames().len()]);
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
            measurement.bits += coded.bits;
            measurement.psnr[picture.frame] = excerpt.psnr_of_error(coded.squared_error);
            decoded.insert(picture.frame, (key, coded));
        }
        Ok(measurement)
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model").finish_non_exhaustive()
    }
}
