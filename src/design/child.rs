//! Runs other programs so that neither they nor their files outlive the work.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    path::PathBuf,
    process::{ChildStdin, ChildStdout, Command, ExitStatus},
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use itertools::Itertools;
use process_wrap::std::{ChildWrapper, CommandWrap};

use crate::support::{
    cleanup::{Cleanup, uninterrupted},
    error::{Error, Result},
    progress::Progress,
};

/// The interval at which a running program is polled for its exit.
const POLL: Duration = Duration::from_millis(5);
const LOG_NAME: &str = "log.txt";
/// How much of a failed program's output is quoted.
const TAIL_BYTES: u64 = 600;
const TAIL_LINES: usize = 3;

/// A temporary folder for one program's input, output and log.
pub struct Workspace {
    folder: PathBuf,
    _cleanup: Cleanup,
}

impl Workspace {
    pub fn new() -> Result<Self> {
        let made = Cleanup::after(|| {
            let folder = tempfile::Builder::new().prefix("rpsopt-").tempdir()?;
            Ok((folder.path().to_owned(), move || drop(folder)))
        });
        made.map(|(folder, _cleanup)| Self { folder, _cleanup }).map_err(unwritable)
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// Creates the file `name`, with `parts` in it one after another.
    pub fn write(&self, name: &str, parts: &[impl AsRef<[u8]>]) -> Result<PathBuf> {
        let path = self.file(name);
        let mut file = uninterrupted(|| File::create(&path)).map_err(unwritable)?;
        parts.iter().try_for_each(|part| file.write_all(part.as_ref())).map_err(unwritable).map(|()| path)
    }

    /// The file that takes a program's messages.
    pub fn log(&self) -> Result<File> {
        uninterrupted(|| File::options().create(true).append(true).open(self.file(LOG_NAME))).map_err(unwritable)
    }

    /// The last lines of the log, which usually say why a program failed.
    pub fn log_tail(&self) -> String {
        let read = || -> io::Result<String> {
            let (mut file, mut bytes) = (File::open(self.file(LOG_NAME))?, Vec::new());
            file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(TAIL_BYTES)))?;
            file.take(TAIL_BYTES).read_to_end(&mut bytes).map(|_| String::from_utf8_lossy(&bytes).into())
        };
        let text = read().unwrap_or_default();
        let lines = text.lines().map(str::trim).filter(|line| line.contains(char::is_alphanumeric));
        Some(lines.tail(TAIL_LINES).join("; ")).filter(|lines| !lines.is_empty()).unwrap_or("it printed nothing".into())
    }
}

fn unwritable(error: io::Error) -> Error {
    Error::writing(error).in_file(std::env::temp_dir().display())
}

/// A running program, which is ended when this is dropped. It cannot outlive its workspace.
pub struct Child<'a> {
    /// `None` once the program has ended, because its id may then be given to another process.
    process: Arc<Mutex<Option<Box<dyn ChildWrapper>>>>,
    pub stdin: Option<ChildStdin>,
    pub stdout: Option<ChildStdout>,
    _cleanup: Cleanup,
    _workspace: &'a Workspace,
}

impl<'a> Child<'a> {
    pub fn start(command: Command, workspace: &'a Workspace) -> io::Result<Self> {
        let mut command = CommandWrap::from(command);
        // An encoder's name is often that of a wrapper script, and the group includes what the script starts.
        #[cfg(unix)]
        command.wrap(process_wrap::std::ProcessGroup::leader());
        let ((stdin, stdout, process), _cleanup) = Cleanup::after(|| {
            let mut child = command.spawn()?;
            let (stdin, stdout) = (child.stdin().take(), child.stdout().take());
            let process = Arc::new(Mutex::new(Some(child)));
            Ok(((stdin, stdout, process.clone()), move || {
                if let Some(mut child) = process.lock().ok().and_then(|mut process| process.take()) {
                    child.kill().ok();
                }
            }))
        })?;
        Ok(Self { process, stdin, stdout, _cleanup, _workspace: workspace })
    }

    /// Waits for the program's end. `None` if it is still running after `time_limit`.
    pub fn wait(self, time_limit: Duration, progress: &Progress) -> Result<Option<ExitStatus>> {
        let start = Instant::now();
        while start.elapsed() < time_limit {
            progress.check_cancelled()?;
            if let Some(status) = self.try_wait()? {
                return Ok(Some(status));
            }
            std::thread::sleep(POLL);
        }
        Ok(None)
    }

    fn try_wait(&self) -> Result<Option<ExitStatus>> {
        let mut process = self.process.lock().map_err(Error::internal)?;
        let Some(child) = &mut *process else { return Ok(None) };
        Ok(child.try_wait().map_err(Error::internal)?.inspect(|_| *process = None))
    }
}
