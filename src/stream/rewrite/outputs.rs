//! Holds back the output files of a stored rewrite until all of them are complete and verified.

use std::{
    collections::HashMap,
    fs::{self, File},
    io::{self, Read, Seek},
    path::{Path, PathBuf},
};

use itertools::Itertools;

use crate::{
    container::{RewriteOutcome, StoredFile, StoredStream, StreamFile},
    support::{
        error::{Error, ErrorKind, Result},
        output_file::{self, Finished, Staged},
    },
};

use super::{options::Destination, report::RewrittenFile};

/// What messages call a [`Destination::Writer`].
pub const WRITER: &str = "the output";
/// What messages call an output that waits in a file without a name.
const TEMPORARY: &str = "the temporary file under TMPDIR";

/// Writes one stream into an empty file, or without a file only measures it. The last argument is the `cuts` of
/// [`StoredFile::rewrite_segments`].
pub type WriteStream<'a> = &'a mut dyn FnMut(StoredFile<'_>, Option<&File>, &mut [u64]) -> Result<RewriteOutcome>;

/// Where the outputs of a stored rewrite go.
pub enum Target<'a> {
    One(Destination<'a>),
    /// A folder in which each file keeps its name.
    Folder(&'a Path),
}

impl Target<'_> {
    /// The path to which the input at `input` is written, if it is written to a path.
    pub fn path_for(&self, input: Option<&Path>) -> Option<PathBuf> {
        match self {
            Self::One(Destination::Path(path)) => Some(path.into()),
            Self::One(_) => None,
            Self::Folder(folder) => Some(folder.join(input?.file_name()?)),
        }
    }

    /// Fails if two inputs have one name, or if one's output would replace another input or output through a link.
    pub fn expect_distinct<'a>(&self, inputs: impl Iterator<Item = &'a Path> + Clone) -> Result<()> {
        let clash = |input: &Path, what: String| {
            Error::of(ErrorKind::Usage, what, "rename one of the two").in_file(input.display())
        };
        let mut names = HashMap::new();
        for input in inputs.clone() {
            if let Some(other) = names.insert(input.file_name(), input) {
                let what =
                    format!("it has the same name as {}, and each output keeps its input's name", other.display());
                return Err(clash(input, what));
            }
        }
        let mut owners: HashMap<_, _> = inputs.clone().filter_map(|input| Some((real(Some(input))?, input))).collect();
        for input in inputs {
            let Some(output) = self.path_for(Some(input)).and_then(|path| output_file::replaced_by(&path).ok()?) else {
                continue;
            };
            if let Some(other) = owners.insert(output, input).filter(|&other| other != input) {
                return Err(clash(
                    input,
                    format!("its output is linked to {}, or to that file's output", other.display()),
                ));
            }
        }
        Ok(())
    }
}

/// The path of an existing file, without symbolic links.
fn real(path: Option<&Path>) -> Option<PathBuf> {
    fs::canonicalize(path?).ok()
}

fn is_in_place(input: &StreamFile<'_>, output: &Path) -> bool {
    real(input.path).is_some_and(|input| Some(input) == real(Some(output)))
}

/// The folders that were made for the outputs, innermost first. Those that are still empty at the end are removed.
#[derive(Default)]
struct NewFolders(Vec<PathBuf>);

impl NewFolders {
    fn create(&mut self, folder: &Path) -> Result<()> {
        self.0.extend(folder.ancestors().take_while(|folder| !folder.exists()).map(PathBuf::from));
        fs::create_dir_all(folder).map_err(|error| Error::writing(error).in_file(folder.display()))
    }
}

impl Drop for NewFolders {
    fn drop(&mut self) {
        self.0.iter().for_each(|folder| _ = fs::remove_dir(folder));
    }
}

/// The outputs that have been written so far. Dropping them leaves every target as it was.
pub struct Outputs<'a> {
    target: Target<'a>,
    finished: Vec<Finished>,
    /// The output that is held back for a [`Destination::Writer`].
    for_writer: Option<File>,
    pub files: Vec<RewrittenFile>,
    /// This is last, so that it is dropped after the temporary files in those folders.
    new_folders: NewFolders,
}

impl<'a> Outputs<'a> {
    pub fn new(target: Target<'a>) -> Result<Self> {
        let mut new_folders = NewFolders::default();
        if let Target::Folder(folder) = target {
            new_folders.create(folder)?;
        }
        Ok(Self { target, finished: Vec::new(), for_writer: None, files: Vec::new(), new_folders })
    }

    /// The total size of the inputs so far, and of their outputs.
    pub fn bytes(&self) -> (u64, u64) {
        self.files.iter().fold((0, 0), |(before, after), file| (before + file.bytes_before, after + file.bytes_after))
    }

    /// Throws away all that has been written.
    pub fn discard(&mut self) {
        (self.finished, self.for_writer, self.files) = Default::default();
    }

