//! The interface through which a rewrite learns the new form of each parameter set.

use std::{fmt, str::FromStr};

use crate::{
    hevc::{
        pps_defaults::Defaults,
        rps::Rps,
        syntax::{Pps, Sps, Vps},
    },
    planning::plan::Prediction,
    support::{error::Error, names::value_named},
};

/// How much a rewrite may change. Each scope allows all that those before it do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Scope {
    /// How short-term sets, long-term pictures and active counts are signalled
    #[default]
    References,
    /// Also values that a parameter set can carry for its slices, and fields that are wider than they need be
    Defaults,
    /// Also the number of PPS units, which some hardware limits to one, and the POC's width, which can hide losses
    All,
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for Scope {
    type Err = Error;

    /// Takes the name that the scope prints as, in any letter case.
    fn from_str(name: &str) -> Result<Self, Error> {
        value_named("scope", &[Self::References, Self::Defaults, Self::All], name)
    }
}

/// Gives the new form of each parameter set.
///
/// Each result depends only on the parameter set's content, which is `payload`. So equal parameter sets stay equal, and
/// a decoder may use any copy: in a sub-stream, after a seek, or after files are joined.
pub trait Policy: Send + Sync {
    fn scope(&self) -> Scope;

    fn prediction(&self) -> Prediction;

    fn vps(&self, vps: &Vps) -> Vps;

    /// Returns the new SPS, and whether its slices keep the way in which they signal their short-term sets.
    fn sps(&self, payload: &[u8], sps: &Sps) -> (Sps, bool);

    /// Returns the defaults of the PPS units that replace `pps`. The first keeps the id of `pps`.
    fn pps(&self, payload: &[u8], pps: &Pps) -> Vec<Defaults>;

    /// Whether every picture is known to have only one slice.
    fn has_single_slices(&self) -> bool {
        false
    }

    /// Whether the plan has this set, or `None` without a plan.
    fn foresees(&self, _rps: &Rps) -> Option<bool> {
        None
    }
}
