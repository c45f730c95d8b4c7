//! The text report of `optimize`.

use std::fmt;

use itertools::Itertools;

use crate::{
    hevc::{
        rps::Dialect,
        syntax::{level_name, nal::NalHeader},
    },
    planning::{
        gop::{GivenUp, Refresh},
        plan::{CodedTable, LongTermCoding, Objective, Options, Plan, Prediction, SetCoding},
    },
    support::error::printable,
};

use super::{counted, grid::grid, saving};

pub const DRAFT_NOTE: &str = "No real decoder reads a draft dialect: its bits are a measurement.";

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_input(f)?;
        self.write_delay(f)?;
        self.write_switch_points(f)?;
        self.write_given_up(f)?;
        let row = |set: usize| {
            let set = &self.sets()[set];
            let spare = if set.slices == 0 && self.options.spare_sets { " (spare)" } else { "" };
            let coding = SetCoding::describe(set.source, set.delta_rps) + spare;
            let slices = if self.resolved.targets.counted { set.slices.to_string() } else { "-".into() };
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
            let outcome = match bits.checked_sub(baseline) {
                Some(more @ 1..) => format!("this plan takes {} more", counted(more, "bit")),
                _ => format!("this plan saves {}", saving(baseline, bits)),
            };
            [name.into(), baseline.to_string(), outcome]
        };
        let totals = [
            ["this plan".into(), bits.to_string(), parts],
            baseline("every set inline", inline),
            baseline("an explicit table", explicit),
        ];
        grid(f, ["", ">RPS bits", ""], totals)?;
        writeln!(f)?;
        match self.is_optimal() {
            true => writeln!(f, "Proven optimal over {}.", space(&self.options, &self.coded))?,
            false => writeln!(
                f,
                "Not proven optimal: the lower bound over {} is {}, {} less. A higher --effort may close the gap.",
                space(&self.options, &self.coded),
                self.lower_bound(),
                saving(bits, self.lower_bound())
            )?,
        }
        self.write_long_term(f)?;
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

/// The choices that the lower bound on RPS bits covers, in words.
pub fn space(options: &Options, coded: &CodedTable) -> String {
    let choices = match (coded.objective, options.keep_order) {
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
    let rule = if coded.avoids_empty_set_0 { " and without an empty set 0, which some drivers misread" } else { "" };
    format!("{choices}{limit}{rule}{}", if options.spare_sets { ", with the spare sets tried" } else { "" })
}

/// The choices that the bound on long-term and POC bits covers.
pub fn long_term_space(coding: &LongTermCoding) -> String {
    let widths = match coding.widths.clone().into_inner() {
        (only, most) if only == most => format!("a POC of {only} bits"),
        (least, most) => format!("POCs of {least} to {most} bits"),
    };
    format!(
        "{widths} and all sets of candidates, with entries newest first and MSBs wherever a decoder may hold two pictures with the same LSBs"
    )
}

impl Plan {
    fn write_delay(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Some(frames), Some(milliseconds)) = (self.delay(), self.delay_ms()) else { return Ok(()) };
        let fps = (self.frames_per_second() * 1000.0).round() / 1000.0;
        writeln!(f, "Delay: {}, or {milliseconds:.0} ms at {fps} fps", counted(frames as u64, "frame"))
    }

    fn write_switch_points(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((_, schedule)) = self.resolved.gop().filter(|(gop, _)| gop.switch_points) else { return Ok(()) };
        let count = |is_of_kind: fn(NalHeader) -> bool| {
            schedule.counted().filter(|(picture, _)| is_of_kind(picture.header())).map(|(_, count)| count).sum::<u64>()
        };
        let (tsa, stsa, upper) =
            (count(NalHeader::is_tsa), count(NalHeader::is_stsa), count(|nal| nal.temporal_id > 0));
        let nested = if self.headers.sps.sps_temporal_id_nesting_flag { "nested" } else { "not nested" };
        writeln!(
            f,
            "Switch points: {tsa} TSA and {stsa} STSA among {} above sub-layer 0; {nested}",
            counted(upper, "picture")
        )
    }

    fn write_given_up(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let size = self.resolved.gop().map(|(gop, _)| gop.structure.size());
        for (gop_size, pictures) in &self.resolved.given_up.iter().chunk_by(|picture| picture.gop_size) {
            let gop =
                if Some(gop_size) == size { "the GOP".into() } else { format!("the shortened GOP of {gop_size}") };
            writeln!(f, "\nTo fit its limits, {gop} gives up these references:")?;
            let row = |GivenUp { poc, refs, .. }: &GivenUp| [poc.to_string(), refs.iter().join(" ")];
            grid(f, [">POC", "given up"], pictures.map(row))?;
        }
        Ok(())
    }

    fn write_long_term(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Some(coding), Some((gop, _))) = (&self.long_term, self.resolved.gop()) else { return Ok(()) };
        let (sps, slices) = (&self.headers.sps, gop.frames() * gop.sequence.slices_per_picture);
        writeln!(
            f,
            "Long-term pictures take {} bits, {:.2} a slice, with {} in the SPS. A POC of {} bits takes {}.",
            coding.bits,
            coding.bits as f64 / slices as f64,
            counted(sps.long_term.len(), "candidate"),
            sps.poc_lsb_bits(),
            coding.poc_bits
        )?;
        match coding.is_optimal() {
            true => writeln!(f, "Their sum is proven optimal over {}.", long_term_space(coding)),
            false => writeln!(
                f,
                "Their sum is not proven optimal: the lower bound over {} is {}.",
                long_term_space(coding),
                coding.lower_bound
            ),
        }
    }

    fn write_input(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, sets) = (printable(self.name()), counted(self.resolved.targets.sets.len(), "distinct set"));
        match self.resolved.gop() {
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
        let declared = &sps.profile_tier_level;
        let profile = declared
            .profile()
            .map_or_else(|| format!("Profile {}", declared.general_profile_idc), |known| known.name.into());
        let tier = if declared.general_tier_flag { " in the High tier" } else { "" };
        let buffers = &sps.ordering.buffers;
        writeln!(
            f,
            "{profile}, level {}{tier}; DPB size {} and reorder depth {}{}; default active references {l0} and {l1}",
            level_name(declared.general_level_idc),
            buffers.iter().map(|buffer| buffer.max_dec_pic_buffering_minus1 + 1).join("/"),
            buffers.iter().map(|buffer| buffer.max_num_reorder_pics).join("/"),
            if buffers.len() > 1 { " by sub-layer" } else { "" },
        )
    }
}
