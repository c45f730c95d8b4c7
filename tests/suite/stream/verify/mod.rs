//! `verify`.

mod cases;
mod containers;
mod damage;
mod decoders;
mod house_rules;
mod ladders;
mod segments;

use rpsopt::{Finding, FindingKind, Severity, Source, Verification, VerifyOptions};

/// Verifies `files` as one stream. They are named by their indices.
fn verified(files: &[impl AsRef<[u8]>]) -> Verification {
    let sources = files.iter().enumerate().map(|(index, file)| Source::reader(&index.to_string(), file.as_ref()));
    rpsopt::verify(sources.reduce(Source::then).unwrap(), &VerifyOptions::default()).unwrap()
}

fn errors(report: &Verification) -> Vec<&Finding> {
    report.findings.iter().filter(|finding| finding.severity == Severity::Error).collect()
}

/// The report's only error, which must be of `kind` and have `words` in its message.
#[track_caller]
fn only_error(report: &Verification, kind: FindingKind, words: &str) -> Finding {
    match errors(report)[..] {
        [only] if only.kind == kind && only.message.contains(words) => only.clone(),
        _ => panic!("expected one {kind} error with `{words}`:\n{report}"),
    }
}

/// The offset of each top-level box of type `kind`.
fn boxes(file: &[u8], kind: &[u8; 4]) -> Vec<usize> {
    let next = |&at: &usize| Some(at + word(file, at)).filter(|&next| next < file.len());
    std::iter::successors(Some(0), next).filter(|&at| &file[at + 4..at + 8] == kind).collect()
}

fn word(file: &[u8], at: usize) -> usize {
    u32::from_be_bytes(file[at..at + 4].try_into().unwrap()) as usize
}

/// `file` in parts, each but the first of which starts at one of `offsets`.
fn parts(file: &[u8], offsets: &[usize]) -> Vec<Vec<u8>> {
    let bounds = [&[0], offsets, &[file.len()]].concat();
    bounds.windows(2).map(|pair| file[pair[0]..pair[1]].to_vec()).collect()
}
