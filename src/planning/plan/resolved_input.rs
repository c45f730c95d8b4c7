//! An input with the sequence options applied: its pictures, and the sets that they signal.

use std::collections::BTreeMap;

use itertools::Itertools;

use crate::{
    hevc::{
        bits::{self, Bits},
        proposals::j0055,
        rps::{MAX_DELTA, Rps},
        syntax::{self, ActiveCounts, MAX_USED, SliceType},
    },
    planning::{
        gop::{DpbRequirements, GivenUp, Gop, Row, Schedule},
        input::{Content, Input, Targets},
    },
    support::{
        error::{Error, ErrorKind, Result},
        limits,
    },
};

use super::{Headers, Options, ScheduledGop, headers};

/// Totals of bits by name, in the order that reports show them.
pub type Totals = Vec<(&'static str, u64)>;

/// An input that is scheduled within its limits, and ready for the table search.
#[derive(Clone, Debug)]
pub struct ResolvedInput {
    pub input: Input,
    /// The sequence's pictures; `None` for bare sets.
    pub schedule: Option<Schedule>,
    /// What the schedule needs of the DPB.
    pub survey: DpbRequirements,
    /// The references that a generated GOP does without, to fit into the DPB.
    pub given_up: Vec<GivenUp>,
    pub targets: Targets,
}

impl ResolvedInput {
    pub fn new(input: &Input, options: &Options) -> Result<Self> {
        Self::under(input, options, None)
    }

    /// Resolves `input` for a stream that has the parameter sets `template`, if there is one.
    pub fn under(input: &Input, options: &Options, template: Option<&Headers>) -> Result<Self> {
        let (mut input, mut survey, mut given_up) = (input.clone(), DpbRequirements::default(), Vec::new());
        let (schedule, targets) = match &mut input.content {
            Content::Sets(targets) => {
                if options.frames.or(options.intra_period).is_some() {
                    input.warnings.push("--frames and --intra-period do nothing to bare sets".into());
                }
                (None, targets.clone())
            }
            Content::Gop(gop) => {
                override_sequence(gop, options)?;
                input.warnings.extend(template.and_then(|template| cap_temporal_ids(gop, template)));
                let scheduled = ScheduledGop::new(gop.clone(), input.video, template)?;
                let schedule = scheduled.schedule;
                (*gop, survey, given_up) = (scheduled.gop, scheduled.dpb, scheduled.given_up);
                input.warnings.extend(scheduled.warnings);
                input.warnings.extend(lost_references(&schedule));
                input.warnings.extend(distant_long_term(&schedule));
                input.warnings.extend(dropped_by_libwebrtc(&schedule));
                let targets = targets(gop, &schedule);
                (Some(schedule), targets)
            }
        };
        if let Some(set) = targets.sets.iter().find(|set| set.refs().count() > MAX_USED) {
            input
                .warnings
                .push(format!("the set {set} uses more than the {MAX_USED} pictures that every HEVC level allows"));
        }
        if let Some(set) = targets.sets.iter().find(|set| set.span() > MAX_DELTA as usize) {
            input.warnings.push(format!(
                "the set {set} can be coded, but no stream may use POCs more than {MAX_DELTA} apart at once"
            ));
        }
        Ok(Self { input, schedule, survey, given_up, targets })
    }

    pub fn gop(&self) -> Option<(&Gop, &Schedule)> {
        match &self.input.content {
            Content::Gop(gop) => Some((gop, self.schedule.as_ref()?)),
            Content::Sets(_) => None,
        }
    }

    /// The most frames that an encoder must wait for before it can code a frame. `None` for bare sets.
    pub fn delay(&self) -> Option<usize> {
        self.schedule.as_ref().map(Schedule::delay)
    }

    /// The `general_level_idc` that a plan without a template declares. `None` for bare sets, or if no level allows the
    /// sequence.
    pub fn level_idc(&self) -> Option<u32> {
        let slices = self.gop()?.0.sequence.slices_per_picture;
        syntax::level_idc(headers::demand(self.input.video, self.survey.highest().dpb_size, slices)).ok()
    }

    /// The PPS's default active counts that cost least over the sequence, and that cost.
    pub fn default_active(&self) -> (ActiveCounts, u64) {
        let mut slices = BTreeMap::<ActiveCounts, u64>::new();
        if let Some((gop, schedule)) = self.gop() {
            for (picture, count) in schedule.counted() {
                *slices.entry(picture.active()).or_default() += count * gop.sequence.slices_per_picture;
            }
        }
        let cost = |defaults: ActiveCounts| {
            let in_slices: u64 =
                slices.iter().map(|(counts, slices)| slices * u64::from(counts.slice_bits(defaults))).sum();
            (defaults, in_slices + self.targets.copies * u64::from(defaults.bits()))
        };
        let candidates = ActiveCounts::candidates(slices.keys().copied());
        candidates.into_iter().map(cost).min_by_key(|&(_, bits)| bits).unwrap_or((ActiveCounts::ONE, 0))
    }

    /// The bits of list modification and of weight tables, where the input has any.
    pub fn other_totals(&self) -> Result<Totals> {
        let mut totals = self.list_totals().map_err(Error::internal)?;
        if !self.input.weights.is_empty() {
            let mut sums = [0; 3];
            for weights in &self.input.weights {
                let costs = weights.context.costs(&weights.table).map_err(Error::internal)?;
                sums.iter_mut().zip(costs).for_each(|(sum, bits)| *sum += weights.slices * bits as u64);
            }
            totals.extend(j0055::TOTALS.into_iter().zip(sums));
        }
        Ok(totals)
    }

    fn list_totals(&self) -> bits::Result<Totals> {
        let Some((gop, schedule)) = self.gop() else { return Ok(Vec::new()) };
        // A layer pays for the list modification syntax only if one of its pictures needs it.
        let (mut base, mut layer) = (0, [(0, false); 3]);
        for (picture, count) in schedule.counted().filter(|(picture, _)| !picture.header().is_irap()) {
            let slices = count * gop.sequence.slices_per_picture;
            if picture.can_modify() {
                let bits = Bits::write(|writer| picture.modification().code(writer, picture.active(), picture.used()))?;
                base += slices * bits.len() as u64;
            }
            if let Some(enhancement) = &gop.enhancement {
                for (sum, (bits, needed)) in
                    layer.iter_mut().zip(enhancement.lists(&picture.rps, &picture.lists).costs()?)
                {
                    *sum = (sum.0 + slices * bits as u64, sum.1 || needed);
                }
            }
        }
        let base = if self.survey.modifies_lists { base } else { 0 };
        let states_lists = base > 0 || gop.structure.rows().iter().any(Row::states_lists);
        let shown = if gop.enhancement.is_some() { 3 } else { usize::from(states_lists) };
        let totals = layer.map(|(bits, needed)| base + if needed { bits } else { 0 });
        Ok(["lists", "n0216", "lists-published"].into_iter().zip(totals).take(shown).collect())
    }
}

fn override_sequence(gop: &mut Gop, options: &Options) -> Result<()> {
    for (name, value, least) in [("--frames", options.frames, 1), ("--intra-period", options.intra_period, 0)] {
        if let Some(value) = value.filter(|value| !(least..=limits::FRAMES).contains(value)) {
            return Err(Error::of(
                ErrorKind::Limit,
                format!("{name} is {value}"),
                format!("the limit is {least} to {}", limits::FRAMES),
            ));
        }
    }
    let sequence = &mut gop.sequence;
    sequence.frames = options.frames.or(sequence.frames);
    if let Some(period) = options.intra_period {
        (sequence.intra_period, sequence.intra_period_line) = (Some(period).filter(|&period| period > 0), None);
    }
    Ok(())
}

/// Moves the pictures of sub-layers that `template` lacks into its highest one, and returns a warning. If the template
/// promises temporal nesting and the GOP is not nested, only sub-layer 0 can be used.
fn cap_temporal_ids(gop: &mut Gop, template: &Headers) -> Option<String> {
    gop.highest_temporal_id = template.sps.sps_max_sub_layers_minus1 as u8;
    if template.sps.sps_temporal_id_nesting_flag && !gop.is_nested() {
        gop.highest_temporal_id = 0;
    }
    let (layers, highest) =
        (gop.structure.rows().iter().map(|row| row.temporal_id).max()? + 1, gop.highest_temporal_id);
    (layers > highest + 1).then(|| {
        format!(
            "the GOP has {layers} sub-layers, but the template allows no temporal id above {highest}; higher pictures get that id"
        )
    })
}

/// A warning for the first picture that is meant to be P or B, but is left with nothing to refer to.
fn lost_references(schedule: &Schedule) -> Option<String> {
    let pictures = schedule.counted().map(|(picture, _)| picture);
    let mut bereft =
        pictures.filter(|picture| picture.slice_type == SliceType::I && picture.wanted_type != SliceType::I);
    bereft.next().map(|picture| {
        format!(
            "POC {} loses all its references at a random access point or at the end, and is an I picture there",
            picture.poc
        )
    })
}

/// A warning if a used long-term picture is too far away: POC differences in the lists must fit 16 bits (H.265 8.3.1).
fn distant_long_term(schedule: &Schedule) -> Option<String> {
    let farthest = schedule.counted().flat_map(|(picture, _)| picture.used_long_term()).map(i32::abs).max()?;
    (farthest > MAX_DELTA).then(|| {
        format!(
            "a long-term picture is used from {farthest} POCs away, but no stream may use one from more than {MAX_DELTA}; \
             give a shorter `interval` or intra period"
        )
    })
}

/// A warning if a picture has more dependencies than libwebrtc's `kMaxFrameReferences`.
fn dropped_by_libwebrtc(schedule: &Schedule) -> Option<String> {
    const MOST: usize = 5;
    let (picture, _) = schedule.counted().find(|(picture, _)| picture.used() > MOST)?;
    Some(format!(
        "POC {} uses {} pictures, and libwebrtc drops a frame with more than {MOST}; for WebRTC, use fewer references",
        picture.poc,
        picture.used()
    ))
}

/// The schedule's distinct sets: those of a whole GOP in coding order, then the others as they first occur.
fn targets(gop: &Gop, schedule: &Schedule) -> Targets {
    let mut slices = BTreeMap::<&Rps, u64>::new();
    let mut copies = 0;
    for (picture, count) in schedule.counted() {
        copies += count * u64::from(picture.header().is_irap());
        if let Some(set) = picture.signalled() {
            *slices.entry(set).or_default() += count * gop.sequence.slices_per_picture;
        }
    }
    let signalled = schedule.counted().filter_map(|(picture, _)| picture.signalled());
    let sets = gop
        .structure
        .sets()
        .iter()
        .chain(signalled)
        .filter(|set| slices.contains_key(set))
        .unique()
        .cloned()
        .collect_vec();
    let slices = sets.iter().map(|set| slices[set]).collect();
    Targets { sets, slices, counted: true, copies: if gop.sequence.repeat_headers { copies } else { 1 } }
}
