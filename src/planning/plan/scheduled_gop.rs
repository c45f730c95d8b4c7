//! Schedules a GOP within its `[limits]`: a generated GOP is fitted to them, and a listed one is checked.
//!
//! This step neither searches for a table nor writes headers, so a search over GOPs can afford it for each candidate.

use crate::{
    hevc::{rps::MAX_PICTURES, syntax::SliceType},
    planning::{
        gop::{DpbRequirements, GivenUp, Gop, Recipe, Schedule, StructureKind, generate::QpScale},
        input::Video,
    },
    support::error::{Error, Result},
};

use super::{
    Headers,
    limit_checks::{self, DpbLimits, limit_fault},
};

/// A GOP that keeps to its limits, with every picture of its sequence.
#[derive(Clone, Debug)]
pub struct ScheduledGop {
    /// The GOP after fitting.
    pub gop: Gop,
    pub schedule: Schedule,
    pub dpb: DpbRequirements,
    /// The references that a generated GOP does without, to fit into the DPB.
    pub given_up: Vec<GivenUp>,
    /// The other ways in which a generated GOP was changed to fit.
    pub warnings: Vec<String>,
}

impl ScheduledGop {
    /// Fails if `gop` cannot keep to its limits. The picture size, which sets a level's DPB size, is that of
    /// `template` if there is one, and else that of `video`.
    pub fn new(mut gop: Gop, video: Video, template: Option<&Headers>) -> Result<Self> {
        let (allowed, mut warnings) = (DpbLimits::new(&gop, video, template)?, Vec::new());
        if let Some(recipe) = gop.recipe {
            let recipe = fit_lists(&gop, fit_delay(&gop, recipe, &mut warnings), &mut warnings);
            if !warnings.is_empty() {
                gop = regenerate(&gop, recipe)?.0;
            }
        }
        let mut scheduled = Self::unchecked(gop, Vec::new())?;
        if !allowed.admits(scheduled.dpb.highest()) {
            scheduled = scheduled.fit_dpb(allowed)?;
        }
        // This comes last, because a picture's QP offset depends on whether others refer to it.
        if let Some(recipe) = scheduled.gop.recipe
            && let qp_scale @ Some(_) = scheduled.fit_qp_spread(&mut warnings)
        {
            let (gop, _) = regenerate(&scheduled.gop, Recipe { qp_scale, ..recipe })?;
            scheduled = Self::unchecked(gop, scheduled.given_up)?;
        }
        limit_checks::check_pictures(&scheduled.gop, &scheduled.schedule)?;
        scheduled.check_largest_dpb()?;
        Ok(Self { warnings, ..scheduled })
    }

    fn unchecked(gop: Gop, given_up: Vec<GivenUp>) -> Result<Self> {
        let schedule = Schedule::new(&gop)?;
        Ok(Self { dpb: schedule.dpb_requirements(), gop, schedule, given_up, warnings: Vec::new() })
    }

    /// The generated GOP with as many of its references as `allowed` has room for.
    fn fit_dpb(&self, allowed: DpbLimits) -> Result<Self> {
        let gop = &self.gop;
        let Some(recipe) = gop.recipe else { return Err(allowed.listed_fault(gop, &self.dpb)) };
        let long_term = gop.long_term.map_or(0, |rules| rules.most_held(gop.sequence.random_access_period()));
        let room = Some(allowed.dpb_size.saturating_sub(long_term));
        let (fitted, given_up) = regenerate(gop, Recipe { room, ..recipe })?;
        let mut fitted = Self::unchecked(fitted, given_up)?;
        if !allowed.admits(fitted.dpb.highest()) {
            return Err(nothing_fits(gop, recipe, allowed)?);
        }
        let shortened = fitted.schedule.shortened(&fitted.gop);
        fitted.given_up.extend(shortened.into_iter().flat_map(|shortened| shortened.given_up));
        Ok(fitted)
    }

    /// The scale that brings the QP offsets within `qp_spread`, or `None` if they need no scaling. It moves them
    /// towards the stated intra offset, or else towards the base QP.
    fn fit_qp_spread(&self, warnings: &mut Vec<String>) -> Option<QpScale> {
        let (structure, most) = (&self.gop.structure, self.gop.limits.qp_spread? as i32);
        // The whole GOP's offsets count even if the planned frames end before it, and a shortened GOP can add others.
        let scheduled = self.schedule.counted().map(|(picture, _)| picture.qp_offset);
        let offsets = scheduled.chain(structure.qp_offsets());
        let spread = offsets.clone().max()? - offsets.min()?;
        (spread > most && self.gop.sequence.intra_period != Some(1)).then(|| {
            warnings.push(format!("to keep to `qp_spread = {most}`, the QP offsets are scaled by {most}/{spread}"));
            QpScale { pivot: structure.stated_intra_qp_offset.unwrap_or(0), numerator: most, denominator: spread }
        })
    }

