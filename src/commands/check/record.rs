//! What a baseline records of one input.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize, Serializer, ser::Error};
use serde_json::value::RawValue;

/// The totals that draft proposals would take. Only they are left out of the text reports by default.
pub const DRAFT_TOTALS: [&str; 3] = ["j0055-1", "j0055-2", "n0216"];
/// The total that every input has.
pub const RPS_BITS: &str = "rps_bits";
/// A total that every stream has and no configuration has.
pub const SLICE_HEADER_BITS: &str = "slice_header_bits";
pub const LONG_TERM_BITS: &str = "long_term_bits";
/// The total of each layer above the base layer has a name such as `layer1_rps_bits`.
pub const LAYER_PREFIX: &str = "layer";
/// The name of the base layer's entry in [`InputRecord::length`].
pub const PICTURES: &str = "pictures";
/// The name of `general_level_idc` in [`InputRecord::demands`].
pub const LEVEL_IDC: &str = "level_idc";

/// The names in [`InputRecord::demands`] of the most and the fewest frames between keyframes, which are 0 with fewer than
/// two, and of whether any GOP is open. A record from a baseline before version 3 has none of them.
pub const KEYFRAME_INTERVALS: [&str; 2] = ["keyframe_interval", "shortest_keyframe_interval"];
pub const OPEN_GOP: &str = "open_gop";
/// The name of the errors in decode times, which a record without [`OPEN_GOP`] could not know.
pub const DECODE_TIMES: &str = "timing of decoding";

/// Numbers by name.
pub type Numbers = BTreeMap<String, u64>;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct InputRecord {
    /// The record was migrated from a baseline of version 1, so everything but `totals` is unknown.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub totals_only: bool,
    /// Totals of bits.
    pub totals: Numbers,
    /// The number of pictures in each layer. Empty for bare sets.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub length: Numbers,
    /// What the input demands of a decoder and an encoder: DPB size, reorder depth, delay and level.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub demands: Numbers,
    /// The errors that `verify` finds in a stream, by a name that does not depend on offsets or on wording.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub errors: BTreeMap<String, ErrorCount>,
    /// The RPS table: how often it is sent, and the bits of all those copies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub table: Option<Spending>,
    /// Each set, as it prints: the slices that signal it, and their bits for it. `None` if there are too many sets.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sets: Option<BTreeMap<String, Spending>>,
}

impl InputRecord {
    /// Version 1 recorded nothing but the totals.
    pub fn from_version_1(totals: Numbers) -> Self {
        Self { totals_only: true, totals, ..Self::default() }
    }

    /// The baseline's value for the total `name`. A missing total counts as 0 bits, unless it is
    /// unknown: it is of a layer that could not be read, or it is a stream's total that version 1 did not track.
    pub fn total(&self, name: &str, today: Option<&Self>) -> Option<u64> {
        let is_stream = today.is_some_and(Self::is_stream);
        let came_later = [LONG_TERM_BITS, SLICE_HEADER_BITS].contains(&name) || name.starts_with(LAYER_PREFIX);
        let is_unread = name.starts_with(LAYER_PREFIX) && self.length.get(&length_name(name)) > Some(&0);
        let is_unknown = is_unread || (self.totals_only && is_stream && came_later);
        self.totals.get(name).copied().or((!is_unknown).then_some(0))
    }

    pub fn is_stream(&self) -> bool {
        self.totals.contains_key(SLICE_HEADER_BITS)
    }

    pub fn pictures(&self) -> Option<u64> {
        self.length.get(PICTURES).copied()
    }
}

/// The name of the length that belongs to the total `name`: `layer1_pictures` for `layer1_rps_bits`.
pub fn length_name(name: &str) -> String {
    match name.split_once('_').filter(|_| name.starts_with(LAYER_PREFIX)) {
        Some((layer, _)) => format!("{layer}_{PICTURES}"),
        None => PICTURES.into(),
    }
}

/// How many findings of one name a stream has, and how many pictures they affect.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ErrorCount {
    pub findings: u64,
    pub pictures: u64,
}

/// How often a set or a table is sent, and the bits that this takes in all. In a baseline it is `[times, bits]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(from = "[u64; 2]")]
pub struct Spending {
    pub times: u64,
    pub bits: u64,
}

impl Spending {
    /// The mean bits each time that the set or table is sent.
    pub fn each(self) -> f64 {
        self.bits as f64 / self.times.max(1) as f64
    }
}

impl From<[u64; 2]> for Spending {
    fn from([times, bits]: [u64; 2]) -> Self {
        Self { times, bits }
    }
}

impl Serialize for Spending {
    /// Stays on one line in indented JSON, so that the diff of a baseline has one line for each set that changed.
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        RawValue::from_string(format!("[{}, {}]", self.times, self.bits))
            .map_err(S::Error::custom)?
            .serialize(serializer)
    }
}
