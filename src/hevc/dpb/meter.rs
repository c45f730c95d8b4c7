//! Measures the DPB size, reorder depth and latency that a sequence of pictures needs (H.265 7.4.3.2.1, C.5.2).
//!
//! A picture stays in the DPB while it is a reference, and also until every picture with a lower POC has been decoded.
//! The second condition is only known later. So when a picture arrives that is shown before earlier ones, the meter
//! goes back and counts those earlier pictures as present at every step in between.

use arrayvec::ArrayVec;
use serde::Serialize;

use crate::hevc::rps::Rps;

use super::{Dpb, SUB_LAYERS};

/// How many of the highest POCs are tracked. No conforming stream holds back more than 16 pictures.
const FOLLOWED: usize = 64;
/// The number of past pictures whose DPB fullness can still be corrected.
const HISTORY: usize = 256;
/// The most entries, short-term and long-term, that the syntax allows a set.
const MAX_ENTRIES: usize = 64;

/// What the pictures up to one sub-layer need of the DPB.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Buffering {
    /// The most pictures in the DPB at once, including the picture that is being decoded.
    pub dpb_size: usize,
    /// The most pictures that are coded before any one picture and shown after it.
    pub reorder: usize,
    /// The most pictures that are shown before any one picture and coded after it.
    pub latency: usize,
}

impl Buffering {
    /// A lower bound on the needs of a list of sets. Sets alone do not tell which non-reference pictures wait for
    /// output.
    pub fn of_sets(sets: &[Rps]) -> Self {
        let most = |size: fn(&Rps) -> usize| sets.iter().map(size).max().unwrap_or(0);
        Self { dpb_size: most(Rps::len) + 1, reorder: most(|set| set.halves().1.len()), latency: 0 }
    }

    /// The larger of each need.
    pub fn max(self, other: Self) -> Self {
        Self {
            dpb_size: self.dpb_size.max(other.dpb_size),
            reorder: self.reorder.max(other.reorder),
            latency: self.latency.max(other.latency),
        }
    }
}

/// What the meter needs to know about a picture and its set.
#[derive(Clone, Debug)]
pub struct MeteredPicture {
    pub poc: i64,
    pub temporal_id: u8,
    /// PicOutputFlag, which the constructors set.
    pub is_output: bool,
    /// The number of entries in the set, including those that name no picture.
    set_size: usize,
    /// The POC and the temporal id of each picture that the set names.
    held: ArrayVec<(i64, u8), MAX_ENTRIES>,
}

impl MeteredPicture {
    /// A picture whose set has `entries`: the POC and temporal id of a picture, or `None` if the DPB has no such
    /// picture.
    pub fn new(poc: i64, temporal_id: u8, entries: impl ExactSizeIterator<Item = Option<(i64, u8)>>) -> Self {
        Self {
            poc,
            temporal_id,
            is_output: true,
            set_size: entries.len(),
            held: entries.flatten().take(MAX_ENTRIES).collect(),
        }
    }

    /// The picture for which `dpb` has just been marked. `temporal_id_of` reads a stored picture's temporal id, and
    /// returns `None` for a picture that only stands in for a missing one.
    pub fn in_dpb<T>(poc: i64, temporal_id: u8, dpb: &Dpb<T>, temporal_id_of: impl Fn(&T) -> Option<u8>) -> Self {
        let held = dpb.held().filter_map(|stored| Some((stored.poc, temporal_id_of(&stored.data)?)));
        let set_size = dpb.references().len();
        // The array is filled in place, because moving it would copy all of its capacity.
        let mut picture = Self { poc, temporal_id, is_output: true, set_size, held: ArrayVec::new() };
        picture.held.extend(held.take(MAX_ENTRIES));
        picture
    }
}

/// An output picture that a later picture may still precede in output order.
#[derive(Clone, Copy, Debug)]
struct AwaitingOutput {
    poc: i64,
    /// The last step at which the picture has been counted in the DPB's fullness.
    counted_until: usize,
    /// PicLatencyCount.
    latency: usize,
}

/// Measures the pictures up to one temporal id. Each of those pictures is one step.
#[derive(Clone, Debug, Default)]
struct SubLayerMeter {
    steps: usize,
    /// The pictures with the highest POCs, in rising order of POC.
    followed: Vec<AwaitingOutput>,
    /// A ring buffer over the last steps. Each has the number of pictures held, and the number of set entries that name
    /// no picture.
    fullness: Vec<(usize, usize)>,
    needs: Buffering,
    held: usize,
    largest_set: usize,
}

