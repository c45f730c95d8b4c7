//! A rewrite from end to end: where its bytes come from, and how they reach their destination safely.

mod resignal;
mod survey;
mod transcode;

use std::{
    fs::{self, File},
    io::{self, BufWriter, Read, Seek, Write},
    path::Path,
};

use serde::Serialize;

use crate::{
    container::{Cursor, Origin, Source, follow},
    error::{Error, Result},
    output::Staged,
    plan::{Options, Prediction},
    progress::Progress,
    rps::Dialect,
};

use resignal::Resignalling;
use survey::{Group, Survey};
use transcode::Written;

/// Where a rewritten stream goes.
#[non_exhaustive]
pub enum Destination<'a> {
    /// A file, which may be the input. It is replaced only by a complete and verified stream.
    Path(&'a Path),
    /// A writer, which gets nothing until the stream is verified.
    Writer(&'a mut dyn Write),
    /// Nowhere: the stream is only measured.
    DryRun,
}

/// What a rewrite did. It prints as the text report.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Rewrite {
    /// The size of the input.
    pub bytes_before: u64,
    /// The size of the output, which is never larger.
    pub bytes_after: u64,
    /// The input's bits for sets, in SPS units and slice headers.
    pub rps_bits_before: u64,
    /// The same in the output.
    pub rps_bits_after: u64,
    /// Slice segments in the base layer.
    pub slices: u64,
    /// Why the output is an identical copy, if it is.
    pub unchanged: Option<String>,
    /// Whether nothing was written.
    pub dry_run: bool,
    /// What the user should know before using the output.
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) name: String,
}

/// Re-signals a stream's references in fewer bytes. The pictures stay the same, bit for bit.
///
/// The input is read three times, so one that is not a regular file is first copied to a temporary file.
pub fn rewrite(source: Source<'_>, destination: Destination<'_>, options: &Options) -> Result<Rewrite> {
    let name = source.name.clone();
    let report = run(source, destination, options).map_err(|error| error.in_file(&name))?;
    Ok(Rewrite { name, ..report })
}

fn run(source: Source<'_>, destination: Destination<'_>, options: &Options) -> Result<Rewrite> {
    if options.dialect != Dialect::Hevc {
        let message =
            format!("no real decoder reads the draft dialect {}, so a stream cannot be written in it", options.dialect);
        return Err(Error::new(message, "leave out --dialect; `rpsopt compare` measures the drafts on a stream"));
    }
    let in_place = match (&source.origin, &destination) {
        (Origin::Path(from), Destination::Path(to)) => {
            fs::canonicalize(from).is_ok_and(|from| fs::canonicalize(to).is_ok_and(|to| from == to))
        }
        _ => false,
    };
    let (input, survey) = survey(source, options)?;
    let plan = survey.hazard.is_none().then(|| resignal::choose(&survey, options)).transpose()?;
    let job = Job { input: &input, survey: &survey, plan: plan.as_ref().filter(|plan| plan.changes(&survey)), options };
    let dry_run = matches!(destination, Destination::DryRun);
    let written = match destination {
        Destination::DryRun => job.transcode(io::sink(), &options.progress)?,
        Destination::Path(path) => job.to_path(path, in_place).map_err(|error| error.in_file(path.display()))?,
        Destination::Writer(writer) => job.to_writer(writer)?,
    };

    let mut warnings = Vec::new();
    if survey.cbr && written.is_some() {
        warnings.push("the stream declares a CBR HRD (cbr_flag); with smaller units its buffer can overflow, so check conformance again".into());
    }
    if survey.groups.items.iter().any(Group::overfills_dpb) {
        warnings.push("the input's slices have sets larger than sps_max_dec_pic_buffering_minus1 allows, so strict decoders refuse it, rewritten or not".into());
    }
    if survey.groups.items.iter().any(Group::is_cramped) {
        warnings.push("SPS units with different DPB sizes share one table, so that it never changes; --prediction everywhere gives each its own, which can save more".into());
    }
    if written.is_none()
        && plan.is_some()
        && !survey.groups.items.iter().all(|group| resignal::obeys(group, survey.prediction))
    {
        warnings.push("the copy keeps the input's own signalling, which this --prediction would not write".into());
    }
    let after = written.unwrap_or(Written { bytes: survey.bytes, rps_bits: survey.rps_bits });
    Ok(Rewrite {
        bytes_before: survey.bytes,
        bytes_after: after.bytes,
        rps_bits_before: survey.rps_bits,
        rps_bits_after: after.rps_bits,
        slices: survey.slices,
        unchanged: written.is_none().then(|| survey.hazard.unwrap_or_else(|| "there is nothing to gain".into())),
        dry_run,
        warnings,
        name: String::new(),
    })
}

