//! The JSON report of `optimize`. `docs/optimize.md` describes its keys.

use itertools::Itertools;
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::{
    hevc::{
        bits::{self, Bits},
        rps::{Control, Dialect},
        syntax::{References, SliceType},
    },
    planning::{
        gop::{GopRun, Picture},
        plan::Plan,
    },
};

/// The schedule has types of its own, since with long-term pictures it can be too long to hold as a [`Value`].
#[derive(Serialize)]
struct PlanReport<'a> {
    #[serde(flatten)]
    summary: Value,
    schedule: Vec<PeriodReport<'a>>,
}

#[derive(Serialize)]
struct PeriodReport<'a> {
    repeat: u64,
    gops: Vec<GopReport<'a>>,
}

#[derive(Serialize)]
struct GopReport<'a> {
    repeat: u64,
    span: i32,
    pictures: Vec<PictureReport<'a>>,
}

#[derive(Serialize)]
struct LongTermReport {
    delta: i32,
    used: bool,
    msb: bool,
}

/// A picture's slice header, from its type to its lists.
#[derive(Serialize)]
struct PictureReport<'a> {
    poc: i32,
    nal_unit_type: u8,
    temporal_id: u8,
    slice_type: SliceType,
    qp_offset: i32,
    set: Option<usize>,
    rps_bits: &'a str,
    long_term: Vec<LongTermReport>,
    long_term_bits: String,
    active: [u8; 2],
    active_bits: String,
    lists: &'a [Vec<i32>; 2],
    list_entries: [Vec<u32>; 2],
    list_modification_bits: String,
}

impl Plan {
    /// The JSON report, with all that an encoder needs to write any picture's references.
    pub fn to_json(&self) -> String {
        super::json(&self.json_keys(), self.warnings())
    }

    pub(crate) fn json_keys(&self) -> impl Serialize {
        let periods = self.resolved.schedule.iter().flat_map(|schedule| &schedule.periods);
        let schedule = periods.map(|period| PeriodReport {
            repeat: period.repeat,
            gops: period.gops.iter().map(|gop| self.gop_run(gop)).collect(),
        });
        PlanReport { summary: self.summary(), schedule: schedule.collect() }
    }

    fn gop_run<'a>(&'a self, gop: &'a GopRun) -> GopReport<'a> {
        let pictures = gop.pictures.iter().map(|picture| self.picture(picture)).collect();
        GopReport { repeat: gop.repeat, span: gop.span(), pictures }
    }

    fn summary(&self) -> Value {
        let (sps, pps, is_hevc) = (&self.headers.sps, &self.headers.ppss[0], self.options.dialect == Dialect::Hevc);
        let buffers = sps.ordering.buffers.iter();
        let hex = |units: &Vec<Vec<u8>>| {
            units.iter().map(|unit| unit.iter().map(|byte| format!("{byte:02x}")).join("")).collect_vec()
        };
        let units = self.headers.units().ok().filter(|_| is_hevc).map(|units| units.iter().flat_map(hex).collect_vec());
        let control = self.coded.table.syntax.control;
        let gop = self.resolved.gop();
        json!({
            "input": self.name(),
            "dialect": self.options.dialect,
            "draft": !is_hevc,
            "objective": self.coded.objective,
            "table_bits": self.table_bits(),
            "payload": self.payload(),
            "table_copies": self.table_copies(),
            "slice_bits": self.slice_bits(),
            "rps_bits": self.rps_bits(),
            "lower_bound": self.lower_bound(),
            "optimal": self.is_optimal(),
            "bound_covers": super::plan_text::space(&self.options, &self.coded),
            "baselines": { "inline": self.baselines[0], "explicit_table": self.baselines[1] },
            "long_term_bits": self.long_term_bits(),
            "long_term": self.long_term.as_ref().map(|coding| json!({
                "candidates": sps.long_term.iter().map(|&(poc_lsb, used)| json!({ "poc_lsb": poc_lsb, "used": used })).collect_vec(),
                "poc_bits": coding.poc_bits,
                "lower_bound": coding.lower_bound,
                "optimal": coding.is_optimal(),
                "bound_covers": super::plan_text::long_term_space(coding),
            })),
            "given_up": self.resolved.given_up,
            "other_bits": self.other_totals.iter().map(|&(name, bits)| (name.to_owned(), bits.into())).collect::<Map<String, Value>>(),
            "prediction_disabled": control == Control::Disabled,
            "unified_delta_idx": if let Control::Unified(distance) = control { Some(distance) } else { None },
            "sets": self.sets(),
            "general_profile_idc": sps.profile_tier_level.general_profile_idc,
            "general_tier_flag": sps.profile_tier_level.general_tier_flag,
            "general_level_idc": sps.profile_tier_level.general_level_idc,
            "log2_max_pic_order_cnt_lsb": sps.poc_lsb_bits(),
            "sub_layers": buffers.map(|b| json!({ "dpb_size": b.max_dec_pic_buffering_minus1 + 1, "reorder": b.max_num_reorder_pics })).collect_vec(),
            "delay": self.delay(),
            "delay_ms": self.delay_ms(),
            "sps_temporal_id_nesting_flag": sps.sps_temporal_id_nesting_flag,
            "default_active": pps.default_active().0,
            "active_count_bits": gop.map(|_| self.resolved.default_active().1),
            "lists_modification_present_flag": pps.lists_modification_present_flag,
            "parameter_sets": units,
            "frames": gop.map(|(gop, _)| gop.frames()),
        })
    }

    fn picture<'a>(&'a self, picture: &'a Picture) -> PictureReport<'a> {
        let (pps, set, active) = (&self.headers.ppss[0], self.set_of(picture), picture.active());
        let mut refs = References::for_lists(active, picture.modification(), pps);
        // The schedule's counts and entries are in range, so these cannot fail.
        let shown = |wanted: bool, bits: bits::Result<Bits>| {
            bits.ok().filter(|_| wanted).map(|bits| bits.to_string()).unwrap_or_default()
        };
        let active_bits = Bits::write(|writer| refs.code_active(writer, active.lists(), pps.default_active()));
        let list_bits = Bits::write(|writer| refs.modification.code(writer, active, picture.used()));
        let sps = &self.headers.sps;
        let long_term_bits =
            Bits::write(|writer| picture.long_term_set.clone().code(writer, &sps.long_term, sps.poc_lsb_bits()));
        let long_term = picture.long_term.iter().zip(&picture.long_term_set.pics).map(|(entry, coded)| {
            LongTermReport { delta: entry.delta, used: entry.used, msb: coded.delta_poc_msb_present_flag }
        });
        PictureReport {
            poc: picture.poc,
            nal_unit_type: picture.nal_unit_type,
            temporal_id: picture.temporal_id,
            slice_type: picture.slice_type,
            qp_offset: picture.qp_offset,
            set,
            rps_bits: set.map_or("", |set| &self.sets()[set].slice_header_bits),
            long_term: long_term.collect(),
            long_term_bits: shown(sps.long_term_ref_pics_present_flag && set.is_some(), long_term_bits),
            active: active.0,
            active_bits: shown(active.lists() > 0, active_bits),
            lists: &picture.lists,
            list_entries: refs.modification.0,
            list_modification_bits: shown(pps.lists_modification_present_flag && picture.can_modify(), list_bits),
        }
    }
}
