//! `[limits]`: a generated GOP is fitted to them, and a listed one is checked.

use itertools::Itertools;

use crate::{
    hevc::{
        dpb::Buffering,
        syntax::{self, Demand, level_name},
    },
    planning::{
        gop::{DpbRequirements, GivenUp, Gop, Kind, Picture, Recipe, Schedule},
        input::Video,
    },
    support::error::{Diagnostic, Error, ErrorKind, Result},
};

use super::{Headers, headers};

/// The most that the limits allow.
#[derive(Clone, Copy)]
pub struct Allowed {
    pub dpb_size: usize,
    pub reorder: usize,
    /// What the pictures ask of a level, but for their DPB.
    demand: Demand,
}

impl Allowed {
    fn admits(self, needs: Buffering) -> bool {
        needs.dpb_size <= self.dpb_size && needs.reorder <= self.reorder
    }
}

fn fault(line: Option<usize>, message: String, help: String) -> Error {
    Diagnostic { kind: ErrorKind::Limit, line, ..Diagnostic::new(message, help) }.into()
}

/// Fails if the level is too low for any GOP.
pub fn allowed(gop: &Gop, video: Video, template: Option<&Headers>) -> Result<Allowed> {
    let (limits, slices) = (gop.limits, gop.sequence.slices_per_picture);
    let demand = template.map_or(headers::demand(video, 1, slices), |own| Demand { dpb_size: 1, ..own.demand(slices) });
    if let Some(level) = limits.level_idc {
        let declared = template.map(|own| own.sps.profile_tier_level.general_level_idc);
        if let Some(name) = declared.filter(|&declared| declared > level).map(level_name) {
            let message = format!("the template declares level {name}, but [limits] allows {}", level_name(level));
            return Err(fault(limits.line, message, format!("raise `level` to \"{name}\", or use another template")));
        }
        if let Some(lack) = syntax::level_lack(level, demand) {
            return Err(fault(limits.line, lack, raise_level(demand)));
        }
        if let Some(lack) = demand.first_picture_lack(declared.or(syntax::level_idc(demand).ok()).unwrap_or(level)) {
            return Err(fault(limits.line, lack, "lower `slices_per_picture`: no higher level allows more".into()));
        }
    }
    let by_level = limits.level_idc.and_then(|level| demand.max_dpb_size(level));
    let dpb_size = limits.dpb_size.into_iter().chain(by_level).min().unwrap_or(usize::MAX);
    Ok(Allowed { dpb_size, reorder: limits.reorder.unwrap_or(usize::MAX), demand })
}

fn raise_level(demand: Demand) -> String {
    match syntax::level_idc(demand) {
        Ok(level) => format!("raise `level` to \"{}\"", level_name(level)),
        Err(_) => "lower the picture size or the frame rate, as no level is high enough".into(),
    }
}

/// Brings `gop` within its limits. Returns its schedule, what that needs, and the references that it gave up.
pub fn fit(
    gop: &mut Gop,
    video: Video,
    template: Option<&Headers>,
) -> Result<(Schedule, DpbRequirements, Vec<GivenUp>)> {
    let (allowed, schedule) = (allowed(gop, video, template)?, Schedule::new(gop)?);
    let survey = schedule.survey();
    if allowed.admits(survey.highest()) {
        return Ok((schedule, survey, Vec::new()));
    }
    let Some(recipe) = gop.recipe else { return Err(listed_fault(gop, &survey, allowed)) };
    let long_term = gop.long_term.map_or(0, |rules| rules.most_held(gop.sequence.random_access_period()));
    let room = allowed.dpb_size.saturating_sub(long_term);
    let (fitted, mut given_up) = regenerate(gop, Recipe { room: Some(room), ..recipe })?;
    let schedule = Schedule::new(&fitted)?;
    let survey = schedule.survey();
    if !allowed.admits(survey.highest()) {
        return Err(generated_fault(gop, recipe, allowed)?);
    }
    *gop = fitted;
    given_up.extend(schedule.shortened(gop).into_iter().flat_map(|shortened| shortened.given_up));
    Ok((schedule, survey, given_up))
}

