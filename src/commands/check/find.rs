//! The files that a check's paths stand for.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use walkdir::WalkDir;

use crate::support::{
    error::{Error, ErrorKind, Result},
    output_file::folder_of,
};

use super::baseline::Baseline;

/// What is taken from a folder.
const EXTENSIONS: [&str; 5] = ["toml", "cfg", "265", "h265", "hevc"];
const CONTAINERS: [&str; 7] = ["mp4", "m4v", "mov", "mkv", "ts", "m2ts", "mts"];

/// How much it takes for a file to be passed over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    /// Found in a folder under a container's name, which says little: any fault will do.
    Container,
    /// Found in a folder under the name of a GOP or of a stream: it must be something else.
    Likely,
    /// Named, or in the baseline: it never is.
    Wanted,
}

pub struct Found {
    pub path: PathBuf,
    pub standing: Standing,
}

/// The folder that `file` is in, with no symbolic links.
pub fn real_folder(file: &Path) -> std::io::Result<PathBuf> {
    fs::canonicalize(folder_of(file))
}

/// Each input by its path from `folder`.
pub fn find_inputs(
    paths: &[impl AsRef<Path>],
    folder: &Path,
    baseline: &Path,
    old: &Baseline,
) -> Result<BTreeMap<String, Found>> {
    let key = |path: &Path| {
        let absolute = real_folder(path)
            .map(|real| real.join(path.file_name().unwrap_or_default()))
            .or_else(|_| std::path::absolute(path));
        let relative = absolute
            .ok()
            .map(|absolute| pathdiff::diff_paths(&absolute, folder).unwrap_or(absolute))
            .unwrap_or_default();
        let parts: Option<Vec<_>> = relative.iter().map(|part| part.to_str()).collect();
        parts
            .map(|parts| parts.join("/"))
            .ok_or_else(|| Error::new("the path is not Unicode", "rename the file").in_file(path.display()))
    };
    let mut found = BTreeMap::new();
    for root in paths.iter().map(AsRef::as_ref) {
        // A tracked input that is missing is a finding, not a mistake in the command.
        if !root.exists()
            && key(root).is_ok_and(|key| old.inputs.keys().any(|tracked| Path::new(tracked).starts_with(&key)))
        {
            continue;
        }
        let visible =
            |entry: &walkdir::DirEntry| entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".");
        for entry in WalkDir::new(root).follow_links(true).into_iter().filter_entry(visible) {
            let entry = entry.map_err(|error| {
                let path = error.path().unwrap_or(root).display().to_string();
                Error::reading(error.into_io_error().unwrap_or_else(|| std::io::Error::other("its links form a loop")))
                    .in_file(path)
            })?;
            let is_among = |known: &[&str]| {
                entry
                    .path()
                    .extension()
                    .is_some_and(|found| known.iter().any(|known| found.eq_ignore_ascii_case(known)))
            };
            if entry.file_type().is_dir() {
                continue;
            }
            let key = key(entry.path())?;
            let standing = match () {
                () if entry.depth() == 0 => Standing::Wanted,
                () if !entry.file_type().is_file() => continue,
                () if old.inputs.contains_key(&key) => Standing::Wanted,
                () if is_among(&EXTENSIONS) => Standing::Likely,
                () if is_among(&CONTAINERS) => Standing::Container,
                () => continue,
            };
            let found = found.entry(key).or_insert(Found { path: entry.into_path(), standing });
            found.standing = found.standing.max(standing);
        }
    }
    found.remove(&key(baseline)?);
    Ok(found)
}

pub fn nothing_to_check() -> Error {
    let help = format!(
        "name files, or folders with GOPs or HEVC in files ending in .{}",
        [&EXTENSIONS[..], &CONTAINERS].concat().join(", .")
    );
    Error::of(ErrorKind::Usage, "there is nothing to check", help)
}
