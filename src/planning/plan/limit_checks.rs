//! Checks a scheduled GOP against `[limits]`. Each error names the picture at fault and a limit that would allow it.

use itertools::Itertools;

use crate::{
    hevc::{
        dpb::Buffering,
        syntax::{self, Demand, level_name},
    },
    planning::{
        gop::{DpbRequirements, Gop, Picture, Schedule},
        input::Video,
    },
    support::error::{Diagnostic, Error, ErrorKind, Result},
};

use super::{Headers, headers};

pub fn limit_fault(line: Option<usize>, message: String, help: impl Into<String>) -> Error {
    Diagnostic { kind: ErrorKind::Limit, line, ..Diagnostic::new(message, help) }.into()
}

/// The largest DPB size and reorder depth that `dpb_size`, `reorder` and `level` allow together.
#[derive(Clone, Copy)]
pub struct DpbLimits {
    pub dpb_size: usize,
    pub reorder: usize,
    /// What the pictures ask of a level, apart from their DPB size.
    demand: Demand,
}

impl DpbLimits {
    /// Fails if the level is too low for these pictures, whatever their GOP.
    pub fn new(gop: &Gop, video: Video, template: Option<&Headers>) -> Result<Self> {
        let (limits, slices) = (gop.limits, gop.sequence.slices_per_picture);
        let demand =
            template.map_or(headers::demand(video, 1, slices), |own| Demand { dpb_size: 1, ..own.demand(slices) });
        if let Some(level) = limits.level_idc {
            let declared = template.map(|own| own.sps.profile_tier_level.general_level_idc);
            if let Some(name) = declared.filter(|&declared| declared > level).map(level_name) {
                let message = format!("the template declares level {name}, but [limits] allows {}", level_name(level));
                let help = format!("raise `level` to \"{name}\", or use another template");
                return Err(limit_fault(limits.line, message, help));
            }
            if let Some(lack) = syntax::level_lack(level, demand) {
                return Err(limit_fault(limits.line, lack, raise_level(demand)));
            }
            if let Some(lack) = demand.first_picture_lack(declared.or(syntax::level_idc(demand).ok()).unwrap_or(level))
            {
                return Err(limit_fault(limits.line, lack, "lower `slices_per_picture`: no higher level allows more"));
            }
        }
        let by_level = limits.level_idc.and_then(|level| demand.max_dpb_size(level));
        let dpb_size = limits.dpb_size.into_iter().chain(by_level).min().unwrap_or(usize::MAX);
        Ok(Self { dpb_size, reorder: limits.reorder.unwrap_or(usize::MAX), demand })
    }

    pub fn admits(self, needs: Buffering) -> bool {
        needs.dpb_size <= self.dpb_size && needs.reorder <= self.reorder
    }

    /// Two phrases for a message: the limits that `needs` exceeds, and how far to raise them.
    pub fn excess(self, gop: &Gop, needs: Buffering) -> (String, String) {
        let (limits, Buffering { dpb_size, reorder, .. }) = (gop.limits, needs);
        let mut parts = Vec::new();
        if let Some(most) = limits.dpb_size.filter(|&most| dpb_size > most) {
            parts.push((format!("`dpb_size` is {most}"), format!("raise `dpb_size` to {dpb_size}")));
        }
        let by_level = limits.level_idc.and_then(|level| Some((level_name(level), self.demand.max_dpb_size(level)?)));
        if let Some((level, most)) = by_level.filter(|&(_, most)| dpb_size > most) {
            let Demand { width, height, .. } = self.demand;
            let limit = format!("level {level} allows a DPB of {most} at {width}x{height}");
            parts.push((limit, raise_level(Demand { dpb_size, ..self.demand })));
        }
        if reorder > self.reorder {
            parts.push((format!("`reorder` is {}", self.reorder), format!("raise `reorder` to {reorder}")));
        }
        (parts.iter().map(|(limit, _)| limit).join(" and "), parts.iter().map(|(_, cure)| cure).join(" and "))
    }

    /// The error for a listed GOP whose needs, `dpb`, are over these limits.
    pub fn listed_fault(self, gop: &Gop, dpb: &DpbRequirements) -> Error {
        let needs = dpb.highest();
        let (limits, raise) = self.excess(gop, needs);
        if needs.dpb_size <= self.dpb_size {
            let (picture, reorder) = (&dpb.most_reordered, needs.reorder);
            let message = format!("POC {} has a reorder depth of {reorder}, but {limits}", picture.poc);
            return limit_fault(
                line_of(gop, picture),
                message,
                format!("{raise}, or code POC {} earlier", picture.poc),
            );
        }
        let Picture { poc, rps, long_term, waiting, .. } = &dpb.fullest;
        let others = [(long_term.len(), "long-term"), (*waiting, "waiting for output")];
        let others =
            others.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!(", {count} {what}")).join("");
        let message = format!(
            "the DPB is fullest at POC {poc}, with {} pictures (its set {rps}{others} and itself), but {limits}",
            needs.dpb_size
        );
        let help = format!("{raise}, or give up references so that POC {poc} holds fewer");
        limit_fault(line_of(gop, &dpb.fullest), message, help)
    }
}

