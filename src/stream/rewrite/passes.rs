//! Rewrites stored streams in three passes: survey them all, write each, and read each back.

use std::sync::Arc;

use itertools::Itertools;

use crate::{
    container::{Kind, Outcome, StoredStream, Units},
    planning::plan::{Options, Plan, Prediction},
    support::{
        audience::term,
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
};

const NO_GAIN: &str = "there is nothing to gain";

/// A value, or the reason why every stream is to be copied unchanged.
type OrCopy<T> = Result<T, String>;

/// Rewrites all of `streams` under one policy, or copies them all: only so do equal parameter sets stay equal.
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
    let mut report = report.map_or_else(|| three_passes(streams, &mut outputs, options, how), Ok)?;
    report.files = std::mem::take(&mut outputs.files);
    options.progress.check_cancelled()?;
    report.warnings.extend(outputs.commit()?);
    Ok(report.with_joining(how.plan.is_some(), streams.iter().any(|stream| stream.files.len() > 1)))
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
        Ok(Outcome::Written(written))
    })?;
    if report.is_none() {
        outputs.discard();
    }
    Ok(report)
}

fn three_passes(
    streams: &mut [StoredStream<'_>],
    outputs: &mut Outputs<'_>,
    options: &Options,
    how: &RewriteOptions,
) -> Result<Rewrite> {
    let mut survey = Survey::new(how.scope, options.prediction.unwrap_or(Prediction::Sps), how.fit_dpb);
    let (mut warnings, mut hazard, mut unread) = (Vec::new(), None, Vec::new());
    // In a group, each reason and warning says which file it is about.
    let is_group = streams.len() > 1 || streams[0].files.len() > 1;
    let about =
        |stream: &StoredStream<'_>, text| if is_group { format!("{}: {text}", stream.name(None)) } else { text };
    for stream in streams.iter_mut() {
        let read =
            stream.with_media(|media| Ok((survey.read(media, false, &options.progress)?, media.stored()?.obstacle()?)));
        let (found, obstacle) = read.map_err(|error| error.in_file(stream.name(survey.damage_offset)))?;
        warnings.extend(found.warnings.into_iter().map(|warning| about(stream, warning)));
        hazard = hazard.or(obstacle.or(found.hazard).map(|reason| about(stream, reason)));
        unread.push(found.unread);
    }
    if survey.stats.slices == 0 {
        let cure = term("give them with it, and --out-dir", "give them with it to `rewrite_together`");
        hazard.get_or_insert(format!(
            "it has no slices, and other files may need its parameter sets as they are; {cure}"
        ));
    }
    survey.finish();
    let fit = survey.fit.take().filter(|_| hazard.is_none()).map(|fit| fit.finish(survey.watch.has_hrd)).transpose();
    let unfitted = |why: &String| warnings.push(format!("{} changes nothing: {why}", DpbFit::option_name()));
    let fit = fit.inspect_err(unfitted).ok().flatten();
    let may_grow = how.plan.is_some() || fit.as_ref().is_some_and(DpbFit::changes);
    let stats = Arc::new(survey.stats);

    let mut savings = Vec::new();
    let mut policy: OrCopy<Arc<dyn Policy>> = match (hazard, &how.plan) {
        (Some(hazard), _) => Err(hazard),
        (None, Some(plan)) => Ok(Arc::new(PlanPolicy::new(plan, how.scope)?.with_fit(fit.clone()))),
        (None, None) => {
            let choice = Optimizer::new(&stats, how.scope, fit.as_ref()).choose(options, survey.bytes)?;
            savings = survey.preview.map_or(Ok(Vec::new()), |preview| estimate(&stats, &preview, &choice))?;
            match may_grow || choice.bytes(&stats).map_err(Error::internal)? < stats.bytes {
                true => Ok(Arc::new(SurveyedPolicy { stats: stats.clone(), choice, fit: fit.clone() })),
                false => Err(NO_GAIN.into()),
            }
        }
    };
    for (stream, unread) in streams.iter().zip(unread) {
        let Ok(chosen) = &policy else { break };
        if let Some(objection) = unread.objection(chosen)? {
            policy = Err(about(stream, objection));
        }
    }

    let mut written = policy.map(|policy| (HeaderEditor::surveyed(policy), RewriteTotals::default(), Vec::new()));
    for stream in streams.iter_mut() {
        let Ok((editor, totals, size_warnings)) = &mut written else { break };
        let refusal = write_stream(stream, editor, outputs, (how.scope, fit.is_some()), &options.progress)?;
        *totals += editor.totals();
        size_warnings.extend(editor.size_warnings(&survey.watch));
        if let Some(reason) = refusal {
            written = Err(about(stream, reason));
        }
    }
    let (before, after) = outputs.bytes();
    let mut report =
        match written.and_then(|written| (after < before || may_grow).then_some(written).ok_or(NO_GAIN.into())) {
            Ok((_, totals, size_warnings)) => {
                warnings.extend(size_warnings.into_iter().unique());
                warnings.extend(fit.iter().flat_map(DpbFit::warnings));
                let dpb = fit.as_ref().and_then(DpbFit::summary);
                Rewrite { dpb, ..Rewrite::of(totals, how.scope, how.plan.is_some(), before, after) }
            }
            Err(reason) => {
                outputs.discard();
                streams.iter_mut().try_for_each(|stream| outputs.add_copy(stream))?;
                let (same, (bytes, _)) = (|bits| BitChange { before: bits, after: bits }, outputs.bytes());
                let (rps, long_term) = (same(survey.rps_bits), same(survey.long_term_bits));
                let totals = RewriteTotals { slices: stats.slices, rps, long_term, ..RewriteTotals::default() };
                Rewrite { unchanged: Some(reason), ..Rewrite::of(totals, how.scope, false, bytes, bytes) }
            }
        };
    let is_safe = report.unchanged.as_ref().is_none_or(|reason| reason == NO_GAIN);
    warnings.extend(table_warnings(&stats, report.dpb.is_some(), is_safe && report.unchanged.is_some()));
    // Padding takes back what the headers save, and the estimate knows only the headers.
    let saved = report.bytes_before.saturating_sub(report.bytes_after);
    savings.retain(|saving| is_safe && !survey.has_padding && saving.bytes > saved);
    (report.warnings, report.wider_scopes) = (warnings, savings);
    Ok(report)
}

/// Writes one stream and reads it back. Returns the reason if its container turns out to forbid the rewrite.
fn write_stream(
    stream: &mut StoredStream<'_>,
    editor: &mut HeaderEditor,
    outputs: &mut Outputs<'_>,
    (scope, fits_dpb): (Scope, bool),
    progress: &Progress,
) -> Result<Option<String>> {
    outputs.add(stream, &mut |stored, file, cuts| {
        let size = stored.size()?;
        // The read-back follows the writing and reports the progress. Without it, the editor does.
        editor.progress = (if file.is_some() { progress.silent() } else { progress.clone() }, size);
        let check = |old: &mut dyn Units, new: &mut dyn Units| {
            read_back::verify(old, new, EquivalenceChecker::new(scope, fits_dpb), (progress, size))
        };
        stored.rewrite_segments(editor, file.map(|file| (file, &check as _)), cuts)
    })
}

fn table_warnings(stats: &HeaderStats, is_fitted: bool, gains_nothing: bool) -> impl Iterator<Item = String> {
    let any = |test: &dyn Fn(&TableGroup) -> bool| stats.groups.items.iter().any(test);
    let warnings = [
        (!is_fitted && any(&TableGroup::overfills_dpb)).then(|| {
            format!(
                "the input's slices have sets larger than sps_max_dec_pic_buffering_minus1 allows, so strict decoders \
                 refuse it, rewritten or not; {} mends that",
                DpbFit::option_name()
            )
        }),
        any(&TableGroup::is_limited_by_smaller_dpb).then(|| {
            format!(
                "SPS units with different DPB sizes share one table, so that the table never changes; {} gives each \
                 its own, which can save more",
                term("--prediction everywhere", "`Prediction::Everywhere`")
            )
        }),
        (gains_nothing && any(&|group| !group.obeys(stats.prediction))).then(|| {
            format!(
                "the copy keeps the input's own signalling, which this {} does not allow; to remove it even if the \
                 stream grows, give the stream as its own {}",
                term("--prediction", "`Options::prediction`"),
                term("--plan", "`RewriteOptions::plan`")
            )
        }),
    ];
    warnings.into_iter().flatten()
}

/// Estimates what each wider scope would save: on the first slices, under the tables of `choice`, scaled to all slices.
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
