//! What the names on the command line stand for: files, pipes, and the standard streams.

use std::{
    fs::{self, Metadata},
    io,
    path::{Path, PathBuf},
};

use super::{Failure, Result};
use crate::{Input, Options, Plan, Source};

const STDIN: &str = "standard input";

pub fn is_dash(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn source(path: &Path, track: Option<u64>) -> Source<'_> {
    let source = if is_dash(path) { Source::reader(STDIN, io::stdin()) } else { Source::path(path) };
    Source { track, ..source }
}

/// The files of one stream, in their order. There must be at least one.
pub fn sources(paths: &[PathBuf], track: Option<u64>) -> Source<'_> {
    paths[1..].iter().fold(source(&paths[0], track), |all, path| all.then(source(path, None)))
}

/// Standard input or output as a file of its own, without Rust's line buffer.
#[cfg(unix)]
pub fn as_file(stream: impl std::os::fd::AsFd) -> Option<fs::File> {
    stream.as_fd().try_clone_to_owned().ok().map(fs::File::from)
}

#[cfg(not(unix))]
pub fn as_file<T>(_: T) -> Option<fs::File> {
    None
}

fn metadata(path: &Path) -> Option<Metadata> {
    if is_dash(path) { as_file(io::stdin())?.metadata().ok() } else { fs::metadata(path).ok() }
}

#[cfg(unix)]
fn is_stdouts_file(path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let stdout = as_file(io::stdout()).and_then(|stdout| stdout.metadata().ok());
    stdout.zip(metadata(path)).is_some_and(|(a, b)| (a.dev(), a.ino()) == (b.dev(), b.ino()))
}

#[cfg(not(unix))]
fn is_stdouts_file(_: &Path) -> bool {
    false
}

/// Whether `path` is standard output, under any name. The report must then go to standard error.
pub fn is_stdout(path: &Path) -> bool {
    is_dash(path) || (is_stdouts_file(path) && path.canonicalize().ok() != Some("/dev/null".into()))
}

/// Whether an input is a pipe or a device, which may be live and may never end.
pub fn is_pipe(path: &Path) -> bool {
    metadata(path).map_or(is_dash(path), |found| !found.is_file() && !found.is_dir())
}

/// Fails if writing `output` would replace one of `inputs`, or append to one.
pub fn protect<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>, output: &Path) -> Result<()> {
    let is_output = |input: &&PathBuf| match is_stdout(output) {
        true => is_stdouts_file(input),
        false => input.canonicalize().is_ok_and(|input| output.canonicalize().is_ok_and(|output| output == input)),
    };
    match inputs.into_iter().filter(|input| metadata(input).is_some_and(|found| found.is_file())).find(is_output) {
        Some(input) => Err(Failure::Usage(
            format!("{}: the output would replace this input", input.display()),
            "give -o another name",
        )),
        None => Ok(()),
    }
}

/// Fails if standard input is named twice.
pub fn expect_one_stdin<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    match inputs.into_iter().filter(|path| is_dash(path)).count() {
        ..=1 => Ok(()),
        _ => Err(Failure::Usage("only one input can be standard input".into(), "give the others as files")),
    }
}

/// Reads the GOP description or the sample stream that `paths` name.
pub fn load(paths: &[PathBuf], track: Option<u64>) -> crate::Result<Input> {
    Input::from_sources(paths.iter().map(|path| source(path, track)))
}

/// The plan for the inputs that `--plan` names, if there are any.
pub fn plan_of(paths: &[PathBuf], options: &Options) -> crate::Result<Option<Plan>> {
    (!paths.is_empty()).then(|| crate::optimize(&load(paths, None)?, options)).transpose()
}