fn raise_level(demand: Demand) -> String {
    match syntax::level_idc(demand) {
        Ok(level) => format!("raise `level` to \"{}\"", level_name(level)),
        Err(_) => {
            "lower the picture size, the frame rate or the bit rate, as no level allows them with these tools".into()
        }
    }
}

/// The input line that lists `picture`.
fn line_of(gop: &Gop, picture: &Picture) -> Option<usize> {
    Some(gop.structure.rows()[gop.structure.row_of(picture.poc)].line)
}

/// Each picture of one GOP, with the number of later frames that must have arrived before it is coded.
pub fn waits(in_coding_order: &[Picture]) -> impl Iterator<Item = (&Picture, usize)> {
    in_coding_order.iter().scan(0, |newest, picture| {
        *newest = picture.poc.max(*newest);
        Some((picture, (*newest - picture.poc) as usize))
    })
}

/// Fails with each of `delay`, `active_refs`, `total_active_refs` and `qp_spread` that some picture of `schedule` exceeds.
pub fn check_pictures(gop: &Gop, schedule: &Schedule) -> Result<()> {
    let faults = [
        delay_fault(gop, schedule),
        list_fault(gop, schedule),
        total_fault(gop, schedule),
        qp_spread_fault(gop, schedule),
    ];
    Error::check(faults.iter().flatten().flat_map(Error::diagnostics).cloned().collect())
}

fn delay_fault(gop: &Gop, schedule: &Schedule) -> Option<Error> {
    let most = gop.limits.delay?;
    let all = schedule.gops().flat_map(|run| waits(&run.pictures));
    let (picture, frames) = all.max_by_key(|&(_, frames)| frames).filter(|&(_, frames)| frames > most)?;
    let (poc, awaited) = (picture.poc, picture.poc + frames as i32);
    let message = format!("POC {poc} is coded after POC {awaited}, a delay of {frames}, but `delay` is {most}");
    Some(limit_fault(line_of(gop, picture), message, format!("raise `delay` to {frames}, or code POC {poc} earlier")))
}

fn list_fault(gop: &Gop, schedule: &Schedule) -> Option<Error> {
    let most = gop.limits.active_refs?;
    let pictures = schedule.counted().map(|(picture, _)| picture);
    let mut lists = pictures.clone().cartesian_product(0..2);
    let (picture, list) = lists.find(|&(picture, list)| picture.active().0[list] > most[list])?;
    let needed = [0, 1].map(|list| pictures.clone().map(|picture| picture.active().0[list]).fold(most[list], u8::max));
    let (poc, length) = (picture.poc, picture.lists[list].len());
    let message = format!("list {list} of POC {poc} has a length of {length}, but `active_refs` allows {}", most[list]);
    let change = if most[list] == 0 { "`type = \"P\"`" } else { "a lower `active`" };
    let help = format!("raise `active_refs` to {needed:?}, or give POC {poc} {change}");
    Some(limit_fault(line_of(gop, picture), message, help))
}

fn total_fault(gop: &Gop, schedule: &Schedule) -> Option<Error> {
    let (most, entries) =
        (gop.limits.total_active_refs?, |picture: &&Picture| picture.lists[0].len() + picture.lists[1].len());
    let picture = schedule.counted().map(|(picture, _)| picture).max_by_key(entries)?;
    let (poc, count) = (picture.poc, entries(&picture));
    (count > most.into()).then(|| {
        let message =
            format!("the lists of POC {poc} have {count} entries together, but `total_active_refs` is {most}");
        limit_fault(
            line_of(gop, picture),
            message,
            format!("raise `total_active_refs` to {count}, or give POC {poc} a lower `active`"),
        )
    })
}

fn qp_spread_fault(gop: &Gop, schedule: &Schedule) -> Option<Error> {
    let most = gop.limits.qp_spread?;
    let (lowest, highest) = schedule.counted().map(|(picture, _)| picture.qp_offset).minmax().into_option()?;
    let spread = highest.abs_diff(lowest);
    (spread > most).then(|| {
        let message = format!("the QP offsets run from {lowest} to {highest}, but `qp_spread` is {most}");
        let help = format!("raise `qp_spread` to {spread}, or state a closer `qp_offset` and `intra_qp_offset`");
        limit_fault(gop.limits.line, message, help)
    })
}
