//! From a GOP description to every picture's set, over a sequence of any length.

mod buffer;
mod generate;
mod ladder;
mod schedule;
mod structure;

pub use generate::{hierarchical, low_delay};
pub use schedule::{GopRun, Picture, Schedule};
pub use structure::{Row, Structure};

use crate::{error::Diagnostic, lists::n0216::Enhancement};

/// What stands at each intra period.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Refresh {
    #[default]
    Cra,
    Idr,
    /// An I picture that is no random access point.
    None,
}

impl Refresh {
    /// Each with its name in TOML, in the order of HM's `DecodingRefreshType`.
    pub const NAMES: [(&str, Self); 3] = [("none", Self::None), ("cra", Self::Cra), ("idr", Self::Idr)];
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sequence {
    pub frames: Option<u64>,
    pub intra_period: Option<u64>,
    /// The line that gives the intra period.
    pub intra_period_line: Option<usize>,
    pub refresh: Refresh,
    pub repeat_headers: bool,
    pub slices_per_picture: u64,
    /// Start-up sets are filled up with other pictures, as HM does.
    pub refill: bool,
}

impl Default for Sequence {
    fn default() -> Self {
        Self {
            frames: None,
            intra_period: None,
            intra_period_line: None,
            refresh: Refresh::Cra,
            repeat_headers: false,
            slices_per_picture: 1,
            refill: false,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Gop {
    pub structure: Structure,
    pub sequence: Sequence,
    pub enhancement: Option<Enhancement>,
}

impl Gop {
    /// The frames given, or else whole periods that cover 128 pictures and get past the start-up sets.
    pub fn frames(&self) -> u64 {
        let size = self.structure.size() as u64;
        let unit = self.sequence.intra_period.unwrap_or(size);
        let least = ((self.structure.start_up_gops() as u64 + 1) * size).max(128);
        self.sequence.frames.unwrap_or(least.next_multiple_of(unit) + 1)
    }

    /// Why the intra period does not fit the GOP, if it does not.
    pub fn period_fault(&self) -> Option<Diagnostic> {
        let (period, size) = (self.sequence.intra_period?, self.structure.size() as u64);
        let can_restart = self.structure.is_in_output_order() && self.sequence.refresh != Refresh::None;
        let fault = if period % size != 0 && !can_restart {
            let above = period.next_multiple_of(size);
            let choices = if above > size { format!("{} or {above}", above - size) } else { above.to_string() };
            Diagnostic::new(
                format!("the intra period {period} is not a multiple of the GOP size {size}"),
                format!("use {choices}"),
            )
        } else {
            let (early, leading) =
                self.structure.crosses_last_picture().filter(|_| self.sequence.refresh == Refresh::Idr)?;
            Diagnostic::new(
                format!(
                    "POC {early} is coded before the IDR picture at POC {size}, but shown after its leading picture, POC {leading}"
                ),
                format!("code POC {size} first, or refresh with CRA pictures"),
            )
        };
        Some(Diagnostic { line: self.sequence.intra_period_line, ..fault })
    }
}

#[cfg(test)]
mod tests;
