//! Writes output files so that they appear whole or not at all.

use std::{
    fs::{self, File, Metadata, OpenOptions},
    io::{self, Seek, Write},
    path::{Path, PathBuf},
};

use tempfile::TempPath;

use crate::support::{
    cleanup::{Cleanup, uninterrupted},
    error::{Error, ErrorKind, Result, printable},
};

/// The most symbolic links that a path may lead through, as in Linux.
const LINKS: usize = 40;

fn temporary_names() -> tempfile::Builder<'static, 'static> {
    let mut names = tempfile::Builder::new();
    names.prefix(".rpsopt-").suffix(".tmp");
    names
}

/// The folder that `file` is in: `.` for a bare name.
pub fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A temporary file without a name, which disappears when it is closed.
pub fn temporary() -> Result<File> {
    let help = "set TMPDIR to a folder with room";
    tempfile::tempfile().map_err(|error| {
        Error::of(ErrorKind::Io, format!("cannot make a temporary file: {error}"), help).caused_by(error)
    })
}

/// The file that an output named `path` replaces, after following symbolic links. `None` if `path` must be written to
/// and not replaced: a device, a pipe, or a name for an open descriptor such as `/dev/stdout`.
pub fn replaced_by(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut path = path.to_owned();
    for _ in 0..LINKS {
        let folder = fs::canonicalize(folder_of(&path))?;
        if folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd")) {
            return Ok(None);
        }
        match fs::symlink_metadata(&path) {
            Ok(found) if found.is_symlink() => path = folder.join(fs::read_link(&path)?),
            Ok(found) if found.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
            Ok(found) if !found.is_file() => return Ok(None),
            _ => return Ok(Some(folder.join(path.file_name().ok_or(io::ErrorKind::InvalidFilename)?))),
        }
    }
    Err(io::Error::other("its links form a loop"))
}

/// Opens a path for which [`replaced_by`] gives `None`. Appending keeps the contents of a file redirected with `>>`.
pub fn open_in_place(path: &Path) -> io::Result<File> {
    OpenOptions::new().append(true).open(path)
}

/// An output that is being written to a temporary file.
pub struct Staged {
    file: File,
    /// The temporary file's path beside the target. `None` if the target is written in place and not replaced; the
    /// temporary file then has no name.
    beside: Option<(PathBuf, Cleanup)>,
    target: PathBuf,
    /// Warnings about properties of the old file that the new file cannot keep.
    losses: Vec<String>,
}

/// A complete output that has not yet taken its target's place. It holds no descriptor unless the target is a device
/// or a pipe, so thousands can wait for [`commit_all`].
pub struct Finished {
    content: FinishedContent,
    target: PathBuf,
    losses: Vec<String>,
}

enum FinishedContent {
    Beside { path: PathBuf, _cleanup: Cleanup },
    Nameless(File),
}

