//! Re-signals a stream's headers, and leaves its pictures as they are.
//!
//! | Part | Files |
//! |---|---|
//! | The resignaller: a unit in, a unit out | `resignaller`, around `coder`, `long_term` and `sizes` |
//! | What it is told | `policy`: a `choice` for a surveyed stream, or one that is `planned`; either with a `fit` |
//! | How a choice is made | `survey` takes a `census`, and `chooser` searches; `sample` makes a plan's input of one |
//! | How it is checked | `checker` for each header, `verify` for a whole file, `captures` for what is only copied |
//! | The loops around it | `passes` and `live` |

mod dpb_fit;
mod equivalence;
mod header_editor;
mod header_stats;
mod header_writer;
mod live;
mod long_term;
mod new_parameter_sets;
mod optimize;
mod passes;
mod picture_sizes;
mod plan_policy;
mod policy;
mod read_back;
mod sample;
mod survey;
mod unread_slices;

pub use dpb_fit::FittedDpb;
pub use live::Resignaller;
pub use policy::Scope;
pub use sample::read_sample;

use std::{
    fs::{self, File},
    io::{self, Write},
    path::Path,
};

use serde::Serialize;

use crate::{
    container::{Media, Source},
    planning::plan::{Options, Plan},
    stream::Watch,
    support::{
        error::{Error, ErrorKind, Result},
        output_file::{self, Staged},
    },
};

use header_editor::HeaderEditor;
use header_writer::RewriteTotals;

/// Where a rewritten stream goes.
#[non_exhaustive]
pub enum Destination<'a> {
    /// A file, which may be the input. It is replaced only by a complete and verified stream.
    Path(&'a Path),
    /// A writer. Without a plan it gets nothing until the stream is verified; with one, each unit as it comes.
    Writer(&'a mut dyn Write),
    /// Nowhere: the stream is only measured.
    DryRun,
}

/// How to run [`rewrite_with`]. Start from [`RewriteOptions::default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RewriteOptions {
    /// Give the stream this plan's table and defaults. An Annex B stream is then rewritten in one pass, as it comes,
    /// and can grow if the plan does not fit it.
    pub plan: Option<Plan>,
    /// How much may change.
    pub scope: Scope,
    /// Declare the DPB size, reorder depth and latency that the stream needs. That can make it larger.
    pub fit_dpb: bool,
}

/// About what a wider scope would save.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Saving {
    /// The scope.
    pub scope: Scope,
    /// Of the input's bytes, estimated from its first slices.
    pub bytes: u64,
}

/// What a rewrite did. It prints as the text report.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Rewrite {
    /// The size of the input.
    pub bytes_before: u64,
    /// The size of the output. Only a plan or a fitted DPB can make it larger.
    pub bytes_after: u64,
    /// The input's bits for short-term sets, in SPS units and slice headers.
    pub rps_bits_before: u64,
    /// The same in the output.
    pub rps_bits_after: u64,
    /// The input's bits for long-term pictures, likewise.
    pub long_term_bits_before: u64,
    /// The same in the output.
    pub long_term_bits_after: u64,
    /// Slice segments in the base layer.
    pub slices: u64,
    /// With a plan: the slices whose set it has.
    pub slices_on_plan: Option<u64>,
    /// With a plan: the slices whose set it lacks, and that carry it inline.
    pub slices_off_plan: Option<u64>,
    /// How much was allowed to change.
    pub scope: Scope,
    /// The wider scopes that would save more.
    pub wider_scopes: Vec<Saving>,
    /// What [`RewriteOptions::fit_dpb`] did.
    pub dpb: Option<FittedDpb>,
    /// Why the output is an identical copy, if it is.
    pub unchanged: Option<String>,
    /// Whether nothing was written.
    pub dry_run: bool,
    /// What the user should know before using the output.
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) name: String,
}

impl Rewrite {
    fn of(totals: RewriteTotals, scope: Scope, has_plan: bool, bytes_before: u64, bytes_after: u64) -> Self {
        Self {
            bytes_before,
            bytes_after,
            rps_bits_before: totals.rps.before,
            rps_bits_after: totals.rps.after,
            long_term_bits_before: totals.long_term.before,
            long_term_bits_after: totals.long_term.after,
            slices: totals.slices,
            slices_on_plan: has_plan.then_some(totals.on_plan),
            slices_off_plan: has_plan.then_some(totals.off_plan),
            scope,
            wider_scopes: Vec::new(),
            dpb: None,
            unchanged: None,
            dry_run: false,
            warnings: Vec::new(),
            name: String::new(),
        }
    }
}

