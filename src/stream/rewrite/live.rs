//! Rewrites a stream in one pass under a plan, for pipes and for encoders that link this library.

use std::{io::Write, sync::Arc};

use crate::{
    container::{Editor, Media, Place, last_three},
    hevc::syntax::nal,
    planning::plan::Plan,
    support::{error::Result, progress::Progress},
};

use super::{Rewrite, Scope, header_editor::HeaderEditor, plan_policy::PlanPolicy};

/// Gives any encoder's output a plan's table and defaults, NAL unit by NAL unit, in constant memory.
///
/// A set that the plan lacks is coded inline, as cheaply as the plan's [`Prediction`](crate::Prediction) allows. So
/// a wrong plan costs bits and never pictures. Each header is parsed back before it is handed out. A stream that cannot
/// be rewritten passes through, and [`Resignaller::report`] says why.
///
/// ```
/// use rpsopt::{Format, Input, Options, Resignaller, Scope};
///
/// let input = Input::read("gop.toml", "gop.structure = 'low-delay'".as_bytes())?;
/// let plan = rpsopt::optimize(&input, &Options::default())?;
/// let mut resignaller = Resignaller::new(&plan, Scope::References)?;
///
/// let delimiter = [0x46, 0x01, 0x50];
/// let units: Vec<&[u8]> = resignaller.push(&delimiter)?.collect();
/// assert_eq!(units, [delimiter]);
/// # Ok::<(), rpsopt::Error>(())
/// ```
pub struct Resignaller {
    editor: HeaderEditor,
    scope: Scope,
    place: Place,
    written: u64,
    /// The output units for the last input unit, and the offset at which each ends.
    output: Vec<u8>,
    ends: Vec<usize>,
}

impl Resignaller {
    /// Fails if the plan is in a draft dialect.
    pub fn new(plan: &Plan, scope: Scope) -> Result<Self> {
        let editor = HeaderEditor::live(Arc::new(PlanPolicy::new(plan, scope)?));
        Ok(Self { editor, scope, place: Place::default(), written: 0, output: Vec::new(), ends: Vec::new() })
    }

    /// Takes the next NAL unit, with its emulation prevention, and returns those to send in its place.
    ///
    /// That is one unit, unless parameter sets must go before it. If `unit` has a start code, each of them has one.
    pub fn push(&mut self, unit: &[u8]) -> Result<impl Iterator<Item = &[u8]>> {
        let zeros = unit.iter().take_while(|&&byte| byte == 0).count();
        let (start_code, body) = unit.split_at(if zeros >= 2 && unit.get(zeros) == Some(&1) { zeros + 1 } else { 0 });
        let (body, trailing) = body.split_at(body.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1));
        self.output.clear();
        self.ends.clear();
        let edit =
            self.editor.edit(Place { offset: self.place.offset + start_code.len() as u64, ..self.place }, body)?;
        for added in edit.before {
            self.output.extend(if start_code.is_empty() { &[][..] } else { &nal::START_CODE });
            self.output.extend(added);
            self.ends.push(self.output.len());
        }
        [start_code, edit.start, &body[edit.replaces..]].iter().for_each(|part| self.output.extend_from_slice(part));
        self.output.extend(self.editor.finish(body.len() as u64, last_three([0; 3], body)));
        self.output.extend(trailing);
        self.ends.push(self.output.len());
        (self.place.number, self.place.offset) = (self.place.number + 1, self.place.offset + unit.len() as u64);
        self.written += self.output.len() as u64;
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        Ok(starts.zip(&self.ends).map(|(start, &end)| &self.output[start..end]))
    }

    /// The report on all units pushed so far.
    pub fn report(&self) -> Rewrite {
        Rewrite { name: "the stream".into(), ..report(&self.editor, self.scope, self.place.offset, self.written) }
    }
}

impl std::fmt::Debug for Resignaller {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Resignaller").field("units", &self.place.number).finish_non_exhaustive()
    }
}

pub fn relay(
    media: &mut Media<'_>,
    output: &mut dyn Write,
    plan: &Plan,
    scope: Scope,
    progress: &Progress,
) -> Result<Rewrite> {
    let mut editor = HeaderEditor::live(Arc::new(PlanPolicy::new(plan, scope)?));
    editor.progress = (progress.clone(), media.size);
    let (warnings, read, written) = media.relay(&mut editor, output)?;
    let report = report(&editor, scope, read, written);
    Ok(Rewrite { warnings: [warnings, report.warnings].concat(), ..report })
}

fn report(editor: &HeaderEditor, scope: Scope, bytes_before: u64, bytes_after: u64) -> Rewrite {
    let mut report = Rewrite::of(editor.totals(), scope, true, bytes_before, bytes_after);
    let Some(live) = &editor.live else { return report };
    report.warnings = live.skips.warnings();
    if live.is_unchanged() || live.skips.expect_sps().is_err() {
        report.unchanged = live.reason.clone().or_else(|| Some("there is no HEVC SPS in it".into()));
        report
            .warnings
            .extend(report.unchanged.iter().map(|reason| format!("the stream passes through as it is: {reason}")));
        return report;
    }
    report.warnings.extend(live.reason.iter().filter(|_| !live.is_only_cut()).map(|reason| match live.passes_from {
        Some(number) => format!("{reason}; so the stream's own parameter sets are sent again before NAL unit {number}, and the rest passes through as it is"),
        None => format!("{reason}; no IDR picture followed, at which the stream could have gone back to its own parameter sets"),
    }));
    report.warnings.extend(super::size_warnings(&live.watch, editor));
    report
}
