//! The differences between the six syntaxes for sets. The writer, the parser and the search all take them from here.
//!
//! Where a proposal contradicts itself, this code follows its semantics:
//!
//! - Several of G198's loops run to `<=` where they mean `<`. Its loop over `ref_idc` is right as printed, because it
//!   has an entry for delta 0.
//! - In G198, a full set costs one `partial_ref_pic_set_flag` each time the cycle passes it, even if no partial set is
//!   taken from it.
//! - J0185's slides drop the prediction flag of set 0, although their syntax table still has it. One slide calls
//!   `disable_rps_prediction_flag` by the name `disable_rps_present_flag`.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{
    hevc::bits::{Io, Result, ue_bits},
    support::{error::Error, names::value_named},
};

/// The most sets in a table.
pub const MAX_TABLE: usize = 64;

/// A syntax for reference picture sets. Real decoders read only [`Dialect::Hevc`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Dialect {
    /// The published standard
    #[default]
    Hevc,
    /// JCTVC-F493: explicit sets only
    F493,
    /// JCTVC-G198: prediction from any earlier set, in the PPS
    G198,
    /// JCTVC-G198 with partial sets
    G198Partial,
    /// Working draft 7: the bits of g198, in the SPS
    Wd7,
    /// JCTVC-J0185: wd7 with a unified delta_idx
    J0185,
}

impl Dialect {
    pub(crate) const ALL: [Self; 6] = [Self::Hevc, Self::F493, Self::G198, Self::G198Partial, Self::Wd7, Self::J0185];
}

impl FromStr for Dialect {
    type Err = Error;

    /// Parses the name that the dialect prints as, in any letter case.
    fn from_str(name: &str) -> std::result::Result<Self, Error> {
        value_named("dialect", &Self::ALL, name)
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Hevc => "hevc",
            Self::F493 => "f493",
            Self::G198 => "g198",
            Self::G198Partial => "g198-partial",
            Self::Wd7 => "wd7",
            Self::J0185 => "j0185",
        })
    }
}

/// The meaning of J0185's control flags, which hold for a whole table. Every other dialect has `PerSet`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Control {
    #[default]
    PerSet,
    Disabled,
    /// Every predicted set has its source this many places earlier.
    Unified(usize),
}

/// Which earlier sets a set can be predicted from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    None,
    /// Only the set this many places earlier, which takes no bits to name.
    Fixed(usize),
    /// Any earlier set, named by `delta_idx_minus1`.
    Coded,
}

impl Reach {
    /// The bits that name the set `distance` places earlier, or `None` if that set is out of reach.
    pub fn bits(self, distance: usize) -> Option<u32> {
        match self {
            Self::None => None,
            Self::Fixed(only) => (distance == only).then_some(0),
            Self::Coded => distance.checked_sub(1).map(|minus1| ue_bits(minus1 as u32)),
        }
    }
}

/// A dialect together with the values of its control flags.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Syntax {
    pub dialect: Dialect,
    pub control: Control,
}

impl Syntax {
    pub fn new(dialect: Dialect) -> Self {
        Self { dialect, control: Control::PerSet }
    }

    pub fn reach(self, in_slice: bool) -> Reach {
        match (self.dialect, self.control) {
            (Dialect::F493, _) | (_, Control::Disabled) => Reach::None,
            (_, Control::Unified(distance)) => Reach::Fixed(distance),
            (Dialect::Hevc, _) if !in_slice => Reach::Fixed(1),
            _ => Reach::Coded,
        }
    }

    /// Whether set `index` starts with `inter_ref_pic_set_prediction_flag`.
    pub fn has_flag(self, index: usize) -> bool {
        let on_first = !matches!(self.dialect, Dialect::Hevc | Dialect::J0185);
        self.reach(false) != Reach::None && (index > 0 || on_first)
    }

    pub fn has_partial_sets(self) -> bool {
        self.dialect == Dialect::G198Partial
    }

    /// Reads or writes the elements before a table's sets: the numbers of full and partial sets, and any control flags.
    pub fn head(&mut self, io: &mut impl Io, full: &mut u32, partial: &mut u32) -> Result {
        let max = MAX_TABLE as u32;
        match self.dialect {
            Dialect::F493 | Dialect::G198 => io.ue("num_ref_pic_sets", full, max),
            Dialect::G198Partial => {
                io.ue("num_full_ref_pic_sets", full, max)?;
                io.ue("num_partial_ref_pic_sets", partial, if *full == 0 { 0 } else { max - *full })
            }
            Dialect::Hevc | Dialect::Wd7 => io.ue("num_short_term_ref_pic_sets", full, max),
            Dialect::J0185 => {
                io.ue("num_short_term_ref_pic_sets", full, max)?;
                self.control_flags(io)
            }
        }
    }

    fn control_flags(&mut self, io: &mut impl Io) -> Result {
        let (mut disabled, mut unified, mut minus1) = match self.control {
            Control::Disabled => (true, false, 0),
            Control::PerSet => (false, false, 0),
            Control::Unified(distance) => (false, true, distance.saturating_sub(1) as u32),
        };
        io.flag("disable_rps_prediction_flag", &mut disabled)?;
        if !disabled {
            io.flag("unified_rps_prediction_control_present_flag", &mut unified)?;
            if unified {
                io.ue("unified_delta_idx_minus1", &mut minus1, MAX_TABLE as u32 - 1)?;
            }
        }
        self.control = match (disabled, unified) {
            (true, _) => Control::Disabled,
            (false, true) => Control::Unified(minus1 as usize + 1),
            (false, false) => Control::PerSet,
        };
        Ok(())
    }
}
