//! Recodes a stream's headers in fewer bytes, and leaves its pictures as they are.
//!
//! Every rewrite is a loop around a `HeaderEditor`, which takes one NAL unit and returns its new header. A `Policy`
//! tells it the new form of each parameter set, and its `HeaderWriter` recodes the slice headers to match. A policy
//! looks only at a parameter set's content, so equal parameter sets stay equal wherever they occur.
//!
//! Stored files take three passes (`passes`). The `Survey` reads them all, looks for hazards, and counts their headers
//! in `HeaderStats`. From those counts the `Optimizer` chooses `NewParameterSets`. Each file is then written, and
//! `read_back` has an `EquivalenceChecker` compare it with its input. `Outputs` holds the new files back until all have
//! passed. If one file cannot be rewritten, all are copied.
//!
//! A plan replaces the optimizer with a `PlanPolicy`, which needs no survey. So a pipe can be rewritten in one pass
//! (`live`), with each header checked before it leaves, and `stretches` shares such a pass over a file among threads.
//! `sample` makes such a plan from a sample stream. A `DpbFit` adds the DPB sizes that a stream needs to either kind of
//! policy.

mod dpb_fit;
mod equivalence;
mod header_editor;
mod header_stats;
mod header_writer;
mod live;
mod long_term;
mod new_parameter_sets;
mod optimize;
mod options;
mod outputs;
mod passes;
mod picture_sizes;
mod plan_policy;
mod policy;
mod read_back;
mod report;
mod sample;
mod segments;
mod stretches;
mod survey;
mod unread_slices;

pub use live::Resignaller;
pub use options::{Destination, RewriteOptions};
pub use policy::Scope;
pub use report::{Rewrite, RewrittenFile, Saving};
pub use sample::read_sample;

use std::path::Path;

use crate::{
    container::{Media, Source, StoredStream},
    planning::plan::Options,
    support::error::{Error, ErrorKind, Result},
};

use outputs::Target;

/// Recodes a stream's reference signalling in fewer bytes. The pictures stay the same, bit for bit.
///
/// The input is read three times, so one that is not a regular file is first copied to a temporary file. The output joins
/// with whatever the input joined with, unless `how` says otherwise; [`rewrite_together`] saves more on such files.
pub fn rewrite(
    source: Source<'_>,
    destination: Destination<'_>,
    options: &Options,
    how: &RewriteOptions,
) -> Result<Rewrite> {
    let (name, dry_run) = (source.name.clone(), matches!(destination, Destination::DryRun));
    let report = rewrite_one(source, destination, options, how).map_err(|error| error.in_file(&name))?;
    Ok(Rewrite { name, dry_run, files: Vec::new(), ..report })
}

fn rewrite_one(
    source: Source<'_>,
    destination: Destination<'_>,
    options: &Options,
    how: &RewriteOptions,
) -> Result<Rewrite> {
    plan_policy::expect_hevc(options.dialect)?;
    let (name, path) = (source.name.clone(), source.file_path());
    let media = Media::open(source)?;
    media.expect_rewritable(&name, if let Destination::Path(path) = destination { Some(path) } else { None })?;
    if let Destination::Path(output) = destination
        && output.file_name() != path.and_then(Path::file_name)
    {
        media.kind.expect_name_fits(output)?;
    }
    match &how.plan {
        Some(_) if how.fit_dpb && media.is_pipe() => {
            let message = "--fit-dpb must see the whole stream first, and under --plan a pipe is not held back";
            Err(Error::of(ErrorKind::Usage, message, "give a file, or leave out one of the two"))
        }
        Some(plan) if media.is_pipe() && media.is_sequential() => {
            live::relay(media, destination, plan, how.scope, &options.progress)
        }
        _ => passes::run(&mut [StoredStream::single(media, name, path)?], Target::One(destination), options, how),
    }
}

/// Rewrites files that will be joined or played one after another, so that parameter sets that were equal stay equal.
///
/// Each output goes into `folder`, which is made if it is missing, under its input's file name. Without a folder,
/// nothing is written. Either all outputs are written or none is, and if one file cannot be rewritten safely, all are
/// copied unchanged. The sources must be regular files with different names. An MP4 initialization segment comes before
/// its media segments. It replaces an existing one only if every segment that needs that one is given.
///
/// ```no_run
/// use rpsopt::{Options, RewriteOptions, Source};
///
/// let parts = ["part-0.mp4", "part-1.mp4"].map(Source::path);
/// let report = rpsopt::rewrite_together(parts, Some("small".as_ref()), &Options::default(), &RewriteOptions::default())?;
/// println!("{report}");
/// # Ok::<(), rpsopt::Error>(())
/// ```
pub fn rewrite_together<'a>(
    sources: impl IntoIterator<Item = Source<'a>>,
    folder: Option<&Path>,
    options: &Options,
    how: &RewriteOptions,
) -> Result<Rewrite> {
    plan_policy::expect_hevc(options.dialect)?;
    let sources: Vec<_> = sources.into_iter().collect();
    let name = match &sources[..] {
        [] => return Err(Error::of(ErrorKind::Usage, "there is nothing to rewrite", "give at least one file")),
        [only] => only.name.clone(),
        all => format!("{} files", all.len()),
    };
    let target = folder.map_or(Target::One(Destination::DryRun), Target::Folder);
    target.expect_distinct(sources.iter().filter_map(Source::file_path))?;
    let mut streams = StoredStream::group(sources, |input| target.path_for(Some(input)))?;
    if let Some(folder) = folder {
        segments::expect_all_given(&streams, folder)?;
    }
    Ok(Rewrite { name, dry_run: folder.is_none(), ..passes::run(&mut streams, target, options, how)? })
}

#[cfg(test)]
mod tests;
