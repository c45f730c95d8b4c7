//! A rewrite in three passes: survey, write, and verify before anything is replaced.

use std::{
    fs::File,
    io::{self, Seek, Write},
    path::Path,
    sync::Arc,
};

use crate::{
    container::{Media, Outcome, Stored},
    planning::plan::{Options, Prediction},
    support::{
        error::{Error, Result},
        output_file::{self, Staged},
        progress::Progress,
    },
};

use super::{
    Destination, Rewrite, RewriteOptions, Saving, Scope,
    dpb_fit::DpbFit,
    equivalence::EquivalenceChecker,
    header_editor::HeaderEditor,
    header_stats::{HeaderStats, TableGroup},
    header_writer::{BitChange, RewriteTotals},
    new_parameter_sets::{NewParameterSets, SurveyedPolicy},
    optimize::Optimizer,
    plan_policy::PlanPolicy,
    policy::Policy,
    read_back::verify,
    size_warnings,
    survey::Survey,
};

const NO_GAIN: &str = "there is nothing to gain";

/// The new file's size, or why there is to be none.
type Written = Result<u64, String>;

pub fn run(
    mut media: Media<'_>,
    destination: Destination<'_>,
    in_place: bool,
    options: &Options,
    how: &RewriteOptions,
) -> Result<Rewrite> {
    media.keep()?;
    let prediction = options.prediction.unwrap_or(Prediction::Sps);
    let survey = Survey::new(how.scope, prediction, how.fit_dpb).read(&mut media, false, &options.progress)?;
    let (stored, mut warnings, stats) = (media.stored()?, survey.warnings, Arc::new(survey.stats));
    let fit = survey.fit.filter(|_| survey.hazard.is_none()).map(|fit| fit.finish(survey.watch.has_hrd)).transpose();
    let fit = fit.inspect_err(|why| warnings.push(format!("--fit-dpb changes nothing: {why}"))).ok().flatten();
    let refits = fit.as_ref().is_some_and(DpbFit::changes);

    let mut savings = Vec::new();
    let mut policy: Result<Arc<dyn Policy>, String> = match (stored.obstacle()?.or(survey.hazard.clone()), &how.plan) {
        (Some(hazard), _) => Err(hazard),
        (None, Some(plan)) => Ok(Arc::new(PlanPolicy::new(plan, how.scope)?.with_fit(fit.clone()))),
        (None, None) => {
            let choice = Optimizer::new(&stats, how.scope, fit.as_ref()).choose(options, survey.bytes)?;
            savings = survey.preview.map_or(Ok(Vec::new()), |preview| estimate(&stats, &preview, &choice))?;
            match refits || choice.bytes(&stats).map_err(Error::internal)? < stats.bytes {
                true => Ok(Arc::new(SurveyedPolicy { stats: stats.clone(), choice, fit: fit.clone() })),
                false => Err(NO_GAIN.into()),
            }
        }
    };
    if let Some(objection) = policy.iter().map(|policy| survey.unread.objection(policy)).next().transpose()?.flatten() {
        policy = Err(objection);
    }
    let (bytes, fits_dpb, progress) = (stored.size()?, fit.is_some(), &options.progress);
    let mut job = Job {
        stored,
        editor: policy.map(HeaderEditor::surveyed),
        scope: how.scope,
        bytes,
        may_grow: refits,
        fits_dpb,
        progress,
    };
    let written = match destination {
        Destination::DryRun => job.write(None)?,
        Destination::Path(path) => {
            job.write_file(path, in_place, &mut warnings).map_err(|error| error.in_file(path.display()))?
        }
        Destination::Writer(writer) => job.write_stream(writer)?,
    };

    let report = match (written, &job.editor) {
        (Ok(after), Ok(editor)) => {
            warnings.extend(size_warnings(&survey.watch, editor));
            warnings.extend(fit.iter().flat_map(DpbFit::warnings));
            Rewrite {
                dpb: fit.as_ref().and_then(DpbFit::summary),
                ..Rewrite::of(editor.totals(), how.scope, how.plan.is_some(), bytes, after)
            }
        }
        (written, _) => {
            let same = |bits| BitChange { before: bits, after: bits };
            let (rps, long_term) = (same(survey.rps_bits), same(survey.long_term_bits));
            let totals = RewriteTotals { slices: stats.slices, rps, long_term, ..RewriteTotals::default() };
            Rewrite { unchanged: written.err(), ..Rewrite::of(totals, how.scope, false, bytes, bytes) }
        }
    };
    let is_safe = report.unchanged.as_ref().is_none_or(|reason| reason == NO_GAIN);
    warnings.extend(table_warnings(&stats, report.dpb.is_some(), is_safe && report.unchanged.is_some()));
    // Padding takes back what headers save, and the estimate knows only headers.
    let is_padded = job.editor.as_ref().is_ok_and(|editor| editor.sizes.has_padding());
    savings.retain(|saving| is_safe && !is_padded && saving.bytes > bytes.saturating_sub(report.bytes_after));
    Ok(Rewrite { warnings, wider_scopes: savings, ..report })
}

