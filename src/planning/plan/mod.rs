//! From an input to a [`Plan`]: its sets, their cheapest coding, and the parameter sets that carry them.
//!
//! [`ScheduledGop`] schedules a GOP within its limits, and [`ResolvedInput`] counts the distinct sets of that schedule.
//! [`TableProblem`] hands those sets to the search, and [`CodedTable`] writes the result and reads it back, so that
//! every reported count comes from real bits. [`Headers`] holds the parameter sets, and `long_term` chooses their POC
//! width and long-term candidates.

mod candidates;
mod headers;
mod limit_checks;
mod long_term;
mod options;
mod read_back;
mod resolved_input;
mod scheduled_gop;
mod spare;
mod table_problem;

pub use candidates::LongTermSlices;
pub use headers::Headers;
pub use limit_checks::DpbLimits;
pub use long_term::LongTermCoding;
pub use options::{Objective, Options, Prediction};
pub use read_back::{CodedTable, PlannedSet, SetCoding};
pub use resolved_input::{ResolvedInput, Totals};
pub use scheduled_gop::ScheduledGop;
pub use table_problem::TableProblem;

use crate::{
    hevc::{
        dpb::{Buffering, lsb_bits_for},
        rps::{Dialect, MAX_PICTURES, Rps},
    },
    planning::{
        gop::{DpbRequirements, Gop, Limits, Picture, Schedule, Sequence},
        input::{Input, Video, without_line_0},
    },
    support::error::{Error, ErrorKind, Result},
};
use headers::Needs;

/// The most that `log2_max_pic_order_cnt_lsb_minus4` allows.
const MAX_LSB_BITS: u32 = 16;

/// How every set of an input is signalled.
///
/// It prints as the text report. [`Plan::to_json`] gives the JSON report, and [`Plan::emit`] the files.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) resolved: ResolvedInput,
    pub(crate) options: Options,
    pub(crate) coded: CodedTable,
    pub(crate) headers: Headers,
    /// The RPS bits without a search: with every set inline, and with an explicit table.
    pub(crate) baselines: [u64; 2],
    /// The bits of list modification and of weight tables.
    pub(crate) other_totals: Totals,
    /// `None` without `[long_term]`.
    pub(crate) long_term: Option<LongTermCoding>,
    long_term_bits: u64,
    has_template: bool,
}

/// Derives the sets of `input`, and searches for their cheapest coding.
pub fn optimize(input: &Input, options: &Options) -> Result<Plan> {
    Plan::new(input, options, None).map_err(|error| input.locate(error))
}

impl Plan {
    pub(crate) fn new(input: &Input, options: &Options, template: Option<&Headers>) -> Result<Self> {
        let sampled = input.sample.as_deref().filter(|_| options.dialect == Dialect::Hevc);
        let sampled = sampled.map(|own| Headers { vps: own.vps.clone(), sps: own.sps.clone(), ppss: own.ppss.clone() });
        let template = template.or(sampled.as_ref());
        let mut resolved = ResolvedInput::under(input, options, template).map_err(without_line_0)?;
        let needs = needs(&resolved, &resolved.survey);
        let mut headers = match template {
            Some(template) => check_poc_width(template, &needs).map(|()| template.clone())?,
            None => Headers::new(input.video, &needs).map_err(without_line_0)?,
        };
        let coded = CodedTable::search(&resolved.targets, options)?;
        headers.set_buffer_sizes(&needs);
        if options.dialect == Dialect::Hevc {
            headers.sps.table = coded.table.clone();
        }
        let widths = match template {
            Some(template) => template.sps.poc_lsb_bits()..=template.sps.poc_lsb_bits(),
            None => needs.poc_lsb_bits..=MAX_LSB_BITS,
        };
        let long_term = long_term::code(&mut resolved, &mut headers.sps, widths)?;
        if resolved.gop().is_some() {
            let (default_active, modifies_lists) = (resolved.default_active().0, resolved.survey.modifies_lists);
            for pps in &mut headers.ppss {
                pps.set_default_active(default_active);
                // A template keeps its own flag, because its encoder may modify lists that the plan does not.
                pps.lists_modification_present_flag |= modifies_lists;
            }
        }
        let shortfalls = headers.shortfalls(needs.slices_per_picture);
        resolved.input.warnings.extend(shortfalls.into_iter().flatten());
        if template.is_some() && headers.differ_from(&input.video) {
            let warning = "the template's colours and coding tools stand, and not those of [video] and [tools]";
            resolved.input.warnings.push(warning.into());
        }
        let cautious = matches!(options.prediction, Some(Prediction::Sps | Prediction::None));
        if cautious && headers.sps.table.meanings().next().is_some_and(Rps::is_empty) {
            resolved
                .input
                .warnings
                .push("set 0 is empty, which some drivers misread; these options allow no other table".into());
        }
        let baselines = coded.baselines(&resolved.targets).map_err(Error::internal)?;
        Ok(Self {
            other_totals: resolved.other_totals()?,
            long_term_bits: long_term::written_bits(&resolved, &headers.sps, long_term.as_ref())?,
            long_term,
            has_template: template.is_some(),
            resolved,
            options: options.clone(),
            coded,
            headers,
            baselines,
        })
    }

