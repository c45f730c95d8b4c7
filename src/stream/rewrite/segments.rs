//! Keeps a rewrite from replacing an initialization segment that other media segments still need.

use std::{collections::HashSet, fs, path::Path};

use crate::{
    container::{StoredStream, is_segment},
    support::{
        error::{Error, ErrorKind, Result},
        output_file::folder_of,
    },
};

const HELP: &str = "give every segment of every rendition in the folder, each after its own initialization segment; or write to a new folder";

/// Fails if an initialization segment in `folder` would be replaced, unless it is known that all its media segments are
/// replaced with it: they lie beside it, their numbers have no gap, and the folder has no segment that was left out.
pub fn expect_all_given(streams: &[StoredStream<'_>], folder: &Path) -> Result<()> {
    let paths = streams.iter().flat_map(|stream| &stream.files).filter_map(|file| file.path);
    let names: HashSet<_> = paths.filter_map(Path::file_name).collect();
    let replaces = |stream: &&StoredStream<'_>| {
        stream.files.len() > 1
            && stream.files[0].path.and_then(Path::file_name).is_some_and(|name| folder.join(name).exists())
    };
    let refuse = |stream: &StoredStream<'_>, why: &str| {
        let message = format!("it would replace an initialization segment that other segments may need: {why}");
        Err(Error::of(ErrorKind::Usage, message, HELP).in_file(&stream.files[0].name))
    };
    let Some(first) = streams.iter().find(replaces) else { return Ok(()) };
    for entry in fs::read_dir(folder).map_err(|error| Error::reading(error).in_file(folder.display()))? {
        let path = entry.map_err(Error::reading)?.path();
        if !path.file_name().is_some_and(|name| names.contains(name)) && is_segment(&path) {
            return refuse(first, &format!("{} is not among the files given", path.display()));
        }
    }
    for stream in streams.iter().filter(replaces) {
        let folders: HashSet<_> =
            stream.files.iter().map(|file| fs::canonicalize(folder_of(file.path?)).ok()).collect();
        if !stream.is_consecutive {
            return refuse(
                stream,
                "the numbers of its segments' fragments have a gap, or repeat as those of two renditions do",
            );
        } else if folders.len() > 1 {
            return refuse(stream, "its segments are in another folder, and would stay there unchanged");
        }
    }
    Ok(())
}