impl SubLayerMeter {
    fn add(&mut self, picture: &MeteredPicture, held: impl Iterator<Item = i64>) -> bool {
        let (now, before) = (self.steps, (self.needs, self.held, self.largest_set));
        self.largest_set = self.largest_set.max(picture.set_size);
        self.steps += 1;
        self.fullness.resize(HISTORY, (0, 0));
        let mut count = 0;
        for poc in held {
            count += 1;
            if let Some(followed) = self.followed.iter_mut().rev().find(|followed| followed.poc <= poc) {
                followed.counted_until = if followed.poc == poc { now } else { followed.counted_until };
            }
        }
        self.fullness[now % HISTORY] = (count + 1, picture.set_size.saturating_sub(count));
        let mut first_changed = now;
        if picture.is_output {
            let later = self.followed.iter().rev().take_while(|followed| followed.poc > picture.poc).count();
            let place = self.followed.len() - later;
            for waiting in &mut self.followed[place..] {
                let from = (waiting.counted_until + 1).max(self.steps.saturating_sub(HISTORY));
                (from..=now).for_each(|step| self.fullness[step % HISTORY].0 += 1);
                (waiting.counted_until, waiting.latency) = (now, waiting.latency + 1);
                self.needs.latency = self.needs.latency.max(waiting.latency);
                first_changed = first_changed.min(from);
            }
            self.needs.reorder = self.needs.reorder.max(later);
            self.followed.insert(place, AwaitingOutput { poc: picture.poc, counted_until: now, latency: 0 });
            if self.followed.len() == 2 * FOLLOWED {
                self.followed.drain(..FOLLOWED);
            }
        }
        for (held, absent) in (first_changed..=now).map(|step| self.fullness[step % HISTORY]) {
            (self.held, self.needs.dpb_size) = (self.held.max(held), self.needs.dpb_size.max(held + absent));
        }
        (self.needs, self.held, self.largest_set) != before
    }
}

/// Finds, for each sub-layer, the smallest buffer that outputs every picture in order.
#[derive(Clone, Debug, Default)]
pub struct Meter {
    /// One meter for each temporal id so far. Each measures the pictures with that temporal id or a lower one.
    sub_layers: Vec<SubLayerMeter>,
}

impl Meter {
    /// Starts a coded video sequence: all earlier pictures count as output.
    pub fn restart(&mut self) {
        self.sub_layers.iter_mut().for_each(|meter| meter.followed.clear());
    }

    /// Takes the next picture in coding order. Returns whether any need has grown.
    pub fn add_picture(&mut self, picture: &MeteredPicture) -> bool {
        let lowest = usize::from(picture.temporal_id).min(SUB_LAYERS - 1);
        if self.sub_layers.len() <= lowest {
            self.sub_layers.resize(lowest + 1, self.sub_layers.last().cloned().unwrap_or_default());
        }
        let mut has_grown = false;
        for (top, meter) in self.sub_layers.iter_mut().enumerate().skip(lowest) {
            has_grown |= meter.add(
                picture,
                picture.held.iter().copied().filter(|&(_, id)| usize::from(id) <= top).map(|(poc, _)| poc),
            );
        }
        has_grown
    }

    /// Whether a recent output picture of the current coded video sequence had this POC.
    pub fn has_shown(&self, poc: i64) -> bool {
        self.sub_layers.last().is_some_and(|meter| meter.followed.binary_search_by_key(&poc, |known| known.poc).is_ok())
    }

    /// The highest temporal id so far, plus 1.
    pub fn sub_layers(&self) -> usize {
        self.sub_layers.len()
    }

    /// The needs so far of the pictures up to `temporal_id`. Every entry of a set takes room, even one for a picture of
    /// a higher sub-layer, because decoders generate the pictures that they lack.
    pub fn needs(&self, temporal_id: usize) -> Buffering {
        self.sub_layers
            .iter()
            .take(temporal_id.saturating_add(1))
            .fold(Buffering::default(), |all, meter| all.max(meter.needs))
    }

    /// The DPB size that the standard requires, which leaves out the set entries that name no picture.
    pub fn least_dpb_size(&self, temporal_id: usize) -> usize {
        self.sub_layers.iter().take(temporal_id.saturating_add(1)).map(|meter| meter.held).max().unwrap_or(0)
    }

    /// The most entries in any set.
    pub fn largest_set(&self) -> usize {
        self.sub_layers.last().map_or(0, |meter| meter.largest_set)
    }

    /// The DPB's fullness at each of the last pictures, latest first, with all sub-layers decoded. A later picture can
    /// still raise these values.
    pub fn recent_fullness(&self) -> impl Iterator<Item = usize> + '_ {
        self.sub_layers.last().into_iter().flat_map(|meter| {
            let steps = (meter.steps.saturating_sub(HISTORY)..meter.steps).rev();
            steps.map(|step| meter.fullness[step % HISTORY]).map(|(held, absent)| held + absent)
        })
    }
}
