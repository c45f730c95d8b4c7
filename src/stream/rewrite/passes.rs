//! Rewrites stored streams in three passes: survey them all, write each, and read each back.

use std::sync::Arc;

use itertools::Itertools;

use crate::{
    container::{Kind, RewriteOutcome, StoredStream, Units},
    planning::plan::{Options, Plan, Prediction},
    stream::Watch,
    support::{
        error::{Error, Result},
        progress::Progress,
    },
};

use super::{
    dpb_fit::DpbFit,
    equivalence::EquivalenceChecker,
    header_editor::HeaderEditor,
    header_stats::{HeaderStats, TableGroup},
    header_writer::{BitChange, RewriteTotals},
    live,
    new_parameter_sets::{NewParameterSets, SurveyedPolicy},
    optimize::Optimizer,
    options::RewriteOptions,
    outputs::{Outputs, Target},
    plan_policy::PlanPolicy,
    policy::{Policy, Scope},
    read_back,
    report::{Rewrite, Saving},
    stretches,
    survey::Survey,
    unread_slices::UnreadSlices,
};

const NO_GAIN: &str = "there is nothing to gain";

/// A value, or the reason why every stream is to be copied unchanged.
type OrCopy<T> = Result<T, String>;

/// Rewrites all of `streams` under one policy, or copies them all: otherwise equal parameter sets would not stay equal.
pub fn run(
    streams: &mut [StoredStream<'_>],
    target: Target<'_>,
    options: &Options,
    how: &RewriteOptions,
) -> Result<Rewrite> {
    let mut outputs = Outputs::new(target)?;
    let mut report = None;
    if let (Some(plan), [stream], false) = (&how.plan, &mut *streams, how.fit_dpb) {
        report = one_pass(stream, plan, how.scope, &mut outputs, &options.progress)?;
    }
    let three_passes = || Passes { streams, outputs: &mut outputs, options, how, warnings: Vec::new() }.run();
    let mut report = report.map_or_else(three_passes, Ok)?;
    report.files = std::mem::take(&mut outputs.files);
    options.progress.check_cancelled()?;
    report.warnings.extend(outputs.commit()?);
    let has_segments = streams.iter().any(|stream| stream.files.len() > 1);
    Ok(if report.joining.is_some() { report } else { report.with_joining(how.plan.is_some(), has_segments) })
}

/// Under a plan, an Annex B file needs no survey: it is rewritten as a live stream is. If that meets any hazard, the
/// output is thrown away and the result is `None`, so that the survey judges the file as it would without a plan.
fn one_pass(
    stream: &mut StoredStream<'_>,
    plan: &Plan,
    scope: Scope,
    outputs: &mut Outputs<'_>,
    progress: &Progress,
) -> Result<Option<Rewrite>> {
    if stream.files[0].kind != Kind::AnnexB {
        return Ok(None);
    }
    let mut report = None;
    outputs.add(stream, &mut |stored, file, _| {
        let size = stored.size()?;
        let editor =
            |thread| live::editor(plan, scope, (if thread == 0 { progress.clone() } else { progress.silent() }, size));
        let mut editors: Vec<_> = (0..stretches::threads(size)).map(editor).try_collect()?;
        let relayed = match file {
            Some(mut file) => stretches::relay(stored, &mut editors, &mut file)?,
            None => stretches::relay(stored, &mut editors, &mut std::io::sink())?,
        };
        let written = relayed.2;
        let is_sound = editors.iter().all(|editor| editor.live.as_ref().is_some_and(|live| live.is_sound()));
        if let ([first, others @ ..], true) = (&mut editors[..], is_sound) {
            others.iter().for_each(|other| first.add_counts_of(other));
            report = Some(live::report(first, scope, relayed));
        }
        Ok(RewriteOutcome::Written(written))
    })?;
    if report.is_none() {
        outputs.discard();
    }
    Ok(report)
}

/// The state of a three-pass rewrite.
struct Passes<'a, 's, 'o> {
    streams: &'a mut [StoredStream<'s>],
    outputs: &'a mut Outputs<'o>,
    options: &'a Options,
    how: &'a RewriteOptions,
    warnings: Vec<String>,
}