    /// Each distinct set in the input's order, then any spare sets.
    pub fn sets(&self) -> &[PlannedSet] {
        &self.coded.sets
    }

    /// One copy of the table, as `0` and `1`: its count fields, any control flags, and its sets.
    pub fn payload(&self) -> String {
        self.coded.payload.to_string()
    }

    /// The length of [`Plan::payload`].
    pub fn table_bits(&self) -> u64 {
        self.coded.payload.len() as u64
    }

    /// How often the table is sent; 1 under the table objective.
    pub fn table_copies(&self) -> u64 {
        self.coded.table_copies
    }

    /// The slice headers' flags, indices and inline sets; 0 under the table objective.
    pub fn slice_bits(&self) -> u64 {
        self.coded.slice_bits
    }

    /// `table_bits × table_copies + slice_bits`.
    pub fn rps_bits(&self) -> u64 {
        self.coded.rps_bits()
    }

    /// A proven lower bound on the RPS bits of any choice of table members, order and codings under these options.
    pub fn lower_bound(&self) -> u64 {
        self.coded.lower_bound
    }

    /// Whether [`Plan::rps_bits`] meets [`Plan::lower_bound`].
    pub fn is_optimal(&self) -> bool {
        self.coded.is_optimal()
    }

    /// The bits of long-term entries in all slice headers, and of their candidates in all copies of the SPS.
    pub fn long_term_bits(&self) -> u64 {
        self.long_term_bits
    }

    /// The most frames that an encoder must wait for before it can code a frame: 7 in a hierarchy of 8, and 0 in low
    /// delay. `None` for bare sets.
    pub fn delay(&self) -> Option<usize> {
        self.resolved.delay()
    }

    /// Remarks on things that are legal, but may not be what the user meant.
    pub fn warnings(&self) -> &[String] {
        &self.resolved.input.warnings
    }

    /// The frame rate of the parameter sets, or that of `[video]` if a template gives none.
    pub(crate) fn frames_per_second(&self) -> f64 {
        let own = Video::of_sps(&self.headers.sps);
        if self.has_template && own.states_fps { own } else { self.resolved.input.video }.frames_per_second()
    }

    pub(crate) fn delay_ms(&self) -> Option<f64> {
        self.delay().map(|frames| 1000.0 * frames as f64 / self.frames_per_second())
    }

    pub(crate) fn name(&self) -> &str {
        &self.resolved.input.name
    }

    /// The place in [`Plan::sets`] of the set that `picture` signals.
    pub(crate) fn set_of(&self, picture: &Picture) -> Option<usize> {
        let rps = picture.signalled()?;
        self.coded.sets.iter().position(|set| set.rps == *rps)
    }