    /// Has `write` rewrite one stream. Returns the reason if it refuses; the caller must then [`Self::discard`].
    pub fn add(&mut self, stream: &mut StoredStream<'_>, write: WriteStream<'_>) -> Result<Option<String>> {
        self.add_files(stream, false, write).map_err(|error| error.in_file(stream.name(None)))
    }

    /// Adds an identical copy of one stream. A file that is its own output is not touched.
    pub fn add_copy(&mut self, stream: &mut StoredStream<'_>) -> Result<()> {
        let mut copy = |stored: StoredFile<'_>, file: Option<&File>, _: &mut [u64]| {
            file.map(|mut file| stored.copy(&mut file)).transpose().map_err(Error::writing)?;
            stored.size().map(RewriteOutcome::Written)
        };
        self.add_files(stream, true, &mut copy).map(drop).map_err(|error| error.in_file(stream.name(None)))
    }

    /// With `is_copy`, a file that is its own output is left out.
    fn add_files(
        &mut self,
        stream: &mut StoredStream<'_>,
        is_copy: bool,
        write: WriteStream<'_>,
    ) -> Result<Option<String>> {
        let (inputs, mut cuts) = (stream.files.clone(), stream.cuts());
        let paths = inputs.iter().map(|input| self.target.path_for(input.path)).collect_vec();
        let to_write =
            |(input, path): (_, &Option<PathBuf>)| path.clone().filter(|path| !(is_copy && is_in_place(input, path)));
        let to_write = inputs.iter().zip(&paths).map(to_write).collect_vec();
        let mut write = |file: Option<&File>| {
            stream.with_media(|media| {
                media.stored().and_then(|stored| Ok((stored.size()?, write(stored, file, &mut cuts)?)))
            })
        };
        // One file is written where it belongs. Segments are written as one, and cut apart below.
        let is_for_writer = matches!(self.target, Target::One(Destination::Writer(_)));
        let is_joined = inputs.len() > 1 && to_write.iter().any(Option::is_some);
        let mut whole = (is_for_writer || is_joined).then(output_file::temporary).transpose()?;
        let written = match &to_write[0] {
            Some(path) if !is_joined => self.stage(&inputs[0], path, |file| write(Some(file)))?,
            _ => write(whole.as_ref()).map_err(|error| error.in_output(TEMPORARY))?,
        };
        let (size_before, size_after) = match written {
            (before, RewriteOutcome::Written(after)) => (before, after),
            (_, RewriteOutcome::Unsafe(reason)) => return Ok(Some(reason)),
        };
        whole.iter_mut().try_for_each(Seek::rewind).map_err(|error| Error::writing(error).in_file(TEMPORARY))?;

        let ranges = |cuts: Vec<u64>, size| [0].into_iter().chain(cuts).chain([size]).tuple_windows::<(u64, u64)>();
        let ranges = ranges(stream.cuts(), size_before).zip(ranges(cuts, size_after));
        for (input, path, to_write, (old, new)) in itertools::izip!(&inputs, paths, to_write, ranges) {
            let (bytes_before, bytes_after) = (old.1 - old.0, new.1 - new.0);
            if let Some((mut whole, path)) = whole.as_ref().zip(to_write) {
                self.stage(input, &path, |mut file| {
                    let copied = whole
                        .seek(io::SeekFrom::Start(new.0))
                        .and_then(|_| io::copy(&mut whole.take(bytes_after), &mut file));
                    copied.map_err(Error::writing)
                })?;
            }
            let output = path.map(|path| path.display().to_string());
            self.files.push(RewrittenFile { input: input.name.clone(), output, bytes_before, bytes_after });
        }
        self.for_writer = whole.filter(|_| is_for_writer);
        Ok(None)
    }

    /// Has `fill` write the temporary file that will replace `path`.
    fn stage<T>(&mut self, input: &StreamFile<'_>, path: &Path, fill: impl FnOnce(&File) -> Result<T>) -> Result<T> {
        let in_place = is_in_place(input, path);

        let stage = || {
            let staged = Staged::new(path).map_err(Error::writing)?;
            let result = fill(staged.file())?;
            // Sync to disk only when the output replaces its input, because no other copy then survives a power cut.
            self.finished.push(staged.finish(in_place).map_err(Error::writing)?);
            Ok(result)
        };
        stage().map_err(|error: Error| error.in_output(path.display()))
    }

    /// Moves every output to its destination, and returns the warnings about the files.
    pub fn commit(self) -> Result<Vec<String>> {
        if let (Target::One(Destination::Writer(writer)), Some(mut file)) = (self.target, self.for_writer) {
            let copied = io::copy(&mut file, writer).and_then(|_| writer.flush());
            copied.map_err(|error| Error::writing(error).in_file(WRITER))?;
        }
        let losses = output_file::commit_all(self.finished);
        drop(self.new_folders);
        losses
    }
}
