//! Runs `verify` and `inspect` on a stream, or on each rendition of a ladder.
//!
//! The renditions are those of a playlist, or plain files. Each is verified as a stream on a thread of its own, which also
//! records its [`Cadence`]. `declarations` compares that with what the playlist says, and `alignment` compares the
//! renditions' cadences.

mod alignment;
mod declarations;

use std::{
    path::Path,
    sync::atomic::{AtomicU64, Ordering},
};

use itertools::Itertools;
use rayon::prelude::*;

use super::{
    inspect::{InspectOptions, Inspection, inspect_media},
    verify::{Cadence, Finding, FindingKind, RenditionSummary, Severity, Verification, VerifyOptions, verify_media},
};
use crate::{
    container::{FoundSegments, Ladder, Media, Rendition, Source},
    support::{
        error::{Error, ErrorKind, Result},
        limits,
        progress::Progress,
        sort::Ordered,
    },
};
use alignment::Timetable;

/// A rendition that has been verified by itself.
struct Verified {
    summary: RenditionSummary,
    verification: Verification,
    /// `None` if its times cannot be compared with the others'.
    timetable: Option<Timetable>,
}

impl Verified {
    fn new(path: &str, verification: Verification) -> Self {
        let Cadence { sps, fps, .. } = &verification.cadence;
        let (width, height) = sps.as_ref().map_or((0, 0), |sps| sps.cropped_size());
        let coded_pictures = verification.coded_pictures;
        let summary =
            RenditionSummary { path: path.into(), width, height, fps: *fps, coded_pictures, ..Default::default() };
        Self { summary, verification, timetable: None }
    }
}

fn error(kind: FindingKind, message: String) -> Finding {
    Finding::new(kind, Severity::Error, message, None)
}

/// The message of `error` without its advice.
fn reason(error: &Error) -> String {
    let line = |line: Option<usize>| line.map(|line| format!("line {line}: ")).unwrap_or_default();
    error.diagnostics().iter().map(|fault| format!("{}{}", line(fault.line), fault.message)).join("; ")
}

/// Runs `work` on each of `items` in parallel, and tells `progress` of each finished item.
fn each<T: Sync, U: Send>(items: &[T], progress: &Progress, work: impl Fn(&T) -> Result<U> + Sync) -> Result<Vec<U>> {
    let done = AtomicU64::new(0);
    let run = |item: &T| {
        let result = work(item)?;
        progress.report("reading", done.fetch_add(1, Ordering::Relaxed) + 1, items.len() as u64).map(|()| result)
    };
    items.par_iter().with_max_len(1).map(run).collect()
}

/// Checks a stream's headers and its container, without decoding it. Memory does not grow with the stream.
///
/// To check a stream that consists of several files, join their sources with [`Source::then`]. For an HLS playlist or a
/// DASH manifest, it checks each HEVC rendition, what is declared of it, and its alignment with the others.
pub fn verify(source: Source<'_>, options: &VerifyOptions) -> Result<Verification> {
    let (name, title) = (source.name.clone(), source.title());
    let verification = Ladder::open(&source).and_then(|ladder| match ladder {
        Some(ladder) => verify_ladder(&ladder, options),
        None => verify_media(Media::open(source)?, options, Cadence::default()),
    });
    Ok(Verification { name: title, ..verification.map_err(|error| error.in_file(&name))? })
}

/// Measures a stream's GOP and counts its signalling bits. Without the list of pictures, memory does not grow with the
/// stream. For an HLS playlist or a DASH manifest, it does that for each HEVC rendition.
pub fn inspect(source: Source<'_>, options: &InspectOptions) -> Result<Inspection> {
    let (name, title) = (source.name.clone(), source.title());
    let inspection = Ladder::open(&source).and_then(|ladder| match ladder {
        Some(ladder) => inspect_ladder(&ladder, options),
        None => inspect_media(&title, &mut Media::open(source)?, options.list_pictures, &options.progress),
    });
    inspection.map_err(|error| error.in_file(&name))
}

/// Verifies each file, and checks that their keyframes fall at the same times. Each file is one rendition of one video.
pub fn verify_renditions(paths: &[impl AsRef<Path> + Sync], options: &VerifyOptions) -> Result<Verification> {
    if !(1..=limits::RENDITIONS).contains(&paths.len()) {
        let help = format!("give 1 to {} files", limits::RENDITIONS);
        return Err(Error::of(ErrorKind::Usage, format!("there are {} renditions", paths.len()), help));
    }
    let renditions = each(paths, &options.progress, |path| {
        let source = Source::path(path.as_ref());
        let name = source.name.clone();
        let verify = |media| verify_media(media, options, Cadence::of_rendition(Vec::new(), paths.len()));
        let mut verified =
            Verified::new(&name, Media::open(source).and_then(verify).map_err(|error| error.in_file(&name))?);
        verified.timetable = Timetable::new(&std::mem::take(&mut verified.verification.cadence), None);
        Ok(verified)
    })?;
    Ok(Verification { name: "The ladder".into(), ..combine(renditions, Vec::new(), options) })
}

