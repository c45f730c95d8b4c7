//! Files that appear whole or not at all.

use std::{
    fs::{self, File, OpenOptions},
    io::{self, Seek, Write},
    path::{Path, PathBuf},
};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

/// The folder that `file` is in: `.` for a bare name.
pub fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A temporary file that takes its target's name once it is complete.
pub struct Staged {
    file: NamedTempFile,
    target: PathBuf,
    /// The target is a device or a pipe: it is written to, not replaced.
    special: bool,
}

impl Staged {
    pub fn new(target: &Path) -> io::Result<Self> {
        let existing = fs::metadata(target).ok();
        if existing.as_ref().is_some_and(|existing| existing.is_dir()) {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Ok(Self { file: NamedTempFile::new()?, target: target.to_owned(), special: true });
        }
        // Through any symbolic link, so that the link stays one.
        let target = fs::canonicalize(target).unwrap_or_else(|_| target.to_owned());
        let folder = folder_of(&target);
        fs::metadata(folder)?;
        // Created as any new file is, and not private as temporary files are.
        let create = |path: &Path| OpenOptions::new().read(true).write(true).create_new(true).open(path);
        let file = tempfile::Builder::new().prefix(".rpsopt-").suffix(".tmp").make_in(folder, create)?;
        if let Some(existing) = existing {
            file.as_file().set_permissions(existing.permissions())?;
        }
        Ok(Self { file, target, special: false })
    }

    pub fn file(&self) -> &File {
        self.file.as_file()
    }

    /// With `durable`, the data reaches the disk before the old file goes.
    pub fn commit(mut self, durable: bool) -> io::Result<()> {
        if self.special {
            self.file.rewind()?;
            return match io::copy(&mut self.file, &mut OpenOptions::new().append(true).open(&self.target)?) {
                Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error),
                _ => Ok(()),
            };
        }
        if durable {
            self.file.as_file().sync_all()?;
        }
        self.file.persist(&self.target).map(drop).map_err(|error| error.error)
    }
}

/// Replaces the file at `path` with `bytes`, or leaves it as it was.
pub fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = |staged: Staged| staged.file().write_all(bytes).and_then(|()| staged.commit(false));
    Staged::new(path).and_then(write).map_err(|error| Error::writing(&error).in_file(path.display()))
}