impl Passes<'_, '_, '_> {
    fn run(mut self) -> Result<Rewrite> {
        let how = self.how;
        let mut survey = Survey::new(how.scope, self.options.prediction.unwrap_or(Prediction::Sps), how.fit_dpb);
        let unread = self.survey(&mut survey)?;
        let fit = survey.fit.take().filter(|_| unread.is_ok()).map(|fit| fit.finish(survey.watch.has_hrd)).transpose();
        let unfitted = |why: &String| self.warnings.push(format!("--fit-dpb changes nothing: {why}"));
        let fit = fit.inspect_err(unfitted).ok().flatten();
        let (stats, mut savings) = (Arc::new(survey.stats), Vec::new());
        let must_keep = self.must_keep_parameter_sets(survey.starts_with_idr);
        let mut standalone_saving = None;

        let written = match (unread, &how.plan) {
            (Err(hazard), _) => Err(hazard),
            (Ok(unread), Some(plan)) => {
                let policy = PlanPolicy::new(plan, how.scope)?.with_fit(fit.clone());
                self.write(Arc::new(policy), &unread, &survey.watch, fit.as_ref())?
            }
            (Ok(unread), None) => {
                let optimizer = Optimizer::new(&stats, how.scope, fit.as_ref());
                let mut choice = optimizer.choose(self.options, survey.bytes)?;
                // `cabac_zero_words` must make up for the bytes that the headers save, and the estimate counts only
                // headers. So a padded stream gets no estimate.
                if let Some(preview) = survey.preview.filter(|_| !survey.has_padding) {
                    savings = estimate(&stats, &preview, &choice)?;
                }
                if must_keep {
                    standalone_saving =
                        Some(stats.bytes.saturating_sub(choice.bytes(&stats).map_err(Error::internal)?));
                    choice = optimizer.keeping().map_err(Error::internal)?;
                }
                if self.may_grow(fit.as_ref()) || choice.bytes(&stats).map_err(Error::internal)? < stats.bytes {
                    let policy = SurveyedPolicy { stats: stats.clone(), choice, fit: fit.clone() };
                    self.write(Arc::new(policy), &unread, &survey.watch, fit.as_ref())?
                } else {
                    Err(NO_GAIN.into())
                }
            }
        };
        let report = written.or_else(|reason| {
            let same = |bits| BitChange { before: bits, after: bits };
            let (rps, long_term) = (same(survey.rps_bits), same(survey.long_term_bits));
            self.copy(reason, RewriteTotals { slices: stats.slices, rps, long_term, ..RewriteTotals::default() })
        })?;

        let gains_nothing = report.unchanged.as_deref() == Some(NO_GAIN);
        self.warnings.extend(table_warnings(&stats, report.dpb.is_some(), gains_nothing));
        let saved = report.bytes_before.saturating_sub(report.bytes_after);
        savings.retain(|saving| (report.unchanged.is_none() || gains_nothing) && saving.bytes > saved);
        let standalone_saving =
            standalone_saving.filter(|&bytes| bytes > saved && (report.unchanged.is_none() || gains_nothing));
        let joining =
            must_keep.then(|| "It keeps its parameter sets, so it joins with whatever the input joins with.".into());
        Ok(Rewrite { warnings: self.warnings, wider_scopes: savings, standalone_saving, joining, ..report })
    }

    /// See [`RewriteOptions::standalone`].
    fn must_keep_parameter_sets(&self, starts_with_idr: Option<bool>) -> bool {
        let is_allowed = self.how.standalone || self.how.plan.is_some() || self.how.fit_dpb;
        match &*self.streams {
            [only] if only.files.len() == 1 && !is_allowed => {
                only.files[0].kind == Kind::Mp4 || starts_with_idr == Some(false)
            }
            _ => false,
        }
    }

    /// Makes a reason or a warning name stream number `index`, if there is more than one file.
    fn about(&self, index: usize, text: String) -> String {
        match &*self.streams {
            [only] if only.files.len() == 1 => text,
            _ => format!("{}: {text}", self.streams[index].name(None)),
        }
    }

    fn may_grow(&self, fit: Option<&DpbFit>) -> bool {
        self.how.plan.is_some() || fit.is_some_and(DpbFit::changes)
    }

    /// The first pass. Returns the slices of each stream that did not parse.
    fn survey(&mut self, survey: &mut Survey) -> Result<OrCopy<Vec<UnreadSlices>>> {
        let (mut hazard, mut unread, progress) = (None, Vec::new(), &self.options.progress);
        for index in 0..self.streams.len() {
            let stream = &mut self.streams[index];
            let read =
                stream.with_media(|media| Ok((survey.read(media, false, progress)?, media.stored()?.obstacle()?)));
            let (found, obstacle) = read.map_err(|error| error.in_file(stream.name(survey.damage_offset)))?;
            for warning in found.warnings {
                self.warnings.push(self.about(index, warning));
            }
            hazard = hazard.or(obstacle.or(found.hazard).map(|reason| self.about(index, reason)));
            unread.push(found.unread);
        }
        survey.finish();
        let no_slices = || {
            "it has no slices, and other files may need its parameter sets as they are; give those files too, with --out-dir".into()
        };
        Ok(hazard.or_else(|| (survey.stats.slices == 0).then(no_slices)).map_or(Ok(unread), Err))
    }

    /// The second and third pass: writes each stream, and reads it back.
    fn write(
        &mut self,
        policy: Arc<dyn Policy>,
        unread: &[UnreadSlices],
        watch: &Watch,
        fit: Option<&DpbFit>,
    ) -> Result<OrCopy<Rewrite>> {
        for (index, unread) in unread.iter().enumerate() {
            if let Some(objection) = unread.objection(&policy)? {
                return Ok(Err(self.about(index, objection)));
            }
        }
        let (scope, progress) = (self.how.scope, &self.options.progress);
        let (mut editor, mut totals, mut warnings) =
            (HeaderEditor::surveyed(policy), RewriteTotals::default(), Vec::new());
        for index in 0..self.streams.len() {
            let refusal = self.outputs.add(&mut self.streams[index], &mut |stored, file, cuts| {
                let size = stored.size()?;
                // The read-back follows the writing and reports the progress. Without it, the editor does.
                editor.progress = (if file.is_some() { progress.silent() } else { progress.clone() }, size);
                let check = |old: &mut dyn Units, new: &mut dyn Units| {
                    read_back::verify(old, new, EquivalenceChecker::new(scope, fit.is_some()), (progress, size))
                };
                stored.rewrite_segments(&mut editor, file.map(|file| (file, &check as _)), cuts)
            })?;
            if let Some(reason) = refusal {
                return Ok(Err(self.about(index, reason)));
            }
            totals += editor.totals();
            warnings.extend(editor.size_warnings(watch));
        }
        let (before, after) = self.outputs.bytes();
        if after >= before && !self.may_grow(fit) {
            return Ok(Err(NO_GAIN.into()));
        }
        self.warnings.extend(warnings.into_iter().unique().chain(fit.into_iter().flat_map(DpbFit::warnings)));
        let report = Rewrite::of(totals, scope, self.how.plan.is_some(), before, after);
        Ok(Ok(Rewrite { dpb: fit.and_then(DpbFit::summary), ..report }))
    }

    /// Replaces whatever has been written with an identical copy of each stream.
    fn copy(&mut self, reason: String, totals: RewriteTotals) -> Result<Rewrite> {
        self.outputs.discard();
        self.streams.iter_mut().try_for_each(|stream| self.outputs.add_copy(stream))?;
        let (bytes, _) = self.outputs.bytes();
        Ok(Rewrite { unchanged: Some(reason), ..Rewrite::of(totals, self.how.scope, false, bytes, bytes) })
    }
}