/// Re-signals a stream's references in fewer bytes. The pictures stay the same, bit for bit.
///
/// The input is read three times, so one that is not a regular file is first copied to a temporary file.
pub fn rewrite(source: Source<'_>, destination: Destination<'_>, options: &Options) -> Result<Rewrite> {
    rewrite_with(source, destination, options, &RewriteOptions::default())
}

/// As [`rewrite`], with a plan, a wider scope or a fitted DPB.
pub fn rewrite_with(
    source: Source<'_>,
    destination: Destination<'_>,
    options: &Options,
    how: &RewriteOptions,
) -> Result<Rewrite> {
    let (name, dry_run) = (source.name.clone(), matches!(destination, Destination::DryRun));
    let report = run(source, destination, options, how).map_err(|error| error.in_file(&name))?;
    Ok(Rewrite { name, dry_run, ..report })
}

fn run(source: Source<'_>, destination: Destination<'_>, options: &Options, how: &RewriteOptions) -> Result<Rewrite> {
    plan_policy::expect_hevc(options.dialect)?;
    let (name, target) =
        (source.name.clone(), if let Destination::Path(path) = destination { Some(path) } else { None });
    let real = |path: Option<&Path>| fs::canonicalize(path?).ok();
    let in_place = real(source.file_path()).is_some_and(|input| Some(input) == real(target));
    let mut media = Media::open(source)?;
    media.expect_rewritable(&name, target)?;
    let misnamed = target.filter(|_| !in_place).and_then(|path| media.kind.name_warning(path));
    let mut report = match &how.plan {
        Some(_) if how.fit_dpb && media.is_pipe() => {
            let message = "--fit-dpb must see the whole stream first, and under --plan a pipe is not held back";
            return Err(Error::of(ErrorKind::Usage, message, "give a file, or leave out one of the two"));
        }
        Some(plan) if media.is_sequential() && !how.fit_dpb => {
            let is_pipe = media.is_pipe();
            let mut relay =
                |output: &mut dyn Write| live::relay(&mut media, output, plan, how.scope, &options.progress);
            match destination {
                Destination::DryRun => relay(&mut io::sink())?,
                Destination::Writer(writer) => relay(writer)?,
                Destination::Path(path) => relay_to_path(path, is_pipe, in_place, relay)?,
            }
        }
        _ => passes::run(media, destination, in_place, options, how)?,
    };
    report.warnings.extend(misnamed);
    Ok(report)
}

/// A device, a pipe, and a new file for a live input get each unit as it comes: there is nothing there to lose, and
/// an interrupted recording is kept.
fn relay_to_path(
    path: &Path,
    is_live: bool,
    in_place: bool,
    relay: impl FnOnce(&mut dyn Write) -> Result<Rewrite>,
) -> Result<Rewrite> {
    let writing = |error| Error::writing(error).in_file(path.display());
    match output_file::replaced_by(path).map_err(writing)? {
        None => relay(&mut output_file::open_in_place(path).map_err(writing)?),
        Some(target) if is_live && !target.exists() => relay(&mut File::create_new(target).map_err(writing)?),
        Some(_) => {
            let staged = Staged::new(path).map_err(writing)?;
            let mut report = relay(&mut staged.file())?;
            if !(in_place && report.unchanged.is_some()) {
                report.warnings.extend(staged.commit(in_place).map_err(writing)?);
            }
            Ok(report)
        }
    }
}

/// What the rules that count header bytes may now say of a stream that was changed.
fn size_warnings(watch: &Watch, editor: &HeaderEditor) -> impl Iterator<Item = String> {
    let mut sizes = editor.sizes.clone();
    sizes.end_picture();
    let warnings = [
        (
            watch.has_cbr,
            "the stream declares a CBR HRD (cbr_flag); with smaller units its buffer can overflow, so check conformance again",
        ),
        (
            watch.has_hrd && (sizes.has_grown || editor.totals().sps_has_grown),
            "the stream declares an HRD, and some access units have grown by a few bytes; its buffer can underflow if it had no margin",
        ),
        (
            watch.has_filler && !watch.has_cbr,
            "the stream has filler data to hold a bit rate; that is copied, so the rate falls by what is saved",
        ),
        (
            sizes.padded_pictures > 0,
            "pictures that are padded with cabac_zero_words keep their size; whether an unpadded one is now below the size that its bins require, only a decoder can tell",
        ),
        (sizes.oversize_pictures > 0, "a picture has grown past the size that max_bytes_per_pic_denom declares"),
    ];
    warnings.into_iter().filter(|(applies, _)| *applies).map(|(_, warning)| warning.to_owned())
}

#[cfg(test)]
mod tests;