impl Staged {
    pub fn new(path: &Path) -> io::Result<Self> {
        let Some(target) = replaced_by(path)? else {
            return Ok(Self { file: tempfile::tempfile()?, beside: None, target: path.into(), losses: vec![] });
        };
        let old = fs::metadata(&target).ok();
        // A rename would get past the file's own permissions.
        if old.is_some()
            && let Err(error) = open_in_place(&target)
            && error.kind() == io::ErrorKind::PermissionDenied
        {
            return Err(io::Error::new(error.kind(), "it is read-only, until chmod u+w"));
        }
        // The file gets the permissions of any new file, and not the private ones of a temporary file.
        let create = |path: &Path| OpenOptions::new().read(true).write(true).create_new(true).open(path);
        let ((file, temporary), cleanup) = Cleanup::after(|| {
            let (file, temporary) = temporary_names().make_in(folder_of(&target), create)?.into_parts();
            // Dropping a `TempPath` removes its file, unless that has been renamed to its target.
            Ok(((file, temporary.to_path_buf()), move || drop(temporary)))
        })?;
        let losses = old.map(|old| inherit(&file, &target, &old)).transpose()?.unwrap_or_default();
        let name = printable(&path.display().to_string());
        let losses = losses.iter().map(|loss| format!("{name} {loss}")).collect();
        Ok(Self { file, beside: Some((temporary, cleanup)), target, losses })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Closes the file. With `durable`, its data reaches the disk first.
    pub fn finish(self, durable: bool) -> io::Result<Finished> {
        let content = match self.beside {
            Some((path, cleanup)) => {
                durable.then(|| self.file.sync_all()).transpose()?;
                FinishedContent::Beside { path, _cleanup: cleanup }
            }
            None => FinishedContent::Nameless(self.file),
        };
        Ok(Finished { content, target: self.target, losses: self.losses })
    }
}

/// Puts every output in its target's place or, if one fails, puts back the files that were there. A signal cannot end
/// the program in between. Returns warnings about properties of the old files that were lost.
pub fn commit_all(mut outputs: Vec<Finished>) -> Result<Vec<String>> {
    let failed = |target: &Path, error| Error::writing(error).in_file(target.display());
    // Writes to a device or a pipe cannot be undone, so those outputs go first, before any file is replaced.
    for output in &mut outputs {
        if let FinishedContent::Nameless(file) = &mut output.content {
            let copied = file.rewind().and_then(|()| io::copy(file, &mut open_in_place(&output.target)?));
            copied.map_err(|error| failed(&output.target, error))?;
        }
    }
    let renames = outputs.iter().filter_map(|output| match &output.content {
        FinishedContent::Beside { path, .. } => Some((&**path, &*output.target)),
        FinishedContent::Nameless(_) => None,
    });
    uninterrupted(|| rename_all(&renames.collect::<Vec<_>>())).map_err(|(target, error)| failed(target, error))?;
    Ok(outputs.into_iter().flat_map(|output| output.losses).collect())
}

/// Renames each pair's first path to its second. On failure, undoes all and returns the target that failed.
fn rename_all<'a>(renames: &[(&Path, &'a Path)]) -> Result<(), (&'a Path, io::Error)> {
    // Each target that has been replaced, with a second name for its old file.
    let mut replaced = Vec::<(&Path, Option<TempPath>)>::new();
    let renamed = renames.iter().enumerate().try_for_each(|(index, &(from, target))| {
        // Not every file system has hard links.
        let keep = |name: &Path| fs::hard_link(target, name).or_else(|_| fs::copy(target, name).map(drop));
        // The last rename never has to be undone.
        let may_be_undone = index + 1 < renames.len() && target.exists();
        let old = may_be_undone.then(|| temporary_names().make_in(folder_of(target), keep)).transpose();
        let old = old.and_then(|old| fs::rename(from, target).map(|()| old)).map_err(|error| (target, error))?;
        replaced.push((target, old.map(|old| old.into_temp_path())));
        Ok(())
    });
    for (target, old) in replaced.into_iter().filter(|_| renamed.is_err()) {
        match old {
            // An old file that cannot be put back keeps its second name.
            Some(old) => drop(old.persist(target).map_err(|stuck| stuck.path.keep())),
            None => drop(fs::remove_file(target)),
        }
    }
    renamed
}

/// Gives `file` the owner, attributes and permissions of the file at `path`. Returns a warning for each that it cannot
/// give.
fn inherit(file: &File, #[cfg_attr(not(unix), allow(unused))] path: &Path, old: &Metadata) -> io::Result<Vec<String>> {
    let mut losses = Vec::new();
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        use xattr::FileExt;

        // The group alone can often be kept where the owner cannot.
        if fchown(file, None, Some(old.gid())).and(fchown(file, Some(old.uid()), None)).is_err() {
            losses.push(format!(
                "belonged to {}:{}, and you may not give the new file that owner",
                old.uid(),
                old.gid()
            ));
        }
        for name in xattr::list(path).into_iter().flatten() {
            if xattr::get(path, &name).and_then(|value| file.set_xattr(&name, &value.unwrap_or_default())).is_err() {
                losses.push(format!("loses its extended attribute {}", printable(&name.to_string_lossy())));
            }
        }
        if old.nlink() > 1 {
            losses.push(format!("was one of {} hard links to a file; the others keep the old content", old.nlink()));
        }
    }
    if old.permissions().readonly() {
        losses.push("is read-only, but you may write any file, so it is replaced; it stays read-only".into());
    }
    file.set_permissions(old.permissions()).map(|()| losses)
}

/// Replaces the file at `path` with `bytes`, or leaves it unchanged. Returns the warnings of [`commit_all`].
pub fn save(path: &Path, bytes: &[u8]) -> Result<Vec<String>> {
    save_with(path, |mut file| file.write_all(bytes).map_err(Error::writing)).map(|((), warnings)| warnings)
}

/// As [`save`], with the content that `write` puts into the new file. Also returns the result of `write`.
pub fn save_with<T>(path: &Path, write: impl FnOnce(&File) -> Result<T>) -> Result<(T, Vec<String>)> {
    let stage = || {
        let staged = Staged::new(path).map_err(Error::writing)?;
        Ok((write(staged.file())?, staged.finish(false).map_err(Error::writing)?))
    };
    let (written, finished) = stage().map_err(|error: Error| error.in_output(path.display()))?;
    Ok((written, commit_all(vec![finished])?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rename_that_fails_undoes_those_before_it() {
        let folder = tempfile::tempdir().unwrap();
        let paths = ["old", "new", "blocked"].map(|name| folder.path().join(name));
        fs::write(&paths[0], "before").unwrap();
        let outputs = paths.iter().map(|path| Staged::new(path).unwrap().finish(false).unwrap()).collect();
        fs::create_dir(&paths[2]).unwrap();
        assert!(commit_all(outputs).unwrap_err().to_string().contains("blocked: cannot write it"));
        assert_eq!(fs::read(&paths[0]).unwrap(), b"before");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    }
}