fn table_warnings(stats: &HeaderStats, is_fitted: bool, gains_nothing: bool) -> impl Iterator<Item = String> {
    let any = |test: &dyn Fn(&TableGroup) -> bool| stats.groups.items.iter().any(test);
    let warnings = [
        (!is_fitted && any(&TableGroup::overfills_dpb)).then(|| {
            "the input's slices have sets larger than sps_max_dec_pic_buffering_minus1 allows, so strict decoders \
                 refuse it, rewritten or not; --fit-dpb mends that".into()
        }),
        any(&TableGroup::is_limited_by_smaller_dpb).then(|| {
            "SPS units with different DPB sizes share one table, so that the table never changes; --prediction everywhere gives each \
                 its own, which can save more".into()
        }),
        (gains_nothing && any(&|group| !group.obeys(stats.prediction))).then(|| {
            "the copy keeps the input's own signalling, which this --prediction does not allow; to remove it even if the \
                 stream grows, give the stream as its own --plan".into()
        }),
    ];
    warnings.into_iter().flatten()
}

/// Estimates what each wider scope would save. It optimizes the first slices under the tables of `choice`, and scales
/// the result to all slices.
fn estimate(stats: &HeaderStats, preview: &HeaderStats, choice: &NewParameterSets) -> Result<Vec<Saving>> {
    let saving = |scope| {
        let after =
            Optimizer::new(preview, scope, None).under(&choice.tables)?.bytes(preview).map_err(Error::internal)?;
        // What the tables add to the SPS units does not scale with the number of slices.
        let in_sps = |stats: &HeaderStats| choice.sps_growth(stats).map_err(Error::internal);
        let in_slices = preview.bytes as i64 - after as i64 + in_sps(preview)?;
        let scaled = in_slices as f64 * stats.slices as f64 / preview.slices.max(1) as f64;
        Ok(Saving { scope, bytes: (scaled as i64 - in_sps(stats)?).max(0) as u64 })
    };
    [Scope::Defaults, Scope::All].into_iter().filter(|&scope| scope > stats.scope).map(saving).collect()
}
