//! Expands the files and folders that were given to `check` into the list of inputs to measure.

use std::{
    collections::BTreeMap,
    ffi::OsStr,
    fs,
    path::{Path, PathBuf},
};

use itertools::Itertools;
use walkdir::WalkDir;

use crate::{
    container::{Ladder, Source},
    support::{
        error::{Error, ErrorKind, Result},
        output_file::folder_of,
    },
};

use super::baseline::Baseline;

/// The extensions of GOP descriptions, Annex B streams and playlists, which are taken from a folder.
const EXTENSIONS: [&str; 7] = ["toml", "cfg", "265", "h265", "hevc", "m3u8", "mpd"];
/// The extensions of containers, which are also taken from a folder but often hold no HEVC.
const CONTAINERS: [&str; 7] = ["mp4", "m4v", "mov", "mkv", "ts", "m2ts", "mts"];

/// Why a file is an input, which decides whether it may be passed over when it cannot be measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Inclusion {
    /// Found in a folder, and passed over for this reason.
    Never(&'static str),
    /// Found in a folder with a container's extension. Such a file is passed over after any error.
    Container,
    /// Found in a folder with a GOP's or a stream's extension. It is passed over only if it is another kind of file.
    Likely,
    /// Given by name, or tracked in the baseline. Such a file is never passed over.
    Wanted,
}

pub struct InputFile {
    pub path: PathBuf,
    pub inclusion: Inclusion,
}

/// The folder that holds `file`, with its symbolic links resolved.
pub fn real_folder(file: &Path) -> std::io::Result<PathBuf> {
    fs::canonicalize(folder_of(file))
}

/// Finds the inputs under `paths`. Each has the key that the baseline uses: its path relative to `folder`.
pub fn find_inputs(
    paths: &[impl AsRef<Path>],
    folder: &Path,
    baseline: &Path,
    old: &Baseline,
) -> Result<BTreeMap<String, InputFile>> {
    let key = |path: &Path| {
        let absolute = real_folder(path)
            .map(|real| real.join(path.file_name().unwrap_or_default()))
            .or_else(|_| std::path::absolute(path));
        let relative = absolute
            .ok()
            .map(|absolute| pathdiff::diff_paths(&absolute, folder).unwrap_or(absolute))
            .unwrap_or_default();
        // Invalid UTF-8 in a file name is escaped and not replaced, so that two such files get different baseline keys.
        let chunks = |part: &OsStr| {
            let chunks = part.as_encoded_bytes().utf8_chunks();
            chunks.map(|chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii())).join("")
        };
        relative.iter().map(chunks).join("/")
    };
    let mut found = BTreeMap::new();
    for root in paths.iter().map(AsRef::as_ref) {
        // A tracked input that is missing is reported as gone, and not as a usage error.
        if !root.exists() && old.inputs.keys().any(|tracked| Path::new(tracked).starts_with(key(root))) {
            continue;
        }
        let visible =
            |entry: &walkdir::DirEntry| entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".");
        for entry in WalkDir::new(root).follow_links(true).into_iter().filter_entry(visible) {
            let entry = match entry {
                Ok(entry) => entry,
                // A dangling link is kept as an input. Measuring it reports the error without hiding the other inputs'
                // results.
                Err(error) if error.depth() > 0 && error.path().is_some_and(|path| !path.exists()) => {
                    let path = error.path().unwrap_or(root).to_owned();
                    found.insert(key(&path), InputFile { path, inclusion: Inclusion::Wanted });
                    continue;
                }
                Err(error) => {
                    let path = error.path().unwrap_or(root).display().to_string();
                    let error = error.into_io_error().unwrap_or_else(|| std::io::Error::other("its links form a loop"));
                    return Err(Error::reading(error).in_file(path));
                }
            };
            let is_among = |known: &[&str]| {
                entry
                    .path()
                    .extension()
                    .is_some_and(|found| known.iter().any(|known| found.eq_ignore_ascii_case(known)))
            };
            if entry.file_type().is_dir() {
                continue;
            }
            let key = key(entry.path());
            let inclusion = match () {
                () if entry.depth() == 0 => Inclusion::Wanted,
                () if !entry.file_type().is_file() => Inclusion::Never("it is not a regular file"),
                () if old.inputs.contains_key(&key) => Inclusion::Wanted,
                () if is_among(&EXTENSIONS) => Inclusion::Likely,
                () if is_among(&CONTAINERS) => Inclusion::Container,
                () => Inclusion::Never("its name is not that of a GOP, a stream or a playlist"),
            };
            let found = found.entry(key).or_insert(InputFile { path: entry.into_path(), inclusion });
            found.inclusion = found.inclusion.max(inclusion);
        }
    }
    found.remove(&key(baseline));
    // A ladder is one input, so its playlists and segments are none, unless they are named or tracked themselves.
    let ladders = found.values().filter(|file| file.inclusion >= Inclusion::Likely);
    let ladders = ladders.filter_map(|file| Ladder::open(&Source::path(&file.path)).ok()?).collect_vec();
    for part in ladders.iter().flat_map(Ladder::files).map(|part| key(&part)) {
        if found.get(&part).is_some_and(|file| file.inclusion != Inclusion::Wanted) {
            found.remove(&part);
        }
    }
    Ok(found)
}

pub fn nothing_to_check() -> Error {
    let help = format!(
        "name files, or folders with GOPs or HEVC in files ending in .{}",
        [&EXTENSIONS[..], &CONTAINERS].concat().join(", .")
    );
    Error::of(ErrorKind::Usage, "there is nothing to check", help)
}