fn regenerate(gop: &Gop, recipe: Recipe) -> Result<(Gop, Vec<GivenUp>)> {
    let (mut structure, given_up) = recipe.structure().map_err(|_| Error::internal("a fitted GOP is not valid"))?;
    structure.stated_intra_qp_offset = gop.structure.stated_intra_qp_offset;
    Ok((Gop { structure, recipe: Some(recipe), ..gop.clone() }, given_up))
}

/// What `needs` has over the limits, and the least limits that would do.
fn excess(gop: &Gop, needs: Buffering, allowed: Allowed) -> (String, String) {
    let (limits, Buffering { dpb_size, reorder, .. }) = (gop.limits, needs);
    let mut parts = Vec::new();
    if let Some(most) = limits.dpb_size.filter(|&most| dpb_size > most) {
        parts.push((format!("`dpb_size` is {most}"), format!("raise `dpb_size` to {dpb_size}")));
    }
    let by_level = limits.level_idc.and_then(|level| Some((level_name(level), allowed.demand.max_dpb_size(level)?)));
    if let Some((level, most)) = by_level.filter(|&(_, most)| dpb_size > most) {
        let Demand { width, height, .. } = allowed.demand;
        let limit = format!("level {level} allows a DPB of {most} at {width}x{height}");
        parts.push((limit, raise_level(Demand { dpb_size, ..allowed.demand })));
    }
    if reorder > allowed.reorder {
        parts.push((format!("`reorder` is {}", allowed.reorder), format!("raise `reorder` to {reorder}")));
    }
    (parts.iter().map(|(limit, _)| limit).join(" and "), parts.iter().map(|(_, cure)| cure).join(" and "))
}

/// Nothing fits. Says what would.
fn generated_fault(gop: &Gop, recipe: Recipe, allowed: Allowed) -> Result<Error> {
    let least = |size: i32| -> Result<Buffering> {
        let (smallest, _) = regenerate(gop, Recipe { size, room: Some(0), ..recipe })?;
        Ok(Schedule::new(&smallest)?.survey().highest())
    };
    let needs = least(recipe.size)?;
    let (limits, raise) = excess(gop, needs, allowed);
    let mut sizes = (1..recipe.size).rev().filter(|size| recipe.kind != Kind::Layered || size.count_ones() == 1);
    let smaller = match sizes.find(|&size| least(size).is_ok_and(|needs| allowed.admits(needs))) {
        Some(size) if recipe.kind == Kind::Layered => {
            format!(", or use `temporal_layers = {}`: a GOP of {size} is the largest that fits", size.ilog2() + 1)
        }
        Some(size) => format!(", or use `size = {size}`, the largest GOP that fits"),
        None if gop.long_term.is_some() => ", or hold fewer long-term pictures; no smaller GOP fits".into(),
        None => "; no smaller GOP fits".into(),
    };
    let message = format!(
        "with only its nearest references, a GOP of {} needs a DPB of {} and a reorder depth of {}, but {limits}",
        recipe.size, needs.dpb_size, needs.reorder
    );
    Ok(fault(gop.limits.line, message, raise + &smaller))
}

fn listed_fault(gop: &Gop, survey: &DpbRequirements, allowed: Allowed) -> Error {
    let needs = survey.highest();
    let line = |picture: &Picture| Some(gop.structure.rows()[gop.structure.row_of(picture.poc)].line);
    let (limits, raise) = excess(gop, needs, allowed);
    if needs.dpb_size <= allowed.dpb_size {
        let (picture, reorder) = (&survey.most_reordered, needs.reorder);
        let message = format!("POC {} has a reorder depth of {reorder}, but {limits}", picture.poc);
        return fault(line(picture), message, format!("{raise}, or code POC {} earlier", picture.poc));
    }
    let Picture { poc, rps, long_term, waiting, .. } = &survey.fullest;
    let others = [(long_term.len(), "long-term"), (*waiting, "waiting for output")];
    let others =
        others.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!(", {count} {what}")).join("");
    let message = format!(
        "the DPB is fullest at POC {poc}, with {} pictures (its set {rps}{others} and itself), but {limits}",
        needs.dpb_size
    );
    let help = format!("{raise}, or give up references so that POC {poc} holds fewer");
    fault(line(&survey.fullest), message, help)
}