/// Verifies the HEVC renditions of a playlist. Fails if none can be checked.
fn verify_ladder(ladder: &Ladder, options: &VerifyOptions) -> Result<Verification> {
    let results =
        each(&ladder.renditions, &options.progress, |rendition| verify_rendition(ladder, rendition, options))?;
    let (renditions, others): (Vec<_>, Vec<_>) = results.into_iter().partition_result();
    let unchecked = others.into_iter().chain(ladder.unchecked.iter().cloned()).unique().collect_vec();
    if renditions.is_empty() {
        return Err(nothing_to_read(&unchecked));
    }
    Ok(combine(renditions, unchecked, options))
}

fn nothing_to_read(unchecked: &[String]) -> Error {
    let listed = if unchecked.is_empty() { "no rendition".into() } else { format!("only {}", unchecked.join("; ")) };
    let help = "give a ladder with unencrypted HEVC segments, at paths relative to the playlist";
    Error::of(ErrorKind::Unsupported, format!("nothing in it can be checked: it lists {listed}"), help)
}

/// Names a rendition of which nothing was read and that is not at fault, with the reason.
fn why_unread(rendition: &Rendition, found: &FoundSegments, failure: Option<&Error>) -> Option<String> {
    let (name, declared) = (&rendition.name, &rendition.declared);
    match (&declared.codecs, declared.hevc_codec(), &found.skipped, failure) {
        (Some(codecs), None, ..) => Some(format!("{name}, which is {codecs}")),
        (_, _, Some((first, _)), None) if found.damaged.is_empty() => Some(format!("{name}, whose segment {first}")),
        (None, _, _, Some(failure)) if failure.kind() == ErrorKind::Unsupported && found.damaged.is_empty() => {
            Some(format!("{name}: {}", reason(failure)))
        }
        _ => None,
    }
}

/// Verifies one rendition of a playlist. The inner error says why it is not one to check.
fn verify_rendition(
    ladder: &Ladder,
    rendition: &Rendition,
    options: &VerifyOptions,
) -> Result<Result<Verified, String>> {
    let (found, failure) = match ladder.segments(rendition) {
        Ok(segments) => (FoundSegments::new(segments), None),
        // A fault in the file that the user named is a bad input, and not a finding.
        Err(failure) if ladder.lists_segments_of(rendition) || failure.kind() == ErrorKind::Limit => {
            return Err(failure);
        }
        Err(failure) => (FoundSegments::default(), Some(failure)),
    };
    let starts = found.segments.iter().map(|segment| segment.start).collect();
    let cadence = Cadence::of_rendition(starts, ladder.renditions.len());
    let (mut verification, failure) = match found.media().map(|media| verify_media(media?, options, cadence)) {
        Some(Ok(verification)) => (verification, failure),
        Some(Err(failure)) => (Verification::default(), Some(failure)),
        None => (Verification::default(), failure),
    };
    options.progress.check_cancelled()?;
    if let Some(why) = why_unread(rendition, &found, failure.as_ref()).filter(|_| verification.cadence.sps.is_none()) {
        return Ok(Err(why));
    }
    for finding in &mut verification.findings {
        if let Some((file, start)) = finding.file_index.and_then(|part| found.place_of(part)) {
            finding.file = Some(file);
            finding.offset = finding.offset.map(|offset| start + offset);
        }
    }
    let damage = |file: Option<&str>, message: String| Finding {
        file: file.map(String::from),
        ..error(FindingKind::Damage, message)
    };
    let mut own = found.damaged.iter().map(|(file, fault)| damage(Some(file), fault.clone())).collect_vec();
    if let Some(failure) = &failure {
        let file = failure.diagnostics().first().and_then(|fault| fault.file.as_deref());
        own.push(damage(file, format!("it cannot be read: {}", reason(failure))));
    }
    if own.is_empty() && found.segments.is_empty() {
        own.push(damage(None, "the playlist lists no segment".into()));
    }
    let is_whole = own.is_empty() && found.skipped.is_none();
    verification.findings.splice(..0, own);
    if let Some((first, count)) = &found.skipped {
        verification.unchecked.push(format!("{count} of its segments, of which {first}"));
    }

    let mut verified = Verified::new(&rendition.name, verification);
    let cadence = std::mem::take(&mut verified.verification.cadence);
    verified.summary.segments = found.segments.len();
    verified.summary.peak_kbps =
        declarations::check(&rendition.declared, &found, &cadence, &mut verified.verification.findings);
    verified.timetable = Timetable::new(&cadence, Some(&found)).filter(|_| is_whole);
    Ok(Ok(verified))
}