    /// The plan's parameter sets, widened where a longer sequence or an unplanned event would need more.
    pub(crate) fn headers_for_any_sequence(&self) -> Result<Headers> {
        let Some((gop, _)) = self.resolved.gop() else { return Ok(self.headers.clone()) };
        let (planned, video) = (&self.headers, self.resolved.input.video);
        let allowed = limit_checks::DpbLimits::new(gop, video, self.has_template.then_some(planned))?;
        let Limits { delay, active_refs, qp_spread, .. } = gop.limits;
        if gop.sequence.frames.is_some() && (delay.is_some() || active_refs.is_some() || qp_spread.is_some()) {
            // The planned frames may end before the picture that exceeds a limit.
            let longer = Gop { sequence: Sequence { frames: None, ..gop.sequence.clone() }, ..gop.clone() };
            limit_checks::check_pictures(&longer, &Schedule::new(&longer)?)?;
        }
        let room = allowed.dpb_size.min(MAX_PICTURES + 1);
        let survey = gop.survey_any_sequence(room).max(&self.resolved.survey);
        let needs = needs(&self.resolved, &survey);
        let needed = needs.highest();
        if needed.dpb_size > room || needed.reorder > allowed.reorder {
            let message = format!(
                "the planned frames fit, but a sequence of any length needs a DPB of {} and a reorder depth of {}",
                needed.dpb_size, needed.reorder
            );
            return Err(Error::of(
                ErrorKind::Limit,
                message,
                "raise the limits, use fewer references, or plan for more frames",
            ));
        }
        let mut headers = planned.clone();
        if self.has_template {
            check_poc_width(planned, &needs)?;
        } else {
            let Headers { vps, sps, .. } = Headers::new(video, &needs)?;
            headers.vps = vps;
            headers.sps.sps_max_sub_layers_minus1 = sps.sps_max_sub_layers_minus1;
            headers.sps.sps_temporal_id_nesting_flag = sps.sps_temporal_id_nesting_flag;
            (headers.sps.profile_tier_level, headers.sps.ordering) = (sps.profile_tier_level, sps.ordering);
            headers.sps.log2_max_pic_order_cnt_lsb_minus4 = needs.poc_lsb_bits.max(planned.sps.poc_lsb_bits()) - 4;
        }
        headers.set_buffer_sizes(&needs);
        headers.ppss.iter_mut().for_each(|pps| pps.lists_modification_present_flag |= survey.modifies_lists);
        let [known, now] = [planned, &headers].map(|headers| headers.shortfalls(needs.slices_per_picture));
        // Shortfalls of the planned frames are already among the plan's warnings.
        let new = now.into_iter().zip(known).find_map(|(now, known)| now.filter(|_| known.is_none()));
        match new.filter(|_| self.has_template) {
            Some(lack) => Err(Error::of(ErrorKind::Limit, lack, "state the template's level under [limits]")),
            None => Ok(headers),
        }
    }
}

fn needs(resolved: &ResolvedInput, survey: &DpbRequirements) -> Needs {
    let (sets, gop) = (&resolved.targets.sets, resolved.gop().map(|(gop, _)| gop));
    let span = sets.iter().map(|set| set.span() as u64).fold(survey.poc_span, u64::max);
    Needs {
        buffering: if gop.is_some() { survey.buffering.clone() } else { vec![Buffering::of_sets(sets)] },
        poc_lsb_bits: lsb_bits_for(span).clamp(gop.and_then(|gop| gop.sequence.poc_bits).unwrap_or(0), MAX_LSB_BITS),
        slices_per_picture: gop.map_or(1, |gop| gop.sequence.slices_per_picture),
        at_least: gop.is_none(),
        is_nested: gop.is_some_and(|gop| gop.is_nested()),
    }
}

/// Fails if the template's POC is narrower than the plan needs.
fn check_poc_width(template: &Headers, needs: &Needs) -> Result<()> {
    let (needed, bits) = (needs.poc_lsb_bits, template.sps.poc_lsb_bits());
    if needed > bits {
        let message =
            format!("the references and `poc_bits` need {needed} bits of POC, but the template's SPS has {bits}");
        let help =
            "use a template with a larger log2_max_pic_order_cnt_lsb_minus4, nearer references or a lower `poc_bits`";
        return Err(Error::of(ErrorKind::Unsupported, message, help));
    }
    Ok(())
}