/// The survey, and a file from which the stream can be read again.
fn survey(source: Source<'_>, options: &Options) -> Result<(File, Survey)> {
    let read = |reader: &mut dyn Read, size| {
        Survey::read(reader, size, options.prediction.unwrap_or(Prediction::Sps), &options.progress)
    };
    if let Origin::Path(path) = source.origin
        && let Some(metadata) = fs::metadata(path).ok().filter(fs::Metadata::is_file)
    {
        let mut file = File::open(path).map_err(|error| Error::reading(&error))?;
        return read(&mut file, metadata.len()).map(|survey| (file, survey));
    }
    let mut tee = Tee { reader: source.open()?.0, copy: temporary()? };
    read(&mut tee, 0).map(|survey| (tee.copy, survey))
}

fn temporary() -> Result<File> {
    tempfile::tempfile().map_err(|error| {
        Error::new(format!("cannot make a temporary file: {error}"), "set TMPDIR to a folder with room")
    })
}

/// Copies what is read, so that a pipe of anything else is refused before much of it is stored.
struct Tee<R> {
    reader: R,
    copy: File,
}

impl<R: Read> Read for Tee<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        let lost = |error| io::Error::other(format!("its temporary copy under TMPDIR failed: {error}"));
        self.copy.write_all(&buffer[..count]).map_err(lost).map(|()| count)
    }
}

struct Job<'a> {
    input: &'a File,
    survey: &'a Survey,
    plan: Option<&'a Resignalling>,
    options: &'a Options,
}

fn rewound(mut file: &File) -> Result<&File> {
    file.rewind().map(|()| file).map_err(|error| Error::reading(&error))
}

impl Job<'_> {
    /// `None` if the result is no smaller than the input.
    fn transcode(&self, output: impl Write, progress: &Progress) -> Result<Option<Written>> {
        let Some(plan) = self.plan else { return Ok(None) };
        let output = BufWriter::with_capacity(128 << 10, output);
        let written = transcode::write(Cursor::new(self.input), output, self.survey, plan, progress)?;
        Ok(Some(written).filter(|written| written.bytes < self.survey.bytes))
    }

    fn transcode_and_verify(&self, output: &File) -> Result<Option<Written>> {
        if self.plan.is_none() {
            return Ok(None);
        }
        let (leader, follower) = follow(output);
        // The first of the two always starts at once, so the second cannot wait for it in vain.
        let (written, verified) = rayon::join(
            || self.transcode(leader, &Progress::default()),
            || transcode::verify(Cursor::new(self.input), follower, self.survey.bytes, &self.options.progress),
        );
        written.and_then(|written| verified.map(|()| written))
    }

    fn to_path(&self, path: &Path, in_place: bool) -> Result<Option<Written>> {
        let writing = |error| Error::writing(&error);
        let staged = Staged::new(path).map_err(writing)?;
        let written = self.transcode_and_verify(staged.file())?;
        if written.is_none() {
            if in_place {
                return Ok(None);
            }
            staged.file().set_len(0).map_err(writing)?;
            io::copy(&mut rewound(self.input)?, &mut rewound(staged.file())?).map_err(writing)?;
        }
        // Only in place is there no other copy to fall back on after a power cut.
        staged.commit(in_place).map_err(writing).map(|()| written)
    }

    fn to_writer(&self, writer: &mut dyn Write) -> Result<Option<Written>> {
        let staged = temporary()?;
        let written = self.transcode_and_verify(&staged)?;
        let mut result = rewound(if written.is_some() { &staged } else { self.input })?;
        io::copy(&mut result, writer)
            .and_then(|_| writer.flush())
            .map_err(|error| Error::writing(&error).in_file("the output"))?;
        Ok(written)
    }
}

#[cfg(test)]
mod tests;
