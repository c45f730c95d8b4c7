//! Rewrites a stream in one pass under a plan, for pipes and for encoders that link this library.

use std::{
    fs::File,
    io::{self, Write},
    path::Path,
    sync::Arc,
};

use crate::{
    container::{Editor, Media, Place, last_three},
    hevc::syntax::nal,
    planning::plan::Plan,
    support::{
        error::{Error, Result},
        output_file::{self, Staged},
        progress::Progress,
    },
};

use super::{
    header_editor::HeaderEditor, options::Destination, outputs::WRITER, plan_policy::PlanPolicy, policy::Scope,
    report::Rewrite,
};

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
        let editor = editor(plan, scope, Default::default())?;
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
        let report = report(&self.editor, self.scope, (Vec::new(), self.place.offset, self.written));
        Rewrite { name: "the stream".into(), ..report.with_joining(true, false) }
    }
}

impl std::fmt::Debug for Resignaller {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Resignaller").field("units", &self.place.number).finish_non_exhaustive()
    }
}

/// An editor for one pass under `plan`. `progress` is where to report progress, and the size of the stream.
pub fn editor(plan: &Plan, scope: Scope, progress: (Progress, u64)) -> Result<HeaderEditor> {
    let mut editor = HeaderEditor::live(Arc::new(PlanPolicy::new(plan, scope)?));
    editor.progress = progress;
    Ok(editor)
}

/// Rewrites a pipe in one pass, as its units arrive.
pub fn relay(
    mut media: Media<'_>,
    destination: Destination<'_>,
    plan: &Plan,
    scope: Scope,
    progress: &Progress,
) -> Result<Rewrite> {
    let mut editor = editor(plan, scope, (progress.clone(), 0))?;
    let mut relay =
        |output: &mut dyn Write| media.relay(&mut editor, output).map(|relayed| report(&editor, scope, relayed));
    let report = match destination {
        Destination::DryRun => relay(&mut io::sink())?,
        Destination::Writer(writer) => relay(writer).map_err(|error| error.in_output(WRITER))?,
        Destination::Path(path) => relay_to_path(path, relay).map_err(|error| error.in_output(path.display()))?,
    };
    Ok(report.with_joining(true, false))
}

/// A device, a pipe or a new file gets each unit as it comes, so that an interrupted recording is kept. A file that
/// exists is replaced only at the end.
fn relay_to_path(path: &Path, relay: impl FnOnce(&mut dyn Write) -> Result<Rewrite>) -> Result<Rewrite> {
    match output_file::replaced_by(path).map_err(Error::writing)? {
        None => relay(&mut output_file::open_in_place(path).map_err(Error::writing)?),
        Some(target) if !target.exists() => relay(&mut File::create_new(target).map_err(Error::writing)?),
        Some(_) => {
            let staged = Staged::new(path).map_err(Error::writing)?;
            let mut report = relay(&mut staged.file())?;
            report.warnings.extend(output_file::commit_all(vec![staged.finish(false).map_err(Error::writing)?])?);
            Ok(report)
        }
    }
}

/// The report of a live editor, given the container's warnings, the bytes read and the bytes written.
pub fn report(editor: &HeaderEditor, scope: Scope, (warnings, read, written): (Vec<String>, u64, u64)) -> Rewrite {
    let mut report = Rewrite { warnings, ..Rewrite::of(editor.totals(), scope, true, read, written) };
    let Some(live) = &editor.live else { return report };
    report.warnings.extend(live.skips.warnings());
    if live.is_unchanged() || live.skips.expect_sps().is_err() {
        let reason = live.reason.clone().unwrap_or_else(|| "there is no HEVC SPS in it".into());
        report.warnings.push(format!("the stream passes through unchanged: {reason}"));
        return Rewrite { unchanged: Some(reason), ..report };
    }
    if let Some(reason) = live.reason.as_ref().filter(|_| !live.is_only_cut()) {
        let sequel = match live.passes_from {
            Some(number) => format!(
                "so the stream's own parameter sets are sent again before NAL unit {number}, and the rest passes \
                 through unchanged"
            ),
            None => "no IDR picture followed at which the stream could have gone back to its own parameter sets".into(),
        };
        report.warnings.push(format!("{reason}; {sequel}"));
        report.may_differ = true;
    }
    report.warnings.extend(editor.size_warnings(&live.watch));
    report
}