/// Compares the renditions, and gathers their results into one.
fn combine(mut renditions: Vec<Verified>, unchecked: Vec<String>, options: &VerifyOptions) -> Verification {
    let allows_extra = options.requirements.as_ref().is_some_and(|rules| rules.sequence.extra_keyframes);
    let has_several = renditions.len() > 1;
    let mut first: Option<(String, Timetable)> = None;
    for Verified { summary, verification, timetable } in &mut renditions {
        match (timetable.take(), &first) {
            (None, _) if has_several => verification.unchecked.push("its alignment with the others".into()),
            (None, _) => {}
            (Some(own), None) => first = Some((summary.path.clone(), own)),
            (Some(own), Some((name, other))) => {
                verification.findings.extend(own.differences(other, name, allows_extra))
            }
        }
    }
    let mut all = Verification::default();
    for Verified { mut summary, verification, .. } in renditions {
        let named = |text: String| format!("{}: {text}", summary.path);
        all.unchecked.extend(verification.unchecked.into_iter().map(named));
        all.warnings.extend(verification.warnings.into_iter().map(named));
        all.coded_pictures += verification.coded_pictures;
        all.undecodable_pictures += verification.undecodable_pictures;
        all.unlisted_errors += verification.unlisted_errors;
        let is_error = |finding: &Finding| finding.severity == Severity::Error;
        summary.passed = verification.unlisted_errors == 0 && !verification.findings.iter().any(is_error);
        for (count, mut finding) in verification.findings.ordered_by_key(|finding| !is_error(finding)).enumerate() {
            finding.file.get_or_insert_with(|| summary.path.clone());
            finding.rendition = Some(summary.path.clone());
            match count < limits::FINDINGS {
                true => all.findings.push(finding),
                false => all.unlisted_errors += u64::from(is_error(&finding)),
            }
        }
        all.renditions.push(summary);
    }
    all.unchecked.extend(unchecked);
    all.findings = all.findings.ordered_by_key(|finding| finding.severity == Severity::Note).collect();
    all.passed = all.renditions.iter().all(|rendition| rendition.passed);
    all
}

/// Inspects each HEVC rendition of a playlist. The result has the first one's figures, and all in `renditions`.
fn inspect_ladder(ladder: &Ladder, options: &InspectOptions) -> Result<Inspection> {
    let inspect = |rendition: &Rendition, lists_pictures: bool| -> Result<Result<Inspection, String>> {
        let (name, listed) = (&rendition.name, ladder.segments(rendition));
        let found = match listed {
            Err(failure) if !ladder.lists_segments_of(rendition) => {
                return Ok(Err(format!("{name}: {}", reason(&failure))));
            }
            listed => FoundSegments::new(listed?),
        };
        let read =
            found.media().map(|media| inspect_media(name, &mut media?, lists_pictures, &options.progress.silent()));
        options.progress.check_cancelled()?;
        Ok(match read {
            Some(Ok(mut inspection)) => {
                let unread = found.damaged.iter().map(|(file, fault)| format!("{file}: {fault}"));
                let skipped = found
                    .skipped
                    .iter()
                    .map(|(first, count)| format!("{count} segments are left out, of which {first}"));
                inspection.warnings.extend(unread.take(limits::DIAGNOSTICS).chain(skipped));
                inspection.files.push(name.clone());
                inspection.files.extend(found.damaged.iter().take(limits::DIAGNOSTICS).map(|(file, _)| file.clone()));
                inspection.path = Some(name.clone());
                Ok(inspection)
            }
            Some(Err(failure)) => {
                Err(why_unread(rendition, &found, Some(&failure)).unwrap_or(format!("{name}: {}", reason(&failure))))
            }
            None => Err(why_unread(rendition, &found, None).unwrap_or(format!("{name}, whose segments are missing"))),
        })
    };
    let results = each(&ladder.renditions, &options.progress, |rendition| inspect(rendition, false))?;
    let index = results.iter().position(Result::is_ok);
    let (renditions, mut unread): (Vec<_>, Vec<_>) = results.into_iter().partition_result();
    unread.extend(ladder.unchecked.iter().cloned());
    let first = match index {
        Some(index) if options.list_pictures => inspect(&ladder.renditions[index], true)?.ok(),
        _ => renditions.first().cloned(),
    };
    let mut first = first.ok_or_else(|| nothing_to_read(&unread))?;
    for other in &renditions[1..] {
        first.warnings.extend(other.warnings.iter().map(|warning| format!("{}: {warning}", other.name)));
    }
    if options.list_pictures && renditions.len() > 1 {
        first.warnings.push(format!("only the pictures of {} are listed; choose another with --track", first.name));
    }
    first.warnings.extend(unread.iter().map(|part| format!("not read: {part}")));
    first.files.extend(ladder.names());
    first.renditions = renditions;
    Ok(first)
}
