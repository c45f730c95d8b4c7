//! What a run of pictures asks of the buffer (H.265 7.4.3.2.1, C.5.2).
//!
//! A picture must stay while it is a reference, and until every picture with a lower POC has come. The second is only
//! known afterwards, so each new picture lengthens the stay of those that it is shown before.

use serde::Serialize;

use crate::hevc::rps::Rps;

use super::SUB_LAYERS;

/// The pictures with the highest POCs that are followed. No conforming stream holds back more than 16.
const FOLLOWED: usize = 64;
/// How many pictures back the fullness can still be corrected.
const HISTORY: usize = 256;

/// The needs of the pictures up to one sub-layer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Buffering {
    /// With the current picture.
    pub dpb_size: usize,
    /// The most pictures that are coded before one and shown after it.
    pub reorder: usize,
    /// The most pictures that are shown before one and coded after it.
    pub latency: usize,
}

impl Buffering {
    /// The least that bare sets need. They do not say which pictures wait for output without being references.
    pub fn of_sets(sets: &[Rps]) -> Self {
        let most = |size: fn(&Rps) -> usize| sets.iter().map(size).max().unwrap_or(0);
        Self { dpb_size: most(Rps::len) + 1, reorder: most(|set| set.halves().1.len()), latency: 0 }
    }

    /// Enough for both.
    pub fn max(self, other: Self) -> Self {
        Self {
            dpb_size: self.dpb_size.max(other.dpb_size),
            reorder: self.reorder.max(other.reorder),
            latency: self.latency.max(other.latency),
        }
    }
}

/// A picture, as far as the meter cares.
#[derive(Clone, Copy, Debug)]
pub struct Shown {
    pub poc: i64,
    pub temporal_id: u8,
    /// PicOutputFlag.
    pub is_output: bool,
    /// The entries of its set, long-term and missing ones included.
    pub set_size: usize,
}

#[derive(Clone, Copy, Debug)]
struct Followed {
    poc: i64,
    /// The last step whose fullness counts it.
    counted_until: usize,
    /// PicLatencyCount.
    latency: usize,
}

#[derive(Clone, Debug, Default)]
struct Layer {
    steps: usize,
    /// In rising order.
    followed: Vec<Followed>,
    /// For the last steps: the pictures held, and the entries that name none.
    fullness: Vec<(usize, usize)>,
    needs: Buffering,
    held: usize,
    largest_set: usize,
}

impl Layer {
    fn add(&mut self, picture: Shown, held: impl Iterator<Item = i64>) -> bool {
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
            self.followed.insert(place, Followed { poc: picture.poc, counted_until: now, latency: 0 });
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
    /// Up to the highest temporal id so far. Each sees the pictures up to its own.
    layers: Vec<Layer>,
}

impl Meter {
    /// Before the first picture of a coded video sequence, when all others have been output.
    pub fn restart(&mut self) {
        self.layers.iter_mut().for_each(|layer| layer.followed.clear());
    }

    /// Takes the next picture in coding order. `held` has the POC and the temporal id of each picture in its set.
    /// Returns whether any need has grown.
    pub fn add(&mut self, picture: Shown, held: impl Iterator<Item = (i64, u8)> + Clone) -> bool {
        let lowest = usize::from(picture.temporal_id).min(SUB_LAYERS - 1);
        if self.layers.len() <= lowest {
            self.layers.resize(lowest + 1, self.layers.last().cloned().unwrap_or_default());
        }
        let mut has_grown = false;
        for (top, layer) in self.layers.iter_mut().enumerate().skip(lowest) {
            has_grown |= layer.add(picture, held.clone().filter(|&(_, id)| usize::from(id) <= top).map(|(poc, _)| poc));
        }
        has_grown
    }

    /// Whether a recent picture of this coded video sequence had this POC.
    pub fn has_shown(&self, poc: i64) -> bool {
        self.layers.last().is_some_and(|layer| layer.followed.binary_search_by_key(&poc, |known| known.poc).is_ok())
    }

    /// The highest temporal id so far, plus 1.
    pub fn sub_layers(&self) -> usize {
        self.layers.len()
    }

    /// The needs so far of the pictures up to `temporal_id`. Every entry of a set counts, also one for a picture of
    /// a higher layer, since decoders make up the pictures that they miss.
    pub fn needs(&self, temporal_id: usize) -> Buffering {
        self.layers
            .iter()
            .take(temporal_id.saturating_add(1))
            .fold(Buffering::default(), |all, layer| all.max(layer.needs))
    }

    /// The DPB size without the entries that name no picture: all that the standard demands.
    pub fn least_dpb_size(&self, temporal_id: usize) -> usize {
        self.layers.iter().take(temporal_id.saturating_add(1)).map(|layer| layer.held).max().unwrap_or(0)
    }

    /// The most entries in any set.
    pub fn largest_set(&self) -> usize {
        self.layers.last().map_or(0, |layer| layer.largest_set)
    }

    /// How full the buffer of all layers was at each of the last pictures, latest first. A later picture can still
    /// raise these.
    pub fn recent_fullness(&self) -> impl Iterator<Item = usize> + '_ {
        self.layers.last().into_iter().flat_map(|layer| {
            let steps = (layer.steps.saturating_sub(HISTORY)..layer.steps).rev();
            steps.map(|step| layer.fullness[step % HISTORY]).map(|(held, absent)| held + absent)
        })
    }
}