fn table_warnings(stats: &HeaderStats, is_fitted: bool, gains_nothing: bool) -> impl Iterator<Item = String> {
    let any = |test: &dyn Fn(&TableGroup) -> bool| stats.groups.items.iter().any(test);
    let warnings = [
        (
            !is_fitted && any(&TableGroup::overfills_dpb),
            "the input's slices have sets larger than sps_max_dec_pic_buffering_minus1 allows, so strict decoders refuse it, rewritten or not; --fit-dpb mends that",
        ),
        (
            any(&TableGroup::is_limited_by_smaller_dpb),
            "SPS units with different DPB sizes share one table, so that it never changes; --prediction everywhere gives each its own, which can save more",
        ),
        (
            gains_nothing && any(&|group| !group.obeys(stats.prediction)),
            "the copy keeps the input's own signalling, which this --prediction would not write; an Annex B stream that is its own --plan loses that, even if it grows",
        ),
    ];
    warnings.into_iter().filter(|(applies, _)| *applies).map(|(_, warning)| warning.to_owned())
}

/// What each wider scope would save: on the first slices, under the tables of `choice`, and scaled to all.
fn estimate(stats: &HeaderStats, preview: &HeaderStats, choice: &NewParameterSets) -> Result<Vec<Saving>> {
    let saving = |scope| {
        let after =
            Optimizer::new(preview, scope, None).under(&choice.tables)?.bytes(preview).map_err(Error::internal)?;
        // The SPS is paid for once, however long the stream is.
        let in_sps = |stats: &HeaderStats| choice.sps_growth(stats).map_err(Error::internal);
        let in_slices = preview.bytes as i64 - after as i64 + in_sps(preview)?;
        let scaled = in_slices as f64 * stats.slices as f64 / preview.slices.max(1) as f64;
        Ok(Saving { scope, bytes: (scaled as i64 - in_sps(stats)?).max(0) as u64 })
    };
    [Scope::Defaults, Scope::All].into_iter().filter(|&scope| scope > stats.scope).map(saving).collect()
}

struct Job<'a> {
    stored: Stored<'a>,
    /// Or why the stream stays as it is.
    editor: Result<HeaderEditor, String>,
    scope: Scope,
    bytes: u64,
    may_grow: bool,
    fits_dpb: bool,
    progress: &'a Progress,
}

impl Job<'_> {
    /// Writes and verifies, or without `output` only measures.
    fn write(&mut self, output: Option<&File>) -> Result<Written> {
        let editor = match &mut self.editor {
            Ok(editor) => editor,
            Err(reason) => return Ok(Err(reason.clone())),
        };
        let (scope, fits_dpb, progress) = (self.scope, self.fits_dpb, (self.progress, self.bytes));
        let outcome = match output {
            Some(output) => self.stored.rewrite(editor, output, &|old, new| {
                verify(old, new, EquivalenceChecker::new(scope, fits_dpb), progress)
            }),
            None => {
                editor.progress = (self.progress.clone(), self.bytes);
                self.stored.measure(editor)
            }
        };
        Ok(match outcome? {
            Outcome::Written(bytes) if bytes < self.bytes || self.may_grow => Ok(bytes),
            Outcome::Written(_) => Err(NO_GAIN.into()),
            Outcome::Unsafe(reason) => Err(reason),
        })
    }

    fn write_file(&mut self, path: &Path, in_place: bool, warnings: &mut Vec<String>) -> Result<Written> {
        let writing = Error::writing;
        if in_place && self.editor.is_err() {
            return self.write(None);
        }
        let staged = Staged::new(path).map_err(writing)?;
        let (written, mut file) = (self.write(Some(staged.file()))?, staged.file());
        if written.is_err() {
            if in_place {
                return Ok(written);
            }
            file.set_len(0).and_then(|()| file.rewind()).and_then(|()| self.stored.copy(&mut file)).map_err(writing)?;
        }
        // Only in place is there no other copy to fall back on after a power cut.
        warnings.extend(staged.commit(in_place).map_err(writing)?);
        Ok(written)
    }

    fn write_stream(&mut self, writer: &mut dyn Write) -> Result<Written> {
        let mut staged = output_file::temporary()?;
        let written = self.write(Some(&staged))?;
        let copied = match written {
            Ok(_) => staged.rewind().and_then(|()| io::copy(&mut staged, writer)),
            Err(_) => self.stored.copy(writer),
        };
        copied.and_then(|_| writer.flush()).map_err(|error| Error::writing(error).in_file("the output"))?;
        Ok(written)
    }
}
