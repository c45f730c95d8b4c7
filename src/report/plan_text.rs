//! The text report of `optimize`.

use std::fmt;

use itertools::Itertools;

use crate::{
    error::printable,
    gop::Refresh,
    plan::{Objective, Options, Plan, Prediction, SetCoding},
    rps::Dialect,
};

use super::{counted, grid::grid, saving};

pub const DRAFT_NOTE: &str = "No real decoder reads a draft dialect: its bits are a measurement.";

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_input(f)?;
        let row = |set: usize| {
            let set = &self.sets()[set];
            let spare = if set.slices == 0 && self.options.spare_sets { " (spare)" } else { "" };
            let coding = SetCoding::describe(set.source, set.delta_rps) + spare;
            let slices = if self.workload.targets.counted { set.slices.to_string() } else { "-".into() };
            [
                set.index.map_or("inline".into(), |index| index.to_string()),
                set.rps.to_string(),
                coding,
                set.bits.to_string(),
                slices,
            ]
        };
        writeln!(f)?;
        grid(
            f,
            [">index", "set, with (kept) pictures", "coding", ">bits", ">slices"],
            self.coded.table_first().into_iter().map(row),
        )?;
        writeln!(f)?;

        let (bits, [inline, explicit]) = (self.rps_bits(), self.baselines);
        let parts = match self.coded.objective {
            Objective::Table => format!("a table of {}", counted(self.coded.table.sets.len(), "set")),
            Objective::Sequence => {
                format!("table {} x {} + slice headers {}", self.table_bits(), self.table_copies(), self.slice_bits())
            }
        };
        let baseline = |name: &str, baseline: u64| {
            [name.into(), baseline.to_string(), format!("this plan saves {}", saving(baseline, bits))]
        };
        let totals = [
            ["this plan".into(), bits.to_string(), parts],
            baseline("every set inline", inline),
            baseline("an explicit table", explicit),
        ];
        grid(f, ["", ">RPS bits", ""], totals)?;
        writeln!(f)?;
        match self.is_optimal() {
            true => writeln!(f, "Proven optimal over {}.", space(&self.options, self.coded.objective))?,
            false => writeln!(
                f,
                "Not proven optimal: the lower bound over {} is {}, {} less. A higher --effort may close the gap.",
                space(&self.options, self.coded.objective),
                self.lower_bound(),
                saving(bits, self.lower_bound())
            )?,
        }
        if self.options.dialect != Dialect::Hevc {
            writeln!(f, "Dialect {}. {DRAFT_NOTE}", self.options.dialect)?;
        }
        if !self.other_totals.is_empty() {
            writeln!(
                f,
                "Other signalling, in bits: {}.",
                self.other_totals.iter().map(|(name, bits)| format!("{name} {bits}")).join(", ")
            )?;
        }
        Ok(())
    }
}

/// The choices that a bound covers.
pub fn space(options: &Options, objective: Objective) -> String {
    let choices = match (objective, options.keep_order) {
        (Objective::Table, true) => "all codings of these sets in the given order",
        (Objective::Table, false) => "all orders and codings of these sets",
        (Objective::Sequence, true) => "all tables of these sets in the given order, and all codings",
        (Objective::Sequence, false) => "all tables of these sets, their orders and codings",
    };
    let limit = match options.prediction {
        Some(Prediction::Sps) => ", without prediction in slice headers",
        Some(Prediction::None) => ", without prediction",
        _ => "",
    };
    format!("{choices}{limit}{}", if options.spare_sets { ", with the spare sets tried" } else { "" })
}

impl Plan {
    fn write_input(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, sets) = (printable(self.name()), counted(self.workload.targets.sets.len(), "distinct set"));
        match self.workload.gop() {
            None => writeln!(f, "{name}: {sets}")?,
            Some((gop, _)) => {
                let refresh = match (gop.sequence.intra_period, gop.sequence.refresh) {
                    (None, _) => "only the first intra".into(),
                    (Some(period), Refresh::Cra) => format!("CRA every {period}"),
                    (Some(period), Refresh::Idr) => format!("IDR every {period}"),
                    (Some(period), Refresh::None) => format!("an I picture every {period}"),
                };
                writeln!(
                    f,
                    "{name}: GOP of {}, {}, {refresh}, {sets}",
                    gop.structure.size(),
                    counted(gop.frames(), "frame")
                )?;
            }
        }
        if self.options.dialect != Dialect::Hevc {
            return Ok(());
        }
        let (sps, [l0, l1]) = (&self.headers.sps, self.headers.ppss[0].default_active().0);
        let profile = match sps.profile_tier_level.general_profile_idc {
            1 => "Main".into(),
            2 => "Main 10".into(),
            other => format!("Profile {other}"),
        };
        let buffers = &sps.ordering.buffers;
        writeln!(
            f,
            "{profile}, level {}; DPB size {} and reorder depth {}{}; default active references {l0} and {l1}",
            f64::from(sps.profile_tier_level.general_level_idc) / 30.0,
            buffers.iter().map(|buffer| buffer.max_dec_pic_buffering_minus1 + 1).join("/"),
            buffers.iter().map(|buffer| buffer.max_num_reorder_pics).join("/"),
            if buffers.len() > 1 { " by sub-layer" } else { "" },
        )
    }
}
