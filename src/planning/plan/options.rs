//! The options of a table search.

use serde::{Deserialize, Serialize};

use crate::{hevc::rps::Dialect, support::progress::Progress};

/// What the search minimises.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Objective {
    /// Every set goes in the parameter set; minimise that table
    Table,
    /// Minimise table bits times copies, plus slice header bits
    Sequence,
}

/// Where a set may be predicted from another. Some decoders and parsers get prediction wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Prediction {
    /// In the table and in slice headers
    Everywhere,
    /// Only in the table
    Sps,
    /// Nowhere, and no partial sets
    None,
}

/// Search and sequence options. Start from [`Options::default`] and set fields.
///
/// A search runs on the current rayon thread pool, and its result never depends on the pool's size.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// The syntax to code the sets in.
    pub dialect: Dialect,
    /// What to minimise. `None` means `Sequence` for a GOP or for sets that give `slices`, and `Table` otherwise.
    pub objective: Option<Objective>,
    /// Whether the table must keep the order in which the input gives the sets.
    pub keep_order: bool,
    /// Where sets may be predicted. `None` means `Everywhere`, except in a rewrite, where it means `Sps`.
    pub prediction: Option<Prediction>,
    /// How hard to search, from 0 up. Effort counts work and not time, and more never gives a worse result.
    pub effort: u32,
    /// Also try sets that no slice selects, as sources for others.
    pub spare_sets: bool,
    /// Overrides the input's number of frames.
    pub frames: Option<u64>,
    /// Overrides the input's intra period. 0 makes only the first picture intra.
    pub intra_period: Option<u64>,
    /// Receives the progress of long work, and can cancel it.
    #[serde(skip)]
    pub progress: Progress,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            dialect: Dialect::Hevc,
            objective: None,
            keep_order: false,
            prediction: None,
            effort: 3,
            spare_sets: false,
            frames: None,
            intra_period: None,
            progress: Progress::default(),
        }
    }
}