    /// Fails if long-term pictures, or pictures that wait for output, overfill the largest DPB that HEVC has.
    fn check_largest_dpb(&self) -> Result<()> {
        let needs = self.dpb.highest();
        if needs.dpb_size <= MAX_PICTURES + 1 {
            return Ok(());
        }
        let (cause, help) = match self.dpb.fullest.long_term.len() {
            0 => (
                format!("up to {} pictures that wait for output", needs.reorder),
                "code the pictures nearer to their output order",
            ),
            count => {
                (format!("{count} long-term pictures"), "lower `count` under [long_term], or use fewer references")
            }
        };
        let message = format!("the DPB is too large: with {cause} it must hold {}, but HEVC allows 16", needs.dpb_size);
        Err(limit_fault(Some(self.gop.structure.rows()[0].line), message, help))
    }
}

impl Schedule {
    /// The most frames that an encoder must wait for before it can code a frame: 7 in a hierarchy of 8.
    pub fn delay(&self) -> usize {
        self.gops().flat_map(|gop| limit_checks::waits(&gop.pictures)).map(|(_, frames)| frames).max().unwrap_or(0)
    }
}

fn regenerate(gop: &Gop, recipe: Recipe) -> Result<(Gop, Vec<GivenUp>)> {
    let (mut structure, given_up) = recipe.structure().map_err(|_| Error::internal("a fitted GOP is not valid"))?;
    structure.stated_intra_qp_offset = gop.structure.stated_intra_qp_offset.or(structure.stated_intra_qp_offset);
    Ok((Gop { structure, recipe: Some(recipe), ..gop.clone() }, given_up))
}

/// Splits a hierarchy that waits too long into the fewest equal parts that do not, so that an intra period which
/// whole GOPs filled is usually still filled by whole GOPs.
fn fit_delay(gop: &Gop, recipe: Recipe, warnings: &mut Vec<String>) -> Recipe {
    let size = recipe.size as usize;
    let longest = gop.sequence.intra_period.map_or(size, |period| size.min(period as usize));
    let Some(delay) =
        gop.limits.delay.filter(|&delay| recipe.kind == StructureKind::Hierarchical && longest - 1 > delay)
    else {
        return recipe;
    };
    let fitted = size.div_ceil(size.div_ceil(delay + 1));
    warnings.push(format!("to keep to `delay = {delay}`, the GOP of {size} becomes a GOP of {fitted}"));
    Recipe { size: fitted as i32, ..recipe }
}

/// Shortens the lists to `active_refs` and `total_active_refs`. Long-term pictures later take only the room that is left.
fn fit_lists(gop: &Gop, recipe: Recipe, warnings: &mut Vec<String>) -> Recipe {
    let [l0, l1] =
        gop.limits.longest_lists([recipe.refs[0], if recipe.slice_type == SliceType::B { recipe.refs[1] } else { 0 }]);
    let refs = [l0, l1.max(1)];
    let slice_type = if l1 == 0 { SliceType::P } else { recipe.slice_type };
    let lists = slice_type.lists();
    if slice_type == recipe.slice_type && refs[..lists] == recipe.refs[..lists] {
        return recipe;
    }
    let counts = if lists == 1 { refs[0].to_string() } else { format!("{refs:?}") };
    let each = gop.limits.active_refs.map(|most| format!("`active_refs = {most:?}`"));
    let together = gop.limits.total_active_refs.map(|most| format!("`total_active_refs = {most}`"));
    let limits = Vec::from_iter(each.into_iter().chain(together)).join(" and ");
    warnings.push(format!("to keep to {limits}, the GOP has {slice_type:?} pictures and `refs = {counts}`"));
    Recipe { refs, slice_type, ..recipe }
}

/// The error for a generated GOP that does not fit even with only its nearest references. It names the smallest
/// limits and the largest GOP that would fit.
fn nothing_fits(gop: &Gop, recipe: Recipe, allowed: DpbLimits) -> Result<Error> {
    let least_needs = |size: i32| {
        let (smallest, _) = regenerate(gop, Recipe { size, room: Some(0), ..recipe })?;
        Ok::<_, Error>(Schedule::new(&smallest)?.dpb_requirements().highest())
    };
    let needs = least_needs(recipe.size)?;
    let (limits, raise) = allowed.excess(gop, needs);
    let mut sizes =
        (1..recipe.size).rev().filter(|size| recipe.kind != StructureKind::Layered || size.count_ones() == 1);
    let smaller = match sizes.find(|&size| least_needs(size).is_ok_and(|needs| allowed.admits(needs))) {
        Some(size) if recipe.kind == StructureKind::Layered => {
            format!(", or use `temporal_layers = {}`, the most that fit", size.ilog2() + 1)
        }
        Some(size) => format!(", or use `size = {size}`, the largest that fits"),
        None if gop.long_term.is_some() => {
            ", or hold fewer long-term pictures; no smaller GOP of this kind fits".into()
        }
        None => "; no smaller GOP of this kind fits".into(),
    };
    let message = format!(
        "with only its nearest references, a GOP of {} needs a DPB of {} and a reorder depth of {}, but {limits}",
        recipe.size, needs.dpb_size, needs.reorder
    );
    Ok(limit_fault(
        gop.limits.line,
        message,
        raise + &smaller + "; `rpsopt design` searches other kinds of GOP within the limits",
    ))
}
